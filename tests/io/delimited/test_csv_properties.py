"""Seeded round trips through every kind of table, and tables that are damaged at random."""

import re

import numpy as np
import pytest

from goceframes import Epochs, GoceframesError, io
from goceframes.frames import GRF, IRF, ITRF
from goceframes.missions.gaia import SRS
from goceframes.sensors import GyroReadings, Transits
from goceframes.series import QuaternionSeries, ScalarSeries, TensorSeries, VectorSeries
from goceframes.units import quantity

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")

KINDS = ["attitude", "orbit", "tensor", "temperature", "gyro", "Gaia attitude", "transits"]
PROSE = ["# Source: the café's archive", "% 50 % done, at this time", "", "# Target: 2 µrad"]
SCRAPS = [
    *b'\n,;.-"#%=:[( \t\0\xff0'.replace(b"", b"|").split(b"|"),
    *b"e999 e-999 nan inf 9999999999999999999999999 [mjd] date, gps_week,".split(),
    b"\n# time_unit = days since 2000-01-01\n",
    b"\n# time_unit = excel\n",
    b"# %ECSV 1.0\n",
]


def write_random(path, kind, random):
    """Write a table of this kind, and return what it holds. Some have a leap second."""
    count = int(random.choice([1, 5, 90]))
    start = 0 if kind in KINDS[-2:] else int(random.choice([10**9, 1025136000]))
    epochs = Epochs(start + np.arange(count), random.integers(0, 8, count) / 8)
    valid, scale = random.random(count) < 0.8, str(random.choice(["gps", "utc", "tai"]))

    def numbers(*shape):
        return random.normal(size=(count, *shape)) * 10.0 ** random.integers(-12, 8)

    if kind == "transits":
        angles = [quantity(random.uniform(1e-9, 1e-2, (count, 2)), "rad") for _ in range(3)]
        transits = Transits(
            epochs=epochs,
            field_of_view=random.integers(1, 3, count),
            **dict(zip(("field_angles", "sigmas", "directions"), angles, strict=True)),
        )
        io.write_transits(path, transits)
        return {"transits": transits}
    if kind == "gyro":
        rates = random.normal(size=(3, count))
        axes = [ScalarSeries(epochs.shifted(k / 32), rates[k], unit="rad/s") for k in range(3)]
        io.write_gyro(path, GyroReadings(axes), scale=scale)
        return {f"gyro_{k}": axis for k, axis in enumerate(axes, 1)}
    if kind == "orbit":
        items = {
            name: VectorSeries(epochs, numbers(3), frame=ITRF, unit=unit, valid=valid)
            for name, unit in (("position", "m"), ("velocity", "m/s"))
        }
    elif kind == "tensor":
        half = numbers(3, 3)
        items = {kind: TensorSeries(epochs, half + half.mT, frame=GRF, unit="s-2", valid=valid)}
    elif kind == "temperature":
        items = {kind: ScalarSeries(epochs, random.normal(size=count), unit="degC", valid=valid)}
    else:
        q, target = numbers(4), GRF if kind == "attitude" else SRS
        q /= np.linalg.norm(q, axis=1, keepdims=True)
        attitude = QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=target, valid=valid)
        items = {"attitude": attitude}
    if kind == "Gaia attitude":
        io.write_gaia_attitude(path, items["attitude"])
    else:
        io.write_csv(path, items, scale=scale)
    return items


def saved_again(text, random):
    """The same table with its columns permuted, and other comments, marks and encoding."""
    stated = re.findall(r"(?m)^#.*", text)
    rows = [line.split(",") for line in text.splitlines() if line not in stated]
    order, delimiter = random.permutation(len(rows[0])), random.choice(list(",;\t|"))
    quote = random.choice(["{}", '"{}"', " {} "])
    lines = [delimiter.join(quote.format(row[place]) for place in order) for row in rows]
    if delimiter == ";" and random.random() < 0.5:
        lines = [line.replace(".", ",") for line in lines]
    lines = [
        line.replace("#", random.choice(["#", "%"])) for line in random.permutation(stated)
    ] + lines
    for comment in random.choice(PROSE, random.integers(3)):
        lines.insert(random.integers(len(lines) + 1), comment)
    end = random.choice(["\n", "\r\n", "\r"])
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
    return (end.join(lines) + end).encode(encoding)


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_comes_back_however_it_is_saved(tmp_path, read, kind):
    for seed in range(20):
        random = np.random.default_rng([KINDS.index(kind), seed])
        items = write_random(tmp_path / "ours.csv", kind, random)
        contents = read(saved_again((tmp_path / "ours.csv").read_text(), random))
        assert (list(contents), contents.report.notes) == (list(items), []), seed
        for name, before in items.items():
            after = contents[name]
            assert np.array_equal(after.epochs.nanoseconds, before.epochs.nanoseconds), seed
            if kind == "transits":
                assert np.array_equal(after.field_of_view, before.field_of_view), seed
                for field in ("field_angles", "sigmas", "directions"):
                    got, given = getattr(after, field).m, getattr(before, field).m
                    np.testing.assert_allclose(got, given, rtol=1e-15)
            else:
                assert after.labels == before.labels, seed
                assert np.array_equal(after.valid, before.valid), seed
                got, given = after.values[after.valid], before.values[before.valid]
                np.testing.assert_allclose(got, given, rtol=1e-15 * ("attitude" in kind))


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::DeprecationWarning")
@pytest.mark.parametrize("kind", [*KINDS, "export"])
@pytest.mark.slow
def test_a_damaged_table_gives_data_or_our_error(tmp_path, read, kind, count=100):
    random, outcomes = np.random.default_rng(list(kind.encode())), set()
    for trial in range(count):
        if kind == "export":
            data = b"# order = wxyz\n" + b"".join(b"95000000%d.5 .8 .6 0 0\n" % k for k in range(5))
        else:
            if trial % 10 == 0:
                write_random(tmp_path / "ours.csv", kind, random)
            data = (tmp_path / "ours.csv").read_bytes()
        for _ in range(random.integers(1, 4)):
            start, lost = int(len(data) * random.random() ** 2), random.choice([0, 1, 1, 3, 30])
            data = data[:start] + SCRAPS[random.integers(len(SCRAPS))] + data[start + lost :]
        try:
            assert read(data).summary()["records"] <= data.count(b"\n")
            outcomes.add("read")
        except GoceframesError as error:
            assert str(tmp_path) in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
