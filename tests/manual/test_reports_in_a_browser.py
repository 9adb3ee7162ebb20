"""The pages that the commands write, as their reader sees them."""

import pytest
from manual import browser

from goceframes import io
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("reports")]


@pytest.fixture
def report_faults(chromium, cli, tmp_path):
    def inspect(product):
        cli("report", product, "-o", tmp_path / "report.html")
        return browser.faults(chromium, tmp_path / "report.html")

    return inspect


@pytest.mark.parametrize("spoiled", [False, True], ids=["clean", "spoiled"])
def test_the_report_of_a_flight(report_faults, tmp_path, spoiled):
    simulator = GoceSimulator(duration="3 h")
    flight = (simulator.spoiled() if spoiled else simulator).run()
    product = goce.robust_chain().run(flight.measurements, flight.calibration)
    io.write_product(tmp_path / "product.nc", product)
    assert not report_faults(tmp_path / "product.nc")


def test_the_report_of_a_sentinel2_attitude(report_faults, cli, shared, tmp_path):
    (product,) = shared.glob("data/sentinel2/*.zip")
    cli("attitude", product, "-o", tmp_path / "attitude.nc")
    assert not report_faults(tmp_path / "attitude.nc")


def test_the_overview_of_a_daily_run(chromium, cli, flight_files, tmp_path):
    inputs = (flight_files / "measurements.nc", "--calibration", flight_files / "calibration.toml")
    cli("process", *inputs, "--daily", tmp_path, "--workers", 1)
    assert not browser.faults(chromium, tmp_path / "overview.html")
