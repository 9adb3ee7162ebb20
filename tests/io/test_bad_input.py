"""Files as people save them, damaged files, and hostile ones."""

import gc
import gzip
import re
import shutil

import h5py
import numpy as np
import pytest
import samples
from helpers import turning
from hypothesis import given
from hypothesis import strategies as st

from goceframes import GoceframesError, InputError, io
from goceframes.missions import goce, grace
from goceframes.processing import AttitudeSpline

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "given"

    def from_content(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return io.read(path)

    return from_content


def in_rows(change):
    """Apply `change` to the lines of numbers only."""
    return lambda text: re.sub(r"(?m)^(\d|gfc|time,|time_s).*$", lambda line: change(line[0]), text)


ENCODINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last line end": str.rstrip,
    "Fortran exponents": lambda text: re.sub(r"(?<=\d)e(?=[-+])", "D", text),
}
TABLES = {
    "tabs": in_rows(lambda line: re.sub("," if "," in line else " +", "\t", line)),
    "semicolons": in_rows(
        lambda line: re.sub("," if "," in line else " +", ";", line).replace(".", ",")
    ),
    "a title": lambda text: "Copy from the ground station\n" + text,
    "upper case": str.upper,
    "lower case": str.lower,
}


@pytest.mark.parametrize("variant", ENCODINGS | TABLES)
def test_saved_files_read_like_clean_ones(read, variant):
    for name, text in (samples.TEXTS | (samples.XML if variant in ENCODINGS else {})).items():
        clean, saved = read(text), read((ENCODINGS | TABLES)[variant](text))
        if name == "ICGEM":
            assert np.array_equal(saved["model"].c, clean["model"].c)
        else:
            assert dict(saved) == dict(clean), name
        assert saved.report == clean.report, name


@pytest.mark.parametrize("variant", [*ENCODINGS, "upper case"])
def test_saved_toml_reads_like_clean(flight, flight_files, tmp_path, variant):
    saved = (ENCODINGS | TABLES)[variant]((flight_files / "calibration.toml").read_text())
    (tmp_path / "c.toml").write_bytes(saved.encode() if isinstance(saved, str) else saved)
    assert io.read_calibration(tmp_path / "c.toml") == flight.calibration


def test_duplicate_and_unsorted_epochs(read):
    contents = read(samples.sca1b([0, 1, 1, 3, 2]))
    assert contents["attitude"].epochs.elapsed.tolist() == [0, 1, 2, 3]
    assert contents["flags"].is_set("interpolated").tolist() == [False, True, False, True]
    assert (contents.records, contents.report.duplicates, contents.report.unsorted) == (5, 1, 1)


@pytest.mark.parametrize("declared", [4, 1])
def test_a_wrong_count_loses_no_row(read, declared):
    contents = read(samples.sca1b(count=declared))
    assert (len(contents["attitude"]), contents.report.declared_records) == (3, declared)


def test_nan_and_placeholders_are_flagged_and_counted(read):
    contents = read(samples.sca1b().replace("0.6", "NaN", 1).replace("0.6 0.0 8.0e-01", "0 0 0", 1))
    assert contents["attitude"].valid.tolist() == [False, False, True]
    assert (contents.report.non_finite, contents.report.placeholders) == (1, 1)


@pytest.mark.parametrize("name", ["SCA1B", "ACC1B", "GNV1B", "KBR1B", "follow-on", "ICGEM"])
def test_a_last_line_cut_anywhere_is_never_a_wrong_record(read, name):
    text = samples.TEXTS[name].rstrip()
    for lost in range(1, len(text.rpartition("\n")[2])):
        contents = read(text[:-lost])
        assert (contents.records, contents.report.cut_short) == (read(text).records - 1, 1), lost


def test_a_file_without_records(read, cli, tmp_path):
    for text in (samples.sca1b([]), samples.esa("EGG_NOM_1b", ""), samples.CSV.split("1000")[0]):
        assert "there are no records" in read(text).report.notes
        (tmp_path / "empty").write_text(text)
        assert cli("info", tmp_path / "empty", "--json").json["records"] == 0
        assert "empty" in cli("convert", tmp_path / "empty", tmp_path / "x.nc", fails=True).err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 9, "not recognised"),
        (samples.sca1b().replace("0.6", "0.x"), "line 7 has a field that is not a number"),
        (samples.sca1b().replace("0.6", "1.6"), "norm"),
        (samples.sca1b().replace("1 A", "1 B"), "satellite"),
        (gzip.compress(samples.sca1b(range(9)).encode())[:-20], "damaged"),
        (samples.EGG_NOM_1B[:-40], "cut short"),
        (samples.EGG_NOM_1B.replace("1/s^2", "m"), "not a kind of"),
        (samples.AEM.replace("UTC", "TDB"), "TIME_SYSTEM"),
        (samples.AEM.replace("ATTITUDE_DIR = A2B\n", ""), "ATTITUDE_DIR"),
        (samples.CSV.replace("um/s^2", "kg"), "unit"),
        (samples.CSV.replace(".000000001", "#REF!"), "line 4, column time"),
        ("# goceframes_format = 2\n" + samples.CSV, "upgrade"),
        (samples.ICGEM.replace("max_degree 2", "norm unnormalized"), "fully_normalized"),
        (samples.ICGEM + "gfc 5000 0 0.0e+00 0.0e+00\n", "too few"),
        ("<a>" * 40 + "</a>" * 40, "nest"),
        (gzip.compress(samples.sca1b().encode() + b" " * 2**22), "over the limit"),
        (samples.tgz({"inner.tgz": samples.tgz({"a": b"x"})}), "no file of a known format"),
        ("goceframes_format = 1\n[[shaking]]\nstart = " + "[" * 5000, "nest"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_damage_gives_one_error_that_names_the_file(read, content, words):
    with pytest.raises(InputError, match=words) as error:
        read(content)
    assert str(error.value).count("given:") == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("padding", [0, 2**18])
def test_entities_are_neither_expanded_nor_fetched(read, tmp_path, encoding, padding):
    (tmp_path / "secret").write_text("EGG_NOM_1b")
    secret = (tmp_path / "secret").as_uri()
    doctype = f'<!--{" " * padding}--><!DOCTYPE a [<!ENTITY x SYSTEM "{secret}">]>'
    with pytest.raises(InputError, match="DOCTYPE"):
        read((doctype + "<a><File_Type>&x;</File_Type></a>").encode(encoding))


def set_attribute(place, key, value):
    def change(folder):
        with h5py.File(folder / "measurements.nc", "r+") as file:
            file[place].attrs[key] = value

    return change


def rewrite(name, old, new):
    return lambda folder: (folder / name).write_text(
        re.sub(old, new, (folder / name).read_text(), count=1)
    )


@pytest.mark.parametrize(
    ("damage", "culprit", "words"),
    [
        (
            set_attribute("gradiometer/acceleration", "units", "m s-1"),
            "measurements.nc",
            "not a kind of",
        ),
        (
            set_attribute("gradiometer/acceleration", "frame", "CRF"),
            "measurements.nc",
            "is CRF, but GRF",
        ),
        (
            set_attribute("star_tracker_2/quaternion", "target_frame", "SRF1"),
            "measurements.nc",
            "is SRF1, but SRF2",
        ),
        (set_attribute("star_tracker_2/quaternion", "order", "zyxw"), "measurements.nc", "order"),
        (set_attribute("temperature_1/temperature", "units", "m"), "measurements.nc", "degC"),
        (set_attribute("/", "goceframes_format", 2), "measurements.nc", "upgrade"),
        (
            lambda f: (f / "measurements.nc").write_bytes(
                (f / "measurements.nc").read_bytes()[:9000]
            ),
            "measurements.nc",
            "damaged",
        ),
        (lambda f: (f / "calibration.toml").unlink(), "calibration.toml", "No such file"),
        (
            rewrite("calibration.toml", r'end = "\d+', 'end = "946340000'),
            "calibration.toml",
            "covers",
        ),
        (
            rewrite("calibration.toml", "inverse_14", "invers_14"),
            "calibration.toml",
            "did you mean 'inverse_14'",
        ),
        (rewrite("calibration.toml", r"    \[.*\n", ""), "calibration.toml", "2 x 6 x 6"),
        (rewrite("calibration.toml", "format = 1", "format = 2"), "calibration.toml", "upgrade"),
        (rewrite("chain.toml", "$", "margn = 2"), "chain.toml", "did you mean 'margin'"),
        (rewrite("chain.toml", "$", "margin = 2.5"), "chain.toml", "whole number"),
        (rewrite("chain.toml", "$", "threshold = 3e-7"), "chain.toml", "needs a unit"),
        (rewrite("chain.toml", "$", "threshold = 3,5"), "chain.toml", "decimal point"),
        (rewrite("chain.toml", "$", 'class = "nowhere:Nothing"'), "chain.toml", "cannot load"),
        (rewrite("chain.toml", "outliers", "outlier"), "chain.toml", "did you mean 'outliers'"),
    ],
)
@pytest.mark.slow
def test_process_fails_in_one_line_and_keeps_the_old_output(
    cli, flight_files, tmp_path, damage, culprit, words
):
    folder = shutil.copytree(flight_files, tmp_path / "in")
    (folder / "chain.toml").write_text("[outliers]\n\t")
    (tmp_path / "out.nc").write_text("earlier")
    damage(folder)
    options = "--calibration", folder / "calibration.toml", "--config", folder / "chain.toml"
    message = cli(
        "process", folder / "measurements.nc", *options, "-o", tmp_path / "out.nc", fails=True
    ).err
    assert message.count("\n") == 1
    assert culprit in message
    assert words in message
    assert (tmp_path / "out.nc").read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out.nc"]


def test_a_failed_write_and_an_input_as_output_lose_nothing(cli, tmp_path):
    path = tmp_path / "x.nc"
    io.write_series(path, {"attitude": turning([0, 1], [0, 1])})
    before = path.read_bytes()
    with pytest.raises(InputError, match="epochs differ"):
        io.write_series(path, {"a": turning([0, 1], [0, 1]), "b": turning([0, 2], [0, 1])})
    assert "input too" in cli("convert", path, path, fails=True).err
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


@pytest.fixture(scope="module")
def originals(tmp_path_factory, flight, flight_files):
    folder, attitude = tmp_path_factory.mktemp("originals"), turning(range(9), range(9))
    io.write_aem(folder / "aem-xml", [attitude[:2]], xml=True)
    io.write_csv(folder / "attitude-csv", {"attitude": attitude})
    io.write_series(folder / "netcdf", {"attitude": attitude})
    io.write_model(folder / "noise", grace.PRESETS["A-2006-05"].error_model().across)
    io.write_model(
        folder / "spline", AttitudeSpline.fit(attitude, knot_interval="4 s", max_gap="2 s")
    )
    shutil.copy(flight_files / "calibration.toml", folder / "calibration")
    return (
        {path.name: path.read_bytes() for path in folder.iterdir()}
        | {name: text.encode() for name, text in (samples.TEXTS | samples.XML).items()}
        | {f"binary {name}": samples.jpl_binary(name) for name in ("SCA1A", "ACC1A", "KBR1B")}
        | {"archive": samples.tgz({"a.DBL": samples.SST_PSO_2.encode()})}
    )


SCRAPS = [
    b"",
    b" ",
    b"\n",
    b",",
    b";",
    b".",
    b"-",
    b"0",
    b"9" * 25,
    b"e999",
    b"e300",
    b"nan",
    b"inf",
    b"\0",
    b"\xff",
    b'"',
    b"<",
    b"[",
    b"#",
    b"=",
]
mutations = st.lists(
    st.tuples(
        st.integers(0, 10**6), st.sampled_from([0, 1, 1, 2, 5, 40, 10**6]), st.sampled_from(SCRAPS)
    ),
    min_size=1,
    max_size=3,
)


def mutated(data, changes):
    for place, length, scrap in changes:
        start = place * 7919 % (len(data) + 1)
        data = data[:start] + scrap + data[start + length :]
    return data


@pytest.mark.parametrize(
    "name",
    [
        *samples.TEXTS,
        *samples.XML,
        "aem-xml",
        "attitude-csv",
        "netcdf",
        "noise",
        "spline",
        "calibration",
        "binary SCA1A",
        "binary ACC1A",
        "binary KBR1B",
        "archive",
    ],
)
@given(changes=mutations)
@pytest.mark.slow
def test_mutated_files_raise_only_our_errors(read, originals, name, changes):
    try:
        outcome = read(mutated(originals[name], changes)).summary()["kind"]
    except GoceframesError as error:
        outcome = str(error)
        assert "given" in outcome
    assert outcome


@given(changes=mutations)
def test_mutated_settings_raise_only_our_errors(tmp_path_factory, changes):
    text = (
        b'[outliers]\nmargin = 3\nthreshold = "3e-7 m/s^2"\n'
        b'[rates]\ncrossing_frequency = ["2 mHz", "1 mHz", "1 mHz"]\ngradiometer_slope = -2\n'
    )
    path = tmp_path_factory.getbasetemp() / "mutated.toml"
    path.write_bytes(mutated(text, changes))
    try:
        assert io.read_settings(path, goce.chain()).rates.crossing_frequency.m.min() > 0
    except GoceframesError as error:
        assert "mutated.toml" in str(error)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_damaged_root_group_leaves_no_traceback(read, originals):
    data = bytearray(originals["netcdf"])
    data[data.index(b"OHDR") + 12] ^= 0xFF  # the root's header, which opening does not check
    with pytest.raises(InputError, match="damaged"):
        read(bytes(data))
    gc.collect()
