"""The spans over which readings and reference are averaged, to be compared."""

from typing import Any, NamedTuple

import numpy as np

from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.numerics.fitting.bases import Sparse, window_shares
from goceframes.series import VectorSeries

SHORTEST = 60.0
"""Seconds. A finer reference is averaged to this, which keeps the orbit's first ten harmonics."""

_COVERED = 0.8
"""The share of a block that clean readings must cover."""

TAGS = {"middle": 0.0, "start": 0.5, "end": -0.5}
"""Where in its span a mean may be tagged, with the steps from there to the middle."""


class Blocks(NamedTuple):
    """Consecutive spans in which there are both readings and a reference.

    Attributes:
        means: The matrix (block, reading) that averages the clean readings.
        reference: The reference's mean (block, axis).
        times: The middle of each block, in seconds since the first reading.
        length: The usual length of a block, in seconds.
    """

    means: Sparse
    reference: Floats
    times: Floats
    length: float

    @property
    def slots(self) -> Ints:
        """The place of each block on an even grid."""
        return np.asarray(np.rint((self.times - self.times[0]) / self.length), np.int64)


def paired(
    readings: VectorSeries[Any], clean: Bools, reference: VectorSeries[Any], tag: str = "middle"
) -> Blocks:
    """The blocks, if each sample of `reference` is the mean over a step with its `tag` there."""
    own_step, step = readings.epochs.step, reference.epochs.step
    rows = np.flatnonzero(reference.valid)
    times = reference.epochs.since(readings.epochs[:1])[rows] + TAGS[tag] * step
    count = int(np.ceil(max(SHORTEST, own_step) / step - 1e-3))
    breaks = (np.diff(np.rint((times - times[:1]) / step) // count) > 0) | (
        np.diff(times) > 1.5 * step
    )
    bounds = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(rows)]])
    starts, ends = times[bounds[:-1]] - step / 2, times[bounds[1:] - 1] + step / 2
    values = np.add.reduceat(reference.values[rows], bounds[:-1]) / np.diff(bounds)[:, None]
    shares = window_shares(readings.epochs.elapsed, own_step, starts, ends)
    shares.data *= clean[shares.indices]
    shares.eliminate_zeros()
    covered = shares.sum(axis=1)
    used = np.flatnonzero(covered >= _COVERED)
    if len(used) < 12:
        raise InputError(
            f"the readings ({readings.epochs}) and the reference ({reference.epochs}) share "
            f"{len(used)} spans of {count * step:g} s, and a fit needs 12; check their dates and "
            "time scales"
        )
    means = shares[used]
    means.data /= np.repeat(covered[used], np.diff(means.indptr))
    return Blocks(means, values[used], (starts + ends)[used] / 2, count * step)
