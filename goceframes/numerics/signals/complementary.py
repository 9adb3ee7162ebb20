"""Two filters that sum to one, and merge a signal that is good at low frequencies with one that
is good at high ones (Siemes, Algorithms 13 and 14).

Frequencies are in cycles per sample. At the `crossing` both count equally. The `order` is the
slope of the first one's noise power with frequency, minus that of the second.
"""

from functools import lru_cache

import numpy as np
import scipy

from goceframes.numerics.arrays import Complexes, Floats

_NEGLIGIBLE_AT_NYQUIST = 1e-8


def filter_length(crossing: float) -> int:
    """The number of taps: ten periods of the crossing frequency, made odd (Siemes, Eq. 75)."""
    return 2 * (round(10 / crossing) // 2) + 1


def lowpass_weight(frequencies: Floats, crossing: float, order: float) -> Floats:
    """The share of each frequency that the low-pass filter keeps."""
    with np.errstate(divide="ignore", over="ignore"):
        result: Floats = 1 / (1 + (frequencies / crossing) ** order)
    return result


def lowpass_filter(length: int, crossing: float, order: float) -> Floats:
    """The `length` symmetric taps whose spectrum is `lowpass_weight`."""
    weights = lowpass_weight(np.arange(length // 2 + 1) / length, crossing, order)
    return np.roll(scipy.fft.irfft(weights, length), length // 2)


@lru_cache(maxsize=8)
def _filter_spectrum(length: int, crossing: float, order: float, size: int) -> Complexes:
    return scipy.fft.rfft(lowpass_filter(length, crossing, order), size)


def lowpass(values: Floats, crossing: float, order: float) -> Floats:
    """Apply the low-pass filter. Towards both ends it shrinks, so that it stays centred."""
    count, length = len(values), filter_length(crossing)
    half = length // 2
    result = np.empty(count)
    if count >= length:
        size = scipy.fft.next_fast_len(count, real=True)
        spectrum = scipy.fft.rfft(values, size) * _filter_spectrum(length, crossing, order, size)
        result[half : count - half] = scipy.fft.irfft(spectrum, size)[2 * half : count]
    edge = min(half, (count + 1) // 2)
    if edge:
        ends = np.array([values[: 2 * edge - 1], values[::-1][: 2 * edge - 1]])
        exponential = order > 0 and order % 2 == 0 and crossing < 0.5
        exponential = exponential and (2 * crossing) ** order < _NEGLIGIBLE_AT_NYQUIST
        shrinking = _edges_by_recursion if exponential else _edges_by_definition
        result[:edge], result[::-1][:edge] = shrinking(ends, crossing, order)
    return result


def _edges_by_definition(ends: Floats, crossing: float, order: float) -> Floats:
    """Each epoch with its own filter. Exact for any order, at a cost of the length squared."""
    lengths = range(1, ends.shape[1] + 1, 2)
    return np.array([ends[:, :n] @ lowpass_filter(n, crossing, order) for n in lengths]).T


def _edges_by_recursion(ends: Floats, crossing: float, order: float) -> Floats:
    """The same values for an even order, when the weight has died out by the Nyquist frequency.

    Tap j of the filter of length L is then a sum of (z^|j| + z^(L−|j|)) / (1 − z^L) over the poles
    z of `lowpass_weight`, and every sum over j is a difference of two first-order recursions.
    """
    edge = (ends.shape[1] + 1) // 2
    mean = ends.mean(axis=1, keepdims=True)  # passes exactly, and is far larger than the rest
    ends, result = ends - mean, np.repeat(mean, edge, axis=1)
    for index in range((int(order) // 2 + 1) // 2):  # a pole stands for its mirror image too
        exponent = 2j * np.pi * crossing * np.exp(1j * np.pi * (2 * index + 1) / order)
        amplitude = -exponent / order * (1 if 2 * (2 * index + 1) == order else 2)
        z = np.exp(exponent)
        forward, backward = _recursions(ends, z)
        power = np.cumprod(np.full(edge, z))  # z^(m+1), for the filter centred on sample m
        ahead, behind = forward[:, :edge], backward[:, :edge]
        beyond = backward[:, :1] + forward[:, ::2] - backward[:, 1::2]
        wrapped = power * (beyond - power * (backward[:, 1 : edge + 1] + ahead / z))
        total = ahead + behind - ends[:, :edge] + wrapped
        result += (total * (amplitude / (1 - power * power / z))).real
    return result


def _recursions(rows: Floats, z: complex) -> tuple[Complexes, Complexes]:
    """y[i] = x[i] + z y[i∓1] in both directions, with one zero appended: bidiagonal solves."""
    padded = np.pad(rows, ((0, 0), (0, 1))).astype(complex).T
    band = np.full((2, len(padded)), -z, order="F")
    forward, backward = (
        scipy.linalg.lapack.ztbtrs(band, padded, uplo="L", trans=t, diag="U")[0].T for t in "NT"
    )
    return forward, backward


def blend_edges(merged: Floats, precise: Floats, epochs: int) -> None:
    """In place, fade twice `epochs` samples at each end over to `precise` plus a fitted line."""
    epochs = min(epochs, len(merged) // 2)
    if epochs < 2:
        return
    tau = np.arange(1, 2 * epochs + 1) / (2 * epochs)
    design = np.column_stack([tau, 1 - tau])
    share = 0.5 + 0.5 * np.cos(np.pi * tau)
    for direction in (1, -1):
        ours = merged[::direction][: 2 * epochs]
        excess = ours - precise[::direction][: 2 * epochs]
        line = design @ np.linalg.lstsq(design[epochs:], excess[epochs:])[0]
        ours += share * (line - excess)
