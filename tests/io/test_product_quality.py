"""A product's quality, rejections and noise levels, through files, commands and pages."""

import json
import re
from pathlib import Path

import attrs
import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from goceframes import io
from goceframes.errors import DataWarning, InputError
from goceframes.estimation.quality import quality_figures
from goceframes.missions.goce import MEASUREMENT_BAND
from goceframes.processing import Combination
from goceframes.processing.results.gradient import GRADIENT_QUALITY
from goceframes.reports.pages import overview_page
from goceframes.series import FlagSeries, TensorSeries
from goceframes.simulation import GoceSimulator
from goceframes.units import quantity

STORED = Path(__file__).parents[1] / "format_1"


def flagged(product, words):
    return attrs.evolve(product, quality=FlagSeries(product.epochs, words, bits=GRADIENT_QUALITY))


@pytest.fixture(scope="module")
def product():
    words = np.zeros(20)
    words[3:6], words[5:7], words[19] = 2, 6, 128
    return attrs.evolve(
        flagged(GoceSimulator(duration="20 s").run().truth, words),
        rejected={"SRF1": np.int64(3), "<b>": 0},
        noise={"walk": quantity([1e-9, 1e-9, 1e-9], "rad/s^1.5"), "sigma": quantity(12.5, "urad")},
    )


@pytest.fixture
def file(product, tmp_path):
    io.write_product(tmp_path / "product.nc", product, quality=json.dumps({"epochs": 20}))
    return tmp_path / "product.nc"


def assert_same_findings(found, product):
    assert found.quality == product.quality
    assert found.rejected == product.rejected
    assert found.noise.keys() == product.noise.keys()
    for name, level in product.noise.items():
        assert found.noise[name].units == level.units
        assert_array_equal(found.noise[name].magnitude, level.magnitude, strict=True)


def test_netcdf_keeps_all_of_it_as_cf_flags(product, file, tmp_path):
    assert_same_findings(io.read_product(file), product)
    with h5py.File(file) as raw:
        assert raw["quality"].dtype.kind == "i"
        labels = raw["quality"].attrs
        assert dict(zip(labels["flag_meanings"].split(), labels["flag_masks"], strict=True)) == {
            name: 2**bit for name, bit in GRADIENT_QUALITY.items()
        }
    io.convert(io.read(file), tmp_path / "copy.nc")
    assert_same_findings(io.read_product(tmp_path / "copy.nc"), product)


def test_stored_files_open_with_and_without_quality(product):
    bits = {name: bit for name, bit in GRADIENT_QUALITY.items() if bit < 8}
    product = attrs.evolve(
        product, quality=FlagSeries(product.epochs, product.quality.words, bits=bits)
    )
    assert_same_findings(io.read_product(STORED / "flagged_product.nc"), product)
    assert io.read(STORED / "flagged_product.EEF")["quality"] == product.quality
    daily = io.read_product(STORED / "daily_product.nc")
    assert (daily.quality, daily.rejected, daily.noise) == (None, {}, {})
    assert json.loads(io.read(STORED / "daily_product.nc").attributes["quality"])["epochs"] == 20


@pytest.mark.parametrize("text", ["{", "[1]", '{"a": "many"}', '{"a": {"value": 1, "unit": "?"}}'])
@pytest.mark.parametrize("key", ["rejected_samples", "noise_levels"])
def test_a_damaged_attribute_is_named(file, key, text):
    with h5py.File(file, "r+") as raw:
        raw.attrs[key] = text
    with pytest.raises(InputError, match=f"product.nc.*{key} is damaged"):
        io.read_product(file)


def test_xml_keeps_the_flags_of_the_epochs_that_it_holds(product, tmp_path):
    keep = np.arange(20) != 4
    items = {"gravity_gradient": product.gravity_gradient.masked(keep), "quality": product.quality}
    with pytest.warns(DataWarning, match="1 invalid"):
        io.write_egg_nom_1b(tmp_path / "out.EEF", items)
    assert io.read(tmp_path / "out.EEF")["quality"] == product.quality[keep]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("outlier=2", "outlier", "must name its bits"),
        ('format="1"', 'format="2"', "upgrade"),
    ],
)
def test_damaged_flags_in_xml_are_refused(tmp_path, old, new, message):
    (tmp_path / "bad.EEF").write_text(
        (STORED / "flagged_product.EEF").read_text().replace(old, new)
    )
    with pytest.raises(InputError, match=message):
        io.read(tmp_path / "bad.EEF")


def test_a_damaged_flag_in_xml_costs_its_epoch(tmp_path):
    text = (STORED / "flagged_product.EEF").read_text()
    (tmp_path / "bad.EEF").write_text(text.replace("<Quality>6<", "<Quality>-6<", 1))
    whole, found = (
        io.read(path) for path in (STORED / "flagged_product.EEF", tmp_path / "bad.EEF")
    )
    assert "record 6 has a quality" in " ".join(found.report.findings())
    assert found["quality"].epochs == found["gravity_gradient"].epochs
    assert len(found["quality"]) == len(whole["quality"]) - 1


def test_convert_carries_the_flags_or_warns(cli, file, tmp_path):
    assert "quality" in cli("convert", file, tmp_path / "out.EEF", "--json").json["series"]
    for name in ("out.csv", "out.aem"):
        assert "5 epochs of lower quality" in cli("convert", file, tmp_path / name).err


def test_info_counts_each_flag(cli, file):
    found = cli("info", file, "--json").json
    counts = {name: count for name, count in found["quality"].items() if count}
    assert counts == {"bridged_gap": 4, "outlier": 2, "large_error": 1}
    assert (found["unflagged_epochs"], found["rejected"]["SRF1"]) == (15, 3)
    assert found["noise"]["sigma"]["value"] == 12.5


def test_the_report_lists_spans_and_findings(cli, file, tmp_path):
    found = cli("report", file, "-o", tmp_path / "page.html", "--json").json
    assert (found["unflagged_epochs"], found["outlier_epochs"]) == (15, 2)
    assert found["verdict"]["grade"] == "mixed"
    assert "15 (75.0 %) are good" in found["verdict"]["summary"]
    text = (tmp_path / "page.html").read_text()
    headings = re.findall("<h2>(.*?)</h2>", text)
    assert headings[:2] == ["Verdict", "Figures"]
    assert "<td>bridged_gap</td>" in text
    assert "1e-09, 1e-09, 1e-09 rad/s" in text
    assert "<b>" not in text


def test_the_noise_is_counted_on_unflagged_epochs():
    truth, values = GoceSimulator(duration="2 h").run().truth, np.zeros((7200, 3, 3))
    values[:, 0, 0] = np.random.default_rng(0).normal(0, 1e-11, 7200)
    values[::900] += 1e-8
    spiked = attrs.evolve(truth, gravity_gradient=truth.gravity_gradient.with_values(values))

    def level(words):
        return quality_figures(flagged(spiked, words), MEASUREMENT_BAND)["trace_mE_per_root_Hz"]

    assert level(4 * (np.arange(7200) % 900 == 0)) == pytest.approx(10 * np.sqrt(2), rel=0.1)
    assert level(np.ones(7200)) == level(np.zeros(7200)) > 500


def test_the_overview_shows_days_with_and_without_flags(product):
    figures = [quality_figures(product, MEASUREMENT_BAND), {"epochs": 8, "valid_epochs": 7}, {}]
    day = {"date": "2010-01-01", "status": "written", "cause": "", "notes": ()}
    text = overview_page([day | {"quality": one} for one in figures], [])
    assert text.count("<meter") == 3
    assert "75.0 %" in text
    assert "<td>2010-01-01</td><td>0</td><td>4</td><td>2</td>" in text


def test_a_combiners_own_covariance_is_kept(product, tmp_path):
    attitude = product.attitude
    matrices = np.arange(1, 21)[:, None, None] * np.diag([1e-10, 2e-10, 3e-10])
    own = TensorSeries(attitude.epochs, matrices, frame=attitude.target, unit="rad2")
    combination = Combination(
        attitude=attitude,
        trackers_used=np.ones((20, 1)),
        weights=[np.eye(3)],
        sigma0="10 urad",
        own_covariance=own,
    )
    io.write_combination(tmp_path / "combined.nc", combination)
    assert io.read(tmp_path / "combined.nc")["attitude_covariance"] == own
