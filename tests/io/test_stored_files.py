"""Files of format 1, as users have stored them. Never rewrite those in `format_1`."""

import hashlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from goceframes import io
from goceframes.missions import goce
from goceframes.series import Series

STORED = Path(__file__).parents[1] / "format_1"


@pytest.mark.parametrize("name", ["product.nc", "attitude.nc", "series.nc", "rotated.nc"])
def test_every_stored_quantity_comes_back(name):
    contents = io.read(STORED / name)
    with h5py.File(STORED / name) as file:
        names = [key.removesuffix("_valid") for key in file if key.endswith("_valid")]
        assert names
        for key in names:
            series = contents[{"acceleration": "accelerations"}.get(key, key)]
            valid = file[f"{key}_valid"][:] == 1
            assert np.array_equal(series.valid, valid)
            assert np.array_equal(series.epochs.seconds, file["gps_seconds"])
            if key != "acceleration":  # held as modes
                assert series.values[valid] == pytest.approx(file[key][:][valid], rel=1e-14, abs=0)


def test_stored_inputs_and_settings_give_the_stored_product(tmp_path):
    product = io.read_product(STORED / "product.nc")
    (tmp_path / "chain.toml").write_text(product.settings)
    again = io.read_settings(tmp_path / "chain.toml", goce.chain()).run(
        io.read_measurements(STORED / "measurements.nc"),
        io.read_calibration(STORED / "calibration.toml"),
    )
    assert abs((again.gravity_gradient - product.gravity_gradient).values).max() < 1e-13
    table = io.read(STORED / "attitude.csv")["attitude"]
    assert abs(table.error_from(again.attitude).values).max() < 1e-9


def test_stored_gaia_tables_and_spline():
    attitude = io.read_gaia_attitude(STORED / "oga1.csv")
    assert len(io.read_transits(STORED / "transits.csv")) == len(attitude) == 36
    curve = io.read_model(STORED / "spline.toml").at(attitude.epochs)
    assert abs(curve.error_from(attitude).values[5:-1]).max() < 2e-5


def test_a_stored_camera_error_model():
    model = io.read_model(STORED / "cameras.toml")
    assert model.across.harmonic.std.m_as("urad") == pytest.approx(21.6237, abs=1e-4)
    assert model.primary.stochastic.std.m_as("urad") == pytest.approx(167.858, abs=1e-3)


def test_a_stored_grid_holds_the_mean_of_the_stored_rotated_gradients():
    rotated, grid = io.read(STORED / "rotated.nc"), io.read(STORED / "grid.nc")["grids"].both
    vzz = rotated["residual"].component("zz")
    assert str(rotated["gravity_gradient"].frame) == "LNOF"
    assert grid.count.sum() == vzz.valid.sum() == 60
    total = np.nansum(grid.mean * grid.count)
    assert total == pytest.approx(vzz.values.sum(), rel=1e-9, abs=0)


LATER = STORED / "0.2.0"
"""Written by that release. `series.json` has a hash of each series as it read them back."""


def digests(contents):
    found = {}
    for name, series in contents.of_type(Series).items():
        parts = (
            series.epochs.nanoseconds,
            series.valid,
            series.values[series.valid].astype("f4") + 0,
        )
        found[name] = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:12]
    return found


@pytest.mark.parametrize(("name", "then"), json.loads((LATER / "series.json").read_text()).items())
def test_every_series_of_the_second_release_comes_back(name, then):
    assert digests(io.read(LATER / name)).items() >= then.items()


@pytest.mark.filterwarnings("ignore::goceframes.DataWarning")
def test_its_settings_give_its_product():
    stored = io.read_product(LATER / "product.nc")
    inputs = (
        io.read_measurements(LATER / "measurements.nc"),
        io.read_calibration(LATER / "calibration.toml"),
    )
    again = io.read_settings(LATER / "robust.toml", goce.chain()).run(*inputs)
    assert abs((again.gravity_gradient - stored.gravity_gradient).values).max() < 1e-13
    chain = io.read_settings(LATER / "attitude_chain.toml")
    assert chain.spacecraft == io.read_spacecraft(LATER / "spacecraft.toml")


def test_a_stored_gravity_model():
    model = io.read_gravity(STORED / "model.gfc")
    assert (model.name, model.tide_system) == ("Stored", "zero_tide")
    assert (model.gm.magnitude, model.radius.magnitude) == (3.986004415e14, 6378136.3)
    assert [one[2].tolist() for one in (model.c, model.s, model.c_error, model.s_error)] == [
        [-4.8e-4, 1e-10, 2.4e-6],
        [0, 2e-9, -1.4e-6],
        [1e-11, 2e-11, 3e-11],
        [0, 4e-11, 5e-11],
    ]
