"""From the files of any spacecraft to the input of `AttitudeChain`."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from goceframes.earth import IRF_TO_EME2000
from goceframes.epochs import Epochs
from goceframes.errors import FrameMismatchError, InputError, warn
from goceframes.frames import EME2000, IRF
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import PathLike, blame
from goceframes.io.delimited.gyro import GYRO_ITEM
from goceframes.io.inputs.measurements import Paths, brief, listed, parts_at, pooled
from goceframes.io.inputs.missions import Recording, mission_of, refuse_satellite
from goceframes.io.jpl.assembly import TELEMETRY_PRODUCTS
from goceframes.io.jpl.layouts import Selection
from goceframes.io.toml.spacecraft import read_spacecraft
from goceframes.quality import collecting
from goceframes.sensors import (
    DirectionReadings,
    Gyro,
    GyroReadings,
    Spacecraft,
    Telemetry,
    TrackerReadings,
)
from goceframes.series import FlagSeries, QuaternionSeries, ScalarSeries

SPACECRAFT_FILE = "spacecraft.toml"
_MOST_NOTES = 3
_FEW_SAMPLES = 10


def read_telemetry(
    paths: Paths,
    spacecraft: Spacecraft[Any] | PathLike | None = None,
    *,
    satellite: str | None = None,
    temperature_element: str | None = None,
) -> Recording:
    """Star tracker and gyro readings, from a mission's products or from files of your own.

    Args:
        paths: Files or folders, in any order. An attitude series belongs to the tracker whose
            frame it names. In a folder, what is no reading of a sensor is noted and passed over.
        spacecraft: A `Spacecraft`, or its file. By default it is the ``spacecraft.toml`` among
            `paths` or at the top of one of the folders. Sentinel-2, GRACE and a mission from
            `register_mission` need none.
        satellite: "A" to "D", where the files hold more than one GRACE satellite.
        temperature_element: Where ESA's XML has the trackers' temperatures; see `read`.
    """
    names = listed(paths)
    described = [name for name in names if name.lower().endswith(".toml")]
    names = [name for name in names if name not in described]
    if spacecraft is None:
        spacecraft = _spacecraft_among(described, names)
    elif described:
        warn(f"{brief(described)}: not used, as another spacecraft is given")
    files = []
    if not isinstance(spacecraft, Spacecraft | None):
        files, spacecraft = [str(spacecraft)], read_spacecraft(spacecraft)
    if not names:
        raise InputError("there are no readings; give the files of the star trackers and gyros")
    selection = Selection(
        products=TELEMETRY_PRODUCTS,
        satellite=satellite and satellite.upper(),
        temperature_element=temperature_element,
    )
    with collecting() as found:
        parts = _load(names, selection)
        with blame(brief(names)):
            recording = _recording(parts, spacecraft, selection, names)
    telemetry = attrs.evolve(recording.telemetry, findings=found.findings)
    return attrs.evolve(recording, telemetry=telemetry, files=(*files, *recording.files))


def _spacecraft_among(described: Sequence[str], names: Sequence[str]) -> str | None:
    beside = [Path(name, SPACECRAFT_FILE) for name in names]
    found = described or [str(path) for path in beside if path.is_file()]
    if len(found) > 1:
        raise InputError(f"{brief(found)}: choose one of these with --spacecraft")
    return found[0] if found else None


def _load(names: Sequence[str], selection: Selection) -> list[Contents]:
    """Each file that is neither a description nor a result of ours."""
    parts = []
    for part in parts_at(names, selection, most_notes=_MOST_NOTES):
        if part.kind == "product" or (
            part.kind == "attitude" and ("trackers_used" in part or "quality" in part)
        ):
            _pass_over(part, "it is a result, not a sensor's readings", names)
        elif part.kind != "spacecraft":
            parts.append(part)
    return parts


def _pass_over(part: Contents, reason: str, names: Sequence[str]) -> None:
    """A file that was only found in a folder is noted; one that was asked for is an error."""
    if Path(part.source) in map(Path, names):
        raise InputError(f"{part.source}: {reason}; leave it out")
    warn(f"{part.source}: not used, as {reason}")


def _recording(
    parts: Sequence[Contents],
    spacecraft: Spacecraft[Any] | None,
    selection: Selection,
    names: Sequence[str],
) -> Recording:
    if claim := mission_of(parts):
        mission, used = claim
        sources = {part.source for part in used}
        for part in parts:
            if part.source in sources:
                part.warn()
            else:
                _pass_over(part, f"it is not of {mission.name}, as the others are", names)
        recording = mission.recording(used, spacecraft, selection.satellite)
        return attrs.evolve(recording, files=_files(used))
    refuse_satellite(selection.satellite)
    if spacecraft is None:
        raise InputError(
            "these files do not say how the sensors are mounted; describe them in a "
            f"{SPACECRAFT_FILE}, and give it with --spacecraft"
        )
    return _own_recording(parts, spacecraft, names)


def _files(parts: Sequence[Contents]) -> tuple[str, ...]:
    """The file of each part, or the archive that holds it."""
    paths = (Path(part.source) for part in parts)
    held = (next(filter(Path.is_file, [path, *path.parents]), path) for path in paths)
    return tuple(dict.fromkeys(map(str, held)))


def _own_recording(
    parts: Sequence[Contents], spacecraft: Spacecraft[Any], names: Sequence[str]
) -> Recording:
    used = []
    for part in parts:
        with blame(part.source):
            items = _sensor_items(part, spacecraft)
        if items:
            part.warn()
            used.append(attrs.evolve(part, items=items))
        elif any(spacecraft.body in (q.source, q.target) for q in _attitudes(part).values()):
            reason = f"it holds the attitude of the body {spacecraft.body}, not of a tracker"
            _pass_over(part, reason, names)
        else:
            _pass_over(part, "it holds no readings of a star tracker or a gyro", names)
    _refuse_interleaved(used)
    items = pooled(used)
    telemetry = Telemetry(
        _trackers(items, spacecraft),
        _gyro(items, spacecraft.gyro),
        sensors=_directions(items, spacecraft),
    )
    if not telemetry.star_trackers and not telemetry.sensors:
        names = [one.name for one in (*spacecraft.star_trackers, *spacecraft.sensors)]
        raise InputError(f"there are no star tracker readings; add those of {', '.join(names)}")
    return Recording(spacecraft, telemetry, {}, _files(used))


def _refuse_interleaved(parts: Sequence[Contents]) -> None:
    """Files of one sensor may repeat each other's samples, but other tags mean another sensor."""
    for first, second in combinations(parts, 2):
        for name in first.keys() & second.keys():
            ours, theirs = (part[name].epochs.nanoseconds for part in (first, second))
            if name.startswith("temperature") or not len(ours) or not len(theirs):
                continue
            ours, theirs = _between_ends(ours, theirs), _between_ends(theirs, ours)
            if min(len(ours), len(theirs)) > _FEW_SAMPLES and not np.isin(ours, theirs).any():
                raise InputError(
                    f"{first.source} and {second.source} both hold {name.replace('_', ' ')} over "
                    "the same time, but with different time tags; give each sensor a frame or "
                    "column of its own, or leave one file out"
                )


def _between_ends(times: Any, other: Any) -> Any:
    return times[np.searchsorted(times, other[0]) : np.searchsorted(times, other[-1], "right")]


def _attitudes(part: Contents) -> dict[str, QuaternionSeries[Any, Any]]:
    return part.of_type(QuaternionSeries)


def _sensor_items(part: Contents, spacecraft: Spacecraft[Any]) -> dict[str, Any]:
    """The gyros and temperatures by their names, and the attitudes by their tracker's frame."""
    items: dict[str, Any] = {
        name: series
        for name, series in part.of_type(ScalarSeries).items()
        if GYRO_ITEM.fullmatch(name) or re.fullmatch(r"temperature(_\d+)?", name)
    }
    if "direction" in part and "reference" in part:
        if (own := str(part["direction"].frame)) not in [one.name for one in spacecraft.sensors]:
            raise InputError(
                f"the spacecraft has no direction sensor {own}; add a [[direction_sensor]] with "
                f"that frame to {SPACECRAFT_FILE}, or correct the frame in this file"
            )
        items |= {f"{name} {own}": part[name] for name in ("direction", "reference")}
    frames = [tracker.frame for tracker in spacecraft.star_trackers]
    segments = []
    for name, stated in _attitudes(part).items():
        backwards = stated.target in (IRF, EME2000) or stated.source in frames
        attitude = stated.inv() if backwards else stated
        if attitude.target not in frames:
            if spacecraft.body in (attitude.source, attitude.target):
                continue
            raise InputError(
                f"the spacecraft has no star tracker {attitude.target}, only "
                f"{', '.join(map(str, frames))}; add a [[star_tracker]] with that frame to "
                f"{SPACECRAFT_FILE}, or correct the frame in this file"
            )
        if attitude.source is EME2000:
            attitude = IRF_TO_EME2000.then(attitude)
        if attitude.source is not IRF:
            raise FrameMismatchError(
                f"the attitude of {attitude.target} is given against {attitude.source}, but IRF "
                "or EME2000 is needed; rotate it, or correct the frame's name"
            )
        flags = part.get(f"{name}_flags")
        if isinstance(flags, FlagSeries) and "bright_object" in flags.bits:
            attitude = attitude.masked(~flags.is_set("bright_object"))
        segments.append(attrs.evolve(part, items={f"tracker {attitude.target}": attitude}))
        items |= {f"sigma {attitude.target}": part["sigma"]} if "sigma" in part else {}
    return items | pooled(segments)


def _trackers(items: Mapping[str, Any], spacecraft: Spacecraft[Any]) -> list[TrackerReadings[Any]]:
    readings, silent = [], []
    for place, tracker in enumerate(spacecraft.star_trackers, 1):
        attitude = items.get(f"tracker {tracker.frame}")
        if attitude is None or not len(attitude):
            silent.append(str(tracker.frame))
            continue
        numbered = re.fullmatch(r"SRF(\d+)", str(tracker.frame))
        column = f"temperature_{numbered[1] if numbered else place}"
        temperature = items.get(column, items.get("temperature"))
        if tracker.needs_temperature and temperature is None:
            raise InputError(
                f"{tracker.frame} has a bias_slope, but no temperatures; add a CSV file with the "
                f"columns time and {column} [degC]"
            )
        sigma = _at_tags(items.get(f"sigma {tracker.frame}"), attitude.epochs)
        readings.append(TrackerReadings(attitude, temperature=temperature, sigma=sigma))
    if silent and (readings or any(name.startswith("direction") for name in items)):
        others = "trackers" if readings else "sensors"
        warn(f"there are no readings of {', '.join(silent)}; the other {others} are used")
    return readings


def _at_tags(sigma: ScalarSeries | None, tags: Epochs) -> ScalarSeries | None:
    """The errors at these `tags`; invalid where a file had none."""
    if sigma is None:
        return None
    rows = np.searchsorted(sigma.epochs.nanoseconds, tags.nanoseconds).clip(max=len(sigma) - 1)
    valid = sigma.valid[rows] & (sigma.epochs.nanoseconds[rows] == tags.nanoseconds)
    return sigma.with_values(sigma.values[rows], valid, epochs=tags)


def _directions(items: Mapping[str, Any], spacecraft: Spacecraft[Any]) -> dict[str, Any]:
    found = {}
    for name in (one.name for one in spacecraft.sensors):
        if f"direction {name}" in items:
            found[name] = DirectionReadings(items[f"direction {name}"], items[f"reference {name}"])
        else:
            warn(f"there are no readings of {name}; the other sensors are used")
    return found


def _gyro(items: Mapping[str, Any], gyro: Gyro[Any] | None) -> GyroReadings | None:
    found = {match[1]: items[name] for name in items if (match := GYRO_ITEM.fullmatch(name))}
    if not found:
        if gyro is not None:
            warn("there are no gyro readings; the attitude comes from the star trackers alone")
        return None
    if gyro is None:
        raise InputError(
            f"there are gyro readings, but the spacecraft has no gyro; add [gyro] with its axes "
            f"to {SPACECRAFT_FILE}, or leave those files out"
        )
    rows, lettered = len(gyro.axes), not found.keys().isdisjoint("xyz")
    if lettered and any(axis.isdigit() for axis in found):
        raise InputError("there are both wx wy wz and numbered gyro columns; keep one kind")
    if lettered and rows != 3:
        raise InputError(
            f"wx wy wz are three gyros, but [gyro] has {rows} rows of axes; give a row for each "
            f"of x, y and z, or the readings of all gyros as rate_1 to rate_{rows}"
        )
    axes = list("xyz") if lettered else [str(number + 1) for number in range(rows)]
    if found.keys() != set(axes):
        raise InputError(
            f"there are readings of the gyros {', '.join(found)}, but [gyro] has axes for "
            f"{', '.join(axes)}; give a column for each row of axes, empty if that gyro was off"
        )
    kinds = {name.partition("_")[0] for name in items if GYRO_ITEM.fullmatch(name)}
    if len(kinds) > 1:
        raise InputError("there are both increments and other gyro columns; keep one kind")
    channels = [found[axis][found[axis].valid] for axis in axes]
    return GyroReadings(channels, increments="increment" in kinds)
