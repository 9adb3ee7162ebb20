"""Each star camera's errors, from the difference of two (Inácio, sections 3 and 4).

An error here is the turn of the measured axes against the true ones, as everywhere in this
package. Inácio's angles turn vectors and not axes, and so have the opposite sign.
"""

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from goceframes._values.records import Record
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import Frame
from goceframes.rotation import B
from goceframes.sensors import TrackerAttitude
from goceframes.series import ScalarSeries, VectorSeries
from goceframes.signals.noise import NoiseModel


@attrs.frozen(eq=False, slots=False)
class CameraErrors(Record):
    """The three errors that the difference of two cameras reveals; valid where both see.

    A camera is far worse about its boresight than across it, so the difference about a boresight
    is mostly that camera's own error.

    Attributes:
        across: Primary minus secondary, about the axis that is normal to both boresights.
        primary: About the primary's boresight. It includes the secondary's smaller pitch error.
        secondary: About the secondary's boresight, likewise.
    """

    across: ScalarSeries
    primary: ScalarSeries
    secondary: ScalarSeries

    @classmethod
    def between(cls, primary: TrackerAttitude[B], secondary: TrackerAttitude[B]) -> Self:
        """The errors in `primary` minus `secondary`, which look well apart (Inácio, Eqs. 6-10)."""
        first, second = primary.tracker.boresight, secondary.tracker.boresight
        normal = np.cross(second, first)
        if np.linalg.norm(normal) < 0.3:
            raise InputError(
                "the boresights are nearly parallel, so their errors cannot be told apart"
            )
        difference = primary.attitude.error_from(secondary.attitude)
        parts = np.linalg.inv(np.column_stack([normal / np.linalg.norm(normal), first, -second]))
        return cls(
            *(
                ScalarSeries(difference.epochs, values, unit="rad", valid=difference.valid)
                for values in parts @ difference.values.T
            )
        )


@attrs.frozen(eq=False, slots=False)
class CameraErrorModel(Record):
    """A `NoiseModel` for each of the three `CameraErrors`, from which more can be drawn."""

    across: NoiseModel
    primary: NoiseModel
    secondary: NoiseModel

    @classmethod
    def fit(cls, errors: CameraErrors, *, lines: int = 300, max_order: int = 100) -> Self:
        """Fit spectral lines and an autoregressive process to each of the three errors.

        Args:
            errors: What two cameras reveal.
            lines: How many of the strongest lines are kept.
            max_order: The highest order of the process that is tried.
        """
        series = errors.across, errors.primary, errors.secondary
        return cls(*(NoiseModel.fit(one, lines=lines, max_order=max_order) for one in series))

    def realise(
        self,
        epochs: Epochs,
        frames: Sequence[type[Frame]],
        seed: int | np.random.Generator,
        *,
        undivided_y: bool = False,
    ) -> list[VectorSeries[Any]]:
        """Random errors from `seed` at `epochs`, for a camera in each of `frames`, in its axes.

        The x axes share the lines of `across`: each has 1/√2 of their amplitude, shifted by 45° in
        phase, so that their difference is `across` again (after Inácio, Eq. 18). The y axes have
        the same amplitudes with random phases, and so has every axis of a third camera, which
        copies the secondary.

        No difference of two cameras reveals the y axes. With `undivided_y` they get the lines of
        `across` in full, which are √2 times larger. That departs from Inácio's text, but gives the
        values without gaps in its Table 2.
        """
        rng, errors = np.random.default_rng(seed), []
        for index, frame in enumerate(frames):
            x = self.across.harmonic.scaled((1 - 1j) / 2 if index == 0 else -(1 + 1j) / 2)
            boresight = self.primary if index == 0 else self.secondary
            y, z = x.with_random_phases(rng), boresight.harmonic
            if undivided_y:
                y = y.scaled(2**0.5)
            if index > 1:
                x, z = x.with_random_phases(rng), z.with_random_phases(rng)
            across = self.across.stochastic.scaled(0.5**0.5)  # each camera has half the variance
            axes = NoiseModel(x, across), NoiseModel(y, across), NoiseModel(z, boresight.stochastic)
            realised = [axis.realise(epochs, rng) for axis in axes]
            for series in realised:
                series.require_unit("rad", "a camera's error")
            values = np.column_stack([series.values for series in realised])
            errors.append(VectorSeries(epochs, values, frame=frame, unit="rad"))
        return errors
