"""A command's results as tables for people. Programs get the same results as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

_UNITS = {
    "_in_mE_per_root_Hz": "mE/√Hz",
    "_mE_per_root_Hz": "mE/√Hz",
    "_m_s2_per_root_Hz": "m/s²/√Hz",
    "_urad": "µrad",
    "_um": "µm",
    "_mm": "mm",
    "_m": "m",
}
"""The endings by which a key states its unit."""
_LABELS = {"quality": "Epochs with each flag", "rejected": "False tracker samples"}
_MOST_IN_A_ROW = 6
"""A longer list of numbers goes on in the next line."""


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """The lines of a table, with its first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        yield "   ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])


def _label(key: str, top: bool) -> str:
    """Words and a unit. Keys below the top are often names that the user types, and so stay."""
    for ending, unit in _UNITS.items():
        if key.endswith(ending):
            key = f"{key.removesuffix(ending).replace('_', ' ')} [{unit}]"
    if not top or key[:1].isupper() or not key[:1].isascii():  # such a key is a label already
        return key
    return _LABELS.get(key, key[:1].upper() + key[1:].replace("_", " "))


def _cell(value: Any, error: Any = None) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else "-" if value is None else str(value)
    return text if error is None else f"{text} ± {error:.2g}"


def _cells(value: Any, error: Any = None) -> list[list[str]]:
    """The rows of a number, a vector, a matrix or a list of texts, each beside its `error`."""
    if not isinstance(value, list):
        return [[line] for line in _cell(value, error).split("\n")]
    pairs = list(zip(value, error or [None] * len(value), strict=True))
    if any(isinstance(item, list) or len(str(item).split()) > 1 for item in value):
        return [row for pair in pairs for row in _cells(*pair)]
    cells, most = [_cell(*pair) for pair in pairs] or ["none"], _MOST_IN_A_ROW
    return [cells[n : n + most] for n in range(0, len(cells), most)]


def _shape(value: Any) -> Any:
    return [_shape(item) for item in value] if isinstance(value, list) else isinstance(value, str)


def _split(value: Any) -> tuple[Any, str]:
    """The numbers of a value, and the end of its label, which is its unit if it has one."""
    if isinstance(value, dict) and value.keys() == {"value", "unit"}:
        return value["value"], f" [{value['unit']}]" if value["unit"] else ""
    return value, ""


def _rows(results: Mapping[str, Any], indent: str = "") -> Iterator[list[str]]:
    errors = {
        key: error
        for key, value in results.items()
        if (error := _split(results.get(f"{key}_error"))[0]) is not None
        and not isinstance(error, str | dict)
        and _shape(error) == _shape(_split(value)[0])
    }
    for key, entry in results.items():
        if str(key).endswith("_error") and key.removesuffix("_error") in errors:
            continue
        value, unit = _split(entry)
        label = indent + _label(str(key), not indent) + unit
        if isinstance(value, dict):
            yield [label] if value else [label, "none"]
            yield from _rows(value, indent + "  ")
        else:
            for number, cells in enumerate(_cells(value, errors.get(key))):
                yield ["" if number else label, *cells]


def lines(results: Mapping[str, Any]) -> Iterator[str]:
    """Labels with their units on the left, and the values in columns beside them."""
    rows = list(_rows(results))
    left = max((len(row[0]) for row in rows if row[1:]), default=0)
    width = max((len(cell) for row in rows if row[2:] for cell in row[1:]), default=0)
    for label, *cells in rows:
        yield "   ".join([label.ljust(left), *(cell.ljust(width) for cell in cells)]).rstrip()
