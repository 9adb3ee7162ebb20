"""Spectra that reach down to the orbital frequency, although flags cut the data into short arcs."""

import numpy as np

from goceframes.errors import InputError
from goceframes.numerics.arrays import Floats, Ints, runs
from goceframes.numerics.signals.spectra import welch_of_all

LOWEST = 2e-4
"""In Hz: about once per revolution of a low orbit."""

_CYCLES = 4
"""A segment resolves a frequency that has so many cycles in it: the window's main lobe."""

_RANGES = (2e-3, 30.0), (LOWEST, 1000.0)
"""From which frequency in Hz, and across gaps of how many seconds: at most a fifth of a period."""

_FEWEST = 32
"""The samples of the shortest arc that is worth a spectrum."""

_SEGMENTS_AT_ONCE = 8
"""A longer arc is transformed in pieces, so that memory does not grow with it."""


class EvenGrid:
    """Rows of equal steps for some epochs. A gap that cannot be bridged takes a single row.

    Args:
        times: The epochs in nanoseconds, rising.
        jumps: Times at which the data jump, so that no bridge may cross them.
    """

    def __init__(self, times: Ints, jumps: Ints) -> None:
        seconds = np.diff(times) / 1e9
        self.step = float(np.median(seconds)) if len(seconds) else 1.0
        steps = np.maximum(np.rint(seconds / self.step), 1).astype(np.int64)
        ends = (steps - 1) * self.step > _RANGES[-1][1]
        ends |= np.diff(np.searchsorted(np.sort(jumps), times)) > 0
        self.bridged = int(np.sum(steps[~ends] - 1))
        self.rows = np.append(0, np.cumsum(np.where(ends, 2, steps)))
        self._stretches = np.split(self.rows, np.flatnonzero(ends) + 1)

    def blank(self, columns: int) -> Floats:
        """An array whose `rows` are to be filled for `spectrum`."""
        return np.full((self.rows[-1] + 1, columns), np.nan)

    def spectrum(self, values: Floats) -> tuple[Floats, Floats]:
        """The frequencies and the amplitude densities of `values`, whose gaps it fills in place.

        The high frequencies come from short segments and across short gaps only, since a long
        bridge lacks them.
        """
        parts = []
        for lowest, longest_gap in _RANGES:
            for rows in self._stretches:
                _bridge(values, rows, longest_gap / self.step)
            if (part := self._welch(values, lowest)) is not None:
                parts.append(part)
        if not parts:
            raise InputError(
                f"the chains have no arc of {_FEWEST} epochs that are good in all; give products "
                "of the same days and time tags"
            )
        (coarse, smooth), (frequencies, density) = parts[0], parts[-1]
        high = frequencies >= coarse[0]
        for column, levels in zip(density.T, smooth.T, strict=True):
            column[high] = np.sqrt(np.interp(frequencies[high], coarse, levels**2))
        return frequencies, density

    def _welch(self, values: Floats, lowest: float) -> tuple[Floats, Floats] | None:
        arcs = [values[run] for run in runs(np.isfinite(values[:, 0]))]
        length = min(max(map(len, arcs)), round(_CYCLES / lowest / self.step))
        if length < _FEWEST:
            return None
        pieces = [
            piece
            for arc in arcs
            for piece in np.array_split(arc, 1 + len(arc) // (_SEGMENTS_AT_ONCE * length))
        ]
        frequencies, density, _ = welch_of_all(pieces, self.step, length)
        resolved = slice(_CYCLES - 1, -1)  # the density at Nyquist's frequency is halved
        return frequencies[resolved], density[resolved]


def _bridge(values: Floats, rows: Ints, longest: float) -> None:
    """Fill the open gaps between `rows` that lack up to `longest` samples.

    A bridge is the cubic that fits twice the gap's samples on either side. A line between the two
    nearest samples would spread their noise over the gap, and raise the low frequencies.
    """
    missing = np.diff(rows) - 1
    for index in np.flatnonzero((missing > 0) & (missing <= longest)):
        gap, reach = np.arange(rows[index] + 1, rows[index + 1]), 2 * missing[index] + 4
        if np.isnan(values[gap[0], 0]):
            before, after = rows[: index + 1][-reach:], rows[index + 1 :][:reach]
            near = np.append(before, after)
            degree = 3 if len(near) == 2 * reach else 1  # a cubic swings beside a stretch's end
            fit = np.polyfit((near - gap[0]) / reach, values[near], degree)
            values[gap] = np.vander((gap - gap[0]) / reach, degree + 1) @ fit
