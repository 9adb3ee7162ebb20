"""What all frozen records share: read-only arrays, equality by content, checked fields."""

import html
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from goceframes._values import coercion
from goceframes.errors import InputError


def frozen_array(values: Any, dtype: Any = np.float64) -> NDArray[Any]:
    """Plain numbers as an array that nobody can write to. An array that somebody can is copied.

    A missing number becomes NaN, and a missing flag false.
    """
    if type(values) is not np.ndarray or values.dtype != dtype:
        values = _plain(values, np.dtype(dtype))
    owner = values.base if isinstance(values.base, np.ndarray) else values
    if values.dtype != dtype or values.flags.writeable or owner.flags.writeable:
        values = np.array(values, dtype)
        values.flags.writeable = False
    result: NDArray[Any] = values
    return result


def _plain(values: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind == "b":
        return coercion.flags(values, "these")
    array = coercion.plain(values, kinds="ic" if dtype.kind == "c" else "i").array
    if dtype.kind in "iu" and array.dtype.kind == "f":
        whole = (array == np.rint(array)) & (np.abs(array) < 2.0**63)
        if not whole.all():
            raise InputError(f"whole numbers are expected here, not {array[~whole][0]}")
    return array


def sealed(array: NDArray[Any]) -> NDArray[Any]:
    """Lock a freshly computed array, so that a record can keep it without a copy."""
    if isinstance(array.base, np.ndarray):
        array.base.flags.writeable = False
    array.flags.writeable = False
    return array


def same_content(a: Any, b: Any) -> bool:
    """Whether two values are equal, with NaN equal to NaN and arrays compared as a whole."""
    if hasattr(a, "units") and hasattr(b, "units"):
        return bool(a.units == b.units) and same_content(a.magnitude, b.magnitude)
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b, equal_nan=True)
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same_content(a[key], b[key]) for key in a)
    return bool(a == b) or (isinstance(a, float) and isinstance(b, float) and a != a and b != b)


class Record:
    """Base of the attrs classes that hold arrays. Declare them with ``eq=False, slots=False``."""

    def _fields(self) -> dict[str, Any]:
        cls: Any = type(self)
        return {field.name: getattr(self, field.name) for field in attrs.fields(cls)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return same_content(self._fields(), other._fields())

    def __getstate__(self) -> dict[str, Any]:
        return self._fields()

    def __setstate__(self, state: dict[str, Any]) -> None:
        cls: Any = type(self)
        for field in attrs.fields(cls):  # an earlier release may not have had it
            if field.name not in state:
                state[field.name] = getattr(field.default, "factory", lambda: None)()
        for name, value in state.items():
            kept = frozen_array(value, value.dtype) if isinstance(value, np.ndarray) else value
            object.__setattr__(self, name, kept)

    def _rows(self) -> list[tuple[str, str]]:
        """What a notebook shows below the one-line summary."""
        return []

    def _repr_html_(self) -> str:
        return html_table(repr(self).splitlines()[0], self._rows())


def html_table(title: str, rows: list[tuple[str, str]]) -> str:
    """Names beside their texts, under a `title`, for a notebook."""
    cells = "".join(
        f"<tr><th>{html.escape(name)}</th><td><code>{html.escape(text)}</code></td></tr>"
        for name, text in rows
    )
    return f"<div><strong>{html.escape(title)}</strong><table>{cells}</table></div>"


def _is_number(value: Any) -> bool:
    return not isinstance(value, bool | np.timedelta64)  # both inherit from integers


def whole_number(least: int) -> Callable[[Any, Any, Any], None]:
    """An attrs validator for a count."""

    def check(_: Any, field: Any, value: Any) -> None:
        if not (isinstance(value, int | np.integer) and _is_number(value)) or value < least:
            raise InputError(f"{field.name} must be a whole number from {least}, not {value!r}")

    return check


def real_number(above: float = -math.inf) -> Callable[[Any, Any, Any], None]:
    """An attrs validator for a finite number without a unit."""

    def check(_: Any, field: Any, value: Any) -> None:
        number = isinstance(value, int | float | np.integer | np.floating) and _is_number(value)
        if not number or not above < value < math.inf:
            rule = f" above {above:g}" if above > -math.inf else ""
            raise InputError(f"{field.name} must be a finite number{rule}, not {value!r}")

    return check


def fraction(*, below_one: bool = False) -> Callable[[Any, Any, Any], None]:
    """An attrs validator for a share of the whole."""

    def check(_: Any, field: Any, value: Any) -> None:
        real_number()(_, field, value)
        if not 0 <= value <= 1 or (below_one and value == 1):
            top = "below 1" if below_one else "1"
            raise InputError(f"{field.name} must be a fraction from 0 to {top}, not {value}")

    return check


def true_or_false(_: Any, field: Any, value: Any) -> None:
    """An attrs validator for a switch; the text "false" would otherwise count as true."""
    if not isinstance(value, bool):
        raise InputError(f"{field.name} must be true or false, not {value!r}")
