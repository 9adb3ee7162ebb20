"""Star tracker readings at the gradiometer's epochs."""

import attrs
import numpy as np

from goceframes._values.records import sealed
from goceframes.epochs import Epochs
from goceframes.errors import warn
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.numerics.interpolation import cadence
from goceframes.numerics.signals.windows import window_mean, window_quadratic
from goceframes.rotation import A
from goceframes.sensors import TrackerReadings
from goceframes.sensors.plausible import between
from goceframes.series.base import scattered
from goceframes.units import Quantity, in_units, to_quantity

_MOST_TURN = 0.1
"""Radians in half a window. The parabola's error grows as the cube, and is some µrad here."""


def _spin(times: Ints, q: Floats) -> float:
    """The highest rate that lasts for three steps, in rad/s, from a sample of the record."""
    rows = np.arange(0, len(q) - 3, min(1 + len(q) // 1000, 32)) + np.arange(4)[:, None]
    turns = quaternions.between(q[rows[:-1]], q[rows[1:]])
    rates = quaternions.norm(turns) / np.diff(times[rows], axis=0) * 1e9
    steady = (np.vecdot(turns[:-1], turns[1:]) > 0).all(axis=0)  # unlike false attitudes
    return float(rates.min(axis=0)[steady].max(initial=0))


@attrs.frozen(kw_only=True)
class QuadraticResampler:
    """Brings a tracker's readings to other epochs, by a parabola through the nearby quaternions.

    The temperature is the mean of those nearby (Siemes, Algorithm 5). A window needs three
    samples, and one on each side of its epoch. Readings that are too sparse for that, or turn too
    fast for a parabola, draw a warning.

    Attributes:
        half_window: The quaternions within this time of an epoch are fitted.
        temperature_half_window: The temperatures within this time of an epoch are averaged.

    Examples:
        >>> from goceframes.processing import QuadraticResampler
        >>> from goceframes.simulation import GoceSimulator
        >>> measured = GoceSimulator(duration="60 s").run().measurements
        >>> readings = measured.star_trackers[0]
        >>> resampled = QuadraticResampler().resample(readings, measured.epochs)
        >>> print(readings.attitude.epochs.step, resampled.attitude.epochs.step)
        0.5 1.0
    """

    half_window: Quantity = attrs.field(
        default="1.75 s",
        converter=to_quantity,
        metadata=in_units("s"),
        validator=between(0, "60 s", "s"),
    )
    temperature_half_window: Quantity = attrs.field(
        default="300 s",
        converter=to_quantity,
        metadata=in_units("s"),
        validator=between(0, "1 day", "s"),
    )

    def resample(self, readings: TrackerReadings[A], epochs: Epochs) -> TrackerReadings[A]:
        """The `readings` at `epochs`, invalid where a window has too few samples."""
        attitude, temperature, usable = readings.attitude, readings.temperature, readings.usable
        times = attitude.epochs.nanoseconds[usable]
        known_q = quaternions.continuous(np.compress(usable, attitude.values, axis=0))
        fitted, valid = window_quadratic(
            times, known_q, epochs.nanoseconds, round(self.half_window.magnitude * 1e9)
        )
        self._check_window("half_window", str(attitude.target), attitude.epochs, epochs, valid)
        if (rate := _spin(times, known_q)) * self.half_window.magnitude > _MOST_TURN:
            warn(
                f"{attitude.target} turns at up to {np.degrees(rate):.3g}°/s, too fast for a "
                f"parabola with a half_window of {self.half_window:~P}, so the resampled attitude "
                "is biased; shorten the window, or use AttitudeChain"
            )
        q = scattered(quaternions.normalised(fitted), valid)
        if temperature is not None:
            means, known = window_mean(
                temperature.epochs.nanoseconds[temperature.valid],
                temperature.values[temperature.valid],
                epochs.nanoseconds,
                round(self.temperature_half_window.magnitude * 1e9),
            )
            what = f"the temperature of {attitude.target}"
            self._check_window("temperature_half_window", what, temperature.epochs, epochs, known)
            temperature = temperature.with_values(scattered(means, known), known, epochs=epochs)
        return TrackerReadings(
            attitude.with_values(sealed(q), valid, epochs=epochs), temperature=temperature
        )

    def _check_window(
        self, name: str, what: str, own: Epochs, epochs: Epochs, valid: Bools
    ) -> None:
        """Warn if `epochs` are lost because the window `name` is too short for the cadence."""
        window, steps = getattr(self, name), np.diff(own.nanoseconds)
        sparse = 3 * steps > 2e9 * window.magnitude
        if valid.all() or not sparse.any():
            return
        sparse &= ~cadence.gaps(own.nanoseconds)
        step = np.searchsorted(own.nanoseconds, epochs.nanoseconds[~valid], "right")
        if lost := np.count_nonzero(np.pad(sparse, 1)[step]):
            usual = np.median(steps[sparse]) / 1e9
            warn(
                f"{what} is left out at {lost} of {len(epochs)} epochs: it is sampled every "
                f"{usual:.3g} s, and the resampler's {name} of {window:~P} holds under three "
                f"samples; set it to {1.75 * usual:.3g} s"
            )

    def time_margin(self, step: Quantity) -> Quantity:
        """The data that an epoch needs on either side, at any `step`: the wider window."""
        return max(self.half_window, self.temperature_half_window)
