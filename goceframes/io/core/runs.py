"""Join files that continue each other while they are read, so that a month is in memory once."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import sealed
from goceframes.epochs import Epochs
from goceframes.io.core.contents import Contents
from goceframes.series import Series


class _Run:
    """Series of shared epochs, in buffers that grow in place."""

    def __init__(self, first: Contents, series: Mapping[str, Series]) -> None:
        self._first = attrs.evolve(first, items={name: one[[0]] for name, one in series.items()})
        self._buffers = [bytearray() for _ in range(2 + 2 * len(series))]
        self._sources: list[str] = []
        self.end = 0

    def add(self, source: str, series: Mapping[str, Series]) -> None:
        epochs = next(iter(series.values())).epochs
        arrays: list[Any] = [epochs.seconds, epochs.fraction]
        arrays += [array for one in series.values() for array in (one.values, one.valid)]
        for buffer, array in zip(self._buffers, arrays, strict=True):
            buffer += array.tobytes()
        self._sources.append(source)
        self.end = epochs.nanoseconds[-1]

    def contents(self) -> Contents:
        seconds, fraction, *columns = self._buffers
        epochs = Epochs(sealed(np.frombuffer(seconds, np.int64)), sealed(np.frombuffer(fraction)))
        items = {}
        pairs = zip(self._first.items(), columns[::2], columns[1::2], strict=True)
        for (name, like), values, valid in pairs:
            numbers = sealed(np.frombuffer(values).reshape(-1, *like.values.shape[1:]))
            items[name] = like.with_values(numbers, np.frombuffer(valid, bool), epochs=epochs)
        source = " to ".join(dict.fromkeys([self._sources[0], self._sources[-1]]))
        return attrs.evolve(self._first, source=source, records=len(epochs), items=items)


def in_runs(parts: Iterable[Contents], name: str) -> list[Contents]:
    """The `parts`, with the series `name` and those of its epochs moved into longer contents.

    A run goes on while files of one kind, satellite and axes follow each other in time. Each
    file stays in the result, with its other items and without records, for what it states.
    """
    kept: list[Contents | _Run] = []
    latest: dict[tuple[str, ...], _Run] = {}
    for part in parts:
        every = part.of_type(Series)
        if not len(every.get(name, ())):
            kept.append(part)
            continue
        epochs = every[name].epochs
        series = {key: one for key, one in every.items() if one.epochs == epochs}
        stated = [str(part.attributes.get(key)) for key in ("satellite", "axes")]
        like = (part.kind, *stated, *series, *(one.title for one in series.values()))
        if like not in latest or latest[like].end >= epochs.nanoseconds[0]:
            latest[like] = _Run(part, series)
            kept.append(latest[like])
        latest[like].add(part.source, series)
        rest = {key: item for key, item in part.items() if key not in series}
        kept.append(attrs.evolve(part, records=0, items=rest))
    return [one.contents() if isinstance(one, _Run) else one for one in kept]
