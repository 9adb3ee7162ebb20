"""Fully normalised spherical harmonics, by a recursion in Cartesian coordinates.

Coefficients form one vector: for each degree from 2, C of orders 0 to n, then S of orders 1 to n.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from goceframes.numerics.arrays import Complexes, Floats


def solid_harmonics(points: Floats, degree: int) -> Iterator[Complexes]:
    """For each degree n, P̄nm exp(imλ) / r^(n+1) as (order, point). Lengths are in radii."""
    x, y, z = points.T
    inverse = 1 / (x * x + y * y + z * z)
    across, up = (x + 1j * y) * inverse, z * inverse
    older, last = np.zeros((0, len(x)), complex), np.sqrt(inverse)[None].astype(complex)
    yield last
    for n in range(1, degree + 1):
        m = np.arange(n)[:, None]
        first = np.sqrt((4 * n * n - 1) / (n * n - m * m))
        second = first[:-1] * np.sqrt(((n - 1) ** 2 - m[:-1] ** 2) / (4 * (n - 1) ** 2 - 1))
        new = np.empty((n + 1, len(x)), complex)
        np.multiply(first * up, last, out=new[:n])
        new[: n - 1] -= second * inverse * older
        new[n] = np.sqrt((2 * n + 1) / (2 * n) * (2 if n == 1 else 1)) * across * last[-1]
        older, last = last, new
        yield new


def _derivative(above: Complexes, directions: Floats) -> Complexes:
    """The derivative along `directions` of one degree's harmonics, from those of the next degree.

    If `above` holds a derivative of those, the result is a second derivative.
    """
    flat, up, n = (directions[:, 0] + 1j * directions[:, 1]) / 2, directions[:, 2], len(above) - 2
    m, ratio = np.arange(n + 1)[:, None], (2 * n + 1) / (2 * n + 3)
    slope = -np.sqrt(ratio * (n + m + 1) * (n + m + 2) / (1 + (m == 0))) * flat.conj() * above[1:]
    slope[0] += slope[0].conj()
    slope -= np.sqrt(ratio * (n + m + 1) * (n - m + 1)) * up * above[:-1]
    slope[1:] += np.sqrt(ratio * (n - m + 1) * (n - m + 2) * (1 + (m == 1)))[1:] * flat * above[:-2]
    return np.asarray(slope)


def _store(rows: Floats, n: int, values: Complexes) -> None:
    rows[n * n - 4 : n * n + n - 3], rows[n * n + n - 3 : (n + 1) ** 2 - 4] = (
        values.real,
        values[1:].imag,
    )


def directional_partials(points: Floats, directions: Floats, degree: int) -> Floats:
    """The derivative of each harmonic along `directions`, as (coefficient, point)."""
    partials = np.empty((count(degree), len(points)))
    for n, above in islice(enumerate(solid_harmonics(points, degree + 1), -1), 3, None):
        _store(partials, n, _derivative(above, directions))
    return partials


def gradient_partials(points: Floats, x: Floats, z: Floats, degree: int) -> Floats:
    """The second derivatives xx, yy, zz and xz of each harmonic, as (4, coefficient, point).

    `x` and `z` are the directions of two perpendicular axes at each point.
    """
    partials = np.empty((4, count(degree), len(points)))
    for n, above in islice(enumerate(solid_harmonics(points, degree + 2), -2), 4, None):
        along_x, along_z = _derivative(above, x), _derivative(above, z)
        xx, zz = _derivative(along_x, x), _derivative(along_z, z)
        for rows, values in zip(partials, (xx, -xx - zz, zz, _derivative(along_x, z)), strict=True):
            _store(rows, n, values)
    return partials


def count(degree: int) -> int:
    """How many coefficients there are from degree 2 to `degree`."""
    return (degree + 1) ** 2 - 4


def degree_of(coefficients: int) -> int:
    """The highest degree that so many `coefficients` complete."""
    return int((coefficients + 4) ** 0.5) - 1


def pack(c: Floats, s: Floats) -> Floats:
    """The vector of coefficients."""
    return np.concatenate([np.append(c[n, : n + 1], s[n, 1 : n + 1]) for n in range(2, len(c))])


def unpack(vector: Floats) -> tuple[Floats, Floats]:
    """C and S as [degree, order]."""
    size = round((len(vector) + 4) ** 0.5)
    c, s = np.zeros((2, size, size))
    for n in range(2, size):
        c[n, : n + 1], s[n, 1 : n + 1] = np.split(vector[n * n - 4 : (n + 1) ** 2 - 4], [n + 1])
    return c, s


def on_grid(c: Floats, s: Floats, latitudes: Floats, longitudes: Floats) -> Floats:
    """The sum of the series on the unit sphere, as (latitude, longitude)."""
    meridian = np.column_stack([np.cos(latitudes), 0 * latitudes, np.sin(latitudes)])
    by_order = np.zeros((len(c), len(latitudes)), complex)
    for n, values in enumerate(solid_harmonics(meridian, len(c) - 1)):
        by_order[: n + 1] += (c[n, : n + 1] - 1j * s[n, : n + 1])[:, None] * values
    result: Floats = (by_order.T @ np.exp(1j * np.outer(np.arange(len(c)), longitudes))).real
    return result
