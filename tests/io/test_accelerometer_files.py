"""One accelerometer's files: few axes, Swarm's CDF, JPL's archives and the thrusters."""

import shutil
import struct
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from goceframes import Epochs, io
from goceframes.errors import DataWarning, InputError
from goceframes.io.inputs.counterparts import counterparts, items_in
from goceframes.missions.swarm import SwarmBody

HEAD = "# time_scale = gps\n# frame = Body\n"
ARCHIVE = "data/archives/gracefo_1B_2023-06-01_RL04.ascii.noLRI.tgz"
RECIPE = "a_cal = s*(a_PR1b + a_stp + a_spk) + b + a_tmp."


def table(path, header, *rows, start=10**9, head=HEAD):
    lines = [f"{start + second},{row}" for second, row in enumerate(rows)]
    path.write_text(f"{head}time,{header}\n" + "\n".join(lines) + "\n")
    return path


def two_axes(path, **options):
    return table(path, "az [um/s^2],ax [um/s^2]", "3,1", "6,4", **options)


def member(shared, name):
    with tarfile.open(shared / ARCHIVE) as archive:
        return archive.extractfile(name).read().decode()


@pytest.mark.parametrize("route", [["b.csv"], ["b.nc"], ["b.nc", "c.csv"]])
def test_two_axes_survive_conversion(tmp_path, route):
    contents = io.read(two_axes(tmp_path / "a.csv"))
    for name in route:
        io.convert(contents, tmp_path / name)
        contents = io.read(tmp_path / name)
    assert contents.attributes["axes"] == "xz"
    assert contents["acceleration"].values * 1e6 == pytest.approx(np.array([[1, 0, 3], [4, 0, 6]]))
    if name.endswith("csv"):
        assert "time,ax [m s-2],az [m s-2],valid" in (tmp_path / name).read_text()


@pytest.mark.parametrize("name", ["two_axes.csv", "two_axes.nc"])
def test_stored_files_keep_their_axes(name):
    contents = io.read(Path(__file__).parents[1] / "format_1" / name)
    assert contents.attributes["axes"] == "xz"
    assert contents["acceleration"].values[0] == pytest.approx([1e-6, 0, 3e-6])


def test_an_empty_column_is_an_axis_that_was_not_measured(tmp_path):
    path = table(tmp_path / "a.csv", "ax,ay,az", "1,,", ",,", "2,,")
    contents = io.read(path, unit="nm/s^2")
    assert contents.attributes["axes"] == "x"
    assert contents["acceleration"].valid.tolist() == [True, False, True]


def test_each_file_of_a_folder_keeps_its_axes(tmp_path):
    (folder := tmp_path / "in").mkdir()
    two_axes(folder / "a.csv")
    table(folder / "b.csv", "ay [um/s^2]", "2", "5", start=10**9 + 2)
    for name, axes in (("a.csv", "xz"), ("b.csv", "y")):
        for output in (tmp_path / "out.csv", tmp_path / "out.nc"):
            io.convert(io.read(folder), output, series=f"{name}/acceleration")
            assert io.read(output).attributes["axes"] == axes
    with pytest.raises(InputError, match=r"xz in .*a\.csv and y in .*b\.csv"):
        io.read_accelerometer(folder)


def test_only_measured_axes_are_compared(tmp_path):
    def pairs(*paths):
        a, b = (items_in(io.read(path), with_flagged=False) for path in paths)
        return counterparts(a, b, "acceleration", None)[0]

    whole = table(tmp_path / "b.csv", "ax,ay,az", "1,2,3", "4,5,6", head=HEAD + "# unit = um/s^2\n")
    found = pairs(two_axes(tmp_path / "a.csv"), whole)
    assert [a.name for a, _ in found] == ["acceleration_x", "acceleration_z"]
    assert all(a.value == b.value for a, b in found)
    with pytest.raises(InputError, match="A has the axes xz, and B has y"):
        pairs(tmp_path / "a.csv", table(tmp_path / "c.csv", "ay [um/s^2]", "2", "5"))


def test_an_azimuth_is_no_acceleration(tmp_path):
    table(tmp_path / "passes.csv", "az,el", "10,20", "11,21")
    table(tmp_path / "bench.csv", "temperature [K],az [deg]", "290,1", "291,2")
    contents = io.read(tmp_path)
    assert list(contents) == ["temperature"]


def test_a_fill_value_costs_only_its_samples(tmp_path):
    rows = ["-9999,290", "-9999,290", "1e-7,291", "-9999,291", "2e-7,292"]
    path = table(tmp_path / "a.csv", "ax [m/s^2],temperature [K]", *rows)
    with pytest.warns(DataWarning, match=r"a\.csv: 3 readings are over 0\.01 m/s²"):
        (found,) = io.read_accelerometer(path).values()
    assert found["acceleration"].valid.tolist() == [False, False, True, False, True]
    assert found.findings.where(kind="impossible").column("count").tolist() == [2, 1]
    assert found["temperature"].quantity.m_as("K") == pytest.approx([290, 290, 291, 291, 292])


def test_readings_in_a_wrong_unit_are_doubted(tmp_path):
    path = table(tmp_path / "a.csv", "ax [m/s^2]", "0.3", "0.2", "0.001", "-0.1")
    with pytest.warns(DataWarning, match=r"a\.csv: most readings .* check the unit"):
        io.read_accelerometer(path)
    with pytest.raises(InputError, match="name no satellite"):
        io.read_accelerometer(two_axes(path), satellite="C")


def test_files_are_joined_in_any_order_and_a_good_reading_replaces_a_fill_value(tmp_path):
    days = {"a": (4, ["5", "-9999"]), "b": (6, ["7"]), "c": (0, ["1", "2"]), "d": (5, ["6", "7"])}
    for name, (start, rows) in days.items():
        table(tmp_path / f"{name}.csv", "ay [mm/s^2]", *rows, start=10**9 + start)
    with pytest.warns(DataWarning, match=r"a\.csv: 1 readings") as told:
        series = io.read_accelerometer(tmp_path)[""]["acceleration"]
    assert len(told) == 1  # and so no conflict between the files
    assert series.epochs.elapsed.tolist() == [0, 1, 4, 5, 6]
    assert series.valid.all()
    assert 1e3 * series.values[:, 1] == pytest.approx([1, 2, 5, 6, 7])


@pytest.fixture
def swarm_day(shared):
    return next((shared / "data/swarm").glob("*.cdf"))


def test_esas_recipe_takes_the_restored_readings_back_to_its_result(swarm_day):
    cdf = pytest.importorskip("cdflib").CDF(swarm_day)
    names = ("a_cal", "s", "b", "a_tmp", "a_stp", "a_spk", "a_jit", "a_rh")
    result, scale, bias, thermal, *inner = (cdf.varget(name)[:, 0] for name in names)
    found = io.read_accelerometer(swarm_day)["A"]
    raw, calibrated = found["acceleration"], found["calibrated_acceleration"]
    assert abs(scale * (raw.values[:, 0] + sum(inner)) + bias + thermal - result).max() < 1e-18
    assert (raw.frame, found.attributes["axes"]) == (SwarmBody, "x")
    assert raw.valid.all() and not raw.values[:, 1:].any()
    assert calibrated.valid.mean() == pytest.approx(0.9009, abs=5e-5)  # as its INFO says
    assert raw.epochs[0].iso("gps")[0].startswith("2024-05-11T00:00:18.7969")
    assert np.array_equal(found["thrusters"].covers(raw.epochs), cdf.varget("flag_thr") == 1)


def small_cdf(path, recipe=RECIPE):
    """Four records. The second has no step correction, and the third is not processed."""
    cdflib = pytest.importorskip("cdflib")
    along = {"a_cal": [9, 7, 0, 9], "s": [2] * 4, "b": [1] * 4, "a_stp": [1] * 4}
    along |= {"a_tmp": [2] * 4, "a_spk": [0.5] * 4}
    columns = {"flag_cor": np.array([35.0, 34, 35, 35])}
    for name, values in along.items():
        columns[name] = np.full((4, 3), 9999.0)
        columns[name][:, 0] = np.multiply(values, 1 if name == "s" else 1e-6)
    columns["a_cal"][2] = 9999
    columns["time"] = cdflib.cdfepoch.compute_epoch([2016, 12, 31, 23, 59, 58, 0]) + 1e3 * np.r_[:4]
    with cdflib.cdfwrite.CDF(path) as cdf:
        cdf.write_globalattrs({"INFO": {0: recipe}, "TITLE": {0: "SW_OPER_ACCCCAL_2_"}})
        for name, values in columns.items():
            layout = {"Variable": name, "Data_Type": 31 if name == "time" else 45}
            layout |= {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": list(values.shape[1:])}
            cdf.write_var(layout, var_data=values)
    return path


def test_a_zipped_cdf_with_flags_a_fill_value_and_a_leap_second(tmp_path):
    with zipfile.ZipFile(tmp_path / "day.ZIP", "w") as archive:
        archive.write(small_cdf(tmp_path / "day.cdf"), "day.cdf")
    contents = io.read(tmp_path / "day.ZIP")
    raw = contents["acceleration"]
    assert raw.valid.tolist() == [True, True, False, True]
    assert raw.values[raw.valid, 0] == pytest.approx([1.5e-6] * 3)
    assert raw.epochs.elapsed.tolist() == [0, 1, 3, 4]
    assert (contents.attributes["satellite"], contents.report.placeholders) == ("C", 1)


def test_an_unknown_recipe_is_not_guessed(tmp_path):
    contents = io.read(small_cdf(tmp_path / "day.cdf", "a_cal = s*(a_PR1b - a_stp) + b."))
    assert "acceleration" not in contents and "calibrated_acceleration" in contents
    assert "not restored" in contents.report.notes[0]


@pytest.mark.parametrize("share", [0.001, 0.3, 0.999])
def test_a_cut_cdf_is_refused(swarm_day, read, share):
    pytest.importorskip("cdflib")
    data = swarm_day.read_bytes()
    with pytest.raises(InputError, match="fetch"):
        read(data[: int(share * len(data))])


def test_without_cdflib_the_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "cdflib", None)
    with pytest.raises(InputError, match="install the 'cdf' extra"):
        read(b"\xcd\xf3\x00\x01\x00\x00\xff\xff")


@pytest.mark.filterwarnings("ignore:.*the header counts", "error::goceframes.errors.DataWarning")
def test_a_daily_archive_gives_both_satellites_or_one(shared):
    with pytest.warns(DataWarning, match="the header counts") as told:
        both = io.read_accelerometer(shared / ARCHIVE)
        one = io.read_accelerometer(shared / ARCHIVE, satellite="d")
    assert not [warning for warning in told if "not read" in str(warning.message)]
    assert (list(both), list(one)) == (["C", "D"], ["D"])
    assert one["D"]["acceleration"] == both["D"]["acceleration"]
    assert (both["C"].kind, both["C"].attributes["axes"]) == ("ACT1B", "xyz")
    first = both["C"]["thrusters"][0]
    assert abs(first.start.since(Epochs.parse("2023-06-01T00:00:20.083329", "gps"))[0]) < 1e-9
    assert first.end.since(first.start)[0] == pytest.approx(0.05)
    with pytest.raises(InputError, match=r"unknown satellite 'A'.* C, D"):
        io.read_accelerometer(shared / ARCHIVE, satellite="A")


def test_binary_thrusts_are_those_of_the_text(shared, read):
    text = member(shared, "THR1B_2023-06-01_C_04.txt")
    rows = [line.split() for line in text.partition("# End of YAML header\n")[2].splitlines()]
    data = b"PRODUCER AGENCY : NASA\nFILE TYPE ipTHR1BF : 1\nFILE FORMAT 0=BINARY 1=ASCII : 0\n"
    data += b"END OF HEADER\n"
    for row in rows:
        numbers = [*map(int, row[:2]), b"G", b"C", *map(int, row[4:46]), int(row[46], 2)]
        data += struct.pack(">iicc42IB", *numbers)
    on_time = read(data)["on_time"]
    assert on_time == read(text)["on_time"]
    assert on_time.values.tolist() == [max(map(int, row[18:32])) / 1000 for row in rows]


@pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")
def test_level_1b_is_chosen_and_the_rest_is_not_parsed(shared, tmp_path):
    raw = shutil.copy(shared / "data/gracefo/ACC1A_2023-06-01_C_04.txt", tmp_path)
    alone = io.read_accelerometer(tmp_path)["C"]
    assert alone["acceleration"] == io.read(raw)["acceleration"]
    assert "on-board" in alone.attributes["clock"]
    Path(raw).write_text(Path(raw).read_text() + "damaged\n" * 3)
    name = "SCA1B_2023-06-01_C_04.txt"
    (tmp_path / name).write_text(member(shared, name) + "damaged\n" * 3)
    name = "ACT1B_2023-06-01_C_04.txt"
    (tmp_path / name).write_text(member(shared, name).replace("-2.779118669402945e-07", "-9999"))
    table(tmp_path / "bench.csv", "temperature [K]", "290", "291")
    found = io.read_accelerometer(tmp_path)["C"]
    assert "ACT1B is used, and not ACC1A" in " ".join(map(str, found.findings))
    assert np.flatnonzero(~found["acceleration"].valid).tolist() == [20]
    assert found.findings.where(kind="impossible")[0].start == found["acceleration"].epochs[20]
    assert len(found["temperature"]) == 2
