"""Keep apart the curves that several calls draw on the same axes."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from goceframes.numerics.arrays import Floats
from goceframes.plotting.canvas import COLOURS, literal

_MORE_COLOURS = ("#332288", "#882255", "#999933", "#777777", "#117733", "#AA4499")
"""From Paul Tol's muted scheme, and a grey."""


class Call(NamedTuple):
    """What one call has drawn. `detail` follows the `name` on the y axis, as " in GRF" does."""

    name: str
    detail: str
    unit: str
    clock: tuple[int, float] | None = None
    """For curves against time, the GPS nanoseconds at x = 0, and the seconds in a unit of x."""


_DRAWN: WeakKeyDictionary[Any, tuple[Call, str]] = WeakKeyDictionary()
"""The call and the component of each of our lines, for as long as the line lives."""


def colour(index: int) -> str:
    """The colour of a figure's curve with this `index`."""
    colours = COLOURS + _MORE_COLOURS
    return colours[index % len(colours)]


def shown(label: str) -> str:
    """A `label` that stays in the legend, from which a leading underscore would hide it."""
    return " " * label.startswith("_") + label


def calls_on(ax: Any) -> list[Call]:
    """The calls that have drawn on `ax`, in their order."""
    return list(dict.fromkeys(_DRAWN[line][0] for line in ax.lines if line in _DRAWN))


def add_curves(
    ax: Any, curves: Mapping[str, tuple[Floats, Floats]], call: Call, **style: Any
) -> None:
    """Draw `curves` by their components in new colours, and label them and the y axis.

    From the second call on, the legend has each call's name, and the y axis what all share.
    """
    earlier, taken = calls_on(ax), len(ax.lines)
    if any(call.name == other.name for other in earlier):
        call = call._replace(name=f"{call.name} ({len(earlier) + 1})")
    for index, (key, curve) in enumerate(curves.items(), taken):
        is_black = key == "trace" and not taken and call.clock is None
        shade = "black" if is_black else colour(index)
        (line,) = ax.plot(*curve, color=shade, linewidth=0.8, label=key or None, **style)
        _DRAWN[line] = call, key
    if not earlier:
        ax.set_ylabel(f"{literal(call.name + call.detail)} [{call.unit}]")
        return
    details = {one.detail for one in (*earlier, call)}
    units = dict.fromkeys(one.unit for one in (*earlier, call))
    for line in filter(_DRAWN.__contains__, ax.lines):
        own, key = _DRAWN[line]
        label = literal(own.name + f", {key}" * bool(key) + own.detail * (len(details) > 1))
        label += f" [{own.unit}]" * (len(units) > 1)
        line.set_label(shown(label))
    ax.set_ylabel(f"value{literal(call.detail) * (len(details) == 1)} [{', '.join(units)}]")
