"""What a combiner returns: the attitude from several trackers."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Generic, Self

import attrs
import numpy as np

from goceframes._values.records import Record, frozen_array, sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import IRF, require
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints, distinct_rows
from goceframes.numerics.interpolation import splines
from goceframes.processing.results.parts import frozen_flags
from goceframes.rotation import B, C, Rotation
from goceframes.sensors import TrackerAttitude
from goceframes.series import QuaternionSeries, TensorSeries, VectorSeries
from goceframes.units import Quantity, in_units, to_quantity


def _require_covariance(covariance: TensorSeries[B], attitude: QuaternionSeries[IRF, B]) -> None:
    if not isinstance(covariance, TensorSeries):
        raise InputError(
            f"a combiner's covariance must be a TensorSeries, not {type(covariance).__name__}; "
            'make one with TensorSeries(epochs, matrices, frame=body, unit="rad2", valid=seen)'
        )
    require(covariance.frame, attitude.target, "the frame of a combiner's covariance")
    covariance.require_unit("rad^2", "a combiner's covariance")
    covariance.require_epochs(attitude)
    seen = np.flatnonzero(attitude.valid)

    def refuse(wrong: Bools, rule: str) -> None:
        if wrong.any():
            raise InputError(
                f"a combiner's covariance must be {rule} wherever its attitude is valid, "
                f"but is not at {attitude.epochs[seen[np.argmax(wrong)]]}"
            )

    refuse(~covariance.valid[seen], "valid")
    matrices = covariance.values[seen]
    size = np.abs(matrices).max(axis=(1, 2))
    refuse(np.abs(matrices - matrices.swapaxes(1, 2)).max(axis=(1, 2)) > 1e-9 * size, "symmetric")
    refuse(np.linalg.eigvalsh(matrices)[:, 0] <= 1e-14 * size, "positive definite")


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Combination(Record, Generic[B]):
    """The attitude from several trackers. `Combination.of` builds one.

    Attributes:
        attitude: Invalid where no tracker sees.
        trackers_used: (epoch, tracker) flags.
        weights: Each tracker's weight matrix, in the axes of `attitude`. The weight is one across
            the boresight, and less about it.
        sigma0: σ0, the noise of one tracker across its boresight (Siemes, Eq. 97).
        residuals: Each tracker's turn from the combined attitude, if the combiner gives them.
        own_covariance: The attitude's covariance, if the combiner states it. Later steps read
            `covariance`, which is always there.
        interpolation_variance: Where a chain has interpolated the angular accelerations of these
            epochs, the (epoch, axis) variance that each adds to the rate, in rad²/s².

    Examples:
        >>> from goceframes.missions import goce
        >>> from goceframes.processing import Combination
        >>> from goceframes.simulation import GoceSimulator
        >>> measured = GoceSimulator(duration="60 s").run().measurements
        >>> first, *_ = goce.chain().resample(measured.star_trackers, measured.epochs)
        >>> alone = Combination.of([first], first.attitude, sigma0="13 urad")
        >>> (1e6 * alone.covariance.values[0].diagonal() ** 0.5).round().tolist()  # µrad
        [13.0, 113.0, 65.0]

        A combiner that trusts the first tracker alone would return this.
    """

    attitude: QuaternionSeries[IRF, B]
    trackers_used: Bools = attrs.field(converter=frozen_flags)
    weights: Floats = attrs.field(converter=frozen_array)
    sigma0: Quantity = attrs.field(converter=to_quantity, metadata=in_units("rad"))
    residuals: tuple[VectorSeries[Any], ...] = ()
    own_covariance: TensorSeries[B] | None = None
    interpolation_variance: Floats | None = None

    def __attrs_post_init__(self) -> None:
        require(self.attitude.source, IRF, "the source of a combined attitude", "try .inv()")
        if self.trackers_used.shape != (len(self.attitude), len(self.weights)):
            raise InputError("trackers_used must have a row per epoch and a column per tracker")
        if not np.array_equal(
            np.logical_or.reduce(list(self.trackers_used.T)), self.attitude.valid
        ):
            raise InputError("a combined attitude must be valid exactly where a tracker is used")
        if self.own_covariance is not None:
            _require_covariance(self.own_covariance, self.attitude)

    @staticmethod
    def of(
        trackers: Sequence[TrackerAttitude[C]],
        attitude: QuaternionSeries[IRF, C],
        *,
        sigma0: Quantity | str,
        trackers_used: Bools | None = None,
        residuals: Sequence[VectorSeries[C]] = (),
        covariance: TensorSeries[C] | None = None,
    ) -> "Combination[C]":
        """Wrap a combiner's result.

        Args:
            trackers: The views that the combiner was given.
            attitude: What it made of them.
            sigma0: The noise of one tracker across its boresight.
            trackers_used: (epoch, tracker) flags; by default each was used wherever it is valid.
            residuals: Each tracker's turn from `attitude`, from which later steps take its noise.
            covariance: That of `attitude`, in body axes and rad². Without it, the combiner claims
                to have weighted the trackers optimally.
        """
        if trackers_used is None:
            trackers_used = np.array([one.biased.valid for one in trackers]).T
        return Combination(
            attitude=attitude,
            trackers_used=trackers_used,
            weights=[one.tracker.weight for one in trackers],
            sigma0=sigma0,
            residuals=tuple(residuals),
            own_covariance=covariance,
        )

    @property
    def epochs(self) -> Epochs:
        """The epochs of the attitude."""
        return self.attitude.epochs

    @cached_property
    def covariance(self) -> TensorSeries[B]:
        """What later steps take the attitude's error to be, in body axes; valid where it is.

        It is the combiner's own, or else σ0² times the `cofactor` of the trackers used.
        """
        seen = self.attitude.valid
        if self.own_covariance is not None:
            return self.own_covariance.masked(seen)
        matrices, case = self.covariance_cases()
        values = sealed(np.concatenate([matrices, np.full((1, 3, 3), np.nan)])[case])
        frame = self.attitude.target
        return TensorSeries(self.epochs, values, frame=frame, unit="rad2", valid=seen)

    def cofactor(self, used: Sequence[bool] | Bools) -> Floats:
        """The inverse of the summed weights of the trackers that `used` marks.

        Times σ0², it is the covariance of their best combination (Siemes, Eqs. 99-105).
        """
        chosen = np.asarray(used)
        if chosen.shape != (len(self.weights),) or not chosen.any() or chosen.max() > 1:
            raise InputError(f"give {len(self.weights)} flags, at least one of them true")
        return np.asarray(np.linalg.inv(self.weights[chosen.astype(bool)].sum(axis=0)), float)

    def covariance_cases(self) -> tuple[Floats, Ints]:
        """`covariance` without repeats: its different matrices, and which one each epoch has.

        The index is −1 where no tracker sees. Nothing is rounded, so a combiner's own covariance
        may have as many cases as epochs.
        """
        if self.own_covariance is not None:
            seen, case = self.attitude.valid, np.full(len(self.attitude), -1)
            rows: Any = self.own_covariance.values[seen].reshape(-1, 9)
            matrices: Any
            matrices, case[seen] = distinct_rows(rows)
            return matrices.reshape(-1, 3, 3), case
        sets, case = distinct_rows(self.trackers_used)
        cofactors = np.array([self.cofactor(used) for used in sets if used.any()]).reshape(-1, 3, 3)
        return self.sigma0.magnitude**2 * cofactors, case - (len(sets) - len(cofactors))

    def filled_quaternions(self) -> Floats:
        """The attitude as wxyz rows without sign flips, with a cubic spline across outages."""
        if self.attitude.valid.sum() < 2:
            raise InputError("no tracker sees at two epochs or more of this arc; give a longer one")
        return splines.fill_quaternions(
            self.epochs.elapsed, self.attitude.values, self.attitude.valid
        )

    def angular_rate(self) -> VectorSeries[B]:
        """The rate by the trackers alone, on one arc; invalid in and beside outages.

        It is the derivative of a cubic spline through the quaternions (Siemes, Algorithm 11).
        """
        q, seen = self.filled_quaternions(), np.pad(self.attitude.valid, 1, "edge")
        rates = quaternions.body_rates(q, splines.differentiate(self.epochs.elapsed, q))
        valid = seen[:-2] & seen[1:-1] & seen[2:]
        frame = self.attitude.target
        return VectorSeries(self.epochs, rates, frame=frame, unit="rad s-1", valid=valid)

    def then(self, turn: Rotation[B, C] | QuaternionSeries[B, C]) -> "Combination[C]":
        """The attitude followed by `turn`.

        A fixed rotation turns the weights and the covariance too. A series is a misalignment: it
        must stay below 10 mrad, and so small a turn leaves their numbers as they are.
        """
        attitude, matrix = self.attitude.then(turn), np.eye(3)
        if isinstance(turn, Rotation):
            matrix = turn.as_matrix()
        elif np.any(turn.valid & (np.abs(turn.values[:, 0]) < np.cos(0.005))):
            raise InputError("the misalignment is over 10 mrad; check that it is in radians")
        covariance = None
        if (own := self.own_covariance) is not None:
            turned = matrix @ np.where(own.valid[:, None, None], own.values, np.nan) @ matrix.T
            covariance = TensorSeries(
                own.epochs, turned, frame=attitude.target, unit="rad2", valid=own.valid
            )
        return Combination(
            attitude=attitude,
            trackers_used=self.trackers_used,
            weights=matrix @ self.weights @ matrix.T,
            sigma0=self.sigma0,
            residuals=self.residuals,
            own_covariance=covariance,
            interpolation_variance=self.interpolation_variance,
        )

    def __getitem__(self, rows: slice | Ints) -> Self:
        variance = self.interpolation_variance
        return attrs.evolve(
            self,
            attitude=self.attitude[rows],
            trackers_used=self.trackers_used[rows],
            residuals=tuple(residual[rows] for residual in self.residuals),
            own_covariance=None if self.own_covariance is None else self.own_covariance[rows],
            interpolation_variance=None if variance is None else variance[rows],
        )

    def __repr__(self) -> str:
        sigma0 = f"σ0 {1e6 * self.sigma0.magnitude:.3g} µrad"
        return f"<Combination of {len(self.weights)} trackers, {sigma0}: {self.attitude!r}>"
