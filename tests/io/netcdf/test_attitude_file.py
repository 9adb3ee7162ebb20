"""The file of an attitude, its report, and the command that makes it."""

import json
from pathlib import Path

import attrs
import h5py
import numpy as np
import pytest
from helpers import seconds

from goceframes import (
    QuaternionSeries,
    Rotation,
    TensorSeries,
    VectorSeries,
    io,
    quantity,
)
from goceframes.frames import IRF, named
from goceframes.missions import grace
from goceframes.processing.results.attitude import (
    ATTITUDE_QUALITY,
    Alignment,
    AttitudeProduct,
    Parameter,
)
from goceframes.sensors import Gyro, GyroReadings, Spacecraft, StarTracker
from goceframes.series import FlagSeries
from goceframes.simulation import SpacecraftSimulator
from goceframes.testing import assert_series_close

BUS = named("Bus")


def made_up(frames=("Head1", "<b>$2$"), body=BUS):
    """Twenty epochs: three in an outage, and the last without an attitude."""
    epochs, valid = seconds(range(20)), np.arange(20) < 19
    turns = quantity(np.outer(range(20), [1, 2, 3]), "mrad")
    attitude = QuaternionSeries.from_rotvec(epochs, turns, source=IRF, target=body)
    words = np.array([0] * 5 + [2, 18, 2] + [0] * 11 + [1])
    rate = VectorSeries(epochs, np.tile([1, 2, 3], (20, 1)), frame=body, unit="mrad/s")
    mountings = [Rotation.identity(source=named(frame), target=body) for frame in frames]
    trackers = [StarTracker(mounting, boresight_ratio=8) for mounting in mountings]

    def found(value, sigma, unit):
        return Parameter(quantity(value, unit), quantity(sigma, unit))

    return AttitudeProduct(
        attitude=attitude.masked(valid),
        attitude_covariance=TensorSeries(
            epochs, np.tile(np.diag([1, 4, 9]), (20, 1, 1)), frame=body, unit="urad^2", valid=valid
        ),
        quality=FlagSeries(epochs, words, bits=ATTITUDE_QUALITY),
        trackers_used=np.column_stack([words == 0, np.arange(20) < 3]),
        angular_rate=rate,
        gyro_bias=rate - rate,
        combined_attitude=attitude.masked(words == 0),
        sigma0=quantity(20, "urad"),
        rejected={frames[0]: 0, frames[1]: np.int64(7)},
        alignment=Alignment(
            spacecraft=Spacecraft(trackers, Gyro(np.eye(3), frame=body)),
            turns={frames[1]: found([1000, -20, 0], [1.5, 0.25, np.nan], "urad")},
            delays={frames[1]: found(42, 0.3, "ms")},
            gyro_axes=found(np.eye(3), np.full((3, 3), 1e-5), "1"),
            noise={"angle_random_walk": found(1e-6, 1e-8, "rad/s^0.5")},
            undetermined=("gyro scales",),
        ),
        settings="goceframes_format = 1\n",
    )


@pytest.fixture
def file(tmp_path):
    io.write_attitude(tmp_path / "attitude.nc", made_up(), note="mine")
    return tmp_path / "attitude.nc"


def test_the_file_holds_the_product(file, tmp_path):
    contents, product = io.read(file), made_up()
    assert (contents.kind, contents.report.findings()) == ("attitude", [])
    for name in ("attitude", "attitude_covariance", "quality", "angular_rate", "combined_attitude"):
        assert contents[name] == getattr(product, name)
    assert np.array_equal(contents["trackers_used"].columns(), product.trackers_used)
    (tmp_path / "s.toml").write_text(contents.attributes["spacecraft"])
    assert io.read_spacecraft(tmp_path / "s.toml") == product.alignment.spacecraft
    estimates = json.loads(contents.attributes["estimates"])
    assert estimates["alignment"]["<b>$2$"] == pytest.approx([1e-3, -2e-5, 0])
    assert estimates["alignment_sigma"]["<b>$2$"][2] is None
    assert estimates["delay"] == {"<b>$2$": pytest.approx(0.042)}
    with h5py.File(file) as raw:
        quality = raw["quality"]
        assert quality.dtype == quality.attrs["flag_masks"].dtype == np.int32
        assert quality.attrs["flag_masks"].tolist() == [1, 2, 4, 8, 16]
        assert quality.attrs["flag_meanings"].split() == list(ATTITUDE_QUALITY)


@pytest.mark.parametrize("bits", [{"only": 3}, {"high": 40, "low": 0}])
def test_any_quality_comes_back(tmp_path, bits):
    quality = FlagSeries(seconds([0, 1]), [0, 2 ** max(bits.values())], bits=bits)
    io.write_series(tmp_path / "q.nc", {"quality": quality})
    assert io.read(tmp_path / "q.nc")["quality"] == quality


def test_info_and_convert(cli, file, tmp_path):
    counts = cli("info", file, "--json").json["quality"]
    assert list(counts.values()) == [1, 3, 0, 0, 1]
    assert "1000.0 ± 1.5" in cli("info", file).out
    assert not cli("convert", file, tmp_path / "copy.nc").err
    copy = io.read(tmp_path / "copy.nc")
    assert (dict(copy), copy.attributes) == (dict(io.read(file)), io.read(file).attributes)
    assert "3 epochs of lower quality" in cli("convert", file, tmp_path / "a.csv").err


def test_sca1b_names_the_cameras_that_were_used(cli, tmp_path):
    product = made_up([str(frame) for frame in grace.CAMERA_FRAMES[1:]], grace.ScienceFrame)
    io.write_attitude(tmp_path / "a.nc", product, satellite="C")
    cli("convert", tmp_path / "a.nc", tmp_path / "a.txt")
    sensors = io.read(tmp_path / "a.txt")["sensors"].columns()
    assert sensors[[0, 4, 5]].tolist() == [[0, 1, 1, 1], [0, 1, 0, 1], [0, 0, 0, 1]]


def test_the_report_without_a_gyro(cli, tmp_path):
    io.write_attitude(tmp_path / "a.nc", attrs.evolve(made_up(), angular_rate=None, gyro_bias=None))
    result = cli("report", tmp_path / "a.nc", "-o", tmp_path / "a.html", "--json").json
    assert (result["valid_epochs"], result["unflagged_epochs"]) == (19, 16)
    problems = " ".join(result["verdict"]["problems"])
    for words in ("(tracker_outage): 3 epochs", "7 of <b>$2$"):
        assert words in problems
    assert "kept: gyro scales" in " ".join(result["verdict"]["notes"])
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count("<img") == 6
    assert "<b>" not in page
    for words in ("1, 2 and 3 µrad", "42.00 ± 0.30", "<td>tracker_outage</td>", "gyro scales"):
        assert words in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "out.dat"], "does not say the format"),
        (["-o", "in/a.csv"], "input too"),
        (["-o", "a.nc", "--save-spacecraft", "in/spacecraft.toml"], "input too"),
        (["-o", "a.nc", "--save-spacecraft", "a.nc"], "output too"),
        (["-o", "SCA1B.txt"], "GRACE only"),
        (["-o", "a.nc", "--step", "1"], "--step"),
        (["-o", "a.nc", "--satellite", "C"], "GRACE files"),
    ],
)
def test_wrong_options_are_refused_before_the_work(cli, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    spacecraft = made_up().alignment.spacecraft
    io.write_spacecraft("in/spacecraft.toml", spacecraft)
    seen = made_up().attitude.then(spacecraft.star_trackers[0].mounting.inv())
    io.write_csv("in/a.csv", {"attitude": seen})
    assert message in cli("attitude", "in", *options, fails=True).err
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_stored_files_still_open():
    stored = Path(__file__).parents[2] / "format_1"
    contents, product = io.read(stored / "smoothed_attitude.nc"), made_up(("Head1", "Head2"))
    assert contents["quality"] == product.quality
    for name in ("attitude", "attitude_covariance", "angular_rate", "gyro_bias"):
        assert contents[name].values == pytest.approx(getattr(product, name).values, rel=1e-14)
    assert json.loads(contents.attributes["estimates"])["rejected"] == product.rejected
    gyro = io.read_spacecraft(stored / "spacecraft.toml").gyro
    third = gyro.unwrapped(GyroReadings(io.read(stored / "gyro.csv").values())).channels[2]
    assert third.epochs == seconds([0.5, 1.5])
    assert np.diff(third.values) == pytest.approx(np.radians(4.6 / 3600))


def test_from_csv_files_to_an_attitude(cli, tmp_path):
    flight = SpacecraftSimulator(duration="4 min", slews=2).run()
    io.write_spacecraft(tmp_path / "spacecraft.toml", flight.spacecraft)
    io.write_gyro(tmp_path / "gyro.csv", flight.telemetry.gyro)
    for readings in flight.telemetry.star_trackers:
        io.write_csv(tmp_path / f"{readings.attitude.target}.csv", {"attitude": readings.attitude})
    options = "--step", "2 s", "--save-spacecraft", tmp_path / "aligned.toml", "--json"
    result = cli("attitude", tmp_path, "-o", tmp_path / "a.nc", *options).json
    assert result["alignment"]["Tracker2"] == pytest.approx([3e-4, -2e-4, 1.5e-4], abs=4e-5)
    assert result["delay"]["Tracker2"] == pytest.approx(0.02, abs=3e-3)
    attitude = io.read(tmp_path / "a.nc")["attitude"]
    assert (attitude.epochs.step, attitude.valid.sum()) == (2, result["valid_epochs"])
    assert_series_close(
        attitude, flight.attitude(attitude.epochs).masked(attitude.valid), "30 urad"
    )
    aligned = io.read_spacecraft(tmp_path / "aligned.toml")
    assert aligned.star_trackers[1].delay.m_as("s") == pytest.approx(result["delay"]["Tracker2"])

    # The results of the first run lie in the folder now.
    again = cli("attitude", tmp_path, "-o", tmp_path / "a.aem", "--step", "2 s")
    assert "a.nc: not used" in again.err
    assert "a.aem does not hold: attitude_covariance, quality" in again.err
    assert "delay [ms]" in again.out
    assert_series_close(io.read(tmp_path / "a.aem")["attitude"], attitude[attitude.valid], "1 nrad")
