"""ESA's GOCE products give the right values."""

import numpy as np
import pytest
import samples
from helpers import MILLI_E

from goceframes import (
    Epochs,
    InputError,
    io,
)
from goceframes.frames import SRF3
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator
from goceframes.testing import assert_series_close

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")
TENSOR = 1e-6 * np.array([[1, 4, 5], [4, 2, 6], [5, 6, 3]])


def test_egg_nom_1b_and_its_text_exports(read):
    xml = read(samples.EGG_NOM_1B)
    assert xml["gravity_gradient"].epochs.nanoseconds.tolist() == [950000000_000000001]
    assert xml["gravity_gradient"].values[0] == pytest.approx(TENSOR)
    assert xml["attitude"].values[0] == pytest.approx([0.6, 0, 0.8, 0])
    assert xml["accelerations"].calibrated
    assert xml["accelerations"].common("25").values[0].tolist() == [21, 22, 23]
    assert xml["accelerations"].differential("36").values[0].tolist() == [-31, -32, -33]
    modes = " ".join(f"{sign}{pair}{axis}" for sign in "+-" for pair in "123" for axis in "123")
    gradients = " ".join(f"{k}.0e-06" for k in range(1, 7))
    for name, row in {
        "accelerations": modes,
        "attitude": "0 0.8 0 0.6",
        "gravity_gradient": gradients + " 0" * 9,
    }.items():
        assert read(f"950000000.000000001 {row}\n")[name] == xml[name]
    level_2 = read(f"950000000.000000001 {gradients}{' 9' * 48} 0 0.8 0 0.6\n")
    for name in ("gravity_gradient", "attitude"):
        assert level_2[name] == read(samples.EGG_NOM_2)[name] == xml[name]


def test_missing_elements_are_answered_with_those_found(read):
    with pytest.raises(InputError, match=r"no data set EGG_NCD.*EGG_XYZ_DS"):
        read(samples.EGG_NOM_1B, modes="EGG_NCD")
    with pytest.raises(InputError, match=r"no element Acc_Cdm/X.*Other"):
        read(samples.EGG_NOM_1B.replace("Acc_Cdm", "Other"))
    renamed = samples.EGG_NOM_1B.replace("EGG_CCD", "EGG_NCD").replace("Acc_Cdm", "Other")
    assert not read(renamed, modes="EGG_NCD:Acc_Ccm,Other")["uncalibrated_accelerations"].calibrated


def test_a_channel_is_sorted_by_tracker(read):
    contents = read(samples.STR_VC3)
    assert (contents.kind, contents.records, contents.report.placeholders) == ("STR_VC3_1b", 4, 1)
    assert contents["star_tracker_3"].target is SRF3
    assert contents["star_tracker_3"].valid.tolist() == [True, False, False]
    assert contents["star_tracker_2"].values.tolist() == [[0.8, 0.6, 0, 0]]
    assert contents["star_tracker_2_flags"].is_set("bright_object").all()
    assert dict(read(samples.STR_TEXT)) == dict(contents)


def test_orbits_in_an_archive_which_is_not_unpacked(read, tmp_path):
    contents = read(
        samples.tgz(
            {"../a.HDR": b"<Earth_Explorer_Header/>", "../a.DBL": samples.SST_PSO_2.encode()}
        )
    )
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
    assert not (tmp_path.parent / "a.DBL").exists()
    assert contents["position"].epochs == Epochs.parse("2010-01-02T00:05:07.5", scale="gps")
    assert contents["position"].values.tolist() == [[6600500, 1500, -2500]]
    assert contents["kinematic_position"].values[0, 0] == 6600250
    assert contents["velocity"].values[0] == pytest.approx([1, 2, 7000])


def test_a_flight_as_esa_files_gives_the_same_gradients(cli, tmp_path):
    flight = GoceSimulator(duration="15 min", seed=1, outages=[("400 s", "40 s")]).run()
    io.write_calibration(tmp_path / "calibration.toml", flight.calibration)
    io.write_esa_measurements(tmp_path / "esa", flight.measurements, modes="EGG_NCD")
    for number, readings in enumerate(flight.measurements.star_trackers, 1):
        io.write_csv(
            tmp_path / f"esa/{number}.csv", {f"temperature_{number}": readings.temperature}
        )
    options = "--calibration", tmp_path / "calibration.toml", "-o", tmp_path / "product.nc"
    cli("process", *sorted((tmp_path / "esa").iterdir())[::-1], "--modes", "EGG_NCD", *options)
    product, expected = (
        io.read_product(tmp_path / "product.nc"),
        goce.chain().run(flight.measurements, flight.calibration),
    )
    # Nine digits of a quaternion are 1e-9 rad, and the first and last epochs lean on few of them.
    assert_series_close(product.gravity_gradient, expected.gravity_gradient, "1 mE")
    assert_series_close(product.attitude, expected.attitude, "1e-8 rad")
    assert np.array_equal(product.trackers_used, expected.trackers_used)
    assert len(np.unique(product.trackers_used, axis=0)) > 2  # an outage, and blinding

    # The product as EGG_NOM_1b holds calibrated modes, which must not be calibrated again.
    cli("convert", tmp_path / "product.nc", tmp_path / "esa/EGG_NOM_1b.EEF")
    written = io.read(tmp_path / "esa/EGG_NOM_1b.EEF")["gravity_gradient"]
    assert (
        np.abs(written.values - product.gravity_gradient.values[product.attitude.valid]).max()
        < 0.01 * MILLI_E
    )
    assert "already calibrated" in cli("process", tmp_path / "esa", *options, fails=True).err
    files = [
        *(tmp_path / "esa").glob("*.EEF"),
        "--calibration",
        "none",
        "-o",
        tmp_path / "again.nc",
    ]
    assert "--temperature" in cli("process", *files, fails=True).err
    assert "taken to be at 5 °C" in cli("process", *files, "--temperature", "278.15 K").err
