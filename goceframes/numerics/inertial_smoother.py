"""Fuse attitudes with measured angular accelerations, linearised about a nominal attitude.

The state is the attitude error φ in inertial axes, the offset r of the integrated accelerations
from the true rate, and its slope b, which is minus their bias. Over a short segment the
accelerations are far better than any tracker, so the state is carried through it without noise
and all its measurements are compressed into nine. The sequential part then runs once a segment.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from goceframes.numerics import kalman, quaternions
from goceframes.numerics.arrays import Floats, transform

_PRIOR = np.repeat([1e-2, 1e-3, 1e-5], 3)
"""Standard deviations that are wide against any data, but leave digits for the first update."""


class Smoothed(NamedTuple):
    """Corrections to the nominal attitude (in body axes), to the rate and to its derivative."""

    turn: Floats
    covariance: Floats
    rate: Floats
    acceleration: Floats


def smooth_attitude(
    times: Floats,
    nominal: Floats,
    rate: Floats,
    observed: Floats,
    whitening: Floats,
    densities: Floats,
    length: int,
) -> Smoothed:
    """One pass of the smoother.

    Args:
        times: Evenly spaced seconds.
        nominal: Continuous quaternions near the truth.
        rate: The integrated angular accelerations.
        observed: The measured turn from the nominal attitude, in body axes.
        whitening: Matrices that give it unit variance; zero where there is no measurement.
        densities: Two-sided power densities (2, 3) of the accelerations' noise and of the
            derivative of their bias.
        length: Epochs per segment.
    """
    count, segments = len(times), -(-len(times) // length)

    def grouped(values: Floats) -> Floats:
        missing = np.zeros((segments * length - len(values), *values.shape[1:]))
        return np.concatenate([values, missing]).reshape(segments, length, *values.shape[1:])

    steps = np.diff(times)
    extended = np.append(times, times[-1] + steps[-1] * np.arange(1, segments * length - count + 2))
    nodes = extended[::length]
    middle = (extended[1:] + extended[:-1]).reshape(segments, length) / 2 - nodes[:-1, None]
    to_inertial = quaternions.to_matrix(
        quaternions.conjugate(quaternions.normalised(nominal[1:] + nominal[:-1]))
    )
    surplus = (rate[1:] + rate[:-1]) * steps[:, None] / 2 - quaternions.between(
        nominal[:-1], nominal[1:]
    )

    # φ after each step of a segment, as [∂φ/∂φ, ∂φ/∂r, ∂φ/∂b, what the known rates add].
    paths = np.zeros((segments, length + 1, 3, 10))
    paths[:, 1:, :, 3:6] = grouped(to_inertial * steps[:, None, None])
    paths[:, 1:, :, 6:9] = paths[:, 1:, :, 3:6] * middle[..., None, None]
    paths[:, 1:, :, 9] = grouped(transform(to_inertial, surplus))
    paths[:, 0, :, :3] = np.eye(3)
    np.cumsum(paths, axis=1, out=paths)

    to_body = quaternions.to_matrix(nominal)
    equations = grouped(whitening @ to_body) @ paths[:, :-1]
    equations[..., 9] = grouped(transform(whitening, observed)) - equations[..., 9]
    compressed = np.asarray(np.linalg.qr(equations.reshape(segments, -1, 10), mode="r"))[:, :9]

    spans = np.diff(nodes)
    transitions = np.tile(np.eye(9), (segments, 1, 1))
    transitions[:, :3] = paths[:, -1, :, :9]
    transitions[:, 3:6, 6:] = spans[:, None, None] * np.eye(3)
    axes = np.tile(np.eye(9), (segments, 1, 1))
    axes[:, :3, :3] = to_body[
        np.minimum(np.arange(segments) * length + length // 2, count - 1)
    ].swapaxes(1, 2)
    noises = kalman.propagate(
        _process_noise(float(np.median(spans)), densities), axes, np.zeros((9, 9))
    )

    states, covariances = np.zeros((segments + 1, 9)), np.zeros((segments + 1, 9, 9))
    predictions, covariances[0] = np.empty((segments, 9)), np.diag(_PRIOR**2)
    for k, (sensitivity, measured) in enumerate(
        zip(compressed[..., :9], compressed[..., 9], strict=True)
    ):
        innovation = measured - sensitivity @ states[k]
        states[k], covariances[k], _ = kalman.update(
            states[k], covariances[k], innovation, sensitivity
        )
        states[k + 1] = transitions[k] @ states[k]
        states[k + 1, :3] += paths[k, -1, :, 9]
        predictions[k] = states[k + 1]
        covariances[k + 1] = kalman.propagate(covariances[k], transitions[k], noises[k])
    states, covariances = kalman.smooth(states, covariances, predictions, transitions, noises)

    # Between nodes, follow the segment's path and ease in the noise that the smoother found.
    errors = transform(paths[..., :9], states[:-1, None]) + paths[..., 9]
    share = (np.arange(length) / length)[:, None]
    errors = errors[:, :-1] + share**2 * (3 - 2 * share) * (states[1:, None, :3] - errors[:, -1:])
    ends = covariances[:, None, :3, :3]
    spread = (ends[:-1] + share[..., None] * (ends[1:] - ends[:-1])).reshape(-1, 3, 3)[:count]
    offset = CubicHermiteSpline(nodes, states[:, 3:6], states[:, 6:])
    return Smoothed(
        transform(to_body, errors.reshape(-1, 3)[:count]),
        to_body @ spread @ to_body.swapaxes(1, 2),
        offset(times),
        offset(times, 1),
    )


def _process_noise(span: float, densities: Floats) -> Floats:
    """Of white noise integrated once and twice, and of a random walk integrated as often."""
    t = span
    white = np.array([[t**3 / 3, t**2 / 2, 0], [t**2 / 2, t, 0], [0, 0, 0]])
    walk = np.array(
        [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
    )
    result: Floats = np.kron(white, np.diag(densities[0])) + np.kron(walk, np.diag(densities[1]))
    return result
