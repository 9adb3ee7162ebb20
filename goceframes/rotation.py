"""One rotation between two frames. Citations are of Siemes, who follows Groves's convention."""

from typing import (
    TYPE_CHECKING,
    Any,
    Generic,
    Literal,
    Protocol,
    TypeAlias,
    TypeVar,
    cast,
    overload,
)

import attrs
import numpy as np
import quaternion
import scipy
from numpy.typing import ArrayLike

from goceframes._values import coercion, euler
from goceframes._values.eotvos import PlainQuantity
from goceframes._values.records import Record, frozen_array
from goceframes.errors import InputError, unknown
from goceframes.frames import Frame, is_frame, require, require_chain
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.gaia import pointing
from goceframes.units import Quantity, QuantityLike, magnitude, quantity, scalar

A = TypeVar("A", bound=Frame)
B = TypeVar("B", bound=Frame)
C = TypeVar("C", bound=Frame)
D = TypeVar("D", bound=Frame)
Order: TypeAlias = Literal["wxyz", "xyzw"]
SciPyRotation: TypeAlias = "scipy.spatial.transform.Rotation"  # as text, it loads nothing

TOLERANCE = 1e-5
"""How far a norm may be from one. Six printed digits pass."""

_ROUNDED = 0.02
"""How far a matrix with two decimals can be from orthonormal."""

# Series build on rotations. These protocols let a rotation take one without importing it.
_Given = TypeVar("_Given", contravariant=True)
_Result = TypeVar("_Result", covariant=True)
_T = TypeVar("_T")


class _Follower(Protocol[_Given, _Result]):
    """A series of rotations, which can follow a given rotation."""

    def _after(self, first: _Given, /) -> _Result: ...


class _Rotatable(Protocol[_Given, _Result]):
    """A series of vectors or tensors."""

    def rotated(self, rotation: _Given, /) -> _Result: ...


def scalar_first(values: ArrayLike, order: str) -> Floats:
    """Quaternions given in `order`, as wxyz."""
    q = frozen_array(values)
    coercion.require_order(values, order)
    if q.shape[-1:] != (4,):
        raise InputError(f"a quaternion has four numbers, but the shape is {q.shape}")
    return q if _is_scalar_first(order) else q[..., [3, 0, 1, 2]]


def in_order(q: Floats, order: str) -> Floats:
    """A copy of wxyz quaternions in `order`."""
    return q.copy() if _is_scalar_first(order) else q[..., [1, 2, 3, 0]]


def from_hamilton(values: Any) -> Floats:
    """Our wxyz for quaternions of numpy-quaternion, which are the conjugates; NaN where masked."""
    array, missing, _ = coercion.unwrap(values, "the quaternions")
    if array.dtype != quaternion.quaternion:
        raise InputError("these are not of numpy-quaternion; for plain numbers use from_quaternion")
    q = quaternions.conjugate(quaternion.as_float_array(array))
    return q if missing is None else np.where(missing[..., None], np.nan, q)


def _is_scalar_first(order: str) -> bool:
    if order not in ("wxyz", "xyzw"):
        raise unknown("quaternion order", order, ("wxyz", "xyzw"))
    return order == "wxyz"


def unit_quaternions(q: Floats, valid: Bools | bool = True) -> Floats:
    """Refuse valid quaternions that are not of unit norm, and remove mere rounding."""
    norm = np.where(valid, quaternions.norm(q), 1.0)
    excess = np.abs(norm - 1)
    if not np.all(excess <= TOLERANCE):
        index = int(np.argmin(excess <= TOLERANCE))
        place = f" at sample {index}" if q.ndim > 1 else ""
        raise InputError(
            f"the quaternion{place} has norm {norm.flat[index]:.7g}, not 1; check the columns, "
            "or normalise it yourself if that is what you mean"
        )
    return frozen_array(q / norm[..., None]) if np.any(excess > 1e-14) else frozen_array(q)


def matrix_quaternions(m: Floats, valid: Bools | bool = True) -> Floats:
    """The quaternions of (..., 3, 3) matrices. The valid ones must be rotations."""
    m = np.where(np.asarray(valid)[..., None, None], m, np.eye(3))

    def demand(good: Any, fault: str) -> None:
        if not np.all(good):
            place = f" at sample {np.argmin(good)}" if m.ndim > 2 else ""
            raise InputError(f"the matrix{place} {fault}")

    demand(
        np.all(np.abs(m) < 2, axis=(-2, -1)),
        "has an element that is not a number up to 1; correct it, or mark it with valid=",
    )
    excess = np.abs(m @ m.swapaxes(-1, -2) - np.eye(3)).max(axis=(-2, -1))
    demand(excess <= _ROUNDED, "is not orthonormal; check it for a misprint")
    demand(np.linalg.det(m) > 0, "is a reflection; one of its axes has the wrong sign")
    demand(
        excess <= TOLERANCE,
        "is only nearly orthonormal; give more digits, or take Rotation.nearest_to of it",
    )
    return quaternions.from_matrix(m) if m.size else np.empty((0, 4))


def pointing_quaternions(angles: Floats, valid: Bools | bool = True) -> Floats:
    """The quaternions of (..., 3) right ascensions, declinations and rolls."""
    beyond = valid & (np.abs(angles[..., 1]) > np.pi / 2 + 1e-12)
    if np.any(beyond):
        place = f" at sample {np.argmax(beyond)}" if angles.ndim > 1 else ""
        raise InputError(
            f"the declination{place} is beyond ±90°; check the unit, and that the order is "
            "right ascension, declination, roll"
        )
    return pointing.to_quaternions(angles)


@attrs.frozen(eq=False, slots=False, repr=False)
class Rotation(Record, Generic[A, B]):
    """Takes the components of a vector in the frame `source` to its components in `target`.

    The vector stays where it is, and the axes turn. Build a rotation with a ``from_...`` method.
    ``a_to_b.then(b_to_c)`` and ``b_to_c @ a_to_b`` are the same rotation from A to C.

    Attributes:
        wxyz: The quaternion of `from_quaternion`, with the scalar first.
        source: The frame that components come from.
        target: The frame that they are taken to.

    Examples:
        The axes of GRF are turned by 90° about z, so the x axis of IRF lies along their −y.

        >>> from goceframes import Rotation, quantity
        >>> from goceframes.frames import GRF, IRF
        >>> turn = Rotation.from_rotvec(quantity([0, 0, 90], "deg"), source=IRF, target=GRF)
        >>> turn.apply([1, 0, 0]).round().astype(int).tolist()
        [0, -1, 0]
        >>> turn.inv()
        <Rotation GRF → IRF: 90°, wxyz (0.707106781, 0, 0, -0.707106781)>
    """

    wxyz: Floats = attrs.field(kw_only=True)
    source: type[A] = attrs.field(kw_only=True, validator=is_frame)
    target: type[B] = attrs.field(kw_only=True, validator=is_frame)

    __array_ufunc__ = None

    def __attrs_post_init__(self) -> None:
        q = scalar_first(self.wxyz, "wxyz")
        if q.ndim != 1:
            raise InputError("a Rotation holds one quaternion; use QuaternionSeries for several")
        object.__setattr__(self, "wxyz", unit_quaternions(q))

    @staticmethod
    def identity(*, source: type[C], target: type[D]) -> "Rotation[C, D]":
        """The rotation between the frames `source` and `target`, whose axes coincide."""
        return Rotation(wxyz=np.array([1.0, 0, 0, 0]), source=source, target=target)

    @staticmethod
    def from_quaternion(
        q: ArrayLike, *, order: Order, source: type[C], target: type[D]
    ) -> "Rotation[C, D]":
        """The rotation from `source` to `target` that takes a vector v to ``q.conj() * v * q``.

        If the target's axes are turned by the angle a about the unit vector n, the scalar part of
        `q` is cos(a/2) and its vector part is n sin(a/2) (Siemes, Eq. 28). `order` is "wxyz" if the
        scalar comes first, and "xyzw" if it comes last. `explain` lists other conventions.
        """
        return Rotation(wxyz=scalar_first(q, order), source=source, target=target)

    @staticmethod
    def from_matrix(matrix: ArrayLike, *, source: type[C], target: type[D]) -> "Rotation[C, D]":
        """The rotation whose 3 x 3 `matrix` R takes components v in `source` to ``R @ v``.

        The rows of R are the axes of `target`, written in the source frame.
        """
        m = frozen_array(matrix)
        if m.shape != (3, 3):
            raise InputError(
                f"a rotation matrix is 3 x 3, not of shape {m.shape}; "
                "for one at each epoch use QuaternionSeries.from_matrix"
            )
        if not np.all(np.abs(m) < 2):
            raise InputError(f"a rotation matrix has elements up to 1, not {m.tolist()}")
        return Rotation(wxyz=matrix_quaternions(m), source=source, target=target)

    @staticmethod
    def from_rotvec(rotvec: QuantityLike, *, source: type[C], target: type[D]) -> "Rotation[C, D]":
        """The rotation whose `target` axes are those of `source` turned by `rotvec`.

        A rotation vector is the axis of the turn times its angle.
        """
        turn = _three_angles(rotvec, "a rotation vector")
        return Rotation(wxyz=quaternions.exp(turn), source=source, target=target)

    @staticmethod
    def nearest_to(matrix: ArrayLike, *, source: type[C], target: type[D]) -> "Rotation[C, D]":
        """The rotation from `source` to `target` that is nearest to a rounded or noisy `matrix`.

        Examples:
            >>> from goceframes import Rotation
            >>> from goceframes.frames import GRF, IRF
            >>> typed = [[0.866, 0.5, 0], [-0.5, 0.866, 0], [0, 0, 1]]
            >>> print(f"{Rotation.nearest_to(typed, source=IRF, target=GRF).angle.to('deg'):.2f}")
            30.00 degree
        """
        m = frozen_array(matrix)
        if m.shape != (3, 3) or not np.isfinite(m).all() or np.linalg.det(m) <= 0:
            raise InputError(
                f"{m.tolist()} is near no rotation; give a 3 x 3 matrix whose rows are right-handed"
            )
        return Rotation.from_matrix(scipy.linalg.polar(m)[0], source=source, target=target)

    @staticmethod
    def align_vectors(
        in_source: ArrayLike,
        in_target: ArrayLike,
        *,
        source: type[C],
        target: type[D],
        weights: ArrayLike | None = None,
    ) -> "Rotation[C, D]":
        """The rotation from `source` to `target` that best fits pairs of directions (Wahba).

        Args:
            in_source: Two or more directions, a row each, as components in the source frame.
                Their lengths do not matter.
            in_target: The same directions in the target frame.
            weights: One over the variance of each. With one of them infinite, that pair is met
                exactly, as in the TRIAD method.

        Examples:
            >>> from goceframes import Rotation
            >>> from goceframes.frames import GRF, IRF
            >>> sun_and_star, seen = [[1, 0, 0], [0, 0, 1]], [[0, -1, 0], [0, 0, 1]]
            >>> turn = Rotation.align_vectors(sun_and_star, seen, source=IRF, target=GRF)
            >>> turn.as_rotvec().m_as("deg").round().tolist()[2]
            90.0
        """
        a, b = (_directions(one) for one in (in_source, in_target))
        shares = np.ones(len(a)) if weights is None else frozen_array(weights)
        if a.shape != b.shape or shares.shape != (len(a),) or not np.all(shares >= 0):
            raise InputError(
                "give as many directions in each frame, and a positive weight for each"
            )
        if min(np.linalg.matrix_rank(one[shares > 0], 1e-8) for one in (a, b)) < 2:
            raise InputError(
                "one direction leaves the turn about it free; give two that are not parallel"
            )
        fitted = scipy.spatial.transform.Rotation.align_vectors(b, a, shares.copy())[0]
        return Rotation.from_scipy(fitted, source=source, target=target)

    @staticmethod
    def from_euler(
        angles: QuantityLike, *, source: type[C], target: type[D], sequence: str = "xyz"
    ) -> "Rotation[C, D]":
        """The rotation whose `target` axes are those of `source` turned by three `angles`.

        `sequence` names the axis of each turn, as in SciPy. **Capitals are axes that move with the
        turns, and small letters the source's axes.** So the classical 3-1-3 angles are "ZXZ".

        The default takes roll φ, pitch θ and yaw ψ. That is the same as turning by ψ about z, then
        by θ about the new y, and then by φ about the newest x (Siemes, Eq. 22).
        """
        q = euler.from_angles(_three_angles(angles, "the Euler angles"), sequence)
        return Rotation(wxyz=q, source=source, target=target)

    @staticmethod
    def from_ra_dec_roll(
        angles: QuantityLike, *, source: type[C], target: type[D]
    ) -> "Rotation[C, D]":
        """The rotation that points the z axis of `target` in a direction of `source`.

        The `angles` are the right ascension and declination of that axis, and the roll about it. At
        zero roll x points east and y north. A positive roll turns x towards north.
        """
        q = pointing_quaternions(_three_angles(angles, "right ascension, declination and roll"))
        return Rotation(wxyz=q, source=source, target=target)

    @staticmethod
    def from_scipy(
        source_to_target: SciPyRotation, *, source: type[C], target: type[D]
    ) -> "Rotation[C, D]":
        """The rotation from `source` to `target` that SciPy's `source_to_target.apply` does."""
        return Rotation(
            wxyz=source_to_target.inv().as_quat(scalar_first=True), source=source, target=target
        )

    @staticmethod
    def from_numpy_quaternion(
        source_to_target: Any, *, source: type[C], target: type[D]
    ) -> "Rotation[C, D]":
        """The rotation from `source` to `target` that takes a vector v to ``q * v * q.conj()``.

        `source_to_target` is that q, as a quaternion of numpy-quaternion.
        """
        q = from_hamilton(source_to_target)
        return Rotation(wxyz=q, source=source, target=target)

    def as_quaternion(self, *, order: Order) -> Floats:
        """The quaternion of `from_quaternion`, in the `order` "wxyz" or "xyzw"."""
        return in_order(self.wxyz, order)

    def as_matrix(self) -> Floats:
        """The matrix R for which ``R @ v`` takes source components to target components."""
        return quaternions.to_matrix(self.wxyz)

    def as_rotvec(self) -> Quantity:
        """The turn of the target's axes against the source's, at most half a revolution."""
        return quantity(quaternions.log(self.wxyz), "rad")

    def as_euler(self, *, sequence: str = "xyz") -> Quantity:
        """The angles of `from_euler` in this `sequence`; by default roll, pitch and yaw."""
        return quantity(euler.to_angles(self.wxyz, sequence), "rad")

    def as_ra_dec_roll(self) -> Quantity:
        """The angles of `from_ra_dec_roll`: right ascension in [0, 2π), roll in (−π, π].

        At a pole the right ascension is 0, and the roll holds the whole turn.
        """
        return quantity(pointing.from_quaternions(self.wxyz), "rad")

    def as_scipy(self) -> SciPyRotation:
        """The SciPy rotation whose ``apply`` does what ours does. Its quaternion is conjugate."""
        return scipy.spatial.transform.Rotation.from_quat(
            quaternions.conjugate(self.wxyz), scalar_first=True
        )

    def as_numpy_quaternion(self) -> Any:
        """The q for which ``q * v * q.conj()`` does what `apply` does: the conjugate of ours."""
        return quaternion.quaternion(*quaternions.conjugate(self.wxyz))

    @property
    def angle(self) -> Quantity:
        """The size of the turn."""
        return quantity(float(np.linalg.norm(quaternions.log(self.wxyz))), "rad")

    def is_close(self, other: "Rotation[A, B]", tolerance: QuantityLike = "1 nrad") -> bool:
        """Whether `other` is within the angle `tolerance`. Unlike ``==``, it takes q for −q."""
        if not isinstance(other, Rotation):
            raise InputError(
                f"a Rotation is close only to a Rotation, not a {type(other).__name__}"
            )
        apart = other.expect(self.source, self.target).inv().then(self).angle
        return bool(apart.magnitude <= scalar(tolerance, "rad", "the tolerance"))

    def expect(self, source: type[C], target: type[D]) -> "Rotation[C, D]":
        """This rotation, checked to go from `source` to `target`, and typed so from here on."""
        require_ends(self, source, target)
        return cast("Rotation[C, D]", self)

    def inv(self) -> "Rotation[B, A]":
        """The rotation from the target frame back to the source frame."""
        q = quaternions.conjugate(self.wxyz)
        return Rotation(wxyz=q, source=self.target, target=self.source)

    def relabel_frames_unchecked(self, *, source: type[C], target: type[D]) -> "Rotation[C, D]":
        """The same numbers from `source` to `target`. Nothing can check that this is right."""
        return Rotation(wxyz=self.wxyz, source=source, target=target)

    @overload
    def then(self, other: "Rotation[B, C]") -> "Rotation[A, C]": ...
    @overload
    def then(self, other: "_Follower[Rotation[A, B], _T]") -> _T: ...
    def then(self, other: Any) -> Any:
        """This rotation, followed by `other`, which must start in this one's target frame."""
        if not hasattr(other, "source"):
            raise not_composed(other)
        return other @ self

    if not TYPE_CHECKING:  # type checkers should go on refusing it

        def __mul__(self, other):
            raise not_composed(other, "*")

        __rmul__ = __mul__

    def __matmul__(self, other: "Rotation[C, A]") -> "Rotation[C, B]":
        if not hasattr(other, "source"):
            raise not_composed(other)
        if not isinstance(other, Rotation):
            return NotImplemented
        require_chain(other, self)
        q = quaternions.multiply(other.wxyz, self.wxyz)
        return Rotation(wxyz=q, source=other.source, target=self.target)

    @overload
    def apply(self, values: "_Rotatable[Rotation[A, B], _T]") -> _T: ...
    @overload
    def apply(self, values: Quantity) -> Quantity: ...
    @overload
    def apply(self, values: Floats | list[Any] | tuple[float, ...]) -> Floats: ...
    def apply(self, values: Any) -> Any:
        """The `values` in the target frame: vectors, or a series of vectors or tensors.

        A series must be in the source frame. Plain arrays and quantities have no frame to check.
        """
        if hasattr(values, "rotated"):
            return values.rotated(self)
        if isinstance(values, PlainQuantity):  # it stays in its own unit and registry
            return type(values)(self.apply(frozen_array(values.magnitude)), values.units)
        vectors, _, unit = coercion.numbers(values, "the vectors")
        coercion.require_order(values, "xyz")
        if vectors.shape[-1:] != (3,):
            raise InputError(f"a vector has three components, but the shape is {vectors.shape}")
        turned = quaternions.rotate(self.wxyz, vectors.reshape(-1, 3)).reshape(vectors.shape)
        return turned if unit is None else quantity(turned, unit)

    def explain(self) -> str:
        """What this rotation does, in words and numbers, and how other conventions write it."""
        a, b, ours = self.source, self.target, self.wxyz
        turn, theirs = quaternions.log(ours), quaternions.conjugate(ours)
        angle = float(np.linalg.norm(turn))
        axes = f"are those of {a}"
        if angle > 1e-15:
            axes += f" turned by {np.degrees(angle):.6g}° about {_numbers(turn / angle)}"
        lines = [f"Takes components in {a} to components in {b}.", f"The axes of {b} {axes}."]
        for name, column in zip("xyz", self.as_matrix().T, strict=True):
            lines.append(f"  The {name} axis of {a} is {_numbers(column)} in {b}.")
        spellings = [
            ("goceframes, GOCE note", "wxyz", ours, f"q from {a} to {b}"),
            ("GOCE files", "xyzw", ours, "Q1 to Q4"),
            ("GRACE files", "wxyz", ours, f"v_{a} = q v_{b} q*"),
            ("Gaia", "xyzw", ours, f"v_{b} = A(q) v_{a}"),
            ("CCSDS AEM", "xyzw", ours, f"A2B, A = {a}, B = {b}, scalar LAST"),
            ("SciPy", "xyzw", theirs, f"v_{b} = Rotation.from_quat(q).apply(v_{a})"),
            ("numpy-quaternion", "wxyz", theirs, f"v_{b} = q v_{a} q*"),
        ]
        lines.append("The same rotation as others write it:")
        for name, order, q, use in spellings:
            lines.append(f"  {name:22} {order} {_numbers(in_order(q, order))}  {use}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        degrees = np.degrees(self.angle.magnitude)
        return (
            f"<Rotation {self.source} → {self.target}: {degrees:.6g}°, wxyz {_numbers(self.wxyz)}>"
        )

    def _rows(self) -> list[tuple[str, str]]:
        rows = zip("xyz", self.as_matrix(), strict=True)  # the matrix, as from_matrix takes it
        return [(f"{n} of {self.target}, in {self.source}", _numbers(row)) for n, row in rows]


class _OperandError(InputError, TypeError):
    """An operator was given what it cannot take. Python's own error for that is a `TypeError`."""


def not_composed(other: object, operator: str = "@") -> InputError:
    """The error for a rotation that is multiplied by `other`."""
    if hasattr(other, "source"):
        return _OperandError(
            f"rotations have no {operator}, whose order differs between libraries; write "
            "a_to_b.then(b_to_c), or b_to_c @ a_to_b"
        )
    return _OperandError(
        f"a rotation composes only with a rotation, not with this {type(other).__name__}; for "
        "vectors write rotation.apply(vectors), and for its numbers rotation.as_matrix()"
    )


def require_ends(rotation: Any, source: type[Frame], target: type[Frame]) -> None:
    """Raise `FrameMismatchError` unless `rotation` goes from `source` to `target`."""
    inverse = rotation.source is target and rotation.target is source
    remedy = "it is the inverse, so take .inv()" if inverse else "compose it with what is missing"
    require(rotation.source, source, "the source frame", remedy)
    require(rotation.target, target, "the target frame", remedy)


def _directions(vectors: ArrayLike) -> Floats:
    rows = np.atleast_2d(coercion.numbers(vectors, "the directions").array)
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    if rows.shape[1:] != (3,) or not np.all(np.isfinite(lengths) & (lengths > 0)):
        raise InputError("each direction is a row of three finite numbers, not all of them zero")
    return np.asarray(rows / lengths)


def _three_angles(angles: QuantityLike, what: str) -> Floats:
    numbers = magnitude(angles, "rad", what)
    if numbers.shape != (3,):
        raise InputError(
            f"{what} must be three finite angles, not of shape {numbers.shape}; "
            "for three at each epoch use the same method of QuaternionSeries"
        )
    if not np.all(np.isfinite(numbers)):
        raise InputError(f"{what} must be three finite angles, not {numbers.tolist()}")
    return numbers


def _numbers(values: Floats) -> str:
    return "(" + ", ".join(f"{round(value, 14) + 0.0:.9g}" for value in values.tolist()) + ")"
