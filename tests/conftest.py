import json
import os
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from goceframes import io
from goceframes.cli import main
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Reference cases and flight data, which are not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the reference cases and flight data are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def reference(shared):
    folder = shared / "reference/goce"
    return SimpleNamespace(
        folder=folder,
        measurements=io.read_measurements(folder / "measurements.nc"),
        calibration=io.read_calibration(folder / "calibration.toml"),
        chain=io.read_settings(folder / "chain.toml", goce.chain()),
        truth=io.read_product(folder / "truth.nc"),
    )


@pytest.fixture(scope="session")
def flight():
    """Three hours, with blinding, an outlier and a total outage."""
    return GoceSimulator(duration="3 h", seed=1, outages=[("4300 s", "40 s")]).run()


@pytest.fixture(scope="session")
def stages(flight):
    return goce.chain().stages(flight.measurements, flight.calibration)


@pytest.fixture(scope="session")
def day():
    return GoceSimulator(seed=0).run()


@pytest.fixture(scope="session")
def flight_files(flight, tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    io.write_measurements(folder / "measurements.nc", flight.measurements)
    io.write_calibration(folder / "calibration.toml", flight.calibration)
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command in this process. `.json` is its result if it was asked for JSON."""

    def run(*arguments, fails=False):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert bool(stop.value.code) == fails, out + err
        assert "GOCEFRAMES_DEBUG" not in err, err
        parsed = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(out=out, err=err, json=parsed)

    return run
