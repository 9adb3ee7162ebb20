"""What a gradient chain rejected and estimated, as JSON in attributes of its product."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from goceframes.errors import InputError
from goceframes.processing import Product
from goceframes.quality import Findings
from goceframes.units import Quantity, quantity, spell

REJECTED, NOISE = "rejected_samples", "noise_levels"


def plain_levels(noise: Mapping[str, Quantity]) -> dict[str, dict[str, Any]]:
    """Each level as its value and its unit."""
    return {
        name: {
            "value": np.asarray(level.magnitude, float).tolist(),
            "unit": spell(1.0 * level.units).partition(" ")[2],
        }
        for name, level in noise.items()
    }


def stored(findings: Findings) -> dict[str, str]:
    """The attribute that holds `findings`, or none if there are none."""
    return {"findings": findings.to_json()} if findings else {}


def finding_attributes(product: Product) -> dict[str, str]:
    """The attributes for `findings`, `rejected` and `noise`. Empty ones are left out."""
    counts = {str(name): int(count) for name, count in product.rejected.items()}
    found = {REJECTED: counts, NOISE: plain_levels(product.noise)}
    return {key: json.dumps(value) for key, value in found.items() if value} | stored(
        product.findings
    )


def findings_in(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """`rejected` and `noise` as a product has them."""

    def count(value: Any) -> int:
        if not isinstance(value, int) or value < 0:
            raise ValueError(f"{value!r} is no count")
        return value

    def level(entry: Any) -> Quantity:
        return quantity(np.array(entry["value"], float)[()], entry["unit"])

    found = {}
    for field, key, read in (("rejected", REJECTED, count), ("noise", NOISE, level)):
        try:
            entries = json.loads(attributes.get(key, "{}"))
            found[field] = {name: read(entry) for name, entry in entries.items()}
        except (InputError, TypeError, ValueError, KeyError, AttributeError) as error:
            raise InputError(
                f"the attribute {key} is damaged ({error}); delete it, or write the file again"
            ) from error
    return found
