import numpy as np
import pytest
from matplotlib.figure import Figure

from goceframes import Epochs, ScalarSeries, TensorSeries
from goceframes.frames import GRF
from goceframes.plotting import plot_series, plot_spectrum

EPOCHS = Epochs(np.arange(600))
NOISE = np.random.default_rng(0).normal(size=(600, 3, 3))
SCALAR = ScalarSeries(EPOCHS, NOISE[:, 0, 0], unit="m")


def legend(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("plot", [plot_series, plot_spectrum])
def test_a_second_call_has_other_colours_and_both_have_their_names(plot):
    tensor = TensorSeries(EPOCHS, NOISE + NOISE.mT, frame=GRF, unit="E")
    ax = plot(tensor, name="_old", ax=Figure().add_subplot())
    assert legend(ax)[0] == "xx"
    plot(tensor, name="new", ax=ax)
    assert len({line.get_color() for line in ax.lines}) == len(ax.lines)
    assert {"_old, xx", "new, xx"} < set(legend(ax))
    assert ax.get_ylabel().startswith("value in GRF [E")


def test_a_band_is_named_once_and_different_units_are_shown():
    ax = Figure().add_subplot()
    for unit in ("m", "mm"):
        plot_spectrum(SCALAR, ax=ax, unit=unit, band=["5 mHz", "100 mHz"])
    assert sorted(legend(ax)) == ["measurement band", "value (2) [mm/√Hz]", "value [m/√Hz]"]


def test_a_second_series_is_drawn_on_the_time_axis_of_the_first():
    ax = plot_series(SCALAR, ax=Figure().add_subplot())
    label = ax.get_xlabel()
    plot_series(SCALAR[100:], ax=ax)
    assert (ax.get_xlabel(), ax.lines[1].get_xdata()[0]) == (label, 100)
