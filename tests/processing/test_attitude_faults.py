"""The attitude chain on sensors that err: none of these faults is known to it by name."""

import attrs
import h5py
import numpy as np
import pytest
from helpers import rms

from goceframes import (
    AttitudeChain,
    DataWarning,
    Epochs,
    Gyro,
    InputError,
    QuaternionSeries,
    Rotation,
    ScalarSeries,
    Spacecraft,
    StarTracker,
    io,
    quantity,
)
from goceframes.frames import IRF, named
from goceframes.sensors import GyroReadings, Telemetry, TrackerReadings
from goceframes.simulation import Fault, SimulatedGyro, SimulatedTracker, SpacecraftSimulator

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::goceframes.DataWarning")]
ROUTINE = ("undetermined", "short_record")


class Judged:
    """A product against the truth, in µrad, by the aims that every flight has."""

    def __init__(self, product, truth):
        self.product, self.good = product, product.quality.words == 0
        self.all_errors = product.attitude.error_from(truth).quantity.m_as("urad")
        self.formal = 1e6 * np.sqrt(np.einsum("nii->ni", product.attitude_covariance.values))
        error, self.ratio = self.all_errors[self.good], (self.all_errors / self.formal)[self.good]
        self.error = rms(error.ravel())
        self.wrong = np.any((np.abs(self.ratio) > 5) & (np.abs(error) > 15), axis=1).mean()

    def expect_honest(self, good=0.9):
        assert self.good.mean() > good
        assert rms(self.ratio.ravel()) < 2.5
        assert self.wrong < 0.002


def flown(flight, telemetry=None, spacecraft=None):
    chain = AttitudeChain(spacecraft=spacecraft or flight.spacecraft)
    product = chain.run(telemetry or flight.telemetry)
    return Judged(product, flight.attitude(product.epochs))


def simulated(*faults, trackers=2, **settings):
    usual = {
        "duration": "1200 s",
        "star_trackers": [SimulatedTracker(rate="1 Hz")] * trackers,
        "gyro": SimulatedGyro(rate="2 Hz"),
    }
    return SpacecraftSimulator(**usual | settings, faults=faults).run()


def reference(shared, name, *, gyro=True):
    folder = shared / "reference/attitude-faults" / name
    recording = io.read_telemetry(sorted(folder.glob("*.gz")), folder / "spacecraft.toml")
    truth, given = io.read(folder / "truth/attitude.csv.gz")["attitude"], recording.telemetry
    chain = AttitudeChain(spacecraft=recording.spacecraft)
    return Judged(chain.run(given if gyro else attrs.evolve(given, gyro=None), truth.epochs), truth)


@pytest.fixture(scope="module")
def clean(shared):
    return reference(shared, "clean")


@pytest.mark.xdist_group("attitude-faults")
@pytest.mark.parametrize(
    ("name", "most", "found"),
    [
        ("clean", 1.01, []),
        ("all_clocks", 4, [("step", "Head0"), ("step", "Head1")]),
        ("one_clock", 4, [("step", "Head1")]),
        ("lone_clock", 4, [("step", "Head0")]),
        ("gyro_clock", 4, [("step", "gyro")]),
        ("bursts", 4, [("bursts", "gyro")]),
        ("bias_step", 2, [("step", "gyro")]),
        ("drift", 2, [("drift", "Head0")]),
        ("first_turns", 2, [("step", "Head0")]),
        ("second_turns", 2, [("step", "Head1")]),
        ("coarse_gyro", 2, []),
        ("coarse_trackers", 2, []),
    ],
)
def test_the_reference_faults(shared, clean, name, most, found):
    judged = reference(shared, name)
    judged.expect_honest()
    assert judged.error < most * clean.error
    told = [
        x for x in judged.product.findings if x.kind not in (*ROUTINE, "sensor_changes", "warning")
    ]
    assert [(one.kind, one.sensor) for one in told] == found


def test_thermal_errors_are_in_the_covariance(shared):
    judged = reference(shared, "thermal")
    assert judged.good.mean() > 0.9
    assert rms(judged.ratio.ravel()) < 2.5
    assert judged.product.findings.where(kind="slow_error")


def test_rounded_gyros_are_no_worse_than_none(shared):
    with_them, without = (reference(shared, "coarse_gyro", gyro=x) for x in (True, False))
    assert with_them.error < 1.02 * without.error


def test_a_step_is_found_at_its_time_and_size_and_is_in_the_parameters():
    flight = simulated(Fault("turn", "700 s", sensor=1, size="300 urad"))
    with pytest.warns(DataWarning, match="the turn of Tracker2 steps by"):
        product = flown(flight).product
    (step,) = product.findings.where(kind="step")
    assert abs(step.start.since(flight.start)[0] - 700) <= 5
    assert step.size == pytest.approx(300e-6, abs=20e-6)
    track = np.transpose([axis.values for axis in product.parameters["Tracker2 turn"]])
    assert np.linalg.norm(track[-1] - track[0]) == pytest.approx(step.size, rel=0.01)


@pytest.mark.parametrize(
    "faults",
    [
        [Fault("noisy", "300 s", "200 s", sensor=0, size="300 urad")],
        [Fault("gyro_scale", "500 s", sensor=1, size=0.01)],
        [Fault("gyro_noisy", "500 s", "100 s", sensor=2)],
        [Fault("turn", "300 s", "400 s", sensor=0, size="10 mrad")],
        [Fault("clock", "800 s", size="1 s")],
        [Fault("bursts", "0 s", sensor=1, size="3 s")],
        [Fault("gyro_bias", "400 s", sensor=0), Fault("turn", "800 s", sensor=1)],
    ],
    ids=lambda faults: " and ".join(one.kind for one in faults),
)
def test_other_faults(faults):
    flown(simulated(*faults, slews=3)).expect_honest()


def turned(flight, sensor, angles):
    """The telemetry with one tracker turned about its x axis by a function of time."""
    readings = list(flight.telemetry.star_trackers)
    seen = readings[sensor].attitude
    turns = quantity(np.outer(angles(seen.epochs.elapsed), [1, 0, 0]), "urad")
    error = QuaternionSeries.from_rotvec(seen.epochs, turns, source=seen.target, target=seen.target)
    readings[sensor] = TrackerReadings(seen.then(error))
    return attrs.evolve(flight.telemetry, star_trackers=readings)


def test_a_slow_error_of_one_tracker_is_not_laid_on_the_others():
    flight = simulated(trackers=3, duration="2400 s")
    judged = flown(flight, turned(flight, 1, lambda t: 50 * np.sin(t / 48)))
    judged.expect_honest()
    assert judged.error < 2 * flown(flight).error
    assert {one.sensor for one in judged.product.findings.where(kind="slow_error")} == {"Tracker2"}


def test_a_tracker_that_toggles_between_two_solutions():
    flight, rng = simulated(duration="2400 s"), np.random.default_rng(0)
    toggling = turned(flight, 1, lambda t: 100 * (np.cumsum(rng.random(len(t)) < 1 / 60) % 2))
    flown(flight, toggling).expect_honest()


def test_a_lone_tracker_s_jump_spoils_no_good_epoch():
    flown(simulated(Fault("turn", "800 s", size="1 mrad"), trackers=1)).expect_honest(good=0.6)


@pytest.mark.parametrize("gyro", [SimulatedGyro(rate="2 Hz"), None], ids=["gyro", "alone"])
def test_the_longer_side_of_a_lone_clock_s_jump_defines_the_time(gyro):
    flight = simulated(Fault("clock", "0 s", "350 s", size="0.3 s"), trackers=1, gyro=gyro)
    flown(flight).expect_honest(good=0.6)


def test_a_jump_of_every_clock_spoils_no_good_epoch():
    faults = [Fault(kind, "900 s", size="1.4 s") for kind in ("clock", "gyro_clock")]
    flown(simulated(*faults)).expect_honest(good=0.6)


def test_rounded_quaternions_in_a_hold_are_not_frozen():
    judged = flown(simulated(Fault("rounded", "0 s"), steady_rate="0 rad/s"))
    judged.expect_honest()
    assert sum(judged.product.rejected.values()) < 24


def test_without_gyros_the_formal_error_of_smooth_slews_is_near_the_real_one():
    judged = flown(simulated(gyro=None, slews=4, slew_duration="200 s", slew_angle="20 deg"))
    judged.expect_honest()
    real, formal = rms(judged.all_errors[5:-5].ravel()), np.mean(judged.formal[5:-5] ** 2, 1) ** 0.5
    assert formal.max() < 3 * real


def test_a_spinner_that_turns_almost_once_between_samples():
    slow = {
        "star_trackers": [SimulatedTracker(rate="0.1 Hz")],
        "gyro": SimulatedGyro(rate="0.1 Hz"),
    }
    flown(simulated(steady_rate=quantity([0, 0, 4.8], "rpm"), **slow)).expect_honest()


def test_the_range_of_a_counter_is_found():
    gyro = SimulatedGyro(output="counts", counter_bits=16, rate="2 Hz")
    flight = simulated(gyro=gyro)
    unstated = attrs.evolve(flight.spacecraft.gyro, counter_range=None)
    with pytest.warns(DataWarning, match="wrap at 65536 count"):
        judged = flown(flight, spacecraft=attrs.evolve(flight.spacecraft, gyro=unstated))
    judged.expect_honest()


def test_increments_are_read_and_their_mistaking_is_named(tmp_path):
    flight = simulated(gyro=SimulatedGyro(output="angles", rate="2 Hz"), slews=2)
    steps = [x[1:].with_values(np.diff(x.values)) for x in flight.telemetry.gyro.channels]
    steps = [one[np.arange(len(one)) != 500] for one in steps]
    io.write_gyro(tmp_path / "gyro.csv", GyroReadings(steps, increments=True))
    assert "increment_3 [rad]" in (tmp_path / "gyro.csv").read_text()
    for number, one in enumerate(flight.telemetry.star_trackers):
        io.write_csv(tmp_path / f"{number}.csv", {"attitude": one.attitude})
    judged = flown(flight, io.read_telemetry(tmp_path, flight.spacecraft).telemetry)
    judged.expect_honest()
    assert judged.error < 1.1 * flown(flight).error
    with pytest.raises(InputError, match="call the columns increment_1"):
        flown(flight, attrs.evolve(flight.telemetry, gyro=GyroReadings(steps)))


def test_vibration_that_the_gyros_miss_is_in_the_covariance():
    flight = simulated(star_trackers=[SimulatedTracker(rate="10 Hz")] * 2, duration="300 s")

    def shaken(attitude, to_frame):
        swing = 8 * np.sin(0.7 * attitude.epochs.since(flight.start))[:, None] * to_frame[:, 0]
        frames = {"source": attitude.target, "target": attitude.target}
        turn = QuaternionSeries.from_rotvec(attitude.epochs, quantity(swing, "urad"), **frames)
        return attitude.then(turn)

    pairs = zip(flight.telemetry.star_trackers, flight.spacecraft.star_trackers, strict=True)
    seen = [TrackerReadings(shaken(x.attitude, t.mounting.as_matrix().T)) for x, t in pairs]
    product = flown(flight, attrs.evolve(flight.telemetry, star_trackers=seen)).product
    judged = Judged(product, shaken(flight.attitude(product.epochs), np.eye(3)))
    assert np.all(rms(judged.ratio) < 2)


def lone(attitude, gyro=None):
    body = named("Bench")
    tracker = StarTracker(Rotation.identity(source=attitude.target, target=body), boresight_ratio=1)
    craft = Spacecraft([tracker], gyro and Gyro(np.eye(3), frame=body))
    return AttitudeChain(spacecraft=craft).run(Telemetry([TrackerReadings(attitude)], gyro))


@pytest.mark.parametrize("stride", [60, 14])
def test_the_delay_of_a_real_gyro(shared, stride):
    with h5py.File(next((shared / "data/broad").glob("*.hdf5"))) as file:
        rates, q, step = file["imu_gyr"][:], file["opt_quat"][:], 1 / file.attrs["sampling_rate"]
    epochs, seen = Epochs([10**9]).shifted(step * np.arange(len(q))), ~np.isnan(q[:, 0])
    optical = QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=named("Eye"), valid=seen)
    gyro = GyroReadings([ScalarSeries(epochs, axis, unit="rad/s") for axis in rates.T])
    product = lone(optical[::stride], gyro)
    assert product.alignment.gyro_delay.value.m_as("ms") == pytest.approx(4.2, abs=0.5)
    assert np.mean(product.quality.words == 0) > 0.5


def test_a_day_of_ops_sat_keeps_good_epochs(shared):
    lines = (shared / "data/ops-sat/O_Q_FB_FI_EST.csv").read_text().splitlines()
    rows = [line.split(",") for line in lines if line.startswith("2020-11-15") and "," in line]
    epochs = Epochs.parse([row[0].replace(" ", "T") for row in rows], scale="utc")
    q = np.array([row[1:] for row in rows], float)
    unit = np.abs(np.linalg.norm(q, axis=1) - 1) < 1e-4
    seen = QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=named("Adcs"), valid=unit)
    product = lone(seen)
    good = product.quality.words == 0
    assert good.sum() > 0.5 * product.attitude.valid.sum()
    # No jump has moved what follows it: the result is the attitude that was sent.
    assert not product.parameters
    residuals = product.residuals["Adcs"]
    assert residuals.valid.mean() > 0.95
    assert np.quantile(np.abs(residuals.values[residuals.valid]), 0.99) < 0.02
