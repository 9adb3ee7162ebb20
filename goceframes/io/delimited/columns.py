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
        self._has_point = self._has_point or "." in joined
        if "," not in joined:
            return cells
        if self._first_comma is None:
            self._first_comma = next(p for p in zip(lines, cells, strict=True) if "," in p[1])
        self._may_be_grouped = self._may_be_grouped and all(
            _GROUPED.fullmatch(cell) for cell in cells if "," in cell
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
    """Numbers. An empty cell is NaN."""

    def __init__(self, name: str, delimiter: str) -> None:
        super().__init__(name, delimiter)
        self._values = array("d")
        self._empty: list[NDArray[np.intp]] = []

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
                return self._refuse(lines[row], error)
        self._values.frombytes(values.tobytes())

    def values(self) -> Floats:
        """All the numbers."""
        self._check()
        return np.frombuffer(self._values)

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
    if comma := next(
        (one._first_comma for one in columns if isinstance(one, NumberColumn) and one._first_comma),
        None,
    ):
        for column in columns:
            if isinstance(column, NumberColumn) and column._has_point and not column._first_comma:
                column._fault = column._fault or (
                    f"column {column.name}: its points may be decimal or may group thousands, as "
                    f"line {comma[0]} has {comma[1][:40]!r}; save the file without grouping"
                )
