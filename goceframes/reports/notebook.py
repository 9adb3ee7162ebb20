"""The verdict on a result that is still in memory, as a notebook shows it."""

from html import escape
from typing import Any

from goceframes.errors import InputError
from goceframes.io.netcdf.attitude import estimates_of
from goceframes.processing import AttitudeProduct
from goceframes.reports.file_verdict import verdict_on
from goceframes.reports.pages import bullets
from goceframes.reports.verdict import Verdict
from goceframes.series import FlagSeries

_COLOURS = {"good": "#087f5b", "mixed": "#c77700", "unchecked": "#667"}


def verdict_on_result(result: Any) -> Verdict:
    """What ``report`` says of the file of a product, an attitude or rotated gradients."""
    items = result._fields()
    if (used := items.get("trackers_used")) is not None and used.size:
        bits = {f"tracker_{n + 1}": n for n in range(used.shape[1])}
        words = used @ [2.0**n for n in bits.values()]
        items["trackers_used"] = FlagSeries(result.epochs, words, bits=bits)
    sigma0 = items.get("sigma0")
    return verdict_on(
        items,
        quality={} if sigma0 is None else {"sigma0_urad": sigma0.m_as("urad")},
        provenance=items.get("provenance") or {"settings": items.get("settings")},
        rejected=items.get("rejected"),
        estimates=estimates_of(result) if isinstance(result, AttitudeProduct) else None,
    )


def verdict_html(result: Any) -> str:
    """The grade and the summary, with the reasons folded below them unless all is good."""
    try:
        verdict = verdict_on_result(result)
    except InputError as error:
        return f"<p>No verdict: {escape(str(error))}.</p>"
    parts = "".join(
        f"<details{' open' * (items is verdict.problems and verdict.grade != 'good')}>"
        f"<summary>{heading}</summary>{bullets(items)}</details>"
        for heading, items in verdict.parts().items()
    )
    simulated = " The data are simulated." * bool(result.findings.where(kind="simulated"))
    return (
        f'<div style="border-left: .3em solid {_COLOURS.get(verdict.grade, "#b00")}; '
        f'padding-left: .8em; margin-bottom: .8em"><p><strong>{verdict.grade.capitalize()}.'
        f"</strong> {escape(verdict.summary)}{simulated}</p>{parts}</div>"
    )
