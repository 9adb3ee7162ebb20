"""GRACE's published constants."""

import numpy as np
import pytest

from goceframes import (
    Epochs,
    InputError,
    VectorSeries,
    io,
)
from goceframes.errors import DataWarning
from goceframes.missions import grace
from goceframes.quality.findings import collecting


def test_a_priori_biases():
    def bias(satellite, date):
        return grace.a_priori_bias(satellite, Epochs.parse(date, scale="gps")).quantity.m_as(
            "um/s^2"
        )[0]

    assert bias("A", "2005-01-01") == pytest.approx([-1.193, 29.047, -0.559], abs=1e-3)
    assert bias("B", "2003-09-14") == pytest.approx([-0.586, 9.409, -0.835], abs=1e-3)
    assert bias("B", "2002-09-15") == pytest.approx([-0.5647, 7.5101, -0.8602])
    raw = VectorSeries(
        Epochs.parse("2006-01-01", scale="gps"),
        [[1, 0, 0]],
        frame=grace.ScienceFrame,
        unit="um/s^2",
    )
    assert grace.calibrate_a_priori("A", raw).values[0, 0] == pytest.approx(
        (0.9595 - 1.2095) * 1e-6
    )
    with pytest.raises(InputError, match="flew"):
        bias("A", "2023-06-01")


def test_a_bias_beyond_the_fitted_span_is_a_finding():
    epochs = Epochs.parse("2009-03-31T12:00:00", scale="gps").shifted(
        86400 * np.array([0, 1, 2170])
    )
    with collecting() as collected, pytest.warns(DataWarning, match="beyond 2009-03-31"):
        grace.a_priori_bias("A", epochs)
    (found,) = collected.findings
    assert (found.kind, found.start, found.end) == ("extrapolated_bias", epochs[1], epochs[2])
    with collecting() as collected:
        grace.a_priori_bias("A", epochs[0])
    assert not collected.findings


# Moradi and Sharifi (2021), Table 2: what to add to the unscaled readings of 2005-01-01, in µm/s².
# Their "radial" is y, which is across track, and their "cross-track" is z.
MORADI = {"A": [-1.28, 29.10, -0.55], "B": [-0.51, 10.27, -0.81]}
NEW_YEAR = Epochs.parse("2005-01-01T12:00:00", scale="gps")


@pytest.mark.parametrize("satellite", MORADI)
def test_y_and_z_of_moradis_table_2_confirm_the_a_priori_biases(satellite):
    """Their biases hold the day's mean acceleration too, which along x is the drag."""
    bias = grace.a_priori_bias(satellite, NEW_YEAR).quantity.m_as("um/s^2")[0]
    assert bias[1:] == pytest.approx(MORADI[satellite][1:], abs=0.07)


def test_with_the_bias_first_the_twins_feel_the_same_drag():
    def drag(satellite):
        mean = -np.array([MORADI[satellite]])
        raw = VectorSeries(NEW_YEAR, mean, frame=grace.ScienceFrame, unit="um/s^2")
        return grace.calibrate_a_priori(satellite, raw, bias_first=True).values[0, 0]

    assert drag("A") > 0  # the leader flies backwards
    assert drag("A") == pytest.approx(-drag("B"), abs=10e-9)  # the table's last digit


def test_the_rest_across_track_in_2003_is_the_scale_times_the_offset(shared):
    raw = io.read(shared / "data/grace-2003-binary/ACC1B_2003-09-14_A_00.dat")["acceleration"]
    usual, first = (
        grace.calibrate_a_priori("A", raw, bias_first=choice).values[:, 1]
        for choice in (False, True)
    )
    sunlight = 50e-9  # about the most that radiation pressure gives
    assert np.abs(first).max() < sunlight
    assert usual == pytest.approx((0.9797 - 1) * raw.values[:, 1], abs=sunlight)
