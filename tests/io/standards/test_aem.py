"""CCSDS attitude ephemeris messages, read and written."""

import random
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as ScipyRotation
from standard_texts import aem_text, aem_xml, saved, segment, time

from goceframes import Epochs, InputError, QuaternionSeries, io
from goceframes.errors import DataWarning
from goceframes.frames import CRF, EME2000, GRF, IRF, ITRF, SRF2, named
from goceframes.missions.grace import Camera3, ScienceFrame
from goceframes.testing import assert_series_close

STILL = [(0, 30, 0, 0), (1, 30, 0, 0)]
OPM = (
    '<opm version="3.0"><body><segment><metadata><REF_FRAME>TOD</REF_FRAME></metadata>'
    "<data><X>7000</X></data></segment></body></opm>"
)
PADDED = [
    segment(
        [(t, 5, 0, 0) for t in range(0, 16, 3)],
        USEABLE_STOP_TIME=time(9),
        INTERPOLATION_METHOD="LAGRANGE",
        INTERPOLATION_DEGREE=3,
    ),
    segment([(t, 40, 0, 0) for t in range(4, 20, 3)], USEABLE_START_TIME=time(9)),
]
forms = pytest.mark.parametrize("form", [aem_text, aem_xml])
both = pytest.mark.parametrize("xml", [False, True])


def tumbling(seconds, source=IRF, target=GRF, seed=0):
    q = ScipyRotation.random(len(seconds), random_state=seed).as_quat()
    epochs = Epochs([10**9]).shifted(seconds)
    return QuaternionSeries(epochs, q, order="xyzw", source=source, target=target)


def values_of(key, path):
    return re.findall(rf"\b{key}(?: = |>)([^<\n]+)", path.read_text("utf-8"))


@forms
@both
def test_useable_times_hold_and_are_written_back(read, tmp_path, form, xml):
    contents = read(form(*PADDED))
    assert contents["attitude_1"].valid.tolist() == [True] * 4 + [False] * 2
    assert contents["attitude_2"].valid.tolist() == [False] * 2 + [True] * 4
    assert re.search("useable times.*LAGRANGE, 3", str(contents.report.notes))
    io.write_aem(tmp_path / "out", contents, xml=xml, scale="tai")
    assert values_of("USEABLE_START_TIME", tmp_path / "out") == [time(9 + 19) + ".000000000"]
    again = io.read(tmp_path / "out")
    assert again.attributes == {**contents.attributes, "object_id": "UNKNOWN"}
    for name in contents:
        assert again[name].epochs == contents[name].epochs
        assert again[name].valid.tolist() == contents[name].valid.tolist()
        assert again[name].values == pytest.approx(contents[name].values, abs=1e-15)


@pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")
def test_padding_never_becomes_valid_in_a_table(read, tmp_path):
    io.convert(read(aem_text(*PADDED)), tmp_path / "out.csv")
    joined = io.read(tmp_path / "out.csv")["attitude"]
    angles = np.degrees(2 * np.arccos(joined.values[joined.valid, 0]))
    assert angles == pytest.approx([5] * 4 + [40] * 4)


def test_useable_times_in_other_forms(read):
    assert read(aem_text(segment(STILL, USABLE_STOP_TIME=time(0))))["attitude"].valid.sum() == 1
    between = segment(STILL, USEABLE_START_TIME=time(0.2), USEABLE_STOP_TIME=time(0.8))
    assert not read(aem_text(between))["attitude"].valid.any()
    beside = read(aem_text(segment(STILL, USEABLE_START_TIME=time(99), SPIN_AXIS="Z")))
    assert beside["attitude"].valid.all()
    assert re.search("not applied.*SPIN_AXIS", str(beside.report.notes))


def test_records_outside_the_stated_span_are_noted(read):
    stray = segment([*STILL, (9e7, 30, 0, 0)], START_TIME=time(0), STOP_TIME=time(1))
    assert "1 record outside START_TIME" in read(aem_text(stray)).report.notes[0]


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1)])
def test_other_messages_are_noted_and_each_aem_has_its_version(read, order):
    second = segment(STILL, OBJECT_NAME="OTHER", ATTITUDE_DIR="")
    in_xml = [aem_xml(segment(STILL)), OPM, aem_xml(second, version="2.0")]
    in_text = [
        aem_text(segment(STILL)),
        "CCSDS_OPM_VERS = 3.0\nMETA_START\nREF_FRAME = TOD\nMETA_STOP\nX = 7000 [km]\n",
        aem_text(second).replace("1.0", "2.0"),
    ]
    for whole, parts in (("<ndm>{}</ndm>", in_xml), ("{}", in_text)):
        contents = read(whole.format("".join(parts[index] for index in order)))
        assert contents["attitude_1"] == contents["attitude_2"]
        assert re.search("OPM is not read.*different objects", str(contents.report.notes))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (aem_text(segment(STILL)).replace("META_STOP", "TIME_SYSTEM = UTC"), "both GPS and UTC"),
        (aem_text(segment(STILL, USEABLE_STOP_TIME="soon")), "USEABLE_STOP_TIME: 'soon'"),
        (
            aem_text(segment(STILL, USEABLE_START_TIME=time(1), USEABLE_STOP_TIME=time(0))),
            "is before",
        ),
        (aem_text(segment(STILL)).replace("2021-03-04T05:58:0", "59277.2"), "write a date"),
        (aem_text(segment(STILL)).replace("META_START", ""), "META_START is missing"),
        (aem_xml(segment(STILL)).replace("<rotation1", '<rotation1 angle="X_ANGLE"'), "about Z"),
        (aem_xml(segment(STILL)).replace("<EPOCH>", "<EPOCH>1</EPOCH><EPOCH>"), "repeated"),
        (
            aem_xml(segment(STILL)).replace(
                "</data>", "</data></segment><segment><attitudeState/>"
            ),
            "no metadata",
        ),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_statement_that_cannot_hold_is_an_error(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("label", "frame"),
    [("J2000", EME2000), ("eme2000", EME2000), ("ITRF-97", ITRF), ("SLR", named("SLR"))],
)
def test_labels_name_frames(read, label, frame):
    assert read(aem_text(segment(STILL, REF_FRAME_A=label)))["attitude"].source is frame


@both
@pytest.mark.parametrize(
    ("source", "target", "labels"),
    [
        (IRF, GRF, "ICRF INSTRUMENT_1"),
        (EME2000, ScienceFrame, "EME2000 SC_BODY_1"),
        (Camera3, ITRF, "STARTRACKER_3 ITRF"),
        (CRF, SRF2, "SC_BODY_1 STARTRACKER_2"),
        (named("Tête <1> 5%"), IRF, "SC_BODY_1 ICRF"),
        (named("SC_BODY_1"), named("Boom"), "SC_BODY_1 SC_BODY_2"),
    ],
)
def test_files_name_standard_frames_and_ours_come_back(tmp_path, xml, source, target, labels):
    series, path = tumbling([0, 1], source, target), tmp_path / "out"
    io.write_aem(path, series, xml=xml)
    assert values_of("REF_FRAME_[AB]", path) == labels.split()
    assert_series_close(io.read(path)["attitude"], series, "1e-15 rad")


def test_a_frame_of_unknown_role_keeps_its_name(tmp_path):
    series = tumbling([0], named("MarsFixed"), CRF)
    with pytest.warns(DataWarning, match="may not know the frame MARSFIXED"):
        io.write_aem(tmp_path / "out", series)
    assert io.read(tmp_path / "out")["attitude"].source is series.source


def test_text_has_one_letter_case_and_16_digits(tmp_path):
    io.write_aem(tmp_path / "out", tumbling(range(9)), object_name="Sentinel-2a")
    lines = (tmp_path / "out").read_text("ascii").splitlines()
    assert all(line == line.upper() for line in lines if not line.startswith("COMMENT"))
    numbers = [field for line in lines if line[:1].isdigit() for field in line.split()[1:]]
    assert [bool(re.fullmatch(r"-?\d\.\d{15}E[-+]\d\d", n)) for n in numbers] == [True] * 36


def test_one_series_is_split_at_its_gaps_only(tmp_path):
    series, path = tumbling([0, 1, 2, 3, 4, 5, 60, 61, 62]), tmp_path / "out"
    with pytest.warns(DataWarning, match="1 invalid"):
        io.write_aem(path, series.masked(np.arange(9) != 2))
    assert [len(part) for part in io.read(path).values()] == [2, 3, 3]
    io.write_aem(path, [series])
    assert len(io.read(path)["attitude"]) == 9
    for wrong in ([], series[:0], [series.values], None):
        with pytest.raises(InputError, match="out: "):
            io.write_aem(path, wrong)


def test_accents_stay_in_xml_and_are_reported_in_text(tmp_path):
    path, name = tmp_path / "out", "Pléiades <1> & Ørsted"
    io.write_aem(path, tumbling([0]), xml=True, object_name=name)
    assert io.read(path).attributes["object_name"] == name
    with pytest.warns(DataWarning, match="Pléiades.*XML keeps"):
        io.write_aem(path, tumbling([0]), object_name="Pléiades\nDATA_STOP")
    assert io.read(path).attributes["object_name"] == "PLEIADES_DATA_STOP"


@pytest.mark.parametrize("seed", range(12))
def test_our_files_come_back(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "out"
    leap = 25_136_013  # two seconds before the leap second of 2012
    series = tumbling(leap + round(rng.random(), 9) + np.arange(6) * 0.75, seed=seed)
    io.write_aem(path, series, xml=seed % 2 == 1, scale=["gps", "utc", "tai", "tt"][seed // 3])
    path.write_bytes(saved(path.read_text(), rng))
    assert_series_close(io.read(path)["attitude"], series, "1e-15 rad")


@pytest.mark.parametrize("seed", range(30))
def test_any_order_of_keywords_gives_scipys_rotation(read, seed):
    rng, turns = random.Random(seed), ScipyRotation.random(3, random_state=seed)
    axes, first = rng.choice(["ZYX", "XYZ", "ZXZ", "YXY", "YZX"]), rng.random() < 0.5
    keywords, values = {"EULER_ROT_SEQ": axes}, turns.as_euler(axes, degrees=True)
    if rng.random() < 0.5:
        keywords = {"ATTITUDE_TYPE": "QUATERNION", "QUATERNION_TYPE": "FIRST" if first else "LAST"}
        values = np.roll(turns.as_quat(), int(first), axis=1)
    if rng.random() < 0.5:
        keywords |= {"REF_FRAME_A": "SC_BODY_1", "REF_FRAME_B": "GCRF", "ATTITUDE_DIR": "B2A"}
    keywords, rows = segment([(t, *row) for t, row in enumerate(values.tolist())], **keywords)

    def shuffle(items):
        return rng.sample(items, len(items))

    mixed = dict(shuffle(list(keywords.items()))), shuffle(rows)
    text = aem_xml(mixed, shuffle=shuffle) if seed % 2 else aem_text(mixed)
    found = read(saved(text, rng))["attitude"]
    assert (found.source, found.target) == (IRF, named("SC_BODY_1"))
    error = ScipyRotation.from_quat(found.as_quaternion(order="xyzw")).inv() * turns
    assert error.magnitude().max() < 1e-14
