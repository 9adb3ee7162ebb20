"""Formal errors against real ones, where errors are correlated in time."""

import numpy as np
import pytest
from helpers import rms

from goceframes import estimation as est
from goceframes.missions import goce
from goceframes.numerics.fitting.least_squares import fit_series, jackknife
from goceframes.simulation import GoceSimulator

CHAIN = goce.chain()
PERIOD = 5400


def periodic(rng, times, harmonics):
    k = np.arange(1, harmonics + 1)[:, None]
    return np.sum(np.sin(2 * np.pi * k * times / PERIOD + rng.uniform(0, 7, k.shape)) / k, axis=0)


@pytest.mark.parametrize("repeating", [0, 1])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.slow
def test_errors_are_honest_for_white_noise_and_for_lines(repeating, gaps):
    rng, times, ours, spans = np.random.default_rng(0), np.arange(0, 86400.0, 30), [], []
    if gaps:
        times = times[times % 7000 > 1500]
        times[len(times) // 2 :] += 1e9
    for _ in range(40):
        design = np.column_stack([periodic(rng, times, 6), np.ones(len(times))])
        error = rng.normal(0, 0.3, len(times)) + repeating * periodic(rng, times, 10)
        for pulls, fit in (
            (ours, fit_series(times, design, error)),
            (spans, jackknife(design, error)),
        ):
            pulls.append(fit.values[0] / fit.covariance[0, 0] ** 0.5)
    assert 0.5 < rms(ours) < 2
    assert (rms(spans) > 4) == repeating


@pytest.mark.slow
def test_scale_factors_and_tracker_biases_on_simulated_flights():
    constants = np.array([tracker.bias.m for tracker in goce.STAR_TRACKERS])
    slopes = np.array([tracker.bias_slope.m for tracker in goce.STAR_TRACKERS])
    pulls = {"scale": [], "bias": [], "slope": []}
    for seed in range(4):
        flight = GoceSimulator(duration="8 h", seed=seed).run()
        scales = [np.diag(one.matrix) for one in flight.gradiometer.accelerometers]
        trackers = est.TrackerBiasEstimator().estimate(flight.measurements, CHAIN)
        for name, found, truth in (
            ("scale", est.ScaleFactorEstimator().estimate(flight.measurements, CHAIN), scales),
            ("bias", trackers, constants - constants[0]),
            ("slope", trackers, slopes),
        ):
            pulls[name].append((found.value(name).m - truth) / found.error(name).m)
    for name, found in pulls.items():
        assert 0.5 < np.sqrt(np.nanmean(np.square(found))) < 2, name


def test_scale_factors_and_tracker_slopes_on_the_independent_case(reference):
    blocks = np.linalg.inv(reference.calibration.shaking[0].inverse.mean(axis=0))
    scales = [np.diag(m[:3, :3] + sign * m[:3, 3:]) for sign in (1, -1) for m in blocks]
    slopes = [tracker.bias_slope.m for tracker in goce.STAR_TRACKERS]
    for estimator, name, truth in (
        (est.ScaleFactorEstimator(), "scale", scales),
        (est.TrackerBiasEstimator(), "slope", slopes),
    ):
        found = estimator.estimate(reference.measurements, CHAIN)
        pulls = (found.value(name).m - truth) / found.error(name).m
        assert 0.5 < np.sqrt(np.nanmean(pulls**2)) < 2, name
