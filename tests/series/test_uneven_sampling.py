"""Changes of cadence, near-duplicate tags, jitter and fast spins, against closed forms."""

import numpy as np
import pytest

from goceframes import DataWarning, Epochs, InputError, QuaternionSeries, ScalarSeries
from goceframes.estimation import CameraErrorModel, CameraErrors
from goceframes.frames import GRF, IRF
from goceframes.processing import QuadraticResampler
from goceframes.sensors import TrackerReadings
from goceframes.signals import amplitude_spectrum

pytestmark = pytest.mark.filterwarnings("error")
AXIS = np.array([2, -3, 6]) / 7


def at(times):
    return Epochs([10**9]).shifted(times)


def scalars(times, values, valid=None):
    return ScalarSeries(at(times), values, unit="rad", valid=valid)


def spin(times, rate, errors=0.0):
    half = (np.radians(rate) * at(times).since(at([0])) + errors) / 2
    q = np.column_stack([np.cos(half), np.outer(np.sin(half), AXIS)])
    return QuaternionSeries(at(times), q, order="wxyz", source=IRF, target=GRF)


def miss(found, rate):
    truth = spin(found.epochs.since(at([0])), rate)
    return np.abs(found.error_from(truth).values[found.valid]).max()


@pytest.mark.parametrize("delay", [1e-9, 1e-6, 1e-3, 0.05])
@pytest.mark.parametrize("rows", [[7], [0], [29], [7, 7, 8]])
@pytest.mark.slow
def test_near_duplicates_do_not_magnify_noise(delay, rows):
    extra = np.array(rows) + delay * np.linspace(1, 2, len(rows)) / (1 + (delay > 0.01))
    times = np.unique(np.append(np.arange(30.0), extra))
    series = spin(times, 0.06, 1e-5 * (times % 1 > 0))
    found, rate = series.interpolate(at(np.arange(29) + 0.5)), series.angular_rate()
    assert found.valid.all() and rate.valid.all() and miss(found, 0.06) < 1e-12
    assert np.allclose(rate.values, np.radians(0.06) * AXIS, atol=1e-12)
    assert np.allclose(series.interpolate(series.epochs).values, series.values, rtol=0, atol=1e-15)


def test_every_tag_repeated():
    times = np.sort(np.append(np.arange(20.0), np.arange(20) + 1e-5))
    series = scalars(times, 3 * np.floor(times))
    assert not series.gaps().any()
    assert np.allclose(series.derivative().values, 3)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_cubics_survive_changes_of_cadence_and_gaps_are_found(seed):
    rng = np.random.default_rng(seed)
    steps = np.repeat(rng.permutation([0.1, 1, 10]), 40) * rng.uniform(0.9, 1.1, 120)
    gap = rng.choice([20, 60, 100])
    steps[gap] *= 3
    times = np.append(0, np.cumsum(steps)).round(6)
    cubic = np.polynomial.Polynomial(rng.normal(size=4), domain=[0, 400])
    series, middles = scalars(times, cubic(times)), times[:-1] + steps / 2
    found = series.interpolate(at(middles))
    assert np.flatnonzero(series.gaps()).tolist() == np.flatnonzero(~found.valid).tolist() == [gap]
    assert np.allclose(found.values[found.valid], cubic(middles)[found.valid], atol=1e-7)
    assert np.allclose(series.derivative().values, cubic.deriv()(times), atol=1e-7)


def test_noise_is_not_magnified_where_the_cadence_changes():
    times = np.append(np.arange(-10, 0) * 300, np.arange(900))
    series = scalars(times, np.random.default_rng(0).normal(size=len(times)))
    assert np.abs(series.interpolate(at(np.arange(-2990, 0, 10))).values).max() < 6


def test_stray_samples_in_an_outage_are_no_cadence():
    times = np.concatenate([np.arange(20), [100, 200], np.arange(300, 320)])
    assert len(scalars(times, times).arcs()) == 4


@pytest.mark.parametrize("slow", [8, 80])
@pytest.mark.parametrize("way", [1, -1])
def test_steps_that_hide_whole_turns_are_invalid(slow, way):
    times = np.sort(way * np.append(np.arange(30), 29 + 600 * np.arange(1, slow)))
    series = spin(times, 24.1)
    found = series.interpolate(at(np.sort(way * np.array([10.25, 400.25, 3000]))))
    assert found.valid[::way].tolist() == [True, False, False] and miss(found, 24.1) < 1e-9
    rate = series.angular_rate()
    assert np.allclose(rate.values[rate.valid], np.radians(24.1) * AXIS)


@pytest.mark.parametrize("rate", [30, 90, 100, 120, 130, 170])
@pytest.mark.parametrize("points", [2, 4, 5, 8])
@pytest.mark.slow
def test_fast_steady_spins_are_exact(rate, points):
    series = spin(np.arange(15), rate)
    found = series.interpolate(at(np.arange(0, 14.1, 0.25)), points=points)
    assert found.valid.all() and miss(found, rate) < 1e-11
    assert np.allclose(series.angular_rate(points=points).values, np.radians(rate) * AXIS)


def test_the_resampler_warns_of_a_fast_spin():
    readings = TrackerReadings(spin(np.arange(0, 60, 0.5), 24))
    with pytest.warns(DataWarning, match="24°/s, too fast"):
        QuadraticResampler().resample(readings, at(np.arange(5, 50) + 0.2))


def test_the_resampler_names_the_window_that_a_slow_tracker_needs():
    readings, epochs = TrackerReadings(spin(np.arange(0, 60, 2), 0.06)), at(np.arange(5, 50))
    with pytest.warns(DataWarning, match=r"45 of 45 epochs.*half_window of 1.75 s.*3.5 s"):
        QuadraticResampler().resample(readings, epochs)
    assert QuadraticResampler(half_window="3.5 s").resample(readings, epochs).attitude.valid.all()


def test_camera_errors_are_fitted_on_jittering_tags():
    rng, grid = np.random.default_rng(1), np.delete(np.arange(5000), np.s_[900:1500]) / 10
    values = 5 * np.sin(np.pi * grid) + rng.normal(size=len(grid))
    series = scalars(grid + rng.normal(0, 3e-4, len(grid)), values)
    model = CameraErrorModel.fit(CameraErrors(series, series, series), lines=1).across
    assert model.harmonic.frequencies.magnitude[1] == pytest.approx(0.5)
    assert model.stochastic.std.magnitude == pytest.approx(1, rel=0.05)
    assert model.realise(series.epochs, 0).valid.all()


def test_short_arcs_count_in_a_spectrum():
    times = np.concatenate([np.arange(3500), *(np.arange(1000) + 2000 * k for k in range(2, 22))])
    values = np.random.default_rng(2).normal(size=len(times)) * np.where(times < 3500, 1, 10)
    spectrum = amplitude_spectrum(scalars(times, values))
    level = spectrum.level(["0.01 Hz", "0.4 Hz"]).magnitude
    assert level == pytest.approx(np.sqrt(2) * values.std(), rel=0.03)
    assert spectrum.used[[0, -1]] == pytest.approx([3500 / len(times), 1])
    with pytest.warns(DataWarning, match="15% of the valid samples"):
        spectrum.level(["1 mHz", "3 mHz"])


@pytest.mark.parametrize("seed", range(4))
def test_white_noise_with_scattered_flags(seed):
    rng = np.random.default_rng(seed)
    series = scalars(np.arange(20000), rng.normal(size=20000), rng.random(20000) > 0.01)
    level = amplitude_spectrum(series).level(["0.02 Hz", "0.45 Hz"])
    assert level.magnitude == pytest.approx(np.sqrt(2), rel=0.04)


def test_rounded_tags_do_not_move_a_line():
    times = np.arange(16000) / 16
    spectrum = amplitude_spectrum(scalars(times.round(3), np.sin(2 * np.pi * times)))
    assert spectrum.frequencies.magnitude[spectrum.density.argmax()] == pytest.approx(1, abs=1e-4)


def test_two_cadences_give_no_false_line():
    times = np.append(np.arange(2000), 2000 + np.arange(1500) / 10)
    with pytest.warns(DataWarning, match="uses 57%"):
        spectrum = amplitude_spectrum(scalars(times, np.sin(0.4 * np.pi * times)))
    elsewhere = np.abs(spectrum.frequencies.magnitude - 0.2) > 0.01
    assert spectrum.density[elsewhere].max() < 1e-3 * spectrum.density.max()
    times = np.append(np.arange(500), 500 + 1.2 * np.arange(500))
    with pytest.raises(InputError, match="each cadence apart"):
        amplitude_spectrum(scalars(times, np.sin(times)))


def test_parts_may_share_identical_samples():
    for whole in (scalars(np.arange(9), np.arange(9)), spin(np.arange(9), 5)):
        joined = type(whole).concatenate([whole[4:], whole[:6]])
        assert np.array_equal(joined.values, whole.values)
        with pytest.raises(InputError, match="two parts differ"):
            type(whole).concatenate([whole, whole.with_values(whole.values[::-1])])


def test_unsorted_targets_come_back_in_order():
    with pytest.warns(DataWarning, match="in order"):
        found = scalars(np.arange(9), np.arange(9)).interpolate(at([5.5, 1.5, 5.5, 3]))
    assert found.values == pytest.approx([1.5, 3, 5.5])
    assert found.epochs.since(at([0])) == pytest.approx(found.values)


@pytest.mark.parametrize("count", range(3))
def test_series_of_next_to_no_samples(count):
    series = spin(np.arange(3), 1)[:count]
    assert series.interpolate(at([0, 0.5])).valid.sum() == count
    assert series.angular_rate().valid.sum() == 2 * (count == 2)


@pytest.mark.parametrize("size", [2, 3, 6])
def test_short_bursts_are_arcs(size):
    times = (2000 * np.arange(8)[:, None] + np.arange(size)).ravel()
    series = scalars(times, times)
    assert len(series.arcs()) == 8
    assert np.allclose(series.derivative().values, 1)


def test_a_few_strays_do_not_hide_an_outage():
    times = np.r_[0:50, 1000, 2000, 3000, 4000:4050]
    series = ScalarSeries(Epochs(10**9 + times), np.sin(times / 50), unit="m")
    assert not series.interpolate(Epochs([10**9 + 1500])).valid.any()
    with pytest.raises(InputError, match="cannot be negative"):
        series.arcs("-1 s")


def test_a_spectrum_of_tiny_arcs_says_that_it_is_low():
    noise = np.random.default_rng(0).normal(size=500)
    series = ScalarSeries(Epochs(10**9 + np.arange(500)), noise, unit="m")
    with pytest.warns(DataWarning, match="no arc has over 9 samples"):
        amplitude_spectrum(series.masked(np.arange(500) % 10 > 0))
