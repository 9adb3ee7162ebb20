"""The tables of readers, writers and missions, and the plug-ins that add to them."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Generic, TypeVar

import attrs

from goceframes.errors import GoceframesError, InputError, PluginWarning

T = TypeVar("T")

PLUGIN_GROUP = "goceframes.plugins"
_LOADING: ContextVar[str] = ContextVar("plug-in", default="")
"""The name of the plug-in that is being loaded, if there is one."""
_LOCK = threading.Lock()


class Registry(Generic[T]):
    """Entries by name. A program's come first, then those of plug-ins, then the built-in ones."""

    def __init__(self) -> None:
        self.built_in: dict[str, T] = {}
        self._of_plugins: dict[str, T] = {}
        self._of_program: dict[str, T] = {}

    def add(self, name: str, entry: T) -> None:
        """Add an entry, or replace the one of this name."""
        if not isinstance(name, str) or not name.strip() or "/" in name:
            raise InputError(f"a name is a text without a slash, not {name!r}")
        if name in self.built_in:
            raise InputError(f"the name {name!r} is built in; choose another name")
        table = self._of_plugins if _LOADING.get() else self._of_program
        table.pop(name, None)
        table[name] = entry

    def remove(self, name: str) -> bool:
        """Forget a user's entry, and say whether there was one."""
        _load_plugins()
        removed = [table.pop(name, None) for table in (self._of_program, self._of_plugins)]
        return any(entry is not None for entry in removed)

    def mark_built_in(self) -> None:
        """Protect the entries so far from being replaced or removed."""
        self.built_in = self.built_in | self._of_plugins | self._of_program
        self._of_plugins, self._of_program = {}, {}

    def own(self) -> dict[str, T]:
        """The entries of the program and its plug-ins, the latest first."""
        _load_plugins()
        return dict(reversed((self._of_plugins | self._of_program).items()))

    def every(self) -> dict[str, T]:
        """All entries, the latest first."""
        return self.own() | dict(reversed(self.built_in.items()))


READERS, WRITERS, MISSIONS = Registry[Any](), Registry[Any](), Registry[Any]()


def _load_plugins() -> None:
    """Load the plug-ins at the first look-up, so that they can import `goceframes.io`."""
    if not _LOADING.get():
        with _LOCK:
            failures = _failures_of_loading()
        while failures:
            warnings.warn(failures.pop(0), PluginWarning, stacklevel=2)


@cache
def _failures_of_loading() -> list[str]:
    """Import each plug-in, and call it if it is a function. Each failure gives a message."""
    failures = []
    for point in sorted(entry_points(group=PLUGIN_GROUP), key=lambda point: point.name):
        token = _LOADING.set(point.name)
        try:
            if callable(loaded := point.load()):
                loaded()
        except (Exception, SystemExit) as error:  # a plug-in may raise anything
            package = f"the package {point.dist.name}" if point.dist else "its package"
            failures.append(
                f"the plug-in {point.name!r} ({point.value}) failed to load "
                f"({type(error).__name__}: {error}); repair or uninstall {package}"
            )
        finally:
            _LOADING.reset(token)
    return failures


@contextmanager
def calling(role: str) -> Iterator[None]:
    """Turn the failure of a registered function into an `InputError` that names its `role`."""
    try:
        yield
    except (GoceframesError, MemoryError, Warning):
        raise
    except Exception as error:  # a user's function may raise anything
        raise InputError(
            f"{role} failed ({type(error).__name__}: {error}); check the file and that function"
        ) from error


@attrs.frozen
class Question:
    """A registered function that is asked about every input, such as a recogniser.

    Its failure is an error that names its `role`. If it came from a `plugin`, the failure is only
    a warning and the answer is None, so that all other formats stay usable.
    """

    role: str
    function: Callable[[Any], Any]
    plugin: str = attrs.Factory(lambda: _LOADING.get())

    def __call__(self, subject: Any) -> Any:
        try:
            with calling(self.role):
                return self.function(subject)
        except InputError as error:
            if not self.plugin:
                raise
            message = f"the plug-in {self.plugin!r} is passed over: {error}"
            warnings.warn(message, PluginWarning, stacklevel=2)
            return None


def unregister_format(name: str) -> None:
    """Forget the reader, the writer and the mission that were registered under `name`."""
    registries = READERS, WRITERS, MISSIONS
    removed = [registry.remove(name) for registry in registries]
    if not any(removed):
        known = sorted({other for registry in registries for other in registry.own()})
        raise InputError(f"no format {name!r} is registered, only {known}")
