"""Gaps, joins, interpolation and rates: all that depends on when a series was sampled."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.numerics.interpolation import cadence
from goceframes.numerics.interpolation.lagrange import Stencil, arc_stencil
from goceframes.units import QuantityLike, scalar

_FAR = 1.5 * np.pi
"""Rotation vectors fail at a whole turn, so beyond this angle the spin is taken out first."""


class Sampled(Protocol):
    """The samples of a series."""

    @property
    def epochs(self) -> Epochs: ...
    @property
    def values(self) -> Floats: ...
    @property
    def valid(self) -> Bools: ...


def scattered(rows: Floats, where: Bools) -> Floats:
    """`rows` placed where `where` is true, and NaN elsewhere."""
    if len(rows) == len(where):
        return rows
    result = np.full((len(where), *rows.shape[1:]), np.nan)
    result[where] = rows
    return result


def gaps(epochs: Epochs, max_gap: QuantityLike | None) -> Bools:
    """Which steps between `epochs` are longer than `max_gap`, or than the cadence allows."""
    if max_gap is None:
        return cadence.gaps(epochs.nanoseconds)
    return np.diff(epochs.nanoseconds) > _nanoseconds(max_gap)


def _nanoseconds(max_gap: QuantityLike) -> float:
    if (seconds := scalar(max_gap, "s", "max_gap")) < 0:
        raise InputError(f"max_gap cannot be negative, as {max_gap} is")
    return float(np.rint(seconds * 1e9))


def joined(parts: Sequence[Sampled]) -> tuple[Epochs, Floats, Bools]:
    """The samples of `parts` in order. A valid one replaces an invalid one at the same epoch."""
    epochs = Epochs.concatenate([part.epochs for part in parts])
    values = np.concatenate([part.values for part in parts])
    valid = np.concatenate([part.valid for part in parts])
    if epochs.increasing:
        return epochs, values, valid
    order = np.lexsort((~valid, epochs.nanoseconds))
    again = np.append(False, np.diff(epochs.nanoseconds[order]) == 0)
    twice = np.flatnonzero(again & valid[order])
    one, other = values[order[twice - 1]], values[order[twice]]
    same = (one == other).all(axis=tuple(range(1, values.ndim)))
    if values.shape[1:] == (4,):  # q and -q are one attitude, and normalising rounds
        same = quaternions.norm(quaternions.between(one, other)) < 1e-14
    if not same.all():
        raise InputError(
            f"epochs must increase, but two parts differ at {epochs[order[twice[~same][0]]]}; "
            "cut the overlap from one of them with .during"
        )
    kept = order[~again]
    return epochs[kept], values[kept], valid[kept]


def _in_order(epochs: Epochs) -> Epochs:
    if not isinstance(epochs, Epochs):
        raise InputError("interpolation needs Epochs; make them with Epochs.parse")
    if epochs.increasing:
        return epochs
    warn("the epochs asked for are unsorted or repeated; the result has each once, in order")
    return epochs[np.unique(epochs.nanoseconds, return_index=True)[1]]


class _Knots:
    """The samples that polynomials may pass through: the valid ones, less near-duplicates.

    Attributes:
        rows: Where they are in the series.
        breaks: Which steps between them must not be crossed.
        spare: The rows of the valid near-duplicates.
    """

    def __init__(self, series: Sampled, max_gap: QuantityLike | None) -> None:
        self.tags, known = series.epochs.nanoseconds, np.flatnonzero(series.valid)
        instant = np.append(0, np.cumsum(~cadence.repeats(self.tags)))
        first = np.diff(instant[known], prepend=-1) > 0
        self.rows, self.spare = known[first], known[~first]
        self.times = self.tags[self.rows]
        self.steps = np.diff(self.times)
        arc = np.append(0, np.cumsum(cadence.gaps(self.tags)))
        self.holes = (np.diff(instant[self.rows]) > 1) | (np.diff(arc[self.rows]) > 0)
        self.breaks = self.holes
        if max_gap is not None:
            last = known[np.flatnonzero(first)[1:] - 1]
            self.breaks = self.times[1:] - self.tags[last] > _nanoseconds(max_gap)

    def stencil(self, targets: Ints, points: int, *, derivative: bool = False) -> Stencil:
        """Weights for rows of the series. Those of a derivative are per second."""
        if points < 2:
            raise InputError(f"interpolation needs at least 2 points, not {points}")
        on_spare = np.isin(targets, self.tags[self.spare])
        spare = np.searchsorted(self.tags, targets[on_spare])
        targets = targets.copy()
        targets[on_spare] = self.times[np.searchsorted(self.rows, spare) - 1]
        spacing, regular = None, self.steps[~self.holes]
        if len(regular) and regular.max() > 2 * regular.min():
            spacing = np.append(np.where(self.holes, 0, self.steps), 0)
            if derivative:  # the shorter of the steps on both sides, or the only one
                both = np.sort([spacing, np.roll(spacing, 1)], axis=0)
                spacing = np.where(both[0] > 0, both[0], both[1])
        found = arc_stencil(self.times, targets, self.breaks, points, derivative, spacing)
        samples, anchor = self.rows[found.samples], self.rows[found.anchor]
        if not derivative:  # at its own epoch, a near-duplicate keeps its value
            own = on_spare[found.reached]
            samples[:, own] = anchor[own] = spare
        return Stencil(samples, found.weights * (1e9 if derivative else 1), anchor, found.reached)


def interpolated(
    series: Sampled, epochs: Epochs, max_gap: QuantityLike | None, points: int
) -> tuple[Epochs, Floats, Bools]:
    """`epochs` in order, the values of the local polynomials there, and which are valid."""
    epochs = _in_order(epochs)
    near = _Knots(series, max_gap).stencil(epochs.nanoseconds, points)
    return epochs, scattered(near.apply(series.values), near.reached), near.reached


def derivative(series: Sampled, max_gap: QuantityLike | None, points: int) -> tuple[Floats, Bools]:
    """The slopes of the local polynomials at the series' own epochs, and which are valid."""
    near = _Knots(series, max_gap).stencil(series.epochs.nanoseconds, points, derivative=True)
    return scattered(near.apply(series.values), near.reached), near.reached & series.valid


def _local_turns(
    series: Sampled, targets: Ints, max_gap: QuantityLike | None, points: int, derivative: bool
) -> tuple[Stencil, Floats, Floats]:
    """The stencil, the weighted sum of the turns from each anchor, and the spin left out of it."""
    knots, q = _Knots(series, max_gap), quaternions.continuous(series.values, series.valid)
    turns = quaternions.between(q[knots.rows[:-1]], q[knots.rows[1:]])
    angles, steps = quaternions.norm(turns), knots.steps / 1e9
    knots.breaks = knots.breaks | cadence.lost_turns(steps, angles, knots.breaks)
    near = knots.stencil(targets, points, derivative=derivative)
    path = np.zeros(len(q))
    path[knots.rows[1:]] = angles
    path = np.cumsum(path)
    fast = np.abs(path[near.samples] - path[near.anchor]).max(axis=0) > _FAR
    step = np.searchsorted(knots.rows, near.anchor[fast])
    step -= np.append(knots.breaks, True)[step]  # the end of an arc takes the step before it
    spin, total = np.zeros((2, len(near.anchor), 3))
    spin[fast] = turns[step] / steps[step, None]
    back = quaternions.conjugate(q[near.anchor])
    for samples, weights in zip(near.samples, near.weights, strict=True):
        turn = quaternions.multiply(back, q[samples])
        if fast.any():
            since = (knots.tags[samples[fast]] - knots.tags[near.anchor[fast]])[:, None] / 1e9
            turn[fast] = quaternions.multiply(turn[fast], quaternions.exp(-spin[fast] * since))
        total += weights[:, None] * quaternions.log(turn, shortest=False)
    return near, total, spin


def interpolated_attitude(
    series: Sampled, epochs: Epochs, max_gap: QuantityLike | None, points: int
) -> tuple[Epochs, Floats, Bools]:
    """`epochs` in order, the quaternions there, and which are valid."""
    epochs = _in_order(epochs)
    near, turn, spin = _local_turns(series, epochs.nanoseconds, max_gap, points, False)
    anchor = quaternions.continuous(series.values, series.valid)[near.anchor]
    q = quaternions.multiply(anchor, quaternions.exp(turn))
    if spin.any():
        since = epochs.nanoseconds[near.reached] - series.epochs.nanoseconds[near.anchor]
        q = quaternions.multiply(q, quaternions.exp(spin * since[:, None] / 1e9))
    return epochs, scattered(q, near.reached), near.reached


def angular_rate(
    series: Sampled, max_gap: QuantityLike | None, points: int
) -> tuple[Floats, Bools]:
    """The rates of a series of quaternions in its target frame, and which are valid."""
    near, rate, spin = _local_turns(series, series.epochs.nanoseconds, max_gap, points, True)
    return scattered(rate + spin, near.reached), near.reached & series.valid
