"""A rotation that changes with time."""

from typing import TYPE_CHECKING, Any, Generic, Self, cast, overload

import attrs
import numpy as np
import quaternion
import scipy
from numpy.typing import ArrayLike

from goceframes._values import coercion, euler
from goceframes._values.records import frozen_array, sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import is_frame, named, require, require_chain
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.gaia import pointing
from goceframes.rotation import (
    A,
    B,
    C,
    D,
    Order,
    Rotation,
    SciPyRotation,
    from_hamilton,
    in_order,
    matrix_quaternions,
    not_composed,
    pointing_quaternions,
    require_ends,
    scalar_first,
    unit_quaternions,
)
from goceframes.series import sampling
from goceframes.series.base import Layout, Series, label, scattered, usable
from goceframes.series.quantities import TensorSeries, VectorSeries
from goceframes.units import Quantity, QuantityLike, magnitude, quantity, scalar


def _angles(epochs: Epochs, angles: QuantityLike, what: str) -> Floats:
    numbers = magnitude(angles, "rad", what)
    coercion.require_order(angles, "xyz")
    if numbers.shape != (len(epochs), 3):
        raise InputError(f"expected {len(epochs)} x 3 angles, not {numbers.shape}")
    infinite = np.isinf(numbers)  # an invalid sample may be, and its sine would warn
    return np.where(infinite, np.nan, numbers) if infinite.any() else numbers


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class QuaternionSeries(Series, Generic[A, B]):  # type: ignore[override]
    """A `Rotation` at each epoch, such as an attitude. It composes with either kind.

    `values` has the quaternions with the scalar first, whatever `order` they were given in.

    Attributes:
        source: The frame that components come from. For an attitude it is the inertial one.
        target: The frame that they are taken to.

    Examples:
        >>> from goceframes import Epochs, QuaternionSeries, quantity
        >>> from goceframes.frames import GRF, IRF
        >>> turns = quantity([[0, 0, 0], [0, 0, 20], [0, 0, 40]], "deg")
        >>> epochs = Epochs([0, 10, 20])
        >>> attitude = QuaternionSeries.from_rotvec(epochs, turns, source=IRF, target=GRF)
        >>> attitude.interpolate(Epochs([5])).angle.m_as("deg").round(9).tolist()
        [10.0]
        >>> attitude.angular_rate().quantity.m_as("deg/s")[:, 2].round(9).tolist()
        [2.0, 2.0, 2.0]
    """

    source: type[A]
    target: type[B]

    _shape = (4,)

    def __init__(
        self,
        epochs: Epochs,
        values: ArrayLike,
        *,
        order: Order,
        source: type[A],
        target: type[B],
        valid: ArrayLike | None = None,
    ) -> None:
        is_frame(self, attrs.fields(QuaternionSeries).source, source)
        is_frame(self, attrs.fields(QuaternionSeries).target, target)
        q = frozen_array(values)
        coercion.require_order(values, order)
        coercion.require_frames(values, source_frame=source, target_frame=target)
        q = np.atleast_2d(scalar_first(q if q.size else np.empty((0, 4)), order))
        flags = usable(valid, len(q), values)
        q = unit_quaternions(q, flags) if q.ndim == 2 else q
        self._store(epochs=epochs, values=q, valid=flags, source=source, target=target)

    @staticmethod
    def from_quaternion(
        epochs: Epochs,
        q: ArrayLike,
        *,
        order: Order,
        source: type[C],
        target: type[D],
        valid: ArrayLike | None = None,
    ) -> "QuaternionSeries[C, D]":
        """The rotations from `source` to `target` with a unit quaternion `q` at each of `epochs`.

        `Rotation.from_quaternion` defines the quaternion and its `order`. `valid` marks the usable
        samples, by default all.
        """
        return QuaternionSeries(epochs, q, order=order, source=source, target=target, valid=valid)

    @staticmethod
    def from_matrix(
        epochs: Epochs,
        matrices: ArrayLike,
        *,
        source: type[C],
        target: type[D],
        valid: ArrayLike | None = None,
    ) -> "QuaternionSeries[C, D]":
        """The rotations whose `matrices` take components in `source` to those in `target`.

        There is one for each of `epochs`. Those that are not `valid` are not read.
        """
        m = frozen_array(matrices)
        if m.shape != (len(epochs), 3, 3):
            raise InputError(f"expected {len(epochs)} x 3 x 3 elements, not {m.shape}")
        coercion.require_order(matrices, "xyz")
        valid = usable(valid, len(epochs), matrices)
        q = matrix_quaternions(m, valid)
        return QuaternionSeries(epochs, q, order="wxyz", source=source, target=target, valid=valid)

    @staticmethod
    def from_rotvec(
        epochs: Epochs,
        rotvec: QuantityLike,
        *,
        source: type[C],
        target: type[D],
        valid: ArrayLike | None = None,
    ) -> "QuaternionSeries[C, D]":
        """The rotations whose `target` axes are those of `source` turned by `rotvec`.

        There is a rotation vector for each of `epochs`, and `valid` marks the usable ones.
        """
        q = sealed(quaternions.exp(_angles(epochs, rotvec, "the rotation vectors")))
        valid = usable(valid, len(epochs), rotvec)
        return QuaternionSeries(epochs, q, order="wxyz", source=source, target=target, valid=valid)

    @staticmethod
    def from_euler(
        epochs: Epochs,
        angles: QuantityLike,
        *,
        source: type[C],
        target: type[D],
        valid: ArrayLike | None = None,
        sequence: str = "xyz",
    ) -> "QuaternionSeries[C, D]":
        """The rotations from `source` to `target` with the `angles` of `Rotation.from_euler`.

        There are three for each of `epochs`, in that method's `sequence`; by default roll, pitch
        and yaw. `valid` marks the usable ones.
        """
        q = euler.from_angles(_angles(epochs, angles, "the Euler angles"), sequence)
        valid = usable(valid, len(epochs), angles)
        return QuaternionSeries(epochs, q, order="wxyz", source=source, target=target, valid=valid)

    @staticmethod
    def from_ra_dec_roll(
        epochs: Epochs,
        angles: QuantityLike,
        *,
        source: type[C],
        target: type[D],
        valid: ArrayLike | None = None,
    ) -> "QuaternionSeries[C, D]":
        """The rotations that point the z axis of `target` in a direction of `source`.

        The `angles` are those of `Rotation.from_ra_dec_roll` at each of `epochs`, and `valid` marks
        the usable ones.
        """
        numbers = _angles(epochs, angles, "right ascension, declination and roll")
        valid = usable(valid, len(epochs), angles)
        q = pointing_quaternions(numbers, valid)
        return QuaternionSeries(epochs, q, order="wxyz", source=source, target=target, valid=valid)

    @staticmethod
    def from_scipy(
        epochs: Epochs,
        source_to_target: SciPyRotation,
        *,
        source: type[C],
        target: type[D],
        valid: ArrayLike | None = None,
    ) -> "QuaternionSeries[C, D]":
        """The rotations from `source` to `target` that SciPy's `source_to_target.apply` does.

        There is one for each of `epochs`, and `valid` marks the usable ones.
        """
        q = quaternions.conjugate(source_to_target.as_quat(scalar_first=True))
        return QuaternionSeries(epochs, q, order="wxyz", source=source, target=target, valid=valid)

    @staticmethod
    def from_numpy_quaternion(
        epochs: Epochs,
        source_to_target: Any,
        *,
        source: type[C],
        target: type[D],
        valid: ArrayLike | None = None,
    ) -> "QuaternionSeries[C, D]":
        """The rotations from `source` to `target` that take a vector v to ``q * v * q.conj()``.

        `source_to_target` has that q for each of `epochs`, and `valid` marks the usable ones.
        """
        q = from_hamilton(source_to_target)
        valid = usable(valid, len(epochs), source_to_target)
        return QuaternionSeries(epochs, q, order="wxyz", source=source, target=target, valid=valid)

    @staticmethod
    def from_rates(start: Rotation[C, D], rates: VectorSeries[D]) -> "QuaternionSeries[C, D]":
        """The attitude that is `start` at the first epoch, and then turns with the `rates`.

        The rates are in the turning frame, as gyros measure them, and count as linear between
        their epochs. From the first gap or invalid rate on, the attitude is unknown, and invalid.

        Examples:
            >>> from goceframes import Epochs, QuaternionSeries, Rotation, VectorSeries
            >>> from goceframes.frames import GRF, IRF
            >>> rates = VectorSeries(Epochs([0, 10, 20]), [[0, 0, 2]] * 3, frame=GRF, unit="deg/s")
            >>> start = Rotation.identity(source=IRF, target=GRF)
            >>> QuaternionSeries.from_rates(start, rates).angle.m_as("deg").round(9).tolist()
            [0.0, 20.0, 40.0]
        """
        if not isinstance(start, Rotation) or not isinstance(rates, VectorSeries):
            raise InputError("give a Rotation, such as attitude.rotation(0), and a VectorSeries")
        require(rates.frame, start.target, "the frame of the rates")
        rates.require_unit("rad/s", "an angular rate")
        known = np.logical_and.accumulate(
            rates.valid & ~np.append(False, rates.gaps())[: len(rates)]
        )
        w, steps = rates.values[known], np.diff(rates.epochs.elapsed[known])[:, None]
        turns = (w[:-1] + w[1:]) * steps / 2 + np.cross(w[:-1], w[1:]) * steps**2 / 12  # coning
        q = quaternions.multiply(start.wxyz, quaternions.running_product(quaternions.exp(turns)))
        q, source, target = scattered(q[: len(w)], known), start.source, start.target
        return QuaternionSeries(
            rates.epochs, q, order="wxyz", source=source, target=target, valid=known
        )

    def _checked(self) -> Floats:
        return unit_quaternions(self.values, self.valid)

    def _layout(self) -> Layout:
        frames = {"source_frame": str(self.source), "target_frame": str(self.target)}
        return ("component",), {**frames, "order": "wxyz"}

    @staticmethod
    def _labelled(epochs: Epochs, values: Any, labels: Any, valid: Any) -> Series | None:
        if values.shape[1:] != (4,):
            return None
        source, target = (named(label(labels, end)) for end in ("source_frame", "target_frame"))
        return QuaternionSeries(
            epochs, values, order=label(labels, "order"), source=source, target=target, valid=valid
        )

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in (np.mean, np.nanmean, np.average, np.median, np.nanmedian):
            raise InputError("q and −q are one attitude, so components have no mean; use .mean()")
        return super().__array_function__(function, types, args, kwargs)

    def _values_or_nan(self) -> Floats:
        return (
            self.values if self.valid.all() else np.where(self.valid[:, None], self.values, np.nan)
        )

    def as_quaternion(self, *, order: Order) -> Floats:
        """The quaternions in the `order` "wxyz" or "xyzw"; NaN where they are invalid."""
        return in_order(self._values_or_nan(), order)

    def as_matrix(self) -> Floats:
        """The matrices that take source components to target ones; NaN where invalid."""
        return quaternions.to_matrix(self._values_or_nan())

    def as_rotvec(self) -> Quantity:
        """The turn of the target's axes against the source's, and NaN where it is invalid."""
        return quantity(quaternions.log(self._values_or_nan()), "rad")

    def as_euler(self, *, sequence: str = "xyz") -> Quantity:
        """The angles of `Rotation.from_euler` in this `sequence`; NaN where invalid."""
        angles = euler.to_angles(self.values[self.valid], sequence)
        return quantity(scattered(angles, self.valid), "rad")

    def as_ra_dec_roll(self) -> Quantity:
        """Right ascension and declination of the target's z axis, and roll; NaN where invalid."""
        return quantity(pointing.from_quaternions(self._values_or_nan()), "rad")

    def as_scipy(self) -> SciPyRotation:
        """The SciPy rotations whose ``apply`` does what ours does. All samples must be valid."""
        if not self.valid.all():
            raise InputError(
                f"sample {np.argmin(self.valid)} is invalid, which SciPy cannot mark; "
                "convert series[series.valid]"
            )
        return scipy.spatial.transform.Rotation.from_quat(
            quaternions.conjugate(self.values), scalar_first=True
        )

    def as_numpy_quaternion(self) -> Any:
        """The q for which ``q * v * q.conj()`` does what `apply` does; NaN where invalid."""
        return quaternion.as_quat_array(quaternions.conjugate(self._values_or_nan()))

    @property
    def angle(self) -> Quantity:
        """The size of each turn, and NaN where it is invalid."""
        return quantity(quaternions.norm(quaternions.log(self._values_or_nan())), "rad")

    def mean(self, weights: ArrayLike | None = None) -> Rotation[A, B]:
        """The rotation whose matrix is nearest to those of the valid samples, by least squares.

        Samples count alike, however they are spaced, unless `weights` has a number for each.
        """
        given = np.ones(len(self)) if weights is None else frozen_array(weights)
        shares = given[self.valid] if given.shape == (len(self),) else np.array([np.nan])
        if not np.all(np.isfinite(shares) & (shares >= 0)):
            raise InputError(f"weights must be {len(self)} finite numbers, none of them negative")
        if not shares.any():
            raise InputError("a mean needs a valid sample with a weight above zero; there is none")
        q = self.values[self.valid]
        sizes, directions = np.linalg.eigh(q.T * (shares / shares.max()) @ q)
        if sizes[3] - sizes[2] < 1e-9 * sizes[3]:
            raise InputError("the attitudes are spread evenly and have no mean; take fewer of them")
        best = directions[:, 3] * np.copysign(1, directions[0, 3])
        return Rotation(wxyz=best, source=self.source, target=self.target)

    def rotation(self, index: int) -> Rotation[A, B]:
        """The sample at `index`, which must be valid."""
        if not self.valid[index]:
            raise InputError(f"sample {index} at {self.epochs[index]} is invalid; choose another")
        return Rotation(wxyz=self.values[index], source=self.source, target=self.target)

    def is_close(
        self, other: "QuaternionSeries[A, B]", tolerance: QuantityLike = "1 nrad"
    ) -> Bools:
        """At which epochs `other` is within the angle `tolerance`, and both are valid."""
        apart = self.error_from(other).norm()
        return apart.valid & (apart.values <= scalar(tolerance, "rad", "the tolerance"))

    def expect(self, source: type[C], target: type[D]) -> "QuaternionSeries[C, D]":
        """This series, checked to go from `source` to `target`, and typed so from here on.

        Type checkers do not know the frames of what comes from a file.
        """
        require_ends(self, source, target)
        return cast("QuaternionSeries[C, D]", self)

    def inv(self) -> "QuaternionSeries[B, A]":
        """The rotations from the target frame back to the source frame."""
        return cast(
            "QuaternionSeries[B, A]",
            self._with(quaternions.conjugate(self.values), source=self.target, target=self.source),
        )

    def relabel_frames_unchecked(
        self, *, source: type[C], target: type[D]
    ) -> "QuaternionSeries[C, D]":
        """The same numbers from `source` to `target`. Nothing can check that this is right."""
        return QuaternionSeries(
            self.epochs, self.values, order="wxyz", source=source, target=target, valid=self.valid
        )

    def then(self, other: "Rotation[B, C] | QuaternionSeries[B, C]") -> "QuaternionSeries[A, C]":
        """This rotation, followed by `other`. The result is valid where both are."""
        if not isinstance(other, Rotation | QuaternionSeries):
            raise not_composed(other)
        require_chain(self, other)
        if isinstance(other, Rotation):
            second, valid = other.wxyz, self.valid
        else:
            self.require_epochs(other)
            second, valid = other.values, self.valid & other.valid
        return cast(
            "QuaternionSeries[A, C]",
            self._with(quaternions.multiply(self.values, second), valid, target=other.target),
        )

    def __matmul__(
        self, other: "Rotation[C, A] | QuaternionSeries[C, A]"
    ) -> "QuaternionSeries[C, B]":
        if isinstance(other, QuaternionSeries):
            return other.then(self)
        if not isinstance(other, Rotation):
            raise not_composed(other)
        return self._after(other)

    if not TYPE_CHECKING:  # type checkers should go on refusing it
        __mul__ = __rmul__ = Rotation.__mul__

    def _after(self, first: Rotation[C, A], /) -> "QuaternionSeries[C, B]":
        require_chain(first, self)
        return cast(
            "QuaternionSeries[C, B]",
            self._with(quaternions.multiply(first.wxyz, self.values), source=first.source),
        )

    def __rmatmul__(self, other: Rotation[B, C]) -> "QuaternionSeries[A, C]":
        return self.then(other) if isinstance(other, Rotation) else NotImplemented

    @overload
    def apply(self, values: VectorSeries[A]) -> VectorSeries[B]: ...
    @overload
    def apply(self, values: TensorSeries[A]) -> TensorSeries[B]: ...
    def apply(self, values: Any) -> Any:
        """The vectors or tensors `values`, taken into the target frame epoch by epoch."""
        if not isinstance(values, VectorSeries | TensorSeries):
            raise InputError("a series of rotations applies to a VectorSeries or a TensorSeries")
        return values.rotated(self)

    def error_from(self, reference: "QuaternionSeries[A, B]") -> VectorSeries[B]:
        """The turn that takes the axes of `reference` to these, in the target frame."""
        self.require_like(reference)
        turn = reference.inv().then(self)
        return VectorSeries(self.epochs, turn.as_rotvec(), frame=self.target, valid=turn.valid)

    def continuous(self) -> Self:
        """The same rotations, without a flip from q to −q between neighbouring valid samples."""
        return self._with(quaternions.continuous(self.values, self.valid))

    def interpolate(
        self, epochs: Epochs, *, max_gap: QuantityLike | None = None, points: int = 4
    ) -> Self:
        """The attitude at `epochs`, from a polynomial in the turns to the nearest samples.

        It is exact for a steady spin; ``points=2`` is slerp. An epoch outside the data, or in a gap
        longer than `max_gap`, comes back invalid. The epochs of the result are in order, each once.
        """
        epochs, q, valid = sampling.interpolated_attitude(self, epochs, max_gap, points)
        return self._with(q, valid, epochs=epochs)

    def angular_rate(
        self, *, max_gap: QuantityLike | None = None, points: int = 5
    ) -> VectorSeries[B]:
        """The angular velocity of the target frame against the source frame, in target axes.

        It is the slope of a polynomial through the nearest `points` samples, which crosses no gap
        longer than `max_gap`. Apply the inverse of this series to have it in the source frame.
        """
        rate, valid = sampling.angular_rate(self, max_gap, points)
        return VectorSeries(self.epochs, rate, frame=self.target, unit="rad s-1", valid=valid)

    @property
    def title(self) -> str:
        return f"QuaternionSeries({self.source} → {self.target})"
