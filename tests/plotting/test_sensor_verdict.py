"""Faults of a star tracker that last, from the attitude chain to the verdict."""

import json

import attrs
import numpy as np
import pytest

from goceframes import AttitudeChain, DataWarning, io, quantity
from goceframes.cli.files import _reported
from goceframes.cli.notes import noting
from goceframes.series import QuaternionSeries
from goceframes.simulation import SimulatedGyro, SpacecraftSimulator

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.DataWarning")


@pytest.fixture(scope="module")
def flight():
    return SpacecraftSimulator(duration="700 s", slews=3).run()


def turned(flight, sensor, angles):
    """The telemetry, with one tracker turned about its x axis by `angles(seconds)`."""
    readings = list(flight.telemetry.star_trackers)
    own = readings[sensor].attitude
    turns = quantity(np.outer(angles(own.epochs.elapsed), [1, 0, 0]), "rad")
    error = QuaternionSeries.from_rotvec(own.epochs, turns, source=own.target, target=own.target)
    readings[sensor] = attrs.evolve(readings[sensor], attitude=own.then(error))
    return attrs.evolve(flight.telemetry, star_trackers=readings)


def judged(folder, spacecraft, telemetry):
    with noting() as notes:
        product = AttitudeChain(spacecraft=spacecraft).run(telemetry)
    io.write_attitude(folder / "attitude.nc", product, **notes)
    return product, _reported(folder / "attitude.nc", folder / "report.html")[0]


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("goceframes.reports.attitude_report._drawings", lambda *_: ())


def expect_honest(product, flight):
    error = product.attitude.error_from(flight.attitude(product.epochs)).values
    formal = np.sqrt(np.einsum("nii->ni", product.attitude_covariance.values))
    assert np.abs(error / formal)[product.quality.words == 0].max() < 5


@pytest.mark.parametrize("sensor", [0, 1])
def test_a_lasting_jump_is_fitted_and_its_warning_kept(flight, tmp_path, sensor):
    telemetry = turned(flight, sensor, lambda t: 1e-3 * (t > 350))
    with pytest.warns(DataWarning, match=f"the turn of Tracker{sensor + 1} steps by"):
        product, verdict = judged(tmp_path, flight.spacecraft, telemetry)
    expect_honest(product, flight)
    note, *_ = json.loads(io.read(tmp_path / "attitude.nc").attributes["notes"])
    assert note[1:] in "\n".join(verdict.problems)


def test_the_false_side_can_be_masked(flight):
    class Mask:
        def apply(self, readings, context):
            own = readings[0].attitude
            early = own.masked(own.epochs.elapsed <= 350)
            return attrs.evolve(readings[0], attitude=early), readings[1]

    chain = AttitudeChain(spacecraft=flight.spacecraft).with_step(Mask(), after="readings")
    product = chain.run(turned(flight, 0, lambda t: 1e-3 * (t > 350)))
    assert not product.quality.values.any()


@pytest.mark.parametrize("noise", [None, "10 urad"])
@pytest.mark.slow
def test_a_swing_is_fitted_whether_or_not_the_noise_is_stated(flight, tmp_path, noise):
    trackers = [attrs.evolve(one, noise=noise) for one in flight.spacecraft.star_trackers]
    spacecraft = attrs.evolve(flight.spacecraft, star_trackers=trackers)
    swinging = turned(flight, 0, lambda t: 3e-4 * np.sin(t / 80))
    product, verdict = judged(tmp_path, spacecraft, swinging)
    expect_honest(product, flight)
    text = "\n".join(verdict.lines())
    assert "`goceframes attitude`" not in text
    assert "correct that, or leave it out" not in text


def test_a_tracker_far_noisier_than_the_other_is_doubtful(flight, tmp_path):
    noisy = turned(flight, 1, lambda t: np.random.default_rng(0).normal(0, 3e-4, len(t)))
    _, verdict = judged(tmp_path, flight.spacecraft, noisy)
    assert verdict.grade == "doubtful"
    assert "Tracker2 is far noisier than Tracker1" in verdict.problems[0]


def test_an_undetermined_noise_level_is_no_fault(tmp_path):
    gyro = SimulatedGyro(bias_walk="1e-13 rad/s^1.5")
    flight = SpacecraftSimulator(duration="400 s", slews=3, gyro=gyro).run()
    product, verdict = judged(tmp_path, flight.spacecraft, flight.telemetry)
    assert product.alignment.undetermined == ("bias_walk",)
    assert (verdict.grade, verdict.problems, verdict.advice) == ("good", (), ("Use it as it is.",))
    assert "longer record" in verdict.notes[-1]
    assert "notes" not in io.read(tmp_path / "attitude.nc").attributes
