"""A sensor of one direction: the Sun, the magnetic field, or a single star."""

from collections.abc import Mapping
from typing import Any, Generic, Self

import attrs
import numpy as np

from goceframes._values.records import Record
from goceframes.epochs import Epochs
from goceframes.frames import IRF, require
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, skew, transform
from goceframes.numerics.faults.lasting_faults import stuck
from goceframes.rotation import A, B, Rotation
from goceframes.sensors.observation import DELAY, Observation, State, Unknown
from goceframes.sensors.plausible import between
from goceframes.series import VectorSeries
from goceframes.units import Quantity, in_units, to_optional_quantity, to_quantity


@attrs.frozen(eq=False, slots=False, repr=False)
class DirectionReadings(Record, Generic[A]):
    """What a `DirectionSensor` recorded. The units of the vectors do not count.

    Attributes:
        direction: What it measured, in its own frame.
        reference: The same direction in IRF at the same epochs, from an ephemeris or a model.
    """

    direction: VectorSeries[A]
    reference: VectorSeries[IRF]

    def __attrs_post_init__(self) -> None:
        require(self.reference.frame, IRF, "the frame of the reference direction")
        self.reference.require_epochs(self.direction)

    @property
    def epochs(self) -> Epochs:
        """The time tags."""
        return self.direction.epochs

    @property
    def valid(self) -> Bools:
        """Where both vectors are valid, and the reading is neither dark nor held.

        At night a sun sensor may give zero or mere noise, or keep its last value. So a reading is
        left out if it is under a twentieth of the usual length, or repeats ten times as often as
        readings usually do.
        """
        values, valid = self.direction.values, self.direction.valid & self.reference.valid
        if not (valid := valid & self.reference.values.any(axis=1) & values.any(axis=1)).any():
            return np.asarray(valid)
        lengths, repeated = (
            quaternions.norm(values),
            stuck(values, repeats=1, resolution=0, keep_first=True),
        )
        usual = np.median(np.bincount(np.cumsum(~repeated))[1:])
        held = stuck(values, repeats=int(10 * usual), resolution=0, keep_first=True)
        return np.asarray(valid & ~held & (lengths > np.quantile(lengths[valid], 0.9) / 20))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.direction[rows], self.reference[rows])

    def __repr__(self) -> str:
        counts = f"{len(self.epochs)} samples, {self.valid.sum()} valid"
        return f"<DirectionReadings of {self.direction.frame}: {counts}, {self.epochs}>"


@attrs.frozen(eq=False, slots=False, repr=False)
class DirectionSensor(Record, Generic[A, B]):
    """A sun sensor, a magnetometer or a sensor of one star, and how it sits on the body.

    It says nothing of a turn about the direction that it sees. So it needs a second direction, a
    star tracker, or gyros and a direction that moves.

    Attributes:
        mounting: From the sensor's frame to the body's frame.
        noise: The standard deviation of the direction about each of the two axes across it. It is
            estimated if it is None.
        delay: The time tag minus the time at which it measured.

    Examples:
        >>> from goceframes import DirectionSensor, Rotation
        >>> from goceframes.frames import CRF, named
        >>> DirectionSensor(Rotation.identity(source=named("Sun"), target=CRF), noise="0.1 deg")
        <DirectionSensor Sun on CRF>
    """

    mounting: Rotation[A, B] = attrs.field(validator=attrs.validators.instance_of(Rotation))
    noise: Quantity | None = attrs.field(
        default=None,
        kw_only=True,
        converter=to_optional_quantity,
        metadata=in_units("rad"),
        validator=between(0, "30 deg", "rad"),
    )
    delay: Quantity = attrs.field(
        default="0 s",
        kw_only=True,
        converter=to_quantity,
        metadata=in_units("s", sign="any"),
        validator=between("-1 h", "1 h", "s"),
    )

    @property
    def frame(self) -> type[A]:
        """The sensor's own frame."""
        return self.mounting.source

    @property
    def name(self) -> str:
        """The name of its frame."""
        return str(self.frame)

    @property
    def unknowns(self) -> Mapping[str, Unknown]:
        """Its turn in body axes, whose slow part includes the reference's error, and its delay."""
        turn = Unknown(3, 0.02, "rad", slow={f"slow error of {self.name}": np.eye(3)})
        return {"turn": turn, "delay": DELAY}

    def observe(self, readings: DirectionReadings[A], state: State) -> Observation:
        """The two angles from the direction that `state` predicts to that in the `readings`.

        They are stereographic coordinates about the reading, so that its opposite is no solution.
        """
        require(readings.direction.frame, self.frame, f"the frame of the readings of {self.name}")
        seen = _unit(readings.direction.values) @ self.mounting.as_matrix().T
        true = state.in_body(_unit(readings.reference.values))
        turn = quaternions.to_matrix(quaternions.exp(state.values["turn"]))
        predicted, across = transform(turn, true), _across(seen)
        scale = 2 / np.maximum(1 + np.sum(seen * predicted, axis=1), 1e-9)[:, None]
        angles = scale * transform(across, predicted)
        by_turn = (
            scale[..., None] * (across - angles[..., None] * seen[:, None] / 2) @ skew(predicted)
        )
        return Observation(-angles, by_attitude=by_turn @ turn, by_unknowns={"turn": by_turn})

    def __repr__(self) -> str:
        return f"<DirectionSensor {self.frame} on {self.mounting.target}>"

    def _rows(self) -> list[tuple[str, str]]:
        return [(name, str(value)) for name, value in self._fields().items()]


def _unit(vectors: Floats) -> Floats:
    return vectors / quaternions.norm(vectors)[:, None]


def _across(directions: Floats) -> Floats:
    """Two unit vectors at right angles to each of the `directions`, and to each other."""
    least = np.eye(3)[np.argmin(np.abs(directions), axis=1)]
    first = _unit(np.cross(directions, least))
    return np.stack([first, np.cross(directions, first)], axis=1)
