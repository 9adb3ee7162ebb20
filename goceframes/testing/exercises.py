"""Exercises that check a student's answer, and name the likely mistake."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import permutations
from typing import Any

import numpy as np

from goceframes._values import coercion, euler
from goceframes.errors import InputError, UnitError
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.rotation import Rotation
from goceframes.units import magnitude, quantity

_CLOSE = 0.05
"""The share by which numbers can be off that were rounded to two digits."""
_SMALL = 0.1
"""The share of a vector's largest component below which a component has a digit fewer."""
_UNIT_FACTORS = {
    "degrees and radians": 180 / np.pi,
    "arcseconds and radians": 648000 / np.pi,
    "arcseconds and microradians": 0.648 / np.pi,
    "revolutions and radians": 2 * np.pi,
    "minutes and seconds": 60,
    "hours and seconds, or degrees and arcseconds": 3600,
    "a prefix such as milli": 1e3,
    "a prefix such as micro": 1e6,
}
_INVERSE = (
    "This is the inverse, or transposed, rotation. The rows of the matrix are the target's axes, "
    "and a positive angle turns the axes, not the vector."
)
_Slips = Iterator[tuple[str, Floats]]
"""What to say of each mistake, and the numbers that it gives."""


class Exercise:
    """A question with a known answer, for a notebook that is handed out.

    Args:
        expected: The right answer: a `Rotation`, a quantity such as ``"15 s"``, or plain numbers.
            Four plain numbers of unit norm are a quaternion, wxyz, and its negative is right too.
        tolerance: How far each number may be off, as a share of itself. The default passes three
            digits. A vector's components count as at least a tenth of the largest. For a matrix,
            a quaternion or a rotation's quaternion, the share is of the largest number.
        mistakes: What to say, and the wrong answer to which to say it, for mistakes that depend
            on the question, such as swapped operands. These are known without it: the inverse or
            transpose, swapped frames, the order of components or of Euler turns, unit and sign.
            A wrong quantity may be of another kind, such as an angle for a rate.

    Examples:
        >>> from goceframes.testing import Exercise
        >>> turn = Exercise("90 deg", mistakes={"The quaternion holds half the angle.": "45 deg"})
        >>> turn.check("1.571 rad")
        Right.
        >>> turn.check("45 deg")
        Not yet. The quaternion holds half the angle.
        >>> turn.check("1.571 deg")
        Not yet. The unit seems wrong: check degrees and radians.
    """

    def __init__(
        self, expected: Any, *, tolerance: float = 0.005, mistakes: Mapping[str, Any] | None = None
    ) -> None:
        self._rotation = expected if isinstance(expected, Rotation) else None
        self._unit = None if self._rotation is not None else _unit_of(expected)
        self._right = self._numbers(expected)
        self._tolerance = tolerance
        self._mistakes: list[tuple[str, Floats]] = []
        self._other_kinds: list[tuple[str, str, Floats]] = []
        for text, wrong in (mistakes or {}).items():
            if unit := self._other_kind(wrong):
                self._other_kinds.append((text, unit, np.squeeze(magnitude(wrong, unit))))
            else:
                self._mistakes.append((text, self._numbers(wrong)))
        self._is_quaternion = (
            self._unit is None
            and self._right.shape == (4,)
            and abs(np.linalg.norm(self._right) - 1) <= tolerance
        )

    def check(self, answer: Any) -> None:
        """Print whether `answer` is right, and if not, what may have gone wrong. It never raises.

        An `answer` that is ``...`` or None counts as not given yet.
        """
        try:
            print(self._verdict(answer))
        except Exception as error:  # whatever was typed, the rest of the notebook must run
            reason = f" ({error})" if isinstance(error, InputError) else ""
            print(f"Not yet. Give {self._wanted()}{reason}.")

    def _verdict(self, answer: Any) -> str:
        if _is_blank(answer):
            return f"Not answered yet. Give {self._wanted()}."
        if type(answer).__module__.startswith("scipy.spatial.transform"):
            how = " Rotation.from_scipy converts it." if self._rotation is not None else ""
            return f"Not yet. This is SciPy's kind of rotation. Give {self._wanted()}.{how}"
        if unit := self._other_kind(answer):
            return f"Not yet. {self._fault_of_kind(answer, unit)}"
        given = self._numbers(answer)
        if given.shape != self._right.shape:
            return f"Not yet. Give {self._wanted()}."
        if np.isnan(given).any():
            return "Not yet. Your answer holds NaN: look for samples that are not valid, or 0 / 0."
        if self._rotation is not None:
            source, target = self._rotation.source, self._rotation.target
            ends = answer.source.__name__, answer.target.__name__  # a cell may have run twice
            if ends != (source.__name__, target.__name__):
                swapped = ends == (target.__name__, source.__name__)
                fault = "swapped" if swapped else "not those that were asked for"
                return (
                    f"Not yet. The frames are {fault}: yours goes from {answer.source} to "
                    f"{answer.target}. Give {self._wanted()}."
                )
        if self._matches(given, self._right):
            return "Right."
        for text, wrong in (*self._mistakes, *self._slips()):
            if self._matches(given, wrong):
                return f"Not yet. {text}"
        if self._matches(given, self._right, _CLOSE):
            return "Not yet. It is close: keep more digits, and look for a small term."
        return "Not yet. It is none of the usual mistakes; go through your steps with a sketch."

    def _other_kind(self, value: Any) -> str | None:
        """The unit of `value`, if that cannot be converted to the unit of the right answer."""
        if self._unit is None or (unit := _unit_of(value)) is None:
            return None
        try:
            magnitude(quantity(1, unit), self._unit)
        except UnitError:
            return unit
        return None

    def _fault_of_kind(self, answer: Any, unit: str) -> str:
        for text, its_unit, wrong in self._other_kinds:
            with suppress(UnitError):
                given = np.squeeze(magnitude(answer, its_unit))
                if given.shape == wrong.shape and self._matches(given, wrong):
                    return text
        yours, wanted = (f"{quantity(1, one).units:~C}" for one in (unit, self._unit or ""))
        return f"Yours is in {yours}. Give an answer with a unit such as {wanted}."

    def _numbers(self, value: Any) -> Floats:
        if self._rotation is not None:
            if not isinstance(value, Rotation):
                raise InputError(f"this is of the type {type(value).__name__}")
            return value.wxyz
        if self._unit is not None:
            return np.squeeze(magnitude(value, self._unit, "the answer"))
        if isinstance(value, Rotation):
            raise InputError("this is a Rotation; its as_... methods give its numbers")
        if _unit_of(value) is not None:
            raise InputError("this has a unit")
        return np.squeeze(coercion.numbers(value, "the answer").array)

    def _wanted(self) -> str:
        if self._rotation is not None:
            return f"a Rotation from {self._rotation.source} to {self._rotation.target}"
        if self._is_quaternion:
            return "a quaternion, as the four numbers w, x, y, z"
        count = " x ".join(map(str, self._right.shape))
        numbers = f"{count} numbers" if count else "a number"
        return f"{numbers} with a unit, as quantity(value, unit)" if self._unit else numbers

    def _matches(self, given: Floats, wanted: Floats, tolerance: float | None = None) -> bool:
        size = np.abs(wanted).max() or 1
        if wanted.ndim == 1 and wanted.any() and not self._is_quaternion:
            size = np.maximum(np.abs(wanted), _SMALL * size)
        allowed = (tolerance or self._tolerance) * size
        signs = (1, -1) if self._is_quaternion else (1,)
        return any(np.all(np.abs(sign * given - wanted) <= allowed) for sign in signs)

    def _slips(self) -> _Slips:
        return _quaternion_slips(self._right) if self._is_quaternion else _array_slips(self._right)


def _is_blank(answer: Any) -> bool:
    if isinstance(answer, list | tuple):
        return any(map(_is_blank, answer))
    return answer is None or answer is ...


def _unit_of(value: Any) -> str | None:
    if isinstance(value, list | tuple) and value:
        return _unit_of(value[0])
    return coercion.numbers(quantity(value) if isinstance(value, str) else value, "the answer").unit


def _quaternion_slips(q: Floats) -> _Slips:
    yield _INVERSE, quaternions.conjugate(q)
    order = "The components are in the wrong order: check whether the scalar is first or last."
    for places in 1, -1:
        yield order, np.roll(q, places)
    turn = quaternions.log(q)
    for factor in 180 / np.pi, np.pi / 180:
        yield "The unit seems wrong: check degrees and radians.", quaternions.exp(factor * turn)
    yield "The turn is doubled: a quaternion holds half the angle.", quaternions.exp(2 * turn)
    with warnings.catch_warnings(action="ignore"):  # in gimbal lock, any of the angles will do
        angles = euler.to_angles(q, "xyz")
    order = "The turns are in the wrong order: first the yaw, then the pitch, then the roll."
    yield order, euler.from_angles(angles, "XYZ")


def _array_slips(right: Floats) -> _Slips:
    if right.shape == (3, 3):
        yield _INVERSE, right.T
        if np.allclose(right @ right.T, np.eye(3), atol=0.01) and np.linalg.det(right) > 0:
            for text, q in _quaternion_slips(quaternions.from_matrix(right)):
                yield text, quaternions.to_matrix(q)
    yield "The sign is wrong: check the sense of the turn, and the order of the operands.", -right
    if right.shape[:1] == (3,):
        part = "component" if right.ndim == 1 else "row"
        for index, axis in enumerate("xyz"):
            flipped = right.copy()
            flipped[index] *= -1
            yield f"The {axis} {part} has the wrong sign: check which way the axis points.", flipped
        for order in permutations(range(3)):
            yield f"The {part}s are in the wrong order.", right[list(order)]
    for units, factor in _UNIT_FACTORS.items():
        for wrong in right * factor, right / factor:
            yield f"The unit seems wrong: check {units}.", wrong
