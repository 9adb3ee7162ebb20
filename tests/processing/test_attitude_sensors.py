"""Direction sensors, a user's sensor, aberration, and what the output says of each sensor."""

import attrs
import erfa
import numpy as np
import pytest
from helpers import rms
from scipy.spatial.transform import Rotation as Scipy

from goceframes import (
    AttitudeChain,
    DataWarning,
    DirectionSensor,
    Epochs,
    InputError,
    QuaternionSeries,
    Rotation,
    ScalarSeries,
    Spacecraft,
    VectorSeries,
    io,
    quantity,
)
from goceframes.frames import IRF, named
from goceframes.processing import Combination
from goceframes.sensors import (
    DirectionReadings,
    Observation,
    Telemetry,
    TrackerReadings,
    Unknown,
    without_aberration,
)
from goceframes.simulation import Fault, SimulatedGyro, SimulatedTracker, SpacecraftSimulator
from goceframes.testing import check_sensor

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.DataWarning")
BODY = named("Body")


@pytest.fixture(scope="module")
def flight():
    settings = {
        "star_trackers": [SimulatedTracker(rate="1 Hz")] * 2,
        "gyro": SimulatedGyro(rate="2 Hz"),
    }
    return SpacecraftSimulator(duration="1500 s", slews=2, **settings).run()


def against(product, flight):
    """The good epochs' errors in radians, and in formal errors."""
    good = product.quality.words == 0
    error = product.attitude.error_from(flight.attitude(product.epochs)).values[good]
    return error, error / np.sqrt(np.einsum("nii->ni", product.attitude_covariance.values[good]))


def direction(flight, name, noise, *, turning=0.0, turn=(0, 0, 0)):
    """A sensor and its readings, made with SciPy. The direction moves at `turning` rad/s."""
    rng, times = np.random.default_rng(len(name)), np.arange(0.3, 1500)
    epochs, start, axis = flight.start.shifted(times), *Scipy.random(rng=rng).as_matrix()[:2]
    reference = Scipy.from_rotvec(np.outer(turning * times, axis)).apply(start)
    to_body = Scipy.from_quat(flight.attitude(epochs).values, scalar_first=True).inv()
    mounting = Scipy.random(rng=rng)
    seen = (mounting.inv() * Scipy.from_rotvec(turn).inv() * to_body).apply(reference)
    seen += rng.normal(0, noise, seen.shape)
    stated = Rotation.from_matrix(mounting.as_matrix(), source=named(name), target=BODY)
    readings = DirectionReadings(
        VectorSeries(epochs, 3e4 * seen, frame=named(name), unit="1"),
        VectorSeries(epochs, reference, frame=IRF, unit="1"),
    )
    return DirectionSensor(stated), readings


def without_trackers(flight, pairs, *, gyro=True):
    craft = Spacecraft(gyro=flight.spacecraft.gyro if gyro else None, sensors=[s for s, _ in pairs])
    readings = {sensor.name: own for sensor, own in pairs}
    return craft, Telemetry(gyro=flight.telemetry.gyro if gyro else None, sensors=readings)


@pytest.mark.parametrize("gyro", [True, False])
@pytest.mark.slow
def test_a_sun_sensor_and_a_magnetometer_need_no_tracker(flight, gyro):
    pairs = direction(flight, "Sun", 1e-3), direction(flight, "Field", 5e-3, turning=1e-3)
    craft, given = without_trackers(flight, pairs, gyro=gyro)
    product = AttitudeChain(spacecraft=craft).run(given)
    error, ratio = against(product, flight)
    assert len(error) > 0.9 * 1500
    assert rms(error.ravel()) < (3e-4 if gyro else 2e-3)
    assert 0.3 < rms(ratio.ravel()) < 2
    assert product.alignment.noise["Field"].value.m == pytest.approx(5e-3, rel=0.05)


@pytest.mark.slow
def test_one_direction_that_moves_is_enough_with_gyros_and_one_that_stands_is_not(flight):
    craft, given = without_trackers(flight, [direction(flight, "Field", 2e-3, turning=2e-3)])
    error, ratio = against(AttitudeChain(spacecraft=craft).run(given), flight)
    assert rms(error.ravel()) < 1e-3
    assert np.abs(ratio).max() < 4
    craft, given = without_trackers(flight, [direction(flight, "Sun", 2e-3)])
    with pytest.raises(InputError, match="cannot give the attitude about all three axes"):
        AttitudeChain(spacecraft=craft).run(given)


@pytest.mark.parametrize("night", ["held", "dark", "wrong"])
@pytest.mark.slow
def test_a_sun_sensor_s_night_spoils_nothing(flight, night):
    (sun, readings), field = (
        direction(flight, "Sun", 1e-3),
        direction(flight, "Field", 5e-3, turning=1e-3),
    )
    values, noise = readings.direction.values.copy(), np.random.default_rng(0).normal(size=(400, 3))
    values[500:900] = {"held": values[500], "dark": 30 * noise, "wrong": 3e4 * noise}[night]
    readings = attrs.evolve(readings, direction=readings.direction.with_values(values))
    craft, given = without_trackers(flight, [(sun, readings), field])
    error, ratio = against(AttitudeChain(spacecraft=craft).run(given), flight)
    assert len(error) > 0.9 * 1500
    assert np.abs(ratio).max() < 5


def test_a_direction_with_the_wrong_sign_is_refused(flight):
    (sun, readings), field = (
        direction(flight, "Sun", 1e-3),
        direction(flight, "Field", 5e-3, turning=2e-3),
    )
    readings = attrs.evolve(readings, direction=-readings.direction)
    craft, given = without_trackers(flight, [(sun, readings), field])
    with pytest.raises(InputError, match="no attitude fits Sun and Field"):
        AttitudeChain(spacecraft=craft).run(given)


def test_a_tracker_aligns_a_direction_sensor(flight):
    sensor, readings = direction(flight, "Field", 1e-3, turning=2e-3, turn=[0.01, -0.005, 0.002])
    craft = attrs.evolve(flight.spacecraft, sensors=[sensor])
    given = attrs.evolve(flight.telemetry, sensors={"Field": readings})
    found = AttitudeChain(spacecraft=craft).run(given).alignment.turns["Field"]
    assert np.all(np.abs(found.value.m - [0.01, -0.005, 0.002]) < 4 * found.sigma.m)


@pytest.mark.slow
def test_direction_sensors_from_files(flight, cli, tmp_path):
    pairs = direction(flight, "Sun", 1e-3), direction(flight, "Field", 5e-3, turning=1e-3)
    craft, given = without_trackers(flight, pairs)
    io.write_spacecraft(tmp_path / "spacecraft.toml", craft)
    io.write_gyro(tmp_path / "gyro.csv", given.gyro)
    for name, one in given.sensors.items():
        io.write_csv(
            tmp_path / f"{name}.csv", {"direction": one.direction, "reference": one.reference}
        )
    assert (
        cli("attitude", tmp_path, "-o", tmp_path / "out/a.nc", "--json").json["unflagged_epochs"]
        > 1400
    )
    stored = io.read(tmp_path / "out/a.nc")
    error = stored["attitude"].error_from(flight.attitude(stored["attitude"].epochs))
    assert rms(error.values[error.valid].ravel()) < 3e-4
    assert stored["residuals/Sun"].epochs == given.sensors["Sun"].epochs
    cli("report", tmp_path / "out/a.nc", "-o", tmp_path / "out/a.html")
    assert "The residuals of Sun" in (tmp_path / "out/a.html").read_text()


@attrs.frozen
class Cell:
    """A user's sensor: the cosine between one axis and a fixed star, with an offset."""

    sign: float = 1.0
    name = "Cell"
    noise = None
    unknowns = {"offset": Unknown(1, 0.01)}  # noqa: RUF012

    def observe(self, readings, state):
        star = state.in_body(np.tile([0.6, 0, 0.8], (len(readings), 1)))
        return Observation(
            readings.values[:, None] - star[:, :1] - state.values["offset"],
            by_attitude=self.sign * np.cross([1, 0, 0], star)[:, None],
            by_unknowns={"offset": np.ones((1, 1))},
        )


def cell_readings(flight):
    epochs = flight.start.shifted(np.arange(1500.0))
    cosine = flight.attitude(epochs).as_matrix()[:, 0] @ [0.6, 0, 0.8]
    noise = np.random.default_rng(0).normal(0, 1e-5, 1500)
    return ScalarSeries(epochs, cosine + noise + 2e-3 + 3e-4 * (epochs.elapsed > 1000), unit="1")


def test_a_user_s_sensor_gets_its_constants_and_its_faults_found(flight):
    craft = attrs.evolve(flight.spacecraft, sensors=[Cell()])
    given = attrs.evolve(flight.telemetry, sensors={"Cell": cell_readings(flight)})
    product = AttitudeChain(spacecraft=craft).run(given)
    assert product.alignment.constants["Cell offset"].value.m == pytest.approx([2e-3], abs=5e-6)
    (step,) = product.findings.where(kind="step")
    assert (step.sensor, step.size) == ("Cell", pytest.approx(3e-4, rel=0.02))


def test_the_check_passes_our_sensors_and_names_a_wrong_sign(flight):
    sensor, readings = direction(flight, "Sun", 1e-3)
    check_sensor(sensor, readings, flight.attitude(readings.epochs))
    rates = np.transpose([one.values for one in flight.telemetry.gyro.channels])
    epochs = flight.telemetry.gyro.channels[0].epochs
    check_sensor(flight.spacecraft.gyro, rates, flight.attitude(epochs))
    readings = cell_readings(flight)
    check_sensor(Cell(), readings, flight.attitude(readings.epochs))
    with pytest.raises(AssertionError, match=r"by_attitude is off.*its sign is wrong"):
        check_sensor(Cell(sign=-1), readings, flight.attitude(readings.epochs))


def test_the_aberration_is_that_of_a_star_field_as_erfa_moves_it(flight):
    tracker = attrs.evolve(flight.spacecraft.star_trackers[0], corrects_aberration=False)
    epoch, true = Epochs.parse("2024-03-01T00:00:00", scale="gps"), Scipy.random(rng=1)
    beta = erfa.epv00(2460370.5, 0.0)[1]["v"] * erfa.DAU / 86400 / erfa.CMPS
    field = np.array([[0.01, 0, 1], [-0.01, 0, 1], [0, 0.01, 1], [0, -0.01, 1]]) / np.hypot(1, 0.01)
    stars = true.apply(field)
    seen = true.inv().apply(erfa.ab(stars, beta, 1.0, np.sqrt(1 - beta @ beta)))
    believed = Scipy.align_vectors(stars, seen)[0].as_quat(scalar_first=True)
    readings = QuaternionSeries(epoch, [believed], order="wxyz", source=IRF, target=tracker.frame)
    with pytest.warns(DataWarning, match="there is no orbit"):
        mended = without_aberration(Telemetry([TrackerReadings(readings)]), Spacecraft([tracker]))
    before, after = (
        (Scipy.from_quat(x.values, scalar_first=True).inv() * true).magnitude()
        for x in (readings, mended.star_trackers[0].attitude)
    )
    assert before > 30e-6
    assert after < 0.05e-6
    assert without_aberration(mended, Spacecraft([tracker])) == mended


@pytest.mark.slow
def test_aberration_is_corrected_on_request_and_else_named(cli, tmp_path):
    cli("simulate", "spacecraft", "-o", tmp_path, "--duration", "30 min", "--fault", "aberration")
    out, truth = tmp_path / "out/a.nc", io.read(tmp_path / "truth/attitude.csv")["attitude"]
    files = [*tmp_path.glob("*.csv"), tmp_path / "spacecraft.toml"]
    cli("attitude", *files, "--orbit", tmp_path / "truth/orbit.csv", "-o", out)
    error = io.read(out)["attitude"][: len(truth)].error_from(truth)
    assert rms(error.values[error.valid].ravel()) < 2e-6
    files[-1].write_text(files[-1].read_text().replace("corrects_aberration = false", ""))
    cli("attitude", *files, "-o", out)
    assert {one.sensor for one in io.read(out).findings.where(kind="aberration")} == {
        "Tracker1",
        "Tracker2",
    }


def test_each_sample_counts_by_its_own_sigma(flight, tmp_path):
    rng = np.random.default_rng(0)
    for one in flight.telemetry.star_trackers:
        seen, sigma = one.attitude, rng.choice([1e-5, 1e-4], len(one.attitude))
        extra = rng.normal(size=(len(seen), 3)) * np.sqrt(sigma**2 - 1e-5**2)[:, None] * [1, 1, 8]
        frames = {"source": seen.target, "target": seen.target}
        noisy = seen.then(
            QuaternionSeries.from_rotvec(seen.epochs, quantity(extra, "rad"), **frames)
        )
        sigma[7] = 1e-12  # one that claims too much must not outweigh all the others
        items = {"attitude": noisy, "sigma": ScalarSeries(seen.epochs, sigma, unit="rad")}
        io.write_csv(tmp_path / f"{seen.target}.csv", items)
    given = io.read_telemetry(tmp_path, flight.spacecraft).telemetry
    chain = AttitudeChain(spacecraft=flight.spacecraft)
    product = chain.run(attrs.evolve(given, gyro=flight.telemetry.gyro))
    error, ratio = against(product, flight)
    assert rms(error.ravel()) < 1.6 * rms(against(chain.run(flight.telemetry), flight)[0].ravel())
    assert 0.5 < rms(ratio.ravel()) < 2
    assert sum(product.rejected.values()) < 30


class First:
    def combine(self, trackers):
        used = np.array([one.biased.valid & (k == 0) for k, one in enumerate(trackers)]).T
        return Combination.of(trackers, trackers[0].attitude, sigma0="10 urad", trackers_used=used)


def test_a_combiner_is_the_result_on_request_and_else_warns(flight):
    with pytest.warns(DataWarning, match='First gives only `combined_attitude`.*result="combined"'):
        idle = AttitudeChain(spacecraft=flight.spacecraft, combiner=First()).run(flight.telemetry)
    chain = AttitudeChain(spacecraft=flight.spacecraft, combiner=First(), result="combined")
    product = chain.run(flight.telemetry)
    assert product.attitude == idle.combined_attitude
    assert 0.8 < rms(against(product, flight)[1].ravel()) < 1.25


def test_the_file_holds_residuals_and_parameters_and_keeps_them_when_converted(tmp_path):
    faults = [Fault("turn", "400 s", sensor=1), Fault("false", "100 s", sensor=0, size="200 urad")]
    flight = SpacecraftSimulator(duration="800 s", faults=faults).run()
    product = AttitudeChain(spacecraft=flight.spacecraft, screen=None).run(flight.telemetry)
    io.write_attitude(tmp_path / "a.nc", product)
    io.convert(io.read(tmp_path / "a.nc"), tmp_path / "b.nc")
    stored = io.read(tmp_path / "b.nc")
    assert stored["residuals/Tracker1"] == product.residuals["Tracker1"]
    assert np.array_equal(~stored["residuals/Tracker1"].valid, flight.false_samples["Tracker1"])
    assert stored["parameters/Tracker2 turn 3"] == product.parameters["Tracker2 turn"][2]
    assert stored["residuals/gyro"].unit == "rad s-1"
