"""Stars crossing the two fields of view of a scanning telescope."""

from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from goceframes._values.records import Record, frozen_array
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.units import Quantity, magnitude, quantity


def _angles(values: Any) -> Quantity:
    return quantity(frozen_array(magnitude(values, "rad", "an angle of a transit")), "rad")


def _fields_of_view(values: ArrayLike) -> Ints:
    known = np.isin(values, (1, 2))
    if not known.all():
        raise InputError(f"transit {np.argmin(known) + 1} has a field of view other than 1 or 2")
    return frozen_array(values, np.int64)


def _ids(values: ArrayLike) -> tuple[str, ...]:
    if np.ma.is_masked(values):
        raise InputError("a transit's id is masked; leave those transits out, or give no ids")
    return tuple(map(str, np.asarray(values).tolist()))


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Transits(Record):
    """The times and places at which stars crossed the detectors (CCDs) of a scanning telescope.

    There is a row for each crossing of a CCD, in any order.

    Attributes:
        epochs: When each star crossed.
        field_of_view: 1 for the preceding one, 2 for the following.
        field_angles: Where in that field the star was measured: η along the scan, ζ across it.
        sigmas: The standard deviations of those two angles.
        directions: Right ascension and declination of the star's apparent direction in IRF;
            NaN where the star is not identified.
        ids: Rows with one id belong to one passage of a star. By default all differ.
    """

    epochs: Epochs
    field_of_view: Ints = attrs.field(converter=_fields_of_view)
    field_angles: Quantity = attrs.field(converter=_angles)
    sigmas: Quantity = attrs.field(converter=_angles)
    directions: Quantity = attrs.field(converter=_angles)
    ids: tuple[str, ...] = attrs.field(
        default=attrs.Factory(lambda self: np.arange(len(self.epochs)), takes_self=True),
        converter=_ids,
    )

    def __attrs_post_init__(self) -> None:
        pairs = (self.field_angles, self.sigmas, self.directions)
        count = len(self.epochs)
        shaped = self.field_of_view.shape == (count,) and len(self.ids) == count
        if not shaped or any(pair.magnitude.shape != (count, 2) for pair in pairs):
            raise InputError(
                f"{count} transits need as many rows in each field, and angles in pairs"
            )
        with np.errstate(invalid="ignore"):
            rules = {
                "a sigma that is not between 1e-15 and 1 rad": (self.sigmas.magnitude < 1e-15)
                | (self.sigmas.magnitude > 1),
                "a field angle over 0.1 rad": np.abs(self.field_angles.magnitude) > 0.1,
                "a direction off the sphere": np.abs(self.directions.magnitude)
                > [7, np.pi / 2 + 1e-12],
            }
        for fault, found in rules.items():
            if found.any():
                raise InputError(
                    f"transit {np.argmax(found.any(axis=1)) + 1} has {fault}; check the units"
                )

    def __len__(self) -> int:
        return len(self.epochs)

    def __getitem__(self, index: Any) -> Self:
        fields = {**self._fields(), "ids": np.array(self.ids)}
        return type(self)(**{name: value[index] for name, value in fields.items()})

    @property
    def matched(self) -> Bools:
        """For each transit, whether its star is known."""
        result: Bools = np.isfinite(self.directions.magnitude).all(axis=1)
        return result

    def cross_matched(self, ids: ArrayLike, directions: Quantity) -> Self:
        """The transits with the stars of a cross-match table. Those not in it are unmatched.

        The table gives a right ascension and a declination in `directions` for each of `ids`.
        """
        table, angles = _ids(ids), magnitude(directions, "rad", "the directions")
        rows = {key: row for row, key in enumerate(table)}
        if len(rows) < len(table) or angles.shape != (len(table), 2):
            raise InputError("a cross-match table has each transit once, with two angles")
        padded: Floats = np.vstack([angles, [np.nan, np.nan]])
        return attrs.evolve(
            self, directions=quantity(padded[[rows.get(k, -1) for k in self.ids]], "rad")
        )

    def __repr__(self) -> str:
        return f"<Transits: {len(self)}, {self.matched.sum()} matched>"
