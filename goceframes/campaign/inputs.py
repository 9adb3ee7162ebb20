"""How a day gets its files: from the day before it, from the cache, or from the files."""

from collections.abc import Iterable
from contextlib import suppress

import attrs

from goceframes.campaign.cache import Cache, Reading, read_input
from goceframes.campaign.manifest import Entry, stamp_of
from goceframes.epochs import DAY
from goceframes.errors import InputError
from goceframes.io.core.contents import Hints

_LONGEST = 1.25 * DAY
"""Seconds. A longer file is not held, and of netCDF only a day's own rows are then read."""

_HELD: dict[tuple[str, str, Cache], Reading | None] = {}
"""What this process has read for its last day. None stands for a file to read by rows."""


def forget(but: Iterable[Entry] = ()) -> None:
    """Free what is held, `but` for these files."""
    kept = {(entry.path, entry.stamp) for entry in but}
    for key in [key for key in list(_HELD) if key[:2] not in kept]:
        _HELD.pop(key, None)


def reading_of(entry: Entry, hints: Hints, cache: Cache | None) -> Reading:
    """The file's contents in the span of `hints`, or more, and the warnings of a direct reading."""
    is_short = entry.last - entry.first <= _LONGEST
    if cache is None or stamp_of(entry.path) != entry.stamp or (entry.by_rows and not is_short):
        return read_input(entry.path, hints)
    key, hints_for_all = (entry.path, entry.stamp, cache), attrs.evolve(hints, span=None)
    if key in _HELD:
        reading = _HELD.get(key)
    elif entry.by_rows:
        reading = _if_faultless(entry.path, hints_for_all)
    elif (reading := cache.fetch(entry.path, entry.digest)) is None:
        reading = read_input(entry.path, hints_for_all)
        if stamp_of(entry.path) == entry.stamp:
            cache.store(entry.path, entry.digest, reading)
    if is_short:
        _HELD[key] = reading
    return reading or read_input(entry.path, hints)


def _if_faultless(path: str, hints: Hints) -> Reading | None:
    """The whole file, or None if it has a fault, which only the days with its rows may show."""
    with suppress(InputError):
        reading = read_input(path, hints)
        return None if reading.findings else reading
    return None
