"""What a sensor's time tags say about its clock."""

from collections.abc import Mapping
from itertools import compress

import numpy as np
import scipy

from goceframes.numerics.arrays import Floats, usual_step

_PACKET = 60
"""Samples: the longest burst that is undone, and a multiple of the usual shorter ones."""

_LARGEST_SLIP = 2.0
"""Seconds. After a longer pause a sensor may well start on a new cadence."""

_FEW_SLIPS = 5


def on_cadence(tags: Floats) -> Floats:
    """The times of samples that were tagged on arrival, in bursts; otherwise the `tags` themselves.

    No sample arrives before it is measured, so the cadence is the line under all the tags.
    """
    if len(tags) <= 2 * _PACKET:
        return tags
    step = float(np.median(tags[_PACKET:] - tags[:-_PACKET])) / _PACKET
    # At least every other step of a burst is short, and no sensor on a cadence has such steps.
    short = np.diff(tags) < step / 4
    longest = max((np.diff(np.flatnonzero(np.r_[True, ~short, True]))).max(), 1)
    if short.mean() < 1 / 3 or longest > _PACKET:
        return tags
    line = step * np.arange(len(tags))
    earliest = scipy.ndimage.minimum_filter1d(
        tags - line, longest + 1, origin=-((longest + 1) // 2), mode="nearest"
    )
    return np.asarray(line + earliest, float)


def breaks(tags: Floats) -> dict[float, float]:
    """The times at which a step differs from the usual one by more than its jitter, and by what."""
    if len(tags) < 3:
        return {}
    excess = np.diff(tags) - (step := usual_step(tags))
    jitter = np.quantile(np.abs(excess - step * np.rint(excess / step)), 0.98)
    rows = np.flatnonzero(np.abs(excess) > 3 * jitter + 1e-6)
    return dict(
        zip(((tags[rows] + tags[rows + 1]) / 2).tolist(), excess[rows].tolist(), strict=True)
    )


def slips(breaks: Mapping[float, float], step: float) -> dict[float, float]:
    """The `breaks` that look like a slip of the clock, and not like missing samples.

    They are no whole number of steps, nor is the next one their undoing. Where tags are irregular
    all the time, none counts.
    """
    sizes = np.array([0, *breaks.values(), 0]) / step
    odd = np.abs(sizes - np.rint(sizes)) > 0.03
    undone = np.abs((pairs := sizes[1:] + sizes[:-1]) - np.rint(pairs)) < 0.03
    found = (odd & (np.abs(sizes * step) < _LARGEST_SLIP))[1:-1] & ~undone[1:] & ~undone[:-1]
    return dict(compress(breaks.items(), found)) if found.sum() <= _FEW_SLIPS else {}
