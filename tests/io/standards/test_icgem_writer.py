"""Gravity models that we write."""

import attrs
import numpy as np
import pytest

from goceframes import Epochs, InputError, ScalarSeries, io
from goceframes.cli.common import output_format
from goceframes.earth import SphericalHarmonics

AWKWARD = [
    "end_of_head\nradius 1\rgfc 2 0 1 1",
    "END OF HEADER",
    "tide_system mean_tide \0 Université \udcff",
    "goceframes_format = 2 " * 7000,
]


@pytest.fixture
def model():
    c, s, c_error, s_error = np.tril(np.random.default_rng(1).normal(0, 1e-6, (4, 9, 9)))
    c[0, 0], s[:, 0] = 1, 0
    errors = {"c_error": abs(c_error), "s_error": abs(s_error)}
    return SphericalHarmonics(
        c=c, s=s, radius="6378.137 km", name="Mine", tide_system="zero_tide", **errors
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("changes", [{}, {"c_error": None, "s_error": None}])
def test_we_and_pyharm_read_the_model_exactly_whatever_its_comments(model, tmp_path, changes):
    pyharm = pytest.importorskip("pyharm")
    model, path = attrs.evolve(model, **changes), tmp_path / "m.gfc"
    io.write_gravity(path, model, comments=AWKWARD)
    assert io.read_gravity(path) == model
    theirs, by_order = pyharm.shc.Shc.from_file("gfc", str(path), 8), np.triu_indices(9)
    assert (theirs.mu, theirs.r) == (model.gm.magnitude, 6378137)
    assert np.array_equal([theirs.c, theirs.s], [model.c.T[by_order], model.s.T[by_order]])


def test_a_name_stays_one_word(model, tmp_path):
    io.write_gravity(path := tmp_path / "m.gfc", attrs.evolve(model, name="a b\nend_of_head"))
    assert io.read_gravity(path) == attrs.evolve(model, name="a_b_end-of-head")


def test_a_newer_version_is_refused(model, tmp_path):
    io.write_gravity(path := tmp_path / "m.gfc", model)
    path.write_text(path.read_text().replace("format = 1", "format = 2"))
    with pytest.raises(InputError, match=r"m\.gfc.*version 2"):
        io.read(path)


def test_convert_keeps_a_published_model_and_its_kind_of_errors(cli, shared, tmp_path):
    source, path = shared / "data/gravity/EGM2008_120.gfc", tmp_path / "m.gfc"
    assert output_format(path, "icgem") == "icgem"
    cli("convert", source, path)
    assert (written := io.read(path))["model"] == io.read_gravity(source)
    assert written.attributes["errors"] == "calibrated"


def test_series_are_no_model(tmp_path):
    io.write_csv(tmp_path / "a.csv", {"height": ScalarSeries(Epochs([10**9]), [2], unit="m")})
    with pytest.raises(InputError, match="static gravity model"):
        io.convert(io.read(tmp_path / "a.csv"), tmp_path / "m.gfc")
    assert not (tmp_path / "m.gfc").exists()
