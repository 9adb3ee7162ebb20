"""Settings files: a chain, step by step."""

import sys
from io import BytesIO
from pathlib import Path
from typing import Any, overload

from goceframes.errors import InputError, warn
from goceframes.io.core.files import PathLike, Source, blame, check_version, write_text
from goceframes.io.toml.parsing import load_toml, parse_toml
from goceframes.processing import GradientChain
from goceframes.processing.settings.chain import (
    SENSORS,
    Chain,
    configure,
    same_settings,
    strict_text,
)
from goceframes.processing.settings.encoding import state


@overload
def read_settings(path: PathLike, chain: None = None) -> Any: ...
@overload
def read_settings(path: PathLike, chain: Chain) -> Chain: ...
def read_settings(path: PathLike, chain: Any = None) -> Any:
    """Return `chain` with the changes in the settings file at `path`.

    A file from `write_settings` needs no `chain`. A ``class = "module:Name"`` is imported, which
    runs its code; the module may be installed, or lie beside the file.

    Examples:
        >>> import attrs
        >>> from goceframes import io
        >>> from goceframes.missions import goce
        >>> mine = attrs.evolve(goce.chain(), outliers=None)
        >>> io.write_settings("chain.toml", mine)
        >>> io.read_settings("chain.toml") == mine
        True
    """
    with blame(path):
        found = _configured(path, chain, load_toml(path, keep_case=True))
    # Only GOCE's trackers do not come with the data, so that a file is the way to change them.
    if chain is not None and not isinstance(chain, GradientChain):
        for name in SENSORS:
            if not same_settings(getattr(chain, name, None), getattr(found, name, None)):
                warn(
                    f"{path}: its {name} differ from the given sensors, and replace them; "
                    f"to keep those, delete the tables of {name} from the file"
                )
    return found


_KEPT: set[str] = set()
"""The folders of users' steps that stay at the end of the import path, the latest first."""


def write_settings(path: PathLike, chain: Any, *, sensors: bool = True) -> None:
    """Write a file that `read_settings` and ``--config`` turn into an equal chain.

    The text is read back and compared first. If a step cannot be written, the error names it and
    the remedy, and no file is touched.

    Args:
        path: The file to write.
        chain: A chain, with any steps.
        sensors: False leaves out the trackers and gyros, for use with other data's own.
    """
    with blame(path):
        text = strict_text(chain, sensors=sensors)
        tables = parse_toml(Source(str(path), BytesIO(text.encode())), keep_case=True)
        again = state(_configured(path, None if sensors else chain, tables))
        for name, value in state(chain).items():
            if not same_settings(value, again.get(name)):
                raise InputError(
                    f"cannot write {name}: it reads back as something else; if its class was "
                    "defined again or reloaded, make the step anew"
                )
    write_text(path, text)


def _configured(path: PathLike, chain: Any, tables: dict[str, Any]) -> Any:
    for key in [key for key in tables if key.lower() == "goceframes_format"]:
        check_version(tables.pop(key))
    folder = Path(path).resolve().parent
    place = next((k for k, entry in enumerate(sys.path) if entry in _KEPT), len(sys.path))
    sys.path.insert(place, str(folder))
    before = set(sys.modules)
    try:
        return configure(chain, tables)
    finally:
        # A step from that folder may import its neighbours only when it runs.
        files = (getattr(sys.modules[name], "__file__", "") for name in set(sys.modules) - before)
        if any(file and Path(file).parent == folder for file in files):
            _KEPT.add(str(folder))
        else:
            del sys.path[place]
