"""A sensor of the rate that is good enough to carry the attitude from node to node."""

from collections.abc import Mapping, Sequence

import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats, Ints, blocks, running_sum, transform
from goceframes.numerics.attitude.adjustment import Equations
from goceframes.numerics.attitude.gyro_steps import GyroSteps
from goceframes.numerics.attitude.motion import GyroPath, Nodes
from goceframes.numerics.attitude.vibration import Vibration
from goceframes.numerics.interpolation import paths
from goceframes.processing.attitude.observed import Estimate, about_no_changes
from goceframes.sensors.observation import Sensor, State


class Propagation:
    """Integrates a `sensor`'s readings, and sums them into one equation per gyro and segment.

    The sensor must be linear in the rate, and have a residual for each of the gyros in `steps`.
    `columns` says where its unknowns stand among all the parameters. `scales` are
    (step, gyro) factors of the noise, if they are not all one.
    """

    def __init__(
        self,
        sensor: Sensor,
        steps: GyroSteps,
        nodes: Nodes,
        columns: Mapping[str, Ints],
        scales: Floats | None,
    ):
        self.sensor, self.steps, self.nodes, self.columns = sensor, steps, nodes, columns
        self.vibration: Vibration | None = None
        totals = np.transpose(
            [np.interp(nodes.times, steps.times, x) for x in running_sum(steps.angles).T]
        )
        self._means = np.diff(totals, axis=0) / nodes.spans[:, None]
        self.working = steps.working[paths.segment_of(steps.times, nodes.middles)]
        self.working &= nodes.propagated[:, None]
        self._segment = paths.segment_of(nodes.times, (steps.times[1:] + steps.times[:-1]) / 2)
        inside = (steps.times[1:] > nodes.times[0]) & (steps.times[:-1] < nodes.times[-1])
        self._known = nodes.propagated[self._segment] & inside
        self.scales = np.ones(self._means.shape)
        if scales is not None:
            self.scales = scales[paths.segment_of(steps.times, nodes.middles)]
        self.rates = np.zeros((len(nodes.spans), 3))

    def path(self, values: Mapping[str, Floats], variances: Sequence[Floats]) -> GyroPath:
        """The integral of the rates, for these `values` of the unknowns in each segment.

        Redundant gyros are weighted by their `variances`.
        """
        still = State(np.tile([1.0, 0, 0, 0], (len(self.rates), 1)), 0 * self.rates, values)
        seen = self.sensor.observe(0 * self._means, still)
        assert seen.by_rate is not None
        weights = self.working / np.transpose(variances)
        weighted = (
            seen.by_rate.mT * (weights / np.maximum(weights.max(axis=1), 1e-300)[:, None])[:, None]
        )
        normal = weighted @ seen.by_rate + np.eye(3) * ~self.nodes.propagated[:, None, None]
        inverse = np.linalg.solve(normal, weighted)
        self._inverse, self.offsets = inverse, transform(inverse, seen.residuals)
        self.rates = transform(inverse, self._means) + self.offsets

        steps, segment = self.steps, self._segment
        # A tag belongs to the step after it, or to the one before if that is unknown.
        at_tags = np.where(
            np.append(self._known, False), np.append(segment, 0), np.append(0, segment)
        )
        angles, rates = np.empty((len(segment), 3)), np.empty((len(at_tags), 3))
        spans = np.diff(steps.times)[:, None]
        for rows in blocks(len(at_tags), 16384):
            own = at_tags[rows]
            rates[rows] = transform(inverse.take(own, 0), steps.rates[rows]) + self.offsets.take(
                own, 0
            )
            own = segment[rows]
            angles[rows] = transform(inverse.take(own, 0), steps.angles[rows])
            angles[rows] += spans[rows] * self.offsets.take(own, 0)
        path = paths.integrated(steps.times, angles, rates)
        return GyroPath(path, self._known, values["delay"][:, 0], self.vibration)

    def rates_for(self, estimate: Estimate) -> Floats:
        """The mean rate in each segment by the gyros, with their unknowns as in `estimate`."""
        values = estimate.values(self.columns, np.arange(len(self.rates)))
        left = self.sensor.observe(self._means, State(estimate.motion.q[1:], self.rates, values))
        return self.rates + transform(self._inverse, left.residuals)

    def equations(self, estimate: Estimate) -> list[Equations]:
        """Each gyro's equations, of unit variance for an angle random walk of one."""
        motion, nodes = estimate.motion, self.nodes
        segment, spans = np.arange(len(self.rates)), nodes.spans[:, None]
        middle = motion.at(nodes.middles, segment)[0]
        values, to_body = estimate.values(self.columns, segment), quaternions.to_matrix(middle)
        rates = self.rates + motion.drift_rates(segment, middle)
        residuals = self.sensor.observe(self._means, State(middle, rates, values)).residuals
        seen = self.sensor.observe(
            self._means, State(middle, estimate.steadied(self.rates), values)
        )
        assert seen.by_rate is not None
        by_turn = seen.by_rate @ to_body / spans[..., None]
        first, last = (
            transform(quaternions.to_matrix(q).mT, estimate.steadied(rate))
            for q, rate in (motion.at(t, segment) for t in (nodes.times[:-1], nodes.times[1:]))
        )
        by = {**seen.by_unknowns, "delay": transform(by_turn, first - last)[..., None]}
        shape, none = residuals.shape, np.zeros((*residuals.shape, motion.width - 3))
        parts = [
            np.broadcast_to(by[name], (*shape, len(own))) for name, own in self.columns.items()
        ]
        rows = np.concatenate([-by_turn, none, by_turn, none, *parts, residuals[..., None]], axis=2)
        rows *= (self.working * spans**0.5 / self.scales)[..., None]
        parameters, found = np.concatenate(list(self.columns.values())), []
        for own, working in zip(rows.transpose(1, 2, 0), self.working.T, strict=True):
            needed = own[2 * motion.width : -1].any(axis=1)
            own = own[np.r_[[True] * 2 * motion.width, needed, True]]
            equations = Equations(own[:, None] * own, 1.0 * working, parameters[needed])
            found.append(about_no_changes(equations, estimate.changes))
        return found
