"""Find the variances of all the noises of an adjustment, and where each needs a local one.

No fault is known here by name. Wherever the residuals are too large, every noise says what a new
component of its own would gain, and the best explanation is taken. One that turns out to be
needless dies out again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy

from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.attitude.adjustment import Equations, Process, Solution
from goceframes.numerics.attitude.change_scores import step_scores
from goceframes.numerics.attitude.changes import Drift, Excursion, SlowError, Walk
from goceframes.numerics.attitude.motion import Nodes
from goceframes.numerics.attitude.noises import (
    SIGNIFICANT,
    Agility,
    Candidate,
    Component,
    Noise,
    WhiteNoise,
)

_APART = 300.0
"""Seconds between components that are added in one round, since a misfit spreads."""

_PATIENCE = 10
"""Rounds in which no level may rise far. One that takes up a fault hides whose fault it is."""

_RESTLESS = 2.5
"""The `Excursion.restlessness` from which slow errors are tried."""

_MANY = 5
"""Local components that are worth trying to replace by one lasting cause."""

_NEGLIGIBLE = 1e-3
"""The share of one segment's variance by which a steady state may wander over the whole flight."""


class ErrorModel:
    """The noises of an adjustment on `nodes`.

    Attributes:
        unexplained: The segments whose residuals were still too large in the last round.
        threshold: The gain from which a new component is added.
    """

    def __init__(self, nodes: Nodes, noises: Sequence[Noise]) -> None:
        self.nodes, self.noises = nodes, noises
        self.white = [one for one in noises if isinstance(one, WhiteNoise | Agility)]
        self.walks = [one for one in noises if isinstance(one, Walk)]
        self.excursions = [one for one in noises if isinstance(one, Excursion)]
        self.slow = [one for one in noises if isinstance(one, SlowError)]
        self.unexplained: Bools = np.zeros(len(nodes.spans), bool)
        for walk in self.walks:
            walk.siblings = [one for one in self.walks if one.name[0] == walk.name[0]]
        self.threshold, self._tried_restless = SIGNIFICANT, False
        self._waiting, self._rounds, self._contests = False, 0, list[list[Candidate]]()

    def variances(self, equations: Sequence[Equations]) -> list[Floats]:
        """The variance of each of the `equations`, by segment.

        A step may lie anywhere in the two segments about its node, so it adds to their noise. So
        does a local error of the gyros, to the equations that stand before theirs.
        """
        variances = [np.zeros(len(self.nodes.spans)) for _ in equations]
        for noise in self.white:
            for member in noise.members:
                variances[member] += noise.variances
        driving = self._driving()
        if any(one.components for one in driving):
            local = sum(one.variances - one.level for one in driving) * self.nodes.spans / 12
            for one, variance in list(zip(equations, variances, strict=True))[
                : driving[0].members[0]
            ]:
                variance += local * np.einsum("iis->s", one.products[:3, :3])
        for walk in self.walks:
            for step in (
                one for one in walk.components if not (one.stretch or isinstance(walk, Drift))
            ):
                first = walk.shares(step.start, step.end)[0].start
                for one, variance in zip(equations, variances, strict=True):
                    rows = slice(first, first + 2)
                    variance[rows] += step.variance / 4 * _information(one, walk, rows)
        return variances

    def solve(self, equations: Sequence[Equations], constants: Floats, sigmas: Floats) -> Solution:
        """The solution with the variances as they are now. The arguments are `Solution`'s."""
        self._problem = equations, constants, sigmas
        variances, processes = self.variances(equations), list[Process]()
        for walk in self.walks:
            if isinstance(walk, Drift):
                walk.floor = walk.walk.floor / np.ptp(self.nodes.times) ** 2
            else:
                pairs = zip(equations, variances, strict=True)
                weight = sum(np.sum(_information(one, walk) / variance) for one, variance in pairs)
                walk.floor = _NEGLIGIBLE / (weight + 1 / walk.largest)
            walk.index = len(processes)
            processes += walk.process(len(constants))
        for one in self.excursions:
            one.index = len(processes)
            processes += one.process(len(constants))
        for slow in self.slow:
            slow.index = len(processes)
            processes += slow.process()
        return Solution(equations, variances, processes, constants, sigmas)

    def learn(self, solution: Solution, *, search: bool = True) -> bool:
        """Renew all variances from `solution`, add components, and say if anything has changed."""
        self._share_step_scores(solution)
        drifts = [one for one in self.walks if isinstance(one, Drift)]
        changed = sum(one.learn(solution) for one in self.noises if one not in drifts) > 0
        strongest = max(one.gains().max() for one in self.noises if one not in drifts)
        for drift in drifts:
            drift.threshold = max(self.threshold, strongest / 4)
            changed |= drift.learn(solution)
        gains = np.array([noise.gains() for noise in self.noises])
        self.unexplained = gains.max(axis=0) > self.threshold
        gains[np.array([noise.tried for noise in self.noises])] = 0
        if self._waiting:
            gains[[self.noises.index(one) for one in self._changes()]] = 0
        best, first = gains.max(axis=0), self.noises[int(np.argmax(gains.max(axis=1)))]
        # A level that is too low may be the better explanation, and is on its way up.
        least = max(self.threshold, best.max() / 4, *(noise.level_gain for noise in self.noises))
        reach = 2 * int(_APART / self.nodes.usual_span) + 1
        peaks = (best == scipy.ndimage.maximum_filter1d(best, reach)) & (best > least) & search
        self._rounds += 1
        if self._rounds > _PATIENCE or not peaks.any():
            changed |= sum(noise.release() for noise in self.noises) > 0
        if peaks.any() and self._wake_slow_errors():
            return True
        # A parameter's change spoils the whole flight, so others must wait for the next round.
        local = np.array([one is first or not isinstance(one, Walk) for one in self.noises])
        for segment in np.flatnonzero(peaks & local[gains.argmax(axis=0)]):
            self._explain(int(segment), gains)
        return changed or bool(peaks.any())

    def _share_step_scores(self, solution: Solution) -> None:
        walks = [one for one in self.walks if not isinstance(one, Drift)]
        for anchor in {one.anchor for one in walks}:
            group = [one for one in walks if one.anchor == anchor]
            parts = step_scores(solution, [one.parameters for one in group], anchor)
            for one, scores in zip(group, parts, strict=True):
                one.own_scores = scores

    def _explain(self, segment: int, gains: Floats) -> None:
        """Add the best explanation of the misfit about `segment`."""
        near = slice(max(segment - 2, 0), segment + 3)
        if self._open_breaks(segment):
            return
        places = near.start + gains[:, near].argmax(axis=1)
        best, *others = sorted(
            (
                Candidate(float(own[place]), noise, noise.candidate(int(place)))
                for noise, own, place in zip(self.noises, gains, places, strict=True)
                if own[place] > SIGNIFICANT
            ),
            key=lambda one: -one.gain,
        )
        chosen = [best, *(one for one in others[:4] if one.gain > best.gain / 3)]
        if all(isinstance(one.noise, Walk) and not one.component.stretch for one in chosen):
            chosen, rivals = (
                [best],
                [one for one in others if one.gain > best.gain - SIGNIFICANT / 3],
            )
        else:  # only the gains of steps are exact, so the next rounds must judge
            rivals = [one._replace(component=replace(one.component)) for one in chosen]
        rivals = [one for one in rivals if not one.component.stretch]
        for _, noise, component in chosen:
            component.rivals = [one for one in rivals if one.noise is not noise]
            noise.components += [*noise.stretches(component), component]
            noise.tried[segment] = True
        self._contests += [chosen] * (len(chosen) > 1)

    def _open_breaks(self, segment: int) -> bool:
        """Before all else, open the steps at the break in the tags that best fits this misfit."""
        middle = self.nodes.middles[segment]
        near = [(w, time) for w in self.walks for time in w.breaks if abs(time - middle) < _APART]
        gains = [walk.gains()[walk.shares(time, time)[0].start] for walk, time in near]
        if max(gains, default=0) < SIGNIFICANT:
            return False
        best = near[int(np.argmax(gains))][1]
        for walk, time in near:
            if abs(time - best) < 2 * self.nodes.spans[segment]:
                walk.expect(time)
            else:
                del walk.breaks[time]
        return True

    def _wake_slow_errors(self) -> bool:
        """Start the slow errors of parameters that are restless even after a change was fitted.

        What errs all the time must be known first, so their other changes then wait.
        """
        if not any(one.components for one in self._changes()):
            return False
        woken = False
        for slow in (one for one in self.slow if not one.woken):
            length = min(np.ptp(self.nodes.times) / 8, slow.time / 3) if slow.lasting else slow.time
            for one in (x for x in self._changes([slow]) if isinstance(x, Excursion)):
                if one.restlessness(length) > _RESTLESS and one.gains().any():
                    slow.level = one.candidate(int(one.gains().argmax())).variance / 4
                    slow.woken = self._waiting = woken = True
        return woken

    def _driving(self) -> list[WhiteNoise]:
        """The white noises that drive the motion."""
        return [one for one in self.white if isinstance(one, WhiteNoise) and one.drives_motion]

    def _changes(self, slow: Sequence[SlowError] | None = None) -> list[Walk | Excursion]:
        """The noises that change what these `slow` errors do; by default, what any does."""
        moved = [one.shape for one in (self.slow if slow is None else slow)]
        every: list[Walk | Excursion] = [*self.walks, *self.excursions]
        return [one for one in every if any(shape[one.parameters].any() for shape in moved)]

    def simplify(self, solution: Solution) -> bool:
        """Try what ρ cannot tell, and say whether the likelihood took any of it.

        The trials are to do with one explanation or one erring sensor in place of several, with
        another correlation time, with a slow error in place of changes, and without a slow error.
        """
        if self.threshold > SIGNIFICANT and not (self._waiting or self._contests):
            return False
        slow = [(one.time, one.owner) for one in self.slow]
        saved = [(one.level, one.components) for one in self.noises]
        for allowed in self._trials():
            before = np.inf
            while (cost := self.solve(*self._problem).cost) < before:
                if cost < solution.cost + allowed:
                    return True
                if not any(one.level for one in self.slow):
                    break
                before = cost - 1
                for one in self.slow:  # the slow errors take over
                    one.level *= 3
            for one, (time, owner) in zip(self.slow, slow, strict=True):
                one.time, one.owner = time, owner
            for noise, (level, components) in zip(self.noises, saved, strict=True):
                noise.level, noise.components = level, components
        waited, self._waiting = self._waiting, False
        return waited and bool(self.unexplained.any())

    def _trials(self) -> Iterator[float]:
        """Make each change in turn, and give the loss of 2 log L that its simplicity is worth."""
        alive = [one for one in self.slow if one.level]
        yield from self._one_of_several()
        yield from self._one_sensor_alone(alive)
        yield from self._other_times([one for one in alive if not one.lasting])
        yield from self._slow_error_instead()
        yield from self._one_restless_sensor()
        covered = [one for one in self._changes(alive) if one.components]
        for walks in [covered] * (len(covered) > 1) + [[walk] for walk in covered]:
            count = sum(len(walk.components) for walk in walks)
            for walk in walks:
                walk.components = []
            yield SIGNIFICANT * count
        for slow in sorted(alive, key=lambda one: (one.lasting, one.shape.shape[1])):
            slow.level = 0.0
            yield SIGNIFICANT / 3

    def _one_of_several(self) -> Iterator[float]:
        """Several explanations that share one misfit may be worse than any of them alone."""
        while self._contests:
            left = [x for x in self._contests.pop() if x.component in x.noise.components]
            for winner in left if left[1:] else ():
                for _, noise, one in left:
                    grown = [replace(one, variance=4 * one.variance)] * (one is winner.component)
                    noise.components = [x for x in noise.components if x is not one] + grown
                yield SIGNIFICANT * (len(left) - 1)

    def _one_sensor_alone(self, alive: list[SlowError]) -> Iterator[float]:
        """The slow errors may be one sensor's. Only a clear gain frees the others of them.

        It must do without changes of the gyros, which could put the blame on any sensor.
        """
        shared = [one for one in alive if len(one.parts) > 1 and not one.owner]
        others = [walk for walk in self.walks if walk.components and walk not in self._changes()]
        for sensor in dict.fromkeys(name for one in shared for name in one.parts):
            for one in (one for one in shared if sensor in one.parts):
                one.owner, one.level = sensor, one.level * len(one.parts)
            count = sum(len(walk.components) for walk in others)
            for walk in others:
                walk.components = []
            yield SIGNIFICANT * (count - 1)

    def _other_times(self, brief: list[SlowError]) -> Iterator[float]:
        for factor in (3, 1 / 3) if brief else ():
            if brief[0].time * factor > self.nodes.usual_span / 3:
                for one in brief:
                    one.level, one.time = one.level * factor**0.5, one.time * factor
                yield -2

    def _slow_error_instead(self) -> Iterator[float]:
        """A drift, or several changes, may be parts of a slow swing."""
        walks = [w for w in self._changes() if any(not one.on_break for one in w.components)]
        found = [(one, isinstance(w, Drift)) for w in walks for one in w.components]
        untried = [s for s in self.slow if s.lasting and not s.woken]
        untried = [one for one in untried if {*walks} & {*self._changes([one])}]
        if untried and not any(one.held for one, _ in found) and (found[1:] or found[0][1]):
            size = min(one.variance * (_APART**2 if is_rate else 1) for one, is_rate in found)
            for slow in untried:
                slow.level, slow.woken = size, True
            for walk in walks:
                walk.components = []
            yield SIGNIFICANT * len(found)

    def _one_restless_sensor(self) -> Iterator[float]:
        """Many changes and glitches may all be the errors of one sensor that never rests."""
        driving = self._driving()
        noises = [*self._changes(), *driving]
        count = sum(not one.held for noise in noises for one in noise.components)
        if count < _MANY or self._tried_restless or not any(x.components for x in self._changes()):
            return
        self._tried_restless, brief = True, [one for one in self.slow if not one.lasting]
        for sensor in dict.fromkeys(name for one in brief for name in one.parts):
            size = next(one.level for one in self.white if one.name[0] == sensor)
            for slow in self.slow:
                slow.level = size * (not slow.lasting and sensor in slow.parts)
                slow.owner, slow.woken = sensor * bool(slow.level), True
            for slow in brief:
                slow.time = _APART / 3
            for noise in noises:
                noise.components = [one for one in noise.components if one.held and one.stretch]
            for noise in driving:
                noise.level = min(noise.level, noise.first_guess)
            yield SIGNIFICANT * count

    def admit_rivals(self, solution: Solution) -> bool:
        """Give their place to the explanations that the data cannot rule out, and say if any.

        A rival cannot be ruled out if the component that was preferred would hide it. Suspected
        steps that the data do rule out are dropped at the same time.
        """
        changed = sum(walk.dismiss_disproved() for walk in self.walks) > 0
        for noise, one in [(n, one) for n in self.noises for one in n.components if one.rivals]:
            for rival in one.rivals:
                if self._could_replace(rival, noise, one, solution):
                    others = [x for x in rival.noise.components if x.start != rival.component.start]
                    rival.noise.components = [*others, replace(rival.component, held=True)]
                    one.held = changed = True
            one.rivals = []
        return changed

    def _could_replace(
        self, rival: Candidate, noise: Noise, one: Component, solution: Solution
    ) -> bool:
        """Whether a lasting error is at stake, and the `rival` fits about as well in its place."""
        lasting = isinstance(noise, Walk) or isinstance(rival.noise, Walk)
        if not lasting or rival.noise.weight_of(rival.component) > SIGNIFICANT / 3:
            return False
        kept = noise.components, rival.noise.components
        noise.components = [other for other in noise.components if other is not one]
        rival.noise.components = [*rival.noise.components, rival.component]
        cost = self.solve(*self._problem).cost
        noise.components, rival.noise.components = kept
        # Each gives up some samples about its place, which blurs the likelihood by that much.
        return cost < solution.cost + 10 * SIGNIFICANT


def _information(one: Equations, walk: Walk, rows: slice = slice(None)) -> Floats:
    """By segment, the squared derivatives of some equations by the parameters of a `walk`."""
    own = np.flatnonzero(np.isin(one.parameters, walk.parameters)) - len(one.parameters) - 1
    result: Floats = one.products[own, own, rows].sum(axis=0)
    return result
