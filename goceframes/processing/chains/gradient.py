"""The chain from accelerations and star trackers to gravity gradients."""

from functools import partial
from typing import Any, ClassVar, overload

import attrs
import numpy as np

from goceframes._values.records import real_number
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.frames import CRF, GRF
from goceframes.numerics.arrays import Bools
from goceframes.numerics.signals.windows import widened
from goceframes.processing.chains.base import Checkpoint, Run, StageName, margin_of, offers
from goceframes.processing.chains.camera import Readings, TrackerSteps
from goceframes.processing.protocols import (
    AttitudeEstimator,
    Detector,
    OutlierDetector,
    RateReconstructor,
    Screen,
    StepDetector,
)
from goceframes.processing.results.gradient import (
    GRADIENT_QUALITY,
    AngularMotion,
    AttitudeEstimate,
    Combination,
    Product,
    Stages,
)
from goceframes.processing.settings.chain import settings_text
from goceframes.processing.steps import flagging
from goceframes.processing.steps.cleaning import (
    Faults,
    bridged,
    faults_of,
    outliers_of,
    without_rejected,
)
from goceframes.processing.steps.grid import Grid, gathered, on_grid
from goceframes.processing.steps.motion import Arcs, attitude_on_arcs, rates_on_arcs, stated_gap
from goceframes.processing.steps.screen import TrackerScreen, screened
from goceframes.processing.steps.slow_errors import with_slow_errors
from goceframes.processing.steps.tracker_biases import calibration_covariance, refitted
from goceframes.quality import BiasSteps, Findings, StuckReadings, collecting, report
from goceframes.quality.flags import flags_from
from goceframes.quality.outliers import MedianOutliers
from goceframes.rotation import Rotation
from goceframes.sensors import (
    Accelerations,
    CalibrationSet,
    Gradiometer,
    Measurements,
    Spacecraft,
    Telemetry,
    TrackerAttitude,
    TrackerBias,
)
from goceframes.sensors.plausible import between
from goceframes.series import FlagSeries, TensorSeries, VectorSeries
from goceframes.units import (
    Quantity,
    QuantityLike,
    in_units,
    quantity,
    scalar,
    to_quantity,
)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class GradientChain(TrackerSteps[CRF]):
    """From accelerations and star trackers to gravity gradients (Siemes, Fig. 1).

    An accelerometer feels the satellite's rotation as well as gravity. So the chain calibrates the
    accelerations, finds the angular rate from them and the trackers, and takes its effect out.
    `Stages` describes each result on the way. `goce.chain()` gives GOCE's settings.

    Attributes:
        star_trackers: The trackers, mounted on their common frame, CRF.
        screen: A `Screen`, which finds their false samples, or None to keep them all.
        resampler: A `Resampler`, which brings their readings to the gradiometer's epochs.
        combiner: A `Combiner`, which merges them into one attitude.
        stuck: A `Detector` for the accelerations as they come, by default of stuck readings.
        outliers: An `OutlierDetector` for the accelerations, or None to keep every sample.
        bias_steps: A `StepDetector`, which tells steps from the other outliers, or None.
        rates: A `RateReconstructor`, which gives the angular rate.
        attitude: An `AttitudeEstimator`, which improves the attitude with the gradiometer's help.
        check: A `Detector` for the gradients that have no flag, or None.
        physics: A `GradiometerCheck`, or anything with its method, or None.
        longest_outage: A longer time without any tracker is treated as a gap.
        longest_bridge: Gaps in the accelerations up to this long are bridged by a line.
        longest_gap: Arcs run across gaps up to this long, as far as the steps can cross them.
        weak_factor: Vxy and Vyz may be moved by this many times the `tolerance`.
        tolerance: An epoch is flagged where the known faults may move a gradient by more than
            this, at three standard deviations.
        bias_sigma: The a-priori error of the bias of a tracker whose temperature is not measured.
            If it is above zero, the chain fits such biases to the differences between the trackers.

    Examples:
        >>> from goceframes.missions import goce
        >>> from goceframes.simulation import GoceSimulator
        >>> flight = GoceSimulator(duration="5 min").run()
        >>> product = goce.chain().run(flight.measurements, flight.calibration)
        >>> gradients = product.gravity_gradient
        >>> print(gradients.frame, gradients.values.shape)
        GRF (300, 3, 3)
    """

    STAGES: ClassVar[tuple[str, ...]] = (
        *("readings", "screened", "shaken", "outliers", "cleaned", "resampled", "irf_to_crf"),
        *("proxy", "accelerations", "irf_to_grf", "rates", "attitude", "gradients", "quality"),
    )

    screen: Screen | None = attrs.field(
        factory=TrackerScreen,
        validator=offers("screen", optional=True),
        metadata={"step": "screen"},
    )

    outliers: OutlierDetector | None = attrs.field(
        factory=MedianOutliers,
        validator=offers("detect", optional=True),
        metadata={"step": "detect"},
    )
    stuck: Detector | None = attrs.field(
        factory=StuckReadings, validator=offers("find", optional=True), metadata={"step": "find"}
    )
    bias_steps: StepDetector | None = attrs.field(
        factory=BiasSteps, validator=offers("find", optional=True), metadata={"step": "find"}
    )
    check: Detector | None = attrs.field(
        default=None, validator=offers("find", optional=True), metadata={"step": "find"}
    )
    physics: Any = attrs.field(
        default=None, validator=offers("find", optional=True), metadata={"step": "find"}
    )
    rates: RateReconstructor = attrs.field(
        validator=offers("reconstruct"), metadata={"step": "reconstruct"}
    )
    attitude: AttitudeEstimator = attrs.field(
        validator=offers("estimate"), metadata={"step": "estimate"}
    )
    longest_outage: Quantity = attrs.field(
        default="600 s",
        converter=to_quantity,
        metadata=in_units("s", sign="non-negative"),
    )
    longest_bridge: Quantity = attrs.field(
        default="5 s",
        converter=to_quantity,
        metadata=in_units("s", sign="non-negative"),
        validator=between(0, "600 s", "s"),
    )
    longest_gap: Quantity = attrs.field(
        default="0 s",
        converter=to_quantity,
        metadata=in_units("s", sign="non-negative"),
        validator=between(0, "6 h", "s"),
    )
    weak_factor: float = attrs.field(default=100.0, validator=real_number(above=0))
    tolerance: Quantity = attrs.field(
        default="180 mE", converter=to_quantity, metadata=in_units("s^-2")
    )
    bias_sigma: Quantity = attrs.field(
        default="0 rad",
        converter=to_quantity,
        metadata=in_units("rad", sign="non-negative"),
        validator=between(0, "0.1 rad", "rad"),
    )

    def run(
        self,
        measurements: Measurements,
        calibration: CalibrationSet,
        *,
        start: Checkpoint | None = None,
    ) -> Product:
        """The gradients, the attitude and their quality.

        Args:
            measurements: What the gradiometer and the trackers recorded.
            calibration: An empty ``CalibrationSet()`` leaves the measurements as they are.
            start: A checkpoint, whose stages are not computed again.
        """
        settings = settings_text(self)  # as they are now: a step may change as it runs
        stages = self.stages(measurements, calibration, start=start)
        with collecting() as said:
            if lost := np.count_nonzero(~stages.gradients.valid):
                warn(
                    f"{lost} of {len(stages.gradients)} epochs have no gradient and are flagged: "
                    "invalid samples, arcs of under four epochs, or no star tracker for too long"
                )
            calibration.warn_if_carried(measurements.epochs)
        return attrs.evolve(stages.product(settings), findings=stages.findings + said.findings)

    @overload
    def stages(
        self,
        measurements: Measurements,
        calibration: CalibrationSet,
        *,
        start: Checkpoint | None = None,
    ) -> Stages: ...

    @overload
    def stages(
        self,
        measurements: Measurements,
        calibration: CalibrationSet,
        *,
        until: StageName,
        start: Checkpoint | None = None,
    ) -> Checkpoint: ...

    def stages(
        self,
        measurements: Measurements,
        calibration: CalibrationSet,
        *,
        until: StageName | None = None,
        start: Checkpoint | None = None,
    ) -> Stages | Checkpoint:
        """Every intermediate result, or a `Checkpoint` of those up to `until`.

        `measurements` and `calibration` are as for `run`. What `start` holds, from the same inputs
        and steps, is not computed again. A checkpoint, like an inserted step, also has the rows
        that were put into gaps; `filled` marks those that are bridged.
        """
        if not len(measurements.epochs):
            raise InputError("the measurements hold no gradiometer epochs")
        self._require_known(measurements.star_trackers)
        spacecraft = Spacecraft(self.star_trackers)
        run = Run(
            self,
            until,
            start,
            keep=until is not None,
            measurements=measurements,
            calibration=calibration,
            spacecraft=spacecraft,
        )
        found = run.through(lambda run: self._flow(run, measurements, calibration))
        if until:
            return found
        final = {**found, "quality": found["_final_quality"]}
        return gathered(final, found["_grid"].measured, found.findings)

    def _flow(self, run: Run, measurements: Measurements, calibration: CalibrationSet) -> None:
        """The flowchart. ``stage(name, function, *inputs)`` also runs the steps inserted there."""
        stage, gradiometer = run.stage, measurements.gradiometer

        # Star trackers: drop the false samples.
        readings = stage("readings", tuple, measurements.star_trackers)
        readings = stage("screened", self._screen, readings, uses=(self.star_trackers, self.screen))

        # Accelerations: bridge short gaps, apply the first calibration, replace the outliers.
        raw = measurements.accelerations
        alive = stage("_alive", partial(without_rejected, self.stuck), raw, uses=self.stuck)
        grid = stage("_grid", on_grid, alive, calibration, self.longest_bridge.magnitude, self._gap)
        filled = stage("filled", np.asarray, grid.filled)
        shaken = stage("shaken", CalibrationSet.apply_shaking, calibration, grid.accelerations)
        detect = partial(outliers_of, self.outliers)
        outliers = stage("outliers", detect, shaken, filled, uses=self.outliers)
        detect_steps = partial(faults_of, self.bias_steps)
        faults = stage("_faults", detect_steps, shaken, outliers, filled, uses=self.bias_steps)
        cleaned = stage("cleaned", bridged, shaken, outliers, filled)

        # Star trackers again: resample them to the accelerations' epochs, and combine them.
        steps: tuple[Any, ...] = self.star_trackers, self.resampler, self.bias_sigma
        biases = calibration.star_trackers
        views = stage("resampled", self._resampled, readings, cleaned.epochs, biases, uses=steps)
        irf_to_crf = stage("irf_to_crf", self.combine, views, uses=self.combiner)

        # Both together. The second calibration needs an angular acceleration, so the rates are
        # found twice: as a proxy before it, and for good after it.
        arcs = Arcs(self.longest_outage.magnitude, self._gap, faults.interpolated, faults.cuts)
        uncalibrated = arcs, irf_to_crf, gradiometer, cleaned
        proxy = stage("proxy", self._proxy, calibration, *uncalibrated, uses=self.rates)
        accelerations = stage("accelerations", _science_stage, calibration, cleaned, proxy)
        irf_to_grf = stage("irf_to_grf", _realigned, calibration, irf_to_crf)
        spin = gradiometer.angular_acceleration(accelerations)
        reconstruct = partial(rates_on_arcs, self.rates)
        motion = stage("_motion", reconstruct, arcs, irf_to_grf, spin, uses=self.rates)
        rate = stage("rates", partial(attrs.evolve, estimate=None), motion).rate

        # The results: attitude, gradients, and which epochs to trust.
        known = calibration, self.star_trackers, readings, irf_to_grf
        systematic = stage("_systematic", calibration_covariance, *known)
        arcs = arcs._replace(longest_gap=min(self._gap, motion.longest_gap.magnitude))
        given = arcs, irf_to_grf, rate, spin, systematic
        attitude = stage("attitude", self._attitude, *given, uses=self.attitude)
        gradients = stage(
            "gradients", Gradiometer.gravity_gradient, gradiometer, accelerations, rate
        )
        found = run.so_far().findings, grid, faults, irf_to_grf, motion, attitude, gradients
        flags = stage("_flags", self._quality, *found, uses=self)
        quality = stage("quality", lambda ours: ours, flags)
        stage("_checked", self._check, gradients, quality, uses=self.check)
        sensed = measurements, accelerations, rate, spin, irf_to_grf
        stage("_physics", self._physics, *sensed, uses=self.physics)
        stage("_final_quality", _with_later_flags, quality, flags, run.so_far().findings)

    @property
    def _gap(self) -> float:
        return max(float(self.longest_gap.magnitude), stated_gap(self.rates))

    def _screen(self, readings: Readings) -> Readings:
        return screened(self.screen, Telemetry(readings), Spacecraft(self.star_trackers))

    def _resampled(
        self, readings: Readings, epochs: Epochs, biases: tuple[TrackerBias, ...]
    ) -> tuple[TrackerAttitude[CRF], ...]:
        views = self._views(readings, epochs, {one.frame: one for one in biases})
        guessed = {one.attitude.target for one in readings if not one.temperature_varies}
        unknown = np.array([tracker.frame in guessed for tracker in self.star_trackers])
        return tuple(refitted(views, self.bias_sigma.magnitude * unknown))

    def _proxy(
        self,
        calibration: CalibrationSet,
        arcs: Arcs,
        irf_to_crf: Combination[CRF],
        gradiometer: Gradiometer,
        cleaned: Accelerations,
    ) -> AngularMotion[GRF] | None:
        if not calibration.science:
            return None
        unaligned = irf_to_crf.then(Rotation.identity(source=CRF, target=GRF))
        arcs = arcs if arcs.longest_gap else arcs._replace(interpolated=None)  # needs no variance
        found = rates_on_arcs(
            self.rates, arcs, unaligned, gradiometer.angular_acceleration(cleaned)
        )
        return AngularMotion(found.rate, found.acceleration)

    def _attitude(
        self,
        arcs: Arcs,
        combination: Combination[GRF],
        rate: VectorSeries[GRF],
        spin: VectorSeries[GRF],
        systematic: TensorSeries[GRF] | None,
    ) -> AttitudeEstimate[GRF]:
        estimate = attitude_on_arcs(self.attitude, arcs, combination, rate, spin)
        if not estimate.has_slow_errors:
            estimate = with_slow_errors(estimate, combination, estimate.tracker_factor)
        if estimate.covariance is None or systematic is None:
            return estimate
        total = estimate.covariance + systematic
        return attrs.evolve(estimate, covariance=total, systematic=systematic)

    def _quality(
        self,
        earlier: Findings,
        grid: Grid,
        faults: Faults,
        combination: Combination[GRF],
        motion: AngularMotion[GRF],
        attitude: AttitudeEstimate[GRF],
        gradients: TensorSeries[GRF],
    ) -> FlagSeries:
        """Report which epochs each fault spoils, and turn all findings so far into flags."""
        epochs, known = gradients.epochs, motion.rate.valid
        interval = quantity(epochs.step, "s")
        own = (one.step for one in self.inserted if one.after not in ("readings", "screened"))
        margin = round(sum(margin_of(step, interval) for step in own) / epochs.step)
        causes = flagging.causes_of(combination, motion, faults, margin)
        levels = flagging.damage_levels(
            motion, attitude, self.tolerance.magnitude, self.weak_factor
        )
        levels[known & ~attitude.attitude.valid] = 2  # damaged, whatever the rates
        rows = flagging.attributed(causes, levels, combination.trackers_used)
        if motion.variance is None:  # nothing says how far these reach, but the step's margin
            reach = round(margin_of(self.rates, interval) / epochs.step)
            for name in ("arc_edge", "tracker_outage"):
                rows[name] = rows[name] | (widened(causes[name], reach) & known)
        rows["no_gradient"] = ~gradients.valid | grid.filled
        if grid.measured is not None:  # a row that the measurements lack is missing, not invalid
            rows["no_gradient"] &= np.isin(np.arange(len(epochs)), grid.measured)
        report(found := flagging.as_findings(rows, epochs, causes))
        return flags_from(earlier + found, epochs, GRADIENT_QUALITY)

    def _check(self, gradients: TensorSeries[GRF], quality: FlagSeries) -> None:
        if self.check is not None:
            report(self.check.find(gradients.masked(quality.words == 0)))

    def _physics(
        self,
        measurements: Measurements,
        accelerations: Accelerations,
        rate: VectorSeries[GRF],
        spin: VectorSeries[GRF],
        combination: Combination[GRF],
    ) -> None:
        if self.physics is not None:  # the gradients anew, as a user's step may have filtered them
            gradients = measurements.gradiometer.gravity_gradient(accelerations, rate)
            report(self.physics.find(spin, combination.attitude, gradients, measurements.orbit))

    def remove_outliers(self, accelerations: Accelerations) -> tuple[Accelerations, Bools]:
        """The `accelerations` with their outliers bridged, and where those were."""
        outliers = outliers_of(self.outliers, accelerations)
        return accelerations.bridged(outliers), outliers

    def reconstruct_rates(
        self, combination: Combination[GRF], angular_acceleration: VectorSeries[GRF]
    ) -> AngularMotion[GRF]:
        """The rates from the trackers' `combination` and the measured `angular_acceleration`.

        The chain's `rates` runs on each gap-free arc, and the results are joined.
        """
        arcs = Arcs(self.longest_outage.magnitude)
        return rates_on_arcs(self.rates, arcs, combination, angular_acceleration)

    def estimate_attitude(
        self,
        combination: Combination[GRF],
        rate: VectorSeries[GRF],
        angular_acceleration: VectorSeries[GRF],
    ) -> AttitudeEstimate[GRF]:
        """The attitude from the trackers' `combination`, the `rate` and `angular_acceleration`.

        The chain's `attitude` runs on each gap-free arc, and the results are joined.
        """
        arcs = Arcs(self.longest_outage.magnitude)
        return attitude_on_arcs(self.attitude, arcs, combination, rate, angular_acceleration)

    def time_margin(self, step: QuantityLike) -> Quantity:
        """How much data an epoch needs on either side, at this sampling `step`."""
        interval = quantity(scalar(step, "s", "the step"), "s")

        def margin(*steps: object) -> float:
            return sum(margin_of(one, interval) for one in steps)

        detectors = margin(self.stuck, self.outliers, self.bias_steps)
        total = max(margin(self.screen, self.resampler, self.combiner), detectors)
        total += margin(self.rates, self.rates, self.attitude)
        total += margin(*(one.step for one in self.inserted))
        gap = max(self.longest_bridge.magnitude, self._gap)
        return quantity(total + self.longest_outage.magnitude + gap, "s")


def _with_later_flags(quality: FlagSeries, first: FlagSeries, findings: Findings) -> FlagSeries:
    """The `quality` with the flags of all `findings`, but for those that a step has cleared.

    The `first` flags are those from before the steps after "quality" and the check.
    """
    later = flags_from(findings, quality.epochs, quality.bits).words & ~first.words
    words = np.where(quality.valid, quality.words | later, np.nan)
    return FlagSeries(quality.epochs, words, bits=quality.bits) if later.any() else quality


def _science_stage(
    calibration: CalibrationSet, cleaned: Accelerations, proxy: AngularMotion[GRF] | None
) -> Accelerations:
    return cleaned if proxy is None else calibration.apply_science(cleaned, proxy.acceleration)


def _realigned(calibration: CalibrationSet, irf_to_crf: Combination[CRF]) -> Combination[GRF]:
    return irf_to_crf.then(calibration.misalignment(irf_to_crf.epochs))
