"""Each tuned kernel against the plain listing, edges included."""

import attrs
import listings
import numpy as np
import pytest
from helpers import MILLI_E, angles
from hypothesis import given
from hypothesis import strategies as st

from goceframes import quantity
from goceframes.missions import goce
from goceframes.numerics import quaternions
from goceframes.numerics.attitude.attitude_fit import fit_attitude
from goceframes.numerics.faults.spikes import median_outliers
from goceframes.numerics.interpolation import splines
from goceframes.numerics.signals import complementary, windows

seeds = st.integers(0, 10**6)


@given(seeds, st.integers(2, 60))
def test_algorithms_1_and_2(seed, count):
    rng = np.random.default_rng(seed)
    t, x = np.cumsum(rng.uniform(0.5, 2, count)), rng.normal(size=(count, 3))
    assert splines.integrate(t, x) == pytest.approx(listings.algorithm_1(t, x), abs=1e-11)
    assert splines.differentiate(t, x) == pytest.approx(listings.algorithm_2(t, x), abs=1e-9)


@given(seeds)
def test_algorithm_4(seed):
    rng = np.random.default_rng(seed)
    q, valid = listings.unit(rng.normal(size=(30, 4))), np.append(True, rng.random(29) < 0.7)
    assert quaternions.continuous(q, valid)[valid] == pytest.approx(
        listings.algorithm_4(q, valid)[valid]
    )


@given(seeds, st.floats(0, 1))
def test_algorithm_5_with_samples_on_the_window_edges(seed, share):
    rng = np.random.default_rng(seed)
    t, targets, usable = np.arange(120) / 4, np.arange(-3.0, 34), rng.random(120) < share
    q, celsius = listings.unit(1 + 0.1 * rng.normal(size=(120, 4))), rng.normal(size=120)
    expected, mean, flags = listings.algorithm_5(
        targets, t, q, usable, t[usable], celsius[usable], 1.75, 1.75
    )
    given = (t[usable] * 1e9).astype(int), (targets * 1e9).astype(int)
    fitted, valid = windows.window_quadratic(given[0], q[usable], given[1], 1_750_000_000)
    assert valid.tolist() == flags.tolist()
    assert fitted == pytest.approx(expected[flags], abs=1e-10)
    assert windows.window_mean(given[0], celsius[usable], given[1], 1_750_000_000)[
        0
    ] == pytest.approx(mean[flags])


@given(seeds, st.integers(1, 150), st.integers(1, 12), st.integers(0, 4))
def test_algorithm_10_flags(seed, count, half, margin):
    rng = np.random.default_rng(seed)
    x = 0.1 * rng.normal(size=count) + (rng.random(count) < 0.04) * rng.normal(0, 3, count)
    _, expected = listings.algorithm_10(
        np.arange(count), x[:, None, None] * np.ones((3, 6)), half, margin, 1.0
    )
    assert windows.widened(median_outliers(x, half, 1.0), margin).tolist() == expected.tolist()


@pytest.mark.parametrize(
    "slopes", [(2, -2), (2, -4), (2, -6), (2, 0), (2, -1), (1.5, -2), (2, 2), (-2, 2)]
)
@pytest.mark.parametrize(("count", "crossing"), [(40, 4e-3), (701, 4e-3), (2600, 4e-3), (400, 0.1)])
@pytest.mark.slow
def test_algorithms_13_and_14(slopes, count, crossing):
    rng = np.random.default_rng(count)
    slow, fast = 1e-3 + 3e-5 * rng.normal(size=count), 1e-7 * np.cumsum(rng.normal(size=count))
    merged = fast + complementary.lowpass(slow - fast, crossing, slopes[0] - slopes[1])
    complementary.blend_edges(merged, fast, 20)
    assert merged == pytest.approx(
        listings.algorithm_14(slow, fast, crossing, *slopes, 20), abs=2e-13
    )


@pytest.mark.parametrize("rotate", [True, False])
@pytest.mark.parametrize(
    ("count", "half", "rate_error"), [(30, 50, 0), (300, 0, 0), (4500, 40, 1e-8), (4500, 40, 2e-5)]
)
@pytest.mark.slow
def test_algorithm_15_even_when_the_rates_are_bad(rotate, count, half, rate_error):
    rng, t = np.random.default_rng(half), np.arange(count) * 0.5
    rates = [1e-4, 1.2e-3, 0] + 2e-5 * np.sin(t[:, None] / [50, 70, 90])
    noise = quaternions.exp(rng.normal(0, 5e-5, (count, 3)))
    q = quaternions.multiply(
        quaternions.multiply(np.full(4, 0.5), quaternions.integrate(t, rates)), noise
    )
    case, rates = (np.arange(count) // 23 + 1) % 4 - 1, rates + rate_error
    case[-1] = 0
    covariances = 1e-10 * np.linalg.inv([tracker.weight for tracker in goce.STAR_TRACKERS])
    sigma, seen = np.array([3e-7, 1e-7, 2e-7]), case >= 0
    expected, spread = listings.algorithm_15(
        t, q, rates, seen, covariances[case], sigma, half, rotate
    )
    filled, turned = splines.fill_quaternions(t, q, seen), quaternions.integrate(t, rates)
    fitted, covariance = fit_attitude(
        filled, turned, case, covariances, (0.5 * sigma) ** 2, half, rotate
    )
    assert angles(fitted, expected).max() < 1e-8
    assert covariance[seen] == pytest.approx(spread, rel=1e-6, abs=1e-18)


@pytest.mark.parametrize(("count", "slopes"), [(5200, (2, -2)), (130, (2, -2)), (900, (2, -1))])
@pytest.mark.slow
def test_the_whole_chain_with_a_drifting_calibration(flight, count, slopes):
    measured = attrs.evolve(
        flight.measurements, accelerations=flight.measurements.accelerations[:count]
    )
    spiked = measured.accelerations.individual
    spiked[[1, 60, 64, count - 2], 0, 1] += quantity(5e-6, "m/s^2")
    measured = attrs.evolve(
        measured,
        accelerations=type(measured.accelerations).from_individual(measured.epochs, spiked),
    )
    span = {"start": measured.epochs[0], "end": measured.epochs[-1]}
    drift, (shaking,), (science,) = (
        np.array([1, 1.001])[:, None, None, None],
        flight.calibration.shaking,
        flight.calibration.science,
    )
    calibration = type(flight.calibration)(
        [attrs.evolve(shaking, **span, inverse=shaking.inverse * drift)],
        [
            attrs.evolve(
                science,
                **span,
                quadratic=science.quadratic * drift**500,
                misalignment=science.misalignment * [[1], [2]],
            )
        ],
    )
    chain = goce.chain()
    rates = attrs.evolve(
        chain.rates, crossing_frequency=["4 mHz", "2.5 mHz", "3 mHz"], gradiometer_slope=slopes[1]
    )
    chain = attrs.evolve(chain, rates=rates, attitude=attrs.evolve(chain.attitude, half_window=100))
    product, expected = (
        chain.run(measured, calibration),
        listings.whole_chain(measured, calibration, chain),
    )
    seen = product.attitude.valid
    assert np.array_equal(product.trackers_used, expected["used"])
    assert np.array_equal(product.interpolated, expected["outliers"])
    assert product.sigma0.m == pytest.approx(expected["sigma0"], rel=1e-6)
    assert np.abs(product.gravity_gradient.values - expected["gradients"]).max() < 0.01 * MILLI_E
    assert np.abs(product.accelerations.values - expected["modes"]).max() < 1e-15
    assert angles(product.combined_attitude.values[seen], expected["combined"][seen]).max() < 1e-10
    assert angles(product.attitude.values, expected["attitude"]).max() < 1e-8
    # The chain widens the listing's covariance for slow errors; the estimator alone gives it.
    done = chain.stages(measured, calibration)
    formal = chain.estimate_attitude(done.irf_to_grf, done.rates.rate, done.rates.acceleration)
    assert formal.covariance.values[seen] == pytest.approx(
        expected["covariance"], rel=1e-4, abs=1e-17
    )
