"""The few numbers by which a product is judged."""

from contextlib import suppress

import numpy as np

from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools
from goceframes.processing import Product
from goceframes.quality.trace import usual_stretches
from goceframes.series import FlagSeries, Series
from goceframes.series.quantities import QuantitySeries
from goceframes.signals.spectrum import Spectrum, amplitude_spectrum
from goceframes.units import QuantityLike


def unflagged_stretches(series: Series, quality: FlagSeries | None) -> tuple[Bools, str] | None:
    """The epochs without a flag, and a spectrum's segment that half of them have room for.

    None if there are no flags, or if they leave no stretch that is long enough for a spectrum.
    """
    if quality is None:
        return None
    series.require_epochs(quality)
    return usual_stretches(series.masked(quality.values == 0))


def unflagged_spectrum(series: QuantitySeries, quality: FlagSeries | None) -> Spectrum:
    """The spectrum of the `unflagged_stretches`, or without any, of all valid epochs."""
    if stretches := unflagged_stretches(series, quality):
        return amplitude_spectrum(series.masked(stretches[0]), stretches[1])
    return amplitude_spectrum(series)


def quality_figures(product: Product, band: QuantityLike) -> dict[str, float]:
    """Counts, σ0, and the level of the trace, which is all error, within `band`.

    The level is that of `unflagged_spectrum`. Each flag of `quality` is counted as ``NAME_epochs``.
    """
    gradient, flags = product.gravity_gradient, product.quality
    figures: dict[str, float] = {"epochs": len(gradient), "valid_epochs": int(gradient.valid.sum())}
    if flags is not None:
        figures["unflagged_epochs"] = int(np.sum(flags.values == 0))
    figures["arcs"] = len(gradient.arcs())
    if product.interpolated is not None:
        figures["interpolated_epochs"] = int(product.interpolated.sum())
    if product.trackers_used is not None:
        figures["epochs_without_tracker"] = int(np.sum(~product.trackers_used.any(axis=1)))
    if product.sigma0 is not None:
        figures["sigma0_urad"] = float(product.sigma0.m_as("urad"))
    with suppress(InputError):  # too short for a spectrum
        level = unflagged_spectrum(gradient.trace(), flags).level(band)
        figures["trace_mE_per_root_Hz"] = float(level.m_as("millieotvos/Hz^0.5"))
    if flags is not None:
        figures |= {f"{name}_epochs": int(flags.is_set(name).sum()) for name in flags.bits}
    return figures
