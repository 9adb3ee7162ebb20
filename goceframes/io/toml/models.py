"""Noise models and attitude splines as TOML."""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from goceframes.errors import InputError, unknown
from goceframes.estimation import CameraErrorModel
from goceframes.frames import named
from goceframes.io.core.files import PathLike, blame, check_version, write_text
from goceframes.io.toml.parsing import check_keys, epoch_at, load_toml, numbers_at
from goceframes.processing import AttitudeSpline
from goceframes.processing.gaia.attitude_spline import SplinePiece
from goceframes.signals import AutoregressiveNoise, HarmonicNoise, NoiseModel
from goceframes.units import quantity

Model: TypeAlias = NoiseModel | CameraErrorModel | AttitudeSpline[Any, Any]
_CAMERA_PARTS = ["across", "primary", "secondary"]
_KINDS = ("noise model", "camera error model", "attitude spline")


def _lines(header: str, **values: Any) -> list[str]:
    plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in values.items()}
    return [
        header,
        *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in plain.items()),
    ]


def _noise_lines(model: NoiseModel, prefix: str = "") -> list[str]:
    harmonic, stochastic = model.harmonic, model.stochastic
    return _lines(
        f"\n[{prefix}harmonic]",
        unit=harmonic.unit,
        origin=harmonic.origin.decimal()[0],
        regularisation=harmonic.regularisation,
        frequencies=harmonic.frequencies.magnitude,
        real=harmonic.amplitudes.real,
        imaginary=harmonic.amplitudes.imag,
    ) + _lines(
        f"\n[{prefix}stochastic]",
        unit=stochastic.unit,
        step=stochastic.step.magnitude,
        innovation=stochastic.innovation,
        coefficients=stochastic.coefficients,
    )


def write_model(path: PathLike, model: Model) -> None:
    """Save `model`, a `NoiseModel`, `CameraErrorModel` or `AttitudeSpline`, as TOML at `path`."""
    version = "goceframes_format = 1"
    if isinstance(model, NoiseModel):
        lines = _lines(version, goceframes_kind=_KINDS[0]) + _noise_lines(model)
    elif isinstance(model, CameraErrorModel):
        lines = _lines(version, goceframes_kind=_KINDS[1])
        for name in _CAMERA_PARTS:
            lines += _noise_lines(getattr(model, name), f"{name}.")
    elif isinstance(model, AttitudeSpline):
        frames = {"source_frame": str(model.source), "target_frame": str(model.target)}
        lines = _lines(
            version, goceframes_kind=_KINDS[2], origin=model.origin.decimal()[0], **frames
        )
        for piece in model.pieces:
            parts = dict(zip("wxyz", piece.coefficients.T, strict=True))
            lines += _lines("\n[[piece]]", knots=piece.knots, **parts)
    else:
        raise InputError(f"a {type(model).__name__} cannot be saved; give a {' or '.join(_KINDS)}")
    write_text(path, "\n".join(lines) + "\n")


def _columns(table: Any, names: list[str]) -> list[Any]:
    columns = [numbers_at(table, name) for name in names]
    if len(set(map(len, columns))) > 1:
        raise InputError(f"{', '.join(names)} must be equally long; correct them")
    return columns


def _noise(tables: Any) -> NoiseModel:
    check_keys(tables, ["harmonic", "stochastic"])
    lines, rest, spectrum = (
        tables["harmonic"],
        tables["stochastic"],
        ["frequencies", "real", "imaginary"],
    )
    check_keys(lines, ["unit", "origin", "regularisation", *spectrum])
    check_keys(rest, ["unit", "step", "innovation", "coefficients"])
    frequencies, real, imaginary = _columns(lines, spectrum)
    return NoiseModel(
        HarmonicNoise(
            frequencies=quantity(frequencies, "Hz"),
            amplitudes=real + 1j * imaginary,
            unit=str(lines["unit"]),
            origin=epoch_at(lines, "origin"),
            regularisation=lines["regularisation"],
        ),
        AutoregressiveNoise(
            coefficients=numbers_at(rest, "coefficients"),
            innovation=rest["innovation"],
            unit=str(rest["unit"]),
            step=quantity(numbers_at(rest, "step", ()), "s"),
        ),
    )


def model_from(file: Mapping[str, Any]) -> tuple[str, Model]:
    """The kind and the model that the tables of a file describe."""
    tables = dict(file)
    check_version(tables.pop("goceframes_format", None))
    kind = tables.pop("goceframes_kind", None)
    if kind not in _KINDS:
        raise unknown("goceframes_kind", kind, _KINDS)
    if kind == _KINDS[0]:
        return kind, _noise(tables)
    if kind == _KINDS[1]:
        check_keys(tables, _CAMERA_PARTS)
        return kind, CameraErrorModel(*(_noise(tables[name]) for name in _CAMERA_PARTS))
    check_keys(tables, ["origin", "source_frame", "target_frame", "piece"])
    pieces = []
    for table in tables["piece"] if isinstance(tables["piece"], list) else [tables["piece"]]:
        check_keys(table, ["knots", *"wxyz"])
        pieces.append(
            SplinePiece(numbers_at(table, "knots"), np.column_stack(_columns(table, list("wxyz"))))
        )
    source, target = (named(str(tables[f"{end}_frame"])) for end in ("source", "target"))
    return kind, AttitudeSpline(
        origin=epoch_at(tables, "origin"), pieces=tuple(pieces), source=source, target=target
    )


def read_model(path: PathLike) -> Any:
    """The `NoiseModel`, `CameraErrorModel` or `AttitudeSpline` that was saved at `path`."""
    with blame(path):
        return model_from(load_toml(path))[1]
