"""Amplitude spectra, and noise with a given one."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from goceframes.numerics.arrays import Floats

_RESOLVED = 4
"""The window's main lobe: an arc tells nothing of frequencies with fewer cycles in it."""


def pooled_welch(arcs: Sequence[Floats], step: float, length: int) -> tuple[Floats, Floats]:
    """Welch's one-sided density, pooled over the arcs that hold a segment of `length` rows."""
    long = [arc for arc in arcs if len(arc) >= length]
    detrend = scipy.signal.detrend  # takes a straight line out of each segment
    powers = [
        scipy.signal.welch(arc, 1 / step, "blackmanharris", length, detrend=detrend, axis=0)[1]
        for arc in long
    ]
    pooled = np.average(powers, axis=0, weights=[len(arc) for arc in long])
    return scipy.fft.rfftfreq(length, step)[1:].astype(float), np.sqrt(pooled[1:])


def welch_of_all(arcs: Sequence[Floats], step: float, length: int) -> tuple[Floats, Floats, Floats]:
    """`pooled_welch`, with each shorter arc counted at the frequencies that it resolves.

    Also returns the number of rows behind each frequency.
    """
    frequencies, density = pooled_welch(arcs, step, length)
    rows = np.full(len(frequencies), float(sum(len(arc) for arc in arcs if len(arc) >= length)))
    short: dict[int, list[Floats]] = {}
    for arc in arcs:
        if 4 * _RESOLVED <= len(arc) < length:
            short.setdefault(len(arc), []).append(arc)
    if not short:
        return frequencies, density, rows
    energy = density.reshape(len(rows), -1) ** 2 * rows[:, None]
    for size, alike in short.items():
        own, levels = pooled_welch([np.stack(alike, axis=-1)], step, size)
        power = np.mean(levels**2, axis=-1).reshape(len(own), -1)
        weights = size * len(alike) * (frequencies >= own[_RESOLVED - 1])
        for total, column in zip(energy.T, power.T, strict=True):
            total += weights * np.interp(frequencies, own[:-1], column[:-1])  # Nyquist's is halved
        rows += weights
    return frequencies, np.sqrt(energy / rows[:, None]).reshape(density.shape), rows


def coloured_noise(
    rng: np.random.Generator, count: int, step: float, density: Callable[[Floats], Floats]
) -> Floats:
    """Gaussian noise whose one-sided amplitude spectral density is ``density(f)``."""
    # The transform is longer than the result, which is therefore not periodic.
    size = scipy.fft.next_fast_len(count + count // 4 + 2, real=True)
    gain = np.append(
        0.0, density(scipy.fft.rfftfreq(size, step)[1:].astype(float)) / np.sqrt(2 * step)
    )
    noise: Floats = scipy.fft.irfft(scipy.fft.rfft(rng.standard_normal(size)) * gain, size)[:count]
    return noise
