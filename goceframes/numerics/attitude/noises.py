"""The noises of an adjustment. Each has a variance that is a sum of components.

One component, the level, holds for the whole flight. The others are local, and exist only where
the residuals have asked for them. A variance q is found by multiplying it with ρ = Σ r² / Σ N
until ρ is one, where r and N are the `Scores` of its span.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from goceframes.numerics.arrays import Floats
from goceframes.numerics.attitude.adjustment import Scores, Solution
from goceframes.numerics.attitude.motion import Nodes

SIGNIFICANT = 30.0
"""The gain in 2 log L that earns a component its place. By chance that is under one in 10⁷."""

STRETCHES = {0.0: 8.0, 60.0: 5.0, 300.0: 3.0, np.inf: 2.0}
"""The lengths of components in seconds, of which the first is one segment, and for each the ρ
under which a weak one dies out. These were chosen in a trial on 68 simulated flights."""

_TOLERATED = 1.5
"""No real noise is steady. A variance that is up to so many times its level changes little."""

_GUESS_WEIGHT = 2.0
"""Degrees of freedom that a first guess of a level counts for, which steadies short records."""


def gain(ratio: Floats, freedom: Floats) -> Floats:
    """The gain in 2 log L from raising a variance by `ratio`, with these degrees of `freedom`."""
    ratio = np.maximum(ratio, 1)
    result: Floats = freedom * (ratio - 1 - np.log(ratio))
    return result


@dataclass(eq=False)
class Component:
    """A part of a noise's variance, from `start` to `end` in seconds.

    Attributes:
        variance: Of a sample, or for a parameter that of its whole change over the span.
        stretch: Its key in `STRETCHES`.
        held: Whether it stays as it is, because a rival explains the same residuals.
        on_break: Whether it is a step at a break in the sensor's time tags.
        settled: Whether its variance needs no more learning.
        rivals: The components of other noises that fitted nearly as well when it was found.
    """

    start: float
    end: float
    variance: float
    stretch: float = 0.0
    held: bool = False
    on_break: bool = False
    settled: bool = False
    rivals: list["Candidate"] = field(default_factory=list)
    last_step: float = 0.0

    def learn(self, ratio: float, freedom: float) -> bool:
        """Move towards `ratio` times the variance, faster if it went that way before."""
        strength = min(freedom, 1)
        step = float(
            np.log(max(ratio, 1e-4) / (1 + (STRETCHES[self.stretch] - 1) * (1 - strength**2)))
        )
        self.last_step = step + np.clip(self.last_step, -2, 2) * 0.7 * (step * self.last_step > 0)
        self.variance *= float(np.exp(self.last_step))
        return bool(abs(step) > 0.3 + 0.4 * (strength > 0.9 and not self.stretch))


class Candidate(NamedTuple):
    """A component that a `noise` could get, and the `gain` in 2 log L that it would bring."""

    gain: float
    noise: "Noise"
    component: Component


class Noise:
    """What all noises share: a level, local components, and the way in which they are learnt.

    Args:
        name: The sensor, and what of it is noisy.
        nodes: The smoother's nodes.
        level: A first guess of the level. Zero is a noise that has local components alone.
        least: The level is never under this.

    Attributes:
        stated: Whether `least` is known beforehand. The level then rises only if it must.
        freedom: The degrees of freedom with which the level is determined.
        level_gain: What a higher level would have gained in the last round.
        tried: The segments that have had their chance of a new component.
    """

    size, largest = 1, np.inf

    def __init__(self, name: tuple[str, str], nodes: Nodes, level: float, least: float = 0.0):
        self.name, self.nodes, self.least, self.stated = name, nodes, least, False
        self.guess(level)
        self.components: list[Component] = []
        self.freedom, self.level_gain, self.tried = 0.0, 0.0, np.zeros(len(nodes.spans), bool)

    def guess(self, level: float) -> None:
        """Start from this `level`."""
        self.level = self.first_guess = max(level, self.least)
        self._ceiling = 4 * self.level

    def release(self) -> bool:
        """Let the level rise over twice the noise of its first guess, and say if it wants to."""
        ceiling, self._ceiling = self._ceiling, np.inf
        return bool(0 < ceiling <= self.level)

    def scores(self, solution: Solution) -> Scores:
        """What the residuals of `solution` say about it. This prepares `candidate` too."""
        raise NotImplementedError

    def shares(self, start: float, end: float) -> tuple[slice, Floats]:
        """The segments that a component has a part in, and that part of its variance."""
        first, stop = np.searchsorted(self.nodes.middles, [start, end])
        if first == stop:
            first = int(self.nodes.locate(np.array([(start + end) / 2]))[0][0])
        rows = slice(first, max(stop, first + 1))
        return rows, np.ones(rows.stop - rows.start)

    @property
    def level_shares(self) -> Floats:
        """The factor of the level in each segment."""
        return np.ones(len(self.nodes.spans))

    @property
    def variances(self) -> Floats:
        """The whole variance, by segment."""
        total = self.level * self.level_shares
        for one in self.components:
            rows, shares = self.shares(one.start, one.end)
            total[rows] += one.variance * shares
        return total

    def learn(self, solution: Solution) -> bool:
        """Renew the variances, drop those that have died out, and say if any has changed."""
        squares, expected = self.scores(solution)
        self._expected = expected
        shares = self.level * self.level_shares
        changed = self._learn_level(float(shares @ squares), float(shares @ expected))
        for one in [one for one in self.components if not (one.held or one.settled)]:
            rows, shares = self.shares(one.start, one.end)
            total = max(float(shares @ expected[rows]), 1e-300)
            ratio = min(float(shares @ squares[rows]) / total, 1e3 * self.largest / one.variance)
            changed |= one.learn(ratio, one.variance * total / self.size)
            if one.variance * total < 0.05 * self.size and one.last_step < 0:
                self.components.remove(one)
                self.tried[
                    np.abs(self.nodes.middles - (one.start + one.end) / 2) < 30
                ] |= not one.stretch
        return changed

    def weight_of(self, one: Component) -> float:
        """Σ q N of a component in the last round.

        For one that it has, these are its degrees of freedom. For one that it has not, it is the χ²
        that an error of this size would show with.
        """
        rows, shares = self.shares(one.start, one.end)
        return one.variance * float(shares @ self._expected[rows])

    def _learn_level(self, squares: float, freedom: float) -> bool:
        self.freedom = freedom
        if not self.level or not freedom:
            return False
        ratio = max(squares / freedom, 1e-4)
        self.level_gain = float(gain(np.array(ratio), np.array(freedom)))
        if self.stated and self.level == self.least and self.level_gain < SIGNIFICANT:
            return False
        pull = freedom * np.log(ratio) + _GUESS_WEIGHT * np.tanh(
            np.log(self.first_guess / self.level)
        )
        step = self._pace() * pull / (freedom + _GUESS_WEIGHT)
        before, self.level = self.level, max(self.level * float(np.exp(step)), self.least)
        if self.level >= self._ceiling:
            self.level, self.level_gain = self._ceiling, 0.0
        return bool(abs(np.log(self.level / before)) > max(0.1, (freedom + _GUESS_WEIGHT) ** -0.5))

    def _pace(self) -> float:
        """A process shares its residuals with other noises, so ρ is only part of the way."""
        return 1.5

    def stretches(self, new: Component) -> Iterator[Component]:
        """Longer components that could take the place of a `new` one and of those near it."""
        first, last = self.nodes.times[[0, -1]]
        for length in list(STRETCHES)[1:-1]:
            near = [
                c for c in self.components if not c.stretch and abs(c.start - new.start) < length
            ]
            if near and not new.stretch:
                start, end = (
                    min(one.start for one in [*near, new]),
                    max(one.end for one in [*near, new]),
                )
                more = (end - start) / 4
                yield Component(
                    max(start - more, first), min(end + more, last), new.variance, length
                )
                return

    def gains(self) -> Floats:
        """By segment, the gain of the best new component that is centred there."""
        return np.zeros(len(self.nodes.spans))

    def candidate(self, segment: int) -> Component:
        """That component."""
        raise NotImplementedError


class WhiteNoise(Noise):
    """The noise of the samples in the equations with the indices `members`.

    If it `drives_motion`, it also moves the body between the nodes. It gets no component that
    is under the variance `smallest`.
    """

    def __init__(
        self,
        name: tuple[str, str],
        nodes: Nodes,
        level: float,
        members: list[int],
        least: float = 0.0,
    ):
        super().__init__(name, nodes, level, least)
        self.members, self.drives_motion, self.smallest = members, False, 0.0

    def scores(self, solution: Solution) -> Scores:
        """The sums of the members' scores."""
        parts = [solution.noise_scores[k] for k in self.members]
        self._windows = [self._window(solution, length) for length in list(STRETCHES)[:-1]]
        return Scores(*np.sum(parts, axis=0))

    def _pace(self) -> float:
        return 1.5 if self.drives_motion else 1.0

    def _window(self, solution: Solution, length: float) -> tuple[Floats, Floats, int]:
        """The gain and the variance of a component of this `length` about each segment."""
        count = 2 * int(length / self.nodes.usual_span / 2) + 1

        def summed(part: Floats) -> Floats:
            return np.maximum(np.convolve(part, np.ones(count))[count // 2 :][: len(part)], 1e-300)

        total, freedom, excess = np.zeros((3, len(self.nodes.spans)))
        for k in self.members:
            (squares, expected), variance = solution.noise_scores[k], solution.variances[k]
            scatter = solution.equations[k].scatter
            squares, redundancy, weight = map(
                summed, (squares * variance, expected * variance, expected)
            )
            if scatter is not None:  # a misfit that lasts is no white noise
                squares = np.minimum(squares, 3 * summed(scatter / variance))
            own = np.maximum(redundancy, solution.equations[k].counts)
            total, freedom = total + own * squares / redundancy, freedom + own
            excess += own * np.maximum(squares / redundancy - 1, 0) / weight / len(self.members)
        return gain(total / freedom / _TOLERATED, freedom) * (excess > self.smallest), excess, count

    def gains(self) -> Floats:
        """The best of the gains of all lengths."""
        result: Floats = np.max([window[0] for window in self._windows], axis=0)
        return result

    def candidate(self, segment: int) -> Component:
        """The component of the best length about `segment`."""
        best = int(np.argmax([window[0][segment] for window in self._windows]))
        (_, excess, count), times = self._windows[best], self.nodes.times
        start, end = times.take([segment - count // 2, segment + count // 2 + 1], mode="clip")
        return Component(start, end, float(excess[segment]), list(STRETCHES)[best])


class Agility(Noise):
    """The angular acceleration of a free body, which is high in slews and low at rest.

    That is no fault, so every segment has a variance of its own. It follows the ρ of a few
    neighbours, and that of ever more of them as far as the few have little to say.
    """

    def __init__(self, nodes: Nodes, start: Floats, least: Floats, member: int) -> None:
        super().__init__(("", "agility"), nodes, 1.0)
        self.members, self._least = [member], least
        self._shares = _blurred(start * nodes.free) + least

    @property
    def level_shares(self) -> Floats:
        """The spectral density of the angular acceleration in each segment."""
        return self._shares

    def learn(self, solution: Solution) -> bool:
        """Renew all the variances."""
        squares, expected = (self._shares * x for x in solution.noise_scores[self.members[0]])
        ratio = np.ones(len(squares))
        for count in (729, 81, 9):
            own, freedom = (
                count * scipy.ndimage.uniform_filter1d(x, count, mode="constant").clip(min=0)
                for x in (squares, expected)
            )
            ratio = (own + _GUESS_WEIGHT * ratio) / (freedom + _GUESS_WEIGHT)
        self.level_gain = float(gain(ratio, freedom).max())
        before = self._shares
        shares = np.maximum(before * ratio ** np.where(ratio < 1, 1.5, 1), self._least)
        self._shares = np.maximum(_blurred(shares * self.nodes.free), self._least)
        change = float(np.sqrt(np.mean(np.log(self._shares / before)[self.nodes.free] ** 2)))
        return change > 0.3 or self.level_gain > SIGNIFICANT


def _blurred(variances: Floats) -> Floats:
    """A little smoother, since a variance that is ragged would bend the motion."""
    return np.asarray(scipy.ndimage.convolve1d(variances, np.array([1, 4, 6, 4, 1]) / 16), float)
