"""One banded least-squares problem: a motion on nodes, and parameters that may change with time.

Each parameter is a constant plus any number of states. A state is a first-order Markov process
that holds its value over a segment, from one node to the next. The motion and the states form the
band of the normal matrix, and the constants its border. Nothing here knows what a sensor is.

Arrays that are assembled from many parts have the segment as their last axis.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from goceframes.numerics.arrays import Floats, Ints, blocks
from goceframes.numerics.fitting.block_tridiagonal import Factor

_WEAK_PRIOR = 1.0
"""The weight, in SI, that keeps the correction of a node finite where nothing observes it."""


class Equations(NamedTuple):
    """Observation equations of one kind, summed by segment, for a noise of unit variance.

    Attributes:
        products: (column, column, segment) sums AᵀA. The columns are the motion's unknowns at the
            two ends of the segment, then the `parameters`, and last the residual.
        counts: The number of equations in each segment.
        parameters: The indices of the parameters that they involve.
        scatter: Half the squared differences of successive residuals, if the equations are samples.
    """

    products: Floats
    counts: Floats
    parameters: Ints
    scatter: Floats | None = None


class Process(NamedTuple):
    """Some states, each of which follows x[s + 1] = kept[s] x[s] + noise.

    Attributes:
        shape: (parameter, state) matrix that takes the states to the parameters.
        kept: By segment, the share of a state that lasts until the next.
        variances: By segment, the variance of the noise.
        anchor: The segment in which the states are expected to be zero.
        anchor_variance: How far from zero they may be there.
        rate_of: If they are the rate of the process before, the length of each segment.
    """

    shape: Floats
    kept: Floats
    variances: Floats
    anchor: int
    anchor_variance: float
    rate_of: Floats | None = None


class Scores(NamedTuple):
    """What the residuals say about a noise, by segment, as a disturbance smoother gives it.

    Attributes:
        squares: The squares r² of the weighted residuals.
        expected: What those are on average if the variances are right, N.
    """

    squares: Floats
    expected: Floats


class Solution:
    """The solution for given variances.

    Args:
        equations: All the observations, and the motion's own equations.
        variances: For each of those, the variance of its noise by segment.
        processes: The states. They are solved for as they are, and not as corrections.
        constants: The constants about which the equations are linearised.
        sigmas: How far each constant may be from zero. Zero holds it as it is.

    Attributes:
        motion: (node, unknown) corrections of the motion.
        constants: The corrected constants.
        covariance: The covariance of those.
        changes: (segment, parameter) sums of the states.
        correction: What was added to the constants.
        root: A square root of their covariance.
        reduced: Their normal equations without the priors. The last column is the right side.
        width: The number of the motion's unknowns at a node.
        shape: The (parameter, state) matrix of all the processes.
        factor: The factor L of the band.
        forward: L⁻¹ times the border.
    """

    def __init__(
        self,
        equations: Sequence[Equations],
        variances: Sequence[Floats],
        processes: Sequence[Process],
        constants: Floats,
        sigmas: Floats,
    ) -> None:
        self.equations, self.variances, self._processes = equations, variances, processes
        self.shape = np.hstack([np.zeros((len(sigmas), 0)), *(p.shape for p in processes)])
        self.width = (len(equations[0].products) - len(equations[0].parameters) - 1) // 2
        band, border, corner = self._assembled()
        prior = np.pad(np.full(self.width, _WEAK_PRIOR), (0, self.shape.shape[1]))
        self.factor = Factor(band, prior, self.width)
        self.forward = self.factor.forwards(border)
        flat = self.forward.reshape(-1, len(corner))
        self.reduced = reduced = corner - flat.T @ flat

        self.normal = reduced[:-1, :-1]
        strengths, directions = np.linalg.eigh(self.normal * np.outer(sigmas, sigmas))
        strengths = np.maximum(strengths, 0) + 1
        self.root = sigmas[:, None] * directions / np.sqrt(strengths)
        self.covariance = self.root @ self.root.T
        pull = np.divide(constants, sigmas**2, out=np.zeros(len(sigmas)), where=sigmas > 0)
        self.correction = self.covariance @ (reduced[:-1, -1] - pull)
        self.constants = constants + self.correction
        left = self.forward @ np.append(-self.correction, 1)[:, None]
        self._nodes = self.factor.forwards(left, transposed=True)[..., 0]
        self.motion = self._nodes[:, : self.width]
        self.changes = self._nodes[:-1, self.width :] @ self.shape.T
        self._sigmas, self._strengths = sigmas, strengths

    def _assembled(self) -> tuple[Floats, Floats, Floats]:
        """The band, the (node, unknown, constant) border, and the corner of the normal matrix."""
        size, m, count = len(self.shape), self.width + self.shape.shape[1], len(self.variances[0])
        band, corner = np.zeros((count + 1, m, 2 * m)), np.zeros((size + 1, size + 1))
        border = np.zeros((size + 1, count + 1, m))  # LAPACK takes it column by column
        for rows in blocks(count, 1024):
            own, across, edge = self._of_equations(rows, corner)
            self._add_processes(rows, own, across)
            ends = slice(rows.start, rows.stop + 1)
            border[:, ends] += edge.transpose(1, 2, 0)
            for column in range(m):
                band[ends, column, : m - column] += own[column:, column].T
                band[rows, column, m - column : 2 * m - column] = across[:, column].T
        for process, place in zip(self._processes, self._places(), strict=True):
            band[process.anchor, place, 0] += 1 / process.anchor_variance
        return band, border.transpose(1, 2, 0), corner

    def _of_equations(self, rows: slice, corner: Floats) -> tuple[Floats, Floats, Floats]:
        """The terms of some segments at their nodes, between those, and in the border.

        Their terms among the constants are added to `corner`.
        """
        w, (size, states), count = self.width, self.shape.shape, rows.stop - rows.start
        own, across = (
            np.zeros((w + states,) * 2 + (count + 1,)),
            np.zeros((w + states,) * 2 + (count,)),
        )
        border = np.zeros((w + states, size + 1, count + 1))
        for one, variance in zip(self.equations, self.variances, strict=True):
            products, columns = (
                one.products[..., rows] / variance[rows],
                np.append(one.parameters, size),
            )
            left, right, rest = products[:w], products[w : 2 * w], products[2 * w :]
            own[:w, :w, :-1] += left[:, :w]
            own[:w, :w, 1:] += right[:, w : 2 * w]
            across[:w, :w] += right[:, :w]
            border[:w, columns, :-1] += left[:, 2 * w :]
            border[:w, columns, 1:] += right[:, 2 * w :]
            corner[np.ix_(columns, columns)] += rest[:, 2 * w :].sum(axis=2)
            shape = self.shape[one.parameters]
            if len(used := np.flatnonzero(shape.any(axis=0))):
                terms = np.tensordot(shape[:, used].T, rest[:-1], 1)
                own[w + used, :w, :-1] += terms[:, :w]
                across[:w, w + used] += terms[:, w : 2 * w].swapaxes(0, 1)
                own[w + used[:, None], w + used, :-1] += shape[:, used].T @ terms[:, 2 * w : -1]
                border[w + used[:, None], columns, :-1] += terms[:, 2 * w :]
        return own, across, border

    def _add_processes(self, rows: slice, own: Floats, across: Floats) -> None:
        for index, (process, place) in enumerate(zip(self._processes, self._places(), strict=True)):
            k, kept, variances = (
                np.arange(place.start, place.stop),
                process.kept[rows],
                process.variances[rows],
            )
            own[k, k, :-1] += kept**2 / variances
            own[k, k, 1:] += 1 / variances
            across[k, k] -= kept / variances
            if process.rate_of is not None:
                weight = process.rate_of[rows] / self._processes[index - 1].variances[rows]
                own[k, k, :-1] += process.rate_of[rows] * weight
                own[k, k - len(k), :-1] += weight
                across[k - len(k), k] -= weight

    def _places(self) -> list[slice]:
        """Where each process stands among a node's unknowns."""
        ends = np.cumsum([self.width, *(one.shape.shape[1] for one in self._processes)])
        return [slice(int(ends[k]), int(ends[k + 1])) for k in range(len(self._processes))]

    @cached_property
    def responses(self) -> Floats:
        """How the nodes follow each constant, with the opposite sign; last, the residuals."""
        return self.factor.forwards(self.forward, transposed=True)

    @cached_property
    def inverse(self) -> tuple[Floats, Floats, Floats]:
        """The `Factor.inverse_blocks` of the band."""
        return self.factor.inverse_blocks()

    def _unknowns(self, one: Equations) -> Floats:
        """The (column, segment) values that take the columns of `one` to its new residuals."""
        parameters = (self.changes + self.correction)[:, one.parameters]
        minus = -np.ones((len(parameters), 1))
        return np.ascontiguousarray(
            np.hstack([self.motion[:-1], self.motion[1:], parameters, minus]).T
        )

    def squares(self, one: Equations) -> Floats:
        """By segment, the sum of the squared residuals of `one` of the equations."""
        x = self._unknowns(one)
        sums: Floats = np.einsum("is,is->s", x, np.einsum("ijs,js->is", one.products, x))
        return np.maximum(sums, 0)

    def _innovations(self, index: int, values: Floats) -> Floats:
        """The noise of a process, given `values` by node and unknown."""
        states = values[:, self._places()[index]]
        kept = self._processes[index].kept.reshape(-1, *(1,) * (states.ndim - 1))
        noise: Floats = states[1:] - kept * states[:-1]
        for rate, place in zip(
            self._processes[index + 1 :][:1], self._places()[index + 1 :], strict=False
        ):
            if rate.rate_of is not None:
                noise -= rate.rate_of.reshape(kept.shape) * values[:-1, place]
        return noise

    @cached_property
    def cost(self) -> float:
        """−2 log L of the variances, up to a constant."""
        total = self.factor.log_determinant + np.log(self._strengths).sum()
        total += np.sum((self.constants[self._sigmas > 0] / self._sigmas[self._sigmas > 0]) ** 2)
        for one, variance in zip(self.equations, self.variances, strict=True):
            total += np.sum(self.squares(one) / variance + one.counts * np.log(variance))
        for index, (process, place) in enumerate(zip(self._processes, self._places(), strict=True)):
            noise = np.vstack(
                [self._innovations(index, self._nodes), self._nodes[process.anchor, place]]
            )
            variances = np.append(process.variances, process.anchor_variance)[:, None]
            total += np.sum(noise**2 / variances + np.log(variances))
        return float(total)

    @cached_property
    def noise_scores(self) -> list[Scores]:
        """The scores of the noise in each of the equations.

        The constants' share of the redundancy is left out: a few equations of them all.
        """
        return list(map(self._noise_scores, self.equations, self.variances))

    def _noise_scores(self, one: Equations, variance: Floats) -> Scores:
        w, (own, across, _) = self.width, self.inverse
        products, shape = one.products, self.shape[one.parameters]
        explained = np.einsum("ijs,sij->s", products[:w, :w], own[:-1, :w, :w])
        explained += np.einsum("ijs,sij->s", products[w : 2 * w, w : 2 * w], own[1:, :w, :w])
        explained += 2 * np.einsum("ijs,sij->s", products[:w, w : 2 * w], across[:, :w, :w])
        if len(used := np.flatnonzero(shape.any(axis=0))):
            rows, states = np.tensordot(shape[:, used].T, products[2 * w : -1], 1), w + used
            explained += 2 * np.einsum("ijs,sij->s", rows[:, :w], own[:-1, states, :w])
            explained += 2 * np.einsum("ijs,sij->s", rows[:, w : 2 * w], across[:, states, :w])
            among = shape[:, used].T @ rows[:, 2 * w : -1]
            explained += np.einsum("ijs,sij->s", among, own[:-1, states[:, None], states])
        redundancy = np.maximum(one.counts - explained / variance, 1e-6 * one.counts)
        return Scores(self.squares(one) / variance**2, redundancy / variance)

    def process_scores(self, index: int) -> Scores:
        """The scores of the noise that drives the process with this `index`."""
        process, place = self._processes[index], self._places()[index]
        own, across = (np.einsum("sii->s", part[:, place, place]) for part in self.inverse[:2])
        left = own[1:] + process.kept**2 * own[:-1] - 2 * process.kept * across
        left += np.sum(
            (self._innovations(index, self.responses[..., :-1]) @ self.root) ** 2, (1, 2)
        )
        redundancy = np.maximum(process.shape.shape[1] - left / process.variances, 0)
        return Scores(self.process_squares(index), redundancy / process.variances)

    def process_squares(self, index: int) -> Floats:
        """The `squares` of those scores alone."""
        squares: Floats = np.sum(self._innovations(index, self._nodes) ** 2, axis=1)
        return squares / self._processes[index].variances ** 2

    def weights(self, parameters: Ints) -> Floats:
        """By segment, the normal matrix of some `parameters` if all else were known."""
        total = np.zeros((len(self.changes), len(parameters), len(parameters)))
        for one, variance in zip(self.equations, self.variances, strict=True):
            ours, theirs = np.nonzero(parameters[:, None] == one.parameters)
            own = one.products[np.ix_(*[2 * self.width + theirs] * 2)] / variance
            total[:, ours[:, None], ours] += own.transpose(2, 0, 1)
        return total

    def motion_covariance(self, segment: Ints, slopes: Floats) -> Floats:
        """The covariance of `slopes` times the motion's unknowns at both ends of each `segment`."""
        w, (own, across, _) = self.width, self.inverse
        follows = self.responses[:, :w, :-1] @ self.root
        total = np.empty((len(segment), slopes.shape[1], slopes.shape[1]))
        for rows in blocks(len(segment), 8192):
            k, first, second = segment[rows], slopes[rows, :, :w], slopes[rows, :, w:]
            shifts = first @ follows[k] + second @ follows[k + 1]
            half = (first @ own[k, :w, :w] / 2) @ first.mT + shifts @ shifts.mT / 2
            half += (first @ across[k, :w, :w] + second @ own[k + 1, :w, :w] / 2) @ second.mT
            total[rows] = half + half.mT
        return total
