"""Everything that one gradiometer flight recorded."""

from collections.abc import Iterable
from typing import Any, Self

import attrs

from goceframes._values.records import Record
from goceframes.earth.orbit import Orbit
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.quality.findings import Findings, collecting
from goceframes.sensors.gradiometer import Gradiometer
from goceframes.sensors.plausible import in_range
from goceframes.sensors.star_tracker import TrackerReadings
from goceframes.series.accelerations import Accelerations


def one_each(readings: Iterable[TrackerReadings[Any]]) -> tuple[TrackerReadings[Any], ...]:
    """An attrs converter for readings of different trackers."""
    kept = tuple(readings)
    frames = [one.attitude.target for one in kept]
    if len(set(frames)) < len(frames):
        raise InputError(f"a tracker appears twice among {frames}; join its readings first")
    return kept


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Measurements(Record):
    """What a gradiometer mission recorded: the input of `GradientChain`.

    `goceframes.io.read_measurements` reads it from files, and `GoceSimulator` makes it.

    Attributes:
        gradiometer: The instrument, of which the chain uses the arm lengths.
        accelerations: Its readings.
        star_trackers: The readings of each tracker, at epochs of its own.
        orbit: Where the satellite was, if that is known.
        findings: What reading them has found. A product inherits it.
    """

    gradiometer: Gradiometer
    accelerations: Accelerations
    star_trackers: tuple[TrackerReadings[Any], ...] = attrs.field(converter=one_each)
    orbit: Orbit[Any] | None = None
    findings: Findings = attrs.field(factory=Findings, converter=Findings, kw_only=True)

    def __attrs_post_init__(self) -> None:
        with collecting() as found:
            plausible = in_range(
                self.accelerations, "gradiometer acceleration", "the accelerations"
            )
        object.__setattr__(self, "findings", self.findings + found.findings)
        object.__setattr__(self, "accelerations", plausible)

    @property
    def epochs(self) -> Epochs:
        """The gradiometer's epochs, which the product will have."""
        return self.accelerations.epochs

    def during(self, start: Epochs, end: Epochs) -> Self:
        """Every sensor's samples from `start` up to, but without, `end`."""
        return attrs.evolve(
            self,
            accelerations=self.accelerations.during(start, end),
            star_trackers=[readings.during(start, end) for readings in self.star_trackers],
            orbit=self.orbit and self.orbit.during(start, end),
        )

    def __repr__(self) -> str:
        trackers = ", ".join(str(readings.attitude.target) for readings in self.star_trackers)
        return f"<Measurements: {len(self.epochs)} epochs, {self.epochs}; trackers {trackers}>"

    def _rows(self) -> list[tuple[str, str]]:
        return [(name, repr(value)) for name, value in self._fields().items()]
