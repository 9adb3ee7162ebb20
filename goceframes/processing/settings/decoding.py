"""From the values of a settings file to objects. A key such as ``_tuple`` states a type."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from goceframes.errors import InputError, unknown
from goceframes.frames import named
from goceframes.processing.settings.names import load
from goceframes.units import quantity

Loader = Callable[[Any], Any]


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` in front of an error, which a user's code may raise in any type."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    except Exception as error:
        raise InputError(f"{place}: {type(error).__name__}: {error}; correct it") from error


def matched(table: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """`table` with its keys spelled as in `names`, or else in lower case."""
    exact = set(names)
    spelling = {name.lower(): name for name in sorted(exact)}
    found = {k if k in exact else spelling.get(k.lower(), k.lower()): v for k, v in table.items()}
    if len(found) < len(table):
        raise InputError(f"two of the keys {', '.join(table)} differ only in case; keep one")
    return found


def refuse_unwritable(table: Mapping[str, Any]) -> None:
    """Refuse what a product says in place of settings that it could not state."""
    if "_unwritable" in table:
        raise InputError(
            f"this was used, but could not be written ({table['_unwritable']}); "
            "build the chain in Python"
        )


def loaded_class(path: Any, find: Loader = load) -> type:
    """The class that `path` names."""
    if not isinstance(found := find(path), type):
        raise InputError(f"{path} is not a class; name the class of the step")
    return found


def build(
    cls: type, table: Mapping[str, Any], kept: Mapping[str, Any] | None = None, find: Loader = load
) -> Any:
    """An instance from the arguments in `table`, and otherwise those in `kept`."""
    parameters = inspect.signature(cls).parameters
    any_key = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    given = {key: value for key, value in (kept or {}).items() if key in parameters}
    for key, value in matched(table, parameters).items():
        if key not in parameters and not any_key:
            raise unknown("key", key, parameters)
        with within(key):
            given[key] = decode(value, find)
    try:
        return cls(**given)
    except InputError:
        raise
    except Exception as error:  # the user's constructor may fail in any way
        raise InputError(f"{cls.__name__} does not accept these settings: {error}") from error


def decode(value: Any, find: Loader = load) -> Any:
    """The object that a value of a file stands for."""
    if isinstance(value, list):
        return [decode(item, find) for item in value]
    if not isinstance(value, Mapping):
        return value
    refuse_unwritable(value)
    if "_class" in value:
        arguments = dict(value)
        return build(loaded_class(arguments.pop("_class"), find), arguments, find=find)
    table = {key: decode(item, find) for key, item in matched(value, ()).items()}
    readers: dict[str, Callable[..., Any]] = {
        **_READERS,
        "_import": find,
        "_enum": lambda path, value: loaded_class(path, find)(value),
    }
    for tag in sorted(readers.keys() & table.keys()):
        try:
            return readers[tag](table.pop(tag), **table)
        except InputError:
            raise
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"this is not a valid {tag} ({error}); correct it") from error
    return table


def _array(values: Any, dtype: str = "float64", shape: list[int] | None = None) -> Any:
    if np.dtype(dtype).kind not in "biufcU" or np.dtype(dtype).itemsize > 4096:
        raise ValueError(f"dtype {dtype} is not one of numbers or short texts")
    array = np.array(values, dtype)
    return array if shape is None else array.reshape(shape)


_READERS: dict[str, Callable[..., Any]] = {
    "_none": lambda _: None,
    "_tuple": tuple,
    "_set": set,
    "_frozenset": frozenset,
    "_dict": dict,
    "_complex": lambda parts: complex(*parts),
    "_slice": lambda parts: slice(*parts),
    "_bytes": bytes.fromhex,
    "_path": Path,
    "_frame": named,
    "_array": _array,
    "_scalar": lambda value, dtype: _array(value, dtype)[()],
    "_quantity": lambda value, unit=None: quantity(value, unit),
}
