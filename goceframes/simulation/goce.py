"""A simulated GOCE flight, with its truth."""

from collections.abc import Iterable
from typing import Any, Self

import attrs
import numpy as np
from scipy.interpolate import make_interp_spline

from goceframes._values.records import true_or_false, whole_number
from goceframes._work import report, task
from goceframes.earth.gravity import GravityModel, ZonalField, gradient_along
from goceframes.earth.rotation import in_frame
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.frames import CRF, GRF, IRF
from goceframes.missions import goce
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.signals.spectra import coloured_noise
from goceframes.processing import Product
from goceframes.quality.findings import SIMULATED
from goceframes.rotation import Rotation
from goceframes.sensors import (
    CalibrationSet,
    Gradiometer,
    Measurements,
    Orbit,
    StarTracker,
    TrackerReadings,
)
from goceframes.sensors.gradiometer import COUPLINGS
from goceframes.series import QuaternionSeries, ScalarSeries, VectorSeries
from goceframes.signals.noise import AutoregressiveNoise, HarmonicNoise, NoiseModel
from goceframes.simulation.events import DragBurst, Turn
from goceframes.simulation.fault_mix import typical_faults
from goceframes.simulation.faults import (
    Fault,
    to_faults,
    with_gradiometer_faults,
    with_tracker_faults,
)
from goceframes.simulation.gradiometer_noise import Spectra, disturbed, levels, to_spectra
from goceframes.simulation.orbits import MeanOrbit, SmoothAttitude, pointing
from goceframes.units import Quantity, in_units, quantity, scalar, setting, to_quantity

_ORBIT = MeanOrbit(altitude=260e3, inclination=np.radians(96.7), node=4.6)
_WORK = "Simulating"
_LEAD = 20
"""Seconds for which the attitude is defined beyond each end of the flight."""
_REAL_OFFSETS = 1e-9 * (
    np.array([[-810, -1834, -35], [-1834, -2676, -28850], [-35, -28850, 2495]])
    - np.diag([-1360, -1360, 2720])
)
"""In s⁻²: the means of ESA's gradients on 2010-01-01, less the Earth's own.

They are read from a figure in the guide to GeoGravGOCE.
"""


@attrs.frozen(eq=False, kw_only=True)
class GoceFlight:
    """Measurements, the calibration that fits them, the true product, and the true instrument.

    `truth` has a row for each of the measurements' epochs. `faults` lists what was added to them.
    """

    measurements: Measurements
    calibration: CalibrationSet
    truth: Product
    gradiometer: Gradiometer
    faults: tuple[Fault, ...] = attrs.field(default=(), repr=False)


def _tracker_noise() -> NoiseModel:
    """22 µrad of white noise, which resampling turns into GOCE's 13, and 4 µrad of lines."""
    harmonics = np.arange(1, 21)
    amplitudes = harmonics**-0.5 * 4 * np.sqrt(2 / np.sum(1 / harmonics))
    return NoiseModel(
        HarmonicNoise(
            frequencies=quantity(harmonics * _ORBIT.motion / (2 * np.pi), "Hz"),
            amplitudes=amplitudes,
            unit="urad",
            origin=Epochs([0]),
        ),
        AutoregressiveNoise(innovation=22, unit="urad", step="0.5 s"),
    )


def _outages(outages: Iterable[tuple[Any, Any]]) -> tuple[tuple[Quantity, Quantity], ...]:
    return tuple(
        (setting(start, "s", "an outage's start", sign="any"), setting(length, "s", "its length"))
        for start, length in outages
    )


def _events(events: Iterable[DragBurst | Turn]) -> tuple[DragBurst | Turn, ...]:
    return tuple(events)


@attrs.frozen(eq=False, kw_only=True)
class GoceSimulator:
    """Simulates GOCE's measurements, together with the truth.

    The same seed at another start is the same instrument on another day.

    Attributes:
        noise: Without it there is no noise, bias, outlier or rounding of temperatures;
            calibration errors and blinding stay.
        orbit: One to fly along, in IRF, EME2000 or ITRF, instead of the built-in one.
        star_trackers: The true trackers.
        tracker_noise: The error across the boresight, at 2 Hz.
        blinding: Whether each tracker is blinded for a quarter of each orbit.
        outages: (start, length) of times in which no tracker sees, from the first epoch.
        faults: What goes wrong with the telemetry, and when. All else stays as it is without them.
        events: Bursts of drag and fast turns. They are real, so the truth follows them.
        offsets: Whether the accelerometers have biases of the real size, which put offsets of up
            to 28,850 E into the gradients. Otherwise those are about 400 E.
        arm_lengths: The distance within each pair of accelerometers: one for all, or three.
        step: The time between the gradiometer's samples. The trackers stay at 2 Hz.
        accelerometer_noise: An `AccelerometerNoise`, a function of frequency for all axes, a
            preset, or a list of these, in which a later one replaces an earlier one on its axes.
            The preset ``"nominal"`` is the default; ``"in-flight"`` makes Vzz as much noisier than
            Vxx and Vyy as it was on GOCE.

    Examples:
        >>> from goceframes.simulation import GoceSimulator
        >>> flight = GoceSimulator(duration="60 s", seed=1).run()
        >>> len(flight.measurements.epochs), len(flight.measurements.star_trackers)
        (60, 3)
        >>> print(f"Vzz is {1e9 * flight.truth.gravity_gradient.values[0, 2, 2]:.0f} E")
        Vzz is 2720 E
    """

    start: Epochs = attrs.field(factory=lambda: Epochs.parse("2010-01-01T00:00:00.25", scale="gps"))
    duration: Quantity = attrs.field(default="1 day", converter=to_quantity, metadata=in_units("s"))
    seed: int = attrs.field(default=0, validator=whole_number(0))
    noise: bool = attrs.field(default=True, validator=true_or_false)
    gravity: GravityModel = attrs.field(factory=ZonalField)
    orbit: Orbit[Any] | None = None
    star_trackers: tuple[StarTracker[Any, CRF], ...] = goce.STAR_TRACKERS
    tracker_noise: NoiseModel = attrs.field(factory=_tracker_noise)
    blinding: bool = attrs.field(default=True, validator=true_or_false)
    outages: tuple[tuple[Quantity, Quantity], ...] = attrs.field(default=(), converter=_outages)
    faults: tuple[Fault, ...] = attrs.field(default=(), converter=to_faults)
    events: tuple[DragBurst | Turn, ...] = attrs.field(default=(), converter=_events)
    offsets: bool = attrs.field(default=False, validator=true_or_false)
    arm_lengths: Quantity = attrs.field(
        default=goce.GRADIOMETER.arm_lengths,
        converter=to_quantity,
        metadata=in_units("m", shape=(3,)),
    )
    step: Quantity = attrs.field(default="1 s", converter=to_quantity, metadata=in_units("s"))
    accelerometer_noise: Spectra = attrs.field(default=(), converter=to_spectra)

    def spoiled(self, *, spikes: bool = True) -> Self:
        """The same flight with a seeded mix of faults added, 28 in six hours.

        Nine of those are spikes of 2e-9 to 3e-6 m/s²; without `spikes`, the others stay the same.
        Seven are gaps of 1 to 5 s, two are gaps of 20 to 300 s, and ten strike one tracker.
        """

        def seeing(time: float) -> Bools:
            return ~self._blinded(np.arange(len(self.star_trackers)), time)

        drawn = typical_faults(self._stream(1), self.duration.magnitude, seeing)
        chosen = [fault for fault in drawn if spikes or fault.kind != "spike"]
        return attrs.evolve(self, faults=[*self.faults, *chosen])

    @task(_WORK, 6)
    def run(self) -> GoceFlight:
        """Simulate the measurements, with the calibration that fits them and the true product."""
        count = round(self.duration.magnitude)
        if not 10 <= count <= 62 * DAY:
            raise InputError(f"the duration must be from 10 s to 62 days, not {self.duration}")
        times, step = self._sample_times(count), self.step.magnitude
        self._require_within(count, times[-1])
        nominal = attrs.evolve(goce.GRADIOMETER, arm_lengths=self.arm_lengths)
        gradiometer, calibration, crf_to_grf = self._instrument(nominal, count)
        rng = self._stream()
        epochs = self.start.shifted(times)
        orbit = self.orbit or _ORBIT.orbit(self.start.shifted(np.arange(-80, count + 90, 10)))
        motion = self._motion(rng, orbit, count)

        report(_WORK, 1)
        attitude = _attitude(motion, epochs)
        rate, spin = motion.rates(epochs)
        truth = Product(
            gravity_gradient=gradient_along(self.gravity, orbit, attitude),
            attitude=attitude,
            angular_rate=VectorSeries(epochs, rate, frame=GRF, unit="rad/s"),
            angular_acceleration=VectorSeries(epochs, spin, frame=GRF, unit="rad/s^2"),
            findings=[SIMULATED],
        )
        report(_WORK, 2)
        bursts = [event for event in self.events if isinstance(event, DragBurst)]
        accelerations = gradiometer.measure(
            truth.gravity_gradient,
            truth.angular_rate,
            truth.angular_acceleration,
            _drag(rng, epochs, step, bursts),
        )
        if self.noise:
            accelerations = disturbed(rng, accelerations, self.accelerometer_noise, step)
        if own := [fault for fault in self.faults if fault.of_gradiometer]:
            accelerations, kept = with_gradiometer_faults(accelerations, own, self.start)
            truth = truth[kept]  # type: ignore[index]
        report(_WORK, 1)
        measurements = Measurements(
            gradiometer=nominal,
            accelerations=accelerations,
            star_trackers=[
                self._with_faults(index, self._readings(rng, index, motion, crf_to_grf, count))
                for index in range(len(self.star_trackers))
            ],
            orbit=orbit,
            findings=[SIMULATED],
        )
        return GoceFlight(
            measurements=measurements,
            calibration=calibration,
            truth=truth,
            gradiometer=gradiometer,
            faults=self.faults,
        )

    def _stream(self, *key: int) -> np.random.Generator:
        """Random numbers of this seed and start; each `key` has its own."""
        return np.random.default_rng([self.seed, abs(int(self.start.seconds[0])), *key])

    def _sample_times(self, count: int) -> Floats:
        """The gradiometer's epochs within `count` seconds, from the start."""
        samples = np.ceil(round(count / self.step.magnitude, 6))
        if not 10 <= samples <= 62 * DAY:
            raise InputError(
                f"a step of {self.step} gives {samples:.0f} samples in {count} s, but a flight has "
                f"from 10 to {62 * DAY}; change the step or the duration"
            )
        times: Floats = np.arange(samples) * self.step.magnitude
        return times

    def _require_within(self, count: int, last_sample: float) -> None:
        for fault in self.faults:
            fault.require_within(
                last_sample + 1e-9 if fault.of_gradiometer else count,
                trackers=len(self.star_trackers),
                gyros=0,
                accelerometers=6,
            )
        for event in self.events:
            if not 0 <= event.start.magnitude < count:
                raise InputError(f"the event at {event.start} is outside the flight's {count} s")

    def _with_faults(self, index: int, readings: TrackerReadings[Any]) -> TrackerReadings[Any]:
        own = [f for f in self.faults if not f.of_gradiometer and f.sensor in (None, index)]
        if not own:
            return readings
        return with_tracker_faults(readings, own, self.start, self._stream(2 + index))[0]

    def _blinded(self, index: Any, times: Any) -> Bools:
        orbits = _ORBIT.motion * times / (2 * np.pi)
        result: Bools = ((orbits - 0.1 - 0.19 * index) % 1 < 0.25) & self.blinding
        return result

    def _instrument(
        self, design: Gradiometer, count: int
    ) -> tuple[Gradiometer, CalibrationSet, Rotation[CRF, GRF]]:
        """The true gradiometer, its calibration and its misalignment.

        The scale errors are 1.5 %, which the shaking finds to 2e-4.
        """
        normal = np.random.default_rng(self.seed).normal
        true, shaken = [], []
        offsets = -design.positions.magnitude @ _REAL_OFFSETS * self.offsets
        noise = levels(self.accelerometer_noise)
        for index, nominal in enumerate(design.accelerometers):
            coupling = np.zeros((3, 3))
            coupling[tuple(zip(*COUPLINGS[index % 3], strict=True))] = normal(0, 1e-4, 3)
            matrix = np.diag(normal(1, 0.015, 3)) + normal(0, 2e-4, (3, 3))
            model = attrs.evolve(
                nominal,
                matrix=matrix,
                bias=quantity(normal(0, 1e-7, 3) * self.noise + offsets[index], "m/s^2"),
                quadratic=quantity(normal(0, 40, 3), "s^2/m"),
                coupling=quantity(coupling, "m/rad"),
                noise=noise[index],
            )
            true.append(model)
            shaken.append(attrs.evolve(nominal, matrix=matrix + normal(0, 2e-4, (3, 3))))
        gradiometer = attrs.evolve(design, accelerometers=true)
        calibration = CalibrationSet.from_models(
            gradiometer,
            shaking_estimate=attrs.evolve(gradiometer, accelerometers=shaken),
            misalignment=quantity(normal(0, 2e-4, 3), "rad"),
            start=self.start.shifted(-30 * DAY),
            end=self.start.shifted(count + 30 * DAY),
        )
        return gradiometer, calibration, calibration.misalignment(self.start).rotation(0)

    def _motion(self, rng: np.random.Generator, orbit: Orbit[Any], count: int) -> SmoothAttitude:
        """The attitude: x along the velocity, an oscillation of degrees per orbit, and jitter."""
        nodes = self.start.shifted(np.arange(-_LEAD, count + _LEAD + 2, 2))
        if not orbit.position_at(nodes).valid.all():
            raise InputError(
                f"the orbit ({orbit.position.epochs}) must cover the flight and {_LEAD} s around "
                f"it ({nodes}) without a gap; shorten the flight or move its start"
            )
        known = in_frame(orbit.position[orbit.position.valid], IRF)
        path = make_interp_spline(known.epochs.since(self.start), known.values, k=5)
        times = nodes.since(self.start)
        harmonics = np.arange(1, 5)[:, None]
        swing = np.radians([0.8, 0.15, 1.5]) / harmonics**2.5
        phases = _ORBIT.motion * times[:, None, None] * harmonics + rng.uniform(0, 7, (4, 3))
        angles = np.sum(swing * np.sin(phases), axis=1)
        for axis, level in enumerate((1.5e-7, 5e-8, 8e-8)):  # rad/s²/√Hz, up to 50 mHz

            def jitter(f: Floats, level: float = level) -> Floats:
                return level / (2 * np.pi) ** 2 / (f * f + 1e-3**2) / (1 + (f / 0.05) ** 4)

            angles[:, axis] += coloured_noise(rng, len(nodes), 2.0, jitter)
        q = quaternions.multiply(pointing(path(times, 1), path(times)), quaternions.exp(angles))
        for event in self.events:
            if isinstance(event, Turn):
                q = quaternions.multiply(q, quaternions.exp(event.angles(times)))
        return SmoothAttitude(nodes, q)

    def _readings(
        self,
        rng: np.random.Generator,
        index: int,
        motion: SmoothAttitude,
        crf_to_grf: Rotation[CRF, GRF],
        count: int,
    ) -> TrackerReadings[Any]:
        tracker, lag = self.star_trackers[index], round(rng.uniform(0.05, 0.45), 6)
        epochs = self.start.shifted(np.arange(-5, count + 5, 0.5) + lag)
        sparse = self.start.shifted(np.arange(-400, count + 400, 16) + lag)

        def celsius(at: Epochs) -> Floats:
            turn = _ORBIT.motion * at.since(Epochs([10**9]))
            result: Floats = (
                7 * (index - 1) + np.sin(turn + 2 * index) + 2 * np.sin(turn / 7 - index)
            )
            return result

        error, recorded = None, celsius(sparse)
        if self.noise:
            harmonic, stochastic = self.tracker_noise.harmonic, self.tracker_noise.stochastic
            axes = [NoiseModel(harmonic.with_random_phases(rng), stochastic) for _ in range(3)]
            turns = np.column_stack([model.realise(epochs, rng).values for model in axes])
            turns[:, 2] *= tracker.boresight_ratio
            error = VectorSeries(epochs, turns, frame=tracker.frame, unit="rad")
            recorded = np.round(2 * recorded) / 2
        attitude = tracker.measure(
            _attitude(motion, epochs).then(crf_to_grf.inv()),
            temperature=ScalarSeries(epochs, celsius(epochs), unit="degC"),
            error=error,
        )
        times, seen = epochs.since(self.start), np.ones(len(epochs), bool)
        for start, length in self.outages:
            seen &= (times < scalar(start, "s")) | (times > scalar(start + length, "s"))
        bright = self._blinded(index, times)
        return TrackerReadings(
            attitude.masked(seen), bright, ScalarSeries(sparse, recorded, unit="degC")
        )


def _attitude(motion: SmoothAttitude, epochs: Epochs) -> QuaternionSeries[IRF, GRF]:
    return QuaternionSeries(
        epochs, motion.quaternions(epochs), order="wxyz", source=IRF, target=GRF
    )


def _drag(
    rng: np.random.Generator, epochs: Epochs, step: float, bursts: Iterable[DragBurst]
) -> VectorSeries[GRF]:
    """What the ion engine leaves along x, and the uncompensated wind along y and z."""
    columns = []
    for swing, level in ((1e-9, 2e-9), (1.5e-7, 2e-8), (2e-8, 7e-9)):

        def gusts(f: Floats, level: float = level) -> Floats:
            result: Floats = level * np.sqrt(1 + 5e-3**2 / (f * f + 3e-4**2)) / (1 + (f / 0.2) ** 2)
            return result

        turn = _ORBIT.motion * epochs.elapsed + rng.uniform(0, 7)
        wind = swing * (np.sin(turn) + 0.4 * np.cos(2 * turn))
        columns.append(wind + coloured_noise(rng, len(epochs), step, gusts))
    drag = sum((burst.acceleration(epochs.elapsed) for burst in bursts), np.column_stack(columns))
    return VectorSeries(epochs, drag, frame=GRF, unit="m/s^2")
