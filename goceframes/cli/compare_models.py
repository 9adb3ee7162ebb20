"""``compare``, for two gravity models."""

from pathlib import Path
from typing import TYPE_CHECKING

from goceframes.cli import common
from goceframes.errors import InputError, unknown

if TYPE_CHECKING:
    from goceframes.earth import SphericalHarmonics
    from goceframes.io import Contents


def compare_models(
    a: "Contents",
    b: "Contents",
    output: Path | None,
    as_json: bool,
    of: str | None,
    from_order: int = 0,
) -> None:
    """Print the differences of two ICGEM files, and write their page to the guarded `output`.

    `of` is the value of ``--as``, by default "geoid".
    """
    from goceframes.estimation import ModelComparison
    from goceframes.io.core.files import write_text
    from goceframes.plotting.gravity import SHOWN_AS
    from goceframes.reports import model_comparison as report

    if (quantity := (of or "geoid").replace("-", "_")) not in SHOWN_AS:
        raise unknown("quantity", str(of), [name.replace("_", "-") for name in SHOWN_AS])
    sides, models = {"A": a, "B": b}, (_model(a), _model(b))
    with common.about([Path(a.source), Path(b.source)]):
        comparison = ModelComparison(*models)
        figures = report.summary(comparison, quantity, from_order)
    notes = list(comparison.notes)
    notes += [f"{k}: {text}." for k, one in sides.items() for text in one.report.findings()]
    findings = report.findings(figures)
    if output is not None:
        files = {side: common.input_names([one.source]) for side, one in sides.items()}
        write_text(output, report.comparison_page(comparison, figures, files, findings + notes))
    if as_json:
        opening = {"a": a.source, "b": b.source, "output": output, "notes": notes}
        common.show({**opening, "findings": findings, **figures}, True)
        return
    caption, rows = report.degree_table(figures)
    lines = [f"A: {a.source}", f"B: {b.source}", *findings, *notes, "", caption]
    common.say("\n".join([*lines, *(f"  {line}" for line in common.aligned(rows))]))
    if output is not None:
        common.say(f"\noutput: {output}")


def _model(contents: "Contents") -> "SphericalHarmonics":
    from goceframes.earth import SphericalHarmonics

    if isinstance(model := contents.get("model"), SphericalHarmonics):
        return model
    raise InputError(
        f"{contents.source}: this {contents.kind} file holds no static gravity model; for one "
        "that changes with time, use io.read_gravity with an epoch, and io.write_gravity"
    )
