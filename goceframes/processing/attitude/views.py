"""What each sensor says at the epochs of a smoothed attitude."""

from typing import Any

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.frames import IRF
from goceframes.numerics.arrays import Bools, Floats
from goceframes.processing.results.attitude import (
    SmoothedAttitude,
)
from goceframes.processing.steps.combination import QuaternionCombiner
from goceframes.rotation import B
from goceframes.sensors import Spacecraft, TrackerAttitude
from goceframes.series import QuaternionSeries, VectorSeries
from goceframes.units import quantity

_OUTAGE = 2.5
"""A tracker's steps. An epoch further than this from all its samples is not seen by it."""


def is_unusual(attitude: QuaternionSeries[IRF, B], views: list[TrackerAttitude[B]]) -> bool:
    """Whether a combiner's `attitude` is another than the usual one of the `views`."""
    return attitude != QuaternionCombiner(estimate_sigma0=False).combine(views).attitude


def _nearest(residuals: VectorSeries[Any], epochs: Epochs, delay: float) -> tuple[Floats, Floats]:
    """The residual of the nearest used sample at each epoch, and how many steps away that is."""
    if len(used := residuals[residuals.valid]) < 2:
        return np.zeros((len(epochs), 3)), np.full(len(epochs), np.inf)
    times = used.epochs.since(epochs[:1]) - delay
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, epochs.elapsed)
    return used.values[nearest], np.abs(times[nearest] - epochs.elapsed) / used.epochs.step


def tracker_views(
    smoothed: SmoothedAttitude[B], spacecraft: Spacecraft[B]
) -> tuple[list[TrackerAttitude[B]], Bools]:
    """Each tracker's nearest sample, carried along the smoothed motion, and where each sees."""
    epochs, body = smoothed.attitude.epochs, spacecraft.body
    nothing = VectorSeries(epochs, np.zeros((len(epochs), 3)), frame=body, unit="rad")
    views, seeing = [], np.zeros((len(epochs), len(spacecraft.star_trackers)), bool)
    for column, tracker in enumerate(spacecraft.star_trackers):
        residuals = smoothed.residuals.get(tracker.frame, nothing[:0])
        turns, steps = _nearest(residuals, epochs, tracker.delay.magnitude)
        seeing[:, column] = steps < _OUTAGE
        if tracker.noise is not None and len(steady := turns[steps < 0.55]) > 1:
            # Its noisy spans count in σ0, and are no sign that the trackers disagree.
            scatter = np.mean((np.diff(steady, axis=0) @ tracker.whitening.T) ** 2 / 2) ** 0.5
            if 2 * tracker.noise.magnitude < scatter < 0.1:
                tracker = attrs.evolve(tracker, noise=quantity(scatter, "rad"))
        error = QuaternionSeries.from_rotvec(
            epochs, quantity(turns, "rad"), source=body, target=body, valid=steps < 0.55
        )
        views.append(TrackerAttitude(tracker, smoothed.attitude.then(error), nothing))
    return views, seeing


def seen_by_others(smoothed: SmoothedAttitude[Any]) -> Bools:
    """Without any tracker, the epochs at which another sensor of the attitude has a sample."""
    epochs = smoothed.attitude.epochs
    others = [
        x for x in smoothed.other_residuals.values() if x.unit == "rad" and not smoothed.residuals
    ]
    seen = np.zeros(len(epochs), bool)
    for residuals in others:
        seen |= _nearest(residuals, epochs, 0)[1] < _OUTAGE
    return seen
