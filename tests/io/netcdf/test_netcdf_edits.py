"""netCDF files that other programs made or changed."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from netcdf_kinds import KINDS, assert_holds, through_xarray, write_kind

from goceframes import InputError, io

pytestmark = pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")

START = 946339210
MODES = np.arange(36.0).reshape(4, 3, 3) * 1e-7
LABELS = {"units": "m s-2", "frame": "GRF"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.nc"


def foreign(path, variables, coordinates=None, **options):
    """Four epochs, as a user's own program writes them."""
    epochs = {"gps_seconds": ("t", START + np.arange(4)), "gps_fraction": ("t", np.zeros(4))}
    group = xarray.Dataset(epochs | variables, coordinates)
    kind = "measurements" if "group" in options else "series"
    stated = {"goceframes_kind": kind, "goceframes_format": 1}
    if "group" in options:
        xarray.Dataset(attrs=stated).to_netcdf(path)
        options["mode"] = "a"
    group.assign_attrs(stated).to_netcdf(path, **options)
    return io.read(path)


def gradiometer(path, dimensions, values, **coordinates):
    modes = dict.fromkeys(("common_mode", "differential_mode"), (dimensions, values, LABELS))
    return foreign(path, modes, coordinates, group="gradiometer")


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
@pytest.mark.slow
def test_any_permutation_of_dimensions_labels_and_rows_comes_back(tmp_path, kind, seed):
    random, path = np.random.default_rng(seed), tmp_path / "file.nc"

    def shuffled(group):
        group = group.isel({name: random.permutation(size) for name, size in group.sizes.items()})
        return group.transpose(*random.permutation(list(group.sizes)).tolist())

    items = write_kind(path, kind, seed)
    assert_holds(io.read(path), items)
    assert_holds(through_xarray(path, shuffled), items)


@pytest.mark.parametrize(
    ("dimensions", "values", "coordinates"),
    [
        (("t", "axis", "pair"), MODES.swapaxes(1, 2), {}),
        (("Axes", "other", "t"), MODES.T, {}),
        (("t", "a", "b"), MODES.swapaxes(1, 2)[:, ::-1], {"a": ["Z", "Y", "X"]}),
        (("t", "a", "b"), MODES.swapaxes(1, 2)[..., ::-1], {"b": [36, 25, 14]}),
        (("t", "pair", "axis"), MODES[:, [1, 2, 0]], {"pair": ["2-5", "3-6", "1-4"]}),
        (("t", "pair", "axis"), MODES[..., [1, 2, 0]], {"axis": [1, 2, 0]}),
    ],
)
def test_modes_go_by_names_and_labels(path, dimensions, values, coordinates):
    contents = gradiometer(path, dimensions, values, **coordinates)
    assert np.array_equal(contents["accelerations"].values[..., 3:], MODES)
    assert not contents.report.findings()


def test_modes_without_names_or_with_wrong_ones(path):
    assert "taken for pair and axis" in gradiometer(path, ("t", "a", "b"), MODES).report.notes[0]
    with pytest.raises(InputError, match="labels along axis are x, x, z"):
        gradiometer(path, ("t", "pair", "axis"), MODES, axis=list("xxz"))
    with pytest.raises(InputError, match=r"\(pair: 3\), not \(axis: 3\)"):
        foreign(path, {"a": (("t", "pair"), MODES[:, 0], LABELS)})


@pytest.mark.parametrize("order", [{"order": "wxyz"}, {"order": "xyzw"}, {}])
@pytest.mark.parametrize("labels", ["x y z w", "qy qx qz qw", "w x y z"])
def test_the_labels_of_a_quaternion_hold(path, order, labels):
    row = [{"w": 0.8, "x": 0.6}.get(label[-1], 0.0) for label in labels.split()]
    stated = {"source_frame": "IRF", "target_frame": "GRF", **order}
    contents = foreign(path, {"q": (("t", "c"), [row] * 4, stated)}, {"c": labels.split()})
    assert contents["q"].values[0].tolist() == [0.8, 0.6, 0, 0]


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("stored", "kind", "labels"),
    [
        ([1, -9999, 3, 4], "f8", {"missing_value": -9999.0}),
        ([1, -9999.9, 3, 4], "f4", {"missing_value": [-1, -9999.9]}),
        ([1, -9999, 3, 4], "f8", {"missing_value": "-9999"}),
        ([1, -9, 3, 4], "i2", {"_FillValue": -9}),
        ([1, -32767, 3, 4], "i2", {}),
        ([1, 9.969209968386869e36, 3, 4], "f8", {}),
        ([1, 5, 3, 4], "f8", {"valid_range": [1.0, 4.0]}),
        ([1, 0, 3, 4], "f8", {"valid_min": 1.0}),
        ([0, 7, 4, 6], "i2", {"scale_factor": 0.5, "add_offset": 1.0, "valid_max": 6}),
        ([0, 7, 4, 6], "i2", {"scale_factor": 0.5, "add_offset": 1.0, "valid_max": 4.0}),
        ([-56, -1, -54, -53], "i1", {"_Unsigned": "true", "add_offset": -199, "_FillValue": -1}),
    ],
)
def test_missing_and_packed_values(path, form, stored, kind, labels):
    foreign(path, {}, format=form)
    labels = dict(labels, units="m")
    with netCDF4.Dataset(path, "a") as file:
        variable = file.createVariable("a", kind, "t", fill_value=labels.pop("_FillValue", None))
        variable.set_auto_maskandscale(False)
        variable[:] = stored
        variable.setncatts(labels)
    series = io.read(path)["a"]
    assert series.valid.tolist() == [True, False, True, True]
    assert series.values[series.valid].tolist() == [1, 3, 4]


@pytest.mark.parametrize(
    ("name", "key", "value", "message"),
    [
        ("angular_rate", "scale_factor", "large", "scale_factor must be one number"),
        ("angular_rate", "scale_factor", 0, "packed as 0"),
        ("angular_rate", "valid_range", [1, 2, 3], "valid_range must be two numbers"),
        ("acceleration", "calibrated", "not yet", "state 0 or 1"),
        ("gps_seconds", "units", "seconds since 2000-01-01", "store seconds since 1980"),
        ("gps_fraction", "units", "ms", "gps_fraction: its units"),
        ("time", "units", "seconds since 1980-01-07", "time is 86400 s from"),
    ],
)
def test_a_statement_that_cannot_be_honoured(path, name, key, value, message):
    write_kind(path)
    with h5py.File(path, "r+") as file:
        file[name].attrs[key] = value
    with pytest.raises(InputError, match=message):
        io.read(path)


def test_epochs_as_floats(path):
    whole = START + 300.0 * np.arange(4)
    rate = {"a": ("t", np.ones(4), {"units": "m"})}
    assert foreign(path, {"gps_seconds": ("t", whole), **rate})["a"].epochs.step == 300
    with pytest.raises(InputError, match="gps_seconds: as float32 it has lost digits"):
        foreign(path, {"gps_seconds": ("t", whole.astype("f4")), **rate})


def by_time(group):
    return group.swap_dims(epoch="time")


def with_an_empty_row(group):
    times = np.append(group.time[:3], group.time[-1] + np.timedelta64(1, "h"))
    return exact_too(group).reindex(time=times).drop_encoding()


def exact_too(group):
    return by_time(group).reset_coords(["gps_seconds", "gps_fraction"])


@pytest.mark.parametrize(
    ("change", "rows"),
    [
        (lambda group: group.isel(epoch=slice(2, None, 3)), slice(2, None, 3)),
        (lambda group: by_time(group).drop_encoding(), slice(None)),
        (lambda group: group.drop_vars("time").rename(epoch="n", axis="xyz"), slice(None)),
        (lambda group: group.sortby("component_name", ascending=False), slice(None)),
        (lambda group: group.assign_coords(axis=list("xyz")).sel(axis=list("zxy")), slice(None)),
        (lambda group: group.where(group.time > group.time[4], drop=True), slice(5, None)),
        (with_an_empty_row, slice(3)),
    ],
)
def test_a_trip_through_xarray(path, change, rows):
    items = write_kind(path)
    assert_holds(through_xarray(path, change), items, rows)


def test_one_variable_and_its_flags_keep_their_epochs(path):
    rate = write_kind(path)["angular_rate"]
    again = through_xarray(path, lambda group: group[["angular_rate", "angular_rate_valid"]])
    assert again["angular_rate"] == rate


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda g: g.assign_coords(time=g.time + np.timedelta64(1, "ms")), r"time is 0\.00"),
        (lambda g: exact_too(g).resample(time="4s").first(), "time is -0.63"),
        (lambda g: exact_too(g).resample(time="4s").mean(), "not whole, as after averaging"),
        (lambda g: by_time(g).resample(time="4s").mean(), "gps_seconds is missing"),
        (lambda g: g.isel(epoch=0), "select epochs with a list"),
        (lambda g: g.isel(axis=[0, 1]), r"\(axis: 2\), not \(axis: 3\)"),
        (lambda g: g.isel(component=[1, 2, 3]), r"not \(component: 4\)"),
        (lambda g: g.isel(tracker=[1, 2]), "labels along tracker are 2, 3"),
        (lambda g: g.assign_coords(axis=list("zyx")), "labels .* disagree"),
    ],
)
def test_a_trip_that_loses_the_meaning_is_refused(path, change, message):
    write_kind(path)
    with pytest.raises(InputError, match=message):
        through_xarray(path, change)


def test_edits_in_place(path):
    rate = write_kind(path)["angular_rate"]
    with netCDF4.Dataset(path, "a") as file:
        file["gps_seconds"][:] += 5
        file["angular_rate"][0] = np.ma.masked
        file["temperature"].delncattr("units")
    contents = io.read(path)
    assert contents["angular_rate"].epochs == rate.epochs.shifted(5)
    assert contents["angular_rate"].valid.tolist() == [False, *rate.valid[1:]]
    assert ["out of date" in note for note in contents.report.notes] == [True, False]
    assert "temperature is not read" in contents.report.notes[1]


@pytest.mark.parametrize("unlimited", [[], ["epoch"]])
@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC"]
)
def test_the_classic_formats(path, form, unlimited):
    def turned(group):
        return group.isel(axis=[2, 0, 1]).rename_vars(axis_name="axis")

    items = write_kind(path)
    options = {"format": form, "engine": "netcdf4", "unlimited_dims": unlimited}
    assert_holds(through_xarray(path, turned, **options), items)
    path.write_bytes(path.with_name("changed.nc").read_bytes()[:-9])
    with pytest.raises(InputError, match="damaged"):
        io.read(path)


def test_rows_that_were_never_written_are_invalid(path):
    foreign(path, {}, unlimited_dims=["t"])
    with netCDF4.Dataset(path, "a") as file:
        variable = file.createVariable("a", "f8", "t")
        variable.units, variable[:2] = "m", [1, 2]
    assert io.read(path)["a"].valid.tolist() == [True, True, False, False]


def test_flags_outlast_a_renaming_and_are_missed_when_dropped(path):
    rate = write_kind(path)["angular_rate"]
    assert through_xarray(path, lambda group: group.rename(angular_rate="spin"))["spin"] == rate
    write_kind(path)
    with pytest.raises(InputError, match="their flags angular_rate_valid are gone"):
        through_xarray(path, lambda group: group[["angular_rate"]])
