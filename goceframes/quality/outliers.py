"""Outliers in the accelerations."""

from typing import ClassVar

import attrs
import numpy as np

from goceframes._values.ranges import between
from goceframes._values.records import real_number, whole_number
from goceframes.numerics.arrays import Bools, Floats, runs
from goceframes.numerics.faults import smooth_channel
from goceframes.numerics.faults.spikes import median_outliers
from goceframes.numerics.signals.windows import widened
from goceframes.quality.channels import Readings, channels_of
from goceframes.quality.findings import Finding, report
from goceframes.series.accelerations import Accelerations
from goceframes.units import Quantity, in_units, quantity, scalar, to_quantity

SMALL_SPIKES = Finding(
    "small_spikes",
    "the chain does not see spikes below a fixed threshold, nor jumps of a bias, so an epoch "
    "without a flag may still hold one",
)


@attrs.frozen(kw_only=True)
class MedianOutliers:
    """Finds epochs at which a differential acceleration is far from its moving median.

    This is the test of GOCE's reprocessing of 2018 (Siemes, Algorithm 10).

    Attributes:
        half_window: How many epochs on either side the median is taken over.
        margin: How many epochs on either side of an outlier are flagged with it.
        threshold: The largest distance from the median that is kept: one value, one per axis, or
            one per pair of accelerometers and axis.

    Examples:
        >>> from goceframes.processing import MedianOutliers
        >>> from goceframes.simulation import Fault, GoceSimulator
        >>> spike = Fault("spike", "30 s", sensor=0, size="2e-6 m/s^2")
        >>> measured = GoceSimulator(duration="60 s", faults=[spike]).run().measurements
        >>> MedianOutliers(margin=1).detect(measured.accelerations).nonzero()[0].tolist()
        [29, 30, 31]
    """

    half_window: int = attrs.field(default=10, validator=[whole_number(1), between(1, 1000)])
    margin: int = attrs.field(default=3, validator=[whole_number(0), between(0, 1000)])
    threshold: Quantity = attrs.field(
        default="3e-7 m/s^2",
        converter=to_quantity,
        metadata=in_units("m/s^2", shape=(3, 3)),
    )

    def detect(self, accelerations: Readings) -> Bools:
        """A flag for each epoch, true at an outlier and within `margin` of one.

        Args:
            accelerations: A gradiometer's after the first stage of the calibration, or one
                accelerometer's.
        """
        report(SMALL_SPIKES)
        channels, flagged = channels_of(accelerations), np.zeros(len(accelerations), bool)
        for arc in accelerations.arcs():
            for pair, axis in np.ndindex(channels.shape[:2]):
                channel, threshold = channels[pair, axis, arc], self.threshold.magnitude[pair, axis]
                flagged[arc] |= median_outliers(channel, self.half_window, threshold)
            flagged[arc] = widened(flagged[arc], self.margin)
        return flagged

    def time_margin(self, step: Quantity) -> Quantity:
        """The data that an epoch needs at this `step`: window and margin, for two outliers."""
        return quantity(
            2 * (self.half_window + self.margin + 1) * scalar(step, "s", "the step"), "s"
        )


@attrs.frozen(kw_only=True)
class ScatterOutliers:
    """Epochs at which a differential mode leaves its smooth course by more than its own noise does.

    A smooth burst is kept, and so is what merely leaks in from a larger one in the common mode.
    A turn, however sudden, is known by the opposite signal in the two pairs that feel it.
    Of a single accelerometer, each axis is examined as a differential mode is.

    Attributes:
        threshold: In standard deviations of each channel's sixth differences nearby.
        least_noise: What exact data are taken to scatter by.

    Examples:
        >>> from goceframes.processing import ScatterOutliers
        >>> from goceframes.simulation import Fault, GoceSimulator
        >>> spike = Fault("spike", "30 s", sensor=0, size="2e-8 m/s^2")
        >>> measured = GoceSimulator(duration="60 s", faults=[spike]).run().measurements
        >>> ScatterOutliers().detect(measured.accelerations).nonzero()[0].tolist()
        [30]

        It finds a spike that is thirty times under the threshold of `MedianOutliers`.
    """

    threshold: float = attrs.field(default=7.0, validator=real_number(above=3))
    least_noise: Quantity = attrs.field(
        default="1e-12 m/s^2", converter=to_quantity, metadata=in_units("m/s^2")
    )
    skips_invalid: ClassVar[bool] = False  # it knows the lines across gaps by their shape

    def detect(self, accelerations: Readings) -> Bools:
        """A flag for each epoch, true at a spike and in a short false stretch.

        Args:
            accelerations: A gradiometer's after the first stage of the calibration, or one
                accelerometer's.
        """
        examined, least = channels_of(accelerations), self.least_noise.magnitude
        paired = isinstance(accelerations, Accelerations)
        modes = accelerations.channels if isinstance(accelerations, Accelerations) else examined
        flagged = np.zeros(len(accelerations), bool)
        for arc in runs(~flagged, accelerations.gaps()):
            channels, valid = modes[..., arc], accelerations.valid[arc]
            valid = valid & ~_on_a_line(examined[..., arc].reshape(-1, len(valid)))
            channels = channels if valid.all() else np.where(valid, channels, np.nan)
            for pair, axis in np.ndindex(examined.shape[:2]):
                flagged[arc] |= smooth_channel.find_outliers(
                    channels[pair, axis],
                    sigmas=self.threshold,
                    least_noise=least,
                    common=channels[pair, 3 + axis] if paired else None,
                    opposite=channels[axis, pair] if paired and pair != axis else None,
                )
        return flagged

    def time_margin(self, step: Quantity) -> Quantity:
        """The data that an epoch needs on either side at this `step`, to give its scatter."""
        return quantity(
            (smooth_channel.NEIGHBOURHOOD + 2 * smooth_channel.LONGEST)
            * scalar(step, "s", "the step"),
            "s",
        )


def _on_a_line(channels: Floats) -> Bools:
    """The samples that all channels have interpolated between their neighbours.

    They are no measurements, and the corners at their ends are no spikes.
    """
    rows = np.arange(1, channels.shape[1] - 1)
    for values in channels:
        bends = np.abs(values[rows - 1] - 2 * values[rows] + values[rows + 1])
        usual = np.abs(np.diff(values[:20000], 2))
        if not np.isfinite(usual).any():
            return np.zeros(channels.shape[1], bool)
        rows = rows[bends < 1e-3 * np.nanmedian(usual)]
    return np.isin(np.arange(channels.shape[1]), rows)
