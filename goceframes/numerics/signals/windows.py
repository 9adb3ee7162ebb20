"""Fits and statistics in moving windows: means, parabolas and masks."""

import numpy as np
import scipy

from goceframes.numerics.arrays import Bools, Floats, Ints, blocks


def _windows(times: Ints, targets: Ints, half_width: int) -> tuple[Ints, Ints, Bools]:
    """The first sample and the size of each usable window, and which windows are usable.

    A window is usable if it has three samples, with one on either side of its target.
    """
    if len(times) < 3:
        return times[:0], times[:0], np.zeros(len(targets), bool)
    first, stop = np.searchsorted(times, [targets - half_width, targets + half_width])
    size = stop - first
    usable = (size >= 3) & (times.take(first, mode="clip") < targets) & (times[stop - 1] > targets)
    return first[usable], size[usable], usable


def window_mean(
    times: Ints, values: Floats, targets: Ints, half_width: int
) -> tuple[Floats, Bools]:
    """The mean in each usable window, and which windows are usable."""
    first, size, usable = _windows(times, targets, half_width)
    total = np.append(0.0, np.cumsum(values))
    return (total[first + size] - total[first]) / size, usable


def window_quadratic(
    times: Ints, values: Floats, targets: Ints, half_width: int
) -> tuple[Floats, Bools]:
    """The least-squares parabola of each usable window at its target, and which are usable."""
    first, size, usable = _windows(times, targets, half_width)
    centres = targets[usable]
    channels, result = np.ascontiguousarray(values.T), np.empty((len(first), values.shape[1]))
    for rows in blocks(len(first)):
        place = np.arange(size[rows].max())[:, None]
        samples = first[rows] + place
        offsets, inside = times.take(samples, mode="clip") - centres[rows], place < size[rows]
        # With steady clocks most windows repeat the one before, and share its weights.
        changed = (offsets[:, 1:] != offsets[:, :-1]).any(axis=0) | (np.diff(size[rows]) != 0)
        new = np.flatnonzero(np.append(True, changed))
        weights = _parabola_weights(offsets[:, new] / half_width, inside[:, new])
        weights = np.repeat(weights, np.diff(new, append=len(changed) + 1), axis=1)
        gathered = channels.take(samples, axis=1, mode="clip")
        result[rows] = np.einsum("kn,ckn->cn", weights, gathered).T
    return result, usable


def _parabola_weights(tau: Floats, inside: Bools) -> Floats:
    """The weights of each column's samples in its parabola's value at zero, by Cramer's rule."""
    used = inside.astype(float)
    tau = tau * used
    square = tau * tau
    m0, m1, m2 = used.sum(axis=0), tau.sum(axis=0), square.sum(axis=0)
    m3, m4 = np.einsum("kn,kn->n", square, tau), np.einsum("kn,kn->n", square, square)
    c0, c1, c2 = m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2
    scale = 1 / (m0 * c0 + m1 * c1 + m2 * c2)
    weights: Floats = c0 * scale * used + (c1 * scale + c2 * scale * tau) * tau
    return weights


def closed(mask: Bools, longest: int) -> Bools:
    """True also in the runs of up to `longest` false samples between two true ones."""
    result, true = mask.copy(), np.flatnonzero(mask)
    holes = np.diff(true) - 1
    for offset in range(1, longest + 1):
        result[true[:-1][(offset <= holes) & (holes <= longest)] + offset] = True
    return result


def widened(mask: Bools, margin: int) -> Bools:
    """True within `margin` samples of a true one."""
    size = 2 * min(margin, len(mask)) + 1
    return np.asarray(scipy.ndimage.maximum_filter1d(mask, size, mode="constant"), bool)
