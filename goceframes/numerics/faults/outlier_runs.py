"""Decide which pieces of the trackers' records are outliers: by the others, or by their jumps.

A piece runs from one gap or jump to the next. No mounting is needed: two trackers on one body
differ by a constant turn, which is taken from the data.
"""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints, usual_step
from goceframes.numerics.faults.attitude_outliers import Examination
from goceframes.numerics.faults.scatter import robust_sigma
from goceframes.numerics.interpolation import paths

_PROBES = 12
"""The samples of each piece that are compared."""

_LARGEST_DELAY = 0.25
"""Seconds. Trackers may differ by what the body turns in this time."""


class Record:
    """One tracker's samples, cut into pieces."""

    def __init__(self, times: Floats, q: Floats, examination: Examination) -> None:
        self.times, self.q, self.examination = times, q, examination
        self.outliers: Bools = examination.deviation > 0
        self.firsts = np.flatnonzero(examination.starts)
        self.lasts = np.append(self.firsts[1:], len(times))[: len(self.firsts)] - 1
        self.trusted = np.zeros(len(self.firsts), bool)
        self.into = {
            int(self.piece(np.array(row))): jump for row, jump in examination.jumps.items()
        }
        self.leap = np.full(len(self.firsts), np.inf)  # the smaller jump at each piece's ends
        for piece, jump in self.into.items():
            np.minimum.at(self.leap, [piece - 1, piece], np.linalg.norm(jump))

    def piece(self, rows: Ints) -> Ints:
        """The number of the piece that each row lies in."""
        result: Ints = np.maximum(np.searchsorted(self.firsts, rows, "right") - 1, 0)
        return result

    def brief(self, longest: float) -> Bools:
        """The pieces that last neither `longest` seconds nor a tenth of the record."""
        lengths = self.times[self.lasts] - self.times[self.firsts]
        return np.asarray(lengths <= min(longest, lengths.sum() / 10))

    def open_jumps(self, outliers: Bools) -> list[int]:
        """The rows of the jumps that have no `outliers` on either side, and are not confirmed."""
        return [
            int(self.firsts[piece])
            for piece in self.into
            if not self.trusted[piece - 1 : piece + 1].all()
            and not outliers[self.firsts[piece - 1 : piece + 1]].any()
        ]

    def probes(self) -> Ints:
        """Rows all over the record, and some in each piece."""
        each = np.linspace(self.firsts, self.lasts, _PROBES).round().astype(np.int64).ravel()
        rows = np.union1d(each, np.arange(0, len(self.times), 1 + len(self.times) // 400))
        return rows[~self.outliers[rows]]


class _Comparison:
    """Where `other` has a sample on both sides of one of `own`, how far the two are apart."""

    def __init__(self, own: Record, other: Record) -> None:
        self._own, self._other = own, other
        self._step = usual_step(other.times)
        rows = np.arange(0, len(own.times), 1 + len(own.times) // 400)
        _, _, turns, rates, _ = self._relative(rows[~own.outliers[rows]], sound=True)
        if len(turns) < 10:
            _, _, turns, rates, _ = self._relative(own.probes(), sound=True)
        self.possible = len(turns) >= 10
        if self.possible:
            middle = turns[
                np.argmax(np.median(np.abs(turns[:: 1 + len(turns) // 40] @ turns.T), 0))
            ]
            self._usual = quaternions.multiply(
                middle, quaternions.exp(np.median(quaternions.between(middle, turns), axis=0))
            )
            self._rate, left = np.median(rates, axis=0), quaternions.between(self._usual, turns)
            core = left[quaternions.norm(left) <= np.quantile(quaternions.norm(left), 0.8)]
            self._axes = np.linalg.eigh(core.T @ core)[1]
            self._scales = np.maximum(robust_sigma((left @ self._axes).T), 1e-6)

    def _relative(self, rows: Ints, *, sound: bool) -> tuple[Ints, Ints, Floats, Floats, Floats]:
        other, times = self._other, self._own.times[rows]
        k = paths.segment_of(other.times, times)
        span = other.times[k + 1] - other.times[k]
        usable = (
            (span < 2.5 * self._step) & (other.times[k] <= times) & (times <= other.times[k + 1])
        )
        if sound:
            usable &= ~(other.outliers[k] | other.outliers[k + 1] | other.examination.starts[k + 1])
        rows, times, k, span = rows[usable], times[usable], k[usable], span[usable]
        turn = quaternions.between(other.q[k], other.q[k + 1])
        there = quaternions.multiply(
            other.q[k], quaternions.exp(turn * ((times - other.times[k]) / span)[:, None])
        )
        relative = quaternions.multiply(quaternions.conjugate(there), self._own.q[rows])
        return rows, other.piece(k), relative, turn / span[:, None], span

    def at(self, rows: Ints, *, sound: bool = True) -> tuple[Ints, Ints, Floats, Floats]:
        """The rows that can be compared, the other's pieces, and the misfit in rad and in σ."""
        rows, pieces, relative, rates, span = self._relative(rows, sound=sound)
        left = quaternions.between(self._usual, relative)
        slack = quaternions.norm(rates - self._rate) * (_LARGEST_DELAY + span / 8)
        misfit = quaternions.norm(left @ self._axes / (self._scales + slack[:, None] / 4))
        return rows, pieces, quaternions.norm(left), misfit


def _rejected_by_others(records: Sequence[Record], threshold: float) -> list[Bools]:
    """The pieces that agree with no other tracker, and contradict a piece that does."""
    disputes = []
    for (a, own), (b, other) in permutations(enumerate(records), 2):
        if min(len(own.firsts), len(other.firsts)) == 0 or len(other.times) < 2:
            continue
        if not (comparison := _Comparison(own, other)).possible:
            continue
        rows, theirs, size, misfit = comparison.at(own.probes())
        ours, differ = own.piece(rows), misfit > threshold
        # Agreement must be closer than the jumps that it would speak against, and must last.
        agree = (misfit < threshold / 2) & (
            2 * size < np.minimum(own.leap[ours], other.leap[theirs])
        )
        pair = np.unique(ours * len(other.firsts) + theirs, return_inverse=True)[1]
        agree = (np.bincount(pair, 2.0 * agree - 1) > 0)[pair]
        own.trusted[ours[agree]] = other.trusted[theirs[agree]] = True
        disputes.append((a, ours, b, theirs, differ))
        # What two trackers saw alike is a real motion, however sudden.
        rows, _, size, _ = comparison.at(np.flatnonzero(own.examination.deviation), sound=False)
        own.examination.deviation[rows[size < 0.25 * own.examination.deviation[rows]]] = 0
    votes = [np.zeros(len(record.firsts)) for record in records]
    for a, ours, b, theirs, differ in disputes:
        witnessed = records[b].trusted[theirs]
        np.add.at(votes[a], ours[witnessed], np.where(differ[witnessed], 1, -1))
    return [(vote > 0) & ~record.trusted for vote, record in zip(votes, records, strict=True)]


def _reject_by_jumps(record: Record, rejected: Bools, longest: float, lasting: bool) -> None:
    """Of the two sides of a jump, blame a piece that jumps back, or else the shorter one."""
    lengths = record.times[record.lasts] - record.times[record.firsts]
    into, liable = record.into, ~record.trusted & (lengths <= longest)
    for piece in sorted(into.keys() & {piece - 1 for piece in into}, key=lambda p: lengths[p]):
        returns = np.linalg.norm(into[piece] + into[piece + 1]) < np.linalg.norm(into[piece]) / 2
        rejected[piece] |= liable[piece] and returns and not rejected[piece - 1 : piece + 2].any()
    liable &= lasting | record.brief(longest)  # else it is the estimator's to judge
    for piece in into:
        pair = sorted((piece - 1, piece), key=lambda p: (record.trusted[p], lengths[p]))
        rejected[pair[0]] |= liable[pair[0]] and not rejected[pair[1]]


def outliers_of(
    records: Sequence[Record], threshold: float, longest: float, lasting: bool = True
) -> list[Bools]:
    """Flag each tracker's outliers. A run of over `longest` seconds needs `lasting`."""
    results = []
    for record, rejected in zip(records, _rejected_by_others(records, threshold), strict=True):
        rejected &= lasting | record.brief(longest)
        _reject_by_jumps(record, rejected, longest, lasting)
        samples = record.examination.deviation > 0
        for first, last in zip(record.firsts[rejected], record.lasts[rejected], strict=True):
            samples[first : last + 1] = True
        results.append(samples)
    return results
