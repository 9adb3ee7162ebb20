"""A made-up gravity field with mountain ranges and trenches, in closed form."""

from typing import Self

import attrs
import numpy as np

from goceframes.earth.gravity import RADIUS, ZonalField
from goceframes.frames import ITRF
from goceframes.numerics.arrays import Floats, blocks
from goceframes.series import TensorSeries, VectorSeries

_RANGES, _MASSES_IN_A_RANGE, _DEEP_MASSES = 24, 16, 150
_SPACING = 250e3
"""Metres between the masses of a range, which merge when seen from GOCE's altitude."""
_SHALLOW, _DEEP = (40e3, 6e6), (600e3, 8e7)
"""The depth in m and the usual GM in m³/s², chosen for the few tenths of an E that GOCE saw."""


def _unit(vectors: Floats) -> Floats:
    result: Floats = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return result


@attrs.frozen(eq=False)
class BuriedMasses:
    """The built-in field and point masses, with their `places` in ITRF and their `gm`, in SI."""

    places: Floats
    gm: Floats

    @classmethod
    def from_seed(cls, seed: int) -> Self:
        """Ranges that each have a trench beside them, above broad anomalies in the mantle."""
        normal = np.random.default_rng(seed).normal
        start = _unit(normal(size=(_RANGES, 1, 3)))
        across = _unit(np.cross(start, normal(size=start.shape)))
        angles = np.arange(_MASSES_IN_A_RANGE)[:, None] * _SPACING / RADIUS
        ranges = start * np.cos(angles) + np.cross(across, start) * np.sin(angles)
        trenches = _unit(ranges + across * 2 * _SPACING / RADIUS)
        shallow = (RADIUS - _SHALLOW[0]) * np.reshape([ranges, trenches], (-1, 3))
        deep = (RADIUS - _DEEP[0]) * _unit(normal(size=(_DEEP_MASSES, 3)))
        excess = _SHALLOW[1] * normal(1, 0.3, len(shallow) // 2)
        gm = np.concatenate([excess, -excess, normal(0, _DEEP[1], _DEEP_MASSES)])
        return cls(np.concatenate([shallow, deep]), gm)

    def gradient(self, position: VectorSeries[ITRF]) -> TensorSeries[ITRF]:
        """The potential's second derivatives at each `position`; the radial one is positive."""
        zonal, places = ZonalField().gradient(position), self.places
        values, squares = zonal.values.copy(), places[:, :, None] * places[:, None, :]
        for rows in blocks(len(position), 256):
            # The sum of GM d dᵀ / |d|⁵ with d = p − place, multiplied out into matrix products.
            p = position.values[rows]
            d2 = np.sum(p**2, axis=1)[:, None] - 2 * p @ places.T + np.sum(places**2, axis=1)
            weights = self.gm / (d2 * d2 * np.sqrt(d2))
            half = (
                p[:, :, None] * (weights.sum(axis=1)[:, None] * p / 2 - weights @ places)[:, None]
            )
            outer = half + half.swapaxes(1, 2) + np.tensordot(weights, squares, 1)
            values[rows] += 3 * outer - np.einsum("nii,jk->njk", outer, np.eye(3))
        return zonal.with_values(values)
