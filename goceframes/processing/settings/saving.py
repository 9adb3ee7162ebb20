"""From encoded settings to TOML. A user's object is rebuilt, to prove that it can be read back."""

import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations, islice
from typing import Any

import attrs
import numpy as np
import tomli_w

from goceframes import frames
from goceframes._values.eotvos import PlainQuantity
from goceframes.errors import InputError
from goceframes.processing.settings.decoding import build, within
from goceframes.processing.settings.encoding import encode, is_code, same_encoding
from goceframes.processing.settings.names import is_ours, name_of
from goceframes.units import spell, to_optional_quantity, to_quantity, unit_of

_DEEPEST = 12
_LARGEST_ARRAY = 100_000
_MOST_TRIALS = 64
_MINUS = "\u2212"


def toml_text(tables: Mapping[str, Any]) -> str:
    """The text of a file. Characters that our reader would change, such as a minus, are escaped."""

    def escaped(match: re.Match[str]) -> str:
        is_safe = match[0].isprintable() and match[0] != _MINUS
        return match[0] if is_safe else f"\\U{ord(match[0]):08x}"

    text = tomli_w.dumps(tables).encode(errors="replace").decode()  # an error may hold surrogates
    return re.sub(r"[^\0-\x7f]", escaped, text)


def arguments(cls: Any, held: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `cls` that are among the attributes `held`, as ``name`` or ``_name``."""
    fields = {f.alias: f.name for f in attrs.fields(cls) if f.init} if attrs.has(cls) else {}
    if fields and is_ours(cls):
        return {alias: held[name] for alias, name in fields.items()}
    names: list[str] = []
    for base in cls.__mro__[:-1]:  # **options go on to the parent's constructor
        parameters = inspect.signature(base).parameters.values()
        names += [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        if all(p.kind is not p.VAR_KEYWORD for p in parameters):
            break
    else:
        names += [name for name in held if not name.startswith("_")]
    found = {}
    for name in names:
        places = (fields.get(name, name), name, f"_{name}", f"_{cls.__name__}__{name}")
        if kept := [held[place] for place in places if place in held]:
            found[name] = kept[0]
    return found


def spelled(value: Any) -> Any:
    """A quantity as text, for a field that converts it."""
    if np.ndim(value.magnitude) < 2 or len(np.unique(value.magnitude)) == 1:
        return spell(value)
    return _each_spelled(value)


def _each_spelled(value: Any) -> Any:
    return [_each_spelled(row) for row in value] if np.ndim(value.magnitude) else spell(value)


def reads_text(cls: Any) -> set[str]:
    """The arguments that our own converters turn from text into quantities."""
    ours = (to_quantity, to_optional_quantity)
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return {f.alias for f in fields if any(f.converter is converter for converter in ours)}


class Writer:
    """Turns encodings into what `decode` takes, or raises an error with the field and the remedy.

    With `frames_by_name`, a user's frame is written as data files write it, without its module.
    """

    def __init__(self, *, frames_by_name: bool = False) -> None:
        self._frames_by_name = frames_by_name
        self._named: dict[str, Any] = {}

    def written(self, tree: Any, depth: int = 0) -> Any:
        """An encoding in the types that TOML has."""
        if depth > _DEEPEST:
            raise InputError("it is nested too deeply; flatten it")
        if type(tree) is list:
            return [self.written(item, depth + 1) for item in tree]
        if type(tree) is not dict:
            return self._leaf(tree)
        if "_unwritable" in tree:
            raise InputError(tree["_unwritable"])
        if "_class" in tree:
            return self._record(tree, depth)
        if "_enum" in tree:
            return {"_enum": self._name(tree["_enum"]), "value": self.written(tree["value"], depth)}
        if "_dict" in tree:
            return {"_dict": [self.written(pair, depth) for pair in tree["_dict"].values()]}
        is_tagged = any(key.startswith("_") for key in tree)
        return {self._leaf(k): self.written(v, depth + (not is_tagged)) for k, v in tree.items()}

    def _leaf(self, value: Any) -> Any:
        if isinstance(value, PlainQuantity):
            return {"_quantity": self.written(encode(value.magnitude)), "unit": unit_of(value)}
        if isinstance(value, np.ndarray | np.generic):
            return self._array(value)
        if isinstance(value, type) and issubclass(value, frames.Frame):
            return self._frame(value)
        if is_code(value):
            return {"_import": self._name(value)}
        if isinstance(value, str):
            value.encode()  # a lone surrogate fits in no file
        return value

    def _name(self, thing: Any) -> str:
        name = name_of(thing)
        self._named[name] = thing
        return name

    def _frame(self, frame: type[frames.Frame]) -> dict[str, Any]:
        if frame.__module__ != frames.__name__ and (is_ours(frame) or not self._frames_by_name):
            with suppress(InputError):
                return {"_import": self._name(frame)}
        if frames.named(frame.__name__) is not frame:
            raise InputError(f"two frames are called {frame}; rename one")
        return {"_frame": frame.__name__}

    def _array(self, value: Any) -> dict[str, Any]:
        kind, size = value.dtype.kind, value.dtype.itemsize
        if kind not in "biufcU" or size > {"f": 8, "c": 16}.get(kind, 4096):
            raise InputError(f"an array of {value.dtype} cannot be written; use float64 or a list")
        if value.size > _LARGEST_ARRAY:
            raise InputError(
                f"an array of over {_LARGEST_ARRAY} values is data; keep the path of its file, "
                "and load it in a functools.cached_property"
            )
        values = value.tolist() if kind in "biuf" else self.written(encode(value.tolist()))
        tag = "_array" if isinstance(value, np.ndarray) else "_scalar"
        shape = {} if value.size else {"shape": list(value.shape)}
        return {tag: values, "dtype": str(value.dtype), **shape}

    def _record(self, tree: dict[str, Any], depth: int) -> dict[str, Any]:
        """An object as its class and the arguments that make it again."""
        cls = tree["_class"]
        name, given, texts = self._name(cls), arguments(cls, tree["state"]), reads_text(cls)
        table = {}
        for key, value in given.items():
            with within(f"{cls.__name__}.{key}"):
                as_text = key in texts and isinstance(value, PlainQuantity)
                table[key] = spelled(value) if as_text else self.written(value, depth + 1)
        if not (is_ours(cls) and attrs.has(cls)):
            loose = {k: v for k, v in given.items() if isinstance(v, PlainQuantity)}
            table = self._proved(tree, table, {k: loose[k] for k in loose if k not in texts})
        return {"_class": name, **table}

    def _proved(self, tree: Any, table: dict[str, Any], loose: dict[str, Any]) -> dict[str, Any]:
        """`table`, with as few of the `loose` quantities as text as the constructor needs."""
        cls, choices = tree["_class"], range(len(loose) + 1)
        fault = ""
        for keys in islice((c for n in choices for c in combinations(loose, n)), _MOST_TRIALS):
            try:
                trial = table | {key: _each_spelled(loose[key]) for key in keys}
                again = build(cls, trial, find=self._named.__getitem__)
            except InputError as error:
                fault = fault or f"{cls.__name__} cannot be made from what it keeps ({error})"
                continue
            ours, theirs = tree["state"], encode(again)["state"]
            changed = [
                f"{cls.__name__}.{key}"
                for key in ours | theirs
                if not same_encoding(ours.get(key), theirs.get(key), exactly=True)
            ]
            if not changed:
                return trial
            fault = f"{', '.join(changed)} differs when the object is made again"
        raise InputError(
            f"{fault}; keep each argument unchanged under its own name, and derive the rest in a "
            "functools.cached_property"
        )
