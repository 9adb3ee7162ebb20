"""From the series in files to the records that the chains take."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from goceframes.earth.gravity import SphericalHarmonics
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.frames import GRF, require
from goceframes.io.core.axes import common_axes
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import PathLike, blame
from goceframes.io.core.rows import Report, Rows, merge
from goceframes.io.netcdf.findings import findings_in
from goceframes.io.reading import findings_of, read, read_parts
from goceframes.io.standards.time_variable import Instant
from goceframes.missions import goce
from goceframes.processing import Product
from goceframes.quality.findings import collecting
from goceframes.quality.orbit import OrbitCheck, checked_orbit
from goceframes.sensors import Gradiometer, Measurements, Orbit, TrackerReadings
from goceframes.series import FlagSeries, ScalarSeries, Series, VectorSeries
from goceframes.units import QuantityLike, quantity, scalar

Paths = PathLike | Iterable[PathLike]
PRODUCT_ITEMS = ("gravity_gradient", "attitude", "angular_rate", "angular_acceleration")
SENSOR_ITEMS = re.compile(
    r"(uncalibrated_)?accelerations|position|velocity|star_tracker_\d+(_flags)?|temperature(_\d+)?"
)
_OTHER_SET = "If one of them holds the uncalibrated modes, name it with modes=, or with --modes"


def listed(paths: Paths) -> list[str]:
    """One path or several, each once and in an order that does not depend on the caller's."""
    several = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    return sorted({str(path) for path in several})


def brief(names: Sequence[str]) -> str:
    """A few of the files, for a message."""
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def parts_at(paths: Paths, hints: Hints, *, most_notes: float = math.inf) -> list[Contents]:
    """Read each file, and warn of those that are passed over: once, if they exceed `most_notes`."""
    names, skipped = listed(paths), Report()
    parts = [part for name in names for part in read_parts(name, hints, skipped)]
    if (count := len(skipped.notes)) > most_notes:
        warn(f"{brief(names)}: {count} files are not read; `goceframes info` says which and why")
    else:
        for note in skipped.notes:
            warn(note)
    return parts


def load(paths: Paths, hints: Hints) -> list[Contents]:
    """Read each file, and warn of what its reader found."""
    parts = parts_at(paths, hints)
    for part in parts:
        part.warn()
    return parts


def pooled(parts: Sequence[Contents]) -> dict[str, Any]:
    """The series of all `parts` by name, joined in time."""
    common_axes(parts)
    pieces: dict[str, list[Series]] = {}
    sources: dict[str, list[str]] = {}
    for part in parts:
        for name, series in part.of_type(Series).items():
            pieces.setdefault(name, []).append(series)
            sources.setdefault(name, []).append(part.source)
            with blame(part.source):
                pieces[name][0].require_like(series)
    items, count, firsts, files = {}, 0, [], set[str]()
    for name, several in pieces.items():
        overlap = Report()
        items[name] = merge(several, overlap)
        if overlap.conflicts:
            first, places = _conflicts(several)
            count += overlap.conflicts
            firsts.append(first)
            files.update(sources[name][place] for place in places)
    if count:
        first = min(firsts, key=lambda epoch: epoch.nanoseconds[0])
        warn(
            f"{brief(sorted(files))}: {count} epochs have different values in different files, "
            f"the first at {first}; the file that is first by name holds"
        )
    return items


def _conflicts(pieces: Sequence[Series]) -> tuple[Epochs, list[int]]:
    """The first epoch at which pieces differ, and the places of all those that do."""
    epochs = Epochs.concatenate([piece.epochs for piece in pieces])
    values = np.concatenate([piece.values for piece in pieces]).reshape(len(epochs), -1)
    rows = Rows(epochs, Report(), values, np.concatenate([piece.valid for piece in pieces]))
    kept = rows.take(np.arange(len(epochs)))[0].astype(int)
    holding = kept[np.searchsorted(rows.epochs.nanoseconds, epochs.nanoseconds)]
    held = values[holding]
    lost = np.flatnonzero(((held != values) & np.isfinite(held) & np.isfinite(values)).any(axis=1))
    places = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
    first = lost[np.argmin(epochs.nanoseconds[lost])]
    return epochs[[first]], np.union1d(places[lost], places[holding[lost]]).tolist()


def read_measurements(
    paths: Paths,
    *,
    modes: str | None = None,
    temperature: QuantityLike | None = None,
    temperature_element: str | None = None,
) -> Measurements:
    """The chain's input from format 1 files, or from ESA's products, in any order.

    Args:
        paths: Files or folders. Temperatures may be CSV with columns ``temperature_1`` and so on.
        modes: The data set of uncalibrated modes in EGG_NOM_1b; see `read`.
        temperature: A constant for the trackers that have no temperatures.
        temperature_element: Where ESA's XML has the trackers' temperatures; see `read`.

    Examples:
        >>> from goceframes import io
        >>> from goceframes.simulation import GoceSimulator
        >>> io.write_measurements("flight.nc", GoceSimulator(duration="10 min").run().measurements)
        >>> io.read_measurements("flight.nc")
        <Measurements: 600 epochs, ...; trackers SRF1, SRF2, SRF3>
    """
    names = listed(paths)
    with collecting() as found:
        parts = load(names, Hints(modes=modes, temperature_element=temperature_element))
        for part in parts:
            if part.records and not usable_for_chain(part):
                problem = f"{part.source}: this {part.kind} file is no input of the chain"
                if part.source in names:
                    raise InputError(problem)
                warn(f"{problem}, and is not used")
        with blame(brief(names)):
            measured = measurements_from(
                [part for part in parts if usable_for_chain(part)], temperature
            )
    return attrs.evolve(measured, findings=measured.findings + found.findings)


def usable_for_chain(part: Contents) -> bool:
    """Whether a file holds anything that `Measurements` does."""
    return part.kind != "product" and any(SENSOR_ITEMS.fullmatch(name) for name in part)


def measurements_from(parts: Sequence[Contents], temperature: QuantityLike | None) -> Measurements:
    """The chain's input among files that are read. `temperature` stands in for missing ones."""
    items = pooled([only(part, SENSOR_ITEMS) for part in parts])
    accelerations = items.get("uncalibrated_accelerations", items.get("accelerations"))
    if accelerations is None or not len(accelerations):
        found = [part.attributes["elements"] for part in parts if "elements" in part.attributes]
        raise InputError(
            "there are no gradiometer accelerations; add a measurements file or EGG_NOM_1b"
            + (f". The elements found are: {found[0]}. {_OTHER_SET}" if found else "")
        )
    gradiometer = _gradiometer(parts)
    names = sorted(name for name in items if re.fullmatch(r"star_tracker_\d+", name))
    if not names:
        raise InputError("there is no star tracker; add STR_VC2_1b and STR_VC3_1b")
    return Measurements(
        gradiometer=gradiometer,
        accelerations=accelerations,
        star_trackers=[_tracker(items, name, temperature) for name in names],
        orbit=orbit_from(items) if "position" in items else None,
        findings=findings_of(parts),
    )


def _gradiometer(parts: Sequence[Contents]) -> Gradiometer:
    """GOCE's gradiometer, with the arm lengths that the files state."""
    arms = [part.attributes["arm_lengths"] for part in parts if "arm_lengths" in part.attributes]
    if not arms:
        return goce.GRADIOMETER
    if any(lengths != arms[0] for lengths in arms):
        raise InputError("the files state different arm lengths; process them separately")
    if not (np.asarray(arms[0]).dtype.kind in "fi" and np.all(np.less(arms[0], 10))):
        raise InputError(f"the arm lengths are {arms[0]}; state three of them, in metres")
    return attrs.evolve(goce.GRADIOMETER, arm_lengths=quantity(arms[0], "m"))


def _tracker(
    items: dict[str, Any], name: str, temperature: QuantityLike | None
) -> TrackerReadings[Any]:
    """The readings of the tracker `name`, with its flags and its temperatures."""
    attitude, flags = items[name], items.get(f"{name}_flags")
    if flags is not None and flags.epochs != attitude.epochs:
        raise InputError(f"{name} and {name}_flags differ in their epochs; flag every file")
    bright = np.zeros(len(attitude), bool) if flags is None else flags.is_set("bright_object")
    own = items.get(name.replace("star_tracker", "temperature"), items.get("temperature"))
    if own is None and temperature is not None and len(attitude):
        celsius = scalar(temperature, "degC", "the temperature")
        warn(f"{attitude.target} is taken to be at {celsius:g} °C; its bias will be inexact")
        steps = np.unique(attitude.epochs.seconds // 16)
        epochs = Epochs(16 * np.unique(steps[:, None] + np.arange(-2, 4)))
        own = ScalarSeries(epochs, np.full(len(epochs), celsius), unit="degC")
    return TrackerReadings(attitude, bright, own)


def orbit_from(items: Any) -> Orbit[Any]:
    """The orbit among the items of one or more files, after `OrbitCheck`."""
    return checked_orbit(stated_orbit(items))


def stated_orbit(items: Any) -> Orbit[Any]:
    """The orbit as the files state it."""
    position, velocity = items["position"], items.get("velocity")
    return Orbit(position, velocity if velocity and velocity.epochs == position.epochs else None)


def orbit_findings(part: Contents) -> list[str]:
    """What `OrbitCheck` says of the orbit in a file, if there is one."""
    items = part.of_type(VectorSeries)
    try:
        orbit = stated_orbit(items)
    except (KeyError, InputError):  # there are no series of these names that make an orbit
        return []
    return list(dict.fromkeys(map(str, OrbitCheck().find(orbit))))


def read_orbit(path: PathLike) -> Orbit[Any]:
    """The orbit in `path`: an SP3, OEM, SST_PSO_2_, GNV1B, GNI1B, CSV or measurements file.

    Rows that `quality.OrbitCheck` rejects are invalid, and its findings are given as warnings.
    """
    contents = read(path)
    contents.warn()
    return orbit_from(contents)


def read_gravity(path: PathLike, *, epoch: Instant | None = None) -> SphericalHarmonics:
    """The model in an ICGEM file.

    Args:
        path: The file.
        epoch: When a time-variable model is wanted: a date, a year such as 2009.5, or one of
            `Epochs`. A static model is the same at every epoch.
    """
    contents = read(path)
    model, varying = contents.get("model"), contents.get("time_variable_model")
    if varying is not None and epoch is not None:
        contents.report.notes = [n for n in contents.report.notes if varying.advice not in n]
        with blame(path):
            model = varying.at(epoch)
    elif varying is not None and model is None:
        raise InputError(f"{path}: {varying.advice}")
    contents.warn()
    if not isinstance(model, SphericalHarmonics):
        raise InputError(f"{path}: this {contents.kind} file holds no gravity model; give ICGEM")
    return model


def read_product(path: PathLike) -> Product:
    """The result of `GradientChain`, from the file `path` that `write_product` wrote."""
    contents = read(path)
    contents.warn()
    return product_from(contents)


def product_from(contents: Contents) -> Product:
    """The product among the contents of a file."""
    with blame(contents.source):
        if contents.kind != "product":
            raise InputError(f"this is a {contents.kind} file; give a product")
        fields = {name: contents[name] for name in PRODUCT_ITEMS}
        require(fields["gravity_gradient"].frame, GRF, "the frame of gravity_gradient")
        for name in ("combined_attitude", "accelerations", "attitude_covariance"):
            fields[name] = contents.get(name)
        if "trackers_used" in contents:
            fields["trackers_used"] = contents["trackers_used"].columns()
        if "interpolated" in contents:
            fields["interpolated"] = contents["interpolated"].is_set("interpolated")
        if "sigma0" in contents.attributes:
            fields["sigma0"] = quantity(contents.attributes["sigma0"], "rad")
        fields["quality"] = contents.of_type(FlagSeries).get("quality")
        fields |= findings_in(contents.attributes) | {"findings": contents.findings}
        return Product(**fields, settings=contents.attributes.get("settings", ""))


def only(part: Contents, names: re.Pattern[str]) -> Contents:
    """`part` with the items whose names match."""
    return attrs.evolve(part, items={name: part[name] for name in part if names.fullmatch(name)})
