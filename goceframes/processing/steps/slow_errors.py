"""An attitude's covariance, widened for errors that are correlated in time.

The estimators take the trackers' errors to be independent from epoch to epoch, and the rates to be
as good as their settings say. The data show how far each holds:

- The variance of an estimate falls as 1 / N with the N epochs that it averages. The differences
  between the trackers show how much more a mean of N epochs really scatters.
- An error of the rates carries the estimate away from the trackers. Whatever of that distance the
  trackers' own errors do not explain is the estimate's.
"""

import numpy as np
import scipy

from goceframes._values.records import sealed
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, blocks, distinct_rows
from goceframes.processing.results.gradient import AttitudeEstimate, Combination
from goceframes.rotation import B

BLOCK = 64
"""Epochs. Slow errors are found once for each block."""
_MEAN = 3
"""Blocks over which the distance from the trackers is averaged, to lower their noise."""
_NEIGHBOURS = 15
"""Blocks over which its square is averaged, to make a variance of it."""
_FEWEST_MEANS = 4
"""A length that fits into the data less often than this says too little."""
_LEAST_REDUNDANCY = 3 * BLOCK * _FEWEST_MEANS


def with_slow_errors(
    estimate: AttitudeEstimate[B],
    combination: Combination[B],
    tracker_factor: float = 1.0,
) -> AttitudeEstimate[B]:
    """`estimate`, with a covariance that allows for errors correlated in time.

    Each tracker's slow error is taken to be its own, and shaped like its noise. An error that all
    trackers share cannot be seen. Without residuals of two trackers at once, only the part that the
    estimator rejected is seen, and the covariance may stay too small.

    `tracker_factor` is what the estimator has already multiplied the trackers' covariance by.
    """
    formal = estimate.covariance
    if formal is None:
        return estimate
    formal.require_epochs(combination.attitude)
    seen = formal.valid & estimate.attitude.valid & combination.attitude.valid
    if np.count_nonzero(seen) < BLOCK * _FEWEST_MEANS:
        return estimate
    counts = _block_sums(seen, seen)
    single, stated = _block_variances(combination, formal.values, seen)
    apart = _turn_sums(estimate.attitude.values, combination.attitude.values, seen)

    sums, redundancy = _between_trackers(combination)
    if redundancy < _LEAST_REDUNDANCY:
        sums, redundancy = apart / np.sqrt(single), 3 * counts.sum()
    log_lengths, ratios = _variance_ratios(sums, redundancy)
    # Beside a short time with one tracker, the estimate rests on the better epochs around it.
    typical = _around(np.ones_like(single), _NEIGHBOURS) / _around(1 / single, _NEIGHBOURS)
    ratio = np.interp(np.log(tracker_factor * typical / stated), log_lengths, ratios)
    factor = np.sqrt(np.maximum(ratio / tracker_factor, 1))
    of_mean = np.interp(np.log(_MEAN * BLOCK), log_lengths, ratios)
    excess = _unexplained(apart, counts, of_mean * single)

    values = np.repeat(_outer(factor), BLOCK, axis=0)[: len(seen)]
    values *= formal.values
    values += np.repeat(excess, BLOCK, axis=0)[: len(seen)]
    return AttitudeEstimate(estimate.attitude, formal.with_values(sealed(values)))


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]


def _around(values: Floats, width: int) -> Floats:
    """Sums over `width` blocks around each."""
    return np.asarray(scipy.ndimage.convolve1d(values, np.ones(width), 0, mode="constant"))


def _block_sums(values: Floats | Bools, used: Bools) -> Floats:
    """Sums of the `used` rows in each block."""
    kept = np.where(used, values.T, 0.0)
    return np.add.reduceat(kept, np.arange(0, len(used), BLOCK), axis=-1).T


def _block_variances(
    combination: Combination[B], formal: Floats, seen: Bools
) -> tuple[Floats, Floats]:
    """The trackers' and the formal variances in each block: the largest at every eighth epoch.

    One that is not `seen` is replaced by the next epoch that is.
    """
    rows = np.flatnonzero(seen)
    rows = rows[np.searchsorted(rows[:-1], np.arange(-(-len(seen) // BLOCK) * 8 + 1) * BLOCK // 8)]
    if combination.own_covariance is not None:
        single = combination.own_covariance.values[rows]
    else:
        sets, case = distinct_rows(combination.trackers_used[rows])
        cofactors = np.array([combination.cofactor(used) for used in sets])
        single = combination.sigma0.magnitude**2 * cofactors[case]
    found = np.einsum("knii->kni", [single, formal[rows]])
    largest = np.maximum(found[:, :-1].reshape(2, -1, 8, 3).max(axis=2), found[:, 8::8])
    return largest[0], largest[1]


def _turn_sums(estimated: Floats, measured: Floats, seen: Bools) -> Floats:
    """Block sums of the small turn between two attitudes, in body axes."""
    sums = []
    for rows in blocks(len(seen), 128 * BLOCK):
        turn = quaternions.multiply(quaternions.conjugate(estimated[rows]), measured[rows]).T
        sums.append(_block_sums((np.copysign(2, turn[0]) * turn[1:]).T, seen[rows]))
    return np.vstack(sums)


def _between_trackers(combination: Combination[B]) -> tuple[Floats, float]:
    """Block sums of the trackers' residuals, in units of their noise, and their redundancy."""
    if not combination.residuals:
        return np.zeros((0, 3)), 0
    roots = np.linalg.cholesky(combination.weights) / combination.sigma0.magnitude
    used = _used(combination)
    sums = [
        _block_sums(residual.values, flags) @ root
        for residual, flags, root in zip(combination.residuals, used, roots, strict=True)
    ]
    return np.hstack(sums), _redundancy(used)


def _used(combination: Combination[B]) -> list[Bools]:
    pairs = zip(combination.trackers_used.T, combination.residuals, strict=True)
    return [flags & residual.valid for flags, residual in pairs]


def _redundancy(used: list[Bools]) -> float:
    return 3.0 * float(np.count_nonzero(used) - np.count_nonzero(np.any(used, axis=0)))


def _variance_ratios(sums: Floats, redundancy: float) -> tuple[Floats, Floats]:
    """Log lengths, and the variance of a mean of each length over that for independent epochs.

    The ratio never falls with the length, as an estimator's tapered window has no zeros in which
    a periodic error would cancel.
    """
    lengths, ratios = [1.0], [1.0]
    for doubling in range(int(np.log2(len(sums) / _FEWEST_MEANS)) + 1):
        lengths.append(BLOCK * 2.0**doubling)
        ratios.append(float(np.sum(sums**2) / redundancy))
        sums = np.add.reduceat(sums, np.arange(0, len(sums), 2))
    return np.log(lengths), np.maximum.accumulate(ratios)


def _unexplained(apart: Floats, counts: Floats, variances: Floats) -> Floats:
    """The covariance of the mean distance, where the trackers' `variances` fall short.

    Each block counts by its weight, so that a lone tracker's boresight adds little noise.
    """
    weights = _around(counts[:, None] / variances, _MEAN)
    found = _around(_outer(_around(apart / variances, _MEAN)), _NEIGHBOURS)
    squares, expected = np.einsum("nii->ni", found), _around(weights, _NEIGHBOURS)
    share = np.divide(
        squares - expected,
        squares * _around(weights**2, _NEIGHBOURS),
        out=np.zeros_like(squares),
        where=squares > expected,
    )
    return found * _outer(np.sqrt(share))
