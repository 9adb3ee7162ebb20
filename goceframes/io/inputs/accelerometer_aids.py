"""What an accelerometer is calibrated with: a reference, a temperature, attitude and orbit."""

from typing import Any

import attrs
import numpy as np

from goceframes.earth import orbit_frames
from goceframes.errors import InputError, warn
from goceframes.estimation import AccelerometerEstimate
from goceframes.frames import LORF
from goceframes.io.core.contents import Contents, Hints, UnstatedError
from goceframes.io.core.files import blame
from goceframes.io.inputs.accelerometer import read_accelerometer
from goceframes.io.inputs.measurements import Paths, brief, listed, load, orbit_from, pooled
from goceframes.io.jpl.layouts import Selection
from goceframes.series import FlagSeries, QuaternionSeries, ScalarSeries, VectorSeries

_LONGEST_TURNED = 60
"""Seconds. A mean over this in inertial axes is 0.02 % smaller than in the satellite's."""


def read_reference(paths: Paths, readings: Contents, **hints: Any) -> tuple[VectorSeries[Any], str]:
    """The acceleration in the files, and the axes that it shares with the `readings`.

    The `hints` of the readings serve for CSV that does not state them. Of a file with raw and
    calibrated readings, the calibrated ones are taken.
    """
    try:
        found = read_accelerometer(paths)
    except UnstatedError:
        stated: dict[str, Any] = hints | {"frame": readings["acceleration"].frame}
        found = read_accelerometer(paths, **stated)
    letter, ours = readings.attributes.get("satellite"), readings.attributes["axes"]
    reference = found.get(letter or "", next(iter(found.values())))
    axes = "".join(axis for axis in ours if axis in reference.attributes["axes"])
    if not axes:
        raise InputError(
            f"{reference.source}: it has the axes {reference.attributes['axes']}, and the readings "
            f"have {ours}; give a reference for those"
        )
    if axes != ours:
        warn(f"{reference.source} has only the axes {axes} of {ours}, so only those are written")
    return reference.get("calibrated_acceleration", reference["acceleration"]), axes


def with_axes(contents: Contents, axes: str) -> Contents:
    """The same `contents`, of which only these `axes` count as measured."""
    return attrs.evolve(contents, attributes={**contents.attributes, "axes": axes})


def read_temperature(paths: Paths, scale: str | None) -> ScalarSeries:
    """The one temperature in the files. `scale` is the time scale of CSV that does not state it."""
    try:
        items = pooled(load(paths, Hints()))
    except UnstatedError:
        items = pooled(load(paths, Hints(scale=scale)))
    found = [one for one in items.values() if isinstance(one, ScalarSeries) and one.unit == "degC"]
    if len(found) != 1:
        raise InputError(
            f"{brief(listed(paths))}: there are {len(found)} series of temperatures; give one, "
            "in K or degC"
        )
    return found[0]


def read_orientation(
    attitudes: Paths, orbits: Paths, readings: Contents, axes: str, reference: VectorSeries[Any]
) -> tuple[VectorSeries[Any], QuaternionSeries[Any, LORF]]:
    """The `reference` in the frame of the `readings`, and the rotation from that to LORF."""
    series, letter = readings["acceleration"], readings.attributes.get("satellite")
    if axes != "xyz":
        raise InputError(f"only {axes} can be calibrated, and a rotation needs all three axes")

    def items(paths: Paths, name: str, product: str) -> dict[str, Any]:
        parts = load(paths, Selection(products=(product,), satellite=letter))
        own = [part for part in parts if name in part]
        own = [
            part for part in own if not letter or part.attributes.get("satellite", letter) == letter
        ]
        if not own:
            raise InputError(f"{brief(listed(paths))}: there is no {name} of this satellite")
        return pooled(own)

    attitude = items(attitudes, "attitude", "SCA1B")["attitude"]
    orbit = orbit_from(items(orbits, "position", "GNV1B"))

    def between(source: VectorSeries[Any], target: Any) -> Any:
        graph = orbit_frames(orbit, source.epochs, attitude.interpolate(source.epochs))
        return graph.between(source.frame, target)

    with blame(brief([*listed(attitudes), *listed(orbits)])):
        if reference.frame is not series.frame:
            if reference.frame is not LORF and reference.epochs.step > _LONGEST_TURNED:
                raise InputError(
                    f"the satellite turns against {reference.frame} within a step of the "
                    f"reference; give that in LORF or {series.frame}, or every {_LONGEST_TURNED} s"
                )
            reference = reference.rotated(between(reference, series.frame))
        turn: QuaternionSeries[Any, LORF] = between(series, LORF)
        if not turn.valid.any():
            raise InputError(
                f"the attitude and the orbit cover none of the readings, {series.epochs}"
            )
    if lost := np.count_nonzero(series.valid & ~turn.valid):
        warn(f"{lost} readings have no attitude or no orbit, and are invalid in the orbit's axes")
    return reference, turn


def in_orbit_axes(
    estimate: AccelerometerEstimate, turn: QuaternionSeries[Any, LORF]
) -> dict[str, Any]:
    """The `estimate`'s acceleration after the `turn`, and its quality with ``no_attitude``."""
    quality, bit = estimate.quality, len(estimate.quality.bits)
    words, bits = quality.words + (~turn.valid << bit), {**quality.bits, "no_attitude": bit}
    flags = FlagSeries(quality.epochs, words, bits=bits)
    return {"acceleration": estimate.acceleration.rotated(turn), "quality": flags}
