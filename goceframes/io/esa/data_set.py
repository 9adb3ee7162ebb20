"""Collect the numbers in the records of one Earth Explorer data set."""

from array import array
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from goceframes._values.records import sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.io.core.rows import Report
from goceframes.io.core.tables import number
from goceframes.io.core.unreadable import Unreadable
from goceframes.io.esa.columns import epoch_of, epochs_in, numbers_in
from goceframes.io.xml.skeleton import Run
from goceframes.io.xml.stream import Fields, local, stated_unit, text_of
from goceframes.numerics.arrays import Floats
from goceframes.units import quantity, scalar

Builder = Callable[[Epochs, Floats, Report], dict[str, Any]]

_CELSIUS = ("c", "degc", "celsius")
"""Without blanks and capitals. In a temperature, C is no coulomb."""


@lru_cache(maxsize=256)
def _conversion(name: str, stated: str, unit: str) -> tuple[float, float] | None:
    """The factor and the offset from the `stated` unit of an element, if that is another."""
    if stated in ("", unit) or (unit == "degC" and stated.replace(" ", "").lower() in _CELSIUS):
        return None
    zero, one = (scalar(quantity(x, stated), unit, name) for x in (0.0, 1.0))
    return one - zero, zero


class DataSet:
    """Collects the records of one data set, in the layout that their series will keep.

    `sizes` gives the count of numbers at each path. `build` takes them in the order of `columns`
    and in `units`, which has an entry for each of the first paths; the rest have no unit.
    `usual` is that of `Fields`. A record that cannot be read is counted and left out.
    """

    def __init__(
        self,
        kind: str,
        time: tuple[str, ...],
        sizes: dict[str, int],
        build: Builder,
        units: Sequence[str] = (),
        columns: list[int] | None = None,
        usual: Sequence[str] = (),
    ) -> None:
        self.kind, self.time, self.build = kind, time, build
        self.units = [*units, *[""] * (len(sizes) - len(units))]
        self.fields, self.sizes = Fields(*time, *sizes, usual=usual), list(sizes.values())
        self.columns = columns or list(range(sum(self.sizes)))
        self.seconds, self.fractions, self.numbers = array("q"), array("d"), array("d")
        self.count, self._unreadable, self._last_was_read = 0, Unreadable(), False

    def add(self, record: Any) -> None:
        self.count += 1
        try:
            self._add(record)
            self._last_was_read = True
        except InputError as error:
            self._last_was_read = False
            self._unreadable.add(error, self.count)

    def _add(self, record: Any) -> None:
        elements = self.fields.find(record)
        try:
            whole, fraction = self._epoch(elements[: len(self.time)])
            row: list[float] = []
            values = elements[len(self.time) :]
            for element, size, unit in zip(values, self.sizes, self.units, strict=True):
                row += self._numbers(element, size, unit, unit and stated_unit(element, record))
        except InputError as error:
            raise InputError(f"line {record.sourceline}: {error}") from error
        self.seconds.append(whole + int(fraction))  # forty nines round up to one
        self.fractions.append(fraction % 1)
        self.numbers.fromlist([row[column] for column in self.columns])

    def convert(self, record: Any, run: Run) -> list[Any]:
        """The arrays for `extend`, of a run of records that are like the last one added."""
        if not self._last_was_read:
            raise InputError("an unreadable record is no pattern for others")
        elements, places = self.fields.find(record), list(record.iter())
        texts, timed = [run.text(places.index(element)) for element in elements], len(self.time)
        whole, fractions = epochs_in(texts[:timed])
        rows = numbers_in(texts[timed:], self.sizes)
        parts = np.split(rows, np.cumsum(self.sizes)[:-1])
        for element, part, unit in zip(elements[timed:], parts, self.units, strict=True):
            if change := unit and _conversion(local(element), stated_unit(element, record), unit):
                with np.errstate(all="ignore"):
                    part[:] = part * change[0] + change[1]
        carry = np.trunc(fractions)
        return [
            whole + carry.astype(np.int64),
            fractions - np.floor(fractions),
            rows[self.columns].T,
        ]

    def extend(self, run: Run, arrays: list[Any]) -> None:
        """Add what `convert` has made of a run."""
        self.count += run.records
        collected: list[array[Any]] = [self.seconds, self.fractions, self.numbers]
        for own, more in zip(collected, arrays, strict=True):
            own.frombytes(more.tobytes())

    def _numbers(self, element: Any, size: int, unit: str, stated: str) -> list[float]:
        texts = (text := text_of(element)).split()
        if len(texts) != size:
            raise InputError(f"{local(element)} holds {len(texts)} numbers, not {size}")
        try:
            values = list(map(number if "_" in text else float, texts))
        except ValueError:
            values = [number(text.replace(",", ".")) for text in texts]
        if change := stated and _conversion(local(element), stated, unit):
            return [value * change[0] + change[1] for value in values]
        return values

    def _epoch(self, elements: list[Any]) -> tuple[int, float]:
        texts = [text_of(element) for element in elements]
        if len(texts) == 1 and (unit := stated_unit(elements[0], elements[0])) not in ("", "s"):
            raise InputError(f"the time is in {unit!r}; it must be in s")
        return epoch_of(texts)

    def finish(self, earlier: Epochs | None, report: Report) -> tuple[Epochs, Floats]:
        """Hand over what was collected. The data sets of a file mostly share their epochs."""
        parts = self.seconds, self.fractions, self.numbers
        seconds, fractions, numbers = (sealed(np.frombuffer(p, p.typecode)) for p in parts)
        del self.seconds, self.fractions, self.numbers
        good = self._unreadable.timely(seconds, np.ones(len(seconds), bool))
        self._unreadable.settle(self.count, report)
        own, numbers = Epochs(seconds, fractions), numbers.reshape(len(seconds), -1)
        if not good.all():
            own, numbers = own[good], numbers[good]
        return earlier if earlier and own == earlier else own, numbers
