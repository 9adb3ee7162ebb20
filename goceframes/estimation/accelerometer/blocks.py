"""The spans over which readings and reference are averaged, to be compared."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.numerics.fitting.bases import Sparse, window_shares
from goceframes.series import VectorSeries

SHORTEST = 60.0
"""Seconds. A finer reference is averaged to this, which keeps the orbit's first ten harmonics."""

_COVERED = 0.8
"""The share of a block that clean readings must cover."""

_BRIDGED = 0.1
"""The share of a block that a reading may stand for on either side, next to a gap."""


class Sampling(NamedTuple):
    """A sample of the reference, in its steps: a mean over `width`, `late` after its tag."""

    late: float = 0.0
    width: float = 1.0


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
    readings: VectorSeries[Any], clean: Bools, reference: VectorSeries[Any], sampling: Sampling
) -> Blocks:
    """The blocks of the `clean` readings, for a `reference` of this `sampling`."""
    own_step, step = readings.epochs.step, reference.epochs.step
    rows = np.flatnonzero(reference.valid)
    times = reference.epochs.since(readings.epochs[:1])[rows] + sampling.late * step
    count = int(np.ceil(max(SHORTEST, own_step) / step - 1e-3))
    breaks = (np.diff(np.rint((times - times[:1]) / step) // count) > 0) | (
        np.diff(times) > 1.5 * step
    )
    bounds = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(rows)]])
    counts, middles = np.diff(bounds), (times[bounds[:-1]] + times[bounds[1:] - 1]) / 2
    values = np.add.reduceat(reference.values[rows], bounds[:-1]) / counts[:, None]
    # A mean of means is taken as one mean with the same second moment.
    halves = np.maximum(step * np.sqrt(counts**2 - 1 + sampling.width**2), own_step) / 2
    kept, reach = np.flatnonzero(clean), max(own_step / 2, _BRIDGED * count * step)
    own = readings.epochs.elapsed[kept]
    between = (own[1:] + own[:-1]) / 2
    lows = np.maximum(np.append(own[:1] - own_step / 2, between), own - reach)
    highs = np.minimum(np.append(between, own[-1:] + own_step / 2), own + reach)
    shares = window_shares(lows, highs, middles - halves, middles + halves)
    covered = shares.sum(axis=1)
    if len(used := np.flatnonzero(covered >= _COVERED)) < 12:
        remedy = "give a longer span" if len(used) else "check their dates and time scales"
        raise InputError(
            f"the readings ({readings.epochs}) and the reference ({reference.epochs}) share "
            f"{len(used)} spans of {count * step:g} s, and a fit needs 12; {remedy}"
        )
    shares = shares[used]
    weights = shares.data / np.repeat(covered[used], np.diff(shares.indptr))
    parts = weights, kept[shares.indices], shares.indptr
    means = scipy.sparse.csr_array(parts, shape=(len(used), len(clean)))
    return Blocks(means, values[used], middles[used], count * step)
