"""What ESA's archive adds to its products, and what its format cannot hold."""

import tarfile
import zipfile

import attrs
import numpy as np
import pytest
from samples import SIX, esa, tags

from goceframes import DataWarning, InputError, io
from goceframes.simulation import GoceSimulator


def level_2(*records):
    body = "".join(
        "<GG_time_Record>"
        + tags(
            "Time_Information Gravity_Gradients Flags Quaternions",
            [
                tags("GPS_Time", [f"95000000{second}.0"]),
                tags(SIX, [gradient] * 6),
                tags(SIX, flags),
                tags("Q1 Q2 Q3 Q4", [0, 0.8, 0, 0.6]),
            ],
        )
        + "</GG_time_Record>\n"
        for second, (gradient, flags) in enumerate(records)
    )
    return esa("EGG_NOM_2_", f"<Data_Block><EGG_NOM_2>{body}</EGG_NOM_2></Data_Block>")


def test_zeros_are_invalid_and_flags_are_kept_in_xml_and_in_text(tmp_path):
    records = (1e-6, [2] * 6), (0.0, [6] * 6), (1e-6, [2, 2, 2, 2, 3, 2])
    (tmp_path / "a.DBL").write_text(level_2(*records))
    rows = (
        [f"95000000{n}.0", *[value] * 6, *[9] * 6, *flags, *[0] * 36, 0, 0.8, 0, 0.6]
        for n, (value, flags) in enumerate(records)
    )
    (tmp_path / "a.txt").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    for name in ("a.DBL", "a.txt"):
        contents = io.read(tmp_path / name)
        assert contents["gravity_gradient"].valid.tolist() == [True, False, True]
        assert contents.report.placeholders == 1
        assert contents["esa_flags"].component("xz").values.tolist() == [2, 6, 3]


def test_flags_that_are_no_numbers_cost_only_the_flags(tmp_path):
    (tmp_path / "a.DBL").write_text(level_2((1e-6, ["ok"] * 6)))
    assert list(io.read(tmp_path / "a.DBL")) == ["gravity_gradient", "attitude"]


def test_a_product_in_its_wrapper(cli, tmp_path):
    (tmp_path / "a.DBL").write_text(level_2((1e-6, [2] * 6)))
    (tmp_path / "a.HDR").write_text("<Earth_Explorer_Header/>")
    with tarfile.open(tmp_path / "a.TGZ", "w:gz") as archive:
        for name in ("a.HDR", "a.DBL"):
            archive.add(tmp_path / name, name)
    for outer, inner in (("a.SIP.ZIP", "a.TGZ"), ("deep.zip", "a.SIP.ZIP")):
        with zipfile.ZipFile(tmp_path / outer, "w") as wrapper:
            wrapper.write(tmp_path / inner, inner)
    assert dict(io.read(tmp_path / "a.SIP.ZIP")) == dict(io.read(tmp_path / "a.DBL"))
    assert "GG_time_Record" in cli("info", tmp_path / "a.SIP.ZIP", "--tree").out
    with pytest.raises(InputError, match="archives within archives"):
        io.read(tmp_path / "deep.zip")


def test_other_arms_are_not_lost_in_silence(tmp_path):
    measured = GoceSimulator(duration="20 s").run().measurements
    longer = attrs.evolve(measured.gradiometer, arm_lengths="1 m")
    with pytest.warns(DataWarning, match="arm lengths of .1.0, 1.0, 1.0. m"):
        io.write_esa_measurements(tmp_path, attrs.evolve(measured, gradiometer=longer), modes="RAW")
    assert np.all(io.read_measurements(tmp_path, modes="RAW").gradiometer.arm_lengths.m < 0.6)
