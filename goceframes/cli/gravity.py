"""``gravity``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.common import GravityEpoch, Json, Output
from goceframes.cli.stopping import unwinding


def gravity(
    products: Annotated[
        list[Path],
        typer.Argument(help="Products or folders of them, in any order.", show_default=False),
    ],
    orbit: Annotated[
        list[Path], typer.Option(help="A file or a folder with the orbit. It may be repeated.")
    ],
    gravity: Annotated[Path, typer.Option(help="The reference model (.gfc), which is corrected.")],
    degree: Annotated[int, typer.Option(min=2, help="The highest degree of the result.")],
    output: Output,
    gravity_epoch: GravityEpoch = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Local workers for the days.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler to use.")] = None,
    dashboard: Annotated[
        int | None, typer.Option(min=1, max=65535, help="A loopback port for Dask's dashboard.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit a quick-look gravity field to gradients, and write it as an ICGEM model.

    It takes Vxx, Vyy, Vzz and Vxz at the epochs of quality 0, and needs as many revolutions as
    the degree: a day has 16.
    """
    from goceframes import io
    from goceframes.estimation import GravityEstimator, degree_amplitudes
    from goceframes.io.inputs import gradients

    common.keep_inputs(output, [*products, *orbit, gravity])
    common.output_format(output, "icgem")
    estimator = GravityEstimator(degree)
    early.require_inputs([*products, *orbit])
    reference = common.load_gravity(gravity, None, gravity_epoch)
    with common.reading(orbit):
        path = gradients.read_orbits(orbit)
    with ExitStack() as stack:
        options: dict[str, Any] = {}
        if workers or scheduler or dashboard:
            from goceframes.campaign import on_workers

            stack.enter_context(unwinding())
            pool = on_workers(workers, scheduler=scheduler, dashboard_port=dashboard)
            options["run"] = stack.enter_context(pool)
        with common.reading(products):
            found = estimator.estimate(io.read_gradients(products), path, reference, **options)
    told = found.findings[found.findings.column("level") != "info"]
    days = found.used.m_as("day")
    comments = [
        f"A quick-look field from {days:.2f} days of gradients, {found.residuals['xx'].epochs}.",
        f"Reference: {common.input_names([gravity])}",
        *(f"Input: {name}" for name in common.input_names(products).splitlines()),
        *dict.fromkeys(f"{finding.level.capitalize()}: {finding}" for finding in told),
    ]
    io.write_gravity(output, found.model, comments=comments)
    change = found.model.minus(reference.resized(degree))
    heights = {
        "geoid_correction_m": degree_amplitudes(change, of="geoid").m_as("m"),
        "geoid_error_m": degree_amplitudes(found.model, of="geoid", errors=True).m_as("m"),
    }
    results = {"output": output, "degree": degree, "days_used": days}
    results["tide_system"] = found.model.tide_system
    results["noise_mE_per_root_Hz"] = {k: v.m_as("mE/Hz^0.5") for k, v in found.noise.items()}
    common.show(results | (heights if as_json else {}), as_json)
    if not as_json:
        shown = sorted({*range(2, degree, max(degree // 10, 1)), degree})
        rows = [[str(n), *(f"{1e3 * one[n]:,.1f}" for one in heights.values())] for n in shown]
        heads = ["degree", "correction of the geoid [mm]", "formal error [mm]"]
        common.say("\n".join(["", *common.aligned([heads, *rows])]))
