"""Sentinel-2 datastrips: two that flew, and small ones whose truth comes from SciPy."""

import gzip
import re
import tarfile
import zipfile
from datetime import datetime, timedelta

import attrs
import numpy as np
import pytest
import samples
from scipy.spatial.transform import Rotation

from goceframes import io
from goceframes.errors import DataWarning, InputError
from goceframes.frames import IRF, ITRF
from goceframes.io import reading
from goceframes.io.esa.sentinel2 import is_sentinel2, sentinel2_telemetry
from goceframes.missions import sentinel2

pytestmark = pytest.mark.filterwarnings("error::goceframes.errors.DataWarning")

RATE = np.array([2e-5, -1.04e-3, 3e-5])
MOUNTINGS = Rotation.from_rotvec([[2.6, 0.1, -0.3], [-1.0, 1.4, 0.2], [0.3, -2.0, 1.0]])
GYROS = [f"gyro_{number}" for number in (1, 2, 3, 4)]
ITEMS = {"attitude", "position", "velocity", "star_tracker_1", "star_tracker_2", *GYROS}
COMPANIONS = {
    "manifest.safe": '<xfdu:XFDU xmlns:xfdu="urn:x" version="esa/safe/sentinel/1.1/sentinel-2"/>',
    "MTD_MSIL1C.xml": '<n1:Level-1C_User_Product xmlns:n1="https://psd-14.sentinel2.eo.esa.int"/>',
    "HTML/index.html": "<!DOCTYPE html><html><br></html>",
    "GRANULE/T1/IMG_DATA/B01.jp2": "\0\0\0\x0cjP  \r\n" + "\0" * 100,
}


def body(time):
    return Rotation.from_rotvec([0.4, -1.1, 2.0]) * Rotation.from_rotvec(RATE * time)


def tag(name, *content, **attributes):
    stated = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{stated}>{''.join(map(str, content))}</{name}>\n"


def stamp(time):
    return tag("GPS_TIME", (datetime(2021, 3, 4) + timedelta(seconds=float(time))).isoformat())


def quaternion(rotation):
    return tag("QUATERNION_VALUES", " ".join(map(str, rotation.as_quat())))


def tracker(number, times, sample):
    records = []
    for time in times:
        rotation, quality = sample(time, body(time) * MOUNTINGS[number - 1].inv())
        fields = quaternion(rotation), stamp(time), tag("ATTITUDE_QUALITY", quality)
        records.append(tag("Attitude_Data", *fields))
    return tag("STR", tag("Attitude_Data_List", *records), strId=f"STR{number}")


def gyro(number, times):
    """Its counter passes 2³¹ after 1.5 s, and its record at 2 s is invalid."""
    speed = sentinel2.GYRO.axes[number - 1] @ RATE / sentinel2.GYRO.counter_step[number - 1].m
    records = [
        tag(
            "Value",
            tag("FILTERED_ANGLE", 0),
            tag("RAW_ANGLE", 7 if time == 2 else round(speed * (time - 1.5)) % 2**32 - 2**31),
            stamp(time),
            tag("Temperatures", tag("VALIDITY", "true" if time == 2 else "false")),
            tag("VALIDITY", "false" if time == 2 else "true"),
        )
        for time in times
    ]
    return tag("IMU", *records, imuId=f"IMU{number}")


def strip(
    satellite="2B",
    *,
    start=0,
    trackers=(1, 2),
    gyros=(1, 2, 3, 4),
    sample=lambda time, rotation: (rotation, "VALIDATT"),
    own=True,
):
    seconds, tenths = start + np.arange(5), start + np.arange(40) / 10
    points = [
        tag(
            "GPS_Point",
            tag("POSITION_VALUES", f"7000000000 {7_500_000 * time} -5", unit="mm"),
            tag("VELOCITY_VALUES", "0 7500000 0", unit="mm/s"),
            stamp(time),
        )
        for time in seconds
    ]
    corrected = [
        tag("Values", quaternion(body(time)), tag("QUATERNION_VALIDITY", "true"), stamp(time))
        for time in (tenths if own else ())
    ]
    raw = tag(
        "Raw_Attitudes",
        tag("STR_List", *(tracker(number, tenths + 0.048, sample) for number in trackers)),
        tag("IMU_List", *(gyro(number, seconds) for number in gyros)),
    )
    return (
        '<?xml version="1.0"?>\n<n1:Level-1C_DataStrip_ID xmlns:n1="https://psd-99.example">\n'
        + tag("n1:General_Info", tag("SPACECRAFT_NAME", f"Sentinel-{satellite}"))
        + tag(
            "n1:Satellite_Ancillary_Data_Info",
            tag("Ephemeris", tag("GPS_Points_List", *points)),
            tag("Attitudes", tag("Corrected_Attitudes", *corrected), raw if trackers else ""),
        )
        + "</n1:Level-1C_DataStrip_ID>\n"
    )


def folder(path, files):
    for name, text in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text(text)
    return path


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


def mounting_errors(spacecraft):
    return [
        (
            Rotation.from_quat(one.mounting.as_quaternion(order="xyzw")).inv()
            * MOUNTINGS[int(str(one.frame)[-1]) - 1]
        ).magnitude()
        for one in spacecraft.star_trackers
    ]


@pytest.fixture
def read(tmp_path):
    return lambda text: io.read(folder(tmp_path, {"strip": text}) / "strip")


@pytest.fixture(scope="module")
def product():
    return COMPANIONS | {"DATASTRIP/DS_1/MTD_DS.xml": strip()}


@pytest.mark.parametrize(
    ("pattern", "level", "count"), [("*.zip", "1C", 6860), ("*.xml.gz", "1B", 970)]
)
@pytest.mark.slow
def test_flight_sensors_follow_the_own_attitude(shared, pattern, level, count):
    contents = io.read(next((shared / "data/sentinel2").glob(pattern)))
    assert set(contents) == ITEMS
    assert contents.attributes == {"satellite": "Sentinel-2A", "level": level}
    assert not contents.report.findings()
    spacecraft, telemetry, attributes = sentinel2_telemetry([contents])
    assert attributes == {"satellite": "Sentinel-2A"}
    own = contents["attitude"]

    for one, readings in zip(spacecraft.star_trackers, telemetry.star_trackers, strict=True):
        assert readings.usable.sum() == count
        expected = own.interpolate(readings.attitude.epochs).then(one.mounting.inv())
        error = readings.attitude.error_from(expected)
        turns = error.values[error.valid]
        assert np.abs(turns.mean(axis=0)).max() < 1e-6
        assert np.all(turns.std(axis=0) < [10e-6, 10e-6, 60e-6])

    angles = spacecraft.gyro.unwrapped(telemetry.gyro).channels
    at_tags = own.interpolate(angles[0].epochs)
    rotations = Rotation.from_quat(at_tags[at_tags.valid].as_quaternion(order="xyzw"))
    turns = (rotations[:-1].inv() * rotations[1:]).as_rotvec()
    for axis, angle in zip(spacecraft.gyro.axes, angles, strict=True):
        misfit = np.diff(angle.values[at_tags.valid]) - turns @ axis
        assert misfit.std() < 0.15e-6
        assert np.abs(misfit).max() < 0.6e-6

    misfit = contents["position"].derivative() - contents["velocity"]
    assert np.median(np.abs(misfit.values)) < 0.1
    assert np.all(np.abs(np.linalg.norm(contents["position"].values, axis=1) - 7.17e6) < 2e4)


def test_a_strip_gives_its_truth_back(read, tmp_path):
    contents = read(strip(trackers=(1, 2, 3)))
    assert is_sentinel2(contents)
    assert contents["attitude"].source is IRF
    assert contents["attitude"].epochs.iso("gps")[0].startswith("2021-03-04T00:00:00")
    spacecraft, telemetry, attributes = sentinel2_telemetry([contents])
    assert attributes == {"satellite": "Sentinel-2B"}
    assert mounting_errors(spacecraft) == pytest.approx([0, 0, 0], abs=1e-11)
    angles = spacecraft.gyro.unwrapped(telemetry.gyro).channels
    for axis, counts, angle in zip(
        spacecraft.gyro.axes, telemetry.gyro.channels, angles, strict=True
    ):
        assert counts.valid.tolist() == [True, True, False, True, True]
        assert np.ptp(counts.values) > 2**31
        turned = angle.values[angle.valid] - angle.values[0]
        assert turned == pytest.approx(axis @ RATE * np.array([0, 1, 3, 4]), abs=5e-9)
    orbit = io.read_orbit(tmp_path / "strip")
    assert orbit.position.frame is ITRF
    assert orbit.position.values[1] == pytest.approx([7e6, 7500, -0.005])
    assert orbit.velocity.values[1] == pytest.approx([0, 7500, 0])


@pytest.mark.parametrize("seed", range(3))
def test_mountings_withstand_false_frozen_and_invalid_samples(read, seed):
    random = np.random.default_rng(seed)

    def sample(time, rotation):
        if time < 0.5:
            return Rotation.identity(), "NOATTITUDE"
        if time < 2.3:
            return body(0) * MOUNTINGS[0].inv(), "VALIDATT"
        size = 1.0 if 3 < time < 3.3 else 1e-6
        return rotation * Rotation.from_rotvec(random.normal(0, size, 3)), "VALIDATT"

    contents = read(strip(trackers=(1,), sample=sample))
    assert contents["star_tracker_1"].valid.tolist() == [False] * 5 + [True] * 35
    assert max(mounting_errors(sentinel2_telemetry([contents])[0])) < 2e-6


def test_a_garbled_quaternion_is_flagged_and_counted(read):
    good = quaternion(body(0.048) * MOUNTINGS[0].inv())
    contents = read(strip().replace(good, tag("QUATERNION_VALUES", "0.1 0.2 0.3 0.4")))
    assert np.flatnonzero(~contents["star_tracker_1"].valid).tolist() == [0]
    assert contents.report.placeholders == 1


@pytest.mark.parametrize("form", ["safe", "renamed", "zip", "flat zip", "tar", "gzip", "utf-16"])
def test_every_packing_reads_alike_and_quietly(tmp_path, product, form, cli):
    path, text = tmp_path / "download", product["DATASTRIP/DS_1/MTD_DS.xml"]
    if form == "safe":
        path = folder(tmp_path / "S2B.SAFE", product | {"table.txt": "time,x\n1,2\n"})
    elif form == "renamed":
        folder(path, {str(index): text for index, text in enumerate(product.values())})
    elif form == "zip":
        zipped(path, {f"S2B.SAFE/{name}": text for name, text in product.items()})
    elif form == "flat zip":
        zipped(path, product | {"__MACOSX/._manifest.safe": "\0"})
    elif form == "tar":
        with tarfile.open(path, "w:gz") as archive:
            archive.add(folder(tmp_path / "S2B.SAFE", product), "S2B.SAFE")
    else:
        path.write_bytes(gzip.compress(text.encode()) if form == "gzip" else text.encode(form))
    contents = io.read(path)
    assert set(contents) == ITEMS
    assert not contents.report.findings()
    assert len(contents["star_tracker_2"]) == 40
    assert cli("info", path, "--json").json["kind"] == "Sentinel-2 datastrip"


def test_strips_of_one_satellite_join_and_others_are_refused(tmp_path):
    folder(tmp_path, {"a": strip(start=3), "b": strip(), "notes": "to do"})
    contents = io.read(tmp_path)
    assert len(contents["star_tracker_1"]) == 70
    assert ["notes" in note for note in contents.report.notes] == [True]
    parts = [io.read(tmp_path / name) for name in "ab"]
    assert len(sentinel2_telemetry(parts)[1].gyro.channels[0]) == 8
    folder(tmp_path, {"c": strip("2A")})
    with pytest.raises(InputError, match="Sentinel-2A and Sentinel-2B"):
        io.read(tmp_path)
    with pytest.raises(InputError, match="Sentinel-2A and Sentinel-2B"):
        sentinel2_telemetry([*parts, io.read(tmp_path / "c")])


def test_a_given_spacecraft_replaces_the_nominal_one(read):
    nominal = sentinel2_telemetry([read(strip())])[0]
    contents = read(strip("2C", own=False))
    assert sentinel2_telemetry([contents], nominal)[0] is nominal
    with pytest.warns(DataWarning, match="has no gyro"):
        assert sentinel2_telemetry([contents], attrs.evolve(nominal, gyro=None))[1].gyro is None
    with pytest.raises(InputError, match="mountings are unknown"):
        sentinel2_telemetry([contents])


def test_missing_gyros_and_unchecked_satellites(read):
    with pytest.warns(DataWarning, match="unchecked for Sentinel-2C"):
        sentinel2_telemetry([read(strip("2C"))])
    with pytest.warns(DataWarning, match="only the trackers are used"):
        spacecraft, telemetry, _ = sentinel2_telemetry([read(strip(gyros=()))])
    assert spacecraft.gyro is telemetry.gyro is None
    channels = sentinel2_telemetry([read(strip(gyros=(1, 3, 4)))])[1].gyro.channels
    assert [len(channel) for channel in channels] == [5, 0, 5, 5]


def test_a_product_without_raw_telemetry_says_so(read, tmp_path, product):
    empty = '<Raw_Attitudes><STR_List><STR strId="STR1"/></STR_List></Raw_Attitudes></Attitudes>'
    for text in (strip(trackers=()), strip(trackers=()).replace("</Attitudes>", empty)):
        with pytest.raises(InputError, match=r"strip: .* no raw telemetry"):
            sentinel2_telemetry([read(text)])
    with pytest.raises(InputError, match="no valid star tracker record"):
        sentinel2_telemetry([read(strip().replace("VALIDATT", "NOATTITUDE"))])
    bare = folder(tmp_path / "two/A.SAFE", COMPANIONS)
    for path in (bare, bare / "MTD_MSIL1C.xml", zipped(tmp_path / "bare.zip", COMPANIONS)):
        with pytest.raises(InputError, match="no datastrip file, and so no raw telemetry"):
            io.read(path)
    folder(tmp_path / "two/B.SAFE", product)
    assert ["A.SAFE" in note for note in io.read(tmp_path / "two").report.notes] == [True]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</n1:Level-1C_DataStrip_ID>", "", "cut short"),
        ('unit="mm"', 'unit="ft"', r"line \d+: POSITION_VALUES has the unit 'ft'"),
        ('unit="mm/s"', 'unit="mm"', "VELOCITY_VALUES has the unit 'mm'"),
        ("<RAW_ANGLE>", '<RAW_ANGLE unit="deg">', "RAW_ANGLE has the unit 'deg'"),
        ("<RAW_ANGLE>", "<RAW_ANGLE>1</RAW_ANGLE><RAW_ANGLE>", "more than one RAW_ANGLE"),
        ("0 7500000 0", "0 7500000", "has 2 numbers, not 3"),
        ("RAW_ANGLE", "ANGLE", "has no RAW_ANGLE"),
        ("2021-03-04T", "soon", "'soon.*' is not an epoch"),
        ("STR2", "spare", "strId is 'spare'"),
        ("Sentinel-2B", "", "no SPACECRAFT_NAME"),
    ],
)
def test_damage_is_named(read, product, old, new, message):
    with pytest.raises(InputError, match=f"strip: .*{message}"):
        read(product["DATASTRIP/DS_1/MTD_DS.xml"].replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "item"),
    [
        ("0 7500000 0", "0 75oo000 0", "position"),
        ("<GPS_TIME>2021-03-04T00:00:00.048", "<GPS_TIME>soon", "star_tracker_1"),
        (
            "<GPS_TIME>2021-03-04T00:00:00.048",
            "<GPS_TIME>2027-03-04T00:00:00.048",
            "star_tracker_1",
        ),
        ("<ATTITUDE_QUALITY>VALIDATT</ATTITUDE_QUALITY>", "", "star_tracker_1"),
        ("</RAW_ANGLE>", "000</RAW_ANGLE>", "gyro_1"),
    ],
)
def test_a_bad_record_costs_only_itself(read, old, new, item):
    clean, contents = read(text := strip()), read(text.replace(old, new, 1))
    assert contents[item] == clean[item][1:]
    assert contents["attitude"] == clean["attitude"]
    assert [note[:5] for note in contents.report.notes] == ["1 of "]


@pytest.mark.parametrize(
    ("record", "field", "good", "bad", "item"),
    [
        ("GPS_Point", "NSM", "KALMAN_FILTER", "INVALID", "velocity"),
        ("Values", "ATTITUDE_QUALITY_INDICATOR", "PROPAGATED", "INVALID", "attitude"),
        (
            "Attitude_Data",
            "ATTITUDE_QUALITY_INDICATOR",
            "SOL_PROPAG",
            "SOL_INVALID",
            "star_tracker_1",
        ),
        ("Value", "ACQUISITION", 2, 1, "gyro_1"),
    ],
)
def test_the_schemas_other_fields_make_a_record_invalid(read, record, field, good, bad, item):
    text = strip().replace(f"<{record}>", f"<{record}>{tag(field, good)}")
    expected = read(text)[item].valid
    assert expected[0]
    found = read(text.replace(tag(field, good), tag(field, bad), 1))[item].valid
    assert found.tolist() == [False, *expected[1:]]


def test_the_quaternions_start_from_j2000(read):
    found = Rotation.from_quat(read(strip())["attitude"].as_quaternion(order="xyzw")[0])
    bias = np.degrees((found * body(0).inv()).as_rotvec()) * 3.6e6
    assert bias == pytest.approx([6.819, -16.617, -14.6], abs=0.01)  # IERS: −η0, ξ0, dα0 in mas


def test_order_comments_and_encodings_do_not_matter(tmp_path, read):
    expected = read(text := strip())
    for seed in range(4):
        (tmp_path / "saved").write_bytes(samples.shuffled_xml(text, np.random.default_rng(seed)))
        assert dict(io.read(tmp_path / "saved")) == dict(expected)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_mutated_strip_gives_data_or_our_error(tmp_path):
    text = re.sub(r"(?s)(<(Attitude_Data|Values)>.*?</\2>\n){37}", "", strip())
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        for data in samples.mutated_xml(text, random), samples.mutated_bytes(text.encode(), random):
            (tmp_path / "strip").write_bytes(data)
            try:
                outcomes.add(io.read(tmp_path / "strip").summary()["kind"])
            except InputError as error:
                assert "strip" in str(error)
                outcomes.add("refused")
    assert outcomes == {"Sentinel-2 datastrip", "refused"}


def test_any_zip_is_read_within_the_limits(tmp_path, monkeypatch):
    table = "time [gps],value [m]\n1,2\n2,3\n"
    path = zipped(tmp_path / "tables.zip", {"a.csv": table, "inner.zip": "PK\x03\x04"})
    contents = io.read(path)
    assert [item.values.tolist() for item in contents.values()] == [[2, 3]]
    assert "archives within archives" in contents.report.notes[0]
    monkeypatch.setattr(reading, "MAX_MEMBERS", 1)
    with pytest.raises(InputError, match="over 1 members"):
        io.read(path)


def test_a_damaged_zip_is_refused_or_read_whole(tmp_path, product):
    text = product["DATASTRIP/DS_1/MTD_DS.xml"]
    path = zipped(tmp_path / "product.zip", {"MTD_DS.xml": text})
    whole, expected = path.read_bytes(), io.read(path)["star_tracker_1"].values
    path.write_bytes(whole[:-100])
    with pytest.raises(InputError, match=r"product\.zip: the archive is damaged"):
        io.read(path)
    for place in (*range(4, 50, 2), len(whole) // 2, *range(-78, 0, 2)):
        damaged = bytearray(whole)
        damaged[place] ^= 0x81
        path.write_bytes(damaged)
        try:
            assert np.array_equal(io.read(path)["star_tracker_1"].values, expected)
        except InputError as error:
            assert "product.zip" in str(error)
