"""A flight that stays in its files, of which one piece at a time is read."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from goceframes.campaign.cache import Cache
from goceframes.campaign.index import index_file, require_days
from goceframes.campaign.inputs import forget, reading_of
from goceframes.campaign.manifest import Entry
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError, warn
from goceframes.estimation.pieces import BREAK, MARGIN, cut, piece_of
from goceframes.io.core.contents import Hints
from goceframes.io.core.files import blame
from goceframes.io.inputs.measurements import (
    Paths,
    listed,
    measurements_from,
    only,
    usable_for_chain,
)
from goceframes.io.reading import files_in
from goceframes.quality import report
from goceframes.sensors import Measurements
from goceframes.units import QuantityLike

_ORBIT, _SENSORS = re.compile("position|velocity"), re.compile("(?!position|velocity).*")


@contextmanager
def read_in_pieces(
    inputs: Paths,
    *,
    orbit: Paths = (),
    modes: str | None = None,
    temperature: QuantityLike | None = None,
    temperature_element: str | None = None,
) -> Iterator[Sequence[Measurements]]:
    """A flight of any length, as a sequence of records of up to half a day that are read on demand.

    Each file is parsed once. What XML held is kept in a temporary folder until the block ends.

    Args:
        inputs: Files and folders, in any order; they may overlap.
        orbit: Files and folders with the orbit, which then replaces any among the `inputs`.
        modes: The data set that holds the uncalibrated accelerations in ESA's EGG_NOM_1b.
        temperature: A constant for the trackers that have no temperatures.
        temperature_element: Where ESA's XML has the trackers' temperatures.

    Yields:
        The pieces in order of time, each as `Measurements`.

    Examples:
        >>> from goceframes import io
        >>> from goceframes.campaign import read_in_pieces
        >>> from goceframes.simulation import GoceSimulator
        >>> io.write_measurements("flight.nc", GoceSimulator(duration="5 min").run().measurements)
        >>> with read_in_pieces("flight.nc") as pieces:
        ...     print([len(piece.epochs) for piece in pieces])
        [300]
    """
    hints = Hints(modes=modes, temperature_element=temperature_element)
    with tempfile.TemporaryDirectory(prefix="goceframes-") as folder:
        cache = Cache(Path(folder))
        try:
            sensors, orbits = (_entries(paths, hints, cache) for paths in (inputs, orbit))
            yield _StoredFlight(sensors, orbits, _spans(sensors), hints, temperature, cache)
        finally:
            forget()


def _entries(paths: Paths, hints: Hints, cache: Cache) -> list[Entry]:
    """The index of the files. In a folder, those that are no input are named and passed over."""
    named, entries = listed(paths), []
    for top in named:
        with blame(top):
            files = files_in(top)
        for file in files:
            entry = index_file(str(file), hints.modes, hints.temperature_element, cache)
            if entry.error and (not entry.foreign or file == Path(top)):
                raise InputError(entry.error)
            if entry.error:
                warn(f"not read: {entry.error}")
            else:
                entries.append(entry)
    return entries


def _spans(entries: Sequence[Entry]) -> list[tuple[int, int]]:
    """The times that have accelerations, cut into pieces."""
    require_days(entries)
    joined: list[list[int]] = []
    for start, stop in sorted(
        (max(entry.first, day * DAY), min(entry.last + 1, (day + 1) * DAY))
        for entry in entries
        for day in entry.days
    ):
        if joined and start - joined[-1][1] <= BREAK:
            joined[-1][1] = max(joined[-1][1], stop)
        else:
            joined.append([start, stop])
    return [span for start, stop in joined for span in cut(start, stop)]


@attrs.frozen
class _StoredFlight(Sequence[Measurements]):
    sensors: list[Entry]
    orbits: list[Entry]
    spans: list[tuple[int, int]]
    hints: Hints
    temperature: QuantityLike | None
    cache: Cache

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return attrs.evolve(self, spans=self.spans[index])
        start, stop = self.spans[index]
        first, last = start - MARGIN, stop + MARGIN
        hints = attrs.evolve(self.hints, span=(Epochs([first]), Epochs([last])))
        sensors, orbits = (
            [entry for entry in entries if entry.first <= last and entry.last >= first]
            for entries in (self.sensors, self.orbits)
        )
        forget(but=[*sensors, *orbits])
        parts = []
        for entries, wanted in ((sensors, _SENSORS), (orbits, _ORBIT)):
            for entry in entries:
                reading = reading_of(entry, hints, self.cache)
                usable = filter(usable_for_chain, reading.parts)
                parts += [only(part, wanted) if self.orbits else part for part in usable]
                report(reading.findings)
        return piece_of(measurements_from(parts, self.temperature), start, stop)
