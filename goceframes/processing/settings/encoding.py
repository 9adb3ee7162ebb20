"""The one encoding of settings, from which they are saved, compared and hashed.

An encoding is a tree of lists and tables, in which a key such as ``_tuple`` states a type. Its
leaves are numbers, texts, arrays, quantities, classes, functions, and objects that show no content.
"""

import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from goceframes._values.eotvos import PlainQuantity

_ROUNDING = 1e-15
"""The relative error of a change of units."""

_IMMUTABLE_TYPE = 1 << 8
"""CPython's flag on compiled classes, whose state no attribute shows."""


_CONTAINERS: dict[type, Any] = {
    tuple: list,
    set: partial(sorted, key=repr),
    frozenset: partial(sorted, key=repr),
    slice: lambda value: [value.start, value.stop, value.step],
    complex: lambda value: [value.real, value.imag],
    bytes: bytes.hex,
}
"""The built-in types that TOML lacks, each with the way to its content."""


def _is_record(value: Any) -> bool:
    """Whether `value` is nothing but its attributes, unlike a function or a compiled object."""
    cls: Any = type(value)
    declared = attrs.has(cls) or dataclasses.is_dataclass(cls)
    compiled = any(base.__flags__ & _IMMUTABLE_TYPE for base in cls.__mro__[:-1])
    return not compiled and (declared or cls.__new__ is object.__new__)


def state(value: Any) -> dict[str, Any]:
    """Every attribute of `value` by its name, except for caches."""
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    held, caches = dict(getattr(value, "__dict__", {})), _caches(type(value))
    for base in type(value).__mro__[:-1]:
        for name, member in vars(base).items():
            if "__slots__" in vars(base) and inspect.ismemberdescriptor(member):
                with suppress(AttributeError):
                    held[name] = member.__get__(value)
    return {name: item for name, item in held.items() if name not in caches}


def _caches(cls: Any) -> set[str]:
    """The names of cached properties, and of fields that are neither given nor compared."""
    caches = {"__orig_class__", "_attrs_cached_hash"}
    if attrs.has(cls):
        caches |= {f.name for f in attrs.fields(cls) if not (f.init or f.eq)}
    elif dataclasses.is_dataclass(cls):
        caches |= {f.name for f in dataclasses.fields(cls) if not (f.init or f.compare)}
    for base in cls.__mro__[:-1]:
        # attrs turns the cached properties of a class with slots into slots.
        lazy = getattr(vars(base).get("__getattr__"), "__defaults__", None) or ()
        caches.update(*(names for names in lazy if isinstance(names, dict)))
        caches |= {name for name, one in vars(base).items() if isinstance(one, cached_property)}
    return caches


def is_code(value: Any) -> bool:
    """Whether `value` is a class or a function, which a settings file states by its name."""
    is_function = inspect.isroutine(value) and not inspect.ismethod(value)
    return is_function or isinstance(value, type | np.ufunc)


def encode(value: Any) -> Any:
    """The encoding of any `value`. What no file could hold is marked ``_unwritable``."""
    visited: dict[int, tuple[int, Any]] = {}
    loops = 0

    def inner(part: Any) -> Any:
        nonlocal loops
        if id(part) in visited:
            loops += 1
            return {"_unwritable": "it holds itself; flatten it", "parts": visited[id(part)][0]}
        visited[id(part)], loops_before = (len(visited), part), loops
        tree = _encoded(part, inner)
        if loops == loops_before:  # a part of a loop is encoded only once, or a web would not end
            del visited[id(part)]
        return tree

    return inner(value)


def _encoded(value: Any, inner: Any) -> Any:
    """One level of an encoding. `inner` encodes the parts."""
    cls = type(value)
    is_array = cls is np.ndarray and value.dtype.kind != "O"
    if cls in (bool, int, float, str) or is_array or isinstance(value, np.generic | PlainQuantity):
        return value
    if value is None:
        return {"_none": True}
    if cls is list:
        return list(map(inner, value))
    if cls is dict:
        return _encoded_dict(value, inner)
    if cls in _CONTAINERS:
        return {f"_{cls.__name__}": inner(_CONTAINERS[cls](value))}
    return value if is_code(value) else _encoded_object(value, inner)


def _encoded_dict(value: dict[Any, Any], inner: Any) -> dict[str, Any]:
    if all(type(key) is str and key == key.lower() and not key.startswith("_") for key in value):
        return {key: inner(item) for key, item in value.items()}
    pairs = [[inner(key), inner(item)] for key, item in value.items()]
    return {"_dict": {repr(pair[0]): pair for pair in pairs}}


def _encoded_object(value: Any, inner: Any) -> dict[str, Any]:
    if isinstance(value, Path):
        return {"_path": str(value)}
    if isinstance(value, Enum):
        return {"_enum": type(value), "value": inner(value.value)}
    if _is_record(value) or (isinstance(value, tuple) and hasattr(value, "_asdict")):
        return {"_class": type(value), "state": {k: inner(v) for k, v in state(value).items()}}
    reason = (
        "a bound method cannot be written; keep its object instead"
        if inspect.ismethod(value)
        else f"a {type(value).__name__} cannot be written; keep the numbers or text that it is "
        "made from, and make it in a functools.cached_property"
    )
    if inspect.ismethod(value):
        parts = [value.__func__, value.__self__]
    elif isinstance(value, Mapping):
        parts = [type(value), dict(value), state(value)]
    else:
        try:  # the parts from which pickle would make it
            parts = [list(x) if isinstance(x, Iterator) else x for x in value.__reduce_ex__(4)]
        except Exception:  # a user's object may fail in any way
            return {"_unwritable": reason, "parts": value}
    return {"_unwritable": reason, "parts": inner(parts)}


def same_settings(a: Any, b: Any, *, exactly: bool = False) -> bool:
    """Whether two chains, steps or values have the same content. What cannot be told is False.

    NaN equals NaN. With `exactly`, units and the types of numbers must agree too.
    """
    try:
        return a is b or same_encoding(encode(a), encode(b), exactly)
    except Exception:  # a user's object may fail in any way
        return False


def same_encoding(a: Any, b: Any, exactly: bool) -> bool:
    """`same_settings` for two encodings."""
    same = partial(same_encoding, exactly=exactly)
    if isinstance(a, PlainQuantity) and isinstance(b, PlainQuantity):
        if dict(a.unit_items()) == dict(b.unit_items()):
            return same(a.magnitude, b.magnitude)
        return not exactly and _same_in_base_units(a.to_root_units(), b.to_root_units())
    if type(a) is type(b) is dict:
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if type(a) is type(b) is list:
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        alike = a.dtype == b.dtype or not exactly
        return alike and np.array_equal(a, b, equal_nan=a.dtype.kind in "fcmM")
    are_numbers = all(isinstance(x, int | float | np.number | np.bool_) for x in (a, b))
    alike = type(a) is type(b) or (are_numbers and not exactly)
    return alike and bool(a == b or (a != a and b != b))


def _same_in_base_units(a: Any, b: Any) -> bool:
    x, y = np.asarray(a.magnitude), np.asarray(b.magnitude)
    if dict(a.unit_items()) != dict(b.unit_items()) or x.shape != y.shape:
        return False
    close = np.isclose([x, y], [y, x], rtol=_ROUNDING, atol=0, equal_nan=True)
    return bool(close.all())
