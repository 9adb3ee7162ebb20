"""The units of products and quotients of series."""

from datetime import timedelta
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from goceframes._values import coercion
from goceframes.errors import InputError, UnitError
from goceframes.units import Quantity, quantity, scalar, si_unit, unit_of

Factor: TypeAlias = float | np.floating | np.integer | Quantity | timedelta
"""One number, with or without a unit."""


def require_true_zero(unit: str) -> None:
    """Refuse arithmetic on temperatures, whose result would depend on the scale's zero."""
    if unit == "degC":
        raise UnitError(
            "a series holds temperatures in °C, whose zero is arbitrary, so they cannot be "
            "negated or multiplied; compute with .quantity.to('K'), or with .values"
        )


def constant(factor: object) -> tuple[float, str]:
    """A factor as an SI number and its unit. Kelvins count as a difference of temperatures."""
    one = not isinstance(factor, coercion.Labelled | str)
    if not one or (number := coercion.numbers(factor, "a factor")).array.ndim:
        raise InputError(
            f"a factor is one number, one quantity or a ScalarSeries, not this "
            f"{type(factor).__name__}; for two vectors use .dot or .cross, and for an array "
            ".with_values"
        )
    given = number.unit or "1"
    unit = si_unit(given)
    if unit == "degC":
        if quantity(0.0, given).m_as("K"):
            raise UnitError(f"the zero of {given} is arbitrary; give the factor in K")
        unit = "K"
    return scalar(quantity(number.array, given), unit, "a factor"), unit


@lru_cache(maxsize=256)
def product_unit(first: str, second: str, power: int = 1) -> str:
    """The SI unit of `first` times `second` to the `power`."""
    unit = si_unit(unit_of(quantity(1.0, first) * quantity(1.0, second) ** power))
    if unit == "degC":
        raise UnitError(
            "the result is in kelvins, which a series would take for a temperature in °C; "
            "compute with .quantity"
        )
    return unit
