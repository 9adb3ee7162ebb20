"""Amplitude spectra, and noise with a given one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy
from scipy import fft

from goceframes.numerics.arrays import Floats


def pooled_welch(arcs: Sequence[Floats], step: float, length: int) -> tuple[Floats, Floats]:
    """Welch's one-sided density, pooled over the arcs that hold a segment of `length` rows."""
    long = [arc for arc in arcs if len(arc) >= length]
    linear: Any = "linear"  # SciPy's stubs misspell this option
    powers = [
        scipy.signal.welch(arc, 1 / step, "blackmanharris", length, detrend=linear, axis=0)[1]
        for arc in long
    ]
    pooled = np.average(powers, axis=0, weights=[len(arc) for arc in long])
    return fft.rfftfreq(length, step)[1:].astype(float), np.sqrt(pooled[1:])


def coloured_noise(
    rng: np.random.Generator, count: int, step: float, density: Callable[[Floats], Floats]
) -> Floats:
    """Gaussian noise whose one-sided amplitude spectral density is ``density(f)``."""
    size = fft.next_fast_len(
        count + count // 4 + 2, real=True
    )  # longer, so that it is not periodic
    gain = np.append(0.0, density(fft.rfftfreq(size, step)[1:].astype(float)) / np.sqrt(2 * step))
    noise: Floats = fft.irfft(fft.rfft(rng.standard_normal(size)) * gain, size)[:count]
    return noise
