"""What goes wrong with star trackers, gyros and gradiometers, added to their readings."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, cast, get_args

import attrs
import numpy as np

from goceframes.earth import Orbit
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import IRF
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.rotation import A
from goceframes.sensors import Accelerations, TrackerReadings
from goceframes.sensors.aberration import aberration, barycentric_velocity
from goceframes.series import ScalarSeries
from goceframes.simulation.orbits import MeanOrbit
from goceframes.units import Quantity, QuantityLike, in_units, quantity, setting, to_quantity

TrackerKind = Literal[
    "false", "frozen", "blinded", "outage", "sign_flip",
    "turn", "drift", "swing", "noisy", "rounded", "clock", "bursts", "aberration",
]  # fmt: skip
GyroKind = Literal[
    "gyro_gap", "gyro_spike",
    "gyro_bias", "gyro_scale", "gyro_noisy", "gyro_rounded", "gyro_clock", "gyro_bursts",
]  # fmt: skip
GradiometerKind = Literal["missing_rows", "invalid_rows", "spike"]
Kind = Literal[TrackerKind, GyroKind, GradiometerKind]


_LASTING = {
    "turn": ("rad", "500 urad"),
    "drift": ("rad", "200 urad"),
    "swing": ("rad", "25 urad"),
    "noisy": ("rad", "100 urad"),
    "rounded": ("rad", "61 urad"),
    "clock": ("s", "0.2 s"),
    "bursts": ("s", "2 s"),
    "aberration": ("rad", "125 urad"),
    "gyro_bias": ("rad/s", "1 deg/h"),
    "gyro_scale": ("1", 1e-3),
    "gyro_noisy": ("rad/s", "20 urad/s"),
    "gyro_rounded": ("rad/s", "0.001 deg/s"),
    "gyro_clock": ("s", "0.2 s"),
    "gyro_bursts": ("s", "1 s"),
}
"""The kinds that last to the end unless they have a length, with their size's unit and default."""

_SIZES = {"spike": ("m/s^2", "1e-7 m/s^2"), **_LASTING}
_SIGNED = ("spike", "clock", "gyro_clock", "gyro_bias", "gyro_scale")
_ORBITAL_PERIOD = 5600.0


def _known_kind(_: Any, field: Any, kind: str) -> None:
    if kind not in get_args(Kind):
        raise InputError(f"{kind!r} is no kind of fault; choose from {', '.join(get_args(Kind))}")


def _size(size: Any, fault: "Fault") -> Quantity:
    unit, usual = _SIZES.get(fault.kind, ("rad", "5 mrad"))
    sign = "any" if fault.kind in _SIGNED else "positive"
    size = usual if size is None else size
    return setting(
        quantity(size, "1") if unit == "1" and isinstance(size, float) else size,
        unit,
        "size",
        sign=sign,
    )


if TYPE_CHECKING:  # Type checkers know only converters that are plain functions.

    def _to_size(size: QuantityLike | None) -> Quantity: ...

else:
    _to_size = attrs.Converter(_size, takes_self=True)


def known_axis(_: Any, field: Any, axis: str) -> None:
    """An attrs validator for the name of a body axis."""
    if axis not in ("x", "y", "z"):
        raise InputError(f"{field.name} must be 'x', 'y' or 'z', not {axis!r}")


@attrs.frozen
class Fault:
    """One fault, such as ``Fault("frozen", "100 s", "20 s", sensor=1)``.

    Attributes:
        kind: ``"false"`` turns a tracker's samples, all by `size` about one random axis.
            ``"frozen"`` repeats the sample before them. ``"blinded"`` flags a bright object and
            scatters them by `size`. ``"sign_flip"`` negates them. ``"outage"`` drops them, as
            ``"gyro_gap"`` does a gyro's. ``"gyro_spike"`` adds `size` to a gyro's accumulated
            angles, or `size` per step to its rates. ``"missing_rows"`` drops a gradiometer's
            epochs, ``"invalid_rows"`` flags them and blanks their values, and ``"spike"`` adds
            `size` to one axis of one of its accelerometers. The manual's page on simulation lists
            the kinds that last, such as ``"turn"``, ``"drift"``, ``"clock"`` and ``"gyro_bias"``.
        start: The time tag at which it begins, from the start of the flight.
        length: How long it lasts. It strikes at least the first sample from `start` on. Without a
            length, a kind that lasts goes on to the end of the flight.
        sensor: Which tracker, gyro or accelerometer, from 0. None means all of them.
        size: The error, for the kinds that have one: by default 5 mrad, or 1e-7 m/s² for a spike.
        axis: The axis of a spike. None means along the accelerometer's arm.

    Examples:
        >>> from goceframes.simulation import Fault, GoceSimulator
        >>> gap = Fault("missing_rows", "20 s", "5 s")
        >>> len(GoceSimulator(duration="60 s", faults=[gap]).run().measurements.epochs)
        55
    """

    kind: Kind = attrs.field(validator=_known_kind)
    start: Quantity = attrs.field(converter=to_quantity, metadata=in_units("s", sign="any"))
    length: Quantity = attrs.field(
        default="0 s", converter=to_quantity, metadata=in_units("s", sign="non-negative")
    )
    sensor: int | None = attrs.field(default=None, kw_only=True)
    size: Quantity = attrs.field(default=None, kw_only=True, converter=_to_size)
    axis: str | None = attrs.field(
        default=None, kw_only=True, validator=attrs.validators.optional(known_axis)
    )

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """The fault in a `text` such as ``"turn, start=30 min, sensor=1, size=1 mrad"``."""
        kind, *parts = (part.strip() for part in text.split(","))
        given: dict[str, Any] = {"start": "0 s"}
        for key, _, value in (part.partition("=") for part in parts):
            if (key := key.strip()) not in (
                "start",
                "length",
                "sensor",
                "size",
            ) or not value.strip():
                raise InputError(
                    f"the fault {text!r}: after its kind, give start=, length=, sensor= or size="
                )
            given[key] = (
                int(value) if key == "sensor" and value.strip().isdigit() else value.strip()
            )
        return cls(cast(Kind, kind), **given)

    def __str__(self) -> str:
        words = f"{self.kind} at {self.start.magnitude:.10g} s"
        if self.length.magnitude:
            words += f" for {self.length.magnitude:g} s"
        if self.sensor is not None:
            words += f", sensor {self.sensor}"
        if self.kind in ("false", "blinded", "gyro_spike", *_SIZES):
            words += f", {self.size:.3g~C}"
        return words + (f" along {self.axis}" if self.axis else "")

    @property
    def of_gyro(self) -> bool:
        """Whether it strikes gyros, and not trackers."""
        return self.kind in get_args(GyroKind)

    @property
    def of_gradiometer(self) -> bool:
        """Whether it strikes a gradiometer."""
        return self.kind in get_args(GradiometerKind)

    def require_within(
        self, duration: float, *, trackers: int, gyros: int, accelerometers: int
    ) -> None:
        """Raise unless a flight of `duration` seconds can have this fault.

        `trackers`, `gyros` and `accelerometers` say how many of each the flight has.
        """
        name, count = "tracker", trackers
        if self.of_gyro:
            name, count = "gyro", gyros
        elif self.of_gradiometer:
            name, count = "accelerometer", accelerometers
        if (self.sensor or 0) not in range(count):
            raise InputError(
                f"the {self.kind} fault at {self.start} strikes sensor {self.sensor or 0}, "
                f"but there are {count} {name}s, counted from 0; choose one of them"
            )
        if not 0 <= self.start.magnitude < duration:
            raise InputError(
                f"the {self.kind} fault at {self.start} is outside the flight's {duration:g} s; "
                "move it"
            )

    def rows(self, times: Floats) -> slice:
        """The samples that it strikes, of those at `times` seconds from the flight's start."""
        begin = self.start.magnitude - 1e-9  # a tag on the boundary counts, however it was rounded
        length = self.length.magnitude or (np.inf if self.kind in _LASTING else 0)
        first, last = np.searchsorted(times, [begin, begin + length])
        return slice(first, max(last, first + 1))


def to_faults(faults: Iterable[Fault]) -> tuple[Fault, ...]:
    """An attrs converter for a simulator's faults."""
    return tuple(faults)


def random_directions(rng: np.random.Generator, count: int) -> Floats:
    """Unit vectors, spread evenly over the sphere."""
    vectors = rng.normal(size=(count, 3))
    return vectors / quaternions.norm(vectors)[:, None]


def with_tracker_faults(
    readings: TrackerReadings[A], faults: Sequence[Fault], origin: Epochs, rng: np.random.Generator
) -> tuple[TrackerReadings[A], Bools]:
    """The readings after these faults, and which of them are wrong although they seem usable."""
    attitude = readings.attitude
    times, q = attitude.epochs.since(origin), attitude.values.copy()
    bright = readings.bright_object.copy()
    outliers, kept = np.zeros(len(q), bool), np.ones(len(q), bool)
    for fault in faults:
        rows, size = fault.rows(times), fault.size.magnitude
        if fault.kind == "false":
            turn = size * random_directions(rng, 1)
            q[rows], outliers[rows] = quaternions.multiply(q[rows], quaternions.exp(turn)), True
        elif fault.kind == "frozen":
            held = max(rows.start - 1, 0)
            q[rows], outliers[held + 1 : rows.stop] = q[held], True
        elif fault.kind == "blinded":
            turn = rng.normal(0, size, (len(q[rows]), 3))
            q[rows], bright[rows] = quaternions.multiply(q[rows], quaternions.exp(turn)), True
        elif fault.kind == "sign_flip":
            q[rows] *= -1
        elif fault.kind == "outage":
            kept[rows] = False
        elif fault.kind == "rounded":
            q[rows] = quaternions.normalised(np.rint(2 * q[rows] / size))
        elif fault.kind in ("turn", "drift", "swing", "noisy", "aberration"):
            q = quaternions.multiply(q, quaternions.exp(_error(fault, origin, times, q, rng)))
    tags, own = _tagged(attitude.epochs, times, [f for f in faults if not f.of_gyro], kept)
    seen = attitude.with_values(q[own], attitude.valid[own], epochs=tags)
    result = TrackerReadings(seen, bright[own], readings.temperature)
    return result, outliers[own] & result.usable


def _error(
    fault: Fault, origin: Epochs, times: Floats, q: Floats, rng: np.random.Generator
) -> Floats:
    """The turn that a lasting fault adds to each of a tracker's samples `q`."""
    rows, size, error = fault.rows(times), fault.size.magnitude, np.zeros((len(times), 3))
    if fault.kind == "drift":
        ramp = np.interp(times, times[rows][[0, -1]], [0, size])
        return ramp[:, None] * random_directions(rng, 1)
    if fault.kind == "turn":
        error[rows] = size * random_directions(rng, 1)
    elif fault.kind == "swing":
        phases = 2 * np.pi * (times[rows, None] / _ORBITAL_PERIOD + rng.random(3))
        error[rows] = size * np.sin(phases)
    elif fault.kind == "noisy":
        error[rows] = rng.normal(0, size, error[rows].shape)
    else:
        velocity = barycentric_velocity(origin.shifted(times[rows]), low_orbit(origin, times[-1]))
        error[rows] = aberration(q[rows], velocity)
    return error


def low_orbit(origin: Epochs, duration: float) -> Orbit[IRF]:
    """The orbit of a simulated spacecraft, every 10 s over `duration` seconds from `origin`."""
    return MeanOrbit(altitude=450e3, inclination=np.radians(97.2)).orbit(
        origin.shifted(np.arange(-60, duration + 70, 10))
    )


def _tagged(
    epochs: Epochs, times: Floats, faults: Iterable[Fault], kept: Bools
) -> tuple[Epochs, Ints]:
    """The tags after the faults of the clock, in order, and the `kept` rows that they belong to."""
    tags = times.copy()
    for fault in faults:
        rows, size = fault.rows(times), fault.size.magnitude
        if fault.kind.endswith("clock"):
            tags[rows] += size
        elif fault.kind.endswith("bursts"):  # a packet leaves with its last sample
            count = max(round(size / epochs.step), 2)
            place = np.arange(len(times))[rows]
            last = np.minimum(place[0] + (place - place[0]) // count * count + count - 1, place[-1])
            tags[rows] = tags[last] - 1e-3 * (last - place)
    own = np.flatnonzero(kept)
    if np.array_equal(tags, times):
        return epochs[own], own
    own = own[np.unique(tags[own].round(6), return_index=True)[1]]
    return epochs[:1].shifted(tags[own] - times[0]), own


def with_gyro_faults(
    channel: ScalarSeries, faults: Sequence[Fault], origin: Epochs, rng: np.random.Generator
) -> ScalarSeries:
    """One gyro's rates or accumulated angles after these faults."""
    times, values = channel.epochs.since(origin), channel.values.copy()
    kept = np.ones(len(values), bool)
    for fault in faults:
        if fault.kind == "gyro_gap":
            kept[fault.rows(times)] = False
        elif fault.kind == "gyro_spike":
            step = 1.0 if channel.unit == "rad" else channel.epochs.step
            values[fault.rows(times)] += fault.size.magnitude / step
        elif fault.kind in ("gyro_bias", "gyro_scale", "gyro_noisy", "gyro_rounded"):
            values += _gyro_error(fault, times, values, channel.unit == "rad", rng)
    tags, rows = _tagged(channel.epochs, times, [f for f in faults if f.of_gyro], kept)
    return channel.with_values(values[rows], epochs=tags)


def _gyro_error(
    fault: Fault, times: Floats, values: Floats, accumulated: bool, rng: np.random.Generator
) -> Floats:
    """What a lasting fault adds to a gyro's rates, or to its `accumulated` angles."""
    rows, size, error = fault.rows(times), fault.size.magnitude, np.zeros(len(times))
    spans = np.diff(times, prepend=2 * times[0] - times[1])
    rates = np.diff(values, prepend=2 * values[0] - values[1]) / spans if accumulated else values
    error[rows] = {
        "gyro_bias": size,
        "gyro_scale": size * rates[rows],
        "gyro_noisy": size * rng.normal(size=len(times))[rows],
        "gyro_rounded": size * np.rint(rates[rows] / size) - rates[rows],
    }[fault.kind]
    return np.cumsum(error * spans) if accumulated else error


def with_gradiometer_faults(
    accelerations: Accelerations, faults: Iterable[Fault], origin: Epochs
) -> tuple[Accelerations, Bools]:
    """The accelerations after these faults, and which of the given rows are still there."""
    times, modes = accelerations.epochs.since(origin), accelerations.values.copy()
    valid, kept = accelerations.valid.copy(), np.ones(len(modes), bool)
    for fault in faults:
        rows = fault.rows(times)
        if fault.kind == "missing_rows":
            kept[rows] = False
        elif fault.kind == "invalid_rows":
            modes[rows], valid[rows] = np.nan, False
        elif fault.kind == "spike":
            for index in range(6) if fault.sensor is None else [fault.sensor]:
                pair, half = index % 3, fault.size.magnitude / 2
                axis = pair if fault.axis is None else "xyz".index(fault.axis)
                modes[rows, pair, axis] += half if index < 3 else -half
                modes[rows, pair, 3 + axis] += half
    return accelerations.with_values(modes, valid)[kept], kept
