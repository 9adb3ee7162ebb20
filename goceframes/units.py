"""Units at the boundary. Quantities come from pint's application registry; inside, all is SI."""

import math
import re
from datetime import timedelta
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np

from goceframes._values import coercion
from goceframes._values.eotvos import PlainQuantity, restore
from goceframes._values.eotvos import registry as registry
from goceframes._values.unit_names import parse_unit
from goceframes._values.unit_names import si_unit as si_unit
from goceframes._values.unit_names import unit_of as unit_of
from goceframes.errors import InputError, UnitError
from goceframes.numerics.arrays import Floats

Quantity: TypeAlias = PlainQuantity[Any]
QuantityLike: TypeAlias = Quantity | str | timedelta | np.timedelta64 | list[Any] | tuple[Any, ...]
"""A quantity, a duration, a text such as ``"2 mHz"``, or a sequence of them."""

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)\s*(.*)", re.DOTALL)
_restore = restore  # the name that earlier pickles hold


def quantity(value: Any, unit: str | None = None) -> Quantity:
    """The pint quantity of `value` in `unit`: ``quantity(2, "mHz")`` or ``quantity("2 mHz")``.

    A value that has a unit, such as astropy's or a `timedelta`, is converted. A mask is kept.

    Examples:
        >>> from goceframes import quantity
        >>> print(quantity("2 mHz", "Hz"))
        0.002 hertz
        >>> quantity([1, 2], "E").m_as("mE").round().tolist()
        [1000.0, 2000.0]
    """
    if isinstance(value, str):
        written = _from_text(value, unit)
        return written if unit is None else quantity(written, unit)
    if value is None:
        raise _no_quantity("None", unit)
    if unit is None or not _is_bare(value):
        given = coercion.numbers(value, "the value", "c")
        if not (unit := unit or given.unit):
            raise _no_quantity(_shown(value), None)
        coercion.require_stated(value, unit)
        numbers, missing, _ = given.in_unit(unit, "the value")
        value = numbers[()] if missing is None else np.ma.masked_array(numbers, missing, copy=True)
    result: Quantity = registry().Quantity(value, parse_unit(unit))
    return result


def _from_text(text: str, needed: str | None) -> Quantity:
    """A quantity in the unit that it is written in. `needed` is the unit to suggest."""
    match = _NUMBER_AND_UNIT.fullmatch(text)
    if match is None or not match[2].strip():
        raise _no_quantity(repr(text), needed, match[1] if match else "1")
    return quantity(float(match[1].lower().replace("d", "e")), match[2])


def _no_quantity(shown: str, needed: str | None, number: str = "1") -> UnitError:
    example = f"{number} {needed}" if needed else "2 mHz"
    return UnitError(f"{shown} is not a number with a unit; write it like {example!r}")


def _is_bare(value: Any) -> bool:
    """Whether pint can hold `value` as it is. A Dask array stays lazy."""
    held = type(value) is np.ndarray or isinstance(value, np.generic)
    if held or coercion.is_a(value, "dask.array", "Array"):
        return value.dtype.kind in "fiuc"
    return type(value) in (int, float)


def _shown(value: Any) -> str:
    return repr(value) if value is None or np.isscalar(value) else "a bare array"


def magnitude(value: Any, unit: str, what: str = "the value") -> Floats:
    """The numbers of `value` in `unit`, with NaN for masked ones.

    Bare numbers are refused, and so is Hz for rad/s.
    """
    if isinstance(value, list | tuple) and len(value):
        parts = [magnitude(part, unit, what) for part in value]
        if len({part.shape for part in parts}) > 1:
            raise InputError(f"{what} has rows of different lengths; give a regular array")
        return np.array(parts)
    if isinstance(value, str):
        try:
            value = _from_text(value, unit)
        except UnitError as error:
            raise UnitError(f"{what}: {error}") from error
    given = coercion.numbers(value, what)
    if given.unit is None:
        raise UnitError(
            f"{what} needs a unit, but is {_shown(value)}; pass quantity(value, {unit!r}) "
            f"or text such as '1 {unit}'"
        )
    return given.in_unit(unit, what).array


def scalar(value: Any, unit: str, what: str = "the value") -> float:
    """One finite number in `unit`."""
    number = magnitude(value, unit, what)
    if number.size != 1 or not math.isfinite(number.item()):
        raise InputError(f"{what} must be one finite value in {unit}, not {value}")
    return float(number.item())


def setting(
    value: QuantityLike,
    unit: str,
    what: str,
    *,
    shape: tuple[int, ...] = (),
    sign: str = "positive",
) -> Quantity:
    """The value of a field as a read-only quantity in `unit`; one value is spread over `shape`.

    `sign` is "positive", "non-negative" or "any".
    """
    numbers = magnitude(value, unit, what)
    if numbers.ndim > len(shape) or numbers.shape != shape[len(shape) - numbers.ndim :]:
        count = " or ".join(dict.fromkeys(["1", " x ".join(map(str, shape)) or "1"]))
        raise InputError(f"{what} takes {count} value(s), not an array of {numbers.shape}")
    allowed = {"positive": numbers > 0, "non-negative": numbers >= 0, "any": True}[sign]
    if not np.all(np.isfinite(numbers) & allowed):
        rule = "finite" if sign == "any" else f"finite and {sign}"
        raise InputError(f"{what} must be {rule}, not {numbers} {unit}")
    return quantity(np.broadcast_to(numbers.copy(), shape) if shape else float(numbers), unit)


def in_units(unit: str, **rules: Any) -> dict[str, Any]:
    """The metadata of a field whose converter is `to_quantity`; `rules` are those of `setting`."""
    return {"unit": unit, **rules}


if TYPE_CHECKING:  # Type checkers know only converters that are plain functions.

    def to_quantity(value: QuantityLike) -> Quantity:
        """An attrs converter that applies `setting`, with the field's name and metadata."""

    def to_optional_quantity(value: QuantityLike | None) -> Quantity | None:
        """As `to_quantity`, for a field that may be None."""

else:
    to_quantity = attrs.Converter(
        lambda value, field: setting(value, what=field.name, **field.metadata), takes_field=True
    )
    to_optional_quantity = attrs.Converter(
        lambda value, field: None if value is None else to_quantity.converter(value, field),
        takes_field=True,
    )


def spell(value: Quantity) -> Any:
    """A quantity as text, or nested lists of text, that a `setting` reads back exactly."""
    numbers = np.asarray(value.magnitude, float)
    symbols = [(registry().get_symbol(name), power) for name, power in value.unit_items()]
    unit = " ".join(symbol if power == 1 else f"{symbol}^{power:g}" for symbol, power in symbols)
    texts = np.array([f"{number!r} {unit or 1}" for number in numbers.ravel().tolist()])
    return str(texts[0]) if len(set(texts)) == 1 else texts.reshape(numbers.shape).tolist()
