"""The frames that travel with a satellite."""

from typing import Any

import numpy as np

from goceframes._values.records import sealed
from goceframes.earth.coarseness import (
    POINTS,
    VELOCITY_POINTS,
    across_holes,
    coarse_epochs,
    coarse_velocities,
)
from goceframes.earth.orbit import Orbit
from goceframes.earth.orientation import EarthOrientation
from goceframes.earth.rotation import IRF_TO_EME2000, earth_rotation, in_frame
from goceframes.epochs import Epochs
from goceframes.frame_graph import FrameGraph, Link
from goceframes.frames import IRF, ITRF, LNOF, LORF
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats
from goceframes.rotation import A, B, matrix_quaternions
from goceframes.series import QuaternionSeries, VectorSeries
from goceframes.series.base import scattered

_FEWEST = 4
"""An arc of fewer samples does not show how the orbit bends between them."""
_INVALID = "they are flagged invalid"


def irf_to_lorf(
    orbit: Orbit[Any], epochs: Epochs | None = None, *, orientation: EarthOrientation | None = None
) -> QuaternionSeries[IRF, LORF]:
    """The rotation into the local orbital frame of `orbit` at `epochs`, by default the orbit's.

    The orbit is in IRF, EME2000 or ITRF, and `orientation` is that of `earth_rotation`. Missing
    velocities are derived from the positions. The result is invalid in the orbit's gaps and, with a
    warning, where its steps are too long for 1 µrad.
    """
    position, velocity = orbit.position, orbit.velocity
    if velocity is None or not velocity.valid.any():
        position = _long_arcs(position)
        velocity = position.derivative(points=VELOCITY_POINTS)
        velocity = velocity.masked(~coarse_velocities(position, _INVALID))
    position = sound_positions(position.masked(velocity.valid), epochs)
    inertial = Orbit(position, _at(velocity, epochs)).in_frame(IRF, orientation)
    assert inertial.velocity is not None
    momentum = inertial.position.cross(inertial.velocity)
    valid = momentum.valid & momentum.values.any(axis=1)
    forward, normal = inertial.velocity.values[valid], momentum.values[valid]
    x, y = (one / np.linalg.norm(one, axis=1, keepdims=True) for one in (forward, normal))
    q = matrix_quaternions(np.stack([x, y, np.cross(x, y)], axis=1))
    return _series(momentum.epochs, q, valid, IRF, LORF)


def itrf_to_lnof(
    orbit: Orbit[Any], epochs: Epochs | None = None, *, orientation: EarthOrientation | None = None
) -> QuaternionSeries[ITRF, LNOF]:
    """The rotation into north, west and up along `orbit` at `epochs`, by default the orbit's.

    The orbit is in IRF, EME2000 or ITRF, and `orientation` is that of `earth_rotation`. Right above
    a pole, north is that of longitude zero. The result is invalid in the orbit's gaps and, with a
    warning, where its steps are too long for 1 µrad.
    """
    position = in_frame(sound_positions(orbit.position, epochs), ITRF, orientation)
    valid = position.valid & position.values.any(axis=1)
    x, y, z = position.values[valid].T + 0.0  # no negative zero, whose longitude is 180°
    longitude, colatitude = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
    q = quaternions.from_euler(np.column_stack([longitude + np.pi, -colatitude]), "ZY")
    return _series(position.epochs, q, valid, ITRF, LNOF)


def orbit_frames(
    orbit: Orbit[Any],
    epochs: Epochs | None = None,
    *links: Link,
    orientation: EarthOrientation | None = None,
) -> FrameGraph:
    """A graph of IRF, EME2000, ITRF, and the LORF and LNOF of `orbit`, joined with your `links`.

    A link may be an attitude. By default the `epochs` are those of the first series among the
    links, or else the orbit's. `orientation` is that of `earth_rotation`.

    Examples:
        This satellite flies north over the equator, so its two local frames nearly coincide.

        >>> from goceframes import Epochs, VectorSeries
        >>> from goceframes.earth import Orbit, orbit_frames
        >>> from goceframes.frames import IRF, LNOF, LORF
        >>> noon = Epochs.parse("2010-03-01T12:00:00", scale="utc")
        >>> position = VectorSeries(noon, [[6630, 0, 0]], frame=IRF, unit="km")
        >>> velocity = VectorSeries(noon, [[0, 0, 7750]], frame=IRF, unit="m/s")
        >>> turn = orbit_frames(Orbit(position, velocity)).between(LORF, LNOF)
        >>> turn.angle.m_as("deg").round(1).tolist()
        [0.0]
    """
    if epochs is None:
        epochs = next((link.epochs for link in links if isinstance(link, QuaternionSeries)), None)
    orbital = irf_to_lorf(orbit, epochs, orientation=orientation)
    north = itrf_to_lnof(orbit, epochs, orientation=orientation)
    earth = earth_rotation(orbital.epochs, orientation)
    return FrameGraph([IRF_TO_EME2000, earth, orbital, north, *links])


def argument_of_latitude(position: Floats, velocity: Floats) -> Floats:
    """The angle flown since crossing the equator northwards, from rows of inertial vectors."""
    pole = np.cross(position, velocity)
    node = np.cross([0, 0, 1], pole)
    ahead = np.cross(pole / np.linalg.norm(pole, axis=1, keepdims=True), node)
    return np.asarray(
        np.arctan2(np.vecdot(position, ahead), np.vecdot(position, node)) % (2 * np.pi)
    )


def sound_positions(position: VectorSeries[A], epochs: Epochs | None) -> VectorSeries[A]:
    """The positions at `epochs`; invalid, with a warning, where the steps are too long."""
    found = _at(position, epochs)
    if found is position:
        return found
    return found.masked(~coarse_epochs(_long_arcs(position), found.epochs, _INVALID))


def _long_arcs(series: VectorSeries[A]) -> VectorSeries[A]:
    keep = np.ones(len(series), bool)
    for arc in series.arcs():
        keep[arc] = arc.stop - arc.start >= _FEWEST
    return series.masked(keep)


def _at(series: VectorSeries[A], epochs: Epochs | None) -> VectorSeries[A]:
    if epochs is None:
        return series
    if epochs == series.epochs:
        return across_holes(series, series)
    return across_holes(series, _long_arcs(series).interpolate(epochs, points=POINTS))


def _series(
    epochs: Epochs, q: Floats, valid: Bools, source: type[A], target: type[B]
) -> QuaternionSeries[A, B]:
    q = sealed(scattered(quaternions.continuous(q), valid))
    return QuaternionSeries(epochs, q, order="wxyz", source=source, target=target, valid=valid)
