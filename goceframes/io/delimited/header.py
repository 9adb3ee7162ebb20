"""Find a table's header among titles and comments, and split its lines into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from goceframes._values.unit_names import heading as heading
from goceframes._values.unit_names import is_unit
from goceframes.errors import InputError
from goceframes.io.core.contents import UnknownFormatError
from goceframes.io.core.tables import COMMENT

TIME_COLUMN = re.compile(
    r"(?:(gps|utc|tai|tt)(?:_?(?:time|seconds?|date))?"
    r"|(?:t|time|timestamp|epoch|date|date_?time|m?jd)(?:_(gps|utc|tai|tt))?(?:_s)?)"
)
_DELIMITERS = ";\t,| "
MOST_TITLE_LINES = 1000
_LONGEST_HEADER = 5000
_UNDER_TIME = re.compile(r"(?i)-?|gps|utc|tai|tt|m?jd|[mun]?s|sec(onds?)?|days?|iso.*|.*(yy|hh).*")
_DIGITS = re.compile(r"[-+]?[.,]?\d")
_OPEN_CELL = re.compile(r'(?:^|[;\t,| ])"(?:[^"]|"")*$')
_MOST_LINES_OF_CELL = 30


def unwrapped(text: str) -> str:
    """Text whose quoted line breaks are blanks. Empty lines are added to keep the lines' numbers.

    A stray quote must not swallow records, so a cell never continues over a row of numbers.
    """
    if '"' not in text:
        return text
    lines = text.split("\n")
    for row, line in enumerate(lines):
        if line.count('"') % 2 == 0 or COMMENT.match(line) or not _OPEN_CELL.search(line[-2000:]):
            continue
        for end, below in enumerate(lines[row + 1 : row + _MOST_LINES_OF_CELL], row + 1):
            inside, _, after = below.replace('""', "").partition('"')
            if re.search(r"\d[;\t,| ]+[-+]?\d", inside) or after[:1] not in _DELIMITERS:
                break
            line += " " + below
            if line.count('"') % 2 == 0:
                lines[row : end + 1] = [line] + [""] * (end - row)
                break
    return "\n".join(lines)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a record."""
    if '"' not in line:
        return line.split() if delimiter == " " else [c.strip() for c in line.split(delimiter)]
    line = line.replace("\t", " ") if delimiter == " " else line
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{line[:40]!r} is not a row of cells: {error}") from error
    return [cell.strip() for cell in cells]


def headings(line: str, delimiter: str) -> list[tuple[str, str | None]]:
    """The names and units in a header, up to the last column that has a name."""
    line = re.sub(r"^ *[#%][#% ]*", "", line)
    if delimiter == " ":
        found = re.findall(r'"([^"]*)"|([^\s\[("]+(?:\s*[\[(][^\])]*[\])])?)', line)
        cells = [quoted or bare for quoted, bare in found]
    else:
        cells = split(line, delimiter)
    columns = [heading(cell) for cell in cells]
    while columns and not columns[-1][0]:
        columns.pop()
    return columns


def is_comment(line: str) -> bool:
    """Whether a line is a comment, which a spreadsheet may have put in quotes."""
    line = line.lstrip(' \t"')
    return COMMENT.match(line) is not None and not line.startswith("#NV;")  # German for #N/A


def is_filled(line: str) -> bool:
    """Whether a line is neither a comment nor an empty row."""
    return bool(line.strip(_DELIMITERS + '"')) and not is_comment(line)


class Header(NamedTuple):
    """A header row.

    Attributes:
        row: The index of its line.
        columns: Each column's name and unit.
        delimiter: What parts the cells of the records.
        key: The index of the column that every record fills, which is usually the time.
    """

    row: int
    columns: list[tuple[str, str | None]]
    delimiter: str
    key: int

    def is_above(self, line: str) -> bool:
        """Whether a line has the shape of this header's records."""
        cells, width = split(line, self.delimiter), len(self.columns)
        return len(cells) >= width and not any(cells[width:]) and self.starts(cells)

    def time_shape(self, line: str) -> str:
        """The marks between the digits of a record's time, which tell a date from a count."""
        return re.sub(r"[eE]-|^-|[^-/:]", "", "".join(split(line, self.delimiter)[self.key :][:1]))

    def starts(self, cells: Sequence[str]) -> bool:
        """Whether there are digits where the records have their time."""
        return len(cells) > self.key and _DIGITS.match(cells[self.key]) is not None

    def units_in(self, line: str) -> dict[str, str] | None:
        """The unit of each column, if the line under this header is a row of units."""
        if len(line) > _LONGEST_HEADER or "=" in line:
            return None
        cells = split(re.sub(r"^ *(#|% )[# ]*", "", line), self.delimiter)
        if len(cells) < len(self.columns) or any(cells[len(self.columns) :]):
            return None
        cells = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell).strip() for cell in cells]
        if any(_DIGITS.match(cell) and not cell.startswith("1/") for cell in cells):
            return None
        cells[self.key] = time = re.sub(r"(?i)^units?$", "", cells[self.key])
        if is_comment(line) and not _UNDER_TIME.fullmatch(time):
            return None
        others = [cell for place, cell in enumerate(cells) if cell and place != self.key]
        if 2 * sum(cell == "-" or is_unit(cell) for cell in others) <= len(others):
            return None
        pairs = zip(self.columns, cells, strict=False)
        return {name: cell for (name, _), cell in pairs if name and cell.strip("-")}


def headers_in(line: str, row: int, key: re.Pattern[str]) -> Iterator[Header]:
    """The ways to take a line for a header."""
    if len(line) > _LONGEST_HEADER or re.match(r"[\s\"]*[#%].*[=:]", line):
        return
    for delimiter in (mark for mark in _DELIMITERS if mark in line):
        columns = headings(line, delimiter)
        keys = [index for index, (name, _) in enumerate(columns) if key.fullmatch(name)]
        if keys and sum(bool(name) for name, _ in columns) > 1:
            # `numpy.savetxt` parts its records as it is told, whatever the header's text.
            for of_records in dict.fromkeys(delimiter + _DELIMITERS * is_comment(line)):
                yield Header(row, columns, of_records, keys[0])
            return


def _over_unnamed_dates(lines: Sequence[str]) -> Header | None:
    """The header that pandas writes for an index of dates that has no name."""
    for row, (line, below) in enumerate(pairwise(lines[:MOST_TITLE_LINES])):
        blank = re.match(r'(?:""|Unnamed: 0|index)?(?=[;\t,|])', line)
        if blank and re.match(r'"?\d{4}-\d\d-\d\d', below) and not re.search(r"[;\t,|][-\d]", line):
            return next(headers_in("time" + line[blank.end() :], row, TIME_COLUMN), None)
    return None


def header_of(lines: Sequence[str], key: re.Pattern[str] = TIME_COLUMN) -> Header | None:
    """The row with a column named like `key` that best fits the first record."""
    return _named(lines, key) or (_over_unnamed_dates(lines) if key is TIME_COLUMN else None)


def columns_called(text: str) -> list[tuple[str, str | None]]:
    """The names and units in a caller's list of columns. One that is not read has no name."""
    cells = [cell.strip() for cell in text.split(",")]
    columns = [heading("" if cell == "-" else cell) for cell in cells]
    if len(columns) < 2 or not any(TIME_COLUMN.fullmatch(name) for name, _ in columns):
        raise InputError(
            f"the columns are given as {text!r}; name the time and the values, with commas "
            "between them, as in time,qw,qx,qy,qz"
        )
    return columns


def _above_numbers(lines: Sequence[str], given: Header) -> Header:
    """The place and the headings of whatever stands above the first record of the `given` shape."""
    for delimiter in _DELIMITERS:
        header = given._replace(delimiter=delimiter)
        rows = [row for row, line in enumerate(lines) if is_filled(line) and header.is_above(line)]
        if rows:
            usual = header.time_shape(lines[rows[len(rows) // 2]])
            row = next(row for row in rows if header.time_shape(lines[row]) == usual) - 1
            return header._replace(row=row, columns=headings(lines[row], delimiter) * (row >= 0))
    raise UnknownFormatError(
        f"no record has the {len(given.columns)} columns that are given; name every column, "
        "with - for one that is not to be read"
    )


def header_called(lines: Sequence[str], text: str) -> Header:
    """A table's header with the names that a caller gives. The file's own units still hold."""
    columns = columns_called(text)
    names = [name for name, _ in columns]
    key = next(place for place, name in enumerate(names) if TIME_COLUMN.fullmatch(name))
    own = header_of(lines)
    if own is None or len(own.columns) != len(columns):
        own = _above_numbers(lines, Header(0, columns, ",", key))
    for place, (name, unit) in enumerate(own.columns if len(own.columns) == len(names) else ()):
        ours, given = columns[place]
        if name and ours and name != ours and name in names:
            raise InputError(
                f"line {own.row + 1} has {name} as column {place + 1}, but that column is given "
                f"as {ours}; give the columns in the file's order"
            )
        if unit and not given and (is_unit(unit) or _UNDER_TIME.fullmatch(unit) or "since" in unit):
            columns[place] = ours, unit
    return own._replace(columns=columns, key=key)


def _named(lines: Sequence[str], key: re.Pattern[str]) -> Header | None:
    candidates: list[Header] = []
    record, lines = None, list(lines[:MOST_TITLE_LINES])
    for row, line in enumerate(lines):
        if any(one.row == row - 1 and one.units_in(line) is not None for one in candidates[-5:]):
            lines[row] = ""
            continue
        found = list(headers_in(line, row, key))
        if not found and is_filled(line):
            numbers = re.search(r"\d[^\w.]{1,9}[-+]?\d", line) and not re.search("[a-z]{4}", line)
            if candidates and (numbers or any(one.is_above(line) for one in candidates[-9:])):
                record = line
                break
        candidates += found

    def merit(header: Header) -> tuple[bool, bool, bool, int]:
        fits = record is not None and header.is_above(record)
        return fits, header.delimiter != " " or fits, not is_comment(lines[header.row]), header.row

    best = max(candidates, key=merit, default=None)
    if best is None or best.delimiter != " ":
        return best
    # Prose, too, has blanks and the word "time".
    below = next((line for line in lines[best.row + 1 :] if is_filled(line)), None)
    if below is None or best.is_above(below):
        return best
    return best if best.starts(below.split()) and not is_comment(lines[best.row]) else None


def find_header(lines: Sequence[str], key: re.Pattern[str] = TIME_COLUMN) -> tuple[int, str] | None:
    """The index and the delimiter of the header, if there is one."""
    header = header_of(lines, key)
    return header and (header.row, header.delimiter)
