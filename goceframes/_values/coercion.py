"""Arrays and quantities of any library, as plain numbers with their mask and unit.

`np.asarray` drops units and masks, and reads durations as ticks. Here all three are kept, and what
is not a number is refused.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from goceframes._values import unwrapping
from goceframes._values.unit_names import heading, is_unit, parse_unit, unit_called, without_suffix
from goceframes._values.unwrapping import Labelled as Labelled
from goceframes._values.unwrapping import Unwrapped, is_bare, stated_unit
from goceframes._values.unwrapping import flags as flags
from goceframes._values.unwrapping import is_a as is_a
from goceframes.errors import FrameMismatchError, InputError, UnitError
from goceframes.numerics.arrays import Bools

_KINDS = {
    "b": "true or false",
    "c": "complex numbers",
    "M": "dates",
    **dict.fromkeys("SUT", "text"),
}


def _labels(value: Any) -> list[Any]:
    """The names of the columns or components of a value, along each axis that has any."""
    if is_a(value, "pandas", "DataFrame"):
        return [value.columns]
    if is_a(value, "astropy.table", "Table"):
        return [value.colnames]
    if is_a(value, "pandas", "Series"):
        return [value.index] if len(value) <= 4 else []
    if is_a(value, "xarray", "DataArray"):
        return [index for index in value.indexes.values() if len(index) <= 4]
    return []


def _heading(label: Any) -> tuple[str, str | None]:
    """A label's name and unit, read as the heading of a CSV file is."""
    name, unit = heading("_".join(map(str, label)) if isinstance(label, tuple) else str(label))
    return (name, unit) if unit else without_suffix(name)


def _unit_in_headings(value: Any) -> str | None:
    labels = [label for axis in _labels(value) for label in axis]
    if is_a(value, "pandas", "Series", "Index") or is_a(value, "xarray", "DataArray"):
        labels.append(value.name)
    texts = (_heading(label)[1] for label in labels)
    units = [unit_called(text) for text in dict.fromkeys(texts) if text and is_unit(text)]
    if len(set(map(parse_unit, units))) > 1:
        raise UnitError(f"the headings have the units {', '.join(units)}; convert them to one")
    return units[0] if units else None


def unwrap(value: Any, what: str) -> Unwrapped:
    """The plain array in `value`, with its mask and its unit, which may stand in its headings."""
    given = unwrapping.unwrap(value, what)
    if type(value) is np.ndarray or given.array.dtype.kind not in "fiu":
        return given
    if (attribute := stated_unit(value)) and given.unit == attribute and _unit_in_headings(value):
        require_stated(value, attribute)
    return given if given.unit else given._replace(unit=_unit_in_headings(value))


def numbers(value: Any, what: str, kinds: str = "") -> Unwrapped:
    """Floats, with NaN where they are missing. A duration gives seconds.

    `kinds` lets more through: "b" for true and false, "c" for complex numbers, and "i" to keep
    integers as they are.
    """
    array, missing, unit = unwrap(value, what)
    kind = array.dtype.kind
    if kind == "m":
        whole, rest = split_seconds(array, what)
        array, unit = np.asarray(whole + rest), "s"
    elif kind not in "fiu" + kinds and array.size:
        found = _KINDS.get(kind, f"values of type {array.dtype}")
        raise InputError(f"{what} must be real numbers, not {found}; convert them first")
    elif kind == "c" and array.size:
        array = array.astype(complex, copy=False)
    elif not (kind in "iu" and "i" in kinds):
        array = array.astype(float, copy=False) if array.size else np.empty(array.shape)
    return Unwrapped(array if missing is None else np.where(missing, np.nan, array), missing, unit)


def plain(value: Any, what: str = "the array", kinds: str = "") -> Unwrapped:
    """`numbers` that have no unit."""
    given = numbers(value, what, kinds)
    if given.unit not in (None, "1"):
        raise UnitError(f"plain numbers are expected here, not a quantity in {given.unit}")
    return given


def split_seconds(ticks: NDArray[Any], what: str) -> tuple[Any, Any]:
    """An array of `timedelta64` as whole seconds, and the rest. NaT gives a rest of NaN."""
    name, second = np.datetime_data(ticks.dtype)[0], np.timedelta64(1, "s")
    if name in ("generic", "Y", "M", "as"):
        raise UnitError(f"{what} is a {ticks.dtype}; give a duration in a unit from weeks to fs")
    tick = np.ones((), ticks.dtype) / second
    if np.any(np.abs(np.where(np.isnat(ticks), 0, ticks.astype(np.int64)) * tick) > 1e15):
        raise InputError(f"{what} spans millions of years; check the unit of {ticks.dtype}")
    whole = np.where(ticks < np.zeros((), ticks.dtype), -1, 1) * np.abs(ticks).astype("m8[s]")
    return whole.astype(np.int64), (ticks - whole) / second


def require_stated(value: Any, unit: str) -> None:
    """Refuse a `unit` that contradicts the ``units`` attribute or a heading: any may be stale."""
    labels = {"attribute 'units'": stated_unit(value), "heading": _unit_in_headings(value)}
    for label, stated in labels.items():
        if stated and parse_unit(stated) != parse_unit(unit):
            raise UnitError(
                f"the {label} says {stated}, but the unit is given as {unit}; "
                f"correct the {label.split()[0]}, or give no unit"
            )


def require_frames(value: Any, **frames: type) -> None:
    """Refuse a value of xarray or pandas whose attributes name other `frames`."""
    labelled = is_a(value, "xarray", "DataArray") or is_a(value, "pandas", "DataFrame")
    for name, frame in frames.items():
        if labelled and (stated := value.attrs.get(name, str(frame))) != str(frame):
            raise FrameMismatchError(
                f"the attribute {name!r} says {stated}, but {frame} is given; correct one of them"
            )


def missing_rows(value: Any, count: int) -> Bools:
    """Which of the `count` rows of a value that `numbers` has accepted lack an element."""
    if isinstance(value, list | tuple) and len(value) == count and not is_bare(value):
        return np.array([_lacks_any(row) for row in value], bool)
    missing = None if isinstance(value, list | tuple) else unwrap(value, "the values").missing
    if missing is None or missing.size % max(count, 1) or not count:
        return np.zeros(count, bool)
    return np.asarray(missing.reshape(count, -1).any(axis=1))


def _lacks_any(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_lacks_any, value))
    return unwrap(value, "the values").missing is not None


def _first_difference(names: Sequence[str]) -> str:
    """The character of each name at the first place where they differ."""
    return next(("".join(marks) for marks in zip(*names, strict=False) if len(set(marks)) > 1), "")


def has_scalar_moved(numbers: str, order: str) -> bool:
    """Whether q0 or q4 stands out of sequence, just where `order` has the scalar."""
    return (numbers, order) in (("1230", "xyzw"), ("4123", "wxyz"))


def require_order(value: Any, order: str) -> None:
    """Refuse a table whose columns are lettered or numbered in another order than `order`."""
    if is_a(value, "xarray", "DataArray") and (
        "time" in value.dims[1:] or value.dims[-2:] == ("column", "row")
    ):
        raise InputError(f"the dimensions {value.dims} are out of order; transpose the array")
    for axis in (axis for axis in _labels(value) if len(axis) == len(order)):
        names = [_heading(label)[0] for label in axis]
        for marks in ("".join(name[-1:] for name in names), _first_difference(names)):
            lettered = marks != order and sorted(marks) == sorted(order)
            numbered = (
                all(re.search(r"[^\W\d]", name) for name in names)
                and marks != "".join(sorted(marks)) in ("0123", "1234")
                and not has_scalar_moved(marks, order)
            )
            if lettered or numbered:
                expected = order if lettered else "".join(sorted(marks))
                raise InputError(
                    f"the columns are named in the order {marks}, not {expected}; sort them"
                )
