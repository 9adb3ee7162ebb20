"""What the steps and the chain return."""

from collections.abc import Mapping
from typing import Any, Generic, Self

import attrs
import numpy as np

from goceframes._values.records import Record
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import CRF, GRF, IRF, require
from goceframes.numerics.arrays import Bools
from goceframes.processing.results.combination import Combination as Combination
from goceframes.processing.results.parts import SeriesRecord, frozen_flags
from goceframes.quality.findings import Findings
from goceframes.rotation import B
from goceframes.sensors import Accelerations, TrackerAttitude, TrackerReadings
from goceframes.series import FlagSeries, QuaternionSeries, Series, TensorSeries, VectorSeries
from goceframes.units import Quantity, in_units, to_quantity

GRADIENT_QUALITY = {
    "no_gradient": 0,
    "bridged_gap": 1,
    "outlier": 2,
    "arc_edge": 3,
    "tracker_outage": 4,
    "one_tracker": 5,
    "long_gap": 6,
    "large_error": 7,
    "bias_step": 8,
}
"""The bits of a gradient product's `quality`."""


@attrs.frozen(eq=False, slots=False)
class AngularMotion(Record, Generic[B]):
    """The angular rate of a body against inertial space, and its derivative.

    Attributes:
        variance: If the step knows it: what edges, outages and bridges leave of the rate's error.
        estimate: The attitude, if the step finds it on the way.
        noise: The noise levels that the step took from the data, under its settings' names.
        longest_gap: The longest gap in the accelerations across which the step can carry this.
    """

    rate: VectorSeries[B]
    acceleration: VectorSeries[B]
    variance: VectorSeries[B] | None = attrs.field(default=None, kw_only=True)
    estimate: "AttitudeEstimate[B] | None" = attrs.field(default=None, kw_only=True)
    noise: Mapping[str, Quantity] = attrs.field(factory=dict, kw_only=True)
    longest_gap: Quantity = attrs.field(
        default="0 s",
        converter=to_quantity,
        metadata=in_units("s", sign="non-negative"),
        kw_only=True,
    )

    def __attrs_post_init__(self) -> None:
        self.rate.require_unit("rad/s", "an angular rate")
        self.acceleration.require_unit("rad/s^2", "an angular acceleration")
        self.rate.require_epochs(self.acceleration)
        require(self.acceleration.frame, self.rate.frame, "the frame of the angular acceleration")


@attrs.frozen(eq=False, slots=False)
class AttitudeEstimate(Record, Generic[B]):
    """An attitude and, if the estimator knows it, its formal covariance in body axes.

    Attributes:
        systematic: The part of `covariance` that comes from the calibration, and does not average
            out. Flags are set by the rest.
        tracker_factor: What the estimator has multiplied the trackers' covariance by.
        has_slow_errors: Whether `covariance` allows for the trackers' slow errors. If it does not,
            the chain widens it.
        longest_gap: The longest gap in the accelerations across which the step can carry this.
    """

    attitude: QuaternionSeries[IRF, B]
    covariance: TensorSeries[B] | None = None
    systematic: TensorSeries[B] | None = attrs.field(default=None, kw_only=True)
    tracker_factor: float = attrs.field(default=1.0, kw_only=True)
    has_slow_errors: bool = attrs.field(default=False, kw_only=True)
    longest_gap: Quantity = attrs.field(
        default="0 s",
        converter=to_quantity,
        metadata=in_units("s", sign="non-negative"),
        kw_only=True,
    )


def require_arc(combination: Combination[B], series: VectorSeries[B], unit: str) -> None:
    """Check the inputs of a step that works on one gap-free, evenly sampled arc."""
    require(series.frame, combination.attitude.target, f"the frame of the series in {unit}")
    series.require_unit(unit, "this input")
    series.require_epochs(combination.attitude)
    if len(series) < 2 or not series.valid.all() or irregular_steps(series.epochs).any():
        raise InputError(
            "this step needs one gap-free, evenly sampled arc; call it through the chain, "
            "or on each of the series' .arcs()"
        )


def irregular_steps(epochs: Epochs) -> Bools:
    """The steps that differ from the usual one by more than a quarter."""
    result: Bools = np.abs(np.diff(epochs.elapsed) - epochs.step) > epochs.step / 4
    return result


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Product(SeriesRecord):
    """The chain's result, at every gradiometer epoch. What could not be computed is invalid.

    Attributes:
        gravity_gradient: The second derivatives of the potential, in the gradiometer's frame.
        attitude: The best attitude of the gradiometer, from the trackers and the rates.
        angular_rate: That of the gradiometer against inertial space.
        angular_acceleration: The derivative of that rate.
        combined_attitude: The trackers' attitude after the misalignment correction.
        trackers_used: (epoch, tracker) flags.
        interpolated: Where outliers in the accelerations were replaced.
        sigma0: The noise of one tracker across its boresight, by the combiner.
        accelerations: The calibrated accelerations.
        attitude_covariance: Of the error of `attitude`, in the gradiometer's axes.
        settings: The chain that made it, as the text of a settings file.
        quality: Zero where nothing is known to make an epoch worse than the chain's usual error.
        rejected: By tracker, how many samples the screen found false.
        noise: The noise levels that the chain took from the data, under their settings' names.
        findings: What was found in the data on the way, and what was done about it.
    """

    gravity_gradient: TensorSeries[GRF]
    attitude: QuaternionSeries[IRF, GRF]
    angular_rate: VectorSeries[GRF]
    angular_acceleration: VectorSeries[GRF]
    combined_attitude: QuaternionSeries[IRF, GRF] | None = None
    trackers_used: Bools | None = attrs.field(
        default=None, converter=attrs.converters.optional(frozen_flags)
    )
    interpolated: Bools | None = attrs.field(
        default=None, converter=attrs.converters.optional(frozen_flags)
    )
    sigma0: Quantity | None = None
    accelerations: Accelerations | None = None
    attitude_covariance: TensorSeries[GRF] | None = None
    settings: str = ""
    quality: FlagSeries | None = None
    rejected: Mapping[str, int] = attrs.Factory(dict)
    noise: Mapping[str, Quantity] = attrs.Factory(dict)
    findings: Findings = attrs.field(factory=Findings, converter=Findings, kw_only=True)

    @property
    def epochs(self) -> Epochs:
        """The gradiometer's epochs."""
        return self.gravity_gradient.epochs

    def __getitem__(self, rows: slice) -> Self:
        fields = self._fields().items()
        parts: Any = {k: v[rows] for k, v in fields if isinstance(v, Series | np.ndarray)}
        if len(epochs := self.epochs[rows]):
            parts["findings"] = self.findings.during(epochs[0], epochs[-1])
        return attrs.evolve(self, **parts)

    def __repr__(self) -> str:
        valid = self.gravity_gradient.valid.sum()
        return f"<Product: {len(self.epochs)} epochs, {valid} valid, {self.epochs}>"


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Stages(Record):
    """Every intermediate result of `GradientChain`, at the epochs of the measurements.

    Attributes:
        shaken: The accelerations after the first calibration, which comes from shaking the
            satellite.
        outliers: The epochs at which those are false.
        cleaned: The same accelerations, with a line across the outliers.
        resampled: Each tracker's attitude of the trackers' common frame, CRF.
        irf_to_crf: Their combination.
        proxy: First angular rates, whose derivative the second calibration needs. None if the
            calibration has no such science stage.
        accelerations: The accelerations after both calibrations.
        irf_to_grf: The combination, turned into the gradiometer's frame.
        rates: The final angular rate and acceleration.
        attitude: The final attitude.
        gradients: The gravity gradients.
        screened: The trackers' readings, with their false samples made invalid.
        quality: Zero where nothing is known to make an epoch worse than the chain's usual error.
        rejected: By tracker, how many samples were false.
        findings: What was found in the data on the way, and what was done about it.
    """

    shaken: Accelerations
    outliers: Bools
    cleaned: Accelerations
    resampled: tuple[TrackerAttitude[CRF], ...]
    irf_to_crf: Combination[CRF]
    proxy: AngularMotion[GRF] | None
    accelerations: Accelerations
    irf_to_grf: Combination[GRF]
    rates: AngularMotion[GRF]
    attitude: AttitudeEstimate[GRF]
    gradients: TensorSeries[GRF]
    screened: tuple[TrackerReadings[Any], ...] = ()
    quality: FlagSeries | None = None
    rejected: Mapping[str, int] = attrs.Factory(dict)
    findings: Findings = attrs.field(factory=Findings, converter=Findings, kw_only=True)

    def product(self, settings: str = "") -> Product:
        """The results that a product file keeps, with the text of the chain's `settings`."""
        return Product(
            gravity_gradient=self.gradients,
            attitude=self.attitude.attitude,
            attitude_covariance=self.attitude.covariance,
            combined_attitude=self.irf_to_grf.attitude,
            angular_rate=self.rates.rate,
            angular_acceleration=self.rates.acceleration,
            accelerations=self.accelerations,
            trackers_used=self.irf_to_grf.trackers_used,
            interpolated=self.outliers,
            sigma0=self.irf_to_grf.sigma0,
            settings=settings,
            quality=self.quality,
            rejected=self.rejected,
            noise=self.rates.noise,
            findings=self.findings,
        )

    def __repr__(self) -> str:
        return f"<Stages: {', '.join(self._fields())}>"
