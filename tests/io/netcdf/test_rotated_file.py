"""The file of rotated gradients, in the CF checker and in a report."""

import pytest
from test_netcdf_writing import complaints

from goceframes import io
from goceframes.earth import ZonalField
from goceframes.frames import LNOF
from goceframes.processing import rotate_gradients


@pytest.mark.slow
def test_the_cf_checker_and_report_take_it(stages, flight, cli, tmp_path):
    rotated = rotate_gradients(stages.product(), flight.measurements.orbit, ZonalField(), to=LNOF)
    io.write_rotated(tmp_path / "rotated.nc", rotated)
    assert complaints(tmp_path / "rotated.nc") == []
    cli("report", tmp_path / "rotated.nc", "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "filter_edge" in page
    assert "ZonalField" in page
