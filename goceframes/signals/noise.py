"""Noise models for any sensor: spectral lines, and an autoregressive remainder."""

from typing import Any, Self

import attrs
import numpy as np
import scipy

from goceframes._values.records import Record, frozen_array, real_number
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.numerics.arrays import Bools, Complexes, Floats, Ints
from goceframes.numerics.interpolation.cadence import even_grid
from goceframes.numerics.signals.gapped import fit_autoregression, fit_lines, sum_lines
from goceframes.series import ScalarSeries
from goceframes.units import Quantity, in_units, magnitude, quantity, si_unit, to_quantity


def _grid(epochs: Epochs, step: float | None = None) -> tuple[Ints, float]:
    """The place of each epoch on an even grid, and its step. The tags may jitter about it."""
    nominal = step or epochs.step or 1.0
    steps = epochs.elapsed / nominal
    places = np.rint(steps).astype(np.int64)
    if not len(steps) or (np.abs(steps - places).max() <= 0.01 and places.min() >= 0):
        return places, nominal
    if epochs.increasing:
        places, found, misfit = even_grid(epochs.elapsed)
        stride = 1 if step is None else round(found / step)
        matches = step is None or abs(found - stride * step) < 1e-4 * found
        if matches and misfit < 0.25 and np.diff(places).all():
            if misfit > 0.05:
                warn(f"epochs up to {misfit:.0%} of a step off their grid are taken to be on it")
            return places * stride, step or found
    raise InputError(f"the epochs are not on a grid of {nominal:g} s; interpolate to one first")


def _on_grid(series: ScalarSeries) -> tuple[Floats, Bools, float]:
    """The series on its even grid, and the step. Missing epochs are gaps like invalid ones."""
    if np.count_nonzero(series.valid) < 20:
        raise InputError(f"a noise model needs at least 20 valid samples, not {series.valid.sum()}")
    places, step = _grid(series.epochs)
    if places[-1] + 1 == len(series):
        return series.values, series.valid, step
    if places[-1] > 100 * len(series):
        raise InputError("over 99 % of the series' span is gaps; fit its parts separately")
    values, valid = np.zeros(places[-1] + 1), np.zeros(places[-1] + 1, bool)
    values[places], valid[places] = series.values, series.valid
    return values, valid, step


def _complex(values: Any) -> Complexes:
    return frozen_array(values, np.complex128)


def _hertz(values: Any) -> Quantity:
    return quantity(frozen_array(magnitude(values, "Hz", "the frequencies")), "Hz")


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class HarmonicNoise(Record):
    """Noise that is a sum of sinusoids, which are called lines. A line at 0 Hz is the mean.

    At the time t, a line of frequency f and amplitude a is the real part of
    a exp(2πi f (t − origin)).

    Attributes:
        frequencies: The frequency of each line.
        amplitudes: The complex amplitude of each line, in `unit`.
        unit: The unit of the noise.
        origin: The epoch at which the amplitudes give the phases.
        regularisation: How much weight `fit` gave to zeros in the gaps: 0 ignores the gaps, and 1
            fills them with zeros.
    """

    frequencies: Quantity = attrs.field(converter=_hertz)
    amplitudes: Complexes = attrs.field(converter=_complex)
    unit: str
    origin: Epochs
    regularisation: float = attrs.field(default=0.0, validator=real_number())

    def __attrs_post_init__(self) -> None:
        cycles = self.frequencies.magnitude
        if cycles.ndim != 1 or cycles.shape != self.amplitudes.shape:
            raise InputError("give one amplitude for each frequency")
        if not np.isfinite(cycles).all() or not np.isfinite(self.amplitudes).all():
            raise InputError("frequencies and amplitudes must be finite")

    @classmethod
    def fit(cls, series: ScalarSeries, lines: int = 300, *, sparse: bool = False) -> Self:
        """The mean and the strongest `lines` of `series`, with their energy conserved across gaps.

        Many of those lines are sidelobes that the gaps cause, so the result has the level and the
        pattern of the noise, but not each true line (Inácio et al., 2015). With `sparse`, only
        lines that stand on their own are kept, and their amplitudes are unbiased.
        """
        if not 1 <= lines <= 3000:
            raise InputError(f"lines must be from 1 to 3000, not {lines}")
        values, valid, step = _on_grid(series)
        bins, amplitudes, k = fit_lines(values, valid, lines, sparse)
        return cls(
            frequencies=quantity(bins / (len(values) * step), "Hz"),
            amplitudes=amplitudes,
            unit=series.unit,
            origin=series.epochs[0],
            regularisation=k,
        )

    @property
    def std(self) -> Quantity:
        """The standard deviation over a long time."""
        varying = self.amplitudes[self.frequencies.magnitude != 0]
        return quantity(float(np.linalg.norm(varying)) / np.sqrt(2), self.unit)

    def scaled(self, factor: complex) -> Self:
        """Every line times `factor`, and the mean times its real part."""
        factors = np.where(self.frequencies.magnitude != 0, factor, factor.real)
        return attrs.evolve(self, amplitudes=self.amplitudes * factors)

    def with_random_phases(self, seed: int | np.random.Generator) -> Self:
        """The same mean and amplitudes, with new phases that are drawn from `seed`."""
        turns = np.random.default_rng(seed).random(len(self.amplitudes))
        phases = np.exp(2j * np.pi * turns * (self.frequencies.magnitude != 0))
        return attrs.evolve(self, amplitudes=self.amplitudes * phases)

    def realise(self, epochs: Epochs) -> ScalarSeries:
        """The model at `epochs`, which lie on an even grid."""
        (places, step), hertz = _grid(epochs), self.frequencies.magnitude
        start = self.amplitudes * np.exp(2j * np.pi * hertz * epochs[0].since(self.origin))
        values = sum_lines(hertz * step, start, int(places.max()) + 1)
        return ScalarSeries(epochs, values[places], unit=self.unit)

    def __repr__(self) -> str:
        return f"<HarmonicNoise: {len(self.amplitudes)} lines, std {self.std:.3g~P}>"


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class AutoregressiveNoise(Record):
    """Noise in which each sample is a weighted sum of the samples before it, plus white noise.

    Attributes:
        coefficients: The weights, that of the latest sample first. Without any, the noise is white.
        innovation: The standard deviation of the white noise, in `unit`.
        unit: The unit of the noise.
        step: The sampling step that the coefficients refer to.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Epochs
        >>> from goceframes.signals import AutoregressiveNoise
        >>> model = AutoregressiveNoise(coefficients=[0.8], innovation=0.6, unit="m", step="1 s")
        >>> model
        <AutoregressiveNoise: order 1, std 1 m>
        >>> noise = model.realise(Epochs(np.arange(5000)), seed=1)
        >>> AutoregressiveNoise.fit(noise, max_order=5).coefficients.round(1).tolist()
        [0.8]
    """

    coefficients: Floats = attrs.field(default=(), converter=frozen_array)
    innovation: float = attrs.field(validator=real_number())
    unit: str
    step: Quantity = attrs.field(converter=to_quantity, metadata=in_units("s"))

    def __attrs_post_init__(self) -> None:
        shaped = self.coefficients.ndim == 1 and len(self.coefficients) <= 1000
        if not shaped or not np.isfinite(self.coefficients).all() or self._largest_pole() >= 1:
            raise InputError("the coefficients must be a list of up to 1000, of a stable process")
        if self.innovation < 0:
            raise InputError(f"innovation must not be negative, but is {self.innovation}")

    def _denominator(self) -> Floats:
        return np.append(1.0, -self.coefficients)

    def _largest_pole(self) -> float:
        return float(np.abs(np.roots(self._denominator())).max(initial=0.0))

    def _settling(self) -> int:
        """Samples after which the start of a realisation is forgotten."""
        return len(self.coefficients) + int(min(12 / (1 - self._largest_pole()), 1e7))

    @classmethod
    def fit(cls, series: ScalarSeries, max_order: int = 100) -> Self:
        """The process that fits `series` across its gaps.

        The Bayesian information criterion chooses its order, up to `max_order`.
        """
        if not 0 <= max_order <= 1000:
            raise InputError(f"max_order must be from 0 to 1000, not {max_order}")
        values, valid, step = _on_grid(series)
        coefficients, variance = fit_autoregression(values, valid, max_order)
        return cls(
            coefficients=coefficients,
            innovation=max(variance, 0.0) ** 0.5,
            unit=series.unit,
            step=quantity(step, "s"),
        )

    @property
    def std(self) -> Quantity:
        """The standard deviation of the process."""
        response = scipy.signal.lfilter([1.0], self._denominator(), np.eye(1, self._settling())[0])
        return quantity(self.innovation * float(np.linalg.norm(response)), self.unit)

    def scaled(self, factor: float) -> Self:
        """The same process with its standard deviation times `factor`."""
        return attrs.evolve(self, innovation=self.innovation * abs(factor))

    def realise(self, epochs: Epochs, seed: int | np.random.Generator) -> ScalarSeries:
        """A stationary realisation from `seed` at `epochs`, which lie on the model's grid."""
        places, settling = _grid(epochs, self.step.magnitude)[0], self._settling()
        white = np.random.default_rng(seed).standard_normal(settling + int(places.max()) + 1)
        values = scipy.signal.lfilter([self.innovation], self._denominator(), white)
        return ScalarSeries(epochs, values[settling + places], unit=self.unit)

    def __repr__(self) -> str:
        return f"<AutoregressiveNoise: order {len(self.coefficients)}, std {self.std:.3g~P}>"


@attrs.frozen(eq=False, slots=False)
class NoiseModel(Record):
    """A sensor's noise, as the sum of a part that repeats and a random part.

    `fit` finds one from a series with gaps, and `realise` draws noise like it for a simulation.

    Attributes:
        harmonic: The sinusoids, such as those at multiples of the orbital frequency.
        stochastic: The random remainder.
    """

    harmonic: HarmonicNoise
    stochastic: AutoregressiveNoise

    def __attrs_post_init__(self) -> None:
        if si_unit(self.harmonic.unit) != si_unit(self.stochastic.unit):
            raise InputError("the two parts of a noise model must have units of the same kind")

    @classmethod
    def fit(
        cls, series: ScalarSeries, *, lines: int = 300, max_order: int = 100, sparse: bool = False
    ) -> Self:
        """The model of `series`: its lines, and then the autoregression of what they leave.

        `lines` and `sparse` go to `HarmonicNoise.fit`, and `max_order` to
        `AutoregressiveNoise.fit`.
        """
        harmonic = HarmonicNoise.fit(series, lines, sparse=sparse)
        rest = series.with_values(series.values - harmonic.realise(series.epochs).values)
        return cls(harmonic, AutoregressiveNoise.fit(rest, max_order))

    def scaled(self, factor: float) -> Self:
        """Both parts times `factor`."""
        return type(self)(self.harmonic.scaled(factor), self.stochastic.scaled(factor))

    def realise(self, epochs: Epochs, seed: int | np.random.Generator) -> ScalarSeries:
        """The sum of both parts at `epochs`, with the random part drawn from `seed`."""
        return self.harmonic.realise(epochs) + self.stochastic.realise(epochs, seed)
