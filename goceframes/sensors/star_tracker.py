"""A star tracker, what it reads, and what that says about the body that carries it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Generic

import attrs
import numpy as np

from goceframes._values.records import Record, real_number, sealed, true_or_false
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import IRF, require
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats
from goceframes.rotation import A, B, Rotation
from goceframes.sensors.observation import DELAY, Observation, State, Unknown
from goceframes.sensors.plausible import between, temperatures
from goceframes.series import QuaternionSeries, ScalarSeries, VectorSeries
from goceframes.series.base import validity
from goceframes.units import (
    Quantity,
    QuantityLike,
    in_units,
    magnitude,
    quantity,
    to_optional_quantity,
    to_quantity,
)


@attrs.frozen(eq=False, slots=False, repr=False)
class TrackerReadings(Record, Generic[A]):
    """What one star tracker recorded.

    Attributes:
        attitude: From IRF to the tracker's own frame.
        bright_object: For each sample, whether the Sun or the Moon was in view. By default never.
        temperature: The tracker's temperature, which may have epochs of its own.
        sigma: For each sample, its standard deviation across the boresight, if the tracker says.
        aberration_removed: Whether `goceframes.sensors.without_aberration` has been applied.
    """

    attitude: QuaternionSeries[IRF, A]
    bright_object: Bools = attrs.field(
        default=attrs.Factory(lambda self: np.zeros(len(self.attitude), bool), takes_self=True)
    )
    temperature: ScalarSeries | None = None
    sigma: ScalarSeries | None = attrs.field(default=None, kw_only=True)
    aberration_removed: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require(self.attitude.source, IRF, "the source of a tracker's attitude", "try .inv()")
        object.__setattr__(self, "bright_object", validity(self.bright_object, len(self.attitude)))
        if self.temperature is not None:
            self.temperature.require_unit("degC", "a tracker's temperature")
            plausible = temperatures(self.temperature, f"the temperature of {self.attitude.target}")
            object.__setattr__(self, "temperature", plausible)
        if self.sigma is not None:
            self.sigma.require_unit("rad", "a tracker's sigma")
            self.sigma.require_epochs(self.attitude)

    @property
    def usable(self) -> Bools:
        """Valid, and with no bright object in view."""
        return self.attitude.valid & ~self.bright_object

    @property
    def epochs(self) -> Epochs:
        """The time tags of the attitudes."""
        return self.attitude.epochs

    @property
    def valid(self) -> Bools:
        """The same as `usable`, under the name that a series has for it."""
        return self.usable

    def __getitem__(self, rows: Any) -> "TrackerReadings[A]":
        temperature, sigma = self.temperature, self.sigma
        if temperature is not None and temperature.epochs == self.epochs:
            temperature = temperature[rows]
        return attrs.evolve(
            self,
            attitude=self.attitude[rows],
            bright_object=self.bright_object[rows],
            temperature=temperature,
            sigma=None if sigma is None else sigma[rows],
        )

    @property
    def temperature_varies(self) -> bool:
        """Whether there are temperatures that differ. A constant is taken for a stand-in."""
        known = self.temperature
        return known is not None and len(np.unique(known.values[known.valid])) > 1

    def during(self, start: Epochs, end: Epochs) -> "TrackerReadings[A]":
        """The samples from `start` up to, but without, `end`."""
        temperature = None if self.temperature is None else self.temperature.during(start, end)
        return attrs.evolve(self[self.epochs.between(start, end)], temperature=temperature)

    def __repr__(self) -> str:
        counts = f"{len(self.attitude)} samples, {self.usable.sum()} usable"
        return f"<TrackerReadings of {self.attitude.target}: {counts}, {self.attitude.epochs}>"


@attrs.frozen(eq=False, slots=False, repr=False)
class StarTracker(Record, Generic[A, B]):
    """A star camera, whose z axis is the boresight, and how it sits on the body.

    Attributes:
        mounting: From the camera's frame to the body's frame.
        boresight_ratio: The noise about the boresight over that across it.
        bias: The error of the attitude at 0 °C, as a small turn about the body's axes.
        bias_slope: The change of `bias` with temperature.
        delay: The time tag minus the time at which it measured.
        noise: The standard deviation of one sample across the boresight. `AttitudeChain`
            estimates it if it is None; the combiners weight by `boresight_ratio` alone.
        corrects_aberration: Whether it allows for its own velocity. If not, `AttitudeChain` does.

    Examples:
        >>> from goceframes import Rotation, StarTracker, quantity
        >>> from goceframes.frames import CRF, SRF1
        >>> mounting = Rotation.from_rotvec(quantity([90, 0, 0], "deg"), source=SRF1, target=CRF)
        >>> tracker = StarTracker(mounting, boresight_ratio=10)
        >>> tracker.boresight.round().astype(int).tolist()
        [0, 1, 0]
        >>> tracker.weight.diagonal().round(9).tolist()
        [1.0, 0.01, 1.0]
    """

    mounting: Rotation[A, B] = attrs.field(validator=attrs.validators.instance_of(Rotation))
    boresight_ratio: float = attrs.field(
        kw_only=True, validator=[real_number(above=0), between(1e-3, 1e9)]
    )
    bias: Quantity = attrs.field(
        default="0 rad",
        kw_only=True,
        converter=to_quantity,
        metadata=in_units("rad", shape=(3,), sign="any"),
        validator=between("-0.1 rad", "0.1 rad", "rad"),
    )
    bias_slope: Quantity = attrs.field(
        default="0 rad/K",
        kw_only=True,
        converter=to_quantity,
        metadata=in_units("rad/K", shape=(3,), sign="any"),
    )
    delay: Quantity = attrs.field(
        default="0 s",
        kw_only=True,
        converter=to_quantity,
        metadata=in_units("s", sign="any"),
        validator=between("-1 h", "1 h", "s"),
    )
    noise: Quantity | None = attrs.field(
        default=None,
        kw_only=True,
        converter=to_optional_quantity,
        metadata=in_units("rad"),
        validator=between(0, "0.1 rad", "rad"),
    )
    corrects_aberration: bool = attrs.field(default=True, kw_only=True, validator=true_or_false)

    @property
    def name(self) -> str:
        """The name of its frame."""
        return str(self.frame)

    @property
    def unknowns(self) -> Mapping[str, Unknown]:
        """Its turn in body axes, with slow errors that all trackers share, and its delay."""
        slow = {"slow turn": np.eye(3), "slow roll": self.boresight[:, None]}
        return {"turn": Unknown(3, 5e-3, "rad", slow=slow), "delay": DELAY}

    def observe(self, readings: TrackerReadings[A], state: State) -> Observation:
        """The turns from the attitude of `state` to the `readings`, about the camera's own axes.

        That about the boresight is divided by `boresight_ratio`.
        """
        true = quaternions.multiply(state.attitude, quaternions.exp(state.values["turn"]))
        scaled, sigma = self.whitening, readings.sigma
        return Observation(
            quaternions.between(true, self.attitudes(readings)) @ scaled.T,
            by_attitude=scaled,
            by_unknowns={"turn": scaled},
            sigma=None if sigma is None else np.where(sigma.valid, sigma.values, np.nan),
        )

    def attitudes(self, readings: TrackerReadings[A]) -> Floats:
        """The quaternions from IRF to the body by valid `readings`, without the bias."""
        q = quaternions.multiply(readings.attitude.values, self.mounting.wxyz)
        if self.needs_temperature or self.bias.magnitude.any():
            bias = self._bias_series(readings.epochs, readings.temperature)
            return quaternions.multiply(q, quaternions.exp(-bias.values))
        return q

    @property
    def frame(self) -> type[A]:
        """The camera's own frame."""
        return self.mounting.source

    @property
    def boresight(self) -> Floats:
        """The direction of view in body axes."""
        return self.mounting.as_matrix()[:, 2]

    @cached_property
    def weight(self) -> Floats:
        """The inverse of its covariance in body axes, scaled to be one across the boresight.

        About the boresight it is 1 / `boresight_ratio`² (Siemes, Algorithm 6).
        """
        along = np.outer(self.boresight, self.boresight)
        return sealed(np.eye(3) - (1 - self.boresight_ratio**-2.0) * along)

    @cached_property
    def whitening(self) -> Floats:
        """The matrix that takes a turn in body axes to three angles of equal noise."""
        return sealed(self.mounting.as_matrix().T / np.array([[1], [1], [self.boresight_ratio]]))

    @property
    def needs_temperature(self) -> bool:
        """Whether the bias depends on temperature."""
        return bool(np.any(self.bias_slope.magnitude))

    def bias_at(self, temperature: QuantityLike) -> Quantity:
        """The bias at `temperature`, in body axes: `bias` + `bias_slope` × °C (Siemes, Eq. 39)."""
        return quantity(self._bias(magnitude(temperature, "degC", "the temperature")), "rad")

    def _bias(self, celsius: Floats) -> Floats:
        bias = np.multiply.outer(self.bias_slope.magnitude, celsius)
        bias += self.bias.magnitude.reshape(3, *(1,) * celsius.ndim)
        return np.moveaxis(bias, 0, -1)

    def _bias_series(self, at: Epochs, temperature: ScalarSeries | None) -> VectorSeries[B]:
        celsius, valid = np.zeros(len(at)), None
        if self.needs_temperature:
            if temperature is None or temperature.epochs != at:
                raise InputError(
                    f"the bias of {self.frame} depends on temperature; "
                    "give a temperature at each epoch of its attitude"
                )
            temperature.require_unit("degC", "a tracker's temperature")
            celsius, valid = temperature.values, temperature.valid
        bias = sealed(self._bias(celsius))
        return VectorSeries(at, bias, frame=self.mounting.target, unit="rad", valid=valid)

    def measure(
        self,
        irf_to_body: QuaternionSeries[IRF, B],
        *,
        temperature: ScalarSeries | None = None,
        error: VectorSeries[A] | None = None,
    ) -> QuaternionSeries[IRF, A]:
        """What the camera reads on a body with the attitude `irf_to_body`.

        The reading has the bias at `temperature`, and `error` in the camera's own axes.
        """
        bias = self._bias_series(irf_to_body.epochs, temperature).rotated(self.mounting.inv())
        turn = bias if error is None else bias + error
        wrong = QuaternionSeries.from_rotvec(
            turn.epochs, turn.quantity, source=self.frame, target=self.frame, valid=turn.valid
        )
        return irf_to_body.then(self.mounting.inv()).then(wrong)

    def on_time(self, readings: TrackerReadings[A]) -> TrackerReadings[A]:
        """The `readings` with the `delay` taken out of their attitudes' time tags."""
        if not self.delay.magnitude:
            return readings
        seen = readings.attitude
        epochs = seen.epochs.shifted(-self.delay.magnitude)
        moved = seen.with_values(seen.values, seen.valid, epochs=epochs)
        sigma = readings.sigma and readings.sigma.with_values(readings.sigma.values, epochs=epochs)
        return attrs.evolve(readings, attitude=moved, sigma=sigma)

    def correct(self, readings: TrackerReadings[A]) -> "TrackerAttitude[B]":
        """The body's attitude by these `readings`, with the bias that is to be removed from it.

        If the bias depends on temperature, the readings need a temperature at each of their epochs.
        """
        bias = self._bias_series(readings.attitude.epochs, readings.temperature)
        measured = readings.attitude.then(self.mounting).masked(readings.usable & bias.valid)
        return TrackerAttitude(self, measured, bias)

    def __repr__(self) -> str:
        view = np.array2string(self.boresight, precision=3, suppress_small=True)
        return f"<StarTracker {self.frame}: boresight {view} in {self.mounting.target}>"

    def _rows(self) -> list[tuple[str, str]]:
        return [(name, str(value)) for name, value in self._fields().items()]


@attrs.frozen(eq=False, slots=False)
class TrackerAttitude(Record, Generic[B]):
    """The body's attitude by one tracker: the input of a combiner, which usually takes `attitude`.

    Attributes:
        tracker: The instrument, which has the `weight`.
        biased: The attitude as read, turned into the body frame.
        bias: The tracker's bias at each epoch.
    """

    tracker: StarTracker[Any, B]
    biased: QuaternionSeries[IRF, B]
    bias: VectorSeries[B]

    @cached_property
    def attitude(self) -> QuaternionSeries[IRF, B]:
        """The attitude with the bias removed; invalid where the tracker does not see."""
        q = quaternions.multiply(self.biased.values, quaternions.exp(-self.bias.values))
        result: QuaternionSeries[IRF, B] = self.biased.with_values(q)
        return result
