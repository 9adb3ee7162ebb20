"""Both GOCE chains on gaps, spikes and false quaternions."""

import attrs
import numpy as np
import pytest
from helpers import MILLI_E, rms

from goceframes import io
from goceframes.missions import goce
from goceframes.numerics.faults.smooth_channel import find_outliers
from goceframes.processing import AngularMotion, QuaternionCombiner
from goceframes.signals import amplitude_spectrum
from goceframes.simulation import DragBurst, Fault, GoceSimulator, Turn

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::goceframes.DataWarning")]
ACCURATE = np.s_[..., [0, 1, 2, 0], [0, 1, 2, 2]]
CHAINS = pytest.mark.parametrize(
    "chain", [goce.chain(), goce.robust_chain()], ids=["note", "robust"]
)


def rows_of(part, whole):
    return np.searchsorted(whole.epochs.nanoseconds, part.epochs.nanoseconds)


def compared(chain, clean, spoiled, calibration):
    """Both products, the good epochs, and the largest difference of an accurate gradient in mE."""
    before, after = (chain.run(given, calibration) for given in (clean, spoiled))
    assert after.epochs == spoiled.epochs
    apart = after.gravity_gradient.values - before.gravity_gradient.values[rows_of(after, before)]
    return before, after, after.quality.words == 0, np.abs(apart[ACCURATE]).max(axis=1) / MILLI_E


def noise(product, truth):
    error = product.gravity_gradient - truth.gravity_gradient[rows_of(product, truth)]
    good = error.masked(product.quality.words == 0)
    return amplitude_spectrum(good, "1000 s").level(goce.MEASUREMENT_BAND).m[ACCURATE]


def meets_the_robust_aims(clean, spoiled, calibration, truth):
    before, after, good, apart = compared(goce.robust_chain(), clean, spoiled, calibration)
    assert good.mean() > 0.97
    assert apart[good].max() <= 30
    assert np.all(noise(after, truth) <= 1.1 * noise(before, truth))
    error = after.attitude.error_from(truth.attitude[rows_of(after, truth)])
    assert rms(error.norm().values[good]) < 3e-6
    return before


@pytest.fixture(scope="module")
def case(shared):
    folder = shared / "reference/goce-spoiled"
    flights = [io.read_measurements(folder / name) for name in ("clean.nc", "spoiled.nc")]
    return (
        *flights,
        io.read_calibration(folder / "calibration.toml"),
        io.read_product(folder / "truth.nc"),
    )


@pytest.mark.xdist_group("spoiled")
def test_the_robust_chain_on_the_spoiled_reference(case):
    clean = meets_the_robust_aims(*case)
    assert not clean.interpolated.any()
    assert not any(clean.rejected.values())


@pytest.mark.xdist_group("spoiled")
def test_the_note_on_the_same_gaps_and_false_quaternions(case):
    clean, spoiled, calibration, _ = case
    no_spikes = attrs.evolve(spoiled, accelerations=clean.accelerations[rows_of(spoiled, clean)])
    _, _, good, apart = compared(goce.chain(), clean, no_spikes, calibration)
    assert good.mean() > 0.65
    assert apart[good].max() <= 200


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_other_seeds_with_white_tracker_noise_as_in_the_reference(seed):
    usual = GoceSimulator().tracker_noise
    white = attrs.evolve(usual, harmonic=usual.harmonic.scaled(0))
    simulator = GoceSimulator(duration="6 h", seed=seed, tracker_noise=white)
    clean, (spoiled, no_spikes) = (
        simulator.run(),
        (simulator.spoiled(spikes=x).run() for x in (True, False)),
    )
    meets_the_robust_aims(clean.measurements, spoiled.measurements, clean.calibration, clean.truth)
    before, after, good, apart = compared(
        goce.chain(), clean.measurements, no_spikes.measurements, clean.calibration
    )
    assert good.mean() > 0.65
    # The clean run has edges of its own. Where it flags them, it is no yardstick.
    assert apart[good & (before.quality.words[rows_of(after, before)] == 0)].max() <= 200


def test_slow_tracker_errors_widen_the_flags_around_long_gaps():
    simulator = GoceSimulator(duration="6 h", seed=3)
    clean, spoiled = simulator.run(), simulator.spoiled().run()
    *_, good, apart = compared(
        goce.robust_chain(), clean.measurements, spoiled.measurements, clean.calibration
    )
    assert 0.8 < good.mean() < 0.97
    assert apart[good].max() <= 30


@CHAINS
def test_each_fault_sets_its_own_flag_and_no_row_is_invented(chain):
    faults = [
        Fault("missing_rows", "3000 s", "3 s"),
        Fault("invalid_rows", "3400 s", "2 s"),
        Fault("spike", "3800 s", sensor=0, size="2e-6 m/s^2"),
        Fault("outage", "4200 s", "20 s"),
        Fault("false", "5600 s", sensor=1),
        Fault("missing_rows", "8000 s", "100 s"),
    ]
    flight = GoceSimulator(duration="3 h", blinding=False, faults=faults).run()
    stages = chain.stages(flight.measurements, flight.calibration)
    product = stages.product()
    for series in (
        product,
        stages.cleaned,
        stages.irf_to_crf,
        stages.resampled[0].attitude,
        stages.proxy.rate,
    ):
        assert series.epochs == flight.measurements.epochs

    def flags(second):
        row = np.searchsorted(product.epochs.elapsed, second - 0.1)
        return {name for name in product.quality.bits if product.quality.is_set(name)[row]}

    carries = chain != goce.chain()
    assert [flags(second) for second in (0, 2999, 3400, 3800, 4210, 5600, 8100)] == [
        {"arc_edge"},
        {"bridged_gap"},
        {"bridged_gap", "no_gradient"},
        {"outlier"},
        {"tracker_outage"},
        set(),
        {"long_gap" if carries else "arc_edge"},
    ]
    assert np.array_equal(product.gravity_gradient.valid, flight.measurements.accelerations.valid)
    assert product.rejected == {"SRF1": 0, "SRF2": 1, "SRF3": 0}


def test_the_reach_of_a_flag_follows_the_tolerance_and_the_filter(flight):
    def flagged(**changes):
        chain = attrs.evolve(goce.chain(), **changes)
        return chain.run(flight.measurements, flight.calibration).quality.is_set("arc_edge").sum()

    assert flagged(tolerance="300 mE") < flagged() < flagged(tolerance="75 mE")
    assert flagged(rates=attrs.evolve(goce.chain().rates, crossing_frequency="5 mHz")) < flagged()


def test_a_reconstructor_without_errors_is_flagged_by_its_margin(flight):
    class Plain:
        time_margin = "200 s"

        def reconstruct(self, combination, angular_acceleration):
            found = goce.chain().rates.reconstruct(combination, angular_acceleration)
            return AngularMotion(found.rate, found.acceleration)

    chain = attrs.evolve(goce.chain(), rates=Plain())
    quality = chain.run(flight.measurements, flight.calibration).quality
    assert quality.is_set("arc_edge").sum() == 2 * 201
    assert quality.is_set("tracker_outage")[4150:4500].all()


@pytest.mark.parametrize("noisy", [True, False])
def test_real_signals_are_kept(noisy):
    events = [
        DragBurst(f"{at} s", f"{length} s") for at, length in ((500, 10), (900, 20), (1300, 60))
    ]
    events += [Turn("2000 s", "30 s"), Turn("3000 s", "120 s")]
    flight = GoceSimulator(duration="1 h", noise=noisy, events=events).run()
    product = goce.robust_chain().run(flight.measurements, flight.calibration)
    assert not product.interpolated.any()
    assert not any(product.rejected.values())


@pytest.mark.parametrize("width", [1, 2, 5, 20])
@pytest.mark.parametrize("start", [0, 3, 500, 603, 980])
def test_a_spike_is_found_where_it_is(start, width):
    rng = np.random.default_rng(start + width)
    values = 1e4 * np.sin(np.arange(1000) / 20) + rng.normal(size=1000)
    values[600:603] = np.nan
    assert not find_outliers(values, sigmas=7, least_noise=0).any()
    values[start : start + width] += 1000
    found = find_outliers(values, sigmas=7, least_noise=0)
    if width < 10 and start in (0, 603):  # there a run looks like a jump, which has two sides
        assert found[start : start + width].all()
        assert found.sum() <= width + 3
    elif width < 10:
        assert np.flatnonzero(found).tolist() == list(
            range(0 if start == 3 else start, start + width)
        )
    else:  # beside a gap or an end, only one of its two jumps shows
        assert found[start : start + width].all() if start in (3, 500) else found.any()


def test_a_span_with_its_margins_equals_the_long_run_given_the_noise_levels():
    faults = [Fault("missing_rows", "43180 s", "60 s"), Fault("missing_rows", "43900 s", "4 s")]
    flight = GoceSimulator(faults=faults).spoiled().run()
    given, chain = flight.measurements, goce.robust_chain()
    first = chain.run(given, flight.calibration)
    smoother = attrs.evolve(chain.rates, **first.noise)
    combiner = QuaternionCombiner(sigma0=first.sigma0, estimate_sigma0=False)
    chain = attrs.evolve(chain, rates=smoother, attitude=smoother, combiner=combiner)
    whole, margin = chain.run(given, flight.calibration), chain.time_margin("1 s").m_as("s")
    start, end = given.epochs[0].shifted(43200), given.epochs[0].shifted(50000)
    part = chain.run(given.during(start.shifted(-margin), end.shifted(margin)), flight.calibration)
    apart = part.gravity_gradient.during(start, end) - whole.gravity_gradient.during(start, end)
    assert np.nanmax(np.abs(apart.values)) < MILLI_E
    assert np.nanmax(np.abs((whole.gravity_gradient - first.gravity_gradient).values)) < MILLI_E
