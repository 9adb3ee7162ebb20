"""Every step is an equal, and what one finds reaches the product, its file and its report."""

import attrs
import numpy as np
import pytest

from goceframes import (
    AttitudeChain,
    CalibrationSet,
    DataWarning,
    Epochs,
    Finding,
    InputError,
    io,
    quantity,
)
from goceframes.missions import goce
from goceframes.processing import KalmanSmoother
from goceframes.quality import BiasSteps, Findings, StuckReadings, report
from goceframes.series import FlagSeries, QuaternionSeries
from goceframes.simulation import Fault, GoceSimulator, SpacecraftSimulator

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.DataWarning")
FAULTS = [
    Fault("spike", "1500 s", sensor=0, size="2e-8 m/s^2"),
    Fault("missing_rows", "2200 s", "3 s"),
    Fault("missing_rows", "3000 s", "60 s"),
    Fault("invalid_rows", "3800 s", "2 s"),
    Fault("false", "4000 s", "4 s", size="1 deg"),
]


class Forward:
    """Has one method of a step, with plain arguments, and returns lists for tuples or lists."""

    def __init__(self, step, method):
        def call(*arguments):
            result = getattr(step, method)(*arguments)
            return list(result) if isinstance(result, list | Findings) else result

        setattr(self, method, call)


def wrapped(chain, field):
    method = attrs.fields_dict(type(chain))[field].metadata["step"]
    return attrs.evolve(chain, **{field: Forward(getattr(chain, field), method)})


def steps_of(chain):
    return [field.name for field in attrs.fields(type(chain)) if "step" in field.metadata]


@pytest.fixture(scope="module")
def spoiled():
    flight = GoceSimulator(duration="90 min", seed=3, faults=FAULTS).run()
    return flight.measurements, flight.calibration


@pytest.mark.parametrize("make", [goce.chain, goce.robust_chain])
def test_wrapping_every_step_of_a_gradient_chain_changes_nothing(spoiled, make):
    chain = make()
    expected = chain.stages(*spoiled)
    assert len(steps_of(chain)) == 10
    for field in steps_of(chain):
        chain = wrapped(chain, field)
    assert chain.stages(*spoiled) == expected


def test_wrapping_every_step_of_the_attitude_chain_changes_nothing_even_at_a_jump():
    flight = SpacecraftSimulator(duration="700 s", slews=3).run()
    first, second = flight.telemetry.star_trackers
    own = second.attitude
    turns = quantity(np.outer(own.epochs.elapsed > 350, [1e-3, 0, 0]), "rad")
    jump = QuaternionSeries.from_rotvec(own.epochs, turns, source=own.target, target=own.target)
    readings = first, attrs.evolve(second, attitude=own.then(jump))
    telemetry = attrs.evolve(flight.telemetry, star_trackers=readings)
    chain = AttitudeChain(spacecraft=flight.spacecraft)
    expected = chain.run(telemetry)
    for field in steps_of(chain):
        chain = wrapped(chain, field)
    assert attrs.evolve(chain.run(telemetry), settings=expected.settings) == expected
    assert expected.findings.where(kind="step")


def test_a_step_that_cannot_cross_a_gap_gets_no_result_across_it(spoiled):
    for rates in (goce.chain().rates, KalmanSmoother(longest_gap="10 s")):
        quality = attrs.evolve(goce.robust_chain(), rates=rates).run(*spoiled).quality
        assert not quality.is_set("long_gap").any()
        assert quality.is_set("arc_edge")[2990:2998].all()


def test_the_flags_are_the_findings(spoiled):
    product = goce.robust_chain().run(*spoiled)
    for name in product.quality.bits:
        covered = product.findings.where(kind=name).covers(product.epochs)
        assert np.array_equal(covered, product.quality.is_set(name))
    spike = product.findings.where(kind="outlier", action="bridged")[0]
    assert spike.start == spike.end == product.epochs[1500]
    assert product.findings.where(kind="false_samples")


def test_a_flag_names_the_cause_that_dominates():
    spikes = [Fault("spike", f"{t} s", sensor=0, size="2e-8 m/s^2") for t in (2500, 5000, 7500)]
    flight = GoceSimulator(duration="3 h", faults=spikes).run()
    turns = 100e-6 * np.eye(3)
    trackers = [
        attrs.evolve(t, bias=t.bias + quantity(b, "rad"))
        for t, b in zip(goce.STAR_TRACKERS, turns, strict=True)
    ]
    chain = attrs.evolve(goce.robust_chain(), star_trackers=trackers)
    product = chain.run(flight.measurements, flight.calibration)
    quality, lone = product.quality, product.trackers_used.sum(axis=1) == 1
    assert product.interpolated.sum() <= quality.is_set("outlier").sum() < 100
    assert not (quality.is_set("one_tracker") & ~lone).any()


class Thruster:
    def __init__(self, bit=24):
        self.bit = bit

    def apply(self, quality, context):
        firing, words = quality.epochs[2000:2010], quality.words
        report(Finding("thruster", start=firing[0], end=firing[-1], size=2, unit="mm/s"))
        words[2000:2010] |= 1 << self.bit
        return FlagSeries(quality.epochs, words, bits={**quality.bits, "firing": self.bit})


@pytest.mark.slow
def test_a_flag_and_a_finding_of_your_own_are_stored_and_shown(cli, spoiled, tmp_path):
    product = goce.robust_chain().with_step(Thruster(), after="quality").run(*spoiled)
    io.write_product(path := tmp_path / "product.nc", product)
    again = io.read_product(path)
    assert again.quality.is_set("firing").sum() == 10
    assert again.findings == product.findings
    assert again.findings.where(kind="thruster")[0].size == 2
    said = cli("report", path, "-o", tmp_path / "report.html").out
    assert "as firing: 10 epochs" in said
    assert "thruster" in said
    with pytest.raises(InputError, match="a bit from 24 to 30"):
        goce.chain().with_step(Thruster(12), after="quality").run(*spoiled)


def test_a_detector_can_be_replaced_or_set(spoiled):
    class Mute:
        def find(self, accelerations):
            return [Finding("suspect", start=accelerations.epochs[700], action="rejected")]

    product = attrs.evolve(goce.chain(), stuck=Mute(), bias_steps=None).run(*spoiled)
    assert not product.gravity_gradient.valid[700]
    chain = attrs.evolve(
        goce.chain(), stuck=StuckReadings(repeats=9), bias_steps=BiasSteps(threshold=9)
    )
    assert "repeats = 9" in repr(chain)


def test_what_reading_finds_reaches_the_product(tmp_path):
    flight = GoceSimulator(duration="5 min").run()
    trackers = [attrs.evolve(one, temperature=None) for one in flight.measurements.star_trackers]
    io.write_measurements(
        tmp_path / "m.nc", attrs.evolve(flight.measurements, star_trackers=trackers)
    )
    measured = io.read_measurements(tmp_path / "m.nc", temperature="20 degC")
    simulated, read, *_ = goce.chain().run(measured, flight.calibration).findings
    assert simulated.kind == "simulated"
    assert "20 °C" in str(read)


@pytest.mark.slow
def test_a_doubt_passes_on_to_rotate_map_and_compare(cli, flight, flight_files, tmp_path):
    with pytest.warns(DataWarning, match="trace of the gradients"):
        io.write_product(
            path := tmp_path / "p.nc", goce.chain().run(flight.measurements, CalibrationSet())
        )
    (model := tmp_path / "m.gfc").write_text(
        "earth_gravity_constant 3.986004415e14\nradius 6378136.3\nmax_degree 2\nend_of_head\n"
        "gfc 0 0 1 0\ngfc 2 0 -4.84165e-4 0\ngfc 2 1 0 0\ngfc 2 2 0 0\n"
    )
    given = ["--orbit", flight_files / "measurements.nc", "--gravity", model]
    rotated, grid = tmp_path / "r.nc", tmp_path / "g.nc"
    assert "is doubtful" in cli("rotate", path, *given, "--to", "LNOF", "-o", rotated).err
    assert (
        cli("report", rotated, "-o", tmp_path / "r.html", "--json").json["verdict"]["grade"]
        == "doubtful"
    )
    assert "is doubtful" in cli("map", rotated, "--cell", "10 deg", "-o", grid).err
    assert io.read(grid).findings.where(kind="trace_noise", level="doubt")
    assert io.read(grid).findings.where(kind="simulated")
    assert "A is doubtful" in cli("compare", path, path).out
    assert "trace" in cli("info", path, "--json").json["doubts"][0]
    assert "is doubtful" in cli("convert", path, tmp_path / "p.csv").err


def test_a_trace_that_no_chain_has_checked_is_checked_by_those_who_use_it(cli, flight, tmp_path):
    unchecked = attrs.evolve(goce.chain(), check=None).run(flight.measurements, CalibrationSet())
    io.write_product(path := tmp_path / "p.nc", unchecked)
    assert "A is doubtful" in cli("compare", path, path).out


@pytest.mark.slow
def test_a_finding_sets_its_flag_and_the_verdict_however_late_it_comes(cli, flight, tmp_path):
    class Check:
        def find(self, gradients):
            first, last = gradients.epochs[500], gradients.epochs[509]
            return [Finding("large_error", "a bump", start=first, end=last, level="doubt")]

    with pytest.warns(DataWarning, match="a bump"):
        product = attrs.evolve(goce.chain(), check=Check()).run(
            flight.measurements, flight.calibration
        )
    assert product.quality.is_set("large_error")[500:510].all()
    io.write_product(path := tmp_path / "p.nc", product)
    verdict = cli("report", path, "-o", tmp_path / "r.html", "--json").json["verdict"]
    assert verdict["grade"] == "doubtful"


def test_a_flag_that_a_step_has_cleared_stays_clear(flight):
    class Clear:
        def apply(self, quality, context):
            return FlagSeries(quality.epochs, 0 * quality.words, bits=quality.bits)

    chain = goce.chain().with_step(Clear(), after="quality")
    assert not chain.run(flight.measurements, flight.calibration).quality.words.any()


def test_a_lone_tracker_draws_no_warning_of_a_noise_that_was_not_measured():
    flight = GoceSimulator(duration="5 min").run()
    chain = attrs.evolve(
        goce.chain(), star_trackers=[attrs.evolve(goce.STAR_TRACKERS[0], noise="0.05 urad")]
    )
    measured = attrs.evolve(
        flight.measurements, star_trackers=flight.measurements.star_trackers[:1]
    )
    assert not chain.run(measured, flight.calibration).findings.where(kind="sigma0")


@pytest.mark.parametrize("seed", range(5))
def test_findings_give_back_their_rows_and_survive_json(seed):
    rng = np.random.default_rng(seed)
    epochs, rows = (
        Epochs([10**9]).shifted(np.cumsum(rng.uniform(0.1, 2, 200))),
        rng.random(200) < 0.4,
    )
    found = Findings.of_rows("spike", epochs, rows, sensor="<x>")
    found += [Finding("whole", 'a "text"')]
    assert np.array_equal(found.where(kind="spike").covers(epochs), rows)
    assert Findings.from_json(found.to_json()) == found == Findings(list(found)) == found + found
