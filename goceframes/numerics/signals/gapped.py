"""Harmonic and autoregressive fits to evenly sampled series with gaps."""

import numpy as np
import scipy

from goceframes.numerics.arrays import Bools, Complexes, Floats, Ints

_DISTINCT = 0.05
"""A line of which the chosen ones explain all but this share is their sidelobe."""
_SIGNIFICANT = 100
"""In residual variances. The largest of a million white lines reaches about 30."""


def fit_lines(
    values: Floats, valid: Bools, lines: int, sparse: bool
) -> tuple[Ints, Complexes, float]:
    """The mean and the strongest Fourier lines of a series with gaps (Inácio, Eqs. 11-17).

    Returns the bins, their amplitudes a in Re Σ a exp(iωn), and k, the weight with which the fit
    is pulled towards zero in the gaps. Products of sinusoids summed over the valid samples are
    values of the mask's transform, which gives the normal matrix without a design matrix.
    """
    count, share = len(values), np.count_nonzero(valid) / len(values)
    mean = values[valid].mean()  # taken out first: its sidelobes would crowd out real lines
    spectrum = scipy.fft.rfft(np.where(valid, values - mean, 0.0))
    power = np.abs(spectrum[1 : (count + 1) // 2])
    lines = min(lines, len(power))
    bins = np.append(0, np.sort(np.argpartition(power, len(power) - lines)[-lines:]) + 1)
    mask = scipy.fft.rfft(valid.astype(float))

    def transform(at: Ints) -> Complexes:
        folded = at % count
        mirrored = folded > count // 2
        found = mask[np.where(mirrored, count - folded, folded)]
        return np.where(mirrored, found.conj(), found)

    minus, plus = transform(bins[:, None] - bins), transform(bins[:, None] + bins)
    mixed = (minus.imag - plus.imag)[:, 1:]
    normal = np.block(
        [[minus.real + plus.real, mixed], [mixed.T, (minus.real - plus.real)[1:, 1:]]]
    )
    norms = np.sqrt(np.append(count, np.full(2 * lines, count / 2)))
    right = np.append(spectrum[bins].real, -spectrum[bins[1:]].imag) / norms
    normal /= 2 * np.outer(norms, norms)
    if sparse:
        solution, k = _few_lines(normal, right, values[valid] - mean), 0.0
    else:
        solution, k = _conserving(normal, right, share)
    solution /= norms
    amplitudes = solution[: lines + 1] - 1j * np.append(0, solution[lines + 1 :])
    kept = (amplitudes != 0) | (bins == 0)
    amplitudes[0] += mean
    return bins[kept], amplitudes[kept], k


def _conserving(normal: Floats, right: Floats, share: float) -> tuple[Floats, float]:
    """The fit, and its weight k for the gaps, at which the lines keep the power that the data have.

    The sinusoids are orthonormal over all samples, so the gaps' matrix is the complement of
    `normal`, and one eigendecomposition serves every k.
    """
    seen, vectors = np.linalg.eigh(normal)
    seen, parts = np.clip(seen, 0, 1), vectors.T @ right

    def excess(log_k: float) -> float:
        solution = parts / (seen + np.exp(log_k) * (1 - seen))
        return float(solution @ solution - right @ right / share)

    log_k = -20.0 if excess(-20.0) <= 0 else 0.0
    if log_k == 0 and excess(0.0) < 0:
        log_k = scipy.optimize.brentq(excess, -20.0, 0.0)
    k = float(np.exp(log_k))
    return vectors @ (parts / (seen + k * (1 - seen))), k


def _few_lines(normal: Floats, right: Floats, centred: Floats) -> Floats:
    """Take lines one by one while they stand out of the noise, and fit those without a penalty."""
    lines, rest, gain = len(right) // 2, normal.copy(), right.copy()
    energy, chosen, columns = float(centred @ centred), [], [0]
    while columns:
        for column in columns:  # take its direction out of all the others
            pivot = rest[column] / rest[column, column]
            energy -= gain[column] ** 2 / rest[column, column]
            gain, rest = gain - gain[column] * pivot, rest - np.outer(rest[column], pivot)
        chosen += columns
        c, s, mixed = *np.diag(rest)[1:].reshape(2, lines), np.diag(rest[1:, 1:], lines)
        (u, v), determinant = gain[1:].reshape(2, lines), c * s - mixed**2
        distinct = determinant > _DISTINCT * normal[0, 0] * (c + s) + 1e-9
        score = (
            (s * u * u - 2 * mixed * u * v + c * v * v)
            * distinct
            / np.where(distinct, determinant, 1)
        )
        best = int(np.argmax(score))
        floor = max(energy, 1e-12 * float(centred @ centred)) / len(centred)
        columns = [1 + best, 1 + lines + best] if score[best] > _SIGNIFICANT * floor else []
    solution = np.zeros(len(right))
    solution[chosen] = np.linalg.solve(normal[np.ix_(chosen, chosen)], right[chosen])
    return solution


def sum_lines(cycles: Floats, amplitudes: Complexes, count: int) -> Floats:
    """Re Σ a exp(2πi f n) for n below `count`, as a product of coarse and fine phasors."""
    width = int(np.sqrt(count)) + 1
    fine = np.exp(2j * np.pi * np.outer(cycles, np.arange(width)))
    coarse = amplitudes * np.exp(2j * np.pi * np.outer(np.arange(0, count, width), cycles))
    total: Floats = (coarse.real @ fine.real - coarse.imag @ fine.imag).ravel()[:count]
    return total


def fit_autoregression(values: Floats, valid: Bools, max_order: int) -> tuple[Floats, float]:
    """Coefficients and innovation variance, at the order with the least Bayesian criterion.

    Each lag of the autocovariance is averaged over the pairs that exist; Levinson's recursion
    follows, and stops where the gaps would make the model unstable.
    """
    size = scipy.fft.next_fast_len(len(values) + max_order, real=True)
    centred = np.where(valid, values - values[valid].mean(), 0.0)
    products, pairs = (
        scipy.fft.irfft(np.abs(scipy.fft.rfft(x, size)) ** 2, size)[: max_order + 1]
        for x in (centred, valid.astype(float))
    )
    covariance = products / np.maximum(pairs, 1)
    coefficients, variance = np.zeros(0), float(covariance[0])
    best, least = (coefficients, variance), np.inf
    for order in range(max_order + 1):
        if variance <= 0:
            break
        criterion = pairs[0] * np.log(variance) + order * np.log(pairs[0])
        if criterion < least:
            best, least = (coefficients, variance), criterion
        if order == max_order or pairs[order + 1] < 10:
            break
        reflection = (covariance[order + 1] - coefficients @ covariance[order:0:-1]) / variance
        coefficients = np.append(coefficients - reflection * coefficients[::-1], reflection)
        variance *= 1 - reflection**2
    return best
