"""What every estimator returns."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from goceframes._values.records import Record, frozen_array
from goceframes.errors import unknown
from goceframes.numerics.arrays import Floats
from goceframes.quality.findings import Findings
from goceframes.units import Quantity, quantity


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Estimate(Record):
    """Named parameters. One that the data cannot determine is NaN, and listed in `undetermined`.

    Attributes:
        names: The name of each parameter, such as ``"scale_1x"``.
        units: The SI unit of each.
        values: Plain numbers in those units.
        errors: Their formal standard deviations.
        correlations: The matrix of the correlations between the parameters.
        residuals: What the fit leaves, by name; mostly series.
        findings: What the estimator has found, and what to know before using the values.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries
        >>> from goceframes.estimation import LeastSquaresTrend
        >>> series = ScalarSeries(Epochs([0, 1, 2, 3, 4]), [1.0, 3.1, 4.8, 7.1, 9.0], unit="m")
        >>> estimate = LeastSquaresTrend().estimate(series)
        >>> estimate.names
        ('bias', 'drift')
        >>> print(f"{estimate.value('drift'):.2f~C} ± {estimate.error('drift'):.2f~C}")
        2.00 m/s ± 0.02 m/s
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    values: Floats = attrs.field(converter=frozen_array)
    errors: Floats = attrs.field(converter=frozen_array)
    correlations: Floats = attrs.field(converter=frozen_array)
    residuals: Mapping[str, Any]
    findings: Findings = attrs.Factory(Findings)

    @classmethod
    def of(
        cls,
        parameters: Sequence[tuple[str, str]],
        values: Floats,
        covariance: Floats,
        *,
        undetermined: ArrayLike,
        residuals: Mapping[str, Any],
        **more: Any,
    ) -> Self:
        """The estimate of a solution's `values` and their `covariance`.

        `parameters` has a name and a unit for each, and `undetermined` marks those that become NaN.
        `residuals`, and a subclass's `more` fields, are kept as they are.
        """
        errors = np.sqrt(np.maximum(np.diag(covariance), 0))
        safe = np.where(errors > 0, errors, 1.0)
        correlations = covariance / np.outer(safe, safe)
        np.fill_diagonal(correlations, 1)
        hidden = np.where(np.asarray(undetermined), np.nan, np.ones(len(values)))
        return cls(
            names=tuple(name for name, _ in parameters),
            units=tuple(unit for _, unit in parameters),
            values=values * hidden,
            errors=errors * hidden,
            correlations=correlations * np.outer(hidden, hidden),
            residuals=dict(residuals),
            **more,
        )

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The names of the parameters without a value."""
        return tuple(n for n, value in zip(self.names, self.values, strict=True) if np.isnan(value))

    def _pick(self, numbers: Floats, name: str) -> Quantity:
        if name in self.names:
            return quantity(
                float(numbers[self.names.index(name)]), self.units[self.names.index(name)]
            )
        rows = [i for i, full in enumerate(self.names) if full.startswith(f"{name}_")]
        if len({self.units[i] for i in rows}) != 1:
            raise unknown("parameter", name, dict.fromkeys(n.partition("_")[0] for n in self.names))
        by_axis = [self.names[i][-1] for i in rows] == list("xyz") * (len(rows) // 3)
        picked = numbers[rows].reshape(-1, 3) if by_axis and len(rows) > 3 else numbers[rows]
        return quantity(picked, self.units[rows[0]])

    def value(self, name: str) -> Quantity:
        """The parameter called `name`, or a family: "scale" gives each ``scale_...``, by x y z."""
        return self._pick(self.values, name)

    def error(self, name: str) -> Quantity:
        """The formal standard deviation of what `value` gives for the same `name`."""
        return self._pick(self.errors, name)

    def _rows(self) -> list[tuple[str, str]]:
        columns = zip(self.names, self.values, self.errors, self.units, strict=True)
        return [
            (
                name,
                "undetermined" if np.isnan(v) else f"{v:.6g} ± {e:.2g} {unit}".removesuffix(" 1"),
            )
            for name, v, e, unit in columns
        ]

    def __repr__(self) -> str:
        title = f"<Estimate of {len(self.names)} parameters, {len(self.undetermined)} undetermined>"
        rows = [f"  {name:28} {text}" for name, text in self._rows()]
        notes = [f"  ! {text}" for text in dict.fromkeys(self.findings.column("text")) if text]
        return "\n".join([title, *rows, *notes])
