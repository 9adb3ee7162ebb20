"""Each check of OGA1 and of its transits, on an input that needs it."""

import attrs
import numpy as np
import pytest
from helpers import angles

from goceframes import (
    DataWarning,
    FrameMismatchError,
    GoceframesError,
    InputError,
    VectorSeries,
    quantity,
)
from goceframes.frames import IRF
from goceframes.missions import gaia
from goceframes.simulation import GaiaSimulator


@pytest.fixture(scope="module")
def scan():
    return GaiaSimulator(duration="150 s", seed=1).run()


def changed(transits, name, rows, change):
    values = getattr(transits, name).m.copy()
    values[rows] = change(values[rows])
    return attrs.evolve(transits, **{name: quantity(values, "rad")})


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("sigmas", lambda x: 0 * x, "transit 4 has a sigma"),
        ("sigmas", lambda x: x * 2.06e8, "transit 4 has a sigma"),  # mas that claim radians
        ("field_angles", lambda x: x * 2.06e5, "transit 4 has a field angle"),
        ("directions", np.degrees, "transit 4 has a direction off the sphere"),
    ],
)
def test_a_transit_in_a_wrong_unit_is_refused(scan, name, change, message):
    with pytest.raises(InputError, match=message):
        changed(scan.transits, name, 3, change)


def test_columns_that_do_not_fit_are_refused(scan):
    transits = scan.transits
    with pytest.raises(InputError, match="other than 1 or 2"):
        attrs.evolve(transits, field_of_view=transits.field_of_view - 1)
    with pytest.raises(InputError, match="as many rows"):
        attrs.evolve(transits, sigmas=transits.sigmas[1:])
    with pytest.raises(InputError, match="id is masked"):
        attrs.evolve(transits, ids=np.ma.masked_equal(np.arange(len(transits)), 3))
    with pytest.raises(InputError, match="each transit once"):
        transits.cross_matched([0, 0], transits.directions[:2])


def test_a_transit_without_a_measurement_is_left_out(scan):
    transits = changed(scan.transits, "field_angles", 40, lambda x: x * np.nan)
    assert gaia.oga1().filter(transits, scan.raw).status[40] == "incomplete"


def test_a_duplicate_under_another_id_counts_once(scan):
    twice = scan.transits[np.r_[:60, 40]]
    result = gaia.oga1().filter(attrs.evolve(twice, ids=np.arange(61)), scan.raw)
    assert result.counts["repeated"] == 1


def test_transits_without_a_cross_match_are_refused(scan):
    transits = changed(scan.transits, "directions", np.s_[:], lambda x: x * np.nan)
    with pytest.raises(InputError, match=r"none of the \d+ transits is matched"):
        gaia.oga1().filter(transits, scan.raw)


def test_many_false_matches_are_rejected_with_a_warning(scan):
    transits = changed(scan.transits, "directions", np.s_[20::5], lambda x: x + 1e-4)
    with pytest.warns(DataWarning, match="rejected as false matches"):
        result = gaia.oga1().filter(transits, scan.raw)
    assert set(result.status[20::5]) == {"rejected"}


def test_the_filter_restarts_after_a_long_gap(scan):
    settings = attrs.evolve(gaia.oga1(), max_gap="40 s")
    assert settings.filter(scan.transits[np.r_[:30, 60:90]], scan.raw).restarts == 1


def test_a_long_step_is_subdivided():
    flight = GaiaSimulator(duration="500 s", seed=1).run()
    hidden = changed(flight.transits, "directions", np.s_[100:260], lambda x: x * np.nan)
    stepped, at_once = (
        gaia.oga1().filter(transits, flight.raw) for transits in (hidden, hidden[hidden.matched])
    )
    assert at_once.misfit[100] == pytest.approx(stepped.misfit[260], rel=0.05)
    assert angles(at_once.attitude.values[100:101], stepped.attitude.values[260:261]) < 5e-8


def test_a_raw_attitude_in_the_wrong_direction_is_refused(scan):
    with pytest.raises(FrameMismatchError, match=r"\.inv\(\)"):
        gaia.oga1().filter(scan.transits, scan.raw.inv())


@pytest.mark.parametrize(
    ("rows", "frame", "unit", "message"),
    [
        (2, gaia.SRS, "N m", "torque does not cover"),
        (None, IRF, "N m", "frame of the torque"),
        (None, gaia.SRS, "rad/s^2", "the torque"),
    ],
)
def test_a_torque_that_does_not_fit_is_refused(scan, rows, frame, unit, message):
    epochs = scan.raw.epochs[0].shifted(np.arange(-50, 250, 10))[:rows]
    torque = VectorSeries(epochs, np.zeros((len(epochs), 3)), frame=frame, unit=unit)
    with pytest.raises(GoceframesError, match=message):
        attrs.evolve(gaia.oga1(), torque=torque).filter(scan.transits, scan.raw)


@pytest.mark.parametrize("inertia", [np.triu(np.ones((3, 3))), np.diag([1, 1, 0])])
def test_an_impossible_inertia_is_refused(inertia):
    with pytest.raises(InputError, match="symmetric, positive definite"):
        attrs.evolve(gaia.oga1(), inertia=quantity(inertia, "kg m^2"))


def test_few_transits_do_not_tune_the_process_noise(scan):
    settings = attrs.evolve(gaia.oga1(), rate_noise="1e-6 rad/s^1.5")
    assert settings.tuned(scan.transits, scan.raw) is settings
