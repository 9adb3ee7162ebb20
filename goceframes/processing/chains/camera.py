"""The steps from star trackers' readings to one attitude, and the chain of those alone."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeAlias

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import FrameMismatchError, InputError, warn
from goceframes.frames import IRF, Frame
from goceframes.processing.chains.base import Chain, Checkpoint, Run, StageName, offers
from goceframes.processing.protocols import (
    Combiner,
    Resampler,
)
from goceframes.processing.results.gradient import (
    Combination,
)
from goceframes.processing.steps.combination import QuaternionCombiner, require_views
from goceframes.processing.steps.resampling import QuadraticResampler
from goceframes.rotation import B
from goceframes.sensors import (
    Spacecraft,
    StarTracker,
    Telemetry,
    TrackerAttitude,
    TrackerBias,
    TrackerReadings,
)
from goceframes.sensors.spacecraft import on_body, on_one_body
from goceframes.series import QuaternionSeries, VectorSeries

Readings: TypeAlias = tuple[TrackerReadings[Any], ...]

_NO_TEMPERATURES = (
    "there are no star tracker temperatures, and no fitted biases; fit them with 'goceframes "
    "calibrate flight', add a CSV file with the columns time, temperature_1 [degC], ..., or state "
    "a constant with --temperature. If ESA's XML holds them, find their element with 'goceframes "
    "info FILE --tree', and name it with --temperature-element"
)


def checked_combination(combiner: Combiner, views: Sequence[TrackerAttitude[B]]) -> Combination[B]:
    """The combiner's result, if it has the frames and epochs of its input."""
    combination = combiner.combine(views)
    if not isinstance(combination, Combination):
        raise InputError(f"{combiner!r} must return Combination.of(trackers, attitude, ...)")
    views[0].biased.require_like(combination.attitude)
    views[0].biased.require_epochs(combination.attitude)
    return combination


@attrs.frozen(kw_only=True, eq=False, repr=False)
class TrackerSteps(Chain, Generic[B]):
    """The part that `CameraChain` and `GradientChain` share."""

    star_trackers: tuple[StarTracker[Any, B], ...] = attrs.field(converter=on_one_body)
    resampler: Resampler = attrs.field(
        factory=QuadraticResampler, validator=offers("resample"), metadata={"step": "resample"}
    )
    combiner: Combiner = attrs.field(
        factory=QuaternionCombiner, validator=offers("combine"), metadata={"step": "combine"}
    )

    def resample(
        self, readings: Iterable[TrackerReadings[Any]], epochs: Epochs
    ) -> tuple[TrackerAttitude[B], ...]:
        """Each tracker's view of the body at `epochs`, from the `readings` in its frame."""
        return self._views(list(readings), epochs, {})

    def _views(
        self,
        given: Sequence[TrackerReadings[Any]],
        epochs: Epochs,
        fitted: Mapping[type[Frame], TrackerBias],
    ) -> tuple[TrackerAttitude[B], ...]:
        """`resample`, with the `fitted` biases in place of the trackers' own."""
        self._require_known(given)
        by_frame = {one.attitude.target: one for one in given}
        needy = {one.frame for one in self.star_trackers if one.needs_temperature} - fitted.keys()
        lacking = {
            frame for frame in needy & by_frame.keys() if by_frame[frame].temperature is None
        }
        if lacking and lacking == by_frame.keys():
            raise InputError(_NO_TEMPERATURES)
        views: list[TrackerAttitude[Any]] = []
        for tracker in self.star_trackers:
            if tracker.frame in lacking:
                warn(
                    f"{tracker.frame} is not used: its bias needs temperatures, and it has none, "
                    "nor a fitted bias; give either"
                )
            if tracker.frame not in by_frame.keys() - lacking:
                views.append(_blind(tracker, epochs))
                continue
            found = self.resampler.resample(tracker.on_time(by_frame[tracker.frame]), epochs)
            if (bias := fitted.get(tracker.frame)) is None:
                views.append(tracker.correct(found))
            else:
                biased: Any = found.attitude.then(tracker.mounting).masked(found.usable)
                views.append(TrackerAttitude(tracker, biased, bias.at(epochs, found.temperature)))
        return tuple(views)

    def _require_known(self, given: Sequence[TrackerReadings[Any]]) -> None:
        by_frame = {one.attitude.target for one in given}
        frames = [tracker.frame for tracker in self.star_trackers]
        if len(by_frame) < len(given) or by_frame - set(frames):
            raise FrameMismatchError(
                f"there are readings in {[one.attitude.target for one in given]}, but the chain's "
                f"trackers are {frames}; give at most one set of readings for each"
            )

    def combine(self, trackers: Sequence[TrackerAttitude[B]]) -> Combination[B]:
        """One attitude from the views of the `trackers`, as `resample` gives them."""
        require_views(trackers)
        if not any(one.biased.valid.any() for one in trackers):
            raise InputError(
                f"no star tracker is usable in {trackers[0].biased.epochs}; check that their "
                "attitudes and temperatures cover that span"
            )
        return checked_combination(self.combiner, trackers)

    def _summary(self) -> str:
        return ", ".join(str(tracker.frame) for tracker in self.star_trackers)


def _blind(tracker: StarTracker[Any, B], epochs: Epochs) -> TrackerAttitude[B]:
    body, nothing = tracker.mounting.target, np.zeros((len(epochs), 4))
    attitude = QuaternionSeries(
        epochs, nothing, order="wxyz", source=IRF, target=body, valid=np.zeros(len(epochs), bool)
    )
    bias = VectorSeries(epochs, nothing[:, 1:], frame=body, unit="rad")
    return TrackerAttitude(tracker, attitude, bias)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class CameraChain(TrackerSteps[B]):
    """Resample and combine the star cameras of any spacecraft.

    Attributes:
        star_trackers: The cameras, all mounted on the same body frame.
        resampler: A `Resampler`, which brings each camera's readings to the common epochs.
        combiner: A `Combiner`, which merges them.

    Examples:
        >>> from goceframes.missions import grace
        >>> from goceframes.processing import CameraChain
        >>> from goceframes.simulation import GraceSimulator
        >>> flight = GraceSimulator(duration="60 s", blinding=False).run()
        >>> chain = CameraChain(star_trackers=grace.cameras(flight.mountings))
        >>> combination = chain.run(flight.readings[0])
        >>> print(combination.attitude.target, combination.trackers_used[30])
        ScienceFrame [ True  True]
    """

    STAGES: ClassVar[tuple[str, ...]] = ("readings", "resampled", "combined")

    # Declared again, since only this converter lets a type checker infer the body.
    star_trackers: tuple[StarTracker[Any, B], ...] = attrs.field(converter=on_body)

    def run(
        self,
        readings: Iterable[TrackerReadings[Any]],
        epochs: Epochs | None = None,
        *,
        start: Checkpoint | None = None,
    ) -> Combination[B]:
        """The attitude that the cameras give together.

        Args:
            readings: Those of each camera.
            epochs: Where it is wanted; by default at each whole GPS second among the readings.
            start: A checkpoint, whose stages are not computed again.
        """
        result: Combination[B] = self.stages(readings, epochs, start=start).combined
        return result

    def stages(
        self,
        readings: Iterable[TrackerReadings[Any]],
        epochs: Epochs | None = None,
        *,
        until: StageName | None = None,
        start: Checkpoint | None = None,
    ) -> Checkpoint:
        """Every stage, or those up to `until`. `readings`, `epochs` and `start` are `run`'s."""
        given = tuple(readings)
        if epochs is None:
            seconds = [one.attitude.epochs.seconds for one in given if len(one.attitude)]
            if not seconds:
                raise InputError("there are no camera readings to combine")
            epochs = Epochs(np.unique(np.concatenate(seconds)))
        self._require_known(given)
        spacecraft = Spacecraft(self.star_trackers)

        def flow(run: Run) -> None:
            readings, uses = (
                run.stage("readings", tuple, given),
                (self.star_trackers, self.resampler),
            )
            views = run.stage("resampled", self.resample, readings, epochs, uses=uses)
            run.stage("combined", self.combine, views, uses=self.combiner)

        context = {"measurements": Telemetry(given), "spacecraft": spacecraft}
        return Run(self, until, start, keep=True, **context).through(flow)
