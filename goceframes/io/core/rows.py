"""The one place where the records of a file are put in order, flagged and counted."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from goceframes._values.records import frozen_array, sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import Frame
from goceframes.io.core.files import readable
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats
from goceframes.rotation import TOLERANCE, Order
from goceframes.series import (
    FlagSeries,
    QuaternionSeries,
    ScalarSeries,
    Series,
    TensorSeries,
    VectorSeries,
)

S = TypeVar("S", bound=Series)

_FILL_VALUE = 1e30
_FEW_DIGITS = 1.5e-4
"""How far from one the norm of a quaternion with four printed digits can be."""
_SCALE_ERROR = 0.01
"""How far from one a shared norm can be. A telemetry's rounded scale factor gives some 0.001."""


@attrs.define
class Report:
    """What a reader had to repair or leave out.

    Attributes:
        duplicates: Records dropped because their epoch came before.
        conflicts: Those among them whose values differed from the record that was kept.
        unsorted: Places where time ran backwards; the records were sorted.
        non_finite: Records flagged invalid for holding NaN or infinity.
        placeholders: Records flagged invalid for holding a filler such as a zero quaternion.
        cut_short: Incomplete last records, which were dropped.
        declared_records: The header's count, if that is not the number found.
        notes: Anything else.
    """

    duplicates: int = 0
    conflicts: int = 0
    unsorted: int = 0
    non_finite: int = 0
    placeholders: int = 0
    cut_short: int = 0
    declared_records: int | None = None
    notes: list[str] = attrs.Factory(list)

    def _counts(self) -> dict[str, int]:
        return {
            k: v for k, v in attrs.asdict(self).items() if k not in ("declared_records", "notes")
        }

    def expect(self, declared: int | None, found: int) -> None:
        """Note if the count of records `declared` in a header is not the number `found`."""
        if declared is not None and declared != found:
            self.declared_records = declared
            self.notes.append(f"the header counts {declared} records, but {found} were found")

    def absorb(self, other: "Report", name: str) -> None:
        """Add the counts and notes of `other`, which is the report on the file `name`."""
        for key, count in other._counts().items():
            setattr(self, key, getattr(self, key) + count)
        self.notes += [readable(f"{name}: {note}") for note in other.notes]

    def findings(self) -> list[str]:
        """One phrase for each finding."""
        counts = [f"{key.replace('_', ' ')}: {n}" for key, n in self._counts().items() if n]
        return counts + self.notes


def _usual_norm(norms: Floats) -> float:
    """One, unless most of three or more quaternions have another norm that is close to it."""
    if len(norms) < 3 or np.mean(np.abs(norms - 1) <= _FEW_DIGITS) >= 0.5:
        return 1.0
    median = float(np.median(norms))
    return median if abs(median - 1) <= _SCALE_ERROR else 1.0


class Rows:
    """Records at `epochs` as they stand in a file. It makes their series, sorted and flagged.

    `numbers` are the columns that tell duplicates apart. Of several records at one epoch, the
    first is kept, unless it is not `valid` or not finite and a later one is.
    """

    def __init__(
        self, epochs: Epochs, report: Report, numbers: Floats, valid: Bools | None = None
    ) -> None:
        self._report, self.epochs = report, epochs
        self._order: Any = slice(None)
        usable = np.ones(len(epochs), bool) if valid is None else valid
        if not epochs.increasing:
            times, numbers = epochs.nanoseconds, numbers.reshape(len(epochs), -1)
            order = np.lexsort((~(usable & np.isfinite(numbers).all(axis=1)), times))
            first = np.append(True, np.diff(times[order]) > 0)
            self._order = order[first]
            kept, dropped = (
                numbers[self._order[np.cumsum(first)[~first] - 1]],
                numbers[order[~first]],
            )
            differ = (kept != dropped) & (np.isfinite(kept) & np.isfinite(dropped))
            report.unsorted += int(np.sum(np.diff(times) < 0))
            report.duplicates += len(dropped)
            report.conflicts += int(np.sum(differ.any(axis=1)))
            self.epochs = epochs[self._order]
        self._valid, self._counted = usable[self._order], np.zeros(len(self.epochs), bool)

    def take(self, values: Any, placeholder: Any = None) -> tuple[Floats, Bools]:
        """A column in order, and where it is valid. Each faulty record is counted once."""
        ordered: Floats = frozen_array(values[self._order])
        filler = np.zeros(len(ordered), bool) if placeholder is None else placeholder[self._order]
        finite = np.ones(len(ordered), bool)
        if ordered.size and not -_FILL_VALUE < ordered.min() <= ordered.max() < _FILL_VALUE:
            size = np.abs(ordered).max(axis=tuple(range(1, ordered.ndim)))
            finite = np.isfinite(size)
            filler = filler | (finite & (size >= _FILL_VALUE))
            ordered = ordered.copy()
            ordered[filler | ~finite] = np.nan
        fresh = self._valid & ~self._counted
        self._report.non_finite += int(np.count_nonzero(fresh & ~finite))
        self._report.placeholders += int(np.count_nonzero(fresh & filler))
        self._counted |= filler | ~finite
        return sealed(ordered), self._valid & finite & ~filler

    def attitude(
        self,
        values: Floats,
        order: Order,
        source: type[Frame],
        target: type[Frame],
        placeholder: Any = None,
    ) -> QuaternionSeries[Any, Any]:
        """Quaternions. Four zeros are a placeholder, and a norm unlike the others is invalid."""
        zero = quaternions.norm(values) == 0
        q, valid = self.take(values, zero if placeholder is None else zero | placeholder)
        norm = np.where(valid, quaternions.norm(q), 1.0)
        usual = _usual_norm(norm[valid])
        if (damaged := valid & (np.abs(norm - usual) > _FEW_DIGITS)).any():
            first, count, total = int(np.argmax(damaged)), damaged.sum(), valid.sum()
            example = f"the quaternion at {self.epochs[first]} has norm {norm[first]:.6g}, not 1"
            if 2 * count > total:
                raise InputError(
                    f"{example}, and {count} of {total} are so; check the columns and their scale"
                )
            self._report.notes.append(
                f"{count} of {total} quaternions have a wrong norm, and are invalid ({example})"
            )
            valid, norm = valid & ~damaged, np.where(damaged, 1.0, norm)
        if np.any(np.abs(norm - 1) > TOLERANCE):
            which = "with under six digits" if usual == 1 else f"that share the norm {usual:.6g}"
            self._report.notes.append(f"quaternions {which} were normalised")
            q = q / norm[:, None]
        return QuaternionSeries(
            self.epochs, q, order=order, source=source, target=target, valid=valid
        )

    def quantity(
        self,
        values: Floats,
        unit: str,
        frame: type[Frame] | None = None,
        placeholder: Any = None,
    ) -> Any:
        """Scalars, or with a `frame` vectors or tensors."""
        numbers, valid = self.take(values, placeholder)
        if frame is None:
            return ScalarSeries(self.epochs, numbers, unit=unit, valid=valid)
        kind = VectorSeries if numbers.ndim == 2 else TensorSeries
        return kind(self.epochs, numbers, frame=frame, unit=unit, valid=valid)

    def flags(self, words: Any, bits: Mapping[str, int]) -> FlagSeries:
        """Quality words, which stay readable where the record is invalid."""
        return FlagSeries(self.epochs, words[self._order], bits=bits)


def merge(parts: Sequence[S], report: Report) -> S:
    """One series from pieces in any order. Where they overlap, the earlier piece holds."""
    for part in parts:
        parts[0].require_like(part)
    if len(parts) == 1:
        return parts[0]
    values, valid = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("values", "valid")
    )
    found = Report()
    rows = Rows(Epochs.concatenate([part.epochs for part in parts]), found, values, valid)
    report.duplicates += found.duplicates
    report.conflicts += found.conflicts
    whole: S = parts[0].with_values(
        sealed(values[rows._order]), valid[rows._order], epochs=rows.epochs
    )
    return whole
