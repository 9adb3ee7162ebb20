"""Taking the values of other libraries apart into a plain array, a mask and a unit.

No library is imported here: whoever holds a value of pandas, xarray or astropy has loaded it.
"""

import sys
from collections import deque
from datetime import timedelta
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from goceframes._values.eotvos import PlainQuantity, registry
from goceframes._values.unit_names import converted, parse_unit, unit_of
from goceframes.errors import InputError, UnitError
from goceframes.numerics.arrays import Bools

_BARE = {float, int, np.float64, np.int64}
# Other names are not safe to pass on: pint reads astropy's "ct" as carats.
_ASTROPY_BASES = {name: name for name in ("m", "kg", "s", "rad", "K", "A")}
_ASTROPY_BASES |= {"deg_C": "degC", "deg_F": "degF"}


class Unwrapped(NamedTuple):
    """An array with what its wrapper said about it."""

    array: NDArray[Any]
    missing: Bools | None = None
    """Which elements are masked or otherwise absent; None if none is."""
    unit: str | None = None

    def with_missing(self, more: Any) -> "Unwrapped":
        """The same, with `more` elements missing."""
        if not np.any(more):
            return self
        more = np.broadcast_to(more, self.array.shape)
        return self._replace(missing=more if self.missing is None else self.missing | more)

    def in_unit(self, unit: str, what: str) -> "Unwrapped":
        """The same in `unit`. Bare numbers are taken to be in it."""
        array = converted(self.array, self.unit, unit, what) if self.unit else self.array
        return Unwrapped(np.asarray(array), self.missing, unit)


class Labelled:
    """Base of our own types that NumPy can convert, which must not come back in as bare numbers."""


def is_a(value: Any, module: str, *names: str) -> bool:
    """Whether `value` is of one of the classes `names`, without importing their `module`."""
    home = sys.modules.get(module)
    return isinstance(value, tuple(getattr(home, name, ()) for name in names))


def flags(value: Any, what: str) -> Bools:
    """True and false, or ones and zeros. A missing flag is false."""
    array, missing, unit = unwrap(value, what)
    if array.dtype.kind in "biuf" and unit in (None, "1"):
        array = array if missing is None else np.where(missing, False, array)
        if array.dtype == bool or np.all((array == 0) | (array == 1)):
            return array.astype(bool, copy=False)
    raise InputError(f"{what} must be flags, each true or false")


def stated_unit(value: Any) -> str | None:
    """The ``units`` attribute of a value of xarray or pandas, which arithmetic does not update."""
    labelled = is_a(value, "xarray", "DataArray", "Variable") or is_a(
        value, "pandas", "Series", "DataFrame"
    )
    return (str(value.attrs.get("units", "")).strip() or None) if labelled else None


def unwrap(value: Any, what: str) -> Unwrapped:
    """The plain array in `value`, of whatever type it is, with its mask and its unit."""
    if type(value) is np.ndarray:
        return _from_array(value, what)
    if isinstance(value, list | tuple | deque):
        return _stacked(value, what)
    if isinstance(value, PlainQuantity):
        return _from_pint(value, what)
    if isinstance(value, timedelta):
        if abs(value.days) > 10**8:
            raise InputError(f"{what} is too long for a duration: {value}")
        return Unwrapped(np.asarray(getattr(value, "asm8", np.timedelta64(value))))  # pandas has ns
    if isinstance(value, np.generic | float | bool | complex | str | bytes):
        return unwrap(np.asarray(value), what)
    if isinstance(value, Real | Decimal):
        small = isinstance(value, int) and abs(value) < 2**63
        return Unwrapped(np.asarray(value if small else _float(value)))
    if value is None or value is np.ma.masked or _is_missing_in_pandas(value):
        return Unwrapped(np.asarray(np.nan), np.asarray(True))
    if isinstance(value, Labelled):
        raise InputError(
            f"{what} cannot be this {type(value).__name__}, whose labels would be lost; "
            "pass its .quantity or .values, and its .valid"
        )
    if is_a(value, "dask.array", "Array"):
        return unwrap(value.compute(), what)
    for read in (_from_astropy, _from_pandas, _from_xarray, _from_masked):
        if (given := read(value, what)) is not None:
            return given
    return _from_array_like(value, what)


def _from_array(value: NDArray[Any], what: str) -> Unwrapped:
    if value.dtype == object:
        array, missing, unit = _stacked(value.ravel().tolist(), what, single=True)
        missing = None if missing is None else missing.reshape(value.shape)
        return Unwrapped(array.reshape(value.shape), missing, unit)
    return Unwrapped(value).with_missing(value.dtype.kind in "mM" and np.isnat(value))


def _from_array_like(value: Any, what: str) -> Unwrapped:
    """A value of a library that we do not know, if NumPy can convert it and it has no unit."""
    if hasattr(value, "units") or hasattr(value, "unit"):
        raise UnitError(
            f"{what} is a {type(value).__name__}, whose unit we cannot read; "
            "pass quantity(numbers, unit)"
        )
    array = np.asanyarray(value)
    if array.dtype == object and array.ndim == 0:
        raise InputError(f"{what} must be numbers, not this {type(value).__name__}")
    return unwrap(np.asarray(array) if array is value else array, what)


def _float(number: Any) -> float:
    try:
        return float(number)
    except (OverflowError, ValueError) as error:
        raise InputError(f"expected a regular array of numbers: {error}") from error


def _is_missing_in_pandas(value: Any) -> bool:
    return is_a(value, "pandas.api.typing", "NAType", "NaTType")


def is_bare(items: Any) -> bool:
    """Whether nested lists hold nothing that `np.array` would strip or reinterpret."""
    while (types := set(map(type, items))) and types <= {list, tuple}:
        items = list(chain.from_iterable(items))
    return types <= _BARE or types <= {bool, np.bool_} or types == {str}


def _stacked(items: Any, what: str, *, single: bool = False) -> Unwrapped:
    """A sequence as one array, in the unit of its first element. `single` forbids nesting."""
    ragged = InputError(f"{what} has rows of different lengths; give a regular array of numbers")
    if is_bare(items):
        try:
            array = np.array(items)
        except ValueError as error:
            raise ragged from error
        if array.dtype != object and not (single and array.ndim > 1):
            return Unwrapped(array)
    parts = [unwrap(item, what) for item in items]
    shape = () if single else parts[0].array.shape
    if any(part.array.shape != shape for part in parts):
        raise ragged
    return _joined(parts, what)


def _joined(parts: list[Unwrapped], what: str) -> Unwrapped:
    """Parts of one shape as one array. A part that is wholly missing needs no unit."""
    absent = [part.missing is not None and bool(part.missing.all()) for part in parts]
    known = [part for part, gone in zip(parts, absent, strict=True) if not gone]
    known = known or [max(parts, key=lambda part: bool(part.unit or part.array.dtype.kind == "m"))]
    _require_one_kind(known, what)
    unit, shape = known[0].unit, known[0].array.shape
    blank = Unwrapped(np.zeros_like(known[0].array))
    filled = (blank if gone else part for part, gone in zip(parts, absent, strict=True))
    arrays = [part.in_unit(unit, what).array if unit else part.array for part in filled]
    masks = [np.zeros(shape, bool) if part.missing is None else part.missing for part in parts]
    return Unwrapped(np.array(arrays), None, unit).with_missing(masks)


def _require_one_kind(parts: list[Unwrapped], what: str) -> None:
    kinds = {"f" if part.array.dtype.kind in "iuc" else part.array.dtype.kind for part in parts}
    if len(kinds) > 1 or len({part.unit is None for part in parts}) > 1:
        raise UnitError(f"{what} mixes kinds of values; give all with a unit, or all as numbers")


def _with_unit(given: Unwrapped, unit: str, what: str) -> Unwrapped:
    """Numbers inside a wrapper that states their `unit`."""
    if given.unit is not None or given.array.dtype.kind in "mM":
        raise UnitError(f"{what} is said to be in {unit}, but has a unit already; give only one")
    return given._replace(unit=unit)


def _from_pint(value: Any, what: str) -> Unwrapped:
    given = unwrap(value.magnitude, what)
    # Another registry may have names that ours lacks, or that mean something else there.
    if value._REGISTRY is not registry() and not _agrees_with_ours(value):
        root = type(value)(given.array, value.units).to_root_units()
        given, value = given._replace(array=np.asarray(root.magnitude)), root
    return _with_unit(given, unit_of(value), what)


def _agrees_with_ours(value: Any) -> bool:
    try:
        ours = registry().Quantity(1.0, parse_unit(unit_of(value))).to_root_units()
    except UnitError:
        return False
    theirs = type(value)(1.0, value.units).to_root_units()
    return bool(ours.m == theirs.m) and dict(ours.unit_items()) == dict(theirs.unit_items())


def _from_masked(value: Any, what: str) -> Unwrapped | None:
    if not isinstance(value, np.ma.MaskedArray) or value.dtype.names:
        return None
    return unwrap(value.data, what).with_missing(np.ma.getmaskarray(value))


def _from_astropy(value: Any, what: str) -> Unwrapped | None:
    if is_a(value, "astropy.time", "TimeDelta"):
        return _with_unit(unwrap(value.to_value("sec"), what), "s", what)
    if is_a(value, "astropy.utils.masked", "Masked"):
        return unwrap(value.unmasked, what).with_missing(value.mask)
    if is_a(value, "astropy.table", "Table"):
        return _columns(list(value.itercols()), what)
    if is_a(value, "astropy.table", "Column", "MaskedColumn"):
        given = unwrap(value.data, what)
    elif is_a(value, "astropy.units", "Quantity"):
        given = unwrap(value.view(np.ndarray), what)
    else:
        return None
    if value.unit is None:
        return given
    linear = is_a(value.unit, "astropy.units", "UnitBase")  # magnitudes and decibels are not
    si = value.unit.decompose() if linear else None
    if si is None or not all(base.name in _ASTROPY_BASES for base in si.bases):
        raise UnitError(f"{what} is in {value.unit}, which we cannot convert; give it in SI units")
    powers = zip((_ASTROPY_BASES[base.name] for base in si.bases), si.powers, strict=True)
    unit = " ".join(name if power == 1 else f"{name}^{float(power):g}" for name, power in powers)
    if si.scale != 1 and given.array.dtype.kind in "fiuc":
        given = given._replace(array=np.asarray(given.array * np.float64(si.scale)))
    return _with_unit(given, unit or "1", what)


def _columns(columns: list[Any], what: str) -> Unwrapped:
    array, missing, unit = _stacked(columns, what)
    if not columns:
        return Unwrapped(array)
    return Unwrapped(
        array.swapaxes(0, 1), None if missing is None else missing.swapaxes(0, 1), unit
    )


def _from_pandas(value: Any, what: str) -> Unwrapped | None:
    if is_a(value, "pandas", "DataFrame"):
        return _labelled(_columns([column.array for _, column in value.items()], what), value)
    if is_a(value, "pandas", "Series", "Index"):
        return _labelled(unwrap(value.array, what), value)
    if not is_a(value, "pandas.api.extensions", "ExtensionArray"):
        return None
    kind = getattr(value.dtype, "numpy_dtype", None)
    if kind is not None and kind.kind in "biuf":
        array = value.to_numpy(kind, na_value=kind.type(0))
    else:
        array = np.asarray(value)
    return unwrap(array, what).with_missing(np.asarray(value.isna()))


def _from_xarray(value: Any, what: str) -> Unwrapped | None:
    if not is_a(value, "xarray", "DataArray", "Variable"):
        return None
    if "scale_factor" in value.attrs or "add_offset" in value.attrs:
        raise InputError(f"{what} is still packed with a scale or an offset; use xarray.decode_cf")
    given = unwrap(value.data, what)
    if given.array.dtype.kind in "fiu":
        given = given.with_missing(np.isnan(given.array))
        for name in {"_FillValue", "missing_value"} & value.attrs.keys():
            given = given.with_missing(np.isin(given.array, value.attrs[name]))
    if "valid" in getattr(value, "coords", ()):
        valid = value["valid"].variable.set_dims(value.sizes).values
        given = given.with_missing(~flags(valid, "the coordinate 'valid'"))
    return _labelled(given, value)


def _labelled(given: Unwrapped, value: Any) -> Unwrapped:
    """With the unit of the attributes, unless the data have their own or are no numbers."""
    bare = given.unit is None and given.array.dtype.kind in "fiu"
    return given._replace(unit=stated_unit(value)) if bare else given
