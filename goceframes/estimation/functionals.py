"""A gravity model smoothed, and as geoid height, gravity anomaly or water height."""

from typing import Any

import attrs
import numpy as np
import scipy

from goceframes._values.records import frozen_array
from goceframes.earth.gravity import SphericalHarmonics
from goceframes.errors import InputError, unknown
from goceframes.numerics import harmonics
from goceframes.numerics.arrays import Floats
from goceframes.units import Quantity, QuantityLike, quantity, scalar

# Load Love numbers of Wahr, Molenaar and Bryan (1998), as public processing codes quote them.
_LOVE = {2: -0.303, 3: -0.194, 4: -0.132, 5: -0.104, 6: -0.089, 7: -0.081, 8: -0.076, 9: -0.072}
_LOVE |= {10: -0.069, 12: -0.064, 15: -0.058, 20: -0.051, 30: -0.040, 40: -0.033, 50: -0.027}
_LOVE |= {70: -0.020, 100: -0.014, 150: -0.010, 200: -0.007}
_EARTH_OVER_WATER = 5.517


def gaussian_filter(
    model: SphericalHarmonics, radius: QuantityLike = "750 km"
) -> SphericalHarmonics:
    """The `model`, smoothed with a Gaussian on the sphere that falls to half at `radius`."""
    angle = scalar(radius, "m", "the radius") / model.radius.magnitude
    if not 0.001 < angle < np.pi:
        raise InputError(f"the radius must be from 7 to 20000 km, not {radius}")
    bessel = scipy.special.ive(np.arange(model.degree + 1) + 0.5, np.log(2) / (1 - np.cos(angle)))
    weights = (bessel / bessel[0])[:, None]
    c_error, s_error = (
        e if e is None else e * abs(weights) for e in (model.c_error, model.s_error)
    )
    return attrs.evolve(
        model, c=model.c * weights, s=model.s * weights, c_error=c_error, s_error=s_error
    )


def wiener_filter(model: SphericalHarmonics, signal: Floats, noise: Floats) -> SphericalHarmonics:
    """The `model`, with only that share of each combination of coefficients that is likely signal.

    The coefficients x become S (S + N)⁻¹ x, where S is the covariance of the `signal` and N that
    of the `noise`. Both are ordered as in `RecoveredField`. The result states no errors.
    """
    vector = harmonics.pack(model.c, model.s)
    signal, noise = frozen_array(signal), frozen_array(noise)
    if np.shape(signal) != (len(vector),) * 2 or np.shape(noise) != np.shape(signal):
        raise InputError(
            f"degree {model.degree} needs covariances of {len(vector)} x {len(vector)}"
        )
    total = np.add(signal, noise)
    try:
        if not np.allclose(total, total.T, rtol=1e-6, atol=1e-9 * np.abs(total).max()):
            raise ValueError("not symmetric")
        weighted = scipy.linalg.cho_solve(scipy.linalg.cho_factor(total), vector)
    except (ValueError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"the covariances must sum to a positive definite matrix: {error}"
        ) from error
    c, s = harmonics.unpack(signal @ weighted)
    return attrs.evolve(model, c=c, s=s, c_error=None, s_error=None)


def _factors(model: SphericalHarmonics, of: str) -> tuple[Floats, str]:
    """What turns the coefficients of each degree into the quantity `of`, and its unit."""
    n, radius = np.arange(model.degree + 1), model.radius.magnitude
    love = np.interp(n, list(_LOVE), list(_LOVE.values()))
    known = {
        "geoid": (radius, "m"),
        "gravity_anomaly": (model.gm.magnitude / radius**2 * (n - 1), "m/s^2"),
        "water": (radius * _EARTH_OVER_WATER / 3 * (2 * n + 1) / (1 + love), "m"),
    }
    if of not in known:
        raise unknown("quantity", of, known)
    factors, unit = known[of]
    return np.where(n >= 2, factors, 0.0), unit


def degree_amplitudes(
    model: SphericalHarmonics, of: str = "geoid", *, errors: bool = False, from_order: int = 0
) -> Quantity:
    """The RMS over the reference sphere of each degree of a model, from degree 0.

    Degrees 0 and 1 are left at zero. No normal field is subtracted.

    Args:
        model: A gravity field, or the difference of two.
        of: "geoid" for the geoid height, "gravity_anomaly", or "water" for the height of the layer
            of water that would cause the field.
        errors: Whether to take the model's errors in place of its coefficients.
        from_order: The lowest order that counts. A polar gap, such as GOCE's, spoils the lowest.

    Examples:
        >>> import numpy as np
        >>> from goceframes.estimation import SphericalHarmonics, degree_amplitudes
        >>> model = SphericalHarmonics(c=np.diag([1, 0, 2.4e-6]), s=np.diag([0, 0, -1.4e-6]))
        >>> degree_amplitudes(model, "geoid").m_as("m").round(1).tolist()
        [0.0, 0.0, 17.7]
    """
    factors, unit = _factors(model, of)
    c, s = (model.c_error, model.s_error) if errors else (model.c, model.s)
    if c is None or s is None:
        raise InputError(f"{model!r} states no errors; leave out errors=True")
    if not isinstance(from_order, int | np.integer) or not 0 <= from_order <= model.degree:
        raise InputError(
            f"from_order must be a whole number from 0 to {model.degree}, not {from_order!r}"
        )
    return quantity(factors * np.linalg.norm(np.hypot(c, s)[:, from_order:], axis=1), unit)


def water_height_amplitudes(model: SphericalHarmonics) -> Quantity:
    """The equivalent water height in each degree of `model`; degrees 0 and 1 are left at zero."""
    return degree_amplitudes(model, "water")


def water_height_map(model: SphericalHarmonics, spacing: QuantityLike = "2 deg") -> Any:
    """The equivalent water height of `model` in m, in cells of the angle `spacing`.

    The result is an `xarray.DataArray` over latitude and longitude.
    """
    import xarray

    step = scalar(spacing, "deg", "the spacing")
    if not 0.1 <= step <= 90:
        raise InputError(f"the spacing must be from 0.1 to 90 degrees, not {spacing}")
    north, east = np.arange(-90 + step / 2, 90, step), np.arange(-180 + step / 2, 180, step)
    factors = _factors(model, "water")[0][:, None]
    values = harmonics.on_grid(
        model.c * factors, model.s * factors, np.radians(north), np.radians(east)
    )
    coordinates = {"latitude": north, "longitude": east}
    return xarray.DataArray(values, coordinates, tuple(coordinates), attrs={"units": "m"})
