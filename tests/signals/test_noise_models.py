"""Noise models: their fit and their realisations."""

import attrs
import numpy as np
import pytest
import scipy
from helpers import rms, seconds

from goceframes import InputError, ScalarSeries, io
from goceframes import estimation as est
from goceframes.missions import grace

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")


def test_the_fit_solves_equations_14_to_17_as_a_design_matrix_would():
    rng, n = np.random.default_rng(0), np.arange(1501)
    valid, y = n % 750 > 300, 2 + np.cos(0.21 * n) + rng.normal(0, 0.5, len(n))
    model = est.HarmonicNoise.fit(ScalarSeries(seconds(n), y, unit="rad", valid=valid), lines=40)
    phases, k = 2 * np.pi * np.outer(n, model.frequencies.m), model.regularisation
    a, centred = (
        np.hstack([np.cos(phases), np.sin(phases[:, 1:])]),
        np.where(valid, y - y[valid].mean(), 0),
    )
    solution = np.linalg.solve(a[valid].T @ a[valid] + k * a[~valid].T @ a[~valid], a.T @ centred)
    assert 1e-6 < k < 1
    assert model.realise(seconds(n)).values == pytest.approx(
        a @ solution + y[valid].mean(), abs=1e-6
    )
    zero_filled = a @ np.linalg.lstsq(a, centred)[0]
    assert np.sum((a @ solution) ** 2) == pytest.approx(np.sum(zero_filled**2) / valid.mean())


@pytest.mark.slow
def test_known_parameters_come_back_from_a_month_with_clustered_gaps():
    count, k = 30 * 86400, np.arange(1, 21)
    epochs, n = seconds(np.arange(count)), np.arange(count)
    valid = (n / 5634 - n / count) % 1 > 0.45  # once per orbit, and wandering
    amplitudes = np.append(50, 100 / np.sqrt(k) * np.exp(1j * k**2))
    lines = sum(
        abs(a) * np.cos(2 * np.pi * 460 * j * n / count + np.angle(a))
        for j, a in enumerate(amplitudes)
    )
    noise = scipy.signal.lfilter(
        [50], [1, -0.6, 0.2, -0.1], np.random.default_rng(0).normal(size=count)
    )
    series = ScalarSeries(epochs, lines + noise, unit="m", valid=valid)
    sparse, paper = est.NoiseModel.fit(series, sparse=True), est.NoiseModel.fit(series)
    assert sparse.harmonic.frequencies.m * count == pytest.approx(460 * np.arange(21))
    assert sparse.harmonic.amplitudes == pytest.approx(amplitudes, abs=1)
    assert paper.harmonic.std.m == pytest.approx(lines.std(), rel=0.05)
    assert rms((paper.harmonic.realise(epochs).values - lines)[valid]) < 0.03 * lines.std()
    for model in (sparse.stochastic, paper.stochastic):
        assert model.coefficients == pytest.approx([0.6, -0.2, 0.1], abs=0.005)
        assert model.innovation == pytest.approx(50, rel=0.005)


def test_realisations_are_seeded_stationary_and_saved(tmp_path):
    process = est.AutoregressiveNoise(coefficients=[0.99], innovation=1, unit="m", step="1 s")
    assert process.std.m == pytest.approx((1 - 0.99**2) ** -0.5)
    assert rms(
        [process.realise(seconds([0]), seed).values[0] for seed in range(300)]
    ) == pytest.approx(process.std.m, rel=0.15)
    with pytest.raises(InputError, match="stable"):
        attrs.evolve(process, coefficients=[1.01])
    model, epochs = grace.PRESETS["A-2006-05"].error_model(), seconds(range(4 * 5640))
    io.write_model(tmp_path / "model.toml", model)
    assert io.read_model(tmp_path / "model.toml") == model
    first, second = model.realise(epochs, grace.CAMERA_FRAMES[:2], 1)
    assert [first, second] == model.realise(epochs, grace.CAMERA_FRAMES[:2], 1)
    assert 1e6 * first.values.std(axis=0) == pytest.approx(
        np.hypot([16, 16, 214], [14, 14, 164]), rel=0.03
    )
    rest = first.values[:, 0] - second.values[:, 0] - model.across.harmonic.realise(epochs).values
    assert 1e6 * rms(rest) == pytest.approx(
        14 * 2**0.5, rel=0.03
    )  # Eq. 18 gives the difference back
