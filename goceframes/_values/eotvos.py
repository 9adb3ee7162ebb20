"""Teach pint's application registry the eötvös.

The package imports this module first, so it imports no other of ours: threads that import
different parts of the package then never wait for each other in a circle.
"""

import copyreg
import threading
from typing import Any

import pint as pint
from pint.compat import upcast_type_map as upcast_type_map
from pint.facets.plain import PlainQuantity as PlainQuantity

_DEFINING = threading.Lock()


def registry() -> Any:
    """pint's application registry, which knows the eötvös."""
    units: Any = pint.get_application_registry().get()  # type: ignore[no-untyped-call]
    if "knows_eotvos" not in vars(units):
        with _DEFINING:
            if not hasattr(units, "eotvos"):
                units.define("eotvos = 1e-9 / second ** 2 = Eo = eötvös = E")
                units.define("@alias eotvos = Eotvos = Eötvös")
            for cls in (units.Quantity, pint.Quantity):
                copyreg.pickle(cls, _reduce)
            units.knows_eotvos = True
    return units


def _reduce(value: Any) -> Any:
    # Naming this module in the pickle defines the unit in the process that loads it.
    if "eotvos" in f"{value.units:D}":
        return restore, (value.magnitude, f"{value.units:D}")
    return value.__reduce__()


def restore(magnitude: Any, unit: str) -> Any:
    """Unpickle a quantity whose unit holds the eötvös."""
    return registry().Quantity(magnitude, unit)


registry()
