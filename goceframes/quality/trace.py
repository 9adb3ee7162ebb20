"""Errors that the flags have missed, as the trace of the gradients shows them."""

from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import real_number
from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools, runs
from goceframes.numerics.faults.spikes import find_spikes, noise_level
from goceframes.numerics.signals.windows import widened
from goceframes.quality.findings import Finding, Findings
from goceframes.quality.wording import counted, listed, moment
from goceframes.series import ScalarSeries, Series, TensorSeries
from goceframes.signals.spectrum import amplitude_spectrum
from goceframes.units import Quantity, in_units, to_quantity

_SEGMENTS = (200, 3000)
"""The shortest and the longest segment of a spectrum, in seconds. The first resolves 5 mHz."""
_EXACT = 1e-6
"""The share of the usual noise under which a trace is a model's rounding."""
_SIDE = 12
"""Epochs in each of the four means that show a step."""
_LONGEST_HOLE = 5
"""Flagged epochs among them. A line across more leaves a step in the rates, and so in the trace."""
_MOST_JUMPS = 100
"""Only so many of the largest become findings."""


def usual_stretches(series: Series) -> tuple[Bools, str] | None:
    """The epochs for a spectrum, and its segment; or None if no arc has room for one.

    Half of the valid epochs have room for the segment. The shorter arcs are left out, since slow
    errors are large, and would leak from them into the band.
    """
    arcs, step = series.arcs(), series.epochs.step
    lengths = np.sort([arc.stop - arc.start for arc in arcs]) * step
    if not len(lengths := lengths[lengths >= _SEGMENTS[0]]):
        return None
    segment = min(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)], _SEGMENTS[1])
    long = np.zeros(len(series), bool)
    for arc in arcs:
        long[arc] = (arc.stop - arc.start) * step >= segment
    return long, f"{segment} s"


@attrs.frozen(kw_only=True)
class TraceCheck:
    """Looks for jumps and for noise in the trace, which is zero in empty space and so all error.

    Attributes:
        usual_noise: The trace's level in `band` when all is well.
        band: The lowest and highest frequency of that level.
        factor: A level of over this many times the usual one is a doubt. So is one that is under
            the usual one by twice this factor.
        jump_threshold: So is a change between neighbours of over this many standard deviations of
            such changes, if it is also over `least_jump`.
        least_jump: The chains' tolerance lets about half of the default pass without a flag.
        least_step: A lasting change of as many standard deviations is a ``bias_step``, if it is
            also over this.
    """

    usual_noise: Quantity = attrs.field(converter=to_quantity, metadata=in_units("s^-2/Hz^0.5"))
    band: Quantity = attrs.field(converter=to_quantity, metadata=in_units("Hz", shape=(2,)))
    factor: float = attrs.field(default=3.0, validator=real_number(above=1))
    jump_threshold: float = attrs.field(default=10.0, validator=real_number(above=3))
    least_jump: Quantity = attrs.field(
        default="1 E", converter=to_quantity, metadata=in_units("s^-2")
    )
    least_step: Quantity = attrs.field(
        default="50 mE", converter=to_quantity, metadata=in_units("s^-2")
    )

    def find(self, gradients: TensorSeries[Any]) -> Findings:
        """The trace's noise, and any jumps. Make the flagged epochs of the `gradients` invalid."""
        trace = gradients.trace()
        found = Findings([*self._jumps(trace), *self._steps(trace)])
        if stretches := usual_stretches(trace):
            with suppress(InputError):  # the sampling is too slow for the band
                spectrum = amplitude_spectrum(trace.masked(stretches[0]), stretches[1])
                found += [self.judge(spectrum.level(self.band))]
        return found

    def judge(self, level: Quantity) -> Finding:
        """The finding on a trace whose noise has this `level` in the band."""
        size, usual = (one.m_as("mE/Hz^0.5") for one in (level, self.usual_noise))
        low, high = self.band.m_as("mHz")
        quiet = bool(_EXACT * usual < size < usual / (2 * self.factor))
        return Finding(
            "trace_noise",
            f"the trace of the gradients, which is all error, is {size:,.0f} mE/√Hz between "
            f"{low:g} and {high:g} mHz, where about {usual:.0f} is usual"
            + "; so little noise means a wrong unit, a filter, or too high a check.usual_noise"
            * quiet,
            size=round(size, 1),
            limit=usual / (2 * self.factor) if quiet else self.factor * usual,
            unit="mE/Hz^0.5",
            level="doubt" if quiet or size > self.factor * usual else "info",
        )

    def _steps(self, trace: ScalarSeries) -> list[Finding]:
        """Steps that are too small to show in the accelerations, whose signal the trace lacks."""
        rows = np.flatnonzero(trace.valid)
        if len(rows) < 20 * _SIDE:
            return []
        sums, times = (
            np.append(0, np.cumsum(trace.values[rows] - trace.values[rows[0]])),
            trace.epochs.elapsed[rows],
        )
        means = (sums[_SIDE:] - sums[:-_SIDE]) / _SIDE
        far, near, next_, last = (means[k * _SIDE : len(means) - (3 - k) * _SIDE] for k in range(4))
        spans = times[4 * _SIDE - 1 :] - times[: 1 - 4 * _SIDE]
        # The inner means give the step, and the outer ones the slope that is taken from it.
        sizes = np.where(
            spans < (4 * _SIDE + _LONGEST_HOLE) * trace.epochs.step,
            1.5 * (next_ - near) - 0.5 * (last - far),
            np.nan,
        )
        found = find_spikes(sizes, sigmas=self.jump_threshold, least_size=self.least_step.magnitude)
        steps = []
        for run in runs(widened(found, 2 * _SIDE)):
            at = run.start + int(np.nanargmax(np.abs(sizes[run])))
            nearby = noise_level(sizes[max(at - 15 * _SIDE, 0) : at + 15 * _SIDE])
            around = rows[at + 2 * _SIDE - 3 : at + 2 * _SIDE + 3]
            # A spike does not last, and an error of the rates comes gradually.
            lasting = (last[at] - far[at]) / sizes[at]
            sudden = np.max(np.diff(trace.values[around]) / sizes[at])
            if min(lasting, sudden) > 2 / 3 and abs(sizes[at]) > self.jump_threshold / 2 * nearby:
                before, after = trace.epochs[around[[0, -1]]]
                steps.append(
                    Finding("bias_step", start=before, end=after, size=sizes[at], unit="s^-2")
                )
        if not steps:
            return []
        text = (
            f"the trace steps by {1e12 * steps[0].size:,.0f} mE at {steps[0].start} "
            f"({len(steps)} in all), so an accelerometer's bias jumps; the gradients' offsets "
            "differ on the two sides"
        )
        return [*steps[:_MOST_JUMPS], Finding("warning", text, level="warning")]

    def _jumps(self, trace: ScalarSeries) -> list[Finding]:
        pairs: Bools = trace.valid[1:] & trace.valid[:-1] & ~trace.gaps()
        if pairs.sum() < 20:
            return []
        change = np.abs(np.diff(np.where(trace.valid, trace.values, 0))) * pairs
        least = self.least_jump.magnitude
        sudden = find_spikes(
            np.where(pairs, change, np.nan), sigmas=self.jump_threshold, least_size=least
        )
        jumps = [
            (float(change[run].max()), run.start + int(sudden[run].argmax()) + 1)
            for run in runs(widened(sudden, 3))
        ]
        if not jumps:
            return []
        largest = sorted(jumps, reverse=True)[:3]
        places = [f"{1e9 * size:,.1f} E at {moment(trace.epochs, row)}" for size, row in largest]
        text = (
            "spikes or steps were left in the epochs without a flag: the trace, which should be "
            f"zero, jumps at {counted(len(jumps), 'place')}"
            f"{'. The largest are' if len(jumps) > 3 else ', by'} {listed(places)} GPS"
        )
        fields: Any = {"limit": least, "unit": "s^-2", "level": "doubt"}
        return [
            Finding("trace_jump", text, start=trace.epochs[row], size=size, **fields)
            for size, row in sorted(jumps, reverse=True)[:_MOST_JUMPS]
        ]
