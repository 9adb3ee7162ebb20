"""Gravity models resized, subtracted, measured by degree and compared."""

import json

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure

from goceframes import Epochs, InputError, VectorSeries, estimation, io, plotting
from goceframes.cli.compare_models import compare_models
from goceframes.earth import SphericalHarmonics
from goceframes.frames import ITRF


def noise(seed, degree=30, sigma=1e-9):
    """A field that is nothing but its stated errors."""
    errors = np.tril(np.full((2, degree + 1, degree + 1), sigma))
    errors[:, :2] = errors[1, :, 0] = 0
    c, s = np.random.default_rng(seed).normal(0, errors)
    return SphericalHarmonics(c=c, s=s, c_error=errors[0], s_error=errors[1], name=f"N{seed}")


@pytest.fixture(scope="module")
def published(shared):
    return [io.read(shared / "data/gravity" / name) for name in ("JGM3.gfc", "EGM2008_120.gfc")]


def test_padding_adds_zeros_and_cutting_undoes_it():
    model = attrs.evolve(noise(1), tide_system="mean_tide")
    padded = model.resized(35)
    assert padded.degree == 35
    assert not np.any([padded.c[31:], padded.s_error[31:]])
    assert padded.truncated(30) == model


@pytest.mark.parametrize(
    "changes",
    [{"s_error": None}, {"c_error": np.ones((2, 2))}, {"c_error": -np.ones((31, 31))}],
)
def test_errors_must_fit_the_coefficients(changes):
    with pytest.raises(InputError, match="c_error and s_error"):
        attrs.evolve(noise(1), **changes)


def test_a_difference_has_the_difference_of_the_gradients_whatever_the_constants():
    pytest.importorskip("pyharm")
    a, b = noise(1), attrs.evolve(noise(2), gm="4.1e14 m^3/s^2", radius="6300 km")
    place = VectorSeries(Epochs([0]), [[4000, 3000, 4400]], frame=ITRF, unit="km")
    expected = (a.gradient(place) - b.gradient(place)).values
    assert a.minus(b).gradient(place).values == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_mean_tide_lowers_the_geoid_at_the_poles_by_198_mm():
    zero, mean = (attrs.evolve(noise(1), tide_system=name) for name in ("zero_tide", "mean_tide"))
    assert zero.minus(mean).c[2, 0] * 5**0.5 * 6378136.3 == pytest.approx(-0.198, abs=1e-3)
    assert not zero.minus(noise(1)).c.any()


def test_the_tide_explains_the_c20_of_jgm3_against_egm2008(published):
    jgm3, egm2008 = (contents["model"] for contents in published)
    assert abs(jgm3.minus(egm2008).c[2, 0]) > 4e-9
    assert abs(attrs.evolve(jgm3, tide_system="zero_tide").minus(egm2008).c[2, 0]) < 4e-10


def test_amplitudes_add_up_to_the_rms_of_pyharms_synthesis():
    pyharm = pytest.importorskip("pyharm")
    model, by_order = noise(3), np.triu_indices(31)
    gm, radius = model.gm.magnitude, model.radius.magnitude
    theirs = pyharm.shc.Shc.from_arrays(30, model.c.T[by_order], model.s.T[by_order], gm, radius)
    grid = pyharm.crd.PointGridGL(30, radius)
    potential = pyharm.shs.point(grid, theirs, 30)
    anomaly = -pyharm.shs.point_grad1(grid, theirs, 30)[2] - 2 * potential / radius
    for of, values in (("geoid", potential * radius**2 / gm), ("gravity_anomaly", anomaly)):
        rms = np.average(np.mean(values**2, axis=1), weights=grid.w) ** 0.5
        ours = np.linalg.norm(estimation.degree_amplitudes(model, of).magnitude)
        assert ours == pytest.approx(rms, rel=1e-9, abs=0)


def test_low_orders_can_be_left_out():
    found = estimation.degree_amplitudes(noise(1), errors=True, from_order=5).m_as("m")
    assert found[[4, 5, 12]] == pytest.approx(6378136.3e-9 * np.sqrt([0, 2, 16]))
    with pytest.raises(InputError, match="from 0 to 30"):
        estimation.degree_amplitudes(noise(1), from_order=31)


def test_smoothing_shrinks_the_errors_with_the_coefficients():
    model, smooth = noise(1), estimation.gaussian_filter(noise(1))
    assert smooth.c[30] / smooth.c_error[30] == pytest.approx(model.c[30] / model.c_error[30])


def test_independent_models_differ_by_their_errors():
    ratios = estimation.compare(noise(1), noise(2, 40, 2e-9)).over_errors(from_order=3)
    assert np.isnan(ratios[:3]).all()
    assert np.mean(ratios[3:] ** 2) == pytest.approx(1, abs=0.2)


def test_the_figure_has_difference_errors_and_signal():
    a, b = noise(1), noise(2, 40)
    ax = plotting.plot_degree_amplitudes(
        {"a": a}, ax=Figure().add_subplot(), of="geoid", reference=b, from_order=30
    )
    difference, errors, _, signal = ax.lines
    sizes = [np.hypot((a.c - b.c[:31, :31])[30, 30], (a.s - b.s[:31, :31])[30, 30])]
    sizes += [2**0.5 * 1e-9, np.hypot(b.c[30, 30], b.s[30, 30])]
    drawn = [line.get_ydata()[-1] for line in (difference, errors, signal)]
    assert drawn == pytest.approx(6378136.3e3 * np.array(sizes))
    assert errors.get_linestyle() == "--"


def test_jgm3_differs_from_egm2008_by_its_stated_errors(published, capsys):
    compare_models(*published, None, True, "geoid")
    result = json.loads(capsys.readouterr().out)
    assert (result["degrees"][-1], result["unit"]) == (70, "mm")
    assert result["cumulative"][-1] == pytest.approx(np.linalg.norm(result["error_a"]), rel=0.2)
    assert np.median(result["over_errors"]) == pytest.approx(1, abs=0.2)
    assert "tide system of A is unknown" in " ".join(result["notes"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("other", "figures"), [(2, 4), (1, 3)])
def test_the_page_keeps_names_as_text_and_copes_with_equal_models(tmp_path, other, figures):
    a, b = (
        io.Contents("<b>.gfc", "ICGEM", 1, {"model": attrs.evolve(noise(seed), name="$^$")})
        for seed in (1, other)
    )
    compare_models(a, b, tmp_path / "page.html", False, "gravity-anomaly")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert (page.count("<img"), "<b>" in page, "mGal" in page) == (figures, False, True)
