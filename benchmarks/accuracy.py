"""The manual's tables of accuracy on simulated flights. Name sections to run only those."""

import sys

import attrs
import numpy as np
from measure import heading, table

from goceframes import CalibrationSet, Epochs, quantity
from goceframes import estimation as est
from goceframes.missions import gaia, goce, grace
from goceframes.numerics.quaternions import between
from goceframes.processing import ComplementaryAttitude, KalmanSmoother
from goceframes.simulation import ErrorBudget, GaiaSimulator, GoceSimulator

CHAIN = goce.chain()


def rms(values, axis=None):
    return np.sqrt(np.nanmean(np.square(values), axis=axis))


def triple(values, digits=0):
    return ", ".join(f"{x:.{digits}f}" for x in values)


def noise_free():
    worst = 0.0
    for seed in range(4):
        flight = GoceSimulator(seed=seed, noise=False).run()
        error = (
            CHAIN.run(flight.measurements, flight.calibration).gravity_gradient
            - flight.truth.gravity_gradient
        )
        worst = max(worst, abs(error.values[2000:-2000]).max())
    print(f"without noise, four days: at most {1e12 * worst:.2f} mE")


def attitude():
    estimators, rows = (ComplementaryAttitude(), CHAIN.attitude, KalmanSmoother()), []
    outages = [(f"{start} s", "40 s") for start in range(3000, 40000, 4000)]
    cases = {
        f"{n} trackers": {"star_trackers": goce.STAR_TRACKERS[:n], "blinding": False}
        for n in (3, 2, 1)
    }
    cases |= {"3 trackers, blinded in turn": {}, "inside outages of 40 s": {"outages": outages}}
    cases["inside outages of 300 s"] = {"outages": [(start, "300 s") for start, _ in outages]}
    for name, settings in cases.items():
        errors = []
        for seed in range(5):
            flight = GoceSimulator(seed=seed, duration="12 h", **settings).run()
            done = CHAIN.stages(flight.measurements, flight.calibration)
            spin = goce.GRADIOMETER.angular_acceleration(done.accelerations)
            inside = done.irf_to_grf.attitude.valid != ("outages" in settings)
            inside[:1000] = inside[-1000:] = False
            found = [
                e.estimate(done.irf_to_grf, done.rates.rate, spin).attitude for e in estimators
            ]
            errors.append(
                [
                    rms(
                        np.linalg.norm(
                            between(q.values, flight.truth.attitude.values)[inside], axis=1
                        )
                    )
                    for q in found
                ]
            )
        rows.append((name, *(1e6 * rms(errors, 0))))
    table(("RMS in µrad", "before 2018", "the note", "smoother"), rows)


def attitude_covariance():
    found = {}
    for seed in range(5):
        flight = GoceSimulator(seed=seed, duration="12 h").run()
        for name, chain in (("note", CHAIN), ("robust", goce.robust_chain())):
            product = chain.run(flight.measurements, flight.calibration)
            error = product.attitude.error_from(flight.truth.attitude).values
            pulls = error / np.sqrt(np.einsum("nii->ni", product.attitude_covariance.values))
            for count in (3, 2, 1):
                rows = product.trackers_used.sum(axis=1) == count
                found.setdefault((name, count), []).append(pulls[rows])
    table(
        ("chain", "trackers", "real over formal error about x, y, z"),
        [(name, str(n), triple(rms(np.vstack(z), 0), 1)) for (name, n), z in found.items()],
    )


def calibration():
    constants = np.array([tracker.bias.m for tracker in goce.STAR_TRACKERS])
    slopes = np.array([tracker.bias_slope.m for tracker in goce.STAR_TRACKERS])
    found, scale_errors, ratios, crossings, growth = {}, [], [], [], []

    def compare(name, estimate, family, truth, part=np.s_[...]):
        error = estimate.value(family).m.reshape(np.shape(truth)) - truth
        found.setdefault(name, []).append(
            (error / estimate.error(family).m.reshape(error.shape))[part]
        )
        return error

    def in_band(flight, stages):
        error = (
            CHAIN.run(flight.measurements, stages).gravity_gradient - flight.truth.gravity_gradient
        )
        return (
            est.amplitude_spectrum(error[1000:-1000])
            .level(goce.MEASUREMENT_BAND)
            .m[[0, 1, 2, 0], [0, 1, 2, 2]]
        )

    for seed in range(12):
        flight = GoceSimulator(seed=seed).run()
        measured, (science,) = flight.measurements, flight.calibration.science
        scales = [np.diag(one.matrix) for one in flight.gradiometer.accelerometers]
        visser = est.ScaleFactorEstimator().estimate(measured, CHAIN)
        for axis in range(3):
            error = compare(
                f"scale factors, {'xyz'[axis]}", visser, "scale", np.array(scales), np.s_[:, axis]
            )
        scale_errors.append(abs(error).max(axis=0))
        biases = np.array([one.bias.m for one in flight.gradiometer.accelerometers]) / scales
        compare("relative accelerometer biases", visser, "bias", biases[1:] - biases[0])
        arms = est.ScaleFactorEstimator().arm_lengths(measured, CHAIN, np.array(scales))
        compare("arm lengths", arms, "arm", goce.GRADIOMETER.arm_lengths.m)
        stage = est.ScienceStageEstimator().estimate(measured, flight.calibration, CHAIN)
        compare("science stage, inverse matrices", stage, "inverse", science.inverse[0])
        compare("science stage, misalignment", stage, "misalignment", science.misalignment.m[0])
        trackers = est.TrackerBiasEstimator().estimate(measured, CHAIN)
        compare("tracker biases", trackers, "bias", constants - constants[0])
        compare("tracker slopes", trackers, "slope", slopes)
        later = GoceSimulator(seed=seed, start=measured.epochs[0] + "9 day").run()
        choices = stage.calibration, CalibrationSet(flight.calibration.shaking)
        ratios.append(
            [in_band(f, c) / in_band(f, f.calibration) for c in choices for f in (flight, later)]
        )
        done = CHAIN.stages(measured, flight.calibration)
        spin = goce.GRADIOMETER.angular_acceleration(done.accelerations)
        crossings.append(est.CrossingFrequencyEstimator().estimate(done.irf_to_grf, spin))
        growth.append(
            est.RotationVarianceEstimator().estimate(done.attitude.attitude, done.rates.rate)
        )
    for name, estimates in (("crossing frequencies", crossings), ("rate_sigma", growth)):
        values, errors = (
            np.array([getattr(e, key)[:3] for e in estimates]) for key in ("values", "errors")
        )
        found[name] = (values - np.nanmean(values, axis=0)) / errors
    print(f"largest scale factor errors: {triple(np.max(scale_errors, axis=0), 4)}")
    fitted, other, shaking, _ = np.max(ratios, axis=(0, 2))
    print(f"largest band error over the true calibration's: fitted day {fitted:.3f},")
    print(f"another day {other:.3f}, shaking alone {shaking:.1f}")
    table(
        ("parameters", "scatter over formal error"),
        [(name, f"{rms(z):.1f}") for name, z in found.items()],
    )


def attitude_sigma(preset, scenario, **settings):
    budget = ErrorBudget.from_preset(preset, **settings).run([scenario])
    return budget.scenarios[scenario].attitude_sigma.m_as("urad")


def grace_budget():
    rows = []
    for name, preset in grace.PRESETS.items():
        plain = [attitude_sigma(name, scenario) for scenario in ("nominal", "gaps")]
        undivided = attitude_sigma(name, "nominal", undivided_y=True)
        rng = np.random.default_rng(0)
        errors = [attrs.evolve(preset, means=(0, 0, 0)).error_model(rng) for _ in "AB"]
        study = ErrorBudget(errors=errors, gaps=preset.gaps, undivided_y=True)
        centred = study.run(["gaps"]).scenarios["gaps"].attitude_sigma.m_as("urad")
        columns = plain[0], undivided, preset.nominal, plain[1], centred, preset.with_gaps
        rows.append((name, *map(triple, columns)))
    table(("µrad", "nominal", "undivided y", "paper", "gaps", "and no means", "paper"), rows)
    budget, rows = ErrorBudget.from_preset("A-2006-05", duration="30 day").run(), []
    for name, one in budget.scenarios.items():
        heights = est.water_height_amplitudes(est.gaussian_filter(budget.gravity_error(name))).m_as(
            "mm"
        )
        level = est.amplitude_spectrum(one.acceleration_error).level(["3 mHz", "10 mHz"]).m
        rows.append((name, one.range_sigma.m_as("um"), 1e9 * level, float(np.linalg.norm(heights))))
    table(("A-2006-05, 30 days", "range, µm", "3-10 mHz, nm/s²/√Hz", "water, mm"), rows)
    rows = []
    for layout in grace.LAYOUTS:
        found = ErrorBudget.from_preset("A-2006-05", layout=layout).run().scenarios
        rows.append(
            (
                layout,
                *(triple(found[s].attitude_sigma.m_as("urad")) for s in ("nominal", "gaps")),
                found["gaps"].range_sigma.m_as("um"),
            )
        )
    table(("layout", "nominal", "gaps", "range with gaps, µm"), rows)


def harmonic_fit():
    n, k, rng, rows = np.arange(30 * 86400), np.arange(1, 21), np.random.default_rng(0), []
    epochs, hertz = Epochs(10**9 + n), quantity(460 * k / len(n), "Hz")
    lines = est.HarmonicNoise(
        frequencies=hertz, amplitudes=100 / k**0.5, unit="m", origin=epochs[0]
    ).with_random_phases(rng)
    noise = est.AutoregressiveNoise(
        coefficients=[0.6, -0.2, 0.1], innovation=50, unit="m", step="1 s"
    )
    series, truth = est.NoiseModel(lines, noise).realise(epochs, rng), lines.realise(epochs).values
    edges = np.cumsum(rng.exponential(np.tile([2750, 2250], 1000)))
    for name, valid in {
        "once per orbit": (n / 5634 - n / len(n)) % 1 > 0.45,
        "at random": np.searchsorted(edges, n) % 2 == 0,
    }.items():
        for sparse in (False, True):
            model = est.NoiseModel.fit(series.masked(valid), sparse=sparse)
            error = (model.harmonic.realise(epochs).values - truth) / truth.std()
            slip = abs(np.pad(model.stochastic.coefficients, (0, 3))[:3] - noise.coefficients).max()
            rows.append(
                (
                    name,
                    "sparse" if sparse else "paper",
                    model.harmonic.std.m / lines.std.m,
                    rms(error[valid]),
                    rms(error[~valid]),
                    slip,
                )
            )
    table(("gaps", "fit", "level", "error in data", "error in gaps", "coefficient error"), rows)


def gaia_filter():
    rows = {}
    for seed in range(5):
        flight, note = GaiaSimulator(seed=seed).run(), gaia.oga1()
        tuned = note.tuned(flight.transits, flight.raw)
        for name, method in {
            "filter": note.filter,
            "filter, tuned": tuned.filter,
            "smoother, tuned": tuned.smooth,
        }.items():
            result = method(flight.transits, flight.raw)
            error = rms(result.attitude.error_from(flight.truth).quantity.m_as("mas")[60:], 0)
            rows.setdefault(name, []).append([*error, np.sqrt(result.misfit[60:].mean() / 2)])
    table(
        ("five seeds", "worst RMS, mas", "innovation ratio"),
        [(n, triple(np.max(x, 0)[:3], 1), f"{np.mean(x, 0)[3]:.2f}") for n, x in rows.items()],
    )


for section in (
    noise_free,
    attitude,
    attitude_covariance,
    calibration,
    grace_budget,
    harmonic_fit,
    gaia_filter,
):
    if section.__name__ in sys.argv or len(sys.argv) == 1:
        heading(section.__name__)
        section()
