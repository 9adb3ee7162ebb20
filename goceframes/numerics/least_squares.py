"""Least squares whose errors come from the residuals, so that coloured noise is allowed for."""

from typing import NamedTuple

import numpy as np

from goceframes.numerics.arrays import Bools, Floats

PARTS = 16
"""The spans that the jackknife leaves out in turn: on a day, about an orbit each."""


class Fit(NamedTuple):
    """A solution, and which of its parameters the design leaves free."""

    values: Floats
    covariance: Floats
    singular: Bools


def _solve(normal: Floats, right: Floats) -> tuple[Floats, Bools]:
    scale = np.sqrt(np.diag(normal))
    scale[scale == 0] = 1
    strengths, directions = np.linalg.eigh(normal / np.outer(scale, scale))
    seen = strengths > 1e-12 * strengths[-1]
    solution = directions[:, seen] @ (directions[:, seen].T @ (right / scale) / strengths[seen])
    return solution / scale, np.linalg.norm(directions[:, ~seen], axis=1) > 1e-3


def jackknife(design: Floats, observed: Floats) -> Fit:
    """Solve, and take the covariance from leaving out each of `PARTS` spans.

    `design` is (epoch, ..., parameter) in time order, and `observed` is (epoch, ...).
    """
    normals, rights, parts = [], [], min(PARTS, len(design))
    for a, y in zip(np.array_split(design, parts), np.array_split(observed, parts), strict=True):
        rows = a.reshape(-1, design.shape[-1])
        normals.append(rows.T @ rows)
        rights.append(rows.T @ y.ravel())
    normal, right = np.sum(normals, axis=0), np.sum(rights, axis=0)
    values, singular = _solve(normal, right)
    others = [
        _solve(np.sum(np.delete(normals, k, 0), axis=0), np.sum(np.delete(rights, k, 0), axis=0))[0]
        for k in range(parts)
    ]
    return Fit(values, scatter(np.array(others)), singular)


def scatter(left_out: Floats) -> Floats:
    """The jackknife covariance, from one solution per span that was left out."""
    deviations = left_out - left_out.mean(axis=0)
    result: Floats = deviations.T @ deviations * (len(left_out) - 1) / len(left_out)
    return result
