"""What the spectra of a regression's rows say: where its slope is clear, and how it errs."""

import attrs
import numpy as np
import scipy

from goceframes.numerics.arrays import Complexes, Floats, Ints
from goceframes.numerics.fitting.trend_regression import Regression, RobustFit, Solution, cauchy

_BATCH, _BATCHES = 20, 10
"""Simulated noises. The solutions of 200 give a standard deviation to 5 %."""

_CLEAR = 0.9
"""The share of a frequency's power that must be common to both series, for it to be clear."""

_SMOOTHING = 9
"""Independent frequencies over which a periodogram is averaged."""


@attrs.frozen
class Grid:
    """The place of each row on an even grid of time, which is padded to twice its length."""

    slots: Ints

    @property
    def size(self) -> int:
        """The length of the transforms."""
        return int(scipy.fft.next_fast_len(2 * int(self.slots[-1]) + 2, real=True))

    def transform(self, rows: Floats) -> Complexes:
        """The Fourier transform along the last axis, with zeros in the gaps."""
        gridded = np.zeros((*rows.shape[:-1], self.size))
        gridded[..., self.slots] = rows
        return np.asarray(scipy.fft.rfft(gridded))

    def rows(self, transform: Complexes) -> Floats:
        """The inverse of `transform`."""
        return np.asarray(scipy.fft.irfft(transform, self.size)[..., self.slots])


def _smoothed(periodogram: Floats) -> Floats:
    return np.asarray(scipy.ndimage.convolve1d(periodogram, np.ones(2 * _SMOOTHING + 1))) + 1e-300


def coherent(plain: Regression, observed: Floats, grid: Grid) -> tuple[Regression, Floats]:
    """The regression with its first slope from where column and observation agree.

    Noise in a column shrinks its slope, and nothing in the data says whether the misfit is the
    column's or the observation's. But that hardly matters where both are coherent, so each
    frequency is weighted by the square of the coherence. The slope is midway between those for the
    two cases. The rows are not whitened: that would trust the highest frequencies most, at which a
    real reference is smoothed. But if most of the clear frequencies give another
    slope, then the model lacks something, and the difference is added to the doubt.

    Returns:
        The regression, and a change of `observed` that would move the slope by that doubt.
    """
    others, slope = plain.columns[:, 1:], plain.solve(observed).slopes[0]
    pair = plain.solve(np.column_stack([plain.columns[:, 0], observed]), others).residuals.T
    x, y = transforms = grid.transform(pair * np.sqrt(plain.weights))
    misfit, common = _smoothed(np.abs(y - slope * x) ** 2), _smoothed((slope * x * y.conj()).real)
    coherence = (common := np.maximum(common, 1e-300)) / (common + misfit)
    weights = (coherence / coherence.max()) ** 4
    filtered = plain.solve((grid.rows(transforms * weights) / np.sqrt(plain.weights)).T, others)
    (xx, xy), (yx, yy) = (tests := filtered.residuals.T) * plain.weights @ pair.T
    if not min(xx, yy, xy * yx) > 0:  # nothing is coherent, and the slope may as well be zero
        return plain, slope * pair[0]
    instrument = tests[0] / xx + tests[1] / yx
    regression = attrs.evolve(plain, instrument=instrument * (plain.weights @ pair[0] ** 2) / 2)
    slope, doubt = (yy / yx + xy / xx) / 2, (yy / yx - xy / xx) / 2
    if (clear := coherence > _CLEAR).any():
        xx, xy, yy = (_smoothed((a * b.conj()).real)[clear] for a, b in ((x, x), (x, y), (y, y)))
        doubt = np.hypot(doubt, np.median(np.clip(slope, *np.sort([xy / xx, yy / xy], 0)) - slope))
    return regression, doubt * pair[0]


def likely_errors(fit: RobustFit, grid: Grid, slowest: float, doubt: Floats) -> Solution:
    """Errors that the solution may have: its response to many noises like the residuals.

    The noise's spectrum is adjusted until its residuals have the spectrum of the real ones, which
    allows for gaps and for what the fit absorbs. A fixed seed makes the result repeatable.

    Args:
        fit: The fit.
        grid: The times of its rows.
        slowest: The frequency, in cycles per slot, below which the trend hides the noise. The
            spectrum is continued there with the slope that it has above.
        doubt: One standard deviation of an error of the rows that leaves no residual.
    """
    rng, levels = np.random.default_rng(0), fit.levels

    def power(residuals: Floats) -> Floats:
        return _smoothed(np.mean(np.abs(grid.transform(residuals)) ** 2, axis=0))

    def respond(spectrum: Floats) -> Solution:
        white = rng.standard_normal((_BATCH, len(spectrum), 2)).view(complex)[..., 0]
        noise = grid.rows(white * np.sqrt(spectrum * grid.size / 2)) * levels
        return fit.regression.solve((noise + rng.standard_normal((_BATCH, 1)) * doubt).T)

    # A robust estimate errs as least squares would on these residuals (Huber, Robust Statistics).
    weights = cauchy(sigmas := fit.solution.residuals / levels)
    found = power((weights * sigmas / np.mean(weights * (2 * weights - 1)))[None])
    spectrum = np.ones(len(found))
    for _ in range(3):
        left = power(respond(spectrum).residuals.T / levels)
        spectrum = _continued(spectrum * found / left, max(round(slowest * grid.size), 1))
    batches = [respond(spectrum)[:2] for _ in range(_BATCHES)]
    slopes, trend = (np.hstack(parts) for parts in zip(*batches, strict=True))
    return Solution(slopes, trend, np.empty(0))


def _continued(spectrum: Floats, first: int) -> Floats:
    """The `spectrum`, which under its `first` line rises for two octaves if it rises above."""
    width = max(first, _SMOOTHING)
    low, higher = spectrum[first : first + width], spectrum[first + width : first + 4 * width]
    centre, next_centre = first + width / 2, first + 2.5 * width
    ratio = max(low.mean() / higher.mean(), 1.0) if higher.any() else 1.0
    slope = min(np.log(ratio) / np.log(next_centre / centre), 2.0)
    below = low.mean() * (centre / np.maximum(np.arange(int(centre)), centre / 4)) ** slope
    return np.append(below, spectrum[int(centre) :])
