"""The verdict's statements, against the faults that were put in."""

import warnings

import attrs
import numpy as np
import pytest
from helpers import seconds
from html_pages import Page
from matplotlib.figure import Figure

import goceframes
from goceframes import ScalarSeries, io
from goceframes.estimation.quality import quality_figures
from goceframes.missions import goce
from goceframes.processing.results.gradient import GRADIENT_QUALITY
from goceframes.processing.settings.chain import settings_text
from goceframes.reports import report
from goceframes.reports.daily_verdict import verdict_on_days
from goceframes.reports.file_verdict import verdict_on
from goceframes.reports.pages import overview_page
from goceframes.series import FlagSeries
from goceframes.simulation import Fault, GoceSimulator
from goceframes.units import quantity

FAULTS = [
    Fault("spike", "3000 s", sensor=0, size="2e-8 m/s^2"),
    Fault("missing_rows", "5400 s", "200 s"),
    Fault("invalid_rows", "7500 s", "3 s"),
    Fault("false", "8000 s", "4 s", size="1 deg"),
]


def judged(product, **provenance):
    return verdict_on(
        product._fields(),
        quality=quality_figures(product, goce.MEASUREMENT_BAND),
        provenance={"settings": product.settings, **provenance},
        rejected=product.rejected,
    )


def text_of(verdict):
    return "\n".join(verdict.lines())


def with_words(product, words, **more):
    flags = FlagSeries(product.epochs, words, bits=GRADIENT_QUALITY, **more)
    return attrs.evolve(product, quality=flags)


@pytest.fixture(scope="module")
def spoiled():
    flight = GoceSimulator(duration="3 h", seed=2, faults=FAULTS).run()
    with warnings.catch_warnings(action="ignore"):
        return [
            chain.run(flight.measurements, flight.calibration)
            for chain in (goce.chain(), goce.robust_chain())
        ]


@pytest.fixture(scope="module")
def exact():
    truth = GoceSimulator(duration="1000 s").run().truth
    return with_words(truth, np.zeros(1000))


def test_ordinary_edges_are_no_alarm(stages):
    verdict = judged(stages.product(settings_text(goce.chain())))
    assert stages.quality.is_set("arc_edge").sum() > 1000
    assert "arc_edge" not in " ".join(verdict.problems)
    assert "ordinary" in verdict.notes[0]
    assert "does not see spikes" in " ".join(verdict.notes)
    assert verdict.grade != "doubtful"


def test_the_notes_chain_is_caught_missing_a_small_spike(spoiled):
    verdict = judged(spoiled[0])
    assert verdict.grade == "doubtful"
    assert "good" not in verdict.summary
    assert "jumps at 1 place" in verdict.problems[0]
    assert "2010-01-01 00:50:00" in verdict.problems[0]
    assert "--chain robust" in verdict.advice[0]
    assert "(arc_edge)" in text_of(verdict)  # those of the gap


def test_each_fault_is_named_with_its_time(spoiled):
    product = spoiled[1]
    verdict, good = judged(product), np.sum(product.quality.words == 0)
    text = text_of(verdict)
    assert verdict.grade == "mixed"
    assert f"Of 10,800 epochs of gravity gradient, {good:,} ({good / 108:.1f} %) are good" in text
    assert "(missing): 200 epochs (3.3 min) from 2010-01-01 01:30:00 GPS" in text
    assert "(no_gradient): 3 epochs (3 s) from 2010-01-01 02:05:00 GPS" in text
    assert "2010-01-01 00:50:00" in next(one for one in verdict.problems if "(outlier)" in one)
    assert "left out: 8 of SRF" in text
    assert "(long_gap)" in verdict.problems[0]
    assert "robust" not in text


def test_the_advised_line_leaves_the_good_epochs(spoiled, tmp_path):
    names = {"goceframes": goceframes, "path": tmp_path / "product.nc"}
    io.write_product(names["path"], spoiled[1])
    _, reading, _, masking, _ = judged(spoiled[1]).advice[0].split("`")
    exec(reading, names)
    assert np.array_equal(eval(masking, names).valid, spoiled[1].quality.words == 0)


def test_only_a_checked_product_is_called_good(exact):
    assert judged(exact).grade == "good"
    bare = judged(attrs.evolve(exact, quality=None))
    rotated_from_bare = judged(exact, high_pass_corner=0.003, unchecked_epochs=20)
    for verdict in (bare, rotated_from_bare):
        assert verdict.grade == "unchecked"
        assert "good" not in text_of(verdict).lower()
    unknown = judged(with_words(exact, np.zeros(1000), valid=np.arange(1000) >= 500))
    assert "500 (50.0 %) are good" in unknown.summary
    assert "quality is invalid" in unknown.problems[0]


def test_nothing_good_is_said_so(exact):
    void = attrs.evolve(exact, gravity_gradient=exact.gravity_gradient.masked(np.zeros(1000, bool)))
    assert "None of the 1,000 epochs of gravity gradient is valid" in judged(void).summary
    short = judged(with_words(exact, np.full(1000, 8)))
    assert (short.grade, judged(void).grade) == ("unusable", "unusable")
    assert "give more data" in text_of(short)


def test_errors_that_no_flag_shows(exact):
    misaligned = judged(attrs.evolve(exact, sigma0=quantity(400, "urad")))
    assert misaligned.grade == "doubtful"
    assert "400 µrad where 13 is expected" in misaligned.problems[0]
    assert "alignment" in misaligned.advice[0]
    noise = np.random.default_rng(0).normal(0, 1e-10, (1000, 1, 1)) * np.diag([1, 0, 0])
    gradient = exact.gravity_gradient
    noisy = judged(attrs.evolve(exact, gravity_gradient=gradient.with_values(noise)))
    assert noisy.grade == "doubtful"
    assert "--calibration" in noisy.advice[0]


def test_sigma0_is_held_against_the_stated_noise(exact):
    chain = goce.chain()
    trackers = [attrs.evolve(one, noise="100 urad") for one in goce.STAR_TRACKERS]
    for stated in (
        attrs.evolve(chain, combiner=attrs.evolve(chain.combiner, sigma0="100 urad")),
        attrs.evolve(chain, star_trackers=trackers),
        goceframes.AttitudeChain(spacecraft=goceframes.Spacecraft(trackers)),
    ):
        for sigma0, grade in ((490, "good"), (510, "doubtful")):
            product = attrs.evolve(exact, sigma0=quantity(sigma0, "urad"))
            assert judged(product, settings=settings_text(stated)).grade == grade


def test_hundreds_of_spans_are_summarised(exact):
    words = 4 * (np.arange(1000) % 4 == 2)
    words[600:610] = 4
    (problem,) = judged(with_words(exact, words)).problems
    assert "258 epochs (4.3 min) in 248 spans" in problem
    assert "The longest are 11 s from 2010-01-01 00:10:00 and" in problem


def test_a_daily_product_should_fill_its_day(exact):
    verdict = judged(exact[100:], fingerprint="0")
    assert "Of 86,400 epochs of gravity gradient, 900 (1.0 %)" in verdict.summary
    assert "from 2010-01-01 00:16:40 and 100 s from 2010-01-01 00:00:00" in verdict.problems[0]


def test_uneven_epochs_are_not_missing():
    times = np.cumsum(np.random.default_rng(0).exponential(1, 500))
    series = {"angle": ScalarSeries(seconds(times), times, unit="rad")}
    assert not verdict_on(series, quality={}, provenance={}).problems


def test_every_time_plot_marks_the_flagged_spans(exact):
    product = with_words(exact, 4 * (np.arange(1000) // 100 == 3))
    series = {name: item for name, item in product._fields().items() if hasattr(item, "epochs")}
    series["trackers_used"] = FlagSeries(product.epochs, np.ones(1000), bits={"tracker_1": 0})
    marked = 0
    alone = {name: series[name] for name in ("attitude", "quality")}
    for caption, draw in (*report._drawings(series), *report._drawings(alone)):
        if not any(word in caption for word in ("spectr", "quality flag", "distribution")):
            draw(ax=(ax := Figure().add_subplot()))
            (shade,) = (one for one in ax.collections if one.get_label() == "flagged")
            assert set(shade.get_paths()[0].vertices[:, 0]) == {300, 399}, caption
            marked += 1
    assert marked >= 7


def day(number, status="written", cause="", **figures):
    quality = {"epochs": 86400, "unflagged_epochs": 86400, "arcs": 1, "sigma0_urad": 13.0}
    quality = {} if status == "failed" else quality | figures
    date = str(np.datetime64("2010-01-01") + number)
    return {"date": date, "status": status, "cause": cause, "notes": (), "quality": quality}


def test_clean_days_are_good():
    edge = {"unflagged_epochs": 85200, "arc_edge_epochs": 1200}
    verdict = verdict_on_days([day(0, **edge), day(1, **edge)], [], settings_text(goce.chain()))
    assert (verdict.grade, verdict.problems) == ("good", ())
    assert "2,400 epochs" in verdict.notes[0]


def test_the_overview_names_what_went_wrong(tmp_path):
    days = [day(n, "failed", "no <b>tracker") for n in range(300)]
    days += [day(300, sigma0_urad=90.0), day(302, unflagged_epochs=0, no_gradient_epochs=86400)]
    days += [day(303, epochs=43200, unflagged_epochs=43200)]
    robust = settings_text(goce.robust_chain())
    (tmp_path / "page.html").write_text(overview_page(days, ["<b>.nc: damaged"], robust), "utf-8")
    page = Page(tmp_path / "page.html")
    verdict = page.text[page.text.index("Doubtful.") : page.text.index("GPS day")]
    for words in (
        "3 of 303 days are done, and 300 failed",
        "129,600 (60.0 %)",
        "2010-01-03 and 297 more failed: no <b>tracker",
        "1 file could not be used: <b>.nc",
        "no data for 1 day: 2010-10-29",
        "On 2010-10-28, the star trackers disagree: their noise σ0 is 90 µrad",
        "No epoch is good on 2010-10-30",
        "2010-10-31 has 43,200",
    ):
        assert words in verdict
    assert "robust" not in verdict
    assert "b" not in {tag for tag, _ in page.tags}


def test_days_without_flags_or_products_are_not_good():
    old = day(0) | {"quality": {"epochs": 8, "valid_epochs": 8}}
    assert verdict_on_days([old], []).grade == "unchecked"
    assert verdict_on_days([day(0, "failed", "no disk")], []).grade == "unusable"


def test_edges_are_ordinary_only_up_to_their_usual_length():
    def with_edges(length, chain):
        epochs, rows = seconds(np.arange(0, 86400, 10)), np.arange(8640)
        words = 8 * (np.minimum(rows, rows[::-1]) < length // 10)
        series = {
            "angle": ScalarSeries(epochs, rows, unit="rad"),
            "quality": FlagSeries(epochs, words, bits=GRADIENT_QUALITY),
        }
        return verdict_on(series, quality={}, provenance={"settings": settings_text(chain)})

    usual, long = with_edges(1100, goce.chain()), with_edges(1800, goce.chain())
    assert (usual.grade, usual.problems, long.grade) == ("good", (), "mixed")
    assert "further than is usual (long_edge): 120 epochs" in long.problems[0]
    days = verdict_on_days([day(0, unflagged_epochs=82800, arc_edge_epochs=3600)], [])
    assert days.grade == "mixed"
    assert "further than is usual (long_edge): 1,200 epochs" in days.problems[0]


def test_ordinary_edges_are_no_fault_however_short_the_file(exact):
    verdict = judged(with_words(exact, 8 * (np.arange(1000) < 600)))
    assert (verdict.grade, verdict.problems) == ("good", ())
    short = day(0, epochs=4000, unflagged_epochs=3000, arc_edge_epochs=1000)
    assert verdict_on_days([short], []).grade == "good"
