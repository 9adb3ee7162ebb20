"""Gaia's first on-ground attitude (Padeletti and Bastian, "OGA1 Process Description")."""

from collections import Counter
from typing import Any, Generic, Self

import attrs
import numpy as np

from goceframes._values.records import Record, real_number, whole_number
from goceframes._work import tracked
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.frames import IRF, require
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.numerics.gaia import rigid_body
from goceframes.numerics.gaia.transit_filter import Model, Timeline, Track, run_filter, run_smoother
from goceframes.processing.gaia.attitude_spline import AttitudeSpline
from goceframes.rotation import B
from goceframes.sensors import Transits
from goceframes.series import QuaternionSeries, TensorSeries, VectorSeries
from goceframes.units import Quantity, QuantityLike, in_units, quantity, setting, to_quantity

_LONGEST_STEP = 10.0
"""Seconds. Longer steps are subdivided, since the transition matrix is only of first order."""
_TUNING_TRANSITS = 1024
"""The transits that `tuned` looks at: about half an hour of Gaia's."""


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class TransitAttitude(Record, Generic[B]):
    """The attitude at every transit. The series hold each distinct epoch once.

    Attributes:
        attitude: The rotation from IRF to the body.
        rate: The body's angular rate.
        covariance: The covariance of the attitude, in body axes.
        order: For each transit in time order, its row in the input.
        rows: For each transit in time order, its row in the series.
        status: For each transit in time order: "used", "unmatched", "incomplete" (a measurement
            is missing), "repeated" (a duplicate, or a further CCD transit that was not asked
            for), or "rejected" (by the gate).
        misfit: The square of each transit's distance from the prediction, in standard deviations.
            It averages 2 if the covariance is right.
        restarts: How often the filter went back to the raw attitude.
    """

    attitude: QuaternionSeries[IRF, B]
    rate: VectorSeries[B]
    covariance: TensorSeries[B]
    order: Ints
    rows: Ints
    status: tuple[str, ...]
    misfit: Floats
    restarts: int

    @property
    def counts(self) -> dict[str, int]:
        """How many transits have each status."""
        found = Counter(self.status)
        return {
            name: found[name]
            for name in ("used", "unmatched", "incomplete", "repeated", "rejected")
        }

    def spline(
        self, knot_interval: QuantityLike = "30 s", max_gap: QuantityLike = "60 s"
    ) -> AttitudeSpline[IRF, B]:
        """The B-spline through the attitudes at the transits that were used.

        Its knots are `knot_interval` apart, and a new piece begins after a gap over `max_gap`.
        """
        used = np.unique(self.rows[np.array(self.status) == "used"])
        return AttitudeSpline.fit(self.attitude[used], knot_interval=knot_interval, max_gap=max_gap)

    def __repr__(self) -> str:
        return f"<TransitAttitude: {self.counts}, {self.restarts} restarts>"


def _inertia(_: Any, field: Any, value: Quantity) -> None:
    matrix = value.magnitude
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 1e-9 * np.trace(
        matrix
    ):
        raise InputError("inertia must be a symmetric, positive definite 3 x 3 matrix")


def _torque(value: Any) -> Any:
    if isinstance(value, VectorSeries):
        value.require_unit("N m", "the torque")
        return value
    return setting(value, "N m", "torque", shape=(3,), sign="any")


@attrs.frozen(eq=False, kw_only=True)
class OGA1:
    """Gaia's first on-ground attitude, from the transits of stars through two fields of view.

    It is an extended Kalman filter for the quaternion and the angular rate of a rigid body
    (Padeletti and Bastian). It starts from the raw attitude that was found on board.

    Attributes:
        basic_angle: The angle between the fields, which lie either side of the x axis.
        inertia: The tensor of inertia. Only its shape matters when there is no torque.
        torque: The torque in body axes: a constant, or a series that covers the transits.
        quaternion_noise: How fast each component of the quaternion may walk away from the
            rigid body's motion: the filter's process noise (Padeletti, Eq. 17).
        rate_noise: The process noise of each component of the rate.
        raw_sigma: The error of the raw attitude.
        gate: A transit is a false match if the square of its distance from the prediction, in
            standard deviations, is larger.
        patience: After this many rejections in a row, restart from the raw attitude.
        max_gap: After this long without a usable transit, restart too.
        ccds: A star crosses several CCDs in one passage. This many are used, from the first.

    Examples:
        >>> from goceframes.missions import gaia
        >>> from goceframes.simulation import GaiaSimulator
        >>> flight = GaiaSimulator(duration="3 min").run()
        >>> result = gaia.oga1().smooth(flight.transits, flight.raw)
        >>> result.counts["used"], len(flight.transits)
        (108, 108)
    """

    basic_angle: Quantity = attrs.field(converter=to_quantity, metadata=in_units("rad"))
    inertia: Quantity = attrs.field(
        factory=lambda: quantity(np.eye(3), "kg m^2"),
        converter=to_quantity,
        metadata=in_units("kg m^2", shape=(3, 3), sign="any"),
        validator=_inertia,
    )
    torque: Any = attrs.field(default="0 N m", converter=_torque)
    quaternion_noise: Quantity = attrs.field(
        default="1e-8 s^-0.5",
        converter=to_quantity,
        metadata=in_units("s^-0.5", sign="non-negative"),
    )
    rate_noise: Quantity = attrs.field(
        default="1e-8 rad/s^1.5", converter=to_quantity, metadata=in_units("rad/s^1.5")
    )
    raw_sigma: Quantity = attrs.field(
        default="7 arcsec", converter=to_quantity, metadata=in_units("rad")
    )
    gate: float = attrs.field(default=50.0, validator=real_number(above=0))
    patience: int = attrs.field(default=6, validator=whole_number(1))
    max_gap: Quantity = attrs.field(default="300 s", converter=to_quantity, metadata=in_units("s"))
    ccds: int = attrs.field(default=1, validator=whole_number(1))

    def filter(
        self, transits: Transits, raw: QuaternionSeries[IRF, B] | AttitudeSpline[IRF, B]
    ) -> TransitAttitude[B]:
        """The attitude at each of the `transits`, from that transit and the earlier ones alone.

        The filter starts and restarts from `raw`, the attitude that was found on board.
        """
        job = _Job(self, transits, raw)
        track = run_filter(job.line, self._model())
        return job.result(track, track.states, track.covariances)

    def smooth(
        self, transits: Transits, raw: QuaternionSeries[IRF, B] | AttitudeSpline[IRF, B]
    ) -> TransitAttitude[B]:
        """The attitude at each of the `transits`, from all of them. It is best after `tuned`.

        It runs `filter` from the `raw` attitude, and then a backward pass.
        """
        job = _Job(self, transits, raw)
        track = run_filter(job.line, self._model())
        return job.result(track, *run_smoother(job.line, self._model(), track))

    def tuned(
        self, transits: Transits, raw: QuaternionSeries[IRF, B] | AttitudeSpline[IRF, B]
    ) -> Self:
        """A copy whose process noise makes the innovations of the first `transits` most likely.

        Each trial filters from the `raw` attitude. The two levels are searched in turn, in steps
        of a factor of two. With under 100 usable transits, the settings stay as they are.
        """
        whole = _Job(self, transits, raw).line
        line = Timeline(*(column[:_TUNING_TRANSITS] for column in whole))  # type: ignore[arg-type]
        # Judge every candidate on the transits that these settings accept, without a gate.
        first = run_filter(line, self._model())
        line = line._replace(measured=first.used, restart=first.restarted)
        if first.used.sum() < 100:
            return self

        def cost(candidate: OGA1) -> float:
            track = run_filter(line, candidate._model()._replace(gate=np.inf), lane=128)
            return float(np.sum((track.misfit + track.log_spread)[first.used]))

        best, least = self, cost(self)
        for name in tracked("Tuning", ("quaternion_noise", "rate_noise") * 2):
            for factor in (0.5, 2.0):
                for _ in range(6):
                    candidate = attrs.evolve(best, **{name: getattr(best, name) * factor})
                    if (value := cost(candidate)) > least - 2:  # not significantly more likely
                        break
                    best, least = candidate, value
        return best

    def _model(self) -> Model:
        sigma = self.raw_sigma.magnitude
        return Model(
            inertia=self.inertia.magnitude,
            noise=np.repeat([self.quaternion_noise.magnitude, self.rate_noise.magnitude], [4, 3])
            ** 2,
            # Twice the raw error, for the ends of its spline; the rate as if from 10 s of it.
            prior=np.repeat([sigma, sigma / 10], [4, 3]) ** 2,
            gate=self.gate,
            patience=self.patience,
        )


class _Job(Generic[B]):
    """The transits sorted, screened, and laid out as the filter's timeline."""

    def __init__(
        self,
        settings: OGA1,
        transits: Transits,
        raw: QuaternionSeries[IRF, B] | AttitudeSpline[IRF, B],
    ) -> None:
        require(raw.source, IRF, "the source frame of the raw attitude", "try .inv()")
        self.frame = raw.target
        self.order = np.argsort(transits.epochs.nanoseconds, kind="stable")
        self.epochs = transits.epochs[self.order]
        self.status = _screen(transits, self.order, settings.ccds)
        usable = self.status == "used"
        if not usable.any():
            raise InputError(f"none of the {len(transits)} transits is matched and complete")

        # Restart at the first usable transit, and wherever the last one is too long ago.
        times, longest = self.epochs.elapsed, settings.max_gap.magnitude
        last_seen = np.append(-np.inf, np.maximum.accumulate(np.where(usable, times, -np.inf))[:-1])
        self.restarts = times - last_seen > longest
        steps = np.where(self.restarts, 0.0, np.diff(times, prepend=0))
        parts = np.maximum(np.ceil(steps / _LONGEST_STEP), 1).astype(int)
        self.own = np.cumsum(parts) - 1
        source = np.repeat(np.arange(len(times)), parts)
        steps = (steps / parts)[source]
        at = self.epochs[source].shifted((np.arange(len(source)) - self.own[source]) * steps)

        reach = 30.0
        if isinstance(raw, QuaternionSeries):
            reach = raw.epochs.step
            raw = AttitudeSpline.fit(
                raw, knot_interval="120 s", max_gap=quantity(max(longest, 2 * reach), "s")
            )
        q, rates, known = raw._evaluate(at, reach)
        if not known[self.own[self.restarts]].all():
            lost = self.epochs[self.restarts][~known[self.own[self.restarts]]]
            raise InputError(
                f"the raw attitude does not cover {lost[0]}, where the filter starts; extend it"
            )
        measured = np.zeros(len(source), bool)
        measured[self.own] = usable

        def column(values: Quantity, otherwise: float) -> Floats:
            return np.where(measured[:, None], values.magnitude[self.order[source]], otherwise)

        ascension, declination = column(transits.directions, 0.0).T
        flat = np.cos(declination)
        self.line = Timeline(
            steps=steps,
            torque=self._torques(settings.torque, at.shifted(-steps / 2)),
            measured=measured,
            angles=column(transits.field_angles, 0.0),
            sigmas=column(transits.sigmas, 1.0),
            stars=np.column_stack(
                [flat * np.cos(ascension), flat * np.sin(ascension), np.sin(declination)]
            ),
            centres=(1.5 - transits.field_of_view[self.order[source]])
            * settings.basic_angle.magnitude,
            raw=np.hstack([quaternions.continuous(q, known), rates]),
            raw_known=known,
            restart=self.restarts[source],
        )

    def _torques(self, torque: Any, epochs: Epochs) -> Floats:
        if not isinstance(torque, VectorSeries):
            return np.tile(torque.magnitude, (len(epochs), 1))
        require(torque.frame, self.frame, "the frame of the torque")
        _, first, place = np.unique(epochs.nanoseconds, return_index=True, return_inverse=True)
        known = torque.interpolate(epochs[first])
        if not known.valid.all():
            lost = known.epochs[~known.valid][0]
            raise InputError(f"the torque does not cover {lost}; extend it")
        return known.values[place]

    def result(self, track: Track, states: Floats, covariances: Floats) -> TransitAttitude[B]:
        """The result, with the last state of each distinct epoch. Raise if most transits misfit."""
        offered = self.status == "used"
        rejected = offered & ~track.used[self.own]
        if 2 * rejected.sum() > offered.sum():
            raise InputError(
                f"{rejected.sum()} of {offered.sum()} transits do not fit the raw attitude; check "
                "the order of its quaternions, the times, and the fields of view"
            )
        if 10 * rejected.sum() > offered.sum():
            warn(f"{rejected.sum()} of {offered.sum()} transits were rejected as false matches")
        last: Bools = np.append(np.diff(self.epochs.nanoseconds) > 0, True)
        epochs, rows = self.epochs[last], self.own[last]
        turn = rigid_body.turn_matrix(states[rows, :4])
        covariance = turn @ covariances[rows, :4, :4] @ turn.swapaxes(1, 2)
        q = quaternions.continuous(states[rows, :4])
        return TransitAttitude(
            attitude=QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=self.frame),
            rate=VectorSeries(epochs, states[rows, 4:], frame=self.frame, unit="rad/s"),
            covariance=TensorSeries(epochs, covariance, frame=self.frame, unit="rad2"),
            order=self.order,
            rows=np.cumsum(last) - last,
            status=tuple(np.where(rejected, "rejected", self.status).tolist()),
            misfit=np.where(offered, track.misfit[self.own], np.nan),
            restarts=int(np.count_nonzero(track.restarted[self.own][offered | ~self.restarts][1:])),
        )


def _screen(transits: Transits, order: Ints, ccds: int) -> Any:
    """The status of each transit in time order, before the gate."""
    measurements = np.hstack([transits.field_angles.magnitude, transits.sigmas.magnitude])
    complete = np.isfinite(measurements).all(axis=1)
    status = np.select([~transits.matched, ~complete], ["unmatched", "incomplete"], "used")[order]
    passages: Counter[str] = Counter()
    seen = set()
    keys = zip(
        transits.epochs.nanoseconds[order].tolist(), measurements[order, 0].tolist(), strict=True
    )
    for place, (row, key, word) in enumerate(
        zip(order.tolist(), keys, status.tolist(), strict=True)
    ):
        if word == "used":
            passages[transits.ids[row]] += key not in seen
            if key in seen or passages[transits.ids[row]] > ccds:
                status[place] = "repeated"
            seen.add(key)
    return status
