"""What a comparison gives."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics.arrays import Floats
from goceframes.rotation import Rotation
from goceframes.series.quantities import QuantitySeries
from goceframes.signals.spectrum import Spectrum, amplitude_spectrum
from goceframes.units import Quantity, QuantityLike, magnitude, quantity

_NAMES = {1: ("value",), 2: ("x", "y", "z"), 3: ("xx", "yy", "zz", "xy", "xz", "yz")}


def columns(values: Floats) -> Floats:
    """A column for each component; six for symmetric tensors."""
    if values.ndim == 3:
        return values[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    return values[:, None] if values.ndim == 1 else values


def component_names(series: QuantitySeries) -> tuple[str, ...]:
    """The names of the `columns`."""
    return _NAMES[series.values.ndim]


@attrs.frozen(eq=False, kw_only=True)
class Difference:
    """A minus B. Each figure has a number for each of the `components`.

    Attributes:
        series: The difference at each epoch, valid where both are.
        rms: The root mean square, with the mean left in.
        deviation: The same without the mean.
        largest: The difference of the largest size, with its sign.
        largest_at: Its epoch.
        spectrum: None if the epochs are too few or too uneven.
        band: The part of the band asked for that the spectrum covers, if any.
        band_rms: The root mean square within `band`.
    """

    series: QuantitySeries
    components: tuple[str, ...]
    mean: Quantity
    rms: Quantity
    deviation: Quantity
    largest: Quantity
    largest_at: Epochs
    spectrum: Spectrum | None
    band: Quantity | None
    band_rms: Quantity | None

    @staticmethod
    def of(
        series: QuantitySeries, band: QuantityLike | None = None, names: tuple[str, ...] = ()
    ) -> "Difference":
        """The figures of a `series` of differences, which has a valid epoch.

        `band` is the lowest and highest frequency of `band_rms`, and `names` replaces the
        components' usual names.
        """
        values, unit = columns(series.values[series.valid]), series.unit
        worst = np.argmax(np.abs(values), axis=0)
        spectrum = covered = band_rms = None
        with suppress(InputError):
            spectrum = amplitude_spectrum(series)
        if spectrum is not None and band is not None:
            (low, high), f = magnitude(band, "Hz", "the band"), spectrum.frequencies.magnitude
            if (inside := (f >= low) & (f <= high)).any():
                low, high = max(low, f[0]), min(high, f[-1])
                power = np.mean(columns(spectrum.density[inside]) ** 2, axis=0) * (high - low)
                covered, band_rms = quantity([low, high], "Hz"), quantity(np.sqrt(power), unit)
        return Difference(
            series=series,
            components=names or component_names(series),
            mean=quantity(values.mean(axis=0), unit),
            rms=quantity(np.sqrt(np.mean(values**2, axis=0)), unit),
            deviation=quantity(values.std(axis=0), unit),
            largest=quantity(values[worst, np.arange(len(worst))], unit),
            largest_at=series.epochs[series.valid][worst],
            spectrum=spectrum,
            band=covered,
            band_rms=band_rms,
        )


@attrs.frozen(eq=False, kw_only=True)
class TurnAndShift:
    """The attitude A at time t is B at t − `shift`, followed by `turn`.

    Attributes:
        turn: From the body axes of B to those of A.
        turn_error: Its standard error about each axis of A; NaN if the epochs are too few.
        shift: How late A's time tags are. None if the motion cannot tell it from a turn; `turn`
            then holds what a shift would cause.
        shift_error: Its standard error.
        outliers: How many epochs the fit passed over as spikes. The differences keep them.
    """

    turn: Rotation[Any, Any]
    turn_error: Quantity
    shift: Quantity | None = None
    shift_error: Quantity | None = None
    outliers: int = 0


@attrs.frozen(eq=False, kw_only=True)
class Comparison:
    """The result of `compare`.

    Attributes:
        epochs: The common valid epochs.
        differences: ``"difference"`` of quantities; ``"attitude"`` and ``"residual"``, which is
            without the turn and the shift; ``"position"``, ``"track"`` and ``"velocity"``.
        mistakes: A sentence for each known mistake that the difference looks like, under
            "inverse", "order", "time_scale", "sign", "unit" or "frame".
        notes: Sentences on what was interpolated, turned or left undetermined.
        fit: For attitudes, the constant turn and the time shift.
    """

    epochs: Epochs
    differences: Mapping[str, Difference]
    mistakes: Mapping[str, str]
    notes: tuple[str, ...]
    fit: TurnAndShift | None = None
