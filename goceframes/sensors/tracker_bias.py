"""A star tracker's bias, as a calibration holds it."""

import attrs
import numpy as np

from goceframes._values.records import Record, sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import CRF, Frame, is_frame
from goceframes.sensors.plausible import between
from goceframes.series import ScalarSeries, VectorSeries
from goceframes.units import Quantity, in_units, to_quantity


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class TrackerBias(Record):
    """The fitted bias of one star tracker, which replaces that of the chain's `StarTracker`.

    The bias is a small turn about the axes of the trackers' common frame, CRF. It is
    ``bias + slope * (T - temperature)``, where the tracker's temperature T is known, and `bias`
    where it is not.

    Attributes:
        frame: The tracker's own frame.
        start: The first epoch of the fit.
        end: The last. Outside the two, the value at the nearer one holds.
        bias: At `start` and at `end`, with a straight line between; or one value for both.
        slope: The change with temperature.
        temperature: The temperature at which `bias` holds.
        bias_error: The standard deviation of `bias` against the other trackers. What all share
            cannot be told from the misalignment, and is part of that one's error.
        slope_error: The standard deviation of `slope`.
    """

    frame: type[Frame] = attrs.field(validator=is_frame)
    start: Epochs
    end: Epochs
    bias: Quantity = attrs.field(
        converter=to_quantity,
        metadata=in_units("rad", shape=(2, 3), sign="any"),
        validator=between("-0.1 rad", "0.1 rad", "rad"),
    )
    slope: Quantity = attrs.field(
        default="0 rad/K", converter=to_quantity, metadata=in_units("rad/K", shape=(3,), sign="any")
    )
    temperature: Quantity = attrs.field(
        default="0 degC", converter=to_quantity, metadata=in_units("degC", sign="any")
    )
    bias_error: Quantity = attrs.field(
        default="0 rad",
        converter=to_quantity,
        metadata=in_units("rad", shape=(3,), sign="non-negative"),
        validator=between(0, "0.1 rad", "rad"),
    )
    slope_error: Quantity = attrs.field(
        default="0 rad/K",
        converter=to_quantity,
        metadata=in_units("rad/K", shape=(3,), sign="non-negative"),
    )

    def __attrs_post_init__(self) -> None:
        if len(self.start) != 1 or len(self.end) != 1 or self.end.since(self.start)[0] <= 0:
            raise InputError(f"a bias's end ({self.end}) must follow its start ({self.start})")

    def at(self, epochs: Epochs, temperature: ScalarSeries | None = None) -> VectorSeries[CRF]:
        """The bias at `epochs`, given the tracker's `temperature` at the same epochs if known."""
        share = np.clip(epochs.since(self.start) / self.end.since(self.start), 0, 1)
        first, last = self.bias.magnitude
        values = first + np.outer(share, last - first)
        if temperature is not None:
            warmer = temperature.values - self.temperature.magnitude
            values += np.outer(np.where(temperature.valid, warmer, 0), self.slope.magnitude)
        return VectorSeries(epochs, sealed(values), frame=CRF, unit="rad")

    def __repr__(self) -> str:
        middle = np.array2string(self.bias.m_as("urad").mean(axis=0), precision=1)
        return f"<TrackerBias of {self.frame}: {middle} µrad>"
