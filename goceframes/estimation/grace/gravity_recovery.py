"""From inter-satellite accelerations to spherical harmonics."""

from typing import Any

import attrs
import numpy as np

from goceframes._values.records import Record, true_or_false, whole_number
from goceframes._work import tracked
from goceframes.earth.gravity import GM, RADIUS, SphericalHarmonics
from goceframes.earth.rotation import in_frame
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.estimation.functionals import gaussian_filter as gaussian_filter
from goceframes.estimation.functionals import water_height_amplitudes as water_height_amplitudes
from goceframes.estimation.functionals import water_height_map as water_height_map
from goceframes.estimation.functionals import wiener_filter as wiener_filter
from goceframes.frames import ITRF
from goceframes.numerics import harmonics
from goceframes.numerics.arrays import Bools, Floats, blocks
from goceframes.numerics.fitting.large_normals import Normals, Undetermined
from goceframes.numerics.fitting.whitening import Whitening, fit_whitening
from goceframes.sensors import Orbit
from goceframes.series import ScalarSeries
from goceframes.series.base import scattered

_PASSES = 3
"""With whitening: one with equal weights, and two with the noise that the last one has left."""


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
    """The coefficients, their covariance, and the residuals.

    The covariance runs by degree from 2: C of orders 0 to n, then S of orders 1 to n. Without
    whitening, it takes the residuals to be white.
    """

    model: SphericalHarmonics
    covariance: Floats
    residuals: ScalarSeries


@attrs.frozen
class GravityRecovery:
    """Fits a gravity field to the accelerations between two satellites, by least squares.

    An acceleration is taken as a difference in gravity along the line of sight. The term in the
    relative velocity is left out, so this propagates errors but does not process real ranges.

    Attributes:
        degree: The highest degree of the spherical harmonics. The lowest is 2.
        whitening: Whether to weight by frequency, with a noise model of the residuals, as Inácio
            et al. do. Otherwise all samples count alike.
    """

    degree: int = attrs.field(default=30, validator=whole_number(2))
    whitening: bool = attrs.field(default=False, kw_only=True, validator=true_or_false)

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
        pair = _Pair(first, second, accelerations.epochs, accelerations.valid)
        observed, noise = accelerations.values[pair.valid], Whitening.none(len(pair.first))
        for _ in tracked("Normal equations", range(_PASSES if self.whitening else 1)):
            normals = Normals.empty(harmonics.count(self.degree))
            normals.add(
                lambda rows: pair.partials(rows, self.degree)[None], observed[None], [noise]
            )
            try:
                values, covariance, _ = normals.solve()
            except Undetermined as error:
                lower = harmonics.degree_of(error.args[0])
                raise InputError(
                    f"these {len(observed)} observations do not determine degree {self.degree}; "
                    "give more days" + f", or lower the degree to {lower} at most" * (lower >= 2)
                ) from error
            c, s = harmonics.unpack(values)
            c_error, s_error = harmonics.unpack(np.sqrt(np.diag(covariance)))
            model = SphericalHarmonics(c=c, s=s, c_error=c_error, s_error=s_error)
            residuals = accelerations - line_of_sight_gravity(
                model, first, second, accelerations.epochs
            )
            if self.whitening:
                arcs = residuals.masked(pair.valid).arcs()
                starts = np.isin(np.flatnonzero(pair.valid), [arc.start for arc in arcs])
                noise = fit_whitening(
                    residuals.values[pair.valid], starts, np.zeros(len(starts)), 0, offsets=False
                )
        return RecoveredField(model, covariance, residuals)
