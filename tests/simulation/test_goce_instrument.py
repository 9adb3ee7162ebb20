"""Other arms, steps and noise spectra for the simulated gradiometer."""

import numpy as np
import pytest
from scipy.signal import welch

from goceframes import io
from goceframes.errors import InputError, UnitError
from goceframes.missions import goce
from goceframes.simulation import AccelerometerNoise, Fault, GoceSimulator
from goceframes.units import quantity

UNIT = "m/s^2/Hz^0.5"
SILENT = f"0 {UNIT}"
BEFORE = [6.916738449113829e-08, 2.1173525273504595e-07, 1.0773209864403622e-06]
"""The last reading of accelerometer 6 in a minute of seed 1, from before these settings."""


def noise_of(noise, **settings):
    """What `noise` adds to each axis: the same seed gives the same flight otherwise."""
    noisy, silent = (
        GoceSimulator(duration="170 min", accelerometer_noise=one, **settings)
        .run()
        .measurements.accelerations.individual.magnitude
        for one in (noise, SILENT)
    )
    return noisy - silent


def ratio(values, step, density, low, high):
    """SciPy's estimate over the expected `density`, as the RMS from `low` to `high` Hz."""
    f, power = welch(values, 1 / step, nperseg=round(1000 / step), detrend="linear")
    band = (f >= low) & (f < high)
    return np.sqrt(np.mean(power[band] / density(f[band]) ** 2))


def like_goce(level):
    return lambda f: level * np.hypot(1, 5e-3 / f)


@pytest.mark.parametrize("step", [0.5, 2])
def test_each_axis_has_the_last_spectrum_given_for_it(step):
    table = AccelerometerNoise.from_table(
        ["1 mHz", "40 mHz"], quantity([40, 1], "pm/s^2/Hz^0.5"), sensor=1
    )
    noise = noise_of(
        [
            AccelerometerNoise(lambda f: quantity(1e-10 * f.m_as("Hz") ** 0.5, UNIT), axis="x"),
            table,
            f"2e-12 {UNIT}, corner=50 mHz, sensor=1, axis=z",
        ],
        step=f"{step} s",
    )
    expected = {
        (0, 0): lambda f: 1e-10 * f**0.5,
        (1, 0): lambda f: 1e-12 * np.maximum(0.04 / f, 1),
        (1, 2): lambda f: 2e-12 * np.hypot(1, 0.05 / f),
        (0, 1): like_goce(3e-10),
        (5, 2): like_goce(3.5e-12),
    }
    for (index, axis), density in expected.items():
        for band in ((0.005, 0.04), (0.04, 0.5 / step)):  # three standard deviations are 9 %
            assert ratio(noise[:, index, axis], step, density, *band) == pytest.approx(1, abs=0.1)


def test_the_preset_makes_only_vzz_noisier_by_the_published_ratio():
    nominal, real = (noise_of(name, step="5 s") for name in ("nominal", "in-flight"))
    expected = np.ones((6, 3))
    expected[[2, 5], 2] = 5.3 / 3.2
    np.testing.assert_allclose(real.std(axis=0) / nominal.std(axis=0), expected, rtol=1e-6)


def test_a_seed_gives_the_flight_that_it_gave_before_these_settings():
    read = GoceSimulator(duration="60 s", seed=1).run().measurements.accelerations
    np.testing.assert_allclose(read.individual.magnitude[-1, 5], BEFORE, rtol=0, atol=1e-15)


def missed(reason):
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


@pytest.mark.parametrize(
    ("arms", "step", "chain", "axes"),
    [
        ((1, 2, 0.25), 1, "robust", (0, 1, 2)),
        ((0.5,) * 3, 0.5, "robust", (0, 1, 2)),
        ((0.5,) * 3, 2, "robust", (0, 1, 2)),
        ((1, 2, 0.25), 2, "note", (1,)),
        pytest.param(
            (1, 2, 0.25), 2, "note", (0, 2), marks=missed("The rates add 9 mE/√Hz at any arm.")
        ),
        pytest.param(
            (0.5,) * 3, 5, "robust", (0, 1, 2), marks=missed("5 s do not resolve the jitter.")
        ),
    ],
)
@pytest.mark.slow
def test_files_give_the_noise_that_the_arms_allow(cli, tmp_path, arms, step, chain, axes):
    """Vii is the difference of two readings over the arm, so its noise is √2 n / L."""
    lengths = ", ".join(f"{arm} m" for arm in arms)
    options = ["--arm-lengths", lengths, "--step", f"{step} s", "--duration", "170 min"]
    cli("simulate", "goce", "-o", tmp_path, *options, "--accelerometer-noise", "in-flight")
    inputs = tmp_path / "measurements.nc", "--calibration", tmp_path / "calibration.toml"
    cli("process", *inputs, "--chain", chain, "-o", tmp_path / "product.nc")
    found, truth = (io.read_product(tmp_path / name) for name in ("product.nc", "truth.nc"))
    assert (truth.epochs.step, len(truth.epochs)) == (step, 10200 / step)
    middle = slice(round(1500 / step), -round(1500 / step))
    error = (found.gravity_gradient - truth.gravity_gradient).values[middle]
    levels = 2**0.5 * 3.5e-12 * np.array([1, 1, 5.3 / 3.2]) / arms
    ratios = [ratio(error[:, i, i], step, like_goce(levels[i]), 0.005, 0.1) for i in axes]
    np.testing.assert_allclose(ratios, 1, atol=0.1)


@pytest.mark.parametrize("chain", [goce.chain, goce.robust_chain])
@pytest.mark.parametrize("step", [0.5, 2, pytest.param(5, marks=missed("Errors reach 25 mE."))])
def test_without_noise_the_worst_good_epoch_is_within_goces_own_error(chain, step):
    flight = GoceSimulator(
        duration="1 h", noise=False, step=f"{step} s", arm_lengths=["1 m", "2 m", "0.25 m"]
    ).run()
    product = chain().run(flight.measurements, flight.calibration)
    good = product.quality.words == 0
    error = (product.gravity_gradient - flight.truth.gravity_gradient).values[good]
    assert good.mean() > 0.9
    assert np.abs(error).max() < 3.2e-12


def test_offsets_keep_their_size_with_other_arms():
    def gradients(**settings):
        flight = GoceSimulator(duration="20 s", noise=False, offsets=True, **settings).run()
        given = flight.measurements
        return given.gradiometer.gravity_gradient(given.accelerations, flight.truth.angular_rate)

    np.testing.assert_allclose(
        gradients(arm_lengths="2 m").values[:, 1, 2], -28850e-9, rtol=0.01, atol=0
    )


def test_faults_and_outliers_go_by_time_and_not_by_samples():
    gap = Fault("missing_rows", "20 s", "10 s")
    simulator = GoceSimulator(duration="3 h", step="5 s", faults=[gap], accelerometer_noise=SILENT)
    given = simulator.run().measurements
    assert given.epochs.elapsed[:6].tolist() == [0, 5, 10, 15, 30, 35]
    assert given.gradiometer.arm_lengths.magnitude.tolist() == (
        goce.GRADIOMETER.arm_lengths.magnitude.tolist()
    )
    assert np.sum(np.abs(np.diff(given.accelerations.individual.magnitude, axis=0)) > 1e-6) == 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"step": "10 s"}, "gives 6 samples"),
        ({"step": "1 us"}, "change the step"),
        ({"step": "0 s"}, "step must be"),
        ({"step": "5 s", "faults": [Fault("spike", "57 s")]}, "outside the flight"),
        ({"arm_lengths": ["1 m", "1 m"]}, "1 or 3"),
        ({"accelerometer_noise": "real"}, "nominal, in-flight"),
        ({"accelerometer_noise": 1e-12}, "needs a unit"),
        ({"accelerometer_noise": f"1e-12 {UNIT}, knee=1 Hz"}, "corner="),
        ({"accelerometer_noise": f"1e-12 {UNIT}, sensor=6"}, "from 0 to 5"),
        ({"accelerometer_noise": f"1e-12 {UNIT}, axis=w"}, "axis"),
        ({"accelerometer_noise": lambda f: 1e-12}, "noise function returns needs a unit"),
        ({"accelerometer_noise": lambda f: quantity(-f.magnitude, UNIT)}, "non-negative"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises((InputError, UnitError), match=words):
        GoceSimulator(duration="60 s", **settings).run()


@pytest.mark.parametrize("frequencies", [[2, 1], [0, 1], [1, np.nan], [1, 2, 3]])
def test_a_bad_table_is_refused(frequencies):
    with pytest.raises(InputError, match="frequenc"):
        AccelerometerNoise.from_table(quantity(frequencies, "Hz"), quantity([1, 1], UNIT))
