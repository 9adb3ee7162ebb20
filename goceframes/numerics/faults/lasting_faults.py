"""Faults of a channel that last: a stuck value, and a step in its bias."""

from functools import cache

import numpy as np

from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.faults.smooth_channel import GAIN, ORDER
from goceframes.numerics.faults.spikes import noise_level

_SIDE = 10
"""Samples on either side of a run to which a cubic and a step are fitted."""

_LONGEST_STEP = 60
"""Samples. Across a longer run a cubic no longer follows the channel's own course."""

_SUDDEN = 3.0
"""Times the threshold that a sudden step's differences must reach. Weaker ones fit a spike too."""

_EXPLAINED = 4.5
"""Standard deviations. Noise exceeds them in one of 150,000 differences."""


def stuck(values: Floats, *, repeats: int, resolution: float, keep_first: bool = False) -> Bools:
    """Which samples lie in a run of one value.

    Args:
        values: A number, or a row of numbers, for each sample. NaN equals nothing.
        repeats: How often the value must come again.
        resolution: The largest change that counts as none, in the unit of `values`.
        keep_first: Whether the first sample of a run is a real reading, and so is not flagged.
    """
    repeated = np.arange(len(values)) > 0
    for column in np.atleast_2d(values.T):
        repeated[1:] &= np.abs(np.diff(column)) <= resolution
        if not repeated.any():
            return repeated
    run = np.cumsum(~repeated)
    found: Bools = np.bincount(run)[run] > repeats
    return found & repeated if keep_first else found


def saturated(values: Floats, *, repeats: int, resolution: float) -> Bools:
    """Which samples have the highest or the lowest value, if that comes over `repeats` times.

    Rounded values repeat too, but come less often at their limit than just inside it.
    """
    found = np.zeros(len(values), bool)
    for limit in (np.fmax.reduce(values), np.fmin.reduce(values)):
        at_limit = (values >= limit - resolution) & (values <= limit + resolution)
        if (count := np.count_nonzero(at_limit)) > repeats:
            others = np.abs(values[~at_limit & ~np.isnan(values)] - limit)
            inside = np.count_nonzero(others <= others.min(initial=np.inf) + resolution)
            found |= at_limit & (count > repeats * inside)
    return found


def step_across(values: Floats, run: slice, *, sigmas: float, least_noise: float) -> float:
    """How far a channel is moved after a run of outliers; zero if its own course explains that.

    Args:
        values: The channel. NaN marks a missing sample.
        run: The outliers.
        sigmas: The threshold, in standard deviations of what the same fit gives elsewhere.
        least_noise: The noise that exact data are taken to have, in the unit of `values`.
    """
    if run.stop - run.start > _LONGEST_STEP or run.start < _SIDE or run.stop + _SIDE > len(values):
        return 0.0
    sudden = _sudden_step(values, run, sigmas, least_noise)
    return sudden or _gradual_step(values, run, sigmas, least_noise)


@cache
def _step_weights(width: int) -> Floats:
    """The weights that give the step in a cubic, from the samples beside `width` left-out ones."""
    place = np.linspace(-1, 1, 2 * _SIDE + width)
    design = np.column_stack([place > 0, np.vander(place, 4)])
    design[_SIDE : _SIDE + width] = 0
    weights: Floats = np.linalg.pinv(design)[0]
    return weights


def _gradual_step(values: Floats, run: slice, sigmas: float, least_noise: float) -> float:
    """The step that the samples beside `run` show, if the same fit gives far less elsewhere."""
    weights, beside = _step_weights(run.stop - run.start), values.copy()
    beside[run] = 0
    size = float(weights @ beside[run.start - _SIDE : run.stop + _SIDE])
    beside[run] = np.nan
    others = np.correlate(beside, weights)
    enough = np.isfinite(others).sum() > 2 * _SIDE
    return size if enough and abs(size) > sigmas * noise_level(others, least_noise) else 0.0


def _sudden_step(values: Floats, run: slice, sigmas: float, least_noise: float) -> float:
    """A step within one sample, which sixth differences show even beside a strong signal."""
    sixth = np.diff(values, ORDER)
    own, noise = sixth[run.start - ORDER : run.stop], noise_level(sixth, GAIN * least_noise)
    if not np.abs(own).max() > _SUDDEN * sigmas * noise:  # NaN, beside a gap, is not either
        return 0.0
    samples = np.arange(run.start - ORDER, run.stop + ORDER)

    def fit(*shapes: Bools) -> float:
        """The size of the first shape, if together they leave only noise."""
        design = np.diff(np.column_stack(shapes) * 1.0, ORDER, axis=0)
        sizes = np.linalg.lstsq(design, own)[0]
        return float(sizes[0]) if np.abs(own - design @ sizes).max() < _EXPLAINED * noise else 0.0

    places = range(run.start, run.stop)
    if any(fit(*(samples == place + k for k in (0, -1, 1))) for place in places):
        return 0.0  # a spike of up to three samples explains it
    return max((fit(samples > place, samples == place) for place in places), key=abs)
