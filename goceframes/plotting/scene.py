"""What the 3-D view shows: the links between frames, and the orbit, at a choice of epochs."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from goceframes.earth import Orbit, orbit_frames
from goceframes.earth.gravity import RADIUS
from goceframes.earth.rotation import in_frame
from goceframes.epochs import Epochs
from goceframes.errors import FrameMismatchError, InputError
from goceframes.frame_graph import FrameGraph, Link
from goceframes.frames import CRF, EME2000, GRF, IRF, ITRF, LNOF, LORF, Frame
from goceframes.missions import goce
from goceframes.numerics.arrays import Floats
from goceframes.processing import AttitudeProduct, Product
from goceframes.quality import Findings
from goceframes.rotation import Rotation
from goceframes.sensors import Measurements, Spacecraft, Telemetry, TrackerReadings
from goceframes.series import FlagSeries, QuaternionSeries, VectorSeries

MOST_EPOCHS = 1440
"""The slider's steps: one a minute for a day, and more than a screen has pixels for it."""
_OF_THE_EARTH = (IRF, EME2000, ITRF, LORF, LNOF)
_GOCE_MOUNTINGS = tuple(tracker.mounting for tracker in goce.STAR_TRACKERS)


@attrs.define
class Scene:
    """Links without a loop. Each has a remark, which is shown with every rotation that uses it."""

    links: list[tuple[Link, str]] = attrs.Factory(list)
    trackers: set[type[Frame]] = attrs.Factory(lambda: {one.source for one in _GOCE_MOUNTINGS})
    orbit: Orbit[Any] | None = None
    simulated: bool = False

    @property
    def frames(self) -> list[type[Frame]]:
        """Every frame that a link has."""
        return list(dict.fromkeys(f for link, _ in self.links for f in (link.source, link.target)))

    def joins(self, source: type[Frame], target: type[Frame]) -> bool:
        """Whether links lead from `source` to `target`."""
        graph = FrameGraph(link for link, _ in self.links if link.source is not link.target)
        try:
            graph.path(source, target)
        except FrameMismatchError:
            return False
        return True

    def add(self, link: Link, remark: str = "") -> None:
        """Add `link`, unless its frames are joined already."""
        if not self.links or not self.joins(link.source, link.target):
            self.links.append((link, remark))

    def add_readings(self, readings: Iterable[TrackerReadings[Any]]) -> None:
        """Add what trackers measured while they were not blinded, the longest record first."""
        for one in sorted(readings, key=lambda one: -len(one.attitude)):
            frame = one.attitude.target
            self.trackers.add(frame)
            remark = f"{frame} is as that tracker measured it, and invalid while it is blinded."
            self.add(one.attitude.masked(~one.bright_object), remark)

    def add_mountings(self, mountings: Iterable[Rotation[Any, Any]], remark: str = "") -> None:
        """Add trackers that are fixed to the body."""
        for mounting in mountings:
            self.trackers.add(mounting.source)
            self.add(mounting, remark)

    def add_body(self, mountings: Iterable[Rotation[Any, Any]], epochs: Epochs) -> None:
        """Add the body's attitude at `epochs`, where only the trackers' own are known."""
        measured = {link.target: link for link, _ in self.links if link.source is IRF}
        seen = [_at(measured[m.source], epochs).then(m) for m in mountings if m.source in measured]
        if series := [one for one in seen if isinstance(one, QuaternionSeries)]:
            valid, body = np.array([one.valid for one in series]), series[0].target
            q = np.array([one.values for one in series])[valid.argmax(0), np.arange(len(epochs))]
            self.add(
                QuaternionSeries(
                    epochs, q, order="wxyz", source=IRF, target=body, valid=valid.any(axis=0)
                ),
                f"{body} is from the first tracker that sees, and its stated mounting.",
            )


def _of_product(scene: Scene, attitude: Link) -> None:
    scene.add(attitude)
    remark = "CRF is taken as GRF here, because a product does not hold their misalignment."
    scene.add(Rotation.identity(source=CRF, target=GRF), remark)
    scene.add_mountings(_GOCE_MOUNTINGS, "The trackers have GOCE's nominal mountings.")


def _of_file(scene: Scene, items: Mapping[str, Any]) -> None:
    """Add the items that `goceframes.io.read` gives. Of two attitudes, "attitude" is taken."""
    readings = []
    for name in sorted(items, key=lambda name: name != "attitude"):
        item, flags = items[name], items.get(f"{name}_flags")
        if not isinstance(item, Rotation | QuaternionSeries):
            continue
        if isinstance(item, QuaternionSeries) and name.startswith("star_tracker"):
            item = item.masked(flags.words == 0) if isinstance(flags, FlagSeries) else item
            if item.source is IRF:
                readings.append(TrackerReadings(item))
                continue
        if item.target is GRF and "gravity_gradient" in items:
            _of_product(scene, item)
        scene.add(item)
    scene.add_readings(readings)
    if isinstance(position := items.get("position"), VectorSeries):
        velocity = items.get("velocity")
        same = velocity is not None and velocity.epochs == position.epochs
        scene.orbit = Orbit(position, velocity if same else None)


def _of_flight(scene: Scene, flight: Any) -> None:
    """Add a flight. The simulators are not imported here, so each is known by its parts."""
    scene.simulated = True
    if hasattr(flight, "measurements") and hasattr(flight, "truth"):
        scene.add(flight.truth.attitude)
        scene.add(flight.calibration.misalignment(flight.truth.epochs))
        _gather(scene, flight.measurements)
    elif hasattr(flight, "true_spacecraft"):
        recorded = [one.attitude.epochs for one in flight.telemetry.star_trackers]
        recorded += [one.epochs for one in flight.telemetry.sensors.values()]
        scene.add(flight.attitude(max(recorded, key=len)))
        _gather(scene, flight.true_spacecraft)
        scene.orbit = flight.telemetry.orbit
    elif hasattr(flight, "satellites"):
        scene.add(flight.satellites[0].attitude, "This is the leading satellite.")
        scene.add_mountings(flight.mountings)
        scene.orbit = flight.satellites[0].orbit
    elif isinstance(getattr(flight, "truth", None), QuaternionSeries):
        scene.add(flight.truth)
    else:
        raise InputError(
            f"a {type(flight).__name__} cannot be viewed; give a Rotation, a QuaternionSeries, a "
            "FrameGraph, an Orbit, a flight, a product, or what io.read gives for a file"
        )


def _gather(scene: Scene, thing: Any) -> None:
    if isinstance(thing, Rotation | QuaternionSeries):
        scene.add(thing)
    elif isinstance(thing, FrameGraph):
        scene.links += [(link, "") for link in thing.links]
    elif isinstance(thing, Orbit):
        scene.orbit = thing
    elif isinstance(thing, Spacecraft):
        scene.add_mountings(tracker.mounting for tracker in thing.star_trackers)
    elif isinstance(thing, Measurements | Telemetry):
        scene.add_readings(thing.star_trackers)
        scene.orbit = thing.orbit
    elif isinstance(thing, Product):
        _of_product(scene, thing.attitude)
    elif isinstance(thing, AttitudeProduct):
        scene.add(thing.attitude)
        _gather(scene, thing.alignment.spacecraft)
    elif isinstance(thing, Mapping):
        _of_file(scene, thing)
    else:
        _of_flight(scene, thing)


def _at(link: Link, epochs: Epochs) -> Link:
    if isinstance(link, Rotation):
        return link
    own = np.isin(link.epochs.nanoseconds, epochs.nanoseconds)
    return link[own] if own.sum() == len(epochs) else link.interpolate(epochs)


def _rows(values: Floats, decimals: int) -> list[list[float] | None]:
    return [row.tolist() if np.isfinite(row).all() else None for row in values.round(decimals)]


def _add_orbit(scene: Scene, orbit: Orbit[Any], epochs: Epochs) -> list[list[float] | None]:
    """Add the frames of `orbit`. The result is its positions in IRF, in Earth radii."""
    own = scene.frames
    if own and not set(own) & set(_OF_THE_EARTH):
        raise InputError(
            f"nothing joins {', '.join(map(str, own))} to the orbit; add an attitude from IRF, "
            "or leave the orbit out"
        )
    for link in orbit_frames(orbit, epochs).links:
        if link.target is not EME2000 or EME2000 in own:
            scene.add(link)
    position = in_frame(orbit.position_at(epochs), IRF)
    if not position.valid.any():
        raise InputError(
            f"the orbit ({orbit.position.epochs}) has no position at the epochs to show "
            f"({epochs}); give the orbit of that time"
        )
    return _rows(np.where(position.valid[:, None], position.values / RADIUS, np.nan), 6)


def scene_data(
    thing: Any, orbit: Orbit[Any] | None, spacecraft: Spacecraft[Any] | None
) -> dict[str, Any]:
    """The plain numbers and names that the page's script draws. None marks what is invalid."""
    _gather(scene := Scene(), thing)
    orbit = orbit or scene.orbit
    timed = [link.epochs for link, _ in scene.links if isinstance(link, QuaternionSeries)]
    every = timed[0] if timed else orbit.position.epochs if orbit else Epochs([0])
    if not len(every) or not (scene.links or orbit):
        raise InputError("there is no attitude and no orbit to show; give data that have either")
    stride = -(-len(every) // MOST_EPOCHS)
    epochs = every[::stride]
    mountings = [one.mounting for one in spacecraft.star_trackers] if spacecraft else []
    scene.add_body(mountings or _GOCE_MOUNTINGS, epochs)
    scene.add_mountings(mountings)
    bodies = [f for f in scene.frames if f not in {*_OF_THE_EARTH, *scene.trackers}]
    positions = _add_orbit(scene, orbit, epochs) if orbit else None
    found = getattr(thing, "findings", Findings())
    return {
        "frames": _described(scene),
        "body": scene.frames.index(bodies[0 if IRF in scene.frames else -1]) if bodies else None,
        "links": [
            {
                "source": scene.frames.index(link.source),
                "target": scene.frames.index(link.target),
                "wxyz": _rows(np.atleast_2d(_at(link, epochs).as_quaternion(order="wxyz")), 12),
                "remark": remark,
            }
            for link, remark in scene.links
        ],
        "epochs": epochs.iso("gps") if timed or orbit else [],
        "stride": stride,
        "positions": positions,
        "simulated": scene.simulated or bool(found.where(kind="simulated")),
    }


def _described(scene: Scene) -> list[dict[str, Any]]:
    return [
        {
            "name": str(frame),
            "meaning": " ".join((vars(frame).get("__doc__") or "").split("\n\n")[0].split()),
            "tracker": frame in scene.trackers,
        }
        for frame in scene.frames
    ]
