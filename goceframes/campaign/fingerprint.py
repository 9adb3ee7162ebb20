"""What decides whether a day must be processed again, and how steps reach the workers."""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import numpy as np

from goceframes.errors import InputError


def _users_module(value: Any) -> ModuleType | None:
    """The module of a class or function that is neither ours nor installed."""
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or module.__name__.partition(".")[0] in ("goceframes", "builtins"):
        return None
    file = Path(getattr(module, "__file__", None) or "").resolve()
    installed = (Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib"))
    return None if any(file.is_relative_to(folder) for folder in installed) else module


def _walk(value: Any, seen: set[int]) -> Iterator[Any]:
    """The leaves of a nest of objects, and the class of each object on the way."""
    if hasattr(value, "units") and hasattr(value, "magnitude"):
        yield from (str(value.units), np.asarray(value.magnitude))
    elif isinstance(value, Mapping):
        for key in sorted(value, key=str):
            yield str(key)
            yield from _walk(value[key], seen)
    elif isinstance(value, list | tuple | set | frozenset):
        for item in value if isinstance(value, list | tuple) else sorted(value, key=repr):
            yield from _walk(item, seen)
    elif isinstance(value, type | ModuleType) or inspect.isroutine(value):
        yield value
    elif attrs.has(type(value)) or hasattr(value, "__dict__"):
        yield type(value)
        if id(value) not in seen:
            fields = attrs.asdict(value, recurse=False) if attrs.has(type(value)) else vars(value)
            yield from _walk(fields, seen | {id(value)})
    else:
        yield value


def fingerprint(*values: Any) -> str:
    """A hash of the values' content. For a user's class, its module's code counts too."""
    digest = hashlib.sha256()
    for leaf in _walk(values, set()):
        if isinstance(leaf, np.ndarray):
            digest.update(leaf.tobytes())
        elif hasattr(leaf, "__qualname__"):
            digest.update(leaf.__qualname__.encode())
            if module := _users_module(leaf):
                try:
                    digest.update(inspect.getsource(module).encode())
                except (OSError, TypeError):  # typed in a notebook, so only its bytecode is known
                    members = vars(leaf).values() if isinstance(leaf, type) else [leaf]
                    for code in (m.__code__ for m in members if inspect.isfunction(m)):
                        digest.update(code.co_code + repr(code.co_consts).encode())
        else:
            digest.update(repr(leaf).encode() + b"\0")
    return digest.hexdigest()


def packed(value: Any) -> bytes:
    """A pickle that carries the code of users' classes, which the workers may not have."""
    import cloudpickle

    modules = {module for leaf in _walk(value, set()) if (module := _users_module(leaf))}
    added = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:  # pickling runs the user's own code
        raise InputError(
            f"a step cannot be sent to the workers: {error}; make it picklable"
        ) from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
