"""The columns of a table, collected block by block in the form that takes least memory."""

import re
from array import array
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from goceframes.errors import InputError
from goceframes.io.core.tables import number
from goceframes.numerics.arrays import Bools, Floats

Texts = NDArray[np.bytes_]
"""Cells as UTF-8."""

_LONGEST_TEXT = 100
_MISSING = ["", "na", "n/a", "null", "none", "<na>", "--"]
_SPREADSHEET_ERRORS = (
    *("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"),
    *("#nv", "#wert!", "#zahl!", "#bezug!"),
)
_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys([*_MISSING, *_SPREADSHEET_ERRORS], np.nan)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_COMMA, _POINT = re.compile(r",\d"), re.compile(r"\.\d|\d\.")
_PATIENCE = 100
"""Cells that are no numbers, after which a column is taken for text if they are the most so far."""


class Column:
    """A column's cells. A fault is raised only when they are asked for, as many never are."""

    def __init__(self, name: str, delimiter: str) -> None:
        self.name = name
        self._fault: str | None = None
        self._first_comma: tuple[int, str] | None = None
        self._has_point, self._may_be_grouped = False, delimiter != ";"

    def _with_points(self, cells: Sequence[str], lines: Sequence[int]) -> Sequence[str]:
        """The cells with decimal points. What their commas may mean is remembered."""
        joined = "\n".join(cells)
        self._has_point = self._has_point or _POINT.search(joined) is not None
        if not _COMMA.search(joined):
            return cells
        if self._first_comma is None:
            pairs = zip(lines, cells, strict=True)
            self._first_comma = next(pair for pair in pairs if _COMMA.search(pair[1]))
        self._may_be_grouped = self._may_be_grouped and all(
            _GROUPED.fullmatch(cell) for cell in cells if _COMMA.search(cell)
        )
        return joined.replace(",", ".").split("\n")

    def _refuse(self, line: int, cause: object) -> None:
        self._fault = self._fault or f"line {line}, column {self.name}: {cause}"

    def _check(self) -> None:
        if self._first_comma and (self._has_point or self._may_be_grouped):
            line, cell = self._first_comma
            raise InputError(
                f"line {line}: the comma in {cell[:40]!r} may be decimal or may group thousands; "
                "save the file without grouping"
            )
        if self._fault:
            raise InputError(self._fault)


class NumberColumn(Column):
    """Numbers. An empty cell is NaN, and so are a few that are no numbers."""

    def __init__(self, name: str, delimiter: str) -> None:
        super().__init__(name, delimiter)
        self._values = array("d")
        self._empty: list[NDArray[np.intp]] = []
        self._damaged, self._first_damage = 0, ""

    @property
    def layout(self) -> str:
        """How `numpy.loadtxt` is to read the cells."""
        return "U1" if self._fault else "f8"

    def add_parsed(self, values: Floats) -> None:
        """Add the cells of a regular block."""
        if not self._fault:
            self._values.frombytes(values.tobytes())
            self._has_point = self._has_point or bool(np.any(np.floor(values) < values))

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Add cells of text."""
        if self._fault:
            return
        cells = self._with_points(cells, lines)
        if "" in cells:
            self._empty.append(len(self._values) + np.flatnonzero([not cell for cell in cells]))
            cells = [cell or "nan" for cell in cells]
        if "_" not in "".join(cells):  # Python takes 1_0 for ten
            try:
                return self._values.frombytes(np.array(cells, float).tobytes())
            except ValueError:
                pass
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = _WORDS[word] if (word := cell.lower()) in _WORDS else number(cell)
            except InputError as error:
                values[row], self._damaged = np.nan, self._damaged + 1
                place = f"line {lines[row]}, column {self.name}"
                self._first_damage = self._first_damage or f"{place}: {error}"
                if self._damaged > max(_PATIENCE, (len(self._values) + row) / 2):
                    self._fault = self._first_damage
                    return None
        self._values.frombytes(values.tobytes())

    def values(self) -> Floats:
        """All the numbers."""
        self._check()
        if self.is_text:
            raise InputError(self._first_damage)
        return np.frombuffer(self._values)

    @property
    def is_text(self) -> bool:
        """Whether most cells that are not empty are no numbers."""
        filled = len(self._values) - sum(map(len, self._empty))
        return bool(self._fault) or 2 * self._damaged > filled

    def note(self) -> str | None:
        """The report's note on the cells that are no numbers, if there are any."""
        if not self._damaged:
            return None
        return (
            f"{self._damaged} of {len(self._values)} cells are unreadable, and their samples are "
            f"invalid ({self._first_damage})"
        )

    def _points_may_group(self) -> bool:
        """Whether the column has points, and each could part thousands, as in 6.778."""
        sizes = np.abs(np.frombuffer(self._values))
        sizes = sizes[np.floor(sizes) < sizes]
        fits = (sizes > 1) & (sizes < 1000) & (np.round(sizes, 3) == sizes)
        return self._has_point and not self._first_comma and bool(fits.all())

    def filled(self) -> Bools:
        """Which cells are not empty."""
        filled = np.ones(len(self._values), bool)
        for rows in self._empty:
            filled[rows] = False
        return filled


class TextColumn(Column):
    """Times and identifiers, which have more digits than a float."""

    layout = "S40"

    def __init__(self, name: str, delimiter: str) -> None:
        super().__init__(name, delimiter)
        self._data, self._width = bytearray(), 1

    def _append(self, cells: Texts) -> None:
        """Every cell takes the room of the longest so far."""
        if cells.itemsize > self._width:
            earlier = np.frombuffer(self._data, f"S{self._width}")
            self._data, self._width = bytearray(earlier.astype(cells.dtype).data), cells.itemsize
        self._data += cells.astype(f"S{self._width}", copy=False).tobytes()

    def add_parsed(self, cells: Texts) -> None:
        """Add the cells of a regular block."""
        cells = cells.astype(f"S{np.strings.str_len(cells).max(initial=1)}", copy=False)
        joined = cells.tobytes()
        self._has_point = self._has_point or b"." in joined
        self._append(np.strings.strip(cells) if b" " in joined or b"\t" in joined else cells)

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Add cells of text."""
        if max(map(len, cells), default=0) > _LONGEST_TEXT:
            line = lines[int(np.argmax([len(cell) > _LONGEST_TEXT for cell in cells]))]
            self._refuse(line, f"the cell has over {_LONGEST_TEXT} characters; correct it")
        elif not self._fault:
            cells = self._with_points(cells, lines)
            self._append(np.array([cell.encode(errors="replace") for cell in cells], bytes))

    def values(self) -> Texts:
        """All the cells."""
        self._check()
        return np.frombuffer(self._data, f"S{self._width}")


def refuse_ambiguous_points(columns: Collection[Column]) -> None:
    """Beside decimal commas, the points of another column may group thousands."""
    numeric = [one for one in columns if isinstance(one, NumberColumn) and not one.is_text]
    if comma := next((one._first_comma for one in numeric if one._first_comma), None):
        for column in numeric:
            if column._points_may_group():
                column._fault = column._fault or (
                    f"column {column.name}: its points may be decimal or may group thousands, as "
                    f"line {comma[0]} has {comma[1][:40]!r}; save the file without grouping"
                )
