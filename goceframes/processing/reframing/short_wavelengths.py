"""The high-pass of a residual, such that no flagged epoch spoils a good one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from goceframes._values.records import sealed
from goceframes.epochs import Epochs
from goceframes.numerics.arrays import Bools, Floats, Ints, any_in_row, runs
from goceframes.numerics.interpolation.bridge_errors import line_errors
from goceframes.numerics.interpolation.bridges import draw_lines, holes, rows_of
from goceframes.series import ScalarSeries
from goceframes.signals import HighPass

TOLERANCE = 1e-11
"""In s⁻²: what bridges may do to an unflagged epoch. It is about the noise of one sample."""


def high_pass_in_place(
    residual: Floats,
    epochs: Epochs,
    high_pass: HighPass,
    *,
    trusted: Bools,
    ends: Bools,
    gap_ends: Bools,
    seams: Bools,
) -> Bools:
    """Filter each column, and return the rows that an arc's end or a bridge may have spoiled.

    The filter sees a line in place of rows that are missing or not trusted. These keep their own
    deviation from that line. Where no line can be drawn, they are filtered apart from the rest.

    Args:
        residual: NaN where it is unknown, before and after.
        epochs: Those of its rows.
        high_pass: The filter.
        trusted: The rows that may have a part in the others' results.
        ends: Untrusted rows that no line may cross.
        gap_ends: The rows beside which no line may cross a gap.
        seams: The rows at which the values may jump.
    """
    given = ~any_in_row(~np.isfinite(residual))
    if len(epochs) < 2:
        residual[:] = np.nan
        return given
    response = _response(high_pass, epochs.step)
    places, cuts = _places(epochs, len(response) // 2, gap_ends)
    grid = epochs[0].shifted(np.arange(places[-1] + 1) * epochs.step)

    def on_grid(values: NDArray[Any], fill: float) -> NDArray[Any]:
        spread = np.full((len(grid), *values.shape[1:]), fill, values.dtype)
        spread[places] = values
        return spread

    values, known = on_grid(residual, np.nan), on_grid(trusted, False)
    barred = on_grid(ends, False)
    barred[cuts] = True
    jumps = _jumps(values, known, places[seams])
    known[jumps], barred[jumps] = False, True

    first, lengths, errors = _bridges(values, known, barred, len(response) // 2)
    bridged = rows_of(first, lengths)
    own = values[bridged]
    draw_lines(grid.elapsed, values.T, first, lengths)
    own -= values[bridged]
    known[bridged] = True
    apart = ~known & np.isfinite(values[:, 0])
    for column in values.T:
        for rows in (known, apart):
            if any(run.stop - run.start > 1 for run in runs(rows)):
                series = ScalarSeries(grid, column, unit="s-2", valid=rows)
                column[rows] = np.asarray(high_pass.apply(series, keep_edges=True))[rows]
            else:
                column[rows] = np.nan
    values[bridged] += own
    np.take(values, places, axis=0, out=residual, mode="clip")

    arcs = ScalarSeries(grid, sealed(np.zeros(len(grid))), unit="1", valid=known)
    spoiled = apart | high_pass.edges(arcs) | _reached(first, lengths, errors, response, len(grid))
    result: Bools = spoiled[places] & given
    return result


def _places(epochs: Epochs, longest: int, gap_ends: Bools) -> tuple[Ints, Ints]:
    """Each epoch's row on an even grid, and the spare rows that stand for what ends an arc."""
    steps = np.diff(epochs.elapsed) / epochs.step
    counts = np.rint(steps).astype(np.int64)
    uneven = (counts <= 1) & (np.abs(steps - 1) > 0.25)
    cut = (counts > longest) | uneven | ((counts > 1) & (gap_ends[1:] | gap_ends[:-1]))
    counts[cut] = 2
    places = np.append(0, np.cumsum(counts))
    return places, places[:-1][cut] + 1


def _jumps(values: Floats, known: Bools, seams: Ints) -> Ints:
    seams = seams[(seams > 0) & known[seams] & known[seams - 1]]
    result: Ints = seams[np.isinf(line_errors(values, known, seams, np.zeros_like(seams)))]
    return result


def _bridges(
    values: Floats, known: Bools, barred: Bools, longest: int
) -> tuple[Ints, Ints, Floats]:
    """The first row, the length and the likely error of each line that can be drawn."""
    first, lengths = holes(~known)
    bars = np.flatnonzero(barred)
    free = np.searchsorted(bars, first) == np.searchsorted(bars, first + lengths)
    first, lengths = (part[free & (lengths <= longest)] for part in (first, lengths))
    errors = line_errors(values, known, first, lengths)
    sound = np.isfinite(errors)
    return first[sound], lengths[sound], errors[sound]


def _response(high_pass: HighPass, step: float) -> Floats:
    """An envelope of what one sample does to those around it, with that sample in the middle."""
    reach = round(high_pass.time_margin(f"{step} s").m_as("s") / step)
    lags = np.arange(-reach, reach + 1)
    impulse = ScalarSeries(Epochs([0]).shifted(lags * step), 1.0 * (lags == 0), unit="1")
    leak = np.abs(high_pass.apply(impulse, keep_edges=True).values - impulse.values)
    rising = np.maximum.accumulate(leak[: reach + 1])
    rising = rising[np.cumsum(rising) > high_pass.tolerance * 1e-2]
    return np.append(rising, rising[-2::-1])


def _reached(first: Ints, lengths: Ints, errors: Floats, response: Floats, count: int) -> Bools:
    """Where the errors of all lines together may be over `TOLERANCE`."""
    reach = len(response) // 2
    total = np.zeros(count + 2 * reach)
    for start, length, error in zip(first, lengths, errors, strict=True):
        sums = np.cumsum(np.pad(response, (length, length - 1)))
        total[start : start + length + 2 * reach] += error * (sums[length:] - sums[:-length])
    return total[reach : reach + count] > TOLERANCE
