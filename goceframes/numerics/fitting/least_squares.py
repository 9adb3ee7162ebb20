"""Least squares whose errors come from the residuals, so that coloured noise is allowed for."""

from typing import NamedTuple

import numpy as np

from goceframes.numerics.arrays import Bools, Floats

PARTS = 16
"""The spans that the jackknife leaves out in turn: on a day, about an orbit each."""

_SHIFTS = 64
_BLOCK = 40.0
"""Seconds. Errors that repeat are looked for in means of this length, so below 12 mHz."""


class Fit(NamedTuple):
    """A solution, and which of its parameters the design leaves free."""

    values: Floats
    covariance: Floats
    singular: Bools


def _solve(normal: Floats, right: Floats) -> tuple[Floats, Bools]:
    """Solve for one or many right-hand sides, and say which parameters are left free."""
    scale = np.sqrt(np.diag(normal))
    scale[scale == 0] = 1
    strengths, directions = np.linalg.eigh(normal / np.outer(scale, scale))
    seen = strengths > 1e-12 * strengths[-1]
    solution = (right / scale) @ directions[:, seen] / strengths[seen] @ directions[:, seen].T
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


def fit_series(times: Floats, design: Floats, observed: Floats) -> Fit:
    """`jackknife`, with a covariance that also allows for errors that repeat, as with the orbit.

    Such an error is the same in every span, so no jackknife sees it. But it stays in the residuals,
    and its phase against the design is chance. So the residuals are shifted in time and fitted
    again, and the scatter of those solutions is a second covariance. That one in turn misses slow
    noise that the fit has absorbed, so each parameter gets the larger of its two variances.

    `times` are in seconds, and rising.
    """
    fit = jackknife(design, observed)
    rows = design.reshape(-1, design.shape[-1])
    residuals = (observed.ravel() - rows @ fit.values).reshape(len(times), -1)
    right_sides = _shifted_right_sides(times, rows.reshape(*residuals.shape, -1), residuals)
    solved, _ = _solve(rows.T @ rows, right_sides)
    solutions, responses = solved[:, -1], solved[:, :-1]
    repeating = solutions.T @ solutions / len(solutions)
    # The fit has taken its own error out of the residuals. Put it back, to first order.
    repeating += np.mean(responses.swapaxes(1, 2) @ repeating @ responses, axis=0)
    both = fit.covariance + repeating
    larger = np.maximum(np.diag(fit.covariance), np.diag(repeating))
    share = np.sqrt(np.divide(larger, np.diag(both), out=np.ones(len(both)), where=larger > 0))
    return fit._replace(covariance=both * np.outer(share, share))


def _shifted_right_sides(times: Floats, design: Floats, residuals: Floats) -> Floats:
    """[A r]ᵀ A, with [A r] shifted by up to a quarter of the data, as if all of it overlapped.

    `design` is (epoch, equation, parameter). A shift that overlaps under half is left out.
    """
    block = (times - times[0]) // _BLOCK
    starts = np.flatnonzero(np.diff(block, prepend=-1))
    block, counts = block[starts], np.diff(starts, append=len(times))
    sums = np.add.reduceat(design, starts)
    means = np.dstack([sums, np.add.reduceat(residuals, starts)]) / counts[:, None, None]
    # Multiples of the golden ratio spread evenly over the phases of any period.
    fractions = (np.arange(_SHIFTS) * (5**0.5 - 1) / 2 + 0.5) % 1 - 0.5
    right_sides = []
    for shift in np.rint(fractions * len(block) / 2):
        other = np.searchsorted(block[:-1], block + shift)
        paired = block[other] == block + shift
        if paired.mean() > 0.5:
            right = np.tensordot(means[other[paired]], sums[paired], ((0, 1), (0, 1)))
            right_sides.append(right / paired.mean())
    return np.array(right_sides)


def scatter(left_out: Floats) -> Floats:
    """The jackknife covariance, from one solution per span that was left out."""
    deviations = left_out - left_out.mean(axis=0)
    result: Floats = deviations.T @ deviations * (len(left_out) - 1) / len(left_out)
    return result
