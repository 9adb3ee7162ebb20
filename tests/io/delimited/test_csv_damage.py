"""A few bad records cost only themselves, and what a table says of its times is not lost."""

import time

import numpy as np
import pytest
import samples

from goceframes import Epochs, InputError, VectorSeries, io
from goceframes.frames import GRF

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")

START = 10**9
FRAMES = {"scale": "gps", "source": "IRF", "target": "GRF"}


def lengths(times, comments="", name="time"):
    rows = "".join(f"{time},{k}.5\n" for k, time in enumerate(times))
    return f"# time_scale = gps\n{comments}{name},value [m]\n{rows}"


def turns(scales, header="time,qw,qx,qy,qz"):
    rows = (f"{START + k},{0.28 * s},0,{0.96 * s},0\n" for k, s in enumerate(scales))
    return f"{header}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("first", "doubt"),
    [
        (50000, "modified Julian"),
        (1990, "years"),
        (4100, "MJD2000"),
        (2012045, "yyyyddd"),
        (734140, "MATLAB"),
        (2455199, "Julian dates"),
        (20100102, "without dashes"),
        pytest.param(int(time.time()) - 10**7, "Unix", id="recent Unix seconds"),
    ],
)
def test_bare_times_are_gps_seconds_and_a_doubt_is_named(read, first, doubt):
    contents = read(lengths([first, first + 5]))
    assert contents["value"].epochs == Epochs([first, first + 5])
    assert doubt in contents.report.notes[0]
    assert not read(lengths([first, first + 5], "# time_unit = s\n")).report.notes


@pytest.mark.parametrize(
    ("comment", "name", "step"),
    [
        ("epoch = 2012-03-04T05:00:00", "time", 1),
        ("t0: 2012-03-04 05:00", "time [min]", 60),
        ("time_origin = 2012-03-04T05:00:00", "time [ms]", 1e-3),
        ("time in seconds since 2012-03-04 05:00:00", "time", 1),
        ("Time: days since 2012-03-04 05:00.", "time", 86400),
    ],
)
def test_an_origin_is_honoured(read, comment, name, step):
    epochs = read(lengths([-1, 0, 30], f"# {comment}\n", name))["value"].epochs
    origin = Epochs.parse("2012-03-04T05:00:00", "gps")
    assert epochs.since(origin) == pytest.approx([-step, 0, 30 * step], abs=1e-9)


@pytest.mark.parametrize(
    ("comment", "first", "notes"),
    [
        ("epoch = 2000-01-01T12:00:00", START, 1),
        ("time in seconds since launch", 7, 1),
        ("time tags are late by 2 seconds from 2012-03-04", START, 1),
        ("start = 2012-03-04", 7, 1),
        ("created = 2012-03-04", START, 0),
        ("time in seconds since 1980-01-06 00:00:00 UTC", START, 0),
    ],
)
def test_what_is_no_sure_origin_moves_nothing(read, comment, first, notes):
    contents = read(lengths([first], f"# {comment}\n"))
    assert (contents["value"].epochs, len(contents.report.notes)) == (Epochs([first]), notes)


@pytest.mark.parametrize(
    "comment",
    ["time_unit = ISO 8601", "time_system = GPST", "time_zone = n/a", "value_unit = as usual"],
)
def test_a_description_under_one_of_our_keys_is_named_and_costs_nothing(read, comment):
    contents = read(lengths(["2011-09-14T01:46:40"], f"# {comment}\n"))
    assert contents["value"].epochs == Epochs([START])
    assert comment in contents.report.notes[0]


def test_joined_files_with_two_origins_are_refused(read):
    with pytest.raises(InputError, match="another origin"):
        read(lengths([0], "# epoch = 2012-03-04\n") + lengths([1], "# epoch = 2012-03-05\n"))


def test_keys_about_quaternions_are_honoured_or_named(read):
    table = "# scalar = last\n# direction = B2A\n" + turns([1], "time,q1,q2,q3,q4")
    contents = read(table, **FRAMES)
    assert contents["attitude"].values[0] == pytest.approx([0, 0.28, 0, 0.96])
    assert contents.report.notes == ["line 2: 'direction = B2A' is taken for a comment"]
    with pytest.raises(InputError, match="order is given as"):
        read(table, order="wxyz", **FRAMES)


@pytest.mark.parametrize("remark", ['"warm, 3 K"', '"1,5"', '"one\n\n""two"", three"', '"'])
def test_remarks_cost_nothing(read, remark):
    rows = "".join(f"{START + k},{k}.25,{remark}\n" for k in range(100))
    contents = read('time,"value\n[km]",remark\n' + rows, scale="gps")
    assert contents["value"].values.tolist() == [1000 * k + 250 for k in range(100)]
    assert contents.report.findings() == ["these columns are not read: remark"]


@pytest.mark.parametrize("scale", [1, 1.003])
def test_wrong_norms_cost_their_rows_and_a_shared_one_is_removed(read, scale):
    contents = read(turns(scale * np.array([0.5, 1, 1, 1.001, 1, 1])), **FRAMES)
    attitude, notes = contents["attitude"], contents.report.notes
    assert attitude.valid.tolist() == [False, True, True, False, True, True]
    np.testing.assert_allclose(attitude.values[attitude.valid], [[0.28, 0, 0.96, 0]] * 4)
    assert notes[0].startswith("2 of 6 quaternions")
    assert ("share the norm 1.003" in notes[-1]) == (scale != 1)


@pytest.mark.parametrize("scales", [[2, 2, 2], [0.991, 0.995, 1.004, 1.008], [0.995]])
def test_numbers_that_are_no_quaternions_are_refused(read, scales):
    with pytest.raises(InputError, match="has norm"):
        read(turns(scales), **FRAMES)


def test_a_wrong_norm_in_a_mission_file_costs_its_row(read):
    attitude = read(samples.sca1b().replace("0.6", "1.6", 1))["attitude"]
    assert attitude.valid.tolist() == [False, True, True]


@pytest.mark.parametrize("place", [0, 70])
@pytest.mark.parametrize(
    "row", ["{},x.5,1", "{},1_0,1", "{},1", "{},1,5,1", "#REF!,1,1", ",1,1", "{},1,yes?", "{},1,7"]
)
def test_a_damaged_record_costs_only_itself(read, row, place):
    rows = [f"{START + k},{k},1" for k in range(150)]
    rows[place] = row.format(START + place)
    contents = read("\n".join(["time,value [m],valid", *rows, ""]), scale="gps")
    good, others = contents["value"][contents["value"].valid], np.delete(np.arange(150), place)
    assert (good.values.tolist(), good.epochs) == (others.tolist(), Epochs(START + others))
    assert contents.report.notes[0].startswith("1 of 150")


def test_dates_that_often_fail_are_not_trusted(read):
    dates = [f"1/{day}/2012" for day in range(1, 17)]
    with pytest.raises(InputError, match="line 16, column time"):
        read(lengths(dates, "# date_order = dmy\n"))


@pytest.mark.parametrize("header", ["", "Zeit,A,B,C,D", "# Rows:\n2,2,2,2,2\n# DATE TIME,A,B,C,D"])
def test_the_caller_names_the_columns(read, header):
    text = turns([1, 1, 1], header).lstrip().replace("100000000", "2012-03-04 05:00:0")
    attitude = read(text, columns="time,qx,qy,qz,qw", **FRAMES)["attitude"]
    np.testing.assert_allclose(attitude.values, [[0, 0.28, 0, 0.96]] * 3)


def test_named_columns_keep_the_units_and_may_not_contradict_the_file(read):
    text = f"n;Zeit;Weg [km];Notiz\n1;{START};2,5;gut\n"
    contents = read(text, columns=["-", "time", "value", "-"], scale="gps")
    assert contents["value"].values.tolist() == [2500]
    with pytest.raises(InputError, match="file's order"):
        read(turns([1]), columns="time,qx,qy,qz,qw", **FRAMES)
    with pytest.raises(InputError, match="name every column"):
        read(turns([1]), columns="time,x,y,z", **FRAMES)


def test_commands_take_the_columns(cli, tmp_path):
    (table := tmp_path / "a.csv").write_text(turns([1] * 20, "Zeit,A,B,C,D"))
    options = ["--columns=time,qw,qx,qy,qz", *(f"--{k}={v}" for k, v in FRAMES.items()), "--json"]
    assert cli("info", table, *options).json["records"] == 20
    cli("convert", table, tmp_path / "b.csv", *options)
    assert io.read(tmp_path / "b.csv")["attitude"].values[0] == pytest.approx([0.28, 0, 0.96, 0])
    assert cli("compare", table, tmp_path / "b.csv", *options).json["comparisons"]


def test_ops_sat_as_it_is(shared):
    path = shared / "data/ops-sat/O_Q_FB_FI_EST.csv"
    hints = FRAMES | {"scale": "utc", "columns": "time,q0,q1,q2,q3", "order": "wxyz"}
    contents = io.read(path, **hints)
    assert contents.records == 18044  # as its head says
    assert contents["attitude"].valid.mean() > 0.99
    assert contents["attitude"].epochs[:1] == Epochs.parse("2020-11-15T00:34:04.529Z")


def test_a_series_is_written_without_a_name(tmp_path):
    drag = VectorSeries(Epochs([START]), [[1e-8, 0, 2e-8]], frame=GRF, unit="m/s^2")
    io.write_csv(tmp_path / "a.csv", drag)
    assert io.read(tmp_path / "a.csv")["acceleration"] == drag
    with pytest.raises(InputError, match="give one series"):
        io.write_csv(tmp_path / "a.csv", drag.values)
