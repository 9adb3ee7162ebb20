"""Run the estimator in the form that suits the gyros, and hand its variances on."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from goceframes.errors import InputError
from goceframes.numerics.arrays import Floats
from goceframes.numerics.attitude.changes import SlowError
from goceframes.numerics.attitude.gyro_steps import GyroSteps
from goceframes.numerics.attitude.noises import (
    Agility,
    Component,
)
from goceframes.processing.attitude.body_sensors import BodySensors
from goceframes.processing.attitude.estimator import Estimator
from goceframes.processing.results.attitude import Variance


def solved(
    sensors: BodySensors,
    wanted: Callable[[str, str], Any],
    variances: Sequence[Variance] = (),
    *,
    thinned: bool = False,
) -> Estimator:
    """The estimator after its run, which starts from the `variances` of an earlier one.

    The other arguments are those of `Estimator`. Gyros carry the attitude, except where the
    trackers alone know the motion better: in their spans of gross error, and if they are rounded
    so coarsely that a smooth motion says more.
    """

    def run(steps: GyroSteps | None, start: Sequence[Variance], propagate: bool) -> Estimator:
        estimator = Estimator(sensors, wanted, steps, propagate=propagate, thinned=thinned)
        _start_from(estimator, start)
        try:
            estimator.run(prepared=bool(start))
        except np.linalg.LinAlgError as error:
            raise InputError(
                "the sensors contradict each other so much that no attitude fits them; check each "
                "one's mounting, signs and time scale, and run without one at a time"
            ) from error
        return estimator

    found = run(sensors.gyro, variances, True)
    if found.propagation is None or sensors.gyro is None:
        return found
    if found.gyro_noise.is_coarse:
        return _better(found, run(sensors.gyro, (), False), found.nodes.middles)
    if (lost := _useless(found)).any() and not thinned:
        working = sensors.gyro.working & ~lost
        again = run(sensors.gyro._replace(working=working), tuple(variances_of(found)), True)
        again.given_up = found
        return _better(found, again, sensors.gyro.times[:-1][lost.any(axis=1)])
    return found


def _better(first: Estimator, second: Estimator, times: Floats) -> Estimator:
    """The one whose formal error is usually the smaller at these `times`."""

    def usual(estimator: Estimator) -> float:
        found = estimator.evaluate(times[:: 1 + len(times) // 2000])
        return float(
            np.median(np.where(found.served, np.einsum("nii->n", found.covariance), np.inf))
        )

    return min(first, second, key=usual)


def _useless(estimator: Estimator) -> Any:
    """(step, gyro) flags: where a gyro errs between nodes by three times a sample's noise."""
    assert estimator.propagation is not None
    steps, first = estimator.propagation.steps, len(estimator.observed)
    pairs = zip(estimator.observed, estimator.errors.white, strict=False)
    limit = 9 * min(noise.level / one.gain**2 for one, noise in pairs if one.gain)
    lost = np.zeros(steps.working.shape, bool)
    for noise in estimator.errors.white[first:]:
        for one in noise.components:
            if (one.stretch or not one.held) and one.variance * estimator.spacing / 6 > limit:
                rows = slice(*np.searchsorted(steps.times, [one.start - 1e-6, one.end - 1e-6]))
                lost[rows, np.subtract(noise.members, first)] = True
    return lost


def variances_of(estimator: Estimator) -> Iterator[Variance]:
    """The levels and the local components that an estimator has found."""
    for noise in estimator.errors.noises:
        if isinstance(noise, SlowError) and noise.level:
            yield Variance(noise.owner, noise.name[1], noise.level, time=noise.time)
        elif noise.level and not isinstance(noise, Agility):
            yield Variance(*noise.name, noise.level)
        for one in noise.components:
            span = estimator.sensors.origin.shifted(np.unique([one.start, one.end]))
            yield Variance(*noise.name, one.variance, span, one.stretch, one.held, one.on_break)


def _start_from(estimator: Estimator, variances: Sequence[Variance]) -> None:
    noises = {noise.name: noise for noise in estimator.errors.noises}
    if variances:  # the search has been made, so only what is glaring is left to find
        estimator.errors.threshold *= 3
    for found in noises.values() if variances else ():
        found.components = []
    for one in variances:
        if (noise := noises.get((one.sensor, one.of), noises.get(("", one.of)))) is None:
            continue
        if one.span is None:
            noise.guess(one.value)
        else:
            start, end = one.span.since(estimator.sensors.origin)[[0, -1]]
            noise.components.append(
                Component(start, end, one.value, one.time, one.held, one.on_break, settled=True)
            )
        if isinstance(noise, SlowError):
            noise.time, noise.woken = one.time, True
            noise.owner = one.sensor if one.sensor in noise.parts else ""
