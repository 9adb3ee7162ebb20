"""The filters that a product's chain has run, which the model has not passed through."""

import tomllib
from collections.abc import Iterator
from typing import Any

from goceframes.processing.reframing.records import MeasuredGradients
from goceframes.quality import Finding
from goceframes.signals import BandPass, HighPass, LowPass

_FILTERS = {f"goceframes.signals:{kind.__name__}" for kind in (LowPass, HighPass, BandPass)}


def filters_in(settings: str) -> list[str]:
    """Each filter in a chain's settings, as in ``LowPass(0.01 Hz)``. No class is loaded."""
    try:
        return list(_filters(tomllib.loads(settings)))
    except tomllib.TOMLDecodeError:  # another program's attribute of that name
        return []


def filter_findings(product: MeasuredGradients) -> Iterator[Finding]:
    """A doubt if the `product` was filtered, for whoever subtracts a model from it."""
    if filters := filters_in(product.settings):
        text = (
            f"{product.source or 'the product'}: its chain ran {' and '.join(filters)}, but the "
            "model is not filtered, so any of the field that the filter removed is an error of the "
            "result, also where quality is 0; process without the filter"
        )
        yield Finding("input_filtered", text, level="doubt")


def _filters(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        if (name := str(node.get("class", node.get("_class")))) in _FILTERS:
            corners = node.get("band", node.get("corner"))
            words = " to ".join(map(str, corners)) if isinstance(corners, list) else corners
            yield f"{name.partition(':')[2]}({words})"
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _filters(child)
