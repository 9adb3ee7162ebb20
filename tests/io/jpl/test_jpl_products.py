"""JPL's Level-1 products give the right values."""

import gzip
import shutil

import numpy as np
import pytest
import samples

from goceframes import (
    io,
)
from goceframes.earth import earth_rotation
from goceframes.frames import IRF, ITRF
from goceframes.missions import grace
from goceframes.testing import assert_series_close

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")


@pytest.mark.parametrize(
    ("pattern", "item", "columns", "frame"),
    [
        ("gracefo/SCA1B*", "attitude", np.s_[3:7], None),
        ("grace/SCA1B*", "attitude", np.s_[3:7], None),
        ("gracefo/SCA1A*", "camera_1", np.s_[5:9], None),
        ("gracefo/QSA1B*", "mounting_1", np.s_[3:7], None),
        ("gracefo/ACC1A*", "acceleration", np.s_[6:9], grace.AccelerometerFrame),
        ("gracefo/ACC1A*", "angular_acceleration", np.s_[9:12], grace.AccelerometerFrame),
        ("gracefo/ACT1B*", "acceleration", np.s_[2:5], grace.ScienceFrame),
        ("gracefo/GNV1B*", "position", np.s_[3:6], ITRF),
        ("gracefo/GNI1B*", "velocity", np.s_[9:12], IRF),
        ("gracefo/KBR1B*", "biased_range", np.s_[1:2], None),
        ("gracefo/KBR1B*", "antenna_correction", np.s_[8:9], None),
    ],
)
def test_flight_files_hold_what_their_columns_say(shared, tmp_path, pattern, item, columns, frame):
    paths = list((shared / "data").glob(pattern))
    assert paths
    for path in paths:
        rows = [line.split() for line in path.read_text().splitlines() if line[:1].isdigit()]
        contents = io.read(shutil.copy(path, tmp_path / "renamed"))
        assert (contents.kind, contents.records) == (path.name[:5], len(rows))
        series, own = contents[item], rows[::3] if item.endswith("_1") else rows
        expected = np.array([row[columns] for row in own], float)
        assert series.values.reshape(expected.shape) == pytest.approx(expected, rel=1e-9, abs=0)
        assert series.epochs.seconds.tolist() == [630763200 + int(row[0]) for row in own]
        assert series.valid.all()
        assert getattr(series, "frame", None) is frame


def test_flight_files_agree_with_each_other(shared):
    folder = io.read(shared / "data/gracefo")
    assert sum("not read" in note for note in folder.report.notes) == 2
    raw = folder["ACC1A_C/acceleration"].rotated(grace.ACCELEROMETER_TO_SCIENCE)
    assert raw.values.mean(axis=0) == pytest.approx(
        folder["ACT1B_C/acceleration"].values[:10].mean(axis=0), abs=2e-9
    )
    inertial = folder["GNI1B_D/position"]
    assert_series_close(
        inertial.rotated(earth_rotation(inertial.epochs)), folder["GNV1B_D/position"], "5 cm"
    )
    flight = folder["GNI1B_D/velocity"].rotated(folder["SCA1B_D/attitude"]).values
    assert np.all(flight[:, 0] / np.linalg.norm(flight, axis=1) > 0.999)
    assert folder["SCA1B_C/sensors"].columns().all()
    assert folder["GNI1B_C/flags"].is_set("no_formal_errors").all()
    assert folder["VKB1B_C/antenna"].values[0] == pytest.approx(
        grace.ANTENNA_VECTORS["C"].m, abs=5e-6
    )


@pytest.mark.parametrize("product", samples.RECORDS)
def test_binary_gzip_and_text_agree(read, product):
    text, binary = read(samples.jpl_text(product)), samples.jpl_binary(product)
    assert (text.kind, text.records, text.report.findings()) == (product, 3, [])
    assert dict(read(binary)) == dict(read(gzip.compress(binary))) == dict(text)
    cut = read(binary[:-5])
    assert (cut.records, cut.report.cut_short) == (2, 1)


def test_flags_mean_what_they_do_on_each_mission(read):
    old = read(samples.sca1b())
    new = read(samples.yaml_header("1B Star Camera", 1) + "0 D 4 1 0 0 0 0 00000010\n")
    assert old["sensors"].columns()[0].tolist() == [True, True, False, False]
    assert new["sensors"].columns()[0].tolist() == [False, False, True, False]
    assert old["flags"].is_set("interpolated").tolist() == [False, True, False]
    assert new["flags"].is_set("interpolated_with_imu").all()
    invalid = samples.TEXTS["follow-on"].replace("11000001 11000000", "11000001 11000001", 1)
    assert read(invalid)["camera_3"].valid.tolist() == [False, True]


def test_acc1a_records_of_different_lengths(read):
    rows = f"1 0 R A 00000000 {7:032b} 1 2 3\n1 5 R A 00000000 {1 << 14:032b} 20.5\n"
    rows += f"2 0 R A 00000010 {71:032b} 4 5 6 10\n"
    contents = read(samples.jpl_header("ACC1A", "A", 3) + rows)
    assert contents["acceleration"].values.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert contents["acceleration"].valid.tolist() == [True, False]
    assert "only housekeeping in 1 record" in contents.report.notes[0]
