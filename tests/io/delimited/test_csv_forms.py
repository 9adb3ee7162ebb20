"""Tables as other programs and people write them: each is read rightly, or refused."""

import io as streams
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.table import QTable
from astropy.time import Time

from goceframes import Epochs, InputError, io
from goceframes.io.core.contents import Report, UnknownFormatError, UnstatedError
from goceframes.io.delimited.grid import read_grid

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")

LABELS = "# time_scale = gps\n# source_frame = IRF\n# target_frame = GRF\n"
DRAG = "# time_scale = gps\n# frame = GRF\n# units = m/s^2\ntime,ax,ay,az\n1000,1,2,3\n"
NOON = 946468815  # 2010-01-02 12:00:00 UTC, in GPS seconds
TRANSITS = "time_s,fov,eta_rad,zeta_rad,sigma_eta_rad,sigma_zeta_rad,transit_id\n"


def temperatures(times, head="# time_scale = utc\ntime"):
    return f"{head},temperature [degC]\n" + "".join(f"{t},{k}.5\n" for k, t in enumerate(times))


def seconds_of(contents):
    return next(iter(contents.values())).epochs.since(Epochs([NOON]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (DRAG + DRAG.replace("m/s", "um/s"), r"m/s\^2 \(line 3\) and as um/s\^2 \(line 8\)"),
        (DRAG + DRAG.replace("GRF", "Body"), "GRF .* and as Body .* split the file"),
        ("# time_scale: utc\n" + DRAG, "utc .* and as gps"),
        ("# Time system: TAI\n" + DRAG, "TAI .* and as gps"),
        (DRAG.replace("# frame = GRF\n", "") + "# frame = GRF\n", "line 5 .* below some"),
        (DRAG + "time,az,ay,ax\n1001,1,2,3\n", "line 6 is a header with other"),
        (DRAG + "# time,ax [um/s^2],ay,az\n1001,1,2,3\n", "line 6 is a header with other"),
        ("999,1,2,3\n" + DRAG, "line 1 is a record above the header"),
        ("# scale_factor = 1e-6\n" + DRAG, "line 1: scale_factor is not applied"),
        ("# time_unit = ticks\n" + DRAG, "the time is in 'ticks'"),
        (DRAG + "# goceframes_format = 2\n", "upgrade"),
        (DRAG + "########,1,2,3\n" * 2 + "1002,1,2,3\n", "line 6, column time"),
        (DRAG + "1001,1_0,2,3\n" * 2, "line 6, column ax"),
    ],
)
def test_what_cannot_be_honoured_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_joined_files_that_agree_are_one(read):
    again = DRAG.replace("m/s^2", "m s-2").replace("1000,1", "1001,4")
    assert read(DRAG + again)["acceleration"].values[:, 0].tolist() == [1, 4]


@pytest.mark.parametrize(
    "comment",
    [
        "# Source: our mission's archive",
        "# source = Kiruna",
        "# Target: Vega",
        "# Order: 4711",
        "# Scale: as flown",
        "# Units: see the report",
        "# time, as the clock gave it",
        "% the time and 4 numbers follow",
        "Date,Monday",
    ],
)
def test_prose_is_no_statement(read, comment):
    table = LABELS + "# order = xyzw\n{}time,q1,q2,q3,q4\n{}1,0.6,0,0,0.8\n"
    clean = read(table.format("", ""))["attitude"]
    assert read(table.format(comment + "\n", ""))["attitude"] == clean
    if not comment.startswith("Date"):
        assert read(table.format("", comment + "\n"))["attitude"] == clean


def test_short_keys_still_name_frames_of_ones_own(read):
    table = "# scale: gps\n# source: Bus\n{}\ntime,qw,qx,qy,qz\n1,1,0,0,0\n"
    attitude = read(table.format("# target: Head1"))["attitude"]
    assert (str(attitude.source), str(attitude.target)) == ("Bus", "Head1")
    with pytest.raises(UnstatedError, match="source frame"):
        read(table.format("# target_frame = GRF"))


@pytest.mark.parametrize("mark", "#%")
@pytest.mark.parametrize("header", ["time,qx,qy,qz,qw", "{} time,qx,qy,qz,qw"])
def test_letters_name_the_scalar_whatever_their_order(read, mark, header):
    text = f"{LABELS}# order = wxyz\n{header.format(mark)}\n1,0.6,0,0,0.8\n".replace("#", mark)
    assert read(text)["attitude"].values.tolist() == [[0.8, 0.6, 0, 0]]


@pytest.mark.parametrize("delimiter", " ,\t")
@pytest.mark.parametrize("names", ["time qw qx qy qz valid", "time,qw,qx,qy,qz,valid"])
def test_numpy_savetxt(read, delimiter, names):
    rows, text = [[NOON + k / 4, 0.8, 0.6, 0, 0, k % 2] for k in range(60)], streams.StringIO()
    np.savetxt(text, rows, delimiter=delimiter, header=LABELS.replace("# ", "") + names)
    contents = read(text.getvalue())
    assert seconds_of(contents).tolist() == [k / 4 for k in range(60)]
    assert contents["attitude"].valid.tolist() == [False, True] * 30


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"quoting": 1}])
def test_pandas_with_an_index_and_a_zone(read, options):
    times = pd.date_range("2010-01-02 13:00", periods=60, freq="min", tz="Europe/Berlin")
    frame = pd.DataFrame({"time": times, "value [m]": [np.nan] + [1.5] * 59, "valid": True})
    contents = read(frame.to_csv(**options))
    assert seconds_of(contents).tolist() == list(range(0, 3600, 60))
    assert (contents["value"].valid.sum(), contents["value"].values[-1]) == (59, 1.5)


def test_r_write_csv(read):
    text = '"","time","value"\n"1",999999999,NA\n"2",1e+09,2.5\n'
    series = read(text, scale="gps", unit="m")["value"]
    assert series.epochs == Epochs([10**9 - 1, 10**9])
    assert series.valid.tolist() == [False, True]


@pytest.mark.parametrize("form", ["iso", "isot", "mjd", "jd", "gps", "unix"])
@pytest.mark.parametrize("delimiter", " ,")
def test_astropy_ecsv(read, form, delimiter):
    times = Time(["2010-01-02 12:00:00", "2010-01-02 18:00:00"], scale="utc")
    times.format = form
    table = QTable({"time": times} | dict.fromkeys("xyz", [1, 2] * units.km), meta={"frame": "IRF"})
    table["x"].info.description = "A text that is long enough to be folded, unit: m. " * 5
    table.write(text := streams.StringIO(), format="ascii.ecsv", delimiter=delimiter)
    contents = read(text.getvalue())
    assert seconds_of(contents) == pytest.approx([0, 21600], abs=1e-6)
    assert contents["position"].values.tolist() == [[1000] * 3, [2000] * 3]
    with pytest.raises(InputError, match="km and as m"):
        read(text.getvalue(), unit="m")


@pytest.mark.parametrize(
    ("head", "times"),
    [
        ("time", ["02-Jan-2010 12:00:00", "02-Jan-2010 18:00:00.000"]),
        ("time", ["02.01.2010 12:00:00", "2.1.2010 18:00"]),
        ("# date_order = mdy\ntime", ["1/2/2010 12:00:00 PM", "1/2/2010 6:00:00 PM"]),
        ("# date_order = dmy\ntime", ["02/01/2010 12:00", "02/01/2010 18:00"]),
        ("date,time", ["2010-01-02,12:00:00", "2010-01-02,18:00:00"]),
        ("time [hh:mm],date", ["12:00,02-Jan-2010", "18:00,02-Jan-2010"]),
        ("mjd", [55198.5, 55198.75]),
        ("time [JD]", [2455199, 2455199.25]),
        ("time,mjd", ["2010-01-02 12:00,0", "2010-01-02 18:00,0"]),
        ("# time_unit = excel\ntime", [40180.5, 40180.75]),
        ("# time_unit = matlab\ntime", [734140.5, 734140.75]),
        ("# time_unit = unix\ntimestamp", [1262433600, 1262455200]),
        ("# time_unit = days since 2000-01-01 12:00\ntime", [3654, 3654.25]),
        ("time [seconds since 2010-01-02]", [43200, 64800]),
    ],
)
def test_dates_and_stated_counts(read, head, times):
    assert seconds_of(read(temperatures(times, head), scale="utc")).tolist() == [0, 21600]


def test_gps_weeks_and_seconds_that_are_stated(read):
    week, second = divmod(NOON, 604800)
    assert seconds_of(read(temperatures([f"{week},{second}"], "gps_week,gps_seconds"))) == [0]
    for head in ("gps_seconds", "time [s]", "# time_unit = s\ntime"):
        series = read(temperatures([55198], head), scale="gps")["temperature"]
        assert series.epochs == Epochs([55198])


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["9.46E+08"] * 2, "lost digits: lines 3 and 4"),
        (["2010-01-02 12:00"] * 2 + ["2010-01-02 12:01"], "lost digits"),
        ([NOON + k // 2 for k in range(12)], "lost digits.* 6 of 12"),
        (["1/2/2010 12:00:00"], "line 3, column time: .*date_order"),
    ],
)
def test_times_that_are_not_what_they_seem(read, times, words):
    with pytest.raises(InputError, match=words):
        read(temperatures(times, "# time_scale = gps\ntime"))


def test_times_that_are_in_doubt(read):
    with pytest.raises(InputError, match="leap seconds"):
        read(temperatures([4e8], "time [seconds since 2000-01-01]"), scale="utc")
    with pytest.raises(InputError, match="this is a date"):
        read(temperatures(["2010-01-02"], "time [days since 1900-01-01]"), scale="gps")
    assert "no digit" in read(temperatures(["9.46E+08"], "gps_time")).report.notes[0]
    assert read(temperatures([1, 2, 2, 3], "gps_time")).report.conflicts == 1


def test_a_stated_fill_value_is_invalid(read):
    contents = read("# fill_value = -9999\n" + DRAG + "1001,1,-9999.0,3\n")
    assert contents["acceleration"].valid.tolist() == [True, False]


def test_a_date_that_is_cut_short_in_the_last_column(read):
    text = "value [m],utc\n1,2010-01-02T12:00:30\n2,2010-01-02T12:01:30\n3,2010-01-02T12:02"
    assert (read(text).records, read(text).report.cut_short) == (2, 1)


def test_quaternions_without_a_header_keep_what_is_stated(read):
    rows = "950000000,0.8,0.6,0,0\n950000000.5,0.8,0.6,0,0\n"
    assert read(rows, order="wxyz")["attitude"].values.tolist() == [[0.8, 0.6, 0, 0]] * 2
    contents = read(LABELS.replace("GRF", "Bus") + "# order = scalar first\n" + rows)
    assert contents["attitude"].values[0].tolist() == [0.8, 0.6, 0, 0]
    assert (str(contents["attitude"].target), contents.report.notes) == ("Bus", [])
    assert "xyzw" in read(rows).report.notes[0]
    with pytest.raises(InputError, match="none as time"):
        read("seconds,qw,qx,qy,qz\n" + rows)
    with pytest.raises(InputError, match="utc, but it is gps"):
        read(rows, scale="utc")


@pytest.mark.parametrize(
    "row",
    ["6.6e6 1e5 2e5 -100 7700 1000", "6600 100 200 1e-4 -0.1 7.7 1", "20.5 21 19 18"],
)
def test_an_impossible_export_is_no_export(read, row):
    with pytest.raises(UnknownFormatError, match="add a header row"):
        read(f"950000000.0 {row}\n")


def test_an_export_must_agree_with_what_is_stated(read):
    row = "950000000.0" + " 1e-6" * 6 + "\n"
    assert read(row, unit="1/s^2", frame="GRF").kind == "EGG_GGT"
    for text, hints in ((row, {"unit": "E"}), (row + "# frame = ITRF\n", {"frame": "GRF"})):
        with pytest.raises(InputError, match="is given as"):
            read(text, **hints)


@pytest.mark.parametrize(
    "text",
    [
        "Each file has a\ntime, a place and a size.\nAsk us for 2 more.\n",
        "The columns are\ntime, qw, qx, qy, qz\nand they come at 1 Hz, as a rule.\nThanks\n",
        "date,file,bytes\n2010-01-02,a.zip,17\n2010-01-03,b.zip,18,again\n",
        "time,size,size\n1,2,3\n",
    ],
)
def test_a_folder_passes_over_what_is_no_data(tmp_path, text):
    (tmp_path / "drag.csv").write_text(DRAG)
    (tmp_path / "notes").write_text(text)
    with pytest.raises(UnknownFormatError):
        io.read(tmp_path / "notes")
    contents = io.read(tmp_path)
    assert list(contents) == ["acceleration"]
    assert "notes" in contents.report.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sigma_eta_rad", "sigma_eta_rad [mas]", "says rad, but its heading says mas"),
        ("time_s", "# units = mas\ntime_s", "given as mas"),
        ("time_s", "time_s [d]", "counts seconds"),
        (",3\n", ",4.2949672960123456e+18\n", "line 2: .* lost digits"),
        (",3\n", ",1.23457E+14\n", "line 2: .* lost digits"),
    ],
)
def test_transits_are_not_misread(read, old, new, words):
    with pytest.raises(InputError, match=words):
        read((TRANSITS + "1,1,0,0,1e-8,1e-8,3\n").replace(old, new))


def test_gaia_flags_hold_and_identifiers_match(read, tmp_path):
    attitude = read("qw,time_s,qx,qy,qz,valid\n1,0,0,0,0,1\n1,1,0,0,0,0\n")["attitude"]
    assert attitude.valid.tolist() == [True, False]
    ids = ["3.0", "3", "1e+05", "4294967296012345678", "12e3"]
    rows = "".join(f"1,1,0,0,1e-8,1e-8,{one},{int(one != '3')}\n" for one in ids)
    (tmp_path / "t").write_text(TRANSITS.replace("\n", ",valid\n") + rows)
    (tmp_path / "m").write_text(
        "transit_id,ra_deg,dec_deg [degree],valid\n3,1,2,1\n100000.0,1,2,1\n"
        "4294967296012345679,1,2,1\n12000,1,2,1\n12e3,1,2,0\n"
    )
    transits = io.read_transits(tmp_path / "t", tmp_path / "m")
    assert transits.matched.tolist() == [True, True, True, False, False]
    assert np.isnan(transits.field_angles.magnitude[:, 0]).tolist() == [0, 1, 0, 0, 0]
    (tmp_path / "a").write_text("# source_frame = SRS\ntime_s,qx,qy,qz,qw\n0,0,0,0,1\n")
    with pytest.raises(InputError, match="given as SRS"):
        io.read_gaia_attitude(tmp_path / "a")


def test_the_cells_of_a_text_stay_text():
    grid = read_grid("# frame = GRF\ntime;x [m]\n1;2,50\n", Report())
    assert (grid.cells, grid.stated) == ({"time": ["1"], "x": ["2,50"]}, {"frame": "GRF"})
    assert (grid.numbers("x").tolist(), grid.epochs("time", "gps")) == ([[2.5]], Epochs([1]))


@pytest.fixture(scope="module")
def long_table():
    row = "{}.25,0.800000000000000,0.600000000000000,0.000000000000000,0.000000000000000\n"
    return LABELS + "time,qw,qx,qy,qz\n" + "".join(map(row.format, range(NOON, NOON + 40_000)))


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("x,0.8", "line 30005, column time"),
        ("25,x.8", "line 30005, column qw"),
        ("25,1,0.8", "line 30005 has 6 cells"),
    ],
)
def test_a_fault_in_a_later_block_names_its_line(read, long_table, new, words):
    contents = read(long_table.replace(f"{NOON + 30_000}.25,0.8", f"{NOON + 30_000}.{new}"))
    assert words in contents.report.notes[0]
    assert contents["attitude"].valid.sum() == 39_999


def test_a_statement_in_a_later_block_names_its_line(read, long_table):
    with pytest.raises(InputError, match=r"CRF \(line 40005\)"):
        read(long_table + "# target_frame = CRF\n")


@pytest.mark.parametrize(("end", "encoding"), [("\r\n", "utf-16"), ("\r", "ascii")])
def test_blocks_join_in_any_encoding(read, long_table, end, encoding):
    contents = read(long_table.replace("\n", end).encode(encoding))
    assert np.array_equal(seconds_of(contents), np.arange(40_000) + 0.25)


@pytest.mark.slow
def test_memory_follows_the_values_and_not_the_text(tmp_path):
    """Each record has 24 bytes of epoch and value, and 200 of text."""
    peaks = {}
    for count in (40_000, 120_000):
        rows = (f"{NOON + k},1.5,{'x' * 185}\n" for k in range(count))
        (path := tmp_path / "wide.csv").write_text("gps_time,value [m],remark\n" + "".join(rows))
        tracemalloc.start()
        try:
            assert io.read(path).records == count
            peaks[count] = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peaks[120_000] - peaks[40_000] < 4 * 24 * 80_000
