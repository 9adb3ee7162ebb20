"""The trackers' biases in the gradient chain: which hold, and what their errors do."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import sealed
from goceframes.frames import CRF, GRF
from goceframes.numerics.arrays import Floats, distinct_rows
from goceframes.numerics.fitting.tracker_differences import Differences
from goceframes.processing.results.combination import Combination
from goceframes.sensors import CalibrationSet, StarTracker, TrackerAttitude, TrackerReadings
from goceframes.series import TensorSeries

_TEMPERATURE_SIGMA = 25.0
"""Kelvin: how far a stated constant may be from a tracker's real temperature."""


def refitted(views: Sequence[TrackerAttitude[CRF]], sigmas: Floats) -> list[TrackerAttitude[CRF]]:
    """The views, each with the constant added to its bias that makes them agree best.

    `sigmas` holds each tracker's a-priori error in radians. One of zero is left as it is.
    """
    if not sigmas.any():
        return list(views)
    seen = np.array([view.biased.valid for view in views]).T
    q = np.array([view.attitude.values for view in views])
    differences = Differences.of(q, seen, np.array([view.tracker.weight for view in views]))
    terms = np.broadcast_to(sigmas, (len(seen), 1, len(views)))
    normal, right = differences.equations(views[0].biased.epochs.elapsed, terms)
    offsets = np.linalg.solve(normal + np.eye(len(right)), right).reshape(-1, 3) * sigmas[:, None]
    return [
        attrs.evolve(view, bias=view.bias.with_values(view.bias.values + offset))
        for view, offset in zip(views, offsets, strict=True)
    ]


def calibration_covariance(
    calibration: CalibrationSet,
    trackers: Sequence[StarTracker[Any, CRF]],
    readings: Sequence[TrackerReadings[Any]],
    combination: Combination[GRF],
) -> TensorSeries[GRF] | None:
    """What the errors of the misalignment and of the trackers' biases add to the attitude's.

    A bias that was not fitted is exact if the tracker's temperature is measured. Otherwise its
    error is what an unknown temperature makes of it. The result is None if all is exact.
    """
    fitted = {one.frame: one.bias_error.magnitude for one in calibration.star_trackers}
    guessed = {one.attitude.target for one in readings if not one.temperature_varies}
    biases = np.zeros((len(trackers), 3, 3))
    for own, tracker in zip(biases, trackers, strict=True):
        if tracker.frame in fitted:
            own += np.diag(fitted[tracker.frame] ** 2)
        elif tracker.frame in guessed and tracker.needs_temperature:
            error = _TEMPERATURE_SIGMA * tracker.bias_slope.magnitude
            own += np.outer(error, error)
    angles = calibration.misalignment_error(combination.epochs).values
    if not (biases.any() or angles.any()):
        return None
    values = angles[:, :, None] ** 2 * np.eye(3)
    if len(combination.weights) == len(trackers):
        sets, case = distinct_rows(combination.trackers_used)
        sets = np.where(
            sets.any(axis=1, keepdims=True), sets, sets.any(axis=0)
        )  # in an outage, all
        weights = combination.weights * sets[:, :, None, None]
        gains = np.linalg.inv(weights.sum(axis=1))[:, None] @ weights
        values += np.sum(gains @ biases @ gains.swapaxes(2, 3), axis=1)[case]
    else:  # the combiner does not say which of the chain's trackers it used
        values += biases.mean(axis=0)
    return TensorSeries(combination.epochs, sealed(values), frame=GRF, unit="rad2")
