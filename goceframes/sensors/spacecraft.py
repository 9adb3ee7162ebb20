"""A body with its attitude sensors, and what those recorded."""

from collections.abc import Iterable, Mapping
from typing import Any, Generic, Self

import attrs

from goceframes._values.records import Record
from goceframes.earth.orbit import Orbit
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import require
from goceframes.quality.findings import Findings
from goceframes.rotation import B
from goceframes.sensors.gyro import Gyro, GyroReadings
from goceframes.sensors.measurements import one_each
from goceframes.sensors.observation import Sensor
from goceframes.sensors.star_tracker import StarTracker, TrackerReadings


def on_one_body(trackers: Iterable[Any]) -> tuple[Any, ...]:
    """An attrs converter for trackers that share a body frame, each with a frame of its own."""
    kept = tuple(trackers)
    if not kept or len({tracker.frame for tracker in kept}) < len(kept):
        raise InputError("give at least one star tracker, and a frame of its own for each")
    for tracker in kept:
        require(tracker.mounting.target, kept[0].mounting.target, f"the body of {tracker.frame}")
    return kept


def on_body(trackers: Iterable[StarTracker[Any, B]]) -> tuple[StarTracker[Any, B], ...]:
    """`on_one_body` with the body in its type. mypy cannot follow it in an inherited field."""
    return on_one_body(trackers)


def _any_on_body(trackers: Iterable[StarTracker[Any, B]]) -> tuple[StarTracker[Any, B], ...]:
    return on_one_body(kept) if (kept := tuple(trackers)) else ()


def _sensors(sensors: Iterable[Sensor]) -> tuple[Sensor, ...]:
    return tuple(sensors)


@attrs.frozen(eq=False, slots=False, repr=False)
class Spacecraft(Record, Generic[B]):
    """A body with its attitude sensors. `io.read_spacecraft` reads one from a file.

    Attributes:
        star_trackers: The first of them defines the body: the others are aligned to it.
        gyro: Its gyros, if it has any.
        sensors: Its other sensors: a `DirectionSensor`, or any `Sensor` of your own. Without a
            star tracker, their mountings are taken as they are stated.
        frame: The body's frame. It is needed only if no sensor has a mounting.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Gyro, Rotation, Spacecraft, StarTracker
        >>> from goceframes.frames import CRF, SRF1
        >>> tracker = StarTracker(Rotation.identity(source=SRF1, target=CRF), boresight_ratio=8)
        >>> Spacecraft([tracker], Gyro(np.eye(3), frame=CRF))
        <Spacecraft CRF: trackers SRF1; 3 gyros>
    """

    star_trackers: tuple[StarTracker[Any, B], ...] = attrs.field(default=(), converter=_any_on_body)
    gyro: Gyro[B] | None = None
    sensors: tuple[Sensor, ...] = attrs.field(default=(), kw_only=True, converter=_sensors)
    frame: type[B] | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not self.star_trackers and not self.sensors:
            raise InputError("give at least one star tracker, or another sensor of the attitude")
        for one in self.sensors:
            if lacking := [
                a for a in ("name", "noise", "unknowns", "observe") if not hasattr(one, a)
            ]:
                raise InputError(f"{one!r} is no Sensor; give it {' and '.join(lacking)}")
        names = [one.name for one in self._every()]
        if len(set(names)) < len(names):
            raise InputError(f"the sensors are called {', '.join(names)}; give each its own name")
        for what, frame in self._bodies().items():
            require(frame, self.body, what)
        if not self._bodies():
            raise InputError("no sensor has a mounting, so name the body's frame with frame=")

    def _every(self) -> list[Any]:
        return [*self.star_trackers, *self.sensors, *filter(None, [self.gyro])]

    def _bodies(self) -> dict[str, Any]:
        """The body's frame, by everything that names it."""
        mounted = [one for one in self._every() if hasattr(one, "mounting")]
        found = {f"the body of {one.name}": one.mounting.target for one in mounted}
        found |= {
            "the frame of the gyro's axes": self.gyro and self.gyro.frame,
            "frame": self.frame,
        }
        return {what: frame for what, frame in found.items() if frame is not None}

    @property
    def body(self) -> type[B]:
        """The body's frame."""
        frame: type[B] = next(iter(self._bodies().values()))
        return frame

    def __repr__(self) -> str:
        trackers = [one.name for one in self.star_trackers]
        others, gyros = [one.name for one in self.sensors], len(self.gyro.axes) if self.gyro else 0
        return f"<Spacecraft {self.body}: {_listed(trackers, others, gyros)}>"

    def _rows(self) -> list[tuple[str, str]]:
        return [(type(one).__name__, repr(one)) for one in self._every()]


def _listed(trackers: list[str], others: list[str], gyros: int) -> str:
    parts = [f"trackers {', '.join(trackers)}" if trackers else "no trackers", *others]
    return "; ".join([*parts, f"{gyros or 'no'} gyros"])


@attrs.frozen(eq=False, slots=False, repr=False)
class Telemetry(Record):
    """What a spacecraft's attitude sensors recorded: the input of `AttitudeChain`.

    Attributes:
        star_trackers: At most one set of readings for each tracker, at any rate. Readings belong
            to the tracker whose frame they have.
        gyro: The gyros' readings, if there are any.
        sensors: The readings of the spacecraft's other sensors, by their names.
        orbit: It is needed for trackers that do not correct for aberration.
        findings: What reading them has found. A product inherits it.
    """

    star_trackers: tuple[TrackerReadings[Any], ...] = attrs.field(default=(), converter=one_each)
    gyro: GyroReadings | None = None
    sensors: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    orbit: Orbit[Any] | None = attrs.field(default=None, kw_only=True)
    findings: Findings = attrs.field(factory=Findings, converter=Findings, kw_only=True)

    def during(self, start: Epochs, end: Epochs) -> Self:
        """Every sensor's samples from `start` up to, but without, `end`."""
        trackers = [readings.during(start, end) for readings in self.star_trackers]
        others = {name: one[one.epochs.between(start, end)] for name, one in self.sensors.items()}
        gyro = self.gyro and self.gyro.during(start, end)
        return attrs.evolve(self, star_trackers=trackers, gyro=gyro, sensors=others)

    def __repr__(self) -> str:
        trackers = [str(readings.attitude.target) for readings in self.star_trackers]
        gyros = len(self.gyro.channels) if self.gyro else 0
        return f"<Telemetry: {_listed(trackers, list(self.sensors), gyros)}>"

    def _rows(self) -> list[tuple[str, str]]:
        every = (*self.star_trackers, *self.sensors.values(), self.gyro)
        return [(type(one).__name__, repr(one)) for one in every if one is not None]
