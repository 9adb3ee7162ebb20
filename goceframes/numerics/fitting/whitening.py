"""A filter that makes a series' noise white, from a noise model that is fitted to its residuals.

The noise's changes from row to row are an autoregressive process, so an arc's offset drops out.
To that come a drift, lines at multiples of one frequency, and any known shape of unknown size. The
process is filtered out, and the rest is eliminated as parameters.
"""

from typing import NamedTuple

import numpy as np
import scipy

from goceframes.numerics.arrays import Bools, Floats, Ints, runs
from goceframes.numerics.faults.spikes import find_spikes, median_residuals, noise_level
from goceframes.numerics.fitting.bases import Sparse
from goceframes.numerics.signals.windows import widened

_LONGEST = 40
"""The highest order of the process. Akaike's criterion chooses among them."""

_JUMP = 7.0
"""Standard deviations of the change from row to row, from which a new arc begins."""

_SPREAD = 2
"""Rows on either side into which a low-pass filter may have spread a jump."""

_TURNS_FOR_LINES = 3
"""With fewer turns of the phase, lines cannot be told from the continuum."""


class Whitening(NamedTuple):
    """The inverse covariance of a series, as Fᵀ (I − Q Qᵀ) F.

    Attributes:
        filter: F, which is banded and lower triangular.
        eliminated: Q, (row, parameter), for the drift, the lines and the shape.
        order: How many earlier rows F takes at most.
        redundancy: How many rows are left after those parameters.
        innovation: The standard deviation of the process's white noise.
        jumps: How many arcs were split at a jump or a spike.
    """

    filter: Sparse
    eliminated: Floats
    order: int
    redundancy: float
    innovation: float
    jumps: int = 0

    @classmethod
    def none(cls, count: int) -> "Whitening":
        """Equal weights for `count` rows, and no parameters."""
        return cls(scipy.sparse.eye_array(count, format="csr"), np.zeros((count, 0)), 0, count, 1.0)


def fit_whitening(
    residuals: Floats,
    starts: Bools,
    phases: Floats,
    lines: int,
    shape: Floats | None = None,
    *,
    offsets: bool = True,
) -> Whitening:
    """The whitening for noise like the `residuals`, which are evenly sampled within each arc.

    Args:
        residuals: One for each row.
        starts: The first row of each arc.
        phases: The angle at each row whose multiples have lines, such as the place in the orbit.
        lines: The highest of those multiples.
        shape: One standard deviation of an error of known shape, such as one of scale.
        offsets: Without it, arcs have no offsets, and the noise itself is autoregressive.
    """
    changes = np.where(starts, 0, np.diff(residuals, prepend=0))
    sudden = median_residuals(changes, 4)
    noise = noise_level(sudden[sudden != 0])  # a median often equals the value itself
    jumps = find_spikes(sudden, sigmas=_JUMP, noise=noise) & ~starts
    jumps = widened(jumps, _SPREAD)
    arc = np.cumsum(starts | jumps)
    rows = np.flatnonzero(~(starts | jumps) | (not offsets))  # an arc's first row has no change
    place = (np.arange(len(arc)) - np.searchsorted(arc, arc))[rows] - offsets
    identity = scipy.sparse.eye_array(len(arc), format="csr")
    differences: Sparse = identity[rows] - identity[rows - 1] if offsets else identity
    turns = np.sum(np.diff(phases)[~starts[1:]] % (2 * np.pi)) / (2 * np.pi)
    angles = np.outer(phases, np.arange(1, lines * (turns >= _TURNS_FOR_LINES) + 1))
    design = differences @ np.column_stack([np.arange(len(arc)), np.cos(angles), np.sin(angles)])

    changes = differences @ residuals
    white = _process_filter(changes, place)[0]
    sizes, variances = _solved(white @ design, white @ changes)
    white, order, innovation = _process_filter(changes - design @ sizes, place)
    sizes, variances = _solved(design := white @ design, white @ changes)
    # A parameter's variance is what its size exceeds chance by. So where it is absent, little of
    # the signal is lost. A line's two parameters share theirs, and the drift is free.
    excess, pairs = np.append(np.inf, (sizes**2 - variances)[1:]), slice(1, 1 + 2 * angles.shape[1])
    excess[pairs] = np.tile(excess[pairs].reshape(2, -1).mean(axis=0), 2)
    if shape is not None:
        design, excess = (
            np.column_stack([design, white @ (differences @ shape)]),
            np.append(excess, 1),
        )
    design = design[:, excess > 0]
    eliminated = design @ _inverse_root(design.T @ design + np.diag(1 / excess[excess > 0]))
    placed = identity[rows].T
    return Whitening(
        filter=(placed @ white @ differences).tocsr(),
        eliminated=placed @ eliminated,
        order=order + 1,
        redundancy=len(rows) - np.sum(eliminated**2),
        innovation=innovation,
        jumps=len(runs(jumps)),
    )


def _inverse_root(normal: Floats) -> Floats:
    """R with R Rᵀ the inverse of `normal`, as far as that has one."""
    scale = np.sqrt(np.diag(normal))
    scale = np.where(scale > 0, scale, 1)
    strengths, directions = np.linalg.eigh(normal / scale / scale[:, None])
    seen = strengths > 1e-12 * strengths[-1]
    return np.asarray(directions[:, seen] / np.sqrt(strengths[seen]) / scale[:, None])


def _solved(design: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """The least-squares parameters, and their variances for observations of unit variance."""
    root = _inverse_root(design.T @ design)
    return root @ (observed @ design @ root), np.sum(root**2, axis=1)


def _process_filter(values: Floats, place: Ints) -> tuple[Sparse, int, float]:
    """The filter to unit white noise of the best autoregression, its order and its innovation.

    A row whose `place` in its arc is under the order is predicted from the rows that there are.
    """
    longest = max(p for p in range(_LONGEST + 1) if np.count_nonzero(place >= p) >= 20 * p)
    rows, orders = np.flatnonzero(place >= longest), np.arange(longest + 1)
    triangle = np.asarray(np.linalg.qr(values[rows[:, None] - np.roll(orders, -1)], "r"))
    variances = np.cumsum(triangle[::-1, -1] ** 2)[::-1] / (len(rows) - orders)
    variances = np.maximum(variances, 1e-12 * variances[0] or 1e-60)  # data may be free of noise
    order = int(np.argmin(len(rows) * np.log(variances) + 2 * orders))
    taps = np.eye(1, order + 1).repeat(order + 1, axis=0)
    for p in range(1, order + 1):
        taps[p, 1 : p + 1] = -scipy.linalg.solve_triangular(triangle[:p, :p], triangle[:p, -1])
    bands = (taps / np.sqrt(variances[: order + 1, None]))[np.minimum(place, order)]
    lags = range(order + 1)
    matrix = scipy.sparse.diags_array([bands[k:, k] for k in lags], offsets=[-k for k in lags])
    return matrix.tocsr(), order, float(np.sqrt(variances[order]))
