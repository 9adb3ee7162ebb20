"""Gravity models, and their gradients along an orbit."""

from collections.abc import Iterable
from typing import Any, Protocol, Self

import attrs
import numpy as np
from numpy.polynomial.legendre import Legendre

from goceframes._values.records import Record, frozen_array
from goceframes._work import tracked
from goceframes.earth.orbit import Orbit
from goceframes.earth.rotation import earth_rotation, in_frame
from goceframes.errors import GoceframesError, InputError, unknown
from goceframes.frames import IRF, ITRF, require
from goceframes.numerics.arrays import Floats, blocks
from goceframes.rotation import B
from goceframes.series import QuaternionSeries, TensorSeries, VectorSeries
from goceframes.series.base import scattered
from goceframes.units import Quantity, in_units, to_quantity

GM = 3.986004415e14
RADIUS = 6378136.3
"""The constants of EGM2008, in SI."""

_PERMANENT_TIDE = {"tide_free": 0.0, "zero_tide": -4.1736e-9, "mean_tide": -4.1736e-9 - 1.39141e-8}
"""What each tide system adds to the normalised C20, by the IERS Conventions (2010), section 6.2.2.

The first number is the Earth's permanent deformation, as stated there for EGM2008. The second is
the mean potential of the Sun and the Moon themselves, A0 H0 = 4.4228e-8 × −0.31460.
"""
TIDE_SYSTEMS = (*_PERMANENT_TIDE, "unknown")

_GM_TOLERANCE = 1e-4
"""As a share of GM. The values in the Earth's models since the 1960s differ by a tenth of it."""

_NEAR_POLE = np.pi / 2 - 1e-5
"""The synthesis divides by the cosine of the latitude, so the last 70 m take the value there."""
_BLOCK_TERMS = 2**26
"""Points times coefficients in one call of pyharm, which cannot be interrupted."""
_LEAST_POINTS = 64
"""The fewest points in one call: enough to fill the vector registers of several threads."""


class GravityModel(Protocol):
    """A static gravity field."""

    def gradient(self, position: VectorSeries[ITRF], /) -> TensorSeries[ITRF]:
        """The potential's second derivatives at each `position`; the radial one is positive."""


def _points(position: VectorSeries[ITRF], surface: float = RADIUS) -> tuple[Floats, Floats]:
    """The radius and the direction of each valid position, which must be above the `surface`."""
    require(position.frame, ITRF, "the frame of the positions")
    position.require_unit("m", "a position")
    radius = np.linalg.norm(position.values[position.valid], axis=1)
    if np.any(radius < 0.99 * surface):
        raise InputError(
            f"a position is {radius.min():g} m from the centre of a body whose radius is "
            f"{surface:g} m; check its unit"
        )
    return radius, position.values[position.valid] / radius[:, None]


def _tensors(position: VectorSeries[ITRF], values: Floats) -> TensorSeries[ITRF]:
    values = scattered(values, position.valid)
    return TensorSeries(position.epochs, values, frame=ITRF, unit="s-2", valid=position.valid)


def synthesis_library() -> Any:
    """pyharm, from the ``gravity`` extra."""
    try:
        import pyharm
    except ImportError as error:
        raise GoceframesError(
            "gradients of an ICGEM model need pyharm; install the 'gravity' extra"
        ) from error
    return pyharm


def _numbers(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))


@attrs.frozen
class ZonalField:
    """The built-in gravity field: a point mass, and the terms that depend on latitude only.

    Attributes:
        zonals: The unnormalised coefficients J2, J3 and so on; by default three of EGM2008.

    Examples:
        >>> from goceframes import Epochs, VectorSeries
        >>> from goceframes.earth import ZonalField
        >>> from goceframes.frames import ITRF
        >>> over_the_pole = VectorSeries(Epochs([0]), [[0, 0, 6630]], frame=ITRF, unit="km")
        >>> gradient = ZonalField().gradient(over_the_pole)
        >>> gradient.component("zz").quantity.m_as("E").round().tolist()
        [2719.0]
    """

    zonals: tuple[float, ...] = attrs.field(
        default=(1.08262617e-3, -2.53241e-6, -1.61990e-6), converter=_numbers
    )

    def gradient(self, position: VectorSeries[ITRF]) -> TensorSeries[ITRF]:
        """The potential's second derivatives at each `position`; the radial one is positive."""
        radius, up = _points(position)
        sine, factors = up[:, 2], np.zeros((4, len(radius)))
        for n, j in enumerate((-1.0, 0.0, *self.zonals)):
            slopes = [Legendre.basis(n + k).deriv(2)(sine) for k in range(3)]
            slopes.append(Legendre.basis(n + 1).deriv()(sine))
            factors -= j * GM / radius**3 * (RADIUS / radius) ** n * np.array(slopes)
        v = factors[2, :, None, None] * up[:, :, None] * up[:, None, :]
        v -= factors[3, :, None, None] * np.eye(3)
        v[:, 2, :] -= factors[1, :, None] * up
        v[:, :, 2] -= factors[1, :, None] * up
        v[:, 2, 2] += factors[0]
        return _tensors(position, v)


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class SphericalHarmonics(Record):
    """A gravity field as spherical harmonics. `io.read_gravity` reads one from an ICGEM file.

    Attributes:
        c: The fully normalised coefficients of the cosines, as ``[degree, order]``.
        s: The coefficients of the sines, in the same layout.
        gm: The gravitational constant times the Earth's mass.
        radius: The reference radius of the coefficients.
        name: The model's name.
        c_error: The standard deviations of `c`, or None if they are not known.
        s_error: The standard deviations of `s`. Give both or neither.
        tide_system: How much of the permanent tide C20 holds: "tide_free", "zero_tide",
            "mean_tide" or "unknown".
    """

    c: Floats = attrs.field(converter=frozen_array)
    s: Floats = attrs.field(converter=frozen_array)
    gm: Quantity = attrs.field(
        default=f"{GM} m^3/s^2", converter=to_quantity, metadata=in_units("m^3/s^2")
    )
    radius: Quantity = attrs.field(
        default=f"{RADIUS} m", converter=to_quantity, metadata=in_units("m")
    )
    name: str = ""
    c_error: Floats | None = attrs.field(
        default=None, converter=attrs.converters.optional(frozen_array)
    )
    s_error: Floats | None = attrs.field(
        default=None, converter=attrs.converters.optional(frozen_array)
    )
    tide_system: str = attrs.Factory(lambda: "unknown")  # a factory also fills older pickles

    def __attrs_post_init__(self) -> None:
        square = self.c.ndim == 2 and self.c.shape == self.s.shape == self.c.shape[::-1]
        if not square or not (np.isfinite(self.c).all() and np.isfinite(self.s).all()):
            raise InputError("c and s must be finite, square and of the same size")
        errors = self.c_error, self.s_error
        if any(one is not None for one in errors) and not all(
            one is not None and one.shape == self.c.shape and np.all((one >= 0) & (one < np.inf))
            for one in errors
        ):
            raise InputError(
                "c_error and s_error must be finite, not negative and of the size of c; "
                "give both, or None for both"
            )
        if self.tide_system not in TIDE_SYSTEMS:
            raise unknown("tide system", self.tide_system, TIDE_SYSTEMS)

    def _arrays(self) -> dict[str, Floats]:
        """The coefficients and any errors, by the names of their fields."""
        arrays = {name: getattr(self, name) for name in ("c", "s", "c_error", "s_error")}
        return {name: array for name, array in arrays.items() if array is not None}

    @property
    def degree(self) -> int:
        """The highest degree."""
        return len(self.c) - 1

    def truncated(self, degree: int) -> Self:
        """The model up to `degree`."""
        if not 0 <= degree <= self.degree:
            raise InputError(f"the degree must be from 0 to {self.degree}, not {degree}")
        return self.resized(degree)

    def resized(self, degree: int) -> Self:
        """The model cut at `degree`, or padded up to it with coefficients and errors of zero."""
        if not isinstance(degree, int | np.integer) or degree < 0:
            raise InputError(f"the degree must be a whole number from 0, not {degree!r}")
        part, added = np.s_[: degree + 1, : degree + 1], max(degree - self.degree, 0)
        arrays: dict[str, Any] = {k: np.pad(v[part], (0, added)) for k, v in self._arrays().items()}
        return attrs.evolve(self, **arrays)

    def minus(self, other: "SphericalHarmonics") -> Self:
        """This model less `other`, up to the lower of their degrees.

        `other` is first brought to this model's GM and radius, and to its tide system if both
        systems are known. The errors that the models state are added as if they were independent.
        A difference holds no permanent tide to convert, so its tide system is "unknown".

        Examples:
            >>> import numpy as np
            >>> from goceframes.earth import SphericalHarmonics
            >>> c, s = np.zeros((2, 3, 3))
            >>> zero_tide = SphericalHarmonics(c=c, s=s, tide_system="zero_tide")
            >>> tide_free = SphericalHarmonics(c=c, s=s, tide_system="tide_free")
            >>> print(zero_tide.minus(tide_free).c[2, 0])
            4.1736e-09
        """
        degree = min(self.degree, other.degree)
        own, theirs = self.resized(degree)._arrays(), other.resized(degree)._arrays()
        radii = other.radius.magnitude / self.radius.magnitude
        scale = other.gm.magnitude / self.gm.magnitude * radii ** np.arange(degree + 1)[:, None]
        arrays: dict[str, Any] = {name: own[name] - scale * theirs[name] for name in "cs"}
        for name in (own.keys() | theirs.keys()) - arrays.keys():
            arrays[name] = np.hypot(own.get(name, 0), scale * theirs.get(name, 0))
        if degree >= 2 and "unknown" not in (self.tide_system, other.tide_system):
            arrays["c"][2, 0] -= (
                _PERMANENT_TIDE[self.tide_system] - _PERMANENT_TIDE[other.tide_system]
            )
        name = f"{self.name} minus {other.name}" if self.name and other.name else ""
        return attrs.evolve(self, **arrays, name=name, tide_system="unknown")

    def gradient(self, position: VectorSeries[ITRF]) -> TensorSeries[ITRF]:
        """The potential's second derivatives at each `position`; the radial one is positive.

        It needs the ``gravity`` extra.
        """
        pyharm = synthesis_library()
        radius, up = _points(position, min(self.radius.magnitude, RADIUS))
        if not len(radius):
            return _tensors(position, np.empty((0, 3, 3)))
        latitude = np.arctan2(up[:, 2], np.hypot(up[:, 0], up[:, 1])).clip(-_NEAR_POLE, _NEAR_POLE)
        longitude = np.arctan2(up[:, 1], up[:, 0])
        by_order = np.triu_indices(self.degree + 1)
        c, s = self.c.T[by_order], self.s.T[by_order]
        model = pyharm.shc.Shc.from_arrays(
            self.degree, c, s, self.gm.magnitude, self.radius.magnitude
        )
        parts = []
        size = _LEAST_POINTS * max(1, _BLOCK_TERMS // (_LEAST_POINTS * self.c.size))
        for rows in tracked("Gravity model", blocks(len(radius), size)):
            points = pyharm.crd.PointSctr.from_arrays(latitude[rows], longitude[rows], radius[rows])
            parts.append(pyharm.shs.point_grad2(points, model, self.degree))
        xx, xy, xz, yy, yz, zz = np.hstack(parts)
        local = np.moveaxis(np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]), -1, 0)
        west = np.column_stack([np.sin(longitude), -np.cos(longitude), np.zeros(len(up))])
        axes = np.stack([np.cross(west, up), west, up], axis=-1)
        return _tensors(position, axes @ local @ axes.swapaxes(1, 2))

    def __repr__(self) -> str:
        return f"<SphericalHarmonics {self.name}: degree {self.degree}>"


def require_whole_earth(model: GravityModel) -> None:
    """Refuse coefficients that cannot stand for what a gradiometer measures around the Earth."""
    if not isinstance(model, SphericalHarmonics):
        return
    gm, central = model.gm.magnitude, model.c[0, 0]
    if abs(gm * central / GM - 1) < _GM_TOLERANCE:
        return
    cause = (
        f"its GM is {gm:.5g} m³/s², not {GM:.5g}, so it is of another body"
        if abs(gm / GM - 1) >= _GM_TOLERANCE
        else f"its C00 is {central:g}, not 1, as in a difference of models or a disturbing field"
    )
    raise InputError(
        f"the gravity model {model.name}".rstrip()
        + f" is not the Earth's whole field: {cause}; give a full model, such as EGM2008"
    )


def gradient_along(
    model: GravityModel, orbit: Orbit[Any], irf_to_frame: QuaternionSeries[IRF, B]
) -> TensorSeries[B]:
    """The gravity gradient of `model` along `orbit`, which is in IRF, EME2000 or ITRF.

    The result has the epochs and the target frame of the attitude `irf_to_frame`.
    """
    position = in_frame(orbit.position_at(irf_to_frame.epochs), ITRF)
    itrf_to_frame = earth_rotation(irf_to_frame.epochs).inv().then(irf_to_frame)
    return model.gradient(position).rotated(itrf_to_frame)
