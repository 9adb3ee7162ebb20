"""``spacecraft.toml``: a body frame with its star trackers and gyros."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from goceframes.errors import InputError
from goceframes.frames import IRF, Frame
from goceframes.io.core.files import PathLike, blame, check_version, within, write_text
from goceframes.io.delimited.statements import frame_called
from goceframes.io.toml.parsing import check_keys, load_toml, numbers_at
from goceframes.rotation import Rotation
from goceframes.sensors import DirectionSensor, Gyro, Spacecraft, StarTracker
from goceframes.units import spell

SIGNATURE = re.compile(r"^[ \t]*\[\[\s*(star_tracker|direction_sensor)\s*\]\]", re.I | re.M)
_TRACKER_OPTIONS = ("noise", "delay", "bias", "bias_slope")
_DIRECTION_OPTIONS = ("noise", "delay")
_GYRO_OPTIONS = ("angle_random_walk", "bias_walk", "delay", "counter_step", "counter_range")


def _frame(table: Mapping[str, Any], key: str) -> type[Frame]:
    if not isinstance(table[key], str):
        raise InputError(f'{key} must be the name of a frame in quotes, such as "Head1" or "Bus"')
    with within(key):
        frame = frame_called(table[key].strip())
    if frame is IRF:
        raise InputError(f"{key} is the inertial frame; name a frame that is fixed to the body")
    return frame


def _options(table: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    def is_text(value: Any) -> bool:
        return all(map(is_text, value)) if isinstance(value, list) else isinstance(value, str)

    for key in keys:
        if key in table and not is_text(table[key]):
            raise InputError(f'{key} needs its unit; write it in quotes, as "0.02 s" or "5 urad"')
    return {key: table[key] for key in keys if key in table}


def _mounting(given: Any, frame: type[Frame], body: type[Frame]) -> Rotation[Any, Any]:
    if isinstance(given, list) and any(isinstance(row, list) for row in given):
        given = {"matrix": given}
    if not isinstance(given, Mapping):
        raise InputError(
            'write { order = "xyzw", quaternion = [...] }, with the order of your numbers, '
            "or { matrix = [[...], [...], [...]] }"
        )
    if "matrix" in given:
        if "quaternion" in given:
            raise InputError("there is both a quaternion and a matrix; keep one")
        check_keys(given, ["matrix"])
        return Rotation.from_matrix(numbers_at(given, "matrix", (3, 3)), source=frame, target=body)
    check_keys(given, ["order", "quaternion"], ("matrix",))
    order: Any = str(given["order"]).lower()
    numbers = numbers_at(given, "quaternion", (4,))
    return Rotation.from_quaternion(numbers, order=order, source=frame, target=body)


def _tracker(table: Any, body: type[Frame]) -> StarTracker[Any, Any]:
    check_keys(
        table, ["frame", "mounting", "boresight_ratio"], (*_TRACKER_OPTIONS, "corrects_aberration")
    )
    frame = _frame(table, "frame")
    with within("mounting"):
        mounting = _mounting(table["mounting"], frame, body)
    options = _options(table, _TRACKER_OPTIONS)
    options |= {
        key: table[key] for key in ("boresight_ratio", "corrects_aberration") if key in table
    }
    return StarTracker(mounting, **options)


def _direction_sensor(table: Any, body: type[Frame]) -> DirectionSensor[Any, Any]:
    check_keys(table, ["frame", "mounting"], _DIRECTION_OPTIONS)
    frame = _frame(table, "frame")
    with within("mounting"):
        mounting = _mounting(table["mounting"], frame, body)
    return DirectionSensor(mounting, **_options(table, _DIRECTION_OPTIONS))


def _each(
    tables: Mapping[str, Any], key: str, read: Callable[[Any, type[Frame]], Any]
) -> Iterator[Any]:
    if not isinstance(tables.get(key, []), list):
        raise InputError(f"write [[{key}]] with double brackets")
    for count, table in enumerate(tables.get(key, []), 1):
        with within(f"[[{key}]] number {count}"):
            sensor = read(table, _frame(tables, "body"))
        yield sensor


def _gyro(table: Any, body: type[Frame]) -> Gyro[Any]:
    if isinstance(table, list):
        raise InputError("write one [gyro] with single brackets, and a row of axes for each gyro")
    check_keys(table, ["axes"], _GYRO_OPTIONS)
    rows = len(table["axes"]) if isinstance(table["axes"], list) else 3
    axes = numbers_at(table, "axes", (max(rows, 3), 3))
    return Gyro(axes, frame=body, **_options(table, _GYRO_OPTIONS))


def spacecraft_from(tables: Mapping[str, Any]) -> Spacecraft[Any]:
    """The spacecraft that the tables of a file describe."""
    check_version(tables.get("goceframes_format"))
    kinds = ["direction_sensor", "star_tracker"]
    needed = kinds.pop("direction_sensor" not in tables)
    check_keys(tables, ["goceframes_format", "body", needed], ("gyro", *kinds))
    body, trackers = _frame(tables, "body"), list(_each(tables, "star_tracker", _tracker))
    sensors = list(_each(tables, "direction_sensor", _direction_sensor))
    with within("[gyro]"):
        gyro = _gyro(tables["gyro"], body) if "gyro" in tables else None
    with within(f"[[{needed}]]"):
        return Spacecraft(trackers, gyro, sensors=sensors)


def read_spacecraft(path: PathLike) -> Spacecraft[Any]:
    """The body, star trackers and gyros that the ``spacecraft.toml`` at `path` describes.

    Examples:
        >>> from goceframes import io
        >>> text = '''
        ... goceframes_format = 1
        ... body = "CRF"
        ... [[star_tracker]]
        ... frame = "SRF1"
        ... boresight_ratio = 8
        ... mounting = { order = "xyzw", quaternion = [0, 0, 0, 1] }
        ... '''
        >>> with open("spacecraft.toml", "w") as file:
        ...     print(text, file=file)
        >>> io.read_spacecraft("spacecraft.toml")
        <Spacecraft CRF: trackers SRF1; no gyros>
    """
    with blame(path):
        return spacecraft_from(load_toml(path))


def _line(key: str, value: Any) -> str:
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"


def _option_lines(sensor: Any, keys: tuple[str, ...]) -> list[str]:
    values = {key: getattr(sensor, key) for key in keys}
    return [
        _line(key, spell(value))
        for key, value in values.items()
        if value is not None and np.any(value.magnitude)
    ]


def _mounting_line(mounting: Rotation[Any, Any]) -> str:
    quaternion = _line("quaternion", mounting.as_quaternion(order="xyzw").tolist())
    return f'mounting = {{ order = "xyzw", {quaternion} }}'


def spacecraft_text(spacecraft: Spacecraft[Any]) -> str:
    """The text of the ``spacecraft.toml`` that describes `spacecraft`."""
    lines = ["goceframes_format = 1", _line("body", str(spacecraft.body))]
    for tracker in spacecraft.star_trackers:
        lines += [
            *("", "[[star_tracker]]", _line("frame", tracker.name)),
            _line("boresight_ratio", float(tracker.boresight_ratio)),
            _mounting_line(tracker.mounting),
            *_option_lines(tracker, _TRACKER_OPTIONS),
            *["corrects_aberration = false"] * (not tracker.corrects_aberration),
        ]
    for sensor in spacecraft.sensors:
        if isinstance(sensor, DirectionSensor):
            lines += ["", "[[direction_sensor]]", _line("frame", sensor.name)]
            lines += [_mounting_line(sensor.mounting), *_option_lines(sensor, _DIRECTION_OPTIONS)]
        else:
            lines += [
                "",
                f"# The sensor {json.dumps(sensor.name)} is a Python class, and is left out.",
            ]
    if (gyro := spacecraft.gyro) is not None:
        rows = [f"  {json.dumps(row)}," for row in gyro.axes.tolist()]
        lines += ["", "[gyro]", "axes = [", *rows, "]", *_option_lines(gyro, _GYRO_OPTIONS)]
    return "\n".join(lines) + "\n"


def write_spacecraft(path: PathLike, spacecraft: Spacecraft[Any]) -> None:
    """Write `spacecraft` as a ``spacecraft.toml`` at `path`, with every digit."""
    write_text(path, spacecraft_text(spacecraft))
