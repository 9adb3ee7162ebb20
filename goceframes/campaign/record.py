"""What a daily product records of its making, and when another one would be worse."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import readable
from goceframes.io.inputs.measurements import SENSOR_ITEMS, brief
from goceframes.io.netcdf.encoding import plain
from goceframes.io.netcdf.reader import opened
from goceframes.quality import Findings
from goceframes.series import FlagSeries, Series

Coverage = dict[str, dict[int, int]]
"""For each sensor and each GPS hour, the number of seconds that have a valid sample."""

INCOMPLETE = "incomplete"
"""The fingerprint of a product that lacks a file of its margin."""

_HOUR = 3600
_LOSS_BY_INPUTS = 0.01
"""The share of its good epochs that a day may lose through other inputs alone."""
_LOSS_BY_METHOD = 0.5
"""The share of its valid epochs that it may lose through a method that the user changed."""


def coverage_of(parts: Iterable[Contents], first: int, last: int) -> Coverage:
    """What `parts` hold from the GPS second `first` until `last`, however files divide it."""
    filled: dict[str, Any] = {}
    for part in parts:
        for name, series in part.of_type(Series).items():
            if SENSOR_ITEMS.fullmatch(name) and not isinstance(series, FlagSeries):
                seconds = series.epochs.seconds[series.valid]
                sensor = name.removeprefix("uncalibrated_")
                marks = filled.setdefault(sensor, np.zeros(last - first, bool))
                marks[seconds[(seconds >= first) & (seconds < last)] - first] = True
    coverage = {}
    for sensor, marks in filled.items():
        counts = np.bincount((np.flatnonzero(marks) + first % _HOUR) // _HOUR).tolist()
        coverage[sensor] = {hour: n for hour, n in enumerate(counts, first // _HOUR) if n}
    return coverage


@attrs.frozen(kw_only=True)
class Record:
    """The attributes of a daily product. Those of release 0.1.0 end with `quality`.

    Attributes:
        fingerprint: The hash of all that decides the product.
        inputs: The names of the files that the day and its margins touch.
        quality: The quality figures.
        notes: What was repaired or left out.
        findings: What `in_brief` keeps of the product's findings.
        day: The GPS day.
        method: The hash of all that decides it but the input files.
        margin: The seconds that were read on either side of the day.
        coverage: What the inputs held in the day and its margins.
    """

    fingerprint: str
    inputs: tuple[str, ...]
    quality: dict[str, float] = attrs.Factory(dict)
    notes: tuple[str, ...] = ()
    findings: tuple[dict[str, str], ...] = ()
    day: int | None = None
    method: str = ""
    margin: int = 0
    coverage: Coverage = attrs.Factory(dict)

    def attributes(self) -> dict[str, str]:
        """The record as attributes of a netCDF file."""
        basis = {"method": self.method, "margin": self.margin, "coverage": self.coverage}
        return {
            "fingerprint": self.fingerprint,
            "inputs": "\n".join(self.inputs),
            "quality": json.dumps(self.quality),
            "notes": json.dumps(self.notes),
            "basis": json.dumps({"day": self.day, **basis}, separators=(",", ":")),
        }

    def lost_inputs(self, earlier: "Record", day: int) -> str:
        """What `earlier` was made from and this is not, or nothing."""
        gone = [name for name in earlier.inputs if name not in self.inputs]
        without = f"without {brief(gone)}" if gone else ""
        if not earlier.coverage:
            return without and f"it would be made {without}"
        first, last = day * DAY - self.margin, (day + 1) * DAY + self.margin
        narrower = self.margin < earlier.margin
        losses: dict[str, dict[int, int]] = {}
        for sensor, hours in earlier.coverage.items():
            for hour, before in hours.items():
                now = self.coverage.get(sensor, {}).get(hour, 0)
                if narrower and not first <= hour * _HOUR <= last - _HOUR:
                    continue
                if now < max(before - 1, 1):  # corrected tags may move a sample to the next hour
                    losses.setdefault(sensor, {})[hour] = before - now
        if not losses:
            return ""
        start = Epochs([min(min(hours) for hours in losses.values()) * _HOUR]).iso("gps")[0][:16]
        most = max(sum(hours.values()) for hours in losses.values())
        return (
            f"{without} the inputs have lost up to {most} s of {brief(list(losses))}, "
            f"first in the hour from {start} GPS"
        ).lstrip()

    def lost_epochs(self, earlier: "Record") -> str:
        """In what this product's figures fall short of those of `earlier`, or nothing."""
        allowed = {"valid_epochs": _LOSS_BY_METHOD}
        if self.method == earlier.method:
            allowed = dict.fromkeys(("valid_epochs", "unflagged_epochs"), _LOSS_BY_INPUTS)
        elif not earlier.coverage:
            allowed["epochs"] = 0
        for figure, share in allowed.items():
            before, now = earlier.quality.get(figure, 0), self.quality.get(figure, 0)
            if now < before * (1 - share):
                return f"it would have {now} {figure.replace('_', ' ')} instead of {before}"
        return ""


def name_of(path: str) -> str:
    """An input's name, as a product records it."""
    return readable(Path(path).name)


def _attributes(path: Path) -> dict[str, Any] | None:
    try:
        with opened(path) as file:
            return plain(file.attrs)
    except InputError:  # missing or damaged
        return None


def _is_product(attributes: dict[str, Any]) -> bool:
    kind, version = (str(attributes.get(f"goceframes_{key}")) for key in ("kind", "format"))
    return (kind, version) == ("product", "1")


def is_other_data(path: Path) -> bool:
    """Whether this is a sound netCDF file, but no product that this release could have made."""
    attributes = _attributes(path)
    return attributes is not None and not _is_product(attributes)


def in_brief(findings: Findings) -> tuple[dict[str, str], ...]:
    """The kind, level and text of each doubt and each note, which is what an overview needs."""
    told = findings[(findings.column("text") != "") & (findings.column("level") == "info")]
    kept = {(one.kind, one.level, readable(one)) for one in findings.where(level="doubt") + told}
    return tuple(dict(zip(("kind", "level", "text"), one, strict=True)) for one in sorted(kept))


def record_of(path: Path) -> Record | None:
    """The record of the product at `path`, if there is one that opens."""
    stored = _attributes(path)
    if stored is None or not _is_product(stored):
        return None
    try:
        basis = json.loads(stored.get("basis", "{}"))
        findings = Findings.from_json(stored["findings"]) if "findings" in stored else Findings()
        return Record(
            fingerprint=stored.get("fingerprint", ""),
            inputs=tuple(stored["inputs"].splitlines()) if "fingerprint" in stored else (),
            quality=dict(json.loads(stored.get("quality", "{}"))),
            notes=tuple(json.loads(stored.get("notes", "[]"))),
            findings=in_brief(findings),
            day=basis.get("day"),
            method=basis.get("method", ""),
            margin=basis.get("margin", 0),
            coverage={
                sensor: {int(hour): count for hour, count in hours.items()}
                for sensor, hours in basis.get("coverage", {}).items()
            },
        )
    except (ValueError, TypeError, KeyError, AttributeError):  # edited by another program
        return None
