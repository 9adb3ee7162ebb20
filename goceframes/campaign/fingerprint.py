"""What decides whether a day must be processed again, and how steps reach the workers."""

import hashlib
import inspect
import json
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from goceframes._values.eotvos import PlainQuantity
from goceframes.campaign.user_modules import Module, users_module, with_imports
from goceframes.errors import InputError
from goceframes.processing.settings.encoding import encode, is_code


def _described(value: Any) -> tuple[str, list[Any]]:
    """The encoding of `value` as JSON, and the classes, functions and modules within it."""
    code: dict[int, Any] = {}

    def describe(leaf: Any) -> Any:
        if isinstance(leaf, PlainQuantity):
            return {"_quantity": np.asarray(leaf.magnitude), "unit": str(leaf.units)}
        if isinstance(leaf, np.ndarray):
            content = hashlib.sha256(leaf.tobytes()).hexdigest()
            return {"_array": content, "dtype": str(leaf.dtype), "shape": leaf.shape}
        if not is_code(leaf) and not inspect.ismodule(leaf):
            return {"_object": repr(leaf)}
        is_new = id(leaf) not in code
        code[id(leaf)] = leaf
        home = "" if users_module(leaf) else getattr(leaf, "__module__", "")
        name = getattr(leaf, "__qualname__", None) or getattr(leaf, "__name__", "")
        return {"_import": f"{home}:{name}", "parts": encode(_parts(leaf)) if is_new else []}

    text = json.dumps(encode(value), default=describe, sort_keys=True, check_circular=False)
    return text, list(code.values())


def _parts(code: Any) -> list[Any]:
    """What a class or function does, as it is loaded: a notebook has no file to hash."""
    is_users = users_module(code) is not None
    if isinstance(code, type):
        methods = filter(inspect.isfunction, vars(code).values()) if is_users else ()
        return [*code.__bases__, *(_compiled(method.__code__) for method in methods)]
    if not inspect.isfunction(code):
        return []
    held = inspect.getclosurevars(code).nonlocals if is_users else {}
    return [_compiled(code.__code__), code.__defaults__, code.__kwdefaults__, held]


def _compiled(code: Any) -> str:
    """A function's bytecode and constants, without the addresses that `repr` would give."""
    if isinstance(code, CodeType):
        return repr((code.co_code, code.co_names, [_compiled(one) for one in code.co_consts]))
    return repr(sorted(code, key=repr) if isinstance(code, frozenset) else code)


def _users_modules(code: list[Any]) -> set[ModuleType]:
    return {module for one in code if (module := users_module(one))}


def modules_of(value: Any) -> dict[str, Module]:
    """The user's modules that the classes and functions within `value` need."""
    return with_imports(_users_modules(_described(value)[1]))


def fingerprint(*values: Any) -> str:
    """A hash of the values' content. For a user's class, the code that it needs counts too."""
    text, code = _described(values)
    digest = hashlib.sha256(text.encode())
    for module in with_imports(_users_modules(code)).values():
        digest.update(hashlib.sha256(module.content).digest())
    return digest.hexdigest()


def packed(value: Any) -> bytes:
    """A pickle that carries the code of users' classes, which the workers may not have."""
    import cloudpickle

    modules = _users_modules([one for one in _described(value)[1] if not inspect.ismodule(one)])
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
