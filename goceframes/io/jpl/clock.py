"""Take Level-1A tags from on-board time to receiver time (TIM1B), and on to GPS time (CLK1B)."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.io.core.contents import Contents
from goceframes.io.core.rows import S
from goceframes.numerics.arrays import Floats
from goceframes.series import ScalarSeries

GPS_TIME = "GPS time, corrected with CLK1B"
MAPPED_GPS_TIME = "GPS time, corrected with TIM1B and CLK1B"

_MAPPING_STEP = 8
"""Seconds between the records of GRACE-FO's TIM1B, whose first comes that much into the day."""
_LONGEST_STEP = 900.0
"""Seconds between two records that are still interpolated: three of GRACE's usual steps."""
_RESET = 1e-4
"""A larger change of the offset between two records, in seconds, is a reset and no drift."""


def _offsets(after: ScalarSeries, before: ScalarSeries, tags: Epochs) -> Floats:
    """One file's offset at each tag. It is NaN outside the file, in its gaps and over a reset."""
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


def in_receiver_time(series: Mapping[str, S], mapping: ScalarSeries) -> dict[str, S]:
    """Each series with its tags mapped by TIM1B's offsets.

    The offset at either end holds for one more step, or for good if the two clocks never part.
    """
    mapped = np.flatnonzero(mapping.valid)
    first, last = mapping.epochs.seconds[mapped[[0, -1]]]
    reach = np.inf if np.abs(mapping.values[mapped]).max() <= _RESET else _MAPPING_STEP

    def offsets(tags: Epochs) -> Floats:
        found, seconds = _offsets(mapping, mapping, tags), tags.seconds
        found[(seconds < first) & (seconds >= first - reach)] = mapping.values[mapped[0]]
        found[(seconds >= last) & (seconds < last + reach)] = mapping.values[mapped[-1]]
        return found

    return _corrected(series, offsets, "TIM1B", str(mapping.epochs))


def in_gps_time(series: Mapping[str, S], clocks: Sequence[Contents]) -> dict[str, S]:
    """Each series with its tags corrected by CLK1B.

    The files of successive days overlap, and each marks its own ends, so they are not joined.
    """

    def offsets(tags: Epochs) -> Floats:
        found = np.full(len(tags), np.nan)
        for clock in clocks:
            rows = np.flatnonzero(np.isnan(found))
            found[rows] = _offsets(clock["clock_offset"], clock["clock_offset_before"], tags[rows])
        return found

    spans = ", ".join(str(clock["clock_offset"].epochs) for clock in clocks[:3])
    return _corrected(series, offsets, "CLK1B", spans)


def _corrected(
    series: Mapping[str, S], offsets_at: Callable[[Epochs], Floats], product: str, spans: str
) -> dict[str, S]:
    """Each series with the offsets added to its tags. Samples without one are left out and told."""
    corrected = {}
    for name, one in series.items():
        offsets = offsets_at(one.epochs)
        rows = np.flatnonzero(np.isfinite(offsets))
        epochs = one.epochs[rows].shifted(offsets[rows])
        if len(rows):  # a reset may send the corrected tags back over earlier ones
            onward = np.append(True, np.diff(np.maximum.accumulate(epochs.nanoseconds)) > 0)
            rows, epochs = rows[onward], epochs[onward]
            corrected[name] = one.with_values(one.values[rows], one.valid[rows], epochs=epochs)
    if not corrected:
        tags = next(iter(series.values())).epochs
        raise InputError(
            f"{product} ({spans}) covers none of the time tags ({tags}); give that of their day"
        )
    for name, one in series.items():
        if lost := len(one) - len(corrected.get(name, ())):
            warn(
                f"{name}: {lost} of {len(one)} samples are left out, as they lie outside {product} "
                f"({spans}), in a gap of it, or at a reset of the clock"
            )
    return corrected
