"""Settings files describe the chain that ran, or say that they cannot."""

import dataclasses
import enum
import functools
import subprocess
import sys
import threading
import tomllib
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from goceframes import AttitudeChain, InputError, io, quantity
from goceframes.campaign.fingerprint import fingerprint
from goceframes.frames import GRF, Frame
from goceframes.missions import goce
from goceframes.processing import CameraChain, KalmanSmoother, MedianOutliers
from goceframes.processing.settings.chain import configure, same_settings, settings_text

STORED = Path(__file__).parents[1] / "format_1"


class Rig(Frame): ...


class Mode(enum.Enum):
    FAST = (1, "f")


class Band(NamedTuple):
    low: float
    high: float


class Passes:
    def apply(self, value, context):
        return value


@attrs.frozen
class Holds(Passes):
    _value: object = attrs.field(eq=False)


@attrs.frozen
class Converts(Passes):
    frequency = attrs.field(converter=quantity)
    width = attrs.field()
    taps = attrs.field(converter=np.asarray)

    @functools.cached_property
    def lock(self):
        return threading.Lock()


@dataclasses.dataclass
class Scales:
    Q: float
    q: float = 1.0
    _offset: float = 0.0
    gain: float = dataclasses.field(init=False)

    def __post_init__(self):
        self.gain = self.Q * self.q

    def apply(self, value, context):
        return value.with_values(value.values * self.gain)


class Plain(Passes):
    def __init__(self, size, name="x"):
        self._size, self.name = size, name


class Slotted:
    __slots__ = ("size",)
    apply = Passes.apply

    def __init__(self, size):
        self.size = size


class Stricter(MedianOutliers):
    def __init__(self, factor=2, **options):
        super().__init__(**options)
        object.__setattr__(self, "factor", factor)


class Forgets(Passes):
    def __init__(self, seed=0):
        self.noise = np.random.default_rng(seed).normal(size=3)


@attrs.frozen
class Doubles(Passes):
    size = attrs.field(converter=lambda size: 2 * size)


def local_step():
    class Local(Passes): ...

    return Local()


def having(step):
    return goce.chain().with_step(step, after="cleaned")


def read_back(path, chain, base=None):
    io.write_settings(path, chain)
    assert path.read_text("utf-8") == settings_text(chain)
    return io.read_settings(path, base)


def test_every_kind_of_value_and_step_comes_back_exactly(tmp_path):
    values = [
        *(np.ones((2, 1), "f4") / 3, np.zeros((0, 3), int), np.array(1j), np.array(["É"])),
        *(np.float32(0.1), quantity(2, "mHz"), quantity([[1, np.nan]], "degC"), -np.inf, 2**70),
        *(None, (1, [2, (3,)]), {"a": {}}, {"A": 1, "a": 2, 3: None}, {"_tuple": [1]}, {1, 2}),
        *(GRF, Rig, Mode.FAST, Band(1, 2), Path("a/B"), np.sin, np.median, float, slice(2), b"\0"),
        *('Eötvös \u2212\xa0"\\\n\x7f [1d3, ' + "[" * 20, Plain(Holds(())), {"class": "a:B"}),
    ]
    converts = Converts("2 mHz", quantity(1, "mHz"), [1, 2])
    assert converts.lock
    chain = attrs.evolve(goce.chain(), outliers=Stricter(3, margin=5))
    for step in (Holds(values), converts, Scales(2.0, 3.0, 4.0), Plain(3), Slotted(4)):
        chain = chain.with_step(step, after="cleaned")
    assert same_settings(read_back(tmp_path / "c.toml", chain), chain, exactly=True)


@settings(max_examples=15)
@given(
    st.recursive(
        st.none() | st.floats() | st.integers() | st.text(),
        lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(), inner),
        max_leaves=4,
    )
)
@pytest.mark.slow
def test_any_nest_comes_back(tmp_path_factory, value):
    path, chain = tmp_path_factory.getbasetemp() / "nest.toml", having(Holds(value))
    io.write_settings(path, chain, sensors=False)
    assert repr(io.read_settings(path, goce.chain()).inserted) == repr(chain.inserted)


def test_the_base_leaves_no_trace(tmp_path):
    first, second, _ = goce.STAR_TRACKERS
    trackers = [attrs.evolve(first, delay="0.1 s"), second]
    changed = attrs.evolve(
        having(Plain(1)), outliers=None, star_trackers=trackers, attitude=KalmanSmoother()
    )
    by_pair = MedianOutliers(threshold=quantity([[1] * 3, [2] * 3, [3] * 3], "um/s^2"))
    chains = [goce.chain(), changed, attrs.evolve(goce.chain(), outliers=by_pair)]
    for chain in chains:
        assert [chain == other for other in chains].count(True) == 1
        for base in (goce.chain(), changed):
            assert read_back(tmp_path / "c.toml", chain, base) == chain


def test_sensors_that_replace_those_of_the_data_are_announced(tmp_path):
    spacecraft = io.read_spacecraft(STORED / "spacecraft.toml")
    path, chain = tmp_path / "c.toml", AttitudeChain(spacecraft=spacecraft, screen=None)
    assert read_back(path, chain) == chain
    other = AttitudeChain(spacecraft=attrs.evolve(spacecraft, gyro=None))
    with pytest.warns(UserWarning, match="replace them"):
        assert io.read_settings(path, other) == chain
    with pytest.raises(InputError, match="settings of AttitudeChain, but CameraChain"):
        io.read_settings(path, CameraChain(star_trackers=goce.STAR_TRACKERS))
    io.write_settings(path, chain, sensors=False)
    assert io.read_settings(path, other) == attrs.evolve(other, screen=None)
    with pytest.raises(InputError, match="states no spacecraft"):
        io.read_settings(path)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (Holds(lambda x: x), "Holds.value: a lambda.*use def"),
        (local_step(), "Local is defined inside a function; move it"),
        (Forgets(seed=3), "Forgets.noise differs.*keep each argument"),
        (Doubles(1), "Doubles.size differs"),
        (Plain(threading.Lock()), "Plain.size: a lock cannot"),
        (Plain(np.ma.array([1.0], mask=True)), "a MaskedArray cannot"),
        (Plain(np.zeros(10**6)), "keep the path"),
    ],
)
def test_what_cannot_be_written_is_refused_and_marked(tmp_path, step, words):
    path = tmp_path / "c.toml"
    with pytest.raises(InputError, match=f"step after cleaned: .*{words}"):
        io.write_settings(path, having(step))
    assert not path.exists()
    path.write_text(settings_text(having(step)), "utf-8")
    with pytest.raises(InputError, match="could not be written"):
        io.read_settings(path, goce.chain())


SCRIPT = """
from goceframes import InputError, io
from goceframes.missions import goce

class Mine:
    def apply(self, value, context):
        return value

if __name__ == "__main__":
    chain = goce.chain().with_step(Mine(), after="cleaned")
    io.write_settings("c.toml", chain)
    assert io.read_settings("c.toml") == chain

if __name__ == "__main" + "__":
    try:
        io.write_settings("unguarded.toml", chain)
    except InputError as error:
        print(error)
"""


def test_a_script_is_named_only_if_importing_it_does_not_run_it(tmp_path):
    (tmp_path / "my_study.py").write_text(SCRIPT)
    command = [sys.executable, "my_study.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "would run again" in result.stdout, result.stderr
    assert type(io.read_settings(tmp_path / "c.toml").inserted[0].step).__module__ == "my_study"


def test_the_command_runs_a_written_chain_to_the_same_numbers(cli, tmp_path):
    chain = attrs.evolve(goce.chain(), outliers=None).with_step(Scales(2.0), after="gradients")
    io.write_settings(tmp_path / "c.toml", chain)
    data, calibration = STORED / "measurements.nc", STORED / "calibration.toml"
    options = "--calibration", calibration, "--config", tmp_path / "c.toml"
    cli("process", data, *options, "-o", tmp_path / "p.nc")
    product = io.read_product(tmp_path / "p.nc")
    direct = chain.run(io.read_measurements(data), io.read_calibration(calibration))
    assert product.gravity_gradient == direct.gravity_gradient
    assert product.settings == (tmp_path / "c.toml").read_text("utf-8")


def test_stored_settings_give_their_chains():
    text = io.read_product(STORED / "product.nc").settings
    tables = tomllib.loads(text)
    del tables["goceframes_format"]
    again = tomllib.loads(settings_text(configure(goce.chain(), tables)))
    tables["outliers"]["class"] = again["outliers"]["class"]  # it is in two packages
    for name, stored in tables.items():
        assert (
            stored.items() <= again[name].items() if type(stored) is dict else stored == again[name]
        )
    expected = attrs.evolve(goce.chain(), outliers=None, attitude=KalmanSmoother(segment=20))
    found = io.read_settings(STORED / "chain.toml")
    assert (found.outliers, found.attitude.segment) == (None, 20)
    assert found.star_trackers == expected.star_trackers


def test_keys_may_be_in_any_case(tmp_path):
    (tmp_path / "c.toml").write_text("GOCEFRAMES_FORMAT = 1\n[Outliers]\nMARGIN = 7\n")
    without = attrs.evolve(goce.chain(), outliers=None)
    assert io.read_settings(tmp_path / "c.toml", without).outliers.margin == 7


def test_a_step_may_hold_a_web_of_objects():
    def web(name):
        nodes = [Plain([], name) for _ in range(30)]
        for node in nodes:
            node._size += nodes
        return having(nodes[0])

    assert "_unwritable" in settings_text(web("a"))
    assert web("a") == web("a") != web("b")
    assert fingerprint(web("a")) == fingerprint(web("a")) != fingerprint(web("b"))


def times(factor):
    return lambda value: factor * value


def test_equality_and_fingerprints_follow_the_content():
    assert same_settings(Plain(quantity(0.3, "mHz")), Plain(quantity(3e-4, "Hz")))
    assert same_settings(Slotted(np.array([np.nan])), Slotted(np.array([np.nan])))
    loop, other_loop = [], []
    loop.append(loop), other_loop.append(other_loop)
    assert same_settings(loop, other_loop)
    values = [
        *(quantity(1, "Hz"), quantity(1, "rad/s"), np.zeros((2, 3)), np.zeros((3, 2)), loop),
        *([[1], 2], [[1, 2]], ([1], 2), Slotted(1), Slotted(2), Plain(1).apply, Plain(2).apply),
        *(functools.partial(max, 1), functools.partial(max, 2), times(1), times(2), Mode.FAST),
    ]
    chains = [having(Holds(value)) for value in values]
    assert all((a == b) == (a is b) for a in chains for b in chains)
    assert len({fingerprint(chain) for chain in chains}) == len(chains)
    assert fingerprint(having(Slotted(1))) == fingerprint(having(Slotted(1)))
