"""A combiner's own covariance, and its use by the later steps."""

import pickle

import attrs
import numpy as np
import pytest
from scipy.spatial.transform import Rotation as ScipyRotation

from goceframes import Rotation, TensorSeries
from goceframes.errors import FrameMismatchError, InputError, UnitError
from goceframes.frames import CRF, GRF
from goceframes.missions import goce
from goceframes.numerics import quaternions
from goceframes.numerics.attitude import attitude_fit
from goceframes.processing import Combination, KalmanSmoother, LeastSquaresAttitude
from goceframes.sensors import CalibrationSet
from goceframes.simulation import GoceSimulator
from goceframes.testing import assert_series_close


@pytest.fixture(scope="module")
def flown():
    flight = GoceSimulator(duration="3000 s", outages=[("200 s", "20 s")]).run()
    stages = goce.chain().stages(flight.measurements, flight.calibration)
    spin = flight.measurements.gradiometer.angular_acceleration(stages.accelerations)
    return stages, spin


def stating(combination, matrices):
    return attrs.evolve(combination, own_covariance=combination.covariance.with_values(matrices))


def changing(combination):
    """Another size and other axes at every epoch."""
    random = np.random.default_rng(4)
    axes = ScipyRotation.random(len(combination.epochs), random).as_matrix()
    variances = 1e-10 * 10 ** random.uniform(-1, 2, (len(axes), 1, 3))
    return stating(combination, axes * variances @ axes.swapaxes(1, 2))


def test_the_default_covariance_is_sigma0_squared_times_the_cofactor(flown):
    given = flown[0].irf_to_crf
    assert given.covariance.frame is CRF
    assert np.array_equal(given.covariance.valid, given.attitude.valid)
    for row in np.flatnonzero(given.attitude.valid)[::97]:
        expected = given.sigma0.m**2 * given.cofactor(given.trackers_used[row])
        assert np.array_equal(given.covariance.values[row], expected)


@pytest.mark.parametrize("rows", [slice(205, 210), slice(0, 0)])
def test_a_span_that_nobody_sees_has_no_covariance(flown, rows):
    for given in (flown[0].irf_to_crf, changing(flown[0].irf_to_crf)):
        assert not given[rows].covariance.valid.any()
        assert given[rows].covariance_cases()[0].shape == (0, 3, 3)


def test_an_own_covariance_survives_slices_turns_and_pickling(flown):
    stages = flown[0]
    own = changing(stages.irf_to_crf).covariance
    given = Combination.of(
        stages.resampled, stages.irf_to_crf.attitude, sigma0="1 urad", covariance=own
    )
    assert given[100:300].covariance == own[100:300]
    assert pickle.loads(pickle.dumps(given)).covariance == own
    matrices, case = given.covariance_cases()
    assert np.array_equal(matrices[case[own.valid]], own.values[own.valid])
    assert np.array_equal(case < 0, ~own.valid)

    turn = Rotation.from_rotvec(["0.3 rad", "-1 rad", "2 rad"], source=CRF, target=GRF)
    assert_series_close(given.then(turn).covariance, own.rotated(turn), "1e-22 rad^2")
    aligned = given.then(CalibrationSet().misalignment(given.epochs))
    assert aligned.covariance.frame is GRF
    assert np.array_equal(aligned.covariance.values[own.valid], own.values[own.valid])


def test_a_wrong_covariance_is_refused(flown):
    given = flown[0].irf_to_crf
    good = given.covariance
    epochs, values, valid = good.epochs, good.values, good.valid
    for wrong, error, text in [
        (values, InputError, "must be a TensorSeries"),
        (flown[0].irf_to_grf.covariance, FrameMismatchError, "frame of a combiner's"),
        (TensorSeries(epochs, values, frame=CRF, unit="s-2", valid=valid), UnitError, "covariance"),
        (good[1:], InputError, "epochs differ"),
        (good.masked(np.arange(len(good)) != 7), InputError, "must be valid"),
        (good.with_values(np.triu(values)), InputError, "symmetric"),
        (good.with_values(-values), InputError, "positive definite"),
        (good.with_values(np.ones_like(values)), InputError, "positive definite"),
    ]:
        with pytest.raises(error, match=text):
            attrs.evolve(given, own_covariance=wrong)


@pytest.mark.parametrize("estimator", [goce.chain().attitude, KalmanSmoother()])
def test_the_estimators_take_the_own_covariance_in_place_of_sigma0(flown, estimator):
    stages, spin = flown
    given = stages.irf_to_grf
    own = stating(given, 9 * given.covariance.values)
    ours = estimator.estimate(own, stages.rates.rate, spin)
    same = estimator.estimate(attrs.evolve(given, sigma0=3 * given.sigma0), stages.rates.rate, spin)
    assert_series_close(ours.attitude, same.attitude, "1e-11 rad")
    assert_series_close(ours.covariance, same.covariance, "1e-17 rad^2")


@pytest.mark.parametrize("estimator", [goce.chain().attitude, KalmanSmoother()])
def test_epochs_that_a_combiner_doubts_do_no_harm(flown, estimator):
    stages, spin = flown
    given, wrong = changing(stages.irf_to_grf), np.arange(len(spin)) % 7 == 3
    doubting = stating(given, given.covariance.values * np.where(wrong, 1e8, 1)[:, None, None])
    turns = quaternions.exp(np.outer(wrong, [1e-4, 0, 0]))
    spoilt = given.attitude.with_values(quaternions.multiply(given.attitude.values, turns))

    def harm(combination):
        ours, clean = (
            estimator.estimate(one, stages.rates.rate, spin).attitude
            for one in (attrs.evolve(combination, attitude=spoilt), combination)
        )
        return np.nanmax(np.abs(ours.error_from(clean).values))

    assert harm(doubting) < harm(given) / 100  # the smoother's linearisation leaves 1e-4 squared


@pytest.mark.parametrize("rotate", [True, False])
@pytest.mark.parametrize("drift", [0, 1e-6])
def test_a_covariance_for_every_epoch_gives_the_normal_equations_written_out(flown, rotate, drift):
    stages = flown[0]
    given, rate = changing(stages.irf_to_grf), stages.rates.rate
    rate = rate.with_values(rate.values + drift)
    sigma, half = np.array([1e-7, 0, 3e-6]), 40
    found = LeastSquaresAttitude(
        rate_sigma=[f"{one} rad/s" for one in sigma], half_window=half, rotate_weights=rotate
    ).estimate(given, rate)

    q, seen = given.filled_quaternions(), np.flatnonzero(given.attitude.valid)
    turned = quaternions.integrate(given.epochs.elapsed, rate.values)
    slow = quaternions.multiply(q, quaternions.conjugate(turned))
    axes = quaternions.to_matrix(q) if rotate else np.tile(np.eye(3), (len(q), 1, 1))
    for n in [*seen[::131], 190, 230, seen[-1]]:
        m = seen[np.abs(seen - n) <= half]
        spread = given.covariance.values[m] + (m - n)[:, None, None] ** 2 * np.diag(sigma**2)
        weights = axes[m].swapaxes(1, 2) @ np.linalg.inv(spread) @ axes[m]
        observed = 2 * quaternions.multiply(slow[n], quaternions.conjugate(slow[m]))[:, 1:]
        covariance = np.linalg.inv(weights.sum(axis=0))
        error = covariance @ np.einsum("mij,mj->i", weights, observed)
        expected = quaternions.multiply(quaternions.exp(-error[None]), q[n])
        assert np.abs(quaternions.between(expected, found.attitude.values[[n]])).max() < 1e-11
        body = axes[n] @ covariance @ axes[n].T
        assert np.abs(found.covariance.values[n] - body).max() < 1e-9 * body.max()


def test_the_plain_sums_agree_with_the_convolutions(flown, monkeypatch):
    stages = flown[0]
    given, estimator = (stages.irf_to_grf, stages.rates.rate), goce.chain().attitude
    monkeypatch.setattr(attitude_fit, "_SMALL_DRIFT", 0)
    convolved = estimator.estimate(*given)
    monkeypatch.setattr(attitude_fit, "_FEW_CASES", 0)
    plain = estimator.estimate(*given)
    assert_series_close(plain.attitude, convolved.attitude, "1e-13 rad")
    assert_series_close(plain.covariance, convolved.covariance, "1e-20 rad^2")
