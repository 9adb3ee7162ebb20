"""A slip in a file costs its record or gets a remedy, and never moves the data unnoticed."""

import warnings

import pytest
import samples

from goceframes import Epochs, InputError, io
from goceframes.errors import DataWarning
from goceframes.simulation import GoceSimulator

TIMES = [f"2010-01-02T00:00:{second:02}" for second in range(20)]
STRAY = "2001-01-02T00:00:09"


def table(times, comment="", scale="gps"):
    rows = "".join(f"{time},{k}.5\n" for k, time in enumerate(times))
    return f"# time_scale = {scale}\n# {comment}\ntime,value [m]\n{rows}"


def oem(times):
    meta = "META_START\nCENTER_NAME = EARTH\nREF_FRAME = ICRF\nTIME_SYSTEM = GPS\nMETA_STOP\n"
    return f"CCSDS_OEM_VERS = 2.0\n{meta}" + "".join(f"{t} 6900 0 0 0 7.5 0\n" for t in times)


def aem(times):
    meta = "REF_FRAME_A = ICRF\nREF_FRAME_B = SC_BODY_1\nTIME_SYSTEM = GPS\n"
    rows = "".join(f"{time} 0 0.6 0 0.8\n" for time in times)
    return (
        f"CCSDS_AEM_VERS = 2.0\nMETA_START\n{meta}ATTITUDE_TYPE = QUATERNION\nMETA_STOP\n"
        f"DATA_START\n{rows}DATA_STOP\n"
    )


def epochs(contents):
    return next(iter(contents.values())).epochs


@pytest.mark.parametrize(
    ("comment", "origin"),
    [
        ("time_origin = 02.01.2010", "2010-01-02"),
        ("time_origin = 02-Jan-2010", "2010-01-02"),
        ("time_origin = 946425600", "2010-01-02"),
        ("time_origin = 2010-01-02 00:00:00 UTC", "2010-01-02T00:00:15"),
        ("time in seconds since 2010-01-02 at 12:00", "2010-01-02T12:00"),
        ("time in seconds since J2000", "2000-01-01T12:00"),
        ("time_origin = J2000 TT", "2000-01-01T11:59:08.816"),
    ],
)
def test_an_origin_is_read_like_a_time(read, comment, origin):
    since = epochs(read(table([0, 7], comment))).since(Epochs.parse(origin, "gps"))
    assert since == pytest.approx([0, 7], abs=1e-9)


@pytest.mark.parametrize("origin", ["launch", "01/02/2010", "2000.0"])
def test_an_unreadable_time_origin_is_refused(read, origin):
    with pytest.raises(InputError, match=f"'time_origin = {origin}'.*state the origin"):
        read(table([0, 7], f"time_origin = {origin}"))


def test_an_unreadable_origin_in_prose_is_quoted_in_a_warning(read):
    with pytest.warns(DataWarning, match="'Time in seconds since launch'.*time_origin"):
        read(table([0, 7], "Time in seconds since launch"))


def test_a_count_in_utc_asks_for_its_origin(read):
    with pytest.raises(InputError, match=r"no agreed origin.*time_origin"):
        read(table([0, 7], scale="utc"))


@pytest.mark.parametrize("form", [table, oem, aem])
def test_a_stray_time_is_left_out_only_where_it_interrupts_a_run(read, form):
    contents = read(form([*TIMES[:9], STRAY, *TIMES[9:]]))
    assert epochs(contents) == Epochs.parse(TIMES, "gps")
    assert "2001-01-02" in contents.report.notes[0]
    later = [time.replace("2010", "2012") for time in TIMES]
    for sparse in ([STRAY, *TIMES], [*TIMES, "2011-01-01T00:00:00", *later]):
        contents = read(form(sparse))
        assert epochs(contents) == Epochs.parse(sparse, "gps")
        assert "kept" in contents.report.notes[0]


def test_an_unreadable_time_keeps_its_case_and_a_stray_one_shifts_no_value(read):
    contents = read(table([*TIMES[:3], "Mean", *TIMES[4:9], STRAY, *TIMES[10:]]))
    assert contents["value"].values.tolist() == [k + 0.5 for k in range(20) if k not in (3, 9)]
    assert "'Mean'" in contents.report.notes[0]


def test_a_bad_number_costs_an_aem_its_record(read):
    assert epochs(read(aem(TIMES).replace("0.6", "O.6", 1))) == Epochs.parse(TIMES[1:], "gps")


@pytest.mark.parametrize(("cells", "count"), [("9.5,checked", 20), ("9,5", 19), ("9,5,seen", 19)])
def test_a_remark_costs_nothing_but_a_split_number_costs_its_row(read, cells, count):
    contents = read(table(TIMES).replace(",9.5", f",{cells}"))
    assert len(contents["value"]) == count
    assert ("decimal points" in contents.report.notes[0]) == (count == 19)


def test_an_impossible_acceleration_of_jpl_is_invalid(read):
    contents = read(samples.jpl_text("ACC1B").replace(" 1e-07", " 1e+07", 1))
    assert contents["acceleration"].valid.tolist() == [False, True, True]
    assert "1 of 3 accelerations" in contents.report.notes[0]


def test_modes_under_another_name_suggest_the_argument(tmp_path):
    flight = GoceSimulator(duration="2 min").run()
    io.write_esa_measurements(tmp_path, flight.measurements, modes="RAW")
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="modes="):
        io.read_measurements(tmp_path, temperature="20 degC")
