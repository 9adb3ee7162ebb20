"""Whether a gradiometer measures what the trackers and the Earth say that it must."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy

from goceframes._values.records import real_number
from goceframes.earth.gravity import ZonalField, gradient_along
from goceframes.earth.orbit import Orbit
from goceframes.frames import GRF, IRF
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.numerics.faults.agreement import agreement
from goceframes.quality.findings import Finding, Findings
from goceframes.series import QuaternionSeries, TensorSeries, VectorSeries
from goceframes.units import Quantity, in_units, to_quantity

_MEAN, _WIDTH = 10.0, 60.0
"""Seconds: of the means, and of a Gaussian whose derivatives pass 2 to 7 mHz. Slower errors of
the trackers would look like a delay, and faster motion drowns in their noise."""

_PIECE, _LONGEST_DELAY = 3 * 3600.0, 120.0
"""Seconds: the span that is judged at once, and the largest offset of the clocks that is found."""

_MISFIT = 0.5
"""The share of the changes that may be left. The field beyond the flattening leaves a tenth."""

_CHANGE = 600.0
"""Seconds over which the gradients' changes are taken: a ninth of an orbit, and free of biases."""


@attrs.frozen(kw_only=True)
class GradiometerCheck:
    """Finds a wrong unit, sign or clock, which leave the trace at zero and so pass `TraceCheck`.

    The gradiometer and the trackers measure the same angular acceleration. And the gradients change
    along the orbit as GM/r³, the Earth's flattening and the attitude say.

    Attributes:
        scale_tolerance: The share by which the gradiometer may be off. Raw scales are off by 0.02.
        clock_tolerance: How far the two clocks may differ. Three hours give that to about 1 s.
        threshold: A finding also needs this many standard errors.
    """

    scale_tolerance: float = attrs.field(default=0.1, validator=real_number(above=0))
    clock_tolerance: Quantity = attrs.field(
        default="2 s", converter=to_quantity, metadata=in_units("s")
    )
    threshold: float = attrs.field(default=6.0, validator=real_number(above=3))

    def find(
        self,
        angular_acceleration: VectorSeries[GRF],
        attitude: QuaternionSeries[IRF, GRF],
        gradients: TensorSeries[GRF],
        orbit: Orbit[Any] | None,
    ) -> Findings:
        """The doubts ``wrong_scale``, ``clock_offset`` and ``gravity_misfit``.

        Args:
            angular_acceleration: The gradiometer's.
            attitude: The trackers' alone, at the same epochs.
            gradients: At those epochs too, before any filter.
            orbit: Without one, the gradients are not judged.
        """
        found = list(self._against_trackers(angular_acceleration, attitude))
        if orbit is not None and not found:  # either of those would spoil the gradients too
            found += self._against_gravity(gradients, attitude, orbit)
        return Findings(found)

    def _against_trackers(
        self, spin: VectorSeries[GRF], attitude: QuaternionSeries[IRF, GRF]
    ) -> Iterator[Finding]:
        epochs, size = spin.epochs, max(round(_MEAN / (spin.epochs.step or _MEAN)), 1)
        step, count = size * epochs.step, len(epochs) // size
        if count * step < 30 * _WIDTH or step > 2 * _MEAN:
            return
        sound = spin.valid & attitude.valid & ~np.append(False, spin.gaps())
        whole = np.where(sound[: count * size].reshape(count, size).all(axis=1), 1, np.nan)

        def means(values: Floats) -> Floats:
            return np.asarray(
                np.add.reduceat(values[: count * size], np.arange(count) * size)
                * whole[:, None]
                / size
            )

        def passed(values: Floats) -> Floats:
            smooth = scipy.ndimage.gaussian_filter1d(
                values, _WIDTH / step, 0, mode="constant", cval=np.nan
            )
            return np.asarray(np.diff(smooth, 2, axis=0))

        with np.errstate(invalid="ignore"):
            q = quaternions.normalised(
                means(quaternions.continuous(attitude.values, attitude.valid))
            )
            seen = passed(np.diff(quaternions.between(q[:-1], q[1:]), axis=0) / step**2)
        # A second difference is the acceleration averaged once more on either side.
        felt = passed(
            scipy.ndimage.convolve1d(means(spin.values), [1 / 12, 5 / 6, 1 / 12], 0)[1:-1]
        )
        for rows in np.array_split(np.arange(len(seen)), max(round(count * step / _PIECE), 1)):
            if (fit := agreement(seen[rows], felt[rows], round(_LONGEST_DELAY / step))) is None:
                continue
            span: Any = {
                "start": epochs[int(rows[0]) * size],
                "end": epochs[int(rows[-1] + 4) * size],
            }
            off = np.abs(fit.gains - 1) > np.maximum(
                self.scale_tolerance, self.threshold * fit.gain_errors
            )
            if off.any():
                yield _wrong_scale(1 / float(np.median(fit.gains[off])), span)
            if abs(fit.delay) > max(
                self.clock_tolerance.magnitude / step, self.threshold * fit.delay_error
            ):
                yield _clock_offset(fit.delay * step, span)

    def _against_gravity(
        self, gradients: TensorSeries[GRF], attitude: QuaternionSeries[IRF, GRF], orbit: Orbit[Any]
    ) -> Iterator[Finding]:
        times = gradients.epochs.elapsed
        rows = np.unique(np.searchsorted(times, np.arange(0, times[-1], _CHANGE)))
        if len(rows) < 10:
            return
        expected = gradient_along(ZonalField(), orbit, attitude[rows])
        # Vyy is left out: without a calibration, the wind across the track leaks into it.
        ours, theirs = (
            np.diff(np.asarray(one)[:, [0, 2, 0], [0, 2, 2]], axis=0)
            for one in (gradients[rows], expected)
        )
        if (
            known := np.isfinite(ours - theirs).all(axis=1) & (np.diff(times[rows]) < 2 * _CHANGE)
        ).sum() < 9:
            return
        misfit, signal = (np.median(np.abs(one[known]), axis=0) for one in (ours - theirs, theirs))
        if (share := float(np.median(misfit / (signal + 1e-300)))) > _MISFIT:
            text = (
                f"the gradients' changes along the orbit differ from the Earth's by {share:.0%}; "
                "check the unit and the sign of the accelerations, the arm lengths, and that the "
                "orbit is this flight's"
            )
            yield Finding("gravity_misfit", text, size=share, limit=_MISFIT, level="doubt")


def _wrong_scale(factor: float, span: Any) -> Finding:
    cause = "sign" if factor < 0 else "unit, and the arm lengths"
    text = (
        f"the gradiometer's angular accelerations are {float(f'{factor:.2g}'):g} times the star "
        f"trackers'; check the accelerations' {cause}"
    )
    return Finding("wrong_scale", text, size=factor, level="doubt", **span)


def _clock_offset(seconds: float, span: Any) -> Finding:
    about = max(round(abs(seconds)), 1)
    text = (
        f"the star trackers' time tags are about {about} s {'late' if seconds > 0 else 'early'} "
        "against the gradiometer's, which spoils the attitude and the gradients; check the time "
        "scales of both, such as UTC for GPS time"
    )
    return Finding("clock_offset", text, size=seconds, unit="s", level="doubt", **span)
