"""The attitude's least-squares problem for some sensors, as it is set up."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from goceframes.numerics.arrays import Floats, Ints, usual_step
from goceframes.numerics.attitude import cadence, first_guess
from goceframes.numerics.attitude.changes import Drift, Excursion, SlowError, Walk
from goceframes.numerics.attitude.error_model import ErrorModel
from goceframes.numerics.attitude.gyro_steps import GyroSteps
from goceframes.numerics.attitude.motion import GyroPath, Motion
from goceframes.numerics.attitude.noises import (
    Agility,
    Component,
    Noise,
    WhiteNoise,
)
from goceframes.numerics.faults.scatter import robust_sigma
from goceframes.processing.attitude.body_sensors import BodySensors
from goceframes.processing.attitude.observed import Estimate, Observed, stated_noise
from goceframes.processing.attitude.propagation import Propagation
from goceframes.sensors.observation import Sensor, Unknown

LEAST_NOISE = 1e-8
"""Radians. Exact data are weighted as if they had this much, and screened as if 1 µrad."""

_STIFFEST = {"rate": 3e-4, "bias": 1e-6, "motion": 1e-5}
"""The least process noise over one segment, as a share of the sensors' noise in it.

With less, the sensors' weights would drown in the rounding of the normal equations.
"""

_MANY_NODES = 25_000
"""A long record has its nodes up to twice as far apart as is best, to stay near this number."""


class Block(NamedTuple):
    """One of a sensor's unknowns, and where it stands among all the parameters."""

    sensor: Sensor
    name: str
    unknown: Unknown
    columns: Ints


class Problem:
    """The unknowns, the nodes and the noises for some `sensors`, with a first guess of each.

    Args:
        sensors: The sensors and their readings.
        wanted: Whether the constant of a sensor's unknown, given by their names, is estimated.
        steps: The gyros' readings, or None.
        propagate: Whether the gyros carry the attitude. If not, they observe a free motion's rate.
        thinned: Whether a dense record stays thinned to the end.

    Attributes:
        blocks: All the sensors' unknowns.
        sigmas: The a-priori error of each constant; zero for one that is held.
        observed: The sensors whose samples are used now, which may be thinned.
        estimate: The point of linearisation.
        errors: The noises.
        propagation: The gyros as they carry the attitude, or None.
    """

    def __init__(
        self,
        sensors: BodySensors,
        wanted: Callable[[str, str], Any],
        steps: GyroSteps | None,
        *,
        propagate: bool = True,
        thinned: bool = False,
    ) -> None:
        self.sensors, self.steps = sensors, steps
        self.gyro = None if steps is None else sensors.spacecraft.gyro
        self._lay_out(wanted)
        self._all = [
            attrs.evolve(one, columns=self.columns(one.sensor)) for one in sensors.observed
        ]
        self.observed = [one.thinned() for one in self._all]
        self._all = self.observed if thinned else self._all
        self.scatter = self._first_levels()
        self._start(propagate)
        self.errors = ErrorModel(self.nodes, list(self._noises()))

    def _lay_out(self, wanted: Callable[[str, str], Any]) -> None:
        """Give each unknown its columns. The first sensor defines the time and the body."""
        every: list[Any] = [one.sensor for one in self.sensors.observed]
        every += filter(None, [self.gyro])
        self.blocks, sigmas = list[Block](), list[float]()
        for sensor in every:
            for name, one in sensor.unknowns.items():
                defines = sensor is every[0] or (name == "turn" and not self.sensors.trackers)
                free = one.estimated and not (defines and name in ("turn", "delay"))
                self.blocks.append(Block(sensor, name, one, len(sigmas) + np.arange(one.size)))
                sigmas += list(np.full(one.size, one.sigma * free) * wanted(sensor.name, name))
        self.sigmas = np.array(sigmas, float)

    def columns(self, sensor: Any) -> dict[str, Ints]:
        """Where each unknown of a sensor stands among all the parameters."""
        return {one.name: one.columns for one in self.blocks if one.sensor is sensor}

    def _first_levels(self) -> list[float]:
        """Each sensor's noise as its samples show it, or as it is stated; NaN if neither."""
        heads = self.sensors.heads
        levels = [max(x.noise(), LEAST_NOISE) if len(x.times) >= 12 else np.nan for x in heads]
        usual = np.nanmax([*levels, 0]) or 1e-5
        levels = [usual if np.isnan(level) else level for level in levels]
        return levels + [stated_noise(one.sensor) or np.nan for one in self._all[len(heads) :]]

    def _start(self, propagate: bool) -> None:
        """Place the nodes, and guess the motion."""
        guesses, steps, gyro = self.sensors.guesses, self.steps, self.gyro
        samples, arcs = first_guess.merged(guesses), first_guess.NO_ARCS
        weights = [
            one.gain**2 / min(one.step, 1e3) / s**2
            for one, s in zip(self._all, self.scatter, strict=True)
        ]
        self._density = (np.nansum(weights) or max(guesses[0].noise(), LEAST_NOISE) ** -2) ** -0.5
        if steps is not None and gyro is not None:
            self.gyro_noise = steps.noise(gyro.axes)
            scales = steps.repeats() ** 0.5 if self.gyro_noise.is_coarse else None
            memory = self._density / max(stated_noise(gyro) or self.gyro_noise.walk, 1e-12)
            spacing = float(np.clip(np.ptp(samples.times) / _MANY_NODES, memory / 2, memory))
            spacing = max(spacing, min(one.step for one in self._all))
            if propagate:
                arcs = first_guess.gyro_arcs(steps, steps.known(gyro.axes), samples.times, spacing)
        covered = arcs.hold(samples.times).all() and len(arcs.ends) == 1
        free = first_guess.NO_ARCS if covered else first_guess.free_arcs(guesses)
        self.nodes = nodes = first_guess.nodes_on(arcs, free)
        self.spacing = float(np.median(nodes.spans[nodes.propagated | nodes.free]))

        self.propagation, path = None, None
        constants = np.zeros(len(self.sigmas))
        changes = np.zeros((len(nodes.spans), len(constants)))
        if steps is not None and gyro is not None and nodes.propagated.any():
            self.propagation = Propagation(gyro, steps, nodes, self.columns(gyro), scales)
            path = self._path(constants, changes, np.ones((len(gyro.axes), len(changes))))
        elif steps is not None and gyro is not None:
            means = np.where(steps.working, steps.angles / np.diff(steps.times)[:, None], np.nan)
            gyros = Observed(
                gyro, means, (steps.times[1:] + steps.times[:-1]) / 2, self.columns(gyro), scales
            )
            self._all, self.observed = [*self._all, gyros], [*self.observed, gyros.thinned()]
        motion = Motion.through(nodes, first_guess.attitudes_at(nodes, samples, path), path)
        if self.propagation is None:
            rates, jitter = motion.rates, self._density / self.spacing**1.5 / 4
        else:
            rates, jitter = self.propagation.rates[nodes.propagated], self.gyro_noise.jitter
        self.estimate = Estimate(motion, constants, changes, np.median(rates, axis=0), jitter)

    def _path(self, constants: Floats, changes: Floats, variances: Any) -> GyroPath | None:
        if self.propagation is None:
            return None
        values = {
            name: (constants[k] + changes[:, k]) for name, k in self.propagation.columns.items()
        }
        return self.propagation.path(values, variances)

    def _noises(self) -> Iterator[Noise]:
        """The noises of the sensors, the gyros, a free motion and the unknowns, in this order."""
        nodes, count = self.nodes, len(self.sensors.observed)
        for index, (one, level) in enumerate(zip(self.observed, self.scatter, strict=False)):
            if np.isnan(level):
                left = one.residuals(self.estimate, np.full(len(nodes.spans), np.inf))
                level = (
                    float(robust_sigma(np.diff(left.scaled[left.used], axis=0).ravel())) / 2**0.5
                )
            stated, least = stated_noise(one.sensor), LEAST_NOISE * (one.gain or 1)
            noise = WhiteNoise(
                (one.sensor.name, "noise"), nodes, level**2, [index], (stated or least) ** 2
            )
            noise.smallest, noise.size = (100 * least) ** 2, one.size
            if stated:
                noise.level, noise.stated = stated**2, True
            yield noise
        if self.gyro is not None:
            yield from self._gyro_noises(count)
            count += len(self.gyro.axes) if self.propagation else 1
        if nodes.free.any():
            spans, rates = nodes.spans, self.estimate.motion.rates
            least = (_STIFFEST["motion"] * self._density) ** 2 / self.spacing
            least = least / np.minimum(spans, self.spacing) ** 3
            rough = np.sum(np.diff(rates, axis=0) ** 2, axis=1) / spans
            yield Agility(nodes, np.maximum(rough, 1e9 * least), least, count)
        yield from self._changes()

    def _gyro_noises(self, first: int) -> Iterator[Noise]:
        assert self.gyro is not None
        assert self.steps is not None
        stated, own = stated_noise(self.gyro), self.gyro_noise
        least = (
            max(stated or 0, own.rounding, _STIFFEST["rate"] * self._density / self.spacing) ** 2
        )
        level, name = (stated or own.walk) ** 2, (self.gyro.name, "angle_random_walk")
        if self.propagation is None:
            step = usual_step(self.steps.times)
            yield WhiteNoise(
                (self.gyro.name, "noise"), self.nodes, level / step, [first], least / step
            )
            return
        members = list(range(first, first + len(self.gyro.axes)))
        noise = WhiteNoise(name, self.nodes, level, members, least)
        noise.stated, noise.drives_motion, noise.size = bool(stated), True, len(members)
        yield noise
        rough = [span for span in self.steps.rough_spans() if span[-1] > noise.level]
        for index, member in enumerate(members):
            single = WhiteNoise((f"{name[0]} {index + 1}", name[1]), self.nodes, 0.0, [member])
            single.drives_motion = True
            single.components = [
                Component(*x[1:], stretch=60, held=True) for x in rough if x[0] == index
            ]
            yield single

    def _changes(self) -> Iterator[Noise]:
        """The noises that change the unknowns with time."""
        shapes: dict[str, dict[str, Floats]] = {}
        times = {one.sensor.name: one.times for one in self._all}
        if self.gyro is not None and self.steps is not None:
            times[self.gyro.name] = self.steps.times
        for sensor, name, unknown, columns in self.blocks:
            for label, directions in unknown.slow.items():
                own_shape = np.eye(len(self.sigmas))[:, columns] @ directions
                shapes.setdefault(label, {})[sensor.name] = own_shape
            if unknown.changes == "never":
                continue
            first = (unknown.walk or unknown.sigma / 1e4) ** 2 * (unknown.changes == "always")
            walk = Walk((sensor.name, name), self.nodes, first, columns, unknown.sigma)
            if unknown.walk:
                walk.least, walk.stated = unknown.walk**2, True
            elif sensor is self.gyro and walk.level:
                own = self.gyro_noise
                walk.least = (_STIFFEST["bias"] * self._density / self.spacing**2) ** 2
                walk.guess(min(own.walk / 300, own.bias_walk) ** 2)
            if name == "delay":
                walk.breaks = cadence.breaks(times[sensor.name])
                for time in cadence.slips(walk.breaks, usual_step(times[sensor.name])):
                    walk.expect(time, suspected=True)
            yield walk
            if unknown.changes == "at times":
                walk.drift = Drift(walk)
                yield from (walk.drift, Excursion(walk))
        for label, parts in shapes.items():
            yield SlowError(label, self.nodes, parts, lasting=True)
            yield SlowError(f"brief {label}", self.nodes, parts, lasting=False)
