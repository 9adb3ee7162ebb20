"""Correct Level-1A time tags with CLK1B: GPS time = receiver time + offset."""

from collections.abc import Mapping, Sequence

import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.io.core.contents import Contents
from goceframes.io.core.rows import S
from goceframes.numerics.arrays import Floats

GPS_TIME = "GPS time, corrected with CLK1B"

_LONGEST_STEP = 900.0
"""Seconds between two records that are still interpolated: three of GRACE's usual steps."""
_RESET = 1e-4
"""A larger change of the offset between two records, in seconds, is a reset and no drift."""


def _offsets(clock: Contents, tags: Epochs) -> Floats:
    """One file's offset at each tag. It is NaN outside the file, in its gaps and over a reset."""
    after, before = clock["clock_offset"], clock["clock_offset_before"]
    nodes, offsets = after.epochs.nanoseconds, np.full(len(tags), np.nan)
    steps, changes = np.diff(after.epochs.elapsed), before.values[1:] - after.values[:-1]
    smooth = after.valid[:-1] & before.valid[1:] & (steps <= _LONGEST_STEP)
    smooth &= np.abs(changes) <= _RESET
    for side in ("left", "right"):  # a tag on a record belongs to the interval on either side
        rows = np.searchsorted(nodes, tags.nanoseconds, side) - 1
        inside = np.append(smooth, False)[rows]
        rows = rows[inside]
        share = (tags.nanoseconds[inside] - nodes[rows]) / 1e9 / steps[rows]
        offsets[inside] = after.values[rows] + share * changes[rows]
    return offsets


def in_gps_time(series: Mapping[str, S], clocks: Sequence[Contents]) -> dict[str, S]:
    """Each series with corrected tags. Samples that no CLK1B covers are left out, with a warning.

    The files of successive days overlap, and each marks its own ends, so they are not joined.
    """
    corrected = {}
    for name, one in series.items():
        offsets = np.full(len(one), np.nan)
        for clock in clocks:
            open_rows = np.flatnonzero(np.isnan(offsets))
            offsets[open_rows] = _offsets(clock, one.epochs[open_rows])
        rows = np.flatnonzero(np.isfinite(offsets))
        epochs = one.epochs[rows].shifted(offsets[rows])
        if len(rows):  # a reset may send the corrected tags back over earlier ones
            onward = np.append(True, np.diff(np.maximum.accumulate(epochs.nanoseconds)) > 0)
            rows, epochs = rows[onward], epochs[onward]
            corrected[name] = one.with_values(one.values[rows], one.valid[rows], epochs=epochs)
    spans = ", ".join(str(clock["clock_offset"].epochs) for clock in clocks[:3])
    if not corrected:
        tags = next(iter(series.values())).epochs
        raise InputError(
            f"CLK1B ({spans}) covers none of the time tags ({tags}); give the CLK1B of that day"
        )
    for name, one in series.items():
        if lost := len(one) - len(corrected.get(name, ())):
            warn(
                f"{name}: {lost} of {len(one)} samples are left out, as they lie outside CLK1B "
                f"({spans}), in a gap of it, or at a reset of the clock"
            )
    return corrected
