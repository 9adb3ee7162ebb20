"""A set of gyros, and what they read."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Generic

import attrs
import numpy as np

from goceframes._values.records import Record, frozen_array
from goceframes.epochs import Epochs
from goceframes.errors import InputError, UnitError, warn
from goceframes.frames import is_frame
from goceframes.numerics.arrays import Floats, transform
from goceframes.numerics.attitude.counters import accumulated, without_wraps, wrap_of
from goceframes.numerics.attitude.gyro_steps import GyroSteps, common_steps
from goceframes.rotation import B
from goceframes.sensors.observation import DELAY, Observation, State, Unknown
from goceframes.sensors.plausible import between, in_range
from goceframes.series import ScalarSeries
from goceframes.units import (
    Quantity,
    QuantityLike,
    in_units,
    quantity,
    setting,
    spell,
    to_optional_quantity,
    to_quantity,
)

_KINDS = ("rad s-1", "rad", "count")


def _channels(channels: Iterable[ScalarSeries]) -> tuple[ScalarSeries, ...]:
    kept = tuple(channels)
    if len(kept) < 3 or not all(isinstance(one, ScalarSeries) for one in kept):
        raise InputError("gyro readings are three or more ScalarSeries, one for each axis")
    units = sorted({one.unit for one in kept})
    if len(units) > 1 or units[0] not in _KINDS:
        raise UnitError(
            f"the gyro readings are in {' and '.join(units)}; give all of them as rates (rad/s), "
            "as accumulated angles (rad), or as counts (count)"
        )
    if units[0] != "rad s-1":
        return kept
    return tuple(in_range(one, "angular rate", f"gyro {n}") for n, one in enumerate(kept, 1))


@attrs.frozen(eq=False, slots=False, repr=False)
class GyroReadings(Record):
    """One series for each axis of a `Gyro`, in its order, each with time tags of its own.

    The unit says what they are: rates at the instant of the tag, accumulated angles, or the
    accumulated steps of a counter (``"count"``). An axis that was off has an empty series.

    Attributes:
        channels: The series of each gyro, all in one unit.
        increments: Whether each angle or count is only what was turned in the step before its tag.
    """

    channels: tuple[ScalarSeries, ...] = attrs.field(converter=_channels)
    increments: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.increments and not self.accumulated:
            raise UnitError("increments are angles or counts, and these readings are rates")

    @property
    def accumulated(self) -> bool:
        """Whether these are angles or counts, and not rates."""
        return self.channels[0].unit != "rad s-1"

    @cached_property
    def _steps(self) -> dict[str, GyroSteps | None]:
        return {}

    def during(self, start: Epochs, end: Epochs) -> "GyroReadings":
        """The samples from `start` up to, but without, `end`."""
        return attrs.evolve(self, channels=[one.during(start, end) for one in self.channels])

    def __repr__(self) -> str:
        longest = max(self.channels, key=len)
        size = f"{len(self.channels)} axes, {len(longest)} samples in {longest.unit}"
        return f"<GyroReadings: {size}, {longest.epochs}>"


def _found_range(readings: GyroReadings) -> Quantity | None:
    """The span after which accumulated readings wrap, if they are seen to."""
    if not readings.accumulated or readings.increments:
        return None
    channels, unit = [one.values[one.valid] for one in readings.channels], readings.channels[0].unit
    size = max(np.ptp(one) if len(one) else 0 for one in channels)
    span = 2 ** np.ceil(np.log2(size + 1)) if unit == "count" else 2 * np.pi
    if any(wrap_of(one, span) for one in channels):
        warn(f"the gyros' readings wrap at {span:.10g} {unit}, taken for their counter_range")
        return quantity(span, unit)
    if size and any(
        np.sum(np.abs(np.diff(x)) > 0.75 * size) > max(len(x) / 50, 4) for x in channels
    ):
        raise InputError(
            f"the gyros' readings keep jumping by about {size:.3g} {unit}; give their "
            "counter_range, or call the columns increment_1, ... if they are not accumulated"
        )
    return None


def _axes(values: Any) -> Floats:
    axes = frozen_array(values)
    if axes.ndim != 2 or axes.shape[1] != 3 or len(axes) < 3 or not np.isfinite(axes).all():
        raise InputError(f"axes must be three or more rows of three numbers, not {axes.shape}")
    lengths = np.linalg.norm(axes, axis=1)
    if np.any(np.abs(lengths - 1) > 0.2):
        row = int(np.argmax(np.abs(lengths - 1)))
        raise InputError(
            f"row {row + 1} of axes has length {lengths[row]:.4g}; each row is one gyro's "
            "direction in the body, times its scale factor, so its length must be near 1"
        )
    if np.linalg.cond(axes) > 100:
        raise InputError("the gyros' axes lie in one plane; they must span all three directions")
    return axes


@attrs.frozen(eq=False, slots=False, repr=False)
class Gyro(Record, Generic[B]):
    """Three or more gyros on a body. Gyro i reads ``axes[i] @ rate + bias + noise``.

    Attributes:
        axes: A row for each gyro: its direction in body axes, times its scale factor.
        frame: The body's frame.
        angle_random_walk: The white noise of each gyro's rate, such as ``"0.003 deg/h^0.5"``.
            If it is None, it is estimated.
        bias_walk: How fast each gyro's bias wanders, in rad/s per √s. If it is None, it is
            estimated.
        delay: The time tag minus the time of the measurement. Rates that are means over the
            step before their tag have a delay of half a step.
        counter_step: The angle of one count; one value, or one for each gyro.
        counter_range: The span after which accumulated readings wrap, as an angle or in
            ``count``: ``"4294967296 count"`` for 32 bits. A power of two counts, or a whole
            turn, is found by itself.

    Examples:
        These counters wrap at 256, between the second sample and the third.

        >>> import numpy as np
        >>> from goceframes import Epochs, Gyro, ScalarSeries
        >>> from goceframes.frames import CRF
        >>> from goceframes.sensors import GyroReadings
        >>> gyro = Gyro(np.eye(3), frame=CRF, counter_step="2 urad", counter_range="256 count")
        >>> counts = ScalarSeries(Epochs([0, 1, 2]), [200, 250, 44], unit="count")
        >>> angles = gyro.unwrapped(GyroReadings([counts] * 3))
        >>> angles.channels[0].quantity.m_as("urad").round(9).tolist()
        [400.0, 500.0, 600.0]
    """

    axes: Floats = attrs.field(converter=_axes)
    frame: type[B] = attrs.field(kw_only=True, validator=is_frame)
    angle_random_walk: Quantity | None = attrs.field(
        default=None, kw_only=True, converter=to_optional_quantity, metadata=in_units("rad/s^0.5")
    )
    bias_walk: Quantity | None = attrs.field(
        default=None, kw_only=True, converter=to_optional_quantity, metadata=in_units("rad/s^1.5")
    )
    delay: Quantity = attrs.field(
        default="0 s",
        kw_only=True,
        converter=to_quantity,
        metadata=in_units("s", sign="any"),
        validator=between("-1 h", "1 h", "s"),
    )
    counter_step: QuantityLike | None = attrs.field(default=None, kw_only=True)
    counter_range: QuantityLike | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.counter_step is not None:
            step = setting(self.counter_step, "rad", "counter_step", shape=(len(self.axes),))
            object.__setattr__(self, "counter_step", step)
        if self.counter_range is not None:
            try:
                span = setting(self.counter_range, "count", "counter_range")
            except UnitError:
                span = setting(self.counter_range, "rad", "counter_range")
            else:
                if self.counter_step is None:
                    raise InputError("a counter_range in counts needs a counter_step; give one")
            object.__setattr__(self, "counter_range", span)

    @property
    def scales(self) -> Floats:
        """Each gyro's scale factor: the length of its row of `axes`."""
        return np.asarray(np.linalg.norm(self.axes, axis=1), float)

    @property
    def name(self) -> str:
        """What its findings and its residuals are called."""
        return "gyro"

    @property
    def noise(self) -> Quantity | None:
        """The `angle_random_walk`: the noise of a rate that is the mean over a second."""
        return self.angle_random_walk

    @property
    def unknowns(self) -> Mapping[str, Unknown]:
        """Each gyro's bias, the correction of its axis, a change of its scale, and their delay."""
        count, walk = len(self.axes), None if self.bias_walk is None else self.bias_walk.magnitude
        return {
            "bias": Unknown(count, 0.01, "rad/s", changes="always", walk=walk),
            "axes": Unknown(3 * count, 2e-3, changes="never"),
            "scale": Unknown(count, 2e-3, estimated=False),
            "delay": DELAY,
        }

    def observe(self, readings: Floats, state: State) -> Observation:
        """The `readings`, which are (sample, gyro) rates in rad/s, less what `state` predicts."""
        values, each = state.values, np.eye(len(self.axes))
        axes = self.axes * (1 + values["scale"][..., None]) + values["axes"].reshape(
            -1, len(each), 3
        )
        by_axes = (each[..., None] * state.rate[:, None, None]).reshape(len(axes), len(each), -1)
        by_scale = each * (state.rate @ self.axes.T)[:, None]
        return Observation(
            readings - values["bias"] - transform(axes, state.rate),
            by_rate=axes,
            by_unknowns={"bias": each, "axes": by_axes, "scale": by_scale},
        )

    def unwrapped(self, readings: GyroReadings) -> GyroReadings:
        """The `readings` at the times of measurement, with counts as angles and without wraps."""
        if len(readings.channels) != len(self.axes):
            raise InputError(
                f"there are readings of {len(readings.channels)} gyros, but {len(self.axes)} rows "
                "of axes; give a row for each gyro, in the order of the readings"
            )
        counted = readings.channels[0].unit == "count"
        if counted and self.counter_step is None:
            raise InputError("the gyros' readings are counts; give the gyro's counter_step")
        step: Any = self.counter_step
        span: Any = self.counter_range or _found_range(readings)
        channels = []
        for index, channel in enumerate(readings.channels):
            values = channel.values * (step.magnitude[index] if counted else 1.0)
            known = values[channel.valid]
            if readings.increments:
                known = accumulated(channel.epochs.elapsed[channel.valid], known)
            elif readings.accumulated and span is not None:
                period = span.magnitude * (step.magnitude[index] if span.units == "count" else 1)
                known = without_wraps(known, period)
            values[channel.valid] = known
            epochs = channel.epochs.shifted(-self.delay.magnitude) if self.delay else channel.epochs
            unit = "rad" if counted else channel.unit
            channels.append(ScalarSeries(epochs, values, unit=unit, valid=channel.valid))
        return GyroReadings(channels)

    def steps(self, readings: GyroReadings, origin: Epochs) -> GyroSteps | None:
        """The `readings` of all gyros on common steps, in plain seconds after `origin`.

        The built-in steps compute with this form. It is None if there is no time at which the gyros
        give all three components of the rate.
        """
        counter: list[Any] = [self.counter_step, self.counter_range]
        key = len(self.axes), *(None if x is None else spell(x) for x in counter)
        start = max(readings.channels, key=len).epochs[:1]
        if (name := repr(key)) not in readings._steps:  # each step of a chain asks again
            channels = [
                (one.epochs.since(start)[one.valid], one.values[one.valid])
                for one in attrs.evolve(self, delay="0 s").unwrapped(readings).channels
            ]
            enough = sum(len(times) > 1 for times, _ in channels) >= 3
            readings._steps[name] = common_steps(channels, readings.accumulated) if enough else None
        if (steps := readings._steps[name]) is None or not steps.known(self.axes).any():
            if steps is not None and any(steps.stuck):
                number = np.argmax(steps.stuck) + 1
                warn(f"gyro {number} is stuck or saturated, and none replaces it")
            return None
        return steps._replace(times=steps.times + (start.since(origin) - self.delay.magnitude))

    def __repr__(self) -> str:
        return f"<Gyro: {len(self.axes)} axes in {self.frame}>"

    def _rows(self) -> list[tuple[str, str]]:
        return [(name, str(value)) for name, value in self._fields().items()]
