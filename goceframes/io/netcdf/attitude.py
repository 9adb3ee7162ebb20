"""The file of `AttitudeChain`: its series, and what it estimated as JSON in an attribute."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from goceframes.errors import InputError
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import PathLike
from goceframes.io.netcdf.findings import stored
from goceframes.io.netcdf.writer import write_series
from goceframes.io.toml.spacecraft import spacecraft_text
from goceframes.processing.results.attitude import AttitudeProduct, Parameter
from goceframes.series import FlagSeries, Series
from goceframes.units import Quantity


def _numbers(value: Quantity) -> Any:
    """Plain SI numbers, and None for those that are not known."""
    numbers = np.asarray(value.to_base_units().magnitude, float)
    return np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)).tolist()


def _by_name(key: str, found: Mapping[str, Parameter]) -> dict[str, Any]:
    return {
        key: {name: _numbers(one.value) for name, one in found.items()},
        f"{key}_sigma": {name: _numbers(one.sigma) for name, one in found.items()},
    }


def estimates_of(product: AttitudeProduct[Any]) -> dict[str, Any]:
    """The rejections and the in-flight estimates in SI, each with ``NAME_sigma`` beside it."""
    found = product.alignment
    estimates: dict[str, Any] = {
        "rejected": {name: int(count) for name, count in product.rejected.items()},
        **_by_name("alignment", found.turns),
        **_by_name("delay", found.delays),
        **_by_name("noise", found.noise),
        **_by_name("constants", found.constants),
        "noise_ratio": {name: float(ratio) for name, ratio in found.noise_ratios.items()},
    }
    for key in ("gyro_axes", "gyro_scales", "gyro_delay"):
        one = getattr(found, key)
        estimates[key] = None if one is None else _numbers(one.value)
        estimates[f"{key}_sigma"] = None if one is None else _numbers(one.sigma)
    estimates["used"] = {
        name: int(one.valid.sum()) for name, one in product.residuals.items() if name != "gyro"
    }
    return {**estimates, "undetermined": list(found.undetermined)}


def estimates_in(contents: Contents) -> dict[str, Any]:
    """What `estimates_of` gave when the file was written; empty for any other file."""
    if contents.kind != "attitude" or "estimates" not in contents.attributes:
        return {}
    try:
        return dict(json.loads(contents.attributes["estimates"]))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{contents.source}: the attribute estimates is damaged; write the file again"
        ) from error


def tracker_names(contents: Contents) -> list[str]:
    """The frames of the columns of `trackers_used`, if the file states them."""
    names = str(contents.attributes.get("trackers", "")).splitlines()
    used = contents.get("trackers_used")
    return names if used is not None and len(names) == len(used.bits) else []


def flag_counts(flags: FlagSeries) -> dict[str, int]:
    """How many epochs have each flag."""
    return {name: int(np.count_nonzero(flags.is_set(name) & flags.valid)) for name in flags.bits}


def attitude_contents(product: AttitudeProduct[Any], **attributes: Any) -> Contents:
    """What `read` gives for the file of `product`."""
    items = {name: item for name, item in product._fields().items() if isinstance(item, Series)}
    count = product.trackers_used.shape[1]
    if count:
        words, bits = product.trackers_used @ 2.0 ** np.arange(count), range(count)
        items["trackers_used"] = FlagSeries(
            product.epochs, words, bits={f"tracker_{n + 1}": n for n in bits}
        )
    items |= {f"residuals/{name}": series for name, series in product.residuals.items()}
    for name, parts in product.parameters.items():
        items |= {f"parameters/{name} {n}": one for n, one in enumerate(parts, 1)}
    spacecraft = product.alignment.spacecraft
    attributes |= {
        "sigma0": float(product.sigma0.m_as("rad")),
        "trackers": "\n".join(str(tracker.frame) for tracker in spacecraft.star_trackers),
        "estimates": json.dumps(estimates_of(product)),
        "spacecraft": spacecraft_text(spacecraft),
    }
    attributes |= stored(product.findings)
    if product.settings:
        attributes["settings"] = product.settings
    return Contents("the attitude", "attitude", len(product.epochs), items, attributes=attributes)


def write_attitude(path: PathLike, product: AttitudeProduct[Any], **attributes: Any) -> None:
    """Write the `product` of `AttitudeChain` to `path` as netCDF, with further `attributes`."""
    contents = attitude_contents(product, **attributes)
    write_series(path, contents, kind=contents.kind, attributes=contents.attributes)
