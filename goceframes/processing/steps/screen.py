"""False quaternions, found before anything smears them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import real_number, true_or_false
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.numerics.faults import attitude_outliers
from goceframes.numerics.faults.attitude_outliers import Propagated
from goceframes.numerics.faults.outlier_runs import Record, outliers_of
from goceframes.numerics.signals.windows import closed
from goceframes.processing.attitude.body_sensors import GyroTrack
from goceframes.processing.protocols import Screen
from goceframes.quality import Finding, report
from goceframes.sensors import Spacecraft, Telemetry, TrackerReadings
from goceframes.series.base import validity
from goceframes.units import Quantity, in_units, quantity, to_quantity


@attrs.frozen(kw_only=True)
class TrackerScreen:
    """Finds single false quaternions, runs of them, and a frozen tracker.

    A sample is false if no smooth motion joins it to its neighbours. A run is false if it
    contradicts another tracker, or if the tracker jumps into it and out again. Gyros, where there
    are any, say what the motion was. The noise is taken from the data.

    Attributes:
        threshold: In standard deviations of a tracker's own noise.
        longest_run: The longest run that is called false without another tracker as a witness.
        lasting: Whether a longer run is false too if other trackers contradict it, and a jump
            that stays unexplained is reported. `AttitudeChain` does without, as it fits those.

    Examples:
        >>> from goceframes.processing import TrackerScreen
        >>> from goceframes.simulation import Fault, SpacecraftSimulator
        >>> frozen = Fault("frozen", "20 s", "3 s", sensor=1)  # six samples at 2 Hz
        >>> flight = SpacecraftSimulator(duration="60 s", faults=[frozen]).run()
        >>> false = TrackerScreen().screen(flight.telemetry, flight.spacecraft)
        >>> [int(flags.sum()) for flags in false]
        [0, 6]
    """

    threshold: float = attrs.field(default=6.0, validator=real_number(above=3))
    longest_run: Quantity = attrs.field(
        default="300 s", converter=to_quantity, metadata=in_units("s", sign="non-negative")
    )
    lasting: bool = attrs.field(default=True, validator=true_or_false)

    def screen(self, telemetry: Telemetry, spacecraft: Spacecraft[Any]) -> Sequence[Bools]:
        """For each tracker in the `telemetry` of a `spacecraft`, which samples are false.

        Where a tracker jumps and nothing says which side is right, both sides are reported as
        findings of the kind ``beside_a_jump``.
        """
        readings = telemetry.star_trackers
        origin = next(
            (one.attitude.epochs[0] for one in readings if len(one.attitude)), Epochs([0])
        )
        rows = [np.flatnonzero(one.usable) for one in readings]
        times = [
            one.attitude.epochs.since(origin)[k] for one, k in zip(readings, rows, strict=True)
        ]
        q = [one.attitude.values.take(k, axis=0) for one, k in zip(readings, rows, strict=True)]
        false = [np.zeros(len(one.attitude), bool) for one in readings]
        for index, frozen in enumerate(_frozen(times, q)):
            if frozen.any():
                false[index][rows[index][frozen]] = True
                rows[index], times[index] = rows[index][~frozen], times[index][~frozen]
                q[index] = q[index][~frozen]

        gyro, records = GyroTrack.of(telemetry, spacecraft, origin), []
        trackers = {tracker.frame: tracker for tracker in spacecraft.star_trackers}
        for one, t, own in zip(readings, times, q, strict=True):
            tracker = trackers[one.attitude.target]
            t -= tracker.delay.magnitude
            propagated = (
                None if gyro is None else partial(_propagated, gyro, tracker.mounting.inv().wxyz, t)
            )
            records.append(
                Record(t, own, attitude_outliers.examine(t, own, self.threshold, propagated))
            )
        found = outliers_of(records, self.threshold, self.longest_run.magnitude, self.lasting)
        for index, (one, k, record) in enumerate(zip(readings, rows, records, strict=True)):
            false[index][k[found[index]]] = True
            if self.lasting and (jumps := record.open_jumps(found[index])):
                epochs = one.attitude.epochs
                for piece in np.add.outer(record.piece(np.array(jumps)), [-1, 0]).ravel():
                    first, last = (epochs[k[ends[piece]]] for ends in (record.firsts, record.lasts))
                    report(
                        Finding("beside_a_jump", sensor=one.attitude.target, start=first, end=last)
                    )
                size = 1e6 * np.linalg.norm(record.examination.jumps[jumps[0]])
                warn(
                    f"{one.attitude.target} jumps by {size:.0f} µrad at "
                    f"{one.attitude.epochs[k[jumps[0]]]} ({len(jumps)} such jumps in all), and "
                    "nothing says which side is right; mask the side that is false"
                )
        return false

    def apply(
        self, readings: Sequence[TrackerReadings[Any]], context: Any
    ) -> tuple[TrackerReadings[Any], ...]:
        """As a step after ``"readings"``: the `readings` with the false samples made invalid.

        The `context` gives the spacecraft, and its gyros if it has any.
        """
        gyro = getattr(context.measurements, "gyro", None)
        return screened(self, Telemetry(readings, gyro), context.spacecraft)

    def time_margin(self, step: Quantity) -> Quantity:
        """The data that an epoch needs on either side, at any `step`: twice the longest run."""
        return quantity(2 * self.longest_run.magnitude, "s")


def _propagated(gyro: GyroTrack, to_tracker: Floats, times: Floats, rows: Ints) -> Propagated:
    body, arc = gyro.at(times[rows])
    return Propagated(quaternions.multiply(body, to_tracker), arc)


def screened(
    screen: Screen | None, telemetry: Telemetry, spacecraft: Spacecraft[Any]
) -> tuple[TrackerReadings[Any], ...]:
    """The trackers' readings, invalid where `screen` finds them false."""
    if screen is None:
        return telemetry.star_trackers
    false, kept = screen.screen(telemetry, spacecraft), []
    if len(false) != len(telemetry.star_trackers):
        raise InputError(f"{screen!r} must return an array of flags for each tracker's readings")
    for one, flags in zip(telemetry.star_trackers, false, strict=True):
        wrong = validity(flags, len(one.attitude))
        kept.append(attrs.evolve(one, attitude=one.attitude.masked(~wrong)) if wrong.any() else one)
    return tuple(kept)


def _frozen(times: Sequence[Floats], q: Sequence[Floats]) -> list[Bools]:
    """Measurements never repeat. Exact or rounded values do, while the body is still."""
    repeated = [attitude_outliers.repeats(own) for own in q]
    repeated = [attitude_outliers.not_by_rounding(*pair) for pair in zip(q, repeated, strict=True)]
    if not any(flags.any() for flags in repeated):
        return repeated
    given = zip(times, q, repeated, strict=True)
    if any(attitude_outliers.is_noisy(t[~same], own[~same]) for t, own, same in given):
        # A stray sample in the middle of a long freeze is no sign of life.
        return [same | closed(same & np.roll(same, 1) & np.roll(same, -1), 6) for same in repeated]
    return [attitude_outliers.ends_in_a_jump(*pair) for pair in zip(q, repeated, strict=True)]
