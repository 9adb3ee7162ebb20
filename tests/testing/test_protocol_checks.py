"""Each check passes our own steps, and says what is wrong with typical wrong ones."""

import attrs
import numpy as np
import pytest

from goceframes import Rotation, TensorSeries, quantity, testing
from goceframes.missions import goce
from goceframes.processing import (
    AngularMotion,
    Combination,
    InFlightAligner,
    KalmanSmoother,
    MedianOutliers,
    QuadraticResampler,
    QuaternionCombiner,
    SampleSmoother,
    TrackerScreen,
)
from goceframes.processing.results.attitude import Alignment
from goceframes.sensors import TrackerReadings


class PlainMean:
    def __init__(self, factor=None):
        self.factor = factor

    def combine(self, trackers):
        like = trackers[0].attitude
        total = np.zeros((len(like), 4))
        for one in trackers:
            q = np.where(one.attitude.valid[:, None], one.attitude.values, 0)
            total += np.where(np.sum(q * total, axis=1, keepdims=True) < 0, -q, q)
        seeing = np.array([one.attitude.valid for one in trackers]).T
        seen, covariance = seeing.any(axis=1), None
        total[seen] /= np.linalg.norm(total[seen], axis=1, keepdims=True)
        if self.factor:
            shares = seeing / np.maximum(seeing.sum(axis=1, keepdims=True), 1)
            each = np.linalg.inv([one.tracker.weight for one in trackers]) * 13e-6**2
            matrices = self.factor * np.tensordot(shares**2, each, 1)
            covariance = TensorSeries(like.epochs, matrices, frame=like.target, unit="rad2")
        return Combination.of(
            trackers, like.with_values(total, seen), sigma0="13 urad", covariance=covariance
        )


def test_an_unweighted_mean_passes_only_with_its_own_covariance():
    with pytest.raises(AssertionError, match=r"2\.3 to 3\.6 times .* state your own"):
        testing.check_combiner(PlainMean(), strict=True)
    with pytest.warns(Warning, match="state your own"):
        testing.check_combiner(PlainMean())
    testing.check_combiner(PlainMean(1), strict=True)


@pytest.mark.parametrize("factor", [1 / 4, 4])
def test_a_wrong_stated_covariance_always_fails(factor):
    with pytest.raises(AssertionError, match="times what the covariance says"):
        testing.check_combiner(PlainMean(factor))


RATES = attrs.evolve(goce.chain().rates, crossing_frequency="3 mHz")


@pytest.mark.parametrize(
    ("check", "step"),
    [
        (lambda step: testing.check_combiner(step, strict=True), QuaternionCombiner()),
        (testing.check_resampler, QuadraticResampler()),
        (testing.check_outlier_detector, MedianOutliers()),
        (testing.check_rate_reconstructor, goce.chain().rates),
        (testing.check_rate_reconstructor, KalmanSmoother()),
        (testing.check_screen, TrackerScreen()),
        (testing.check_aligner, InFlightAligner()),
        (testing.check_attitude_smoother, SampleSmoother()),
    ],
)
@pytest.mark.slow
def test_our_own_steps_pass(check, step):
    assert check(step) is None


def step(method, function, margin="2000 s"):
    return type("Wrong", (), {method: staticmethod(function), "time_margin": margin})()


resample, detect = QuadraticResampler().resample, MedianOutliers().detect


def late(readings, epochs):
    found = resample(readings, epochs.shifted(np.array(0.1)))
    parts = [
        one.with_values(one.values, one.valid, epochs=epochs)
        for one in (found.attitude, found.temperature)
    ]
    return TrackerReadings(parts[0], temperature=parts[1])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (QuadraticResampler, "must be an object with .resample"),
        (step("resample", lambda readings, epochs: readings), "the attitude must be at"),
        (step("resample", late), "check the time tags"),
        (
            step("resample", lambda *given: TrackerReadings(resample(*given).attitude)),
            "temperature",
        ),
        (
            step(
                "resample",
                lambda r, at: resample(TrackerReadings(r.attitude, temperature=r.temperature), at),
            ),
            "from any usable sample",
        ),
        (step("resample", resample, "2 s"), "time_margin of 2 s is too short"),
    ],
)
def test_wrong_resamplers_fail(wrong, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_resampler(wrong)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (step("detect", lambda a: np.flatnonzero(detect(a))), "one for each sample"),
        (step("detect", lambda a: ~detect(a)), "true at an outlier"),
        (step("detect", lambda a: np.ones(len(a), bool)), "100% of all epochs"),
        (step("detect", lambda a: detect(a) | detect(a)[20]), "an arc of 1 s: .detect raised"),
        (step("detect", detect, "0 s"), "too short"),
    ],
)
def test_wrong_outlier_detectors_fail(wrong, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_outlier_detector(wrong)


def integral(combination, spin):
    return AngularMotion(spin.with_values(spin.values.cumsum(axis=0), unit="rad/s"), spin)


def negated(combination, spin):
    return AngularMotion(combination.angular_rate(), spin.with_values(-spin.values))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (step("reconstruct", lambda given, spin: given.angular_rate()), "return an AngularMotion"),
        (step("reconstruct", integral), "the rate is off by"),
        (step("reconstruct", negated), "the acceleration is off by"),
        (step("reconstruct", RATES.reconstruct, "10 s"), "too short"),
    ],
)
def test_wrong_rate_reconstructors_fail(wrong, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_rate_reconstructor(wrong)


def flagging(rule):
    return step("screen", lambda given, _: [rule(one.attitude) for one in given.star_trackers])


def jumps(attitude):
    return np.abs(np.diff(attitude.values, axis=0, prepend=attitude.values[:1])).max(axis=1) > 4e-3


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (step("screen", lambda *_: None), "one array of flags for each"),
        (flagging(lambda attitude: jumps(attitude)[1:]), "one for each sample"),
        (flagging(lambda attitude: ~attitude.valid), "are not flagged"),
        (flagging(lambda attitude: attitude.valid), "good samples are flagged"),
    ],
)
def test_wrong_screens_fail(wrong, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_screen(wrong)


def aligning(change):
    def align(_, craft):
        return Alignment(spacecraft=attrs.evolve(craft, star_trackers=change(*craft.star_trackers)))

    return step("align", align)


def turned(first, second):
    body = second.mounting.target
    turn = Rotation.from_rotvec(quantity([0, 0, 2], "mrad"), source=body, target=body)
    return first, attrs.evolve(second, mounting=second.mounting.then(turn))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (step("align", lambda _, spacecraft: spacecraft), "return an Alignment"),
        (aligning(lambda a, b: [b, a]), "in their order"),
        (aligning(lambda a, b: [a, attrs.evolve(b, delay="-20 ms")]), "delay between"),
        (aligning(turned), "turn between"),
    ],
)
def test_wrong_aligners_fail(wrong, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_aligner(wrong)


def spoiling(name, change):
    def smooth(*given):
        found = SampleSmoother().smooth(*given)
        return attrs.evolve(found, **{name: change(getattr(found, name))})

    return step("smooth", smooth)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (spoiling("attitude", lambda q: q[q.valid]), "epochs that are asked for"),
        (spoiling("attitude", lambda q: q.inv()), "the attitude must be a Quat"),
        (spoiling("attitude", lambda q: q.with_values(q.values[:, [1, 2, 3, 0]])), "off by"),
        (spoiling("covariance", lambda c: c.with_values(c.values / 100)), "what the covariance"),
    ],
)
def test_wrong_smoothers_fail(wrong, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_attitude_smoother(wrong)
