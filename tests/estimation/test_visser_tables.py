"""Tables 2 and 3 of Visser (2008), and why ours differ, on a quarter of his day."""

from functools import cache

import attrs
import numpy as np
import pytest
import visser_experiment as visser

from goceframes import InputError
from goceframes.earth import ZonalField
from goceframes.estimation import ScaleFactorEstimator
from goceframes.missions import goce
from goceframes.simulation import Fault, GoceSimulator

LAST_DIGIT = 0.001
ACCURACY = 0.01 * 4**0.5
"""He claims 0.01 from a day, and errors fall with the root of the span."""


@pytest.fixture(scope="module")
def models(shared):
    return visser.models(shared)


@pytest.fixture(scope="module")
def measured(models):
    return visser.simulate(models["true field"], "6 h")


@pytest.fixture(scope="module")
def table_2(models, measured):
    return {name: visser.scales(measured, model) for name, model in models.items()}


@pytest.fixture(scope="module")
def table_3(models, measured):
    """With the model of degree 20, which is quick, and as good as the true field by Table 2."""

    @cache
    def scales(window, averaging="box"):
        settings = {"window": window, "averaging": averaging, "attitude": "gradiometer"}
        return visser.scales(measured, models["degree 20"], **settings)

    return scales


def other_data(aim):
    reason = f"{aim}: his factors are the errors of one run of a simulator that is not public"
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


@other_data("Table 2 to its last digit")
@pytest.mark.slow
def test_the_digits_of_table_2(table_2):
    for model, printed in visser.TABLE_2.items():
        assert table_2[model] == pytest.approx(printed, abs=LAST_DIGIT)


@other_data("Table 3 to its last digit")
def test_the_digits_of_table_3(table_3):
    for window, printed in visser.TABLE_3.items():
        assert table_3(window) == pytest.approx(printed, abs=LAST_DIGIT)


@pytest.mark.parametrize("model", ["degree 20", "JGM3"])
def test_the_gravity_model_does_not_move_the_last_digit(table_2, model):
    assert table_2[model] == pytest.approx(table_2["true field"], abs=LAST_DIGIT)


def test_table_2_is_within_three_of_his_formal_errors(table_2):
    difference = table_2["true field"] - visser.TABLE_2["true field"]
    assert (np.abs(difference) < 3 * visser.FORMAL_ERRORS[1]).all()


def test_the_central_term_fails_for_lack_of_the_flattening(measured, table_2):
    flattened = visser.scales(measured, ZonalField(ZonalField().zonals[:1]))
    harm = np.nanmax(np.abs(table_2["central term"] - table_2["true field"]))
    assert np.abs(flattened - table_2["true field"]).max() < harm / 10


def test_the_central_term_does_less_harm_if_the_satellite_turns_more(models, table_2):
    turning = visser.simulate(models["degree 20"], "6 h", events=visser.turns(6))
    central, full = (visser.scales(turning, models[n]) for n in ("central term", "degree 20"))
    without_turns = table_2["central term"] - table_2["degree 20"]
    assert np.isfinite(central).all()
    assert np.abs(central - full)[:, 1].max() < np.abs(without_turns[:, 1]).min()


def test_the_gradiometers_attitude_removes_the_trackers_noise(table_2, table_3):
    assert np.abs(table_3("100 s") - 1).max() < ACCURACY < np.abs(table_2["degree 20"] - 1).max()


@pytest.mark.parametrize("window", ["10 s", "25 s"])
def test_short_windows_fail_by_the_plain_mean_alone(table_3, window):
    kernel, box = (np.abs(table_3(window, mean) - 1).max() for mean in ("kernel", "box"))
    assert kernel < ACCURACY < box


@pytest.mark.parametrize("chain", [goce.chain(), goce.robust_chain()], ids=["note", "robust"])
def test_either_attitude_leaves_out_gaps_and_outages(chain):
    faults = [Fault("outage", "600 s", "40 s"), Fault("missing_rows", "1200 s", "30 s")]
    measured = GoceSimulator(duration="30 min", faults=faults).run().measurements
    trackers = ScaleFactorEstimator(window="25 s")
    used = [
        estimator.estimate(measured, chain).residuals["1x"].epochs
        for estimator in (trackers, attrs.evolve(trackers, attitude="gradiometer"))
    ]
    assert used[0] == used[1]
    times = used[1].since(measured.epochs[0])
    assert not ((np.abs(times - 620) < 30) | (np.abs(times - 1215) < 25)).any()


def test_an_unknown_attitude_is_refused():
    with pytest.raises(InputError, match="choose from: trackers, gradiometer"):
        ScaleFactorEstimator(attitude="gyro")
