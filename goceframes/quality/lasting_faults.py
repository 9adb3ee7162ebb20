"""Faults of the accelerometers that last: a stuck reading, and a step in a bias."""

from typing import Any

import attrs
import numpy as np

from goceframes._values.records import real_number, whole_number
from goceframes.numerics.arrays import Bools, runs
from goceframes.numerics.faults.lasting_faults import saturated, step_across, stuck
from goceframes.numerics.faults.smooth_channel import NEIGHBOURHOOD
from goceframes.quality.channels import Readings, channels_of
from goceframes.quality.findings import Finding, Findings
from goceframes.series.accelerations import PAIRS, Accelerations
from goceframes.units import Quantity, in_units, to_quantity


@attrs.frozen(kw_only=True)
class StuckReadings:
    """Finds the epochs at which an axis of an accelerometer repeats its reading.

    Attributes:
        repeats: A reading that comes this many times again is stuck. Noise never does that. Its
            highest and its lowest reading count wherever they come, since it then saturates.
        resolution: Two readings count as equal if they differ by under this share of the usual
            change between epochs. So made-up data that are constant throughout are kept.
    """

    repeats: int = attrs.field(default=6, validator=whole_number(2))
    resolution: float = attrs.field(default=1e-6, validator=real_number(above=0))

    def find(self, accelerations: Accelerations) -> Findings:
        """A ``stuck`` finding for each such run in the `accelerations`, which is to be rejected.

        An axis that is stuck throughout gives a doubt instead, since the others are still of use.
        """
        valid, epochs = accelerations.valid, accelerations.epochs
        rows = np.flatnonzero(valid[1:] & valid[:-1])
        if len(rows := rows[:: 1 + len(rows) // 200]) < 20:
            return Findings()
        changes = np.abs(accelerations.values[rows + 1] - accelerations.values[rows])
        if not (least := self.resolution * float(np.median(np.quantile(changes, 0.9, axis=0)))):
            return Findings()
        channels = accelerations.channels
        channels = channels if valid.all() else np.where(valid, channels, np.nan)
        found = Findings()
        for pair, axis in np.ndindex(3, 3):
            differential, common = channels[pair, axis], channels[pair, 3 + axis]
            names = *PAIRS[pair], "pair " + "".join(map(str, PAIRS[pair]))
            readings = common + differential, common - differential, differential
            for number, reading in zip(names, readings, strict=True):
                own = stuck(reading, repeats=self.repeats, resolution=least)
                if (own := own | saturated(reading, repeats=self.repeats, resolution=least)).any():
                    sensor = f"{number} {'xyz'[axis]}"
                    found += Findings.of_rows(
                        "stuck", epochs, own, sensor=sensor, action="rejected"
                    )
        if not found:
            return found
        what = f"a stuck reading of accelerometer {', '.join(sorted(set(found.column('sensor'))))}"
        if (count := np.count_nonzero(found.covers(epochs))) > 0.99 * valid.sum():
            text = f"there is {what} throughout, which spoils the gradients that depend on it"
            return Findings([Finding("stuck", text, level="doubt")])
        first = epochs[int(np.argmax(found.covers(epochs)))]
        text = f"{count} epochs have {what} and are treated as a gap, the first at {first}"
        return found + Findings([Finding("warning", text, level="warning")])


@attrs.frozen(kw_only=True)
class BiasSteps:
    """Finds the runs of outliers after which a channel stays at another level.

    The channels are a gradiometer's differential modes, or the axes of one accelerometer.

    Attributes:
        threshold: How far the level must move, in standard deviations of the same test on the
            epochs nearby. The default allows for a deviation that comes from few samples.
        least_noise: What exact data are taken to scatter by.
        longest_offset: A step that is undone within this time began a false stretch, which is
            flagged whole.
    """

    threshold: float = attrs.field(default=8.0, validator=real_number(above=3))
    least_noise: Quantity = attrs.field(
        default="1e-12 m/s^2", converter=to_quantity, metadata=in_units("m/s^2")
    )
    longest_offset: Quantity = attrs.field(
        default="300 s", converter=to_quantity, metadata=in_units("s", sign="non-negative")
    )

    def find(self, accelerations: Readings, outliers: Bools) -> Findings:
        """A ``bias_step`` finding for each step, at which the data are to be split.

        Its size is the change of the channel that moves most.

        Args:
            accelerations: With their outliers still in them.
            outliers: A flag for each epoch. Only their runs are examined.
        """
        epochs, unknown = accelerations.epochs, outliers | ~accelerations.valid
        steps, offset = [], np.zeros(len(epochs), bool)
        channels, last, last_sizes = channels_of(accelerations), 0, np.zeros(1)
        for run in runs(outliers):
            near = slice(max(run.start - NEIGHBOURHOOD, 0), run.stop + NEIGHBOURHOOD)
            own = slice(run.start - near.start, run.stop - near.start)
            others = unknown[near].copy()
            others[own] = False
            modes = np.where(others, np.nan, channels[..., near]).reshape(-1, len(others))
            limits = {"sigmas": self.threshold, "least_noise": self.least_noise.magnitude}
            sizes = np.array([step_across(mode, own, **limits) for mode in modes])
            if not sizes.any():
                continue
            span: Any = {"start": epochs[run.start], "end": epochs[run.stop - 1]}
            size = max(sizes, key=abs)
            steps.append(Finding("bias_step", **span, size=size, unit="m/s^2", action="split"))
            soon = epochs.elapsed[run.start] - epochs.elapsed[last] <= self.longest_offset.magnitude
            offset[last : run.start] |= soon and np.abs(sizes + last_sizes).max() < 0.2 * abs(size)
            last, last_sizes = run.start, sizes
        if steps:
            text = (
                f"an accelerometer's bias jumps at {steps[0].start} ({len(steps)} in all); the arc "
                "ends there, and the gradients' offsets differ on the two sides"
            )
            steps.append(Finding("warning", text, level="warning"))
        return Findings(steps) + Findings.of_rows("bias_step", epochs, offset)
