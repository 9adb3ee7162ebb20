"""Orbits and models that contradict physics. The orbits are integrated by SciPy, with J2."""

import warnings
from functools import cache

import attrs
import numpy as np
import pytest
from helpers import MILLI_E
from scipy.integrate import solve_ivp

from goceframes import DataWarning, Epochs, InputError, VectorSeries, io
from goceframes.earth import Orbit, SphericalHarmonics, ZonalField
from goceframes.frames import IRF, ITRF, LNOF, LORF
from goceframes.processing import rotate_gradients
from goceframes.quality import OrbitCheck
from goceframes.simulation import GoceSimulator

pytestmark = pytest.mark.filterwarnings("error::goceframes.DataWarning")
GM, START = 3.986004418e14, Epochs([10**9])


@cache
def path(perigee=6.64e6, eccentricity=0.0, span=6000, thrust=0.0, kick=0.0):
    def slope(t, state):
        x, v, r = state[:3], state[3:], np.linalg.norm(state[:3])
        flat = 1.5 * 1.08263e-3 * (6378137 / r) ** 2 * (np.array([1, 1, 3]) - 5 * (x[2] / r) ** 2)
        push = thrust * (2005 < t < 2305) * v / np.linalg.norm(v)
        return [*v, *(push - GM * x / r**3 * (1 + flat))]

    speed = np.sqrt(GM * (1 + eccentricity) / perigee)
    how = {"rtol": 1e-11, "atol": 1e-6, "dense_output": True, "method": "DOP853"}
    first = solve_ivp(slope, (0, 2005), [perigee, 0, 0, 0, -0.1 * speed, 0.995 * speed], **how)
    second = solve_ivp(slope, (2005, span + 50), first.y[:, -1] + [0, 0, 0, 0, kick, 0], **how)
    return lambda t: np.where(t < 2005, first.sol(t.clip(0, 2005)), second.sol(t.clip(2005))).T


def orbit(step=10, frame=IRF, late=0.0, **how):
    times = np.arange(0, how.get("span", 6000), step, dtype=float)
    epochs, states = START.shifted(times), path(**how)(times + late)
    position = VectorSeries(epochs, states[:, :3], frame=IRF, unit="m")
    return Orbit(position, position.with_values(states[:, 3:], unit="m/s")).in_frame(frame)


def moved(series, rows, by):
    values = series.values.copy()
    values[rows] += by
    return series.with_values(values)


def only(given):
    (finding,) = OrbitCheck().find(given)
    return finding


@pytest.mark.parametrize("frame", [IRF, ITRF])
@pytest.mark.parametrize(
    "how",
    [
        *({"step": step} for step in (1, 10, 60, 300, 500)),
        {"kick": 100.0},
        {"thrust": 0.5},
        {"thrust": 0.5, "step": 60},
        {"perigee": 2.66e7, "span": 86400, "step": 900},
        {"perigee": 4.2164e7, "span": 86400, "step": 1800},
        *({"eccentricity": 0.72, "span": 86400, "step": step} for step in (60, 300, 900)),
    ],
    ids=str,
)
def test_true_orbits_pass(how, frame):
    given = orbit(frame=frame, **how)
    assert not OrbitCheck().find(given)
    rng, position = np.random.default_rng(1), given.position
    for noise in (0.03, 20):
        noisy = moved(position, slice(None), rng.normal(0, noise, position.values.shape))
        assert not OrbitCheck().find(Orbit(noisy[rng.random(len(noisy)) > 0.1]))


@pytest.mark.parametrize("step", [1, 10, 30])
@pytest.mark.parametrize("size", [100, 1e5, -9999e3])
def test_false_rows_are_found_and_no_others(step, size):
    position, rows = orbit(step, ITRF).position, [0, 20, 50, 51, 80, 82, 6000 // step - 1]
    with warnings.catch_warnings(action="ignore"):  # some are inside the Earth
        given = Orbit(moved(position, rows, [0, size, 0]))
    found = OrbitCheck().find(given)
    assert np.flatnonzero(found.covers(position.epochs) | ~given.position.valid).tolist() == rows
    assert not found.where(level="doubt")


@pytest.mark.parametrize("step", [1, 10, 120])
@pytest.mark.parametrize(("true", "label"), [(IRF, ITRF), (ITRF, IRF)])
def test_a_wrong_frame_is_a_doubt(step, true, label):
    position = orbit(step, true).position
    found = only(Orbit(VectorSeries(position.epochs, position.values, frame=label, unit="m")))
    assert (found.kind, found.level) == ("orbit_frame", "doubt")
    assert str(found).endswith(str(true))


def test_two_files_in_different_time_scales(tmp_path):
    position = orbit(frame=ITRF).position
    late = position.with_values(position.values, epochs=position.epochs.shifted(15))
    for name, series in {"a": position, "b": late, "c": position[:300], "d": late[300:]}.items():
        io.write_csv(tmp_path / f"{name}.csv", {"position": series})
    with pytest.warns(DataWarning, match="alternate.* 15 s of flight.*time scales"):
        io.read_orbits([tmp_path / "a.csv", tmp_path / "b.csv"])
    with pytest.warns(DataWarning, match="4 positions lie at a jump"):
        joined = io.read_orbits([tmp_path / "c.csv", tmp_path / "d.csv"])
    assert not joined.position_at(START.shifted([3000])).valid.any()


@pytest.mark.parametrize("factor", [1e-3, 0.1, 10, -1])
def test_velocities_in_a_wrong_unit_are_dropped(tmp_path, factor):
    given = orbit()
    items = {"position": given.position, "velocity": given.velocity * factor}
    io.write_csv(tmp_path / "orbit.csv", items)
    with pytest.warns(DataWarning, match="velocities.*check their unit"):
        read = io.read_orbit(tmp_path / "orbit.csv")
    assert read.velocity is None
    assert read.position.valid.all()


def test_one_false_velocity_and_positions_in_a_wrong_unit():
    given = orbit()
    found = only(Orbit(given.position, moved(given.velocity, 7, 100)))
    assert (found.kind, found.start, found.count) == ("orbit_velocity", START.shifted(70), 1)
    for factor in (1e-3, 1e3):
        assert only(Orbit(given.position * factor)).kind == "orbit_misfit"


def test_flown_orbits_pass(shared):
    for file in sorted((shared / "data").glob("grace*/GN[VI]1B*")):
        contents = io.read(file)
        assert not OrbitCheck().find(Orbit(contents["position"], contents["velocity"])), file
    goce = io.read(shared / "data/goce/goce_orbit_data.csv", scale="utc", unit="km", frame=ITRF)
    assert not OrbitCheck().find(Orbit(goce["position"]))


@pytest.fixture(scope="module")
def flight():
    return GoceSimulator(duration="50 min", noise=False).run()


def rotated(flight, given=None, model=None, to=LNOF):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        given = given or flight.measurements.orbit
        return rotate_gradients(flight.truth, given, model or ZonalField(), to=to)


@pytest.mark.parametrize("to", [LNOF, LORF])
def test_false_rows_cost_no_gradient(flight, to):
    true = flight.measurements.orbit
    spoiled = Orbit(moved(true.position, [100, 200, 201], 1e5), true.velocity)
    before, after = rotated(flight, to=to), rotated(flight, spoiled, to=to)
    assert after.quality == before.quality
    assert np.abs((after.gravity_gradient - before.gravity_gradient).values).max() < 0.01 * MILLI_E
    assert after.findings.where(kind="orbit_outlier").column("count").tolist() == [1, 2]


def test_an_orbit_from_a_file_is_examined_once(flight, tmp_path, monkeypatch):
    position = moved(flight.measurements.orbit.position, 100, 100)
    io.write_csv(tmp_path / "orbit.csv", {"position": position})
    with pytest.warns(DataWarning, match="1 position does not follow gravity"):
        read = io.read_orbits(tmp_path / "orbit.csv")
    monkeypatch.delattr(OrbitCheck, "find")
    assert rotated(flight, read).findings.where(kind="orbit_outlier")


def point_mass(**fields):
    return SphericalHarmonics(c=np.diag([1.0, 0, 0]), s=np.zeros((3, 3)), **fields)


def test_a_model_must_be_the_whole_earth(flight):
    with pytest.raises(InputError, match="C00 is 0"):
        rotated(flight, model=point_mass().minus(point_mass()))
    with pytest.raises(InputError, match="another body"):
        rotated(flight, model=point_mass(gm="4.2828e13 m^3/s^2", radius="3396 km"))


def test_the_moon_has_its_own_gradient():
    moon = point_mass(gm="4.9028e12 m^3/s^2", radius="1738 km")
    above = VectorSeries(START, [[1800, 0, 0]], frame=ITRF, unit="km")
    assert moon.gradient(above).values[0, 0, 0] == pytest.approx(
        2 * 4.9028e12 / 1.8e6**3, abs=1e-18
    )
    with pytest.raises(InputError, match="check its unit"):
        moon.gradient(above * 1e-3)


def test_products_keep_the_tide_system(flight, tmp_path):
    file = tmp_path / "model.gfc"
    io.write_gravity(file, attrs.evolve(point_mass(), tide_system="zero_tide"))
    file.write_text(file.read_text("utf-8").replace("zero_tide", "zero tide"), "utf-8")
    io.write_rotated(tmp_path / "out.nc", rotated(flight, model=io.read_gravity(file)))
    assert io.read(tmp_path / "out.nc").attributes["gravity_tide_system"] == "zero_tide"
