"""A simulated GRACE or GRACE-FO pair."""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import erfa
import numpy as np

from goceframes._values.records import true_or_false, whole_number
from goceframes._work import tracked
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError, unknown
from goceframes.estimation import CameraErrorModel
from goceframes.frames import IRF
from goceframes.missions import grace
from goceframes.missions.grace import Mounting, ScienceFrame
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.signals.spectra import coloured_noise
from goceframes.processing import Satellite
from goceframes.sensors import StarTracker, TrackerReadings
from goceframes.series import QuaternionSeries
from goceframes.simulation.orbits import MeanOrbit, pointing
from goceframes.units import Quantity, in_units, quantity, to_quantity

Pair = tuple[Satellite[ScienceFrame], Satellite[ScienceFrame]]

LEADER = MeanOrbit(altitude=470e3, inclination=np.radians(89.0), node=0.7)
_FOLLOWER = attrs.evolve(LEADER, phase=-220e3 / 6848e3)
_EXCLUSION = {"sun": np.radians(40), "moon": np.radians(12)}
"""How near to a boresight each body blinds; our assumption."""


def mountings_of(layout: str | Iterable[Mounting]) -> tuple[Mounting, ...]:
    """One of `grace.LAYOUTS` by name, or mountings of your own."""
    if isinstance(layout, str) and layout not in grace.LAYOUTS:
        raise unknown("layout", layout, grace.LAYOUTS)
    return grace.LAYOUTS[layout] if isinstance(layout, str) else tuple(layout)


def fly_pair(start: Epochs, duration: Quantity, wander: Quantity, rng: np.random.Generator) -> Pair:
    """Two satellites at 1 Hz, which point at each other to within `wander` on each axis."""
    count = round(duration.m_as("s"))
    if not 60 <= count <= 62 * DAY:
        raise InputError(f"the duration must be from 60 s to 62 days, not {duration}")
    epochs, sparse = start.shifted(np.arange(count)), start.shifted(np.arange(-40, count + 50, 5))
    places, pair = (LEADER.positions(epochs), _FOLLOWER.positions(epochs)), []
    for own, path in enumerate(tracked("Flying the pair", (LEADER, _FOLLOWER))):
        q = pointing(places[1 - own] - places[own], places[own])
        attitude = QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=ScienceFrame)
        aimed = Satellite(
            attitude=attitude, orbit=path.orbit(sparse), antenna=quantity([1.47, 0, 0], "m")
        )
        pair.append(wandering(aimed, wander, rng))
    return pair[0], pair[1]


def wandering(
    satellite: Satellite[ScienceFrame], wander: Quantity, rng: np.random.Generator
) -> Satellite[ScienceFrame]:
    """The satellite, with slow random turns of `wander` on each axis added to its 1 Hz attitude."""

    def control(f: Floats) -> Floats:
        """Unit variance, mostly below 2 mHz."""
        result: Floats = 1 / np.sqrt((1 + (f / 2e-3) ** 2) ** 4 * 2e-3 * 5 * np.pi / 32)
        return result

    steady = satellite.attitude
    turns = np.column_stack([coloured_noise(rng, len(steady), 1.0, control) for _ in "xyz"])
    q = quaternions.multiply(steady.values, quaternions.exp(wander.m_as("rad") * turns))
    attitude = QuaternionSeries(
        steady.epochs, q, order="wxyz", source=IRF, target=ScienceFrame, valid=steady.valid
    )
    return attrs.evolve(satellite, attitude=attitude)


def at_one_hertz(pair: Pair) -> Pair:
    """The pair with its attitudes at each second of the span that they share."""
    first, second = (satellite.attitude.epochs for satellite in pair)
    start = first[0] if first[0].since(second[0])[0] > 0 else second[0]
    span = min(first[-1].since(start)[0], second[-1].since(start)[0])
    if not 60 <= span <= 62 * DAY:
        raise InputError(
            f"the two attitudes must share from 60 s to 62 days, but they are at {first} "
            f"and {second}"
        )
    epochs = start.shifted(np.arange(int(span) + 1))
    a, b = (attrs.evolve(one, attitude=one.attitude.interpolate(epochs)) for one in pair)
    return a, b


def measure_cameras(
    satellite: Satellite[ScienceFrame],
    cameras: Sequence[StarTracker[Any, ScienceFrame]],
    model: CameraErrorModel,
    rng: np.random.Generator,
    undivided_y: bool = False,
) -> list[QuaternionSeries[IRF, Any]]:
    """What each camera reads, with one realisation of `model`."""
    frames = [camera.frame for camera in cameras]
    errors = model.realise(satellite.attitude.epochs, frames, rng, undivided_y=undivided_y)
    return [
        camera.measure(satellite.attitude, error=error)
        for camera, error in zip(cameras, errors, strict=True)
    ]


def blinded(satellite: Satellite[ScienceFrame], camera: StarTracker[Any, ScienceFrame]) -> Bools:
    """Where the Sun or the Moon is near the boresight. A camera that looks up sees no eclipse."""
    epochs = satellite.attitude.epochs
    hours = epochs[0].shifted(np.arange(0, epochs.elapsed[-1] + 3601, 3600))
    dates = hours.julian_date("tt")
    bodies = {"sun": -erfa.epv00(*dates)[0]["p"], "moon": erfa.moon98(*dates)["p"]}
    view, blind = camera.boresight @ satellite.attitude.as_matrix(), np.zeros(len(epochs), bool)
    for name, places in bodies.items():
        towards = places / np.linalg.norm(places, axis=1, keepdims=True)
        cosine = sum(
            np.interp(epochs.elapsed, hours.elapsed, towards[:, k]) * view[:, k] for k in range(3)
        )
        blind |= cosine > np.cos(_EXCLUSION[name])
    return blind


@attrs.frozen(eq=False, kw_only=True)
class GraceFlight:
    """The true pair, and what the cameras of each read; the leader comes first."""

    satellites: tuple[Satellite[ScienceFrame], Satellite[ScienceFrame]]
    readings: tuple[tuple[TrackerReadings[Any], ...], ...]
    mountings: tuple[Mounting, ...]


@attrs.frozen(eq=False, kw_only=True)
class GraceSimulator:
    """Simulates two GRACE satellites that point at each other, and what their cameras read.

    Attributes:
        layout: A name in `grace.LAYOUTS`, or mountings.
        errors: The cameras' errors at 1 Hz; by default at the levels of GRACE-A in 2006-05.
        wander: The standard deviation of the pointing about each axis.
        blinding: Whether the Sun and the Moon blind the cameras.

    Examples:
        >>> from goceframes.simulation import GraceSimulator
        >>> flight = GraceSimulator(duration="60 s", layout="grace-fo").run()
        >>> [len(cameras) for cameras in flight.readings]
        [3, 3]
    """

    start: Epochs = attrs.field(factory=lambda: Epochs.parse("2006-05-01", scale="gps"))
    duration: Quantity = attrs.field(default="6 h", converter=to_quantity, metadata=in_units("s"))
    seed: int = attrs.field(default=0, validator=whole_number(0))
    layout: tuple[Mounting, ...] = attrs.field(default="grace", converter=mountings_of)
    errors: CameraErrorModel | None = None
    wander: Quantity = attrs.field(
        default="1.5 mrad",
        converter=to_quantity,
        metadata=in_units("rad", sign="non-negative"),
    )
    blinding: bool = attrs.field(default=True, validator=true_or_false)

    def run(self) -> GraceFlight:
        """Simulate the true pair, and the readings of each camera at 1 Hz."""
        rng, cameras, readings = np.random.default_rng(self.seed), grace.cameras(self.layout), []
        pair = fly_pair(self.start, self.duration, self.wander, rng)
        for satellite in tracked("Cameras", pair):
            model = self.errors or grace.PRESETS["A-2006-05"].error_model(rng)
            measured = measure_cameras(satellite, cameras, model, rng)
            blind = [blinded(satellite, camera) & self.blinding for camera in cameras]
            readings.append(tuple(map(TrackerReadings, measured, blind)))
        return GraceFlight(satellites=pair, readings=tuple(readings), mountings=self.layout)
