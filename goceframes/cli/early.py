"""Checks that a command makes before it reads its data, of what would otherwise fail after."""

import errno
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from goceframes.errors import InputError, unknown


def require_inputs(inputs: Iterable[Path | str | None]) -> None:
    """Refuse a file or folder that is missing or unreadable. None is opened: it may be a pipe."""
    from goceframes.io.core.files import blame
    from goceframes.io.reading import files_in

    for given in filter(None, inputs):
        with blame(given):
            os.stat(given)
            files = [Path(given), *files_in(given)]
        for path in files:
            is_image = path.suffix.lower() == ".jp2"  # those of Sentinel-2 are never opened
            if not (is_image or os.access(path, os.R_OK)):
                with blame(path):
                    raise PermissionError(errno.EACCES, "")


def require_writable(path: Path) -> None:
    """Refuse an output that could not be written, and leave no trace of the trial."""
    from goceframes.io.core.files import blame

    real = Path(os.path.realpath(path))
    if os.path.isdir(real):
        raise InputError(f"{path}: this is a folder; give the name of a file to write")
    if os.path.exists(real) and not real.is_file():
        raise InputError(f"{path}: this is not a regular file; give the name of a file to write")
    above = next(folder for folder in real.parents if os.path.exists(folder))
    if not above.is_dir() or not os.access(above, os.W_OK | os.X_OK):
        raise InputError(f"{path}: {above} is no folder that can be written to; choose another")
    with blame(path), tempfile.TemporaryFile(dir=above):
        for name in real.relative_to(above).parts:
            try:
                os.stat(above / name)  # the system refuses a name that is too long
            except FileNotFoundError:
                continue


def check_options(**options: str | None) -> None:
    """Refuse values that suit no file, among options that say how to read one."""
    if not any(options.values()):
        return
    from goceframes._values import scales as _scales
    from goceframes._values.unit_names import unit_called
    from goceframes.io.delimited.header import columns_called
    from goceframes.io.delimited.statements import order_called
    from goceframes.io.esa.goce import mode_names
    from goceframes.io.esa.temperatures import own_records
    from goceframes.units import quantity, scalar

    checks: dict[str, Callable[[str], object]] = {
        "modes": mode_names,
        "columns": columns_called,
        "temperature": lambda text: scalar(text, "degC", "the temperature"),
        "temperature_element": own_records,
        "satellite": lambda text: _one_of("satellite", text.upper(), "ABCD"),
        "scale": _scales.checked,
        "unit": lambda text: quantity(1, unit_called(text)),
        "order": lambda text: _one_of("quaternion order", order_called(text), ("wxyz", "xyzw")),
    }
    for name, check in checks.items():
        if value := options.get(name):
            check(value)


def _one_of(what: str, value: str, choices: Iterable[str]) -> None:
    if value not in list(choices):
        raise unknown(what, value, choices)


def check_config(config: Path | None, stand_in: Any) -> None:
    """Try a settings file on a chain whose real sensors are known only from the data.

    One that changes the sensors is only parsed.
    """
    from goceframes.io import read_settings
    from goceframes.io.core.files import blame
    from goceframes.io.toml.parsing import load_toml
    from goceframes.processing.settings.chain import SENSORS

    require_inputs([config])
    if config is None or not config.is_file():  # a pipe can be read only once
        return
    with blame(config):
        tables = load_toml(config)
    if tables.keys().isdisjoint(SENSORS):
        with warnings.catch_warnings(action="ignore"):
            read_settings(config, stand_in)
