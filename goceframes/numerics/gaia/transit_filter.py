"""The extended Kalman filter of OGA1, stepped along many stretches of the record at once.

A filter forgets its start. So the record is cut into lanes, which first all start from the raw
attitude. Then each is run again from the true end of the lane before it, until it meets its
earlier self. The result is that of one sequential pass, at the cost of a few hundred array steps.
"""

from typing import Any, NamedTuple

import numpy as np

from goceframes._work import tracked
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints, blocks
from goceframes.numerics.fitting import kalman
from goceframes.numerics.gaia import rigid_body

LANE = 256
_MET = 1e-5
"""Two runs have met when they differ by this fraction of a standard deviation."""
_RADIAL = 1e-16
"""A variance along the quaternion, which means nothing but keeps the covariance invertible."""


class Timeline(NamedTuple):
    """One row per step. A row that is not `measured` only propagates."""

    steps: Floats
    torque: Floats
    measured: Bools
    angles: Floats
    sigmas: Floats
    stars: Floats
    centres: Floats
    raw: Floats
    raw_known: Bools
    restart: Bools


class Model(NamedTuple):
    """`noise` is the variance that a second adds to each state; `prior` that after a restart."""

    inertia: Floats
    noise: Floats
    prior: Floats
    gate: float
    patience: int


class Track(NamedTuple):
    """The filter after each row.

    `misses` counts the rejections in a row, `misfit` is the squared normalised innovation, and
    `log_spread` the logarithm of the determinant of the innovation's covariance.
    """

    states: Floats
    covariances: Floats
    misses: Ints
    misfit: Floats
    log_spread: Floats
    used: Bools
    restarted: Bools


def _predict(
    line: Timeline, model: Model, rows: Any, state: Floats
) -> tuple[Floats, Floats, Floats]:
    """The state at `rows` from the one before, the transition matrix, and the process noise."""
    inverse, steps = np.asarray(np.linalg.inv(model.inertia), float), line.steps[rows]
    ahead = rigid_body.advance(state, steps, model.inertia, inverse, line.torque[rows])
    radial = np.zeros((len(state), 7, 7))
    radial[:, :4, :4] = ahead[:, :4, None] * ahead[:, None, :4]
    tangent = np.eye(7) - radial
    transition = (
        np.eye(7) + rigid_body.jacobian(state, model.inertia, inverse) * steps[:, None, None]
    )
    return (
        ahead,
        tangent @ transition,
        tangent * (model.noise * steps[:, None, None]) + _RADIAL * radial,
    )


def _step(
    line: Timeline,
    model: Model,
    rows: Ints,
    before: tuple[Floats, Floats, Ints],
    fresh: Bools | bool,
) -> Track:
    state, transition, noise = _predict(line, model, rows, before[0])
    covariance = kalman.propagate(before[1], transition, noise)
    restarted = fresh | line.restart[rows] | ((before[2] >= model.patience) & line.raw_known[rows])
    if restarted.any():
        state[restarted], covariance[restarted] = line.raw[rows[restarted]], np.diag(model.prior)
    angles, by_q = rigid_body.field_angles(state[:, :4], line.stars[rows], line.centres[rows])
    sigmas = line.sigmas[rows]
    innovation, sensitivity = (line.angles[rows] - angles) / sigmas, np.zeros((len(rows), 2, 7))
    sensitivity[..., :4] = by_q / sigmas[..., None]
    updated, narrowed, expected = kalman.update(state, covariance, innovation, sensitivity)
    (a, b), (_, c), (u, v) = expected[:, 0].T, expected[:, 1].T, innovation.T
    misfit = (c * u * u - 2 * b * u * v + a * v * v) / (a * c - b * b)
    used = line.measured[rows] & (misfit <= model.gate)
    state[used], covariance[used] = updated[used], narrowed[used]
    state[:, :4] /= quaternions.norm(state[:, :4])[:, None]
    misses = np.where(used, 0, np.where(restarted, 0, before[2]) + line.measured[rows])
    return Track(state, covariance, misses, misfit, np.log(a * c - b * b), used, restarted)


def run_filter(line: Timeline, model: Model, lane: int = LANE) -> Track:
    """Filter the whole timeline, whose first row must be a restart."""
    count = len(line.steps)
    track = Track(
        np.tile(line.raw[0], (count, 1)),
        np.zeros((count, 7, 7)),
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count, bool),
        np.zeros(count, bool),
    )
    starts, guessing = np.arange(0, count, lane), True
    while len(starts):
        rows = starts
        for place in tracked("Filtering", range(lane)):
            before = track.states[rows - 1], track.covariances[rows - 1], track.misses[rows - 1]
            after = _step(line, model, rows, before, guessing and place == 0)
            going = rows + 1 < count
            if not guessing:
                sigma = np.sqrt(np.einsum("nii->ni", after.covariances))
                moved = np.abs(after.states - track.states[rows]) > _MET * sigma + 4e-16
                changed = np.abs(after.covariances - track.covariances[rows])
                changed = changed > _MET * sigma[:, :, None] * sigma[:, None, :]
                going &= (
                    moved.any(axis=1)
                    | changed.any(axis=(1, 2))
                    | (after.misses != track.misses[rows])
                )
            for whole, part in zip(track, after, strict=True):
                whole[rows] = part
            rows = rows[going] + 1
            if not len(rows):
                break
        starts, guessing = rows, False  # the lanes after those whose end has changed
    return track


def run_smoother(line: Timeline, model: Model, track: Track) -> tuple[Floats, Floats]:
    """The backward pass over a filtered track."""
    count = len(line.steps) - 1
    predictions, (transitions, noises) = np.empty((count, 7)), np.empty((2, count, 7, 7))
    for rows in tracked("Smoothing", blocks(count)):
        following = slice(rows.start + 1, rows.stop + 1)
        predictions[rows], transitions[rows], noises[rows] = _predict(
            line, model, following, track.states[rows]
        )
    transitions[track.restarted[1:]], noises[track.restarted[1:]] = 0, np.eye(7)
    states, covariances = kalman.smooth(
        track.states, track.covariances, predictions, transitions, noises
    )
    states[:, :4] = quaternions.normalised(states[:, :4])
    return states, covariances
