"""``info``, ``convert`` and ``report``."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.attitude import estimate_lines
from goceframes.cli.common import Json, Modes, Output, TemperatureElement

File = Annotated[Path, typer.Argument(help="A file, an archive or a folder.", show_default=False)]
Scale = Annotated[str | None, typer.Option(help="For CSV that does not say: gps, utc, tai or tt.")]
Unit = Annotated[str | None, typer.Option(help="For CSV that does not say: the unit.")]
Frame = Annotated[str | None, typer.Option(help="For CSV that does not say: the frame of vectors.")]
Source = Annotated[str | None, typer.Option(help="For CSV that does not say: the source frame.")]
Target = Annotated[str | None, typer.Option(help="For CSV that does not say: the target frame.")]
Order = Annotated[str | None, typer.Option(help="For CSV that does not say: wxyz or xyzw.")]
Columns = Annotated[
    str | None,
    typer.Option(help="For CSV with other headings or none: all its columns, as time,qw,qx,qy,qz."),
]


def _read(file: Path, **hints: Any) -> Any:
    from goceframes.io import read

    early.check_options(**hints)
    with common.reading([file]):
        return read(file, **hints)


def _show_trees(file: Path, as_json: bool) -> None:
    import attrs

    from goceframes.io.xml.tree import trees_in

    with common.reading([file]):
        trees, passed = trees_in(file)
    if as_json:
        common.show({"files": [attrs.asdict(tree) for tree in trees], "findings": passed}, as_json)
    else:
        common.say("\n".join([*(line for tree in trees for line in tree.lines()), *passed]))


def info(
    file: File,
    scale: Scale = None,
    unit: Unit = None,
    frame: Frame = None,
    source: Source = None,
    target: Target = None,
    order: Order = None,
    modes: Modes = None,
    as_json: Json = False,
    temperature_element: TemperatureElement = None,
    tree: Annotated[
        bool, typer.Option("--tree", help="Print the elements of any XML, with their counts.")
    ] = False,
    columns: Columns = None,
) -> None:
    """Say what a file holds, and what is wrong with it."""
    if tree:
        _show_trees(file, as_json)
        return
    from goceframes.errors import warn
    from goceframes.io.core.contents import UnstatedError
    from goceframes.io.inputs.measurements import orbit_findings
    from goceframes.io.netcdf.attitude import estimates_in, flag_counts, tracker_names
    from goceframes.io.netcdf.findings import NOISE, REJECTED, findings_in, plain_levels
    from goceframes.series import FlagSeries

    try:
        contents = _read(
            file,
            scale=scale,
            unit=unit,
            frame=frame,
            source=source,
            target=target,
            order=order,
            columns=columns,
            modes=modes,
            temperature_element=temperature_element,
        )
    except UnstatedError as error:
        if file.is_dir():
            raise
        warn(str(error))
        unknown = dict.fromkeys(("span", "frames", "gaps"))
        common.show(
            {"kind": error.kind, "records": error.records, **unknown, "findings": [str(error)]},
            as_json,
        )
        return
    summary = contents.summary()
    summary["findings"] += orbit_findings(contents)
    if stored := contents.findings:
        summary["stored_findings"] = dict(Counter(stored.column("kind")))
        if doubts := stored.where(level="doubt"):
            summary["doubts"] = list(dict.fromkeys(map(str, doubts)))
    if "quality" in contents.of_type(FlagSeries):
        summary["quality"] = flag_counts(contents["quality"])
        summary["unflagged_epochs"] = int((contents["quality"].values == 0).sum())
    if contents.kind == "product":
        with common.about([file]):
            found = findings_in(contents.attributes)
        found["noise"] = plain_levels(found["noise"])
        summary |= {key: value for key, value in found.items() if value}
        for key in (NOISE, REJECTED):
            summary["attributes"].pop(key, None)
    if estimates := estimates_in(contents):
        for key in ("estimates", "spacecraft", "stated_spacecraft"):
            summary["attributes"].pop(key, None)
        summary["attributes"]["trackers"] = tracker_names(contents)
    if as_json:
        common.show({**summary, "estimates": estimates} if estimates else summary, as_json)
        return
    del summary["report"]
    common.show(summary, as_json)
    if estimates:
        common.say("\n".join(estimate_lines(estimates)))


def convert(
    file: File,
    output: Annotated[
        Path | None, typer.Argument(help="The same as -o.", show_default=False)
    ] = None,
    to: Annotated[
        str | None,
        typer.Option(help="netcdf, csv, aem, aem-xml, egg-nom-1b, sca1b, icgem, or yours."),
    ] = None,
    series: Annotated[
        str | None, typer.Option(help="The one series to write, as 'info' names it.")
    ] = None,
    satellite: Annotated[str | None, typer.Option(help="A to D, for SCA1B.")] = None,
    scale: Scale = None,
    unit: Unit = None,
    frame: Frame = None,
    source: Source = None,
    target: Target = None,
    order: Order = None,
    modes: Modes = None,
    as_json: Json = False,
    temperature_element: TemperatureElement = None,
    columns: Columns = None,
    named_output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Where to write; its ending gives the format."),
    ] = None,
) -> None:
    """Write a file's series in another format."""
    if output and named_output:
        raise typer.BadParameter(f"both {output} and -o {named_output} name the output; give one")
    if (output := output or named_output) is None:
        raise typer.BadParameter("the output is missing; give it as in -o OUT.csv")
    from goceframes import io
    from goceframes.io.conversion import check_request

    common.keep_inputs(output, [file])
    check_request(output, to)
    early.check_options(satellite=satellite)
    contents = _read(
        file,
        scale=scale,
        unit=unit,
        frame=frame,
        source=source,
        target=target,
        order=order,
        columns=columns,
        modes=modes,
        temperature_element=temperature_element,
    )
    contents.warn()
    written = io.convert(contents, output, to=to, series=series, satellite=satellite)
    common.show({"output": output, "series": written}, as_json)


def _reported(
    file: Path, output: Path, truth: Any = None, drawings: Any = ()
) -> tuple[Any, dict[str, float]]:
    """Write the report on a file, and give its verdict and its quality figures."""
    from goceframes.estimation.quality import quality_figures
    from goceframes.io.core.axes import without_false_zeros
    from goceframes.io.core.files import write_text
    from goceframes.io.inputs.measurements import PRODUCT_ITEMS, product_from
    from goceframes.io.netcdf.attitude import estimates_in, tracker_names
    from goceframes.io.netcdf.findings import NOISE, REJECTED
    from goceframes.missions.goce import MEASUREMENT_BAND
    from goceframes.plotting import report_page
    from goceframes.reports.attitude_report import attitude_page
    from goceframes.reports.file_verdict import epoch_counts, verdict_on

    contents, name = without_false_zeros(_read(file)), common.input_names([file])
    with common.about([file]):
        quality: dict[str, float] = {"epochs": contents.records, **epoch_counts(contents)}
    if isinstance(sigma0 := contents.attributes.get("sigma0"), float):
        quality["sigma0_urad"] = 1e6 * sigma0
    estimates, shown_apart = estimates_in(contents), {"quality"}
    rejected = noise = None
    if estimates:
        shown_apart.add("estimates")
    elif contents.kind == "product" and set(PRODUCT_ITEMS) <= set(contents):
        product = product_from(contents)
        quality = quality_figures(product, MEASUREMENT_BAND)
        rejected, noise = product.rejected, product.noise
        shown_apart |= {NOISE, REJECTED}
    provenance = {"file": name, "kind": contents.kind}
    provenance |= {key: text for key, text in contents.attributes.items() if key not in shown_apart}
    parts: dict[str, Any]
    parts = {"quality": quality, "provenance": provenance, "findings": contents.report.findings()}
    with common.about([file]):
        verdict = parts["verdict"] = verdict_on(
            contents, rejected=rejected, estimates=estimates, **parts
        )
        if estimates:
            trackers = tracker_names(contents)
            page = attitude_page(name, contents, trackers=trackers, estimates=estimates, **parts)
        else:
            parts |= {"truth": truth, "rejected": rejected, "noise": noise, "drawings": drawings}
            page = report_page(name, contents, **parts)
    write_text(output, page)
    return verdict, quality


def write_report(
    file: Path, output: Path, truth: Any = None, drawings: Any = ()
) -> dict[str, float]:
    """Write the report on a file, and give its quality figures."""
    return _reported(file, output, truth, drawings)[1]


def report(file: File, output: Output, as_json: Json = False) -> None:
    """Say how much of a file is good, what went wrong and what to do.

    The verdict is printed, and written with figures as one self-contained HTML page.
    """
    import attrs

    from goceframes.reports.pages import labelled

    common.keep_inputs(output, [file])
    common.output_format(output, "html")
    verdict, quality = _reported(file, output)
    results = {"output": output, **quality}
    if as_json:
        results["verdict"] = attrs.asdict(verdict)
    else:
        common.say("\n".join([*verdict.lines(), ""]))
        results = dict(labelled(results))
    common.show(results, as_json)
