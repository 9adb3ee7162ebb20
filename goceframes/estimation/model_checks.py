"""Whether a gravity model, an orbit and the data suffice to calibrate a gradiometer."""

from contextlib import suppress

import numpy as np

from goceframes.earth.gravity import (
    GravityModel,
    SphericalHarmonics,
    ZonalField,
    require_whole_earth,
)
from goceframes.errors import InputError, warn
from goceframes.frames import GRF
from goceframes.numerics.arrays import Floats
from goceframes.series import TensorSeries
from goceframes.signals.spectrum import amplitude_spectrum

_ORBIT_FREQUENCY = 1.86e-4
"""Hz, for a low orbit. Degree n of the field shows at up to n times this frequency."""
_SIGNAL = 5e-3, 15e-3
"""Hz: where the field is strongest against the noise, and so gives the gradients their scale."""
_LEAST_SECONDS = 2 / _ORBIT_FREQUENCY
"""Two orbits. In trials, shorter fits left half the epochs of later data flagged."""
_REMEDY = "give a model of degree 200 or more with --gravity, such as GOCO06s"


def check_degree(model: GravityModel) -> None:
    """Refuse a model that is not the Earth's, and warn of one too coarse for the fit."""
    require_whole_earth(model)
    if isinstance(model, ZonalField):
        name, degree = "the built-in gravity field", len(model.zonals) + 1
    elif isinstance(model, SphericalHarmonics):
        name, degree = f"the gravity model {model.name}".strip(), model.degree
    else:
        return
    if (highest := degree * _ORBIT_FREQUENCY) < _SIGNAL[1]:
        warn(
            f"{name} is too coarse for the band: with degree {degree} it has no signal above "
            f"{1e3 * highest:.2g} mHz, so the gradients' scales are poorly determined; {_REMEDY}"
        )


def check_misfit(misfit: TensorSeries[GRF]) -> None:
    """Warn if the gradients differ from the model by more than their noise.

    The trace holds the noise of three gradients, but no error of the model, which is traceless.
    """
    with suppress(InputError):  # the sampling is too slow for this band
        band = [f"{frequency} Hz" for frequency in _SIGNAL]
        radial, trace = (
            amplitude_spectrum(series).level(band).m_as("mE/Hz^0.5")
            for series in (misfit.component("zz"), misfit.trace())
        )
        if radial > 2 * trace:
            warn(
                f"Vzz differs from the gravity model by {radial:.0f} mE/√Hz at 5 to 15 mHz, where "
                f"the noise is under {trace:.0f}. The model is too coarse, or the orbit or its "
                f"time scale is wrong, and then so are the scales; check the orbit, and {_REMEDY}"
            )


def check_delay(delay: float, error: float) -> None:
    """Warn if the orbit's time tags are late by a `delay` of over three times its `error`."""
    if abs(delay) > 3 * error:
        warn(
            f"the orbit's time tags seem {abs(delay):.2g} s too {'late' if delay > 0 else 'early'} "
            "against the gradiometer's. The fit allows for up to about 0.3 s; check the time "
            "scales of both"
        )


def check_amount(used: int, given: int, step: float) -> None:
    """Warn if the fit has `used` few epochs, or few of those `given`, at this `step` in seconds."""
    if used < 0.9 * given:
        warn(
            f"the gradiometer's fit rests on {used} of the {given} epochs; the others lack the "
            "orbit or the trackers, or lie in arcs that are too short"
        )
    if used * step < 0.95 * _LEAST_SECONDS:
        warn(
            f"the fit rests on {used * step / 60:.0f} minutes, which is under two orbits, so it "
            "will serve other data badly; give half a day or more"
        )


def require_alignment(angles: Floats, delay: float, error: float) -> None:
    """Refuse a fit whose misalignment `angles`, or orbit's `delay`, cannot be real."""
    if np.linalg.norm(angles) > 0.009 or abs(delay) > 1.5 + 3 * error:
        raise InputError(
            "the gradients do not follow the gravity model along this orbit; check that it is this "
            "satellite's, its frame, and whether its time scale is wrong, such as UTC for GPS time"
        )
