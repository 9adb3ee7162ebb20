"""Spikes, pulses and possible steps of the bias, from the readings alone."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from goceframes.estimation.accelerometer.blocks import SHORTEST
from goceframes.numerics.arrays import Bools, Floats, Ints, runs
from goceframes.numerics.faults.spikes import noise_level
from goceframes.numerics.signals.windows import widened
from goceframes.quality import BiasSteps, Findings
from goceframes.series import ScalarSeries, VectorSeries

_SHORTEST_PULSE = 3
"""Samples. Outliers that stay on one side for so long are a pulse, as a thruster gives."""


class Steps(NamedTuple):
    """Where one axis's bias may jump, in the order of time.

    Attributes:
        times: Seconds since the first reading.
        sizes: The jump of the readings, or zero in a gap, where it cannot be seen.
    """

    times: Floats
    sizes: Floats


class Events(NamedTuple):
    """A flag for each reading that is a spike, in a pulse or at a step, and the steps by axis."""

    spikes: Bools
    pulses: Bools
    at_steps: Bools
    steps: dict[int, Steps]


def find_events(
    readings: VectorSeries[Any],
    axes: Sequence[int],
    firings: Findings,
    outliers: Any,
    steps: BiasSteps,
) -> Events:
    """Run the detectors `outliers` and `steps` on each of `axes`. The `firings` are known."""
    epochs, times = readings.epochs, readings.epochs.elapsed
    half, known = epochs.step / 2, firings.covers(epochs, margin=epochs.step / 2)
    flagged, pulses, at_steps = np.zeros((3, len(epochs)), bool)
    arcs, found_steps = readings.arcs(), {}
    before, after = (
        np.array([(a.stop - 1, b.start) for a, b in pairwise(arcs)], int).reshape(-1, 2).T
    )
    for axis in axes:
        channel = ScalarSeries(epochs, readings.values[:, axis], unit="m s-2", valid=readings.valid)
        own = outliers.detect(channel)
        found = steps.find(channel, own).where(kind="bias_step")
        jumps, offsets = found.where(action="split"), found.where(action="noted").covers(epochs)
        for run in runs(own | offsets):  # a jump that is soon undone is the edge of a pulse
            pulses[run] |= offsets[run].any() or known[run].any() or _is_pulse(channel.values, run)
        middles = (jumps.column("start") - epochs.nanoseconds[0]) / 2e9
        middles += (jumps.column("end") - epochs.nanoseconds[0]) / 2e9
        edges = [np.searchsorted(epochs.nanoseconds, jumps.column(n)) for n in ("start", "end")]
        lasting = ~widened(offsets, 1)[np.array(edges)].any(axis=0)
        at_steps |= jumps[lasting].covers(epochs)
        flagged |= own
        gaps = times[after][_may_hide_a_step(channel, before, after, steps.threshold)] - half
        places = np.append(middles[lasting], gaps)
        sizes = np.append(jumps.column("size")[lasting], np.zeros(len(gaps)))
        found_steps[axis] = Steps(np.sort(places), sizes[np.argsort(places)])
    pulses = (pulses & ~at_steps | known) & readings.valid
    return Events(flagged & ~at_steps & ~pulses, pulses, at_steps, found_steps)


def _is_pulse(values: Floats, run: slice) -> bool:
    """Whether adjacent samples of the `run` leave the one before it by over half its peak."""
    away = values[run] - values[max(run.start - 1, 0)]
    high = away * away[np.argmax(np.abs(away))] > np.max(away**2) / 2
    return any(one.stop - one.start >= _SHORTEST_PULSE for one in runs(high))


def _may_hide_a_step(channel: ScalarSeries, before: Ints, after: Ints, sigmas: float) -> Bools:
    """The gaps between these rows that are long, or across which the readings change too fast."""
    times, values, found = channel.epochs.elapsed, np.asarray(channel), np.ones(len(before), bool)
    lengths = np.rint((times[after] - times[before]) / channel.epochs.step).astype(int)
    for length in np.unique(lengths[lengths * channel.epochs.step < SHORTEST]):
        own, usual = lengths == length, noise_level(values[length:] - values[:-length])
        found[own] = np.abs(values[after[own]] - values[before[own]]) > sigmas * usual
    return found
