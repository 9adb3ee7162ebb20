"""Findings: what was found in the data, where, how large, and what was done about it."""

import json
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, get_args, overload

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import COLLECTORS, DataWarning, InputError, unknown
from goceframes.numerics.arrays import Bools, runs

Action = Literal["rejected", "bridged", "fitted", "split", "noted"]
Level = Literal["info", "warning", "doubt"]

_ALWAYS = np.iinfo(np.int64).min, np.iinfo(np.int64).max
"""The start and the end, in nanoseconds, of a finding that has no span."""
_TEXTS = ("kind", "sensor", "unit", "action", "level", "text")
_ROW = np.dtype(
    [(name, object) for name in _TEXTS]
    + [("start", "i8"), ("end", "i8"), ("count", "i8"), ("size", "f8"), ("limit", "f8")]
)


def _one_of(choices: Any) -> Any:
    def check(_: Any, field: Any, value: Any) -> None:
        if value not in get_args(choices):
            raise unknown(field.name, value, get_args(choices))

    return check


@attrs.frozen
class Finding:
    """One thing that a reader, a detector or an estimator has found.

    Attributes:
        kind: A short name, such as ``"outlier"``. A finding whose kind is the name of a quality
            flag sets that flag over its span.
        text: A sentence for people: what is wrong, and the remedy.
        sensor: The sensor that it concerns, if it is a single one.
        start: The first epoch that it concerns, or None for all the data.
        end: The last such epoch; by default `start`.
        count: How many samples it concerns, if they were counted.
        size: How large it is, in `unit`, or NaN.
        limit: The size from which it counts as a finding, or NaN.
        unit: The unit of those two.
        action: What was done: the samples were "rejected" or "bridged", the effect was "fitted",
            the data were "split" there, or it was only "noted".
        level: "info" is only recorded, and "warning" is told to the user too. A "doubt" is a
            warning that epochs without a flag may be wrong, and makes the verdict doubtful.

    Examples:
        >>> from goceframes import Epochs, Finding
        >>> start, end = Epochs([10**9]), Epochs([10**9 + 60])
        >>> print(Finding("thruster", start=start, end=end, size=3.5, unit="mm/s"))
        thruster from 2011-09-14 01:46:40 GPS to 2011-09-14 01:47:40 GPS, 3.5 mm/s: noted
    """

    kind: str = attrs.field(validator=attrs.validators.instance_of(str))
    text: str = attrs.field(default="", converter=str)
    sensor: str = attrs.field(default="", kw_only=True, converter=str)
    start: Epochs | None = attrs.field(default=None, kw_only=True)
    end: Epochs | None = attrs.field(
        default=attrs.Factory(lambda self: self.start, takes_self=True), kw_only=True
    )
    count: int = attrs.field(default=0, kw_only=True, converter=int)
    size: float = attrs.field(default=math.nan, kw_only=True, converter=float, eq=repr)
    limit: float = attrs.field(default=math.nan, kw_only=True, converter=float, eq=repr)
    unit: str = attrs.field(default="", kw_only=True, converter=str)
    action: Action = attrs.field(default="noted", kw_only=True, validator=_one_of(Action))
    level: Level = attrs.field(default="info", kw_only=True, validator=_one_of(Level))

    def __attrs_post_init__(self) -> None:
        ends = [end for end in (self.start, self.end) if end is not None]
        single = all(isinstance(end, Epochs) and len(end) == 1 for end in ends)
        if not single or len(ends) == 1 or (ends and ends[1].since(ends[0])[0] < 0):
            raise InputError("a finding's start and end must be single Epochs, in this order")

    def __str__(self) -> str:
        if self.text:
            return self.text
        sensor = f" of {self.sensor}" if self.sensor else ""
        span = "" if self.start is None else f" from {self.start} to {self.end}"
        size = "" if math.isnan(self.size) else f", {self.size:.3g} {self.unit}".rstrip()
        return f"{self.kind}{sensor}{span}{size}: {self.action}"


SIMULATED = Finding("simulated", "the data are simulated, and were not measured in flight")
"""What a simulator notes in its flights. Products inherit it, and their reports show it."""


def _row(finding: Finding) -> tuple[Any, ...]:
    fields = attrs.asdict(finding, recurse=False)
    for name, always in zip(("start", "end"), _ALWAYS, strict=True):
        fields[name] = always if fields[name] is None else fields[name].nanoseconds[0]
    return tuple(fields[name] for name in _ROW.names or ())


class Findings(Sequence[Finding]):
    """Many findings, held as arrays. They can be counted, indexed, looped over and added.

    Args:
        findings: Any number of `Finding`.

    Examples:
        >>> from goceframes import Epochs
        >>> from goceframes.quality import Findings
        >>> epochs = Epochs([0, 1, 2, 3, 4])
        >>> found = Findings.of_rows("spike", epochs, [False, True, True, False, True])
        >>> found
        <Findings: 2 spike>
        >>> found.column("count").tolist(), found.covers(Epochs([2, 3])).tolist()
        ([2, 1], [True, False])
    """

    def __init__(self, findings: Iterable[Finding] = ()) -> None:
        if isinstance(findings, Findings):
            self._table: Any = findings._table
        else:
            self._table = np.array([_row(finding) for finding in findings], _ROW)

    @classmethod
    def _of(cls, rows: Any) -> "Findings":
        made = cls()
        made._table = rows
        return made

    @classmethod
    def of_rows(
        cls, kind: str, epochs: Epochs, rows: Any, gaps: Bools | None = None, **fields: Any
    ) -> "Findings":
        """A finding for each run of flagged epochs.

        Args:
            kind: The kind of them all.
            epochs: The epochs that were examined.
            rows: A flag for each of those.
            gaps: A flag for each step between them, which ends a run.
            **fields: The other fields of `Finding`, which they share.
        """
        spans = np.array([(run.start, run.stop) for run in runs(np.asarray(rows, bool), gaps)], int)
        first, stop = spans.reshape(-1, 2).T
        made = np.repeat(cls([Finding(kind, **fields)])._table, len(first))
        made["start"], made["end"] = epochs.nanoseconds[first], epochs.nanoseconds[stop - 1]
        made["count"] = stop - first
        return cls._of(made)

    def column(self, name: str) -> Any:
        """The field `name` of all findings, as an array. Epochs are in GPS nanoseconds."""
        return self._table[name].copy()

    def where(self, **values: str) -> "Findings":
        """The findings whose fields have these `values`, as in ``where(kind="outlier")``."""
        kept = np.ones(len(self), bool)
        for name, value in values.items():
            kept &= self._table[name] == value
        return self[kept]

    def during(self, first: Epochs, last: Epochs) -> "Findings":
        """The findings that touch the span from the epoch `first` to `last`, or have no span."""
        rows = self._table
        return self._of(
            rows[(rows["end"] >= first.nanoseconds[0]) & (rows["start"] <= last.nanoseconds[0])]
        )

    def covers(self, epochs: Epochs, *, margin: float = 0.0) -> Bools:
        """Which of the rising `epochs` lie in any finding's span, or within `margin` seconds."""
        changes, more = np.zeros(len(epochs) + 1, np.int32), round(margin * 1e9)
        np.add.at(changes, np.searchsorted(epochs.nanoseconds + more, self._table["start"]), 1)
        ends = np.searchsorted(epochs.nanoseconds - more, self._table["end"], "right")
        np.add.at(changes, ends, -1)
        return np.cumsum(changes[:-1]) > 0

    def to_json(self) -> str:
        """All findings as an object with a list for each field. What is not stated is null."""
        columns = {name: self._table[name].tolist() for name in _ROW.names or ()}
        for name in ("start", "end", "size", "limit"):
            columns[name] = [
                x if math.isfinite(x) and x not in _ALWAYS else None for x in columns[name]
            ]
        return json.dumps(columns)

    @classmethod
    def from_json(cls, text: str) -> "Findings":
        """The findings in a `text` that `to_json` has made."""
        columns = json.loads(text)
        rows = np.zeros(len(columns["kind"]), _ROW)
        unstated = {"start": _ALWAYS[0], "end": _ALWAYS[1], "size": math.nan, "limit": math.nan}
        for name in _ROW.names or ():
            values = [unstated[name] if x is None else x for x in columns[name]]
            if len(values) != len(rows):
                raise ValueError(f"{name} has another length")
            rows[name] = list(map(str, values)) if name in _TEXTS else values
        for action, level in {*zip(rows["action"], rows["level"], strict=True)}:
            Finding("", action=action, level=level)
        return cls._of(rows)

    def __len__(self) -> int:
        return len(self._table)

    @overload
    def __getitem__(self, index: int) -> Finding: ...
    @overload
    def __getitem__(self, index: slice | Bools) -> "Findings": ...
    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, int | np.integer):
            return self._of(self._table[index])
        fields = dict(zip(_ROW.names or (), self._table[index].tolist(), strict=True))
        for name in ("start", "end"):
            seconds, rest = divmod(fields[name], 10**9)
            fields[name] = None if fields[name] in _ALWAYS else Epochs([seconds], [rest / 1e9])
        return Finding(**fields)

    def __add__(self, other: Iterable[Finding]) -> "Findings":
        """Both together. A finding that is in both stands once."""
        rows = np.concatenate([self._table, Findings(other)._table])
        firsts = {repr(row): place for place, row in reversed(list(enumerate(rows.tolist())))}
        return self._of(rows[sorted(firsts.values())])

    def __eq__(self, other: object) -> bool:
        return self.to_json() == other.to_json() if isinstance(other, Findings) else NotImplemented

    def __repr__(self) -> str:
        kinds, counts = np.unique(self._table["kind"], return_counts=True)
        listed = ", ".join(f"{count} {kind}" for kind, count in zip(kinds, counts, strict=True))
        return f"<Findings: {listed or 'none'}>"


def report(found: Finding | Iterable[Finding]) -> None:
    """Add findings to the product of the chain that is running. Any step may call it.

    Those above the level "info" are also issued as a `DataWarning`.

    Args:
        found: One finding, or several.

    Examples:
        >>> from goceframes.missions import goce
        >>> from goceframes.quality import Finding, report
        >>> from goceframes.simulation import GoceSimulator
        >>> class Manoeuvre:
        ...     def apply(self, gradients, context):
        ...         report(Finding("manoeuvre", start=gradients.epochs[10]))
        ...         return gradients
        >>> flight = GoceSimulator(duration="5 min").run()
        >>> chain = goce.chain().with_step(Manoeuvre(), after="gradients")
        >>> chain.run(flight.measurements, flight.calibration).findings.where(kind="manoeuvre")
        <Findings: 1 manoeuvre>
    """
    findings = Findings([found] if isinstance(found, Finding) else found)
    for collector in COLLECTORS.get():
        collector.append(findings)
    for text in dict.fromkeys(map(str, findings[findings.column("level") != "info"])):
        warnings.warn(text, DataWarning, stacklevel=2)


def inherit(findings: Findings, source: str = "") -> None:
    """Take over the `findings` of an input called `source`. Only its doubts are told again."""
    for collector in COLLECTORS.get():
        collector.append(findings)
    for text in dict.fromkeys(map(str, findings.where(level="doubt"))):
        warnings.warn(f"{source or 'the input'} is doubtful: {text}", DataWarning, stacklevel=2)


class Collected:
    """What has been reported within a `collecting` block."""

    def __init__(self) -> None:
        self.parts: list[Findings | str] = []

    @property
    def findings(self) -> Findings:
        """The findings so far. A plain warning of ours is one of the kind "warning"."""
        rows = (
            Findings([Finding("warning", part, level="warning")]) if isinstance(part, str) else part
            for part in self.parts
        )
        return Findings() + Findings._of(
            np.concatenate([np.zeros(0, _ROW), *(r._table for r in rows)])
        )


@contextmanager
def collecting() -> Iterator[Collected]:
    """Gather what this thread reports within the block, in the result's ``findings``."""
    collected = Collected()
    token = COLLECTORS.set((*COLLECTORS.get(), collected.parts))
    try:
        yield collected
    finally:
        COLLECTORS.reset(token)
