"""A time shift that changes at a leap second."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from goceframes._values.scales import AHEAD_OF_GPS, to_calendar
from goceframes.errors import InputError
from goceframes.estimation.comparison.mistakes import FEWEST
from goceframes.estimation.comparison.pairing import Pairing
from goceframes.numerics.arrays import Floats

_MARGIN = 70.0
"""In tags of the wrong scale, a leap second lies up to this many seconds from its place."""
_MOST_ROWS, _SHARE = 300, 0.2


def spans_leap(pairing: Pairing[Any]) -> bool:
    """Whether a leap second lies among the kept epochs."""
    ends = pairing.kept.epochs.nanoseconds[[0, -1]]
    try:
        return bool(np.ptp(ends - to_calendar(ends, "utc")[0]))
    except InputError:  # before 1972
        return False


def across_leap(
    pairing: Pairing[Any], *misfits: Callable[[Floats, Floats], float]
) -> dict[str, str]:
    """The mistake, if shifts a second apart on the two sides of a leap fit far better than one.

    Each of `misfits` is tried in turn on the values of A and B.
    """
    if not spans_leap(pairing) or (found := _sides(pairing)) is None:
        return {}
    sides, old, date = found

    @cache
    def values(side: int, shift: float) -> list[Floats]:
        a, b = sides[side].at(shift)
        return [a.values[a.valid], b.values[b.valid]]

    def left(misfit: Callable[[Floats, Floats], float], before: float, after: float) -> float:
        parts = values(0, before), values(1, after)
        if min(len(part[0]) for part in parts) < FEWEST:
            return np.inf
        return misfit(*map(np.concatenate, zip(*parts, strict=True)))

    scales: dict[tuple[float, float], str] = {(0, 1): "", (0, -1): "", (1, 0): "", (-1, 0): ""}
    for scale in ("gps", "tai", "tt"):
        size = old + AHEAD_OF_GPS[scale] / 1e9
        scales |= {(sign * size, sign * (size + 1)): scale.upper() for sign in (1, -1)}
    for misfit in misfits:
        trials = {shifts: left(misfit, *shifts) for shifts in scales}
        least = min(trials.values())
        best = next(shifts for shifts in trials if trials[shifts] <= 2 * least)  # the simplest
        if trials[best] < _SHARE * min(left(misfit, shift, shift) for shift in best) < np.inf:
            return {"time_scale": _sentence(*best, scales[best], date)}
    return {}


def _sides(pairing: Pairing[Any]) -> tuple[list[Pairing[Any]], float, str] | None:
    """Equally many epochs before and after the first leap, GPS − UTC before it, and its date."""
    kept = pairing.kept
    tags = kept.epochs.nanoseconds
    leaps = tags - to_calendar(tags, "utc")[0]
    common, times = pairing.at()[0].valid, kept.epochs.elapsed
    first = int(np.argmax(leaps != leaps[0]))
    rows = []
    for leap in leaps[[0, first]]:
        distance = np.where(common & (leaps == leap), np.abs(times - times[first]), 0)
        rows.append(np.flatnonzero(distance > min(_MARGIN, distance.max() / 2)))
    if (count := min(_MOST_ROWS, *map(len, rows))) < FEWEST:
        return None
    sides = [pairing.rows(side[np.arange(count) * len(side) // count]) for side in rows]
    return sides, float(leaps[0]) / 1e9, str(kept.epochs[[first - 1]].iso("utc")[0])[:10]


def _sentence(before: float, after: float, scale: str, date: str) -> str:
    if scale:
        finding = (
            f"A's time tags are {abs(before):g} s {'later' if before > 0 else 'earlier'} than B's "
            f"before the leap second of {date} and {abs(after):g} s after it, "
            f"which is {scale} − UTC"
        )
    else:
        finding = (
            f"At the leap second of {date}, A's time tags become 1 s "
            f"{'later' if after > before else 'earlier'} against B's, as from a missed leap second"
        )
    return f"{finding}. Check the time scale of both files; the figures mix the two sides."
