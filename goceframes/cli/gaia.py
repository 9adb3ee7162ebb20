"""The ``gaia`` command: the attitude from transits."""

from pathlib import Path
from typing import Annotated

import typer

from goceframes.cli import common, early
from goceframes.cli.common import Json, Output
from goceframes.errors import warn

app = common.group("Gaia's attitude from star transits.")


@app.command()
def oga1(
    transits: Annotated[Path, typer.Argument(help="CSV of transits.", show_default=False)],
    raw: Annotated[Path, typer.Argument(help="CSV of the raw attitude.", show_default=False)],
    output: Output,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Let later transits improve each epoch too.")
    ] = False,
    tune: Annotated[
        bool | None,
        typer.Option(help="Estimate how unsteady the spin is. By default only with --smooth."),
    ] = None,
    matches: Annotated[
        Path | None,
        typer.Option(help="The star of each transit: CSV of transit_id, ra_deg and dec_deg."),
    ] = None,
    ccds: Annotated[
        int | None, typer.Option(min=1, help="CCD transits to use per transit_id; by default 1.")
    ] = None,
    spline: Annotated[
        Path | None, typer.Option(help="Also write the attitude as a smooth curve, in TOML.")
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A settings file for the filter.")] = None,
    as_json: Json = False,
) -> None:
    """Improve the on-board attitude with the transits of known stars.

    This Kalman filter is the first on-ground attitude, OGA1. It writes a row for each transit.
    """
    import attrs

    from goceframes import io
    from goceframes.io.core.files import together
    from goceframes.io.delimited.gaia import holds_transits
    from goceframes.missions import gaia

    common.keep_inputs([output, spline], [transits, raw, matches, config])
    to = common.output_format(output, "csv", "netcdf", "aem", "aem-xml")
    if spline is not None:
        common.output_format(spline, "toml")
    estimator = common.load_chain(config, gaia.oga1())
    estimator = estimator if ccds is None else attrs.evolve(estimator, ccds=ccds)
    early.require_inputs([transits, raw, matches])
    if not holds_transits(transits) and holds_transits(raw):
        transits, raw = raw, transits
    with common.reading([transits, raw, matches]):
        start, seen = io.read_gaia_attitude(raw), io.read_transits(transits, matches)
    with common.about([transits, raw]):
        if smooth if tune is None else tune:
            estimator = estimator.tuned(seen, start)
        result = (estimator.smooth if smooth else estimator.filter)(seen, start)
        curve = None if spline is None else result.spline()
    with together():
        if to == "csv":
            io.write_gaia_attitude(output, result)
        else:
            warn(f"{output}: time_s is taken for GPS seconds; only CSV has a row for each transit")
            items = {"attitude": result.attitude, "attitude_covariance": result.covariance}
            common.write_as(output, to, "attitude", items)
        if spline is not None and curve is not None:
            io.write_model(spline, curve)
    misfit = result.misfit[[word == "used" for word in result.status]]
    results = {
        "output": output,
        "transits": len(seen),
        **result.counts,
        "restarts": result.restarts,
    }
    results |= {"innovation_ratio": (misfit.mean() / 2) ** 0.5}
    results |= {
        name: getattr(estimator, name).magnitude for name in ("quaternion_noise", "rate_noise")
    }
    common.show(results, as_json)
