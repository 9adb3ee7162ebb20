"""Series of scalars, vectors and tensors."""

from collections.abc import Callable
from typing import Any, Generic, Protocol, Self, TypeVar, cast, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from goceframes._values import coercion
from goceframes._values.eotvos import upcast_type_map
from goceframes._values.records import sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError, UnitError, unknown
from goceframes.frames import Frame, is_frame, named, require
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, cross
from goceframes.rotation import A, B, Rotation
from goceframes.series import sampling
from goceframes.series.base import Layout, Series, label
from goceframes.series.factors import Factor, constant, product_unit, require_true_zero
from goceframes.series.flags import FlagSeries as FlagSeries
from goceframes.units import Quantity, QuantityLike, quantity, si_unit

_Source = TypeVar("_Source", bound=Frame, covariant=True)
_Target = TypeVar("_Target", bound=Frame, covariant=True)
_Scaled = TypeVar("_Scaled", bound="QuantitySeries")


class RotationLike(Protocol[_Source, _Target]):
    """A `Rotation` or a `QuaternionSeries`."""

    @property
    def source(self) -> type[_Source]: ...
    @property
    def target(self) -> type[_Target]: ...
    def as_matrix(self) -> Floats: ...


def in_si(values: Any, unit: str | None, default: str | None = None) -> tuple[Floats, str]:
    """Plain SI numbers and their unit, from a quantity or from bare numbers in `unit`.

    Without `unit`, the values must be of the kind of `default`, if there is one.
    """
    given = coercion.numbers(values, "the series")
    coercion.require_order(values, "xyz")
    if unit is not None:
        coercion.require_stated(values, unit)
    if not (unit := unit or default or given.unit):
        raise UnitError("the values need a unit; pass a quantity, or unit='m/s^2' or the like")
    si = si_unit(unit)
    return given._replace(unit=given.unit or unit).in_unit(si, "the series").array, si


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class QuantitySeries(Series):  # type: ignore[override]
    """A series with a unit, which is SI and spelled as in CF files: ``"m s-2"``."""

    unit: str

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # In ``quantity * series`` pint then gives way, instead of wrapping the series as a number.
        upcast_type_map[f"{cls.__module__}.{cls.__qualname__}"] = cls  # type: ignore[index]

    @property
    def quantity(self) -> Quantity:
        """The values with their unit, and NaN where they are invalid."""
        return quantity(np.asarray(self), self.unit)

    def with_values(
        self,
        values: ArrayLike,
        valid: ArrayLike | None = None,
        *,
        epochs: Epochs | None = None,
        unit: str | None = None,
    ) -> Self:
        """The same kind of series and frame with other `values`, by default in this one's unit.

        For numbers of another quantity, `unit` says what they are in. The flags stay unless `valid`
        is given. With other `epochs`, all samples are valid by default.
        """
        numbers, si = in_si(values, unit, self.unit)
        return self._with_input(values, numbers, valid, epochs, unit=si)

    def require_unit(self, unit: str, what: str) -> None:
        """Raise `UnitError` unless the series is of the kind of `unit`; `what` names it there."""
        if self.unit != si_unit(unit):
            raise UnitError(f"{what} must be in {unit}, but the series is in {self.unit}")

    def interpolate(
        self, epochs: Epochs, *, max_gap: QuantityLike | None = None, points: int = 4
    ) -> Self:
        """The polynomial through the nearest `points` valid samples, at `epochs`.

        An epoch outside the data, or in a gap longer than `max_gap`, comes back invalid.
        As in any series, the epochs of the result are in order, and each is there once.
        """
        epochs, values, valid = sampling.interpolated(self, epochs, max_gap, points)
        return self._with(values, valid, epochs=epochs)

    def derivative(self, *, max_gap: QuantityLike | None = None, points: int = 5) -> Self:
        """The rate of change of the components, as seen in the series' own frame.

        It is the slope of a polynomial through the nearest `points` valid samples, which crosses no
        gap longer than `max_gap`.
        """
        values, valid = sampling.derivative(self, max_gap, points)
        return self._with(values, valid, unit=si_unit(f"{self.unit}/s"))

    def _combine(self, other: Self, operation: np.ufunc) -> Self:
        if not isinstance(other, Series):
            raise UnitError("only a series can be added to a series; a bare value has no frame")
        self.require_like(other)
        self.require_epochs(other)
        if self.unit == "degC":
            raise UnitError("temperatures do not add like this; use .quantity, which knows offsets")
        with np.errstate(invalid="ignore"):
            return self._with(operation(self.values, other.values), self.valid & other.valid)

    def __add__(self, other: Self) -> Self:
        return self._combine(other, np.add)

    def __sub__(self, other: Self) -> Self:
        return self._combine(other, np.subtract)

    def __neg__(self) -> Self:
        return self * -1

    def _scaled(self, factor: object, power: int) -> Self:
        """This series times `factor` to the power of 1 or -1."""
        require_true_zero(self.unit)
        numbers: Floats | float
        if isinstance(factor, ScalarSeries):
            require_true_zero(factor.unit)
            self.require_epochs(factor)
            numbers = factor.values.reshape(len(self), *(1 for _ in self._shape))
            unit, valid = factor.unit, self.valid & factor.valid
            if power < 0:
                valid &= factor.values != 0
        else:
            (numbers, unit), valid = constant(factor), self.valid
            if power < 0 and numbers == 0:
                raise InputError("a series cannot be divided by zero; check the divisor")
        with np.errstate(all="ignore"):  # invalid samples may hold anything
            values = self.values * numbers if power > 0 else self.values / numbers
        return self._with(values, valid, unit=product_unit(self.unit, unit, power))

    def __mul__(self, factor: "Factor | ScalarSeries") -> Self:
        return self._scaled(factor, 1)

    def __rmul__(self, factor: Factor) -> Self:
        return self._scaled(factor, 1)

    def __truediv__(self, divisor: "Factor | ScalarSeries") -> Self:
        """The quotient, which is invalid where a series as the divisor is zero."""
        return self._scaled(divisor, -1)


class ScalarSeries(QuantitySeries):
    """One number per epoch. Temperatures are held in degrees Celsius.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries
        >>> distance = ScalarSeries(Epochs([0, 10, 20]), [1, 2, 3], unit="km")
        >>> distance.values.tolist(), distance.unit
        ([1000.0, 2000.0, 3000.0], 'm')
        >>> speed = distance.derivative()
        >>> speed.values.round(9).tolist(), speed.unit
        ([100.0, 100.0, 100.0], 'm s-1')
    """

    def __init__(
        self,
        epochs: Epochs,
        values: Quantity | ArrayLike,
        *,
        unit: str | None = None,
        valid: ArrayLike | None = None,
    ) -> None:
        numbers, unit = in_si(values, unit)
        self._store(values, epochs=epochs, values=numbers, valid=valid, unit=unit)

    def _layout(self) -> Layout:
        return (), {"units": self.unit}

    @overload
    def __mul__(self, factor: "Factor | ScalarSeries") -> Self: ...
    @overload
    def __mul__(self, factor: _Scaled) -> _Scaled: ...
    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, FramedSeries):
            return factor._scaled(self, 1)
        return self._scaled(factor, 1)

    def __rtruediv__(self, dividend: Factor) -> Self:
        return self.with_values(np.ones(len(self)), unit="1") / self * dividend

    @staticmethod
    def _labelled(epochs: Epochs, values: Any, labels: Any, valid: Any) -> Series | None:
        if values.ndim != 1 or "bits" in labels:
            return None
        return ScalarSeries(epochs, values, unit=label(labels, "units"), valid=valid)


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class FramedSeries(QuantitySeries, Generic[A]):  # type: ignore[override]
    """A series whose components belong to a frame."""

    frame: type[A]

    def __init__(
        self,
        epochs: Epochs,
        values: Quantity | ArrayLike,
        *,
        frame: type[A],
        unit: str | None = None,
        valid: ArrayLike | None = None,
    ) -> None:
        is_frame(self, attrs.fields(FramedSeries).frame, frame)
        coercion.require_frames(values, frame=frame)
        numbers, unit = in_si(values, unit)
        self._store(values, epochs=epochs, values=numbers, valid=valid, unit=unit, frame=frame)

    def _layout(self) -> Layout:
        dimensions = ("axis",) if len(self._shape) == 1 else ("row", "column")
        return dimensions, {"units": self.unit, "frame": str(self.frame)}

    @staticmethod
    def _labelled(epochs: Epochs, values: Any, labels: Any, valid: Any) -> Series | None:
        if values.ndim == 1 or values.shape[1:] == (4,) or "bits" in labels:
            return None
        kind = VectorSeries if values.ndim == 2 else TensorSeries
        frame, unit = named(label(labels, "frame")), label(labels, "units")
        return kind(epochs, values, frame=frame, unit=unit, valid=valid)

    def _quaternions_of(self, rotation: Any) -> tuple[Floats, Bools]:
        """The quaternions of a rotation that fits this series, and where its result is valid."""
        require(
            self.frame,
            rotation.source,
            f"cannot apply {rotation.source} → {rotation.target}: the frame of the series",
            "choose the rotation that starts there, or invert this one with .inv()",
        )
        if isinstance(rotation, Rotation):
            return rotation.wxyz, self.valid
        self.require_epochs(rotation)
        return rotation._values_or_nan(), self.valid & rotation.valid


class VectorSeries(FramedSeries[A]):
    """A vector at each epoch, as its three components in `frame`.

    Examples:
        >>> from goceframes import Epochs, VectorSeries
        >>> from goceframes.frames import CRF, GRF
        >>> drag = VectorSeries(Epochs([0]), [[3, 4, 0]], frame=GRF, unit="m/s^2")
        >>> drag.norm().values.tolist()
        [5.0]
        >>> drag + VectorSeries(Epochs([0]), [[1, 0, 0]], frame=CRF, unit="m/s^2")
        Traceback (most recent call last):
        goceframes.errors.FrameMismatchError: ... do not go together; their frames differ, ...
    """

    _shape = (3,)

    def rotated(self, rotation: RotationLike[A, B]) -> "VectorSeries[B]":
        """The same vectors in the target frame of `rotation`. They must be in its source frame."""
        q, valid = self._quaternions_of(rotation)
        with np.errstate(invalid="ignore", over="ignore"):  # invalid samples may hold anything
            values = quaternions.rotate(q, self.values)
        return cast("VectorSeries[B]", self._with(values, valid, frame=rotation.target))

    def expect(self, frame: type[B]) -> "VectorSeries[B]":
        """This series, checked to be in `frame`, and typed so from here on."""
        require(self.frame, frame, "the frame of the series")
        return cast("VectorSeries[B]", self)

    def norm(self) -> ScalarSeries:
        """The length of each vector."""
        require_true_zero(self.unit)
        with np.errstate(all="ignore"):
            lengths = sealed(np.linalg.norm(self.values, axis=1))
        return ScalarSeries(self.epochs, lengths, unit=self.unit, valid=self.valid)

    def dot(self, other: "VectorSeries[A]") -> ScalarSeries:
        """The scalar product with `other`, which has the same frame and epochs."""
        values, unit, valid = self._product(other, np.vecdot)
        return ScalarSeries(self.epochs, values, unit=unit, valid=valid)

    def cross(self, other: "VectorSeries[A]") -> "VectorSeries[A]":
        """The vector product with `other`, which has the same frame and epochs.

        Radians count as a unit: divide ω × r by ``quantity("1 rad")`` to have a velocity.
        """
        values, unit, valid = self._product(other, cross)
        return VectorSeries(self.epochs, values, frame=self.frame, unit=unit, valid=valid)

    def _product(
        self, other: "VectorSeries[A]", multiply: Callable[[Floats, Floats], Floats]
    ) -> tuple[Floats, str, Bools]:
        if not isinstance(other, VectorSeries):
            raise InputError(
                f"the second vector must be a VectorSeries, which has a frame, not this "
                f"{type(other).__name__}"
            )
        require(other.frame, self.frame, "the frame of the second vector")
        self.require_epochs(other)
        require_true_zero(self.unit)
        require_true_zero(other.unit)
        with np.errstate(all="ignore"):
            values = sealed(multiply(self.values, other.values))
        return values, product_unit(self.unit, other.unit), self.valid & other.valid

    def relabel_frames_unchecked(self, *, frame: type[B]) -> "VectorSeries[B]":
        """The same numbers, labelled as in `frame`. Nothing can check that this is right."""
        return VectorSeries(self.epochs, self.values, frame=frame, unit=self.unit, valid=self.valid)


class TensorSeries(FramedSeries[A]):
    """A 3 x 3 tensor at each epoch, such as the gravity gradient, as its components in `frame`.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Epochs, Rotation, TensorSeries, quantity
        >>> from goceframes.frames import GRF, LNOF
        >>> gradient = TensorSeries(Epochs([0]), [np.diag([-1, -2, 3])], frame=GRF, unit="E")
        >>> turn = Rotation.from_rotvec(quantity([0, 0, 90], "deg"), source=GRF, target=LNOF)
        >>> gradient.rotated(turn).component("xx").quantity.m_as("E").round(9).tolist()
        [-2.0]
    """

    _shape = (3, 3)

    def rotated(self, rotation: RotationLike[A, B]) -> "TensorSeries[B]":
        """The same tensors in the target frame of `rotation`: R T Rᵀ, with R its matrix."""
        q, valid = self._quaternions_of(rotation)
        matrices = quaternions.to_matrix(q)
        values = matrices @ self.values @ matrices.swapaxes(-1, -2)
        return cast("TensorSeries[B]", self._with(values, valid, frame=rotation.target))

    def expect(self, frame: type[B]) -> "TensorSeries[B]":
        """This series, checked to be in `frame`, and typed so from here on."""
        require(self.frame, frame, "the frame of the series")
        return cast("TensorSeries[B]", self)

    def component(self, name: str) -> ScalarSeries:
        """The element called `name`, such as ``"xz"``."""
        names = [row + column for row in "xyz" for column in "xyz"]
        if name not in names:
            raise unknown("component", name, names)
        values = self.values[:, names.index(name) // 3, names.index(name) % 3]
        return ScalarSeries(self.epochs, values, unit=self.unit, valid=self.valid)

    def trace(self) -> ScalarSeries:
        """The sum of the diagonal, which is zero for gravity gradients in empty space."""
        values = np.trace(self.values, axis1=1, axis2=2)
        return ScalarSeries(self.epochs, values, unit=self.unit, valid=self.valid)
