"""A chain as the tables of a settings file, and back. Each option is declared once, as a field."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

import attrs

from goceframes.errors import InputError, unknown
from goceframes.processing.settings.decoding import (
    build,
    decode,
    loaded_class,
    matched,
    refuse_unwritable,
    within,
)
from goceframes.processing.settings.encoding import encode, same_settings, state
from goceframes.processing.settings.names import name_of
from goceframes.processing.settings.saving import Writer, arguments, reads_text, spelled, toml_text

__all__ = ["SENSORS", "Chain", "configure", "same_settings", "settings_text", "strict_text"]

Chain = TypeVar("Chain")

SENSORS = ("star_trackers", "spacecraft")
"""The fields that describe the hardware, and not the processing."""


def _fields(cls: Any) -> dict[str, Any]:
    return {field.alias: field for field in attrs.fields(cls) if field.init}


def settings_text(chain: Any, *, sensors: bool = True) -> str:
    """The settings file of `chain`, for a product. It never raises.

    What cannot be written is marked ``_unwritable``, with the reason, and `configure` refuses it.
    """
    return toml_text(_tables(chain, sensors, []))


def strict_text(chain: Any, *, sensors: bool = True) -> str:
    """`settings_text`, or an error that names all that cannot be written."""
    faults: list[str] = []
    tables = _tables(chain, sensors, faults)
    if faults:
        raise InputError("cannot write " + ". Nor ".join(faults))
    return toml_text(tables)


def _tables(chain: Any, sensors: bool, faults: list[str]) -> dict[str, Any]:
    def table(place: str, value: Any, writer: Writer, *, record: bool = True) -> Any:
        try:
            encoded = writer.written(encode(value))
            if not record:
                return encoded
            if not isinstance(encoded, dict) or "_class" not in encoded:
                raise InputError("it is not an instance of a class; make it one")
            return {"class": encoded.pop("_class"), **encoded}
        except Exception as error:  # a user's object may fail in any way
            faults.append(f"{place}: {error}")
            return _unwritable(value, error)

    tables: dict[str, Any] = {"goceframes_format": 1}
    try:
        tables["chain"] = name_of(type(chain))
    except Exception as error:  # likewise
        faults.append(f"the chain: {error}")
        tables["_unwritable"] = str(error)
    fields, texts = _fields(type(chain)), reads_text(type(chain))
    for name in sorted(fields, key=lambda name: (name in SENSORS, name == "inserted")):
        value = getattr(chain, fields[name].name)
        writer = Writer(frames_by_name=name in SENSORS)
        if name in SENSORS and not sensors:
            continue
        if "step" in fields[name].metadata:
            tables[name] = "none" if value is None else table(f"[{name}]", value, writer)
        elif name == "inserted":
            tables[name] = [
                {
                    "after": one.after,
                    "step": table(f"the step after {one.after}", one.step, writer),
                }
                for one in value
            ]
        elif name == "star_trackers":
            tables[name] = [table(f"tracker {one.frame}", one, writer) for one in value]
        elif name in texts and value is not None:
            tables[name] = spelled(value)
        else:
            tables[name] = table(name, value, writer, record=name in SENSORS)
    return tables


def _unwritable(value: Any, error: Exception) -> dict[str, Any]:
    """The reason, and as much as can be told of what the object held."""
    held = {}
    with suppress(Exception):
        for key, item in state(value).items():
            with suppress(Exception):
                held[key] = Writer().written(encode(item))
    cls = type(value)
    return {
        "class": f"{cls.__module__}:{cls.__qualname__}",
        "_unwritable": str(error),
        "_held": held,
    }


def configure(chain: Chain | None, tables: Mapping[str, Any]) -> Chain:
    """`chain` with the changes in `tables`. ``class = "module:Name"`` imports and runs code."""
    refuse_unwritable(tables)
    stated = next((value for key, value in tables.items() if key.lower() == "chain"), None)
    cls = _kind(chain, stated)
    fields = _fields(cls)
    current = {} if chain is None else arguments(type(chain), state(chain))
    values = {name: value for name, value in current.items() if name in fields}
    for name, value in matched(tables, fields).items():
        if name == "chain":
            continue
        if name not in fields:
            raise unknown("table or key", name, fields)
        values[name] = _configured(fields[name], value, values.get(name), inherit=stated is None)
    if missing := [n for n, f in fields.items() if n not in values and f.default is attrs.NOTHING]:
        raise InputError(f"the file states no {', '.join(missing)}; give a chain to start from")
    changed: Chain = build(cls, {}, values)
    return changed


def _configured(field: Any, value: Any, current: Any, *, inherit: bool) -> Any:
    """The new value of a chain's `field`, from the file's `value` and the `current` one."""
    name, is_step = field.alias, "step" in field.metadata
    if is_step and value == "none":
        return None
    if is_step and not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table; write [{name}] on a line of its own")
    with within(f"[{name}]"):
        if is_step or name == "spacecraft":
            return _record(value, _default(field) if current is None else current, inherit=inherit)
        if name in ("inserted", "star_trackers"):
            return tuple(map(_inserted if name == "inserted" else _record, _several(value, name)))
        return decode(value)


def _kind(chain: Any, stated: Any) -> type:
    if stated is None and chain is None:
        raise InputError("the file names only changes; give the chain that they apply to")
    cls = type(chain) if stated is None else loaded_class(stated)
    if not attrs.has(cls):
        raise InputError(f"{cls.__name__} is not a chain; name one such as GradientChain")
    if chain is not None and not (isinstance(chain, cls) or issubclass(cls, type(chain))):
        raise InputError(
            f"these are settings of {cls.__name__}, but {type(chain).__name__} is run here; "
            "give a file that was written for that"
        )
    return cls


def _default(field: Any) -> Any:
    factory = getattr(field.default, "factory", None)
    return factory() if factory else None


def _several(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list) or not all(isinstance(item, Mapping) for item in value):
        raise InputError(f"write [[{name}]] with double brackets above each")
    return value


def _inserted(table: Mapping[str, Any]) -> Any:
    from goceframes.processing.chains.base import Inserted  # the chains import this module

    given = matched(table, ())
    if given.keys() != {"after", "step"} or not isinstance(given["after"], str):
        raise InputError('write after = "STAGE", then the class and its keys under [inserted.step]')
    with within(f"the step after {given['after']}"):
        return Inserted(step=_record(given["step"]), after=given["after"])


def _record(table: Any, current: Any = None, *, inherit: bool = False) -> Any:
    if not isinstance(table, Mapping):
        raise InputError('expected a table with class = "module:Name"')
    refuse_unwritable(table)
    given = {"class" if key.lower() == "class" else key: value for key, value in table.items()}
    if "class" not in given and current is None:
        raise InputError('the class is missing; add class = "module:Name"')
    inherit = inherit or "class" not in given
    cls = loaded_class(given.pop("class")) if "class" in given else type(current)
    # A subclass, too, starts from the mission's values.
    related = inherit and current is not None and issubclass(cls, type(current))
    return build(cls, given, arguments(type(current), state(current)) if related else {})
