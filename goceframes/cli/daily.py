"""``process --daily``."""

from pathlib import Path
from typing import Any

import typer

from goceframes.cli import common
from goceframes.cli.common import say


def run(inputs: list[Path], folder: Path, as_json: bool, /, **settings: Any) -> None:
    """Write a product for each day into `folder`, print a summary, and fail if a day did."""
    import attrs

    from goceframes.campaign import process_daily
    from goceframes.processing.results.gradient import GRADIENT_QUALITY

    summary = process_daily(inputs, folder, **settings)
    statuses = [day.status for day in summary.days]
    results: dict[str, Any] = {
        word: statuses.count(word) for word in ("written", "skipped", "failed", "kept")
    }

    def total(key: str) -> Any:
        return sum(day.quality.get(key, 0) for day in summary.days)

    results |= {key: total(key) for key in ("epochs", "valid_epochs", "unflagged_epochs")}
    results["quality"] = {name: total(f"{name}_epochs") for name in GRADIENT_QUALITY}
    results["overview"] = folder / "overview.html"
    common.show(results | attrs.asdict(summary) if as_json else results, as_json)
    for day in summary.days:
        for note in day.notes:
            say(f"warning: {day.date}: {note}", error=True)
    failed = [f"{day.date}: {day.cause}" for day in summary.days if day.status == "failed"]
    if causes := [*summary.bad_files, *failed]:
        say("\n  ".join(["error: not everything could be processed:", *causes]), error=True)
        raise typer.Exit(1)
