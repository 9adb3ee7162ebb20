"""Findings and a user's quality flags, through files and folders."""

import attrs
import netCDF4
import numpy as np
import pytest

from goceframes import Finding, io
from goceframes.quality import Findings
from goceframes.series import FlagSeries
from goceframes.simulation import GoceSimulator

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")


@pytest.fixture(scope="module")
def product():
    return GoceSimulator(duration="20 s").run().truth


@pytest.mark.parametrize("series", [None, "attitude"])
def test_a_megabyte_of_findings_survives_conversion(product, tmp_path, series):
    findings = Findings(Finding("spike", f"{n} µrad " + 300 * "x") for n in range(4000))
    assert len(findings.to_json()) > 2**20
    io.write_product(tmp_path / "a.nc", attrs.evolve(product, findings=findings))
    io.convert(io.read(tmp_path / "a.nc"), tmp_path / "b.nc", series=series)
    assert io.read(tmp_path / "b.nc").findings == findings
    with netCDF4.Dataset(tmp_path / "b.nc") as file:
        assert file.findings == findings.to_json()


def test_a_folder_has_the_findings_of_all_its_products(product, tmp_path):
    shared = Finding("shared")
    for name, part in (("first", product[:10]), ("second", product[10:])):
        findings = Findings([shared, Finding(name, start=part.epochs[0])])
        io.write_product(tmp_path / f"{name}.nc", attrs.evolve(part, findings=findings))
    assert [one.kind for one in io.read(tmp_path).findings] == ["shared", "first", "second"]


@pytest.mark.parametrize("ending", ["nc", "EEF"])
def test_a_users_bits_survive(product, tmp_path, ending):
    bits = {"outlier": 2} | {f"own_{bit}": bit for bit in range(24, 31)}
    words = np.zeros(20)
    words[:8], words[8] = [2**bit for bit in bits.values()], sum(2**bit for bit in bits.values())
    quality = FlagSeries(product.epochs, words, bits=bits)
    io.write_product(tmp_path / "a.nc", attrs.evolve(product, quality=quality))
    io.convert(io.read(tmp_path / "a.nc"), tmp_path / f"b.{ending}")
    assert io.read(tmp_path / f"b.{ending}")["quality"] == quality
