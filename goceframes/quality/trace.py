"""Errors that the flags have missed, as the trace of the gradients shows them."""

from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import real_number
from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools, runs
from goceframes.numerics.faults.spikes import find_spikes
from goceframes.numerics.signals.windows import widened
from goceframes.quality.findings import Finding, Findings
from goceframes.quality.wording import counted, listed, moment
from goceframes.series import ScalarSeries, Series, TensorSeries
from goceframes.signals.spectrum import amplitude_spectrum
from goceframes.units import Quantity, in_units, to_quantity

_SEGMENTS = (200, 3000)
"""The shortest and the longest segment of a spectrum, in seconds. The first resolves 5 mHz."""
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
        factor: A level of over this many times the usual one is a doubt.
        jump_threshold: So is a change between neighbours of over this many standard deviations of
            such changes, if it is also over `least_jump`.
        least_jump: The chains' tolerance lets about half of the default pass without a flag.
    """

    usual_noise: Quantity = attrs.field(converter=to_quantity, metadata=in_units("s^-2/Hz^0.5"))
    band: Quantity = attrs.field(converter=to_quantity, metadata=in_units("Hz", shape=(2,)))
    factor: float = attrs.field(default=3.0, validator=real_number(above=1))
    jump_threshold: float = attrs.field(default=10.0, validator=real_number(above=3))
    least_jump: Quantity = attrs.field(
        default="1 E", converter=to_quantity, metadata=in_units("s^-2")
    )

    def find(self, gradients: TensorSeries[Any]) -> Findings:
        """The trace's noise, and any jumps. Make the flagged epochs of the `gradients` invalid."""
        trace = gradients.trace()
        found = Findings(self._jumps(trace))
        if stretches := usual_stretches(trace):
            with suppress(InputError):  # the sampling is too slow for the band
                spectrum = amplitude_spectrum(trace.masked(stretches[0]), stretches[1])
                found += [self.judge(spectrum.level(self.band))]
        return found

    def judge(self, level: Quantity) -> Finding:
        """The finding on a trace whose noise has this `level` in the band."""
        size, usual = (one.m_as("mE/Hz^0.5") for one in (level, self.usual_noise))
        low, high = self.band.m_as("mHz")
        return Finding(
            "trace_noise",
            f"the trace of the gradients, which is all error, is {size:,.0f} mE/√Hz between "
            f"{low:g} and {high:g} mHz, where about {usual:.0f} is usual",
            size=round(size, 1),
            limit=self.factor * usual,
            unit="mE/Hz^0.5",
            level="doubt" if size > self.factor * usual else "info",
        )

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
