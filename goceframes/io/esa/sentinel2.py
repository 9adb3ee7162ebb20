"""From the series in Sentinel-2 datastrips to a spacecraft and its telemetry."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.frames import IRF
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import blame
from goceframes.io.esa.datastrip import KIND, one_satellite
from goceframes.io.inputs.measurements import brief, pooled
from goceframes.missions import sentinel2
from goceframes.missions.sentinel2 import Sentinel2Body
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.rotation import Rotation
from goceframes.sensors import GyroReadings, Spacecraft, StarTracker, Telemetry, TrackerReadings
from goceframes.series import QuaternionSeries, ScalarSeries

_CANDIDATES = 200
_CLIP = 6.0
"""Turns further than this many median distances from the mean are left out of it."""


def is_sentinel2(part: Contents) -> bool:
    """Whether `part` was read from a Sentinel-2 datastrip."""
    return part.kind == KIND


def sentinel2_telemetry(
    parts: Sequence[Contents], spacecraft: Spacecraft[Any] | None = None
) -> tuple[Spacecraft[Any], Telemetry, dict[str, str]]:
    """The spacecraft, its telemetry, and the attributes for a file, from one satellite's strips.

    Unless a `spacecraft` is given, each tracker's mounting is its constant turn to the product's
    own attitude. Nothing else is taken from that attitude.
    """
    strips = list(filter(is_sentinel2, parts))
    if not strips:
        raise InputError("there is no Sentinel-2 datastrip, and so no raw telemetry; add one")
    names = brief([strip.source for strip in strips])
    with blame(names):
        one_satellite(strips)
        satellite, items = strips[0].attributes["satellite"], pooled(strips)
        trackers = _trackers(items)
        for strip in strips:
            if not any(name.startswith("star_tracker") for name in strip):
                warn(f"{strip.source}: this datastrip has no raw telemetry of star trackers")
        gyro = _gyro_readings(items)
        if gyro is None:
            warn(f"{names}: fewer than three gyros have valid records; only the trackers are used")
        if spacecraft is None:
            mounted = _mounted(trackers, items.get("attitude"), names)
            spacecraft = Spacecraft(mounted, None if gyro is None else sentinel2.GYRO)
            trackers = [t for t in trackers if any(t.target is one.frame for one in mounted)]
            if gyro is not None and satellite not in sentinel2.CHECKED_SATELLITES:
                warn(
                    f"{names}: the gyro axes and counter steps are those of Sentinel-2A and 2B, "
                    f"and are unchecked for {satellite}"
                )
        elif spacecraft.gyro is None and gyro is not None:
            warn(f"{names}: the given spacecraft has no gyro; only the trackers are used")
            gyro = None
    readings = [TrackerReadings(attitude) for attitude in trackers]
    return spacecraft, Telemetry(readings, gyro), {"satellite": satellite}


def _trackers(items: Mapping[str, Any]) -> list[QuaternionSeries[IRF, Any]]:
    recorded = [items[name] for name in sorted(items) if re.fullmatch(r"star_tracker_\d", name)]
    if not recorded:
        raise InputError(
            "this Sentinel-2 product has no raw telemetry of star trackers: Raw_Attitudes is "
            "missing or empty; fetch the complete Level-1B or Level-1C product"
        )
    if not (usable := [attitude for attitude in recorded if attitude.valid.any()]):
        raise InputError(
            "the raw telemetry has no valid star tracker record (ATTITUDE_QUALITY is never "
            "VALIDATT, or the quaternions are fillers); choose another datastrip"
        )
    return usable


def _gyro_readings(items: Mapping[str, Any]) -> GyroReadings | None:
    off = ScalarSeries(Epochs([]), [], unit="count")
    channels = [items.get(f"gyro_{row + 1}", off) for row in range(len(sentinel2.GYRO.axes))]
    working = sum(np.count_nonzero(channel.valid) > 1 for channel in channels)
    return GyroReadings(channels) if working >= 3 else None


def _mounted(
    trackers: Sequence[QuaternionSeries[IRF, Any]],
    irf_to_body: QuaternionSeries[IRF, Sentinel2Body] | None,
    names: str,
) -> list[StarTracker[Any, Sentinel2Body]]:
    """The trackers with valid samples within the product's own attitude. The rest are noted."""
    mounted = []
    for irf_to_tracker in trackers:
        if irf_to_body is None:
            break
        turns = irf_to_tracker.inv().then(irf_to_body.interpolate(irf_to_tracker.epochs))
        if turns.valid.any():
            mean = _robust_mean(turns.values[turns.valid])
            mounting = Rotation(wxyz=mean, source=turns.source, target=Sentinel2Body)
            mounted.append(StarTracker(mounting, boresight_ratio=sentinel2.BORESIGHT_RATIO))
    if not mounted:
        raise InputError(
            "the product has no attitude of its own (Corrected_Attitudes) at the times of "
            "the trackers, so their mountings are unknown; give a spacecraft.toml"
        )
    for lost in sorted({str(t.target) for t in trackers} - {str(t.frame) for t in mounted}):
        warn(f"{names}: {lost} is not used, as it never meets the product's own attitude")
    return mounted


def _robust_mean(q: Floats) -> Floats:
    """The mean of the densest cluster of quaternions, which need hold only a quarter of them."""
    few = q[:: -(-len(q) // _CANDIDATES)]
    separations = np.arccos(np.minimum(np.abs(few @ few.T), 1.0))
    rank = min(len(few) // 4 + 1, len(few) - 1)
    mean: Floats = few[np.argmin(np.sort(separations, axis=1)[:, rank])]
    radius = None
    for _ in range(5):
        turns = quaternions.log(quaternions.multiply(quaternions.conjugate(mean), q))
        distances = np.linalg.norm(turns, axis=1)
        near = distances <= (np.quantile(distances, 0.25) if radius is None else radius)
        radius = _CLIP * np.median(distances[near]) + 1e-12
        mean = quaternions.multiply(mean, quaternions.exp(turns[near].mean(axis=0)))
    return quaternions.normalised(mean)
