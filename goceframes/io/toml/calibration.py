"""Calibration files."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from goceframes.errors import InputError
from goceframes.frames import named
from goceframes.io.core.files import PathLike, blame, check_version, write_text
from goceframes.io.toml.parsing import check_keys, epoch_at, load_toml, numbers_at
from goceframes.numerics.arrays import Floats
from goceframes.sensors import (
    CalibrationSet,
    ScienceErrors,
    ScienceInterval,
    ShakingInterval,
    TrackerBias,
)
from goceframes.series.accelerations import PAIRS
from goceframes.units import quantity

_MATRICES = {"inverse": (6, "1"), "quadratic": (6, "s^2/m"), "coupling": (3, "m/rad")}
_ERRORS = {"misalignment": ((3,), "rad"), "gradient_scale": ((6,), "1")}
_BIAS = {
    "bias": ((2, 3), "rad"),
    "slope": ((3,), "rad/K"),
    "temperature": ((), "degC"),
    "bias_error": ((3,), "rad"),
    "slope_error": ((3,), "rad/K"),
}
"""The shape and the unit of each key."""


def _span(table: Any) -> dict[str, Any]:
    return {key: epoch_at(table, key) for key in ("start", "end")}


def _quantities(table: Any, layout: Mapping[str, tuple[tuple[int, ...], str]]) -> dict[str, Any]:
    return {
        key: quantity(numbers_at(table, key, shape), unit)
        for key, (shape, unit) in layout.items()
        if key in table
    }


def _by_pair(table: Any, names: Iterable[str], ends: tuple[int, ...]) -> dict[str, Any]:
    """Each of these matrices, from its keys for the three pairs."""
    fields = {}
    for name in names:
        width, unit = _MATRICES[name]
        parts = [numbers_at(table, f"{name}_{pair}", (*ends, 6, width)) for pair in PAIRS]
        fields[name] = quantity(np.stack(parts, axis=-3), unit)
    return fields


def _keys(names: Iterable[str]) -> list[str]:
    return [f"{name}_{pair}" for name in names for pair in PAIRS]


def _shaking(table: Any) -> ShakingInterval:
    check_keys(table, ["start", "end", *_keys(["inverse"])])
    inverse = _by_pair(table, ["inverse"], (2,))["inverse"]
    return ShakingInterval(**_span(table), inverse=inverse.magnitude)


def _science(table: Any) -> ScienceInterval:
    check_keys(table, ["start", "end", *_keys(_MATRICES), "misalignment"], ("errors",))
    fields = _span(table) | _by_pair(table, _MATRICES, (2,))
    fields["inverse"] = fields["inverse"].magnitude
    angles = numbers_at(table, "misalignment", (2, 3))
    if np.linalg.norm(np.clip(angles, -1, 1), axis=1).max() > 0.01:
        raise InputError("the misalignment is over 10 mrad; give it in radians")
    if (errors := table.get("errors")) is not None:
        check_keys(errors, [*_keys(_MATRICES), *_ERRORS])
        sizes = _by_pair(errors, _MATRICES, ()) | _quantities(errors, _ERRORS)
        fields["errors"] = ScienceErrors(**sizes)
    return ScienceInterval(**fields, misalignment=quantity(angles, "rad"))


def _bias(table: Any) -> TrackerBias:
    check_keys(table, ["frame", "start", "end", "bias"], tuple(_BIAS))
    if not isinstance(table["frame"], str):
        raise InputError('frame must be the name of a tracker\'s frame, such as "SRF1"')
    return TrackerBias(frame=named(table["frame"]), **_span(table), **_quantities(table, _BIAS))


_TABLES = {"shaking": _shaking, "science": _science, "tracker_bias": _bias}


def calibration_from(tables: Mapping[str, Any]) -> CalibrationSet:
    """The calibration that the tables of a file describe."""
    check_version(tables.get("goceframes_format"))
    check_keys(tables, ["goceframes_format"], (*_TABLES, "carried", "modes"))
    found: dict[str, list[Any]] = {name: [] for name in _TABLES}
    for name, read in _TABLES.items():
        if not isinstance(tables.get(name, []), list):
            raise InputError(f"write [[{name}]] with double brackets")
        for count, table in enumerate(tables.get(name, []), 1):
            try:
                found[name].append(read(table))
            except InputError as error:
                raise InputError(f"[[{name}]] number {count}: {error}") from error
    if not any(found.values()):
        raise InputError("there is no [[shaking]] or [[science]] table; add one, or use 'none'")
    return CalibrationSet(
        found["shaking"],
        found["science"],
        star_trackers=found["tracker_bias"],
        carried=tables.get("carried", False),
        modes=tables.get("modes"),
    )


def read_calibration(path: PathLike) -> CalibrationSet:
    """The calibration in the TOML file at `path`, such as `write_calibration` writes."""
    with blame(path):
        return calibration_from(load_toml(path))


def _entry(key: str, values: Any) -> str:
    """A key and its numbers, with each row of a matrix on a line of its own."""

    def text(numbers: Floats, indent: str) -> str:
        if numbers.ndim < 2:
            return json.dumps(numbers.tolist())
        rows = "".join(f"{indent}  {text(row, indent + '  ')},\n" for row in numbers)
        return f"[\n{rows}{indent}]"

    return f"{key} = {text(np.asarray(getattr(values, 'magnitude', values)), '')}"


def _heading(name: str, span: Any) -> list[str]:
    start, end = (epoch.decimal()[0].rstrip("0").rstrip(".") for epoch in (span.start, span.end))
    return ["", f"[[{name}]]", f'start = "{start}"', f'end = "{end}"']


def _pair_entries(record: Any, names: Iterable[str]) -> list[str]:
    return [
        _entry(f"{name}_{pair}", getattr(record, name)[..., index, :, :])
        for name in names
        for index, pair in enumerate(PAIRS)
    ]


def write_calibration(path: PathLike, calibration: CalibrationSet) -> None:
    """Write `calibration` to `path` as TOML, with every digit."""
    lines = ["goceframes_format = 1"]
    lines += ["carried = true"] if calibration.carried else []
    lines += [f'modes = "{calibration.modes}"'] if calibration.modes else []
    for bias in calibration.star_trackers:
        lines += [*_heading("tracker_bias", bias), f"frame = {json.dumps(str(bias.frame))}"]
        lines += [_entry(key, getattr(bias, key)) for key in _BIAS]
    for first in calibration.shaking:
        lines += [*_heading("shaking", first), *_pair_entries(first, ["inverse"])]
    for second in calibration.science:
        lines += [*_heading("science", second), _entry("misalignment", second.misalignment)]
        lines += _pair_entries(second, _MATRICES)
        if (errors := second.errors) is not None:
            lines += ["", "[science.errors]", *(_entry(k, getattr(errors, k)) for k in _ERRORS)]
            lines += _pair_entries(errors, _MATRICES)
    write_text(path, "\n".join(lines) + "\n")
