"""The user's own modules: which of them a step needs, and how a worker finds them."""

import ast
import site
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from inspect import isclass, isfunction
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

_SCRIPTS = ("__main__", "__mp_main__")


@attrs.frozen
class Module:
    """A module's file with its content, and for a package the folders of its members."""

    file: str | None
    content: bytes
    folders: tuple[str, ...] | None


@cache
def _is_installed(place: str) -> bool:
    path = Path(place).resolve()
    homes = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    homes += [str(Path(sys.base_prefix, "DLLs")), site.getusersitepackages()]
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(
        path.is_relative_to(Path(home).resolve()) for home in homes
    )


def _is_users(name: str, file: str | None, folders: Iterable[str] | None) -> bool:
    if name.partition(".")[0] == "goceframes":
        return False
    places = [file] if file else folders or ()
    return name in _SCRIPTS or any(not _is_installed(place) for place in places)


def _places(module: ModuleType) -> tuple[str | None, Iterable[str] | None]:
    return vars(module).get("__file__"), vars(module).get("__path__")


def users_module(value: Any) -> ModuleType | None:
    """A module, or that of a class or function, if it is neither ours nor installed."""
    is_module = isinstance(value, ModuleType)
    module = value if is_module else sys.modules.get(getattr(value, "__module__", None) or "")
    return module if module and _is_users(module.__name__, *_places(module)) else None


def _find(name: str, search: Iterable[str]) -> Module | None:
    """The user's module of this name. Nothing is imported, and so no code is run."""
    if loaded := sys.modules.get(name):
        file, folders = _places(loaded)
    elif spec := PathFinder.find_spec(name.rpartition(".")[2], list(search)):
        file, folders = spec.origin, spec.submodule_search_locations
    else:
        return None
    if not _is_users(name, file, folders):
        return None
    try:
        content = Path(file).read_bytes() if file else b""
    except OSError:  # typed at a prompt, or inside a ZIP file
        return Module(None, b"", None) if name in _SCRIPTS else None
    return Module(file, content, None if folders is None else tuple(folders))


def _stated_imports(name: str, module: Module) -> Iterator[str]:
    """What the import statements name, those within functions too."""
    package = name if module.folders else name.rpartition(".")[0]
    if name in _SCRIPTS:
        package = sys.modules[name].__package__ or ""
    try:
        tree = ast.parse(module.content)
    except (SyntaxError, ValueError):  # it is compiled, or the day that imports it fails
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                home = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{home}.{alias.name}" for alias in node.names)


def _held_imports(name: str) -> Iterator[str]:
    """What a loaded module holds, which covers notebooks and `import_module`."""
    for value in list(getattr(sys.modules.get(name), "__dict__", {}).values()):
        is_code = isinstance(value, ModuleType) or isclass(value) or isfunction(value)
        # A package holds whichever of its members happen to be loaded.
        if is_code and (home := users_module(value)) and not home.__name__.startswith(f"{name}."):
            yield home.__name__


def with_imports(modules: Iterable[ModuleType]) -> dict[str, Module]:
    """These modules of the user's, and all that they import of the user's, at any depth."""
    found: dict[str, Module | None] = {}

    def visit(name: str, search: list[str]) -> None:
        parent = name.rpartition(".")[0]
        if parent:
            visit(parent, search)
        package = found.get(parent)
        if name in found or (parent and not (package and package.folders)):
            return
        module = found[name] = _find(name, package.folders or () if package else search)
        if module is not None:
            for imported in (*_stated_imports(name, module), *_held_imports(name)):
                visit(imported, search)

    for module in modules:
        # The folder of a settings file is on sys.path only while that file is read.
        root = _root(module.__name__, _places(module)[0] or "_")
        visit(module.__name__, [*sys.path, str(root)])
    return {name: module for name, module in sorted(found.items()) if module}


def _root(name: str, file: str) -> Path:
    """The folder that must be on the import path for `file` to be the module `name`."""
    path = Path(file).absolute()
    return path.parents[min(name.count(".") + (path.stem == "__init__"), len(path.parents) - 1)]


@contextmanager
def importable(modules: Mapping[str, Module]) -> Iterator[None]:
    """Put `modules` on the import path within the block, and unload them afterwards.

    The user's own files are taken if this machine has them unchanged, and otherwise copies.
    """
    files = {name: m.file for name, m in modules.items() if m.file and name not in _SCRIPTS}
    if not files:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="goceframes-") as copies:
        for name, file in files.items():
            copy = Path(copies, *name.split("."), "__init__" if modules[name].folders else "")
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.with_suffix(Path(file).suffix).write_bytes(modules[name].content)
        are_here = all(
            Path(file).is_file() and Path(file).read_bytes() == modules[name].content
            for name, file in files.items()
        )
        roots = dict.fromkeys(str(_root(name, file)) for name, file in files.items() if are_here)
        path, loaded = sys.path[:], set(sys.modules)
        sys.path[:0] = [*roots, copies]
        invalidate_caches()
        try:
            yield
        finally:
            sys.path[:] = path
            for name in modules.keys() - loaded:  # a worker may outlive an edit
                sys.modules.pop(name, None)
