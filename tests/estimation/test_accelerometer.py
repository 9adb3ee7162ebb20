"""One accelerometer against a reference: on Swarm's flight data, in closed form, and simulated."""

import pickle
import warnings

import numpy as np
import pytest

from goceframes import Accelerometer, Epochs, ScalarSeries, VectorSeries, io
from goceframes.errors import DataWarning, FrameMismatchError, InputError
from goceframes.estimation import AccelerometerEstimator, HaarTrend
from goceframes.frames import GRF, IRF
from goceframes.quality import BiasSteps, Finding, MedianOutliers, ScatterOutliers
from goceframes.simulation import AccelerometerSimulator

T = np.arange(43200.0)
EPOCHS = Epochs([10**9]).shifted(T)
ORBIT = 2 * np.pi * T / 5600
DRAG = -1e-7 * (3 + np.sin(ORBIT) + 0.5 * np.cos(2 * ORBIT) + 0.3 * np.sin(T / 170))
NOISE = 3e-10 * np.random.default_rng(0).normal(size=len(T))


def along_x(values, epochs=EPOCHS, frame=GRF):
    return VectorSeries(epochs, np.outer(values, [1, 0, 0]), frame=frame, unit="m/s^2")


def means(values, width=300, tag=0.5):
    epochs = EPOCHS[::width].shifted(tag * width - 0.5)
    return along_x(values.reshape(-1, width).mean(axis=1), epochs)


def fit(readings, reference=None, temperature=None, thrusters=(), **settings):
    readings = readings if isinstance(readings, VectorSeries) else along_x(readings + NOISE)
    return AccelerometerEstimator(**settings).estimate(
        readings, reference or means(DRAG), temperature, axes="x", thrusters=thrusters
    )


def worst(estimate, truth=DRAG):
    """The largest error of a good epoch, in nm/s²."""
    good = estimate.quality.words == 0
    assert good.mean() > 0.7
    return 1e9 * np.abs(estimate.acceleration.values[:, 0] - truth)[good].max()


def test_swarm_follows_esa(shared):
    day = io.read(next((shared / "data/swarm").glob("*.cdf")))
    raw, theirs = day["acceleration"], day["calibrated_acceleration"].values[:, 0]
    coarse = theirs.reshape(-1, 300).mean(axis=1)
    found = fit(
        raw, along_x(coarse, raw.epochs[::300].shifted(149.5), raw.frame), bias_step="30 min"
    )
    assert found.value("scale_x").magnitude == pytest.approx(1 / 2.398, rel=0.03)
    difference = (np.asarray(found.acceleration)[:, 0] - theirs).reshape(-1, 30)
    assert np.sqrt(np.mean(np.nanmean(difference, axis=1) ** 2)) < 45e-9


@pytest.mark.parametrize("width", [1, 10, 300])
def test_the_mean_drag_is_not_taken_for_bias(width):
    readings = along_x(0.8 * DRAG + 2e-6 + 1e-12 * T + NOISE)
    found = fit(readings, means(DRAG, width))
    assert found.value("scale_x").magnitude == pytest.approx(0.8, rel=1e-4)
    assert found.value("bias_x").magnitude == pytest.approx(2e-6 + 1e-12 * T.mean(), abs=1e-10)
    assert found.undetermined == ("scale_y", "scale_z", "bias_y", "bias_z")
    assert found.accelerometer.correct(readings) == found.acceleration
    assert worst(found) < 2.5 and not found.findings


@pytest.mark.parametrize("inertia", [False, True])
def test_the_temperature_and_its_lag(inertia):
    def warmth(lag):
        rates = 2 * np.pi / np.array([[5600], [3100], [20000]])
        response = 1 / (1 + 1j * rates * lag) if inertia else np.exp(-1j * rates * lag)
        return np.sum((response * np.exp(1j * rates * T)).imag, axis=0)

    temperature = ScalarSeries(EPOCHS[::8], 293 + warmth(0)[::8], unit="K")
    found = fit(DRAG - 4e-8 * warmth(700), temperature=temperature)
    assert found.value("temperature_x").magnitude == pytest.approx(-4e-8, rel=0.01)
    assert found.value("lag_x").magnitude == pytest.approx(700, abs=15)
    assert found.quality.is_set("no_temperature")[0] and worst(found) < 4


def test_a_constant_temperature_determines_nothing_and_spoils_nothing():
    found = fit(DRAG, temperature=ScalarSeries(EPOCHS[::60], [20.1] * 720, unit="degC"))
    assert {"temperature_x", "lag_x"} <= set(found.undetermined) and worst(found) < 2


def test_steps_spikes_and_pulses_are_told_apart():
    truth = DRAG + 1e-6 * ((T >= 9000) & (T < 9012)) + 3e-8 * (T >= 30000)  # the last is real
    readings = truth + 1e-7 * (T >= 20000) + 1e-6 * (T == 5000) + 2e-7 * (T == 7000)
    firing = Finding("thruster", start=EPOCHS[7000].shifted(0.2), end=EPOCHS[7000].shifted(0.3))
    found = fit(readings, means(truth), thrusters=[firing])
    (step,) = found.findings.where(kind="bias_step")
    assert step.size == pytest.approx(1e-7, rel=0.01) and abs(step.start.since(EPOCHS[20000])) < 4
    assert np.flatnonzero(~found.acceleration.valid).tolist() == [5000]
    assert found.quality.is_set("thruster")[[7000, 9000, 9011]].all() and worst(found, truth) < 2


def test_a_step_in_a_gap_is_found_and_other_gaps_cost_nothing():
    kept = np.abs((T + 2000) % 8000 - 4000) > 400
    found = fit(along_x(DRAG + NOISE + 5e-8 * (T > 18000))[kept])
    assert found.findings.where(kind="bias_step").column("size") == pytest.approx([5e-8], rel=0.01)
    assert worst(found, DRAG[kept]) < 2


def test_what_only_one_side_has_does_not_move_the_fit():
    manoeuvre = 1e-4 * np.exp(-(((T - 15000) / 200) ** 2))
    false = 1e-5 * (T // 300 % 23 == 7)
    found = fit(0.9 * (DRAG + manoeuvre), means(DRAG + false))
    assert np.abs(found.acceleration.values[:, 0] - DRAG - manoeuvre).max() < 20e-9


def test_readings_far_from_any_reference_are_flagged():
    reference = means(DRAG)
    hours = reference.epochs.elapsed / 3600
    found = fit(DRAG, reference.masked((hours < 11) & (np.abs(hours - 5) > 1)), bias_step="1 h")
    assert found.quality.is_set("no_reference")[[0, 18000, -1]].tolist() == [False, True, True]
    assert worst(found) < 2


@pytest.mark.parametrize(("tag", "name"), [(0, "start"), (1, "end")])
def test_means_that_are_not_tagged_at_their_middle(tag, name):
    with pytest.warns(DataWarning, match=f"tagged at their {name}"):
        assert worst(fit(DRAG, means(DRAG, tag=tag))) < 2


def test_values_that_are_no_means():
    points = along_x(DRAG[300::600], EPOCHS[300::600])
    with pytest.warns(DataWarning, match="not means"):
        assert worst(fit(DRAG, points)) < 3
    assert worst(fit(DRAG, points, reference_mean="0 s")) < 3


def test_a_reference_that_is_smoother_than_its_step_can_be_stated():
    smooth = np.convolve(DRAG, np.ones(601) / 601, "valid")[::30]
    assert worst(fit(DRAG, along_x(smooth, EPOCHS[300:-300:30]), reference_mean="601 s")) < 2


@pytest.mark.parametrize("share", [0.01, 0.3])
def test_scattered_missing_readings_cost_only_themselves(share):
    kept = np.random.default_rng(2).random(len(T)) > share
    found = fit(along_x(DRAG + NOISE)[kept], means(DRAG, 30))
    assert worst(found, DRAG[kept]) < 2 and not found.findings.where(kind="bias_step")


@pytest.mark.parametrize("value", [0.0, -3e-7])
def test_a_stuck_stretch_is_left_out(value):
    stuck = (T > 9000) & (T < 15000)
    with pytest.warns(DataWarning, match="repeat one value"):
        found = fit(along_x(np.where(stuck, value, DRAG + NOISE)))
    assert np.array_equal(found.acceleration.valid, ~stuck)
    assert np.nanmax(np.abs(np.asarray(found.acceleration)[:, 0] - DRAG)) < 2e-9


def test_rounded_readings_are_neither_stuck_nor_spikes():
    found = fit(along_x(np.round(DRAG + NOISE, 8)))
    assert not found.quality.words.any() and worst(found) < 8


def test_what_the_reference_contradicts_is_flagged():
    found = fit(DRAG + 1e-7 * np.exp(-(((T - 20000) / 300) ** 2)))
    assert found.quality.is_set("misfit")[20000] and worst(found) < 2


@pytest.mark.xfail(strict=True, reason="3.6 σ: half a day cannot part the orbit's harmonics")
def test_a_missing_temperature_shows_in_the_error_of_the_scale():
    found = fit(DRAG + 1e-8 * np.sin(ORBIT))
    assert abs(found.value("scale_x").m - 1) < 2 * found.error("scale_x").m


@pytest.mark.parametrize(("factor", "cause"), [(-1, "the sign"), (1000, "the unit")])
def test_an_implausible_scale_is_doubted(factor, cause):
    with pytest.warns(DataWarning, match=cause):
        assert fit(factor * DRAG).findings.where(level="doubt")


@pytest.mark.parametrize("noise", [0, 1e-8])
def test_without_a_signal_the_scale_is_named_and_the_bias_fitted(noise):
    flat = -3e-7 + noise * np.random.default_rng(1).normal(size=144).repeat(300)
    with pytest.warns(DataWarning, match="scale is held at 1"):
        found = fit(np.full(len(T), 7e-7), means(flat))
    assert "scale_x" in found.undetermined
    assert abs(found.value("bias_x").m - 1e-6) < 3 * found.error("bias_x").m + 1e-11


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(InputError, match="check their dates"):
        fit(DRAG, along_x(DRAG, EPOCHS.shifted(10**6)))
    with pytest.raises(InputError, match="at least 900 s"):
        fit(DRAG, bias_step="10 min")
    with pytest.raises(FrameMismatchError, match="reference"):
        fit(DRAG, along_x(DRAG, frame=IRF))


@pytest.mark.slow
def test_the_errors_are_honest_with_either_kind_of_reference():
    """A month, and more seeds, are in benchmarks/accelerometer.py."""
    pulls = []
    for seed in range(4):
        flight = AccelerometerSimulator(seed=seed).run()
        true, reference = flight.accelerometer, (flight.reference, flight.model)[seed % 2]
        found = AccelerometerEstimator().estimate(flight.readings, reference, flight.temperature)
        bias = true.bias.magnitude + true.bias_change.values.mean(axis=0)
        pulls += list((found.values[:6] - [*np.diag(true.matrix), *bias]) / found.errors[:6])
    assert 0.5 < np.sqrt(np.mean(np.square(pulls))) < 2


@pytest.mark.parametrize("detector", [MedianOutliers(margin=0), ScatterOutliers()])
def test_the_detectors_take_one_accelerometer(detector):
    values = DRAG + NOISE + 1e-6 * (T == 500)
    for series in along_x(values), ScalarSeries(EPOCHS, values, unit="m/s^2"):
        assert np.flatnonzero(detector.detect(series)).tolist() == [500]
        assert not BiasSteps().find(series, detector.detect(series))


def test_a_bias_that_changes_is_interpolated_and_not_extrapolated():
    sensor = Accelerometer(bias_change=along_x([0, 1e-6], EPOCHS[[0, 10]]))
    corrected = sensor.correct(along_x([0, 0], EPOCHS[[5, 11]]))
    assert corrected.valid.tolist() == [True, False]
    assert corrected.values[0, 0] == pytest.approx(-5e-7)


def test_an_accelerometer_that_was_pickled_without_a_bias_change_still_corrects(monkeypatch):
    state = {k: v for k, v in Accelerometer().__getstate__().items() if k != "bias_change"}
    monkeypatch.setattr(Accelerometer, "__getstate__", lambda self: state)
    assert pickle.loads(pickle.dumps(Accelerometer())).correct(along_x(DRAG)) == along_x(DRAG)


def test_a_trend_says_that_it_holds_the_mean_and_leaves_out_a_fill_value():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = HaarTrend().estimate(along_x(np.where(T == 9, -9999, 1e-6)))
    assert "9999" in str(caught[0].message) and "mean of the true acceleration" in repr(found)
    assert found.value("bias_x").magnitude == pytest.approx(1e-6)


def test_moradis_table_1():
    """We give the true line. The table counts its 501 samples as 501 steps, which shrinks it."""
    t = np.arange(501) / 50
    signal = ScalarSeries(Epochs([0]).shifted(t), np.sin(2 * np.pi * t) + 0.01 * t - 15.5, unit="m")
    bias, drift = HaarTrend().estimate(signal).values
    assert (bias, drift) == pytest.approx((-15.5, 0.01), abs=1e-13)
    lost = drift / 501**2
    assert drift - lost == pytest.approx(0.009999960159522, abs=1e-15)
    assert bias + 5 * lost == pytest.approx(-15.4999998007976, abs=1e-13)
    assert np.hypot(lost, 5 * lost) == pytest.approx(0.000000203147385, abs=1e-14)
