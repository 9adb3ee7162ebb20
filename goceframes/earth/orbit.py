"""Where a satellite was."""

from functools import cached_property
from typing import Any, Generic, cast

import attrs
import numpy as np

from goceframes._values.records import Record, sealed
from goceframes.earth.coarseness import POINTS, across_holes, coarse_epochs
from goceframes.earth.orientation import EarthOrientation
from goceframes.earth.rotation import earth_rate, in_frame, turn_between
from goceframes.epochs import Epochs
from goceframes.errors import warn
from goceframes.frames import ITRF, require
from goceframes.numerics.arrays import cross
from goceframes.rotation import A, B
from goceframes.series import VectorSeries

_RADII, _FASTEST = (6.0e6, 1e13), 2e5
"""The plausible distances from the Earth's centre in m, and the highest plausible speed in m/s."""


@attrs.frozen(eq=False, slots=False)
class Orbit(Record, Generic[A]):
    """Where a satellite was.

    Attributes:
        position: From the Earth's centre.
        velocity: At the same epochs and in the same frame, if it is known.

    Examples:
        What stands still over the equator moves eastwards in the inertial frame.

        >>> from goceframes import Epochs, VectorSeries
        >>> from goceframes.earth import Orbit
        >>> from goceframes.frames import IRF, ITRF
        >>> noon = Epochs.parse("2010-03-01T12:00:00", scale="utc")
        >>> position = VectorSeries(noon, [[42164, 0, 0]], frame=ITRF, unit="km")
        >>> velocity = VectorSeries(noon, [[0, 0, 0]], frame=ITRF, unit="m/s")
        >>> Orbit(position, velocity).in_frame(IRF).velocity.norm().values.round().tolist()
        [3075.0]
    """

    position: VectorSeries[A]
    velocity: VectorSeries[A] | None = None

    def __attrs_post_init__(self) -> None:
        self.position.require_unit("m", "a position")
        if self.velocity is not None:
            self.velocity.require_unit("m/s", "a velocity")
            self.velocity.require_epochs(self.position)
            require(self.velocity.frame, self.position.frame, "the frame of the velocity")
        radius = np.linalg.norm(self.position.values, axis=1)
        wrong = self.position.valid & ((radius < _RADII[0]) | (radius > _RADII[1]))
        if self.velocity is not None:
            wrong |= self.velocity.valid & (np.linalg.norm(self.velocity.values, axis=1) > _FASTEST)
        # If most are, this is no orbit around the Earth, and a gravity model will say so.
        if 0 < (count := int(wrong.sum())) < self.position.valid.sum() / 2:
            warn(
                f"the orbit: {count} samples are inside the Earth, or impossibly far or fast, and "
                f"are flagged invalid, the first at {self.position.epochs[int(np.argmax(wrong))]}"
            )
            object.__setattr__(self, "position", self.position.masked(~wrong))
            if self.velocity is not None:
                object.__setattr__(self, "velocity", self.velocity.masked(~wrong))

    def during(self, start: Epochs, end: Epochs) -> "Orbit[A]":
        """The samples from `start` up to, but without, `end`."""
        velocity = None if self.velocity is None else self.velocity.during(start, end)
        return Orbit(self.position.during(start, end), velocity)

    def in_frame(self, frame: type[B], orientation: EarthOrientation | None = None) -> "Orbit[B]":
        """The same orbit in `frame`, which is IRF, EME2000 or ITRF.

        A velocity in ITRF is that over the ground. `orientation` is that of `earth_rotation`.
        """
        own: Any = self.position.frame
        if own is frame:
            return cast("Orbit[B]", self)
        turn = turn_between(own, frame, self.position.epochs, orientation)
        position, velocity = self.position.rotated(turn), self.velocity
        if velocity is None:
            return Orbit(position)
        if own is ITRF:
            return Orbit(
                position, velocity.rotated(turn) + _corotation_velocity(position, orientation)
            )
        if frame is ITRF:
            velocity = velocity - _corotation_velocity(self.position, orientation)
        return Orbit(position, velocity.rotated(turn))

    def position_at(self, epochs: Epochs) -> VectorSeries[A]:
        """The positions at `epochs`; invalid outside the orbit and in its gaps.

        They come from an eight-point polynomial, which bridges a hole of a row or two. It warns
        where the steps are so long that the error may exceed a millionth of the radius.
        """
        known = self._last.get("position")
        if known is None or known.epochs is not epochs:  # studies ask for the same epochs again
            known = self.position.interpolate(epochs, points=POINTS)
            known = self._last["position"] = across_holes(self.position, known)
            coarse_epochs(self.position, known.epochs, "they are used as they are")
        return known

    @cached_property
    def _last(self) -> dict[str, VectorSeries[A]]:
        return {}


def _corotation_velocity(
    position: VectorSeries[A], orientation: EarthOrientation | None
) -> VectorSeries[A]:
    """ω × r: how fast the Earth-fixed point at each inertial position moves."""
    rate = in_frame(earth_rate(position.epochs, orientation), position.frame)
    with np.errstate(invalid="ignore", over="ignore"):  # invalid samples may hold anything
        return position.with_values(sealed(cross(rate.values, position.values)), unit="m/s")
