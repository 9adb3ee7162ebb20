"""The noise of a simulated gradiometer: a spectrum for each axis of each accelerometer."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from goceframes.errors import InputError, unknown
from goceframes.missions import goce
from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.signals.spectra import coloured_noise
from goceframes.sensors import Accelerations
from goceframes.units import (
    Quantity,
    QuantityLike,
    in_units,
    magnitude,
    quantity,
    setting,
    to_quantity,
)

_UNIT = "m/s^2/Hz^0.5"
_GOCE = np.array([one.noise.magnitude for one in goce.GRADIOMETER.accelerometers])
_AXES = {
    **dict(zip("xyz", np.eye(3, dtype=bool), strict=True)),
    "sensitive": _GOCE.min() == _GOCE,
    "weak": _GOCE.min() < _GOCE,
}
_FLAT_BELOW = 1e-5
"""In Hz, about once a day: where the rise as 1/f ends, so that the variance is finite. Ours."""
_DRIFT = 1e-3
"""The standard deviation of an axis's drift per second, as a multiple of its level. Ours."""
_OUTLIER_INTERVAL = 10800
"""Seconds of flight for each outlier. Ours."""

Density = Callable[[Quantity], QuantityLike]


@attrs.frozen(eq=False)
class _Table:
    """Straight lines on logarithmic axes through the rows, and constant beyond them."""

    log_frequencies: Floats
    log_densities: Floats

    def __call__(self, frequencies: Quantity) -> Quantity:
        at = np.log(frequencies.magnitude)
        return quantity(np.exp(np.interp(at, self.log_frequencies, self.log_densities)), _UNIT)


def _density(given: Density | QuantityLike) -> Density | Quantity:
    return given if callable(given) else setting(given, _UNIT, "density", sign="non-negative")


@attrs.frozen(eq=False)
class AccelerometerNoise:
    """The noise spectrum of some or all axes of a simulated gradiometer.

    Attributes:
        density: The one-sided amplitude spectral density. It is a white level, or a function that
            takes an array of frequencies and returns the density at each. Both have units.
        corner: The frequency below which `density` is made to rise as 1/f. By default it is not.
        sensor: Which accelerometer, from 0 to 5. None means all of them.
        axis: ``"x"``, ``"y"`` or ``"z"``; or ``"sensitive"`` or ``"weak"``, for the two good axes
            or the poor one that each of GOCE's accelerometers has. None means all three.

    Examples:
        >>> from goceframes.simulation import AccelerometerNoise, GoceSimulator
        >>> quiet = AccelerometerNoise("1e-12 m/s^2/Hz^0.5", corner="1 mHz", axis="sensitive")
        >>> flight = GoceSimulator(duration="60 s", accelerometer_noise=quiet).run()
        >>> flight.gradiometer.accelerometers[0].noise.magnitude.tolist()
        [1e-12, 3e-10, 1e-12]
    """

    density: Density | Quantity = attrs.field(converter=_density)
    corner: Quantity = attrs.field(
        default="0 Hz",
        kw_only=True,
        converter=to_quantity,
        metadata=in_units("Hz", sign="non-negative"),
    )
    sensor: int | None = attrs.field(default=None, kw_only=True)
    axis: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.sensor is not None and not (
            np.issubdtype(type(self.sensor), np.integer) and 0 <= self.sensor < 6
        ):
            raise InputError(f"sensor must be an accelerometer from 0 to 5, not {self.sensor!r}")
        if self.axis is not None and self.axis not in _AXES:
            raise unknown("axis", self.axis, _AXES)

    @classmethod
    def from_table(
        cls,
        frequencies: QuantityLike,
        densities: QuantityLike,
        *,
        sensor: int | None = None,
        axis: str | None = None,
    ) -> "AccelerometerNoise":
        """The spectrum with these `densities` at these `frequencies`, for a `sensor` and `axis`.

        It is a power law between two rows, and constant beyond the first and the last.
        """
        f, d = magnitude(frequencies, "Hz", "frequencies"), magnitude(densities, _UNIT, "densities")
        if f.ndim != 1 or f.shape != d.shape or not f.size:
            raise InputError(f"give a row of densities {d.shape} as long as frequencies {f.shape}")
        if not (np.isfinite([f, d]).all() and np.all(d > 0) and np.all(np.diff(f, prepend=0) > 0)):
            raise InputError(
                "a table of noise needs finite values above zero, in order of rising frequency; "
                "sort it, and leave out a row at 0 Hz"
            )
        return cls(_Table(np.log(f), np.log(d)), sensor=sensor, axis=axis)

    def _at(self, f: Floats) -> Floats:
        """The density in SI at `f` hertz, without the rise below the corner."""
        given = self.density(quantity(f, "Hz")) if callable(self.density) else self.density
        what = "the density that the noise function returns"
        result: Floats = setting(given, _UNIT, what, shape=f.shape, sign="non-negative").magnitude
        return result

    def _level(self) -> float:
        """The white level in SI. For a function, it is the RMS over the measurement band."""
        if not callable(self.density):
            return float(self.density.magnitude)
        low, high = goce.MEASUREMENT_BAND.m_as("Hz")
        return float(np.sqrt(np.mean(self._at(np.linspace(low, high, 1000)) ** 2)))

    def _realise(self, rng: np.random.Generator, times: Floats, step: float) -> Floats:
        """The noise and the drift of one axis, in m/s²."""
        level = self._level()
        scale = level or 1.0

        def shape(f: Floats) -> Floats:
            rise = np.hypot(1, self.corner.magnitude / np.hypot(f, _FLAT_BELOW))
            result: Floats = self._at(f) / scale * rise
            return result

        noise = coloured_noise(rng, len(times), step, shape)
        return scale * (noise + rng.normal(0, _DRIFT) * (level / scale) * times)

    def _chosen(self) -> Bools:
        """Which axes it is for, with a row for each accelerometer."""
        sensors = np.full(6, True) if self.sensor is None else np.arange(6) == self.sensor
        result: Bools = sensors[:, None] & (
            np.full(3, True) if self.axis is None else _AXES[self.axis]
        )
        return result


def _like_goce(level: float, **where: Any) -> AccelerometerNoise:
    return AccelerometerNoise(quantity(level, _UNIT), corner="5 mHz", **where)


_NOMINAL = (_like_goce(_GOCE.min(), axis="sensitive"), _like_goce(_GOCE.max(), axis="weak"))
_VZZ_RATIO = 5.3 / 3.2
"""GOCE's error at track crossings in Vzz, over that in Vxx and Vyy.

The errors, in mE, are from the abstract of doi:10.1007/978-3-642-32135-1_16.
"""
_PRESETS = {
    "nominal": _NOMINAL,
    "in-flight": (
        *_NOMINAL,
        *(_like_goce(_VZZ_RATIO * _GOCE.min(), sensor=index, axis="z") for index in (2, 5)),
    ),
}

Spectra = tuple[AccelerometerNoise, ...]
OneNoise = AccelerometerNoise | Density | str


def to_spectra(given: OneNoise | Iterable[OneNoise]) -> Spectra:
    """An attrs converter for spectra, functions, presets and text, or a list of them."""
    if isinstance(given, AccelerometerNoise):
        return (given,)
    if isinstance(given, str):
        return _PRESETS.get(given) or (_parsed(given),)
    if isinstance(given, Iterable) and not hasattr(given, "magnitude"):
        return tuple(spectrum for one in given for spectrum in to_spectra(one))
    return (AccelerometerNoise(given),)  # type: ignore[arg-type]


def _parsed(text: str) -> AccelerometerNoise:
    """The spectrum in a text such as ``"1e-12 m/s^2/Hz^0.5, corner=1 mHz, sensor=2, axis=z"``."""
    level, *parts = (part.strip() for part in text.split(","))
    if level[:1].isalpha():
        raise InputError(
            f"the noise {text!r} is neither a preset ({', '.join(_PRESETS)}) nor a level such as "
            f"'1e-12 {_UNIT}'"
        )
    given: dict[str, Any] = {}
    for part in parts:
        key, _, value = (word.strip() for word in part.partition("="))
        if key not in ("corner", "sensor", "axis") or not value:
            raise InputError(f"the noise {text!r}: after its level, give corner=, sensor= or axis=")
        given[key] = int(value) if key == "sensor" and value.isdecimal() else value
    return AccelerometerNoise(level, **given)


def _by_axis(spectra: Spectra) -> list[AccelerometerNoise]:
    """For each of the 18 axes in turn, the last spectrum that is for it, or else GOCE's."""
    latest_first = (*_NOMINAL, *spectra)[::-1]
    return [next(one for one in latest_first if one._chosen()[at]) for at in np.ndindex(6, 3)]


def levels(spectra: Spectra) -> list[Quantity]:
    """For each accelerometer, the levels of its three axes."""
    rows = np.reshape([one._level() for one in _by_axis(spectra)], (6, 3))
    return [quantity(row, _UNIT) for row in rows]


def disturbed(
    rng: np.random.Generator, exact: Accelerations, spectra: Spectra, step: float
) -> Accelerations:
    """Add noise of these `spectra`, bias drifts, and an outlier every three hours."""
    count, a = len(exact), exact.individual.magnitude
    for (index, axis), spectrum in zip(np.ndindex(6, 3), _by_axis(spectra), strict=True):
        a[:, index, axis] += spectrum._realise(rng, exact.epochs.elapsed, step)
    for row in rng.integers(1, count - 1, int(count * step // _OUTLIER_INTERVAL)):
        a[row, rng.integers(6), rng.integers(3)] += rng.choice([-1, 1]) * rng.uniform(2e-6, 1e-5)
    return Accelerations.from_individual(exact.epochs, quantity(a, "m/s^2"))
