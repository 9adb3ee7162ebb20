"""Simulated star trackers and gyros: what is stated of them, what is true, and what they read."""

from typing import Any, Literal

import attrs
import numpy as np
from scipy.interpolate import BSpline
from scipy.signal import lfilter

from goceframes._values.records import fraction, real_number, whole_number
from goceframes.errors import InputError
from goceframes.frames import Frame
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.rotation import B, Rotation
from goceframes.sensors import Gyro, StarTracker
from goceframes.series import ScalarSeries
from goceframes.units import Quantity, in_units, quantity, to_quantity

_SIZE = {"sign": "non-negative"}


@attrs.frozen(eq=False, kw_only=True)
class SimulatedTracker:
    """Settings of one tracker of a `SpacecraftSimulator`.

    Attributes:
        rate: How often it measures.
        jitter: How far a sample may be off its regular time, in steps. Its tag says so.
        noise: The white noise of a sample across the boresight.
        slow_noise: The standard deviation there of an error that varies over `slow_time`.
        boresight_ratio: Both errors about the boresight over those across it.
        misalignment: The turn of its true axes against its stated ones, in body axes.
        delay: Its time tag minus the time at which it measured.
    """

    rate: Quantity = attrs.field(default="2 Hz", converter=to_quantity, metadata=in_units("Hz"))
    jitter: float = attrs.field(default=0.01, validator=fraction(below_one=True))
    noise: Quantity = attrs.field(
        default="10 urad", converter=to_quantity, metadata=in_units("rad")
    )
    slow_noise: Quantity = attrs.field(
        default="0 urad", converter=to_quantity, metadata=in_units("rad", **_SIZE)
    )
    slow_time: Quantity = attrs.field(
        default="100 s", converter=to_quantity, metadata=in_units("s")
    )
    boresight_ratio: float = attrs.field(default=8.0, validator=real_number(above=0))
    misalignment: Quantity = attrs.field(
        default="0 urad", converter=to_quantity, metadata=in_units("rad", shape=(3,), sign="any")
    )
    delay: Quantity = attrs.field(
        default="0 s", converter=to_quantity, metadata=in_units("s", sign="any")
    )

    def models(
        self, index: int, frame: type[Frame], body: type[B]
    ) -> tuple[StarTracker[Any, B], StarTracker[Any, B]]:
        """The stated tracker and the true one, with the axes `frame` on `body`.

        Its `index` places its boresight on a cone of 55° about the body's z axis.
        """
        angles = np.radians([137.5 * index + 20, 55, 40 * index])
        q = quaternions.from_euler(angles, "ZYZ")
        mounting = Rotation.from_quaternion(q, order="wxyz", source=body, target=frame).inv()
        back = Rotation.from_rotvec(self.misalignment, source=body, target=body).inv()
        stated = StarTracker(mounting, boresight_ratio=self.boresight_ratio)
        return stated, attrs.evolve(
            stated, mounting=mounting.then(back), delay=self.delay, noise=self.noise
        )

    def times(self, rng: np.random.Generator, duration: float) -> Floats:
        """Its time tags over `duration` seconds, to the microsecond, with jitter from `rng`."""
        rate = self.rate.magnitude
        steps = np.arange(np.ceil(duration * rate)) + rng.uniform(0, 1 - self.jitter)
        times: Floats = np.round((steps + rng.uniform(0, self.jitter, len(steps))) / rate, 6)
        return times

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` errors from `rng`, in its own axes; the slow part is first-order Markov."""
        errors = rng.normal(0, self.noise.magnitude, (count, 3))
        if self.slow_noise.magnitude:
            correlation = np.exp(-1 / (self.rate.magnitude * self.slow_time.magnitude))
            innovations = rng.normal(0, self.slow_noise.magnitude, (count, 3))
            innovations[1:] *= np.sqrt(1 - correlation**2)
            errors += lfilter([1.0], [1.0, -correlation], innovations, axis=0)
        errors[:, 2] *= self.boresight_ratio
        return errors


def _known_output(_: Any, field: Any, output: str) -> None:
    if output not in ("rates", "angles", "counts"):
        raise InputError(f"output must be 'rates', 'angles' or 'counts', not {output!r}")


@attrs.frozen(eq=False, kw_only=True)
class SimulatedGyro:
    """Settings of the gyros of a `SpacecraftSimulator`.

    Attributes:
        axes: The number of gyros. Three lie along the body's axes, and more on a cone about z.
        rate: How often each is read.
        output: Rates at the instant, accumulated angles, or the counts of a counter that wraps.
        stagger: How much later each gyro is read than the one before it.
        delay: The time tag minus the time of the measurement. The stated gyro has it too.
        axis_error: The standard deviation of each axis's direction, in each sense.
        scale_error: The standard deviation of each scale factor.
        bias: The standard deviation of each bias at the start.
    """

    axes: int = attrs.field(default=3, validator=whole_number(3))
    rate: Quantity = attrs.field(default="10 Hz", converter=to_quantity, metadata=in_units("Hz"))
    output: Literal["rates", "angles", "counts"] = attrs.field(
        default="rates", validator=_known_output
    )
    stagger: Quantity = attrs.field(
        default="0 s", converter=to_quantity, metadata=in_units("s", **_SIZE)
    )
    delay: Quantity = attrs.field(
        default="0 s", converter=to_quantity, metadata=in_units("s", sign="any")
    )
    axis_error: Quantity = attrs.field(
        default="500 urad", converter=to_quantity, metadata=in_units("rad", **_SIZE)
    )
    scale_error: float = attrs.field(default=3e-4, validator=fraction(below_one=True))
    bias: Quantity = attrs.field(
        default="1 deg/h", converter=to_quantity, metadata=in_units("rad/s", **_SIZE)
    )
    bias_walk: Quantity = attrs.field(
        default="1e-9 rad/s^1.5", converter=to_quantity, metadata=in_units("rad/s^1.5")
    )
    angle_random_walk: Quantity = attrs.field(
        default="5e-7 rad/s^0.5", converter=to_quantity, metadata=in_units("rad/s^0.5")
    )
    counter_step: Quantity = attrs.field(
        default="0.05 urad", converter=to_quantity, metadata=in_units("rad")
    )
    counter_bits: int = attrs.field(default=24, validator=whole_number(2))

    def models(self, rng: np.random.Generator, body: type[B]) -> tuple[Gyro[B], Gyro[B]]:
        """The stated gyros on `body`, and the true ones, whose errors are drawn from `rng`."""
        around = 2 * np.pi * np.arange(self.axes) / self.axes
        cone = np.column_stack([np.cos(around), np.sin(around), np.full(self.axes, 0.5**0.5)])
        axes = np.eye(3) if self.axes == 3 else cone.round(15) / 1.5**0.5
        stated = Gyro(axes, frame=body, delay=self.delay)
        if self.output == "counts":
            span = quantity(2.0**self.counter_bits, "count")
            stated = attrs.evolve(stated, counter_step=self.counter_step, counter_range=span)
        true = axes + np.cross(rng.normal(0, self.axis_error.magnitude, axes.shape), axes)
        true *= (rng.normal(1, self.scale_error, self.axes) / np.linalg.norm(true, axis=1))[:, None]
        return stated, attrs.evolve(
            stated, axes=true, angle_random_walk=self.angle_random_walk, bias_walk=self.bias_walk
        )

    def biases(self, rng: np.random.Generator, duration: float, *, walking: bool) -> BSpline:
        """Each gyro's bias over `duration` seconds, drawn from `rng`, as a function of time.

        If `walking`, it is a random walk that is straight for a second at a time; otherwise it is
        constant.
        """
        nodes = np.arange(-1.0, duration + 2)
        first = rng.normal(0, self.bias.magnitude, self.axes)
        steps = rng.normal(0, self.bias_walk.magnitude * walking, (len(nodes), self.axes))
        return BSpline(np.pad(nodes, 1, "edge"), first + np.cumsum(steps, axis=0), 1)

    def times(self, axis: int, duration: float) -> Floats:
        """The time tags of the gyro with the number `axis`, from 0 to `duration` seconds."""
        rate = self.rate.magnitude
        times: Floats = np.arange(np.ceil(duration * rate) + 1) / rate
        return times + float(axis * self.stagger.magnitude)

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        """The angle random walk from `rng` in `count` rates, or in as many accumulated angles."""
        rate = self.rate.magnitude
        white = rng.normal(0, self.angle_random_walk.magnitude * rate**0.5, count)
        return white if self.output == "rates" else np.cumsum(white / rate)

    def counted(self, angles: ScalarSeries, *, whole: bool) -> ScalarSeries:
        """Accumulated `angles` as the counter shows them, rounded down if `whole`."""
        counts = angles.values / self.counter_step.magnitude
        counts = (np.floor(counts) if whole else counts) % 2.0**self.counter_bits
        return ScalarSeries(angles.epochs, counts, unit="count")
