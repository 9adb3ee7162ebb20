"""A setting outside its range is refused at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from goceframes.errors import InputError
from goceframes.units import scalar


def between(low: float | str, high: float | str, unit: str = "") -> Callable[[Any, Any, Any], None]:
    """An attrs validator for a setting: a number, or a quantity that is held in `unit`."""

    def check(owner: Any, field: Any, value: Any) -> None:
        if value is None:
            return
        ends = [scalar(end, unit) if isinstance(end, str) else end for end in (low, high)]
        numbers = np.asarray(getattr(value, "magnitude", value))
        if np.any((numbers < ends[0]) | (numbers > ends[1])):
            raise InputError(
                f"{field.name} of {type(owner).__name__} must be from {low} to {high}, "
                f"not {value}; check its unit"
            )

    return check
