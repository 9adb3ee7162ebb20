"""Accelerations of one or two axes.

They are vectors like any other, with zeros on the axes that were not measured. The attribute
``axes`` of their `Contents` names the measured ones, as in "x" or "xz". A collection of files has
such an attribute for each of them, as in ``drag.csv/axes``.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from goceframes.errors import InputError
from goceframes.io.core.contents import Contents
from goceframes.series import ScalarSeries, VectorSeries

ALL_AXES = "xyz"


def is_acceleration(item: object) -> bool:
    """Whether the attribute ``axes`` applies to an item."""
    return isinstance(item, VectorSeries) and item.unit == "m s-2"


def axes_of(contents: Contents, name: str) -> str:
    """The axes on which the item `name` was measured."""
    file, slash, _ = name.rpartition("/")
    stated = set(str(contents.attributes.get(f"{file}{slash}axes", "")).lower()) - set(", ")
    if stated and stated < set(ALL_AXES) and is_acceleration(contents[name]):
        return "".join(sorted(stated))
    return ALL_AXES


def common_axes(parts: Sequence[Contents], names: Iterable[str] | None = None) -> str:
    """The axes of the accelerations in all `parts`, or of those with the `names`. They agree."""
    sources = {
        axes_of(part, name): part.source
        for part in parts
        for name in (part if names is None else names)
        if is_acceleration(part[name]) and len(part[name])
    }
    if len(sources) > 1:
        listed = " and ".join(f"{axes} in {source}" for axes, source in sources.items())
        raise InputError(
            f"the accelerations have different axes, {listed}; give files of the same axes together"
        )
    return next(iter(sources), ALL_AXES)


def along(vectors: VectorSeries[Any], axis: str) -> ScalarSeries:
    """The component of `vectors` on one axis."""
    values = vectors.values[:, ALL_AXES.index(axis)]
    return ScalarSeries(vectors.epochs, values, unit=vectors.unit, valid=vectors.valid)


def without_false_zeros(contents: Contents) -> Contents:
    """`contents` with a series for each measured axis, in place of a vector that lacks any."""
    items: dict[str, Any] = {}
    for name, item in contents.items():
        if (axes := axes_of(contents, name)) == ALL_AXES:
            items[name] = item
        else:
            items |= {f"{name}_{axis}": along(item, axis) for axis in axes}
    return attrs.evolve(contents, items=items)
