"""The aberration of starlight, which turns the attitude of a tracker that does not correct it."""

from typing import Any

import attrs
import erfa
import numpy as np

from goceframes.earth.gravity import RADIUS
from goceframes.earth.orbit import Orbit
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.frames import IRF
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.quality.findings import Finding, report
from goceframes.sensors.spacecraft import Spacecraft, Telemetry
from goceframes.sensors.star_tracker import TrackerReadings

_GPS_ZERO = 2444244.5
"""The Julian date of GPS second zero. TDB is 51 s ahead, in which the Earth gains 0.3 m/s."""


def barycentric_velocity(epochs: Epochs, orbit: Orbit[Any] | None) -> Floats:
    """The velocity in IRF over that of light: the Earth's, and the `orbit`'s if there is one.

    It is NaN where the orbit does not reach.
    """
    seconds = epochs.seconds
    hours = np.unique(seconds // 3600)
    grid = 3600.0 * np.union1d(hours, hours + 1)
    earth = erfa.epv00(_GPS_ZERO, grid / DAY)[1]["v"] * erfa.DAU / DAY
    velocity = np.transpose([np.interp(seconds, grid, axis) for axis in earth.T])
    if orbit is not None:
        position = orbit.in_frame(IRF).position
        position = position[position.valid]
        if (radius := np.median(quaternions.norm(position.values))) < RADIUS:
            raise InputError(f"the orbit is {radius:.4g} m from the Earth's centre; check its unit")
        # A central difference over a second; at an end of the orbit, one over the half inside.
        before, now, after = (
            position.interpolate(epochs.shifted(t), points=8) for t in (-0.5, 0, 0.5)
        )
        first, last = (np.where(x.valid[:, None], x.values, now.values) for x in (before, after))
        span = (1 * before.valid + after.valid) / 2
        velocity += (last - first) / np.where(now.valid & (span > 0), span, np.nan)[:, None]
    return np.asarray(velocity / erfa.CMPS)


def aberration(irf_to_tracker: Floats, velocity: Floats) -> Floats:
    """The error of a tracker's attitude, as a turn about its own axes.

    The stars seem moved towards the `velocity` β, which is that of `barycentric_velocity`. So the
    tracker believes that its boresight b is moved away from it, by the turn −b × β.
    """
    return -np.cross([0, 0, 1], quaternions.rotate(irf_to_tracker, velocity))


def without_aberration(telemetry: Telemetry, spacecraft: Spacecraft[Any]) -> Telemetry:
    """The `telemetry` with the aberration taken out of the trackers that do not correct for it.

    Those are the trackers of `spacecraft` whose `corrects_aberration` is false. It takes the
    telemetry's `orbit`. Where that lacks, only the Earth's part is taken out, with a doubt.
    """
    frames = [one.frame for one in spacecraft.star_trackers if not one.corrects_aberration]
    readings = [
        _corrected(one, telemetry.orbit)
        if one.attitude.target in frames and not one.aberration_removed and one.usable.any()
        else one
        for one in telemetry.star_trackers
    ]
    return attrs.evolve(telemetry, star_trackers=readings) if frames else telemetry


def _corrected(readings: TrackerReadings[Any], orbit: Orbit[Any] | None) -> TrackerReadings[Any]:
    seen, name = readings.attitude, str(readings.attitude.target)
    velocity = barycentric_velocity(seen.epochs, orbit)
    known = ~np.isnan(velocity[:, 0])
    if orbit is None:
        text = (
            f"{name} does not correct for aberration, and there is no orbit, so only the Earth's "
            "velocity is allowed for. Up to 26 µrad remain; give the orbit (--orbit)"
        )
        report(Finding("aberration", text, sensor=name, size=26e-6, unit="rad", level="doubt"))
    elif not known[seen.valid].any():
        raise InputError(
            f"the orbit ({orbit.position.epochs}) does not reach the samples of {name} "
            f"({seen.epochs}); give the orbit of that time"
        )
    elif lost := np.count_nonzero(seen.valid & ~known):
        text = (
            f"the orbit does not reach {lost:,} samples of {name}, in which up to 26 µrad of "
            "aberration remain; give an orbit that covers them"
        )
        report(Finding("aberration", text, sensor=name, count=lost, level="doubt"))
        velocity[~known] = barycentric_velocity(seen.epochs[~known], None)
    error = aberration(seen.values, np.nan_to_num(velocity))
    q = quaternions.multiply(seen.values, quaternions.exp(-error))
    return attrs.evolve(readings, attitude=seen.with_values(q), aberration_removed=True)
