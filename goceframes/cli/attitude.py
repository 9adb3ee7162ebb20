"""``attitude``."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.common import Config, Inputs, Json, TemperatureElement
from goceframes.cli.grace import Satellite
from goceframes.cli.notes import noting
from goceframes.errors import InputError, warn


def attitude(
    inputs: Inputs,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="Its ending gives the format; only .nc holds everything."
        ),
    ],
    spacecraft: Annotated[
        Path | None,
        typer.Option(help="A spacecraft.toml; by default the one in an input folder."),
    ] = None,
    config: Config = None,
    step: Annotated[
        str, typer.Option(help="The time between the output's epochs, with its unit.")
    ] = "1 s",
    satellite: Satellite = None,
    save_spacecraft: Annotated[
        Path | None, typer.Option(help="Write a spacecraft.toml with the estimates in it.")
    ] = None,
    as_json: Json = False,
    temperature_element: TemperatureElement = None,
    orbit: Annotated[
        Path | None,
        typer.Option(help="The orbit, for trackers that do not correct for aberration."),
    ] = None,
) -> None:
    """Estimate a spacecraft's attitude from its star trackers, gyros and direction sensors.

    Sentinel-2 and GRACE files need no --spacecraft.
    """
    import attrs

    import goceframes
    from goceframes import io
    from goceframes.io.conversion import attitude_format
    from goceframes.io.core.files import together
    from goceframes.io.netcdf.attitude import attitude_contents, estimates_of, flag_counts
    from goceframes.io.toml.spacecraft import spacecraft_text
    from goceframes.missions import goce
    from goceframes.units import setting

    outputs = [output, save_spacecraft]
    # Only reading shows which files of a folder are used, so those are guarded after it.
    common.keep_inputs(outputs, [*inputs, spacecraft, config, orbit], lambda held: False)
    seconds = setting(step, "s", "--step").magnitude
    if attitude_format(output) == "sca1b" and seconds % 1:
        raise InputError(f"{output}: SCA1B holds whole seconds only; change --step, or write .nc")
    if save_spacecraft is not None:
        common.output_format(save_spacecraft, "toml")
    early.check_options(satellite=satellite, temperature_element=temperature_element)
    stand_in = goceframes.Spacecraft(goce.STAR_TRACKERS)
    early.check_config(config, goceframes.AttitudeChain(spacecraft=stand_in))
    early.require_inputs([orbit])
    with noting() as notes:
        with common.reading(inputs):
            recording = io.read_telemetry(
                inputs, spacecraft, satellite=satellite, temperature_element=temperature_element
            )
        common.keep_inputs(outputs, recording.files)
        to = attitude_format(output, recording.spacecraft.body, recording.attributes)
        chain = common.load_chain(config, goceframes.AttitudeChain(spacecraft=recording.spacecraft))
        telemetry = recording.telemetry
        if orbit is not None:
            with common.reading([orbit]):
                telemetry = attrs.evolve(telemetry, orbit=io.read_orbit(orbit))
            if all(one.corrects_aberration for one in recording.spacecraft.star_trackers):
                warn(
                    "--orbit changes nothing, as every tracker is taken to correct for aberration; "
                    "give one that does not corrects_aberration = false"
                )
        with common.about(inputs):
            product = chain.run(telemetry, step=step)
    provenance = {
        **recording.attributes,
        **notes,
        "inputs": common.input_names(inputs),
        "stated_spacecraft": spacecraft_text(recording.spacecraft),
    }
    with together():
        io.convert(attitude_contents(product, **provenance), output, to=to)
        if save_spacecraft is not None:
            io.write_spacecraft(save_spacecraft, product.alignment.spacecraft)

    results = {
        "output": output,
        "epochs": len(product.epochs),
        "valid_epochs": product.attitude.valid.sum(),
        "unflagged_epochs": (product.quality.values == 0).sum(),
        "sigma0_urad": product.sigma0.m_as("urad"),
        "quality": flag_counts(product.quality),
        **estimates_of(product),
    }
    if as_json:
        common.show(results, as_json)
    else:
        common.say("\n".join([*_overview(product, results), *_sensor_lines(results)]))


def _overview(product: Any, results: Mapping[str, Any]) -> Iterator[str]:
    from goceframes.reports.estimates import usual_error

    flagged = ", ".join(f"{count} {name}" for name, count in results["quality"].items() if count)
    yield f"output: {results['output']}"
    yield f"span: {product.epochs}"
    yield (
        f"epochs: {results['epochs']}, of which {results['valid_epochs']} are valid and "
        f"{results['unflagged_epochs']} have no flag"
    )
    yield f"flagged: {flagged or 'none'}"
    yield f"median formal error: {usual_error(product.attitude_covariance)}"
    if math.isfinite(results["sigma0_urad"]):
        yield f"sigma0: {results['sigma0_urad']:.3g} µrad"


def estimate_lines(estimates: Mapping[str, Any]) -> Iterator[str]:
    """All the in-flight estimates, as aligned columns."""
    from goceframes.reports.estimates import estimate_tables

    for title, rows in estimate_tables(estimates).items():
        yield f"\n{title}:"
        yield from (f"  {line}" for line in common.aligned(rows))
    left = ", ".join(estimates["undetermined"]) or "nothing"
    yield f"\nUndetermined by this motion, and left nominal: {left}"


def _sensor_lines(estimates: Mapping[str, Any]) -> Iterator[str]:
    """The sensors as aligned columns, and the gyros' delay."""
    from goceframes.quality.wording import counted
    from goceframes.reports.estimates import gyro_delay, sensor_table

    yield ""
    yield from (f"  {line}" for line in common.aligned(sensor_table(estimates)))
    if estimates["gyro_delay"] is not None:
        yield f"\ngyro delay [ms]: {gyro_delay(estimates)}"
    left = counted(len(estimates["undetermined"]), "estimate")
    yield f"{left} stayed undetermined; `goceframes info` on the output gives all estimates"
