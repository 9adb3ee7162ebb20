"""Spikes, pulses and possible steps of the bias, from the readings alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from goceframes.numerics.arrays import Bools, Floats, runs
from goceframes.numerics.signals.windows import widened
from goceframes.quality import BiasSteps, Findings
from goceframes.series import ScalarSeries, VectorSeries

_LONGEST_SPIKE = 2
"""Samples. A longer run of outliers that leaves no step is a pulse, as a thruster gives."""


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
    gaps = np.array([times[arc.start] - half for arc in arcs[1:]])
    for axis in axes:
        channel = ScalarSeries(epochs, readings.values[:, axis], unit="m s-2", valid=readings.valid)
        own = outliers.detect(channel)
        found = steps.find(channel, own).where(kind="bias_step")
        jumps, offsets = found.where(action="split"), found.where(action="noted").covers(epochs)
        for run in runs(own | offsets):  # a jump that is soon undone is the edge of a pulse
            pulses[run] |= offsets[run].any() or known[run].any()
        middles = (jumps.column("start") - epochs.nanoseconds[0]) / 2e9
        middles += (jumps.column("end") - epochs.nanoseconds[0]) / 2e9
        edges = [np.searchsorted(epochs.nanoseconds, jumps.column(n)) for n in ("start", "end")]
        lasting = ~widened(offsets, 1)[np.array(edges)].any(axis=0)
        at_steps |= jumps[lasting].covers(epochs)
        flagged |= own
        places = np.append(middles[lasting], gaps)
        sizes = np.append(jumps.column("size")[lasting], np.zeros(len(gaps)))
        found_steps[axis] = Steps(np.sort(places), sizes[np.argsort(places)])
    for run in runs(flagged & ~at_steps):
        pulses[run] |= run.stop - run.start > _LONGEST_SPIKE
    pulses = (pulses | known) & readings.valid
    return Events(flagged & ~at_steps & ~pulses, pulses, at_steps, found_steps)
