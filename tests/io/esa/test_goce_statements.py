"""What GOCE's XML states is honoured or refused, and damage never gives a raw error."""

import numpy as np
import pytest
import samples
from scipy.spatial.transform import Rotation

from goceframes import Epochs, InputError, QuaternionSeries, TensorSeries, VectorSeries, io
from goceframes.frames import GRF, IRF
from goceframes.io.core import files
from goceframes.io.xml import stream as xml_stream
from goceframes.sensors import Accelerations
from goceframes.units import quantity

pytestmark = pytest.mark.filterwarnings(
    "ignore::goceframes.errors.DataWarning", "error::RuntimeWarning"
)

ONES = samples.tags("X Y Z", [1, 1, 1])
SIGMAS = samples.tags("Standard_Deviations", [samples.tags("Position Velocity", [ONES, ONES])])
ORBITS = samples.SST_PSO_2.replace("<L15>", f"<L15>{SIGMAS}")


def test_standard_deviations_are_never_taken_for_the_state(read):
    assert dict(read(ORBITS)) == dict(read(samples.SST_PSO_2))
    without = samples.SST_PSO_2.replace("Velocity", "Clock").replace("<L15>", f"<L15>{SIGMAS}")
    with pytest.raises(InputError, match=r"has no element .*Velocity/X"):
        read(without)


@pytest.mark.parametrize(
    "changes",
    [
        {"<List_of_Satellite_IDs><L15>": "", "</L15></List_of_Satellite_IDs>": ""},
        {"List_of_Satellite_IDs": "Satellites"},
        {"<L15>": "<L15><State>", "</L15>": "</State></L15>"},
        {"<GPS_Time><Start>": "", "</Start></GPS_Time>": ""},
    ],
)
def test_one_orbit_is_read_off_the_documented_path(read, changes):
    for text in (samples.SST_PSO_2, ORBITS):
        for old, new in changes.items():
            text = text.replace(old, new)
        assert dict(read(text)) == dict(read(samples.SST_PSO_2))


def test_two_orbits_off_the_documented_path_are_refused(read):
    text = samples.SST_PSO_2.replace("List_of_Satellite_IDs", "Satellites")
    with pytest.raises(InputError, match="more than one"):
        read(text.replace("</L15>", f"</L15><Position>{ONES}</Position>"))


@pytest.mark.parametrize(
    ("text", "element", "unit", "item", "factor"),
    [
        (samples.SST_PSO_2, "Position", "m", "position", 1e-3),
        (samples.SST_PSO_2, "Velocity", "km/s", "velocity", 1e4),
        (samples.EGG_NOM_2, "Gravity_Gradients", "mE", "gravity_gradient", 1e-12),
        (samples.EGG_NOM_1B, "Acc_Ccm", "µm/s^2", "accelerations", [1] * 3 + [1e-6] * 3),
    ],
    ids=["position", "velocity", "gradients", "modes"],
)
def test_a_unit_holds_for_all_within_its_element(read, text, element, unit, item, factor):
    stated = text.replace(f"<{element}>", f'<{element} unit="{unit}">')
    expected = read(text)[item].values * factor
    for encoding in ("utf-8", "latin-1"):
        assert read(stated.encode(encoding))[item].values == pytest.approx(expected, 1e-14, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<Position>", '<Position unit="m/s">', "not a kind of km"),
        ("<Y>1.5</Y>", "<Y>1.5</Y><Y>2.5</Y>", "more than one .*Position/Y"),
        ("</L15>", f"</L15><L16><Position>{ONES}</Position></L16>", "more than one"),
        ("GPS_Time", "UTC_Time", "no element GPS_Time"),
        ("<Y>1.5</Y>", "<Y>1<b/>.5</Y>", "Y holds other elements"),
        ("<Y>1.5</Y>", "<Y>1_5</Y>", "not a number"),
    ],
)
def test_what_cannot_be_honoured_is_refused(read, old, new, message):
    with pytest.raises(InputError, match=rf"line \d+: .*{message}"):
        read(samples.SST_PSO_2.replace(old, new))


@pytest.mark.parametrize("text", [*samples.XML.values(), ORBITS], ids=[*samples.XML, "sigmas"])
def test_order_comments_and_encodings_do_not_matter(read, text):
    expected, random = dict(read(text)), np.random.default_rng(3)
    for _ in range(8):
        assert dict(read(samples.shuffled_xml(text, random))) == expected


@pytest.mark.parametrize("count", [1, 2, 7, 20])
def test_egg_nom_1b_comes_back_to_nine_digits(read, tmp_path, count):
    random = np.random.default_rng(count)

    def numbers(*shape):
        return random.normal(size=(count, *shape)) * 10.0 ** random.integers(-12, -3, shape)

    epochs = Epochs(950_000_000 + np.arange(count), random.integers(10**9, size=count) / 1e9)
    half, q = numbers(3, 3), Rotation.random(count, random).as_quat()
    items = {
        "gravity_gradient": TensorSeries(epochs, half + half.mT, frame=GRF, unit="s-2"),
        "accelerations": Accelerations.from_modes(
            epochs, quantity(numbers(3, 6), "m/s^2"), calibrated=True
        ),
        "attitude": QuaternionSeries(epochs, q, order="xyzw", source=IRF, target=GRF),
        "angular_rate": VectorSeries(epochs, numbers(3), frame=GRF, unit="rad/s"),
        "angular_acceleration": VectorSeries(epochs, numbers(3), frame=GRF, unit="rad/s^2"),
    }
    io.write_egg_nom_1b(tmp_path / "out", items)
    back = read(samples.shuffled_xml((tmp_path / "out").read_text(), random))
    assert set(back) == set(items)
    for name, series in items.items():
        assert np.array_equal(back[name].epochs.nanoseconds, epochs.nanoseconds)
        assert back[name].labels == series.labels
        assert back[name].values == pytest.approx(series.values, rel=6e-9, abs=0)


@pytest.mark.parametrize("text", samples.XML.values(), ids=samples.XML)
def test_mutated_elements_give_data_or_our_error(read, text):
    random, outcomes = np.random.default_rng(4), set()
    for _ in range(100):
        try:
            contents = read(samples.mutated_xml(text, random))
        except InputError as error:
            assert "file" in str(error).partition(": ")[0]
            outcomes.add("refused")
        else:
            assert all(np.isfinite(one.values[one.valid]).all() for one in contents.values())
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_xml_over_the_limit_is_refused_before_any_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(xml_stream, "local", lambda element: pytest.fail("it was parsed"))
    with (tmp_path / "large.EEF").open("wb") as file:
        file.write(samples.EGG_NOM_1B.encode())
        file.truncate(files.MAX_STREAM_BYTES + 1)  # the rest takes no space on the disk
    with pytest.raises(InputError, match=r"large\.EEF: .*over the limit"):
        io.read(tmp_path / "large.EEF")


@pytest.mark.parametrize("opening", ["<?", "<!--"])
def test_a_prolog_that_never_closes_is_refused(read, opening):
    with pytest.raises(InputError):
        read(opening * 60_000)
