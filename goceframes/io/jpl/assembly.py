"""From the series in GRACE and GRACE-FO files to cameras, telemetry and satellites."""

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError, unknown, warn
from goceframes.frames import IRF
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import blame
from goceframes.io.inputs.measurements import (
    Paths,
    brief,
    listed,
    only,
    orbit_from,
    parts_at,
    pooled,
)
from goceframes.io.jpl.clock import GPS_TIME, MAPPED_GPS_TIME, in_gps_time, in_receiver_time
from goceframes.io.jpl.layouts import LAYOUTS, ON_BOARD_TIME, Selection
from goceframes.missions import grace
from goceframes.missions.grace import ScienceFrame
from goceframes.processing import Satellite
from goceframes.rotation import Rotation
from goceframes.sensors import Gyro, GyroReadings, Orbit, Spacecraft, Telemetry, TrackerReadings
from goceframes.series import ScalarSeries, Series
from goceframes.units import Quantity, quantity

CAMERA_PRODUCTS = ("SCA1A", "QSA1B", "CLK1B", "TIM1B")
TELEMETRY_PRODUCTS = (*CAMERA_PRODUCTS, "IMU1B")
_WORST_CONFIDENCE = 6
_GYRO_LIMIT = np.radians(5758)
"""IMU1B's angles wrap near this, by its header."""


def is_grace(part: Contents) -> bool:
    """Whether a file is one of JPL's Level-1 products."""
    return part.kind in LAYOUTS


def _load(names: Sequence[str], selection: Selection) -> list[Contents]:
    """The selected products, and the headers of the rest. Unknown files share one warning."""
    parts = parts_at(names, selection, most_notes=1)
    for part in parts:
        if selection.wants(part.kind, part.attributes.get("satellite")):
            part.warn()
    return parts


def in_force(series: Series, during: Epochs, name: str) -> int:
    """The row of a table of constants that holds throughout `during`."""
    rows = np.searchsorted(series.epochs.nanoseconds, during.nanoseconds[[0, -1]], "right") - 1
    if rows[0] < 0 or not series.valid[rows[0]]:
        raise InputError(f"no {name} is in force at {during[0]}; give the file for that time")
    if np.any(series.values[rows[0] : rows[1] + 1] != series.values[rows[0]]):
        raise InputError(f"{name} changes within {during}; process the two parts separately")
    return int(rows[0])


@attrs.frozen(eq=False)
class Cameras:
    """The star cameras of one GRACE satellite, as `read_cameras` found them.

    Attributes:
        satellite: Its letter, from "A" to "D".
        readings: Each camera's attitudes.
        mountings: From each camera's frame to the satellite's.
        clock: Whether the time tags are in on-board time or in GPS time, in words.
    """

    satellite: str
    readings: tuple[TrackerReadings[Any], ...]
    mountings: tuple[Rotation[Any, ScienceFrame], ...]
    clock: str = ON_BOARD_TIME


def read_cameras(
    paths: Paths, *, worst_confidence: int = _WORST_CONFIDENCE, satellite: str | None = None
) -> Cameras:
    """A GRACE satellite's camera readings (SCA1A) and mountings (QSA1B), from files in any order.

    With the clock offsets (CLK1B) among them, the time tags are corrected to GPS time. TIM1B, if
    it is there too, first maps them from on-board time to the receiver's.

    Args:
        paths: Files, folders or JPL's daily archives.
        worst_confidence: Samples with a higher confidence number, which is worse, are not used.
        satellite: "A" to "D". It is needed where there is SCA1A of both satellites.
    """
    names = listed(paths)
    parts = _load(names, Selection(products=CAMERA_PRODUCTS, satellite=_letter(satellite)))
    with blame(brief(names)):
        letter = _chosen(parts, satellite)
        readings, clock, aberrated = _readings(parts, letter, worst_confidence)
        for frame in aberrated:
            warn(
                f"{frame} did not use its orbit correction, so aberration turns it by up to "
                "125 µrad; 'goceframes attitude' corrects for that"
            )
        return Cameras(letter, readings, _mountings(parts, letter, readings), clock)


def grace_telemetry(
    parts: Sequence[Contents],
    satellite: str | None = None,
    spacecraft: Spacecraft[Any] | None = None,
) -> tuple[Spacecraft[Any], Telemetry, dict[str, str]]:
    """The spacecraft, its telemetry, and attributes for the output: `satellite` and `clock`.

    Args:
        parts: SCA1A and QSA1B, and if there are any, CLK1B, TIM1B and IMU1B.
        satellite: "A" to "D". It is needed where there is SCA1A of both satellites.
        spacecraft: It replaces the nominal one, so that QSA1B is not needed.
    """
    letter = _chosen(parts, satellite)
    readings, clock, aberrated = _readings(parts, letter, _WORST_CONFIDENCE)
    angles = _gyro_readings(parts, letter)
    if spacecraft is None:
        if angles and letter not in grace.GYRO_AXES:
            warn(f"IMU1B is not used, as GRACE {letter}'s gyro axes are unknown; give a spacecraft")
            angles = None
        gyro = Gyro(grace.GYRO_AXES[letter], frame=ScienceFrame) if angles else None
        cameras = [
            attrs.evolve(one, corrects_aberration=one.frame not in aberrated)
            for one in grace.cameras(_mountings(parts, letter, readings))
        ]
        spacecraft = Spacecraft(cameras, gyro)
    for one in spacecraft.star_trackers:
        if one.corrects_aberration and one.frame in aberrated:
            warn(
                f"{one.frame} did not use its orbit correction; give it corrects_aberration = false"
            )
    return spacecraft, Telemetry(readings, angles), {"satellite": letter, "clock": clock}


def _letter(satellite: str | None) -> str | None:
    if satellite is not None and satellite.upper() not in tuple("ABCD"):
        raise unknown("satellite", satellite, "ABCD")
    return satellite and satellite.upper()


def _satellites(parts: Sequence[Contents], *kinds: str) -> list[str]:
    """Which satellites have records of these products."""
    found = {p.attributes.get("satellite") for p in parts if p.kind in kinds and p.records}
    return sorted(letter for letter in found if letter)


def _own(parts: Sequence[Contents], kind: str, letter: str) -> list[Contents]:
    ours = [part for part in parts if part.attributes.get("satellite") == letter]
    return [part for part in ours if part.kind == kind and part.records]


def _required(parts: Sequence[Contents], kind: str, letter: str) -> list[Contents]:
    if own := _own(parts, kind, letter):
        return own
    if others := _satellites(parts, kind):
        raise InputError(
            f"the {kind} is of satellite {' and '.join(others)}, not {letter}; add {letter}'s"
        )
    raise InputError(f"there is no {kind} with records among the files; add it")


def _chosen(parts: Sequence[Contents], satellite: str | None) -> str:
    """The satellite that was asked for, or else the only one with SCA1A."""
    found = _satellites(parts, "SCA1A")
    if not found:
        raise InputError(
            "there is no SCA1A with records among the files; add it, or JPL's Level-1A archive"
        )
    if satellite is None and len(found) > 1:
        raise InputError(
            f"the files are of satellites {' and '.join(found)}; choose one with "
            f"--satellite {found[0]}, or in Python with satellite={found[0]!r}"
        )
    return _letter(satellite) or found[0]


def _readings(
    parts: Sequence[Contents], letter: str, worst_confidence: int
) -> tuple[tuple[TrackerReadings[Any], ...], str, list[Any]]:
    """Each camera's readings, what their time tags are, and the frames that have aberration."""
    items, attitudes, aberrated = pooled(_required(parts, "SCA1A", letter)), {}, []
    for name in sorted(name for name in items if re.fullmatch(r"camera_\d", name)):
        trusted = items[f"{name}_confidence"].values <= worst_confidence
        if doubtful := np.count_nonzero(items[name].valid & ~trusted):
            warn(f"{name}: {doubtful} samples of confidence over {worst_confidence} are unused")
        attitudes[name] = attitude = items[name].masked(trusted)
        corrected = items[f"{name}_flags"].is_set("orbit_corrected")
        usual = 2 * np.count_nonzero(corrected & attitude.valid) >= attitude.valid.sum()
        if odd := np.count_nonzero(attitude.valid & (corrected != usual)):
            warn(
                f"{name}: {odd} samples are unused, as their orbit correction is unlike the rest's"
            )
            attitudes[name] = attitude.masked(corrected == usual)
        if not usual:
            aberrated.append(attitude.target)
    if any(part.kind == "CLK1B" for part in parts):
        clock, mapping = GPS_TIME, pooled(_own(parts, "TIM1B", letter)).get("clock_offset")
        if mapping is not None and mapping.valid.any():
            attitudes, clock = in_receiver_time(attitudes, mapping), MAPPED_GPS_TIME
        elif mapping is not None:
            warn("TIM1B maps no time, so the on-board clock is taken to keep the receiver's time")
        attitudes = in_gps_time(attitudes, _required(parts, "CLK1B", letter))
    else:
        warn("there is no CLK1B, so SCA1A's tags stay in on-board time; add it for GPS time")
        clock = ON_BOARD_TIME
    return tuple(TrackerReadings(attitude) for attitude in attitudes.values()), clock, aberrated


def _mountings(
    parts: Sequence[Contents], letter: str, readings: Sequence[TrackerReadings[Any]]
) -> tuple[Rotation[Any, ScienceFrame], ...]:
    tables = pooled(_required(parts, "QSA1B", letter))
    for one in readings:
        number = grace.CAMERA_FRAMES.index(one.attitude.target) + 1
        if f"mounting_{number}" not in tables:
            raise InputError(f"QSA1B has no record for camera_{number}; give one that does")
    ends = Epochs.concatenate([one.attitude.epochs[[0, -1]] for one in readings])
    span = ends[np.argsort(ends.nanoseconds)]
    return tuple(tables[n].rotation(in_force(tables[n], span, n)) for n in sorted(tables))


def _gyro_readings(parts: Sequence[Contents], letter: str) -> GyroReadings | None:
    items = pooled(_own(parts, "IMU1B", letter))
    off = ScalarSeries(Epochs([]), np.empty(0), unit="rad")
    channels = [items.get(f"gyro_{number}", off) for number in (1, 2, 3, 4)]
    if any(channel.valid.any() for channel in channels):
        return GyroReadings([_without_wraps(channel) for channel in channels])
    if any(part.kind == "IMU1B" for part in parts):
        warn(f"IMU1B has no valid record of satellite {letter}, so no gyro is used")
    return None


def _without_wraps(angles: ScalarSeries) -> ScalarSeries:
    """The step over a wrap is taken from the rates beside it.

    The header gives the counter's range to a degree only, which is far too coarse to subtract.
    """
    times, known = angles.epochs.elapsed[angles.valid], angles.values[angles.valid]
    steps, lengths = np.diff(known), np.diff(times)
    wraps = np.abs(steps) > _GYRO_LIMIT
    if not wraps.any():
        return angles
    if wraps.all():
        return angles.masked(np.zeros(len(angles), bool))
    middles = times[:-1] + lengths / 2
    rates = np.interp(middles[wraps], middles[~wraps], (steps / lengths)[~wraps])
    jumps = np.zeros(len(known))
    jumps[1:][wraps] = steps[wraps] - rates * lengths[wraps]
    values = angles.values.copy()
    values[angles.valid] -= np.cumsum(jumps)
    return ScalarSeries(angles.epochs, values, unit="rad", valid=angles.valid)


def read_satellites(paths: Paths) -> dict[str, Satellite[ScienceFrame]]:
    """Both satellites of a GRACE pair by their letters, from the files or folders in `paths`.

    Each needs its attitude (SCA1B), its orbit (GNI1B or GNV1B) and its antenna vector (VKB1B).
    Without VKB1B, GRACE A and B get the antenna vectors of release 02, with a warning.
    """
    names, products = listed(paths), ("SCA1B", "GNI1B", "GNV1B", "VKB1B")
    parts = _load(names, Selection(products=products))
    letters, pair = "".join(_satellites(parts, *products)), {}
    with blame(brief(names)):
        if letters not in ("AB", "CD"):
            raise InputError(
                "give SCA1B, GNI1B or GNV1B, and VKB1B of A and B, or of C and D; "
                f"found: {letters or 'none'}"
            )
        for letter in letters:
            attitude = _attitude(parts, letter)
            pair[letter] = Satellite(
                attitude=attitude,
                orbit=_inertial_orbit(parts, letter),
                antenna=_antenna(parts, letter, attitude.epochs),
            )
    return pair


def _attitude(parts: Sequence[Contents], letter: str) -> Any:
    if not (own := _own(parts, "SCA1B", letter)):
        raise InputError(f"satellite {letter} has no SCA1B; add it")
    for part in own:
        if part.attributes.get("clock") == ON_BOARD_TIME:
            warn(f"{part.source}: its tags are {ON_BOARD_TIME}; combine the cameras with CLK1B")
    return pooled([only(part, re.compile("attitude")) for part in own])["attitude"]


def _inertial_orbit(parts: Sequence[Contents], letter: str) -> Orbit[IRF]:
    if not (own := _own(parts, "GNI1B", letter) or _own(parts, "GNV1B", letter)):
        raise InputError(f"satellite {letter} has no GNI1B or GNV1B; add one")
    return orbit_from(pooled([only(part, re.compile("position")) for part in own])).in_frame(IRF)


def _antenna(parts: Sequence[Contents], letter: str, during: Epochs) -> Quantity:
    if own := _own(parts, "VKB1B", letter):
        table = pooled(own)["antenna"]
        return quantity(table.values[in_force(table, during, "antenna vector")], "m")
    if letter not in grace.ANTENNA_VECTORS_RELEASE_02:
        raise InputError(f"satellite {letter} has no VKB1B; add it")
    warn(
        f"satellite {letter} has no VKB1B, so the antenna vector of release 02 is used; "
        "add VKB1B for any other release, whose vector may be 28 mm longer"
    )
    return grace.ANTENNA_VECTORS_RELEASE_02[letter]
