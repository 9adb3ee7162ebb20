"""What the steps and the chain return."""

from collections.abc import Sequence
from typing import Any, Generic, Self

import attrs
import numpy as np

from goceframes._records import Record, frozen_array
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import CRF, GRF, IRF, require
from goceframes.numerics import quaternions, splines
from goceframes.numerics.arrays import Bools, Floats, Ints, distinct_rows
from goceframes.rotation import B, C, Rotation
from goceframes.sensors import Accelerations, TrackerAttitude
from goceframes.series import QuaternionSeries, TensorSeries, VectorSeries
from goceframes.units import Quantity, in_units, to_quantity


def _flags(values: Any) -> Bools:
    return frozen_array(values, np.bool_)


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Combination(Record, Generic[B]):
    """The attitude from several trackers. `Combination.of` builds one.

    Attributes:
        attitude: Invalid where no tracker sees.
        trackers_used: (epoch, tracker) flags.
        weights: Each tracker's weight matrix, in the axes of `attitude`.
        sigma0: The standard deviation of unit weight (Eq. 97).
        residuals: Each tracker's turn from the combined attitude, if the combiner gives them.
    """

    attitude: QuaternionSeries[IRF, B]
    trackers_used: Bools = attrs.field(converter=_flags)
    weights: Floats = attrs.field(converter=frozen_array)
    sigma0: Quantity = attrs.field(converter=to_quantity, metadata=in_units("rad"))
    residuals: tuple[VectorSeries[Any], ...] = ()

    def __attrs_post_init__(self) -> None:
        require(self.attitude.source, IRF, "the source of a combined attitude", "try .inv()")
        if self.trackers_used.shape != (len(self.attitude), len(self.weights)):
            raise InputError("trackers_used must have a row per epoch and a column per tracker")
        if not np.array_equal(
            np.logical_or.reduce(list(self.trackers_used.T)), self.attitude.valid
        ):
            raise InputError("a combined attitude must be valid exactly where a tracker is used")

    @staticmethod
    def of(
        trackers: Sequence[TrackerAttitude[C]],
        attitude: QuaternionSeries[IRF, C],
        *,
        sigma0: Quantity | str,
        trackers_used: Bools | None = None,
        residuals: Sequence[VectorSeries[C]] = (),
    ) -> "Combination[C]":
        """Wrap a combiner's result. By default, each tracker was used wherever it is valid."""
        if trackers_used is None:
            trackers_used = np.array([one.biased.valid for one in trackers]).T
        return Combination(
            attitude=attitude,
            trackers_used=trackers_used,
            weights=[one.tracker.weight for one in trackers],
            sigma0=sigma0,
            residuals=tuple(residuals),
        )

    @property
    def epochs(self) -> Epochs:
        """The epochs of the attitude."""
        return self.attitude.epochs

    def cofactor(self, used: Sequence[bool] | Bools) -> Floats:
        """Q for the trackers that `used` marks (Eqs. 99-105). The covariance is σ0² Q."""
        chosen = np.asarray(used)
        if chosen.shape != (len(self.weights),) or not chosen.any() or chosen.max() > 1:
            raise InputError(f"give {len(self.weights)} flags, at least one of them true")
        return np.asarray(np.linalg.inv(self.weights[chosen.astype(bool)].sum(axis=0)), float)

    def _cases(self) -> tuple[Floats, Ints]:
        """The covariance of each set of trackers that occurs, and each epoch's set, or −1."""
        sets, case = distinct_rows(self.trackers_used)
        cofactors = np.array([self.cofactor(used) for used in sets if used.any()])
        return self.sigma0.magnitude**2 * cofactors, case - (not sets[0].any())

    def _filled(self) -> Floats:
        """Continuous quaternions, with outages bridged by the spline of Algorithm 11."""
        if self.attitude.valid.sum() < 2:
            raise InputError("no tracker sees at two epochs or more of this arc; give a longer one")
        return splines.fill_quaternions(
            self.epochs.elapsed, self.attitude.values, self.attitude.valid
        )

    def angular_rate(self) -> VectorSeries[B]:
        """The star tracker rates of Algorithm 11, on one arc; invalid in and beside outages."""
        q, seen = self._filled(), np.pad(self.attitude.valid, 1, "edge")
        rates = quaternions.body_rates(q, splines.differentiate(self.epochs.elapsed, q))
        valid = seen[:-2] & seen[1:-1] & seen[2:]
        frame = self.attitude.target
        return VectorSeries(self.epochs, rates, frame=frame, unit="rad s-1", valid=valid)

    def then(self, turn: Rotation[B, C] | QuaternionSeries[B, C]) -> "Combination[C]":
        """The attitude followed by `turn`.

        A fixed rotation turns the weights too. A series is a misalignment: it must stay below
        10 mrad, and leaves them as they are, as the note does.
        """
        attitude, weights = self.attitude.then(turn), self.weights
        if isinstance(turn, Rotation):
            weights = turn.as_matrix() @ weights @ turn.as_matrix().T
        elif np.any(turn.valid & (np.abs(turn.values[:, 0]) < np.cos(0.005))):
            raise InputError("the misalignment is over 10 mrad; check that it is in radians")
        return Combination(
            attitude=attitude,
            trackers_used=self.trackers_used,
            weights=weights,
            sigma0=self.sigma0,
            residuals=self.residuals,
        )

    def __getitem__(self, rows: slice) -> Self:
        return attrs.evolve(
            self,
            attitude=self.attitude[rows],
            trackers_used=self.trackers_used[rows],
            residuals=tuple(residual[rows] for residual in self.residuals),
        )

    def __repr__(self) -> str:
        sigma0 = f"σ0 {1e6 * self.sigma0.magnitude:.3g} µrad"
        return f"<Combination of {len(self.weights)} trackers, {sigma0}: {self.attitude!r}>"


@attrs.frozen(eq=False, slots=False)
class AngularMotion(Record, Generic[B]):
    """The angular rate of a body against inertial space, and its derivative."""

    rate: VectorSeries[B]
    acceleration: VectorSeries[B]

    def __attrs_post_init__(self) -> None:
        self.rate.require_unit("rad/s", "an angular rate")
        self.acceleration.require_unit("rad/s^2", "an angular acceleration")
        self.rate.require_epochs(self.acceleration)
        require(self.acceleration.frame, self.rate.frame, "the frame of the angular acceleration")


@attrs.frozen(eq=False, slots=False)
class AttitudeEstimate(Record, Generic[B]):
    """An attitude and, if the estimator knows it, its formal covariance in body axes."""

    attitude: QuaternionSeries[IRF, B]
    covariance: TensorSeries[B] | None = None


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
class Product(Record):
    """The chain's result, at every gradiometer epoch. What could not be computed is invalid.

    Attributes:
        combined_attitude: The trackers' attitude after the misalignment correction.
        trackers_used: (epoch, tracker) flags.
        interpolated: Where outliers in the accelerations were replaced.
        settings: The chain that made it, as the text of a settings file.
    """

    gravity_gradient: TensorSeries[GRF]
    attitude: QuaternionSeries[IRF, GRF]
    angular_rate: VectorSeries[GRF]
    angular_acceleration: VectorSeries[GRF]
    combined_attitude: QuaternionSeries[IRF, GRF] | None = None
    trackers_used: Bools | None = attrs.field(
        default=None, converter=attrs.converters.optional(_flags)
    )
    interpolated: Bools | None = attrs.field(
        default=None, converter=attrs.converters.optional(_flags)
    )
    sigma0: Quantity | None = None
    accelerations: Accelerations | None = None
    attitude_covariance: TensorSeries[GRF] | None = None
    settings: str = ""

    @property
    def epochs(self) -> Epochs:
        """The gradiometer's epochs."""
        return self.gravity_gradient.epochs

    def __getitem__(self, rows: slice) -> Self:
        whole = ("sigma0", "settings")
        fields = self._fields().items()
        return attrs.evolve(
            self, **{k: v[rows] for k, v in fields if k not in whole and v is not None}
        )

    def __repr__(self) -> str:
        valid = self.gravity_gradient.valid.sum()
        return f"<Product: {len(self.epochs)} epochs, {valid} valid, {self.epochs}>"

    def _rows(self) -> list[tuple[str, str]]:
        return [(k, repr(v)) for k, v in self._fields().items() if isinstance(v, Record)]


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Stages(Record):
    """Every intermediate result of `GradientChain`, in the order of computation.

    `proxy` is None when there is no science stage to need it.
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

    def product(self, settings: str = "") -> Product:
        """The results that a product file keeps."""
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
        )

    def __repr__(self) -> str:
        return f"<Stages: {', '.join(self._fields())}>"
