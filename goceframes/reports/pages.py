"""Self-contained HTML. All text passes through `escape`, and a page may load nothing."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from goceframes import __version__
from goceframes.plotting.canvas import percent
from goceframes.reports.daily_verdict import verdict_on_days
from goceframes.reports.verdict import Verdict

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2733; background: #fff;
       max-width: 76rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ccd; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .2rem 1.2rem .2rem 0; }
th { font-weight: 600; overflow-wrap: normal; } tr + tr { border-top: 1px solid #eef; }
.scroll { overflow-x: auto; } .scroll td { overflow-wrap: normal; }
.scroll td:last-child { min-width: 16rem; } .scroll th { font-size: .85rem; min-width: 4rem; }
h3 { font-size: 1rem; margin: 1.2rem 0 .2rem; color: #556; }
.columns { overflow-x: auto; white-space: nowrap; }
.pairs { overflow-x: auto; } .pairs td { min-width: 9rem; }
.scroll, .columns, .pairs { /* a shadow shows where a table goes on */
    background: linear-gradient(#fff, #fff) right / 1rem 100% no-repeat local,
                linear-gradient(to left, #0004, #0000) right / .8rem 100% no-repeat; }
.figures { display: grid; gap: 1.5rem;
           grid-template-columns: repeat(auto-fit, minmax(min(30rem, 100%), 1fr)); }
figure { margin: 0; } img { width: 100%; height: auto; }
figcaption, footer { color: #556; font-size: .9rem; }
pre { white-space: pre-wrap; margin: 0; font-size: .85rem; } footer { margin-top: 2rem; }
time { white-space: nowrap; } meter { width: 4rem; } td:has(meter) { white-space: nowrap; }
.failed { color: #b00; font-weight: 600; }
.verdict { border-left: .4rem solid #b00; background: #fdf1f0; padding: .1rem 1rem; }
.verdict.good { border-color: #087f5b; background: #eef8f3; }
.verdict.mixed { border-color: #c77700; background: #fdf7ea; }
.verdict.unchecked { border-color: #667; background: #f3f4f7; }
.verdict p { font-size: 1.1rem; } .verdict h3 { color: inherit; }
ul { margin: .2rem 0 1rem; padding-left: 1.2rem; } li + li { margin-top: .3rem; }
code { font-size: .85em; background: #0000000f; padding: .1em .2em; }
"""
QUALITY_LABELS = {
    "epochs": "Epochs",
    "valid_epochs": "Valid epochs",
    "arcs": "Gap-free arcs",
    "interpolated_epochs": "Epochs replaced as outliers",
    "epochs_without_tracker": "Epochs without a tracker",
    "sigma0_urad": "σ0 [µrad]",
    "trace_mE_per_root_Hz": "Trace in the band [mE/√Hz]",
}
_OTHER_LABELS = {"unflagged_epochs": "Epochs without a flag"}


def label_of(key: str) -> str:
    """The words for a quality figure."""
    flag = key.removesuffix("_epochs")
    return (QUALITY_LABELS | _OTHER_LABELS).get(key, key if flag == key else f"Flagged {flag}")


def labelled(quality: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The quality figures under their labels, but for flags that no epoch has."""
    rows = [(label_of(key), value) for key, value in quality.items()]
    return [(label, value) for label, value in rows if value or not label.startswith("Flagged")]


def _text(value: Any) -> str:
    if isinstance(value, float):
        value = f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    text = escape(str(value))
    return f"<pre>{text}</pre>" if "\n" in text else text


def table(rows: Iterable[tuple[str, Any]]) -> str:
    """Names beside their values."""
    cells = (f"<tr><th>{escape(name)}</th><td>{_text(value)}</td></tr>" for name, value in rows)
    return f'<div class="pairs"><table>{"".join(cells)}</table></div>'


def columns(rows: Sequence[Sequence[str]], caption: str = "") -> str:
    """Rows of text under a row of headings."""
    cells = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * (len(rows) - 1), rows, strict=True)
    ]
    title = f"<h3>{escape(caption)}</h3>" if caption else ""
    body = "".join(f"<tr>{row}</tr>" for row in cells)
    return f'{title}<div class="columns"><table>{body}</table></div>'


def page(title: str, sections: Mapping[str, str], opening: str = "") -> str:
    """A whole page from the HTML of an `opening` and of sections; empty ones are left out."""
    body = "\n".join(f"<h2>{escape(name)}</h2>\n{part}" for name, part in sections.items() if part)
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="goceframes_format" content="1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(title)}</title><style>{_STYLE}</style></head>
<body><h1>{escape(title)}</h1>{opening}
{body}
<footer>Made by goceframes {__version__}.</footer></body></html>
"""


def closing_sections(provenance: Mapping[str, Any]) -> dict[str, str]:
    """The end of a report: where the file comes from, and then its settings files."""
    files = [
        key for key in provenance if re.fullmatch(r"settings(_\d+)?|(stated_)?spacecraft", key)
    ]
    return {
        "Provenance": table(
            row for row in provenance.items() if row[0] not in (*files, "findings")
        ),
        "Settings": "".join(
            f"<details{' open' * (key == 'settings')}><summary>{key}</summary>"
            f"{_text(provenance[key])}</details>"
            for key in files
        ),
    }


def bullets(items: Sequence[str]) -> str:
    """A list, or nothing."""
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def verdict_box(verdict: Verdict) -> str:
    """The HTML of a verdict, in the colour of its grade."""
    html = f"<p><strong>{verdict.grade.capitalize()}.</strong> {escape(verdict.summary)}</p>"
    for heading, items in verdict.parts().items():
        listing = bullets(items)
        if items is verdict.advice:
            listing = re.sub(r"`([^`<]+)`", r"<code>\1</code>", listing)
        html += f"<h3>{heading}</h3>{listing}"
    html = re.sub(r"(?<= )\d{4}-\d\d-\d\d(?=[ ,.:;])", r"<time>\g<0></time>", html)  # on one line
    return f'<div class="verdict {verdict.grade}">{html}</div>'


def _share(quality: Mapping[str, float], key: str) -> str:
    if key not in quality:
        return ""
    share = quality[key] / max(quality["epochs"], 1)
    return f'<meter value="{share:.4f}"></meter>&nbsp;{percent(quality[key], quality["epochs"])}'


def _flag_counts(days: Sequence[Mapping[str, Any]]) -> str:
    keys = dict.fromkeys(key for day in days for key in day["quality"] if key.endswith("_epochs"))
    flags = [key.removesuffix("_epochs") for key in keys if label_of(key).startswith("Flagged")]
    rows = [
        [day["date"], *(str(day["quality"].get(f"{name}_epochs", "")) for name in flags)]
        for day in days
        if "unflagged_epochs" in day["quality"]
    ]
    return columns([["GPS day", *flags], *rows]) if rows else ""


def overview_page(
    days: Sequence[Mapping[str, Any]], bad_files: Sequence[str], settings: str = ""
) -> str:
    """The verdict on a daily run, a row for each day, and the `settings` of its chain."""
    shown = list(QUALITY_LABELS)[2:]
    heads = ["GPS day", "Status", "Valid share", "Share without a flag"]
    heads += [*(QUALITY_LABELS[key] for key in shown), "Notes"]
    rows = ["".join(f"<th>{escape(head)}</th>" for head in heads)]
    for day in days:
        quality, status = day["quality"], escape(day["status"])
        cells = [
            escape(day["date"]).replace("-", "&#8209;"),
            f'<span class="{status}">{status}</span>',
            _share(quality, "valid_epochs"),
            _share(quality, "unflagged_epochs"),
            *(_text(quality.get(key, "")) for key in shown),
            escape("; ".join(filter(None, [day["cause"], *day["notes"]]))),
        ]
        rows.append("".join(f"<td>{cell}</td>" for cell in cells))
    statuses = [day["status"] for day in days]
    outcomes = "written", "skipped", "failed", "kept"
    totals = [(f"Days {word}", statuses.count(word)) for word in outcomes]
    listing = (
        f'<div class="scroll"><table>{"".join(f"<tr>{row}</tr>" for row in rows)}</table></div>'
    )
    return page(
        "Daily products",
        {
            "Verdict": verdict_box(verdict_on_days(days, bad_files, settings)),
            "Days": listing,
            "Flagged epochs": _flag_counts(days),
            "Unreadable files": bullets(bad_files),
            "This run": table(totals),
            "Settings": _text(settings),
        },
    )
