"""Which items of two files are to be compared."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from goceframes.errors import InputError, unknown
from goceframes.estimation.comparison import Comparable
from goceframes.frames import require
from goceframes.io.core.axes import ALL_AXES, along, axes_of
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import blame
from goceframes.io.inputs.measurements import stated_orbit
from goceframes.numerics.arrays import Bools
from goceframes.series import FlagSeries, QuaternionSeries, Series, TensorSeries, VectorSeries
from goceframes.series.quantities import QuantitySeries

_USUAL = ("gravity_gradient", "attitude", "position", "angular_rate")


class Item(NamedTuple):
    """Something to compare, the number of its valid epochs that are flagged, and its axes."""

    name: str
    value: Comparable
    flagged: int
    axes: str = ALL_AXES

    @property
    def kind(self) -> str:
        """The usual name of such an item."""
        if isinstance(self.value, QuaternionSeries):
            return "attitude"
        if isinstance(self.value, TensorSeries) and self.value.unit == "s-2":
            return "gravity_gradient"
        return self.name.rpartition("/")[2]


def items_in(contents: Contents, *, with_flagged: bool) -> dict[str, Item]:
    """What can be compared. Files of a folder that continue each other are joined."""
    pieces: dict[str, dict[str, tuple[Any, int]]] = {}
    for name, series in contents.of_type(Series).items():
        if isinstance(series, QuaternionSeries | QuantitySeries) and len(series):
            own, flagged = name.rpartition("/")[2], _flagged(contents, name)
            kept = series if with_flagged else series.masked(~flagged)
            pieces.setdefault(own, {})[name] = kept, int(flagged.sum())
    found: dict[str, tuple[Any, int]] = {}
    axes = {name: axes_of(contents, name) for name in contents}
    for own, named in pieces.items():
        parts, counts = zip(*named.values(), strict=True)
        # A mission's products are joined already, and named for their satellite, not their file.
        alike = len(measured := {axes[name] for name in named}) == 1
        if all("." in name for name in named) and alike and _continue_each_other(parts):
            found[own], axes[own] = (parts[0].concatenate(parts), sum(counts)), measured.pop()
        else:
            found |= named
    items = {}
    for name, (value, count) in found.items():
        if name.rpartition("/")[2] == "position":
            velocity = found.get(name.removesuffix("position") + "velocity", (None,))[0]
            with blame(contents.source):
                items[name] = Item(
                    name, stated_orbit({"position": value, "velocity": velocity}), count
                )
        else:
            items[name] = Item(name, value, count, axes[name])
    return items


def _flagged(contents: Contents, name: str) -> Bools:
    """The valid epochs with a `quality` other than zero, or a bright object in the tracker."""
    series, (file, slash, _) = contents[name], name.rpartition("/")
    quality, own = contents.get(f"{file}{slash}quality"), contents.get(f"{name}_flags")
    flagged = np.zeros(len(series), bool)
    if isinstance(quality, FlagSeries) and quality.epochs == series.epochs:
        flagged |= quality.values != 0
    if isinstance(own, FlagSeries) and own.epochs == series.epochs and "bright_object" in own.bits:
        flagged |= own.is_set("bright_object")
    flagged &= series.valid
    return flagged


def _continue_each_other(parts: tuple[Series, ...]) -> bool:
    ordered = sorted(parts, key=lambda part: part.epochs.nanoseconds[0])
    return all(
        one.title == other.title and one.epochs.nanoseconds[-1] < other.epochs.nanoseconds[0]
        for one, other in pairwise(ordered)
    )


def counterparts(
    a: Mapping[str, Item], b: Mapping[str, Item], name_a: str | None, name_b: str | None
) -> tuple[list[tuple[Item, Item]], list[str]]:
    """The pairs to compare, and a sentence on each kind of item that has no clear pair."""
    chosen = _chosen("A", a, name_a), _chosen("B", b, name_b)
    named = chosen[0] + chosen[1]
    pairs, unclear = [], []
    for kind in [named[0].kind] if named else _USUAL:
        ours, theirs = chosen[0] or _of_kind(a, kind, named), chosen[1] or _of_kind(b, kind, named)
        if len(ours) == len(theirs) == 1:
            pairs.append((ours[0], theirs[0]))
        elif alike := [(x, y) for x in ours for y in theirs if x.name == y.name]:
            pairs += alike
        elif ours and theirs:
            lists = [", ".join(item.name for item in items) for items in (ours, theirs)]
            unclear.append(f"A has {lists[0]}, and B has {lists[1]}")
    remedy = "choose with --item-a and --item-b"
    if not pairs:
        held = f"A has {', '.join(a) or 'no series'}, and B has {', '.join(b) or 'no series'}"
        raise InputError(
            f"there is no clear pair to compare: {'; '.join(unclear) or held}; {remedy}"
        )
    notes = [f"Not compared: {words}; {remedy}." for words in unclear]
    return [one for pair in pairs for one in _on_shared_axes(*pair)], notes


def _on_shared_axes(a: Item, b: Item) -> list[tuple[Item, Item]]:
    """The pair itself or, if either lacks an axis, a pair for each axis that both have."""
    first, second = a.value, b.value
    whole = a.axes == b.axes == ALL_AXES
    if whole or not (isinstance(first, VectorSeries) and isinstance(second, VectorSeries)):
        return [(a, b)]
    require(first.frame, second.frame, f"the frame of A's {a.name}")
    if not (shared := [axis for axis in a.axes if axis in b.axes]):
        raise InputError(f"A has the axes {a.axes}, and B has {b.axes}; give files that share one")
    return [
        (
            Item(f"{a.name}_{axis}", along(first, axis), a.flagged),
            Item(f"{b.name}_{axis}", along(second, axis), b.flagged),
        )
        for axis in shared
    ]


def _chosen(side: str, items: Mapping[str, Item], name: str | None) -> list[Item]:
    if name is not None and name not in items:
        raise unknown(f"item of {side}", name, items)
    return [] if name is None else [items[name]]


def _of_kind(items: Mapping[str, Item], kind: str, named: list[Item]) -> list[Item]:
    """The namesake of what the user `named`, or those with the usual name, or all of the kind."""
    every = [item for item in items.values() if item.kind == kind]
    namesakes = [item for item in every if named and item.name == named[0].name]
    return namesakes or [item for item in every if item.name.rpartition("/")[2] == kind] or every
