"""The noises that change a sensor's parameters with time: in steps, drifts and swings."""

from collections.abc import Iterator, Mapping

import numpy as np

from goceframes.numerics.arrays import Floats, Ints
from goceframes.numerics.attitude.adjustment import Process, Scores, Solution
from goceframes.numerics.attitude.change_scores import ramp_scores
from goceframes.numerics.attitude.motion import Nodes
from goceframes.numerics.attitude.noises import SIGNIFICANT, STRETCHES, Component, Noise, gain

_ROUNDING = 1e-12
"""Over a walk's `floor`, the weight of a step that the rounding of the sums could feign."""

_BRIEF = 20.0
"""Seconds: the shortest excursion that is looked for. Any fades in five times that."""

_LONG_MEMORY = 2700.0
"""Seconds, half a low orbit: the correlation time of the errors that heat gives."""


class Walk(Noise):
    """The noise that changes some `parameters` from one segment to the next.

    Attributes:
        largest: The variance of the largest step that is looked for.
        drift: The noise that changes their rate, if they can have one.
        floor: A variance so small that it changes nothing, which keeps the weights finite.
        breaks: The times and sizes of steps that the clock suggests, and so are tried first.
        own_scores: Its part of `step_scores`, which are formed for many walks at once.
        index: The place of its process in the last solution.
        siblings: The walks of the same sensor, this one included.
    """

    def __init__(
        self, name: tuple[str, str], nodes: Nodes, level: float, parameters: Ints, sigma: float
    ):
        super().__init__(name, nodes, level)
        self.parameters, self.size, self.largest = parameters, len(parameters), (4 * sigma) ** 2
        self.breaks: dict[float, float] = {}
        self.siblings, self.floor, self.index = [self], 0.0, 0
        self.own_scores: tuple[Floats, Floats] = np.zeros(0), np.zeros(0)
        self.drift: Drift | None = None

    @property
    def level_shares(self) -> Floats:
        """The level is a variance per second."""
        return self.nodes.spans

    def shares(self, start: float, end: float) -> tuple[slice, Floats]:
        """A step lies at the end of a segment, and a drift is spread over all of its own."""
        rows = super().shares(start - 1e-6, end - 1e-6)[0]
        if start == end:
            nearest = int(np.argmin(np.abs(self.nodes.times[1:] - start)))
            rows = slice(nearest, nearest + 1)
        spans = self.nodes.spans[rows]
        return rows, spans / spans.sum()

    @property
    def changes(self) -> list[Component]:
        """Its components, and those of its drift."""
        return self.components + (self.drift.components if self.drift else [])

    def expect(self, time: float, *, suspected: bool = False) -> None:
        """Open the step that the clock suggests. A `suspected` one stays until it is disproved."""
        size = min(abs(self.breaks.pop(time)), 4 * self.largest**0.5)
        self.components.append(Component(time, time, size**2, held=suspected, on_break=True))

    @property
    def anchor(self) -> int:
        """The segment in which the sensor is as it is stated.

        That is the first piece without changes that is not brief. A clock is as likely to be set
        as to slip, so after a break in its tags it is the longest piece.
        """
        times, changes = self.nodes.times, [one for walk in self.siblings for one in walk.changes]
        spans = sorted((one.start, one.end) for one in changes)
        starts = np.maximum.accumulate([times[0], *(end for _, end in spans)])
        lengths = np.array([*(start for start, _ in spans), times[-1]]) - starts
        brief = np.inf if any(one.on_break for one in changes) else np.ptp(times) / 10
        start = starts[np.argmax(lengths >= min(lengths.max(), brief))]
        return int(np.searchsorted(self.nodes.times, start).clip(max=len(times) - 2))

    def process(self, count: int) -> Iterator[Process]:
        """Its states, if it has any variance. `count` is the number of all parameters."""
        if self.level or self.changes:
            variances, shape = self.variances + self.floor, np.eye(count)[:, self.parameters]
            yield Process(shape, np.ones(len(variances)), variances, self.anchor, self.floor)

    def scores(self, solution: Solution) -> Scores:
        """The scores of a step at each node."""
        self._pulls, self._normals = self._step_scores(solution)
        self._pulls[-1] = self._normals[-1] = 0
        expected = np.maximum(np.einsum("sii->s", self._normals), _ROUNDING / self.floor)
        self._gains = self._step_gains()
        squares = np.einsum("si,si->s", self._pulls, self._pulls)
        if self.components:  # where it has changed, its states say so with less rounding
            changed = self.variances > self.level * self.level_shares + 1e4 * self.floor
            squares[changed] = solution.process_squares(self.index)[changed]
        return Scores(squares, expected)

    def _step_scores(self, solution: Solution) -> tuple[Floats, Floats]:
        return self.own_scores

    def _steps(self, rows: Ints) -> tuple[Floats, Floats]:
        """The gain and the variance of the most likely step at the ends of these segments."""
        strengths, directions = np.linalg.eigh(self._normals[rows])
        pulls = np.einsum("sij,si->sj", directions, self._pulls[rows])
        trials = np.geomspace(self.largest, self.floor, 48)
        scaled = trials[:, None, None] * np.maximum(strengths, _ROUNDING / self.floor)
        gains = np.sum(trials[:, None, None] * pulls**2 / (1 + scaled) - np.log1p(scaled), axis=2)
        return gains.max(axis=0), trials[gains.argmax(axis=0)]

    def gains(self) -> Floats:
        """The gain of a step at the end of each segment."""
        return self._gains

    def _step_gains(self) -> Floats:
        """The gain of a step, where its χ² shows that it may be significant."""
        if not self._pulls.any():
            return np.zeros(len(self._pulls))
        loose = self._normals + np.eye(self.size) * (1 / self.largest + _ROUNDING / self.floor)
        steps = np.linalg.solve(loose, self._pulls[..., None])[..., 0]
        gains = np.zeros(len(steps))
        rows = np.flatnonzero(np.einsum("si,si->s", steps, self._pulls) > SIGNIFICANT)
        gains[rows] = self._steps(rows)[0]
        return gains

    def candidate(self, segment: int) -> Component:
        """A step at the end of `segment`."""
        time = float(self.nodes.times[segment + 1])
        return Component(time, time, float(self._steps(np.array([segment]))[1][0]))

    def sums(self) -> Floats:
        """The running sum of the weighted residuals that bear on its parameters."""
        later = np.arange(len(self._pulls)) >= self.anchor
        whole = self._pulls[self.anchor] + (self._pulls[self.anchor - 1] if self.anchor else 0)
        return np.where(later[:, None], whole - self._pulls, self._pulls)

    def dismiss_disproved(self) -> bool:
        """Drop each suspected step that the data show to be far smaller; say if there is one."""
        count = len(self.components)
        for one in [one for one in self.components if one.held and one.on_break]:
            segment = self.shares(one.start, one.end)[0].start
            known = self.weight_of(one) > 0.9 or segment == len(self._pulls) - 1
            if known and one.variance * np.sum(self._pulls[segment] ** 2) < 0.1:
                self.components.remove(one)
            elif known:
                one.held, one.settled = False, True
        return len(self.components) < count


class Drift(Walk):
    """The noise that changes the rate of the parameters of a `walk`. That rate starts at zero."""

    def __init__(self, walk: Walk) -> None:
        super().__init__(
            (walk.name[0], f"{walk.name[1]} rate"), walk.nodes, 0.0, walk.parameters, 1
        )
        self.threshold = SIGNIFICANT
        self.walk, self.largest = walk, walk.largest / 60**2

    def process(self, count: int) -> Iterator[Process]:
        """Its states, if it has any variance. They follow those of its walk."""
        if self.components:
            variances, shape = self.variances + self.floor, np.zeros((count, self.size))
            yield Process(
                shape, np.ones(len(variances)), variances, 0, self.floor, self.nodes.spans
            )

    def _step_scores(self, solution: Solution) -> tuple[Floats, Floats]:
        """Whatever a ramp explains, a step explains in part. So it waits for its `threshold`."""
        if self.components or self.walk.gains().max() > self.threshold:
            return ramp_scores(solution, self.parameters, self.nodes.times[:-1])
        count = len(self.nodes.spans)
        return np.zeros((count, self.size)), np.zeros((count, self.size, self.size))


class Excursion(Noise):
    """An error of the parameters of a `walk` that comes and goes, and leaves them as they were.

    Two steps could make it, but neither shows alone.
    """

    def __init__(self, walk: Walk) -> None:
        super().__init__((walk.name[0], f"{walk.name[1]} excursion"), walk.nodes, 0.0)
        self.walk, self.size, self.largest, self.index = walk, walk.size, walk.largest, 0
        self.parameters = walk.parameters
        self._kept = np.exp(-walk.nodes.spans / (5 * _BRIEF))

    def shares(self, start: float, end: float) -> tuple[slice, Floats]:
        """A component's variance is that of the error, which each segment renews in part."""
        rows = super().shares(start, end)[0]
        return rows, 1 - self._kept[rows] ** 2

    def process(self, count: int) -> Iterator[Process]:
        """Its states, if it has any variance. `count` is the number of all parameters."""
        if self.components:
            shape, floor = np.eye(count)[:, self.walk.parameters], self.walk.floor
            yield Process(shape, self._kept, self.variances + floor, 0, floor)

    def scores(self, solution: Solution) -> Scores:
        """The scores of its process. A new one is weighed as if all else were known."""
        count = len(self._kept)
        totals, running = np.cumsum(solution.weights(self.walk.parameters), 0), self.walk.sums()
        self._best, self._totals = np.zeros((3, count)), (totals, running)
        for length in (_BRIEF, *list(STRETCHES)[1:-1]):
            half = max(round(length / self.nodes.usual_span / 2), 1)
            rows = np.arange(half, count - half - 1, max(half // 2, 1))
            sums = running[rows + half] - running[rows - half]
            weights = totals[rows + half] - totals[rows - half] + np.eye(self.size) / self.largest
            offsets = np.linalg.solve(weights, sums[..., None])[..., 0]
            own = gain(np.sum(offsets * sums, axis=1) / self.size, np.array(self.size))
            found = np.array([own, np.mean(offsets**2, axis=1), np.full(len(own), length)])
            self._best[:, rows] = np.where(own > self._best[0, rows], found, self._best[:, rows])
        if self.components:
            return solution.process_scores(self.index)
        return Scores(np.zeros(count), np.zeros(count))

    def restlessness(self, length: float) -> float:
        """How much the mean residual usually changes between stretches of this `length`.

        It is a median of χ², scaled to be about one for white noise. A few faults do not raise it.
        """
        stride = max(round(length / self.nodes.usual_span), 1)
        weights, sums = (np.diff(part[:-1:stride], axis=0) for part in self._totals)
        seen = np.einsum("sii->s", weights) * self.largest > 1
        if seen.sum() < 4:
            return 0.0
        covariances = np.linalg.inv(weights[seen] + np.eye(self.size) / self.largest)
        steps = np.diff(covariances @ sums[seen, :, None], axis=0)
        squares = steps.mT @ np.linalg.solve(covariances[1:] + covariances[:-1], steps)
        return float(np.median(squares) / (self.size * (1 - 2 / 9 / self.size) ** 3))

    def gains(self) -> Floats:
        """The gain of an offset that lasts for one of the stretches."""
        result: Floats = self._best[0]
        return result

    def candidate(self, segment: int) -> Component:
        """An error about `segment`, for three times as long as its strongest part."""
        time, (_, variance, length) = self.nodes.times[segment + 1], self._best[:, segment]
        start, end = np.clip(time + 1.5 * length * np.array([-1, 1]), *self.nodes.times[[0, -1]])
        return Component(start, end, 4 * variance, max(length, list(STRETCHES)[1]))


class SlowError(Noise):
    """First-order Markov errors that share a variance, the level, and a correlation `time`.

    It has no states until it is given a level, and dies out as a local component does. A `lasting`
    one keeps its time, which no short record could show; that of another is tried out.

    Attributes:
        parts: By sensor, the (parameter, state) matrix of its own error.
        owner: The one sensor that has it, or nothing if they all do.
    """

    def __init__(
        self, label: str, nodes: Nodes, parts: Mapping[str, Floats], *, lasting: bool
    ) -> None:
        super().__init__(("", label), nodes, 0.0)
        self.parts, self.owner, self.lasting = parts, "", lasting
        self.time = min(_LONG_MEMORY, np.ptp(nodes.times)) if lasting else _BRIEF
        self.index, self.woken, self._whole = 0, False, Component(0, 0, 0, np.inf)

    @property
    def shape(self) -> Floats:
        """The matrix from its states to the parameters."""
        return self.parts[self.owner] if self.owner else np.hstack(list(self.parts.values()))

    def process(self) -> Iterator[Process]:
        """Its states, if it has any variance."""
        if self.level:
            kept = np.exp(-self.nodes.spans / self.time)
            yield Process(self.shape, kept, self.level * (1 - kept**2), 0, self.level)

    def learn(self, solution: Solution) -> bool:
        """Renew the level, from the process of `solution` that has this noise's `index`."""
        if not self.level:
            return False
        (process,), (squares, expected) = self.process(), solution.process_scores(self.index)
        self.freedom = max(float(process.variances @ expected), 1e-300)
        ratio = float(process.variances @ squares) / self.freedom
        self.level_gain = float(gain(np.array(ratio), np.array(self.freedom)))
        whole, self._whole.variance = self._whole, self.level
        changed = whole.learn(ratio**1.5, self.freedom / self.shape.shape[1])
        alive = self.freedom * whole.variance / self.level > 0.3 * self.shape.shape[1]
        self.level = whole.variance * (alive or ratio > 1)
        return changed or not self.level
