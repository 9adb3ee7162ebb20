"""Right ascension, declination and roll: R = R_z(roll) R_x(π/2 − dec) R_z(π/2 + ra)."""

import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats

POLE = 1e-14
"""Within this many radians of a pole, the right ascension is mere rounding."""


def to_quaternions(angles: Floats) -> Floats:
    """The quaternions of (..., 3) right ascensions, declinations and rolls."""
    return quaternions.from_euler(angles * [1, -1, 1] + [np.pi / 2, np.pi / 2, 0], "ZXZ")


def from_quaternions(q: Floats) -> Floats:
    """The inverse of `to_quaternions`. Half angles keep it exact near a pole."""
    w, x, y, z = np.moveaxis(q, -1, 0)
    half_sum, half_difference = np.arctan2(z, w), np.arctan2(y, x)
    tilt = 2 * np.arctan2(np.hypot(x, y), np.hypot(w, z))
    north, south = tilt < POLE, tilt > np.pi - POLE
    node = np.where(north | south, np.pi / 2, half_sum + half_difference)
    roll = np.where(south, node - 2 * half_difference, 2 * half_sum - node)
    angles = [_wrapped(node - np.pi / 2), np.pi / 2 - tilt, np.pi - _wrapped(np.pi - roll)]
    return np.stack(angles, axis=-1)


def _wrapped(angle: Floats) -> Floats:
    """From 0 to below 2π; what is below 0 by rounding alone becomes 0."""
    turn = angle % (2 * np.pi)
    return np.where(turn > 2 * np.pi - 2e-15, 0.0, turn)
