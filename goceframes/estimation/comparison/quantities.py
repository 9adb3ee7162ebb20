"""The comparison of gradients, rates and other series with a unit."""

from functools import partial

import numpy as np

from goceframes.errors import FrameMismatchError, InputError
from goceframes.estimation.comparison.mistakes import shifted_tags, trimmed_rms, wrong_factors
from goceframes.estimation.comparison.pairing import Pairing
from goceframes.estimation.comparison.results import (
    Comparison,
    Difference,
    columns,
    component_names,
)
from goceframes.numerics.arrays import Floats
from goceframes.series import TensorSeries
from goceframes.series.quantities import QuantitySeries
from goceframes.units import QuantityLike

_LAGS = (50, 500)
"""Seconds. Changes are free of biases; short ones of drifts too, and long ones exceed the noise."""


def compare_quantities(
    a: QuantitySeries, b: QuantitySeries, band: QuantityLike | None
) -> Comparison:
    """A minus B for each component, with the RMS within `band` if that is given."""
    if a.labels != b.labels:
        raise (FrameMismatchError if a.unit == b.unit else InputError)(
            f"A is a {a.title} and B a {b.title}; bring both to the same frame and unit"
            + ", as 'goceframes rotate' does for gradients" * isinstance(a, TensorSeries)
        )
    pairing = Pairing.of(a, b)
    a, b = pairing.at()
    epochs, excerpt = a.epochs[a.valid], pairing.excerpt()
    with np.errstate(invalid="ignore"):
        apart = a.with_values(a.values - b.values, unit=a.unit.replace("degC", "K"))

    def misfit(lag: float, shift: float) -> float:
        first, second = (_changes(one, lag) for one in excerpt.at(shift))
        return trimmed_rms((first - second)[:, :3])  # a tensor's diagonal

    mistakes: dict[str, str] = {}
    for lag in _LAGS:
        mistakes |= wrong_factors(_changes(a, lag), _changes(b, lag), component_names(a))
    for lag in _LAGS:
        mistakes = mistakes or shifted_tags(partial(misfit, lag), epochs, 0.5)
    return Comparison(
        epochs=epochs,
        differences={"difference": Difference.of(apart, band)},
        mistakes=mistakes,
        notes=tuple(pairing.notes(epochs)),
    )


def _changes(series: QuantitySeries, seconds: float) -> Floats:
    values = columns(np.asarray(series))
    lag = max(1, min(round(seconds / (series.epochs.step or 1)), len(series) // 5))
    return (values[lag:] - values[:-lag])[series.valid[lag:] & series.valid[:-lag]]
