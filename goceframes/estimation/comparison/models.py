"""The difference of two gravity models."""

from functools import cached_property

import attrs
import numpy as np

from goceframes._values.records import Record
from goceframes.earth.gravity import SphericalHarmonics
from goceframes.errors import InputError
from goceframes.estimation.functionals import degree_amplitudes
from goceframes.numerics.arrays import Floats
from goceframes.units import Quantity


@attrs.frozen(eq=False, slots=False)
class ModelComparison(Record):
    """What `compare` gives for two gravity models. Its arrays run by degree, from 0.

    Attributes:
        a: The model that is judged.
        b: The reference.
    """

    a: SphericalHarmonics
    b: SphericalHarmonics

    def __attrs_post_init__(self) -> None:
        if min(self.a.degree, self.b.degree) < 2:
            raise InputError(
                f"A has degree {self.a.degree} and B degree {self.b.degree}; both must reach 2"
            )

    @cached_property
    def difference(self) -> SphericalHarmonics:
        """A minus B, with their combined errors, as `SphericalHarmonics.minus` gives it."""
        return self.a.minus(self.b)

    def cumulative(self, of: str = "geoid", *, from_order: int = 0) -> Quantity:
        """The RMS of the difference over the sphere, from degree 2 up to each degree.

        `of` and `from_order` are those of `degree_amplitudes`.
        """
        amplitudes = degree_amplitudes(self.difference, of, from_order=from_order)
        total: Quantity = np.sqrt(np.cumsum(amplitudes.magnitude**2)) * amplitudes.units
        return total

    def over_errors(self, *, from_order: int = 0) -> Floats:
        """In each degree, the RMS of the coefficients' differences, each divided by its error.

        It is about 1 if the models are independent and their errors are realistic. Only
        coefficients with an error count, from degree 2 and `from_order`. A degree with none is NaN.
        """
        model = self.difference
        if model.c_error is None or model.s_error is None:
            return np.full(model.degree + 1, np.nan)
        n, m = np.indices(model.c.shape)
        errors, chosen = np.hstack([model.c_error, model.s_error]), (n >= 2) & (m >= from_order)
        counted = np.hstack([chosen, chosen & (m > 0)]) & (errors > 0)
        ratios = np.ma.masked_array(np.hstack([model.c, model.s]), ~counted) / errors
        result: Floats = np.sqrt((ratios**2).mean(axis=1).filled(np.nan))
        return result

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what was converted or left out, and on what is not known."""
        a, b, notes = self.a, self.b, []
        sides = {"A": a, "B": b}
        if a.degree != b.degree:
            notes.append(f"A has degree {a.degree} and B degree {b.degree}; the lower one holds.")
        if (a.gm, a.radius) != (b.gm, b.radius):
            notes.append("B is brought to the GM and the radius of A.")
        if unstated := [side for side, one in sides.items() if one.tide_system == "unknown"]:
            notes.append(
                f"The tide system of {' and '.join(unstated)} is unknown, so C20 is not converted. "
                "It differs by 4.2e-9 between zero_tide and tide_free, which is 27 mm of geoid."
            )
        elif a.tide_system != b.tide_system:
            notes.append(f"The C20 of B is brought from {b.tide_system} to {a.tide_system}.")
        notes += [f"{side} states no errors." for side, one in sides.items() if one.c_error is None]
        return tuple(notes)
