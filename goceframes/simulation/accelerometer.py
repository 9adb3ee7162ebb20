"""One accelerometer on a low orbit, with a reference acceleration to calibrate it against."""

from typing import Any

import attrs
import numpy as np
import scipy

from goceframes._values.records import Record, frozen_array, whole_number
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.missions.grace import ScienceFrame
from goceframes.numerics.arrays import Floats
from goceframes.quality import Finding, Findings
from goceframes.sensors import Accelerometer
from goceframes.series import ScalarSeries, VectorSeries
from goceframes.units import Quantity, in_units, quantity, to_quantity

_PERIOD = 5640.0
"""Seconds, at a height of 470 km."""


def _wander(rng: np.random.Generator, count: int, samples: float) -> Floats:
    """Gauss-Markov noise of unit variance, which forgets in this many `samples`."""
    kept, white = np.exp(-1 / samples), rng.normal(size=count)
    white[1:] *= np.sqrt(1 - kept**2)
    return np.asarray(scipy.signal.lfilter([1], [1, -kept], white))


@attrs.frozen(eq=False, slots=False)
class AccelerometerFlight(Record):
    """What `AccelerometerSimulator` gives. The axes are along the track, across it, and down.

    Attributes:
        readings: The accelerometer's, each second.
        reference: The means of the non-gravitational acceleration, with the errors of an orbit.
        model: The means that a force model gives, which knows neither turbulence nor thrusters.
        temperature: The instrument's, every 10 s.
        truth: The acceleration at the readings.
        accelerometer: The true model, with the whole course of its bias.
        events: The steps, firings and spikes, as findings.
    """

    readings: VectorSeries[ScienceFrame]
    reference: VectorSeries[ScienceFrame]
    model: VectorSeries[ScienceFrame]
    temperature: ScalarSeries
    truth: VectorSeries[ScienceFrame]
    accelerometer: Accelerometer
    events: Findings


@attrs.frozen(eq=False, slots=False, kw_only=True)
class AccelerometerSimulator(Record):
    """Drag with a storm, sunlight with eclipses, and an accelerometer that errs as GRACE's does.

    Attributes:
        duration: How long the flight lasts.
        start: Its first epoch.
        seed: The same seed gives the same flight.
        drag: The mean drag on a quiet day.
        storm: By how many times that the drag rises, for some hours after a third of the flight.
        scale: Reading over truth, by axis.
        bias: At the start.
        drift: Of the bias.
        temperature_coefficient: The change of the bias with the temperature.
        lag: The time constant with which the bias follows the temperature.
        noise: Of one reading.
        steps: How often a day the bias of one axis jumps, by 20 to 200 nm/s².
        firings: How often a day a thruster pushes, by about 1 µm/s² for 4 to 20 s.
        spikes: How many readings a day are false.
        reference_step: The time over which the references are averaged.
        reference_error: The standard deviation of `reference`'s white and of its slow error.
        reference_memory: The correlation time of the slow one.

    Examples:
        >>> from goceframes.simulation import AccelerometerSimulator
        >>> flight = AccelerometerSimulator(duration="6 h", firings=8).run()
        >>> len(flight.readings), len(flight.reference), len(flight.events.where(kind="thruster"))
        (21600, 72, 2)
    """

    duration: Quantity = attrs.field(default="1 day", converter=to_quantity, metadata=in_units("s"))
    start: Epochs = attrs.Factory(lambda: Epochs.parse("2015-03-01T00:00:00", scale="gps"))
    seed: int = attrs.field(default=0, validator=whole_number(0))
    drag: Quantity = attrs.field(
        default="300 nm/s^2", converter=to_quantity, metadata=in_units("m/s^2", sign="non-negative")
    )
    storm: float = 3.0
    scale: Floats = attrs.field(default=(0.96, 0.98, 0.95), converter=frozen_array)
    bias: Quantity = attrs.field(
        default=["1.2 um/s^2", "-29 um/s^2", "0.56 um/s^2"],
        converter=to_quantity,
        metadata=in_units("m/s^2", shape=(3,), sign="any"),
    )
    drift: Quantity = attrs.field(
        default="2 nm/s^2/day",
        converter=to_quantity,
        metadata=in_units("m/s^3", shape=(3,), sign="any"),
    )
    temperature_coefficient: Quantity = attrs.field(
        default="30 nm/s^2/K",
        converter=to_quantity,
        metadata=in_units("m/s^2/K", shape=(3,), sign="any"),
    )
    lag: Quantity = attrs.field(default="15 min", converter=to_quantity, metadata=in_units("s"))
    noise: Quantity = attrs.field(
        default="0.3 nm/s^2",
        converter=to_quantity,
        metadata=in_units("m/s^2", shape=(3,), sign="non-negative"),
    )
    steps: float = 2.0
    firings: float = 20.0
    spikes: float = 10.0
    reference_step: Quantity = attrs.field(
        default="5 min", converter=to_quantity, metadata=in_units("s")
    )
    reference_error: Quantity = attrs.field(
        default="5 nm/s^2",
        converter=to_quantity,
        metadata=in_units("m/s^2", shape=(3,), sign="non-negative"),
    )
    reference_memory: Quantity = attrs.field(
        default="1 h", converter=to_quantity, metadata=in_units("s")
    )

    def __attrs_post_init__(self) -> None:
        if self.scale.shape != (3,):
            raise InputError(f"scale takes three numbers, not {self.scale.tolist()}")
        if not 1 <= self.reference_step.magnitude <= self.duration.magnitude - 100:
            raise InputError("the reference's step must be from 1 s to 100 s under the duration")

    def run(self) -> AccelerometerFlight:
        """Fly."""
        rng, t = np.random.default_rng(self.seed), np.arange(self.duration.magnitude, dtype=float)
        epochs = self.start.shifted(t)
        modelled, truth = self._forces(t, rng)
        warmth = 0.4 * np.sin(2 * np.pi * t / _PERIOD + 1) + 0.5 * np.sin(2 * np.pi * t / DAY)
        warmth += scipy.ndimage.gaussian_filter1d(0.3 * _wander(rng, len(t), 1e4), 30)
        kept = np.exp(-1 / self.lag.magnitude)
        felt = scipy.signal.lfilter([1 - kept], [1, -kept], warmth - warmth[0])
        change = np.outer(t, self.drift.magnitude)
        change += np.outer(felt, self.temperature_coefficient.magnitude)
        errors = self.noise.magnitude * rng.normal(size=truth.shape)
        events = self._add_events(epochs, rng, change, truth, errors)

        def series(values: Floats, at: Epochs = epochs) -> VectorSeries[ScienceFrame]:
            return VectorSeries(at, values, frame=ScienceFrame, unit="m/s^2")

        sensor = Accelerometer(
            bias=self.bias,
            matrix=np.diag(self.scale),
            noise=quantity(self.noise.magnitude * 2**0.5, "m/s^2/Hz^0.5"),
            bias_change=series(change),
        )
        width = round(self.reference_step.magnitude)
        count, true = len(t) // width, series(truth)
        middles = self.start.shifted(width * np.arange(count) + (width - 1) / 2)
        means, model = (
            a[: count * width].reshape(count, width, 3).mean(1) for a in (truth, modelled)
        )
        slow = [_wander(rng, count, self.reference_memory.magnitude / width) for _ in "xyz"]
        means += self.reference_error.magnitude * (
            np.transpose(slow) + rng.normal(size=means.shape)
        )
        return AccelerometerFlight(
            sensor.measure(true) + series(errors),
            series(means, middles),
            series(model, middles),
            ScalarSeries(epochs[::10], 20 + warmth[::10], unit="degC"),
            true,
            sensor,
            events,
        )

    def _forces(self, t: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """What a force model knows, and the whole acceleration."""
        angle, hours = 2 * np.pi * t / _PERIOD, np.maximum(t - t[-1] / 3, 0) / (3 * 3600)
        drag = self.drag.magnitude * np.exp(0.5 * np.cos(angle) + 0.15 * np.cos(2 * angle + 1))
        drag *= 1 + self.storm * hours * np.exp(1 - hours)
        lit = scipy.special.expit(200 * (np.cos(angle) + 0.5))  # the penumbra lasts some seconds
        sun = -40e-9 * lit[:, None] * np.column_stack([np.sin(angle), 0.6 + 0 * t, -np.cos(angle)])
        wind = np.column_stack([-np.ones(len(t)), 0.06 * np.sin(angle + 2), 0.01 + 0 * t])
        turbulence = scipy.ndimage.gaussian_filter1d(0.1 * _wander(rng, len(t), 600), 10)
        return sun + drag[:, None] * wind, sun + (drag * (1 + turbulence))[:, None] * wind

    def _add_events(
        self, epochs: Epochs, rng: np.random.Generator, bias: Floats, truth: Floats, errors: Floats
    ) -> Findings:
        """Add steps to `bias`, firings to `truth` and spikes to `errors`, and list them."""
        events, days = [], len(epochs) / DAY
        for kind, rate, target, sizes in (
            ("bias_step", self.steps, bias, (20e-9, 200e-9)),
            ("thruster", self.firings, truth, (0.5e-6, 2e-6)),
            ("outlier", self.spikes, errors, (50e-9, 5e-6)),
        ):
            for first in np.sort(rng.integers(30, len(epochs) - 50, round(rate * days))):
                axis, size = rng.integers(3), rng.uniform(*sizes) * rng.choice([-1, 1])
                last = first + (rng.integers(3, 20) if kind == "thruster" else 0)
                target[first : None if kind == "bias_step" else last + 1, axis] += size
                span: Any = {"start": epochs[int(first)], "end": epochs[int(last)]}
                events.append(Finding(kind, sensor="xyz"[axis], size=size, unit="m/s^2", **span))
        return Findings(events)
