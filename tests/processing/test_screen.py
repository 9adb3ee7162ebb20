"""The screen for tracker samples, and the kernels under the attitude chain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from goceframes import io
from goceframes.missions import goce
from goceframes.numerics import quaternions
from goceframes.numerics.faults.scatter import differences
from goceframes.numerics.fitting.block_tridiagonal import Factor, add_to_band
from goceframes.numerics.interpolation import paths
from goceframes.processing import TrackerScreen
from goceframes.sensors import Spacecraft, Telemetry
from goceframes.simulation import Fault, SimulatedGyro, SimulatedTracker, SpacecraftSimulator

FAULTS = [
    Fault("false", "0 s", sensor=0),
    Fault("false", "50 s", "3 s", sensor=0),
    Fault("frozen", "100 s", "15 s", sensor=0),
    Fault("false", "150 s", "60 s", sensor=0, size="1 mrad"),
    Fault("false", "250 s", "1 s", sensor=0, size="2 rad"),
    Fault("outage", "300 s", "40 s"),
    Fault("false", "340 s", "10 s", sensor=0),
    Fault("false", "570 s", "50 s", sensor=0),
]


def screened(**more):
    flight = SpacecraftSimulator(**{"duration": "600 s", **more}).run()
    found = TrackerScreen().screen(flight.telemetry, flight.spacecraft)
    return np.concatenate(found), np.concatenate(list(flight.false_samples.values()))


@pytest.mark.parametrize("gyro", [SimulatedGyro(), None], ids=["gyro", "motion"])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_singles_runs_and_a_frozen_tracker_are_found(count, gyro):
    trackers = [SimulatedTracker(rate=f"{rate} Hz") for rate in (4, 2, 1)[:count]]
    found, false = screened(
        star_trackers=trackers, gyro=gyro, faults=FAULTS, false_quaternions=0.01
    )
    assert false.sum() > 400
    assert np.array_equal(found, false)


@pytest.mark.parametrize("gyro", [SimulatedGyro(), None], ids=["gyro", "motion"])
def test_rare_faults_are_found_in_a_long_record_and_in_its_parts(gyro):
    faults = [
        Fault("false", "0 s", sensor=0),
        Fault("false", "400 s", "3 s", sensor=0),
        Fault("false", "700 s", "100 s", sensor=1, size="2 mrad"),
        Fault("outage", "1000 s", "40 s"),
        Fault("false", "1040 s", "10 s", sensor=0),
        Fault("frozen", "1300 s", "15 s", sensor=1),
    ]
    flight = SpacecraftSimulator(duration="1800 s", gyro=gyro, faults=faults).run()
    readings, false = flight.telemetry.star_trackers, flight.false_samples.values()
    epochs = readings[0].attitude.epochs
    for start, end in ((epochs[0], epochs[-1]), (epochs[len(epochs) // 3], epochs[-300])):
        part = Telemetry([one.during(start, end) for one in readings], flight.telemetry.gyro)
        found = TrackerScreen().screen(part, flight.spacecraft)
        for one, flags, truth in zip(readings, found, false, strict=True):
            assert np.array_equal(flags, truth[one.attitude.epochs.between(start, end)])


def test_the_spoiled_goce_case_loses_exactly_its_false_samples(shared):
    clean, spoiled = (
        io.read_measurements(shared / "reference/goce-spoiled" / name).star_trackers
        for name in ("clean.nc", "spoiled.nc")
    )
    spacecraft = Spacecraft(goce.STAR_TRACKERS)
    assert not np.concatenate(TrackerScreen().screen(Telemetry(clean), spacecraft)).any()
    found = TrackerScreen().screen(Telemetry(spoiled), spacecraft)
    for good, bad, flags in zip(clean, spoiled, found, strict=True):
        apart = quaternions.norm(quaternions.between(good.attitude.values, bad.attitude.values))
        assert flags.any()
        assert np.array_equal(flags, bad.usable & (apart > 1e-9))


def test_a_run_between_two_gaps_needs_a_witness():
    faults = [Fault("blinded", f"{start} s", "20 s", sensor=1) for start in (100, 150)]
    found, false = screened(gyro=None, faults=[*faults, Fault("false", "120 s", "30 s", sensor=1)])
    assert false.sum() == 60
    assert np.array_equal(found, false)


@settings(max_examples=12)
@given(
    st.integers(0, 1000), st.booleans(), st.sampled_from([0.5, 2, 10]), st.sampled_from([15, 60])
)
def test_real_motion_is_kept(seed, with_gyro, rate, seconds):
    found, _ = screened(
        seed=seed,
        duration="300 s",
        gyro=SimulatedGyro() if with_gyro else None,
        star_trackers=[SimulatedTracker(rate=f"{rate} Hz"), SimulatedTracker()],
        slews=3,
        slew_duration=f"{seconds} s",
    )
    assert not found.any()


@pytest.mark.parametrize("nodes", [2, 7, 2100])
def test_the_banded_solver_meets_dense_algebra(nodes):
    rng, m = np.random.default_rng(nodes), 2
    rows = rng.normal(size=(nodes - 1, 6, 2 * m))
    normals, band = rows.swapaxes(1, 2) @ rows, np.zeros((nodes, m, 2 * m))
    add_to_band(band, normals)
    factor, first = Factor(band, np.zeros(m)), max(nodes - 100, 0)  # the far nodes do not matter
    dense = np.zeros((m * (nodes - first),) * 2)
    for k, normal in enumerate(normals[first:]):
        dense[m * k : m * k + 2 * m, m * k : m * k + 2 * m] += normal
    inverse, joint = np.linalg.inv(dense), factor.covariances(m)[first:]
    for k in range(30 * bool(first), len(joint)):
        assert joint[k] == pytest.approx(inverse[m * k : m * k + 2 * m, m * k : m * k + 2 * m])
    if not first:
        assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


def test_coning_is_integrated_as_an_ode_solver_does():
    def rate(t):
        return np.stack([0.2 * np.cos(t), 0.2 * np.sin(t), 0.1 + 0 * t], axis=-1)

    def slope(t, q):
        return quaternions.multiply(q, np.append(0, rate(t))) / 2

    knots, times = np.linspace(0, 20, 201), np.linspace(0.03, 19.9, 50)
    total = np.column_stack([0.2 * np.sin(knots), -0.2 * np.cos(knots), 0.1 * knots])
    q, rates = paths.integrated(knots, np.diff(total, axis=0), rate(knots)).at(
        times, paths.segment_of(knots, times)
    )
    exact = solve_ivp(slope, (0, 20), [1.0, 0, 0, 0], "DOP853", times, rtol=1e-12, atol=1e-12).y.T
    assert np.abs(quaternions.between(q, exact)).max() < 1e-6
    assert rates == pytest.approx(rate(times), abs=1e-5)


@pytest.mark.parametrize("order", [3, 4, 6])
def test_differences_ignore_a_polynomial_across_a_few_gaps(order):
    times = np.delete(np.arange(1000) / 100, [1, 300, 301, 303, 700, 998])
    assert np.abs(differences(times, times[None] ** (order - 1), order)).max() < 1e-9


def test_noise_keeps_its_size_in_differences_at_uneven_times():
    rng = np.random.default_rng(0)
    times, noise = np.cumsum(rng.uniform(0.2, 2, 20_000)), rng.normal(size=(1, 20_000))
    assert differences(times, noise + 1e-3 * times**2, 4).std() == pytest.approx(1, abs=0.03)
