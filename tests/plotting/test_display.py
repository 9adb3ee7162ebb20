"""Figures and the report."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import seconds, turning
from html_pages import Page

from goceframes import ScalarSeries, io, plotting
from goceframes.frames import named
from goceframes.missions import goce


@pytest.fixture
def ax():
    yield plt.figure().add_subplot()
    plt.close("all")


def test_lines_break_at_gaps_and_invalid_samples(ax):
    series = ScalarSeries(
        seconds([0, 1, 2, 3, 9, 10]), [1, 2, 99, 4, 5, 6], unit="mrad", valid=[1, 1, 0, 1, 1, 1]
    )
    assert plotting.plot_series(series, ax=ax, unit="urad") is ax
    assert ax.lines[0].get_ydata() == pytest.approx(
        [1e3, 2e3, np.nan, 4e3, np.nan, 5e3, 6e3], nan_ok=True
    )
    assert (ax.get_ylabel(), ax.get_xlabel()) == (
        "value [µrad]",
        "time since 2011-09-14 01:46:40 GPS [s]",
    )


def test_white_noise_has_its_textbook_density(ax):
    noise = ScalarSeries(
        seconds(np.arange(40000) / 2), np.random.default_rng(0).normal(0, 3, 40000), unit="E"
    )
    plotting.plot_spectrum(noise, ax=ax, unit="mE", band=goce.MEASUREMENT_BAND)
    assert np.sqrt(np.mean(ax.lines[0].get_ydata() ** 2)) == pytest.approx(3000, rel=0.02)
    assert "mE/√Hz" in ax.get_ylabel()


def test_the_argument_of_latitude(flight, ax):
    """The height above the equator is the sine of it, in every orbit."""
    position = flight.measurements.orbit.position
    plotting.plot_orbit_errors(
        ScalarSeries(position.epochs, position.values[:, 2], unit="m"),
        flight.measurements.orbit,
        ax=ax,
    )
    means = ax.collections[0].get_array().reshape(180, -1).mean(axis=1)
    assert np.asarray(means) / 6.593e6 == pytest.approx(
        np.sin(np.radians(np.arange(1, 360, 2))), abs=0.02
    )


@pytest.mark.parametrize("name", ["expected.nc", "truth.nc"])
@pytest.mark.slow
def test_the_report_takes_products_of_other_programs(cli, reference, tmp_path, name):
    cli("report", reference.folder / name, "-o", tmp_path / "report.html")
    Page(tmp_path / "report.html").assert_self_contained()


def test_text_from_a_file_stays_text(cli, tmp_path):
    hostile = '<script>alert("$\\x{")</script>$'
    attitude = turning(range(50), np.arange(50) ** 1.1)
    attitude = attitude.relabel_frames_unchecked(source=attitude.source, target=named(hostile))
    io.write_series(tmp_path / "<b>.nc", {"attitude": attitude}, attributes={hostile[:8]: hostile})
    printed = cli("report", tmp_path / "<b>.nc", "-o", tmp_path / "report.html").out
    assert printed.startswith("Unchecked. Of 50 epochs of attitude, 50 (100 %) are valid.")
    page = Page(tmp_path / "report.html")
    page.assert_self_contained()
    assert hostile in page.text
    assert "b" not in {tag for tag, _ in page.tags}
    assert "<script>" not in attitude._repr_html_() + attitude.rotation(0)._repr_html_()
