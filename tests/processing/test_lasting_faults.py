"""Stuck accelerometer axes and bias steps."""

import attrs
import numpy as np
import pytest
from helpers import MILLI_E

from goceframes import DataWarning
from goceframes.missions import goce
from goceframes.numerics.faults.lasting_faults import step_across
from goceframes.sensors import Accelerations
from goceframes.simulation import GoceSimulator

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*have no gradient"),
    pytest.mark.xdist_group("lasting"),
]


@pytest.fixture(scope="module")
def calm():
    return GoceSimulator(duration="2 h", seed=5).run()


@pytest.fixture(scope="module")
def clean(calm):
    return goce.robust_chain().run(calm.measurements, calm.calibration)


def run(chain, flight, change):
    given = flight.measurements.accelerations
    readings = given.individual.copy()
    change(readings.magnitude)
    spoiled = Accelerations.from_individual(given.epochs, readings)
    return chain.run(attrs.evolve(flight.measurements, accelerations=spoiled), flight.calibration)


def apart(product, clean):
    return (product.gravity_gradient.values - clean.gravity_gradient.values) / MILLI_E


@pytest.mark.parametrize("chain", [goce.chain(), goce.robust_chain()], ids=["note", "robust"])
@pytest.mark.parametrize("length", [8, 2000])
def test_a_stuck_axis_is_a_gap(calm, chain, length):
    def stick(readings):
        readings[3000 : 3000 + length, 4, 1] = readings[3000, 4, 1]

    with pytest.warns(DataWarning, match=f"{length} epochs have a stuck reading of .* 5 y"):
        product = run(chain, calm, stick)
    assert np.flatnonzero(~product.gravity_gradient.valid).tolist() == [*range(3000, 3000 + length)]
    assert product.quality.words[3000 : 3000 + length].all()


@pytest.mark.parametrize("axis", [0, 2])
def test_a_bias_step_ends_the_arc_and_leaves_only_an_offset(calm, clean, axis):
    def jump(readings):
        readings[3600:, 0, axis] += 2e-8

    with pytest.warns(DataWarning, match="bias jumps at .*1 in all"):
        product = run(goce.robust_chain(), calm, jump)
    assert product.quality.is_set("bias_step")[3599:3601].all()
    good, errors = product.quality.words == 0, apart(product, clean)[:, [0, 1, 2, 0], [0, 1, 2, 2]]
    assert good.mean() > 0.7
    for side in (np.s_[:3600], np.s_[3600:]):
        left = errors[side][good[side]]
        assert np.abs(left - np.median(left, axis=0)).max() < 30


def test_a_step_that_is_undone_flags_the_stretch_between(calm):
    def offset(readings):
        readings[3600:3720, 0, 0] += 5e-9

    with pytest.warns(DataWarning, match="bias jumps at .*2 in all"):
        product = run(goce.robust_chain(), calm, offset)
    assert product.quality.is_set("bias_step")[3600:3720].all()


def test_spikes_are_no_steps(calm, clean):
    def spike(readings):
        for channel in range(18):
            readings[500 + 300 * channel, channel // 3, channel % 3] += 1e-7

    product = run(goce.robust_chain(), calm, spike)
    assert product.interpolated.sum() >= 18
    assert not (product.quality.is_set("bias_step") | clean.quality.is_set("bias_step")).any()


def test_a_weak_wide_spike_is_no_step():
    rng = np.random.default_rng(0)
    for size in np.geomspace(10, 3000, 200):
        values = rng.normal(size=300)
        values[152:155] += size * rng.uniform(0.3, 1, 3)
        assert step_across(values, slice(150, 157), sigmas=8, least_noise=1e-3) == 0
