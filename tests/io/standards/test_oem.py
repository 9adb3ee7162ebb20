"""CCSDS orbit ephemeris messages."""

import random

import pytest
from standard_texts import saved, time

from goceframes import Epochs, InputError
from goceframes.frames import EME2000, IRF, ITRF

META = {"OBJECT_NAME": "PROBE", "CENTER_NAME": "Earth", "REF_FRAME": "GCRF", "TIME_SYSTEM": "UTC"}
NAMES = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def state(second):
    return [time(second), 6900, 7.5 * second, -2, 0, 7.5, 0.25]


def text(*segments):
    lines = ["CCSDS_OEM_VERS = 3.0", "ORIGINATOR = TEST"]
    for meta, seconds in segments:
        lines += ["META_START", *(f"{k} = {v}" for k, v in (META | meta).items()), "META_STOP"]
        lines += ["COMMENT 1 2", *(" ".join(map(str, state(one))) for one in seconds)]
        lines[-1] += " 0.008 0 0"
        lines += [
            "COVARIANCE_START",
            f"EPOCH = {time(0)}",
            "3.3e-4",
            "4e-4 6e-4",
            "COVARIANCE_STOP",
        ]
    return "\n".join(lines) + "\n"


def xml(*segments):
    def tags(pairs):
        return "".join(f"<{key}>{value}</{key}>" for key, value in pairs)

    body = ""
    for meta, seconds in segments:
        data = tags(("stateVector", tags(zip(NAMES, state(one), strict=True))) for one in seconds)
        body += tags(
            [("segment", tags([("metadata", tags((META | meta).items())), ("data", data)]))]
        )
    return f'<ndm><oem id="CCSDS_OEM_VERS" version="2.0"><body>{body}</body></oem></ndm>\n'


@pytest.mark.parametrize("form", [text, xml, lambda *s: saved(text(*s), random.Random(1))])
def test_segments_are_joined_in_si_units(read, form):
    contents = read(form(({}, [0, 10]), ({}, [20, 30])))
    position, velocity = contents["position"], contents["velocity"]
    assert position.epochs == Epochs.parse([time(t) for t in (0, 10, 20, 30)], "utc")
    assert position.frame is velocity.frame is IRF
    assert position.values[2].tolist() == [6900e3, 150e3, -2e3]
    assert velocity.values[3].tolist() == [0, 7500, 250]
    assert not contents.report.findings()


@pytest.mark.parametrize("form", [text, xml])
def test_frames_stay_apart_and_a_bad_record_costs_itself(read, form):
    given = form(({"REF_FRAME": "ITRF2014"}, [0, 10, 20]), ({"REF_FRAME": "EME2000"}, [0, 20]))
    contents = read(given.replace("75.0", "7x.0"))
    assert (contents["position_1"].frame, contents["position_2"].frame) == (ITRF, EME2000)
    assert contents["position_1"].epochs.elapsed.tolist() == [0, 20]
    assert "lacking in 1 record," in contents.report.notes[0]


def test_a_record_that_is_cut_short_is_dropped(read):
    whole = text(({}, range(40))).replace("0.25", "0.250001")
    contents = read(whole.partition("001 0.008")[0])
    assert (len(contents["position"]), contents.report.cut_short) == (39, 1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (text(({"CENTER_NAME": "MARS"}, [0])), "MARS; only orbits about the Earth"),
        (xml(({}, [0])).replace("<X>", '<X units="m">'), "X must be in km"),
        ("CCSDS_ACM_VERS = 2.0\nORIGINATOR = TEST\n", r"comprehensive message \(ACM\).*AEM"),
        ('<apm id="CCSDS_APM_VERS" version="1.0"><body/></apm>', r"parameter message \(APM\)"),
    ],
)
def test_what_is_not_read_is_named(read, given, words):
    with pytest.raises(InputError, match=words):
        read(given)
