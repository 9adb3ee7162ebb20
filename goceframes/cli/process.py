"""``process`` and ``combine``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.common import (
    Calibration,
    Chain,
    Config,
    GoceChain,
    Inputs,
    Json,
    Modes,
    Output,
    Temperature,
    TemperatureElement,
)
from goceframes.cli.daily import run as run_daily
from goceframes.cli.grace import Satellite
from goceframes.cli.notes import noting
from goceframes.cli.stopping import unwinding
from goceframes.errors import InputError


def process(
    inputs: Inputs,
    calibration: Calibration,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The product; its ending gives the format."),
    ] = None,
    daily: Annotated[
        Path | None, typer.Option(help="A folder for one product per GPS day.")
    ] = None,
    config: Config = None,
    modes: Modes = None,
    temperature: Temperature = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Local workers for --daily.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="A Dask scheduler to use for --daily.")
    ] = None,
    dashboard: Annotated[
        int | None, typer.Option(min=1, max=65535, help="A loopback port for Dask's dashboard.")
    ] = None,
    as_json: Json = False,
    chain: Chain = GoceChain.NOTE,
    allow_worse: Annotated[
        bool, typer.Option("--allow-worse", help="Let --daily replace products by worse ones.")
    ] = False,
    temperature_element: TemperatureElement = None,
) -> None:
    """Turn GOCE measurements into gravity gradients."""
    if (output is None) == (daily is None):
        raise InputError("give either -o OUT.nc or --daily DIR")
    if output and (workers or scheduler or dashboard or allow_worse):
        raise InputError(
            "--workers, --scheduler, --dashboard and --allow-worse go with --daily DIR"
        )
    from goceframes import io
    from goceframes.io.inputs.measurements import usable_for_chain
    from goceframes.io.netcdf.attitude import flag_counts
    from goceframes.io.netcdf.findings import plain_levels

    common.keep_inputs(output, [*inputs, calibration, config], usable_for_chain)
    formats = "netcdf", "csv", "egg-nom-1b", "aem", "aem-xml"
    to = None if output is None else common.output_format(output, *formats)
    method = common.load_chain(config, GoceChain(chain).build())
    stages = common.load_calibration(calibration)
    reading: dict[str, Any] = {
        "modes": modes,
        "temperature": temperature,
        "temperature_element": temperature_element,
    }
    if daily is not None:
        early.check_options(**reading)
        cluster = {"workers": workers, "scheduler": scheduler, "dashboard_port": dashboard}
        how = {"chain": method, "calibration": stages, "allow_worse": allow_worse}
        with unwinding():
            run_daily(inputs, daily, as_json, **how, **cluster, **reading)
        return

    assert output is not None
    with noting() as notes:
        measurements = common.load_measurements(inputs, **reading)
        with common.about(inputs, calibration):
            product = method.run(measurements, stages)
    if to == "netcdf":
        names = common.input_names(inputs), common.input_names([calibration])
        io.write_product(output, product, inputs=names[0], calibration=names[1], **notes)
    else:
        common.write_as(output, to, "product", product._fields())
    counts = {"epochs": len(product.epochs), "valid_epochs": product.gravity_gradient.valid.sum()}
    counts |= {"interpolated_epochs": product.interpolated.sum()}
    results = {"output": output, **counts, "sigma0_urad": product.sigma0.m_as("urad")}
    if product.quality is not None:
        results["unflagged_epochs"] = (product.quality.values == 0).sum()
        results["quality"] = flag_counts(product.quality)
    results["rejected"] = product.rejected
    if as_json or product.noise:
        results["noise"] = plain_levels(product.noise)
    common.show(results, as_json)


def combine(
    inputs: Inputs,
    output: Output,
    config: Config = None,
    as_json: Json = False,
    satellite: Satellite = None,
) -> None:
    """Combine GRACE's star cameras into one attitude.

    It needs their readings (SCA1A), their mountings (QSA1B) and, for GPS time, the clock (CLK1B).
    The ending of the output gives its format: .nc, .txt for SCA1B, .csv, .aem or .xml.
    """
    from goceframes import io
    from goceframes.io.jpl.assembly import CAMERA_PRODUCTS
    from goceframes.missions import grace
    from goceframes.processing.settings.chain import settings_text

    common.keep_inputs(output, [*inputs, config], lambda held: held.kind in CAMERA_PRODUCTS)
    to = common.output_format(output, "netcdf", "sca1b", "csv", "aem", "aem-xml")
    early.check_config(config, grace.chain(grace.LAYOUTS["grace"]))
    with common.reading(inputs):
        cameras = io.read_cameras(inputs, satellite=satellite)
    chain = common.load_chain(config, grace.chain(cameras.mountings))
    with common.about(inputs):
        result = chain.run(cameras.readings)
    if to == "sca1b":
        columns = [grace.CAMERA_FRAMES.index(mounting.source) for mounting in cameras.mountings]
        sensors = result.trackers_used @ [[n == column for n in range(3)] for column in columns]
        io.write_sca1b(
            output,
            result.attitude,
            satellite=cameras.satellite,
            sensors=sensors,
            clock=cameras.clock,
        )
    elif to == "netcdf":
        io.write_combination(
            output,
            result,
            satellite=cameras.satellite,
            inputs=common.input_names(inputs),
            clock=cameras.clock,
            settings=settings_text(chain),
        )
    else:
        common.write_as(output, to, "attitude", {"attitude": result.attitude})
    counts = {"epochs": len(result.epochs), "valid_epochs": result.attitude.valid.sum()}
    common.show({"output": output, **counts, "sigma0_urad": result.sigma0.m_as("urad")}, as_json)
