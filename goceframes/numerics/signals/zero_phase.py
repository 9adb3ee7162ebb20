"""Filtering forwards and backwards: even arcs, their continuation, and the reach of their ends."""

import math
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
import scipy
from numpy.polynomial.legendre import legvander

from goceframes.numerics.arrays import Bools, Floats, Ints, runs
from goceframes.numerics.interpolation import cadence

Kind: TypeAlias = Literal["lowpass", "highpass", "bandpass"]

_FORGOTTEN = 1e-14
"""What is left of the slowest mode of a filter once it has settled."""
_PERIODS = 3.0
"""An arc is continued from at least this many periods of the lowest corner at its end."""
_FARTHEST = 9
"""A polynomial is extrapolated by at most this many times the span that it should fit."""
_DEGREE = 6
"""The degree of the polynomial that continues an arc, unless the filter's order is lower."""
_STRAY = 0.1
"""Steps by which the tags of an arc may miss an even grid."""
_DRIFT = 1e-3
"""Steps that differ by less than this share come from one drifting clock."""


def even_arcs(times: Ints, valid: Bools) -> list[slice]:
    """The runs of valid samples without a gap or a change of cadence; `times` in nanoseconds."""
    steps, gaps = np.diff(times), cadence.gaps(times)
    changed = np.pad(gaps, 1)
    longest_even = np.minimum(steps[1:], steps[:-1]) / (1 - 2 * _STRAY)
    changed[2:-1] |= np.abs(np.diff(steps)) > 4 * _STRAY * longest_even
    resumed = changed[:-2] & ~changed[2:]  # the first even step after an odd one
    arcs, waiting = [], runs(valid, gaps | (changed[1:-1] & ~resumed))[::-1]
    while waiting:
        arc = waiting.pop()
        if cut := _bend(times[arc] - times[arc.start]):
            waiting += [slice(arc.start + cut, arc.stop), slice(arc.start, arc.start + cut)]
        else:
            arcs.append(arc)
    return arcs


def _bend(times: Ints) -> int:
    """The row that lies farthest from the even grid between the ends, or 0 if any grid fits."""
    steps = np.diff(times)
    if len(steps) < 2 or np.ptp(steps) <= _DRIFT * steps.min():
        return 0
    stray = times / steps.mean() - np.arange(len(times))
    return 0 if _near_a_line(stray) else int(np.argmax(np.abs(stray)))


def _near_a_line(stray: Floats) -> bool:
    """Whether some line is within `_STRAY` of all the values, of which the first and last are 0."""
    low, high, place = -2 * _STRAY, 2 * _STRAY, np.linspace(0, 1, len(stray))
    if np.abs(stray).max() <= 2 * _STRAY:
        for _ in range(12):
            rise = (low + high) / 2
            left = stray - rise * place
            top, bottom = left.argmax(), left.argmin()
            if left[top] - left[bottom] <= 2 * _STRAY:
                return True
            low, high = (rise, high) if top > bottom else (low, rise)
    return False


class Butterworth:
    """A Butterworth filter that runs both ways. Its `corners` are in cycles per sample.

    Attributes:
        settling: The samples after which one pass has forgotten how it was started.
    """

    def __init__(self, kind: Kind, corners: tuple[float, ...], order: int) -> None:
        edges = corners if kind == "bandpass" else corners[0]
        _, poles, _ = scipy.signal.butter(order, edges, kind, fs=1.0, output="zpk")
        self._sections = scipy.signal.butter(order, edges, kind, fs=1.0, output="sos")
        self._period, self._passes_constant = 1 / corners[0], kind == "lowpass"
        self._degree = min(_DEGREE, order)
        slowest = float(np.clip(np.abs(poles).max(), 0.1, 1 - 1e-15))
        self.settling = 2 * order + math.ceil(math.log(_FORGOTTEN) / math.log(slowest))
        self._reaches: dict[float, int] = {}

    def reach(self, tolerance: float) -> int:
        """The lag beyond which the magnitudes of the impulse response sum to under `tolerance`."""
        if tolerance not in self._reaches:
            impulse = np.zeros(2 * self.settling + 1)
            impulse[self.settling] = 1.0
            tails = np.cumsum(np.abs(self._both_ways(impulse)[: self.settling]))
            self._reaches[tolerance] = int(np.count_nonzero(tails > tolerance))
        return self._reaches[tolerance]

    def filtered(self, values: Floats) -> Floats:
        """One arc of (sample, channel), continued at both ends until the filter has settled."""
        mean = values.mean(axis=0)  # a large bias would cost digits
        centred = (values - mean).T
        before, after = self._continued(centred), self._continued(centred[:, ::-1])
        whole = self._both_ways(np.hstack([before[:, ::-1], centred, after]))
        result = whole[:, self.settling : -self.settling].T
        return result + mean if self._passes_constant else result

    def _both_ways(self, channels: Floats) -> Floats:
        return np.asarray(scipy.signal.sosfiltfilt(self._sections, channels, padtype=None))

    def _continued(self, channels: Floats) -> Floats:
        """What may have come before the first sample, going back in time.

        It is the polynomial that fits the start, plus a fading mirror image of what that leaves.
        A shorter arc fixes fewer terms.
        """
        wanted = max(round(_PERIODS * self._period), self.settling // _FARTHEST, 4 * _DEGREE)
        count = min(wanted, channels.shape[1])
        degree = min(int(self._degree * math.sqrt(count / wanted) + 0.2), count // 3)
        place = np.arange(count) / count
        fading, terms = np.cos(np.pi / 2 * place), legvander(2 * place - 1, degree)
        start = channels[:, :count]
        fit = (start * fading) @ np.linalg.pinv(terms * fading[:, None]).T
        earlier = -np.arange(1, self.settling + 1) / count
        result: Floats = fit @ legvander(2 * earlier - 1, degree).T
        mirrored = ((start - fit @ terms.T) * fading**2)[:, 1 : self.settling + 1]
        result[:, : mirrored.shape[1]] += mirrored
        return result


butterworth = lru_cache(maxsize=64)(Butterworth)
"""The filter for these arguments, designed once."""
