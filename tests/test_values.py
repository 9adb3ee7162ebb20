"""Epochs, units, frames and rotations, with the traps that users of other libraries fell into."""

import copy
import pickle
import subprocess
import sys
from decimal import Decimal

import attrs
import erfa
import listings
import numpy as np
import pytest
import quaternion
from helpers import A, B, C, S, angles, turning
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy

from goceframes import Epochs, FrameGraph, FrameMismatchError, InputError, Rotation, quantity
from goceframes.frames import CRF, IRF, SRF1, named
from goceframes.missions import goce, grace
from goceframes.processing import LeastSquaresAttitude, MedianOutliers
from goceframes.testing import assert_rotations_close
from goceframes.units import magnitude

unit_quaternions = st.integers(0, 10**6).map(
    lambda seed: listings.unit(np.random.default_rng(seed).normal(size=4))
)


def wxyz(q, source=A, target=B):
    return Rotation.from_quaternion(q, order="wxyz", source=source, target=target)


def python(code, stdin=b""):
    return subprocess.run(
        [sys.executable, "-c", code], input=stdin, capture_output=True, check=True
    ).stdout


def test_a_nanosecond_survives():
    late, early = Epochs.parse(["1000000000.000000001", "1000000000"])
    assert (late - early).m_as("ns") == pytest.approx([1], rel=1e-9)


def test_gps_second_1e9():
    epoch = Epochs.parse("1000000000")
    assert epoch.iso("utc") == ["2011-09-14T01:46:25.000000000"]
    assert str(epoch) == "2011-09-14 01:46:40 GPS"
    assert epoch.iso("tai") == ["2011-09-14T01:46:59.000000000"]
    assert epoch.iso("tt") == ["2011-09-14T01:47:31.184000000"]


def test_a_leap_second_is_not_a_duplicate():
    epochs = Epochs([1025136014, 1025136015, 1025136016])
    texts = ["2012-06-30T23:59:59", "2012-06-30T23:59:60", "2012-07-01T00:00:00"]
    assert [text[:19] for text in epochs.iso("utc")] == texts
    assert Epochs.parse(texts, scale="utc") == epochs


def test_grace_second_zero():
    assert Epochs([630763200]) == grace.TIME_ORIGIN


@given(st.integers(-(10**17), 2 * 10**18), st.sampled_from(["gps", "utc", "tai", "tt"]))
def test_texts_keep_every_nanosecond(count, scale):
    epoch = Epochs.parse(str(Decimal(count).scaleb(-9)))
    assert epoch.nanoseconds[0] == count
    assert Decimal(epoch.decimal()[0]) * 10**9 == count
    assert Epochs.parse(epoch.iso(scale), scale=scale).nanoseconds[0] == count


@given(st.integers(0, 14 * 10**8))
def test_utc_agrees_with_erfa(second):
    utc = erfa.taiutc(2444244.5 + second // 86400, (second % 86400 + 19) / 86400)
    year, month, date, (hour, minute, whole, _) = erfa.d2dtf("UTC", 0, *utc)
    assert (
        Epochs([second]).iso("utc")[0][:19]
        == f"{year}-{month:02}-{date:02}T{hour:02}:{minute:02}:{whole:02}"
    )


@pytest.mark.parametrize(
    ("text", "scale", "words"),
    [
        ("2011-09-14T01:46:40", None, "needs a time scale"),
        ("2011-09-14T01:46:40Z", "gps", "marked as utc"),
        ("2011-09-14T23:59:60", "utc", "had none then"),
        ("2011-02-30", "gps", "not a date"),
        ("01/02/2011", "gps", "not an epoch"),
        ("1e9", "utc", "no agreed origin"),
        ("1e15", "gps", "140 years"),
        ("1", "tdb", "gps, utc, tai, tt"),
        (1e9, "gps", "not text"),
    ],
)
def test_doubtful_epochs_are_refused(text, scale, words):
    with pytest.raises(InputError, match=words):
        Epochs.parse([text], scale=scale)


def test_order_has_no_default():
    with pytest.raises(TypeError, match="order"):
        Rotation.from_quaternion([1, 0, 0, 0], source=A, target=B)


def test_components_not_vectors_are_turned():
    assert wxyz([S, 0, 0, S]).apply([1, 0, 0]) == pytest.approx([0, -1, 0])


def test_composition_needs_the_inverse():
    irf_to_sensor, body_to_sensor = wxyz([0.5] * 4, IRF, SRF1), wxyz([S, S, 0, 0], CRF, SRF1)
    assert_rotations_close(
        irf_to_sensor.then(body_to_sensor.inv()), wxyz([S, 0, 0, S], IRF, CRF), "1e-15 rad"
    )
    with pytest.raises(FrameMismatchError, match="is CRF, but SRF1"):
        irf_to_sensor.then(body_to_sensor)


@pytest.mark.parametrize(
    "q", [[2, 0, 0, 0], [np.nan, 0, 0, 1], [0, 0, 0, 0], [1, 0, 0], [np.inf] * 4]
)
def test_non_rotations_are_refused(q):
    with pytest.raises(InputError):
        wxyz(q)


def test_reflections_are_refused_and_six_digits_pass():
    with pytest.raises(InputError, match="reflection"):
        Rotation.from_matrix(np.diag([1, 1, -1]), source=A, target=B)
    printed = wxyz([0.488615, -0.402157, 0.581628, 0.511111])
    assert np.linalg.norm(printed.wxyz) == pytest.approx(1, abs=1e-15)
    assert_rotations_close(
        Rotation.from_matrix(printed.as_matrix().round(6), source=A, target=B), printed, "2 urad"
    )


@given(unit_quaternions, unit_quaternions)
def test_rotations_follow_the_note_and_scipy(p, q):
    first, second, v = wxyz(p), wxyz(q, B, C), np.array([0.3, -2.0, 1.0])
    assert first.as_matrix() == pytest.approx(listings.equation_28(p))
    assert (second @ first).as_matrix() == pytest.approx(second.as_matrix() @ first.as_matrix())
    assert first.then(second).wxyz == pytest.approx(listings.product(p, q))
    assert angles(listings.star(listings.algorithm_3(first.as_matrix())), p) < 1e-14
    assert first.as_scipy().apply(v) == pytest.approx(first.apply(v))
    assert SciPy.from_quat(first.as_quaternion(order="xyzw")).inv().apply(v) == pytest.approx(
        first.apply(v)
    )
    assert quaternion.rotate_vectors(first.as_numpy_quaternion(), v) == pytest.approx(
        first.apply(v)
    )
    for form in ("matrix", "rotvec", "euler", "scipy", "numpy_quaternion"):
        again = getattr(Rotation, f"from_{form}")(
            getattr(first, f"as_{form}")(), source=A, target=B
        )
        assert_rotations_close(again, first, "1e-12 rad")


def test_equations_22_and_24():
    (c1, c2, c3), (s1, s2, s3) = np.cos([0.3, -0.7, 2.0]), np.sin([0.3, -0.7, 2.0])
    x = np.array([[1, 0, 0], [0, c1, s1], [0, -s1, c1]])
    y = np.array([[c2, 0, -s2], [0, 1, 0], [s2, 0, c2]])
    z = np.array([[c3, s3, 0], [-s3, c3, 0], [0, 0, 1]])
    assert Rotation.from_euler(
        quantity([0.3, -0.7, 2.0], "rad"), source=A, target=B
    ).as_matrix() == pytest.approx(x @ y @ z)
    small = Rotation.from_rotvec(quantity([1, 2, 3], "nrad"), source=A, target=B).as_matrix()
    assert 1e9 * (small - np.eye(3)) == pytest.approx(
        np.array([[0, 3, -2], [-3, 0, 1], [2, -1, 0]]), abs=1e-6
    )


def test_explain_gives_numbers_that_the_other_libraries_accept():
    text = wxyz([S, 0, 0, S]).explain()
    assert "turned by 90° about (0, 0, 1)" in text
    assert "The x axis of A is (0, -1, 0) in B" in text

    def numbers(name):
        line = next(line for line in text.splitlines() if line.strip().startswith(name))
        return [float(x) for x in line[line.index("(") + 1 : line.index(")")].split(",")]

    assert SciPy.from_quat(numbers("SciPy")).apply([1, 0, 0]) == pytest.approx([0, -1, 0])
    assert quaternion.rotate_vectors(
        quaternion.quaternion(*numbers("numpy-")), [1, 0, 0]
    ) == pytest.approx([0, -1, 0])
    assert quaternion.rotate_vectors(
        quaternion.quaternion(*numbers("GRACE")), [0, -1, 0]
    ) == pytest.approx([1, 0, 0])
    assert (
        numbers("Gaia") == numbers("CCSDS") == numbers("GOCE files") == pytest.approx([0, 0, S, S])
    )


def test_units_at_the_boundary():
    assert magnitude(quantity(1, "arcsec"), "rad") == pytest.approx(4.84813681e-6)
    tracker = goce.STAR_TRACKERS[0]
    assert tracker.bias_at(quantity(294.15, "K")).m == pytest.approx(
        tracker.bias_at(quantity(21, "degC")).m
    )
    assert tracker.bias_at("21 degC").m[0] == pytest.approx(
        0.116219900793661e-3 + 21 * 0.278591682091328e-5
    )


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: LeastSquaresAttitude(rate_sigma="1 Hz"),
        lambda: Rotation.from_rotvec(quantity([1, 0, 0], "percent"), source=A, target=B),
        lambda: Rotation.from_euler([0.1, 0, 0], source=A, target=B),
        lambda: MedianOutliers(threshold=3e-7),
        lambda: attrs.evolve(goce.chain().rates, crossing_frequency="1 rad/s"),
        lambda: quantity("1 m**9**9**9"),
        lambda: goce.STAR_TRACKERS[0].bias_at(quantity(21, "delta_degC")),
    ],
)
def test_bare_numbers_and_lookalike_units_are_refused(attempt):
    with pytest.raises(InputError, match=r"unit|give it in"):
        attempt()


def test_the_eotvos_reaches_other_processes():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).m_as('1/s^2'))"
    assert float(python(code, pickle.dumps(quantity(1, "eotvos")))) == pytest.approx(1e-9)
    code = "import goceframes, pint; print(pint.Quantity(1, 'eötvös').m_as('1/s^2'))"
    assert float(python(code)) == pytest.approx(1e-9)


def test_values_are_frozen_and_survive_copies():
    given = np.array([S, 0, 0, S])
    rotation = wxyz(given, named("Frame from a file"))
    given[0] = 0
    for kept in (rotation, copy.deepcopy(rotation), pickle.loads(pickle.dumps(rotation))):
        assert kept == rotation
        assert kept.wxyz[0] == S
        with pytest.raises(ValueError, match="read-only"):
            kept.wxyz[0] = 0
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        rotation.source = B


def test_the_accelerometer_frame_is_a_named_rotation():
    assert grace.ACCELEROMETER_TO_SCIENCE.apply([1, 2, 3]) == pytest.approx([3, 1, 2])


def test_the_frame_graph_finds_and_composes_a_path():
    c_to_b, a_to_b = wxyz([0.5] * 4, C, B), turning([0, 1], [10, 20])
    graph = FrameGraph([a_to_b, c_to_b, wxyz([1, 0, 0, 0], IRF, CRF)])
    assert angles(graph.between(C, A).values, c_to_b.then(a_to_b.inv()).values).max() < 1e-15
    with pytest.raises(FrameMismatchError, match="no path"):
        graph.between(A, IRF)
    with pytest.raises(InputError, match="loop"):
        FrameGraph([a_to_b, c_to_b, wxyz([1, 0, 0, 0], A, C)])
