"""Orbits in the SP3 format."""

import random
import re

import numpy as np
import pytest
from standard_texts import saved, sp3, time

from goceframes import Epochs, InputError
from goceframes.frames import EME2000, IRF, ITRF, named

POSITIONS = [[[7000.0, 450.0 * row, 10.0]] for row in range(3)]


@pytest.mark.parametrize(
    ("labels", "frame"),
    [
        ("IGS14 IGb08 ITR97 ITRF SLR20 WGS84 ECEF ITRF2020", ITRF),
        ("EME2K EME00 J2000 EME2000", EME2000),
        ("GCRF ICRF GCRS ICRF3", IRF),
        ("TEME TOD B1950 XYZ UNDEF", None),
    ],
)
def test_the_label_gives_the_frame(read, labels, frame):
    for label in labels.split():
        text = sp3(POSITIONS, frame=label)
        for form in (text, re.sub(" +", " ", text), text.replace("ORBIT", "     ")):
            contents = read(form)
            assert contents["position"].frame is (frame or named(label))
            assert bool(contents.report.notes) == (frame is None)


def test_a_frame_that_the_file_leaves_open(read):
    assert read(sp3(POSITIONS, frame="UNDEF"), frame=IRF)["position"].frame is IRF
    blank = read(sp3(POSITIONS, frame=""))
    assert (blank["position"].frame, "Earth-fixed" in blank.report.notes[0]) == (ITRF, True)


@pytest.mark.parametrize(
    ("scale", "written", "meant"),
    [
        ("GPS", "2021  3  4  6 60  0.00", "2021-03-04T07:00:00"),
        ("GPS", "2021  3  4  6 59 60.00", "2021-03-04T07:00:00"),
        ("UTC", "2021 12 31 23 60  0.00", "2022-01-01T00:00:00"),
        ("TAI", "2021  3 31 24  0  0.00", "2021-04-01T00:00:00"),
        ("UTC", "2016 12 31 23 59 60.50", "2016-12-31T23:59:60.5"),
        ("UTC", "2016 12 31 23 60  0.00", "2017-01-01T00:00:00"),
    ],
)
def test_a_full_minute_hour_or_day_carries_over(read, scale, written, meant):
    text = re.sub(r"(?m)^\*.*", f"*  {written}", sp3(POSITIONS[:1], scale=scale))
    for form in (text, text.replace("%c L", "%c  ")):
        assert read(form)["position"].epochs == Epochs.parse(meant, scale.lower())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (sp3(POSITIONS[:1]).replace(" 5 58 ", " 5 61 "), "line 4.*not a date"),
        (sp3(POSITIONS, scale="GLO"), "time system is GLO"),
        (sp3(POSITIONS) + sp3(POSITIONS, frame="J2000"), "line 11: a second header"),
        (re.sub(r"(?m)^\*.*\n", "", sp3(POSITIONS)), "line 4: an epoch line is missing"),
    ],
    ids=["minute 61", "GLONASS time", "two files", "no epoch"],
)
def test_what_cannot_be_read_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_doubtful_records_are_flagged_or_noted(read):
    unknown = read(sp3([*POSITIONS, [[999999.999999] * 3]]))
    assert unknown["position"].valid.tolist() == [True, True, True, False]
    assert not read(sp3(POSITIONS, [[[0, 75000, 0]]] * 3)).report.notes
    assert "dm/s" in read(sp3(POSITIONS, [[[0, 7500, 0]]] * 3)).report.notes[0]
    flagged = sp3(POSITIONS).replace("999999.999999", "999999.999999" + " " * 19 + "P", 2)
    assert read(flagged).report.notes == ["2 positions are predicted"]


@pytest.mark.parametrize("seed", range(20))
def test_written_orbits_come_back(read, seed):
    rng, (count, satellites) = random.Random(seed), (1 + seed % 4, 1 + seed % 3)
    states = np.random.default_rng(seed).uniform(-3e5, 3e5, (2, count, satellites, 3)).round(6)
    scale = rng.choice(["GPS", "UTC", "TAI"])
    contents = read(saved(sp3(*states, scale=scale, step=900), rng))
    epochs = Epochs.parse([time(900 * row) for row in range(count)], scale.lower())
    for index in range(satellites):
        suffix = f"_L{index + 1:02}" if satellites > 1 else ""
        for name, values, factor in zip(("position", "velocity"), states, (1e3, 0.1), strict=True):
            assert contents[name + suffix].epochs == epochs
            assert contents[name + suffix].values == pytest.approx(values[:, index] * factor, 1e-15)


@pytest.mark.parametrize(
    "stamps",
    [
        ("2019 2 28 23 59 0.0", "2019 3 1 24 0 0.0", "2019 3 1 0 1 0.0"),
        ("2019 2 28 23 59 0.0", "2019 2 28 24 0 0.0", "2019 3 1 0 1 0.0"),
        ("2019 3 1 24 0 0.0", "2019 3 1 0 1 0.0", "2019 3 1 0 2 0.0"),
        ("2019 2 28 23 58 0.0", "2019 2 28 23 59 0.0", "2019 3 1 24 0 0.0"),
        ("2020 2 28 23 59 0.0", "2020 3 0 0 0 0.0", "2020 3 0 0 1 0.0"),
        ("1998 5 5 0 0 .000", "1998 5 5 0 1 .000", "1998 5 5 0 2 .000"),
    ],
)
def test_oddly_written_epochs_keep_their_step(read, stamps):
    lines = iter(stamps)
    contents = read(re.sub(r"(?m)^\*.*", lambda _: f"*  {next(lines)}", sp3(POSITIONS)))
    assert contents["position"].epochs.elapsed.tolist() == [0, 60, 120]
    assert not contents.report.findings()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" 5 59 ", " 5 61 "),
        ("450.000000", "**********"),
        (r"\*.* 5 59 .*\n", ""),
        (r"\*(?=.* 59 )", "?"),
    ],
)
def test_a_bad_record_costs_only_itself(read, old, new):
    contents = read(re.sub(old, new, sp3(POSITIONS, [[[0, 75000, 0]]] * 3)))
    assert contents["position"].epochs.elapsed.tolist() == [0, 120]
    assert contents["position"].values[:, 1].tolist() == [0, 900e3]
    assert re.match(r"bad records are left out: \d+, the first in line", contents.report.notes[0])
