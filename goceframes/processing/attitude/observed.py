"""Any sensor's samples, as the equations of an adjustment."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from goceframes.errors import InputError
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints, blocks, transform, usual_step
from goceframes.numerics.attitude.adjustment import Equations
from goceframes.numerics.attitude.motion import Motion
from goceframes.sensors.observation import Observation, Sensor, State

_GATE = 6.0
"""Standard deviations from its neighbours' median, beyond which a sample is an outlier."""

_NEIGHBOURS = np.arange(-4, 5)

_MANY = 40_000
"""A sensor with twice as many samples is thinned at first, down to one a second."""


class Estimate(NamedTuple):
    """The point about which the equations are linearised.

    Attributes:
        motion: The motion of the body.
        constants: The constant part of all parameters.
        changes: (segment, parameter) what is added to those.
        usual_rate: The median rate of the body.
        jitter: The noise of its rate at one instant.
    """

    motion: Motion
    constants: Floats
    changes: Floats
    usual_rate: Floats
    jitter: float

    def values(self, columns: Mapping[str, Ints], segment: Ints) -> dict[str, Floats]:
        """The values, in each `segment`, of the parameters that have these `columns`."""
        return {
            name: (self.constants[own] + self.changes[:, own[0] : own[-1] + 1].take(segment, 0))
            for name, own in columns.items()
        }

    def steadied(self, rates: Floats) -> Floats:
        """The `rates` for a derivative. Their noise must not pass for motion that shows a delay."""
        moving = quaternions.norm(rates - self.usual_rate) > 5 * self.jitter
        return np.where(moving[:, None], rates, self.usual_rate)


def stated_noise(sensor: Any) -> float | None:
    """The noise that a sensor states, in SI."""
    noise = sensor.noise
    noise = noise.to_base_units().magnitude if hasattr(noise, "units") else noise
    return None if noise is None else float(noise)


def summed(design: Floats, segment: Ints, products: Floats) -> None:
    """Add AᵀA of the (sample, row, column) `design` to the `products` of each sample's segment."""
    fresh = np.diff(segment, prepend=-1) > 0
    firsts, group = np.flatnonzero(fresh), np.cumsum(fresh) - 1
    place = np.arange(len(segment)) - firsts[group]
    padded = np.zeros((len(firsts), place.max() + 1, *design.shape[1:]))
    padded[group, place] = design
    stacked = padded.reshape(len(firsts), -1, design.shape[-1])
    products[..., segment[firsts]] += (stacked.mT @ stacked).transpose(1, 2, 0)


def _outliers(residuals: Floats, variances: Floats) -> Bools:
    """The samples that stand out from their neighbours. A lasting misfit is left to the model."""
    found = np.zeros(len(residuals), bool)
    rows = np.flatnonzero(np.einsum("ni,ni->n", residuals, residuals) > _GATE**2 * variances)
    near = (
        np.clip(rows, _NEIGHBOURS[-1], len(found) - len(_NEIGHBOURS) // 2 - 1)[:, None]
        + _NEIGHBOURS
    )
    middle = np.median(residuals.take(near, axis=0, mode="clip"), axis=1)
    found[rows] = np.sum((residuals[rows] - middle) ** 2, axis=1) > _GATE**2 * variances[rows]
    return found


class _Block(NamedTuple):
    """Some of a sensor's samples that the motion serves, with their residuals."""

    rows: Ints
    times: Floats
    segment: Ints
    state: State
    seen: Observation
    residuals: Floats
    weights: Floats
    used: Bools


class Residuals(NamedTuple):
    """A sensor's samples after the fit. `turns` are NaN where there is no attitude.

    Attributes:
        times: When they were measured.
        turns: The least turn of the body, or change of its rate, that would explain each.
        used: Which of them went into the fit.
        scaled: (sample, residual) as the sensor gives them, and zero where they were not used.
    """

    times: Floats
    turns: Floats
    used: Bools
    scaled: Floats


@attrs.define(eq=False)
class Observed:
    """A sensor with its valid readings.

    Attributes:
        sensor: The sensor.
        readings: Its valid readings.
        times: Their tags less the stated delay, in seconds.
        columns: By name, where its unknowns stand among all the parameters.
        scales: (sample, residual) factors of the noise, if they are not all one.
        largest: Radians. A sample that misfits by more is false, however long that lasts.
        unit: A sample with this `Observation.sigma` has the weight one.
        size: The number of residuals in a sample.
        gain: About how much a residual changes with the attitude, per radian.
    """

    sensor: Sensor
    readings: Any
    times: Floats
    columns: Mapping[str, Ints] = attrs.Factory(dict)
    scales: Floats | None = None
    largest: float = np.inf
    unit: float = 1.0
    size: int = 0
    gain: float = 0.0
    _least: float = 0.0

    def __attrs_post_init__(self) -> None:
        rows = np.arange(0, len(self.times), 1 + len(self.times) // 500)
        turn = quaternions.exp(np.tile([0.4, 0.5, 0.6], (len(rows), 1)))
        seen = self.at_rest(rows, turn)
        self.size = seen.residuals.shape[1]
        if seen.by_attitude is not None:
            self.gain = float(np.median(np.linalg.norm(seen.by_attitude, 2, axis=(-2, -1))))
        if seen.sigma is not None and np.any(seen.sigma > 0):
            # No sample is trusted to be far better than the best tenth of them.
            self._least = float(np.quantile(stated := seen.sigma[seen.sigma > 0], 0.1)) / 3
            self.unit = float(np.mean(np.maximum(stated, self._least) ** -2.0) ** -0.5)

    @property
    def step(self) -> float:
        """The usual time between its samples."""
        return usual_step(self.times)

    def thinned(self) -> Self:
        """Enough of the samples for the constants and the noise."""
        if (stride := min(len(self.times) // _MANY, round(1 / self.step))) < 2:
            return self
        scales = None if self.scales is None else self.scales[::stride]
        return attrs.evolve(
            self, readings=self.readings[::stride], times=self.times[::stride], scales=scales
        )

    def at_rest(self, rows: Ints, q: Floats) -> Observation:
        """Its observation of these `rows`, for the attitudes `q` and the sensor as it is stated."""
        values = {name: np.zeros((len(q), one.size)) for name, one in self.sensor.unknowns.items()}
        return self._observe(rows, State(q, np.zeros((len(q), 3)), values))

    def _observe(self, rows: Ints | slice, state: State) -> Observation:
        seen, count = self.sensor.observe(self.readings[rows], state), len(state.attitude)
        if not isinstance(seen, Observation) or np.ndim(seen.residuals) != 2:
            raise InputError(
                f"{self.sensor.name}: observe must return an Observation, whose residuals have "
                "a row for each sample and a column for each number in it"
            )
        given: dict[str, tuple[Any, int]] = {
            "by_attitude": (seen.by_attitude, 3),
            "by_rate": (seen.by_rate, 3),
        }
        for name, one in self.sensor.unknowns.items():
            if name != "delay":
                given[f"by_unknowns[{name!r}]"] = seen.by_unknowns.get(name, ()), one.size
        for name, (slopes, size) in given.items():
            shape = count, seen.residuals.shape[1], size
            if slopes is not None and np.shape(slopes) not in (shape, shape[1:]):
                raise InputError(
                    f"{self.sensor.name}: {name} must have the shape {shape} or {shape[1:]}, "
                    f"which is (sample, residual, unknown), not {np.shape(slopes)}"
                )
        return seen

    def _blocks(self, estimate: Estimate, variances: Floats) -> Iterator[_Block]:
        nodes, delay = estimate.motion.nodes, self.columns.get("delay")
        for own in blocks(len(self.times), 8192):
            times = self.times[own] - (0 if delay is None else estimate.constants[delay[0]])
            segment, served = nodes.locate(times)
            if delay is not None and (changes := estimate.changes[:, delay[0]]).any():
                segment = np.maximum.accumulate(nodes.locate(times - changes[segment])[0])
                times = times - changes[segment]
                served = nodes.locate(times)[1]
            rows = np.arange(own.start, own.stop)[served]
            if not len(rows):
                continue
            times, segment = times[served], segment[served]
            state = State(
                *estimate.motion.at(times, segment), estimate.values(self.columns, segment)
            )
            seen = self._observe(own if served.all() else rows, state)
            weights = 1.0 * np.isfinite(seen.residuals)
            if seen.sigma is not None:
                weights *= (
                    self.unit
                    / np.where(seen.sigma > 0, np.maximum(seen.sigma, self._least), self.unit)[
                        :, None
                    ]
                )
            if self.scales is not None:
                weights /= self.scales[rows]
            residuals = np.nan_to_num(seen.residuals, posinf=0, neginf=0) * weights
            used = ~_outliers(residuals, variances[segment])
            if self.gain and self.largest < np.inf:
                used &= quaternions.norm(residuals) < self.largest * self.gain
            yield _Block(rows, times, segment, state, seen, residuals, weights, used)

    def equations(self, estimate: Estimate, variances: Floats) -> tuple[Equations, Bools]:
        """Its linearised equations, and which samples they hold: all but the outliers.

        `variances` are those of its residuals, by segment.
        """
        motion, parameters = (
            estimate.motion,
            np.concatenate([[], *self.columns.values()]).astype(int),
        )
        width, count = 2 * motion.width, len(variances)
        products = np.zeros((width + len(parameters) + 1,) * 2 + (count,))
        (counts, scatter), used = np.zeros((2, count)), np.zeros(len(self.times), bool)
        for one in self._blocks(estimate, variances):
            seen, where = one.seen, (one.times, one.segment, one.state.attitude)
            design = np.zeros((*one.residuals.shape, len(products)))
            if seen.by_attitude is not None:
                design[..., :width] = seen.by_attitude @ motion.slopes(*where)
            if seen.by_rate is not None:
                design[..., :width] += seen.by_rate @ motion.rate_slopes(*where)
            first = width
            for name, own in self.columns.items():
                if name != "delay":
                    design[..., first : first + len(own)] = seen.by_unknowns[name]
                elif seen.by_attitude is not None:
                    design[..., first] = -transform(
                        seen.by_attitude, estimate.steadied(one.state.rate)
                    )
                first += len(own)
            weights = one.weights * one.used[:, None]
            design[weights == 0] = 0
            design[..., -1] = one.residuals * one.used[:, None]
            if seen.sigma is not None or self.scales is not None:
                design[..., :-1] *= weights[..., None]
            summed(design, one.segment, products)
            counts += np.bincount(one.segment, np.count_nonzero(weights, axis=1), count)
            used[one.rows] = one.used
            steps = np.diff(one.residuals[one.used], axis=0)
            scatter += np.bincount(
                one.segment[one.used][1:], np.einsum("ni,ni->n", steps, steps) / 2, count
            )
        return about_no_changes(
            Equations(products, counts, parameters, scatter), estimate.changes
        ), used

    def residuals(self, estimate: Estimate, variances: Floats) -> Residuals:
        """What is left of each sample. The arguments are those of `equations`."""
        count = len(self.times)
        found = Residuals(
            self.times.copy(),
            np.full((count, 3), np.nan),
            np.zeros(count, bool),
            np.zeros((count, self.size)),
        )
        for one in self._blocks(estimate, variances):
            slopes = one.seen.by_rate if one.seen.by_attitude is None else one.seen.by_attitude
            assert slopes is not None
            inverse = np.linalg.pinv(np.nan_to_num(slopes))
            found.turns[one.rows] = transform(inverse, np.nan_to_num(one.seen.residuals))
            found.times[one.rows], found.used[one.rows] = one.times, one.used
            found.scaled[one.rows] = one.residuals * one.used[:, None]
        return found


def about_no_changes(equations: Equations, changes: Floats) -> Equations:
    """Move the parameters' `changes` into the residuals, since those are solved for anew."""
    own, products = changes[:, equations.parameters].T, equations.products
    if own.any():
        place = slice(-len(own) - 1, -1)
        products[-1] += np.einsum("ps,pcs->cs", own, products[place])
        products[:, -1] += np.einsum("ps,cps->cs", own, products[:, place])
    return equations
