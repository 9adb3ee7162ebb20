"""Times and durations of other libraries, and texts in bulk."""

from datetime import UTC, date, datetime, timedelta, timezone

import erfa
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units as u
from astropy.time import Time, TimeDelta

from goceframes import Epochs, InputError, quantity
from goceframes.epochs import parse_epoch

BILLION = Epochs([10**9])  # 2011-09-14 01:46:40 GPS, 01:46:25 UTC
BERLIN = pd.DatetimeIndex(["2011-09-14 03:46:25"], tz="Europe/Berlin")
LEAP = 1025136015  # 2012-06-30 23:59:60 UTC
SCALES = ["gps", "utc", "tai", "tt"]


def scattered(seed, count=300):
    """Epochs from 1973 to 2024, with some around a leap second."""
    rng = np.random.default_rng(seed)
    seconds = np.append(rng.integers(-2 * 10**8, 14 * 10**8, count), LEAP + np.arange(-2, 3))
    return Epochs(seconds, rng.integers(0, 10**9, len(seconds)) / 1e9)


@pytest.mark.parametrize(
    ("time", "scale"),
    [
        ("2011-09-14T03:46:25+02:00", None),
        ("2011-09-13 20:16:25-0530", "utc"),
        ("UTC=2011-09-14T01:46:25.000000", None),
        (b"TAI=2011-257T01:46:59", None),
        (datetime(2011, 9, 14, 1, 46, 40), "gps"),
        (datetime(2011, 9, 14, 1, 46, 25, tzinfo=UTC), None),
        ([datetime(2011, 9, 13, 17, 46, 25, tzinfo=timezone(timedelta(hours=-8)))], None),
        (np.datetime64("2011-09-14T01:47:31.184"), "tt"),
        ([np.datetime64("2011-09-14T01:46:25")], "utc"),
        (np.ma.array(["2011-09-14T01:46:25"], "M8[s]"), "utc"),
        (BERLIN, None),
        (BERLIN[0], None),
        (BERLIN.to_series(), "utc"),
        (BERLIN.astype(object), None),
        (xr.DataArray(BERLIN), None),
        (pd.Series(["1000000000"]), None),
        (pd.Series([pd.Timestamp("2011-09-14 01:46:59")]), "tai"),
        (Time(1e9, format="gps"), "gps"),
        (Time(1e9, format="gps").tdb, None),
        ([Time("2011-09-14T01:46:25")], None),
        (iter([BILLION]), None),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_kind_of_time_is_read_with_its_scale(time, scale):
    assert Epochs.parse(time, scale) == BILLION


def test_coarse_and_early_dates():
    expected = Epochs.parse("1960-01-01", "tai")
    for time in (date(1960, 1, 1), np.datetime64("1960"), [np.datetime64("1960-01")]):
        assert Epochs.parse(time, "tai") == expected
    assert Epochs.parse(np.datetime64("1959-12-31T23:59:59.750"), "tai") == expected - "0.25 s"
    assert Epochs.parse("2012-07-01T01:59:60+02:00") == Epochs([LEAP])


@pytest.mark.parametrize(
    ("time", "scale", "words"),
    [
        (datetime(2011, 9, 14), None, "needs a time scale"),
        (np.datetime64("2011-09-14"), None, "needs a time scale"),
        (BERLIN, "gps", "marked as utc"),
        (Time("2011-09-14"), "gps", "marked as utc"),
        (BILLION.to_xarray("gps"), "utc", "marked as gps"),
        ("GPS=2011-09-14T00:00Z", None, "both gps and utc"),
        ("UT1=2011-09-14T00:00", None, "is in ut1"),
        ("2011-09-14-05", "utc", "not an epoch"),
        (Time("2011-09-14", scale="ut1"), None, "in ut1"),
        (pd.to_datetime(["2011-09-14", None], utc=True), None, "time 1 is missing"),
        (["2011-09-14", pd.NaT], "gps", "time 1 is missing"),
        (np.array(["2011", "NaT"], "M8[s]"), "gps", "time 1 is missing"),
        (np.ma.array(["1", "2"], mask=[0, 1]), None, "time 1 is missing"),
        (Time(np.ma.array([1.0, 2], mask=[0, 1]), format="gps"), None, "time 1 is missing"),
        (np.datetime64("2600-01-01"), "gps", "140 years"),
        (np.datetime64(2**62, "D"), "gps", "millions of years"),
        (np.datetime64("1971-12-31"), "utc", "before 1972"),
        (np.array([55818.0]), "utc", "from_mjd"),
        (np.array([5], "m8[ns]"), "gps", "not text or a date"),
        (pd.period_range("2011", periods=2, freq="D"), "gps", "not text or a date"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_doubtful_times_are_refused_for_their_cause(time, scale, words):
    with pytest.raises(InputError, match=words):
        Epochs.parse(time, scale)


@pytest.mark.parametrize("scale", SCALES)
def test_round_trips_keep_every_nanosecond(scale):
    epochs = scattered(1)
    texts = epochs.iso(scale)
    for form in (texts, np.array(texts), np.array(texts, "S"), [t.rstrip("0") for t in texts]):
        assert Epochs.parse(form, scale) == epochs
    assert Epochs.from_julian_date(*epochs.julian_date(scale), scale=scale) == epochs
    if scale != "gps":
        assert Epochs.parse(Time(texts, scale=scale)) == epochs
    epochs = epochs[epochs.seconds != LEAP]
    assert np.array_equal(epochs.to_datetime64(scale), np.array(epochs.iso(scale), "M8[ns]"))
    for form in (
        epochs.to_datetime64(scale),
        epochs.to_pandas(scale),
        list(epochs.to_pandas(scale)),
    ):
        assert Epochs.parse(form, scale) == epochs
    assert Epochs.parse(epochs.to_xarray(scale)) == epochs


def test_datetime64_holds_gps_dates_but_no_leap_second():
    assert np.asarray(BILLION) == np.datetime64("2011-09-14T01:46:40")
    with pytest.raises(InputError, match="leap second"):
        Epochs([LEAP]).to_datetime64("utc")
    with pytest.raises(InputError, match="datetime64 only"):
        np.asarray(BILLION, float)


@pytest.mark.parametrize(
    ("text", "scale"),
    [
        ("2012-06-30T23:59:59.123456789", "utc"),
        (" 2012/02/28 3:04:05.1234567890123456789012 TT ", None),
        ("UTC=2012-366T23:30-01:30", None),
        ("2012-12-31+00:00", None),
        ("UTC=2012-05-05T23:30:10.25-05", None),
        ("2012-06-30 23:59:50.5+01:00", None),
        ("2012-02-28T03:04:05Z", None),
        ("1025136014.000000001", None),
        ("-1025136014.", "gps"),
        ("1.025136014123456789e+09", None),
    ],
)
def test_bulk_agrees_with_one_at_a_time_on_mutated_texts(text, scale):
    rng, good = np.random.default_rng(2), {}
    for _ in range(150):
        letters = list(text)
        for place in rng.integers(len(text), size=rng.integers(1, 3)):
            letters[place] = rng.choice(list("0123456789" * 5 + " -:.eé\0"))
        try:
            mutant = "".join(letters)
            good[mutant] = Epochs._from_pairs([parse_epoch(mutant, scale)])
        except InputError:
            with pytest.raises(InputError):
                Epochs.parse([text] * 16 + [mutant], scale)
        else:
            pair = Epochs.concatenate(
                [Epochs._from_pairs([parse_epoch(text, scale)]), good[mutant]]
            )
            assert Epochs.parse([text, mutant], scale) == pair
    assert Epochs.parse(list(good), scale) == Epochs.concatenate(list(good.values()))


def test_decimal_seconds_in_bulk_across_blocks():
    epochs = scattered(3, 20_000)
    assert Epochs.parse(epochs.decimal()) == Epochs.parse(np.array(epochs.decimal(), "S")) == epochs


def test_weeks_and_days():
    assert Epochs.from_gps_week(1653, 265600) == Epochs.from_gps_week([1653], "265600 s") == BILLION
    assert Epochs.from_mjd(55818, 6385 / 86400, scale="utc") == BILLION
    assert Epochs.from_mjd(51544.5, scale="tt") == Epochs.parse("2000-01-01T12:00 TT")
    assert Epochs.from_julian_date(2451545, scale="tt") == Epochs.parse("2000-01-01T12:00 TT")


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Epochs.from_gps_week(1653.5, 0),
        lambda: Epochs.from_gps_week(1653, 265_600_000),
        lambda: Epochs.from_mjd(2451545, scale="tt"),
        lambda: Epochs.from_mjd(np.inf, scale="tt"),
        lambda: Epochs.from_mjd(np.float32(55818.3), scale="tt"),
        lambda: Epochs(np.array([1e9], np.float32)),
        lambda: Epochs(np.ma.array([1, 2], mask=[0, 1])),
        lambda: Epochs(np.array(["2011"], "M8[s]")),
        lambda: BILLION + 1,
        lambda: BILLION + pd.NaT,
        lambda: BILLION.shifted(np.timedelta64(1, "M")),
        lambda: BILLION.shifted(1 * u.m),
        lambda: BILLION.shifted(True),
        lambda: Epochs([1, 2]).shifted([1, 2, 3]),
        lambda: BILLION < datetime(2011, 1, 1),  # noqa: SIM300
    ],
)
def test_doubtful_counts_and_shifts_are_refused(attempt):
    with pytest.raises(InputError):
        attempt()


@pytest.mark.parametrize(
    "duration",
    [
        np.timedelta64(1500, "ms"),
        np.array([1_500_000_000], "m8[ns]"),
        timedelta(seconds=1.5),
        [timedelta(seconds=1.5)],
        pd.Timedelta("1.5s"),
        pd.Series(pd.to_datetime(["2020-01-01 00:00:01.5"])) - pd.Timestamp("2020"),
        quantity(1500, "ms"),
        0.025 * u.min,
        TimeDelta(1.5, format="sec"),
        "1.5 s",
    ],
    ids=lambda value: type(value).__name__,
)
def test_durations_are_converted(duration):
    later = Epochs([10**9 + 1], [0.5])
    assert BILLION.shifted(duration) == BILLION + duration == later
    assert later - duration == BILLION


def test_a_long_duration_keeps_its_nanosecond():
    expected = Epochs([10**9], [1e-9])
    assert np.timedelta64(10**18 + 1, "ns") + Epochs([0]) == expected
    assert quantity("1 ns") + BILLION == expected
    assert pd.Timedelta(10**18 + 1) + Epochs([0]) == expected
    assert Epochs([0]) + TimeDelta(1e9, 1e-9, format="sec") == expected


def test_epochs_compare_to_the_nanosecond():
    summed, read = BILLION.shifted(0.1).shifted(0.2), Epochs.parse("1000000000.3")
    assert summed.fraction != read.fraction
    assert summed == read != read + "1 ns"
    around = read.shifted([-1e-9, 0, 1e-9])
    assert (around < summed).tolist() == (summed > around).tolist() == [True, False, False]
    assert (around <= summed).tolist() == (summed >= around).tolist() == [True, True, False]


def test_julian_dates_in_utc_are_sofas():
    epochs = Epochs.concatenate([Epochs.parse("2012-06-30T18:00:00Z"), scattered(4)])
    ours, sofas = epochs.julian_date("utc"), erfa.taiutc(*epochs.julian_date("tai"))
    assert ours[1][0] == 64800 / 86401
    assert np.abs((ours[0] - sofas[0]) + (ours[1] - sofas[1])).max() * 86400 < 1e-9
