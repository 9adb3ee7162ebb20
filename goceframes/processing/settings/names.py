"""Classes and functions by the name ``module:Name``, under which another process finds them."""

import ast
import inspect
import re
import sys
from functools import lru_cache, reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from goceframes.errors import InputError

_MOVE = "move it to the top level of a module of its own, and import it from there"


def is_ours(thing: Any) -> bool:
    """Whether a class or function is part of this package."""
    return str(thing.__module__).partition(".")[0] == "goceframes"


def load(path: Any) -> Any:
    """What `path` names. This imports its module, and so runs code."""
    if not isinstance(path, str) or not re.fullmatch(r"\w[\w.]*:[\w.]+", path):
        raise InputError(f'class must read "module:Name", not {path!r}')
    module, _, name = path.partition(":")
    try:
        if module == _script_name() and (found := _look_up("__main__", name)) is not None:
            return found  # a second import of the running script would make other classes
        return reduce(getattr, name.split("."), import_module(module))
    except Exception as error:  # the user's module may fail in any way
        raise InputError(
            f"cannot load {path}: {error}; install the module, or put it beside the settings file"
        ) from error


def name_of(thing: Any) -> str:
    """The name that `load` takes."""
    name = getattr(thing, "__qualname__", None) or thing.__name__
    module = getattr(thing, "__module__", None) or "numpy"  # older ufuncs state none
    if "<lambda>" in name:
        raise InputError("a lambda has no name to import; use def at the top level of a module")
    if "<locals>" in name:
        raise InputError(f"{name} is defined inside a function; {_MOVE}")
    if module in ("__main__", "__mp_main__"):
        return f"{_importable_script(name)}:{name}"
    if module.startswith("goceframes."):
        public = ".".join(module.split(".")[:2])
        module = public if _look_up(public, name) is thing else module
    # A worker of a daily run has the class, but need not have its module.
    if module in sys.modules and getattr(_look_up(module, name), "__name__", 0) != thing.__name__:
        raise InputError(f"{name} is not found under that name in {module}; {_MOVE}")
    return f"{module}:{name}"


def _look_up(module: str, name: str) -> Any:
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found


def _script_name() -> str | None:
    main = sys.modules.get("__main__")
    file = Path(getattr(main, "__file__", None) or "")
    if file.suffix != ".py" or file.stem == "__main__":
        return None
    return str(getattr(getattr(main, "__spec__", None), "name", file.stem))


def _importable_script(name: str) -> str:
    """The running script as a module, if importing it defines `name` and does not run it again."""
    script, main = _script_name(), sys.modules["__main__"]
    if script is None or not all(part.isidentifier() for part in script.split(".")):
        raise InputError(
            f"{name} is defined in a notebook, or a script that cannot be imported; {_MOVE}"
        )
    defined, guarded = _outline(str(main.__file__))
    frame, line = inspect.currentframe(), None
    while frame is not None:
        if frame.f_globals is vars(main) and frame.f_code.co_name == "<module>":
            line = frame.f_lineno
        frame = frame.f_back
    if name.partition(".")[0] not in defined or not guarded or (line and line not in guarded):
        raise InputError(
            f"{name} is defined in the running script, which reading the settings would run again; "
            f'keep it at the top level with the work under if __name__ == "__main__":, or {_MOVE}'
        )
    return script


@lru_cache(maxsize=1)
def _outline(file: str) -> tuple[set[str], set[int]]:
    """The names that a script defines at its top level, and the lines under its guard."""
    body = ast.parse(Path(file).read_bytes()).body
    tests = ("__name__ == '__main__'", "'__main__' == __name__")
    guards = [node for node in body if isinstance(node, ast.If) and ast.unparse(node.test) in tests]
    return (
        {node.name for node in body if isinstance(node, ast.ClassDef | ast.FunctionDef)},
        {line for node in guards for line in range(node.lineno, (node.end_lineno or 0) + 1)},
    )
