"""Motion between a slow gyro's samples: vibration above its Nyquist frequency.

The gyro shows such a vibration at an aliased, low frequency ν (in cycles a sample), and is right at
its tags alone. Faster trackers tell which share of each band really lies at 1 ± ν or at 2 ± ν.
Once those shares are known, the gyro's samples alone give the vibration, in outages too.
"""

from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np
import scipy

from goceframes.numerics.arrays import Bools, Floats, runs

_FINE = 24
"""Points a sample, between which a straight line is good to a percent."""

_CENTRES = np.linspace(0.1, 0.5, 9)
"""The centres of overlapping bands of ν. Below them, slow motion cannot be told from an alias."""

_IMAGES = (-1, 1, -2, 2)
_COMMON, _OWN = 0.3, 0.3
"""Standard deviations of a share before the fit: the part that all axes have, and their own."""

_SHORTEST, _LONGEST, _EXTENSION, _ORDER = 24, 4096, 96, 8
_SIGNIFICANT = 200.0
"""The drop in χ² that shows a vibration."""


def _extended(values: Floats) -> Floats:
    """The values with a linear prediction at either end, where a vibration goes on."""

    def onwards(known: Floats) -> Floats:
        recent = known[-200:]
        lags = np.correlate(recent, recent, "full")[len(recent) - 1 :][: _ORDER + 1]
        if not lags[0]:
            return np.zeros(_EXTENSION)
        lags[0] *= 1 + 1e-9
        model = np.append(1, -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:]))
        state = scipy.signal.lfiltic([1.0], model, known[: -_ORDER - 1 : -1])
        return np.asarray(
            scipy.signal.lfilter([1.0], model, np.zeros(_EXTENSION), zi=state)[0], float
        )

    return np.concatenate([onwards(values[::-1])[::-1], values, onwards(values)])


class _Arc:
    """The spectrum of the accumulated angles on one evenly sampled arc."""

    def __init__(self, times: Floats, angles: Floats, accumulated: bool) -> None:
        self.times, self._accumulated = times, accumulated
        second = np.diff(angles, axis=0)  # centred on times[1:-1]
        padded = np.array([_extended(axis) for axis in (second - second.mean(axis=0)).T])
        self._size = scipy.fft.next_fast_len(padded.shape[1], real=True)
        self._nu = np.arange(1, (self._size + 1) // 2) / self._size
        spectrum = scipy.fft.rfft(padded, self._size)[:, 1 : len(self._nu) + 1]
        self._spectrum = spectrum / (-4 * np.sin(np.pi * self._nu) ** 2)

    def correction(self, shares: Floats) -> Floats:
        """(3, fine) turns to add to the gyro's path, for (image, band, axis) `shares`."""
        count, size = len(self._nu), self._size
        fine = np.zeros((3, _FINE * size // 2 + 1), complex)
        for image, own in zip(_IMAGES, shares, strict=True):
            if not own.any():
                continue
            moved = self._spectrum * [
                np.interp(self._nu, [0.05, *_CENTRES], [0, *x]) for x in own.T
            ]
            fine[:, 1 : count + 1] -= moved
            if not self._accumulated:  # the same rate, at a higher frequency, is a smaller angle
                moved = moved * (self._nu / (self._nu + image))
            bins = abs(image) * size + np.sign(image) * np.arange(1, count + 1)
            fine[:, bins] += moved if image > 0 else moved.conj()
        start = _FINE * (_EXTENSION - 1)
        values = scipy.fft.irfft(fine, _FINE * size)[
            :, start : start + _FINE * (len(self.times) - 1) + 1
        ]
        return np.asarray(_FINE * values, float)

    def at(self, correction: Floats, times: Floats) -> Floats:
        """A `correction` as (time, 3); zero outside the arc."""
        place = np.interp(times, self.times, _FINE * np.arange(len(self.times)))
        inside = (times >= self.times[0]) & (times <= self.times[-1])
        grid = np.arange(correction.shape[1])
        return np.transpose([np.interp(place, grid, axis) * inside for axis in correction])


class Vibration:
    """What the gyros' path lacks between their tags."""

    def __init__(self, arcs: Sequence[_Arc], shares: Floats) -> None:
        self._parts = [(arc, arc.correction(shares)) for arc in arcs]

    def at(self, times: Floats) -> Floats:
        """(time, 3) turns in body axes."""
        turns = np.zeros((len(times), 3))
        for arc, correction in self._parts:
            own = (times >= arc.times[0]) & (times <= arc.times[-1])
            if own.any():
                turns[own] = arc.at(correction, times[own])
        return turns

    def rates_at(self, times: Floats) -> Floats:
        """The (time, 3) rates of those turns."""
        half = float(np.diff(self._parts[0][0].times[:2])[0]) / _FINE
        return (self.at(times + half) - self.at(times - half)) / (2 * half)


def find_vibration(
    grid: Floats,
    angles: Floats,
    known: Bools,
    accumulated: bool,
    trackers: Sequence[tuple[Floats, Floats, Floats]],
) -> Vibration | None:
    """The vibration that the gyros alias, or None unless the trackers clearly show one.

    Args:
        grid: The gyros' tags.
        angles: Their increments in body axes.
        known: The steps on which those are valid.
        accumulated: Whether the gyros give angles, and not rates.
        trackers: For each, its times, its (3, sample) residuals of unit variance, and the matrix
            that takes a turn in body axes to those.
    """
    spans = np.diff(grid)
    even = known & (np.abs(spans / np.median(spans) - 1) < 0.02)
    arcs = [
        _Arc(grid[first : stop + 1], angles[first:stop], accumulated)
        for rows in runs(even)
        if rows.stop - rows.start >= _SHORTEST
        for first, stop in pairwise(
            np.linspace(rows.start, rows.stop, 2 + (rows.stop - rows.start) // _LONGEST).astype(int)
        )
    ]
    shape = (len(_IMAGES), len(_CENTRES), 3)
    count = shape[0] * shape[1]
    normal, right = np.zeros((3 * count, 3 * count)), np.zeros(3 * count)
    for arc in arcs[:: 1 + len(arcs) // 5]:
        owns = [slice(*np.searchsorted(times, arc.times[[0, -1]])) for times, _, _ in trackers]
        designs = [np.empty((count, 3, own.stop - own.start), np.float32) for own in owns]
        for column, shares in enumerate(np.eye(count).reshape(count, *shape[:2], 1)):
            correction = arc.correction(shares * np.ones(3))
            for design, own, (times, _, _) in zip(designs, owns, trackers, strict=True):
                design[column] = arc.at(correction, times[own]).T
        for design, own, (_, errors, weight) in zip(designs, owns, trackers, strict=True):
            rows = design.reshape(3 * count, -1).astype(float)
            normal += rows @ rows.T * np.tile(weight.T @ weight, (count, count))
            right += np.einsum("pan,an->pa", design, weight.T @ errors[:, own]).ravel()
    # The axes share a vibration's frequency, so each one's shares are expected near the others'.
    prior = np.kron(np.eye(count), np.linalg.inv(_COMMON**2 + _OWN**2 * np.eye(3)))
    root = np.linalg.cholesky(normal + prior + np.diag(1e-9 * np.diag(normal))).T
    right = np.linalg.solve(root.T, right)
    shares = scipy.optimize.lsq_linear(root, right, (0, 1), method="bvls").x
    if right @ right - np.sum((root @ shares - right) ** 2) < _SIGNIFICANT:
        return None
    return Vibration(arcs, shares.reshape(shape))


def common_variance(trackers: Sequence[tuple[Floats, Floats, Floats]]) -> Floats:
    """The variance about each axis of what the trackers' residuals share, where that is clear.

    Each tracker gives its times, its (sample, 3) residuals and their weight matrix. A sample is
    compared with the next of another tracker, or of its own if it is alone.
    """
    products, weights, squares = np.zeros((3, 3))
    pairs = permutations(trackers, 2) if len(trackers) > 1 else zip(trackers, trackers, strict=True)
    for (times, first, one), (others, second, other) in pairs:
        if len(times) and len(others):
            rows = np.searchsorted(others, times[:: 1 + len(times) // 100_000], "right")
            a = first[:: 1 + len(times) // 100_000][rows < len(others)] @ one
            terms = a * (second[rows[rows < len(others)]] @ other)
            products, squares = products + terms.sum(axis=0), squares + np.sum(terms**2, axis=0)
            weights += len(terms) * np.diag(one @ other)
    clear = products > 5 * np.sqrt(2 * squares)
    return np.divide(products, weights, out=np.zeros(3), where=clear)
