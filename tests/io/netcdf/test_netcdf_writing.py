"""Our netCDF files in other programs, and on a full disk."""

import signal

import netCDF4
import numpy as np
import pytest
import xarray
from compliance_checker.base import BaseCheck
from compliance_checker.cf.cf import CF1_8Check, CF1_9Check
from compliance_checker.suite import CheckSuite
from netcdf_kinds import assert_holds, items_of, write_kind
from test_attitude_file import made_up

from goceframes import InputError, io


def complaints(path):
    """All that the IOOS checker finds, down to its suggestions, for the version stated."""
    suite = CheckSuite()
    suite.checkers = {"cf:1.8": CF1_8Check, "cf:1.9": CF1_9Check}
    with netCDF4.Dataset(path) as file:
        version = file.Conventions.lower().replace("-", ":")
        # This check fails with a KeyError unless every group has a dimension called time.
        skipped = ["check_invalid_same_named_dimension_across_groups"]
        results, crashes = suite.run_all(file, [version], skip_checks=skipped)[version]
    assert not crashes
    assert {result.weight for result in results} >= {BaseCheck.HIGH, BaseCheck.MEDIUM}
    return [(one.name, one.msgs) for one in results if one.value[0] != one.value[1]]


@pytest.mark.parametrize("kind", ["series", "product", "combination", "attitude"])
@pytest.mark.slow
def test_the_cf_checker_passes(kind, stages, tmp_path):
    path = tmp_path / "file.nc"
    if kind == "series":
        write_kind(path)
    elif kind == "product":
        io.write_product(path, stages.product("settings"))
    elif kind == "combination":
        io.write_combination(path, stages.irf_to_grf)
    else:
        io.write_attitude(path, made_up())
    assert complaints(path) == []


def test_the_cf_checker_passes_each_group(flight_files, tmp_path):
    """The checker looks at the root's variables only, so each group is made a file."""
    assert complaints(flight_files / "measurements.nc") == []
    with xarray.open_datatree(flight_files / "measurements.nc", decode_cf=False) as tree:
        for name in ("gradiometer", "star_tracker_1", "temperature_1", "orbit"):
            group = tree[name].to_dataset().assign_attrs(tree.attrs)
            plain = {key: {"_FillValue": None} for key in ("time", "gps_fraction")}
            group.to_netcdf(tmp_path / "group.nc", encoding=plain)
            assert complaints(tmp_path / "group.nc") == [], name


def test_the_cf_checker_finds_a_fault(tmp_path):
    io.write_series(tmp_path / "file.nc", {"rate": items_of()["angular_rate"]})
    with netCDF4.Dataset(tmp_path / "file.nc", "a") as file:
        file.Conventions = "CF-1.8"
    assert "int64" in str(complaints(tmp_path / "file.nc"))


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_others_see_dates_labels_and_flags(tmp_path, engine):
    items = write_kind(tmp_path / "file.nc")
    rate = items["angular_rate"]
    with xarray.open_dataset(tmp_path / "file.nc", engine=engine) as file:
        assert str(file.time.values[3]).startswith("2011-09-14T01:46:43.6369")
        assert file.angular_rate.axis_name.values.tolist() == ["x", "y", "z"]
        mean = file.angular_rate.where(file.angular_rate_valid == 1).mean("epoch").values
        assert mean == pytest.approx(rate.values[rate.valid].mean(axis=0), rel=1e-12, abs=0)
    with netCDF4.Dataset(tmp_path / "file.nc") as file:
        for name in ("attitude", "angular_rate"):
            assert np.array_equal(file[f"{name}_valid"][:], items[name].valid)


@pytest.mark.parametrize("count", [0, 1, 1500])
def test_any_length_comes_back(tmp_path, count):
    items = write_kind(tmp_path / "file.nc", count=count)
    assert_holds(io.read(tmp_path / "file.nc"), items)
    with netCDF4.Dataset(tmp_path / "file.nc") as file:
        assert file["acceleration"].shape == (count, 6, 3)


def test_attributes_come_back_or_are_refused(tmp_path):
    path, items = tmp_path / "file.nc", {"rate": items_of()["angular_rate"]}
    given = {"title": "é" * 70000, "empty": "", "names": ["a", "bc"], "on": True, "two": [1.5, 2]}
    io.write_series(path, items, attributes={**given, "inputs": "caf\udce9"})
    assert io.read(path).attributes.items() >= {"inputs": r"caf\udce9"}.items()
    assert {key: io.read(path).attributes[key] for key in given} == given
    with netCDF4.Dataset(path) as file:
        assert (file.names, file.title) == (given["names"], given["title"])
    with pytest.raises(InputError, match="attribute nothing cannot be stored"):
        io.write_series(path, items, attributes={"nothing": None})


@pytest.mark.parametrize("name", ["time", "epoch", "axis", "valid", "rate_valid", "a/b"])
def test_a_name_that_the_file_needs_is_refused(tmp_path, name):
    rate = items_of()["angular_rate"]
    with pytest.raises(InputError, match=name):
        io.write_series(tmp_path / "file.nc", {"rate": rate, name: rate})


@pytest.mark.parametrize("room", [0, 100, 5000, 30_000, 1_000_000, -1])
def test_a_full_disk_is_one_error_and_keeps_the_old_file(flight, flight_files, tmp_path, room):
    resource = pytest.importorskip("resource")
    room %= (flight_files / "measurements.nc").stat().st_size
    (tmp_path / "m.nc").write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(InputError, match=r"m\.nc: .*space"):
            io.write_measurements(tmp_path / "m.nc", flight.measurements)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
