"""Figures of frames and instruments."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from goceframes.errors import InputError
from goceframes.frame_graph import FrameGraph
from goceframes.frames import Frame, require
from goceframes.numerics.arrays import Floats
from goceframes.plotting.canvas import COLOURS, Axes, axes_or_new, literal
from goceframes.rotation import Rotation
from goceframes.sensors import Gradiometer, StarTracker
from goceframes.series import QuaternionSeries


def _arrow(ax: Any, tip: Floats, label: str, colour: str) -> None:
    ax.quiver(0, 0, 0, *tip, color=colour, arrow_length_ratio=0.1, linewidth=1.6)
    ax.text(*(1.22 * tip), literal(label), color=colour, ha="center", va="center")


def _box(ax: Any, size: float, label: str) -> None:
    ticks = np.round(size * np.array([-0.8, 0, 0.8]), 2)
    for axis in "xyz":
        ax.set(
            **{
                f"{axis}lim": (-size, size),
                f"{axis}ticks": ticks,
                f"{axis}label": f"{axis} {literal(label)}",
            }
        )
    ax.set_box_aspect((1, 1, 1), zoom=0.88)
    ax.view_init(22, 32)


def _single(given: object) -> Rotation[Any, Any]:
    if isinstance(given, QuaternionSeries) and len(given) == 1:
        return given.rotation(0)
    if not isinstance(given, Rotation):
        raise InputError(f"a triad shows one rotation, such as attitude[0], not {given!r:.80}")
    return given


def plot_triads(
    *rotations: Rotation[Any, Any] | QuaternionSeries[Any, Any], ax: Axes | None = None
) -> Axes:
    """Draw the target axes of the `rotations` in the source frame that they share.

    It draws on the 3-D axes `ax`, or on new ones, and returns them.

    Examples:
        >>> from goceframes.missions import goce
        >>> from goceframes.plotting import plot_triads
        >>> plot_triads(goce.STAR_TRACKERS[0].mounting.inv()).get_xlabel()
        'x in CRF [1]'
    """
    if not rotations:
        raise InputError("give at least one rotation")
    base, axes = _single(rotations[0]).source, axes_or_new(ax, three_d=True)
    for name, tip in zip("xyz", 1.25 * np.eye(3), strict=True):
        _arrow(axes, tip, f"{name} {base}", "0.45")
    for index, rotation in enumerate(map(_single, rotations)):
        require(rotation.source, base, "the source frame of a triad", "invert or compose it first")
        for name, tip in zip("xyz", 0.85 * rotation.as_matrix(), strict=True):
            _arrow(axes, tip, f"{name} {rotation.target}", COLOURS[index % len(COLOURS)])
    _box(axes, 1.25, f"in {base} [1]")
    return axes


def plot_instrument(
    trackers: Sequence[StarTracker[Any, Any]],
    gradiometer: Gradiometer | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw where the star `trackers` look, and where the accelerometers of `gradiometer` sit.

    It draws on the 3-D axes `ax`, or on new ones, and returns them.

    Examples:
        >>> from goceframes.missions import goce
        >>> from goceframes.plotting import plot_instrument
        >>> plot_instrument(goce.STAR_TRACKERS, goce.GRADIOMETER).get_xlabel()
        'x in CRF [m]'
    """
    if not trackers:
        raise InputError("give at least one tracker")
    axes: Any = axes_or_new(ax, three_d=True)  # matplotlib's 3-D axes have no types
    body = trackers[0].mounting.target
    size = 1.0 if gradiometer is None else float(gradiometer.arm_lengths.magnitude.max())
    for index, tracker in enumerate(trackers):
        require(tracker.mounting.target, body, f"the body of {tracker.frame}")
        _arrow(
            axes, 0.9 * size * tracker.boresight, str(tracker.frame), COLOURS[index % len(COLOURS)]
        )
    if gradiometer is not None:
        places = gradiometer.positions.magnitude
        for arm in range(3):
            axes.plot(*places[arm::3].T, "s-", color="0.45", markersize=7)
        for number, place in enumerate(places, 1):
            axes.text(*(1.45 * place), f"A{number}", color="0.25", ha="center", va="center")
    _box(axes, size, f"in {body} [{'1' if gradiometer is None else 'm'}]")
    axes.invert_zaxis()  # z points down on these satellites; flipping y too keeps it right-handed
    axes.invert_yaxis()
    return cast("Axes", axes)


def plot_frame_graph(graph: FrameGraph, *, ax: Axes | None = None) -> Axes:
    """Draw the frames of `graph` as boxes and its links as arrows, on `ax` or on new axes.

    An arrow is solid if its rotation is fixed, and dashed if that changes with time.
    """
    axes = axes_or_new(ax)
    places: dict[type[Frame], tuple[float, float]] = {}
    leaves = iter(range(2 * len(graph.frames)))

    def place(frame: type[Frame], depth: int) -> float:
        places[frame] = (depth, 0)
        beside = [
            k.target if k.source is frame else k.source
            for k in graph.links
            if frame in (k.source, k.target)
        ]
        heights = [place(other, depth + 1) for other in beside if other not in places]
        places[frame] = depth, float(np.mean(heights)) if heights else -next(leaves)
        return places[frame][1]

    for frame in graph.frames:
        if frame not in places:
            place(frame, 0)
    style = {"boxstyle": "round,pad=0.5", "facecolor": "#E8F1F8", "edgecolor": COLOURS[0]}
    boxes = {
        f: axes.text(*at, literal(f), ha="center", va="center", bbox=style)
        for f, at in places.items()
    }
    for link in graph.links:
        ends = {
            "patchA": boxes[link.source],
            "patchB": boxes[link.target],
            "shrinkA": 10,
            "shrinkB": 10,
        }
        line = {
            "arrowstyle": "-|>",
            "color": "0.3",
            "linestyle": "-" if isinstance(link, Rotation) else "--",
        }
        axes.annotate("", places[link.target], places[link.source], arrowprops={**ends, **line})
    points = np.array([*places.values(), (0, 0)])
    axes.set(xlim=(-0.5, points[:, 0].max() + 0.5), ylim=(points[:, 1].min() - 0.6, 0.6))
    axes.set_title("solid: fixed rotation; dashed: changes with time", fontsize="small")
    axes.set_axis_off()
    return axes
