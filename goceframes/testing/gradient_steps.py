"""Checks of the steps of `GradientChain`, other than the combiner."""

from typing import Any

import attrs
import numpy as np

from goceframes.frames import GRF
from goceframes.missions import goce
from goceframes.numerics.arrays import within
from goceframes.processing.protocols import (
    AttitudeEstimator,
    OutlierDetector,
    RateReconstructor,
    Resampler,
)
from goceframes.processing.results.gradient import AngularMotion, AttitudeEstimate
from goceframes.sensors import TrackerReadings
from goceframes.testing.assertions import expect
from goceframes.testing.flights import goce_flight, measured_angular_acceleration, true_irf_to_crf
from goceframes.testing.trial import (
    STATEFUL,
    Trial,
    cut_epochs,
    expect_covariance,
    expect_flags,
    expect_like,
    rms_error,
)
from goceframes.testing.variants import cut, damaged, inside, with_invalid, with_signs_changed


def _long_enough(margin: float) -> int:
    """Seconds of flight that hold a span with this margin, and data beyond it on both sides."""
    return max(6000, round(2.2 * margin) + 2000)


def check_resampler(resampler: Resampler) -> None:
    """Raise `AssertionError` unless `resampler` keeps to its protocol on a simulated flight.

    It must recover a noise-free attitude, carry the temperature along, ignore samples that are
    invalid or have a bright object in view, be invalid a minute from all others, and need no more
    than its `time_margin`.
    """
    trial, tracker = Trial(resampler, "resample"), goce.STAR_TRACKERS[0]
    for noise in (False, True):
        flight, stages = goce_flight(noise, _long_enough(trial.margin) if noise else 6000)
        truth, given = true_irf_to_crf(flight), flight.measurements.star_trackers[0]
        epochs, standard = truth.epochs, stages.resampled[0].attitude
        limit = 2 * rms_error(standard, truth, standard.valid) + 1e-6
        glare = inside(given.attitude.epochs, epochs, (3000, 3200))
        wrong = with_invalid(given.attitude.masked(~glare), nan=False).values
        blinded = given.attitude.with_values(wrong), given.bright_object | glare
        cases = {
            "a tracker that is blinded at times": given,
            "quaternions that change sign": with_signs_changed(given),
            "a gap and NaN in invalid samples": with_invalid(
                damaged(given, epochs, (2000, 2200)), nan=True
            ),
            "wrong samples that are flagged bright_object": TrackerReadings(
                *blinded, given.temperature
            ),
        }
        for case, readings in cases.items():
            result = trial(case, readings, epochs)
            expect(isinstance(result, TrackerReadings), f"with {case}: return TrackerReadings")
            expect_like(case, result.attitude, truth.then(tracker.mounting.inv()), "the attitude")
            expect(
                result.temperature is not None and result.temperature.epochs == epochs,
                f"with {case}: bring the temperature to the epochs too; the bias depends on it",
            )
            times = readings.attitude.epochs.since(epochs[:1])[readings.usable]
            expect(
                not np.any(result.usable & ~within(times, epochs.elapsed, 60)),
                f"with {case}: the attitude is valid over a minute from any usable sample",
            )
            attitude = tracker.correct(result).attitude
            share = attitude.valid[within(times, epochs.elapsed, 0.5)].mean()
            expect(share >= 0.9, f"with {case}: only {share:.0%} of the epochs in view are valid")
            error = rms_error(attitude, truth, attitude.valid)
            expect(
                error <= limit,
                f"with {case}: the attitude is off by {error:.3g} rad RMS, over {limit:.3g}; check "
                "the time tags, the signs, and that only .usable samples are used",
            )
    blind = attrs.evolve(given, bright_object=np.ones(len(given.attitude), bool))
    result = trial("a tracker that never sees", blind, epochs)
    expect(not result.usable.any(), "with a tracker that never sees: the attitude must be invalid")
    middle = len(epochs) / 2 + 0.4
    core = middle - 800, middle + 800
    span = core[0] - trial.margin, core[1] + trial.margin
    part = cut(given, epochs, span), cut_epochs(epochs, core)
    trial.expect_no_state((given, epochs), part)
    results = trial("a whole flight", given, epochs), trial("a span that is cut out", *part)
    trial.expect_margin(*results, (epochs, part[1]), core)


def check_outlier_detector(detector: OutlierDetector) -> None:
    """Raise `AssertionError` unless `detector` keeps to its protocol on a simulated flight.

    It must flag spikes of 10⁻⁴ m/s² and keep 90 % of the epochs, cope with arcs as short as one
    epoch, and need no more than its `time_margin`.
    """
    trial = Trial(detector, "detect")
    clean = goce_flight(True, _long_enough(trial.margin))[1].cleaned
    epochs, middle = clean.epochs, len(clean) // 2
    spikes, values = middle + np.array([-900, -300, 1, 501]), clean.values.copy()
    values[spikes] += np.array([1e-4, -1e-4, 1e-4, -1e-4])[:, None, None]
    given, case = clean.with_values(values), "four spikes of 1e-4 m/s²"
    flags = expect_flags(case, trial(case, given), len(given))
    expect(flags[spikes].all(), f"with {case}: not all are flagged; a flag is true at an outlier")
    expect(flags.mean() <= 0.1, f"with {case}: {flags.mean():.0%} of all epochs are flagged")
    for count in (1, 2, 5):
        case = f"an arc of {count} s"
        expect_flags(case, trial(case, clean[:count]), count)
    core = middle - 299.6, middle + 500.4  # a spike lies just beyond each end
    part = cut(given, epochs, (core[0] - trial.margin, core[1] + trial.margin))
    trial.expect_no_state((given,), (part,))
    case = "a span that is cut out"
    own = expect_flags(case, trial(case, part), len(part))
    trial.expect_margin(flags, own, (epochs, part.epochs), core)


def check_rate_reconstructor(reconstructor: RateReconstructor) -> None:
    """Raise `AssertionError` unless `reconstructor` keeps to its protocol on a simulated flight.

    Its rate and acceleration must be no worse than those of the trackers alone, with and without
    noise, around an outage, on a short arc and whatever the quaternions' signs. Cutting the data
    at its `time_margin` must change the rate by less than a tenth of its error.
    """
    trial = Trial(reconstructor, "reconstruct")
    for noise in (False, True):
        flight, stages = goce_flight(noise)
        spin, given = measured_angular_acceleration(flight, stages), stages.irf_to_grf
        cases = {
            "an arc with an outage": (with_invalid(given, nan=True), slice(None)),
            "an arc of 60 epochs": (given, slice(100, 160)),
            "quaternions that change sign": (with_signs_changed(given), slice(None)),
        }
        for case, (combination, rows) in cases.items():
            result = trial(case, combination[rows], spin[rows])
            expect(isinstance(result, AngularMotion), f"with {case}: return an AngularMotion")
            rate, truth = given[rows].angular_rate(), flight.truth[rows]
            slope = spin[rows].with_values(np.gradient(rate.values, rate.epochs.elapsed, axis=0))
            compared: dict[str, tuple[Any, Any, Any]] = {
                "rate": (result.rate, rate, truth.angular_rate),
                "acceleration": (result.acceleration, slope, truth.angular_acceleration),
            }
            for what, (found, by_trackers, true) in compared.items():
                expect_like(case, found, true, f"the {what}")
                error = rms_error(found, true, rate.valid)
                limit = 1.1 * rms_error(by_trackers, true, rate.valid) + 1e-8
                expect(
                    error <= limit,
                    f"with {case}: the {what} is off by {error:.3g} {true.unit} RMS, over "
                    f"{limit:.3g}; check its sign, and the constant of the integration",
                )
    trial.expect_no_state((given, spin), (given[100:160], spin[100:160]))
    _expect_margin_of_rates(trial)


def _expect_margin_of_rates(trial: Trial) -> None:
    flight, stages = goce_flight(True, _long_enough(trial.margin))
    spin, given, margin = (
        measured_angular_acceleration(flight, stages),
        stages.irf_to_grf,
        int(trial.margin),
    )
    start = len(spin) // 2 - 100
    core, span = slice(start, start + 200), slice(start - margin, start + 200 + margin)
    whole = trial("a whole flight", given, spin).rate[core]
    part = trial("a span that is cut out", given[span], spin[span]).rate[margin : margin + 200]
    change = np.linalg.norm((part - whole).values[part.valid & whole.valid], axis=1).max()
    limit = rms_error(whole, flight.truth.angular_rate[core], whole.valid) / 10
    expect(change <= limit, trial.short_margin(f"the rate by {change:.3g} rad/s, over {limit:.3g}"))


def check_attitude_estimator(estimator: AttitudeEstimator) -> None:
    """Raise `AssertionError` unless `estimator` keeps to its protocol on a simulated flight.

    It must recover a noise-free attitude, not worsen a noisy one, cope with an outage, a short
    arc and changes of sign, and give a covariance, if any, that is symmetric and positive.
    """
    for noise in (False, True):
        flight, stages = goce_flight(noise)
        spin, given = measured_angular_acceleration(flight, stages), stages.irf_to_grf
        cases = {
            "an arc with an outage": (given, slice(None)),
            "an arc of 60 epochs": (given, slice(100, 160)),
            "quaternions that change sign": (with_signs_changed(given), slice(None)),
        }
        for case, (combination, rows) in cases.items():
            result = estimator.estimate(combination[rows], stages.rates.rate[rows], spin[rows])
            truth, seen = flight.truth.attitude[rows], given.attitude.valid[rows]
            expect(isinstance(result, AttitudeEstimate), f"with {case}: return an AttitudeEstimate")
            expect(result.attitude.target is GRF, f"with {case}: the target frame is wrong")
            expect(result.attitude.epochs == truth.epochs, f"with {case}: the epochs have changed")
            error, limit = (
                rms_error(result.attitude, truth, seen),
                1.1 * rms_error(given.attitude[rows], truth, seen) + 1e-6,
            )
            expect(
                error <= limit,
                f"with {case}: the attitude is off by {error:.3g} rad RMS, over {limit:.3g}",
            )
            if result.covariance is not None:
                expect_covariance(case, result.covariance)
    again = [estimator.estimate(given, stages.rates.rate, spin) for _ in range(2)]
    expect(again[0] == again[1], STATEFUL)
