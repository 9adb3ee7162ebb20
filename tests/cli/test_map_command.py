"""``map``, from products, rotated gradients and grids."""

import shutil

import attrs
import numpy as np
import pytest

from goceframes import io
from goceframes.earth import ZonalField, grid_passes
from goceframes.frames import LNOF
from goceframes.processing import rotate_gradients

MODEL = """product_type gravity_field
modelname zonal
earth_gravity_constant 3.986004415e14
radius 6378136.3
max_degree 2
norm fully_normalized
end_of_head
gfc 0 0 1 0
gfc 2 0 -4.84165e-4 0
"""
COARSE = ("--cell", "10 deg")
pytestmark = pytest.mark.filterwarnings("ignore:.*(without quality flags|coefficients up to)")


@pytest.fixture(scope="module")
def rotated(flight):
    return rotate_gradients(
        flight.truth, flight.measurements.orbit, ZonalField(ZonalField().zonals[:1]), to=LNOF
    )


@pytest.fixture
def folder(rotated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.write_rotated("days/one.nc", rotated)
    return tmp_path


def test_rotated_gradients_become_a_grid_and_that_a_figure(cli, folder, rotated):
    shutil.copy("days/one.nc", "days/two.nc")
    for _ in range(2):  # the earlier result in the folder is no input
        run = cli("map", "days", *COARSE, "--component", "xz", "-o", "days/grid.nc", "--json")
    assert "count once" in run.err
    good = rotated.quality.values == 0
    assert run.json["ascending_samples"] + run.json["descending_samples"] == good.sum() > 1000
    grid = io.read("days/grid.nc")["grids"].both
    assert grid.name == "Vxz in LNOF minus the model"
    total = rotated.residual.values[good, 0, 2].sum()
    assert np.nansum(grid.mean * grid.count) == pytest.approx(total, rel=1e-9, abs=0)
    cli("map", "days/grid.nc", "--passes", "both", "-o", "map.svg")
    assert "<svg" in (folder / "map.svg").read_text("utf-8")
    assert (
        "grid the gradients again"
        in cli("map", "days/grid.nc", "--component", "zz", "-o", "map.png", fails=True).err
    )


def test_products_are_rotated_first(cli, folder, flight, flight_files):
    (folder / "model.gfc").write_text(MODEL)
    io.write_product("product.nc", flight.truth)
    given = ("--orbit", flight_files / "measurements.nc", "--gravity", "model.gfc")
    cli("map", "product.nc", *given, *COARSE, "-o", "grid.nc")
    orbit = flight.measurements.orbit
    own = rotate_gradients(flight.truth, orbit, io.read_gravity("model.gfc"), to=LNOF)
    want = grid_passes(own.residual.component("zz"), orbit, quality=own.quality, cell="10 deg")
    np.testing.assert_allclose(io.read("grid.nc")["grids"].both.mean, want.both.mean, rtol=1e-9)
    assert "--orbit and --gravity" in cli("map", "product.nc", "-o", "a.nc", fails=True).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-o", "days/one.nc"), "is an input too"),
        (("-o", "map.jpg"), "end it in .png"),
        (("--region", "0/10/85/90", "--cell", "5 deg", "-o", "map.nc"), "no epoch of quality 0"),
        (("--gravity", "model.gfc", "-o", "map.nc"), "both --orbit and --gravity"),
        (("other.nc", "-o", "map.nc"), "same model and filter"),
    ],
)
def test_what_cannot_be_mapped_is_refused(cli, folder, rotated, arguments, message):
    (folder / "model.gfc").write_text(MODEL)
    io.write_rotated("other.nc", attrs.evolve(rotated, provenance={"gravity_model": "other"}))
    assert message in cli("map", "days", *COARSE, *arguments, fails=True).err
    assert not list(folder.glob("map.*"))


def test_gradients_are_gridded_like_the_grid_that_they_join(cli, folder):
    given = ("--component", "xx", "--region", "100/-80/-60/30", *COARSE)
    cli("map", "days", *given, "-o", "grid.nc")
    assert "count once" in cli("map", "days/one.nc", "grid.nc", "-o", "sum.nc").err
    one, both = (io.read(name)["grids"].both for name in ("grid.nc", "sum.nc"))
    assert (both.name, both.region) == (one.name, one.region)
    assert np.array_equal(both.count, one.count)


def test_a_day_in_two_grids_is_named(cli, folder, rotated):
    half = len(rotated.epochs) // 2
    series = ("gravity_gradient", "residual", "position", "quality")
    early = attrs.evolve(rotated, **{name: getattr(rotated, name)[:half] for name in series})
    io.write_rotated("early.nc", early)
    cli("map", "early.nc", *COARSE, "-o", "z_early.nc")
    cli("map", "days", *COARSE, "-o", "grid.nc")
    assert "count once" in cli("map", "grid.nc", "z_early.nc", "-o", "sum.nc").err
    one, both = (io.read(name)["grids"].both for name in ("grid.nc", "sum.nc"))
    assert np.array_equal(both.count, one.count)
    shutil.copy("z_early.nc", "a_early.nc")
    assert "counts twice" in cli("map", "a_early.nc", "grid.nc", "-o", "sum.nc").err
    assert io.read("sum.nc").findings.where(kind="overlap", level="doubt")
