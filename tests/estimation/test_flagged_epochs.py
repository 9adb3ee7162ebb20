"""The estimators on imperfect telemetry, and with a user's steps in the chain."""

import attrs
import numpy as np
import pytest

from goceframes import estimation as est
from goceframes import io, quantity
from goceframes.missions import goce

CHAIN = goce.chain()


class Changed:
    def __init__(self, change):
        self.change = change

    def apply(self, value, context):
        return self.change(value)


@pytest.mark.slow
def test_spoiled_data_give_the_clean_estimates(shared):
    folder, chain = shared / "reference/goce-spoiled", goce.robust_chain()
    both = [io.read_measurements(folder / name) for name in ("clean.nc", "spoiled.nc")]
    for estimator, more in (
        (est.ScaleFactorEstimator(), ()),
        (est.TrackerBiasEstimator(), ()),
        (est.ScienceStageEstimator(), (io.read_calibration(folder / "calibration.toml"),)),
    ):
        clean, spoiled = (estimator.estimate(measured, *more, chain) for measured in both)
        assert np.nanmax(np.abs(spoiled.values - clean.values) / spoiled.errors) < 3
        assert np.nanmedian(spoiled.errors / clean.errors) < 1.5


def test_no_window_touches_a_bridged_gap_or_outlier(flight, stages):
    given = flight.measurements.accelerations
    gapped = attrs.evolve(flight.measurements, accelerations=given[np.arange(len(given)) != 7000])
    used = est.ScaleFactorEstimator().estimate(gapped, CHAIN).residuals["1x"].epochs
    flagged = np.append(np.flatnonzero(stages.outliers), 7000)
    assert len(flagged) > 1
    assert np.abs(used.since(given.epochs[0])[:, None] - flagged).min() > 50


def test_an_inserted_step_reaches_the_scale_factors(flight):
    stretch = Changed(lambda a: a.with_values(1.1 * a.values))
    plain, stretched = (
        est.ScaleFactorEstimator().estimate(flight.measurements, chain).value("scale").m
        for chain in (CHAIN, CHAIN.with_step(stretch, after="cleaned"))
    )
    assert stretched == pytest.approx(1.1 * plain)


def test_an_inserted_step_reaches_the_tracker_biases(flight):
    def blind_third(views):
        nothing = views[2].biased.masked(np.zeros(len(views[2].biased), bool))
        return (*views[:2], attrs.evolve(views[2], biased=nothing))

    chain = CHAIN.with_step(Changed(blind_third), after="resampled")
    found = est.TrackerBiasEstimator().estimate(flight.measurements, chain)
    assert "bias_3x" in found.undetermined
    assert "bias_2x" not in found.undetermined


def test_a_tracker_without_temperatures_keeps_its_constant(flight):
    *others, third = flight.measurements.star_trackers
    measured = attrs.evolve(
        flight.measurements, star_trackers=[*others, attrs.evolve(third, temperature=None)]
    )
    found = est.TrackerBiasEstimator().estimate(measured, CHAIN)
    assert "slope_3x" in found.undetermined
    assert found.error("bias_3x") < quantity(1e-4, "rad")


def test_the_commands_take_the_chain(cli, flight, flight_files):
    path = flight_files / "measurements.nc"
    printed = cli("calibrate", "scale-factors", path, "--chain", "robust", "--json").json
    found = est.ScaleFactorEstimator().estimate(flight.measurements, goce.robust_chain())
    assert np.array(printed["scale"]) == pytest.approx(found.value("scale").m, rel=1e-9)
