"""The attitude, the sensors' parameters and their noises, estimated together.

It is Gauss-Newton on one banded least-squares problem. Between two linearisations the variances
are learnt on the summed equations, whose size does not depend on the number of samples.
"""

from typing import NamedTuple

import numpy as np

from goceframes.numerics.arrays import Bools, Floats, Ints, blocks, usual_step
from goceframes.numerics.attitude.adjustment import Equations, Solution
from goceframes.numerics.attitude.vibration import find_vibration
from goceframes.numerics.faults.scatter import robust_sigma
from goceframes.processing.attitude.observed import Estimate, Residuals
from goceframes.processing.attitude.problem import LEAST_NOISE, Problem

_LINEAR = 10.0, 1e-3
"""A correction needs a new linearisation if it is over this many σ of a sample, or radians."""

_MOST_ROUNDS, _MOST_REVIEWS = 60, 3
"""The solutions, and the renewals of the outliers, after which the result is taken as it is."""


class Evaluated(NamedTuple):
    """The solution at some times. Where it is not `served` the rest means nothing."""

    served: Bools
    segment: Ints
    q: Floats
    rates: Floats
    covariance: Floats


class Estimator(Problem):
    """Solves a `Problem`.

    Attributes:
        solution: The last solution of the linearised equations.
        final: The estimate with that solution applied.
        residuals: What is left of the samples of each sensor in `observed`.
        given_up: An earlier run, in which the gyros were used where they have since been left out.
    """

    given_up: "Estimator | None" = None

    def run(self, *, prepared: bool = False) -> None:
        """Solve. If the variances are `prepared`, they are not learnt on thinned samples first."""
        self.variances = [noise.variances for noise in self.errors.white[: len(self.observed)]]
        self._linearise()
        is_thinned = any(
            len(a.times) < len(b.times) for a, b in zip(self.observed, self._all, strict=True)
        )
        if prepared and is_thinned and self._is_linear(first=True):
            self.observed, is_thinned = self._all, False
        for _ in range(_MOST_ROUNDS // 4):
            self._advance()
            if self._is_linear():
                break
        self._find_vibration()
        if is_thinned:
            if not prepared:
                self._learn()
            self.observed = self._all
            self._advance()
        self._learn()

    def _gates(self) -> list[Floats]:
        """The variances against which each sensor's outliers are judged."""
        pairs = zip(self.observed, self.variances, strict=False)
        return [np.maximum(v, (100 * LEAST_NOISE * one.gain) ** 2) for one, v in pairs]

    def _linearise(self) -> None:
        self.equations: list[Equations] = []
        found = [
            one.equations(self.estimate, v)
            for one, v in zip(self.observed, self._gates(), strict=True)
        ]
        self.equations, self._used = [one[0] for one in found], [one[1] for one in found]
        if self.propagation is not None:
            self.equations += self.propagation.equations(self.estimate)
        if self.nodes.free.any():
            products = self.estimate.motion.smoothness()
            self.equations.append(
                Equations(products, np.where(self.nodes.free, 6.0, 0.0), np.zeros(0, np.int64))
            )
        self._solve()

    def _solve(self) -> None:
        self.solution: Solution = self.errors.solve(
            self.equations, self.estimate.constants, self.sigmas
        )
        self.variances = list(self.solution.variances)

    def _is_linear(self, *, first: bool = False) -> bool:
        """Whether the solution is so near the point of linearisation that it holds.

        Of the `first` one, only the turns are judged, as the gyros' bias starts at zero.
        """
        solution, before = self.solution, self.estimate
        turns_are_small = bool(np.abs(solution.motion[:, :3]).max() < _LINEAR[1])
        if first or not turns_are_small:
            return turns_are_small
        moved = solution.constants - before.constants + solution.changes - before.changes
        for one, variance in zip(self.equations, self.variances, strict=True):
            own = np.arange(-len(one.parameters) - 1, -1)
            effect = np.einsum("ps,sp->s", one.products[own, own], moved[:, one.parameters] ** 2)
            if np.any(effect > _LINEAR[0] ** 2 * variance * one.counts):
                return False
        return True

    def _moved(self, *, integrate: bool) -> Estimate:
        """The estimate with the solution applied. A small correction needs no new integral."""
        solution, motion = self.solution, self.estimate.motion
        path, first = motion.gyros, len(self.observed)
        if integrate and self.gyro is not None:
            variances = self.variances[first : first + len(self.gyro.axes)]
            path = self._path(solution.constants, solution.changes, variances)
        moved = motion.moved(solution.motion, path)
        return self.estimate._replace(
            motion=moved, constants=solution.constants, changes=solution.changes
        )

    def _advance(self) -> None:
        moved = self._moved(integrate=True)
        rates = (
            self.propagation.rates[self.nodes.propagated]
            if self.propagation
            else moved.motion.rates
        )
        self.estimate = moved._replace(usual_rate=np.median(rates, axis=0))
        self._linearise()

    def _learn(self) -> None:
        """Weigh and solve in turn, until the variances and the outliers stay as they are."""
        errors, reviews, renewed = self.errors, _MOST_REVIEWS, False
        for turn in reversed(range(_MOST_ROUNDS)):
            if turn and errors.learn(self.solution, search=turn > _MOST_ROUNDS / 6):
                self._solve()
                if not self._is_linear():
                    self._advance()
            elif turn and not renewed and self.nodes.free.any():  # its first guess was rough
                renewed = True
                self._advance()
            elif turn and (errors.simplify(self.solution) or errors.admit_rivals(self.solution)):
                self._solve()
            elif self._review() or not (reviews and turn):
                return
            else:
                reviews -= 1
                self._advance()

    def _review(self) -> bool:
        """Take the solution as `final`, and say whether it has the outliers that were left out."""
        self.final = self._moved(integrate=False)
        pairs = zip(self.observed, self._gates(), strict=True)
        self.residuals: list[Residuals] = [one.residuals(self.final, gate) for one, gate in pairs]
        shares = (np.mean(a.used != b) for a, b in zip(self.residuals, self._used, strict=True))
        return bool(max(shares) < 1e-3) and self._is_linear()

    def _find_vibration(self) -> None:
        """Look for a vibration in the trackers that are three times as fast as the gyros."""
        if self.propagation is None or self.gyro is None:
            return
        steps, trackers, sigmas = self.propagation.steps, [], self.sigmas
        pairs = zip(self._all, self.sensors.heads, strict=False)
        if not (fast := [pair for pair in pairs if pair[0].step < usual_step(steps.times) / 3]):
            return
        # Its phase needs the delays, so those that are still vague count as they are stated.
        delays = np.concatenate([one.columns for one in self.blocks if one.name == "delay"])
        vague = np.isin(np.arange(len(sigmas)), delays) & (
            np.diag(self.solution.covariance) > (sigmas / 100) ** 2
        )
        self.sigmas = sigmas * ~vague
        self.solution.constants[vague] = 0
        self._advance()
        for one, head in fast:
            found = one.residuals(
                self._moved(integrate=False), np.full(len(self.nodes.spans), np.inf)
            )
            sigma = max(float(robust_sigma(found.scaled[found.used].ravel())), LEAST_NOISE)
            tags = found.times + self.solution.constants[self.propagation.columns["delay"]]
            scaled = np.clip(found.scaled[found.used].T / sigma, -6, 6)
            trackers.append((tags[found.used], scaled, head.whitening / sigma))
        angles, known = steps.in_body(self.gyro.axes)[0], steps.known(self.gyro.axes)
        self.propagation.vibration = find_vibration(
            steps.times, angles, known, steps.accumulated, trackers
        )
        if (vibration := self.propagation.vibration) is not None:  # so it cannot show them
            jitter = np.hypot(
                self.estimate.jitter, vibration.rates_at(self.nodes.middles).std(axis=0).max()
            )
            self.estimate = self.estimate._replace(jitter=float(jitter))
        self.sigmas = sigmas
        self._advance()

    def evaluate(self, times: Floats) -> Evaluated:
        """The attitude, the rate and the attitude's covariance at `times`."""
        motion, count = self.final.motion, len(times)
        shapes = (count, 4), (count, 3), (count, 3, 3)
        result = Evaluated(np.empty(count, bool), np.empty(count, np.int64), *map(np.empty, shapes))
        between, largest = self._between_nodes()
        for rows in blocks(count, 65536):
            segment, served = self.nodes.locate(times[rows])
            own = np.where(served, times[rows], self.nodes.times[segment])
            q, rates = motion.at(own, segment)
            covariance = self.solution.motion_covariance(segment, motion.slopes(own, segment, q))
            bridge = motion.bridge_variance(own, segment)[:, None, None] * between[segment]
            bridge /= (
                1 + np.einsum("nii->n", bridge)[:, None, None] / 3 / largest[segment, None, None]
            )
            for target, part in zip(
                result, (served, segment, q, rates, covariance + bridge), strict=True
            ):
                target[rows] = part
            if self.propagation is not None:
                result.rates[rows] += motion.drift_rates(segment, q)
        if self.gyro is not None and self.propagation is not None:
            readout = self.gyro_noise.readout**2 * np.linalg.inv(self.gyro.axes.T @ self.gyro.axes)
            result.covariance[self.nodes.propagated[result.segment]] += readout
        return result

    def _between_nodes(self) -> tuple[Floats, Floats]:
        """By segment, the density of what moves the body between the nodes, and a limit on that.

        A free body strays from its cubic no further than the samples in the segment allow.
        """
        nodes, first, width = self.nodes, len(self.observed), self.final.motion.width
        density, largest = np.zeros((len(nodes.spans), 3, 3)), np.full(len(nodes.spans), np.inf)
        if self.gyro is not None and self.propagation is not None:
            axes, own = self.gyro.axes, nodes.propagated
            weights = self.propagation.working / np.transpose(
                self.variances[first : first + len(axes)]
            )
            density[own] = np.linalg.inv(axes.T * weights[own, None] @ axes)
        if nodes.free.any():
            density[nodes.free] = self.variances[-1][nodes.free, None, None] * np.eye(3)
            turns = np.r_[:3, width : width + 3]
            pairs = zip(self.equations[: len(self.sensors.observed)], self.variances, strict=False)
            weights = np.array(
                [one.products[turns, turns].sum(axis=0) / v for one, v in pairs]
            ).sum(axis=0)
            counts = sum(one.counts > 0 for one in self.equations[:first])
            inner = (
                nodes.free
                & (counts > 0)
                & (nodes.spans > 0.75 * min(one.step for one in self.observed))
            )
            largest[inner] = 3 / np.maximum(weights[inner], 1e-300)
        return density, largest
