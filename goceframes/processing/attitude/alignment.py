"""The sensors' alignment, delays and noise, from the flight itself."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import true_or_false
from goceframes.errors import warn
from goceframes.numerics.arrays import Bools, Floats, any_in_row, usual_step
from goceframes.numerics.attitude.noises import Noise
from goceframes.processing.attitude.body_sensors import BodySensors
from goceframes.processing.attitude.estimator import Estimator
from goceframes.processing.attitude.observed import stated_noise
from goceframes.processing.attitude.solving import solved, variances_of
from goceframes.processing.results.attitude import Alignment, Parameter
from goceframes.rotation import B, Rotation
from goceframes.sensors import DirectionSensor, Gyro, Spacecraft, StarTracker, Telemetry
from goceframes.units import quantity

_SHARES = {"turn": 1 / 5, "axes": 1 / 2, "delay": 1 / 10}
"""A constant counts as determined if its formal error is under this share of its a-priori one.
Where only some can be, the last of these are given up first."""

_FEWEST = 6.0
"""Degrees of freedom under which a noise level counts as undetermined."""

_WORST_AXIS = 0.1
"""A larger correction of a gyro's axis or scale is a failed fit, and is not applied."""

_LARGE = {"turn": 0.01, "delay": 1.0}
"""Radians and seconds, beyond which an estimate suggests a mistake."""


def _parameter(value: Any, sigma: Any, unit: str) -> Parameter:
    return Parameter(quantity(value, unit), quantity(sigma, unit))


@attrs.frozen(kw_only=True)
class InFlightAligner:
    """Estimates the constants of a spacecraft together with its attitude, by least squares.

    The first tracker that has samples defines the body's axes and the time. Noise levels that the
    spacecraft does not state are always estimated.

    Attributes:
        turns: Whether to estimate how the other trackers are turned against their mountings.
        delays: Whether to estimate how late their time tags are, and those of the gyros.
        gyro_axes: Whether to estimate the gyros' axes and scales.

    Examples:
        >>> from goceframes.processing import InFlightAligner
        >>> from goceframes.simulation import SpacecraftSimulator
        >>> flight = SpacecraftSimulator(duration="2 min", slews=1).run()
        >>> found = InFlightAligner().align(flight.telemetry, flight.spacecraft)
        >>> print(f"{found.delays['Tracker2'].value.m_as('ms'):.0f} ms")
        20 ms

        The simulator's second tracker is 20 ms late, which only a change of rate can show.
    """

    turns: bool = attrs.field(default=True, validator=true_or_false)
    delays: bool = attrs.field(default=True, validator=true_or_false)
    gyro_axes: bool = attrs.field(default=True, validator=true_or_false)

    def align(self, telemetry: Telemetry, spacecraft: Spacecraft[B]) -> Alignment[B]:
        """Fit the alignments, delays and noise levels of `spacecraft` to its `telemetry`.

        The result holds the corrected spacecraft, and each estimate with its formal error.
        """
        sensors = BodySensors(telemetry, spacecraft)
        wanted = {"turn": self.turns, "delay": self.delays, "axes": self.gyro_axes}
        found = _Estimates(solved(sensors, lambda _, name: wanted.get(name, True), thinned=True))
        if np.abs(found.of("gyro", "axes", 1)[0]).max() > _WORST_AXIS:
            warn(
                f"the gyros' axes or scales seem off by over {_WORST_AXIS:.0%}, and are left as "
                "stated; check them, and whether the readings have enough digits"
            )
            return attrs.evolve(self, gyro_axes=False).align(telemetry, spacecraft)
        first = sensors.observed[0].sensor
        if spacecraft.star_trackers and first is not spacecraft.star_trackers[0]:
            warn(
                f"{spacecraft.star_trackers[0].frame} has no usable sample, so "
                f"{first.name} defines the body's axes and the time"
            )
        aligned = attrs.evolve(
            spacecraft,
            star_trackers=[found.sensor(one) for one in spacecraft.star_trackers],
            sensors=[found.sensor(one) for one in spacecraft.sensors],
            gyro=spacecraft.gyro and found.gyro(spacecraft.gyro),
        )
        return Alignment(
            spacecraft=aligned,
            undetermined=tuple(found.undetermined),
            variances=tuple(variances_of(found.estimator)),
            **found.fields,
        )


def _warn_of_delay(name: str, delay: float) -> None:
    if abs(delay) > _LARGE["delay"]:
        warn(f"the tags of {name} are {delay:.3g} s off the first tracker's; check the time scales")


def _determined(normal: Floats, limits: Floats, rank: Floats, wanted: Bools) -> Bools:
    """Which of the `wanted` constants can be estimated together, each to within its limit.

    While some cannot, the worst of the highest `rank` is held fixed, which may free others.
    """
    free, scaled = wanted.copy(), normal * np.outer(limits, limits)
    while free.any():
        strengths, directions = np.linalg.eigh(scaled[np.ix_(free, free)])
        variances = directions**2 @ (1 / np.maximum(strengths, 1e-6))
        if variances.max() <= 1:
            break
        worst = np.lexsort((variances, rank[free], variances > 1))[-1]
        free[np.flatnonzero(free)[worst]] = False
    return free


def _feigned(estimator: Estimator) -> Floats:
    """A third of the formal error that each delay would get from the noise of the rates alone.

    That noise looks like motion, so a delay must be known much better to count as determined.
    """
    weights, limits = {}, np.full(len(estimator.sigmas), np.inf)
    for one, noise in zip(estimator.sensors.observed, estimator.errors.white, strict=False):
        count = estimator.equations[noise.members[0]].counts.sum()
        weights[one.sensor.name] = count * (one.gain * estimator.estimate.jitter) ** 2 / noise.level
    for sensor, name, _, columns in estimator.blocks:
        if name == "delay":
            limits[columns] = max(9 * weights.get(sensor.name, sum(weights.values())), 1) ** -0.5
    return limits


class _Estimates:
    """An estimator's constants, under their names and in the sensors that they describe.

    What is undetermined is put back to zero, and the rest takes up its effect.
    """

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, solution, sigmas = estimator, estimator.solution, estimator.sigmas
        names = [one.name for one in estimator.blocks for _ in one.columns]
        rank = np.array([[*_SHARES, name].index(name) if name in _SHARES else -1 for name in names])
        limits = sigmas * [_SHARES.get(name, 1) for name in names]
        limits = np.minimum(limits, _feigned(estimator))
        free = _determined(solution.normal, limits, rank, sigmas > 0)
        self._lacking, block = (sigmas > 0) & ~free, np.ix_(free, free)
        scale = np.outer(sigmas[free], sigmas[free])
        self._covariance = np.zeros(solution.normal.shape)
        self._covariance[block] = (
            np.linalg.inv(solution.normal[block] * scale + np.eye(len(scale))) * scale
        )
        given_up = solution.constants * self._lacking
        self._values = solution.constants - given_up + self._covariance @ solution.normal @ given_up
        self._sigmas = np.where(free, np.sqrt(np.abs(np.diag(self._covariance))), np.nan)
        self._noises = {noise.name: noise for noise in estimator.errors.noises}
        self.fields: dict[str, Any] = {
            k: {} for k in ("turns", "delays", "noise", "noise_ratios", "constants")
        }
        self.undetermined: list[str] = []

    def of(self, sensor: str, name: str, size: int) -> tuple[Floats, Floats, Bools]:
        """The values of an unknown, their formal errors, and which of them are undetermined."""
        for one in self.estimator.blocks:
            if (one.sensor.name, one.name) == (sensor, name):
                defines = one.sensor is self.estimator.blocks[0].sensor and name in (
                    "turn",
                    "delay",
                )
                sigmas = np.zeros(size) if defines else self._sigmas[one.columns]
                return self._values[one.columns], sigmas, self._lacking[one.columns]
        return np.zeros(size), np.full(size, np.nan), np.ones(size, bool)

    def sensor(self, given: Any) -> Any:
        """The corrected sensor. One of a user's own stays as it is, and has `constants`."""
        name, noise = given.name, self._noise(given)
        ours = isinstance(given, StarTracker | DirectionSensor)
        for key, one in given.unknowns.items():
            values, sigmas, lacking = self.of(name, key, one.size)
            parts = {"turn": [f"alignment {axis}" for axis in "xyz"], "delay": [key]}
            labels = parts.get(key, [f"{key} {n + 1}" for n in range(one.size)])
            self.undetermined += [f"{name} {label}" for label in compress(labels, lacking)]
            if key == "turn":
                self.fields["turns"][name] = _parameter(values, sigmas, "rad")
            elif key == "delay":
                stated = given.delay.m_as("s") if hasattr(given, "delay") else 0
                self.fields["delays"][name] = _parameter(stated + values[0], sigmas[0], "s")
                _warn_of_delay(name, values[0])
            else:
                self.fields["constants"][f"{name} {key}"] = _parameter(values, sigmas, one.unit)
        if not ours:
            return given
        turn, body = self.fields["turns"][name].value, given.mounting.target
        angle = np.linalg.norm(turn.magnitude)
        if angle > _LARGE["turn"] and f"{name} delay" in self.undetermined:
            warn(
                f"{name} is turned by {np.degrees(angle):.2g}° against the first tracker. At a "
                "steady rate a wrong time scale looks the same (UTC is 18 s behind GPS), and if "
                "it is the first tracker's, the attitude is off by as much; check the time tags"
            )
        back = Rotation.from_rotvec(-turn, source=body, target=body)
        mounting = given.mounting.then(back) if angle else given.mounting
        return attrs.evolve(
            given, mounting=mounting, delay=self.fields["delays"][name].value, noise=noise
        )

    def _level(self, key: str, noise: Noise, unit: str, factor: float = 1.0) -> Iterator[Any]:
        """The level of a `noise` that was not stated, if it is determined."""
        if noise.freedom < _FEWEST or noise.level == noise.least:
            self.undetermined.append(key if unit != "rad" else f"{key} noise")
        else:
            level = (factor * noise.level) ** 0.5
            self.fields["noise"][key] = _parameter(level, level / (2 * noise.freedom) ** 0.5, unit)
            yield self.fields["noise"][key].value

    def _noise(self, sensor: Any) -> Any:
        """The noise of a `sensor`: as stated, or else as it was found."""
        if (noise := self._noises.get((sensor.name, "noise"))) is None:
            return sensor.noise
        squares, expected = self.estimator.solution.noise_scores[
            index := self.estimator.errors.noises.index(noise)
        ]
        scatter = float(noise.level * squares.sum() / max(expected.sum(), 1e-300)) ** 0.5
        if noise.freedom >= _FEWEST and index < len(self.estimator.sensors.heads):
            self.fields["noise_ratios"][sensor.name] = scatter / max(
                self.estimator.scatter[index], 1e-6
            )
        if (stated := stated_noise(sensor)) is None:
            unit = "rad" if isinstance(sensor, StarTracker | DirectionSensor) else "1"
            return next(self._level(sensor.name, noise, unit), None)
        if noise.freedom >= _FEWEST and not 1 / 3 < scatter / stated < 3:
            warn(
                f"{sensor.name} scatters by {1e6 * scatter:.3g} µrad, but its noise is stated as "
                f"{1e6 * stated:.3g}; correct that, or leave it out"
            )
        return sensor.noise

    def gyro(self, given: Gyro[B]) -> Gyro[B]:
        """The corrected gyros."""
        if (steps := self.estimator.steps) is None:
            return given
        (shift,), (shift_error,), (lacking,) = self.of("gyro", "delay", 1)
        _warn_of_delay("the gyros", shift)
        self.undetermined += ["gyro delay"] * int(lacking)
        change, errors, missing = (
            x.reshape(-1, 3) for x in self.of("gyro", "axes", given.axes.size)
        )
        axes, columns = given.axes + change, self.estimator.columns(given)["axes"]
        along = axes / (scales := np.linalg.norm(axes, axis=1))[:, None]
        covariance = self._covariance[np.ix_(columns, columns)].reshape(len(axes), 3, -1, 3)
        scale_errors = np.abs(np.einsum("ni,ninj,nj->n", along, covariance, along)) ** 0.5
        scale_errors[any_in_row(np.isnan(errors) & (np.abs(along) > 0.05))] = np.nan
        for k, row in enumerate(missing):
            parts = [f"gyro {k + 1} {part}" for part in ("axis x", "axis y", "axis z", "scale")]
            self.undetermined += compress(parts, [*row, row.any() and np.isnan(scale_errors[k])])
        self.fields |= {
            "gyro_axes": _parameter(axes, errors, "1"),
            "gyro_scales": _parameter(scales, scale_errors, "1"),
            "gyro_delay": _parameter(given.delay.magnitude + shift, shift_error, "s"),
        }
        changes: dict[str, Any] = {"axes": axes, "delay": self.fields["gyro_delay"].value}
        white = self._noises.get(("gyro", "angle_random_walk"))
        walks = {
            "angle_random_walk": (
                white or self._noises["gyro", "noise"],
                "rad/s^0.5",
                1 if white else usual_step(steps.times),
            ),
            "bias_walk": (self._noises["gyro", "bias"], "rad/s^1.5", 1),
        }
        for name, found in walks.items():
            if getattr(given, name) is None:
                changes[name] = next(self._level(name, *found), None)
        return attrs.evolve(given, **changes)
