"""What commands say of an orbit or a model that contradicts physics."""

import numpy as np
import pytest

from goceframes import InputError, VectorSeries, io
from goceframes.earth import SphericalHarmonics
from goceframes.estimation.model_checks import check_degree
from goceframes.frames import ITRF


def test_info_names_a_wrong_frame(cli, flight, tmp_path):
    true = flight.measurements.orbit.position
    wrong = VectorSeries(true.epochs, true.values, frame=ITRF, unit="m")
    io.write_csv(tmp_path / "orbit.csv", {"position": wrong})
    assert "labelled ITRF" in cli("info", tmp_path / "orbit.csv", "--json").json["findings"][0]


def test_the_calibration_refuses_a_model_without_its_central_term():
    with pytest.raises(InputError, match="C00 is 0"):
        check_degree(SphericalHarmonics(c=np.zeros((3, 3)), s=np.zeros((3, 3))))
