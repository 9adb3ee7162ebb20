"""Gyros with time tags of their own, brought to common steps and into body axes."""

from collections.abc import Iterator, Sequence
from math import comb
from typing import NamedTuple

import numpy as np
import scipy

from goceframes.numerics.arrays import (
    Bools,
    Floats,
    Ints,
    any_in_row,
    distinct_rows,
    long_steps,
    runs,
    usual_step,
)
from goceframes.numerics.attitude import cadence
from goceframes.numerics.faults import gyro_faults
from goceframes.numerics.faults.scatter import robust_sigma
from goceframes.numerics.interpolation import splines
from goceframes.numerics.interpolation.paths import segment_of
from goceframes.numerics.signals.windows import widened

_BRIDGED = 3.5
"""Usual steps. A spline stands in for up to two missing samples."""


class GyroNoise(NamedTuple):
    """What the gyros' own readings say about their noise.

    Attributes:
        walk: An upper limit of the angle random walk.
        bias_walk: An upper limit of the bias walk.
        readout: The white noise of accumulated angles.
        jitter: The noise of the rate at one instant, with any vibration that they alias.
        rounding: The angle random walk that the last digit of rates gives.
    """

    walk: float
    bias_walk: float
    readout: float
    jitter: float
    rounding: float

    @property
    def is_coarse(self) -> bool:
        """Whether the rounding is most of the noise."""
        return self.rounding > 0.8 * self.walk


class GyroSteps(NamedTuple):
    """What each gyro measured on a common grid.

    Attributes:
        times: The grid, in seconds.
        angles: (step, gyro) integrals of the rate; zero where the gyro was not `working`.
        rates: (time, gyro) rates at the times of the grid.
        working: (step, gyro) flags, true where the gyro measured the whole step.
        spikes: How many samples were left out as spikes.
        stuck: For each gyro, how many samples were left out as stuck or saturated.
        accumulated: Whether the gyros gave angles, and not rates.
        retagged: Whether the samples came in bursts, and were put on their cadence.
        resolution: The last digit of the rates, or zero.
    """

    times: Floats
    angles: Floats
    rates: Floats
    working: Bools
    spikes: int
    stuck: tuple[int, ...]
    accumulated: bool
    retagged: bool = False
    resolution: float = 0.0

    def inverses(self, axes: Floats) -> tuple[Floats, Ints]:
        """The matrices from readings to body axes for each set of gyros, and each step's set.

        A set that does not span all three directions has a matrix of zeros.
        """
        sets, case = self.working[:1], np.zeros(len(self.working), np.int64)
        if not self.working.all():
            sets, case = distinct_rows(self.working)
        matrices = np.zeros((len(sets), 3, len(axes)))
        for matrix, members in zip(matrices, sets, strict=True):
            if members.sum() >= 3 and np.linalg.cond(axes[members]) < 100:
                matrix[:, members] = np.linalg.pinv(axes[members])
        return matrices, case

    def known(self, axes: Floats) -> Bools:
        """The steps on which the gyros give all three components."""
        matrices, case = self.inverses(axes)
        result: Bools = any_in_row(matrices)[case]
        return result

    def in_body(self, axes: Floats) -> tuple[Floats, Floats]:
        """`angles` and `rates` in body axes.

        The biases by which redundant gyros contradict each other are taken out first, so that
        the bias in body axes does not jump when one of them drops out.
        """
        (matrices, case), spans = self.inverses(axes), np.diff(self.times)
        offsets, full = np.zeros(len(axes)), ~any_in_row(np.abs(matrices).sum(axis=1) == 0)
        if len(matrices) > 1 and full.any():
            some = np.flatnonzero(full[case])[:: 1 + len(case) // 50_000]
            means = self.angles[some] / spans[some, None]
            offsets = np.median(means - means @ (axes @ matrices[full][0]).T, axis=0)
        if len(matrices) == 1:
            return self.angles @ matrices[0].T, self.rates @ matrices[0].T
        # A time takes the set of the step after it, or of the one before if that has none.
        after, before = np.append(case, case[-1]), np.append(case[0], case)
        own = np.where(any_in_row(matrices)[after], after, before)
        angles, rates = np.empty((len(case), 3)), np.empty((len(own), 3))
        for index, matrix in enumerate(matrices):
            steps, times = case == index, own == index
            angles[steps] = self.angles[steps] @ matrix.T - np.outer(spans[steps], matrix @ offsets)
            rates[times] = self.rates[times] @ matrix.T - matrix @ offsets
        return angles, rates

    def means(self, length: float) -> tuple[Floats, Floats, Bools]:
        """Spans of about `length` seconds, each gyro's mean rate in them, and if it worked."""
        count = max(1, round(length / usual_step(self.times)))
        starts = np.arange(0, len(self.angles) - count + 1, count)
        if not len(starts):
            return np.zeros(0), self.angles[:0], self.working[:0]
        spans, used = self.times[starts + count] - self.times[starts], starts[-1] + count
        whole = np.logical_and.reduceat(self.working[:used], starts)
        return spans, np.add.reduceat(self.angles[:used], starts) / spans[:, None], whole

    def _scatter(self, axes: Floats, length: float) -> tuple[float, float, int, bool]:
        """The random walk that would make means over `length` so rough, their span and number.

        Redundant gyros give it free of any motion, by how they contradict each other; the last
        result says whether they did.
        """
        spans, means, whole = self.means(length)
        active, order = whole.any(axis=0), 5 if len(spans) > 30 else 2
        together = ~any_in_row(~whole[:, active])
        means = np.where(whole, means, np.nan)
        if redundant := active.sum() > 3 and together.sum() >= max(8, len(spans) / 2):
            # Errors of the axes let some motion in; what follows the rates is taken out.
            rates = np.diff(means[:, active] @ np.linalg.pinv(axes[active]).T, axis=0)
            rough = np.diff(means[:, active] @ np.linalg.svd(axes[active])[0][:, 3:], axis=0)
            rates, rough = (x[together[1:] & together[:-1]] for x in (rates, rough))
            rough = rough - rates @ np.linalg.lstsq(rates, rough)[0]
            rough = rough.ravel() * (len(rough) / max(len(rough) - 3, 1) / 2) ** 0.5
        else:
            rough = np.diff(means, order, axis=0) / comb(2 * order, order) ** 0.5
            rough = rough[~np.isnan(rough)]
        if not rough.size:
            return 0.0, length, 0, False
        span = float(np.median(spans))
        # Coarse counts leave most differences at zero, which a median would take for no noise.
        level = (rough.size > 200 and float(robust_sigma(rough))) or float(
            np.sqrt(np.mean(rough**2))
        )
        return level * span**0.5, span, rough.size, bool(redundant)

    def repeats(self) -> Floats:
        """(step, gyro) lengths of the runs of one rate, over which rounding does not average."""
        runs = np.cumsum(np.diff(self.rates, axis=0) != 0, axis=0).T
        return np.transpose([np.bincount(one)[one] for one in runs]).astype(float)

    def rough_spans(self) -> Iterator[tuple[int, float, float, float]]:
        """Where one gyro's rates scatter four times as much as they usually do.

        Each span has that gyro's index, its start and end, and the square of its random walk.
        """
        size, step = 24, usual_step(self.times)
        count = (len(self.angles) - 4) // size * (not self.accumulated)
        for index, rates in enumerate(self.rates.T if count > 0 else ()):
            rough = np.diff(rates, 4)[: count * size].reshape(count, size) / comb(8, 4) ** 0.5
            levels = robust_sigma(rough)
            usual = np.median(levels[levels > 0]) if levels.any() else 0
            for run in runs(widened(levels > 4 * max(usual, self.resolution), 1)):
                start, end = self.times[[run.start * size, run.stop * size + 4]]
                own = rates[run.start * size : run.stop * size + 4]
                low, high = (np.mean(np.diff(own, n) ** 2) / comb(2 * n, n) for n in (2, 6))
                if 2 / 3 < low / high < 3 / 2:  # it is white, and so is no motion
                    yield index, start, end, step * float(high)

    def noise(self, axes: Floats) -> GyroNoise:
        """The gyros' noise levels, from the scatter of their means over spans of many lengths.

        White noise of the angles looks like a random walk that shrinks with the span, and a bias
        walk like one that grows with it.
        """
        short, step, _, _ = self._scatter(axes, 1.0)
        walk, bias_walk = short, np.inf
        for factor in (4, 16, 64, 256):
            level, span, count, redundant = self._scatter(axes, factor * step)
            if count >= (7 if redundant else 48):
                level *= float(np.exp(3.5 / count**0.5))  # what so few values cannot rule out
                walk = min(walk, level)
                bias_walk = min(bias_walk, level * 3**0.5 / span) if redundant else bias_walk
        readout = self.accumulated * ((short**2 - walk**2) * step / 3) ** 0.5
        rounding = self.resolution * (usual_step(self.times) / 12) ** 0.5
        rough = robust_sigma(np.diff(self.rates[:100_000].T, 2)) / 6**0.5
        jitter = max(float(rough.max()), self.resolution / 12**0.5)
        return GyroNoise(max(walk, rounding), bias_walk, readout, jitter, rounding)


def _grid(all_times: Sequence[Floats]) -> Floats:
    """The tags of the gyro with most samples, and those of others where it has none."""
    grid, *others = sorted(all_times, key=len, reverse=True)
    for times in (times for times in others if len(times) > 1 and not np.array_equal(times, grid)):
        before = segment_of(grid, times)
        distance = np.minimum(np.abs(times - grid[before]), np.abs(times - grid[before + 1]))
        if (missing := distance > 1.5 * usual_step(grid)).any():
            grid = np.sort(np.append(grid, times[missing]))
    return grid


def common_steps(channels: Sequence[tuple[Floats, Floats]], accumulated: bool) -> GyroSteps:
    """Bring each gyro's times, and its rates or unwrapped angles, to one grid.

    At least one gyro must have two samples.
    """
    given, channels = channels, [(cadence.on_cadence(times), x) for times, x in channels]
    retagged = any(a[0] is not b[0] for a, b in zip(given, channels, strict=True))
    resolution = 0.0 if accumulated else gyro_faults.last_digit([x for _, x in channels])
    grid = _grid([times for times, _ in channels])
    rates, angles = np.zeros((len(grid), len(channels))), np.zeros((len(grid) - 1, len(channels)))
    working, spikes = np.zeros(angles.shape, bool), 0
    stuck = gyro_faults.stuck_or_saturated([np.diff(x) if accumulated else x for _, x in channels])
    for index, (times, values) in enumerate(channels):
        if len(times) < 2:
            continue
        spiked = gyro_faults.spikes(np.diff(values) / np.diff(times) if accumulated else values)
        spikes += int(np.sum(spiked & ~stuck[index]))
        if accumulated:
            breaks = long_steps(times, _BRIDGED) | spiked | widened(stuck[index], 1)
        else:
            rows = np.flatnonzero(~spiked & ~stuck[index])
            across = np.diff(np.cumsum(stuck[index])[rows]) > 0
            times, values = times[rows], values[rows]
            breaks = long_steps(times, _BRIDGED) | across
        reach = usual_step(times)
        for arc in runs(np.ones(len(times), bool), breaks):
            own = times[arc]
            first, stop = np.searchsorted(grid, [own[0] - 0.99 * reach, own[-1] + 0.99 * reach])
            if len(own) < 2 or stop - first < 2:
                continue
            if not accumulated and np.array_equal(own, grid[first:stop]):
                angles[first : stop - 1, index] = splines.step_integrals(own, values[arc])
                rates[first:stop, index], working[first : stop - 1, index] = values[arc], True
                continue
            curve = scipy.interpolate.CubicSpline(own, values[arc] - accumulated * values[arc][0])
            total = curve if accumulated else curve.antiderivative()
            angles[first : stop - 1, index] = np.diff(total(grid[first:stop]))
            rates[first:stop, index] = total(grid[first:stop], 1)
            working[first : stop - 1, index] = True
    counts = tuple(int(x.sum()) for x in stuck)
    return GyroSteps(
        grid, angles, rates, working, spikes, counts, accumulated, retagged, resolution
    )
