"""What a course on attitude needs of the rotations, against SciPy and closed forms."""

from itertools import product

import numpy as np
import pytest
from IPython.lib.pretty import pretty
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation as SciPy

from goceframes import Epochs, Frame, QuaternionSeries, Rotation, VectorSeries, quantity
from goceframes.errors import FrameMismatchError, InputError
from goceframes.frames import CRF, GRF, IRF
from goceframes.missions import goce
from goceframes.plotting import plot_triads

ENDS = {"source": IRF, "target": GRF}
SEQUENCES = ["".join(s) for s in product("xyz", repeat=3) if s[0] != s[1] != s[2]]
TURN = Rotation.from_rotvec(quantity([0.3, -0.5, 0.9], "rad"), **ENDS)


@pytest.mark.parametrize("sequence", [*SEQUENCES, *map(str.upper, SEQUENCES)])
def test_every_euler_sequence_turns_the_axes_as_scipy_turns_vectors(sequence):
    angles = quantity([0.4, 1.1, -2.0], "rad")
    one = Rotation.from_euler(angles, sequence=sequence, **ENDS)
    assert one.as_matrix() == pytest.approx(SciPy.from_euler(sequence, angles.m).as_matrix().T)
    series = QuaternionSeries.from_euler(Epochs([0]), angles[None], sequence=sequence, **ENDS)
    for back in one.as_euler(sequence=sequence), series.as_euler(sequence=sequence)[0]:
        assert back.m == pytest.approx(angles.m)


def test_3_1_3_gives_an_orbits_normal():
    node, inclination = 0.7, 1.2
    turn = Rotation.from_euler(quantity([node, inclination, 2], "rad"), sequence="ZXZ", **ENDS)
    normal = np.sin(inclination) * np.array([np.sin(node), -np.cos(node)])
    assert turn.as_matrix()[2] == pytest.approx([*normal, np.cos(inclination)])
    with pytest.raises(InputError, match="'ZXZ' for 3-1-3"):
        turn.as_euler(sequence="313")


def test_two_directions_give_the_attitude_whatever_their_lengths():
    known = np.array([[1.0, 2, 3], [-2, 0, 1]])
    seen = TURN.apply(known) * [[1e-6], [40]]
    assert Rotation.align_vectors(known, seen, **ENDS).is_close(TURN)
    triad = Rotation.align_vectors(known, seen + [[0], [1]], weights=[np.inf, 1], **ENDS)  # noqa: RUF005
    assert triad.apply(known[0]) == pytest.approx(TURN.apply(known[0]))
    with pytest.raises(InputError, match="not parallel"):
        Rotation.align_vectors(known[[0, 0]], seen[[0, 0]], **ENDS)


def test_a_rounded_matrix_is_told_from_a_wrong_one():
    with pytest.raises(InputError, match=r"give more digits.*nearest_to"):
        Rotation.from_matrix(rounded := TURN.as_matrix().round(3), **ENDS)
    assert Rotation.nearest_to(rounded, **ENDS).is_close(TURN, "1 mrad")
    with pytest.raises(InputError, match="right-handed"):
        Rotation.nearest_to(-rounded, **ENDS)


def test_closeness_takes_q_for_minus_q_and_minds_the_frames():
    assert TURN.is_close(Rotation(wxyz=-TURN.wxyz, **ENDS))
    small = Rotation.from_rotvec(quantity([0, 2, 0], "nrad"), source=GRF, target=GRF)
    assert not TURN.is_close(TURN.then(small)) and TURN.is_close(TURN.then(small), "3 nrad")
    with pytest.raises(FrameMismatchError, match=r"\.inv\(\)"):
        TURN.is_close(TURN.inv())


def test_rates_integrate_as_the_differential_equation_does_and_stop_at_a_gap():
    def rate(t):
        return 0.05 * np.array([np.cos(t / 5), np.sin(t / 5), 0.3 + 0 * t])

    def slope(t, m):
        return (np.cross(np.eye(3), rate(t)).T @ m.reshape(3, 3)).ravel()

    t = np.append(np.arange(0, 60, 0.1), 70)
    rates = VectorSeries(Epochs([0]).shifted(t), rate(t).T, frame=GRF, unit="rad/s")
    ours = QuaternionSeries.from_rates(TURN, rates)
    exact = solve_ivp(slope, (0, t[-2]), TURN.as_matrix().ravel(), rtol=1e-11, atol=1e-12).y[:, -1]
    assert ours.rotation(-2).as_matrix().ravel() == pytest.approx(exact, abs=5e-5)
    assert ours.is_close(ours).tolist() == [True] * 600 + [False]


def test_what_students_try_works_or_says_what_to_write(flight):
    series, mounting = flight.truth.attitude[:3], goce.STAR_TRACKERS[0].mounting
    for one in TURN, series:
        with pytest.raises(TypeError, match=r"\.apply"):
            one @ np.ones(3)
        with pytest.raises(InputError, match=r"\.then"):
            one * mounting
    assert plot_triads(series[0]).get_xlabel() == "x in IRF [1]"
    for combiner in goce.chain(), goce.chain().combiner:
        with pytest.raises(InputError, match="resample"):
            combiner.combine(flight.measurements.star_trackers)


def test_expect_checks_the_frames(flight):
    attitude, gradient = flight.truth.attitude, flight.truth.gravity_gradient
    assert attitude.expect(IRF, GRF) is attitude and gradient.expect(GRF) is gradient
    for wrong in lambda: attitude.expect(IRF, CRF), lambda: flight.truth.angular_rate.expect(IRF):
        with pytest.raises(FrameMismatchError):
            wrong()


def test_a_frame_that_was_defined_twice_is_named():
    first, second = (type("Twice", (Frame,), {}) for _ in range(2))
    with pytest.raises(FrameMismatchError, match="defined twice"):
        Rotation.identity(source=IRF, target=first).then(
            Rotation.identity(source=second, target=IRF)
        )


def test_a_notebook_shows_rows_as_typed_headings_meanings_and_stages(flight):
    typed = Rotation.from_matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]], **ENDS)._repr_html_()
    assert typed.index("(0, 0, 1)") < typed.index("(1, 0, 0)") < typed.index("(0, 1, 0)")
    assert "w, x, y, z" in flight.truth.attitude._repr_html_()
    assert "z towards the Earth" in pretty(GRF)
    assert "gradients → quality" in goce.chain()._repr_html_()
