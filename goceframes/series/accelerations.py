"""The eighteen channels of a gradiometer."""

from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from goceframes._values.records import frozen_array, sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import GRF
from goceframes.numerics.arrays import Floats
from goceframes.series.base import Series, usable, validity
from goceframes.series.quantities import VectorSeries
from goceframes.units import Quantity, magnitude, quantity

PAIRS = ("14", "25", "36")


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class Accelerations(Series):  # type: ignore[override]
    """The readings of a gradiometer's six accelerometers, as the modes of its three pairs, in GRF.

    The pairs are "14", "25" and "36", named for their accelerometers. A pair's differential mode
    is half the first reading minus the second, and senses the gravity gradient and the rotation.
    Its common mode is their mean, and senses drag (Siemes, Eq. 50).

    Attributes:
        values: In m/s², of shape (epoch, pair, 6): differential x, y, z, then common x, y, z.
        calibrated: Whether the shaking stage of a `CalibrationSet` has been applied. That stage
            is not applied twice.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Epochs, quantity
        >>> from goceframes.sensors import Accelerations
        >>> readings = np.zeros((1, 6, 3))
        >>> readings[0, [0, 3], 0] = 5, 1  # the x axes of accelerometers 1 and 4
        >>> modes = Accelerations.from_individual(Epochs([0]), quantity(readings, "m/s^2"))
        >>> modes.differential("14").values.tolist(), modes.common("14").values.tolist()
        ([[2.0, 0.0, 0.0]], [[3.0, 0.0, 0.0]])
    """

    calibrated: bool

    _shape = (3, 6)

    def __init__(
        self,
        epochs: Epochs,
        *,
        differential: Quantity,
        common: Quantity,
        valid: ArrayLike | None = None,
        calibrated: bool = False,
    ) -> None:
        channels = np.empty((3, 6, len(epochs)))
        for rows, mode in ((slice(3), differential), (slice(3, 6), common)):
            numbers = magnitude(mode, "m/s^2", "an acceleration")
            if numbers.shape != (len(epochs), 3, 3):
                raise InputError(f"a mode is (epoch, pair, axis), not of shape {numbers.shape}")
            channels[:, rows] = np.moveaxis(numbers, 0, -1)
        values = sealed(np.moveaxis(channels, -1, 0))
        self._store(
            differential, common, epochs=epochs, values=values, valid=valid, calibrated=calibrated
        )

    @classmethod
    def from_individual(
        cls,
        epochs: Epochs,
        accelerations: Quantity,
        *,
        valid: ArrayLike | None = None,
        calibrated: bool = False,
    ) -> Self:
        """The modes of the six accelerometers' own `accelerations` at `epochs`.

        Their shape is (epoch, accelerometer, axis). `valid` and `calibrated` become the attributes
        of those names.
        """
        a = magnitude(accelerations, "m/s^2", "an acceleration")
        if a.shape != (len(epochs), 6, 3):
            raise InputError(f"six accelerometers give shape ({len(epochs)}, 6, 3), not {a.shape}")
        with np.errstate(invalid="ignore"):
            halves = (a[:, :3] - a[:, 3:]) / 2, (a[:, :3] + a[:, 3:]) / 2
        differential, common = (quantity(half, "m/s^2") for half in halves)
        valid = usable(valid, len(epochs), accelerations)
        return cls(
            epochs, differential=differential, common=common, valid=valid, calibrated=calibrated
        )

    @classmethod
    def from_modes(
        cls,
        epochs: Epochs,
        modes: Quantity,
        *,
        valid: ArrayLike | None = None,
        calibrated: bool = False,
    ) -> Self:
        """The series of `modes` at `epochs`, of shape (epoch, pair, 6) as `values` has them.

        `valid` and `calibrated` become the attributes of those names. A read-only array in m/s² is
        not copied.
        """
        series, plain = object.__new__(cls), magnitude(modes, "m/s^2", "an acceleration")
        series._store(modes, epochs=epochs, values=plain, valid=valid, calibrated=calibrated)
        return series

    def with_values(
        self,
        values: ArrayLike,
        valid: ArrayLike | None = None,
        *,
        epochs: Epochs | None = None,
        calibrated: bool | None = None,
    ) -> Self:
        """The same series with other numbers in m/s², laid out as `values` is.

        The flags stay unless `valid` is given. With other `epochs`, all are valid by default.
        A step that calibrates says so with `calibrated`.
        """
        state = self.calibrated if calibrated is None else calibrated
        return self._with_input(values, frozen_array(values), valid, epochs, calibrated=state)

    @property
    def channels(self) -> Floats:
        """`values` as (pair, 6, epoch)."""
        return np.moveaxis(self.values, 0, -1)

    @property
    def individual(self) -> Quantity:
        """The six accelerometers, as (epoch, accelerometer, axis)."""
        differential, common = self.values[..., :3], self.values[..., 3:]
        return quantity(np.hstack([common + differential, common - differential]), "m/s^2")

    def differential(self, pair: str) -> VectorSeries[GRF]:
        """The differential mode of the `pair` "14", "25" or "36"."""
        return self._mode(pair, slice(3))

    def common(self, pair: str) -> VectorSeries[GRF]:
        """The common mode of the `pair` "14", "25" or "36"."""
        return self._mode(pair, slice(3, 6))

    def _mode(self, pair: str, columns: slice) -> VectorSeries[GRF]:
        if pair not in PAIRS:
            raise InputError(f"a pair is one of {PAIRS}, not {pair!r}")
        values = self.values[:, PAIRS.index(pair), columns]
        return VectorSeries(self.epochs, values, frame=GRF, unit="m s-2", valid=self.valid)

    def bridged(self, outliers: ArrayLike) -> Self:
        """The same series with the samples that `outliers` marks replaced by straight lines.

        A line joins the nearest unmarked samples, and crosses no gap. The first and the last sample
        of an arc are kept (Siemes, Algorithm 10).
        """
        flagged = validity(outliers, len(self))
        if not flagged.any():
            return self
        channels = self.channels.copy()
        for arc in self.arcs():
            replaced = flagged[arc].copy()
            replaced[[0, -1]] = False
            good, bad = np.flatnonzero(~replaced), np.flatnonzero(replaced)
            place, times = np.searchsorted(good, bad), self.epochs.elapsed[arc]
            before, after, part = good[place - 1], good[place], channels[..., arc]
            share = (times[bad] - times[before]) / (times[after] - times[before])
            part[..., bad] = (1 - share) * part[..., before] + share * part[..., after]
        return self._with(np.moveaxis(channels, -1, 0))

    @property
    def title(self) -> str:
        return f"Accelerations(GRF, {'calibrated' if self.calibrated else 'uncalibrated'})"
