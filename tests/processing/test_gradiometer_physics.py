"""Inputs that are well formed, and contradict physics."""

import warnings

import attrs
import numpy as np
import pytest

from goceframes import CalibrationSet, quantity
from goceframes.missions import goce
from goceframes.quality import StuckReadings
from goceframes.sensors import Accelerations


def processed(flight, chain=None, calibration=None, **changes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        measured = attrs.evolve(flight.measurements, **changes)
        return (chain or goce.chain()).run(measured, calibration or flight.calibration)


def doubts(product):
    return {finding.kind: finding for finding in product.findings.where(level="doubt")}


def with_readings(flight, change):
    readings = flight.measurements.accelerations.individual.magnitude.copy()
    change(readings)
    return Accelerations.from_individual(flight.measurements.epochs, quantity(readings, "m/s^2"))


def test_sound_flights_raise_no_doubt(flight, reference):
    assert not doubts(processed(flight))
    assert not doubts(processed(reference, reference.chain))
    raw = doubts(processed(flight, calibration=CalibrationSet()))
    assert not raw.keys() & {"wrong_scale", "clock_offset", "gravity_misfit"}


@pytest.mark.parametrize("factor", [0.1, 1e-3, -1, 0.5, 1.2])
def test_a_wrong_unit_or_sign_is_named_without_an_orbit(flight, factor):
    given = flight.measurements.accelerations
    product = processed(flight, accelerations=given.with_values(given.values * factor), orbit=None)
    assert doubts(product)["wrong_scale"].size == pytest.approx(factor, rel=0.15)
    assert ("sign" in doubts(product)["wrong_scale"].text) == (factor < 0)
    assert "clock_offset" not in doubts(product)


@pytest.mark.parametrize("seconds", [-15, 10, 51])
def test_an_offset_of_the_trackers_clock_is_named(flight, seconds):
    trackers = [
        attrs.evolve(
            one, attitude=q.with_values(q.values, q.valid, epochs=q.epochs.shifted(seconds))
        )
        for one in flight.measurements.star_trackers
        for q in [one.attitude]
    ]
    found = doubts(processed(flight, star_trackers=trackers))
    assert found["clock_offset"].size == pytest.approx(seconds, abs=3)  # three standard errors
    assert "wrong_scale" not in found


def test_a_wrong_sign_along_the_arms_alone_shows_against_gravity(flight):
    def flip(readings):
        readings[:, np.arange(6), np.arange(6) % 3] *= -1

    assert "gravity_misfit" in doubts(processed(flight, accelerations=with_readings(flight, flip)))


def test_too_little_noise_is_a_doubt(stages):
    quiet = stages.gradients.with_values(stages.gradients.values / 10)
    (finding,) = goce.TRACE_CHECK.find(quiet.masked(stages.quality.words == 0))
    assert finding.level == "doubt" and "wrong unit" in finding.text


@pytest.mark.parametrize("chain", [goce.chain, goce.robust_chain])
def test_a_small_bias_step_is_flagged(flight, chain):
    def step(readings):
        readings[7000:, 0, 0] += 1e-10

    product = processed(flight, chain(), accelerations=with_readings(flight, step))
    flagged = np.flatnonzero(product.quality.is_set("bias_step"))
    assert 7000 in flagged and np.abs(flagged - 7000).max() < 700


@pytest.mark.parametrize(("chain", "limit"), [(goce.chain, 0.36e-9), (goce.robust_chain, 0.06e-9)])
@pytest.mark.slow
def test_a_saturated_axis_costs_its_epochs(flight, chain, limit):
    """The limit is twice the chain's tolerance, which is three standard deviations."""

    def clip(readings):
        readings[:, 0, 2] = np.minimum(readings[:, 0, 2], np.quantile(readings[:, 0, 2], 0.97))

    product = processed(flight, chain(), accelerations=with_readings(flight, clip))
    clean = processed(flight, chain())
    good = (product.quality.words == 0) & (clean.quality.words == 0)
    assert product.findings.where(kind="stuck").column("count").sum() >= 0.03 * len(good)
    wrong = (product.gravity_gradient - clean.gravity_gradient).values[good]
    assert np.abs(wrong[:, [0, 1, 2, 0], [0, 1, 2, 2]]).max(initial=0) < limit


def test_a_saturated_differential_mode_is_found(flight):
    given = flight.measurements.accelerations
    values = given.values.copy()
    values[:, 1, 1] = np.minimum(values[:, 1, 1], np.quantile(values[:, 1, 1], 0.9))
    found = StuckReadings().find(given.with_values(values)).where(kind="stuck")
    assert found.column("count").sum() >= 0.1 * len(given)
