"""The estimators of calibration, settings and trends."""

import attrs
import numpy as np
import pytest
from helpers import rms, seconds

from goceframes import (
    CalibrationSet,
    DataWarning,
    Epochs,
    ScalarSeries,
    VectorSeries,
    io,
    quantity,
)
from goceframes import estimation as est
from goceframes.frames import GRF
from goceframes.missions import goce
from goceframes.numerics.signals.spectra import coloured_noise
from goceframes.simulation import GoceSimulator

CHAIN = goce.chain()


def true_scales(flight):
    return np.array([np.diag(one.matrix) for one in flight.gradiometer.accelerometers])


def band_errors(measurements, calibration, truth):
    error = (CHAIN.run(measurements, calibration).gravity_gradient - truth.gravity_gradient)[
        1000:-1000
    ]
    level = est.amplitude_spectrum(error).level(goce.MEASUREMENT_BAND).m
    return level[[0, 1, 2, 0], [0, 1, 2, 2]]


@pytest.mark.slow
def test_scale_factors_and_the_three_checks(day):
    estimator, truth = est.ScaleFactorEstimator(reference=2), true_scales(day)
    found = estimator.estimate(day.measurements, CHAIN)
    assert np.abs(found.value("scale").m - truth).max() < 0.02
    assert "bias_2x" not in found.names
    assert np.diag(found.correlations) == pytest.approx(1)
    arms = estimator.arm_lengths(day.measurements, CHAIN, truth).value("arm")
    assert arms.m == pytest.approx(goce.GRADIOMETER.arm_lengths.m, abs=0.004)  # Visser's bound
    assert np.abs(estimator.misalignments(day.measurements, CHAIN, truth).values).max() < 0.01
    ratio = estimator.relative_scales(day.measurements, CHAIN).value("ratio_12y").m
    assert ratio == pytest.approx(truth[1, 1] / truth[0, 1], abs=0.005)


def test_known_biases_drifts_and_misalignments_come_back():
    quiet, rng = GoceSimulator(duration="4 h", noise=False).run(), np.random.default_rng(0)
    t, truth, drag = (
        quiet.truth.epochs.elapsed[:, None, None],
        quiet.truth,
        quiet.measurements.accelerations.common("25"),
    )
    exact = goce.GRADIOMETER.measure(
        truth.gravity_gradient, truth.angular_rate, truth.angular_acceleration, drag
    )

    def measured(a):
        return attrs.evolve(
            quiet.measurements,
            accelerations=type(exact).from_individual(exact.epochs, quantity(a, "m/s^2")),
        )

    bias, drift, turns = (
        rng.normal(0, 1e-7, (6, 3)),
        rng.normal(0, 1e-12, (6, 3)),
        rng.normal(0, 5e-3, (6, 3)),
    )
    found = est.ScaleFactorEstimator().estimate(
        measured(exact.individual.m + bias + drift * t), CHAIN
    )
    assert found.value("bias").m == pytest.approx(bias[1:] - bias[0], abs=3e-9)
    assert found.value("drift").m == pytest.approx(drift[1:] - drift[0], abs=3e-14)
    turned = measured(exact.individual.m + np.cross(turns, exact.individual.m))
    assert est.ScaleFactorEstimator().misalignments(turned, CHAIN).value(
        "misalignment"
    ).m == pytest.approx(turns, abs=1e-3)


def test_scale_factors_on_the_independent_case(cli, reference):
    blocks = np.linalg.inv(reference.calibration.shaking[0].inverse.mean(axis=0))
    truth = [np.diag(m[:3, :3] + sign * m[:3, 3:]) for sign in (1, -1) for m in blocks]
    found = cli("calibrate", "scale-factors", reference.folder / "measurements.nc", "--json").json
    assert np.abs(np.array(found["scale"]) - truth).max() < 0.02


def test_a_dead_axis_is_named_not_guessed(flight):
    a = flight.measurements.accelerations.individual
    a[:, 2, 0] *= 0
    dead = type(flight.measurements.accelerations).from_individual(flight.measurements.epochs, a)
    found = est.ScaleFactorEstimator().estimate(
        attrs.evolve(flight.measurements, accelerations=dead), CHAIN
    )
    assert {"scale_3x", "bias_3x"} <= set(found.undetermined)
    assert np.isnan(found.value("scale_3x").m)
    assert "scale_3y" not in found.undetermined


def test_the_science_stage_on_the_independent_case(cli, reference, tmp_path):
    io.write_calibration(tmp_path / "shaking.toml", CalibrationSet(reference.calibration.shaking))
    cli(
        "calibrate",
        "gradiometer",
        reference.folder / "measurements.nc",
        "--calibration",
        tmp_path / "shaking.toml",
        "-o",
        tmp_path / "new.toml",
    )
    found = io.read_calibration(tmp_path / "new.toml")
    assert found.shaking == reference.calibration.shaking
    ours, best = (
        band_errors(reference.measurements, c, reference.truth)
        for c in (found, reference.calibration)
    )
    assert ours / best == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_the_science_stage_holds_on_another_day(day):
    found = est.ScienceStageEstimator().estimate(day.measurements, day.calibration, CHAIN)
    later = GoceSimulator(seed=0, start=day.truth.epochs[0] + "9 day", duration="8 h").run()
    for flight in (day, later):
        stages = found.calibration, flight.calibration, CalibrationSet(flight.calibration.shaking)
        ours, best, shaking_alone = (
            band_errors(flight.measurements, c, flight.truth) for c in stages
        )
        assert ours / best == pytest.approx(1, abs=0.1)
        assert (shaking_alone / best).max() > 1.5
    assert "inverse_14_dx_dx" in found.undetermined  # the band holds too little of that signal
    pulls = (found.values[:108] - day.calibration.science[0].inverse[0].ravel()) / found.errors[
        :108
    ]
    assert 0.5 < rms(pulls[np.isfinite(pulls)]) < 2


def test_tracker_biases_of_equations_39_to_44(cli, flight_files):
    quiet = GoceSimulator(duration="8 h", noise=False).run()
    found = est.TrackerBiasEstimator().estimate(quiet.measurements, CHAIN)
    constants, slopes = (
        np.array([getattr(t, name).m for t in goce.STAR_TRACKERS])
        for name in ("bias", "bias_slope")
    )
    assert found.undetermined == ("bias_1x", "bias_1y", "bias_1z")
    assert found.value("slope").m == pytest.approx(slopes, abs=1e-7)
    assert found.value("bias").m[1:] == pytest.approx(constants[1:] - constants[0], abs=1e-6)
    printed = cli("calibrate", "star-trackers", flight_files / "measurements.nc", "--json").json
    first, second, _ = (tracker.boresight for tracker in goce.STAR_TRACKERS)
    assert printed["inter_boresight_angle"]["SRF1-SRF2"] == pytest.approx(
        np.arccos(first @ second), abs=2e-4
    )
    assert printed["bias"][0] == [None] * 3


def test_the_crossing_frequency_of_two_known_spectra(day):
    """White attitude noise against white acceleration noise cross at √(a / q) / 2π."""
    rng, truth = np.random.default_rng(0), day.truth
    base = CHAIN.combine(CHAIN.resample(day.measurements.star_trackers[:1], truth.epochs))
    jitter = type(truth.attitude).from_rotvec(
        truth.epochs, quantity(rng.normal(0, 2e-5, (86400, 3)), "rad"), source=GRF, target=GRF
    )
    combination = attrs.evolve(
        base, attitude=truth.attitude.then(jitter), trackers_used=np.ones((86400, 3))
    )
    levels = 2e-5 * (2 * np.pi * np.array([1e-3, 3e-3, 1e-6])) ** 2
    noise = VectorSeries(truth.epochs, rng.normal(0, levels, (86400, 3)), frame=GRF, unit="rad/s^2")
    found = est.CrossingFrequencyEstimator().estimate(
        combination, truth.angular_acceleration + noise
    )
    assert found.value("crossing").m[:2] == pytest.approx([1e-3, 3e-3], rel=0.2)
    assert "crossing_z" in found.undetermined


def test_the_growth_of_the_rotation_variance(day):
    """A rate error that wanders slowly gives exactly the note's quadratic growth."""
    rng, truth = np.random.default_rng(0), day.truth
    errors = np.array([coloured_noise(rng, 86400, 1, lambda f: 1.0 * (f < 3e-4)) for _ in "xyz"]).T
    errors *= 1e-7 / rms(errors)
    rate = truth.angular_rate + VectorSeries(truth.epochs, errors, frame=GRF, unit="rad/s")
    found = est.RotationVarianceEstimator(longest="200 s").estimate(truth.attitude, rate)
    assert found.value("rate_sigma").m == pytest.approx([1e-7] * 3, rel=0.05)


def test_the_wavelet_on_the_papers_signal():
    t = np.arange(500) / 50
    signal = ScalarSeries(seconds(t), np.sin(2 * np.pi * t) + 0.01 * t - 15.5, unit="m/s^2")
    assert est.HaarTrend().estimate(signal).values == pytest.approx([-15.5, 0.01], abs=1e-9)
    assert est.LeastSquaresTrend().estimate(signal).values == pytest.approx(
        np.polyfit(t, signal.values, 1)[::-1]
    )
    assert abs(est.HaarTrend().estimate(signal[:450]).value("drift").m - 0.01) > 0.005
    assert est.HaarTrend("1 s").estimate(signal[:450]).values == pytest.approx(
        [-15.5, 0.01], abs=1e-9
    )


@pytest.mark.parametrize("estimator", [est.HaarTrend(), est.LeastSquaresTrend()])
def test_daily_trends_with_gaps_have_honest_errors(estimator):
    rng, t = np.random.default_rng(0), np.arange(0, 60 * 86400 + 1, 120)
    noise = coloured_noise(rng, len(t), 120, lambda f: 1e-7 / (1 + f / 5e-4))
    series = ScalarSeries(
        Epochs([86400 * 9000]).shifted(t),
        1e-6 + 1e-12 * t + noise,
        unit="m/s^2",
        valid=t % 50000 > 15000,
    )
    with pytest.warns(DataWarning, match="no estimate"):
        days = list(estimator.daily(series).values())
    errors = np.array(
        [found.values - [1e-6 + 1e-12 * 86400 * n, 1e-12] for n, found in enumerate(days)]
    )
    assert rms(errors) / rms([found.errors for found in days]) == pytest.approx([1, 1], abs=0.35)


def test_the_wavelet_on_flight_data(cli, shared):
    for path in (shared / "data/gracefo").glob("ACT1B*"):
        a = np.array(
            [line.split()[2:5] for line in path.read_text().splitlines() if line[:1].isdigit()],
            float,
        )
        found, drift = (
            cli("calibrate", "trend", path, "--json").json,
            (a[50:].mean(0) - a[:50].mean(0)) / 50,
        )
        assert found["drift"] == pytest.approx(drift, rel=1e-6, abs=0)
        assert found["bias"] == pytest.approx(a.mean(0) - 49.5 * drift, rel=1e-9, abs=0)
