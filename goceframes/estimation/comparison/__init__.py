"""The differences of two attitudes, orbits, series of gradients or gravity models."""

from typing import Any, TypeAlias, overload

from goceframes.earth import Orbit, SphericalHarmonics
from goceframes.errors import InputError
from goceframes.estimation.comparison.attitudes import compare_attitudes
from goceframes.estimation.comparison.models import ModelComparison
from goceframes.estimation.comparison.orbits import compare_orbits
from goceframes.estimation.comparison.quantities import compare_quantities
from goceframes.estimation.comparison.results import Comparison, Difference, TurnAndShift
from goceframes.series import QuaternionSeries
from goceframes.series.quantities import QuantitySeries
from goceframes.units import QuantityLike

__all__ = ["Comparison", "Difference", "ModelComparison", "TurnAndShift", "compare"]

Comparable: TypeAlias = QuaternionSeries[Any, Any] | Orbit[Any] | QuantitySeries


@overload
def compare(a: Comparable, b: Comparable, *, band: QuantityLike | None = None) -> Comparison: ...
@overload
def compare(a: SphericalHarmonics, b: SphericalHarmonics) -> ModelComparison: ...
def compare(
    a: Comparable | SphericalHarmonics,
    b: Comparable | SphericalHarmonics,
    *,
    band: QuantityLike | None = None,
) -> Comparison | ModelComparison:
    """A minus the reference B, on their common valid epochs.

    Where the time tags differ, the denser series is interpolated. Two gravity models are compared
    on their common degrees, and give a `ModelComparison`.

    Args:
        a: An attitude, an orbit, a gravity model, or a series with a unit, such as gradients.
        b: Another of the same kind.
        band: For a series with a unit, two frequencies between which the RMS is given too.

    Examples:
        >>> from goceframes.estimation import compare
        >>> from goceframes.simulation import SpacecraftSimulator
        >>> flight = SpacecraftSimulator(duration="2 min", slews=1).run()
        >>> epochs = flight.start.shifted(range(120))
        >>> truth = flight.attitude(epochs)
        >>> late = truth.with_values(truth.values, epochs=epochs.shifted(18))  # GPS − UTC
        >>> comparison = compare(late, truth)
        >>> print(f"{comparison.fit.shift.m_as('s'):.2f} s", list(comparison.mistakes))
        18.00 s ['time_scale']
    """
    if isinstance(a, QuaternionSeries) and isinstance(b, QuaternionSeries):
        return compare_attitudes(a, b)
    if isinstance(a, SphericalHarmonics) and isinstance(b, SphericalHarmonics):
        return ModelComparison(a, b)
    if isinstance(a, Orbit) and isinstance(b, Orbit):
        return compare_orbits(a, b)
    if isinstance(a, QuantitySeries) and isinstance(b, type(a)):
        return compare_quantities(a, b, band)
    raise InputError(
        f"A is of the kind {type(a).__name__} and B of the kind {type(b).__name__}; give two "
        "attitudes, two orbits, two gravity models, or two series of the same quantity"
    )
