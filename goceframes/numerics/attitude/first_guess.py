"""Where a smoother's nodes go, and the attitudes that it starts from."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints, long_steps, runs, usual_step
from goceframes.numerics.attitude.gyro_steps import GyroSteps
from goceframes.numerics.attitude.motion import GyroPath, Nodes
from goceframes.numerics.faults.scatter import differences, white_level
from goceframes.numerics.interpolation import paths

_SPACINGS = 0.1, 5.0
"""The least and the most seconds between nodes."""

_LARGEST_TURN = 0.5
"""Radians from one node to the next, up to which the equations of a segment are near linear."""

LONGEST_FREE_OUTAGE = 60.0
"""Seconds. Without a gyro, a longer outage has no attitude."""


class Samples(NamedTuple):
    """One sensor's attitudes of the body, and the matrix that equalises their errors' axes."""

    times: Floats
    q: Floats
    whitening: Floats

    @property
    def step(self) -> float:
        """The usual time between samples."""
        return usual_step(self.times)

    def track(self) -> Floats:
        """The (3, sample) running sum of the whitened turns: smooth if the motion is."""
        turns = self.whitening @ quaternions.between(self.q[:-1], self.q[1:]).T
        return np.cumsum(np.pad(turns, ((0, 0), (1, 0))), axis=1)

    def noise(self) -> float:
        """The noise from one sample to the next."""
        start = self.take(slice(100_000))
        return float(np.mean(white_level(start.times, start.track())[0] ** 2) ** 0.5)

    def take(self, rows: slice | Bools | Ints) -> "Samples":
        """The samples in `rows`."""
        return Samples(self.times[rows], self.q[rows], self.whitening)


def merged(heads: Sequence[Samples]) -> Samples:
    """All the samples, in time order."""
    times, q = (np.concatenate([head[part] for head in heads]) for part in (0, 1))
    order = np.argsort(times, kind="stable")
    return Samples(times[order], q[order], np.eye(3))


class Arcs(NamedTuple):
    """The (arc, 2) `ends` of some spans, the `spacing` of their nodes, and how far they reach."""

    ends: Floats
    spacing: float
    reach: float

    def hold(self, times: Floats) -> Bools:
        """Which `times` lie in an arc."""
        result: Bools = np.searchsorted(self.ends.ravel(), times) % 2 == 1
        return result


NO_ARCS = Arcs(np.zeros((0, 2)), np.inf, 0.0)


def free_arcs(heads: Sequence[Samples]) -> Arcs:
    """Where the samples alone give a motion, with nodes so close that a cubic follows it.

    The arcs end at outages in which the body may turn far.
    """
    main = max(heads, key=lambda head: len(head.times))
    times = np.sort(np.concatenate([head.times for head in heads]))
    step, track, noise = min(main.step, LONGEST_FREE_OUTAGE), main.track(), main.noise()
    rates = np.abs(np.diff(track)).max(axis=0) / np.diff(main.times)
    fastest, stride = max(float(np.quantile(rates, 0.99)), 1e-9), 1
    while 2 * stride * step <= min(_SPACINGS[1], _LARGEST_TURN / fastest):
        coarse = slice(None, None, 2 * stride)
        rough = np.abs(differences(main.times[coarse], track[:, coarse], 4)).max(axis=0, initial=0)
        if len(rough) < 20 or np.quantile(rough, 0.998) > 5 * noise:
            break
        stride *= 2
    gaps, slowest = np.diff(times), max(head.step for head in heads if len(head.times) > 1)
    breaks = gaps > min(LONGEST_FREE_OUTAGE, 3 * _LARGEST_TURN / fastest)
    breaks &= long_steps(times, 1.5) | (gaps > 1.5 * slowest)
    ends = np.array([times[[a.start, a.stop - 1]] for a in runs(np.ones(len(times), bool), breaks)])
    ends = ends[ends[:, 1] - ends[:, 0] > step / 2]
    ends = ends if len(ends) else times[:1, None] + [0, step]
    return Arcs(ends, max(stride * step, _SPACINGS[0]), step / 2)


def gyro_arcs(steps: GyroSteps, known: Bools, times: Floats, spacing: float) -> Arcs:
    """The runs of `known` steps that hold one of `times`, cut wherever a gyro drops in or out."""
    known = known.copy()
    for run in runs(known):
        known[run] = np.ptp(np.searchsorted(times, steps.times[[run.start, run.stop]])) > 0
    cuts = np.any(steps.working[1:] != steps.working[:-1], axis=1)
    ends = np.array([steps.times[[run.start, run.stop]] for run in runs(known, cuts)])
    some = steps.rates[:: 1 + len(steps.rates) // 20_000]
    fastest = max(float(np.quantile(quaternions.norm(some), 0.99)), 1e-9)
    spacing = max(min(spacing, _SPACINGS[1], _LARGEST_TURN / fastest), _SPACINGS[0])
    return Arcs(ends, spacing, usual_step(steps.times)) if len(ends) else NO_ARCS


def nodes_on(propagated: Arcs, free: Arcs) -> Nodes:
    """Even nodes on the `propagated` arcs, and on what those leave of the `free` ones."""
    edges, own = np.unique(propagated.ends), free.ends.ravel()
    if len(edges):  # an end that the gyros nearly reach needs no segment of its own
        near = np.abs(
            own[:, None]
            - edges.take(np.searchsorted(edges, own)[:, None] - np.arange(2), mode="clip")
        )
        own = own[(near.min(axis=1) > max(propagated.reach, free.reach)) & ~propagated.hold(own)]
    edges = np.union1d(edges, own)
    middles = (edges[1:] + edges[:-1]) / 2
    carried = propagated.hold(middles)
    loose = free.hold(middles) & ~carried
    spacings = np.select([carried, loose], [propagated.spacing, free.spacing], np.inf)
    counts = np.maximum(np.rint(np.diff(edges) / spacings), 1).astype(int)
    parts = [
        np.linspace(a, b, n + 1)[1:] for (a, b), n in zip(pairwise(edges), counts, strict=True)
    ]
    reach = max(propagated.reach, free.reach * loose.any())
    times = np.concatenate([edges[:1], *parts])
    return Nodes(times, np.repeat(carried, counts), np.repeat(loose, counts), reach)


def attitudes_at(nodes: Nodes, samples: Samples, gyros: GyroPath | None) -> Floats:
    """The attitudes at the nodes: between the samples, along the gyros' path where there is one."""
    q = paths.slerp(samples.times, samples.q, nodes.times)
    for arc in runs(nodes.propagated) if gyros is not None else ():
        assert gyros is not None
        times = nodes.times[arc.start : arc.stop + 1]
        first, stop = np.searchsorted(samples.times, times[[0, -1]])
        near = np.searchsorted(samples.times, times)[:, None] + [-1, 0]
        own = samples.take(np.unique(near.clip(first, stop - 1)))
        seen, path = (gyros.at(t, np.full(len(t), arc.start))[0] for t in (own.times, times))
        offsets = quaternions.multiply(own.q, quaternions.conjugate(seen))
        q[arc.start : arc.stop + 1] = quaternions.multiply(
            paths.slerp(own.times, offsets, times), path
        )
    return q
