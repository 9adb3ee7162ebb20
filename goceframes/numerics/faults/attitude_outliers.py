"""Find samples and jumps in one tracker's attitudes that no motion of a body explains.

The running sum of the turns from sample to sample is a smooth track. Samples whose fourth
difference is over the noise are suspects, and are judged by the sound samples on either side.
One pass over the record finds the rough places; all else is done only near them.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyvander

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import (
    Bools,
    Floats,
    Ints,
    any_in_row,
    long_steps,
    running_sum,
)
from goceframes.numerics.faults.lasting_faults import stuck
from goceframes.numerics.faults.scatter import differences, probed, robust_sigma, white_level
from goceframes.numerics.faults.spikes import find_spikes
from goceframes.numerics.signals.windows import closed, widened

_LEAST_NOISE = 1e-6
"""Radians. Exact data are judged as if they had this much."""

_SIDE = 5
"""Sound samples on each side of a suspect."""

_GAP = 8.0
"""Usual steps. Only a gyro says anything about the motion across a longer one."""

_NEAR = 48
"""Samples on each side of a rough place that its examination can come to use."""


class Propagated(NamedTuple):
    """A tracker's attitudes as the gyros propagate them, and the gyros' arc of each, or −1."""

    q: Floats
    arc: Ints

    @property
    def linked(self) -> Bools:
        """The steps that lie on one arc."""
        return np.asarray((self.arc[1:] == self.arc[:-1]) & (self.arc[1:] >= 0))

    def at(self, rows: Ints) -> "Propagated":
        """The attitudes and arcs of the samples in `rows`."""
        return Propagated(self.q.take(rows, axis=0), self.arc[rows])


Gyros: TypeAlias = Callable[[Ints], Propagated]
"""Gives the propagated attitudes of some rows. Most rows are never asked for."""


class Examination(NamedTuple):
    """What `examine` has found in one tracker's samples.

    Attributes:
        deviation: For each outlier, its distance from its neighbours' curve in radians; else zero.
        starts: True at the first sample after a gap or a jump.
        jumps: Each jump's rotation vector, by the first sample after it.
    """

    deviation: Floats
    starts: Bools
    jumps: dict[int, Floats]


def _track(turns: Floats) -> Floats:
    """The (3, sample) running sum of the turns."""
    return running_sum(turns).T


def _turns(q: Floats, propagated: Propagated | None = None) -> Floats:
    """The turns from each sample to the next, less those that the gyros have measured."""
    turns = quaternions.between(q[:-1], q[1:])
    if propagated is None:
        return turns
    predicted = quaternions.multiply(q[:-1], quaternions.conjugate(propagated.q[:-1]))
    left = quaternions.between(quaternions.multiply(predicted, propagated.q[1:]), q[1:])
    return np.where(propagated.linked[:, None], left, turns)


def _noise(times: Floats, q: Floats, propagated: Gyros | None = None) -> Floats:
    """The tracker's white noise about each axis in radians, from parts of its record."""
    rows = np.concatenate([np.arange(*part.indices(len(q))) for part in probed(len(q))])
    track = _track(_turns(q.take(rows, axis=0), propagated and propagated(rows)))
    order = 6 if len(rows) >= 30 else 4
    unbroken = rows[order:] - rows[:-order] == order
    scatter = np.compress(unbroken, differences(times[rows], track, order), axis=1)
    return np.maximum(robust_sigma(scatter), _LEAST_NOISE)


def repeats(q: Floats) -> Bools:
    """The samples that equal the one before to the last digit."""
    return stuck(np.abs(q), repeats=1, resolution=0.0, keep_first=True)


def not_by_rounding(q: Floats, repeated: Bools) -> Bools:
    """The `repeated` samples that rounding does not explain.

    Where that is coarse, a tracker comes back to a value that it has had before. It may still
    freeze there, which shows when it leaps at the end.
    """
    if not repeated.any():
        return repeated
    values = np.abs(q[~repeated]) @ np.sqrt([2, 3, 5, 7])
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    returns = counts[which] > 1
    if returns.sum() < _NEAR / 4:
        return repeated
    coarse = widened(returns, _NEAR)[np.cumsum(~repeated) - 1]
    steps = quaternions.norm(_turns(q[~repeated]))
    leaps = np.append(steps > 10 * np.median(steps[returns[1:]]), False)[np.cumsum(~repeated) - 1]
    return np.asarray(repeated & (~coarse | leaps))


def is_noisy(times: Floats, q: Floats) -> bool:
    """Whether these are measurements, which never repeat, and not exact values."""
    middle = slice(max(len(q) // 2 - 1024, 0), len(q) // 2 + 1024)
    q = q[middle]
    return white_level(times[middle], _track(quaternions.between(q[:-1], q[1:])))[1]


def ends_in_a_jump(q: Floats, repeated: Bools) -> Bools:
    """The runs of repeats after which the attitude leaps, where a body would start gently."""
    after = np.flatnonzero(repeated[:-2] & ~repeated[1:-1]) + 1
    leap, following = (
        quaternions.norm(quaternions.between(q[k - 1], q[k])) for k in (after, after + 1)
    )
    run = np.cumsum(~repeated)
    return repeated & np.isin(run, run[after - 1][leap > 1.5 * following + 6 * _LEAST_NOISE])


def _rough(times: Floats, track: Floats, threshold: float) -> Bools:
    """Which windows of five samples no smooth curve fits. The track is in units of its noise."""
    third, fourth = (quaternions.norm(differences(times, track, order).T) for order in (3, 4))
    # In fast but smooth motion, differences shrink with their order.
    smooth = 0.25 * np.minimum(third[1:], third[:-1])
    return find_spikes(fourth, sigmas=threshold, noise=1.0, least_size=smooth)


def _rough_places(times: Floats, q: Floats, noise: Floats, threshold: float) -> Bools:
    """The middles of the windows that may be rough, at 95% of the threshold."""
    rough = np.zeros(len(times), bool)
    fourth = differences(times, _track(_turns(q)), 4) / noise[:, None]
    rough[2:-2] = find_spikes(quaternions.norm(fourth.T), sigmas=0.95 * threshold, noise=1.0)
    return rough


class _Fit(NamedTuple):
    value: Floats
    variance: Floats


def _predict(times: Floats, track: Floats, near: Ints, use: Bools, at: Floats, terms: int) -> _Fit:
    """A polynomial through the samples `near` at the times `at`. Its misfit widens its variance."""
    offsets = times[near] - times[near].mean(
        axis=1, keepdims=True, where=use | ~any_in_row(use)[:, None]
    )
    centre, scale = times[near[:, 0]] - offsets[:, 0], np.abs(offsets * use).max(axis=1) + 1e-9
    design = use[..., None] * polyvander(offsets / scale[:, None], terms - 1)
    values = (track.T[near] - track.T[near[:, :1]]) * use[..., None]
    inverse = np.linalg.inv(design.swapaxes(1, 2) @ design + 1e-13 * np.eye(terms))
    solution = inverse @ (design.swapaxes(1, 2) @ values)
    misfit = np.sum((values - design @ solution) ** 2, axis=(1, 2))
    misfit /= 3 * np.maximum(use.sum(axis=1) - terms, 1)
    row = polyvander(((at - centre) / scale)[:, None], terms - 1)
    leverage = (row @ inverse @ row.swapaxes(1, 2))[:, 0, 0]
    return _Fit(
        (row @ solution)[:, 0] + track.T[near[:, 0]], np.maximum(misfit, 1) * (1 + leverage)
    )


class _Neighbours:
    """The sound samples on either side of some samples, on the same arc."""

    def __init__(self, times: Floats, track: Floats, sound: Ints, arc: Ints, samples: Ints):
        place = np.searchsorted(sound, samples)[:, None] + np.arange(-2 * _SIDE, 2 * _SIDE)
        self.near = sound[np.clip(place, 0, len(sound) - 1)]
        self.use = (place >= 0) & (place < len(sound)) & (arc[self.near] == arc[samples, None])
        self.counts = self.use.reshape(-1, 2, 2 * _SIDE).sum(axis=2)
        self.both = self.counts.min(axis=1) >= 3
        self.use[:, :_SIDE] &= self.counts[:, 1:] < 3
        self.use[:, -_SIDE:] &= self.counts[:, :1] < 3
        self._given = times, track

    def bridge(self, at: Floats) -> _Fit:
        return _predict(*self._given, self.near, self.use, at, 3)

    def sides(self, at: Floats) -> tuple[_Fit, _Fit]:
        left, right = slice(_SIDE, 2 * _SIDE), slice(2 * _SIDE, 3 * _SIDE)
        return (
            _predict(*self._given, self.near[:, left], self.use[:, left], at, 2),
            _predict(*self._given, self.near[:, right], self.use[:, right], at, 2),
        )


def _judge(
    times: Floats, track: Floats, suspect: Bools, arc: Ints, threshold: float
) -> tuple[Ints, Floats]:
    """The outliers, and their deviations. A real turn lies between its two sides' lines."""
    samples, sound = np.flatnonzero(suspect), np.flatnonzero(~suspect)
    around, own = _Neighbours(times, track, sound, arc, samples), track.T[samples]
    curve, (left, right) = around.bridge(times[samples]), around.sides(times[samples])
    apart = quaternions.norm(right.value - left.value) - 3 * np.sqrt(left.variance + right.variance)
    allowed = threshold * np.sqrt(curve.variance) + np.maximum(apart, 0) * around.both
    outliers = (quaternions.norm(own - curve.value) > allowed) & (around.counts.sum(axis=1) >= 5)
    # Beside a jump, an outlier is on neither side of it, and not on the way across.
    offsets = [quaternions.norm(own - one.value) for one in (left, right)]
    nearest = np.minimum(*offsets)
    margin = threshold * np.sqrt(np.maximum(left.variance, right.variance))
    detour = offsets[0] + offsets[1] - quaternions.norm(right.value - left.value)
    outliers |= (
        around.both & (np.minimum(nearest, apart) > margin) & (detour > 2 * margin + apart / 2)
    )
    return samples[outliers], (own - curve.value)[outliers]


def _jumps(
    times: Floats, track: Floats, suspect: Bools, arc: Ints, candidates: Ints, threshold: float
) -> tuple[Ints, Floats]:
    """Which of the `candidates` samples, each the first after a rough step, follow a jump."""
    sound = np.flatnonzero(~suspect)
    around = _Neighbours(times, track, sound, arc, candidates)
    first, last = around.near[:, 2 * _SIDE - 1], around.near[:, 2 * _SIDE]
    (a, b), (c, d), (left, right) = (
        around.sides(at) for at in (times[first], times[last], (times[first] + times[last]) / 2)
    )
    jump = right.value - left.value
    size, noise = quaternions.norm(jump), np.sqrt(left.variance + right.variance)
    kink = quaternions.norm(b.value - a.value - d.value + c.value)
    found = np.flatnonzero(around.both & (size > threshold * noise) & (size > kink))
    places, kept = [], []
    for k in found.tolist():
        rows = slice(first[k], last[k] + 1)
        share = ((times[rows] - times[first[k]]) / (times[last[k]] - times[first[k]]))[:, None]
        line = a.value[k] + share * (c.value[k] - a.value[k])
        offsets, least = track.T[rows] - line, max(threshold * noise[k] / 2, size[k] / 50)
        across = offsets @ jump[k] / size[k]
        aside = quaternions.norm(offsets - np.outer(across, jump[k] / size[k]))
        on_the_way = np.minimum(across, size[k] - across) > np.maximum(least, 2 * aside)
        if not on_the_way.any():
            places.append(first[k] + max(1, int(np.argmax(across > size[k] / 2))))
            kept.append(k)
    return np.array(places, np.int64), jump[kept]


def examine(
    times: Floats, q: Floats, threshold: float, propagated: Gyros | None = None
) -> Examination:
    """Find one tracker's outliers and jumps. `threshold` is in standard deviations."""
    found = Examination(np.zeros(len(times)), np.zeros(len(times), bool), {})
    if not len(times):
        return found
    noise, gaps = _noise(times, q), long_steps(times, _GAP)
    places = _rough_places(times, q, noise, threshold)
    if propagated is not None:
        places[1:] |= gaps
    rows = np.flatnonzero(widened(places, _NEAR))
    if 2 * len(rows) > len(times):  # so many faults bias the noise, until they are removed
        _examine_rows(times, q, propagated, np.arange(len(times)), None, threshold, found)
        return found
    found.starts[:] = np.append(True, gaps)
    if len(rows):
        noises = noise, noise if propagated is None else _noise(times, q, propagated)
        _examine_rows(times, q, propagated, rows, noises, threshold, found)
    return found


def _examine_rows(
    times: Floats,
    q: Floats,
    propagated: Gyros | None,
    rows: Ints,
    noises: tuple[Floats, Floats] | None,
    threshold: float,
    found: Examination,
) -> None:
    """Enter in `found` what the stretches of `rows` hold, each judged by itself.

    `noises` are those without and with the gyros. If None, they are taken from the sound rows.
    """
    stretch = rows - np.arange(len(rows))
    found.starts[rows[1:][np.diff(stretch) == 0]] = False  # removing samples may move a gap
    for last in (False,) * 4 + (True,):
        t, own, gyros = times[rows], q.take(rows, axis=0), propagated and propagated(rows)
        cuts = np.diff(stretch) > 0
        gaps = long_steps(t, _GAP) & ~cuts
        breaks, turns = gaps | cuts, _turns(own)
        noise = noises[0] if noises else _noise(t, own)
        track = _track(turns / noise)
        rough = _rough(t, track, threshold)
        if gyros is not None:  # what the gyros saw too is no fault, nor is what only they saw
            noise = noises[1] if noises else _noise(t, own, gyros.at)
            track = _track(_turns(own, gyros) / noise)
            rough &= _rough(t, track, threshold)
            breaks |= gyros.arc[1:] != gyros.arc[:-1]
        arc = np.append(0, np.cumsum(breaks))
        rough &= arc[4:] == arc[: len(rough)]
        suspect, candidates = np.zeros(len(t), bool), np.zeros(0, np.int64)
        if rough.any():
            windows = np.flatnonzero(rough)
            suspect[windows + 2] = True
            opens = windows[np.append(True, breaks)[windows]]
            closes = windows[np.append(breaks, True)[windows + 4]]
            suspect[np.concatenate([opens, opens + 1, closes + 3, closes + 4])] = True
            if suspect.all():
                suspect[:] = False
                break
            outliers, offsets = _judge(t, track, suspect, arc, threshold)
            # A short run has sound-looking samples within it, which must not serve as neighbours.
            merged = closed(suspect, _SIDE - 1)
            if not len(outliers) and not merged.all() and np.any(merged != suspect):
                suspect = merged
                outliers, offsets = _judge(t, track, suspect, arc, threshold)
            if len(outliers) and not last:
                found.deviation[rows[outliers]] = quaternions.norm(offsets * noise)
                rows, stretch = np.delete(rows, outliers), np.delete(stretch, outliers)
                continue
            candidates = np.flatnonzero(suspect & ~np.append(False, suspect[:-1]))
        break
    if gyros is not None:  # the gyros link the two sides of a gap, as well as their axes allow
        candidates = np.union1d(candidates, np.flatnonzero(gaps & gyros.linked) + 1)
        arc = np.append(0, np.cumsum(cuts | breaks & ~gyros.linked))
    found.starts[rows[1:][gaps]] = True
    found.starts[0] = False
    found.starts[np.argmin(found.deviation > 0)] = True  # the first sample that is left
    if len(candidates):
        places, jumps = _jumps(t, track, suspect, arc, candidates, threshold)
        for place, jump in zip(places.tolist(), jumps * noise, strict=True):
            slack = 0.0
            if gaps[place - 1]:
                slack = 0.02 * np.linalg.norm(turns[place - 1]) + 1e-4
            if np.linalg.norm(jump) > slack:
                found.starts[rows[place]], found.jumps[int(rows[place])] = True, jump
