"""From a download without temperatures or a calibration to calibrated gradients."""

import tarfile
import warnings
import zipfile

import attrs
import numpy as np
import pytest
from download import (
    attitude_ratios,
    exact_scales,
    noise,
    rough_field,
    signal_scales,
    stated_scales,
    without_temperatures,
)

from goceframes import CalibrationSet, DataWarning, Epochs, InputError, io, quantity
from goceframes.campaign import read_in_pieces
from goceframes.errors import CalibrationError
from goceframes.estimation import FlightEstimator, ScienceStageEstimator
from goceframes.missions import goce
from goceframes.sensors import Accelerations, Orbit
from goceframes.simulation import GoceSimulator

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning"),
    pytest.mark.xdist_group("flight calibration"),
]
ROBUST, FIELD = goce.robust_chain(), rough_field()
SIMULATOR = GoceSimulator(duration="6 h", seed=1, offsets=True, gravity=FIELD)


def fitted(measured, given=None):
    return FlightEstimator(gravity=FIELD).estimate(measured, given or CalibrationSet(), ROBUST)


@pytest.fixture(scope="module")
def first():
    return SIMULATOR.run()


@pytest.fixture(scope="module")
def later():
    return attrs.evolve(SIMULATOR, start=SIMULATOR.start + "3 day").run()


@pytest.fixture(scope="module")
def fit(first):
    return fitted(without_temperatures(first.measurements))


def assert_as_good_as_the_truth(calibration, flight):
    ours = ROBUST.run(without_temperatures(flight.measurements), calibration)
    best = ROBUST.run(flight.measurements, flight.calibration)
    assert noise(ours, flight.truth) / noise(best, flight.truth) == pytest.approx(1, abs=0.05)
    assert np.all(attitude_ratios(ours, flight.truth) < 3)
    assert np.all(np.abs(exact_scales(calibration, flight)) < 4 * stated_scales(calibration))
    assert np.all(stated_scales(calibration) < 0.005 / 3)


def test_the_route_on_the_independent_case(cli, shared, tmp_path):
    case, page = shared / "reference/goce-download", tmp_path / "fit.html"
    model, out = shared / "data/gravity/EGM2008_120.gfc", tmp_path / "c.toml"
    given = [case / "first.nc", "--orbit", case / "orbit.csv", "--gravity", model]
    done = cli("calibrate", "flight", *given, "-o", out, "--report", page, "--json")
    assert "warning" not in done.err
    assert done.json["modes"] == "raw"
    assert page.read_text().count("<img") == 7
    options = ["--calibration", out, "--chain", "robust", "-o", tmp_path / "p.nc"]
    assert "carried up to 5 h" in cli("process", case / "second.nc", *options).err
    product, truth = io.read_product(tmp_path / "p.nc"), io.read_product(case / "truth.nc")
    assert np.mean(product.quality.words == 0) > 0.95
    assert np.all(noise(product, truth) <= [10.5, 10.5, 10.5, 7.5])
    assert np.all(np.abs(signal_scales(product, truth)) < 0.005)
    assert np.all(attitude_ratios(product, truth) < 3)


def test_the_fit_holds_three_days_later(fit, later):
    assert fit.drifting == ()
    assert_as_good_as_the_truth(fit.calibration, later)
    with pytest.warns(DataWarning, match="carried up to 2.79 days"):
        ROBUST.run(later.measurements.during(*later.truth.epochs[[0, 3600]]), fit.calibration)


def test_the_reported_scales_are_those_of_the_raw_gradients(fit, first):
    raw = 1 + exact_scales(CalibrationSet(), first)
    assert fit.value("scale").m[[0, 1, 2, 4]] == pytest.approx(raw, abs=0.005)
    assert np.abs(raw - 1).max() > 0.01


def test_faulty_telemetry(later):
    spoiled = SIMULATOR.spoiled().run().measurements
    assert_as_good_as_the_truth(fitted(without_temperatures(spoiled)).calibration, later)


def test_temperatures_give_slopes_that_hold_without_them_too(first):
    chain = attrs.evolve(
        ROBUST, star_trackers=[attrs.evolve(t, bias_slope="0 rad/K") for t in goce.STAR_TRACKERS]
    )
    found = FlightEstimator(gravity=FIELD).estimate(first.measurements, CalibrationSet(), chain)
    pairs = list(zip(found.calibration.star_trackers, goce.STAR_TRACKERS, strict=True))
    errors = np.array([(ours.slope - true.bias_slope).m for ours, true in pairs])
    assert np.all(np.abs(errors) < 3 * np.array([ours.slope_error.m for ours, _ in pairs]))
    assert np.linalg.norm(errors) < 0.7 * np.linalg.norm([true.bias_slope.m for _, true in pairs])
    offsets = [(ours.bias[0] - true.bias_at(ours.temperature)).m_as("urad") for ours, true in pairs]
    assert np.ptp(offsets, axis=0).max() < 15


def test_from_esa_archives_with_calibrated_modes(cli, first, later, tmp_path):
    def as_esa(flight):
        shaken = flight.calibration.apply_shaking(flight.measurements.accelerations)
        return without_temperatures(attrs.evolve(flight.measurements, accelerations=shaken))

    (folder := tmp_path / "download").mkdir()
    for path in io.write_esa_measurements(tmp_path, as_esa(first), modes="unused"):
        with tarfile.open(packed := path.with_suffix(".TGZ"), "w:gz", compresslevel=1) as archive:
            archive.add(path, path.name)
        with zipfile.ZipFile(folder / f"{path.stem}.SIP.ZIP", "w") as wrapper:
            wrapper.write(packed, packed.name)
    io.write_series(tmp_path / "orbit.nc", {"position": first.measurements.orbit.position})
    with read_in_pieces(folder, orbit=tmp_path / "orbit.nc") as pieces:
        calibration = fitted(pieces).calibration
    assert (calibration.modes, calibration.shaking) == ("calibrated", ())
    ours, best = (
        ROBUST.run(as_esa(later), calibration),
        ROBUST.run(later.measurements, later.calibration),
    )
    assert noise(ours, later.truth) / noise(best, later.truth) == pytest.approx(1, abs=0.05)
    with pytest.raises(CalibrationError, match="fitted to calibrated modes, and these are raw"):
        ROBUST.run(later.measurements, calibration)


def test_a_drift_between_days_is_fitted_and_a_useless_day_is_named(first, later):
    a = later.measurements.accelerations.individual
    a[:, 1, 1] *= 1.001
    changed = Accelerations.from_individual(later.truth.epochs, a)
    second = attrs.evolve(later.measurements, accelerations=changed)
    lost = attrs.evolve(SIMULATOR, start=SIMULATOR.start + "1 day", duration="10 min").run()
    with pytest.warns(DataWarning, match=r"2010-01-02.* is left out of the fit"):
        found = fitted([second, lost.measurements, first.measurements])
    assert "inverse_25_dy_cy" in found.drifting
    assert not [name for name in found.drifting if "_14_" in name or "_36_" in name]
    for measured, flight in ((first.measurements, first), (second, later)):
        assert noise(ROBUST.run(measured, found.calibration), flight.truth)[1] < 12
    with pytest.raises(InputError, match="overlap"):
        fitted([lost.measurements] * 2)


def test_the_file_keeps_everything_and_daily_runs_need_no_temperature(cli, fit, later, tmp_path):
    io.write_calibration(path := tmp_path / "c.toml", fit.calibration)
    assert io.read_calibration(path) == fit.calibration
    hour = without_temperatures(later.measurements).during(*later.truth.epochs[[0, 3600]])
    io.write_measurements(tmp_path / "m.nc", hour)
    options = ["--daily", tmp_path / "days", "--workers", 1]
    assert "carried up to" in cli("process", tmp_path / "m.nc", "--calibration", path, *options).err
    refused = cli(
        "process", tmp_path / "m.nc", "--calibration", "none", "-o", tmp_path / "p.nc", fails=True
    )
    assert "calibrate flight" in refused.err


def test_a_calibration_that_is_not_carried_refuses_other_days(fit, later):
    with pytest.raises(CalibrationError, match="interval of the calibration covers"):
        ROBUST.run(later.measurements, attrs.evolve(fit.calibration, carried=False))


def test_beyond_and_between_intervals_the_nearest_end_holds(fit):
    def stage(start, first, last):
        angles = quantity([[first] * 3, [last] * 3], "urad")
        span = {"start": Epochs([start]), "end": Epochs([start + 10])}
        return attrs.evolve(fit.calibration.science[0], misalignment=angles, **span)

    calibration = CalibrationSet(science=[stage(100, 1, 2), stage(200, 3, 4)], carried=True)
    epochs = Epochs([0, 105, 150, 160, 999])
    assert -1e6 * calibration.misalignment(epochs).as_rotvec().m[:, 0] == pytest.approx(
        [1, 1.5, 2, 3, 4]
    )
    assert calibration.beyond(epochs).m.tolist() == [100, 0, 40, 40, 789]


def test_the_science_stage_alone_takes_raw_modes_and_a_wrong_temperature(first, later, tmp_path):
    io.write_measurements(tmp_path / "m.nc", without_temperatures(first.measurements))
    measured = io.read_measurements(tmp_path / "m.nc", temperature="25 degC")
    found = ScienceStageEstimator(gravity=FIELD).estimate(measured, CalibrationSet(), goce.chain())
    assert np.all(np.abs(exact_scales(found.calibration, later)) < 0.005)

    guessed, known = (ROBUST.run(m, first.calibration) for m in (measured, first.measurements))
    assert np.mean(guessed.quality.words == 0) > np.mean(known.quality.words == 0) - 0.01
    assert np.all(attitude_ratios(guessed, first.truth) < 3)


def test_an_unknown_misalignment_is_in_the_covariance_but_sets_no_flag(flight):
    unknown = CalibrationSet(flight.calibration.shaking)
    stages = ROBUST.stages(flight.measurements, unknown)
    assert np.all(attitude_ratios(stages.product(), flight.truth) < 3)
    assert stages.attitude.systematic.values[0] == pytest.approx(5e-4**2 * np.eye(3))


def test_a_coarse_model_and_a_wrong_orbit_are_named(first):
    hours = first.measurements.during(*first.truth.epochs[[0, 10800]])

    def said(model, measured=hours):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            FlightEstimator(**model).estimate(measured, CalibrationSet(), ROBUST)
        return " ".join(str(one.message) for one in caught)

    assert "the built-in gravity field is too coarse" in said({})
    assert "with degree 20" in said({"gravity": FIELD.truncated(20)})
    assert said({"gravity": FIELD}) == ""
    position = first.measurements.orbit.position
    late = Orbit(position.with_values(position.values, epochs=position.epochs.shifted(15)))
    with pytest.raises(InputError, match="time scale is wrong"):
        said({"gravity": FIELD}, attrs.evolve(hours, orbit=late))
    assert "differs from the gravity model" in said({"gravity": FIELD.truncated(20)})


def test_the_simulator_adds_offsets_of_the_real_size(first):
    means = ROBUST.run(first.measurements, first.calibration).gravity_gradient.values.mean(axis=0)
    real = [[-810, -1834, -35], [-1834, -2676, -28850], [-35, -28850, 2495]]
    assert 1e9 * means == pytest.approx(np.array(real), abs=1000)


def scaled(flight, factor):
    a = flight.measurements.accelerations
    return attrs.evolve(flight.measurements, accelerations=a.with_values(a.values * factor))


def test_a_drift_that_all_accelerometers_share_is_found_and_a_jump_is_named(first, later):
    found = fitted([first.measurements, scaled(later, 1.01)])
    assert "scale_zz" in found.drifting
    assert np.all(np.abs(exact_scales(found.calibration, first, 10800)) < 0.002)
    middle = attrs.evolve(SIMULATOR, start=SIMULATOR.start + "1.5 day", duration="3 h").run()
    with pytest.warns(DataWarning, match="no longer fit one calibration"):
        fitted([first.measurements, scaled(middle, [1.001] + [1] * 5), later.measurements])


def test_two_trackers_that_are_both_blind_in_each_orbit(first):
    def two(measured):
        return attrs.evolve(measured, star_trackers=measured.star_trackers[:2])

    calibration = fitted(without_temperatures(two(first.measurements))).calibration
    ours, best = (ROBUST.run(two(first.measurements), c) for c in (calibration, first.calibration))
    assert np.mean(ours.quality.words == 0) > np.mean(best.quality.words == 0) - 0.03


def test_an_orbit_that_is_late_or_short_is_named(first):
    position = first.measurements.orbit.position
    late = Orbit(position.with_values(position.values, epochs=position.epochs.shifted(0.3)))
    with pytest.warns(DataWarning, match="orbit's time tags seem 0.[23].* s too late"):
        found = fitted(attrs.evolve(first.measurements, orbit=late))
    product = ROBUST.run(first.measurements, found.calibration)
    assert np.all(attitude_ratios(product, first.truth) < 3)
    with pytest.warns(DataWarning) as caught:
        fitted(attrs.evolve(first.measurements, orbit=Orbit(position[:500])))
    assert {"of the 21600 epochs", "under two orbits"} <= {
        part
        for one in caught
        for part in ("of the 21600 epochs", "under two orbits")
        if part in str(one.message)
    }
