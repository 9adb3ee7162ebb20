"""Mistakes in a spacecraft's description, named before they can become a wrong attitude."""

from collections.abc import Callable
from itertools import product
from typing import Any

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import FrameMismatchError, InputError, warn
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats, running_sum, within
from goceframes.numerics.attitude.first_guess import Samples
from goceframes.numerics.attitude.gyro_steps import GyroSteps
from goceframes.numerics.interpolation import paths
from goceframes.processing.attitude.body_sensors import BodySensors
from goceframes.sensors import Spacecraft, Telemetry

_LARGEST_MISALIGNMENT = 0.05
"""Radians. Trackers that typically differ by more have a wrong mounting."""

_HANDOVER = 5.0
"""Seconds between the end of one sensor and the start of the next that still count as overlap."""

_Reading = Callable[[Floats], Floats]
_MISTAKES: dict[str, _Reading] = {
    "is inverted: it must turn the tracker's frame into the body's": quaternions.conjugate,
    "has its quaternion in the wrong order: the scalar is stated last, but stands first": (
        lambda q: np.roll(q, -1)
    ),
    "has its quaternion in the wrong order: the scalar is stated first, but stands last": (
        lambda q: np.roll(q, 1)
    ),
    "is inverted, and has its quaternion in the wrong order (scalar first)": (
        lambda q: quaternions.conjugate(np.roll(q, -1))
    ),
    "is inverted, and has its quaternion in the wrong order (scalar last)": (
        lambda q: quaternions.conjugate(np.roll(q, 1))
    ),
}


def require_known(telemetry: Telemetry, spacecraft: Spacecraft[Any]) -> None:
    """Raise unless the spacecraft has every sensor of which there are readings."""
    if not isinstance(telemetry, Telemetry):
        raise InputError(
            f"the chain runs on Telemetry, not on a {type(telemetry).__name__}; "
            "of what io.read_telemetry returns, pass .telemetry"
        )
    known = [tracker.frame for tracker in spacecraft.star_trackers]
    for frame in (one.attitude.target for one in telemetry.star_trackers):
        if frame not in known:
            raise FrameMismatchError(
                f"there are readings of the tracker {frame}, but the spacecraft has only "
                f"{', '.join(map(str, known))}; add a [[star_tracker]] with that frame"
            )
    if telemetry.gyro is not None and spacecraft.gyro is None:
        raise InputError("there are gyro readings, but the spacecraft has no gyro; add its axes")
    for name in telemetry.sensors.keys() - {one.name for one in spacecraft.sensors}:
        raise InputError(
            f"there are readings of the sensor {name!r}, but the spacecraft has no such sensor; "
            "add it, and file its readings under its name"
        )
    if not any(one.valid.any() for one in (*telemetry.star_trackers, *telemetry.sensors.values())):
        raise InputError("no star tracker has a usable sample; check the files and their flags")


def require_consistent(telemetry: Telemetry, spacecraft: Spacecraft[Any]) -> None:
    """Raise `InputError` with the cause if the sensors cannot be on one body at one time."""
    sensors = BodySensors(telemetry, spacecraft)
    if spacecraft.gyro is not None and sensors.gyro is None:
        warn("there are no readings of three gyros, so the attitude is from the trackers alone")
    _require_overlap(sensors)
    for later in range(1, len(sensors.heads)):
        any(_compare_trackers(sensors, earlier, later) for earlier in range(later))
    if sensors.gyro is not None:
        for index in range(len(sensors.heads)):
            _compare_gyros(sensors, index, telemetry)


def _require_overlap(sensors: BodySensors) -> None:
    """Every sensor shares some time with the others, directly or through a third."""
    spans = {one.sensor.name: one.times[[0, -1]] for one in sensors.observed}
    if sensors.gyro is not None:
        spans["the gyros"] = sensors.gyro.times[[0, -1]]
    ordered = sorted(spans.values(), key=lambda span: span[0])
    ends = np.maximum.accumulate([span[1] for span in ordered])
    if np.any(np.array([span[0] for span in ordered[1:]]) > ends[:-1] + _HANDOVER):

        def dates(span: Floats) -> Epochs:
            return sensors.origin.shifted(span.round())

        listed = "; ".join(f"{name}: {dates(span)}" for name, span in spans.items())
        raise InputError(
            f"the sensors do not overlap in time ({listed}); check the dates and the time scales"
        )


def _remounted(q: Floats, mounting: Floats, reading: _Reading | None) -> Floats:
    """Body attitudes as they would be with the mounting read another way."""
    if reading is None:
        return q
    change = quaternions.multiply(quaternions.conjugate(mounting), reading(mounting))
    return quaternions.multiply(q, change)


def _compare_trackers(sensors: BodySensors, a: int, b: int) -> bool:
    """Whether two trackers see at the same time. Raise, with the cause, if they then disagree."""
    first, second = sensors.heads[a], sensors.heads[b]
    if len(first.times) < 2:
        return False
    reach = 1.5 * first.step
    rows = np.flatnonzero(within(first.times, second.times - reach / 2, reach / 2))
    rows = rows[within(first.times, second.times[rows] + reach / 2, reach / 2)]
    if len(rows := rows[:: 1 + len(rows) // 500]) < 3:
        return False
    views = paths.slerp(first.times, first.q, second.times[rows]), second.q[rows]
    names = [sensors.trackers[k].frame for k in (a, b)]
    mountings = [sensors.trackers[k].mounting.wxyz for k in (a, b)]

    def apart(*mistakes: str | None) -> float:
        parts = zip(views, mountings, mistakes, strict=True)
        one, other = (_remounted(q, m, _MISTAKES.get(mistake or "")) for q, m, mistake in parts)
        return float(np.median(quaternions.norm(quaternions.between(one, other))))

    steps = quaternions.between(first.q[:-1:50], first.q[1::50])
    allowed = _LARGEST_MISALIGNMENT + 0.25 * float(np.median(quaternions.norm(steps))) / first.step
    if (angle := apart(None, None)) < allowed:
        return True
    start = f"{names[0]} and {names[1]} disagree by {np.degrees(angle):.3g}° about the attitude"
    guesses = sorted(product([None, *_MISTAKES], repeat=2), key=lambda pair: sum(map(bool, pair)))
    for guess in (guess for guess in guesses if apart(*guess) < allowed):
        causes = [f"the mounting of {n} {m}" for n, m in zip(names, guess, strict=True) if m]
        raise InputError(f"{start}, and would agree if corrected: {'; and '.join(causes)}")
    raise InputError(
        f"{start}; check whether a mounting is wrong or inverted, the order and direction of the "
        "quaternions in each file, and the time scales"
    )


def _mean_rates(head: Samples, steps: GyroSteps, axes: Floats) -> tuple[Floats, Floats]:
    """The mean rates that a tracker has seen and the gyros have felt, on spans of some seconds.

    A tracker cannot count whole turns between its samples, so it is given the gyros' number.
    """
    if len(head.times) > 1:
        rows = np.arange(0, len(head.times) - 1, 1 + len(head.times) // 2000)
        turn = np.quantile(
            quaternions.norm(quaternions.between(head.q[rows], head.q[rows + 1])), 0.9
        )
        stride = min(round(4 / head.step), int(0.2 / max(turn, 1e-9)), len(head.times) // 8)
        head = head.take(slice(None, None, max(stride, 1)))
    start, end, grid = head.times[:-1], head.times[1:], steps.times
    gaps = np.append(0, np.cumsum(~steps.known(axes)))
    usable = (end - start < 2.5 * head.step) & (start >= grid[0]) & (end <= grid[-1])
    usable &= gaps[paths.segment_of(grid, start)] == gaps[paths.segment_of(grid, end) + 1]
    total = running_sum(steps.in_body(axes)[0])
    felt = np.column_stack([np.diff(np.interp(head.times, grid, axis)) for axis in total.T])[usable]
    seen, spans = quaternions.between(head.q[:-1], head.q[1:])[usable], (end - start)[usable, None]
    folded = quaternions.log(quaternions.exp(felt))
    fits = quaternions.norm(quaternions.between(quaternions.exp(felt), quaternions.exp(seen)))
    if len(fits) and np.median(fits) < _LARGEST_MISALIGNMENT * np.median(quaternions.norm(seen)):
        seen = np.where(quaternions.norm(felt - folded)[:, None] > 1, felt, seen)
    return seen / spans, felt / spans


def _compare_gyros(sensors: BodySensors, index: int, telemetry: Telemetry) -> None:
    """Raise, with the likely cause, if one tracker's mean rates contradict the gyros'."""
    head, steps, gyro = sensors.heads[index], sensors.gyro, sensors.spacecraft.gyro
    assert steps is not None
    assert gyro is not None
    seen, felt = _mean_rates(head, steps, gyro.axes)
    if len(seen) < 3:
        return

    def size(rates: Floats) -> float:
        return float(np.quantile(quaternions.norm(rates), 0.85))

    def varying(rates: Floats) -> Floats:
        result: Floats = rates - np.median(rates, axis=0)
        return result

    misfit, name = size(seen - felt), sensors.trackers[index].frame
    if misfit < 0.1 * size(seen):
        return
    start_of = f"the gyros and {name} disagree about the rate by {np.degrees(misfit):.3g}°/s"
    degree, mounting = np.pi / 180, sensors.trackers[index].mounting.wxyz
    guesses = {
        "the gyros' readings are in degrees, but claim radians; correct their unit": (
            seen - felt * degree
        ),
        "the gyros' readings are in radians, but claim degrees; correct their unit": (
            seen - felt / degree
        ),
        "the gyros' readings have the opposite sign; negate their axes": seen + felt,
    }
    if (given := telemetry.gyro) is not None and given.accumulated:
        other = gyro.steps(attrs.evolve(given, increments=not given.increments), sensors.origin)
        if other is not None and len((pair := _mean_rates(head, other, gyro.axes))[0]) >= 3:
            kinds = "accumulated; call the columns angle", "increments; call the columns increment"
            cause = f"the gyros' readings are {kinds[not given.increments]}_1 and so on"
            guesses[cause] = pair[0] - pair[1]
    for mistake, reading in _MISTAKES.items():
        turn = quaternions.to_matrix(_remounted(np.array([1.0, 0, 0, 0]), mounting, reading))
        guesses[f"the mounting of {name} {mistake}"] = seen @ turn.T - felt
    cause, left = min(guesses.items(), key=lambda item: size(item[1]))
    if size(left) < min(0.2 * misfit, 0.2 * size(seen)):
        raise InputError(f"{start_of}, and would agree if corrected: {cause}")
    remedy = (
        "check the gyros' unit (degrees or radians), axes, counter and time scale, whether the "
        f"mounting of {name} is inverted or in the wrong order, and the order, direction and time "
        "scale of its quaternions"
    )
    if index:  # the trackers before it agree with the gyros
        remedy = f"check the time scale, the mounting and the quaternions of {name}"
    # A bias explains any steady difference, so only changes of rate can prove a mistake.
    noise = 2 * size(np.diff(seen, 3, axis=0)) if len(seen) > 12 else np.inf
    changes = size(varying(seen)), size(varying(felt))
    if max(changes) > max(noise, 1e-4) and size(varying(seen - felt)) > 0.5 * max(changes):
        raise InputError(f"{start_of}; {remedy}")
    if (offset := float(np.linalg.norm(np.median(seen - felt, axis=0)))) > max(
        1e-4, 0.2 * size(seen)
    ):
        warn(
            f"the gyros and {name} differ by a steady {np.degrees(offset):.3g}°/s, which is taken "
            f"for a bias. If that is too large for these gyros, {remedy}"
        )
