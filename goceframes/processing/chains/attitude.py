"""The attitude of any spacecraft, from its star trackers, gyros and other sensors."""

from typing import Any, ClassVar, Generic, Literal

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError, unknown, warn
from goceframes.frames import IRF, require
from goceframes.numerics.arrays import Bools, any_in_row, runs
from goceframes.processing.attitude.aberration import aberration_findings
from goceframes.processing.attitude.alignment import InFlightAligner
from goceframes.processing.attitude.consistency import require_consistent, require_known
from goceframes.processing.attitude.sample_smoother import SampleSmoother
from goceframes.processing.attitude.views import is_unusual, seen_by_others, tracker_views
from goceframes.processing.chains.base import Chain, Checkpoint, Run, StageName, offers
from goceframes.processing.chains.camera import Readings, checked_combination
from goceframes.processing.protocols import Aligner, AttitudeSmoother, Combiner, Screen
from goceframes.processing.results.attitude import (
    ATTITUDE_QUALITY,
    Alignment,
    AttitudeProduct,
    SmoothedAttitude,
)
from goceframes.processing.results.parts import LARGE_ERROR
from goceframes.processing.settings.chain import settings_text
from goceframes.processing.steps.combination import QuaternionCombiner
from goceframes.processing.steps.flagging import as_findings
from goceframes.processing.steps.screen import TrackerScreen, screened
from goceframes.quality import Finding, Findings, collecting, report, trackers
from goceframes.quality.flags import flags_from
from goceframes.rotation import B
from goceframes.sensors import Spacecraft, Telemetry, TrackerAttitude, without_aberration
from goceframes.series import QuaternionSeries
from goceframes.units import Quantity, QuantityLike, quantity, scalar

_LONGEST_SILENCE = 3600.0
"""Seconds without any sensor, beyond which there are no default epochs."""

_MOST_EPOCHS = 50_000_000


def _known_result(_: Any, field: Any, value: str) -> None:
    if value not in ("smoothed", "combined"):
        raise unknown(field.name, value, ("smoothed", "combined"))


@attrs.frozen(kw_only=True, eq=False, repr=False)
class AttitudeChain(Chain, Generic[B]):
    """The attitude from star trackers and gyros: screen the trackers, align the sensors, smooth.

    Attributes:
        spacecraft: Its sensors as they are known before the flight.
        screen: A `Screen`, which finds false samples, or None to keep them all.
        aligner: An `Aligner`, which estimates the sensors' alignments and delays, or None to take
            the spacecraft as it is.
        smoother: An `AttitudeSmoother`, which makes one attitude of all the samples.
        combiner: A `Combiner`. It gives the attitude by the trackers alone, and their noise σ0.
        result: Which is the product's `attitude`: the smoother's, or the combiner's.

    Examples:
        >>> from goceframes import AttitudeChain
        >>> from goceframes.simulation import SpacecraftSimulator
        >>> flight = SpacecraftSimulator(duration="2 min").run()
        >>> product = AttitudeChain(spacecraft=flight.spacecraft).run(flight.telemetry)
        >>> error = product.attitude.error_from(flight.attitude(product.epochs))
        >>> print(len(product.epochs), abs(error.values).max() < 30e-6)
        121 True
    """

    STAGES: ClassVar[tuple[str, ...]] = ("readings", "gyro", "screened", "alignment", "smoothed")

    spacecraft: Spacecraft[B] = attrs.field(validator=attrs.validators.instance_of(Spacecraft))
    screen: Screen | None = attrs.field(
        factory=lambda: TrackerScreen(lasting=False),
        validator=offers("screen", optional=True),
        metadata={"step": "screen"},
    )
    aligner: Aligner | None = attrs.field(
        factory=InFlightAligner,
        validator=offers("align", optional=True),
        metadata={"step": "align"},
    )
    smoother: AttitudeSmoother = attrs.field(
        factory=SampleSmoother, validator=offers("smooth"), metadata={"step": "smooth"}
    )
    combiner: Combiner = attrs.field(
        factory=QuaternionCombiner, validator=offers("combine"), metadata={"step": "combine"}
    )
    result: Literal["smoothed", "combined"] = attrs.field(
        default="smoothed", validator=_known_result
    )

    def stages(
        self,
        telemetry: Telemetry,
        epochs: Epochs | None = None,
        *,
        step: QuantityLike = "1 s",
        until: StageName | None = None,
        start: Checkpoint | None = None,
    ) -> Checkpoint:
        """Every stage, or those up to `until`.

        `telemetry`, `epochs`, `step` and `start` are as for `run`.
        """
        require_known(telemetry, self.spacecraft)
        at = _multiples(telemetry, scalar(step, "s", "step")) if epochs is None else epochs

        def flow(run: Run) -> None:
            readings = run.stage("readings", self._readings, telemetry)
            gyro = run.stage("gyro", lambda gyro: gyro, telemetry.gyro)
            given = Telemetry(readings, gyro, sensors=telemetry.sensors, orbit=telemetry.orbit)
            uses = self.spacecraft, self.screen
            sound = run.stage("screened", self._screen, given, uses=uses)
            given = attrs.evolve(given, star_trackers=sound)
            found = run.stage("alignment", self._align, given, uses=(self.spacecraft, self.aligner))
            run.stage("smoothed", self._smooth, given, found, at, uses=self.smoother)

        return Run(self, until, start, measurements=telemetry, spacecraft=self.spacecraft).through(
            flow
        )

    def _readings(self, telemetry: Telemetry) -> Readings:
        return without_aberration(telemetry, self.spacecraft).star_trackers

    def _screen(self, telemetry: Telemetry) -> Readings:
        sound = screened(self.screen, telemetry, self.spacecraft)
        require_consistent(attrs.evolve(telemetry, star_trackers=sound), self.spacecraft)
        return sound

    def _align(self, telemetry: Telemetry) -> Alignment[B]:
        if self.aligner is None:
            return Alignment(spacecraft=self.spacecraft)
        alignment = self.aligner.align(telemetry, self.spacecraft)
        if not isinstance(alignment, Alignment):
            raise InputError(f"{self.aligner!r} must return an Alignment")
        require(alignment.spacecraft.body, self.spacecraft.body, "the aligned spacecraft's body")
        return alignment

    def _smooth(
        self, telemetry: Telemetry, alignment: Alignment[B], epochs: Epochs
    ) -> SmoothedAttitude[B]:
        smoothed = self.smoother.smooth(telemetry, alignment, epochs)
        if not isinstance(smoothed, SmoothedAttitude) or smoothed.attitude.epochs != epochs:
            raise InputError(
                f"{self.smoother!r} must return a SmoothedAttitude at the given epochs"
            )
        require(smoothed.attitude.source, IRF, "the source of the smoothed attitude", "try .inv()")
        require(smoothed.attitude.target, self.spacecraft.body, "the smoothed attitude's target")
        return smoothed

    def run(
        self,
        telemetry: Telemetry,
        epochs: Epochs | None = None,
        *,
        step: QuantityLike = "1 s",
        start: Checkpoint | None = None,
    ) -> AttitudeProduct[B]:
        """The attitude, with its covariance, its quality and the estimates of the sensors.

        Args:
            telemetry: What the trackers and gyros recorded.
            epochs: Where the attitude is wanted; by default the multiples of `step` in GPS time.
            step: The time between those epochs.
            start: A checkpoint, whose stages are not computed again.
        """
        settings = settings_text(self)  # as they are now: a step may change as it runs
        stages = self.stages(telemetry, epochs, step=step, start=start)
        smoothed, alignment = stages.smoothed, stages.alignment
        if not smoothed.attitude.valid.any():
            raise InputError(
                f"the sensors give no attitude in {smoothed.attitude.epochs}; ask in their span"
            )
        with collecting() as said:
            views, seeing = tracker_views(smoothed, alignment.spacecraft)
            combined, sigma0, result, instant = self._combine(smoothed, views)
            rejected = self._rejections(telemetry, stages)
            seen = any_in_row(seeing) | seen_by_others(smoothed)
            report(_spoiled(result, seen, instant))
            report(aberration_findings(smoothed, alignment.spacecraft, telemetry))
            levels = {n: one.value.magnitude for n, one in alignment.noise.items() if n in rejected}
            report(trackers.noise_findings(alignment.noise_ratios, levels))
            report(trackers.undetermined_findings(alignment.undetermined))
        findings = stages.findings + said.findings
        return AttitudeProduct(
            attitude=result.attitude,
            attitude_covariance=result.covariance,
            quality=flags_from(findings, smoothed.attitude.epochs, ATTITUDE_QUALITY),
            trackers_used=seeing & result.attitude.valid[:, None],
            angular_rate=smoothed.angular_rate,
            gyro_bias=smoothed.gyro_bias,
            combined_attitude=combined,
            sigma0=sigma0,
            rejected=rejected,
            alignment=alignment,
            settings=settings,
            findings=findings,
            residuals={str(k): x for k, x in smoothed.residuals.items()}
            | dict(smoothed.other_residuals),
            parameters=smoothed.parameters,
        )

    def _rejections(self, telemetry: Telemetry, stages: Checkpoint) -> dict[str, int]:
        """By tracker, how many usable samples the screen and the smoother have left out."""
        rejected = {str(tracker.frame): 0 for tracker in self.spacecraft.star_trackers}
        for before, after in zip(telemetry.star_trackers, stages.screened, strict=True):
            frame, usable = before.attitude.target, int(before.usable.sum())
            count = usable - int(after.usable.sum()) + stages.smoothed.rejected.get(frame, 0)
            rejected[str(frame)] = count
            if 5 * count > usable:
                warn(
                    f"{count} of the {usable} samples of {frame} are rejected as false; check its "
                    "mounting and its time tags"
                )
        report(trackers.rejection_findings(rejected))
        return rejected

    def _combine(
        self, smoothed: SmoothedAttitude[B], views: list[TrackerAttitude[B]]
    ) -> tuple[QuaternionSeries[IRF, B], Quantity, SmoothedAttitude[B], float]:
        """The attitude and σ0 by the trackers alone, the `result`, and their usual variance."""
        stated = [one.tracker.noise.magnitude for one in views if one.tracker.noise is not None]
        sigma0 = quantity(float(np.mean(stated)) if stated else np.nan, "rad")
        if not any(view.biased.valid.any() for view in views):
            if self.result == "combined":
                raise InputError('no star tracker sees at these epochs; use result="smoothed"')
            others = [
                x.values[x.valid] for x in smoothed.other_residuals.values() if x.unit == "rad"
            ]
            instant = min((np.mean(x**2) * 3 for x in others if x.size), default=0.0)
            nowhere = smoothed.attitude.masked(np.zeros(len(smoothed.attitude), bool))
            return nowhere, sigma0, smoothed, float(instant)
        combination = checked_combination(self.combiner, views)
        if np.any(combination.trackers_used.sum(axis=1) > 1):
            sigma0 = combination.sigma0
        elif stated:
            combination = attrs.evolve(combination, sigma0=sigma0)
        if self.result == "combined":
            smoothed = attrs.evolve(
                smoothed, attitude=combination.attitude, covariance=combination.covariance
            )
        elif self.combiner != QuaternionCombiner() and is_unusual(combination.attitude, views):
            text = (
                f"{type(self.combiner).__name__} gives only `combined_attitude` and σ0; to make "
                'its attitude the result, set result="combined"'
            )
            report(Finding("idle_combiner", text, level="warning"))
        variances = np.einsum("nii->n", combination.covariance.values)[combination.attitude.valid]
        return combination.attitude, sigma0, smoothed, float(np.median(variances))

    def _summary(self) -> str:
        return repr(self.spacecraft)


def _multiples(telemetry: Telemetry, step: float) -> Epochs:
    """The multiples of `step` in GPS time, from the first usable sample to the last."""
    if (tick := round(step * 1e9)) < 1000:
        raise InputError(f"step must be at least a microsecond, not {step:g} s")
    every = (*telemetry.star_trackers, *telemetry.sensors.values())
    parts = [one.epochs.nanoseconds[one.valid] for one in every]
    parts += [
        one.epochs.nanoseconds[one.valid]
        for one in (telemetry.gyro.channels if telemetry.gyro else ())
    ]
    ends = []
    for own in parts:
        arcs = runs(np.ones(len(own), bool), np.diff(own) > _LONGEST_SILENCE * 1e9)
        ends += [(-(-own[arc.start] // tick), own[arc.stop - 1] // tick + 1) for arc in arcs]
    spans: list[list[int]] = []
    for first, stop in sorted(ends):
        if spans and (first - spans[-1][1]) * step <= _LONGEST_SILENCE:
            spans[-1][1] = max(spans[-1][1], stop)
        else:
            spans.append([first, stop])
    if not 0 < (count := sum(stop - first for first, stop in spans)) <= _MOST_EPOCHS:
        raise InputError(
            f"a step of {step:g} s gives {count} epochs within the data; choose another"
        )
    seconds, rest = np.divmod(tick * np.concatenate([np.arange(*span) for span in spans]), 10**9)
    return Epochs(seconds, rest / 1e9)


def _spoiled(smoothed: SmoothedAttitude[Any], seen: Bools, instant: float) -> Findings:
    """The spans of each flag. `seen` are the epochs at which a tracker sees.

    No error is large that is under the variance of the trackers' attitude at one `instant`.
    """
    valid = smoothed.attitude.valid
    variance = np.trace(smoothed.covariance.values, axis1=1, axis2=2)
    usual = np.median(variance[valid & seen] if np.any(valid & seen) else variance[valid])
    causes = {
        "no_attitude": ~valid,
        "tracker_outage": ~seen,
        "gyro_gap": valid & ~(valid if smoothed.gyro_bias is None else smoothed.gyro_bias.valid),
        "sensors_disagree": smoothed.disputed,
        "large_error": valid & (variance > max(LARGE_ERROR**2 * usual, instant)),
    }
    return as_findings(causes, smoothed.attitude.epochs)
