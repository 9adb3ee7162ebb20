"""OGA1, the scanning law, and the GOCE smoother."""

import csv

import attrs
import numpy as np
import pytest
from helpers import angles, rms, seconds
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from goceframes import Epochs, InputError, QuaternionSeries, VectorSeries, io, quantity
from goceframes.frames import GRF
from goceframes.missions import gaia, goce
from goceframes.numerics import quaternions
from goceframes.numerics.fitting import kalman
from goceframes.numerics.gaia import rigid_body, transit_filter
from goceframes.processing import ComplementaryAttitude, KalmanSmoother
from goceframes.processing.gaia.oga1 import _Job
from goceframes.simulation import GaiaSimulator, GoceSimulator
from goceframes.testing import assert_series_close

INERTIA = np.array([[4000.0, 30, -20], [30, 4200, 10], [-20, 10, 5200]])


def mas(attitude, truth):
    return rms(attitude.error_from(truth).quantity.m_as("mas")[60:])


@pytest.fixture(scope="module")
def scan():
    return GaiaSimulator(seed=1).run()


@pytest.mark.parametrize(("options", "limit"), [([], 15), (["--smooth"], 5)])
@pytest.mark.slow
def test_the_reference_case(cli, shared, tmp_path, options, limit):
    folder = shared / "reference/gaia"
    result = cli(
        "gaia",
        "oga1",
        folder / "raw_attitude.csv",
        folder / "transits.csv",
        *options,
        "-o",
        tmp_path / "out.csv",
        "--spline",
        tmp_path / "spline.toml",
        "--json",
    ).json
    ours, truth = (
        np.loadtxt(p, delimiter=",", skiprows=1)
        for p in (tmp_path / "out.csv", folder / "true_attitude.csv")
    )
    assert (tmp_path / "out.csv").read_text().startswith("time_s,qx,qy,qz,qw,")
    assert ours[:, 0] == pytest.approx(truth[:, 0], abs=1e-11)
    true = io.read_gaia_attitude(folder / "true_attitude.csv")
    assert mas(io.read_gaia_attitude(tmp_path / "out.csv"), true).max() < limit
    assert mas(io.read_model(tmp_path / "spline.toml").at(true.epochs), true).max() < limit
    ratio = result["innovation_ratio"]
    if options:  # the fitted process noise must account for the innovations
        assert ratio == pytest.approx(1, abs=0.05)
    else:  # the note's is generous, so the formal errors must not be too small
        assert ratio < 1


@given(st.integers(0, 10**6))
def test_the_jacobians_match_numerical_ones(seed):
    rng, inverse = np.random.default_rng(seed), np.linalg.inv(INERTIA)
    state = np.append(quaternions.normalised(rng.normal(size=4)), rng.normal(size=3))[None]
    ahead, behind = state + 1e-6 * np.eye(7), state - 1e-6 * np.eye(7)
    slopes = [rigid_body.derivative(x, INERTIA, inverse, np.ones(3)) for x in (ahead, behind)]
    assert rigid_body.jacobian(state, INERTIA, inverse)[0] == pytest.approx(
        (slopes[0] - slopes[1]).T / 2e-6, abs=1e-8
    )
    star = np.array([0.6, 0.79, 0.1]) @ quaternions.to_matrix(state[0, :4])
    seen = [rigid_body.field_angles(x[:4, :4], star, 0.9)[0] for x in (ahead, behind)]
    assert rigid_body.field_angles(state[:, :4], star, 0.9)[1][0] == pytest.approx(
        (seen[0] - seen[1]).T / 2e-6, abs=1e-8
    )


def test_propagation_follows_eulers_equations():
    torque, start = np.array([1e-4, 0, -2e-4]), np.array([0.5, 0.5, 0.5, 0.5, 1e-3, -2e-3, 3e-3])

    def equations(_, x):
        (w, a, b, c), (p, q, r) = x[:4], x[4:]
        big_omega = np.array(
            [[0, r, -q, p], [-r, 0, p, q], [q, -p, 0, r], [-p, -q, -r, 0]]
        )  # Eq. 3
        return np.append(
            np.roll(big_omega @ [a, b, c, w] / 2, 1),
            np.linalg.solve(INERTIA, torque - np.cross(x[4:], INERTIA @ x[4:])),
        )

    expected = solve_ivp(equations, (0, 2), start, rtol=1e-13, atol=1e-15).y[:, -1]
    assert rigid_body.advance(
        start[None], np.array([2.0]), INERTIA, np.linalg.inv(INERTIA), torque
    )[0] == pytest.approx(expected, abs=1e-12)


def test_the_torque_of_the_scanning_law_lets_the_filter_coast(scan):
    grid = scan.raw.epochs[0].shifted(np.arange(0, 3700, 10))
    rate = gaia.ScanningLaw().attitude(grid).angular_rate()
    torque = VectorSeries(
        grid,
        rate.derivative().values @ INERTIA + np.cross(rate.values, rate.values @ INERTIA),
        frame=gaia.SRS,
        unit="N m",
    )
    hidden = scan.transits.directions.m.copy()
    hidden[1000:1150] = np.nan
    transits = attrs.evolve(scan.transits, directions=quantity(hidden, "rad"))
    free = attrs.evolve(gaia.oga1(), inertia=quantity(INERTIA, "kg m^2"))
    errors = [
        angles(f.filter(transits, scan.raw).attitude.values, scan.truth.values)[1149]
        for f in (free, attrs.evolve(free, torque=torque))
    ]
    assert errors[1] < errors[0] / 2


def test_lanes_give_the_sequential_result():
    flight, settings = (
        GaiaSimulator(duration="1500 s", false_matches=0.1, unmatched=0.1).run(),
        gaia.oga1(),
    )
    line, model = _Job(settings, flight.transits, flight.raw).line, settings._model()
    whole, cut = (
        transit_filter.run_filter(line, model, lane=10**6),
        transit_filter.run_filter(line, model, lane=37),
    )
    assert np.array_equal(cut.used, whole.used)
    assert cut.states == pytest.approx(whole.states, abs=1e-11)


def test_filter_and_smoother_solve_the_batch_problem():
    rng, count = np.random.default_rng(0), 8
    f, h, q, z = (
        np.array([[1, 0.5], [0, 0.9]]),
        np.array([[2.0, 0]]),
        np.diag([0.1, 0.2]),
        rng.normal(size=(count, 1)),
    )
    x, p, states, spreads = np.zeros(2), np.eye(2), [], []
    for measured in z:
        x, p, _ = kalman.update(x, p, measured - h @ x, h)
        states.append(x)
        spreads.append(p)
        x, p = f @ x, kalman.propagate(p, f, q)
    smoothed, spread = kalman.smooth(
        np.array(states),
        np.array(spreads),
        np.array(states[:-1]) @ f.T,
        *(np.tile(m, (count - 1, 1, 1)) for m in (f, q)),
    )
    root = np.diag(np.diag(q) ** -0.5)
    steps = np.kron(np.eye(count - 1, count, 1), root) - np.kron(np.eye(count - 1, count), root @ f)
    design = np.vstack([np.kron(np.eye(count), h), np.eye(2, 2 * count), steps])
    assert smoothed.ravel() == pytest.approx(
        np.linalg.lstsq(design, np.append(z, np.zeros(2 * count)))[0]
    )
    assert spread[3] == pytest.approx(np.linalg.inv(design.T @ design)[6:8, 6:8])


def test_unsorted_unmatched_and_false_transits():
    flight = GaiaSimulator(seed=2, unmatched=0.05, false_matches=0.03).run()
    order = np.random.default_rng(0).permutation(np.append(np.arange(2160), [100, 100]))
    result = gaia.oga1().filter(flight.transits[order], flight.raw)
    assert result.counts["unmatched"] == np.sum(~flight.transits[order].matched)
    assert result.counts["repeated"] == 2
    assert 40 < result.counts["rejected"] < 90
    assert mas(result.attitude, flight.truth).max() < 15


def test_recovery_from_a_gap_and_from_a_false_start(scan):
    wrong = scan.transits.directions.m.copy()
    wrong[:2] += 2e-5
    rows = np.r_[:600, 660:1000, 1500:2160]  # 100 s, then 830 s
    transits = attrs.evolve(scan.transits, directions=quantity(wrong, "rad"))[rows]
    result = gaia.oga1().smooth(transits, scan.raw)
    assert result.restarts >= 2
    assert mas(result.attitude, scan.truth[rows]).max() < 8
    assert not result.spline().at(scan.truth.epochs[1250]).valid.any()


def test_further_ccd_transits_and_a_cross_match_table(cli, tmp_path):
    cli("simulate", "gaia", "-o", tmp_path, "--ccds", 2, "--duration", "1000 s")
    with (tmp_path / "transits.csv").open() as file:
        stars = {
            row["transit_id"]: f"{row['ra_deg']},{row['dec_deg']}" for row in csv.DictReader(file)
        }
    del stars["7"]
    (tmp_path / "matches.csv").write_text(
        "transit_id,ra_deg,dec_deg\n" + "".join(f"{k},{v}\n" for k, v in stars.items())
    )
    errors, truth = [], io.read_gaia_attitude(tmp_path / "true_attitude.csv")
    for ccds in (1, 2):
        files = (
            tmp_path / "transits.csv",
            tmp_path / "raw_attitude.csv",
            "--matches",
            tmp_path / "matches.csv",
        )
        result = cli(
            "gaia", "oga1", *files, "--ccds", ccds, "-o", tmp_path / "out.csv", "--json"
        ).json
        assert (result["used"], result["unmatched"]) == (599 * ccds, 2)
        errors.append(mas(io.read_gaia_attitude(tmp_path / "out.csv")[:-30], truth[:-30]))
    assert np.all(errors[1] < errors[0])


def test_a_wrong_raw_attitude_is_an_error(scan):
    swapped = QuaternionSeries(
        scan.raw.epochs, scan.raw.values, order="xyzw", source=scan.raw.source, target=gaia.SRS
    )
    with pytest.raises(InputError, match="order of its quaternions"):
        gaia.oga1().filter(scan.transits[:300], swapped)
    with pytest.raises(InputError, match="does not cover"):
        gaia.oga1().filter(scan.transits, scan.raw[20:])


@pytest.mark.parametrize("star", ["027321", "049699"])
def test_the_scanning_law_meets_the_forecasts(shared, star):
    with (shared / f"data/gaia/gost_HIP{star}.csv").open() as file:
        rows = [row for row in list(csv.reader(file))[1:] if "2014-10" <= row[5] < "2017"]
    alpha, delta = map(float, rows[0][1:3])
    direction = [np.cos(delta) * np.cos(alpha), np.cos(delta) * np.sin(alpha), np.sin(delta)]
    x, y, z = (
        gaia.ScanningLaw().attitude(Epochs.parse([row[5] for row in rows], scale="utc")).as_matrix()
        @ direction
    ).T
    assert len(rows) > 20
    assert np.degrees(np.abs(np.arcsin(z) - [float(row[7]) for row in rows])).max() < 0.01
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(
        [53.25 if row[9] == "FoVP" else -53.25 for row in rows], abs=1
    )


def test_the_scanning_law_spins_at_its_rate():
    rate = (
        gaia.ScanningLaw().attitude(seconds(range(0, 100, 10)) + "4 year").angular_rate().quantity
    )
    assert rate.m_as("arcsec/s")[:, 2] == pytest.approx(59.9605, abs=1e-3)
    assert np.hypot(*rate.m_as("mas/s").T[:2]) == pytest.approx(173, rel=0.05)


def test_the_smoother_beats_the_note_on_the_reference(reference):
    errors = {}
    for name, estimator in {"note": reference.chain.attitude, "smoother": KalmanSmoother()}.items():
        product = attrs.evolve(reference.chain, attitude=estimator).run(
            reference.measurements, reference.calibration
        )
        errors[name] = angles(product.attitude.values, reference.truth.attitude.values)
    seen = product.trackers_used.any(axis=1)
    assert product.attitude.valid.all()
    assert rms(errors["smoother"][seen]) < rms(errors["note"][seen])
    assert rms(errors["smoother"][~seen]) < rms(errors["note"][~seen]) / 5


def test_the_smoother_finds_rates_and_bias_and_rides_out_a_long_outage():
    quiet = GoceSimulator(duration="2 h", noise=False, outages=[("3000 s", "590 s")]).run()
    stages, truth = goce.chain().stages(quiet.measurements, quiet.calibration), quiet.truth
    bias = VectorSeries(
        truth.epochs,
        [1e-7, -2e-7, 3e-7] + 1e-14 * truth.epochs.elapsed[:, None],
        frame=GRF,
        unit="rad/s^2",
    )
    found = KalmanSmoother().fuse(stages.irf_to_grf, truth.angular_acceleration + bias)
    assert_series_close(found.bias, bias, "1e-10 rad/s^2")  # a thousandth of it
    assert_series_close(found.motion.rate, truth.angular_rate, "2e-9 rad/s")
    assert_series_close(found.estimate.attitude, truth.attitude, "0.5 urad")


def test_all_three_estimators_improve_on_the_trackers(flight, stages):
    spin, seen = (
        goce.GRADIOMETER.angular_acceleration(stages.accelerations),
        stages.irf_to_grf.attitude.valid,
    )
    errors = [
        rms(
            angles(
                estimator.estimate(stages.irf_to_grf, stages.rates.rate, spin).attitude.values,
                flight.truth.attitude.values,
            )[seen]
        )
        for estimator in (KalmanSmoother(), goce.chain().attitude, ComplementaryAttitude())
    ]
    assert errors[0] == min(errors)
    assert (
        max(errors)
        < rms(angles(stages.irf_to_grf.attitude.values, flight.truth.attitude.values)[seen]) / 3
    )


@pytest.mark.parametrize("name", ["unmatched", "false_matches"])
def test_a_simulated_scan_keeps_some_true_matches(name):
    with pytest.raises(InputError, match="below 1"):
        GaiaSimulator(**{name: 1.0})
