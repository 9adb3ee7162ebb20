"""Unit quaternions as (..., 4) arrays, scalar first. Their matrices turn axes, not vectors."""

from typing import Any

import numpy as np
import quaternion
import scipy

from goceframes.numerics.arrays import Bools, Floats, blocks, transform


def _packed(q: Floats) -> Any:
    return np.ascontiguousarray(q, float).view(quaternion.quaternion)


def multiply(first: Floats, second: Floats) -> Floats:
    """The Hamilton product: the rotation `first`, then `second` (Siemes, Eq. 30)."""
    with np.errstate(invalid="ignore", over="ignore"):  # invalid samples may hold anything
        product: Floats = (_packed(first) * _packed(second)).view(np.float64)
    return product


def running_product(steps: Floats) -> Floats:
    """The identity, then the product of the first one, two, ... `steps`."""
    products: Floats = np.multiply.accumulate(_packed(np.vstack([[1.0, 0, 0, 0], steps])))
    return normalised(products.view(np.float64))


def conjugate(q: Floats) -> Floats:
    """The inverse rotations."""
    result: Floats = np.conjugate(_packed(q)).view(np.float64)
    return result


def norm(q: Floats) -> Floats:
    """The length along the last axis."""
    with np.errstate(invalid="ignore", over="ignore"):
        if np.ndim(q) > 1 and np.shape(q)[-1] == 4:  # several times as fast as the general way
            return np.asarray(np.abs(_packed(q)))[..., 0]
        result: Floats = np.sqrt(np.einsum("...i,...i->...", q, q))
    return result


def normalised(q: Floats) -> Floats:
    """Quaternions scaled to unit length."""
    result: Floats = (_packed(q) / norm(q)[..., None]).view(np.float64)
    return result


def small_turn(angles: Floats) -> Floats:
    """(1, angles / 2): the quaternions of small rotation vectors, not normalised."""
    q = np.ones((*angles.shape[:-1], 4))
    q[..., 1:] = angles / 2
    return q


def exp(rotvec: Floats) -> Floats:
    """The quaternions of rotation vectors."""
    half = np.maximum(norm(rotvec) / 2, 1e-300)
    q = small_turn(rotvec * (np.sin(half) / half)[..., None])
    q[..., 0] = np.cos(half)
    return q


def log(q: Floats, *, shortest: bool = True) -> Floats:
    """The rotation vectors; without `shortest`, a negative scalar means over half a turn."""
    w, x, y, z = np.moveaxis(q, -1, 0)
    with np.errstate(invalid="ignore", over="ignore"):
        sine = np.maximum(np.sqrt(x * x + y * y + z * z), 1e-300)
    sign = 1.0 - 2.0 * (w < 0) if shortest else 1.0
    scale = 2 * sign * np.arctan2(sine, sign * w) / sine
    return np.stack([scale * x, scale * y, scale * z], axis=-1)


def between(first: Floats, second: Floats) -> Floats:
    """The rotation vectors from the axes of `first` to those of `second`, in either."""
    return log(multiply(conjugate(first), second))


def to_matrix(q: Floats) -> Floats:
    """The matrices from source to target components (Siemes, Eq. 28).

    In memory each element is contiguous over the samples.
    """
    samples = q.reshape(-1, 4)
    elements = np.empty((3, 3, len(samples)))
    for rows in blocks(len(samples)):
        w, x, y, z = samples[rows].T.copy()
        with np.errstate(invalid="ignore", over="ignore"):
            elements[:, :, rows] = [
                [w * w + x * x - y * y - z * z, 2 * (x * y + w * z), 2 * (x * z - w * y)],
                [2 * (x * y - w * z), w * w - x * x + y * y - z * z, 2 * (y * z + w * x)],
                [2 * (x * z + w * y), 2 * (y * z - w * x), w * w - x * x - y * y + z * z],
            ]
    return np.moveaxis(elements.reshape(3, 3, *q.shape[:-1]), (0, 1), (-2, -1))


def rotate(q: Floats, vectors: Floats) -> Floats:
    """(n, 3) vectors in the target's axes, with one quaternion for all or one for each."""
    return vectors @ to_matrix(q).T if q.ndim == 1 else transform(to_matrix(q), vectors)


def from_matrix(matrices: Floats) -> Floats:
    """The inverse of `to_matrix`. SciPy's matrix of a quaternion is the transpose of ours."""
    active = scipy.spatial.transform.Rotation.from_matrix(np.array(matrices.swapaxes(-1, -2)))
    return active.as_quat(scalar_first=True)


def from_euler(angles: Floats, axes: str) -> Floats:
    """Turns about the moving `axes`, such as "ZYX", in that order."""
    q = np.array([1.0, 0, 0, 0])
    for position, axis in enumerate(axes):
        q = multiply(q, exp(angles[..., position, None] * np.eye(3)["XYZ".index(axis)]))
    return q


def continuous(q: Floats, valid: Bools | None = None) -> Floats:
    """Negate quaternions so that each valid one is near the valid one before."""
    rows = np.arange(len(q)) if valid is None else np.flatnonzero(valid)
    known, flips = q.take(rows, axis=0), np.zeros(len(q), bool)
    flips[rows[1:]] = np.einsum("ij,ij->i", known[1:], known[:-1]) < 0
    return np.where(np.logical_xor.accumulate(flips)[:, None], -q, q) if flips.any() else q


def integrate(times: Floats, rates: Floats) -> Floats:
    """The turn since the first epoch, with the mean of the body rates at each step's ends."""
    return running_product(exp((rates[1:] + rates[:-1]) * (np.diff(times) / 2)[:, None]))


def body_rates(q: Floats, derivative: Floats) -> Floats:
    """The angular rate in body axes, 2 vec(q* q̇), from a quaternion and its derivative."""
    return 2 * multiply(conjugate(q), derivative)[..., 1:]
