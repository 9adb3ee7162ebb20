"""The simulated spacecraft, against SciPy's rotations and integrators, and closed forms."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import cumulative_simpson, solve_ivp
from scipy.spatial.transform import Rotation

from goceframes.errors import InputError
from goceframes.simulation import Fault, SimulatedGyro, SimulatedTracker, SpacecraftSimulator
from goceframes.units import quantity

RATES = {"still": [0, 0, 0], "orbit": [0, -0.06, 0], "spin": [8, -16, 16]}


def exact(**settings):
    given = {"duration": "60 s", "slews": 2, "slew_duration": "20 s", "noise": False}
    return SpacecraftSimulator(**given | settings).run()


def scipy(series):
    return Rotation.from_quat(series.as_quaternion(order="xyzw"))


@pytest.mark.parametrize("steady", RATES.values(), ids=RATES)
@pytest.mark.slow
def test_the_attitude_is_the_integral_of_the_rate(steady):
    flight = exact(steady_rate=quantity(steady, "deg/s"), duration="20 s", slew_duration="8 s")

    def derivative(time, q):
        rate = flight.angular_rate(flight.start.shifted(time)).values[0]
        return np.append(q[3] * rate + np.cross(q[:3], rate), -q[:3] @ rate) / 2

    times = np.linspace(0, 20, 41)
    truth = scipy(flight.attitude(flight.start.shifted(times)))
    path = solve_ivp(
        derivative, (0, 20), truth[0].as_quat(), "DOP853", times, rtol=1e-10, atol=1e-10
    )
    assert (Rotation.from_quat(path.y.T).inv() * truth).magnitude().max() < 1e-7


def test_a_slew_turns_by_its_angle():
    flight = exact(steady_rate="0 rad/s", slews=1, slew_angle="40 deg")
    first, last = scipy(flight.attitude(flight.start.shifted([0, 60])))
    assert 20 < np.degrees((first.inv() * last).magnitude()) < 40


def test_trackers_read_the_truth_late_and_turned():
    turn = [3e-4, -2e-4, 1e-4]
    second = SimulatedTracker(rate="0.7 Hz", misalignment=quantity(turn, "rad"), delay="30 ms")
    flight = exact(star_trackers=[SimulatedTracker(), second])
    seen = flight.telemetry.star_trackers[1].attitude
    stated, true = (one.star_trackers[1] for one in (flight.spacecraft, flight.true_spacecraft))
    back = scipy(flight.attitude(seen.epochs.shifted(-0.03))).inv()
    assert_allclose((back * scipy(seen.then(stated.mounting))).as_rotvec() - turn, 0, atol=1e-12)
    assert (back * scipy(seen.then(true.mounting))).magnitude().max() < 1e-12
    assert 0 < abs(np.diff(seen.epochs.elapsed) * 0.7 - 1).max() < 0.01
    assert stated.noise is None
    assert (stated.delay.m, true.delay.m) == (0, 0.03)
    assert stated.boresight[2] == pytest.approx(np.cos(np.radians(55)))
    assert abs(stated.boresight @ flight.spacecraft.star_trackers[0].boresight) < 0.3


@pytest.mark.parametrize("steady", RATES.values(), ids=RATES)
@pytest.mark.parametrize("output", ["rates", "angles", "counts"])
def test_gyros_read_the_rate_or_its_integral(output, steady):
    gyro = SimulatedGyro(axes=4, output=output, stagger="7 ms", delay="50 ms")
    flight = exact(gyro=gyro, steady_rate=quantity(steady, "deg/s"))
    true, found = flight.true_spacecraft.gyro, []
    channels = flight.spacecraft.gyro.unwrapped(flight.telemetry.gyro).channels
    for index, (axis, channel) in enumerate(zip(true.axes, channels, strict=True)):
        assert channel.epochs.since(flight.start)[0] == pytest.approx(0.007 * index - 0.05)
        rate = flight.angular_rate(channel.epochs[0].shifted(np.arange(6001) / 100)).values @ axis
        if output == "rates":
            bias = channel.values - rate[::10]
        else:
            bias = np.diff(channel.values - cumulative_simpson(rate, dx=0.01, initial=0)[::10]) * 10
        assert np.ptp(bias) < 2e-9
        found.append(bias.mean())
    expected = np.linalg.lstsq(true.axes, found)[0]
    assert_allclose(flight.gyro_bias(flight.start).values[0], expected, atol=1e-11)


def test_counters_are_whole_and_wrap():
    flight = exact(gyro=SimulatedGyro(output="counts", counter_bits=20), noise=True)
    counts = np.array([channel.values for channel in flight.telemetry.gyro.channels])
    assert_array_equal(counts, np.clip(counts.round(), 0, 2**20 - 1))
    assert (abs(np.diff(counts)) > 2**19).any()


@pytest.mark.parametrize("output", ["rates", "angles"])
def test_the_gyros_noise_has_the_stated_levels(output):
    gyro = SimulatedGyro(output=output, angle_random_walk="2e-6 rad/s^0.5")
    flight = SpacecraftSimulator(gyro=gyro, duration="1 h").run()
    values = flight.telemetry.gyro.channels[0].values
    steps = values / 10 if output == "rates" else np.diff(values)
    assert steps.std() == pytest.approx(2e-6 * 0.1**0.5, rel=0.02)
    bias = flight.gyro_bias(flight.start.shifted(np.arange(0, 3600, 4))).values
    assert np.diff(bias, axis=0).std() == pytest.approx(1e-9 * 4**0.5, rel=0.05)


def test_the_trackers_noise_has_the_stated_levels():
    tracker = SimulatedTracker(rate="10 Hz", noise="6 urad", slow_noise="8 urad", slow_time="1 s")
    flight = SpacecraftSimulator(star_trackers=[tracker], gyro=None, duration="1 h").run()
    seen = flight.telemetry.star_trackers[0].attitude
    true = flight.attitude(seen.epochs).then(flight.spacecraft.star_trackers[0].mounting.inv())
    error = (scipy(true).inv() * scipy(seen)).as_rotvec() * 1e6 / [1, 1, 8]
    assert_allclose(error.std(axis=0), 10, rtol=0.04)
    assert np.mean(error[10:] * error[:-10]) == pytest.approx(64 / np.e, rel=0.1)


def test_tracker_faults_strike_what_they_say_and_nothing_else():
    faults = [
        Fault("false", "5 s", sensor=0),
        Fault("false", "10 s", "2 s", sensor=0, size="1 deg"),
        Fault("frozen", "20 s", "5 s", sensor=0),
        Fault("blinded", "30 s", "5 s", sensor=0),
        Fault("sign_flip", "40 s", "5 s", sensor=0),
        Fault("outage", "50 s", "10 s"),
    ]
    sound, flight = exact(noise=True), exact(noise=True, faults=faults)
    end = flight.start.shifted(50)
    before = sound.telemetry.during(flight.start, end).star_trackers
    first, second = flight.telemetry.star_trackers
    assert second == before[1]
    assert flight.telemetry.gyro == sound.telemetry.gyro
    off = (scipy(before[0].attitude).inv() * scipy(first.attitude)).magnitude()
    assert_allclose(off[[20, *range(40, 48)]], [5e-3] + [np.radians(1)] * 8)
    assert np.ptp(first.attitude.values[79:100], axis=0).max() == 0
    assert_array_equal(np.flatnonzero(first.bright_object), np.arange(120, 140))
    assert_allclose(first.attitude.values[160:180], -before[0].attitude.values[160:180])
    assert_array_equal(flight.false_samples["Tracker1"], (off > 1e-12) & first.usable)
    assert flight.false_samples["Tracker1"].sum() == 1 + 8 + 20


def test_drawn_false_quaternions_are_listed():
    flight = exact(false_quaternions=0.1)
    for index, readings in enumerate(flight.telemetry.star_trackers):
        listed = [fault.start.m for fault in flight.faults if fault.sensor == index]
        false = flight.false_samples[f"Tracker{index + 1}"]
        assert_allclose(readings.attitude.epochs.since(flight.start)[false], listed)
        assert 0.03 < false.mean() < 0.2


@pytest.mark.parametrize(("output", "spike"), [("rates", 1e-2), ("angles", 1e-3)])
def test_gyro_faults(output, spike):
    faults = [Fault("gyro_spike", "3 s", sensor=1, size="1 mrad"), Fault("gyro_gap", "9 s", "2 s")]
    gyro, kept = SimulatedGyro(output=output), np.r_[:90, 110:601]
    sound, struck = (exact(gyro=gyro, faults=f).telemetry.gyro.channels for f in ([], faults))
    expected = np.zeros((3, len(kept)))
    expected[1, 30] = spike
    found = [(new - old[kept]).values for old, new in zip(sound, struck, strict=True)]
    assert_allclose(found, expected, atol=1e-15)


def test_the_seed_decides():
    simulator = SpacecraftSimulator(duration="10 s")
    assert simulator.run().telemetry == simulator.run().telemetry
    assert simulator.run().telemetry != attrs.evolve(simulator, seed=1).run().telemetry


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: exact(slews=4), "do not fit"),
        (lambda: exact(faults=[Fault("frozen", "1 s", sensor=2)]), "there are 2"),
        (lambda: exact(faults=[Fault("gyro_gap", "1 s")], gyro=None), "there are 0"),
        (lambda: exact(faults=[Fault("outage", "1 h")]), "outside the flight"),
        (lambda: exact(star_trackers=[]), "at least one star tracker"),
        (lambda: Fault("broken", "1 s"), "choose from"),
        (lambda: SimulatedGyro(output="volts"), "'rates', 'angles' or 'counts'"),
    ],
)
def test_impossible_settings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
