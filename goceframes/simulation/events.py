"""Brief real signals, which a screen for faults must let through."""

import attrs
import numpy as np
from scipy.special import betainc

from goceframes.numerics.arrays import Floats
from goceframes.simulation.faults import known_axis
from goceframes.units import Quantity, in_units, to_quantity


@attrs.frozen
class _Event:
    start: Quantity = attrs.field(converter=to_quantity, metadata=in_units("s", sign="any"))
    length: Quantity = attrs.field(converter=to_quantity, metadata=in_units("s"))
    axis: str = attrs.field(default="x", kw_only=True, validator=known_axis)

    def _progress(self, times: Floats) -> Floats:
        """From 0 before the event to 1 after it."""
        result: Floats = np.clip((times - self.start.magnitude) / self.length.magnitude, 0, 1)
        return result

    def _along_axis(self, values: Floats) -> Floats:
        return np.outer(values, np.eye(3)["xyz".index(self.axis)])


@attrs.frozen
class DragBurst(_Event):
    """A pulse of drag, shaped as sin⁴, such as ``DragBurst("1 h", "30 s", size="1e-6 m/s^2")``.

    Attributes:
        start: When it begins, from the start of the flight.
        length: How long it lasts.
        axis: The body axis along which it acts.
        size: Its peak.
    """

    size: Quantity = attrs.field(
        default="1e-6 m/s^2",
        kw_only=True,
        converter=to_quantity,
        metadata=in_units("m/s^2", sign="any"),
    )

    def acceleration(self, times: Floats) -> Floats:
        """In m/s², at `times` seconds from the flight's start."""
        return self._along_axis(self.size.magnitude * np.sin(np.pi * self._progress(times)) ** 4)


@attrs.frozen
class Turn(_Event):
    """A smooth turn to a new pointing, such as ``Turn("1 h", "60 s", size="0.1 deg")``.

    Attributes:
        start: When it begins, from the start of the flight.
        length: How long it lasts. The simulated motion has a node every 2 s, so give it several.
        axis: The body axis about which it turns.
        size: The angle.
    """

    size: Quantity = attrs.field(
        default="0.1 deg", kw_only=True, converter=to_quantity, metadata=in_units("rad", sign="any")
    )

    def angles(self, times: Floats) -> Floats:
        """The rotation vector at `times` seconds from the flight's start.

        Its first four derivatives vanish at both ends.
        """
        return self._along_axis(self.size.magnitude * betainc(5, 5, self._progress(times)))
