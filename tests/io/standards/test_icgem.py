"""Gravity models in the ICGEM format, static and time-variable."""

import random
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from standard_texts import HEADER, icgem, saved

from goceframes import Epochs, InputError, io
from goceframes.errors import DataWarning

INTERVALS = icgem(
    "gfct 2 0 -4.8e-4 0 0 0 20030101.0000 20041226.0060",
    "trnd 2 0 1e-9 0 0 0 20030101.0000 20041226.0060",
    "gfct 2 0 -4.9e-4 0 0 0 20041226.0060 20060101.0000",
    "trnd 2 0 -2e-9 0 0 0 20041226.0060 20060101.0000",
)
ONE_EPOCH = icgem(
    "gfct 2 0 -4.8e-4 0 0 0 20050101", "dot 2 0 1e-9 0 0 0", "acos 2 0 3e-9 0 0 0 0.5"
)


@pytest.fixture
def model(tmp_path):
    def from_text(text, epoch=None):
        (tmp_path / "m.gfc").write_bytes(text.encode() if isinstance(text, str) else text)
        return io.read_gravity(tmp_path / "m.gfc", epoch=epoch)

    return from_text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "epoch",
    [
        2003,
        2003.0,
        "2003.0",
        "2003-01-01",
        "2003-01-01T00:00:00 TT",
        date(2003, 1, 1),
        datetime(2003, 1, 1, tzinfo=UTC),
        np.datetime64("2003-01-01", "ns"),
        Epochs.parse("2003-01-01", "tt"),
    ],
    ids=repr,
)
def test_an_epoch_in_any_form(model, epoch):
    assert model(INTERVALS, epoch).c[2, 0] == -4.8e-4


def test_each_interval_holds_from_its_start(model):
    assert model(INTERVALS, "2004-12-26T01:00").c[2, 0] == -4.9e-4
    before = model(INTERVALS, "2004-12-26T00:59")
    assert before.c[2, 0] + 4.8e-4 == pytest.approx(1e-9 * (725 + 59 / 1440) / 365.25, 1e-9, 0)
    assert (before.c[0, 0], before.s[2, 2], before.name) == (1, -1.4e-6, "Tiny")


def test_a_static_use_is_never_silent(model):
    with pytest.raises(InputError, match="from 2003-01-01 until 2006-01-01; give an epoch"):
        model(INTERVALS)
    with pytest.warns(DataWarning, match="2 time-variable terms are left out.*epoch"):
        assert model(ONE_EPOCH).c[2, 0] == -4.8e-4
    assert model(ONE_EPOCH, 2005).c[2, 0] == -4.8e-4 + 3e-9
    static = icgem("gfc 2 0 -4.8e-4 0 0 0")
    assert model(static, 2005) == model(static)


@pytest.mark.parametrize(
    ("text", "epoch", "words"),
    [
        (INTERVALS, 2002.99, "m.gfc: at 2002-12-28.*no value.*from 2003-01-01"),
        (INTERVALS, 2006, "no value"),
        (INTERVALS, 53371.0, "not a year"),
        (INTERVALS, "last spring", "last spring"),
        (INTERVALS, Epochs([1, 2]), "one epoch"),
        (INTERVALS.replace("0 20041226.0060 2", "0 20040101.0000 2"), 2004.5, "several values"),
        (INTERVALS.replace("20060101", "20061301"), 2004, "line 10.*yyyymmdd"),
        (INTERVALS.replace("20060101", "20010101"), 2004, "ends before"),
        (ONE_EPOCH.replace(" 0.5", ""), 2004, "period"),
        (ONE_EPOCH.replace(" 20050101", ""), 2004, "dates"),
        (icgem("gfc 2 0 -4.8e-4 0", "dot 2 0 1e-9 0"), 2004, "no reference epoch"),
        (icgem("gfc 2 0 -1.08263e-3 0"), None, "unnormalised"),
        (ONE_EPOCH.replace("E+14", "E+05"), None, "m³/s²"),
        (ONE_EPOCH.replace("max_degree 2", "radius 6378137"), None, "2 values of radius"),
        (ONE_EPOCH.replace("gravity_field", "topography"), None, "product_type"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_what_cannot_be_evaluated_is_named(model, text, epoch, words):
    with pytest.raises(InputError, match=words):
        model(text, epoch)


def test_a_last_line_is_short_only_beside_lines_of_its_key(read):
    lines = [f"gfct {n} 0 1e-9 0 0 0 20050101.0000 20060101.0000\n" for n in range(3, 30)]
    contents = read(INTERVALS + "".join(lines) + "gfc 3 1 5e-9 0 0 0\n")
    assert contents["time_variable_model"].at(2005).c[3, 1] == 5e-9
    assert read(INTERVALS + "".join(lines)[:-4]).report.cut_short == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_written_models_follow_the_formula(model, seed):
    """Either version, with any number of sigmas, and lines and keywords in any order."""
    rng, second_version = random.Random(seed), seed % 2
    sigmas, lines, expected = " 1e-13" * rng.choice([0, 2, 4]), [], np.zeros(2)
    edges = [datetime(2002, 1, 1), datetime(2007, 5, 6, 7, 8), datetime(2020, 1, 1)]
    now = edges[0] + timedelta(days=rng.uniform(0, 5000))
    spans = [edges[:2], edges[1:]] if second_version else [edges[1:2]]
    for span in spans:
        years = (now - span[0]) / timedelta(days=365.25)
        terms = [("gfct", "", 1), ("trnd", "", years)]
        for period in (1.0, 0.5, 18.6):
            phase = 2 * np.pi * years / period
            terms += [("acos", period, np.cos(phase)), ("asin", period, np.sin(phase))]
        for key, period, factor in terms:
            c, s = rng.gauss(0, 1e-9), rng.gauss(0, 1e-9)
            dates = [f"{t:%Y%m%d.%H%M}" for t in span if second_version or key == "gfct"]
            lines.append(f"{key} 2 0 {c} {s}{sigmas} {' '.join(dates)} {period}")
            if not second_version or span[0] <= now < span[1]:
                expected += factor * np.array([c, s])
    lines += ["# gfct 2 0 1 1", ""]
    text = icgem(*rng.sample(lines, len(lines)), header=rng.sample(HEADER, len(HEADER)))
    found = model(saved(text, rng), now)
    assert [found.c[2, 0], found.s[2, 0]] == pytest.approx(expected, abs=1e-21)


@pytest.mark.parametrize(
    ("stated", "system"),
    [
        ("zero tide", "zero_tide"),
        ("Tide-Free", "tide_free"),
        ("tide free", "tide_free"),
        ("mean_tide", "mean_tide"),
        ("not applicable", "unknown"),
    ],
)
def test_the_tide_system_in_any_spelling(model, stated, system):
    text = ONE_EPOCH.replace("max_degree 2", f"tide_system {stated}")
    assert model(text, 2005).tide_system == system


@pytest.mark.filterwarnings("error")
def test_sigmas_are_kept_and_dates_are_not_taken_for_them(model):
    static = model(icgem("gfc 2 0 -4.8e-4 0 3d-11 4e-11 1e-11 1e-11"))
    assert (static.c_error[2, 0], static.s_error[2, 0]) == (3e-11, 4e-11)
    assert model(icgem("gfct 2 0 -4.8e-4 0 20030101.0000 20060101.0000"), 2004).c_error is None
    assert model(icgem("gfc 2 0 -4.8e-4 0 1 1", header=[*HEADER, "errors no"])).c_error is None
    varying = icgem("gfct 2 0 -4.8e-4 0 3e-11 0 20040101", "trnd 2 0 1e-9 0 1e-11 0")
    assert model(varying, 2000).c_error[2, 0] == pytest.approx(5e-11, abs=1e-20)


@pytest.mark.parametrize("sigma", ["NaN", "-1", "*****"])
def test_a_damaged_sigma_does_not_cost_the_coefficients(model, sigma):
    with pytest.warns(DataWarning, match="no errors"):
        found = model(icgem(f"gfc 2 0 -4.8e-4 0 {sigma} 0"))
    assert (found.c[2, 0], found.c_error) == (-4.8e-4, None)
