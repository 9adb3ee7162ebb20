"""``calibrate accelerometer`` and ``calibrate trend``, from files to files."""

import numpy as np
import pytest

from goceframes import Epochs, QuaternionSeries, VectorSeries, io
from goceframes.frames import IRF, LORF
from goceframes.missions.grace import ScienceFrame
from goceframes.simulation import AccelerometerSimulator
from goceframes.simulation.orbits import MeanOrbit, pointing


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("accelerometer")
    flight = AccelerometerSimulator(duration="6 h", reference_error="0.3 nm/s^2").run()
    io.write_series(folder / "raw.nc", {"acceleration": flight.readings})
    io.write_csv(folder / "pod.csv", {"acceleration": flight.reference})
    io.write_csv(folder / "pod_x.csv", {"acceleration": flight.reference}, axes="x")
    io.write_csv(folder / "heat.csv", {"temperature": flight.temperature})
    start = ["calibrate", "accelerometer", folder / "raw.nc", "--temperature", folder / "heat.csv"]
    return flight, folder, start


@pytest.mark.slow
def test_the_output_has_a_row_for_each_reading_and_its_findings(cli, flown, tmp_path):
    flight, folder, start = flown
    found = cli(*start, "--reference", folder / "pod.csv", "-o", tmp_path / "a.nc", "--json").json
    assert np.all(
        np.abs(found["scale"] - np.array([0.96, 0.98, 0.95])) < 3 * np.array(found["scale_error"])
    )
    written = io.read(tmp_path / "a.nc")
    good = written["quality"].words == 0
    assert np.abs((written["acceleration"] - flight.truth).values[good]).max() < 5e-9
    assert len(written.findings.where(kind="thruster")) == found["findings"]["thruster"] == 5
    cli("report", tmp_path / "a.nc", "-o", tmp_path / "a.html")


def test_only_the_axes_of_the_reference_are_written(cli, flown, tmp_path):
    _, folder, start = flown
    result = cli(*start, "--reference", folder / "pod_x.csv", "-o", tmp_path / "a.csv")
    assert "only the axes x" in result.err and "bias [nm/s^2]" in result.out
    assert io.read(tmp_path / "a.csv").attributes["axes"] == "x"


@pytest.mark.slow
def test_in_the_orbits_axes_the_drag_is_along_track_and_z_points_outwards(cli, flown, tmp_path):
    flight, folder, start = flown
    epochs = flight.readings.epochs[:1].shifted(np.arange(-60, 21700, 10))
    orbit = MeanOrbit(altitude=470e3, inclination=1.55, eccentricity=0).orbit(epochs)
    q = pointing(orbit.velocity.values, orbit.position.values)
    attitude = QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=ScienceFrame)
    io.write_series(tmp_path / "q.nc", {"attitude": attitude})
    io.write_series(tmp_path / "r.nc", {"position": orbit.position, "velocity": orbit.velocity})
    more = [
        "--reference",
        folder / "pod.csv",
        "--attitude",
        tmp_path / "q.nc",
        "-o",
        tmp_path / "a.nc",
    ]
    assert "--orbit" in cli(*start, *more, fails=True).err
    cli(*start, *more, "--orbit", tmp_path / "r.nc")
    written = io.read(tmp_path / "a.nc")
    difference = written["acceleration"].values - flight.truth.values * [1, -1, -1]
    assert written["acceleration"].frame is LORF
    turned = VectorSeries(
        flight.reference.epochs, flight.reference.values * [1, -1, -1], frame=LORF, unit="m/s^2"
    )
    io.write_csv(tmp_path / "lorf.csv", {"acceleration": turned})
    cli(*start, more[0], tmp_path / "lorf.csv", *more[2:], "--orbit", tmp_path / "r.nc")
    assert (
        np.nanmax(
            np.abs((io.read(tmp_path / "a.nc")["acceleration"] - written["acceleration"]).values)
        )
        < 1e-10
    )
    assert np.abs(difference[written["quality"].words == 0]).max() < 5e-9


def test_jpls_archive_gives_both_satellites_or_the_one_asked_for(cli, shared, tmp_path):
    archive = next((shared / "data/archives").glob("*.tgz"))
    both = cli("calibrate", "trend", archive, "-o", tmp_path / "a.nc", "--json").json
    one = cli("calibrate", "trend", archive, "--satellite", "D", "--json").json
    assert one["bias"] == both["satellites"]["D"]["bias"] != both["satellites"]["C"]["bias"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a_C.nc", "a_D.nc"]
    arguments = [
        "calibrate",
        "accelerometer",
        archive,
        "--reference",
        archive,
        "-o",
        tmp_path / "b.nc",
    ]
    assert "--satellite" in cli(*arguments, fails=True).err


def test_days_and_months_of_a_trend(cli, tmp_path):
    t, biases = np.arange(0, 4 * 86400 + 600, 60), np.array([1e-6, 2e-6, 3e-6, 7e-6, 0])
    epochs = Epochs.parse("2015-03-29T00:00:00", scale="gps").shifted(t)
    signal = 1e-7 * np.sin(2 * np.pi * t / 5400)
    values = np.outer(signal + biases[t // 86400], [1, 0, 0])
    series = VectorSeries(epochs, values, frame=ScienceFrame, unit="m/s^2")
    io.write_csv(tmp_path / "raw.csv", {"acceleration": series}, axes="x")
    outputs = ["-o", tmp_path / "a.nc", "--figure", tmp_path / "a.pdf"]
    found = cli("calibrate", "trend", tmp_path / "raw.csv", "--daily", *outputs, "--json").json
    march, april = found["months"]["2015-03"], found["months"]["2015-04"]
    assert [march[key][0] for key in ("bias", "bias_scatter", "bias_to_add")] == pytest.approx(
        [2e-6, 1e-6, -2e-6]
    )
    assert (april["days"], april["bias_scatter"][0], march["bias"][1]) == (1, None, None)
    written = io.read(tmp_path / "a.nc")
    assert written["acceleration"].values[:-10, 0] == pytest.approx(signal[:-10], abs=1e-15)
    assert "mean of the true acceleration" in found["note"]
    assert written.findings.where(kind="mean_in_bias")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
