"""The constant turn and the time shift between two attitudes.

A shift changes the difference by the angular rate times the shift. A steady rate makes that a
constant turn, so only the changes of the rate reveal a shift. The rates of the two attitudes are
multiplied with each other, never with themselves, so that noise does not pass for motion.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from goceframes.estimation.comparison.far_shifts import far_shifts
from goceframes.estimation.comparison.mistakes import FEWEST, known_shifts, mean_turn, trimmed_rms
from goceframes.estimation.comparison.pairing import Pairing
from goceframes.estimation.comparison.results import TurnAndShift
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, running_sum
from goceframes.numerics.faults.spikes import find_spikes, median_residuals
from goceframes.numerics.signals.correlated import error_of_sums
from goceframes.rotation import Rotation
from goceframes.series import QuaternionSeries, VectorSeries
from goceframes.units import quantity

Attitude: TypeAlias = QuaternionSeries[Any, Any]

_DIFFERENCE_STEP = 1e-3
"""The step in seconds of the finite difference that gives the derivative by the shift."""
_MIN_RATE_VARIATION = 1e-10
"""Changes of the rate below this, in rad/s, are rounding."""
_LEAST_SPIKE = 1e-4
"""The smallest difference from its neighbours, in radians, that makes an epoch a spike."""
_UNEXPLAINED = 1e-4
"""If the fit leaves more than this, in radians, large shifts are tried."""
_NEARLY_STEADY = 0.2
"""Below this ratio of the rate's changes to its mean, slow errors can imitate a shift."""


class _Step(NamedTuple):
    """The fit about one shift: its correction, and the weights that give it from the residuals."""

    correction: float
    weights: Floats
    residuals: Floats
    slope: Floats
    rate_variation: float


def smooth_rates(attitude: Attitude) -> Floats:
    """Body rates over some seconds around each valid sample; NaN near gaps and ends."""
    q, times = attitude.values[attitude.valid], attitude.epochs.elapsed[attitude.valid]
    rates = np.full((len(attitude), 3), np.nan)
    if len(q) >= FEWEST:
        step = float(np.median(np.diff(times)))
        reach = int(np.clip(round(2 / step), 1, len(q) // 8))
        path = running_sum(quaternions.between(q[:-1], q[1:]))
        spans = (times[2 * reach :] - times[: -2 * reach])[:, None]
        rates[np.flatnonzero(attitude.valid)[reach:-reach]] = np.where(
            spans < 4.5 * reach * step, (path[2 * reach :] - path[: -2 * reach]) / spans, np.nan
        )
    return rates


def _without_turn(
    pairing: Pairing[Attitude], shift: float
) -> tuple[Rotation[Any, Any], VectorSeries[Any]]:
    """The mean turn at `shift`, and what is left of the difference."""
    a, b = pairing.at(shift)
    turn = Rotation(
        wxyz=mean_turn(a.values[a.valid], b.values[b.valid])[0], source=b.target, target=a.target
    )
    return turn, a.error_from(b.then(turn))


def _scatter(pairing: Pairing[Attitude], shift: float) -> float:
    a, b = pairing.at(shift)
    return trimmed_rms(mean_turn(a.values[a.valid], b.values[b.valid])[1])


def _step(pairing: Pairing[Attitude], shift: float, rates: Floats) -> _Step | None:
    """One Newton step from `shift`, or None if the attitudes share no clear change of rate."""
    (a, b), (next_a, next_b) = pairing.at(shift), pairing.at(shift + _DIFFERENCE_STEP)
    rows = a.valid & next_a.valid & np.isfinite(rates[:, 0])
    if rows.sum() < FEWEST:
        return None
    turn, residuals = mean_turn(a.values[rows], b.values[rows])
    stepped = quaternions.between(
        quaternions.multiply(next_b.values[rows], turn), next_a.values[rows]
    )
    slopes = (stepped - residuals) / _DIFFERENCE_STEP
    changes = rates[rows] if pairing.keeps_a else rates[rows] @ quaternions.to_matrix(turn).T
    changes, slope = changes - changes.mean(axis=0), slopes.mean(axis=0)
    products = np.sum(changes * (slopes - slope), axis=1)
    power = products.mean()
    if power < _MIN_RATE_VARIATION**2 or power < 4 * products.std() / np.sqrt(len(products)):
        return None
    weights = -changes / products.sum()
    return _Step(float(np.sum(weights * residuals)), weights, residuals, slope, np.sqrt(power))


def _start(pairing: Pairing[Attitude]) -> float:
    """The shift to start from: zero, or one between time scales if that fits far better."""
    excerpt = pairing.excerpt()
    starts = {shift: 2 * _scatter(excerpt, shift) for shift in known_shifts(excerpt.kept.epochs)}
    starts = {0.0: _scatter(excerpt, 0.0)} | starts
    return min(starts, key=starts.__getitem__)


def _solve(pairing: Pairing[Attitude], shift: float) -> tuple[float, _Step] | None:
    """Newton's method, from `shift`."""
    rates = smooth_rates(pairing.kept)
    for _ in range(20):
        step = _step(pairing, shift, rates)
        if step is None or abs(step.correction) > pairing.kept.epochs.elapsed[-1]:
            return None
        shift += step.correction
        white = np.sqrt(np.sum(step.weights**2)) * step.residuals.std()
        if abs(step.correction) < max(1e-8, 0.3 * white):
            return shift, step
    return None


def _search(pairing: Pairing[Attitude]) -> tuple[float, _Step] | None:
    """The fit from near zero, or from a far shift if that is three times better."""
    found, few = _solve(pairing, _start(pairing)), pairing.thinned()
    left = _scatter(few, 0.0 if found is None else found[0])
    for start in far_shifts(pairing) if left > _UNEXPLAINED else ():
        if _scatter(few, start) < left / 3 and (far := _solve(pairing, start)) is not None:
            found, left = far, _scatter(few, far[0])
    return found


def _is_significant(pairing: Pairing[Attitude], shift: float, step: _Step) -> bool:
    """Whether the errors of the attitudes could not have imitated the shift."""
    left = trimmed_rms(step.residuals)
    if left < 0.01 * step.rate_variation:  # they would be worth under 0.01 s
        return True
    unsteady = (
        step.rate_variation > _NEARLY_STEADY * np.linalg.norm(step.slope)
        and left < step.rate_variation
    )
    return bool(unsteady) or left < _scatter(pairing, 0.0) / 3


def _mean_weights(count: int) -> Floats:
    return np.broadcast_to(np.eye(3)[:, None] / count, (3, count, 3))


def _spikes(pairing: Pairing[Attitude], shift: float) -> Bools:
    """The kept epochs whose difference is far from that of their neighbours, if they are few."""
    left = _without_turn(pairing, shift)[1]
    values, spikes = left.values[left.valid], np.zeros(len(left), bool)
    sizes = quaternions.norm(np.column_stack([median_residuals(axis, 5) for axis in values.T]))
    far = find_spikes(sizes, sigmas=10, noise=float(np.median(sizes)), least_size=_LEAST_SPIKE)
    spikes[left.valid] = far if far.mean() < 0.1 else False
    return spikes


def turn_and_shift(
    pairing: Pairing[Attitude], *, with_shift: bool
) -> tuple[TurnAndShift, VectorSeries[Any]]:
    """The fit, and the difference that it leaves."""
    spikes = _spikes(pairing, 0.0)
    clean = pairing.masked(~spikes)
    found = _search(clean) if with_shift else None
    if found is not None and ((moved := _spikes(pairing, found[0])) != spikes).any():
        spikes, clean = moved, pairing.masked(~moved)
        found = _solve(clean, found[0])
    if found is not None and not _is_significant(clean, *found):
        found = None
    shift = 0.0 if found is None else found[0]
    turn, left = _without_turn(clean, shift)
    residuals, errors = left.values[left.valid], np.full(3, np.nan)
    if found is not None:
        step = found[1]
        of_turn = _mean_weights(len(step.weights)) + step.slope[:, None, None] * step.weights
        errors = error_of_sums(np.concatenate([of_turn, step.weights[None]]), step.residuals)
    elif len(residuals) >= FEWEST:
        errors = error_of_sums(_mean_weights(len(residuals)), residuals)
    fit = TurnAndShift(
        turn=turn,
        turn_error=quantity(errors[:3], "rad"),
        shift=None if found is None else quantity(shift, "s"),
        shift_error=None if found is None else quantity(errors[3], "s"),
        outliers=int(spikes.sum()),
    )
    a, b = pairing.at(shift)
    return fit, a.error_from(b.then(turn))
