"""``compare``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.common import GravityEpoch, Json, Modes
from goceframes.cli.files import Columns, Frame, Order, Scale, Source, Target, Unit
from goceframes.errors import FrameMismatchError, InputError


class Measure(StrEnum):
    """The choices of ``--as``."""

    GEOID = "geoid"
    GRAVITY_ANOMALY = "gravity-anomaly"
    WATER = "water"


def compare(
    a: Annotated[Path, typer.Argument(help="A file, an archive or a folder.", show_default=False)],
    b: Annotated[Path, typer.Argument(help="The reference, likewise.", show_default=False)],
    more: Annotated[
        list[Path] | None,
        typer.Argument(help="The products of further chains.", show_default=False),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="An HTML page to write.")
    ] = None,
    item_a: Annotated[str | None, typer.Option(help="The item of A, as 'info' names it.")] = None,
    item_b: Annotated[str | None, typer.Option(help="The item of B.")] = None,
    flagged: Annotated[
        bool, typer.Option("--flagged", help="Also use valid epochs whose quality is not 0.")
    ] = False,
    scale: Scale = None,
    unit: Unit = None,
    frame: Frame = None,
    source: Source = None,
    target: Target = None,
    order: Order = None,
    modes: Modes = None,
    label: Annotated[
        list[str] | None, typer.Option(help="For chains: a name, once for each, in their order.")
    ] = None,
    orbit: Annotated[
        list[Path] | None, typer.Option(help="For chains: the orbit. It may be repeated.")
    ] = None,
    gravity: Annotated[
        Path | None, typer.Option(help="For chains: the gravity model (.gfc) to subtract.")
    ] = None,
    gravity_epoch: GravityEpoch = None,
    degree: Annotated[
        int | None, typer.Option(min=2, help="For chains: fit a field of this degree to each.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(help="For chains: a folder for the figures, as PDF.")
    ] = None,
    measure: Annotated[
        Measure | None,
        typer.Option("--as", help="What degree errors are shown as; geoid if unset."),
    ] = None,
    as_json: Json = False,
    columns: Columns = None,
) -> None:
    """Compare two products, attitudes, orbits or gravity models, or several chains.

    Three paths or more, or an option for chains, set the chains' gradients side by side. Each path
    is then one chain's product, or a folder of its daily products.
    """
    hints = {"scale": scale, "unit": unit, "frame": frame}
    hints |= {"source": source, "target": target, "order": order, "columns": columns}
    if not any([more, label, orbit, gravity, gravity_epoch, degree, figures]):
        _compare_two(a, b, output, (item_a, item_b), flagged, hints, modes, measure, as_json)
        return
    from goceframes.cli.compare_chains import compare_chains

    of_two = {"item-a": item_a, "item-b": item_b, "flagged": flagged, "modes": modes, **hints}
    if name := next((name for name, value in of_two.items() if value), None):
        raise InputError(f"--{name} is for the difference of two files, not for chains; omit it")
    if measure and degree is None:
        raise InputError("--as is for degree errors; give --degree too")
    compare_chains(
        [a, b, *(more or [])],
        label or [],
        orbit=orbit or [],
        gravity=gravity,
        gravity_epoch=gravity_epoch,
        degree=degree,
        of=(measure or Measure.GEOID).name.lower(),
        output=output,
        figures=figures,
        as_json=as_json,
    )


def _compare_two(
    a: Path,
    b: Path,
    output: Path | None,
    items: tuple[str | None, str | None],
    flagged: bool,
    hints: dict[str, Any],
    modes: str | None,
    measure: Measure | None,
    as_json: bool,
) -> None:
    from goceframes.cli.compare_models import compare_models
    from goceframes.io.core.files import write_text
    from goceframes.io.inputs.counterparts import counterparts, items_in
    from goceframes.io.inputs.gradients import checked_findings
    from goceframes.reports.comparison import comparison_page, findings, summary

    if output is not None:
        common.keep_inputs(output, [a, b])
        common.output_format(output, "html")
    early.check_options(modes=modes, **hints)
    with common.reading([a, b]):
        sides = {"A": _read(a, modes, hints), "B": _read(b, modes, hints)}
    if all(contents.kind == "ICGEM" for contents in sides.values()):
        of = (measure or Measure.GEOID).name.lower()
        compare_models(sides["A"], sides["B"], output, as_json, of)
        return
    if measure:
        raise InputError("--as is for two gravity models, or for chains with --degree; omit it")
    first, second = (items_in(contents, with_flagged=flagged) for contents in sides.values())
    with common.about([a, b]):
        pairs, notes = counterparts(first, second, *items)
        for side, contents in sides.items():
            doubts = dict.fromkeys(map(str, checked_findings(contents).where(level="doubt")))
            notes += [f"{side} is doubtful: {doubt}." for doubt in doubts]
        results = _compared(pairs, notes, flagged)
    if output is not None:
        files = {"A": common.input_names([a]), "B": common.input_names([b])}
        write_text(output, comparison_page(results, files, notes))
    if as_json:
        found = {k: {"findings": findings(one), **summary(one)} for k, one in results.items()}
        common.show({"a": a, "b": b, "output": output, "notes": notes, "comparisons": found}, True)
        return
    common.say("\n".join([f"A: {a}", f"B: {b}", *notes]))
    for title, result in results.items():
        _print(title, result)
    if output is not None:
        common.say(f"\noutput: {output}")


def _read(path: Path, modes: str | None, hints: dict[str, Any]) -> Any:
    """The hints are for the file that needs them, and must not contradict the other."""
    from goceframes.io import read

    try:
        contents = read(path, modes=modes)
    except InputError:
        if not any(hints.values()):
            raise
        contents = read(path, modes=modes, **hints)
    else:
        guessed = any("ESA's text export" in note for note in contents.report.notes)
        if guessed and hints["columns"]:
            contents = read(path, modes=modes, **hints)
    contents.warn()
    return contents


def _compared(pairs: list[tuple[Any, Any]], notes: list[str], flagged: bool) -> dict[str, Any]:
    """The comparisons by title. A pair that fails goes into `notes`, unless all do.

    Gradients in different frames are an error, lest the lesser items pass for the comparison.
    """
    import attrs

    from goceframes import estimation
    from goceframes.missions.goce import MEASUREMENT_BAND

    results, failures = {}, []
    for a, b in pairs:
        title = a.name if a.name == b.name else f"{a.name} against {b.name}"
        fate = "are included" if flagged else "are left out; --flagged includes them"
        quality = [
            f"{item.flagged} valid epochs of {side} are flagged as of lower quality, and {fate}."
            for side, item in (("A", a), ("B", b))
            if item.flagged
        ]
        band = MEASUREMENT_BAND if a.kind == "gravity_gradient" else None
        try:
            result = estimation.compare(a.value, b.value, band=band)
        except InputError as error:
            if isinstance(error, FrameMismatchError) and a.kind == "gravity_gradient":
                raise FrameMismatchError(
                    f"{title}: {error}, or choose another item with --item-a"
                ) from error
            failures.append(" ".join([f"{title}: {error}.", *quality]))
        else:
            results[title] = attrs.evolve(result, notes=(*result.notes, *quality))
    if not results:
        raise InputError(failures[0].removesuffix("."))
    notes += [f"Not compared: {failure}" for failure in failures]
    return results


def _print(title: str, result: Any) -> None:
    from goceframes.reports.comparison import findings, tables

    lines = ["", f"{title}:", *(f"  {sentence}" for sentence in findings(result))]
    for caption, rows in tables(result):
        lines += ["", f"  {caption}", *(f"    {line}" for line in common.aligned(rows))]
    common.say("\n".join(lines))
