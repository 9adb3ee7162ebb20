"""Columns of numbers in text, as programs write them and as people save them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from goceframes.errors import InputError
from goceframes.io.core.rows import Report

_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
COMMENT = re.compile(r"\s*(?:%|#(?![A-Z/0]+[!?]|N/A|##+\s*[,;\t]\s*[-+]?\d))")
"""A spreadsheet's error, such as #REF! or ####, is a damaged record and not a comment."""
_SHAPE = re.compile(r"[-+]?(\d*)(?:[.,](\d*))?(?:[eEdD][-+]?(\d*))?")


def blank_separated(text: str) -> str:
    """Text whose columns are parted by blanks, with decimal points and no quotes.

    Commas are decimal where semicolons part the columns, or where there is no point at all.
    """
    if "," in text:
        spaced = re.search(r"\d[ \t]+[-+]?\d+,\d", text) is not None
        decimal = ";" in text or (spaced and not re.search(r"\d\.\d", text))
        text = re.sub(r"(?<=\d),(?=\d)", ".", text) if decimal else text
    for mark in ';,"|':
        if mark in text:
            text = text.replace(mark, " ")
    return text


def number(text: str) -> float:
    """One number, which may have a Fortran exponent."""
    try:
        if "_" in text:
            raise ValueError(text)
        return float(_FORTRAN.sub("e", text))
    except ValueError:
        raise InputError(f"{text[:40]!r} is not a number; correct it") from None


def ends_early(last: str, earlier: Sequence[str]) -> bool:
    """Whether a last value with no line end after it is visibly shorter than its column."""
    shapes = [_SHAPE.fullmatch(text) for text in (*earlier[-20:], last)]
    sizes = [[len(part or "") for part in shape.groups()] for shape in shapes if shape]
    if not last or not earlier:
        return False
    if len(sizes) < len(shapes):  # a date is cut if it is shorter than all before it
        dates = all(re.match(r"\d+[-/:]\d", text) for text in earlier)
        return dates and len(last) < min(map(len, earlier))
    whole, decimals, exponent = sizes.pop()
    least, most = np.min(sizes, axis=0), np.max(sizes, axis=0)
    if least[2] or last[-1:] in "eEdD+-":
        return bool(exponent < max(least[2], 1))
    if least[1] >= 4:
        return bool(not exponent and decimals < least[1] - 2 * (least[1] < most[1]))
    return bool(least[0] == most[0] >= 8 and not most[1] and whole < least[0])  # a string of flags


def data_lines(text: str, first: int, report: Report) -> tuple[list[str], Sequence[int]]:
    """The lines that are neither blank nor comments, and their numbers, counted from `first`.

    A last line that was cut short is dropped and counted.
    """
    lines = blank_separated(text).split("\n")
    unfinished = bool(lines[-1]) and not lines[-1][-1].isspace()
    numbers: Sequence[int] = range(first, first + len(lines) - (not lines[-1]))
    del lines[len(numbers) :]
    if "#" in text or "%" in text or not all(map(str.strip, lines)):
        kept = [i for i, line in enumerate(lines) if line.strip() and not COMMENT.match(line)]
        unfinished = unfinished and kept[-1:] == [len(lines) - 1]
        lines, numbers = [lines[i] for i in kept], [first + i for i in kept]
    if len(lines) > 1:
        *earlier, last = (line.split() for line in lines[-20:])
        short = len(last) < min(map(len, earlier))
        if short or (unfinished and ends_early(last[-1], [fields[-1] for fields in earlier])):
            report.cut_short += 1
            return lines[:-1], numbers[:-1]
    return lines, numbers


def parse_lines(lines: Sequence[str], numbers: Sequence[int], layout: Any) -> NDArray[Any]:
    """Records of the structured type `layout`, one per line."""
    dtype = np.dtype(layout)
    if not len(lines):
        return np.zeros(0, dtype)
    try:
        return np.loadtxt(lines, dtype, comments=None, ndmin=1)
    except ValueError:
        lines = _FORTRAN.sub("e", "\n".join(lines)).split("\n")
    try:
        return np.loadtxt(lines, dtype, comments=None, ndmin=1)
    except ValueError:
        pass
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            np.loadtxt(lines[low:middle], dtype, comments=None)
            low = middle
        except ValueError:
            high = middle
    expected = sum(int(np.prod(dtype[name].shape)) for name in dtype.names or ())
    found = len(lines[low].split())
    cause = (
        f"{found} fields, not {expected}" if found != expected else "a field that is not a number"
    )
    raise InputError(f"line {numbers[low]} has {cause}: {lines[low][:90]!r}; correct or remove it")


def whole_numbers(values: Any, what: str, low: float, high: float) -> NDArray[np.int64]:
    """A column that must hold whole numbers from `low` to `high`."""
    with np.errstate(invalid="ignore"):
        good = (values >= low) & (values <= high) & (values == np.floor(values))
    if not good.all():
        index = int(np.argmin(good.ravel()))
        raise InputError(
            f"record {np.unravel_index(index, good.shape)[0] + 1} has {what} {values.flat[index]}, "
            f"not a whole number from {low:g} to {high:g}; correct or remove it"
        )
    return np.asarray(values).astype(np.int64)
