"""The attitude chain on the reference case, on flight data, and on simulated faults."""

import tomllib

import attrs
import numpy as np
import pytest
from helpers import rms

from goceframes import AttitudeChain, DataWarning, InputError, Rotation, io, quantity
from goceframes.processing import InFlightAligner
from goceframes.sensors import GyroReadings
from goceframes.series import ScalarSeries
from goceframes.simulation import Fault, SimulatedGyro, SimulatedTracker, SpacecraftSimulator

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.DataWarning")
SPIN = quantity([3, -2, 24], "deg/s")


def errors(product, truth):
    """The real and the formal error of each epoch and axis, in µrad."""
    formal = np.sqrt(np.einsum("nii->ni", product.attitude_covariance.values))
    return product.attitude.error_from(truth).quantity.m_as("urad"), 1e6 * formal


def simulated(**settings):
    flight = SpacecraftSimulator(**{"duration": "600 s", **settings}).run()
    product = AttitudeChain(spacecraft=flight.spacecraft).run(flight.telemetry)
    return flight, product, *errors(product, flight.attitude(product.epochs))


@pytest.fixture(scope="module")
def agile(shared):
    folder = shared / "reference/agile"
    recording = io.read_telemetry(sorted(folder.glob("*.csv")), folder / "spacecraft.toml")
    product = AttitudeChain(spacecraft=recording.spacecraft).run(recording.telemetry)
    truth = io.read(folder / "truth/attitude.csv")["attitude"].interpolate(product.epochs)
    return recording, product, truth, tomllib.loads((folder / "truth/errors.toml").read_text())


@pytest.mark.xdist_group("agile")
def test_the_agile_reference(agile):
    _, product, truth, hidden = agile
    real, formal = errors(product, truth)
    outage = np.abs(product.epochs.elapsed + 1 - np.mean(hidden["outage_s"])) < 60
    assert np.all(rms(real) < 5)
    assert np.all(rms(real[outage]) < 12)
    assert np.all(np.abs(np.log2(rms(real / formal))) < 1)
    assert np.abs(real / formal).max() < 5
    assert product.quality.is_set("tracker_outage")[outage].mean() > 0.9
    assert not product.quality.values[~outage].any()
    found = product.alignment
    turns = [one.value.m_as("rad") for one in found.turns.values()]
    assert np.abs(np.subtract(turns, hidden["alignment_rad"])).max() < 15e-6
    delays = [one.value.m_as("s") for one in found.delays.values()]
    assert delays == pytest.approx(hidden["delay_s"], abs=3e-3)
    assert np.all(
        np.abs(found.gyro_axes.value.m - hidden["gyro_axes"]) < 4 * found.gyro_axes.sigma.m
    )
    assert found.noise["Head1"].value.m == pytest.approx(hidden["tracker_noise_rad"], rel=0.05)
    walk = hidden["angle_random_walk_rad_per_root_s"]
    assert found.noise["angle_random_walk"].value.m == pytest.approx(walk, rel=0.2)


@pytest.mark.xdist_group("agile")
def test_a_saved_spacecraft_serves_a_later_run(agile, tmp_path):
    recording, product, *_ = agile
    io.write_spacecraft(tmp_path / "saved.toml", product.alignment.spacecraft)
    chain = AttitudeChain(spacecraft=io.read_spacecraft(tmp_path / "saved.toml"), aligner=None)
    assert np.abs(errors(chain.run(recording.telemetry), product.attitude)[0]).max() < 0.5


@pytest.mark.xdist_group("agile")
def test_the_agile_reference_without_its_gyros(agile):
    recording, _, truth, _ = agile
    alone = attrs.evolve(recording.telemetry, gyro=None)
    with pytest.warns(DataWarning, match="trackers alone"):
        product = AttitudeChain(spacecraft=recording.spacecraft).run(alone, truth.epochs)
    real, formal = (part[product.attitude.valid] for part in errors(product, truth))
    assert np.all(rms(real) < 15)  # one sample is off by 20 across its boresight, and 160 about it
    assert np.abs(real / formal).max() < 5
    assert product.quality.is_set("no_attitude")[1905:2015].all()
    assert product.angular_rate is None


@pytest.mark.parametrize("pattern", ["*.zip", "*.xml.gz"])
@pytest.mark.slow
def test_sentinel2_follows_its_own_attitude(shared, pattern):
    (path,) = (shared / "data/sentinel2").glob(pattern)
    recording, own = io.read_telemetry(path), io.read(path)["attitude"]
    chain, telemetry = AttitudeChain(spacecraft=recording.spacecraft), recording.telemetry

    def difference(given, epochs=None):
        product = chain.run(given, epochs)
        found = product.attitude.error_from(own.interpolate(product.epochs))
        return found[found.valid]

    at_gyro_tags = difference(telemetry, telemetry.gyro.channels[0].epochs)
    assert np.all(at_gyro_tags.quantity.m_as("urad").std(axis=0) <= [2.5, 1.2, 2.5])
    x, _, z = (whole := difference(telemetry)).quantity.m_as("urad").std(axis=0)
    assert max(x, z) <= 2.5  # the next test has the aim about y

    def seen(series):
        return np.abs(series.epochs.since(whole.epochs[len(whole) // 2])) > 30

    blind = [
        attrs.evolve(x, attitude=x.attitude.masked(seen(x.attitude)))
        for x in telemetry.star_trackers
    ]
    bridged = difference(attrs.evolve(telemetry, star_trackers=blind))
    turns = bridged.quantity.m_as("urad")
    assert np.all(rms(turns[~seen(bridged)] - turns.mean(axis=0)) <= 4)


VIBRATION = pytest.mark.xfail(
    reason="the aim is 1.2 µrad about y, but the body vibrates between the gyros' tags",
    raises=AssertionError,
    strict=True,
)


@pytest.mark.parametrize("pattern", [pytest.param("*.zip", marks=VIBRATION), "*.xml.gz"])
@pytest.mark.slow
def test_sentinel2_meets_the_aim_about_y_between_the_gyros_tags(shared, pattern):
    (path,) = (shared / "data/sentinel2").glob(pattern)
    recording, own = io.read_telemetry(path), io.read(path)["attitude"]
    product = AttitudeChain(spacecraft=recording.spacecraft).run(recording.telemetry)
    error = product.attitude.error_from(own.interpolate(product.epochs))
    assert error[error.valid].quantity.m_as("urad")[:, 1].std() <= 1.2


@pytest.mark.parametrize("more", [[], ["IMU1B"]])
def test_grace_cameras_are_aligned_in_flight(shared, cli, tmp_path, more):
    folder = shared / "data/gracefo"
    files = [next(folder.glob(f"{kind}_*_C_*")) for kind in ("SCA1A", "QSA1B", "CLK1B", *more)]
    assert cli("combine", *files[:3], "-o", tmp_path / "c.nc", "--json").json["sigma0_urad"] > 110
    found = cli("attitude", *files, "-o", tmp_path / "a.nc", "--json").json
    assert found["sigma0_urad"] < 25
    assert found["valid_epochs"] == 16
    assert "Camera2 delay" in found["undetermined"]
    ours, jpl = (io.read(f)["attitude"] for f in (tmp_path / "a.nc", *folder.glob("SCA1B*_C_*")))
    assert np.all(ours.error_from(jpl.interpolate(ours.epochs)).values.std(axis=0) < 15e-6)


@pytest.mark.parametrize("gyro", [SimulatedGyro(), None], ids=["gyro", "alone"])
@pytest.mark.parametrize(
    "motion",
    [
        {"steady_rate": SPIN},
        {"slews": 3, "slew_duration": "20 s", "slew_angle": "60 deg"},
        {"slews": 1, "steady_rate": "0 rad/s"},
    ],
    ids=["spin", "slews", "at rest"],
)
@pytest.mark.slow
def test_exact_data_give_the_exact_attitude(motion, gyro):
    _, product, real, _ = simulated(duration="120 s", noise=False, gyro=gyro, **motion)
    # Between samples and without a gyro, a slew is as exact as a cubic: h⁴ / 384 times θ⁗.
    assert np.abs(real).max() < (1 if gyro is None and motion.get("slews") == 3 else 0.1)
    assert not any(product.rejected.values())


SLOW = SimulatedTracker(slow_noise="10 urad", slow_time="30 s")
CASES = {
    "counts with tags of their own": {
        "gyro": SimulatedGyro(axes=4, output="counts", stagger="20 ms")
    },
    "fast and slow trackers on a slow gyro": {
        "gyro": SimulatedGyro(axes=4, output="angles", rate="1 Hz"),
        "star_trackers": [SimulatedTracker(rate="10 Hz"), SimulatedTracker(rate="0.2 Hz")],
    },
    "a poor gyro": {
        "gyro": SimulatedGyro(
            bias="300 deg/h", angle_random_walk="0.2 deg/h^0.5", scale_error=0.01
        ),
        "star_trackers": [SimulatedTracker(noise="100 urad")],
    },
    "a degree and 0.4 s off": {
        "star_trackers": [SimulatedTracker(), SimulatedTracker(misalignment="1 deg", delay="0.4 s")]
    },
    "correlated tracker errors": {"star_trackers": [SLOW, SLOW], "duration": "1 h"},
    "gyro gaps, a spike and a wrong stretch": {
        "faults": [
            Fault("gyro_gap", "100 s", "30 s"),
            Fault("gyro_gap", "200 s", "0.2 s"),
            Fault("gyro_spike", "300 s", sensor=1, size="1 mrad"),
            Fault("gyro_spike", "400 s", "3 s", sensor=0, size="1 mrad"),
        ]
    },
    "a redundant gyro that drops out": {
        "gyro": SimulatedGyro(axes=4, output="angles"),
        "faults": [Fault("gyro_gap", "100 s", "200 s", sensor=2)],
    },
    "no gyro": {"gyro": None, "false_quaternions": 0.02},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_the_covariance_tells_the_truth(case):
    _, product, real, formal = simulated(slews=4, seed=len(case), **CASES[case])
    assert product.attitude.valid.all()
    assert 0.5 < rms((real / formal).ravel()) < 2
    assert np.abs(real / formal).max() < 5.5
    gaps = product.quality.is_set("gyro_gap")
    assert gaps[101:129].all() if case.startswith("gyro gaps") else not gaps.any()


@pytest.mark.parametrize("axes", [3, 4])
@pytest.mark.parametrize("fault", ["stuck", "dead", "saturated"])
@pytest.mark.slow
def test_a_gyro_that_holds_a_value_is_left_out(fault, axes):
    flight = SpacecraftSimulator(duration="400 s", slews=4, gyro=SimulatedGyro(axes=axes)).run()
    first, *others = flight.telemetry.gyro.channels
    limit, held = 0.5 * np.abs(first.values).max(), first.values.copy()
    held[1500:] = held[1500]
    wrong = {"stuck": held, "dead": 0 * held, "saturated": first.values.clip(-limit, limit)}[fault]
    given = attrs.evolve(flight.telemetry, gyro=GyroReadings([first.with_values(wrong), *others]))
    with pytest.warns(DataWarning, match="gyro 1 is stuck or saturated"):
        product = AttitudeChain(spacecraft=flight.spacecraft).run(given)
    real, formal = errors(product, flight.attitude(product.epochs))
    assert np.abs(real / formal).max() < 5.5
    assert axes == 3 or not product.quality.is_set("gyro_gap").any()


def test_what_is_undetermined_widens_the_covariance_where_it_matters():
    trackers = [SimulatedTracker(), SimulatedTracker(delay="80 ms")]
    settings = {"slews": 1, "gyro": None, "star_trackers": trackers}
    flight = SpacecraftSimulator(duration="400 s", **settings).run()
    first, second = flight.telemetry.star_trackers
    rates = flight.angular_rate(first.attitude.epochs).values
    slewing = np.flatnonzero(np.abs(rates - rates[0]).max(axis=1) > 1e-9)
    keep = np.abs(np.arange(len(rates)) - slewing.mean()) > len(slewing) / 2 + 10
    given = attrs.evolve(
        flight.telemetry, star_trackers=[type(first)(first.attitude.masked(keep)), second]
    )
    product = AttitudeChain(spacecraft=flight.spacecraft).run(given)
    real, formal = errors(product, flight.attitude(product.epochs))
    assert "Tracker2 delay" in product.alignment.undetermined
    assert np.abs(real).max() > 300
    assert np.abs(real / formal).max() < 5


def test_a_long_false_run_of_the_first_tracker_does_not_move_the_body():
    _, product, real, formal = simulated(faults=[Fault("false", "100 s", "400 s", sensor=0)])
    assert not product.quality.words.any()
    assert np.abs(real / formal).max() < 5


def test_rate_and_bias_follow_the_truth():
    flight, product, *_ = simulated(slews=5)
    assert np.all(rms((product.angular_rate - flight.angular_rate(product.epochs)).values) < 1e-5)
    true_bias = flight.gyro_bias(product.epochs)
    assert (
        np.abs((product.gyro_bias - true_bias).values).max() < 0.1 * np.abs(true_bias.values).max()
    )


def test_a_long_dense_record_is_thinned_only_for_its_constants(monkeypatch):
    trackers = [SimulatedTracker(rate="10 Hz"), SimulatedTracker(rate="10 Hz", delay="20 ms")]
    _, _, whole, formal = simulated(star_trackers=trackers, slews=4)
    monkeypatch.setattr("goceframes.processing.attitude.observed._MANY", 600)
    _, _, thinned, _ = simulated(star_trackers=trackers, slews=4)
    assert rms(thinned.ravel()) < 1.5 * rms(whole.ravel())
    assert np.abs(thinned / formal).max() < 6


def test_a_steady_rate_leaves_delays_and_gyro_axes_undetermined():
    flight, product, *_ = simulated()
    found = product.alignment
    assert {"Tracker2 delay", "gyro delay", "gyro 2 scale"} <= set(found.undetermined)
    assert found.delays["Tracker2"].value.m == 0
    assert np.isnan(found.delays["Tracker2"].sigma.m)
    assert np.array_equal(found.spacecraft.gyro.axes, flight.spacecraft.gyro.axes)
    # 20 ms at -1.1 mrad/s about y are in the turn.
    apart = found.turns["Tracker2"].value.m_as("urad") - [300, -200 + 22, 150]
    assert np.all(np.abs(apart) < 4 * found.turns["Tracker2"].sigma.m_as("urad"))


def test_a_tracker_that_drifts_away_never_spoils_a_good_epoch():
    flight = SpacecraftSimulator(slews=2).run()
    first, second = flight.telemetry.star_trackers
    seen, frame = first.attitude, first.attitude.target
    drift = np.outer(np.interp(seen.epochs.elapsed, [500, 560, 620], [0, 500, 0]), [1, 0, 0])
    turn = type(seen).from_rotvec(seen.epochs, quantity(drift, "urad"), source=frame, target=frame)
    given = attrs.evolve(flight.telemetry, star_trackers=[type(first)(seen.then(turn)), second])
    product = AttitudeChain(spacecraft=flight.spacecraft).run(given)
    real, good = errors(product, flight.attitude(product.epochs))[0], product.quality.values == 0
    assert good.mean() > 0.7
    assert np.abs(real[good]).max() < 15


def test_steps_can_be_dropped_and_set(tmp_path):
    flight = SpacecraftSimulator(duration="100 s").run()
    (tmp_path / "chain.toml").write_text('screen = "none"\n[aligner]\nturns = false\n')
    chain = io.read_settings(tmp_path / "chain.toml", AttitudeChain(spacecraft=flight.spacecraft))
    assert (chain.screen, chain.aligner) == (None, InFlightAligner(turns=False))
    assert not chain.run(flight.telemetry).alignment.turns["Tracker2"].value.m.any()


@pytest.fixture(scope="module")
def short():
    return SpacecraftSimulator(duration="200 s", slews=2).run()


@pytest.mark.parametrize("count", [1, 2], ids=["against the gyros", "against a tracker"])
@pytest.mark.parametrize(
    ("misread", "cause"),
    [(lambda q: q * [1, -1, -1, -1], "is inverted"), (lambda q: np.roll(q, 1), "wrong order")],
)
def test_a_wrong_mounting_is_named(short, misread, cause, count):
    *others, last = short.spacecraft.star_trackers[-count:]
    wrong = Rotation(
        wxyz=misread(last.mounting.wxyz), source=last.frame, target=last.mounting.target
    )
    stated = attrs.evolve(
        short.spacecraft, star_trackers=[*others, attrs.evolve(last, mounting=wrong)]
    )
    given = attrs.evolve(short.telemetry, star_trackers=short.telemetry.star_trackers[-count:])
    with pytest.raises(InputError, match=f"mounting of Tracker2 .*{cause}"):
        AttitudeChain(spacecraft=stated).run(given)


@pytest.mark.parametrize("slews", [0, 2])
def test_degrees_that_claim_radians_are_named(slews):
    flight = SpacecraftSimulator(duration="200 s", slews=slews).run()
    channels = flight.telemetry.gyro.channels
    wrong = GyroReadings(
        [ScalarSeries(x.epochs, np.degrees(x.values), unit=x.unit) for x in channels]
    )
    with pytest.raises(InputError, match="in degrees, but claim radians"):
        AttitudeChain(spacecraft=flight.spacecraft).run(attrs.evolve(flight.telemetry, gyro=wrong))


def test_sensors_that_do_not_overlap_or_are_unknown_are_named(short):
    late = [ScalarSeries(x.epochs + "1 h", x.quantity) for x in short.telemetry.gyro.channels]
    chain = AttitudeChain(spacecraft=short.spacecraft)
    with pytest.raises(InputError, match=r"do not overlap in time.*the gyros: 2024-01-01 01:00"):
        chain.run(attrs.evolve(short.telemetry, gyro=GyroReadings(late)))
    fewer = attrs.evolve(short.spacecraft, star_trackers=short.spacecraft.star_trackers[:1])
    with pytest.raises(InputError, match=r"tracker Tracker2.*add a \[\[star_tracker"):
        AttitudeChain(spacecraft=fewer).run(short.telemetry)
