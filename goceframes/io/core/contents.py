"""What a reader is given and what it returns, with the errors that say why it cannot."""

import html
import json
from collections.abc import Iterator, Mapping
from typing import Any, Literal, overload

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError, unknown, warn
from goceframes.io.core.files import readable
from goceframes.io.core.rows import Report as Report
from goceframes.io.core.rows import Rows as Rows
from goceframes.io.core.rows import S as S
from goceframes.io.core.rows import merge as merge
from goceframes.numerics.arrays import Bools, Floats
from goceframes.quality.findings import Finding, Findings
from goceframes.sensors import Accelerations
from goceframes.series import FlagSeries, QuaternionSeries, Series, TensorSeries, VectorSeries


@attrs.frozen(eq=False, repr=False)
class Contents(Mapping[str, Any]):
    """The typed contents of a file, by name: ``contents["attitude"]``.

    Attributes:
        source: The file's name.
        kind: The product, such as "SCA1B" or "measurements".
        records: The data rows found, before any was dropped.
        items: The series and other values by name. They are reached as in a dictionary.
        report: What was repaired or left out.
        attributes: What else the file states, such as the satellite.
    """

    source: str
    kind: str
    records: int
    _items: Mapping[str, Any]
    report: Report = attrs.Factory(Report)
    attributes: Mapping[str, Any] = attrs.Factory(dict)

    @overload
    def __getitem__(self, name: Literal["attitude"]) -> QuaternionSeries[Any, Any]: ...
    @overload
    def __getitem__(self, name: Literal["gravity_gradient"]) -> TensorSeries[Any]: ...
    @overload
    def __getitem__(
        self, name: Literal["position", "velocity", "acceleration", "angular_rate"]
    ) -> VectorSeries[Any]: ...
    @overload
    def __getitem__(self, name: Literal["quality"]) -> FlagSeries: ...
    @overload
    def __getitem__(self, name: str) -> Any: ...
    def __getitem__(self, name: str) -> Any:
        if name not in self._items:
            raise _NoSuchItem(f"{readable(self.source)}: {unknown('item', name, self._items)}")
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def of_type(self, kind: type[S]) -> dict[str, S]:
        """The items that are series of the class `kind`, by name."""
        return {name: item for name, item in self._items.items() if isinstance(item, kind)}

    @property
    def findings(self) -> Findings:
        """The findings that the file has stored. What reading it has found is in `report`."""
        try:
            stored = self.attributes.get("findings")
            found = Findings() if stored is None else Findings.from_json(stored)
            told = set(map(str, found[found.column("level") != "info"]))
            notes = [
                text for text in json.loads(self.attributes.get("notes", "[]")) if text not in told
            ]
        except (InputError, TypeError, ValueError, KeyError, OverflowError) as error:
            if "findings" not in self.attributes:  # another program's attribute of that name
                return Findings()
            raise InputError(
                f"{readable(self.source)}: the attribute findings or notes is damaged ({error}); "
                "delete it, or write the file again"
            ) from error
        return found + [Finding("warning", text, level="warning") for text in notes]

    def summary(self) -> dict[str, Any]:
        """The facts that ``goceframes info`` prints. Its "gaps" are those of the first series."""
        timed = [item.epochs for item in self.values() if len(getattr(item, "epochs", ()))]
        ends = Epochs.concatenate(
            [Epochs([]), *(e[np.argsort(e.nanoseconds)[[0, -1]]] for e in timed)]
        )
        ends = ends[np.argsort(ends.nanoseconds)[[0, -1]]] if timed else ends
        series = list(self.of_type(Series).values())
        labels = [label for one in series for label in one.labels.values()]
        frames = [str(label) for label in labels if isinstance(label, type)]
        frames += ["GRF" for one in series if isinstance(one, Accelerations)]
        return {
            "kind": self.kind,
            "records": self.records,
            "span": dict(zip(("start", "end"), (f"{t} GPS" for t in ends.iso("gps")), strict=False))
            or None,
            "frames": list(dict.fromkeys(frames)),
            "gaps": max(len(series[0].arcs()) - 1, 0) if series else 0,
            "attributes": {
                key: value
                for key, value in self.attributes.items()
                if key not in ("settings", "findings")
            },
            "items": {name: repr(item).strip("<>") for name, item in self.items()},
            "report": attrs.asdict(self.report),
            "findings": self.report.findings(),
        }

    def warn(self) -> None:
        """Give a `DataWarning` with the report's findings, if there are any."""
        if findings := self.report.findings():
            warn(readable(f"{self.source}: {'; '.join(findings)}"))

    def __repr__(self) -> str:
        lines = [f"<Contents of {readable(self.source)}: {self.kind}, {self.records} records>"]
        lines += [f"  {name}: {item!r}" for name, item in self._items.items()]
        return "\n".join(lines + [f"  ! {finding}" for finding in self.report.findings()])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class _NoSuchItem(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class UnknownFormatError(InputError):
    """A file is none of the formats that are read. Within a folder, it is passed over."""


class UnstatedError(InputError):
    """A table was read, but neither it nor the caller says what its numbers mean."""

    def __init__(self, message: str, kind: str = "", records: int = 0) -> None:
        super().__init__(message)
        self.kind, self.records = kind, records


NINE_OF_SIX = [0, 3, 4, 3, 1, 5, 4, 5, 2]
"""Where each element of a symmetric tensor is among the columns xx yy zz xy xz yz."""


def six_of(tensors: Floats) -> Floats:
    """The columns xx yy zz xy xz yz of symmetric tensors."""
    return tensors[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


@attrs.frozen(kw_only=True)
class Hints:
    """What the caller states about a file: the keywords of `read`, and the `span` to read."""

    scale: str | None = None
    unit: str | None = None
    frame: str | None = None
    source: str | None = None
    target: str | None = None
    order: str | None = None
    columns: str | None = None
    modes: str | None = None
    temperature_element: str | None = None
    span: tuple[Epochs, Epochs] | None = None


def valid_part(series: Series, path: object) -> Bools:
    """Which samples to write to a format that cannot flag the others."""
    if lost := np.count_nonzero(~series.valid):
        cause = "as the format cannot flag them"
        warn(f"{readable(path)}: {lost} invalid samples are left out, {cause}")
    return series.valid


def is_apart(name: str) -> bool:
    """Whether an item of an attitude file has epochs of its own, as ``residuals/Head1`` has."""
    return name.startswith(("residuals/", "parameters/"))
