import tomllib

import attrs
import h5py
import numpy as np
import pytest
import xarray
from helpers import MILLI_E, angles, rms, seconds

from goceframes import (
    Accelerometer,
    CalibrationSet,
    DataWarning,
    FrameMismatchError,
    InputError,
    QuaternionSeries,
    TensorSeries,
    VectorSeries,
    io,
    quantity,
)
from goceframes.frames import GRF, IRF
from goceframes.missions import goce, grace
from goceframes.processing import (
    AttitudeEstimate,
    Combination,
    ComplementaryAttitude,
    DirectionCosineCombiner,
    KalmanSmoother,
    QuaternionCombiner,
)
from goceframes.processing.settings.chain import configure, settings_text
from goceframes.sensors import TrackerReadings
from goceframes.simulation import GoceSimulator
from goceframes.testing import assert_series_close, check_attitude_estimator, check_combiner


def with_rows(measurements, rows):
    return attrs.evolve(measurements, accelerations=measurements.accelerations[rows])


def test_process_meets_the_reference_at_every_epoch(cli, reference, tmp_path):
    folder, out = reference.folder, tmp_path / "product.nc"
    cli(
        "process",
        folder / "measurements.nc",
        "--calibration",
        folder / "calibration.toml",
        "--config",
        folder / "chain.toml",
        "-o",
        out,
    )
    with h5py.File(out) as ours, h5py.File(folder / "expected.nc") as theirs:
        for name in ("gps_seconds", "gps_fraction", "trackers_used", "interpolated"):
            assert np.array_equal(ours[name], theirs[name])
        seen = theirs["trackers_used"][:].any(axis=1)
        assert np.abs(ours["gravity_gradient"][:] - theirs["gravity_gradient"]).max() < MILLI_E
        for name in ("attitude", "combined_attitude"):
            assert angles(ours[name][seen], theirs[name][seen]).max() < 1e-7
        assert np.abs(ours["angular_rate"][:] - theirs["angular_rate"]).max() < 1e-11
        assert ours.attrs["sigma0"] == pytest.approx(theirs.attrs["sigma0"], rel=1e-6)
        for name in ("gravity_gradient", "attitude", "angular_rate", "angular_acceleration"):
            for key in {"units", "frame", "source_frame", "target_frame", "order"} & set(
                theirs[name].attrs
            ):
                assert ours[name].attrs[key] == theirs[name].attrs[key]
    with xarray.open_dataset(out, engine="h5netcdf") as opened:
        assert str(opened.time.values[0]).startswith("2010-01-01T00:00:15.314")


@pytest.mark.parametrize(
    ("used", "upper"),
    [
        ([1, 0, 0], [1.000121521459708, 0.095222836108324, -0.054435478192699,
                     75.615532876845165, -42.655022458413313, 25.384345601751161]),
        ([0, 1, 0], [1.001561466393628, -0.131503870039127, 0.370525932944455,
                     12.075017626225865, -31.205022613483280, 88.923420907434434]),
        ([0, 0, 1], [41.413359274606734, 42.610626719061884, -23.495051626509660,
                     45.927359219359751, -24.772473572404802, 14.659281505935640]),
        ([1, 1, 0], [0.500011447421263, -0.002903273148382, 0.004247636496021,
                     1.919411345174103, -1.616662280334516, 2.502024213487087]),
        ([1, 0, 1], [0.965936848197282, 0.968247299647752, -0.543564953526007,
                     2.879509027619699, -1.339618855085098, 1.254213201185986]),
        ([0, 1, 1], [0.790153006185965, 0.391922949490108, -0.408574304412965,
                     1.0859893986564926, -0.709773601283014, 1.515784721963927]),
        ([1, 1, 1], [0.436398899448459, 0.214237386367438, -0.179540976548104,
                     0.9863669034599785, -0.587553396581192, 0.931510054952443]),
    ],
)  # fmt: skip
def test_the_cofactors_of_equations_99_to_105(stages, used, upper):
    assert stages.irf_to_crf.cofactor(used)[np.triu_indices(3)] == pytest.approx(upper, abs=1e-8)


@pytest.mark.parametrize("combiner", [QuaternionCombiner(), DirectionCosineCombiner()])
def test_equation_26_of_the_grace_paper(combiner):
    """Turn the second camera's view about each axis: the result follows by the gain matrix."""
    cameras, epochs, lam = grace.cameras(grace.LAYOUTS["grace"]), seconds(range(3)), 63 / 65
    turned = [
        QuaternionSeries.from_rotvec(
            epochs, quantity(size * np.eye(3), "urad"), source=IRF, target=grace.ScienceFrame
        )
        for size in (0, 1)
    ]
    views = [c.correct(TrackerReadings(c.measure(q))) for c, q in zip(cameras, turned, strict=True)]
    gain = combiner.combine(views).attitude.as_rotvec().m_as("urad").T
    assert gain == pytest.approx(np.array([[1, 0, 0], [0, 1, -lam], [0, -lam, 1]]) / 2, abs=1e-5)


def test_the_two_combiners_agree(stages):
    other = DirectionCosineCombiner().combine(stages.resampled)
    assert_series_close(other.attitude, stages.irf_to_crf.attitude, "0.3 urad")
    assert other.sigma0.m == pytest.approx(stages.irf_to_crf.sigma0.m, rel=1e-3)
    assert_series_close(other.residuals[1], stages.irf_to_crf.residuals[1], "0.3 urad")


def test_sigma0_falls_back_without_redundancy(stages):
    assert QuaternionCombiner().combine(stages.resampled[:1]).sigma0.m_as("urad") == pytest.approx(
        13
    )


def test_a_wrong_mounting_is_not_averaged_in(flight):
    first, second, third = goce.STAR_TRACKERS
    wrong = attrs.evolve(
        first,
        mounting=first.mounting.inv().relabel_frames_unchecked(
            source=first.frame, target=first.mounting.target
        ),
    )
    with pytest.raises(InputError, match="disagree by degrees"):
        attrs.evolve(goce.chain(), star_trackers=[wrong, second, third]).run(
            flight.measurements, flight.calibration
        )


def test_without_noise_the_gradients_come_back():
    quiet = GoceSimulator(duration="6 h", noise=False, seed=3).run()
    product = goce.chain().run(quiet.measurements, quiet.calibration)
    assert_series_close(
        product.gravity_gradient[2000:-2000], quiet.truth.gravity_gradient[2000:-2000], "0.3 mE"
    )


def test_the_gradiometer_follows_equation_1_in_closed_form():
    """Spinning about z in a radial field: each proof mass reads −(V − Ω² − Ω̇) r + d."""
    epochs, half = seconds([0]), goce.GRADIOMETER.arm_lengths.m / 2

    def vector(values, unit):
        return VectorSeries(epochs, [values], frame=GRF, unit=unit)

    gradient = TensorSeries(epochs, [np.diag([-1.0, -1, 2])], frame=GRF, unit="s^-2")
    read = goce.GRADIOMETER.measure(
        gradient,
        vector([0, 0, 2], "rad/s"),
        vector([0, 0, 5], "rad/s^2"),
        vector([7, 0, 0], "m/s^2"),
    )
    expected = [
        [7 - 3 * half[0], 5 * half[0], 0],
        [7 - 5 * half[1], -3 * half[1], 0],
        [7, 0, -2 * half[2]],
    ]
    assert read.individual.m[0, :3] == pytest.approx(np.array(expected))


def test_an_accelerometer_corrects_what_it_measures():
    model = Accelerometer(
        bias="1e-7 m/s^2",
        matrix=np.diag([1.1, 1, 0.9]),
        quadratic="1000 s^2/m",
        coupling=quantity(np.eye(3), "m/rad"),
    )
    true = VectorSeries(seconds([0]), [[1e-6, 0, -2e-6]], frame=GRF, unit="m/s^2")
    spin = VectorSeries(seconds([0]), [[0, 3e-8, 0]], frame=GRF, unit="rad/s^2")
    assert model.measure(true, spin).values[0] == pytest.approx(
        [1.201e-6, 1.3e-7, -1.696e-6], rel=1e-12
    )
    assert_series_close(model.correct(model.measure(true, spin), spin), true, "1e-20 m/s^2")


def test_equations_65_to_67_undo_all_but_a_constant(flight):
    truth, drag = flight.truth, flight.measurements.accelerations.common("25")
    inputs = truth.gravity_gradient, truth.angular_rate, truth.angular_acceleration, drag
    shaken = flight.calibration.apply_shaking(flight.gradiometer.measure(*inputs))
    exact = goce.GRADIOMETER.measure(*inputs).values
    restored = flight.calibration.apply_science(shaken, truth.angular_acceleration)
    before, after = (np.ptp(one.values - exact, axis=0).max() for one in (shaken, restored))
    assert after < 2e-13 < before / 100


def test_the_later_interval_holds_and_nothing_is_extrapolated(flight):
    raw, (whole,) = flight.measurements.accelerations[:10], flight.calibration.shaking
    first = attrs.evolve(whole, start=raw.epochs[0], end=raw.epochs[4], inverse=[np.eye(6)] * 3)
    second = attrs.evolve(first, start=raw.epochs[4], end=raw.epochs[9], inverse=2 * first.inverse)
    ratio = CalibrationSet([second, first]).apply_shaking(raw).values / raw.values
    assert ratio[:, 0, 0].tolist() == [1] * 4 + [2] * 6
    with pytest.raises(InputError, match="covers 5 epochs"):
        CalibrationSet([first]).apply_shaking(raw)
    with pytest.raises(InputError, match="overlaps"):
        CalibrationSet([first, whole])
    with pytest.raises(InputError, match="already calibrated"):
        flight.calibration.apply_shaking(flight.calibration.apply_shaking(raw))


def test_gaps_split_the_data_into_independent_arcs(flight):
    arcs = [np.arange(0, 3000), np.arange(3010, 3040), np.arange(3500, 3502), np.arange(5000, 9000)]
    chain = attrs.evolve(goce.chain(), combiner=QuaternionCombiner(estimate_sigma0=False))
    with pytest.warns(DataWarning, match="2 of 7032 epochs"):
        product = chain.run(
            with_rows(flight.measurements, np.concatenate(arcs)), flight.calibration
        )
    assert np.isnan(product.gravity_gradient.values[3030:3032]).all()
    for arc, rows in (
        (arcs[0], np.s_[:3000]),
        (arcs[1], np.s_[3000:3030]),
        (arcs[3], np.s_[3032:]),
    ):
        alone = chain.run(with_rows(flight.measurements, arc), flight.calibration)
        assert_series_close(product.gravity_gradient[rows], alone.gravity_gradient, "0.001 mE")
        assert_series_close(product.attitude[rows], alone.attitude, "1e-10 rad")


def test_a_long_outage_is_a_gap_and_a_blind_start_is_not_extrapolated():
    blind = GoceSimulator(duration="5000 s", outages=[("-9 s", "60 s"), ("2000 s", "900 s")]).run()
    with pytest.warns(DataWarning):
        gradient = goce.chain().run(blind.measurements, blind.calibration).gravity_gradient
    assert [(arc.start, arc.stop) for arc in gradient.arcs()] == [(52, 2000), (2901, 5000)]


def test_a_tracker_without_temperatures_is_left_out_aloud(flight):
    first, *others = flight.measurements.star_trackers
    measured = attrs.evolve(
        flight.measurements, star_trackers=[attrs.evolve(first, temperature=None), *others]
    )
    with pytest.warns(DataWarning, match="SRF1 is not used"):
        views = goce.chain().resample(measured.star_trackers, measured.epochs)
    assert [view.attitude.valid.any() for view in views] == [False, True, True]


def test_steps_refuse_the_wrong_frame_or_a_gap(flight, stages):
    spin = goce.GRADIOMETER.angular_acceleration(stages.accelerations)
    with pytest.raises(FrameMismatchError):
        goce.chain().rates.reconstruct(stages.irf_to_crf, spin)
    with pytest.raises(InputError, match="gap-free"):
        goce.chain().rates.reconstruct(stages.irf_to_grf, spin.masked(np.arange(len(spin)) != 5))


class FirstThatSees:
    """A third party's combiner: no base class, and only public names."""

    def combine(self, trackers):
        stack = np.array([one.attitude.as_quaternion(order="wxyz") for one in trackers])
        seeing = np.array([one.attitude.valid for one in trackers]).T
        like, used = trackers[0].attitude, seeing & (seeing.cumsum(axis=1) == 1)
        q = stack[seeing.argmax(axis=1), np.arange(len(like))]
        attitude = QuaternionSeries(
            like.epochs, q, order="wxyz", source=IRF, target=like.target, valid=used.any(axis=1)
        )
        return Combination.of(trackers, attitude, sigma0="13 urad", trackers_used=used)


def test_a_third_party_combiner_plugs_in(cli, flight, flight_files, tmp_path):
    product = attrs.evolve(goce.chain(), combiner=FirstThatSees()).run(
        flight.measurements, flight.calibration
    )
    assert product.trackers_used.sum(axis=1).max() == 1
    error = product.attitude.error_from(flight.truth.attitude)
    assert rms(error.values[error.valid]).max() < 60e-6
    (tmp_path / "chain.toml").write_text('[combiner]\nclass = "test_chain:FirstThatSees"\n')
    cli(
        "process",
        flight_files / "measurements.nc",
        "--calibration",
        flight_files / "calibration.toml",
        "--config",
        tmp_path / "chain.toml",
        "-o",
        tmp_path / "p.nc",
    )
    assert_series_close(io.read_product(tmp_path / "p.nc").attitude, product.attitude, "1e-10 rad")


@pytest.mark.parametrize(
    "combiner", [QuaternionCombiner(), DirectionCosineCombiner(), FirstThatSees()]
)
def test_combiners_conform(combiner):
    assert check_combiner(combiner) is None


@pytest.mark.parametrize(
    "estimator", [goce.chain().attitude, ComplementaryAttitude(), KalmanSmoother()]
)
def test_estimators_conform(estimator):
    assert check_attitude_estimator(estimator) is None


def test_the_conformance_checks_catch_mistakes():
    class ForgetsTheBias:
        def combine(self, trackers):
            return FirstThatSees().combine(
                [attrs.evolve(one, bias=one.bias - one.bias) for one in trackers]
            )

    class Conjugates:
        def estimate(self, combination, rate, angular_acceleration):
            return AttitudeEstimate(
                combination.attitude.inv().relabel_frames_unchecked(source=IRF, target=GRF)
            )

    with pytest.raises(AssertionError, match="bias is removed"):
        check_combiner(ForgetsTheBias())
    with pytest.raises(AssertionError, match="off by"):
        check_attitude_estimator(Conjugates())


def test_the_settings_in_a_product_rebuild_its_chain():
    chain = attrs.evolve(goce.chain(), attitude=KalmanSmoother(segment=20), longest_outage="1 min")
    tables = tomllib.loads(settings_text(chain))
    assert tables.pop("goceframes_format") == 1
    assert settings_text(configure(goce.chain(), tables)) == settings_text(chain)
    assert "KalmanSmoother" in chain._repr_html_()


def test_the_simulator_is_seeded():
    first, again, other = (GoceSimulator(duration="100 s", seed=seed).run() for seed in (1, 1, 2))
    assert first.measurements == again.measurements
    assert first.measurements != other.measurements
