"""How a body turns between the nodes of a smoother: as its gyros say, or else freely.

The unknowns at a node are a small turn in inertial axes and, if any segment is free, the rate in
body axes. On a free segment the attitude is a cubic, and the angular acceleration is white noise.
On a propagated segment it is u(t) c(t), where c integrates the gyros' rates. Only their errors
move u, so it is a straight line between the nodes however fast the body turns.
"""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints, blocks, skew, transform
from goceframes.numerics.attitude.vibration import Vibration
from goceframes.numerics.interpolation import paths


class Nodes(NamedTuple):
    """The times of the unknowns. A segment that is neither `propagated` nor `free` is a gap.

    Each arc also serves the times within `reach` of its ends.
    """

    times: Floats
    propagated: Bools
    free: Bools
    reach: float

    @property
    def spans(self) -> Floats:
        """The length of each segment."""
        return np.diff(self.times)

    @property
    def usual_span(self) -> float:
        """The median length of a segment."""
        return float(np.median(self.spans))

    @property
    def middles(self) -> Floats:
        """The time in the middle of each segment."""
        result: Floats = (self.times[1:] + self.times[:-1]) / 2
        return result

    def locate(self, times: Floats) -> tuple[Ints, Bools]:
        """Each time's segment, and whether an arc serves that time."""
        own, joined = paths.segment_of(self.times, times), self.propagated | self.free
        if not joined.all():
            nearer = np.where(times - self.times[own] < self.times[own + 1] - times, -1, 1)
            own = np.clip(own + nearer * ~joined[own], 0, len(joined) - 1)
        outside = np.maximum(self.times[own] - times, times - self.times[own + 1])
        return own, outside <= self.reach


class GyroPath(NamedTuple):
    """The integral c of the gyros' rates over their time tags.

    Attributes:
        path: The integral. It means nothing across a step that is not `known`.
        known: The steps on which the gyros give all three components.
        delays: By segment of the smoother, the time tag minus the time.
        vibration: The motion between their samples, if it is known.
    """

    path: paths.Path
    known: Bools
    delays: Floats
    vibration: Vibration | None = None

    def at(self, times: Floats, segment: Ints) -> tuple[Floats, Floats]:
        """The quaternions c and the rates. In a gap the nearest known step is extended."""
        grid, tags = self.path.knots, times + self.delays[segment]
        step = paths.segment_of(grid, tags)
        if (lost := ~self.known[step]).any():
            known = np.flatnonzero(self.known)
            place = np.searchsorted(known, step[lost])
            before, after = known.take(place - 1, mode="clip"), known.take(place, mode="clip")
            nearer = tags[lost] - grid[before + 1] < grid[after] - tags[lost]
            step[lost] = np.where(nearer, before, after)
        q, rates = self.path.at(tags, step)
        if self.vibration is None:
            return q, rates
        q = quaternions.multiply(q, quaternions.exp(self.vibration.at(tags)))
        return q, rates + self.vibration.rates_at(tags)


class Motion:
    """The attitudes `q` and the body `rates` at `nodes`, and the `gyros` that propagate them."""

    def __init__(self, nodes: Nodes, q: Floats, rates: Floats, gyros: GyroPath | None) -> None:
        self.nodes, self.q, self.rates, self.gyros = nodes, q, rates, gyros
        self.width = 6 if nodes.free.any() else 3
        if gyros is not None:
            segments = np.arange(len(q) - 1)
            start, end = (
                quaternions.multiply(own, quaternions.conjugate(gyros.at(times, segments)[0]))
                for own, times in ((q[:-1], nodes.times[:-1]), (q[1:], nodes.times[1:]))
            )
            self._u = start
            self.drift = quaternions.log(quaternions.multiply(end, quaternions.conjugate(start)))

    @classmethod
    def through(cls, nodes: Nodes, q: Floats, gyros: GyroPath | None) -> Self:
        """A first guess that joins the attitudes `q` at the nodes."""
        means = quaternions.between(q[:-1], q[1:]) / nodes.spans[:, None]
        sums, counts = np.pad(means * nodes.free[:, None], ((1, 1), (0, 0))), np.pad(nodes.free, 1)
        rates = (sums[:-1] + sums[1:]) / np.maximum(1 * counts[:-1] + counts[1:], 1)[:, None]
        return cls(nodes, q, rates, gyros)

    def moved(self, change: Floats, gyros: GyroPath | None) -> Self:
        """With the corrections of the nodes applied, and with the corrected `gyros`."""
        q = quaternions.multiply(quaternions.exp(change[:, :3]), self.q)
        return type(self)(
            self.nodes, q, self.rates + (change[:, 3:] if self.width > 3 else 0), gyros
        )

    @cached_property
    def _cubic(self) -> paths.Path:
        return paths.Path(self.nodes.times, self.q, self.rates)

    @cached_property
    def _cubic_slopes(self) -> tuple[Floats, Floats]:
        """How a segment's whole turn, and the slope of the turn at its end, follow the unknowns."""
        turns, rates, to_body = self._cubic.turns, self.rates[1:], quaternions.to_matrix(self.q)
        inverse, factor = paths.inverse_jacobian(turns)
        whole = np.zeros((len(turns), 3, 12))
        whole[..., :3], whole[..., 6:9] = -inverse.mT @ to_body[:-1], inverse @ to_body[1:]
        bend = -skew(rates) / 2 - factor * (
            skew(np.cross(turns, rates)) + skew(turns) @ skew(rates)
        )
        end = bend @ whole
        end[..., 9:] += inverse
        return whole, end

    def _share(self, times: Floats, segment: Ints) -> Floats:
        start = self.nodes.times[segment]
        result: Floats = (times - start) / (self.nodes.times[segment + 1] - start)
        return result

    def at(self, times: Floats, segment: Ints) -> tuple[Floats, Floats]:
        """The quaternions and the body rates at `times`, each of which lies in its `segment`."""
        if self.gyros is None:
            return self._cubic.at(times, segment)
        q, rates = self.gyros.at(times, segment)
        drift = self._share(times, segment)[:, None] * self.drift.take(segment, axis=0)
        u = quaternions.multiply(quaternions.exp(drift), self._u.take(segment, axis=0))
        q = quaternions.multiply(u, q)
        if (free := self.nodes.free[segment]).any():
            q[free], rates[free] = self._cubic.at(times[free], segment[free])
        return q, rates

    def slopes(self, times: Floats, segment: Ints, q: Floats) -> Floats:
        """The matrices from the unknowns at both ends of a segment to the turn of `q`."""
        to_body, s = quaternions.to_matrix(q), self._share(times, segment)[:, None, None]
        slopes = np.zeros((len(times), 3, 2 * self.width))
        slopes[..., :3], slopes[..., self.width : self.width + 3] = (1 - s) * to_body, s * to_body
        if (free := self.nodes.free[segment]).any():
            (whole, end), s, segment = self._cubic_slopes, s[free], segment[free]
            span = self._cubic.spans[segment, None, None]
            change = s * s * ((3 - 2 * s) * whole[segment] + span * (s - 1) * end[segment])
            change[..., 3:6] += span * s * (1 - s) ** 2 * np.eye(3)
            change = paths.jacobian(self._cubic.local(times[free], segment)[1]) @ change
            change[..., :3] += to_body[free]
            slopes[free] = change
        return slopes

    def rate_slopes(self, times: Floats, segment: Ints, q: Floats) -> Floats:
        """The same for the body rate, which changes as the turn in inertial axes does."""
        half, inertial = 1e-3 * self.nodes.spans[segment], []
        for moved in (times - half, times + half):
            there = self.at(moved, segment)[0]
            inertial.append(quaternions.to_matrix(there).mT @ self.slopes(moved, segment, there))
        change: Floats = (inertial[1] - inertial[0]) / (2 * half[:, None, None])
        return quaternions.to_matrix(q) @ change

    def drift_rates(self, segment: Ints, q: Floats) -> Floats:
        """What the solution adds to the gyros' rates in each `segment`, in the body axes of `q`."""
        share = self.nodes.propagated[segment] / self.nodes.spans[segment]
        return transform(quaternions.to_matrix(q), self.drift[segment] * share[:, None])

    def smoothness(self) -> Floats:
        """The (column, column, segment) products of the equations of the free segments.

        They have unit variance if the angular acceleration has a spectral density of one.
        """
        path, (whole, end) = self._cubic, self._cubic_slopes
        products = np.empty((13, 13, len(whole)))
        for own in blocks(len(whole), 4096):
            span, slopes = (
                path.spans[own, None, None],
                path.end_slopes(np.arange(own.start, own.stop)),
            )
            first = np.zeros((len(span), 3, 13))
            first[..., 3:6], first[..., 12] = np.eye(3), -path.rates[own]
            turn = np.concatenate([whole[own], -path.turns[own, :, None]], axis=2)
            last = np.concatenate([end[own], -slopes[..., None]], axis=2)
            parts = (
                (turn - span * (first + last) / 2) * (12 / span**3) ** 0.5,
                (last - first) / span**0.5,
            )
            rows = np.concatenate(parts, axis=1) * self.nodes.free[own, None, None]
            products[..., own] = (rows.mT @ rows).transpose(1, 2, 0)
        return products

    def bridge_variance(self, times: Floats, segment: Ints) -> Floats:
        """The variance that a process noise of unit density adds between the nodes."""
        s = self._share(times, segment)
        walk = np.abs(self.nodes.spans[segment] * s * (1 - s))
        return np.where(self.nodes.free[segment], walk**3 / 3, walk)
