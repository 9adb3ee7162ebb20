"""The error of a weighted sum of samples whose noise is correlated in time."""

import numpy as np
import scipy

from goceframes.numerics.arrays import Floats

_NEIGHBOURS = (-4, -3, -2, -1, 1, 2, 3, 4)
_BLOCKS = 8


def error_of_sums(weights: Floats, residuals: Floats) -> Floats:
    """The standard error of ``sum(w * noise)`` for each w in `weights`, from a fit's residuals.

    `residuals` has a row per epoch, and each w has its shape. The result is the largest of three
    estimates: for white noise, for any steady spectrum, and for noise whose level changes.
    """
    count = len(residuals)
    white = np.sum(weights @ (residuals.T @ residuals / (count - 1)) * weights, axis=(1, 2))
    # A fit takes the noise out at the frequencies of its weights, so those beside them stand in.
    response = scipy.fft.fft(weights, axis=1).conj()
    noise = scipy.fft.fft(residuals, axis=0) / count
    sums = (np.einsum("kfi,fi->kf", response, np.roll(noise, by, axis=0)) for by in _NEIGHBOURS)
    steady = sum(np.sum(np.abs(one) ** 2, axis=1) for one in sums) / len(_NEIGHBOURS)
    starts = np.unique(np.arange(_BLOCKS) * count // _BLOCKS)
    blocks = np.add.reduceat(np.einsum("kni,ni->kn", weights, residuals), starts, axis=1)
    changing = np.sum(blocks**2, axis=1) * len(starts) / (len(starts) - 1)
    error: Floats = np.sqrt(np.maximum(white, np.maximum(steady, changing)))
    return error
