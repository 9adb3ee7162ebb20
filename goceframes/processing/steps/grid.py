"""The even grid of epochs that the gradient chain works on, and the way back from it."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import Record, sealed
from goceframes.epochs import Epochs
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.numerics.interpolation import bridges
from goceframes.numerics.interpolation.bridge_errors import integral_variances
from goceframes.processing.results.combination import Combination
from goceframes.processing.results.gradient import Stages, irregular_steps
from goceframes.quality import Findings
from goceframes.quality.trackers import rejection_findings
from goceframes.rotation import B
from goceframes.sensors import Accelerations, CalibrationSet
from goceframes.series import Series, VectorSeries


@attrs.frozen(eq=False, slots=False)
class Grid(Record):
    """Accelerations with a row for each missing epoch of the gaps that the chain can cross.

    Attributes:
        accelerations: Valid on the lines across short gaps, and invalid in longer ones.
        filled: The rows on those lines.
        measured: The rows that the measurements have, valid or not; None if that is all of them.
    """

    accelerations: Accelerations
    filled: Bools
    measured: Ints | None


def at_rows(value: Any, rows: Ints | slice, count: int) -> Any:
    """A stage with only these `rows` of all in it that has `count`."""
    if isinstance(value, tuple):
        return tuple(at_rows(one, rows, count) for one in value)
    if isinstance(value, Series | np.ndarray):
        return value[rows] if len(value) == count else value
    if isinstance(value, Combination):
        return value[rows]
    if isinstance(value, Record):
        fields = attrs.asdict(value, recurse=False).items()  # type: ignore[arg-type]
        parts = {k: at_rows(v, rows, count) for k, v in fields if isinstance(v, Series)}
        return attrs.evolve(value, **parts)  # type: ignore[misc]
    return value


def gathered(found: Mapping[str, Any], measured: Ints | None, findings: Findings) -> Stages:
    """The stages of a run, at the rows of its grid that were `measured`."""
    filled = found["filled"]

    def back(value: Any) -> Any:
        return value if measured is None else at_rows(value, measured, len(filled))

    rejected = {
        str(before.attitude.target): int(before.usable.sum() - after.usable.sum())
        for before, after in zip(found["readings"], found["screened"], strict=True)
    }
    names = attrs.fields_dict(Stages).keys() - {"screened", "rejected", "findings"}
    own = {name: back(found[name]) for name in names}
    if filled.any():  # a row that was invalid helped its neighbours, but stays invalid
        real = back(~filled)
        masked = ("shaken", "cleaned", "accelerations", "gradients")
        own |= {name: own[name].masked(real) for name in masked}
    return Stages(
        **own,
        screened=found["screened"],
        rejected=rejected,
        findings=findings + rejection_findings(rejected),
    )


def crossable(epochs: Epochs, missing: Bools, longest: float) -> tuple[Ints, Ints]:
    """The first rows and lengths of the evenly sampled holes of up to about `longest` seconds."""
    first, lengths = bridges.holes(missing)
    if len(first):
        uneven = np.append(0, np.cumsum(irregular_steps(epochs)))
        kept = (uneven[first + lengths] == uneven[first - 1]) & (
            lengths * epochs.step <= 1.05 * longest
        )
        first, lengths = first[kept], lengths[kept]
    return first, lengths


def on_grid(
    given: Accelerations, calibration: CalibrationSet, bridged: float, carried: float
) -> Grid:
    """Gaps of up to `bridged` seconds get a line, and those up to `carried` invalid rows."""
    epochs, measured = given.epochs, None
    steps = np.diff(epochs.elapsed) / (epochs.step or 1)
    missing = np.rint(steps).astype(np.int64) - 1
    missing[
        (np.abs(steps - missing - 1) > 0.25)
        | (missing * epochs.step > 1.05 * max(bridged, carried))
    ] = 0
    if np.any(missing > 0):
        while True:
            counts = np.append(np.maximum(missing, 0), 0) + 1
            measured, before = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
            spans = np.append(steps, 0) * given.epochs.step / counts
            epochs = given.epochs[before].shifted(
                (np.arange(len(before)) - measured[before]) * spans[before]
            )
            outside = ~calibration.covers(epochs)
            outside[measured] = False
            if not outside.any():
                break
            missing[before[outside]] = 0  # between two intervals of the calibration
    if measured is None and given.valid.all():
        return Grid(given, sealed(np.zeros(len(epochs), bool)), None)

    rows = np.arange(len(epochs)) if measured is None else measured
    channels, valid = np.full((3, 6, len(epochs)), np.nan), np.zeros(len(epochs), bool)
    channels[..., rows], valid[rows] = given.channels, given.valid
    first, lengths = crossable(epochs, ~valid, bridged)
    bridges.draw_lines(epochs.elapsed, channels, first, lengths)
    filled = np.zeros(len(epochs), bool)
    filled[bridges.rows_of(first, lengths)] = True
    values = sealed(np.moveaxis(channels, -1, 0))
    return Grid(given.with_values(values, valid | filled, epochs=epochs), sealed(filled), measured)


def across_gaps(
    spin: VectorSeries[B], interpolated: Bools, longest: float
) -> tuple[VectorSeries[B], Floats]:
    """With lines across gaps up to `longest` seconds, and the variance of each interpolated row."""
    epochs, (first, lengths) = spin.epochs, crossable(spin.epochs, ~spin.valid, longest)
    if len(first):
        values, valid, interpolated = spin.values.copy(), spin.valid.copy(), interpolated.copy()
        bridges.draw_lines(epochs.elapsed, values.T, first, lengths)
        valid[bridges.rows_of(first, lengths)] = interpolated[bridges.rows_of(first, lengths)] = (
            True
        )
        spin = spin.with_values(sealed(values), valid)
    unknown = ~spin.valid | np.append(irregular_steps(epochs), False)
    return spin, integral_variances(spin.values, interpolated & spin.valid, unknown, epochs.step)
