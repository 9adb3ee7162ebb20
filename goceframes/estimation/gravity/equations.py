"""The normal equations of one day of gradients, and the weights that hold the polar gap."""

from typing import NamedTuple

import numpy as np

from goceframes.earth import SphericalHarmonics
from goceframes.estimation.gravity.means import Means
from goceframes.frames import ITRF
from goceframes.numerics import harmonics, quaternions
from goceframes.numerics.arrays import Floats
from goceframes.numerics.fitting.large_normals import Normals
from goceframes.numerics.fitting.whitening import fit_whitening
from goceframes.processing.reframing.track import PRECISE
from goceframes.series import VectorSeries

_LOOSE = 10.0
"""Times Kaula's rule that any correction is allowed, so that the equations are never singular."""


class DayEquations(NamedTuple):
    """A day's normal equations, and for each component its white noise and its jumps."""

    normals: Normals
    innovations: Floats
    jumps: int


def residuals_from(day: Means, step: int, correction: SphericalHarmonics) -> Floats:
    """What the `correction` to the reference leaves of the `day`'s means, as (component, row)."""
    if not correction.c.any():
        return day.residuals.T
    position = VectorSeries(day.epochs(step), day.position, frame=ITRF, unit="m")
    turn = quaternions.to_matrix(day.itrf_to_grf)
    tensors = turn @ correction.gradient(position).values @ turn.mT
    return np.asarray(day.residuals - tensors[:, *PRECISE]).T


def day_equations(day: Means, step: int, correction: SphericalHarmonics) -> DayEquations:
    """The equations for the whole correction, with the noise that this `correction` leaves."""
    degree, radius = correction.degree, correction.radius.magnitude
    # Each component may be off in scale, by about as much as it resembles the reference's signal.
    seen, expected = (
        np.diff(one, axis=0)[~day.starts[1:]] for one in (day.residuals, day.expected)
    )
    shapes = day.expected * np.sum(seen * expected, axis=0) / (np.sum(expected**2, axis=0) + 1e-60)
    noises = [
        fit_whitening(one, day.starts, day.phases, degree, shape)
        for one, shape in zip(residuals_from(day, step, correction), shapes.T, strict=True)
    ]
    axes, unit = quaternions.to_matrix(day.itrf_to_grf), correction.gm.magnitude / radius**3

    def partials(rows: slice) -> Floats:
        x, z = axes[rows, 0] * unit**0.5, axes[rows, 2] * unit**0.5
        return harmonics.gradient_partials(day.position[rows] / radius, x, z, degree)

    normals = Normals.empty(harmonics.count(degree))
    normals.add(partials, day.residuals.T, noises)
    innovations = np.array([noise.innovation for noise in noises])
    return DayEquations(normals, innovations, sum(noise.jumps for noise in noises))


def kaula(degrees: Floats) -> Floats:
    """The usual size of one of the Earth's coefficients at these `degrees`, by Kaula's rule."""
    return np.asarray(1e-5 / np.maximum(degrees, 1) ** 2)


def prior_weights(correction: SphericalHarmonics, gap: float) -> Floats:
    """How strongly each coefficient is drawn to the reference, with caps of radius `gap` unseen.

    Those caps spoil the orders up to about the gap times the degree. The reference is taken to be
    as wrong in these as the last `correction` has found it in the other orders of their degree.
    """
    n, m = np.indices(correction.c.shape, float)
    weak, sizes = m <= gap * n + 1, _LOOSE * kaula(n)
    others = ~weak & (m <= n)
    power = np.sum((correction.c**2 + correction.s**2) * others, axis=1)
    found = np.sqrt(power / np.maximum(2 * others.sum(axis=1), 1))[:, None]
    weights = np.where(weak & (found > 0) & (others.sum(axis=1) >= 3)[:, None], found, sizes) ** -2
    return harmonics.pack(weights, weights)
