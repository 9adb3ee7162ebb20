"""An attitude as cubic B-splines in the components of its quaternion, as Gaia's are stored."""

from typing import Generic

import attrs
import numpy as np
from scipy.interpolate import BSpline, make_lsq_spline

from goceframes._values.records import Record, frozen_array
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats
from goceframes.rotation import A, B, C, D
from goceframes.series import QuaternionSeries, VectorSeries
from goceframes.units import QuantityLike, scalar


@attrs.frozen(eq=False, slots=False)
class SplinePiece(Record):
    """One gap-free arc: knots in seconds from the spline's origin, and wxyz coefficients."""

    knots: Floats = attrs.field(converter=frozen_array)
    coefficients: Floats = attrs.field(converter=frozen_array)

    def __attrs_post_init__(self) -> None:
        shaped = self.knots.ndim == 1 and self.coefficients.shape[1:] == (4,)
        if not shaped or not 1 <= self.degree <= 3 or len(self.coefficients) <= self.degree:
            raise InputError("a spline piece needs 2 to 4 more knots than rows of 4 coefficients")
        if (
            not np.all(np.diff(self.knots) >= 0)
            or self.knots[self.degree] >= self.knots[-self.degree - 1]
        ):
            raise InputError("the knots of a spline must not decrease")

    @property
    def degree(self) -> int:
        """Three, unless the arc has fewer than four samples."""
        return len(self.knots) - len(self.coefficients) - 1


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class AttitudeSpline(Record, Generic[A, B]):
    """A smooth rotation from `source` to `target`. Outside its pieces it is invalid.

    Attributes:
        origin: The epoch from which the knots are counted.
        pieces: One spline for each gap-free arc.
        source: The frame that the rotation starts from.
        target: The frame that it leads to.

    Examples:
        >>> from goceframes import Epochs
        >>> from goceframes.missions.gaia import ScanningLaw
        >>> from goceframes.processing import AttitudeSpline
        >>> epochs = Epochs.parse("2015-06-01", scale="gps").shifted(range(0, 600, 5))
        >>> attitude = ScanningLaw().attitude(epochs)
        >>> spline = AttitudeSpline.fit(attitude, knot_interval="30 s", max_gap="60 s")
        >>> print(f"{spline.angular_rate(epochs).values[60, 2]:.2e} rad/s")
        2.91e-04 rad/s
    """

    origin: Epochs
    pieces: tuple[SplinePiece, ...]
    source: type[A]
    target: type[B]

    @staticmethod
    def fit(
        series: QuaternionSeries[C, D], *, knot_interval: QuantityLike, max_gap: QuantityLike
    ) -> "AttitudeSpline[C, D]":
        """The least-squares spline through the valid samples of `series`.

        Its knots are `knot_interval` apart, or further where fewer than four samples lie between.
        A new piece begins after a gap over `max_gap`.
        """
        known = series[series.valid].continuous()
        interval = scalar(knot_interval, "s", "knot_interval")
        pieces = []
        for arc in (arc for arc in known.arcs(max_gap) if arc.stop - arc.start > 1):
            times, degree = known.epochs.elapsed[arc], min(3, arc.stop - arc.start - 1)
            inner = [0]
            while (
                row := max(inner[-1] + 4, int(np.searchsorted(times, times[inner[-1]] + interval)))
            ) < len(times) - 4:
                inner.append(row)
            knots = np.concatenate([[times[0]] * degree, times[inner], [times[-1]] * (degree + 1)])
            curve = make_lsq_spline(times, known.values[arc], knots, degree, method="norm-eq")
            pieces.append(SplinePiece(knots, curve.c))
        if not pieces:
            raise InputError("a spline needs two valid attitudes without a gap between; give more")
        return AttitudeSpline(
            origin=known.epochs[0], pieces=tuple(pieces), source=series.source, target=series.target
        )

    def _evaluate(self, epochs: Epochs, reach: float = 1e-9) -> tuple[Floats, Floats, Bools]:
        """Quaternions, body rates, and where a piece lies within `reach` seconds."""
        times = epochs.since(self.origin)
        q, slope = np.tile([1.0, 0, 0, 0], (len(times), 1)), np.zeros((len(times), 4))
        nearest = np.full(len(times), np.inf)
        for piece in self.pieces:
            distance = np.maximum(np.maximum(piece.knots[0] - times, times - piece.knots[-1]), 0)
            own = (distance <= reach) & (distance < nearest)
            curve = BSpline(piece.knots, piece.coefficients.copy(), piece.degree)
            q[own], slope[own] = curve(times[own]), curve(times[own], 1)
            nearest[own] = distance[own]
        rates = quaternions.body_rates(q, slope) / quaternions.norm(q)[:, None] ** 2
        return quaternions.normalised(q), rates, np.isfinite(nearest)

    def at(self, epochs: Epochs) -> QuaternionSeries[A, B]:
        """The attitude at `epochs`. It is invalid outside the pieces."""
        q, _, known = self._evaluate(epochs)
        return QuaternionSeries(
            epochs, q, order="wxyz", source=self.source, target=self.target, valid=known
        )

    def angular_rate(self, epochs: Epochs) -> VectorSeries[B]:
        """The rate of the target frame at `epochs`, in that frame."""
        _, rates, known = self._evaluate(epochs)
        return VectorSeries(epochs, rates, frame=self.target, unit="rad/s", valid=known)

    def __repr__(self) -> str:
        count = sum(len(piece.coefficients) for piece in self.pieces)
        size = f"{len(self.pieces)} pieces, {count} coefficients"
        return f"<AttitudeSpline {self.source} → {self.target}: {size}>"
