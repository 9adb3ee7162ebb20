"""The quick-look gravity field, against pyharm, dense least squares, and a known truth."""

import attrs
import gravity_week
import numpy as np
import pytest
from download import rough_field
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from goceframes import Epochs, VectorSeries, io
from goceframes.campaign import on_workers
from goceframes.earth import SphericalHarmonics
from goceframes.earth.gravity import GM, RADIUS
from goceframes.errors import DataWarning, InputError
from goceframes.estimation import GravityEstimator, GravityRecovery, line_of_sight_gravity
from goceframes.frames import ITRF
from goceframes.numerics import harmonics
from goceframes.numerics.fitting.large_normals import Normals
from goceframes.numerics.fitting.whitening import fit_whitening

FIELD = attrs.evolve(rough_field(10), tide_system="zero_tide")
ORBIT, KNOWN = gravity_week.orbit(2), FIELD.truncated(6)


@pytest.fixture(scope="module")
def days():
    return [gravity_week.day(number, FIELD, 10) for number in range(2)]


@pytest.fixture(scope="module")
def plain(days):
    return GravityEstimator(10).estimate(days, ORBIT, KNOWN)


def test_the_partials_agree_with_pyharms_synthesis():
    rng = np.random.default_rng(0)
    axes, points = Rotation.random(40, rng).as_matrix(), rng.normal(size=(40, 3))
    points *= 1.04 / np.linalg.norm(points, axis=1, keepdims=True)
    values = rng.normal(size=harmonics.count(60))
    c, s = harmonics.unpack(values)
    position = VectorSeries(Epochs(np.arange(40)), points * RADIUS, frame=ITRF, unit="m")
    theirs = axes @ SphericalHarmonics(c=c, s=s).gradient(position).values @ axes.mT
    ours = values @ harmonics.gradient_partials(points, axes[:, 0], axes[:, 2], 60) * GM / RADIUS**3
    assert np.abs(ours.T - theirs[:, [0, 1, 2, 0], [0, 1, 2, 2]]).max() < 1e-11 * np.abs(ours).max()


def test_the_whitened_solution_is_that_of_generalised_least_squares():
    rng, count = np.random.default_rng(0), 1500
    noise, design = lfilter([1], [1, -0.9], rng.normal(size=count)), rng.normal(size=(3, count))
    observed, starts = [1, 2, 3] @ design + noise, np.arange(count) == 0
    normals = Normals.empty(3)
    whitening = fit_whitening(noise, starts, np.zeros(count), 0, offsets=False)
    normals.add(lambda rows: design[None, :, rows], observed[None], [whitening])
    values, covariance, factor = normals.solve()
    whole = np.vstack([design, np.arange(count) / count])
    weighted = np.linalg.solve(toeplitz(0.9 ** np.arange(count)) / 0.19, whole.T).T
    exact = np.linalg.inv(weighted @ whole.T)
    assert values == pytest.approx((exact @ weighted @ observed)[:3], abs=0.003)
    assert covariance == pytest.approx(exact[:3, :3], rel=0.1, abs=1e-5)
    assert np.array_equal(covariance, covariance.T) and factor == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_a_week_gives_ten_unknown_degrees_with_honest_errors():
    """The same through the simulator and both chains is in benchmarks/gravity.py."""
    true = rough_field(30)
    week = (gravity_week.day(number, true, 10) for number in range(7))
    found = GravityEstimator(30).estimate(week, gravity_week.orbit(7), true.truncated(20))
    relative, over_formal = gravity_week.errors(found.model, true)
    assert relative[21:].max() < 0.05
    assert over_formal[21:].min() > 0.5 and over_formal[21:].max() < 2
    assert gravity_week.errors(found.model, true, 0)[1].max() < 2.5  # with the polar gap


@pytest.mark.slow
def test_flagged_epochs_and_unflagged_jumps_do_not_spoil_the_field(days, plain):
    rows, first = np.arange(8640), days[0]
    flagged = (rows % 97 == 0) | (np.abs(rows - 3000) < 200)
    wrong = 1e-7 * (flagged + (rows > 5000) + (rows == 7000))[:, None, None]
    spoiled = attrs.evolve(
        first,
        gravity_gradient=first.gravity_gradient.with_values(first.gravity_gradient.values + wrong),
        quality=first.quality.with_values(4 * flagged),
    )
    found = GravityEstimator(10).estimate([spoiled, days[1]], ORBIT, KNOWN)
    assert found.used.m_as("day") > 1.93 and found.findings.where(kind="jump")
    assert gravity_week.errors(found.model, FIELD, 2)[1].max() < 2.5
    assert np.median(found.model.c_error[10] / plain.model.c_error[10]) < 1.3


def test_an_error_of_scale_that_passes_for_the_field_is_doubted(days):
    scaled = [attrs.evolve(day, gravity_gradient=day.gravity_gradient * 1.01) for day in days]
    with pytest.warns(DataWarning, match="off in scale"):
        found = GravityEstimator(10).estimate(scaled, ORBIT, FIELD)
    assert found.findings.where(kind="wrong_scale")[0].size == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize("rows", [30, 180])
def test_short_arcs_are_used_and_have_honest_errors(days, rows):
    flags = 4 * (np.arange(8640) % rows < 4)
    cut = [attrs.evolve(day, quality=day.quality.with_values(flags)) for day in days]
    found = GravityEstimator(10).estimate(cut, ORBIT, KNOWN)
    wrong = harmonics.pack(found.model.c - FIELD.c, found.model.s - FIELD.s)
    assert found.used.m_as("day") > 1.3
    assert 0.5 < wrong @ np.linalg.solve(found.covariance, wrong) / len(wrong) < 2


def test_signal_that_neither_the_reference_nor_the_fit_has_is_doubted(plain):
    with pytest.warns(DataWarning, match="signal that the reference lacks"):
        GravityEstimator(6).estimate(gravity_week.day(0, rough_field(30), 10), ORBIT, KNOWN)
    assert not plain.findings.where(level="doubt")


@pytest.mark.slow
def test_a_day_given_twice_counts_once_and_workers_change_nothing(days, plain):
    with pytest.warns(DataWarning, match="overlap by 2[34]"), on_workers(2) as run:
        found = GravityEstimator(10).estimate([days[1], *days], ORBIT, KNOWN, run=run)
    assert found.model.c == pytest.approx(plain.model.c, abs=1e-15)
    assert found.model.c_error == pytest.approx(plain.model.c_error, rel=1e-6, abs=0)


def test_a_filtered_product_is_doubted(days):
    settings = '[step]\nclass = "goceframes.signals:HighPass"\ncorner = "5 mHz"'
    with pytest.warns(DataWarning, match="HighPass"):
        found = GravityEstimator(4).estimate(attrs.evolve(days[0], settings=settings), ORBIT, FIELD)
    assert found.findings.where(level="doubt")


def test_a_degree_that_is_too_high_is_refused_with_one_that_would_do(days):
    with pytest.raises(InputError, match=r"GB.*degree \d+ would do"):
        GravityEstimator(2000)
    with pytest.raises(InputError, match="degree 32 would do"):
        GravityEstimator(33).estimate(iter(lambda: 1 / 0, 0), ORBIT, KNOWN)  # before any reading
    with pytest.raises(InputError, match=r"good epochs.*degree 1[56] would do"):
        GravityEstimator(20).estimate(days[0], ORBIT, KNOWN)


def test_the_command_writes_the_whole_model(cli, days, plain, tmp_path):
    for number, day in enumerate(days):
        items = {name: getattr(day, name) for name in ("gravity_gradient", "attitude", "quality")}
        io.write_series(tmp_path / f"{number}.nc", items)
    io.write_series(tmp_path / "orbit.nc", {"position": ORBIT.position})
    io.write_gravity(tmp_path / "known.gfc", KNOWN)
    given = ["--orbit", tmp_path / "orbit.nc", "--gravity", tmp_path / "known.gfc", "--degree", 10]
    files = [tmp_path / "1.nc", tmp_path / "0.nc"]
    assert "formal error" in cli("gravity", *files, *given, "-o", tmp_path / "out.gfc").out
    model = io.read_gravity(tmp_path / "out.gfc")
    assert (model.degree, model.tide_system, model.c[0, 0]) == (10, "zero_tide", 1)
    assert model.s == pytest.approx(plain.model.s, abs=1e-14)
    assert model.s_error == pytest.approx(plain.model.s_error, rel=1e-3, abs=0)


def test_whitening_helps_grace_where_the_noise_is_coloured():
    epochs = gravity_week.START.shifted(np.arange(0, 86400, 30))
    pair = [attrs.evolve(gravity_week.ORBIT, phase=phase).orbit(epochs) for phase in (0, 0.03)]
    true = line_of_sight_gravity(KNOWN, *pair, epochs)
    noise = np.diff(np.random.default_rng(0).normal(0, 1e-8, len(epochs) + 1))
    measured = true.with_values(true.values + noise + np.cumsum(np.cumsum(noise)) / 30)
    worst, squares = {}, {}
    for whitening in (False, True):
        found = GravityRecovery(6, whitening=whitening).estimate(measured, *pair)
        wrong = harmonics.pack(found.model.c - KNOWN.c, found.model.s - KNOWN.s)
        worst[whitening] = np.linalg.norm(wrong)
        squares[whitening] = wrong @ np.linalg.solve(found.covariance, wrong) / len(wrong)
    assert worst[True] < 0.7 * worst[False]
    assert 0.5 < squares[True] < 2 < squares[False]
