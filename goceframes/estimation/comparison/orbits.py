"""The comparison of two orbits."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from goceframes.earth import Orbit, irf_to_lorf
from goceframes.earth.rotation import in_frame
from goceframes.errors import FrameMismatchError
from goceframes.estimation.comparison.attitudes import EARTH_FRAMES
from goceframes.estimation.comparison.leap_second import across_leap, spans_leap
from goceframes.estimation.comparison.mistakes import shifted_tags, trimmed_rms, wrong_factors
from goceframes.estimation.comparison.pairing import Pairing
from goceframes.estimation.comparison.results import Comparison, Difference
from goceframes.frames import IRF, Frame
from goceframes.series import VectorSeries

Vectors: TypeAlias = VectorSeries[Any]
_POINTS = 8


class TrackAxes(Frame):
    """Radial, along-track and cross-track, which is along the orbit's angular momentum."""


def compare_orbits(a: Orbit[Any], b: Orbit[Any]) -> Comparison:
    """A minus B in position and velocity, and radially, along the track and across it."""
    stated = Pairing.of(a.position, b.position, _POINTS)
    own, frame, notes = a.position.frame, b.position.frame, []
    if own is not frame:
        if own not in EARTH_FRAMES or frame not in EARTH_FRAMES:
            raise FrameMismatchError(
                f"A is in {own} and B in {frame}, and the rotation between these is not known; "
                "give both in the same frame, or in IRF, EME2000 or ITRF"
            )
        a = a.in_frame(frame)
        notes.append(f"A was turned from {own} into {frame}.")
    first, second = Pairing(a.position, b.position, stated.keeps_a, _POINTS).at()
    epochs, apart = first.epochs[first.valid], first - second
    differences = {"position": Difference.of(apart)}
    if frame in EARTH_FRAMES and (track := _along_track(apart, second, b)).valid.any():
        differences["track"] = Difference.of(track, names=("radial", "along", "cross"))
    if a.velocity is not None and b.velocity is not None:
        first, second = Pairing(a.velocity, b.velocity, stated.keeps_a, _POINTS).at()
        if first.valid.any():
            differences["velocity"] = Difference.of(first - second)
    return Comparison(
        epochs=epochs,
        differences=differences,
        mistakes=_leap_second(stated) or _mistakes(stated.excerpt(1000)),
        notes=(*notes, *stated.notes(epochs)),
    )


def _along_track(apart: Vectors, position: Vectors, orbit: Orbit[Any]) -> Vectors:
    to_lorf = irf_to_lorf(orbit, apart.epochs)
    place, vectors = in_frame(position, IRF), in_frame(apart, IRF)
    radial, cross = np.asarray(place / place.norm()), to_lorf.as_matrix()[:, 1]
    axes = np.stack([radial, np.cross(cross, radial), cross], axis=1)
    values, valid = np.einsum("nij,nj->ni", axes, vectors.values), vectors.valid & to_lorf.valid
    return VectorSeries(apart.epochs, values, frame=TrackAxes, unit="m", valid=valid)


def _distance(a: Vectors, b: Vectors) -> float:
    return trimmed_rms((a.values - b.values)[a.valid & b.valid])


def _mistakes(stated: Pairing[Vectors]) -> dict[str, str]:
    a, b = stated.at()
    turned = in_frame(a, b.frame)
    if not 0.01 < (apart := _distance(turned, b)) < np.inf:
        return {}
    if found := _wrong_frame(a, b, apart):
        return found
    if found := wrong_factors(turned.values[a.valid], b.values[b.valid], "xyz"):
        return found
    return next(filter(None, map(_wrong_time, _in_either_frame(stated))), {})


def _in_either_frame(stated: Pairing[Vectors]) -> Iterator[Pairing[Vectors]]:
    """The Earth's rotation is right only at the tags that are, and those may be A's or B's."""
    for frame in dict.fromkeys((stated.a.frame, stated.b.frame)):
        yield Pairing(in_frame(stated.a, frame), in_frame(stated.b, frame), stated.keeps_a, _POINTS)


def _leap_second(stated: Pairing[Vectors]) -> dict[str, str]:
    for pairing in _in_either_frame(stated) if spans_leap(stated) else ():
        if found := across_leap(pairing, lambda a, b: trimmed_rms(a - b)):
            return found
    return {}


def _wrong_time(pairing: Pairing[Vectors]) -> dict[str, str]:
    # The share is small, lest a satellite that follows another be taken for a late one.
    return shifted_tags(lambda shift: _distance(*pairing.at(shift)), pairing.kept.epochs, 0.002)


def _wrong_frame(a: Vectors, b: Vectors, apart: float) -> dict[str, str]:
    if a.frame not in EARTH_FRAMES:
        return {}
    trials = {
        (name, one.frame, frame): _distance(
            in_frame(one.relabel_frames_unchecked(frame=frame), other.frame), other
        )
        for name, one, other in (("A", a, b), ("B", b, a))
        for frame in EARTH_FRAMES
        if frame is not one.frame
    }
    if (least := min(trials.values())) > 0.1 * apart:
        return {}
    cures = [
        f"{name} is taken to be in {frame} instead of {own}"
        for (name, own, frame), distance in trials.items()
        if distance < 1.5 * least + 1e-3
    ]
    return {
        "frame": f"One of the two orbits is not in the frame that it states. They agree to "
        f"{least:.3g} m if {', or if '.join(cures)}."
    }
