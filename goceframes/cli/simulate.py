"""The ``demo`` and ``simulate`` commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes._work import report
from goceframes.cli import common, early
from goceframes.cli.common import Degree, Gravity, GravityEpoch, Json, Output, Seed
from goceframes.cli.progress import progress
from goceframes.errors import unknown

app = common.group("Write a simulated flight with its truth.")

Duration = Annotated[str, typer.Option(help="With its unit, such as '3 h' or '2 day'.")]
Start = Annotated[str | None, typer.Option(help="A GPS date, or GPS seconds.")]

_DEMO = "Demonstration"
_GOCE_FILES = ("measurements.nc", "calibration.toml", "truth.nc")


def _starting(start: str | None) -> dict[str, Any]:
    from goceframes.epochs import Epochs

    return {} if start is None else {"start": Epochs.parse(start, scale="gps")}


def _write_goce(flight: Any, paths: list[Path]) -> None:
    from goceframes import io
    from goceframes.io.core.files import together

    with together():
        io.write_measurements(paths[0], flight.measurements)
        io.write_calibration(paths[1], flight.calibration)
        io.write_product(paths[2], flight.truth)


@progress(_DEMO, 10)
def demo(output: Output = Path("goceframes-demo"), seed: Seed = 0, as_json: Json = False) -> None:
    """Simulate a GOCE day, process it, and show the errors.

    The satellite flies over made-up masses. Then both chains process the day with faults in it.
    """
    from functools import partial

    from goceframes import io
    from goceframes.cli import demo_results
    from goceframes.cli.files import write_report
    from goceframes.cli.spoiled_day import FILES, compare_chains
    from goceframes.io.core.files import replacing
    from goceframes.missions import goce
    from goceframes.plotting import plot_spectrum
    from goceframes.reports.report import render
    from goceframes.signals import amplitude_spectrum
    from goceframes.simulation import GoceSimulator
    from goceframes.simulation.buried_masses import BuriedMasses

    names = "product.nc", "errors.png", "report.html", "gravity.png"
    paths = common.files_for(output, [*_GOCE_FILES, *names])
    common.files_for(output / "spoiled", FILES)
    simulator = GoceSimulator(seed=seed, gravity=BuriedMasses.from_seed(seed))
    flight = simulator.run()
    product, truth = goce.chain().run(flight.measurements, flight.calibration), flight.truth
    _write_goce(flight, paths)
    io.write_product(paths[3], product, inputs="a simulated day", seed=seed)
    report(_DEMO, 1)
    error = product.gravity_gradient - truth.gravity_gradient
    errors = partial(plot_spectrum, error, name="error", unit="mE", band=goce.MEASUREMENT_BAND)
    found = demo_results.gravity_drawings(product, flight)
    for path, draw in ((paths[4], errors), (paths[6], found[0][1])):
        with replacing(path) as temporary:
            temporary.write_bytes(render(draw, simulated=True))
    known = {"gravity_gradient": truth.gravity_gradient, "attitude": truth.attitude}
    write_report(paths[3], paths[5], known, found)
    report(_DEMO, 2)

    def in_band(name: str) -> float:
        level = amplitude_spectrum(error.component(name)).level(goce.MEASUREMENT_BAND)
        return round(float(level.m_as("mE/Hz^0.5")), 1)

    def rms_urad(attitude: Any) -> Any:
        turn = attitude.error_from(truth.attitude)
        return (1e6 * (turn.values[turn.valid] ** 2).mean(axis=0) ** 0.5).round(1)

    compared, more = compare_chains(simulator.spoiled().run(), output / "spoiled")
    results = {
        "gradient_error_5_to_100_mHz_in_mE_per_root_Hz": {
            n: in_band(n) for n in ("xx", "yy", "zz", "xz", "xy", "yz")
        },
        "attitude_error_xyz_urad": {
            "combined": rms_urad(product.combined_attitude),
            "reconstructed": rms_urad(product.attitude),
        },
        "files": paths,
        "spoiled_day": {**compared, "files": more},
    }
    if as_json:
        common.show(results, as_json)
    else:
        common.say("\n".join(demo_results.lines(results, paths[5], more[-1])))


@app.command()
def goce(
    output: Output = Path("simulated-goce"),
    duration: Duration = "1 day",
    start: Start = None,
    seed: Seed = 0,
    noise: Annotated[bool, typer.Option(help="Add noise, biases and outliers.")] = True,
    gravity: Gravity = None,
    degree: Degree = None,
    orbit: Annotated[Path | None, typer.Option(help="An orbit to fly along, such as SP3.")] = None,
    as_json: Json = False,
    faults: Annotated[
        bool, typer.Option(help="Add gaps, spikes and false quaternions, and list them.")
    ] = False,
    gravity_epoch: GravityEpoch = None,
    offsets: Annotated[
        bool, typer.Option(help="Give the gradients offsets of the real size.")
    ] = False,
    arm_lengths: Annotated[
        str | None, typer.Option(help="One for all arms, or three, as in '1 m, 1 m, 0.5 m'.")
    ] = None,
    step: Annotated[str, typer.Option(help="The time between the gradiometer's samples.")] = "1 s",
    accelerometer_noise: Annotated[
        list[str] | None,
        typer.Option(
            help="The preset nominal or in-flight; or a level, then any of corner, sensor and "
            "axis, as in '1e-12 m/s^2/Hz^0.5, corner=1 mHz, axis=sensitive'. It can be given "
            "several times."
        ),
    ] = None,
) -> None:
    """GOCE: measurements.nc, calibration.toml and truth.nc."""
    import attrs

    from goceframes.io import read_orbit
    from goceframes.simulation import GoceSimulator

    paths = common.files_for(output, _GOCE_FILES, [gravity, orbit])
    settings = _starting(start)
    if arm_lengths is not None:
        settings["arm_lengths"] = arm_lengths.split(",") if "," in arm_lengths else arm_lengths
    simulator = GoceSimulator(
        duration=duration,
        seed=seed,
        noise=noise,
        offsets=offsets,
        step=step,
        accelerometer_noise=accelerometer_noise or (),
        **settings,
    )
    early.require_inputs([orbit])
    settings["gravity"] = common.load_gravity(gravity, degree, gravity_epoch)
    if orbit is not None:
        with common.reading([orbit]):
            path = settings["orbit"] = read_orbit(orbit)
        settings.setdefault("start", path.position.epochs[:1].shifted(30))
    simulator = attrs.evolve(simulator, **settings)
    with common.about([orbit or output]):
        flight = (simulator.spoiled() if faults else simulator).run()
    listed = {"faults": [str(fault) for fault in flight.faults]} if faults else {}
    _write_goce(flight, paths)
    common.show({"files": paths, **listed}, as_json)


@app.command()
def grace(
    output: Output = Path("simulated-grace"),
    duration: Duration = "6 h",
    start: Start = None,
    seed: Seed = 0,
    mission: Annotated[
        str, typer.Option(help="grace (two cameras) or grace-fo (three).")
    ] = "grace",
    as_json: Json = False,
) -> None:
    """A GRACE pair in JPL's formats, with the true attitude as SCA1B."""
    from goceframes.io.core.files import together
    from goceframes.io.jpl import writer as jpl_writer
    from goceframes.simulation import GraceSimulator

    pairs = {"grace": "AB", "grace-fo": "CD"}
    if mission not in pairs:
        raise unknown("mission", mission, pairs)
    simulator = GraceSimulator(duration=duration, seed=seed, layout=mission, **_starting(start))
    first, products = simulator.start, ("SCA1A", "QSA1B", "GNI1B", "VKB1B", "SCA1B")
    date = first.iso("gps")[0][:10]
    paths = common.files_for(
        output, [f"{name}_{date}_{letter}_00.txt" for letter in pairs[mission] for name in products]
    )
    flight = simulator.run()
    with together(), progress("Writing", 2) as advance:
        for letter, satellite, readings, own in zip(
            pairs[mission], flight.satellites, flight.readings, (paths[:5], paths[5:]), strict=True
        ):
            jpl_writer.write_sca1a(own[0], readings, letter)
            jpl_writer.write_qsa1b(own[1], flight.mountings, first, letter)
            jpl_writer.write_gni1b(own[2], satellite.orbit, letter)
            jpl_writer.write_vkb1b(own[3], satellite.antenna.magnitude, first, letter)
            jpl_writer.write_sca1b(own[4], satellite.attitude, satellite=letter)
            advance()
    common.show({"files": paths}, as_json)


@app.command()
def gaia(
    output: Output = Path("simulated-gaia"),
    duration: Duration = "1 h",
    start: Start = None,
    seed: Seed = 0,
    unmatched: Annotated[
        float, typer.Option(help="The fraction of transits without a star.")
    ] = 0.0,
    false_matches: Annotated[float, typer.Option(help="The fraction with the wrong star.")] = 0.0,
    ccds: Annotated[int, typer.Option(min=1, help="CCD transits per star.")] = 1,
    as_json: Json = False,
) -> None:
    """Gaia: transits.csv, raw_attitude.csv and true_attitude.csv."""
    from goceframes import io
    from goceframes.io.core.files import together
    from goceframes.simulation import GaiaSimulator

    simulator = GaiaSimulator(
        duration=duration,
        seed=seed,
        unmatched=unmatched,
        false_matches=false_matches,
        ccds=ccds,
        **_starting(start),
    )
    paths = common.files_for(output, ["transits.csv", "raw_attitude.csv", "true_attitude.csv"])
    flight = simulator.run()
    with together():
        io.write_transits(paths[0], flight.transits, simulator.start)
        io.write_gaia_attitude(paths[1], flight.raw, simulator.start)
        io.write_gaia_attitude(paths[2], flight.truth, simulator.start)
    common.show({"files": paths}, as_json)


@app.command()
def spacecraft(
    output: Output = Path("simulated-spacecraft"),
    duration: Duration = "50 min",
    start: Start = None,
    seed: Seed = 0,
    trackers: Annotated[int, typer.Option(min=1, max=8, help="How many star trackers.")] = 2,
    gyro: Annotated[bool, typer.Option(help="Whether it has gyros.")] = True,
    slews: Annotated[int, typer.Option(min=0, help="How many fast turns it makes.")] = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            help="A kind, then any of start, length, sensor and size, as in "
            "'turn, start=30 min, sensor=1, size=1 mrad'. It can be given several times."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Any spacecraft: spacecraft.toml, a CSV for each sensor, and truth/attitude.csv."""
    import numpy as np

    from goceframes import io
    from goceframes.io.core.files import together
    from goceframes.simulation import Fault, SimulatedGyro, SimulatedTracker, SpacecraftSimulator
    from goceframes.units import quantity

    turns = np.random.default_rng(seed).normal(0, 200, (trackers, 3))
    turns[0] = 0
    simulator = SpacecraftSimulator(
        duration=duration,
        seed=seed,
        star_trackers=[SimulatedTracker(misalignment=quantity(turn, "urad")) for turn in turns],
        gyro=SimulatedGyro() if gyro else None,
        slews=slews,
        faults=[Fault.parse(text) for text in fault or ()],
        **_starting(start),
    )
    flight = simulator.run()
    given, truth = flight.telemetry, flight.start.shifted(np.arange(simulator.duration.magnitude))
    tables: dict[str, dict[str, Any]] = {
        f"tracker{n}.csv": {"attitude": one.attitude.masked(one.usable)}
        for n, one in enumerate(given.star_trackers, 1)
    }
    tables["truth/attitude.csv"] = {"attitude": flight.attitude(truth)}
    if given.orbit is not None:
        tables["truth/orbit.csv"] = {"position": given.orbit.position}
    names = ["spacecraft.toml", *tables, *["gyro.csv"] * gyro]
    paths = dict(zip(names, common.files_for(output, names, []), strict=True))
    with together():
        io.write_spacecraft(paths["spacecraft.toml"], flight.spacecraft)
        for name, items in tables.items():
            io.write_csv(paths[name], items)
        if given.gyro is not None:
            io.write_gyro(paths["gyro.csv"], given.gyro)
    common.show({"files": list(paths.values()), "faults": list(map(str, flight.faults))}, as_json)
