"""Daily products equal those of one long run, and a rerun does only what changed."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest

from goceframes import CalibrationSet, Epochs, io
from goceframes.campaign import process_daily
from goceframes.missions import goce
from goceframes.processing import QuaternionCombiner
from goceframes.simulation import GoceSimulator
from goceframes.testing import assert_series_close

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning"),
    pytest.mark.xdist_group("dask"),
]
DAYS = ["gradients_2012-06-30.nc", "gradients_2012-07-01.nc", "gradients_2012-07-02.nc"]


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    """Overlapping files across two midnights and a leap second, with gaps and a new calibration."""
    folder, start = (
        tmp_path_factory.mktemp("mission"),
        Epochs.parse("2012-06-30T08:00:00.5", scale="gps"),
    )
    flight = GoceSimulator(start=start, duration="44 h", outages=[("15.99 h", "100 s")]).run()
    keep = np.ones(len(flight.measurements.epochs), bool)
    keep[143000:143100] = keep[143130:143500] = False
    measured = attrs.evolve(
        flight.measurements, accelerations=flight.measurements.accelerations[keep]
    )
    (shaking,), change = flight.calibration.shaking, start + "17 h"
    later = attrs.evolve(shaking, start=change, inverse=shaking.inverse * (1 + 1e-6))
    calibration = CalibrationSet(
        [attrs.evolve(shaking, end=change), later], flight.calibration.science
    )
    for name, (first, last) in {"c": (-1, 10), "a": (9.5, 30), "b": (30, 45)}.items():
        io.write_measurements(
            folder / f"in/{name}.nc", measured.during(start + f"{first} h", start + f"{last} h")
        )
    chain = attrs.evolve(goce.chain(), combiner=QuaternionCombiner(estimate_sigma0=False))
    whole = chain.run(measured, calibration)
    return SimpleNamespace(folder=folder, chain=chain, calibration=calibration, whole=whole)


def test_the_days_equal_one_long_run(mission, scheduler, tmp_path):
    settings = {"chain": mission.chain, "calibration": mission.calibration, "scheduler": scheduler}
    assert process_daily(mission.folder / "in", tmp_path, **settings).ok
    folder, whole = tmp_path, mission.whole
    assert sorted(path.name for path in folder.glob("*.nc")) == DAYS
    assert not list(folder.glob(".*.part"))
    days = [io.read_product(folder / name) for name in DAYS]
    for name, tolerance in (("gravity_gradient", "0.1 mE"), ("attitude", "1e-8 rad")):
        joined = type(getattr(whole, name)).concatenate([getattr(day, name) for day in days])
        assert_series_close(joined, getattr(whole, name), tolerance)
    assert np.array_equal(np.hstack([day.quality.words for day in days]), whole.quality.words)
    assert [len(set(day.epochs.seconds // 86400)) for day in days] == [1, 1, 1]


def test_a_file_beyond_a_margin_leaves_the_day_alone(daily, made, tmp_path):
    later = GoceSimulator(start=Epochs.parse("2011-03-06T16:00", scale="gps"), duration="10 min")
    io.write_measurements(tmp_path / "in/later.nc", later.run().measurements)
    assert daily().statuses == ["skipped", "skipped", "written"]


def test_failures_are_listed_and_the_other_days_are_made(daily, night, scheduler, tmp_path):
    found, flags = daily().json, night.whole.quality
    assert (found["written"], found["unflagged_epochs"]) == (2, np.sum(flags.words == 0))
    assert found["quality"] == {name: flags.is_set(name).sum() for name in flags.bits}
    (tmp_path / "in/morning.nc").touch()
    (tmp_path / "out/gradients_2011-03-04.nc").write_text("damaged")
    (tmp_path / "in/bad&.nc").write_bytes((tmp_path / "in/morning.nc").read_bytes()[:5000])
    result = daily(fails=True)
    assert result.statuses == ["written", "skipped"]
    assert result.err.startswith(("warning", "error"))  # a pipe gets no progress
    assert "bad&.nc" in result.err
    assert "bad&amp;.nc" in (tmp_path / "out/overview.html").read_text("utf-8")

    # A calibration that ends with the first day changes that day's margin, and fails the second.
    (science,) = night.calibration.science
    short = attrs.evolve(night.calibration, science=[attrs.evolve(science, end=night.midnight)])
    summary = process_daily(
        tmp_path / "in",
        tmp_path / "out",
        chain=goce.chain(),
        calibration=short,
        scheduler=scheduler,
    )
    assert ([day.status for day in summary.days], summary.ok) == (["written", "failed"], False)
    assert "[[science]]" in summary.days[1].cause
    assert "bad&.nc" in summary.bad_files[0]
