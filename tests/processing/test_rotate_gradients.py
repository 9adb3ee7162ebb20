"""Gradients in other frames, against point masses in closed form."""

import warnings

import attrs
import numpy as np
import pytest
from buried_masses import BuriedMasses, north_west_up
from helpers import MILLI_E

from goceframes import DataWarning, InputError
from goceframes.earth import Orbit, ZonalField, earth_rotation
from goceframes.frames import GRF, IRF, ITRF, LNOF, LORF
from goceframes.missions import goce
from goceframes.processing import MeasuredGradients, rotate_gradients
from goceframes.processing.results.gradient import GRADIENT_QUALITY
from goceframes.processing.settings.chain import settings_text
from goceframes.series import FlagSeries
from goceframes.signals import BandPass, HighPass, LowPass, amplitude_spectrum
from goceframes.simulation import GoceSimulator

pytestmark = [
    pytest.mark.xdist_group("rotate_gradients"),
    pytest.mark.filterwarnings("error::goceframes.DataWarning"),
]
MODEL = ZonalField()
MIDDLE = 10_000


@pytest.fixture(scope="module")
def orbit():
    return GoceSimulator(duration="6 h", noise=False).run().measurements.orbit


@pytest.fixture(scope="module")
def masses(orbit):
    return BuriedMasses.below(orbit.in_frame(ITRF).position.values[::130])


def processed(simulator):
    flight = simulator.run()
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return flight.truth, goce.robust_chain().run(flight.measurements, flight.calibration)


@pytest.fixture(scope="module")
def flown(masses):
    return processed(GoceSimulator(duration="6 h", gravity=masses))


@pytest.fixture(scope="module")
def product(flown):
    return flown[1]


@pytest.fixture(scope="module")
def rotated(product, orbit):
    return rotate_gradients(product, orbit, MODEL, to=LNOF)


def good(result):
    return result.quality.words == 0


def closed_form(masses, truth, orbit):
    """The model, plus the masses' precise components through the filter's ideal response."""
    x = orbit.in_frame(ITRF).position_at(truth.epochs)
    turn = earth_rotation(truth.epochs).inv().then(truth.attitude).as_matrix()
    own = turn @ masses.own(x.values) @ turn.mT * [[1, 0, 1], [0, 1, 0], [1, 0, 1]]
    power = (np.fft.rfftfreq(len(x)) / 3e-3)[:, None, None] ** 16
    own = np.fft.irfft(np.fft.rfft(own, axis=0) * power / (1 + power), axis=0)
    return north_west_up(MODEL.gradient(x).values + turn.mT @ own @ turn, x.values)


def changed(product, rows, *, add=0.0, flag=None, valid=True):
    gradient, words = product.gravity_gradient, product.quality.words
    values, flags = gradient.values.copy(), gradient.valid.copy()
    values[rows] += add
    flags[rows] &= valid
    if flag:
        words[rows] |= 1 << GRADIENT_QUALITY[flag]
    return attrs.evolve(
        product,
        gravity_gradient=gradient.with_values(values, flags),
        quality=product.quality.with_values(words),
    )


def assert_as_before(result, rotated, most_lost, limit=10 * MILLI_E):
    rows = np.searchsorted(rotated.epochs.nanoseconds, result.epochs.nanoseconds)
    change = result.gravity_gradient.values - rotated.gravity_gradient.values[rows]
    assert np.abs(change[good(result)]).max() < limit
    assert good(rotated).sum() - good(result).sum() <= most_lost


@pytest.mark.slow
def test_vzz_shows_the_masses(rotated, masses):
    x = rotated.position.values[good(rotated)]
    expected = north_west_up(masses.own(x), x)[:, 2, 2]
    found = rotated.residual.values[good(rotated), 2, 2]
    assert np.abs(expected).max() > 500 * MILLI_E
    assert np.corrcoef(found, expected)[0, 1] > 0.75  # the rest is below the filter's corner


@pytest.mark.parametrize("spoiled", [False, True])
@pytest.mark.slow
def test_only_the_instrument_s_noise_is_left(spoiled, flown, masses, orbit):
    truth, product = flown
    expected = closed_form(masses, truth, orbit)
    if spoiled:
        epochs = truth.epochs
        truth, product = processed(GoceSimulator(duration="6 h", gravity=masses).spoiled())
        expected = expected[np.searchsorted(epochs.nanoseconds, truth.epochs.nanoseconds)]
    result = rotate_gradients(product, orbit, MODEL, to=LNOF)
    assert result.epochs == product.epochs
    assert np.array_equal(result.quality.words % 2**16, product.quality.words)
    assert good(result).mean() > 0.65

    gradient = result.gravity_gradient
    error = gradient.with_values(gradient.values - expected).masked(good(result))
    before = (product.gravity_gradient - truth.gravity_gradient).masked(good(result))
    assert np.abs(before.values[good(result)].mean(axis=0)).min() > 5000 * MILLI_E
    assert np.abs(error.values[good(result)].mean(axis=0)).max() < 0.1 * MILLI_E
    assert np.abs(error.values[good(result)]).max() < 40 * MILLI_E  # 5.5 σ of one sample
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        ours, instrument = (
            amplitude_spectrum(one).level(goce.MEASUREMENT_BAND).magnitude.reshape(3, 3)
            for one in (error, before)
        )
    assert ours.max() < 1.5 * instrument[2, 2]


def test_the_other_frames(product, orbit, rotated):
    rows, x = good(rotated), rotated.position.values[good(rotated)]
    fixed, inertial, orbital = (
        rotate_gradients(product, orbit, MODEL, to=to).gravity_gradient for to in (ITRF, IRF, LORF)
    )
    assert (fixed.frame, inertial.frame, orbital.frame) == (ITRF, IRF, LORF)
    close = {"rtol": 0, "atol": 1e-3 * MILLI_E}
    local = north_west_up(fixed.values[rows], x)
    np.testing.assert_allclose(local, rotated.gravity_gradient.values[rows], **close)
    turned = inertial.rotated(earth_rotation(product.epochs))
    np.testing.assert_allclose(turned.values[rows], fixed.values[rows], **close)
    r = orbit.position_at(product.epochs)
    v = r.derivative().values[rows]
    axes = np.stack([v, np.cross(r.values[rows], v), np.cross(v, np.cross(r.values[rows], v))], 1)
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    expected = axes @ inertial.values[rows] @ axes.mT
    np.testing.assert_allclose(orbital.values[rows], expected, rtol=0, atol=MILLI_E)


@pytest.mark.parametrize(
    ("fault", "length", "most_lost"),
    [
        ("flagged", 1, 1),
        ("invalid", 5, 5),
        ("missing", 5, 5),
        ("flagged", 60, 600),
        ("missing", 600, 3000),
    ],
)
def test_bad_epochs_do_not_ring(fault, length, most_lost, product, orbit, rotated):
    rows = slice(MIDDLE, MIDDLE + length)
    if fault == "missing":
        faulty = product[np.delete(np.arange(len(product.epochs)), rows)]
    else:
        flag = "outlier" if fault == "flagged" else None
        faulty = changed(product, rows, add=1e-6, flag=flag, valid=fault == "flagged")
    result = rotate_gradients(faulty, orbit, MODEL, to=LNOF)
    assert_as_before(result, rotated, most_lost)
    if fault != "missing":
        assert not good(result)[rows].any()
        assert (result.gravity_gradient.valid[rows] == (fault == "flagged")).all()


@pytest.mark.parametrize("flag", ["bias_step", "arc_edge"])
def test_these_flags_end_an_arc(flag, product, orbit, rotated):
    stepped = changed(changed(product, MIDDLE, flag=flag), slice(MIDDLE, None), add=50 * MILLI_E)
    result = rotate_gradients(stepped, orbit, MODEL, to=LNOF)
    assert result.quality.is_set("filter_edge")[MIDDLE - 1000 : MIDDLE + 1000].all()
    assert_as_before(result, rotated, 3600, MILLI_E)


@pytest.mark.parametrize("gap", [0, 3])
def test_a_jump_in_a_gap_or_between_products_ends_an_arc(gap, product, orbit, rotated):
    stepped = changed(product, slice(MIDDLE, None), add=1e-9)
    result = rotate_gradients([stepped[:MIDDLE], stepped[MIDDLE + gap :]], orbit, MODEL, to=LNOF)
    assert_as_before(result, rotated, 3600, MILLI_E)


def test_products_join_in_any_order(product, orbit, rotated):
    parts = iter([product[15000:], product[:7000], product[:0], product[7000:15000]])
    result = rotate_gradients(parts, orbit, MODEL, to=LNOF)
    assert result.quality == rotated.quality
    assert_as_before(result, rotated, 0, 1e-3 * MILLI_E)
    first = changed(product, slice(11000, None), add=1e-6, flag="arc_edge")[:12000]
    with pytest.warns(DataWarning, match="3000 rows that repeat"):
        result = rotate_gradients([product[9000:], first], orbit, MODEL, to=LNOF)
    assert result.epochs == product.epochs
    assert_as_before(result, rotated, 0, 1e-3 * MILLI_E)


def test_without_quality_a_gap_ends_an_arc(product, orbit, rotated):
    old = attrs.evolve(product, quality=None)[np.arange(len(product.epochs)) != MIDDLE]
    with pytest.warns(DataWarning, match="without quality"):
        result = rotate_gradients(old, orbit, MODEL, to=LNOF)
    assert result.quality.is_set("filter_edge")[MIDDLE - 1000 : MIDDLE + 1000].all()
    assert np.array_equal(result.quality.is_set("outlier"), old.interpolated)


def test_rows_without_orbit_or_attitude_are_flagged(product, orbit, rotated):
    rows = np.arange(len(product.epochs))
    measured = MeasuredGradients(
        gravity_gradient=product.gravity_gradient,
        attitude=product.attitude[(rows < 5000) | (rows >= 5004)],
        quality=product.quality,
    )
    short = orbit.during(orbit.position.epochs[0], product.epochs[18000])
    with pytest.warns(DataWarning, match="does not cover") as caught:
        result = rotate_gradients(measured, short, MODEL, to=LORF)
    assert len(caught) == 2
    assert np.flatnonzero(result.quality.is_set("no_attitude")).tolist() == [5000, 5001, 5002, 5003]
    assert result.quality.is_set("no_orbit")[18000:].all()
    lacking = result.quality.is_set("no_orbit") | result.quality.is_set("no_attitude")
    assert np.array_equal(result.gravity_gradient.valid, ~lacking)
    assert np.array_equal(good(result)[:5000], good(rotated)[:5000])


@pytest.mark.parametrize(("shift", "words"), [(15, "about -15 s"), (-15, r"about \+15 s")])
def test_an_orbit_in_the_wrong_time_scale_is_warned_of(shift, words, product, orbit):
    position = orbit.in_frame(ITRF).position
    late = Orbit(position.with_values(position.values, epochs=position.epochs.shifted(shift)))
    with pytest.warns(DataWarning, match=words):
        rotate_gradients(product, late, MODEL, to=LNOF)


def test_a_coarse_orbit_spoils_no_unflagged_epoch(product, orbit, rotated):
    coarse = Orbit(orbit.position[:: round(600 / orbit.position.epochs.step)])
    with pytest.warns(DataWarning) as caught:
        result = rotate_gradients(product, coarse, MODEL, to=LNOF)
    assert "step of 600 s is too long" in str(caught[0].message)
    assert not good(result).any()
    located = ~result.quality.is_set("no_orbit")
    assert np.abs(result.position.values - rotated.position.values)[located].max() < 7


@pytest.mark.parametrize("step", [LowPass("10 mHz"), BandPass(("5 mHz", "100 mHz"))])
def test_a_filter_in_the_chain_is_named_as_the_cause(step, product, orbit):
    filtered = attrs.evolve(
        product,
        gravity_gradient=step.apply(product.gravity_gradient, keep_edges=True),
        settings=settings_text(goce.chain().with_step(step, after="gradients")),
    )
    with pytest.warns(DataWarning, match=rf"chain ran {type(step).__name__}\(0.0") as caught:
        rotate_gradients(filtered[:6000], orbit, MODEL, to=LNOF)
    assert len(caught) == 1


def test_an_attitude_of_another_time_is_warned_of(product, orbit):
    other = product.attitude.with_values(np.roll(product.attitude.values, 3000, axis=0))
    with pytest.warns(DataWarning, match="far too much"):
        rotate_gradients(attrs.evolve(product, attitude=other), orbit, MODEL, to=LNOF)


@pytest.mark.parametrize("count", [1, 2, 500])
def test_a_short_product_is_all_edge(count, product, orbit):
    with pytest.warns(DataWarning, match="every epoch is flagged"):
        result = rotate_gradients(product[MIDDLE : MIDDLE + count], orbit, MODEL, to=LNOF)
    assert result.quality.is_set("filter_edge").tolist() == [True] * count


def test_a_higher_corner_has_shorter_edges(product, orbit, rotated):
    result = rotate_gradients(product, orbit, MODEL, to=LNOF, high_pass=HighPass("10 mHz"))
    assert good(result).sum() > good(rotated).sum() + 2000
    assert result.provenance["high_pass_corner"] == 0.01


def test_what_is_refused(product, orbit):
    clashing = FlagSeries(product.epochs, product.quality.values, bits={"mine": 16})
    for products, path, to, words in (
        (product, orbit, GRF, "LNOF, LORF, ITRF, IRF"),
        ([], orbit, LNOF, "no gradients"),
        (product[:100], orbit.during(product.epochs[9000], product.epochs[-1]), LORF, "none of"),
        (attrs.evolve(product, quality=clashing), orbit, LNOF, "mine at bit 16"),
    ):
        with pytest.raises(InputError, match=words):
            rotate_gradients(products, path, MODEL, to=to)
