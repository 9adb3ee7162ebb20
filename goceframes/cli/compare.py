"""``compare``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.common import Json, Modes
from goceframes.cli.files import Frame, Order, Scale, Source, Target, Unit
from goceframes.errors import FrameMismatchError, InputError


def compare(
    a: Annotated[Path, typer.Argument(help="A file, an archive or a folder.", show_default=False)],
    b: Annotated[Path, typer.Argument(help="The reference, likewise.", show_default=False)],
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
    as_json: Json = False,
) -> None:
    """Give the differences of two products, attitudes or orbits."""
    from goceframes.io.core.files import write_text
    from goceframes.io.inputs.counterparts import counterparts, items_in
    from goceframes.io.inputs.gradients import checked_findings
    from goceframes.reports.comparison import comparison_page, findings, summary

    if output is not None:
        common.keep_inputs(output, [a, b])
        common.output_format(output, "html")
    hints = {"scale": scale, "unit": unit, "frame": frame}
    hints |= {"source": source, "target": target, "order": order}
    early.check_options(modes=modes, **hints)
    with common.reading([a, b]):
        sides = {"A": _read(a, modes, hints), "B": _read(b, modes, hints)}
        first, second = (items_in(contents, with_flagged=flagged) for contents in sides.values())
    with common.about([a, b]):
        pairs, notes = counterparts(first, second, item_a, item_b)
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
