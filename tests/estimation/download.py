"""Flights as a user downloads them, and the measures by which a calibration is judged."""

import attrs
import numpy as np
from scipy.signal import csd, welch

from goceframes import VectorSeries
from goceframes.earth import SphericalHarmonics
from goceframes.frames import GRF
from goceframes.missions import goce

PRECISE = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xz": (0, 2)}


def rough_field(degree=90):
    """Random coefficients of the size that Kaula's rule gives."""
    size = 1e-5 / np.maximum(np.arange(degree + 1), 1)[:, None] ** 2
    c, s = np.tril(np.random.default_rng(0).normal(size=(2, degree + 1, degree + 1)) * size)
    c[:2], s[:2], s[:, 0] = 0, 0, 0
    c[0, 0], c[2, 0] = 1, -4.84e-4
    return SphericalHarmonics(c=c, s=s)


def without_temperatures(measured):
    trackers = [attrs.evolve(one, temperature=None) for one in measured.star_trackers]
    return attrs.evolve(measured, star_trackers=trackers)


def _spectra(product, truth):
    """By component: frequencies, the error's power, its cross power, and the signal's power."""
    good = np.flatnonzero(product.quality.words == 0)
    inner = slice(good[0], good[-1])
    for i, j in PRECISE.values():
        true = truth.gravity_gradient.values[inner, i, j]
        error = product.gravity_gradient.values[inner, i, j] - true
        options = {"nperseg": 3000, "detrend": "linear"}
        yield (
            *welch(error, **options),
            csd(true, error, **options)[1].real,
            welch(true, **options)[1],
        )


def noise(product, truth):
    """In mE/√Hz from 5 to 100 mHz, between the first good epoch and the last."""
    spectra = _spectra(product, truth)
    return 1e12 * np.sqrt([power[(f >= 5e-3) & (f <= 0.1)].mean() for f, power, _, _ in spectra])


def signal_scales(product, truth):
    """The part of the error that follows the signal from 2 to 15 mHz, over that signal."""
    bands = (
        (cross, own, (f >= 2e-3) & (f <= 15e-3)) for f, _, cross, own in _spectra(product, truth)
    )
    return np.array([cross[band].sum() / own[band].sum() for cross, own, band in bands])


def exact_scales(calibration, flight, row=0):
    """The relative error of each calibrated gradient's response to a change of the true one."""
    true = flight.truth[row : row + 1]
    drag = VectorSeries(true.epochs, [[0, 0, 0]], frame=GRF, unit="m/s^2")

    def found(change):
        field = true.gravity_gradient.with_values(true.gravity_gradient.values + change)
        read = flight.gradiometer.measure(field, true.angular_rate, true.angular_acceleration, drag)
        read = calibration.apply_science(calibration.apply_shaking(read), true.angular_acceleration)
        return goce.GRADIOMETER.gravity_gradient(read, true.angular_rate).values[0]

    errors = []
    for i, j in PRECISE.values():
        change = np.zeros((3, 3))
        change[i, j] = change[j, i] = 1e-9
        errors.append((found(change) - found(0))[i, j] / 1e-9 - 1)
    return np.array(errors)


def stated_scales(calibration):
    return calibration.science[0].errors.gradient_scale.m[[0, 1, 2, 4]]


def attitude_ratios(product, truth):
    """By axis, the RMS of the good epochs' error over their formal error."""
    good = product.quality.words == 0
    error = product.attitude.error_from(truth.attitude).values[good]
    variance = np.einsum("nii->ni", product.attitude_covariance.values[good])
    return np.sqrt(np.mean(error**2 / variance, axis=0))
