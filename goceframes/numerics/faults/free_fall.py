"""How far the samples of a trajectory are from falling freely around a point mass."""

from typing import Any, NamedTuple

import numpy as np

from goceframes.numerics.arrays import Bools, Floats

_LONGEST_ANGLE = 0.5
"""In radians of a circular orbit. Longer steps hide the motion, so they are not judged."""
_FLATTENING = 0.005
"""The share of gravity that a point mass lacks: the Earth's flattening gives up to 3 J2, 0.0033."""


class Defects(NamedTuple):
    """A row for each triple of samples.

    Attributes:
        vectors: From where gravity puts the middle sample, given the outer two, to where it is.
        sizes: Their lengths.
        lever: The defect that a unit of acceleration makes: half the product of the two steps.
        model_error: The defect that this simple model may cause, or NaN if a step is too long.
    """

    vectors: Floats
    sizes: Floats
    lever: Floats
    model_error: Floats


def lengths(vectors: Floats) -> Floats:
    """The length of each row."""
    return np.asarray(np.sqrt(np.einsum("ni,ni->n", vectors, vectors)))


def unspun(times: Floats, positions: Floats, spin: float) -> Floats:
    """`positions` in axes that turn about z at the rate `spin`, in axes that stand still."""
    if not spin:
        return positions
    cosine, sine, (x, y, z) = np.cos(spin * times), np.sin(spin * times), positions.T
    return np.column_stack([cosine * x - sine * y, sine * x + cosine * y, z])


def defects(times: Floats, positions: Floats, gm: float, triples: Any = None) -> Defects:
    """Numerov's rule for uneven steps, on inertial `positions`.

    `triples` are the rows of the first, middle and last samples; by default all neighbours.
    """
    a, b, c = np.s_[:-2, 1:-1, 2:] if triples is None else triples
    radius = np.maximum(lengths(positions), 1.0)
    pull = gm / radius**3
    before, after = times[b] - times[a], times[c] - times[b]
    span, product = before + after, before * after
    first = after * (before**2 + product - after**2) / (12 * span)
    last = before * (after**2 + product - before**2) / (12 * span)
    vectors = positions[b] * (1 - (product / 2 - first - last) * pull[b])[:, None]
    vectors -= positions[a] * (after / span + first * pull[a])[:, None]
    vectors -= positions[c] * (before / span + last * pull[c])[:, None]
    lowest = np.minimum(np.minimum(radius[a], radius[b]), radius[c])
    angle = np.sqrt(gm / lowest**3) * np.maximum(before, after)
    error = product / 2 * gm / lowest**2 * (_FLATTENING + angle**3)
    error[angle > _LONGEST_ANGLE] = np.nan
    return Defects(vectors, lengths(vectors), product / 2, error)


def members(groups: Bools, size: int) -> Bools:
    """Which samples are in a chosen one of the `groups` of `size` neighbours."""
    return np.convolve(groups, np.ones(size)) > 0


def strays(passed: Bools, failed: Bools, size: int) -> Bools:
    """The samples that are in a group of `size` neighbours that failed, and in none that passed.

    A kink or a jump between two samples leaves each a group on its own side.
    """
    return members(failed, size) & ~members(passed, size)


def reversals(found: Defects) -> Bools:
    """Between which triples the defect turns round. It does at a false sample, not in a burn."""
    return np.asarray(np.einsum("ni,ni->n", found.vectors[:-1], found.vectors[1:]) < 0)
