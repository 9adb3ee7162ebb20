"""From inter-satellite accelerations to spherical harmonics, and on to water height."""

from typing import Any

import attrs
import numpy as np
import scipy

from goceframes._values.records import Record, frozen_array, whole_number
from goceframes._work import tracked
from goceframes.earth.gravity import GM, RADIUS, SphericalHarmonics
from goceframes.earth.rotation import in_frame
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import ITRF
from goceframes.numerics import harmonics
from goceframes.numerics.arrays import Bools, Floats, blocks
from goceframes.sensors import Orbit
from goceframes.series import ScalarSeries
from goceframes.series.base import scattered
from goceframes.units import Quantity, QuantityLike, quantity, scalar

# Load Love numbers of Wahr, Molenaar and Bryan (1998), as public processing codes quote them.
_LOVE = {2: -0.303, 3: -0.194, 4: -0.132, 5: -0.104, 6: -0.089, 7: -0.081, 8: -0.076, 9: -0.072}
_LOVE |= {10: -0.069, 12: -0.064, 15: -0.058, 20: -0.051, 30: -0.040, 40: -0.033, 50: -0.027}
_LOVE |= {70: -0.020, 100: -0.014, 150: -0.010, 200: -0.007}
_EARTH_OVER_WATER = 5.517


class _Pair:
    """Both satellites in Earth-fixed axes, at the epochs where both are known."""

    def __init__(
        self, first: Orbit[Any], second: Orbit[Any], epochs: Epochs, valid: Bools | bool
    ) -> None:
        a, b = (in_frame(orbit.position_at(epochs), ITRF) for orbit in (first, second))
        self.valid = a.valid & b.valid & valid
        self.first, self.second = a.values[self.valid], b.values[self.valid]
        distance = np.linalg.norm(self.second - self.first, axis=1, keepdims=True)
        if np.any(distance < 1):
            raise InputError("the two satellites are at the same place; give each its own orbit")
        self.sight = (self.second - self.first) / distance

    def partials(self, rows: slice, degree: int, gm: float = GM, radius: float = RADIUS) -> Floats:
        a, b = (
            harmonics.directional_partials(points[rows] / radius, self.sight[rows], degree)
            for points in (self.first, self.second)
        )
        return gm / radius**2 * (b - a)


def line_of_sight_gravity(
    model: SphericalHarmonics, first: Orbit[Any], second: Orbit[Any], epochs: Epochs
) -> ScalarSeries:
    """The acceleration that pulls the orbits `first` and `second` apart at `epochs`.

    It is that of the degrees of `model` from 2.
    """
    if model.degree < 2:
        raise InputError("the model must reach degree 2")
    pair, vector = _Pair(first, second, epochs, True), harmonics.pack(model.c, model.s)
    values = np.empty(len(pair.first))
    for rows in blocks(len(values), 512):
        values[rows] = vector @ pair.partials(
            rows, model.degree, model.gm.magnitude, model.radius.magnitude
        )
    return ScalarSeries(epochs, scattered(values, pair.valid), unit="m s-2", valid=pair.valid)


@attrs.frozen(eq=False, slots=False)
class RecoveredField(Record):
    """The coefficients, their covariance as if the residuals were white, and the residuals.

    The covariance runs by degree from 2: C of orders 0 to n, then S of orders 1 to n.
    """

    model: SphericalHarmonics
    covariance: Floats
    residuals: ScalarSeries


@attrs.frozen
class GravityRecovery:
    """Fits a gravity field to the accelerations between two satellites, by plain least squares.

    An acceleration is taken as a difference in gravity along the line of sight. The term in the
    relative velocity is left out, so this propagates errors but does not process real ranges.

    Attributes:
        degree: The highest degree of the spherical harmonics. The lowest is 2.
    """

    degree: int = attrs.field(default=30, validator=whole_number(2))

    def __attrs_post_init__(self) -> None:
        if self.degree > 120:
            raise InputError(
                f"degree {self.degree} needs too large a normal matrix; stay within 120"
            )

    def estimate(
        self, accelerations: ScalarSeries, first: Orbit[Any], second: Orbit[Any]
    ) -> RecoveredField:
        """The field that best explains the `accelerations` between orbits `first` and `second`."""
        accelerations.require_unit("m/s^2", "an inter-satellite acceleration")
        pair, size = (
            _Pair(first, second, accelerations.epochs, accelerations.valid),
            (self.degree + 1) ** 2 - 4,
        )
        observed, normal, right = (
            accelerations.values[pair.valid],
            np.zeros((size, size)),
            np.zeros(size),
        )
        for rows in tracked("Normal equations", blocks(len(observed), 512)):
            partials = pair.partials(rows, self.degree)
            normal += partials @ partials.T
            right += partials @ observed[rows]
        scale = np.sqrt(np.diag(normal)) + 1e-300
        strengths, directions = np.linalg.eigh(normal / scale / scale[:, None])
        if len(observed) <= size or strengths[0] < 1e-9 * strengths[-1]:
            raise InputError(
                f"these {len(observed)} observations do not determine degree {self.degree}; "
                "give more days, or lower the degree"
            )
        inverse = (directions / strengths) @ directions.T / scale / scale[:, None]
        c, s = harmonics.unpack(inverse @ right)
        model = SphericalHarmonics(c=c, s=s)
        residuals = accelerations - line_of_sight_gravity(
            model, first, second, accelerations.epochs
        )
        variance = np.sum(residuals.values[residuals.valid] ** 2) / (len(observed) - size)
        return RecoveredField(model, variance * inverse, residuals)


def gaussian_filter(
    model: SphericalHarmonics, radius: QuantityLike = "750 km"
) -> SphericalHarmonics:
    """The `model`, smoothed with a Gaussian on the sphere that falls to half at `radius`."""
    angle = scalar(radius, "m", "the radius") / model.radius.magnitude
    if not 0.001 < angle < np.pi:
        raise InputError(f"the radius must be from 7 to 20000 km, not {radius}")
    bessel = scipy.special.ive(np.arange(model.degree + 1) + 0.5, np.log(2) / (1 - np.cos(angle)))
    weights = (bessel / bessel[0])[:, None]
    return attrs.evolve(model, c=model.c * weights, s=model.s * weights)


def wiener_filter(model: SphericalHarmonics, signal: Floats, noise: Floats) -> SphericalHarmonics:
    """The `model`, with only that share of each combination of coefficients that is likely signal.

    The coefficients x become S (S + N)⁻¹ x, where S is the covariance of the `signal` and N that
    of the `noise`. Both are ordered as in `RecoveredField`.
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
    return attrs.evolve(model, c=c, s=s)


def _water(model: SphericalHarmonics) -> tuple[Floats, Floats]:
    n = np.arange(model.degree + 1)
    love = np.interp(n, list(_LOVE), list(_LOVE.values()))
    factor = model.radius.magnitude * _EARTH_OVER_WATER / 3 * (2 * n + 1) / (1 + love) * (n >= 2)
    return model.c * factor[:, None], model.s * factor[:, None]


def water_height_amplitudes(model: SphericalHarmonics) -> Quantity:
    """The equivalent water height in each degree of `model`; degrees 0 and 1 are left at zero."""
    return quantity(np.linalg.norm(np.hstack(_water(model)), axis=1), "m")


def water_height_map(model: SphericalHarmonics, spacing: QuantityLike = "2 deg") -> Any:
    """The equivalent water height of `model` in m, in cells of the angle `spacing`.

    The result is an `xarray.DataArray` over latitude and longitude.
    """
    import xarray

    step = scalar(spacing, "deg", "the spacing")
    if not 0.1 <= step <= 90:
        raise InputError(f"the spacing must be from 0.1 to 90 degrees, not {spacing}")
    north, east = np.arange(-90 + step / 2, 90, step), np.arange(-180 + step / 2, 180, step)
    values = harmonics.on_grid(*_water(model), np.radians(north), np.radians(east))
    coordinates = {"latitude": north, "longitude": east}
    return xarray.DataArray(values, coordinates, tuple(coordinates), attrs={"units": "m"})
