"""The amplitude spectrum of a series with gaps."""

import attrs
import numpy as np

from goceframes._values.records import Record
from goceframes.errors import InputError, warn
from goceframes.numerics.arrays import Floats, runs
from goceframes.numerics.interpolation import cadence
from goceframes.numerics.signals.spectra import welch_of_all
from goceframes.series.quantities import QuantitySeries
from goceframes.units import Quantity, QuantityLike, magnitude, quantity, scalar


@attrs.frozen(eq=False, slots=False, repr=False)
class Spectrum(Record):
    """A one-sided amplitude spectral density: the root of the power per hertz.

    Attributes:
        frequencies: The frequency of each row.
        density: Plain numbers in `unit` per √Hz, with the components of the series in each row.
        unit: The unit of the series.
        used: At each frequency, the share of the valid samples that the estimate rests on.
    """

    frequencies: Quantity
    density: Floats
    unit: str
    used: Floats = attrs.field(
        default=attrs.Factory(lambda self: np.ones(len(self.density)), takes_self=True)
    )

    def level(self, band: QuantityLike) -> Quantity:
        """The root of the mean power density within `band`, for each component."""
        (low, high), f = magnitude(band, "Hz", "the band"), self.frequencies.magnitude
        inside = (f >= low) & (f <= high)
        if not inside.any():
            raise InputError(f"the spectrum spans {f[0]:g} to {f[-1]:g} Hz, and none of {band}")
        if (used := self.used[inside].mean()) < 0.5:
            warn(f"the level rests on {used:.0%} of the valid samples; see the spectrum's .used")
        return quantity(np.sqrt(np.mean(self.density[inside] ** 2, axis=0)), f"{self.unit}/Hz^0.5")

    def __repr__(self) -> str:
        f = self.frequencies.magnitude
        share = f", from {self.used.max():.0%} of the samples" if self.used.max() < 1 else ""
        return f"<Spectrum in {self.unit}/√Hz: {f[0]:g} to {f[-1]:g} Hz{share}>"


def amplitude_spectrum(series: QuantitySeries, segment: QuantityLike = "3000 s") -> Spectrum:
    """The spectrum of `series`, as the mean over overlapping segments (Welch's method).

    A segment crosses no gap, so `segment` shrinks to the longest arc without one. A shorter arc
    counts at the frequencies that it resolves. Samples at another cadence than the usual one are
    left out, with a warning if under 90 % remain.

    Examples:
        White noise of 1 m, sampled every second, has a density of √2 m/√Hz.

        >>> import numpy as np
        >>> from goceframes import Epochs, ScalarSeries
        >>> from goceframes.signals import amplitude_spectrum
        >>> white = np.random.default_rng(0).standard_normal(10000)
        >>> spectrum = amplitude_spectrum(ScalarSeries(Epochs(np.arange(10000)), white, unit="m"))
        >>> round(float(spectrum.level(("10 mHz", "400 mHz")).magnitude), 1)
        1.4
    """
    too_short = InputError("a spectrum needs a segment of eight valid samples without a gap")
    if len(series) < 8:
        raise too_short
    single = np.append(True, ~cadence.repeats(series.epochs.nanoseconds))
    series = series if single.all() else series[single]
    times = series.epochs.elapsed
    step = cadence.mean_step(times)
    step = series.epochs.step if abs(step - series.epochs.step) < 1e-9 else step
    arcs = runs(series.valid, np.abs(np.diff(times) - step) > step / 2)
    longest = max((arc.stop - arc.start for arc in arcs), default=0)
    length = min(longest, round(scalar(segment, "s", "the segment") / step))
    if length < 8:
        raise too_short
    if longest < 32 <= np.count_nonzero(series.valid):
        warn(
            f"no arc has over {longest} samples, so the spectrum is too low below "
            f"{4 / (length * step):.2g} Hz; interpolate across the short gaps first"
        )
    _require_even([times[arc] / step for arc in arcs if arc.stop - arc.start >= 8], length, step)
    frequencies, density, rows = welch_of_all([series.values[arc] for arc in arcs], step, length)
    used = rows / np.count_nonzero(series.valid)
    if used.max() < 0.9:
        warn(
            f"the spectrum uses {used.max():.0%} of the valid samples; the others are in very "
            f"short arcs, or not {step:g} s apart"
        )
    return Spectrum(quantity(frequencies, "Hz"), density, series.unit.replace("degC", "K"), used)


def _require_even(arcs: list[Floats], length: int, step: float) -> None:
    """Warn or raise if, within a segment, the tags stray from a grid. `arcs` are in steps."""
    strays = (arc - np.arange(len(arc)) for arc in arcs)
    worst = max(
        np.max(np.maximum.reduceat(stray, starts) - np.minimum.reduceat(stray, starts)) / 2
        for stray in strays
        for starts in [np.arange(0, len(stray), length)]
    )
    found = f"the epochs stray by {worst:.2g} steps from a grid of {step:g} s"
    if worst > 0.5:
        raise InputError(f"{found}; take each cadence apart, or interpolate to even epochs")
    if worst > 0.1:
        warn(f"{found}, which blurs the highest frequencies; interpolate to even epochs")
