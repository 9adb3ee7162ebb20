"""What the attitude chain and its steps return."""

from collections.abc import Mapping
from typing import Generic

import attrs
import numpy as np

from goceframes._values.records import Record
from goceframes.epochs import Epochs
from goceframes.frames import IRF, Frame
from goceframes.numerics.arrays import Bools
from goceframes.processing.results.parts import SeriesRecord, frozen_flags
from goceframes.quality.findings import Findings
from goceframes.rotation import B
from goceframes.sensors import Spacecraft
from goceframes.series import FlagSeries, QuaternionSeries, ScalarSeries, TensorSeries, VectorSeries
from goceframes.units import Quantity

ATTITUDE_QUALITY = {
    "no_attitude": 0,
    "tracker_outage": 1,
    "gyro_gap": 2,
    "sensors_disagree": 3,
    "large_error": 4,
}
"""The bits of an attitude's `quality`."""


@attrs.frozen(eq=False, slots=False)
class Parameter(Record):
    """An estimate with its formal standard deviation, which is NaN where nothing was estimated."""

    value: Quantity
    sigma: Quantity


@attrs.frozen(eq=False, slots=False)
class Variance(Record):
    """One component of the variance of a noise, as an aligner hands it to a smoother.

    Attributes:
        sensor: The sensor's name; empty for a slow error that sensors share.
        of: ``"noise"``, ``"angle_random_walk"``, or the name of an unknown or of a slow error.
        value: The variance, in SI. For an unknown it is that of its change over the `span`, or
            without a span that of its change in a second.
        span: Its first and last epoch, a single one for a step, or None for the whole flight.
        time: The length that it was tried with, or a slow error's correlation time, in seconds.
        held: Whether it is one of several that explain the same residuals.
        on_break: Whether it is a step at a break in the sensor's time tags.
    """

    sensor: str
    of: str
    value: float
    span: Epochs | None = None
    time: float = 0.0
    held: bool = False
    on_break: bool = False


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Alignment(Record, Generic[B]):
    """What the flight says about the sensors. What it does not determine keeps its nominal value.

    Attributes:
        spacecraft: The spacecraft with all of the below in it, to be saved for later runs.
        turns: By sensor, the turn of its true axes against its stated ones, in body axes.
        delays: By sensor, its time tag minus the time at which it measured.
        gyro_axes: A row for each gyro, as in `Gyro.axes`.
        gyro_scales: The lengths of those rows.
        gyro_delay: Their time tag minus the time at which they measured.
        noise: The noise levels that were estimated: each tracker's under its name,
            ``"angle_random_walk"`` and ``"bias_walk"``.
        noise_ratios: By tracker, the noise in its residuals over its scatter from one sample to
            the next. It is near one unless a tracker jumps or drifts.
        undetermined: The names of what the motion does not determine, such as ``"Head2 delay"``.
        constants: The other unknowns of sensors of your own, under names such as ``"Sun offset"``.
        variances: The variances that were found, from which a smoother may start.
    """

    spacecraft: Spacecraft[B]
    turns: Mapping[str, Parameter] = attrs.Factory(dict)
    delays: Mapping[str, Parameter] = attrs.Factory(dict)
    gyro_axes: Parameter | None = None
    gyro_scales: Parameter | None = None
    gyro_delay: Parameter | None = None
    noise: Mapping[str, Parameter] = attrs.Factory(dict)
    noise_ratios: Mapping[str, float] = attrs.Factory(dict)
    undetermined: tuple[str, ...] = ()
    constants: Mapping[str, Parameter] = attrs.Factory(dict)
    variances: tuple[Variance, ...] = ()

    def __repr__(self) -> str:
        lines = [f"<Alignment of {self.spacecraft.body}>"]
        for what, unit, found in (("turn", "urad", self.turns), ("delay", "ms", self.delays)):
            for name, one in found.items():
                value, sigma = (np.round(part.m_as(unit), 2) for part in (one.value, one.sigma))
                lines.append(f"  {name} {what}: {value} ± {sigma} {unit}")
        for what, own in (("scales", self.gyro_scales), ("delay in s", self.gyro_delay)):
            if own is not None:
                value, sigma = (np.round(part.magnitude, 6) for part in (own.value, own.sigma))
                lines.append(f"  gyro {what}: {value} ± {sigma}")
        return "\n".join([*lines, f"  undetermined: {', '.join(self.undetermined) or 'nothing'}"])


@attrs.frozen(eq=False, slots=False, kw_only=True)
class SmoothedAttitude(Record, Generic[B]):
    """What an `AttitudeSmoother` returns.

    Attributes:
        attitude: At the epochs that were asked for.
        covariance: Of its error, in body axes.
        residuals: By tracker, the turn of each sample from the smoothed attitude, at its time
            tag; valid where the sample was used.
        angular_rate: With a gyro.
        gyro_bias: Likewise; valid where the gyros were used.
        rejected: By tracker, how many samples were left out because they misfit.
        disputed: The epochs near which the sensors kept contradicting each other.
        other_residuals: Those of the other sensors, by name; see `AttitudeProduct.residuals`.
        parameters: The sensors' parameters over time; see `AttitudeProduct.parameters`.
    """

    attitude: QuaternionSeries[IRF, B]
    covariance: TensorSeries[B]
    residuals: Mapping[type[Frame], VectorSeries[B]]
    angular_rate: VectorSeries[B] | None = None
    gyro_bias: VectorSeries[B] | None = None
    rejected: Mapping[type[Frame], int] = attrs.Factory(dict)
    disputed: Bools = attrs.field(
        default=attrs.Factory(lambda self: np.zeros(len(self.attitude), bool), takes_self=True),
        converter=frozen_flags,
    )
    other_residuals: Mapping[str, VectorSeries[B]] = attrs.Factory(dict)
    parameters: Mapping[str, tuple[ScalarSeries, ...]] = attrs.Factory(dict)


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class AttitudeProduct(SeriesRecord, Generic[B]):
    """The result of `AttitudeChain`.

    Attributes:
        attitude: The smoothed attitude; invalid where the sensors do not give one.
        attitude_covariance: Of its error, in body axes.
        quality: Zero where nothing is known to make an epoch worse than the usual error.
        trackers_used: (epoch, tracker) flags, in the order of the spacecraft's trackers.
        angular_rate: The gyros' rate less their bias; None without a gyro.
        gyro_bias: That bias, in body axes.
        combined_attitude: What the trackers alone give at each epoch.
        sigma0: The noise of one sample across its boresight, by the combiner.
        rejected: By tracker, how many of its usable samples were found false.
        alignment: The in-flight estimates.
        settings: The chain that made it, as the text of a settings file.
        findings: What was found in the data on the way, and what was done about it.
        residuals: By sensor, the least turn of the body that would explain each of its samples,
            valid where the sample was used. Under ``"gyro"`` are the gyros' mean rates less the
            solution's.
        parameters: Under names such as ``"Head2 turn"``, a series for each number of an
            unknown that changes with time. They are what the smoother adds to the spacecraft
            of `alignment`.
    """

    attitude: QuaternionSeries[IRF, B]
    attitude_covariance: TensorSeries[B]
    quality: FlagSeries
    trackers_used: Bools = attrs.field(converter=frozen_flags)
    angular_rate: VectorSeries[B] | None
    gyro_bias: VectorSeries[B] | None
    combined_attitude: QuaternionSeries[IRF, B]
    sigma0: Quantity
    rejected: Mapping[str, int]
    alignment: Alignment[B]
    settings: str = ""
    findings: Findings = attrs.field(factory=Findings, converter=Findings, kw_only=True)
    residuals: Mapping[str, VectorSeries[B]] = attrs.Factory(dict)
    parameters: Mapping[str, tuple[ScalarSeries, ...]] = attrs.Factory(dict)

    @property
    def epochs(self) -> Epochs:
        """The epochs of the attitude."""
        return self.attitude.epochs

    def __repr__(self) -> str:
        good = np.count_nonzero(self.quality.values == 0)
        return f"<AttitudeProduct: {len(self.epochs)} epochs, {good} of quality 0, {self.epochs}>"
