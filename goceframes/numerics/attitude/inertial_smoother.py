"""Fuse attitudes with measured angular accelerations, linearised about a nominal attitude.

The state is the attitude error φ in inertial axes, the offset r of the integrated accelerations
from the true rate, and its slope b, which is minus their bias. Over a short segment the
accelerations are far better than any tracker, so the state is carried through it without noise
and all its measurements are compressed into nine. What is left is a banded problem with one node
a segment. Each tracker may add three states for its slow error, a Gauss-Markov process.
"""

from typing import NamedTuple

import numpy as np
import scipy

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats, Ints, blocks, transform
from goceframes.numerics.fitting.block_tridiagonal import Factor, add_to_band, on_nodes

_PRIOR = np.repeat([1e-2, 1e-3, 1e-5], 3)
"""Standard deviations of the first state that are wide against any data."""

_TUNING_SEGMENTS = 720


class Smoothed(NamedTuple):
    """Corrections to the nominal attitude (in body axes), to the rate and to its derivative."""

    turn: Floats
    covariance: Floats
    rate: Floats
    acceleration: Floats


class SlowErrors(NamedTuple):
    """How the trackers' slow errors show. They are k unknowns, each of unit variance.

    Attributes:
        case: By epoch, which set of trackers sees.
        effects: By set, what they add to the measured turn, as (3, k).
        normals: By set, the (k, k) normal matrix of one epoch's differences between the trackers.
        rights: By epoch, the right-hand side of those equations.
        time: Their correlation time in seconds.
    """

    case: Ints
    effects: Floats
    normals: Floats
    rights: Floats
    time: float


class Segments:
    """The problem, compressed. It can be solved for any noise of the accelerations.

    Args:
        times: Evenly spaced seconds.
        nominal: Continuous quaternions near the truth.
        rate: The integrated angular accelerations.
        observed: The measured turn from the nominal attitude, in body axes.
        whitening: Matrices that give it unit variance; zero where there is no measurement.
        starts: The first epoch of each segment.
        interpolation: By epoch and axis, the variance that interpolating adds to the rate.
        slow: The trackers' slow errors, if they are modelled.
    """

    def __init__(
        self,
        times: Floats,
        nominal: Floats,
        rate: Floats,
        observed: Floats,
        whitening: Floats,
        starts: Ints,
        interpolation: Floats | None = None,
        slow: SlowErrors | None = None,
    ) -> None:
        count, step = len(times), times[-1] - times[-2]
        size = self._size = 9 + (0 if slow is None else slow.rights.shape[1])
        self._slow_time = np.inf if slow is None else slow.time
        self.times, self.nodes = times, np.append(times[starts], times[-1] + step)
        self._spans, lengths = np.diff(self.nodes), np.diff(starts, append=count)
        self._segment = np.repeat(np.arange(len(starts)), lengths)
        self._added = (
            np.zeros((len(starts), 3))
            if interpolation is None
            else np.add.reduceat(interpolation, starts)
        )
        self._to_body = quaternions.to_matrix(nominal)

        steps, ahead = np.append(np.diff(times), step), np.vstack([nominal[1:], nominal[-1]])
        middle = quaternions.to_matrix(quaternions.normalised(nominal + ahead)).swapaxes(1, 2)
        surplus = np.zeros((count, 3))
        surplus[:-1] = (rate[1:] + rate[:-1]) * steps[:-1, None] / 2
        surplus -= quaternions.between(nominal, ahead)
        # What each step adds to φ, as [∂φ/∂r, ∂φ/∂b, by the known rates]; then φ before each step.
        added = np.empty((3, 7, count))
        added[:, :3] = np.moveaxis(middle, 0, -1) * steps
        added[:, 3:6] = added[:, :3] * (times + steps / 2 - self.nodes[self._segment])
        added[:, 6] = transform(middle, surplus).T
        self._whole = np.moveaxis(np.add.reduceat(added, starts, axis=-1), -1, 0)
        self._paths, normals = np.empty((3, 7, count)), np.empty((len(starts), size + 1, size + 1))

        # Where a bridge lets the attitude stray within a segment, its trackers are not used.
        strays = np.sqrt(self._added.max(axis=1)) * self._spans
        sharpest = (
            np.maximum.reduceat(np.abs(whitening).max(axis=(1, 2)), starts)
            if strays.any()
            else strays
        )
        trusted = strays * sharpest < 0.5
        for part in blocks(len(starts), 128):
            place = np.arange(lengths[part].max())
            inside = place < lengths[part, None]
            rows = np.minimum(starts[part, None] + place, count - 1)
            terms = added[..., rows]
            paths = np.cumsum(terms, axis=-1) - terms
            self._paths[..., rows[inside]] = paths[..., inside]
            weight = whitening[rows] * (inside & trusted[part, None])[..., None, None]
            design = np.empty((*rows.shape, 3, size + 1))
            design[..., :3] = weight @ self._to_body[rows]
            carried = design[..., :3] @ np.moveaxis(paths, (0, 1), (-2, -1))
            design[..., 3:9] = carried[..., :6]
            design[..., -1] = transform(weight, observed[rows]) - carried[..., 6]
            if slow is not None:
                design[..., 9:-1] = weight @ slow.effects[slow.case[rows]]
            flat = design.reshape(len(rows), -1, size + 1)
            normals[part] = flat.swapaxes(1, 2) @ flat
        if slow is not None:
            sets = len(slow.normals)
            counts = np.bincount(self._segment * sets + slow.case, minlength=len(starts) * sets)
            normals[:, 9:-1, 9:-1] += np.tensordot(counts.reshape(-1, sets), slow.normals, 1)
            normals[:, 9:-1, -1] += np.add.reduceat(slow.rights, starts)
            normals[:, -1, 9:-1] = normals[:, 9:-1, -1]
        self._normals = normals

        # The misclosure of each segment in body axes, as (segment, axis, kind of state, 19).
        links = np.zeros((len(starts), 9, 19))
        links[..., :9], links[..., 9:18] = -np.eye(9), np.eye(9)
        links[:, :3, 3:9], links[:, :3, 18] = -self._whole[..., :6], self._whole[..., 6]
        links[:, 3:6, 6:9] = -self._spans[:, None, None] * np.eye(3)
        links[:, :3] = self._to_body[starts + lengths // 2] @ links[:, :3]
        self._links = np.ascontiguousarray(links.reshape(-1, 3, 3, 19).swapaxes(1, 2))

    def _solve(self, densities: Floats, part: slice) -> tuple[Factor, Floats, float]:
        """The factor, the states, and −2 log L up to a constant."""
        spans, seen = self._spans[part, None], self._normals[part]
        roots = _whitening(spans, densities[0] + self._added[part] / spans, densities[1])
        m, own = self._size, np.arange(9, self._size)
        rows = np.zeros((len(spans), m, 2 * m + 1))
        rows[:, :9, np.r_[:9, m : m + 9, -1]] = (roots @ self._links[part]).reshape(-1, 9, 19)
        if m > 9:
            kept = np.exp(-spans / self._slow_time)
            rows[:, own, m + own] = (1 - kept**2) ** -0.5
            rows[:, own, own] = -kept * rows[:, own, m + own]
        products = rows.swapaxes(1, 2) @ rows
        products[:, :m, :m] += seen[:, :m, :m]
        products[:, :m, -1] += seen[:, :m, m]
        band, prior = np.zeros((len(rows) + 1, m, 2 * m)), np.zeros((len(rows) + 1, m))
        add_to_band(band, products[:, :-1, :-1])
        prior[0, :9], prior[0, 9:] = _PRIOR**-2.0, 1
        factor = Factor(band, prior)
        states = factor.solve(on_nodes(products[:, :-1, -1:]))[..., 0]
        # From the residuals themselves: the normal equations would leave too few digits.
        first = np.hstack([states[:-1], -np.ones((len(rows), 1))])
        left = transform(rows, np.hstack([states[:-1], states[1:], first[:, -1:]]))
        misfit = np.sum(left**2) + np.sum(first * transform(seen, first))
        misfit += np.sum(states[0, 9:] ** 2)
        determinants = factor.log_determinant - 2 * np.log(np.einsum("naii->nai", roots)).sum()
        return factor, states[:, :9], float(misfit + determinants)

    def cost(self, densities: Floats) -> float:
        """−2 log L up to a constant, over some hours in the middle."""
        start = max(len(self._spans) - _TUNING_SEGMENTS, 0) // 2
        return self._solve(densities, slice(start, start + _TUNING_SEGMENTS))[2]

    def smoothed(self, densities: Floats) -> tuple[Smoothed, Floats]:
        """The solution, and the variance of the rate.

        `densities` (2, 3) are two-sided: of the accelerations' noise, and of their bias's change.
        """
        (factor, states, _), segment = self._solve(densities, slice(None)), self._segment
        joint = factor.covariances(6)
        # Between nodes, follow the segment's path and ease in the noise that the smoother found.
        given = np.hstack([states[:-1, 3:], np.ones((len(states) - 1, 1))])
        missed = np.diff(states[:, :3], axis=0) - transform(self._whole, given)
        share = (self.times - self.nodes[segment]) / self._spans[segment]
        errors = np.einsum("ijn,jn->in", self._paths, given.T[:, segment])
        errors += states.T[:3, segment] + share**2 * (3 - 2 * share) * missed.T[:, segment]

        def between(at_nodes: Floats) -> Floats:
            first, second = at_nodes[:, 0].T[..., segment], at_nodes[:, 1].T[..., segment]
            result: Floats = first + share * (second - first)
            return result

        ends = np.einsum("nakal->nakl", joint.reshape(-1, 2, 6, 2, 6))
        body = np.moveaxis(self._to_body, 0, -1)
        covariance = np.einsum("ikn,kln->iln", body, between(ends[..., :3, :3]))
        covariance = np.einsum("iln,jln->ijn", covariance, body)
        variance, interpolation = (
            between(np.einsum("naii->nai", ends)[..., 3:]),
            self._added.T[:, segment],
        )
        covariance[range(3), range(3)] += interpolation * self._spans[segment] ** 2 / 12
        offset = scipy.interpolate.CubicHermiteSpline(self.nodes, states[:, 3:6], states[:, 6:])
        turn, covariance = transform(self._to_body, errors.T), np.moveaxis(covariance, -1, 0)
        found = Smoothed(turn, covariance, offset(self.times), offset(self.times, 1))
        return found, (variance + interpolation / 2).T


def smooth_attitude(
    times: Floats,
    nominal: Floats,
    rate: Floats,
    observed: Floats,
    whitening: Floats,
    densities: Floats,
    length: int,
) -> Smoothed:
    """Solve a `Segments` problem once, with segments of `length` epochs."""
    starts = np.arange(0, len(times), length)
    return Segments(times, nominal, rate, observed, whitening, starts).smoothed(densities)[0]


def _whitening(t: Floats, white: Floats, walk: Floats) -> Floats:
    """The inverse Cholesky factor of the noise that a span `t` adds to one axis's three states.

    That is white noise integrated once and twice, and a random walk integrated as often.
    """
    a = np.sqrt(white * t**3 / 3 + walk * t**5 / 20)
    b, c = (white * t**2 / 2 + walk * t**4 / 8) / a, walk * t**3 / 6 / a
    d = np.sqrt(white * t + walk * t**3 / 3 - b * b)
    e = (walk * t**2 / 2 - b * c) / d
    f, zero = np.sqrt(walk * t - c * c - e * e), np.zeros(a.shape)
    rows = [
        [1 / a, zero, zero],
        [-b / (a * d), 1 / d, zero],
        [(b * e - c * d) / (a * d * f), -e / (d * f), 1 / f],
    ]
    return np.ascontiguousarray(np.moveaxis(np.array(rows), (0, 1), (-2, -1)))
