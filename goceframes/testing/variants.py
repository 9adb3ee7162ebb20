"""The same input cut, damaged or signed otherwise, whatever records its series lie in."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from goceframes._values.records import Record
from goceframes.epochs import Epochs
from goceframes.numerics.arrays import Bools
from goceframes.series import QuaternionSeries, Series

T = TypeVar("T")
Span = tuple[float, float]
"""A start and an end, in seconds from an origin."""


def parts(value: Any) -> dict[Any, Any]:
    """What a record, a mapping or a sequence holds, by name or place."""
    if isinstance(value, Record) and not isinstance(value, Series | Epochs):
        return attrs.asdict(value, recurse=False)  # type: ignore[arg-type]
    if isinstance(value, Mapping):
        return dict(value)
    return dict(enumerate(value)) if isinstance(value, tuple | list) else {}


def samples(value: Any, epochs: Epochs, name: str) -> Iterator[tuple[str, Epochs, Any]]:
    """Each series and array of flags in `value`, with its name and its epochs."""
    if isinstance(value, Series):
        yield name, value.epochs, value
    elif _are_flags(value):
        yield name, epochs, value
    for key, part in parts(value).items():
        place = f".{key}" if isinstance(key, str) else f"[{key}]"
        yield from samples(part, _epochs_of_flags(value, epochs), name + place)


def _are_flags(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == bool


def _epochs_of_flags(record: Any, otherwise: Epochs) -> Epochs:
    attitude = parts(record).get("attitude")
    return attitude.epochs if isinstance(attitude, Series) else otherwise


def _changed(value: Any, epochs: Any, change: Callable[[Any, Epochs], Any]) -> Any:
    """`value` with ``change(part, its_epochs)`` for each of its `samples`."""
    if isinstance(value, Series):
        return change(value, value.epochs)
    if _are_flags(value):
        return change(value, epochs)
    old, epochs = parts(value), _epochs_of_flags(value, epochs)
    new = {key: _changed(part, epochs, change) for key, part in old.items()}
    if all(new[key] is old[key] for key in old):
        return value
    if isinstance(value, Record):
        return attrs.evolve(value, **new)  # type: ignore[misc]
    return new if isinstance(value, Mapping) else tuple(new.values())


def _each_series(value: T, change: Callable[[Series], Series]) -> T:
    result: T = _changed(value, None, lambda one, _: one if _are_flags(one) else change(one))
    return result


def inside(epochs: Epochs, origin: Epochs, *spans: Span) -> Bools:
    """Which epochs lie in one of the spans."""
    times = epochs.since(origin[:1])
    return np.asarray(np.any([(start <= times) & (times < end) for start, end in spans], axis=0))


def cut(value: T, epochs: Epochs, *spans: Span) -> T:
    """Only the samples in `spans`, counted from the first of `epochs`, which bare flags have."""
    result: T = _changed(value, epochs, lambda one, own: one[inside(own, epochs, *spans)])
    return result


def damaged(value: T, origin: Epochs, gap: Span) -> T:
    """With a gap, an invalid second, and two invalid spans with an arc of 5 s between them."""
    kept = cut(value, origin, (-np.inf, gap[0]), (gap[1], np.inf))
    lost = (69.6, 70.6), (90.6, 100.6), (105.6, 125.6)
    return _each_series(kept, lambda one: one.masked(~inside(one.epochs, origin, *lost)))


def with_invalid(value: T, *, nan: bool) -> T:
    """With NaN in every invalid sample, or else with numbers that are far off."""

    def fill(series: Series) -> Series:
        values = series.values.copy()
        far = 0.5 if isinstance(series, QuaternionSeries) else 1e3
        values[~series.valid] = np.nan if nan else far
        return series.with_values(values)

    return _each_series(value, fill)


def with_signs_changed(value: T) -> T:
    """With every third quaternion negated, which is the same attitude."""

    def flip(series: Series) -> Series:
        if not isinstance(series, QuaternionSeries):
            return series
        signs = np.where(np.arange(len(series)) % 3, 1.0, -1.0)
        return series.with_values(series.values * signs[:, None])

    return _each_series(value, flip)
