"""Read the lines below a header into its columns, a block at a time."""

import re
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from goceframes.errors import InputError
from goceframes.io.core.rows import Report
from goceframes.io.core.tables import ends_early
from goceframes.io.core.unreadable import Unreadable
from goceframes.io.delimited.columns import NumberColumn, TextColumn, Texts
from goceframes.io.delimited.header import Header, headers_in, is_comment, split, unwrapped
from goceframes.io.delimited.statements import Statement, statements_in

_BLANK = re.compile(r"[^\S\n]*(\n|$)")
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,eEdD+-]*")
_REMARK = re.compile(r"(?i)(?!(nan|inf)$)[#(\s]*[^\W\d]{2}")
_TAIL = 40
"""The last lines are held back, to be compared with the very last, which may be cut short."""


def _are_plain(cells: Texts) -> bool:
    """Whether no cell is empty, has been truncated, or holds a comma."""
    sizes = np.strings.str_len(cells)
    return bool(0 < sizes.min() <= sizes.max() < cells.itemsize) and b"," not in cells.tobytes()


class Records:
    """The records of a table. `numpy.loadtxt` reads regular blocks, and others go cell by cell.

    Attributes:
        columns: The columns that have a name; with `as_text`, as lists of their cells.
        line_numbers: Where each record stands in the file.
        statements: The distinct statements among the records.
    """

    def __init__(self, header: Header, key: re.Pattern[str], *, as_text: bool) -> None:
        self._header, self._key, self._as_text = header, key, as_text
        self._places = {name: place for place, (name, _) in enumerate(header.columns) if name}
        self.columns: dict[str, Any] = {name: self._column(name) for name in self._places}
        self.line_numbers, self._misshapen = array("I"), Unreadable()
        self.statements: dict[tuple[str, str], Statement] = {}
        self._remarks: list[int] = []

    def _column(self, name: str) -> list[str] | TextColumn | NumberColumn:
        if self._as_text:
            return []
        exact = name == "transit_id" or self._key.fullmatch(name)
        return (TextColumn if exact else NumberColumn)(name, self._header.delimiter)

    def read(self, blocks: Iterable[str], report: Report) -> None:
        """Take all the text below the header, in blocks that end with their lines."""
        first, tail = self._header.row + 2, ""
        for block in blocks:
            lines = unwrapped(tail + block).rsplit("\n", _TAIL)
            tail = "\n".join(lines[-_TAIL:])
            if len(lines) > _TAIL:
                first += self._add_block(lines[0], first)
        lines = tail.split("\n")
        rows, numbers = self._rows(lines, first)
        if rows and self._is_cut(rows, unfinished=numbers[-1] == first + len(lines) - 1):
            report.cut_short += 1
            del rows[-1], numbers[-1]
        self._add(rows, numbers)
        self._misshapen.settle(len(self.line_numbers) + self._misshapen.count, report)
        if self._remarks:
            report.notes.append(
                f"remarks after the last column are not read, the first in line {self._remarks[0]}"
            )

    def _add_block(self, text: str, first: int) -> int:
        """Add whole lines, and return their number."""
        if self._as_text or (parsed := self._regular(text)) is None:
            lines = text.split("\n")
            self._add(*self._rows(lines, first))
            return len(lines)
        for name, column in self.columns.items():
            column.add_parsed(parsed[self._places[name]])
        count = len(parsed[0])
        self.line_numbers.frombytes(np.arange(first, first + count, dtype=np.uintc).tobytes())
        return count

    def _regular(self, text: str) -> list[Any] | None:
        """The columns of lines that are all plain records, or None."""
        delimiter = self._header.delimiter
        doubtful = "#%\0" if delimiter == "," else "#%\0,"
        if not text.isascii() or any(mark in text for mark in doubtful) or _BLANK.match(text):
            return None
        kinds = [self.columns[name].layout if name else "U1" for name, _ in self._header.columns]
        lines = text.split("\n")
        try:
            parsed = np.loadtxt(
                lines,
                [(f"f{place}", kind) for place, kind in enumerate(kinds)],
                comments=None,
                delimiter=delimiter.strip(" ") or None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        columns = [parsed[f"f{place}"] for place in range(len(kinds))]
        texts = [column for column in columns if column.dtype == TextColumn.layout]
        return columns if len(parsed) == len(lines) and all(map(_are_plain, texts)) else None

    def _rows(self, lines: Sequence[str], first: int) -> tuple[list[list[str]], list[int]]:
        """The cells and the numbers of the lines that are records."""
        rows: list[list[str]] = []
        numbers = []
        for number, line in enumerate(lines, first):
            cells = split(line, self._header.delimiter)
            if not any(cells):
                continue
            comment = ("#" in line or "%" in line) and is_comment(line)
            if comment:
                late = bool(rows or self.line_numbers)
                for statement in statements_in([(number, line)], late=late):
                    self.statements.setdefault(statement[:2], statement)
            if comment or not self._header.starts(cells):
                repeated = self._is_header(line, number)
                if comment or repeated:
                    continue
            rows.append(cells)
            numbers.append(number)
        return rows, numbers

    def _is_header(self, line: str, number: int) -> bool:
        """Whether the header is repeated, as in files that were joined. Another one is refused."""
        other = next(headers_in(line, number - 1, self._key), None)
        if other is None or other.columns == self._header.columns:
            return other is not None
        shared = sum(name in self.columns for name, _ in other.columns)
        if shared > 1 and shared >= len(other.columns) / 2:
            raise InputError(
                f"line {number} is a header with other columns or units than line "
                f"{self._header.row + 1}; split the file there"
            )
        return False

    def _is_cut(self, rows: list[list[str]], *, unfinished: bool) -> bool:
        last = len(self._header.columns) - 1
        earlier = [row[last] for row in rows[:-1] if len(row) > last]
        return len(rows[-1]) <= last or (unfinished and ends_early(rows[-1][last], earlier))

    def _add(self, rows: list[list[str]], numbers: list[int]) -> None:
        width, whole = len(self._header.columns), []
        # Only after a column of numbers can a word not be a cell that a stray delimiter pushed out.
        ends = [cells[-1] for cells in rows if len(cells) == width]
        numeric = len(ends) < len(rows) and bool(ends) and all(map(_NUMBER.fullmatch, ends))
        for row, cells in enumerate(rows):
            if len(cells) == width or (len(cells) > width and not any(cells[width:])):
                whole.append(row)
                continue
            if numeric and len(cells) > width and _REMARK.match(cells[width]):
                whole.append(row)
                self._remarks.append(numbers[row])
                continue
            remedy = "remove the extra ones" if len(cells) > width else "complete it"
            if self._header.delimiter == "," and any(map(_NUMBER.fullmatch, cells[width:])):
                remedy = "use decimal points, or semicolons"
            self._misshapen.add(
                f"line {numbers[row]} has {len(cells)} cells, not {width}; {remedy}",
                len(self.line_numbers) + len(whole) + self._misshapen.count + 1,
            )
        rows, numbers = [rows[row] for row in whole], [numbers[row] for row in whole]
        for name, place in self._places.items() if rows else ():
            cells = [row[place] for row in rows]
            if self._as_text:
                self.columns[name] += cells
            else:
                self.columns[name].add(cells, numbers)
        self.line_numbers.extend(numbers)
