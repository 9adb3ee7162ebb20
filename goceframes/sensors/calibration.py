"""The two stages of the gradiometer's calibration (Siemes, sections 5 and 6.1)."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, Literal, Self, TypeVar

import attrs
import numpy as np

from goceframes._values.records import Record, frozen_array, sealed, true_or_false
from goceframes.epochs import Epochs
from goceframes.errors import CalibrationError, InputError, warn
from goceframes.frames import CRF, GRF, require
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints, blocks
from goceframes.sensors.gradiometer import Gradiometer
from goceframes.sensors.plausible import between
from goceframes.sensors.tracker_bias import TrackerBias
from goceframes.series import QuaternionSeries, VectorSeries
from goceframes.series.accelerations import Accelerations
from goceframes.units import Quantity, in_units, quantity, to_quantity

MISALIGNMENT_SIGMA = 5e-4
"""Radians: the a-priori error of each angle between the trackers' frame and the gradiometer's."""


def _inverses(values: Any) -> Floats:
    matrices = frozen_array(values)
    if matrices.shape not in ((3, 6, 6), (2, 3, 6, 6)) or not np.isfinite(matrices).all():
        raise InputError(f"inverse must be finite and (end, pair, 6, 6), not {matrices.shape}")
    return frozen_array(np.broadcast_to(matrices, (2, 3, 6, 6)))


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Interval(Record):
    """A span of time with a calibration at `start` and at `end`, and a straight line between.

    Each matrix has a first axis of length two, for the two ends. Without it, it is constant.
    """

    start: Epochs
    end: Epochs
    inverse: Floats = attrs.field(converter=_inverses)

    def __attrs_post_init__(self) -> None:
        if len(self.start) != 1 or len(self.end) != 1 or self.end.since(self.start)[0] <= 0:
            raise InputError(f"an interval's end ({self.end}) must follow its start ({self.start})")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.start} to {self.end}>"


class ShakingInterval(Interval):
    """The first stage of a calibration, found by shaking the satellite (Siemes, Eq. 53).

    Attributes:
        start: The first epoch that it covers.
        end: The last. The matrices change linearly from one end to the other.
        inverse: For each pair, the matrix that takes its six measured modes (see `Accelerations`)
            to calibrated ones. The shape is (end, pair, 6, 6), or (pair, 6, 6) if constant.
    """


def _sizes(unit: str, *shape: int) -> Any:
    return in_units(unit, shape=shape, sign="non-negative")


@attrs.frozen(eq=False, slots=False, kw_only=True)
class ScienceErrors(Record):
    """The standard deviations of a fitted `ScienceInterval`, which hold at both its ends.

    Attributes:
        inverse: Of each element of the interval's `inverse`, as (pair, 6, 6).
        quadratic: Of each element of its `quadratic`.
        coupling: Of each element of its `coupling`.
        misalignment: Of the three angles. The chain adds them to the attitude's covariance.
        gradient_scale: Of the scale of the calibrated gradients xx, yy, zz, xy, xz and yz.
    """

    inverse: Quantity = attrs.field(
        default="0 dimensionless", converter=to_quantity, metadata=_sizes("dimensionless", 3, 6, 6)
    )
    quadratic: Quantity = attrs.field(
        default="0 s^2/m", converter=to_quantity, metadata=_sizes("s^2/m", 3, 6, 6)
    )
    coupling: Quantity = attrs.field(
        default="0 m/rad", converter=to_quantity, metadata=_sizes("m/rad", 3, 6, 3)
    )
    misalignment: Quantity = attrs.field(
        default="0 rad",
        converter=to_quantity,
        metadata=_sizes("rad", 3),
        validator=between(0, "0.1 rad", "rad"),
    )
    gradient_scale: Quantity = attrs.field(
        default="0 dimensionless", converter=to_quantity, metadata=_sizes("dimensionless", 6)
    )


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class ScienceInterval(Interval):
    """The second stage of a calibration, found from ordinary flight (Siemes, Eq. 69).

    A pair's calibrated modes are ``inverse @ modes + quadratic @ squares + coupling @ spin``.
    Here `modes` are its six modes after the first stage, `squares` are the squared readings of its
    two accelerometers, and `spin` is the angular acceleration. Each field has a first axis for the
    two ends, and changes linearly between them; without that axis it is constant.

    Attributes:
        start: The first epoch that it covers.
        end: The last.
        inverse: Corrects scale factors and misalignments. The shape is (end, pair, 6, 6).
        quadratic: Corrects the quadratic response. The shape is (end, pair, 6, 6).
        coupling: Removes what leaks in of the angular acceleration. The shape is (end, pair, 6, 3).
        misalignment: The small turn of CRF's axes against GRF's, about x, y and z.
        errors: How well all these are known. Without them, they are taken as exact.
    """

    quadratic: Quantity = attrs.field(
        default="0 s^2/m",
        converter=to_quantity,
        metadata=in_units("s^2/m", shape=(2, 3, 6, 6), sign="any"),
    )
    coupling: Quantity = attrs.field(
        default="0 m/rad",
        converter=to_quantity,
        metadata=in_units("m/rad", shape=(2, 3, 6, 3), sign="any"),
    )
    misalignment: Quantity = attrs.field(
        default="0 rad",
        converter=to_quantity,
        metadata=in_units("rad", shape=(2, 3), sign="any"),
    )
    errors: ScienceErrors | None = None


Stage = TypeVar("Stage", bound=Interval)


def _in_order(intervals: Iterable[Any]) -> tuple[Any, ...]:
    ordered = tuple(sorted(intervals, key=lambda interval: interval.start.nanoseconds[0]))
    for first, second in pairwise(ordered):
        if second.start.nanoseconds[0] < first.end.nanoseconds[0]:
            raise InputError(f"{first!r} overlaps {second!r}; end one where the next starts")
    return ordered


def _one_each(biases: Iterable[TrackerBias]) -> tuple[TrackerBias, ...]:
    kept = tuple(biases)
    if len({one.frame for one in kept}) < len(kept):
        raise InputError(f"a tracker has two biases among {kept}; keep one")
    return kept


@attrs.frozen(eq=False, slots=False, repr=False)
class CalibrationSet(Record):
    """A gradiometer's calibration in two stages, each with any number of intervals.

    A stage without intervals changes nothing. An interval includes both its ends; where two meet,
    the later one holds.

    Attributes:
        shaking: The first stage, which is linear.
        science: The second stage, which refines the first.
        star_trackers: Fitted biases, which replace those of the chain's trackers.
        carried: Whether an epoch outside the intervals takes the values at the nearest end of one.
            Otherwise it is refused.
        modes: "raw" or "calibrated", if it was fitted to that kind of accelerations. The other
            kind is then refused.

    Examples:
        >>> import numpy as np
        >>> from goceframes import CalibrationSet, Epochs, quantity
        >>> from goceframes.sensors import Accelerations, ShakingInterval
        >>> inverse = [0.98 * np.eye(6)] * 3
        >>> interval = ShakingInterval(start=Epochs([0]), end=Epochs([100]), inverse=inverse)
        >>> calibration = CalibrationSet([interval])
        >>> calibration.covers(Epochs([50, 150])).tolist()
        [True, False]
        >>> measured = Accelerations.from_modes(Epochs([50]), quantity(np.ones((1, 3, 6)), "m/s^2"))
        >>> calibration.apply_shaking(measured).common("14").values.tolist()
        [[0.98, 0.98, 0.98]]
    """

    shaking: tuple[ShakingInterval, ...] = attrs.field(default=(), converter=_in_order)
    science: tuple[ScienceInterval, ...] = attrs.field(default=(), converter=_in_order)
    star_trackers: tuple[TrackerBias, ...] = attrs.field(
        default=(), converter=_one_each, kw_only=True
    )
    carried: bool = attrs.field(default=False, validator=true_or_false, kw_only=True)
    modes: Literal["raw", "calibrated"] | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.modes not in (None, "raw", "calibrated"):
            raise InputError(f'modes must be "raw" or "calibrated", not {self.modes!r}')

    @classmethod
    def from_models(
        cls,
        gradiometer: Gradiometer,
        *,
        start: Epochs,
        end: Epochs,
        shaking_estimate: Gradiometer | None = None,
        misalignment: Quantity | str = "0 rad",
    ) -> Self:
        """The calibration that undoes `gradiometer`, all but its biases (Siemes, Eqs. 51, 65-67).

        `shaking_estimate` is the instrument as the shaking found it; by default, the true one.
        It holds from `start` to `end`, with this `misalignment` of the trackers' frame.
        """
        first = _inverse_matrices(shaking_estimate or gradiometer)
        exact = _inverse_matrices(gradiometer)
        inverse, quadratic, coupling = [], [], []
        for pair in range(3):
            i, j = gradiometer.accelerometers[pair::3]
            biases = first[pair] @ _modes(i.bias.magnitude, j.bias.magnitude)
            k_i, k_j = np.diag(i.quadratic.magnitude), np.diag(j.quadratic.magnitude)
            kb_i, kb_j = k_i * (biases[3:] + biases[:3]), k_j * (biases[3:] - biases[:3])
            inverse.append(exact[pair] @ (np.linalg.inv(first[pair]) + _mixed(kb_i, kb_j)))
            quadratic.append(-exact[pair] @ np.block([[k_i, -k_j], [k_i, k_j]]) / 2)
            coupling.append(-exact[pair] @ _modes(i.coupling.magnitude, j.coupling.magnitude))
        second = ScienceInterval(
            start=start,
            end=end,
            inverse=inverse,
            quadratic=quantity(quadratic, "s^2/m"),
            coupling=quantity(coupling, "m/rad"),
            misalignment=misalignment,
        )
        return cls([ShakingInterval(start=start, end=end, inverse=first)], [second])

    def covers(self, epochs: Epochs) -> Bools:
        """Which `epochs` lie in an interval of each given stage; all, if it is `carried`."""
        return np.asarray(self.carried | (self.beyond(epochs).magnitude == 0))

    def beyond(self, epochs: Epochs) -> Quantity:
        """How far each of the `epochs` is outside the intervals of either stage."""
        far = [_nearest(stage, epochs)[1] for stage in (self.shaking, self.science) if stage]
        return quantity(np.max([np.zeros(len(epochs)), *far], axis=0), "s")

    def warn_if_carried(self, epochs: Epochs) -> None:
        """Say how far beyond its intervals the calibration is used at these `epochs`."""
        far = self.beyond(epochs).magnitude
        if far.max(initial=0) > 0:
            unit = "days" if far.max() >= 2 * 86400 else "h" if far.max() >= 3600 else "min"
            most = quantity(far.max(), "s").m_as(unit)
            warn(
                f"the calibration is carried up to {most:.3g} {unit} "
                f"beyond its span, at {np.count_nonzero(far)} epochs; a change of the instrument "
                "since then is not in its errors"
            )

    def apply_shaking(self, measured: Accelerations) -> Accelerations:
        """The `measured` accelerations after the first stage (Siemes, Algorithm 8).

        Accelerations that are calibrated already are refused, and so are epochs that it lacks.
        """
        if self.modes not in (None, kind := "calibrated" if measured.calibrated else "raw"):
            raise CalibrationError(
                f"this calibration was fitted to {self.modes} modes, and these are {kind}; give "
                "the same --modes as for the fit, or fit these with 'goceframes calibrate flight'"
            )
        if not self.shaking:
            return measured
        if measured.calibrated:
            raise CalibrationError(
                "these accelerations are already calibrated, and the shaking stage must not be "
                "applied again; use --calibration none, or a calibration without [[shaking]]"
            )
        result = np.empty(measured.channels.shape)
        for interval, rows, share in self._pieces(self.shaking, measured.epochs, "shaking"):
            result[..., rows] = _drifting(interval.inverse, share, measured.channels[..., rows])
        shaken: Accelerations = measured.with_values(
            sealed(np.moveaxis(result, -1, 0)), calibrated=True
        )
        return shaken

    def apply_science(self, shaken: Accelerations, proxy: VectorSeries[GRF]) -> Accelerations:
        """The `shaken` accelerations after the second stage (Siemes, Algorithm 9).

        `proxy` is a first estimate of the angular acceleration, for the stage's `coupling`.
        """
        require(proxy.frame, GRF, "the frame of the angular acceleration")
        proxy.require_unit("rad/s^2", "the angular acceleration")
        proxy.require_epochs(shaken)
        if not self.science:
            return shaken
        result = np.empty(shaken.channels.shape)
        for interval, rows, share in self._pieces(self.science, shaken.epochs, "science"):
            terms = np.empty((3, 15, len(share)))
            terms[:, :6], terms[:, 12:] = shaken.channels[..., rows], proxy.values[rows].T
            np.add(terms[:, 3:6], terms[:, :3], out=terms[:, 6:9])
            np.subtract(terms[:, 3:6], terms[:, :3], out=terms[:, 9:12])
            terms[:, 6:12] **= 2
            parts = [interval.inverse, interval.quadratic.magnitude, interval.coupling.magnitude]
            result[..., rows] = _drifting(np.concatenate(parts, axis=-1), share, terms)
        calibrated: Accelerations = shaken.with_values(
            sealed(np.moveaxis(result, -1, 0)), shaken.valid & proxy.valid, calibrated=True
        )
        return calibrated

    def misalignment(self, epochs: Epochs) -> QuaternionSeries[CRF, GRF]:
        """The small rotation from the star trackers' common frame to GRF, at `epochs`.

        Without a second stage it is the identity (Siemes, Algorithm 7).
        """
        angles = np.zeros((3, len(epochs)))
        if self.science:
            for interval, rows, share in self._pieces(self.science, epochs, "science"):
                first, last = interval.misalignment.magnitude[..., None]
                angles[:, rows] = first + share * (last - first)
        q = sealed(quaternions.normalised(quaternions.small_turn(-angles.T)))
        return QuaternionSeries(epochs, q, order="wxyz", source=CRF, target=GRF)

    def misalignment_error(self, epochs: Epochs) -> VectorSeries[GRF]:
        """The standard deviation of each angle of `misalignment`, at `epochs`.

        Without a second stage it is the a-priori 500 µrad. An interval without `errors` gives zero.
        """
        sigmas = np.full((len(epochs), 3), 0.0 if self.science else MISALIGNMENT_SIGMA)
        if self.science:
            for interval, rows, _ in self._pieces(self.science, epochs, "science"):
                sigmas[rows] = interval.errors.misalignment.magnitude if interval.errors else 0
        return VectorSeries(epochs, sealed(sigmas), frame=GRF, unit="rad")

    def _pieces(
        self, stage: Sequence[Stage], epochs: Epochs, name: str
    ) -> Iterator[tuple[Stage, slice, Floats]]:
        """Blocks of rows, each with its interval and how far along that its epochs are."""
        owners, far = _nearest(stage, epochs)
        if far.any() and not self.carried:
            span = f"{stage[0].start} to {stage[-1].end}"
            raise CalibrationError(
                f"no [[{name}]] interval of the calibration covers {np.count_nonzero(far)} epochs, "
                f"{epochs[far > 0]}; its intervals lie within {span}. Add or extend one"
            )
        edges = [0, *(np.flatnonzero(np.diff(owners)) + 1).tolist(), len(owners)]
        for first, stop in pairwise(edges if len(owners) else []):
            interval = stage[owners[first]]
            share = epochs[first:stop].since(interval.start) / interval.end.since(interval.start)
            for rows in blocks(stop - first, 2048):
                yield interval, slice(first + rows.start, first + rows.stop), share[rows].clip(0, 1)

    def __repr__(self) -> str:
        trackers = f", {len(self.star_trackers)} trackers" if self.star_trackers else ""
        return (
            f"<CalibrationSet: {len(self.shaking)} shaking, {len(self.science)} science{trackers}>"
        )

    def _rows(self) -> list[tuple[str, str]]:
        return [(type(i).__name__, f"{i.start} to {i.end}") for i in self.shaking + self.science]


def _modes(i: Floats, j: Floats) -> Floats:
    return np.concatenate([i - j, i + j]) / 2


def _mixed(i: Floats, j: Floats) -> Floats:
    return np.block([[i + j, i - j], [i - j, i + j]])


def _inverse_matrices(gradiometer: Gradiometer) -> Floats:
    """For each pair, the matrix that undoes its accelerometers' own (Siemes, Eq. 51)."""
    m = [accelerometer.matrix for accelerometer in gradiometer.accelerometers]
    return np.array([2 * np.linalg.inv(_mixed(m[pair], m[pair + 3])) for pair in range(3)])


def _drifting(ends: Floats, share: Floats, vectors: Floats) -> Floats:
    result: Floats = ends[0] @ vectors
    if not np.array_equal(ends[0], ends[1]):
        result += share * ((ends[1] - ends[0]) @ vectors)
    return result


def _nearest(stage: Sequence[Interval], epochs: Epochs) -> tuple[Ints, Floats]:
    """The index of each epoch's interval, or else of the nearest, and its distance in seconds."""
    starts, ends = np.array([(i.start.nanoseconds[0], i.end.nanoseconds[0]) for i in stage]).T
    times = epochs.nanoseconds
    index = np.searchsorted(ends[:-1] + (starts[1:] - ends[:-1] + 1) // 2, times, "right")
    return index, np.maximum(np.maximum(starts[index] - times, times - ends[index]), 0) / 1e9
