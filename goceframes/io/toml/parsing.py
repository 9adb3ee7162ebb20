"""TOML within limits, and the checks that all our TOML files share."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError, unknown
from goceframes.io.core.files import PathLike, Source
from goceframes.numerics.arrays import Floats

MAX_TOML_BYTES = 2**26
MAX_NESTING = 16
_TEXT_OR_COMMENT = r"""(?<!\\)\"(?:[^\"\\\n]|\\.)*+\"|'[^'\n]*'|#.*"""
_DOTTED_KEY = rf"(\.\s*+[\w-]*+\s*+){{{MAX_NESTING}}}"
_FORTRAN_NUMBER = r"(?<![\w.\"])(\d+\.\d+|\d+)[dD](?=[-+]?\d+\s*[,\]\n])"


def parse_toml(source: Source, *, keep_case: bool = False) -> dict[str, Any]:
    """The tables of a file, by default with keys in lower case."""
    text = source.text(MAX_TOML_BYTES)
    code = re.sub(_TEXT_OR_COMMENT, "", text)
    marks = np.frombuffer(code.encode(errors="replace"), np.uint8)
    depth = np.cumsum(
        np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}")), dtype=np.int32
    )
    if depth.max(initial=0) > MAX_NESTING or re.search(_DOTTED_KEY, code):
        raise InputError(f"tables or lists nest over {MAX_NESTING} deep; the file is damaged")
    # Fortran's exponents are not TOML, but mean only one thing.
    text = re.sub(
        f"{_TEXT_OR_COMMENT}|{_FORTRAN_NUMBER}", lambda m: f"{m[1]}e" if m[1] else m[0], text
    )
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise InputError(
            f"this is not valid TOML: {error}; correct that line (numbers take a decimal point, "
            "and a title needs a # before it)"
        ) from error
    return tables if keep_case else dict(_lowered(tables))


def _lowered(value: Any) -> Any:
    if isinstance(value, list):
        return [_lowered(item) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {key.lower(): _lowered(item) for key, item in value.items()}
    if len(lowered) < len(value):
        raise InputError(f"two of the keys {', '.join(value)} differ only in case; keep one")
    return lowered


def load_toml(path: PathLike, *, keep_case: bool = False) -> dict[str, Any]:
    """`parse_toml` of a path. Call it within `blame`."""
    with Path(path).open("rb") as file:
        return parse_toml(Source(str(path), file).unzipped(), keep_case=keep_case)


def check_keys(table: Any, required: list[str], optional: tuple[str, ...] = ()) -> None:
    """Refuse a table with unknown or missing keys."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table with the keys {', '.join(required)}")
    for key in table:
        if key not in (*required, *optional):
            raise unknown("key", key, (*required, *optional))
    if missing := [key for key in required if key not in table]:
        raise InputError(f"these keys are missing: {', '.join(missing)}; add them")


def numbers_at(table: Mapping[str, Any], key: str, shape: tuple[int, ...] | None = None) -> Floats:
    """A finite array; without `shape`, a flat one."""
    try:
        values = np.array(table[key])
    except ValueError:
        values = np.array("ragged")
    fits = values.ndim == 1 if shape is None else values.shape == shape
    numeric = values.dtype.kind in "iuf" and bool not in map(
        type, np.array(table[key], object).flat
    )
    if not numeric or not fits or not np.isfinite(values).all():
        size = "a list of" if shape is None else " x ".join(map(str, shape)) or "one"
        raise InputError(f"{key} must be {size} finite numbers in SI; correct it")
    return values.astype(float)


def epoch_at(table: Mapping[str, Any], key: str) -> Epochs:
    """GPS seconds as text or as an integer, or a date with its scale."""
    value = table[key]
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, float | bool | list | dict):
        raise InputError(f'{key} must be text such as "946338215.5"; a float would lose digits')
    return Epochs.parse(str(value))
