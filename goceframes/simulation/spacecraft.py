"""A simulated spacecraft with star trackers and gyros, with its truth."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from scipy.interpolate import BSpline

from goceframes._values.records import fraction, true_or_false, whole_number
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.frames import IRF, named
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools
from goceframes.sensors import (
    Gyro,
    GyroReadings,
    Spacecraft,
    StarTracker,
    Telemetry,
    TrackerReadings,
)
from goceframes.series import QuaternionSeries, ScalarSeries, VectorSeries
from goceframes.simulation.attitude_sensors import SimulatedGyro, SimulatedTracker
from goceframes.simulation.faults import (
    Fault,
    low_orbit,
    random_directions,
    to_faults,
    with_gyro_faults,
    with_tracker_faults,
)
from goceframes.simulation.slews import SlewingMotion
from goceframes.units import Quantity, in_units, quantity, to_quantity


@attrs.frozen(eq=False, kw_only=True)
class SpacecraftFlight:
    """Telemetry, what a user would know of the spacecraft, and the truth at any epochs.

    Attributes:
        spacecraft: The design, without misalignments, trackers' delays or noise levels.
        true_spacecraft: The spacecraft that was simulated, which has all of those.
        faults: The faults that were asked for, then the false quaternions that were drawn.
        false_samples: By tracker, which of its readings are wrong although they seem usable.
    """

    spacecraft: Spacecraft[Any]
    true_spacecraft: Spacecraft[Any]
    telemetry: Telemetry
    start: Epochs
    faults: tuple[Fault, ...] = attrs.field(repr=False)
    false_samples: Mapping[str, Bools] = attrs.field(repr=False)
    _motion: SlewingMotion = attrs.field(repr=False)
    _biases: BSpline | None = attrs.field(repr=False)

    def attitude(self, epochs: Epochs) -> QuaternionSeries[IRF, Any]:
        """The true attitude of the body at `epochs`."""
        q = self._motion.attitude(epochs.since(self.start))
        return QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=self.spacecraft.body)

    def angular_rate(self, epochs: Epochs) -> VectorSeries[Any]:
        """The true angular rate at `epochs`, in body axes."""
        rate = self._motion.rate(epochs.since(self.start))
        return VectorSeries(epochs, rate, frame=self.spacecraft.body, unit="rad/s")

    def gyro_bias(self, epochs: Epochs) -> VectorSeries[Any]:
        """The true bias at `epochs`: the rate in body axes that best explains all gyros' biases."""
        gyro = self.true_spacecraft.gyro
        if gyro is None or self._biases is None:
            raise InputError("this flight has no gyro; simulate one with gyro=SimulatedGyro()")
        bias = self._biases(epochs.since(self.start)) @ np.linalg.pinv(gyro.axes).T
        return VectorSeries(epochs, bias, frame=gyro.frame, unit="rad/s")


_TRACKERS = (
    SimulatedTracker(rate="4 Hz"),
    SimulatedTracker(misalignment=quantity([300, -200, 150], "urad"), delay="20 ms"),
)


def _trackers(trackers: Iterable[SimulatedTracker]) -> tuple[SimulatedTracker, ...]:
    return tuple(trackers)


@attrs.frozen(eq=False, kw_only=True)
class SpacecraftSimulator:
    """Simulates the star trackers and gyros of any spacecraft, together with the truth.

    Its frames are called ``Body``, ``Tracker1``, ``Tracker2`` and so on.

    Attributes:
        noise: Without it there is no noise, bias walk or rounding of counts; misalignments,
            delays, the gyros' constant errors and the faults stay.
        gyro: None for a spacecraft without gyros.
        steady_rate: The rate in body axes outside the slews.
        slews: Their number. Each has a random axis and a random time in its share of the flight.
        slew_angle: The largest angle of a slew; the least is half of it.
        slew_duration: How long each takes.
        faults: What goes wrong, and when.
        false_quaternions: The share of each tracker's samples that are false besides, singly,
            by 1 to 100 mrad.

    Examples:
        >>> from goceframes.simulation import SimulatedTracker, SpacecraftSimulator
        >>> trackers = [SimulatedTracker(rate="4 Hz"), SimulatedTracker(rate="1 Hz")]
        >>> flight = SpacecraftSimulator(duration="60 s", star_trackers=trackers).run()
        >>> [len(one.attitude) for one in flight.telemetry.star_trackers]
        [240, 60]
    """

    start: Epochs = attrs.field(factory=lambda: Epochs.parse("2024-01-01T00:00:00", scale="gps"))
    duration: Quantity = attrs.field(
        default="20 min", converter=to_quantity, metadata=in_units("s")
    )
    seed: int = attrs.field(default=0, validator=whole_number(0))
    noise: bool = attrs.field(default=True, validator=true_or_false)
    star_trackers: tuple[SimulatedTracker, ...] = attrs.field(
        default=_TRACKERS, converter=_trackers
    )
    gyro: SimulatedGyro | None = attrs.field(factory=SimulatedGyro)
    steady_rate: Quantity = attrs.field(
        default=("0 rad/s", "-1.1 mrad/s", "0 rad/s"),
        converter=to_quantity,
        metadata=in_units("rad/s", shape=(3,), sign="any"),
    )
    slews: int = attrs.field(default=0, validator=whole_number(0))
    slew_angle: Quantity = attrs.field(
        default="30 deg", converter=to_quantity, metadata=in_units("rad")
    )
    slew_duration: Quantity = attrs.field(
        default="60 s", converter=to_quantity, metadata=in_units("s")
    )
    faults: tuple[Fault, ...] = attrs.field(default=(), converter=to_faults)
    false_quaternions: float = attrs.field(default=0.0, validator=fraction())

    def __attrs_post_init__(self) -> None:
        duration = self.duration.magnitude
        if not 1 <= duration <= 62 * DAY:
            raise InputError(f"the duration must be from 1 s to 62 days, not {self.duration}")
        if self.slews * self.slew_duration.magnitude > duration:
            raise InputError(
                f"{self.slews} slews of {self.slew_duration} do not fit into {self.duration}; "
                "ask for fewer or shorter ones"
            )
        gyros = 0 if self.gyro is None else self.gyro.axes
        for fault in self.faults:
            fault.require_within(
                duration, trackers=len(self.star_trackers), gyros=gyros, accelerometers=0
            )

    def run(self) -> SpacecraftFlight:
        """Simulate the telemetry. Each sensor has its own random numbers, whatever the others."""
        body, motion = named("Body"), self._motion(np.random.default_rng([self.seed, 0]))
        stated, true, readings, false_samples, faults = [], [], [], {}, list(self.faults)
        for index, settings in enumerate(self.star_trackers):
            rng = np.random.default_rng([self.seed, 2 + index])
            designed, tracker = settings.models(index, named(f"Tracker{index + 1}"), body)
            clean = self._tracker_readings(rng, settings, tracker, motion)
            drawn = self._false_quaternions(rng, index, clean.attitude.epochs)
            own = [f for f in (*self.faults, *drawn) if f.sensor in (None, index)]
            faulty, false_samples[str(tracker.frame)] = with_tracker_faults(
                clean, own, self.start, rng
            )
            corrects = all(fault.kind != "aberration" for fault in own)
            stated.append(attrs.evolve(designed, corrects_aberration=corrects))
            true.append(attrs.evolve(tracker, corrects_aberration=corrects))
            readings.append(faulty)
            faults += drawn

        stated_gyro = true_gyro = biases = channels = None
        if self.gyro is not None:
            rng = np.random.default_rng([self.seed, 1])
            stated_gyro, true_gyro = self.gyro.models(rng, body)
            biases = self.gyro.biases(rng, self.duration.magnitude, walking=self.noise)
            channels = self._gyro_readings(rng, self.gyro, true_gyro, biases, motion)
        blind = any(fault.kind == "aberration" for fault in faults)
        orbit = low_orbit(self.start, self.duration.magnitude) if blind else None
        return SpacecraftFlight(
            spacecraft=Spacecraft(stated, stated_gyro),
            true_spacecraft=Spacecraft(true, true_gyro),
            telemetry=Telemetry(readings, channels, orbit=orbit),
            start=self.start,
            faults=tuple(faults),
            false_samples=false_samples,
            motion=motion,
            biases=biases,
        )

    def _motion(self, rng: np.random.Generator) -> SlewingMotion:
        count, length = self.slews, self.slew_duration.magnitude
        share = self.duration.magnitude / max(count, 1)
        initial = quaternions.normalised(rng.normal(size=4))
        angles = self.slew_angle.magnitude * rng.uniform(0.5, 1, (count, 1))
        return SlewingMotion(
            initial=initial,
            steady=self.steady_rate.magnitude,
            starts=share * np.arange(count) + (share - length) * rng.uniform(0.1, 0.9, count),
            length=length,
            turns=angles * random_directions(rng, count),
        )

    def _tracker_readings(
        self,
        rng: np.random.Generator,
        settings: SimulatedTracker,
        tracker: StarTracker[Any, Any],
        motion: SlewingMotion,
    ) -> TrackerReadings[Any]:
        times = settings.times(rng, self.duration.magnitude)
        epochs, q = self.start.shifted(times), motion.attitude(times - tracker.delay.magnitude)
        body = QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=tracker.mounting.target)
        errors = settings.errors(rng, len(times)) * self.noise
        error = VectorSeries(epochs, errors, frame=tracker.frame, unit="rad")
        return TrackerReadings(tracker.measure(body, error=error))

    def _false_quaternions(self, rng: np.random.Generator, index: int, tags: Epochs) -> list[Fault]:
        times = tags.since(self.start)[rng.random(len(tags)) < self.false_quaternions]
        sizes = 10 ** rng.uniform(-3, -1, len(times))
        return [
            Fault("false", quantity(time, "s"), sensor=index, size=quantity(size, "rad"))
            for time, size in zip(times, sizes, strict=True)
        ]

    def _gyro_readings(
        self,
        rng: np.random.Generator,
        settings: SimulatedGyro,
        gyro: Gyro[Any],
        biases: BSpline,
        motion: SlewingMotion,
    ) -> GyroReadings:
        if settings.output == "rates":
            sensed, drift, unit = motion.rate, biases, "rad/s"
        else:
            sensed, drift, unit = motion.accumulated, biases.antiderivative(), "rad"
        channels = []
        for index, axis in enumerate(gyro.axes):
            tags = settings.times(index, self.duration.magnitude)
            times = tags - gyro.delay.magnitude
            values = sensed(times) @ axis + drift(times)[:, index]
            values += settings.errors(rng, len(times)) * self.noise
            channel = with_gyro_faults(
                ScalarSeries(self.start.shifted(tags), values, unit=unit),
                [fault for fault in self.faults if fault.sensor in (None, index)],
                self.start,
                rng.spawn(1)[0],
            )
            counted = settings.output == "counts"
            channels.append(settings.counted(channel, whole=self.noise) if counted else channel)
        return GyroReadings(channels)
