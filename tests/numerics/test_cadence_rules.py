"""Time tags that one rule of the cadence checks alone reads rightly."""

import numpy as np
import pytest

from goceframes.numerics.interpolation import cadence


def tags(*parts):
    return np.rint(1e9 * np.hstack(parts)).astype(np.int64)


def test_two_samples_in_an_outage_are_not_one_instant():
    assert not cadence.repeats(tags(np.arange(50), 200, 203, np.arange(400, 450))).any()


def test_a_short_arc_of_a_fast_sensor_is_not_one_instant():
    arc = np.arange(100) / 200
    assert not cadence.repeats(tags(arc, 2 + arc[:2], 4 + arc)).any()


@pytest.mark.parametrize(("step", "count"), [(10, 6), (60, 30)])
def test_a_stretch_of_slower_telemetry_is_no_gap(step, count):
    slow = 100 + step * np.arange(count)
    assert not cadence.gaps(tags(np.arange(100), slow, slow[-1] + np.arange(1, 100))).any()


def test_jitter_is_not_taken_for_the_gaps_of_a_faster_stretch():
    steps = np.random.default_rng(0).uniform(0.6, 1.4, 500)
    assert not cadence.gaps(tags(np.cumsum(steps))).any()


def test_rounding_does_not_make_half_a_turn_a_lost_one():
    steps = np.diff(np.arange(100) / 10)
    assert not cadence.lost_turns(steps, np.full(99, np.pi), np.zeros(99, bool)).any()
