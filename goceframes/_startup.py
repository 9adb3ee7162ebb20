"""Follow the import of a slow library without forcing it."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType


class _Follower(MetaPathFinder, Loader):
    def __init__(self, leader: str, follower: str) -> None:
        self.leader, self.follower = leader, follower
        self.searching = False

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        if fullname != self.leader or self.searching:
            return None
        self.searching = True
        try:
            spec = find_spec(fullname)
        finally:
            self.searching = False
        if spec is not None and spec.loader is not None:
            self.loader, spec.loader = spec.loader, self
        return spec

    def __getattr__(self, name: str) -> object:
        """Let tools that only search, such as pkgutil, use the real loader."""
        return getattr(object.__getattribute__(self, "loader"), name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self.loader
        self.loader.exec_module(module)
        import_module(self.follower)


def after_import(leader: str, *, also: str) -> None:
    """Import the module `also` as soon as `leader` has been imported, by anyone."""
    if leader in sys.modules:
        import_module(also)
    else:
        sys.meta_path.insert(0, _Follower(leader, also))
