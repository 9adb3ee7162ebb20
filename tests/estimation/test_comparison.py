"""Turns, shifts and mistakes are put in with SciPy and closed forms, and must come back."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from goceframes.earth import Orbit
from goceframes.epochs import Epochs
from goceframes.errors import FrameMismatchError, InputError
from goceframes.estimation import compare
from goceframes.frames import EME2000, GRF, IRF, ITRF, named
from goceframes.series import QuaternionSeries, TensorSeries, VectorSeries

START = Epochs.parse("2021-03-01T00:00:00", "gps")
TIMES = np.arange(900.0)
TILT = Rotation.from_rotvec([0.4, -1.1, 0.7])
TURN = np.array([10e-6, -6e-6, 0])


def slewing(t):
    return TILT * Rotation.from_rotvec(0.4 * np.sin(t[:, None] / [31, 47, 73]) ** 3)


def steady(t):
    return TILT * Rotation.from_rotvec(t[:, None] * [0, 1.17e-3, 0])


def nadir(t):
    return steady(t) * Rotation.from_rotvec(np.sin(1.17e-3 * t[:, None] + 1) * [0.01, 0.003, 0.04])


def still(t):
    return steady(0 * t)


def attitude(motion, times=TIMES, *, late=0, turn=(0, 0, 0), noise=5e-6, memory=0, seed=0, to=GRF):
    draws = np.random.default_rng(seed).normal(0, noise, (len(times), 3))
    errors = lfilter([np.sqrt(1 - memory**2)], [1, -memory], draws, axis=0)
    turned = motion(times - late) * Rotation.from_rotvec(turn) * Rotation.from_rotvec(errors)
    return QuaternionSeries.from_scipy(START.shifted(times), turned.inv(), source=IRF, target=to)


def misses(fit, turn, late):
    """In units of the stated errors."""
    return np.append(
        (fit.turn.as_rotvec().m - turn) / fit.turn_error.m, (fit.shift.m - late) / fit.shift_error.m
    )


@pytest.mark.parametrize("times", [TIMES, np.arange(0.13, 900, 0.25), TIMES[::2] + 0.4])
@pytest.mark.parametrize("turn", [TURN, np.array([1.0, -2.0, 0.5])])
def test_a_turn_and_a_shift_come_back_from_a_slewing_attitude(times, turn):
    a = attitude(slewing, times, late=0.1, turn=turn, seed=1, to=named("Other"))
    result = compare(a, attitude(slewing))
    assert np.abs(misses(result.fit, turn, 0.1)).max() < 4
    assert result.fit.turn_error.m.max() < 1e-6
    assert result.fit.shift_error.m < 2e-4
    assert result.differences["residual"].rms.m.max() < 8e-6
    assert not result.mistakes
    assert any("interpolated" in note for note in result.notes) == (times is not TIMES)


def test_the_errors_allow_for_correlated_noise():
    b = attitude(slewing, noise=0)
    fits = [compare(attitude(slewing, late=0.1, memory=0.95, seed=n), b).fit for n in range(8)]
    assert 0.6 < np.std([misses(fit, 0, 0.1) for fit in fits]) < 1.4  # white errors would give 6


def test_false_and_invalid_samples_do_not_spoil_the_fit():
    a = attitude(slewing, late=0.1, turn=TURN, seed=1)
    values = a.values.copy()
    values[50::100] = values[80::100]
    values[300:340] = np.nan
    result = compare(a.with_values(values, np.isfinite(values[:, 0])), attitude(slewing))
    assert np.abs(misses(result.fit, TURN, 0.1)).max() < 4
    assert (result.fit.outliers, len(result.epochs)) == (9, 860)
    assert result.differences["residual"].rms.m.min() > 1e-3


@pytest.mark.parametrize("motion", [steady, still, nadir])
@pytest.mark.parametrize("memory", [0, 0.99])
def test_a_motion_that_cannot_tell_a_shift_from_a_turn_says_so(motion, memory):
    times = 4 * TIMES
    a = attitude(motion, times, late=0.1, turn=TURN, seed=1, memory=memory)
    result = compare(a, attitude(motion, times))
    assert result.fit.shift is None
    assert "cannot" in result.notes[-1]
    assert not result.mistakes


def test_rounding_is_no_motion():
    result = compare(attitude(steady, late=0.1, noise=0), attitude(steady, noise=0))
    assert result.fit.shift is None
    assert result.fit.turn.as_rotvec().m == pytest.approx([0, -117e-6, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("motion", "late", "words"),
    [(slewing, -18, "GPS − UTC"), (slewing, 1, "missed"), (steady, 19, "TAI"), (nadir, 18, "UTC")],
)
def test_time_scales_of_attitudes(motion, late, words):
    result = compare(attitude(motion, late=late, seed=1), attitude(motion))
    assert words in result.mistakes["time_scale"]
    assert ("later" in result.mistakes["time_scale"]) == (late > 0)


def test_a_time_scale_is_named_if_only_the_end_of_a_long_series_is_common():
    long = attitude(steady, np.arange(-5000.0, 900), late=19, seed=1)
    assert "TAI" in compare(long, attitude(steady)).mistakes["time_scale"]


def test_the_sparser_series_is_interpolated_if_the_denser_has_gaps_at_its_epochs():
    dense = attitude(slewing, TIMES[TIMES % 4 != 0], seed=1)
    result = compare(attitude(slewing, TIMES[::4]), dense)
    assert len(result.epochs) > 0.99 * len(dense)


@pytest.mark.parametrize("late", [0.8, 7.0, -25.0, 200.4, -555.0])
def test_other_shifts_are_found_and_not_named(late):
    result = compare(attitude(slewing, late=late, seed=1), attitude(slewing))
    assert result.fit.shift.m == pytest.approx(late, abs=1e-3)
    assert not result.mistakes


@pytest.mark.parametrize("turn", [TURN, (0.3, 1.0, 0)])
@pytest.mark.parametrize(
    ("places", "sign", "expected"),
    [(0, -1, {"inverse"}), (1, 1, {"order"}), (-1, 1, {"order"}), (-1, -1, {"inverse", "order"})],
)
def test_inverses_and_orders_in_either_file(turn, places, sign, expected):
    a, b = attitude(slewing, TIMES[:200], turn=turn, seed=1), attitude(slewing, TIMES[:200])
    wrong = a.with_values(np.roll(a.values * [1, sign, sign, sign], places, axis=1))
    assert set(compare(wrong, b).mistakes) == set(compare(b, wrong).mistakes) == expected


def test_unrelated_attitudes_are_no_known_mistake():
    result = compare(attitude(slewing), attitude(nadir))
    assert not result.mistakes
    assert "No time shift was found" in result.notes[-1]


def test_a_far_shift_of_the_denser_series():
    result = compare(attitude(slewing, late=300, seed=1), attitude(slewing, TIMES[::2]))
    assert result.fit.shift.m == pytest.approx(300, abs=1e-3)


@pytest.mark.parametrize(("late", "named"), [(18, {"time_scale"}), (-140.3, set())])
def test_an_inverse_together_with_a_shift(late, named):
    a = attitude(slewing, late=late, seed=1)
    found = compare(a.with_values(a.values * [1, -1, -1, -1]), attitude(slewing)).mistakes
    assert set(found) == {"inverse"} | named
    assert float(found["inverse"].split("moved by ")[1].split()[0]) == pytest.approx(
        -late, abs=0.05
    )


def over_the_leap(series):
    """With the leap second of 2012-06-30 at 480 s."""
    epochs = Epochs.parse("2012-06-30T23:52:00", "utc").shifted(series.epochs.elapsed)
    return series.with_values(series.values, epochs=epochs)


@pytest.mark.parametrize(
    ("motion", "turn", "late", "words"),
    [
        (slewing, (0.3, 1.0, 0), -15, "15 s earlier than B's before the leap second of 2012-06-30"),
        (steady, TURN, -15, "16 s after it, which is GPS − UTC"),
        (nadir, (0.3, 1.0, 0), 0, "become 1 s earlier against B's, as from a missed leap second"),
    ],
)
def test_a_shift_that_changes_at_a_leap_second(motion, turn, late, words):
    b = over_the_leap(attitude(motion))
    a = attitude(motion, late=late - (TIMES > 480), turn=turn, seed=1)
    assert words in compare(over_the_leap(a), b).mistakes["time_scale"]
    assert not compare(over_the_leap(attitude(motion, late=0.5, turn=turn, seed=1)), b).mistakes


def test_stated_frames_are_honoured():
    a = attitude(slewing, TIMES[:50])
    assert compare(a.inv(), a).differences["attitude"].rms.m.max() < 1e-14
    biased = compare(a.relabel_frames_unchecked(source=EME2000, target=GRF), a)
    assert np.linalg.norm(biased.differences["attitude"].rms.m_as("mas")) == pytest.approx(23, 0.01)
    with pytest.raises(FrameMismatchError, match="same frame"):
        compare(a.relabel_frames_unchecked(source=named("Bench"), target=GRF), a)


def test_one_epoch_none_and_unlike_kinds():
    a = attitude(slewing)
    assert compare(a[:10], a[9:]).fit.shift is None
    with pytest.raises(InputError, match=r"00:00:00 to .*00:00:09 GPS, and B .*00:01:40 to"):
        compare(a[:10], a[100:])
    with pytest.raises(InputError, match="two attitudes"):
        compare(a, orbit())


def orbit(times=10 * TIMES[:300], *, late=0, offset=(0, 0, 0), frame=IRF):
    axes = TILT * Rotation.from_rotvec((times[:, None] - late) * [0, 0, 1.1e-3])
    position = axes.apply(np.add([6.9e6, 0, 0], offset))
    return Orbit(VectorSeries(START.shifted(times), position, frame=frame, unit="m"))


@pytest.mark.parametrize("frame", [IRF, ITRF, EME2000])
def test_orbits_differ_in_radial_along_and_cross(frame):
    a = orbit(np.arange(3.0, 3000, 5), offset=(0.1, -0.5, 0.3))
    result = compare(a, orbit().in_frame(frame))
    assert result.differences["track"].mean.m == pytest.approx([0.1, -0.5, 0.3], abs=1e-5)
    assert not result.mistakes


def test_mistakes_in_orbits():
    for frame, other in [(IRF, EME2000), (ITRF, IRF)]:
        wrong = orbit(offset=(0.01, 0, 0)).in_frame(frame).position
        found = compare(Orbit(wrong.relabel_frames_unchecked(frame=other)), orbit()).mistakes
        assert f"A is taken to be in {frame} instead of {other}" in found["frame"]
    assert "TT − GPS" in compare(orbit(late=51.184), orbit().in_frame(ITRF)).mistakes["time_scale"]
    assert "GPS − UTC" in compare(orbit().in_frame(ITRF), orbit(late=18)).mistakes["time_scale"]
    assert not compare(orbit(late=18.3), orbit()).mistakes  # a satellite that follows


def test_an_orbit_in_utc_across_a_leap_second():
    b = Orbit(over_the_leap(orbit(TIMES[::10]).position))
    true = b.position.epochs.shifted(15 + (TIMES[::10] > 480))
    moved = orbit(TIMES[::10] + 15 + (TIMES[::10] > 480)).position
    fixed = Orbit(moved.with_values(moved.values, epochs=true)).in_frame(ITRF).position
    a = Orbit(fixed.with_values(fixed.values, epochs=b.position.epochs))
    assert "16 s after it, which is GPS − UTC" in compare(a, b).mistakes["time_scale"]


def gradients(late=0, factors=1, seed=0):
    rng = np.random.default_rng(seed)
    signal = 1e-9 * np.sin((TIMES[:, None, None] - late) / (15 + np.add.outer(*[[0, 4, 9]] * 2)))
    values = factors * (signal + rng.normal(0, 1e-11, signal.shape) + rng.normal(0, 1e-7, (3, 3)))
    return TensorSeries(START.shifted(TIMES), values, frame=GRF, unit="s-2")


def test_the_figures_of_gradients():
    b = gradients()
    values = b.values + 2e-9 + 1e-11 * np.sin(2 * np.pi * 0.03 * TIMES)[:, None, None]
    values[123, 2, 2] -= 5e-9
    found = compare(b.with_values(values), b, band=["5 mHz", "100 mHz"]).differences["difference"]
    assert found.mean.m[0] == pytest.approx(2e-9, rel=1e-6, abs=0)
    assert found.band_rms.m[0] == pytest.approx(1e-11 / np.sqrt(2), rel=0.02, abs=0)
    assert found.largest.m[2] == pytest.approx(-3e-9, rel=0.01, abs=0)
    assert found.largest_at[2] == b.epochs[123]


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"factors": -1}, "sign", "xx, yy, zz, xy, xz, yz"),
        ({"factors": np.outer([1, 1, -1], [1, 1, -1])}, "sign", "in xz, yz."),
        ({"factors": 1e9}, "unit", "1e+09 times"),
        ({"late": -18}, "time_scale", "GPS − UTC"),
        ({"late": 19}, "time_scale", "TAI − GPS"),
    ],
)
def test_mistakes_in_gradients(change, kind, words):
    found = compare(gradients(seed=1, **change), gradients()).mistakes
    assert list(found) == [kind]
    assert words in found[kind]


@pytest.mark.parametrize("change", [{}, {"factors": 1.02}, {"late": 0.6}, {"late": 15}])
def test_ordinary_differences_of_gradients_are_no_mistake(change):
    assert not compare(gradients(seed=1, **change), gradients()).mistakes
