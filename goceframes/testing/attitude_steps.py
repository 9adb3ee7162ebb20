"""Checks of the steps of `AttitudeChain`."""

from functools import cache
from typing import Any

import numpy as np

from goceframes.numerics.arrays import within
from goceframes.processing.protocols import Aligner, AttitudeSmoother, Screen
from goceframes.processing.results.attitude import Alignment, SmoothedAttitude
from goceframes.sensors import Spacecraft, Telemetry
from goceframes.simulation import Fault, SpacecraftFlight, SpacecraftSimulator
from goceframes.testing.assertions import expect
from goceframes.testing.trial import (
    Trial,
    error_ratios,
    expect_covariance,
    expect_flags,
    expect_like,
    rms_error,
)
from goceframes.testing.variants import cut, damaged, with_invalid, with_signs_changed

_FALSE = tuple(Fault("false", f"{t} s", size="20 mrad") for t in (30, 70, 140, 210))


@cache
def _flight(false_samples: bool) -> SpacecraftFlight:
    faults = _FALSE if false_samples else ()
    return SpacecraftSimulator(duration="240 s", slews=3, slew_angle="10 deg", faults=faults).run()


def _cases(flight: SpacecraftFlight) -> dict[str, Telemetry]:
    given = flight.telemetry
    return {
        "two trackers and gyros": given,
        "no gyros, and the readings in reverse order": Telemetry(given.star_trackers[::-1]),
        "a gap, NaN in invalid samples, and quaternions that change sign": with_invalid(
            with_signs_changed(damaged(given, flight.start, (160, 180))), nan=True
        ),
    }


def _early(flight: SpacecraftFlight) -> Telemetry:
    return cut(flight.telemetry, flight.start, (0, 25))


def check_screen(screen: Screen) -> None:
    """Raise `AssertionError` unless `screen` keeps to its protocol on a simulated flight.

    It must flag single samples that are 20 mrad off and keep 98 % of the others, in slews, with
    and without gyros, around gaps and invalid samples, and whatever the quaternions' signs.
    """
    trial, flight = Trial(screen, "screen"), _flight(True)
    originals = {one.attitude.target: one.attitude.epochs for one in flight.telemetry.star_trackers}
    for case, telemetry in _cases(flight).items():
        result, readings = trial(case, telemetry, flight.spacecraft), telemetry.star_trackers
        expect(
            hasattr(result, "__len__") and len(result) == len(readings),
            f"with {case}: return one array of flags for each tracker's readings, in their order",
        )
        for one, given in zip(readings, result, strict=True):
            flags, frame = expect_flags(case, given, len(one.attitude)), one.attitude.target
            tags = originals[frame].nanoseconds[flight.false_samples[str(frame)]]
            false = np.isin(one.attitude.epochs.nanoseconds, tags)
            expect(
                flags[false & one.usable].all(),
                f"with {case}: samples of {frame} that are 20 mrad off are not flagged; "
                "a flag is true where the sample is false",
            )
            share = flags[one.usable & ~false].mean()
            expect(share <= 0.02, f"with {case}: {share:.0%} of {frame}'s good samples are flagged")
    trial.expect_no_state(
        (flight.telemetry, flight.spacecraft), (_early(flight), flight.spacecraft)
    )


def check_aligner(aligner: Aligner) -> None:
    """Raise `AssertionError` unless `aligner` keeps to its protocol on a simulated flight.

    It must return the same sensors on the same body. It need not estimate everything, but must
    not move the turn or the delay between two trackers further from the truth.
    """
    trial, flight = Trial(aligner, "align"), _flight(False)
    stated, truth = flight.spacecraft, flight.true_spacecraft
    for case, telemetry in _cases(flight).items():
        result = trial(case, telemetry, stated)
        expect(isinstance(result, Alignment), f"with {case}: return an Alignment")
        found = result.spacecraft
        expect(
            _sensors(found) == _sensors(stated),
            f"with {case}: keep the body, the gyro, and the trackers in their order: "
            f"{found!r} is not {stated!r}",
        )
        before = _misalignment(stated, truth)
        for what, error in _misalignment(found, truth).items():
            expect(
                error <= 1.1 * before[what],
                f"with {case}: the error of {what} grows from {before[what]:.3g} to {error:.3g}; "
                "check the sign of the correction, and its axes",
            )
    trial.expect_no_state((flight.telemetry, stated), (_early(flight), stated))


def _sensors(spacecraft: Spacecraft[Any]) -> tuple[Any, ...]:
    return spacecraft.body, [one.frame for one in spacecraft.star_trackers], spacecraft.gyro is None


def _misalignment(found: Spacecraft[Any], truth: Spacecraft[Any]) -> dict[str, float]:
    (a, b), (true_a, true_b) = found.star_trackers, truth.star_trackers
    turn = a.mounting.then(b.mounting.inv()).then(true_b.mounting).then(true_a.mounting.inv())
    delay = (b.delay - a.delay) - (true_b.delay - true_a.delay)
    return {
        "the turn between the trackers, in rad,": float(turn.angle.magnitude),
        "the delay between the trackers, in s,": abs(float(delay.m_as("s"))),
    }


def check_attitude_smoother(smoother: AttitudeSmoother) -> None:
    """Raise `AssertionError` unless `smoother` keeps to its protocol on a simulated flight.

    It must be no worse than the worst tracker between the samples, be invalid a day after them,
    and give a covariance within a factor of three of its errors.
    """
    trial, flight = Trial(smoother, "smooth"), _flight(False)
    trackers, alignment = (
        flight.true_spacecraft.star_trackers,
        Alignment(spacecraft=flight.true_spacecraft),
    )
    epochs = flight.start.shifted(np.append(np.arange(2.3, 238, 0.7), 86400))
    truth = flight.attitude(epochs[:-1])
    worst = 0.0
    for tracker, one in zip(trackers, flight.telemetry.star_trackers, strict=True):
        seen = tracker.on_time(one).attitude.then(tracker.mounting)
        worst = max(worst, rms_error(seen, flight.attitude(seen.epochs), one.usable))
    for case, telemetry in _cases(flight).items():
        result = trial(case, telemetry, alignment, epochs)
        expect(isinstance(result, SmoothedAttitude), f"with {case}: return a SmoothedAttitude")
        expect(
            result.attitude.epochs == epochs == result.covariance.epochs,
            f"with {case}: give the attitude and its covariance at the epochs that are asked for",
        )
        expect(
            not result.attitude.valid[-1], f"with {case}: it is valid a day after the last sample"
        )
        attitude, covariance = result.attitude[:-1], result.covariance[:-1]
        expect_like(case, attitude, truth, "the attitude")
        first = telemetry.star_trackers[0]
        times = first.attitude.epochs.since(truth.epochs[:1])[first.usable]
        among = np.logical_and(*(within(times, truth.epochs.elapsed + t, 1) for t in (-1, 1)))
        error = rms_error(attitude, truth, among)
        expect(
            error <= 1.1 * worst,
            f"with {case}: the attitude is off by {error:.3g} rad RMS, over {1.1 * worst:.3g}; "
            "check the mountings, the delays and the signs",
        )
        expect(
            covariance.frame is truth.target and covariance.valid[attitude.valid].all(),
            f"with {case}: the covariance must be in body axes, and valid where the attitude is",
        )
        expect_covariance(case, covariance)
        low, _, high = error_ratios(attitude.error_from(truth).masked(among), covariance)
        expect(
            low > 1 / 3 and high < 3,
            f"with {case}: the errors are {low:.2g} to {high:.2g} times what the covariance says",
        )
    early = _early(flight), alignment, epochs[:30]
    trial.expect_no_state((flight.telemetry, alignment, epochs), early)
