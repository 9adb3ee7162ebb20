"""CSV as spreadsheets and people write it: a grid of cells under a header row."""

import codecs
import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import sealed
from goceframes.epochs import Epochs, from_cells
from goceframes.errors import InputError
from goceframes.io.core.contents import Hints
from goceframes.io.core.files import PathLike, Source, check_version, decode, encoding_of, replacing
from goceframes.io.core.rows import Report
from goceframes.io.core.unreadable import FEW, Unreadable
from goceframes.io.delimited.columns import NumberColumn, TextColumn, Texts, refuse_ambiguous_points
from goceframes.io.delimited.ecsv import ecsv_labels, is_ecsv
from goceframes.io.delimited.header import (
    MOST_TITLE_LINES,
    Header,
    header_called,
    header_of,
    is_filled,
    split,
    unwrapped,
)
from goceframes.io.delimited.header import TIME_COLUMN as TIME_COLUMN
from goceframes.io.delimited.header import find_header as find_header
from goceframes.io.delimited.records import Records
from goceframes.io.delimited.statements import (
    Meaning,
    Statement,
    column_units,
    fill_values,
    statements_in,
    unheeded,
)
from goceframes.numerics.arrays import Bools, Floats

_VERSION = "goceframes_format"
_MOST_NOTES = 10
_TIMES_AT_ONCE = 2**17


class AmbiguousTimeError(InputError):
    """A time has two readings. That is no damage to one record, so the file is refused."""


@attrs.frozen
class Grid:
    """A table's cells by column, the units in its headings, and the ``# key = value`` lines.

    Attributes:
        cells: Each column, as a list of texts or as it was collected from a file.
        stated: The last value of each key above the header.
        statements: Every statement, with its place.
        report: Where damaged cells are noted, once their column is read.
        kept: Which of the collected cells belong to the records that are left.
    """

    cells: dict[str, Any]
    units: dict[str, str]
    stated: dict[str, str]
    line_numbers: Sequence[int]
    delimiter: str
    statements: Sequence[Statement] = attrs.Factory(
        lambda self: [Statement(*pair) for pair in self.stated.items()], takes_self=True
    )
    report: Report = attrs.Factory(Report)
    kept: Any = attrs.Factory(lambda: slice(None))

    def __len__(self) -> int:
        return len(self.line_numbers)

    def _column(self, name: str, kind: type[TextColumn | NumberColumn]) -> Any:
        if name not in self.cells:
            raise InputError(f"there is no column {name}; the columns are: {', '.join(self.cells)}")
        if isinstance(self.cells[name], kind):
            return self.cells[name]
        column = kind(name, self.delimiter)
        column.add(self.cells[name], self.line_numbers)
        return column

    def _values(self, name: str) -> Floats:
        column = self._column(name, NumberColumn)
        values: Floats = column.values()[self.kept]
        if (note := column.note()) and note not in self.report.notes:
            self.report.notes.append(note)
        return values

    def meaning(self, hints: Hints | None = None) -> Meaning:
        """What the file and the caller say."""
        return Meaning(self.statements, hints or Hints(), "CSV", len(self))

    def numbers(self, *names: str) -> Floats:
        """Columns of numbers. An empty cell is NaN, and so is a stated ``fill_value``."""
        values = np.empty((len(self), len(names)))
        for place, name in enumerate(names):
            values[:, place] = self._values(name)
        for text in self.meaning().in_file("fill_value"):
            for fill in fill_values(text):
                values[values == fill] = np.nan
        return values

    def filled(self, name: str) -> Bools:
        """Which cells of a column of numbers are not empty."""
        filled: Bools = self._column(name, NumberColumn).filled()[self.kept]
        return filled

    def valid(self) -> Bools | None:
        """The column ``valid``, if there is one."""
        if "valid" not in self.cells:
            return None
        values, odd = self._values("valid"), Unreadable()
        odd.whole(values, "a cell of valid", 0, 1, np.ones(len(self), bool))
        odd.settle(len(self), self.report)
        flags: Bools = values == 1
        return flags

    def texts(self, name: str) -> Texts:
        """A column of times or identifiers."""
        cells: Texts = self._column(name, TextColumn).values()[self.kept]
        return cells

    def timed(
        self, name: str, cells: Texts, convert: Callable[[Texts], Epochs]
    ) -> tuple["Grid", Epochs]:
        """The table without the few records whose time is unreadable, and ``convert(cells)``.

        If more are, the others may be misread too, as when the day is taken for the month.
        """
        seconds, fraction = np.empty(len(cells), np.int64), np.empty(len(cells))
        good, unreadable, first = np.ones(len(cells), bool), Unreadable(), ""
        start, size = 0, _TIMES_AT_ONCE
        while start < len(cells):
            try:
                part = convert(cells[rows := slice(start, start + size)])
                seconds[rows], fraction[rows] = part.seconds, part.fraction
                start, size = start + size, min(2 * size, _TIMES_AT_ONCE)
            except InputError as error:
                if (size := min(size, len(cells) - start) // 2) > 0:
                    continue
                reason = f"line {self.line_numbers[start]}, column {name}: {error}"
                if isinstance(error, AmbiguousTimeError):
                    raise InputError(reason) from error
                unreadable.add(first := first or reason, start + 1)
                if unreadable.count > max(1, FEW * len(cells)):
                    raise InputError(first) from error
                good[start], start, size = False, start + 1, 1
        unreadable.settle(len(cells), self.report)
        if not unreadable.count:
            return self, Epochs(sealed(seconds), sealed(fraction))
        return self.keeping(good), Epochs(seconds[good], fraction[good])

    def keeping(self, good: Bools) -> "Grid":
        """The table with only the `good` ones of its records."""
        kept = good
        if not isinstance(self.kept, slice):
            kept = self.kept.copy()
            kept[self.kept] = good
        lines = np.asarray(self.line_numbers)[good].tolist()
        return attrs.evolve(self, line_numbers=lines, kept=kept)

    def epochs(self, name: str, scale: Any) -> Epochs:
        """A column of ISO dates or GPS seconds, all of which must be readable."""
        return from_cells(self.texts(name), scale)

    def note_unread(self, read: Iterable[str], report: Report) -> None:
        """Name the other columns in the report."""
        known = {*read, "valid"}
        if others := [name for name in self.cells if name not in known]:
            report.notes.append(f"these columns are not read: {', '.join(others)}")


def _text_blocks(source: Source) -> Iterator[str]:
    """A file's text, in pieces that end with their lines."""
    chunks: Iterable[bytes] = source.chunks(lines=True)
    if encoding := encoding_of(source.head):
        chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        end = (data.rfind(b"\n") + 1) or (data.rfind(b"\r", 0, -2) + 1)
        data, rest = data[:end], data[end:]
        yield decode(data)
    yield decode(rest)


def _check_header(header: Header, above: Sequence[str], below: Sequence[str]) -> None:
    names = [name for name, _ in header.columns if name]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"line {header.row + 1}: the column {twice} appears twice; rename one")
    record = next((line for line in below if is_filled(line) and header.is_above(line)), None)
    for number, line in enumerate(above, 1):
        if is_filled(line) and header.is_above(line):
            if record and header.time_shape(line) != header.time_shape(record):
                continue
            cells = split(line, header.delimiter)[: len(header.columns)]
            if not any(re.search(r"[^\W\d]{2}|^$", cell) for cell in cells):
                raise InputError(
                    f"line {number} is a record above the header in line {header.row + 1}; "
                    "move the header up"
                )


def read_grid(
    text: str | Source,
    report: Report,
    key: re.Pattern[str] | None = None,
    columns: str | None = None,
) -> Grid:
    """Parse a whole table. Its header has a column named like `key`, by default a time.

    Titles above the header, and blank rows, are passed over. The cells of a text stay text. A file
    is read in blocks, and only its numbers, times and identifiers are kept. The caller's `columns`
    replace the names in the header.
    """
    blocks = iter([text]) if isinstance(text, str) else _text_blocks(text)
    start = unwrapped(next(blocks) + next(blocks, ""))
    lines = start.split("\n", MOST_TITLE_LINES)
    head = lines[:MOST_TITLE_LINES]
    header = header_called(head, columns) if columns else header_of(head, key or TIME_COLUMN)
    if header is None:
        raise InputError(
            f"there is no header row with a {key.pattern if key else 'time'} column; add one"
        )
    above, below = lines[: header.row + 1], lines[header.row + 1 :]
    _check_header(header, above[:-1], head[header.row + 1 :])
    if is_ecsv(above):
        units, statements = ecsv_labels(above)
    else:
        units, statements = {}, list(statements_in(enumerate(above, 1)))
    labels = [*units.items(), *((name, unit) for name, unit in header.columns if unit)]
    if below and (row_of_units := header.units_in(below[0])) is not None:
        labels, below[0] = [*labels, *row_of_units.items()], ""
    records = Records(header, key or TIME_COLUMN, as_text=isinstance(text, str))
    records.read(chain(["\n".join(below)], blocks), report)
    refuse_ambiguous_points(records.columns.values())
    names, every = list(records.columns), [*statements, *records.statements.values()]
    report.notes += islice(unheeded(every, names), _MOST_NOTES)
    grid = Grid(
        dict(records.columns),
        column_units(names, labels, every),
        {statement.key: statement.value for statement in statements},
        records.line_numbers,
        header.delimiter,
        every,
        report,
    )
    if _VERSION in grid.cells:
        for version in np.unique(grid._values(_VERSION)):
            check_version(None if np.isnan(version) else f"{version:g}")
        del grid.cells[_VERSION]
    return grid


def write_grid(
    path: PathLike,
    stated: Mapping[str, object],
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
) -> None:
    """Write a table. Each stated line is one cell that starts with #, so it stays text."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        for key, value in stated.items():
            line = f"# {key} = {value}"
            risky = re.search(r'[,;\t"]', line)
            file.write('"' + line.replace('"', '""') + '"\n' if risky else line + "\n")
        csv.writer(file, lineterminator="\n").writerows(chain([header], rows))
