"""What the attitude estimator asks of a sensor: its residuals, and their derivatives.

The arrays here are plain SI numbers with a row for each sample.
"""

from collections.abc import Mapping
from typing import Any, Literal, Protocol, get_args

import attrs
import numpy as np

from goceframes._values.records import whole_number
from goceframes.errors import InputError, unknown
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats

Changes = Literal["never", "at times", "always"]


@attrs.frozen(eq=False)
class Unknown:
    """A block of a sensor's parameters: corrections of what is stated, so expected to be zero.

    Attributes:
        size: How many numbers it has.
        sigma: How far each may be off before the flight, in `unit`.
        unit: Their SI unit.
        changes: "never" is a constant. "at times" is a constant until the residuals show a step
            or a drift, which is then a finding. "always" is a random walk besides.
        walk: The size of that walk per √s, if it is known. Otherwise it is estimated.
        estimated: If false, it is zero but for its changes.
        slow: The ways in which it may swing about its constant for minutes, as heat makes it.
            Each has a name, and a matrix whose columns are its directions. All sensors that use
            a name share one variance, which is zero unless the residuals show more.
    """

    size: int = attrs.field(validator=whole_number(1))
    sigma: float = attrs.field(converter=float)
    unit: str = "1"
    changes: Changes = attrs.field(default="at times", kw_only=True)
    walk: float | None = attrs.field(default=None, kw_only=True)
    estimated: bool = attrs.field(default=True, kw_only=True)
    slow: Mapping[str, Floats] = attrs.field(factory=dict, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.changes not in get_args(Changes):
            raise unknown("changes", self.changes, get_args(Changes))
        if not 0 < self.sigma < np.inf:
            raise InputError(f"sigma must be a number above zero, not {self.sigma}")
        if any(np.ndim(one) != 2 or len(one) != self.size for one in self.slow.values()):
            raise InputError(f"each matrix in slow needs {self.size} rows, one for each number")


DELAY = Unknown(1, 0.1, "s")
"""The block ``"delay"``. The estimator moves the time by it, so a sensor gives no derivative."""


@attrs.frozen(eq=False)
class State:
    """The body and a sensor's parameters at the instant of each sample.

    Attributes:
        attitude: The quaternions from IRF to the body, with the scalar first.
        rate: The angular rate, in body axes.
        values: The (sample, size) values of each of the sensor's `unknowns`, by name.
    """

    attitude: Floats
    rate: Floats
    values: Mapping[str, Floats]

    def in_body(self, vectors: Floats) -> Floats:
        """The body components of `vectors`, which are given in IRF, one for each sample."""
        return quaternions.rotate(self.attitude, vectors)


@attrs.frozen(eq=False)
class Observation:
    """How far some readings are from what a `State` predicts, and how the prediction moves.

    A derivative has the shape (sample, residual, unknown), or (residual, unknown) if it is the
    same for all samples.

    Attributes:
        residuals: (sample, residual) readings minus predictions, scaled so that all have the same
            noise and none repeats another. NaN stands for one that is missing.
        by_attitude: The derivative of the predictions by a small turn θ of the body about its own
            axes. Such a turn changes the body components v of a star by v × θ.
        by_rate: Their derivative by the body's rate. Either may be None, for zero.
        by_unknowns: Their derivative by each of the sensor's `unknowns`, by name.
        sigma: The standard deviation of each sample, if those differ.
    """

    residuals: Floats
    by_attitude: Floats | None = attrs.field(default=None, kw_only=True)
    by_rate: Floats | None = attrs.field(default=None, kw_only=True)
    by_unknowns: Mapping[str, Floats] = attrs.field(factory=dict, kw_only=True)
    sigma: Floats | None = attrs.field(default=None, kw_only=True)


class Sensor(Protocol):
    """Anything whose readings depend on the attitude or the rate of the body.

    Its readings are a series, or any object that has `epochs` and `valid` and gives rows as a
    series does.
    """

    @property
    def name(self) -> str:
        """What its readings, its findings and its residuals are called."""

    @property
    def noise(self) -> Any:
        """The standard deviation of one residual, in SI or as a quantity; None if unknown."""

    @property
    def unknowns(self) -> Mapping[str, Unknown]:
        """Its parameters, by name. Two names have a meaning.

        ``"delay"`` is its time tag minus the time at which it measured, and ``"turn"`` the error
        of its mounting. The first sensor defines the time and the body, so its own are held.
        """

    def observe(self, readings: Any, state: State, /) -> Observation:
        """The residuals of valid `readings`, given the `state` at each, and their derivatives."""
