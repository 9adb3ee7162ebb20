"""The weighted mean of the attitudes in a window, each propagated to its centre by the rates.

This is done as a convolution, whose cost does not depend on the window (Siemes, Algorithm 15).
With c the running product of the one-step rotations, u = q c* changes slowly, and sample m says
that epoch n is off by d = 2 vec(u_n u*_m). Its weight at the lag k splits into three terms
v vᵀ / (1 + λ k²), where v and λ depend only on the covariance at m. With a few different
covariances, as when they follow from which trackers see, both sides of the normal equations are
sums of convolutions, which are formed block by block, each only where its covariance applies.
With many, the same sums are formed term by term.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
import scipy

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats, Ints, blocks

_ROWS, _COLUMNS = np.triu_indices(3)
_SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_SMALL_DRIFT = 2.5e-4
"""Within this half-angle of a block's mean, u is averaged like a vector; beyond it, exactly."""
_FFT_STEP = 256
"""Transforms are multiples of this long, so that stretches share their kernels."""
_FEW_CASES = 32
"""With more covariances than this, a convolution for each takes longer than the plain sums."""


def fit_attitude(
    q: Floats,
    turned: Floats,
    case: Ints,
    covariances: Floats,
    growth: Floats,
    half_window: int,
    rotate: bool,
) -> tuple[Floats, Floats]:
    """The reconstructed quaternions and their covariance in body axes.

    Args:
        q: Measured attitude, continuous and without holes.
        turned: The running product of the one-step rotations.
        case: Which of `covariances` applies at each epoch; negative where none does.
        covariances: The covariances of the measured attitude, in body axes.
        growth: Variance of the integrated rotation per squared lag, for each body axis.
        half_window: How many epochs on either side take part.
        rotate: Whether to turn the weights into the axes of the observations.
    """
    count = len(q)
    half = min(half_window, count - 1)
    size = scipy.fft.next_fast_len(min(max(8 * half, 2048), count + half), real=True)
    ratios, axes = _split(covariances, growth)
    few = len(covariances) <= _FEW_CASES

    @cache
    def kernels(index: int, length: int) -> Floats:
        lags = np.minimum(np.arange(length), length - np.arange(length))
        return np.array(
            scipy.fft.rfft((lags <= half) / (1 + ratios[index, :, None] * lags**2)).real
        )

    slow = quaternions.multiply(q, quaternions.conjugate(turned))
    errors, variances = np.zeros((3, count)), np.empty((6, count))
    for own in blocks(count, count if size >= count + half else size - 2 * half):
        seen = slice(max(own.start - half, 0), min(own.stop + half, count))
        inner = slice(own.start - seen.start, own.stop - seen.start)
        centre = quaternions.normalised(slow[seen].sum(axis=0))
        drift = np.ascontiguousarray(quaternions.multiply(slow[seen], centre * [1, -1, -1, -1]).T)
        matrices = np.moveaxis(quaternions.to_matrix(q[seen]), 0, -1)
        exact = not few or bool(np.abs(drift[1:]).max() > _SMALL_DRIFT)
        turns = matrices if rotate else np.broadcast_to(np.eye(3)[..., None], matrices.shape)
        if few:
            sums = _convolved(case[seen], axes, turns, drift, exact, kernels, inner, half)
        else:
            directions = np.einsum("nij,jkn->ikn", axes[case[seen]], turns) * (case[seen] >= 0)
            terms = _terms(directions, drift, exact, drift.shape[1])
            sums = _window_sums(terms, ratios[case[seen]].T, inner, half)
        measured = case[own] >= 0
        inverse = _inverse(np.where(measured, sums[:6], np.eye(3)[_ROWS, _COLUMNS, None]))
        errors[:, own] = _errors(inverse, sums[6:], drift[:, inner]) * measured
        if rotate:
            body = matrices[..., inner]
            inverse = np.einsum("ikn,jkn->ijn", np.einsum("iln,lkn->ikn", body, inverse), body)
        variances[:, own] = np.where(measured, inverse[_ROWS, _COLUMNS], np.nan)
    fitted = quaternions.multiply(quaternions.small_turn(-errors.T), q)
    return quaternions.normalised(fitted), np.moveaxis(variances[_SYMMETRIC], -1, 0)


def _split(covariances: Floats, growth: Floats) -> tuple[Floats, Floats]:
    """For each covariance C, the λ and the rows v in (C + k² G)⁻¹ = Σ v vᵀ / (1 + λ k²)."""
    whitening = np.linalg.inv(np.linalg.cholesky(covariances))
    ratios, vectors = np.linalg.eigh(whitening * growth @ whitening.swapaxes(1, 2))
    return np.maximum(ratios, 0), vectors.swapaxes(1, 2) @ whitening


def _stretches(case: Ints, apart: int) -> list[tuple[int, int, int]]:
    """The case, start and stop of each run; those of one case up to `apart` apart are joined."""
    edges = [0, *(np.flatnonzero(case[1:] != case[:-1]) + 1).tolist(), len(case)]
    found: dict[int, list[list[int]]] = {}
    for index, (start, stop) in zip(case[edges[:-1]].tolist(), pairwise(edges), strict=True):
        own = found.setdefault(index, [])
        if own and start - own[-1][1] <= apart:
            own[-1][1] = stop
        else:
            own.append([start, stop])
    return [(index, a, b) for index, own in found.items() if index >= 0 for a, b in own]


def _convolved(
    case: Ints,
    axes: Floats,
    turns: Floats,
    drift: Floats,
    exact: bool,
    kernels: Callable[[int, int], Floats],
    inner: slice,
    half: int,
) -> Floats:
    """Σ terms / (1 + λ k²) around each epoch of `inner`, by an FFT for each stretch of a case."""
    sums = np.zeros((30 if exact else 9, len(case)))
    for index, start, stop in _stretches(case, max(2 * half, _FFT_STEP)):
        low, high = max(start - half, inner.start), min(stop + half, inner.stop)
        needed = max(max(high - start, stop - low) + half, stop - start)  # nothing wraps around
        size = scipy.fft.next_fast_len(-(-needed // _FFT_STEP) * _FFT_STEP, real=True)
        directions = (axes[index] @ turns[..., start:stop].reshape(3, -1)).reshape(3, 3, -1)
        directions *= case[start:stop] == index
        spectra = scipy.fft.rfft(_terms(directions, drift[:, start:stop], exact, size))
        spectra *= kernels(index, size)[:, None]
        part = scipy.fft.irfft(spectra.sum(axis=0), size)
        middle = min(max(low, start), high)  # what lies before the stretch is at the far end
        sums[:, low:middle] += part[:, size + low - start : size + middle - start]
        sums[:, middle:high] += part[:, middle - start : high - start]
    return sums[:, inner]


def _window_sums(terms: Floats, ratios: Floats, inner: slice, half: int) -> Floats:
    """Σ terms / (1 + λ k²) around each epoch of `inner`, when every sample has its own λ."""
    epochs, parts = np.arange(inner.start, inner.stop), []
    for rows in blocks(len(epochs), 64):
        own = epochs[rows]
        near = slice(max(own[0] - half, 0), min(own[-1] + half + 1, ratios.shape[1]))
        squares = (np.arange(near.start, near.stop, dtype=float)[:, None] - own) ** 2
        inside = squares <= half**2
        parts.append(
            sum(
                term[:, near] @ (inside / (1 + ratio[near, None] * squares))
                for term, ratio in zip(terms, ratios, strict=True)
            )
        )
    return np.concatenate(parts, axis=1)


def _terms(directions: Floats, drift: Floats, exact: bool, size: int) -> Floats:
    """Each v vᵀ, then its product with the drift: with the vector, or with all four parts."""
    padded = np.zeros((3, 30 if exact else 9, size))
    terms = padded[..., : drift.shape[1]]
    for place, (row, column) in enumerate(zip(_ROWS, _COLUMNS, strict=True)):
        np.multiply(directions[:, row], directions[:, column], out=terms[:, place])
    if exact:
        for place, part in enumerate(drift, 1):
            np.multiply(part, terms[:, :6], out=terms[:, 6 * place : 6 * place + 6])
    else:
        along = np.einsum("vin,in->vn", directions, drift[1:])
        np.multiply(directions, along[:, None], out=terms[:, 6:])
    return padded


def _inverse(upper: Floats) -> Floats:
    """Inverses (3, 3, n) of symmetric matrices that are given as their six upper elements."""
    a, b, c, d, e, f = upper
    cofactors = np.array(
        [d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b]
    )
    cofactors /= a * cofactors[0] + b * cofactors[1] + c * cofactors[2]
    inverse: Floats = cofactors[_SYMMETRIC]
    return inverse


def _errors(inverse: Floats, sums: Floats, drift: Floats) -> Floats:
    """e = (Σ P)⁻¹ Σ P d, where d / 2 = w_m v_n − w_n v_m − v_n × v_m for drifts (w, v)."""
    w, v = drift[0], drift[1:]
    if len(sums) == 3:
        mean = np.einsum("ijn,jn->in", inverse, sums)
        result: Floats = 2 * (v - w * mean - np.cross(v, mean, axis=0))
        return result
    weighted = sums.reshape(4, 6, -1)[:, _SYMMETRIC]
    factors = [v, *(-w * e - np.cross(v, e, axis=0) for e in np.eye(3)[:, :, None])]
    right = np.einsum("cijn,cjn->in", weighted, factors)
    return np.asarray(2 * np.einsum("ijn,jn->in", inverse, right))
