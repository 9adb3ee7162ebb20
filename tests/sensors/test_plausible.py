"""Numbers that cannot be meant: in the data they are flagged, in a setting refused."""

import attrs
import numpy as np
import pytest
from helpers import MILLI_E, seconds

from goceframes import DataWarning, Epochs, InputError, ScalarSeries, VectorSeries, io, quantity
from goceframes.earth import Orbit
from goceframes.estimation import HaarTrend, LeastSquaresTrend
from goceframes.frames import ITRF
from goceframes.missions import gaia, goce
from goceframes.processing import ComplementaryAttitude, KalmanSmoother, MedianOutliers
from goceframes.sensors import GyroReadings
from goceframes.sensors.plausible import stray_epochs, temperatures
from goceframes.simulation import GoceSimulator


@pytest.fixture(scope="module")
def short():
    return GoceSimulator(duration="1500 s").run()


def with_one(series, row, value):
    values = series.values.copy()
    values[row] = value
    return series.with_values(values)


@pytest.mark.parametrize("celsius", [-999, 9999, -273.15, 85])
def test_one_impossible_temperature_is_flagged_and_counted(short, celsius):
    first, *others = short.measurements.star_trackers
    with pytest.warns(DataWarning, match="temperature of SRF1: 1 samples"):
        spoiled = attrs.evolve(first, temperature=with_one(first.temperature, 70, celsius))
    given = attrs.evolve(short.measurements, star_trackers=[spoiled, *others])
    before, after = (goce.chain().run(x, short.calibration) for x in (short.measurements, given))
    assert np.abs((after.gravity_gradient - before.gravity_gradient).values).max() < 3 * MILLI_E


def test_kelvins_that_claim_celsius_are_refused(short):
    first = short.measurements.star_trackers[0]
    with pytest.raises(InputError, match=r"most samples .* check the unit"):
        attrs.evolve(
            first, temperature=first.temperature.with_values(first.temperature.values + 273)
        )


def test_fill_values_in_accelerations_rates_and_orbits(short):
    given = short.measurements
    with pytest.warns(DataWarning, match="accelerations: 1 samples"):
        found = attrs.evolve(given, accelerations=with_one(given.accelerations, 9, -999))
    assert np.flatnonzero(~found.accelerations.valid).tolist() == [9]
    with pytest.warns(DataWarning, match="orbit: 1 samples"):
        assert not Orbit(with_one(given.orbit.position, 5, -9999)).position.valid[5]
    rates = ScalarSeries(seconds(range(5)), [0, 0, 9999, 0, 0], unit="rad/s")
    with pytest.warns(DataWarning, match=r"gyro \d: 1 samples"):
        assert GyroReadings([rates] * 3).channels[1].valid.sum() == 4


@pytest.mark.parametrize("estimator", [HaarTrend(), LeastSquaresTrend()])
@pytest.mark.parametrize("years", [-5, 5])
def test_a_stray_epoch_is_named_and_left_out_of_a_trend(estimator, years):
    times = np.sort(np.append(np.arange(100.0), years * 3.15e7))
    series = ScalarSeries(seconds(times), 1e-6 + 4e-12 * times.clip(0, 99), unit="m/s^2")
    with pytest.warns(DataWarning, match=f"left out: {2011 + years}-"):
        assert estimator.estimate(series).values == pytest.approx([1e-6, 4e-12], rel=1e-6)


@pytest.mark.filterwarnings("error")
def test_fill_values_that_are_invalid_already_are_not_counted():
    values = np.array([20, -999, -999, -999, 21, -999.0])
    series = ScalarSeries(seconds(range(6)), values, unit="degC", valid=values > 0)
    assert temperatures(series, "the tracker").valid.sum() == 2


@pytest.mark.filterwarnings("error")
def test_a_few_temperatures_far_apart_in_time_may_differ_much():
    series = ScalarSeries(seconds([0, 3e6, 6e6, 9e6]), [-5, 25, -4, -6], unit="degC")
    assert temperatures(series, "the tracker").valid.all()


@pytest.mark.parametrize(
    ("times", "strays"),
    [
        (np.r_[0:50, 5000:5050], 0),  # two arcs
        (np.r_[0, 1, 2, 3, 12], 0),  # a gap of some steps in a very short record
        (np.r_[0, 1, 2, 86400], 0),  # too few to tell which belong together
        (np.r_[0:100, 1e8, 1e8 + 1, 1e8 + 2], 3),  # a packet with a wrong date
    ],
)
def test_only_a_few_epochs_far_from_many_are_strays(times, strays):
    assert stray_epochs(seconds(times)).sum() == strays


def test_a_threshold_that_flags_everything_is_refused(short):
    chain = attrs.evolve(goce.chain(), outliers=MedianOutliers(threshold="1e-15 m/s^2"))
    with pytest.raises(InputError, match="100% of the epochs outliers"):
        chain.run(short.measurements, short.calibration)


def test_a_large_sigma0_points_to_the_alignment(short):
    first, *others = goce.STAR_TRACKERS
    turned = attrs.evolve(first, bias=first.bias + quantity([400, 0, 0], "urad"))
    with pytest.warns(DataWarning, match="check the trackers' alignment"):
        attrs.evolve(goce.chain(), star_trackers=[turned, *others]).run(
            short.measurements, short.calibration
        )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_model_on_the_polar_axis_is_as_beside_it(shared, sign):
    model = io.read_gravity(shared / "data/gravity/JGM3.gfc")
    aside = np.array([[0, 0], [1e-6, 0], [0, 1], [30, -40], [300, 0]])
    places = np.column_stack([aside, np.full(5, sign * 6.64e6)])
    found = model.gradient(VectorSeries(seconds(range(5)), places, frame=ITRF, unit="m")).values
    diagonals = np.einsum("nii->ni", found)
    assert np.ptp(diagonals, axis=0).max() < 3 * MILLI_E
    assert np.abs(diagonals.sum(axis=1)).max() < 0.1 * MILLI_E


def test_the_scanning_law_warns_where_its_spin_phase_is_unknown(recwarn):
    gaia.ScanningLaw().attitude(Epochs.parse("2016-12-01", scale="gps"))
    assert not recwarn.list
    with pytest.warns(DataWarning, match="spin phase"):
        gaia.ScanningLaw().attitude(Epochs.parse("2017-03-15", scale="gps"))


@pytest.mark.parametrize(
    ("step", "name", "value"),
    [
        (MedianOutliers(), "half_window", 10_000),
        (goce.chain().resampler, "half_window", "10 years"),
        (goce.chain().rates, "crossing_frequency", "1e-9 Hz"),
        (ComplementaryAttitude(), "crossing_frequency", "1e-9 Hz"),
        (goce.chain().attitude, "half_window", 10**9),
        (goce.chain().combiner, "sigma0", "13 rad"),
        (KalmanSmoother(), "longest_gap", "1 year"),
        (goce.STAR_TRACKERS[0], "bias", "100 rad"),
    ],
)
def test_a_setting_that_cannot_be_meant_is_refused_at_once(step, name, value):
    with pytest.raises(InputError, match=f"{name} of {type(step).__name__} must be from"):
        attrs.evolve(step, **{name: value})
