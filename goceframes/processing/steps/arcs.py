"""Split data into gap-free arcs, and put the results back together."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from goceframes._values.records import sealed
from goceframes.epochs import Epochs
from goceframes.numerics.arrays import Bools, runs
from goceframes.processing.results.gradient import irregular_steps
from goceframes.series import Series

S = TypeVar("S", bound=Series)

_EXTRAPOLATED = 3
"""Epochs without a tracker at the end of an arc. A spline's error grows with their cube."""
_FEWEST_SEEN = 4
"""The knots of a cubic."""


def split(measured: Series, seen: Bools, longest_outage: float) -> list[slice]:
    """The evenly sampled runs of `measured` whose tracker outages a spline can bridge."""
    breaks, usable = irregular_steps(measured.epochs), measured.valid.copy()
    for arc in runs(measured.valid, breaks):
        for outage in runs(~seen[arc]):
            length = outage.stop - outage.start
            if outage.start == 0 or outage.stop == arc.stop - arc.start:
                usable[arc][outage] = length <= _EXTRAPOLATED
            else:
                usable[arc][outage] = length * measured.epochs.step <= longest_outage
    return [arc for arc in runs(usable, breaks) if np.count_nonzero(seen[arc]) >= _FEWEST_SEEN]


def stitch(epochs: Epochs, arcs: Sequence[slice], parts: Sequence[S]) -> S:
    """One series at all `epochs`: `parts` on their arcs, and invalid NaN between them."""
    if len(parts[0]) == len(epochs):
        return parts[0]
    values = np.full((len(epochs), *parts[0].values.shape[1:]), np.nan)
    valid = np.zeros(len(epochs), bool)
    for arc, part in zip(arcs, parts, strict=True):
        values[arc], valid[arc] = part.values, part.valid
    whole: S = parts[0].with_values(sealed(values), valid, epochs=epochs)
    return whole
