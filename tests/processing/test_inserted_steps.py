"""Users' steps in a chain, dropped steps, and runs that stop and go on."""

import pickle

import attrs
import numpy as np
import pytest

from goceframes import AttitudeChain, DataWarning, FrameMismatchError, InputError
from goceframes.frames import CRF
from goceframes.missions import goce
from goceframes.processing import (
    CameraChain,
    GradientChain,
    KalmanSmoother,
    QuadraticResampler,
    SampleSmoother,
    TrackerScreen,
)
from goceframes.sensors import CalibrationSet
from goceframes.simulation import Fault, GoceSimulator, SpacecraftSimulator

CALLS = []


@attrs.frozen
class Watch:
    name: str = ""
    time_margin = "100 s"

    def apply(self, value, context):
        CALLS.append((self.name, list(context.stages), context.measurements))
        return value


@attrs.frozen
class Doing:
    action: object

    def apply(self, value, context):
        return self.action(value)


class Counting(QuadraticResampler):
    def resample(self, readings, epochs):
        CALLS.append("resample")
        return super().resample(readings, epochs)


@pytest.fixture(scope="module")
def short():
    flight = GoceSimulator(duration="1000 s").run()
    return flight.measurements, flight.calibration


@pytest.fixture(autouse=True)
def no_calls_yet():
    CALLS.clear()


def test_a_step_runs_after_every_stage_in_the_order_of_adding(short):
    chain = goce.chain()
    for name in reversed(GradientChain.STAGES):
        chain = chain.with_step(Watch(name), after=name).with_step(Watch("again"), after=name)
    found, plain = chain.stages(*short), goce.chain().stages(*short)
    edges = {"quality": plain.quality, "findings": plain.findings}  # the margins widen them
    assert attrs.evolve(found, **edges) == plain
    assert [call[0] for call in CALLS] == [x for name in chain.STAGES for x in (name, "again")]
    assert set(CALLS[-1][1]) == {*chain.STAGES[:-1], "filled"}
    assert CALLS[0][2] is short[0]


def test_later_stages_carry_on_with_the_result(short):
    def offset(value):
        changed = value.values.copy()
        changed[:, 0, 0] += 1e-9
        return value.with_values(changed)

    plain, moved = (
        chain.run(*short).gravity_gradient
        for chain in (goce.chain(), goce.chain().with_step(Doing(offset), after="accelerations"))
    )
    arm = goce.GRADIOMETER.arm_lengths.m[0]
    assert (moved - plain).component("xx").values == pytest.approx(-2e-9 / arm, rel=1e-6)


@pytest.mark.parametrize(
    ("after", "action", "message"),
    [
        ("cleaned", lambda value: None, "NoneType for Accelerations"),
        ("cleaned", lambda value: value.values, "ndarray for Accelerations"),
        ("cleaned", lambda value: value[1:], "make them invalid"),
        ("outliers", lambda value: 1.0 * value, "float64 for"),
        ("readings", lambda value: value[:2], "2 parts for 3"),
        ("readings", lambda value: value[::-1], "do not go together"),
        ("resampled", lambda value: value[::-1], "keep the trackers' order"),
        ("irf_to_crf", lambda value: value[5:], "Epochs: 995"),
        ("gradients", lambda value: value.derivative(), "do not go together"),
    ],
)
def test_a_result_of_another_kind_is_refused(short, after, action, message):
    with pytest.raises(InputError, match=f"Doing.apply, after '{after}'.*{message}"):
        goce.chain().with_step(Doing(action), after=after).run(*short)


def test_a_result_in_another_frame_is_refused(short):
    def relabel(value):
        parts = (
            part.relabel_frames_unchecked(frame=CRF) for part in (value.rate, value.acceleration)
        )
        return type(value)(*parts)

    with pytest.raises(FrameMismatchError):
        goce.chain().with_step(Doing(relabel), after="rates").run(*short)


def test_mistakes_in_adding_a_step_show_at_once(short):
    with pytest.raises(InputError, match="did you mean 'cleaned'"):
        goce.chain().with_step(Watch(), after="clean")
    with pytest.raises(InputError, match=r"object with \.apply"):
        goce.chain().with_step(Watch, after="cleaned")
    with pytest.warns(DataWarning, match="is not called"):
        goce.chain().with_step(Watch(), after="proxy").run(short[0], CalibrationSet())


def test_dropping_the_outlier_step_keeps_a_spike(short):
    spiked = short[0].accelerations.values.copy()
    spiked[500, 0, 0] += 1e-5
    given = attrs.evolve(short[0], accelerations=short[0].accelerations.with_values(spiked))
    assert goce.chain().run(given, short[1]).interpolated[500]
    found = attrs.evolve(goce.chain(), outliers=None).stages(given, short[1])
    assert not found.outliers.any()
    assert found.cleaned == found.shaken


def test_margins_and_equality_count_inserted_steps():
    mine = goce.chain().with_step(Watch(), after="cleaned")
    assert (mine.time_margin("1 s") - goce.chain().time_margin("1 s")).m_as("s") == 100
    assert mine == goce.chain().with_step(Watch(), after="cleaned")
    assert mine != goce.chain().with_step(Watch(), after="shaken")
    assert mine != goce.chain()


def test_a_run_goes_on_from_stored_stages(short):
    chain = attrs.evolve(goce.chain(), resampler=Counting())
    stored = pickle.loads(pickle.dumps(chain.stages(*short, until="irf_to_grf")))
    assert len(CALLS) == 3
    with pytest.raises(AttributeError, match="no stage 'rates' yet"):
        stored.rates  # noqa: B018
    others = [
        attrs.evolve(chain, attitude=KalmanSmoother()),
        attrs.evolve(chain, rates=KalmanSmoother(), outliers=None),
        chain.with_step(
            Doing(lambda value: value.with_values(1.01 * value.values)), after="shaken"
        ),
    ]
    resumed = [other.stages(*short, start=stored) for other in others]
    assert len(CALLS) == 3
    assert resumed == [other.stages(*short) for other in others]


def test_stored_stages_of_other_inputs_or_steps_are_never_used(short):
    stored = goce.chain().stages(*short, until="gradients")
    other = GoceSimulator(duration="1000 s", seed=5).run()
    wider = attrs.evolve(goce.chain(), resampler=QuadraticResampler(half_window="3 s"))
    for chain, given in (
        (goce.chain(), (other.measurements, short[1])),
        (goce.chain(), (short[0], other.calibration)),
        (wider, short),
    ):
        assert chain.run(*given, start=stored) == chain.run(*given)


@attrs.define
class Gain:
    factor: np.ndarray

    def apply(self, value, context):
        result = value.with_values(value.values * self.factor)
        self.factor *= 1.5
        return result


def test_a_step_that_changes_is_neither_taken_over_nor_misstated(short):
    chain = goce.chain().with_step(Gain(np.ones(1)), after="gradients")
    stored = chain.stages(*short, until="gradients")
    product = chain.run(*short, start=stored)
    assert product.gravity_gradient.values == pytest.approx(1.5 * stored.gradients.values)
    assert "1.5" in product.settings.partition("[[inserted]]")[2]


def test_the_other_chains_take_steps_too():
    faults = [Fault("false", "50 s", sensor=0)]
    flight = SpacecraftSimulator(duration="100 s", faults=faults).run()
    cameras = CameraChain(star_trackers=flight.true_spacecraft.star_trackers)
    worst = []
    for chain in (cameras, cameras.with_step(TrackerScreen(), after="readings")):
        attitude = chain.run(flight.telemetry.star_trackers).attitude[2:-2]
        worst.append(np.abs(attitude.error_from(flight.attitude(attitude.epochs)).values).max())
    assert worst[1] < 5e-5 < 2e-4 < worst[0]

    chain = AttitudeChain(spacecraft=flight.spacecraft)
    for name in chain.STAGES:
        chain = chain.with_step(Watch(name), after=name)
    stored = chain.stages(flight.telemetry, until="alignment")
    other = attrs.evolve(chain, smoother=SampleSmoother(largest_error="1 mrad"))
    assert other.run(flight.telemetry, start=stored).rejected == {"Tracker1": 1, "Tracker2": 0}
    assert [call[0] for call in CALLS] == list(chain.STAGES)
