import tracemalloc

import numpy as np
import pytest

from goceframes import DataWarning, Epochs, Finding, InputError, Rotation
from goceframes.earth import SphericalHarmonics, gradient_along, irf_to_lorf
from goceframes.estimation import compare_chains, degree_amplitudes
from goceframes.frames import GRF, IRF, LORF
from goceframes.processing import MeasuredGradients
from goceframes.processing.results.gradient import GRADIENT_QUALITY
from goceframes.series import FlagSeries, QuaternionSeries, TensorSeries
from goceframes.simulation.orbits import MeanOrbit

START = Epochs.parse("2010-01-01", scale="gps")
STEP = 4.0
EPOCHS = START.shifted(np.arange(0, 2 * 86400, STEP))
NOISE = np.random.default_rng(0).normal(size=len(EPOCHS)) / np.sqrt(2 * STEP)  # 1 per √Hz


def product(trace, flagged=False, rows=slice(None), flag="outlier", epochs=EPOCHS, **more):
    """`trace` is in mE, and lies on an offset of the real size."""
    values = np.zeros((len(epochs), 3, 3))
    values[:, 0, 0] = 2.9e-5 + 1e-12 * trace
    words = np.broadcast_to(flagged, len(epochs)).astype(int) << GRADIENT_QUALITY[flag]
    still = np.tile([1.0, 0, 0, 0], (len(epochs), 1))
    return MeasuredGradients(
        gravity_gradient=TensorSeries(epochs, values, frame=GRF, unit="s-2")[rows],
        attitude=QuaternionSeries(epochs, still, order="wxyz", source=IRF, target=GRF)[rows],
        quality=FlagSeries(epochs, words, bits=GRADIENT_QUALITY)[rows],
        **more,
    )


def levels(result, of="trace"):
    return {name: level.m_as("mE/Hz^0.5") for name, level in result.levels(of).items()}


def test_white_noise_has_its_level_down_to_the_orbital_frequency_despite_gaps_and_a_line():
    seconds = EPOCHS.elapsed
    gaps = (seconds % 900 < 8) | (seconds % 7000 < 200)
    line = 300 * np.sin(2 * np.pi * seconds / 5400)
    result = compare_chains({"a": product(10 * NOISE, gaps), "line": product(10 * NOISE + line)})
    assert result.spectra()["a"].frequencies[0].m_as("mHz") == pytest.approx(0.2)
    unbroken = levels(compare_chains({"a": product(10 * NOISE)}))["a"]
    assert unbroken == pytest.approx(10, rel=0.1)  # the lowest band scatters by 5 %
    assert levels(result)["a"] == pytest.approx(unbroken, rel=0.05)
    assert levels(result)["line"][1:] == pytest.approx(10, rel=0.1)


def test_a_chain_wins_nothing_by_flagging_its_worst_epochs():
    worst = np.abs(NOISE) > 2 * NOISE.std()
    result = compare_chains({"honest": product(NOISE), "choosy": product(NOISE, worst)})
    assert levels(result)["choosy"] == pytest.approx(levels(result)["honest"], rel=1e-9)
    assert [score.good_epochs for score in result.chains.values()] == [len(NOISE), sum(~worst)]
    assert f"the same {sum(~worst)} of {len(NOISE)} epochs" in result.notes[0]


def test_order_overlap_and_rounded_time_tags_change_nothing():
    parts = slice(20000, None), slice(0, 21000)
    days = (product(NOISE, rows=rows, epochs=EPOCHS.shifted(1e-6)) for rows in parts)
    with pytest.warns(DataWarning, match="1000 repeated epochs"):
        result = compare_chains({"whole": product(NOISE), "days": days})
    assert result.epochs == result.common_epochs == len(EPOCHS)
    assert levels(result)["days"] == pytest.approx(levels(result)["whole"], rel=1e-9)


def test_no_bridge_crosses_a_bias_step():
    late = EPOCHS.elapsed > 90000
    stepped = product(NOISE + 1e5 * late, np.diff(late, prepend=False), flag="bias_step")
    assert levels(compare_chains({"a": stepped}))["a"] == pytest.approx(1, rel=0.1)


def test_bands_are_cut_to_what_a_short_product_resolves():
    result = compare_chains({"a": product(NOISE, rows=slice(500))})
    assert result.bands.m_as("mHz") == pytest.approx(np.array([[2, 5], [5, 100]]))
    assert "six hours" in result.notes[-1]


def test_doubts_are_passed_on_and_a_filter_is_one():
    doubted = product(NOISE, findings=[Finding("trace_noise", "too noisy", level="doubt")])
    settings = '[[inserted]]\nstep = { class = "goceframes.signals:HighPass", corner = "5 mHz" }'
    with pytest.warns(DataWarning) as told:
        result = compare_chains({"a": doubted, "b": product(NOISE, settings=settings)})
    assert "a is doubtful: too noisy" in [str(warning.message) for warning in told]
    kinds = [s.findings.where(level="doubt")[0].kind for s in result.chains.values()]
    assert kinds == ["trace_noise", "input_filtered"]


@pytest.mark.parametrize(
    ("others", "options", "message"),
    [
        (product(NOISE, rows=slice(100, 200)), {}, "no epoch is good in all"),
        (product(NOISE, rows=slice(90, 200)), {}, "no arc of 32"),
        ([], {}, "b has no good epoch"),
        ("b.nc", {}, "b: a str is no product"),
        ([], {"degree": 10}, "needs an orbit"),
        ([], {"bands": [("5 mHz", "1 mHz")]}, "two rising frequencies"),
    ],
)
def test_bad_input_is_named(others, options, message):
    with pytest.raises(InputError, match=message):
        compare_chains({"a": product(NOISE, rows=slice(100)), "b": others}, **options)


@pytest.mark.slow
def test_memory_grows_far_less_than_the_products():
    def peak(count):
        def chain():
            return (product(NOISE, epochs=EPOCHS.shifted(2 * 86400 * n)) for n in range(count))

        tracemalloc.start()
        compare_chains({"a": chain(), "b": chain()})
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert (peak(5) - peak(3)) / (2 * len(EPOCHS)) * 86400 < 6e6  # at 1 Hz, both hold 24 MB a day


def test_three_times_the_noise_gives_three_times_the_residuals_and_degree_errors():
    pytest.importorskip("pyharm")
    epochs = START.shifted(np.arange(0, 86400, 10.0))
    orbit = MeanOrbit(altitude=255e3, inclination=np.radians(96.7)).orbit(epochs)
    upside_down = Rotation.from_matrix(np.diag([1, -1, -1]), source=LORF, target=GRF)
    attitude = irf_to_lorf(orbit).then(upside_down)
    model = SphericalHarmonics(c=np.diag([1, 0, 2.4e-6]), s=np.zeros((3, 3)))
    true = gradient_along(model, orbit, attitude)
    noise = np.random.default_rng(1).normal(0, 1e-11 / np.sqrt(20), true.values.shape)
    noise = np.triu(noise) + np.triu(noise, 1).mT
    spoiled = np.arange(len(epochs)) % 1000 == 500

    def chain(errors, flagged):
        quality = FlagSeries(epochs, flagged.astype(int), bits={"mine": 0})
        gradient = true.with_values(true.values + errors)
        return MeasuredGradients(gravity_gradient=gradient, attitude=attitude, quality=quality)

    chains = {
        "a": chain(noise + 1e-8 * spoiled[:, None, None], spoiled & False),
        "b": chain(3 * noise, spoiled),
    }
    result = compare_chains(chains, orbit, model, degree=8)
    for component in ("xx", "yy", "zz", "xz"):
        assert levels(result, component)["a"][-1] == pytest.approx(10, rel=0.05)
        assert levels(result, component)["b"][-1] == pytest.approx(30, rel=0.05)
    a, b = (degree_amplitudes(one).magnitude[2:] for one in result.corrections().values())
    assert b / a == pytest.approx(3, rel=0.1)
