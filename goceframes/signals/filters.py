"""Zero-phase Butterworth filters for series with gaps."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar, TypeVar, cast

import attrs
import numpy as np

from goceframes._values.records import fraction, real_number, sealed, whole_number
from goceframes.errors import InputError, UnitError, warn
from goceframes.numerics.arrays import Bools
from goceframes.numerics.signals.zero_phase import Butterworth, Kind, butterworth, even_arcs
from goceframes.series.accelerations import Accelerations
from goceframes.series.quantities import QuantitySeries
from goceframes.units import Quantity, QuantityLike, in_units, quantity, scalar, to_quantity

Filterable = TypeVar("Filterable", bound=QuantitySeries | Accelerations)

_HIGHEST_ORDER = 20
_LONGEST_SETTLING = 2**22
"""The most samples for which a filter may ring. Each arc is padded by that many at both ends."""
_JOINING = 1e-6
"""The share of the impulse response beyond `time_margin`, for a result that is not smooth."""


@attrs.frozen
class _ZeroPhase:
    _KIND: ClassVar[Kind]

    tolerance: float = attrs.field(
        default=1e-3, kw_only=True, validator=[real_number(1e-12), fraction(below_one=True)]
    )

    @property
    def _design(self) -> tuple[tuple[float, ...], int]:
        """The corners in Hz, and the order."""
        raise NotImplementedError

    def __attrs_post_init__(self) -> None:
        corners, order = self._design
        if order > _HIGHEST_ORDER:
            raise InputError(f"order must be at most {_HIGHEST_ORDER}, not {order}")
        if len(corners) == 2 and corners[0] >= corners[1]:
            raise InputError(
                f"band must be a lower and a higher frequency, such as ('5 mHz', '100 mHz'), "
                f"not {corners[0]:g} and {corners[1]:g} Hz"
            )

    def apply(
        self, series: Filterable, context: Any = None, *, keep_edges: bool = False
    ) -> Filterable:
        """The filtered `series`, invalid at its `edges` unless `keep_edges` is true.

        A `GradientChain` passes its `context`. The edges then stay valid, because the chain flags
        them in `quality`.
        """
        self._require_fit(series)
        keep = keep_edges or getattr(context, "calibration", None) is not None
        rows = series.values.reshape(len(series), math.prod(series.values.shape[1:]))
        values, valid = np.full(rows.shape, np.nan), np.zeros(len(series), bool)
        arcs = list(self._arcs(series))
        for arc, design in arcs:
            good = arc if keep else self._inside(arc, design)
            if good.start < good.stop:
                values[arc], valid[good] = design.filtered(rows[arc]), True
        if series.valid.any() and not valid.any():
            warn(
                f"{type(self).__name__} leaves no valid epoch, because no evenly sampled arc is "
                "longer than its edges; interpolate to even epochs and across short gaps, or "
                "lower the order"
            )
        elif len(arcs) > 1 and valid.sum() < series.valid.sum() / 2:
            warn(
                f"{type(self).__name__} leaves {valid.sum()} of {series.valid.sum()} epochs valid, "
                f"because gaps, or tags over a tenth of a step from an even grid, make {len(arcs)} "
                "arcs with two edges each; interpolate to even epochs and across short gaps"
            )
        elif keep and not keep_edges and (cuts := len(arcs) - len(series.arcs())) > 0:
            warn(
                f"{type(self).__name__} starts anew at {cuts} places where the time tags are "
                "uneven, and quality may not flag its edges there; interpolate the measurements "
                "to even epochs"
            )
        return cast(
            Filterable, series.with_values(sealed(values.reshape(series.values.shape)), valid)
        )

    def edges(self, series: QuantitySeries | Accelerations) -> Bools:
        """Which valid epochs of `series` are so near an end of their arc that data are missing.

        The impulse response puts a weight of over `tolerance` on samples beyond that end.
        """
        self._require_fit(series)
        found = series.valid.copy()
        for arc, design in self._arcs(series):
            found[self._inside(arc, design)] = False
        return found

    def time_margin(self, step: QuantityLike) -> Quantity:
        """How much data, sampled every `step`, an epoch needs on either side for days to join.

        That is more than the width of the `edges`: a seam must stay far below the change from
        one sample to the next, which is small in a smooth result.
        """
        seconds = scalar(step, "s", "the step")
        if seconds <= 0:
            raise InputError(f"the step must be positive, not {seconds:g} s")
        highest = 0.5 if self._KIND == "highpass" else self._design[0][-1] * seconds
        seam = _JOINING * min(1.0, (2 * math.pi * highest) ** 2)
        return quantity(seconds * self._at(seconds).reach(min(seam, self.tolerance)), "s")

    def _inside(self, arc: slice, design: Butterworth) -> slice:
        reach = design.reach(self.tolerance)
        return slice(arc.start + reach, max(arc.start, arc.stop - reach))

    def _at(self, step: float) -> Butterworth:
        """The filter for samples that are `step` seconds apart."""
        corners, order = self._design
        step = float(f"{step:.9g}")
        if corners[-1] * step >= 0.5:
            raise InputError(
                f"a corner at {corners[-1]:g} Hz is not below {0.5 / step:g} Hz, the Nyquist "
                f"frequency of samples {step:g} s apart; choose a lower one"
            )
        design = butterworth(self._KIND, tuple(corner * step for corner in corners), order)
        if design.settling > _LONGEST_SETTLING:
            raise InputError(
                f"{self!r} rings for {design.settling} samples of {step:g} s, and the limit is "
                f"{_LONGEST_SETTLING}; thin the series, lower the order, or move the corners away "
                "from zero, from each other and from the Nyquist frequency"
            )
        return design

    def _arcs(self, series: QuantitySeries | Accelerations) -> Iterator[tuple[slice, Butterworth]]:
        """Each arc that can be filtered, with the filter for its own cadence."""
        if len(series) < 2:
            return
        self._at(series.epochs.step)
        times, left_out = series.epochs.nanoseconds, 0
        for arc in even_arcs(times, series.valid):
            if steps := arc.stop - arc.start - 1:
                try:
                    design = self._at((times[arc.stop - 1] - times[arc.start]) / steps / 1e9)
                except InputError:
                    left_out += steps + 1
                else:
                    yield arc, design
        if left_out:
            warn(
                f"{left_out} epochs are left out: {self!r} cannot run at their cadence, which "
                f"is not the usual {series.epochs.step:g} s"
            )

    def _require_fit(self, series: object) -> None:
        name = type(self).__name__
        if not isinstance(series, QuantitySeries | Accelerations):
            raise InputError(
                f"{name} filters scalar, vector and tensor series and Accelerations, not a "
                f"{type(series).__name__}; of an attitude, filter the rate or the small angles "
                "from .error_from, and in a chain choose a stage such as 'cleaned' or 'gradients'"
            )
        if self._KIND != "lowpass" and getattr(series, "unit", None) == "degC":
            raise UnitError(
                f"{name} would give differences of temperature, which a series would take for °C; "
                "filter series.with_values(series.values, unit='1'), whose numbers are kelvins"
            )


@attrs.frozen
class _OneCorner(_ZeroPhase):
    corner: Quantity = attrs.field(converter=to_quantity, metadata=in_units("Hz"))
    order: int = attrs.field(default=8, validator=whole_number(1))

    @property
    def _design(self) -> tuple[tuple[float, ...], int]:
        return (self.corner.magnitude,), self.order


@attrs.frozen
class LowPass(_OneCorner):
    """A Butterworth filter that keeps what is slower than `corner`.

    It runs forwards and then backwards, so it delays nothing.

    Attributes:
        corner: The frequency at which the result has half the input's amplitude (-6 dB).
        order: The order of each of the two passes. The amplitude falls with twice that power of
            the frequency.
        tolerance: The weight that a valid epoch may put on the unknown data beyond a gap or an end.
            Epochs that put more there come back invalid.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Epochs, ScalarSeries
        >>> from goceframes.signals import LowPass
        >>> seconds = np.arange(1000)
        >>> series = ScalarSeries(Epochs(seconds), 5 + np.cos(2 * np.pi * seconds / 4), unit="m")
        >>> smooth = LowPass("50 mHz").apply(series)
        >>> smooth.values[500:503].round(6).tolist()
        [5.0, 5.0, 5.0]
        >>> smooth.valid[[0, 500, -1]].tolist()
        [False, True, False]
    """

    _KIND = "lowpass"


@attrs.frozen
class HighPass(_OneCorner):
    """A Butterworth filter that keeps what is faster than `corner`, without any delay.

    It keeps just what `LowPass` with the same arguments removes.
    """

    _KIND = "highpass"


@attrs.frozen
class BandPass(_ZeroPhase):
    """A Butterworth filter that keeps what lies within `band`, without any delay.

    Attributes:
        band: The two frequencies at which the result has half the input's amplitude (-6 dB).
        order: The order of each flank, in each of the two passes.
        tolerance: The weight that a valid epoch may put on the unknown data beyond a gap or an end.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Epochs, ScalarSeries
        >>> from goceframes.signals import BandPass
        >>> seconds = np.arange(10000)
        >>> series = ScalarSeries(Epochs(seconds), 5 + np.cos(2 * np.pi * seconds / 40), unit="m")
        >>> BandPass(("5 mHz", "100 mHz")).apply(series).values[[5000, 5020]].round(3).tolist()
        [1.0, -1.0]
    """

    _KIND = "bandpass"

    band: Quantity = attrs.field(converter=to_quantity, metadata=in_units("Hz", shape=(2,)))
    order: int = attrs.field(default=8, validator=whole_number(1))

    @property
    def _design(self) -> tuple[tuple[float, ...], int]:
        return tuple(self.band.magnitude.tolist()), self.order
