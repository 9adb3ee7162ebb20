"""What the spacing of time tags shows: gaps, near-duplicates, even grids and lost turns."""

import numpy as np

from goceframes.numerics.arrays import Bools, Floats, Ints, long_steps, steps_around, usual_step

GAP = 1.5
"""A step longer than this many usual steps is a gap."""

_SUSTAINED = 4
"""So many long steps in a row are a slower cadence, not samples astray in an outage."""
_FAR_SLOWER = 30
"""Between two faster stretches, steps over this many usual ones must last four times as long."""
_CLOSE = 0.1
"""Tags that span less than this share of the steps around them mark one instant."""
_MOST_REPEATS = 8
_INSTANT = 10_000_000
"""Nanoseconds. Where most tags come in groups, wider groups are short arcs, not repeats."""


def _lower_median(steps: Ints) -> int:
    middle = (len(steps) - 1) // 2
    return int(np.partition(steps, middle)[middle])


def repeats(times: Ints) -> Bools:
    """Which steps lead to a near-duplicate of the tag before. `times` are in nanoseconds."""
    steps = np.diff(times)
    found = np.zeros(len(steps), bool)
    if len(steps) < 2 or steps.min() > _CLOSE * steps.max():
        return found
    bounds = np.concatenate([[np.inf], steps, [np.inf]])
    starts = np.flatnonzero(steps < _CLOSE * bounds[:-2])
    for count in range(1, min(_MOST_REPEATS + 1, len(steps))):
        first = starts[starts + count <= len(steps)]
        span = times[first + count] - times[first]
        apart = span < _CLOSE * np.minimum(bounds[first], bounds[first + count + 1])
        if apart.any():
            first, span = first[apart], span[apart]
            before, after = steps_around(steps, first)[0], steps_around(steps, first + count - 1)[1]
            unusual = np.abs(np.log2(steps[first] / _lower_median(steps))) > 1
            close = unusual & (span < _CLOSE * np.minimum(before, after))
            close |= span < min(_INSTANT, _CLOSE**2 * np.quantile(steps, 0.9, method="higher"))
            found[first[close, None] + np.arange(count)] = True
    return found


def gaps(times: Ints) -> Bools:
    """Which steps are gaps, judged by the steps around them. A change of cadence is none."""
    steps = np.diff(times)
    if not len(steps) or steps.max() <= GAP * steps.min():
        return np.zeros(len(steps), bool)
    real = ~repeats(times)
    if real.all():
        return _gaps(steps)
    found = np.zeros(len(steps), bool)
    found[real] = _gaps(np.diff(times[np.append(True, real)]))
    return found


def _gaps(steps: Ints) -> Bools:
    usual = _lower_median(steps)
    found: Bools = steps > GAP * usual
    long = np.flatnonzero(found)
    run = np.cumsum(np.diff(long, prepend=-2) > 1)
    counts = np.bincount(run)[run]
    at_end = np.isin(run, run[(long == 0) | (long == len(steps) - 1)])
    astray = (steps[long] > _FAR_SLOWER * usual) & (counts < 4 * _SUSTAINED) & ~at_end
    slower = long[(counts >= _SUSTAINED) & ~astray]
    found[slower] = long_steps(np.append(0.0, np.cumsum(steps[slower])), GAP)
    if GAP * steps.min() < usual:  # a faster stretch has shorter gaps
        rows = np.flatnonzero(long_steps(np.append(0.0, np.cumsum(steps)), GAP))
        found[rows[GAP * np.maximum(*steps_around(steps, rows)) < usual]] = True
    return found


def mean_step(times: Floats) -> float:
    """The usual step, free of the jitter and the rounding of single tags."""
    steps, usual = np.diff(times), usual_step(times)
    regular = steps[np.abs(steps - usual) < usual / 2]
    return float(regular.mean() if len(regular) else steps.min())


def even_grid(times: Floats) -> tuple[Ints, float, float]:
    """Each tag's place on the best even grid, its step, and the worst misfit in steps."""
    places = np.append(0, np.cumsum(np.rint(np.diff(times) / mean_step(times)))).astype(np.int64)
    step, start = np.polyfit(places, times, 1)
    misfit = np.abs(times - start - step * places).max()
    rounded = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    plain = next(one for one in rounded if abs(one - step) * places[-1] <= misfit)
    return places, plain, float(misfit / step)


def lost_turns(steps: Floats, angles: Floats, breaks: Bools) -> Bools:
    """The steps that take over half a turn at the rate that shorter steps beside them show.

    Their `angles` may lack whole turns, so they pass the rate on instead of giving their own.
    """
    lost, rows = np.zeros(len(steps), bool), np.flatnonzero(~breaks)
    steps, rates, limit = steps[rows], angles[rows] / steps[rows], np.pi * (1 + 1e-9)
    for way in (slice(None), slice(None, None, -1)):
        step, rate, row, end = steps[way], rates[way], rows[way], 0
        for start in np.flatnonzero(rate[:-1] * step[1:] > limit).tolist():
            if start >= end:
                end = start + 1
                while end < len(step) and rate[start] * step[end] > limit:
                    end += 1
                lost[row[start + 1 : end]] = True
    return lost
