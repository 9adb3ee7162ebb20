"""An attitude between knots: a cubic in the turn from the knot before, exact for a steady spin."""

import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats, Ints, blocks, cross, skew


def _series(turns: Floats) -> tuple[Floats, Floats, Floats]:
    """The factors of θ× and θ×θ× in the right Jacobian, and that of θ×θ× in its inverse."""
    square = np.einsum("ni,ni->n", turns, turns)
    series = square / 24 - 1 / 2, 1 / 6 - square / 120, 1 / 12 + square / 720
    if (large := square > 1e-3).any():
        angle = np.sqrt(square[large])
        sine, versine = np.sin(angle), 1 - np.cos(angle)
        series[0][large], series[1][large] = -versine / angle**2, (angle - sine) / angle**3
        series[2][large] = (1 - angle / 2 * sine / versine) / angle**2
    return series


def jacobian(turns: Floats) -> Floats:
    """The matrices that take the derivative of a rotation vector to the body's rate."""
    (first, second, _), across = _series(turns), skew(turns)
    result: Floats = np.eye(3) + first[:, None, None] * across
    return result + second[:, None, None] * (across @ across)


def inverse_jacobian(turns: Floats) -> tuple[Floats, Floats]:
    """The inverses of `jacobian`, and their factor of θ×θ×."""
    factor, across = _series(turns)[2][:, None, None], skew(turns)
    return np.eye(3) + across / 2 + factor * (across @ across), factor


def segment_of(knots: Floats, times: Floats) -> Ints:
    """The index of the knot before each time. The first and last segments reach outwards."""
    result: Ints = np.clip(np.searchsorted(knots, times, "right") - 1, 0, len(knots) - 2)
    return result


class Path:
    """Quaternions `q` and body `rates` at `knots`, and the curve through them."""

    def __init__(self, knots: Floats, q: Floats, rates: Floats, turns: Floats | None = None):
        self.knots, self.spans = knots, np.diff(knots)
        turns = quaternions.between(q[:-1], q[1:]) if turns is None else turns
        # `take` would copy the whole of an array whose rows are not contiguous.
        self.q, self.rates, self.turns = (np.ascontiguousarray(x) for x in (q, rates, turns))

    def end_slopes(self, segment: Ints) -> Floats:
        """The derivative of the turn since the knot, at the end of these segments."""
        turns, rates = self.turns.take(segment, axis=0), self.rates.take(segment + 1, axis=0)
        across = cross(turns, rates)
        return rates + across / 2 + _series(turns)[2][:, None] * cross(turns, across)

    def local(self, times: Floats, segment: Ints) -> tuple[Floats, Floats, Floats]:
        """How far along its segment each time is, the turn since the knot, and its derivative."""
        span = self.spans[segment]
        s = (times - self.knots[segment]) / span
        first = np.ascontiguousarray(self.rates.take(segment, axis=0).T)
        mean = self.turns.take(segment, axis=0).T / span - first
        cubic = self.end_slopes(segment).T - first - 2 * mean
        square = mean - cubic
        turn = span * s * (first + s * (square + s * cubic))
        return s[:, None], turn.T, (first + s * (2 * square + 3 * s * cubic)).T

    def attitude(self, times: Floats, segment: Ints) -> Floats:
        """The quaternions at `times`, each of which lies in its `segment`."""
        turn = self.local(times, segment)[1]
        return quaternions.multiply(self.q.take(segment, axis=0), quaternions.exp(turn))

    def at(self, times: Floats, segment: Ints) -> tuple[Floats, Floats]:
        """The quaternions and the body rates at `times`, each of which lies in its `segment`."""
        _, turn, slope = self.local(times, segment)
        (first, second, _), across = _series(turn), cross(turn, slope)
        rates = slope + first[:, None] * across + second[:, None] * cross(turn, across)
        return quaternions.multiply(self.q.take(segment, axis=0), quaternions.exp(turn)), rates


def integrated(knots: Floats, angles: Floats, rates: Floats) -> Path:
    """The path from the identity, given the integral of the rate over each step, with coning."""
    turns, q = np.empty(angles.shape), np.empty((len(knots), 4))
    q[0] = 1, 0, 0, 0
    for rows in blocks(len(turns), 8192):
        after = slice(rows.start + 1, rows.stop + 1)
        coning = (
            cross(rates[rows], rates[after]) * ((knots[after] - knots[rows]) ** 2 / 12)[:, None]
        )
        turns[rows] = angles[rows] + coning
        steps = quaternions.running_product(quaternions.exp(turns[rows]))
        q[after] = quaternions.multiply(q[rows.start], steps[1:])
    return Path(knots, q, rates, turns)


def slerp(times: Floats, q: Floats, targets: Floats) -> Floats:
    """Interpolate along the shortest turn between two samples, and hold the end ones beyond."""
    if len(times) < 2:
        return np.tile(q[0], (len(targets), 1))
    before = segment_of(times, targets)
    span = np.maximum(times[before + 1] - times[before], 1e-9)
    share = np.clip((targets - times[before]) / span, 0, 1)[:, None]
    turn = quaternions.between(q[before], q[before + 1])
    return quaternions.multiply(q[before], quaternions.exp(share * turn))
