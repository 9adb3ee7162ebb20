"""CSV files."""

import numpy as np
import pytest
import samples
from helpers import A, B

from goceframes import (
    Epochs,
    InputError,
    io,
)
from goceframes.frames import IRF

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")


def test_csv_says_what_is_missing_or_contradictory(read):
    table = "time,q1,q2,q3,q4\n2011-09-14T01:46:25Z,0.6,0,0,0.8\n"
    with pytest.raises(InputError, match="--order"):
        read(table, source=A, target=B)
    attitude = read(table, order="xyzw", source=A, target=B)["attitude"]
    assert (attitude.values.tolist(), attitude.epochs) == ([[0.8, 0.6, 0, 0]], Epochs([10**9]))
    with pytest.raises(InputError, match="GRF and as IRF"):
        read(samples.CSV, frame=IRF)
    with pytest.raises(InputError, match="may group thousands"):
        read("time\tx\ty\tz\n1\t6,600\t1\t1\n", scale="gps", unit="km", frame=IRF)


def test_a_fault_far_below_regular_blocks_is_named_by_its_line(tmp_path):
    lines = ["time,value [m]", *(f"{10**9 + row},{row / 8 - 9:.12f}" for row in range(120_000))]
    path = tmp_path / "long.csv"
    path.write_text("\n".join(lines) + "\n")
    assert np.array_equal(io.read(path, scale="gps")["value"].values, np.arange(120_000) / 8 - 9)
    lines[119_000] += "x"
    path.write_text("\n".join(lines) + "\n")
    assert "line 119001, column value" in io.read(path, scale="gps").report.notes[0]
