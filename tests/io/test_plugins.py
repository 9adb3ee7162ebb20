"""Writers and missions that a user registers, and the plug-ins that bring them to the commands."""

import os
import subprocess
import sys

import pytest
from helpers import turning

from goceframes import InputError, io
from goceframes.campaign import process_daily
from goceframes.errors import DataWarning, PluginWarning
from goceframes.io.core import registry
from goceframes.missions import goce
from goceframes.testing import assert_series_close

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")

PLUGIN = """
import numpy as np
from goceframes import Epochs, QuaternionSeries, Rotation, io
from goceframes.frames import IRF, named
from goceframes.sensors import Spacecraft, StarTracker, Telemetry, TrackerReadings

def read(file):
    table = np.loadtxt(file.text.splitlines(), skiprows=1, ndmin=2)
    epochs, frames = Epochs(table[:, 0].astype(int)), {"source": IRF, "target": named("Head")}
    return {"attitude": QuaternionSeries(epochs, table[:, 1:], order="wxyz", **frames)}

def write(file):
    attitude = file.series["attitude"]
    rows = np.column_stack([attitude.epochs.seconds, attitude.values])[attitude.valid]
    with file.open() as stream:
        np.savetxt(stream, rows, header="BENCH", comments="")
    return ["attitude"]

def assemble(files, spacecraft, satellite):
    mounting = Rotation(wxyz=[1, 0, 0, 0], source=named("Head"), target=named("Bus"))
    spacecraft = spacecraft or Spacecraft([StarTracker(mounting, boresight_ratio=8)])
    return io.Recording(spacecraft, Telemetry([TrackerReadings(files[0]["attitude"])]))

def register():
    io.register_format("bench", lambda head: head.text.startswith("BENCH"), read)
    io.register_format(
        "link", lambda head: head.text.startswith("LINK"), lambda file: io.read(file.text[5:])
    )
    io.register_writer("bench", write, endings=".bench")
    io.register_mission("bench", lambda files: [f for f in files if f.kind == "bench"], assemble)

def register_faulty():
    io.register_format("faulty", lambda head: 1 / 0, read)
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a distribution with these entry points on the path, as if the process had just begun."""
    monkeypatch.chdir(tmp_path)
    (info := tmp_path / "site/bench_tools-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: bench-tools\nVersion: 1.0\n")
    (tmp_path / "site/bench_tools.py").write_text(PLUGIN)
    lines = (f"{10**9 + t} 1 {1e-5 * (t * 7 % 5)} 0 {1e-5 * (t % 3)}\n" for t in range(200))
    (tmp_path / "in.log").write_text("BENCH\n" + "".join(lines))
    for table in (registry.READERS, registry.WRITERS, registry.MISSIONS):
        monkeypatch.setattr(table, "_of_plugins", {})
        monkeypatch.setattr(table, "_of_program", {})

    def put(*points):
        lines = ["[goceframes.plugins]", "bench = bench_tools:register", *points]
        (info / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(tmp_path / "site")
        registry._failures_of_loading.cache_clear()

    yield put
    sys.modules.pop("bench_tools", None)
    registry._failures_of_loading.cache_clear()


@pytest.mark.slow
def test_the_command_reads_and_writes_a_plugins_format(install):
    install()
    command = [sys.executable, "-m", "goceframes", "convert", "in.log", "out.bench"]
    path = os.pathsep.join(sys.path)
    subprocess.run(command, env={**os.environ, "PYTHONPATH": path}, check=True)
    assert_series_close(
        io.read("out.bench")["attitude"], io.read("in.log")["attitude"], "1e-12 rad"
    )


def test_every_output_of_series_takes_the_writer(install, cli, flight_files):
    install()
    calibration = flight_files / "calibration.toml"
    cli("convert", "in.log", "named.dat", "--to", "bench")
    cli("attitude", "in.log", "-o", "attitude.bench")
    cli("process", flight_files / "measurements.nc", "--calibration", calibration, "-o", "p.BENCH")
    assert {io.read(name).kind for name in ("named.dat", "attitude.bench", "p.BENCH")} == {"bench"}
    assert "end it in .html" in cli("report", "in.log", "-o", "x.bench", fails=True).err


@pytest.mark.xdist_group("dask")
@pytest.mark.slow
def test_daily_workers_read_a_plugins_format(install, flight, tmp_path):
    install()
    at = flight.measurements.epochs
    io.write_measurements("flight.nc", flight.measurements.during(at[0], at[2400]))
    (tmp_path / "a.link").write_text(f"LINK {tmp_path / 'flight.nc'}")
    how = {"chain": goce.chain(), "calibration": flight.calibration, "workers": 1}
    summary = process_daily(tmp_path / "a.link", tmp_path / "out", **how)
    assert summary.ok and len(summary.days) == 1


def test_a_broken_plugin_is_named_and_stops_nothing(install, cli):
    install("absent = no_such_module", "faulty = bench_tools:register_faulty")
    found = cli("info", "in.log", "--json")
    assert found.json["kind"] == "bench"
    assert "'absent' (no_such_module) failed to load" in found.err
    assert "uninstall the package bench-tools" in found.err
    assert "'faulty' is passed over" in found.err
    with pytest.warns(PluginWarning, match="ZeroDivisionError"):
        io.read("in.log")


def test_a_broken_plugin_is_named_beside_an_error(install, cli):
    install("absent = no_such_module")
    assert "failed to load" in cli("convert", "in.log", "x.absent", fails=True).err


def test_a_programs_writer_comes_before_a_plugins_and_ours(install):
    install()
    calls = []
    io.register_writer("bench", calls.append, endings=[".bench", ".csv"])
    for name in ("a.bench", "a.csv"):
        assert io.convert(io.read("in.log"), name, series="attitude") == ["attitude"]
    assert [(file.path.name, file.options) for file in calls] == [
        (name, {"series": "attitude"}) for name in ("a.bench", "a.csv")
    ]
    io.register_writer("bench", calls.append, endings=".csv", suits=lambda contents: False)
    io.convert(io.read("in.log"), "b.csv")
    assert io.read("b.csv").kind == "CSV"


def test_a_writers_failure_keeps_the_earlier_file(install, tmp_path):
    def fail(file):
        with file.open("wb") as stream:
            stream.write(b"half")
            return 1 / 0

    (tmp_path / "x.out").write_text("earlier")
    contents = io.Contents("test", "series", 2, dict.fromkeys("ab", turning([0, 1], [0, 1])))
    for write, message in ((fail, "failed .ZeroDivision"), (lambda file: ["c"], "returned")):
        io.register_writer("own", write)
        with pytest.raises(InputError, match=f"the writer of the format 'own' {message}"):
            io.convert(contents, "x.out", to="own")
    assert (tmp_path / "x.out").read_text() == "earlier"
    io.register_writer("own", lambda file: ["a"])
    with pytest.warns(DataWarning, match="does not hold: b"):
        io.convert(contents, "x.out", to="own")


def test_a_mission_is_checked_and_can_be_forgotten(install):
    install()
    assert io.read_telemetry("in.log").files == ("in.log",)
    io.register_mission("later", list, lambda *given: None)
    with pytest.raises(InputError, match="'later' returned None"):
        io.read_telemetry("in.log")
    io.unregister_format("later")
    assert str(io.read_telemetry("in.log").spacecraft.body) == "Bus"


@pytest.mark.parametrize(
    "call",
    [
        lambda: io.register_writer("csv", print),
        lambda: io.register_writer("html", print),
        lambda: io.register_writer("own", print, endings="log"),
        lambda: io.register_writer("own", None),
        lambda: io.register_mission("GRACE", list, print),
        lambda: io.unregister_format("csv"),
    ],
)
def test_wrong_registrations_are_refused(call):
    with pytest.raises(InputError):
        call()
