"""A rigid body that sees stars, for many states at once (Padeletti, Eqs. 2-24).

A state is (w, x, y, z, ωx, ωy, ωz): a quaternion, scalar first, and the rate in body axes.
"""

import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats, skew, transform

_UNITS = np.eye(4)
_PRODUCT = quaternions.multiply(_UNITS[:, None], _UNITS[None, 1:]) / 2
"""How the rate moves the quaternion: q̇[k] = Σ q[i] ω[j] _PRODUCT[i, j, k]."""
_CROSS = skew(np.eye(3)).swapaxes(1, 2).reshape(9, 3)
"""a × b from the flattened outer product of a and b."""


def _outer(a: Floats, b: Floats) -> Floats:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def derivative(state: Floats, inertia: Floats, inverse: Floats, torque: Floats) -> Floats:
    """How fast each state changes, by Euler's equations. `inverse` is that of the `inertia`."""
    q, rate = state[:, :4], state[:, 4:]
    spin = (torque - _outer(rate, rate @ inertia) @ _CROSS) @ inverse
    return np.concatenate([_outer(q, rate) @ _PRODUCT.reshape(12, 4), spin], axis=1)


def jacobian(state: Floats, inertia: Floats, inverse: Floats) -> Floats:
    """The (7, 7) partial derivatives of `derivative` by the state."""
    q, rate = state[:, :4], state[:, 4:]
    f = np.zeros((len(state), 7, 7))
    f[:, :4, :4] = (rate @ _PRODUCT.transpose(1, 2, 0).reshape(3, 16)).reshape(-1, 4, 4)
    f[:, :4, 4:] = (q @ _PRODUCT.transpose(0, 2, 1).reshape(4, 12)).reshape(-1, 4, 3)
    f[:, 4:, 4:] = inverse @ (skew(rate @ inertia) - skew(rate) @ inertia)
    return f


def advance(
    state: Floats, step: Floats, inertia: Floats, inverse: Floats, torque: Floats
) -> Floats:
    """One step of the classical Runge-Kutta method, then a unit quaternion."""
    h = step[:, None]
    k1 = derivative(state, inertia, inverse, torque)
    k2 = derivative(state + h / 2 * k1, inertia, inverse, torque)
    k3 = derivative(state + h / 2 * k2, inertia, inverse, torque)
    k4 = derivative(state + h * k3, inertia, inverse, torque)
    after = state + h / 6 * (k1 + 2 * (k2 + k3) + k4)
    after[:, :4] /= quaternions.norm(after[:, :4])[:, None]
    return after


def turn_matrix(q: Floats) -> Floats:
    """The matrices (3, 4) from a small change of each quaternion to the turn of the body axes."""
    result: Floats = 4 * (q @ _PRODUCT.reshape(4, 12)).reshape(-1, 3, 4)
    return result


def field_angles(q: Floats, star: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """A star's angles along and across the scan, and their derivatives (2, 4) by q.

    They are counted from the middle of the field of view, which lies at the azimuth `centre`.
    """
    x, y, z = transform(quaternions.to_matrix(q), star).T
    square = np.maximum(x * x + y * y, 1e-300)
    flat = np.sqrt(square)
    eta = (np.arctan2(y, x) - centre + np.pi) % (2 * np.pi) - np.pi
    by_turn = np.array(
        [[x * z / square, y * z / square, -np.ones(len(q))], [-y / flat, x / flat, 0 * x]]
    )
    return np.stack([eta, np.arctan2(z, flat)], axis=1), by_turn.transpose(2, 0, 1) @ turn_matrix(q)
