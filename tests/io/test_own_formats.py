"""Formats that a user registers."""

import gzip
import shutil

import numpy as np
import pytest
from helpers import seconds

from goceframes import Epochs, InputError, QuaternionSeries, io
from goceframes.campaign import process_daily
from goceframes.frames import IRF, named
from goceframes.io.core.registry import READERS
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator
from goceframes.testing import assert_series_close

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")


def is_log(head):
    return head.text.startswith("LOG ")


def read_log(file):
    title, *lines = file.text.splitlines()
    _, name, frame = title.split()
    table = np.loadtxt(lines, ndmin=2)
    epochs, q, valid = file.in_order(Epochs(table[:, 0].astype(int)), table[:, 1:])
    file.attributes.update(file.options)
    frames = {"source": IRF, "target": named(frame)}
    return {name: QuaternionSeries(epochs, q, order="wxyz", valid=valid, **frames)}


def log(times):
    return "LOG head Head\n" + "".join(f"{10**9 + t} 1 0 0 0\n" for t in times)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(READERS, "_of_program", {})
    io.register_format("log", is_log, read_log)


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_files_join_in_folders_and_archives(tmp_path, packing):
    (folder := tmp_path / "logs").mkdir()
    (folder / "a").write_bytes(log([5, 3, 4, 4]).replace("\n", "\r\n").encode("utf-16"))
    (folder / "b").write_bytes(gzip.compress(log(range(4)).encode()))
    path = shutil.make_archive(tmp_path / "all", packing, folder) if packing else folder
    contents = io.read(path, scale="gps")
    assert contents["head"].epochs == seconds(range(6))
    assert (contents.kind, contents.records, contents.attributes) == ("log", 8, {"scale": "gps"})
    assert (contents.report.duplicates, contents.report.unsorted) == (2, 1)


def test_a_nan_is_flagged_and_counted(tmp_path):
    (tmp_path / "a").write_text(log(range(3)).replace(" 1 ", " nan ", 1))
    contents = io.read(tmp_path / "a")
    assert (contents["head"].valid.tolist(), contents.report.non_finite) == ([0, 1, 1], 1)


def test_the_latest_format_comes_first_and_ours_last(tmp_path):
    (path := tmp_path / "a.csv").write_text("# time_scale = gps\ntime,temperature [degC]\n1,2\n")
    for name in ("one", "two", "one"):
        io.register_format(name, lambda head: head.name.endswith(".csv"), lambda file: {})
        assert io.read(path).kind == name
    io.unregister_format("one")
    io.unregister_format("two")
    assert io.read(path).kind == "CSV"


@pytest.mark.parametrize(
    ("recognise", "read", "message"),
    [
        (lambda head: 1 / 0, read_log, "the recogniser of the format 'log' failed .ZeroDivision"),
        (is_log, lambda file: open("absent"), "the reader of .* failed .*absent"),  # noqa: SIM115
        (is_log, lambda file: None, "the reader of .* returned None"),
        (is_log, lambda file: {"head": [1]}, "the reader of .* series by name"),
        (is_log, lambda file: file.in_order(seconds([1]), []), "there are 1 epochs for 0 rows"),
    ],
)
def test_errors_name_the_file_even_in_a_folder(tmp_path, recognise, read, message):
    (tmp_path / "a.log").write_text(log([0]))
    io.register_format("log", recognise, read)
    with pytest.raises(InputError, match=rf"a\.log: {message}"):
        io.read(tmp_path)


@pytest.mark.parametrize("name", ["", None, "CSV", "SCA1B", "product"])
def test_our_own_names_are_refused(name):
    with pytest.raises(InputError, match="name"):
        io.register_format(name, is_log, read_log)


def test_telemetry_comes_from_it(tmp_path):
    (tmp_path / "a.log").write_text(log(range(9)))
    (tmp_path / "spacecraft.toml").write_text(
        'goceframes_format = 1\nbody = "Bus"\n[[star_tracker]]\nframe = "Head"\n'
        'boresight_ratio = 8\nmounting = { order = "wxyz", quaternion = [1, 0, 0, 0] }\n'
    )
    (readings,) = io.read_telemetry(tmp_path).telemetry.star_trackers
    assert readings.attitude.epochs == seconds(range(9))


@pytest.mark.xdist_group("dask")
@pytest.mark.slow
def test_measurements_and_daily_workers_read_it(tmp_path):
    flight = GoceSimulator(duration="40 min", seed=2).run()
    io.write_measurements(tmp_path / "flight.nc", flight.measurements)
    items = dict(io.read(tmp_path / "flight.nc"))
    items.pop("star_tracker_1_flags")
    (inputs := tmp_path / "in").mkdir()
    (inputs / "a.key").write_text("KEY")
    io.register_format("key", lambda head: head.data == b"KEY", lambda file: items)
    chain, measurements = goce.chain(), io.read_measurements(inputs)
    expected = chain.stages(measurements, flight.calibration).product("").gravity_gradient
    summary = process_daily(
        inputs, tmp_path / "out", chain=chain, calibration=flight.calibration, workers=1
    )
    assert summary.ok, summary
    (day,) = summary.days
    assert_series_close(io.read_product(day.path).gravity_gradient, expected, "1e-6 mE")
