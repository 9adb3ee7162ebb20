"""Recognise a table, and choose its reader by the names of its columns."""

import re

from goceframes.errors import warn
from goceframes.io.core.contents import Contents, Hints, UnknownFormatError
from goceframes.io.core.files import FileHead, Source, readable
from goceframes.io.core.rows import Report
from goceframes.io.delimited.gaia import ATTITUDE_COLUMNS, attitude_in, transits_in
from goceframes.io.delimited.grid import read_grid
from goceframes.io.delimited.header import (
    MOST_TITLE_LINES,
    Header,
    header_called,
    header_of,
    is_filled,
    split,
    unwrapped,
)
from goceframes.io.delimited.origins import UNKNOWN_ORIGIN
from goceframes.io.delimited.series import names_a_series, read_csv_series, unknown_columns

_SAMPLE = 20


def _first_lines(head: FileHead) -> list[str]:
    return unwrapped(head.text).split("\n", MOST_TITLE_LINES)[:MOST_TITLE_LINES]


def is_table(head: FileHead) -> bool:
    """Whether a file has a header row."""
    return "\0" not in head.text and header_of(_first_lines(head)) is not None


def _require_data(header: Header, lines: list[str]) -> None:
    """Pass over a list of something else, and prose that mentions our columns."""
    names = [name for name, _ in header.columns if name]
    if "eta_rad" not in names and not names_a_series(names):
        raise unknown_columns(names)
    below = [line for line in lines[header.row + 1 :] if is_filled(line)][:_SAMPLE]
    numeric = [
        header.starts(split(line, header.delimiter)) or not re.search(r"[a-z]{2} +[a-z]{2}", line)
        for line in below
        if re.search(r"\d", line)
    ]
    if 2 * sum(numeric) < len(below):
        raise UnknownFormatError(
            f"line {header.row + 1} names columns, but text follows it and not a table of numbers"
        )


def read_table(source: Source, hints: Hints) -> Contents:
    """What a table holds."""
    lines, report = _first_lines(source.peek()), Report()
    if header := header_called(lines, hints.columns) if hints.columns else header_of(lines):
        _require_data(header, lines)
    grid = read_grid(source, report, columns=hints.columns)
    if "eta_rad" in grid.cells:
        return transits_in(source.name, grid, report)
    meaning = grid.meaning(hints)
    if set(ATTITUDE_COLUMNS) <= grid.cells.keys() and not any(
        map(meaning.find, ("scale", "source", "target"))
    ):
        return attitude_in(source.name, grid, report)
    contents = read_csv_series(source.name, grid, report, hints)
    for note in report.notes:
        if note.endswith(UNKNOWN_ORIGIN):  # too grave to wait in the report
            warn(readable(f"{source.name}: {note}"))
    return contents
