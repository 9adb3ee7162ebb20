"""Each rule of the gradiometer's detectors, on a channel that is misjudged without it.

The channels are in units of their white noise, and hold an orbital signal far above it.
"""

import numpy as np
import pytest

from goceframes.numerics.faults.lasting_faults import step_across, stuck
from goceframes.numerics.faults.smooth_channel import find_outliers
from goceframes.numerics.faults.spikes import find_spikes, median_residuals

TIMES = np.arange(3000.0)
ORBIT = 1e4 * np.sin(2 * np.pi * TIMES / 5400)


def channel(seed=0, noise=1.0):
    return ORBIT + noise * np.random.default_rng(seed).normal(size=len(TIMES))


def outliers(values, least_noise=0.0, **others):
    found = find_outliers(values, sigmas=7, least_noise=least_noise, **others)
    return np.flatnonzero(found).tolist()


def step(values, start, stop, least_noise=0.0):
    return step_across(values, slice(start, stop), sigmas=8, least_noise=least_noise)


def test_a_spike_exceeds_both_thresholds():
    residuals = np.append(np.tile([-1.0, 1.0], 50), [np.nan, 9, -30])
    assert np.flatnonzero(find_spikes(residuals, sigmas=5)).tolist() == [101, 102]
    assert np.flatnonzero(find_spikes(residuals, sigmas=5, least_size=10)).tolist() == [102]
    assert not find_spikes(residuals, sigmas=5, noise=7).any()


def test_only_a_mirrored_median_sees_a_spike_at_an_end():
    values = np.array([9.0, 1, 1, 1, 1, 1])
    assert median_residuals(values, 2)[0] == 8
    assert not median_residuals(values, 2, mirrored=False).any()


def test_a_stuck_value_is_repeated_often_enough_in_every_column():
    values = np.array([1, 2, 2, 3, 3.001, 3, np.nan, np.nan, np.nan])
    assert np.flatnonzero(stuck(values, repeats=2, resolution=0.01)).tolist() == [3, 4, 5]
    rows = np.column_stack([values, [0, 0, 1, 1, 1, 1, 1, 1, 1]])
    found = stuck(rows, repeats=1, resolution=0.01, keep_first=True)
    assert np.flatnonzero(found).tolist() == [4, 5]


def test_a_noisy_stretch_is_judged_by_its_own_noise():
    assert not outliers(channel(noise=1 + 4 * np.exp(-(((TIMES - 1500) / 400) ** 2))))


def test_a_quiet_stretch_is_judged_by_its_own_noise():
    values = channel(noise=np.where(np.abs(TIMES - 1500) < 200, 0.3, 1))
    values[1500] += 8
    assert outliers(values) == [1500]


def test_the_rounding_of_a_constant_channel_is_no_outlier():
    assert not outliers(np.round(ORBIT / 2000) * 1e-3, least_noise=1.0)


def test_a_smooth_burst_is_kept():
    assert not outliers(channel() + 1e5 * np.exp(-(((TIMES - 1500) / 3) ** 2)))


def test_a_fit_must_leave_less_than_the_threshold_or_it_misses_half_a_weak_spike():
    for seed in range(12):
        values = np.random.default_rng(seed).normal(size=400)
        values[200:202] += 30
        assert outliers(values) == [200, 201]


def test_a_wide_spike_whose_differences_pass_through_zero_is_one_fault():
    values = channel()
    values[1500:1505] += [300, 750, 1000, 750, 300]
    assert outliers(values) == [*range(1500, 1505)]


def test_a_thruster_pulse_that_leaks_from_the_common_mode_is_kept():
    common = channel(1) + 1e4 * (TIMES == 1500)
    values = channel() + 0.01 * common
    assert outliers(values) == [1500]
    assert not outliers(values, common=common)


def test_a_noisy_common_mode_excuses_no_spike():
    assert outliers(channel() + 30 * (TIMES == 1500), common=channel(1, noise=3000)) == [1500]


def test_a_spike_of_one_accelerometer_is_in_both_modes_and_is_found():
    spike = 100 * (TIMES == 1500)
    assert outliers(channel() + spike, common=channel(1) + spike) == [1500]


def test_a_sudden_turn_is_kept():
    kick = 100 * (TIMES == 1500)
    assert not outliers(channel() + kick, opposite=channel(1) - kick)
    assert outliers(channel() + kick, opposite=channel(1)) == [1500]


@pytest.mark.parametrize("size", [30, 60, 120, 1000])
def test_a_jump_is_flagged_and_measured(size):
    values = channel() + size * (TIMES >= 1500)
    found = outliers(values)
    assert {1499, 1500} & set(found)
    assert step(values, found[0], found[-1] + 1) == pytest.approx(size, abs=5)


@pytest.mark.parametrize("width", [1, 3, 8, 20])
def test_a_run_of_outliers_is_flagged_throughout(width):
    values = channel()
    values[1500 : 1500 + width] += 200
    assert set(range(1500, 1500 + width)) <= set(outliers(values)) <= set(range(1497, 1523))


@pytest.mark.parametrize(("row", "expected"), [(0, [0]), (3, [0, 1, 2, 3]), (2999, [2999])])
def test_a_spike_near_an_end_takes_the_samples_that_nothing_checks(row, expected):
    assert outliers(channel() + 1e4 * (row == TIMES)) == expected


def test_a_bias_that_settles_over_some_samples_is_a_step():
    values = channel() + 500 * np.clip((TIMES - 1500) / 6, 0, 1)
    assert step(values[1350:1650], 148, 159) == pytest.approx(500, abs=15)


def test_a_step_is_found_beside_a_strong_signal():
    values = channel() + 1e4 * np.sin(TIMES / 4) + 500 * (TIMES >= 1500)
    assert step(values[1350:1650], 147, 153) == pytest.approx(500, abs=15)


def test_the_threshold_holds_for_a_sudden_step_too():
    values = (channel() + 500 * (TIMES >= 1500))[1350:1650]
    assert step_across(values, slice(147, 153), sigmas=1000, least_noise=0) == 0


def test_a_step_is_measured_although_a_gap_hides_its_sixth_differences():
    values = channel()[1350:1650] + 500 * (np.arange(300) >= 150)
    values[149] = np.nan
    assert step(values, 147, 153) == pytest.approx(500, abs=15)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_no_spike_is_a_step(width):
    rng = np.random.default_rng(width)
    for size in np.geomspace(10, 1e5, 150):
        values = rng.normal(size=300)
        values[152 : 152 + width] += size * rng.uniform(0.3, 1, width)
        assert step(values, 150, 157) == 0


def test_a_manoeuvre_under_a_long_run_of_outliers_is_no_step():
    values = channel() + 3e3 * np.exp(-(((TIMES - 1510) / 20) ** 2))
    assert step(values, 1450, 1550) == 0


@pytest.mark.parametrize("start", [2, 295])
def test_outliers_at_an_end_are_no_step(start):
    values = channel()[:300] + 500 * (np.arange(300) > start)
    assert step(values, start, start + 3) == 0


def test_a_short_arc_has_too_few_samples_to_show_a_step():
    values = channel()[:24]
    assert step(values, 11, 13) == 0


def test_the_rounding_of_a_constant_channel_is_no_step():
    values = 1e-6 * channel()[:300] + 1e-3 * (np.arange(300) >= 150)
    assert step(values, 147, 153, least_noise=1.0) == 0
