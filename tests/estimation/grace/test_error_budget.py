"""The error budget against Inácio et al. (2015), and with the pointing and gaps of a real day."""

import attrs
import numpy as np
import pytest
from helpers import seconds

from goceframes import InputError, io
from goceframes.errors import DataWarning
from goceframes.estimation import amplitude_spectrum
from goceframes.io.jpl.cameras_used import read_cameras_used
from goceframes.missions import grace
from goceframes.processing import degraded_fraction
from goceframes.series import FlagSeries
from goceframes.simulation import ErrorBudget
from goceframes.simulation.error_budget import _DEGRADED_WANDER
from goceframes.simulation.grace import wandering

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")

# The share of gaps, then roll, pitch and yaw in µrad: without gaps, and with them.
TABLE_2 = {
    "A-2006-02": (0.22, (16, 29, 28), (17, 65, 63)),
    "B-2006-02": (0.21, (17, 30, 29), (18, 70, 80)),
    "A-2006-05": (0.44, (15, 27, 26), (17, 101, 104)),
    "B-2006-05": (0.48, (17, 31, 29), (20, 119, 122)),
}
LAMBDA = 63 / 65
SECOND_CAMERA = np.array([[1, 0, 0], [0, 1, -LAMBDA], [0, -LAMBDA, 1]]) / 2  # Eq. 26


@pytest.fixture(scope="module", params=TABLE_2)
def drawn(request):
    """A row's name, and its cameras' errors in µrad, by camera, draw, epoch and satellite axis.

    One draw of the phases scatters pitch and yaw by 2 µrad, so there are many, each of an orbit.
    """
    model, rng = grace.PRESETS[request.param].error_model(), np.random.default_rng(0)
    orbit, frames = seconds(range(0, 5640, 30)), grace.CAMERA_FRAMES[:2]
    draws = [model.realise(orbit, frames, rng, undivided_y=True) for _ in range(25)]
    return request.param, np.array(
        [
            [1e6 * draw[camera].rotated(mounting).values for draw in draws]
            for camera, mounting in enumerate(grace.LAYOUTS["grace"])
        ]
    )


def combined(errors):
    return errors[0] + (errors[1] - errors[0]) @ SECOND_CAMERA


def sigma_with_gaps(errors, share, alone):
    """For `share` of the time, the cameras in the list `alone` take turns to see alone."""
    parts = [(1 - share, combined(errors)), *((share / len(alone), errors[k]) for k in alone)]
    mean, square = (sum(w * np.mean(e**n, axis=(0, 1)) for w, e in parts) for n in (1, 2))
    return np.sqrt(square - mean**2)


def test_table_2_without_gaps_is_met_with_undivided_y(drawn):
    """A draw moves variance between pitch and yaw, and the table is one draw. Their RMS stays."""
    name, errors = drawn
    roll, pitch, yaw = TABLE_2[name][1]
    draws = combined(errors).std(axis=1)
    ours = np.sqrt([np.mean(draws[:, 0] ** 2), np.mean(draws[:, 1:] ** 2)])
    assert ours == pytest.approx([roll, np.hypot(pitch, yaw) / 2**0.5], abs=1)
    assert [pitch, yaw] == pytest.approx([ours[1]] * 2, abs=draws[:, 1:].std())


def test_table_2_with_gaps_lies_within_what_the_paper_leaves_open(drawn):
    """It does not say which camera was blind, nor what its mean error is inside the gaps."""
    name, errors = drawn
    share, _, published = TABLE_2[name]
    centred = errors - errors.mean(axis=(1, 2), keepdims=True)
    cases = [sigma_with_gaps(e, share, [k]) for e in (errors, centred) for k in (0, 1)]
    rounding = 0.5 + 0.5 * 2**0.5  # of Table 2, and of the two levels in Table 1
    assert np.all(np.min(cases, axis=0) - rounding < published)
    assert np.all(published < np.max(cases, axis=0) + rounding)


@pytest.mark.xfail(
    reason="the aim is 1 µrad, but the paper's gaps and its errors within them are not published",
    raises=AssertionError,
    strict=True,
)
def test_table_2_with_gaps_is_met(drawn):
    name, errors = drawn
    share, _, published = TABLE_2[name]
    assert sigma_with_gaps(errors, share, [0, 1]) == pytest.approx(published, abs=1)


def test_the_presets_quote_table_2():
    assert {k: (p.gaps, p.nominal, p.with_gaps) for k, p in grace.PRESETS.items()} == TABLE_2


@pytest.mark.parametrize(("settings", "y_lines"), [({}, 18), ({"undivided_y": True}, 18 * 2**0.5)])
def test_the_budget_without_gaps_follows_from_table_1(settings, y_lines):
    """The mean square of pitch and yaw is that of a y axis, and 1/65² of the boresights'."""
    study = ErrorBudget.from_preset("A-2006-02", duration="5640 s", **settings)
    _, pitch, yaw = study.run(["nominal"]).scenarios["nominal"].attitude_sigma.m_as("urad")
    boresights = (198**2 + 158**2 + 124**2 + 98**2) / 2
    expected = np.sqrt(64**2 * (y_lines**2 + 13**2) + boresights) / 65
    assert np.hypot(pitch, yaw) / 2**0.5 == pytest.approx(expected, abs=1)


@pytest.fixture(scope="module")
def budget():
    study = ErrorBudget.from_preset("A-2006-05", duration="8 h")
    return study.run(["nominal", "harmonic", "random", "degraded_pointing"])


def level(scenario, *band):
    return amplitude_spectrum(scenario.acceleration_error).level(band).m


def test_the_parts_sum_to_the_whole_and_each_rules_its_band_of_figure_8(budget):
    whole, harmonic, random, _ = budget.scenarios.values()
    rest = whole.attitude_error - harmonic.attitude_error - random.attitude_error
    assert np.abs(rest.values).max() < 1e-6  # terms of second order
    assert level(harmonic, "3 mHz", "10 mHz") > level(random, "3 mHz", "10 mHz")
    assert level(harmonic, "12 mHz", "50 mHz") < level(random, "12 mHz", "50 mHz")


def test_the_pointing_of_april_2003_makes_the_error_five_times_larger(budget):
    nominal, *_, degraded = budget.scenarios.values()
    assert round(level(degraded, "3 mHz", "50 mHz") / level(nominal, "3 mHz", "50 mHz")) == 5
    rng, epochs = np.random.default_rng(0), budget.satellites[0].attitude.epochs
    a, b = (wandering(satellite, _DEGRADED_WANDER, rng) for satellite in budget.satellites)
    share = degraded_fraction(a.pointing_angle(b, epochs), b.pointing_angle(a, epochs))
    assert share == pytest.approx(0.9667, abs=0.03)  # Table 3; twice the scatter of eight hours


@pytest.fixture(scope="module")
def real(shared):
    """A study of the first three hours of 2016-02-14."""
    folder = shared / "data/grace-2016"
    pair = [
        attrs.evolve(s, attitude=s.attitude[:2160]) for s in io.read_satellites(folder).values()
    ]
    used = tuple(read_cameras_used(folder).values())
    return ErrorBudget.from_preset("A-2006-05", satellites=pair, cameras_used=used)


def test_real_gaps_fall_where_jpl_flags_one_camera(real, shared):
    flags = io.read(shared / "data/grace-2016/SCA1B_2016-02-14_A_02.dat")["flags"]
    alone = flags.is_set("one_camera")[:2160]
    nominal, gaps = real.run(["nominal", "gaps"]).scenarios.values()
    changed = np.abs((gaps.attitude_error - nominal.attitude_error).values[::5]).max(axis=1) > 1e-9
    assert changed.tolist() == alone.tolist()
    assert gaps.gaps == pytest.approx(alone.mean(), abs=1e-3)


def test_a_hole_in_a_real_attitude_stays_a_hole(real):
    first, second = real.satellites
    holed = attrs.evolve(first, attitude=first.attitude[np.r_[:200, 400:600]])
    budget = attrs.evolve(real, satellites=(holed, second)).run(["gaps", "degraded_pointing"])
    for found in budget.scenarios.values():
        assert not found.range_error.valid[1000:1995].any()
        assert found.range_error.valid[:990].all()
        assert np.abs(found.range_error.values[found.range_error.valid]).max() < 10e-6


def test_inputs_that_do_not_belong_together(real):
    first, second = real.satellites
    apart = [
        attrs.evolve(s, attitude=s.attitude[k : k + 50]) for s, k in ((first, 0), (second, 99))
    ]
    other_day = FlagSeries(seconds(range(3)), [3, 3, 3], bits=real.cameras_used[0].bits)
    for message, change in {
        "must share": {"satellites": apart},
        "needs the satellites": {"satellites": None},
        "are known at": {"cameras_used": (other_day, other_day)},
        "each of two": {"satellites": {"A": first, "B": second}},
    }.items():
        with pytest.raises(InputError, match=message):
            attrs.evolve(real, **change).run(["gaps"])
    with pytest.warns(DataWarning, match="camera 3 is never in use"):
        attrs.evolve(real, layout="grace-fo").run(["gaps"])
