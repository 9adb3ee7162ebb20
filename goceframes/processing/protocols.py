"""What a step must offer. Your class needs no base class and no registration.

A step that looks at neighbouring epochs may also have ``time_margin(step) -> Quantity``: how far
to either side, given the sampling step. Daily runs read that much beyond each day. Any step may
add findings with `goceframes.quality.report`.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from goceframes.epochs import Epochs
from goceframes.numerics.arrays import Bools
from goceframes.processing.results.attitude import Alignment, SmoothedAttitude
from goceframes.processing.results.gradient import AngularMotion, AttitudeEstimate, Combination
from goceframes.quality import Finding
from goceframes.rotation import A, B
from goceframes.sensors import (
    Accelerations,
    Spacecraft,
    Telemetry,
    TrackerAttitude,
    TrackerReadings,
)
from goceframes.series import VectorSeries


class Step(Protocol):
    """What ``chain.with_step`` inserts after a stage: any object with an `apply` method."""

    def apply(self, value: Any, context: Any, /) -> Any:
        """`value` with other numbers or flags. `context` is a `Context`, with the stages so far."""


class Screen(Protocol):
    """Finds false samples of the star trackers, before anything else uses them."""

    def screen(self, telemetry: Telemetry, spacecraft: Spacecraft[Any], /) -> Sequence[Bools]:
        """For each tracker's readings in the `telemetry` of this `spacecraft`, which are false."""


class Aligner(Protocol):
    """Estimates a spacecraft's constants from its telemetry."""

    def align(self, telemetry: Telemetry, spacecraft: Spacecraft[B], /) -> Alignment[B]:
        """The `spacecraft` as its `telemetry` shows it."""


class AttitudeSmoother(Protocol):
    """Makes one attitude of all the samples of trackers and gyros."""

    def smooth(
        self, telemetry: Telemetry, alignment: Alignment[B], epochs: Epochs, /
    ) -> SmoothedAttitude[B]:
        """The attitude of the spacecraft in `alignment` at `epochs`, from its `telemetry`."""


class Resampler(Protocol):
    """Brings one tracker's readings to other epochs."""

    def resample(self, readings: TrackerReadings[A], epochs: Epochs, /) -> TrackerReadings[A]:
        """The `readings` at `epochs`, invalid where there is too little to go on."""


class Combiner(Protocol):
    """Merges the attitudes of any number of trackers."""

    def combine(self, trackers: Sequence[TrackerAttitude[B]], /) -> Combination[B]:
        """One attitude at the epochs that the `trackers` share. `Combination.of` wraps it."""


class OutlierDetector(Protocol):
    """Finds gross errors in the accelerations."""

    def detect(self, accelerations: Accelerations, /) -> Bools:
        """Which epochs to replace in the `accelerations`, which are one gap-free arc.

        A detector with ``skips_invalid = True`` gets the whole span instead, without any bridges.
        """


class Detector(Protocol):
    """Examines a series, and says what it finds."""

    def find(self, series: Any, /) -> Iterable[Finding]:
        """The findings in `series`. The chain makes those samples invalid that are "rejected"."""


class StepDetector(Protocol):
    """Tells the steps in a bias from the other outliers."""

    def find(self, accelerations: Accelerations, outliers: Bools, /) -> Iterable[Finding]:
        """The findings at the `outliers` of the `accelerations`. Arcs end at those that "split"."""


class RateReconstructor(Protocol):
    """Merges star tracker attitudes and measured angular accelerations."""

    def reconstruct(
        self, combination: Combination[B], angular_acceleration: VectorSeries[B], /
    ) -> AngularMotion[B]:
        """The rates from the trackers' `combination` and the measured `angular_acceleration`.

        They are one gap-free arc, in which the trackers may have outages. The combination's
        `interpolation_variance` says where the accelerations are interpolated. If the result has
        a `variance`, that decides which epochs are flagged; otherwise all within `time_margin` of
        an edge or an outage are. Arcs run across a gap only if the result's `longest_gap` allows.

        The older form works too: a third parameter ``doubt`` gets the interpolation variance, and
        the step's own ``longest_gap`` then counts.
        """


class AttitudeEstimator(Protocol):
    """Improves the combined attitude."""

    def estimate(
        self,
        combination: Combination[B],
        rate: VectorSeries[B],
        angular_acceleration: VectorSeries[B],
        /,
    ) -> AttitudeEstimate[B]:
        """The attitude on one arc of the trackers' `combination`.

        It may use the reconstructed `rate`, or the measured `angular_acceleration`.
        """
