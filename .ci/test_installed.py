"""A short tour of the installed wheel, for `make wheel` and `make lowest`."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from goceframes import AttitudeChain, Epochs, ScalarSeries, io
from goceframes.cli import main
from goceframes.earth import SphericalHarmonics
from goceframes.estimation import AccelerometerEstimator, GravityEstimator
from goceframes.missions import goce
from goceframes.simulation import AccelerometerSimulator, GoceSimulator, SpacecraftSimulator
from goceframes.testing import assert_series_close

SPHERE = SphericalHarmonics(c=np.ones((1, 1)), s=np.zeros((1, 1)))


@pytest.fixture(scope="module")
def flight():
    return GoceSimulator(duration="7 h", gravity=SPHERE).run()


@pytest.mark.parametrize("chain", [goce.chain, goce.robust_chain])
def test_the_goce_chains_and_the_gravity_estimator(flight, chain):
    product = chain().run(flight.measurements, flight.calibration)
    good = product.quality.values == 0
    error = product.gravity_gradient.values - flight.truth.gravity_gradient.values
    assert good.mean() > 0.5
    assert error[good, 2, 2].std() < 1e-9  # 1 E, of 2,700
    model = GravityEstimator(2).estimate(product, flight.measurements.orbit, SPHERE).model
    assert abs(model.c[2, 0]) < 5 * model.c_error[2, 0]


def test_the_attitude_chain():
    flight = SpacecraftSimulator(duration="2 min").run()
    product = AttitudeChain(spacecraft=flight.spacecraft).run(flight.telemetry)
    assert abs(product.attitude.error_from(flight.attitude(product.epochs)).values).max() < 30e-6


def test_the_accelerometer_estimator():
    flight = AccelerometerSimulator(duration="12 h", scale=[0.9, 1, 1]).run()
    inputs = flight.readings, flight.reference, flight.temperature
    found = AccelerometerEstimator().estimate(*inputs, axes="x")
    assert abs(found.value("scale_x") - 0.9) < 3 * found.error("scale_x")


def test_a_time_zone_is_honoured():
    berlin = pd.DatetimeIndex(["2011-09-14 03:46:25"], tz="Europe/Berlin", name="time")
    for times in (berlin, berlin.to_series(), xr.DataArray(berlin)):
        assert Epochs.parse(times) == Epochs([10**9])


@pytest.mark.parametrize(("name", "write"), [("a.nc", io.write_series), ("a.csv", io.write_csv)])
def test_files_are_read_back(tmp_path, name, write):
    series = ScalarSeries(Epochs([10**9, 10**9 + 1]), [2.5, -1.0], unit="m")
    write(tmp_path / name, {"value": series})
    assert_series_close(io.read(tmp_path / name)["value"], series, "1 nm")


def test_the_command(tmp_path, capsys):
    io.write_csv(
        path := tmp_path / "a.csv", {"value": ScalarSeries(Epochs([10**9]), [1], unit="m")}
    )
    for arguments in (["--help"], ["process", "--help"], ["info", str(path)]):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert not stop.value.code, capsys.readouterr().err
    assert "2011-09-14" in capsys.readouterr().out


def test_an_example_with_a_step_of_its_own(capsys):
    runpy.run_path(str(Path(__file__).with_name("04_your_own_combiner.py")), run_name="__main__")
    assert "PlainMean" in capsys.readouterr().out
