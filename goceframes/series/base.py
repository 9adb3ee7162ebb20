"""What every series can do: be sliced, flagged, joined and searched for gaps."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, ClassVar, Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from goceframes._values import coercion
from goceframes._values.records import Record, frozen_array, sealed
from goceframes.epochs import Epochs, Scale
from goceframes.errors import FrameMismatchError, InputError
from goceframes.numerics.arrays import Bools, Floats, runs
from goceframes.numerics.interpolation.cadence import GAP as GAP
from goceframes.series import data_arrays, sampling
from goceframes.series.sampling import scattered as scattered
from goceframes.units import QuantityLike

Layout: TypeAlias = tuple[tuple[str, ...], dict[str, str]]
"""The names of the dimensions after the first, and the attributes that label the values."""

_BUILDERS: list[Callable[..., "Series | None"]] = []
"""Each kind's `_labelled`: the inverse of its `_layout`, or None for an array of another kind."""


def validity(valid: ArrayLike | None, count: int) -> Bools:
    """Flags for `count` samples; all true by default. A missing flag is false."""
    flags = sealed(np.ones(count, bool)) if valid is None else coercion.flags(valid, "valid")
    if flags.shape != (count,):
        raise InputError(f"valid must be {count} flags, each true or false")
    return frozen_array(flags, np.bool_)


def usable(valid: ArrayLike | None, count: int, *given: Any) -> Bools:
    """The flags of `validity`, but false where a row of the arrays `given` is masked or missing."""
    flags = validity(valid, count)
    for values in given:
        if (missing := coercion.missing_rows(values, count)).any():
            flags = sealed(flags & ~missing)
    return flags


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class Series(Record, coercion.Labelled):
    """The base of all series: samples at strictly increasing epochs.

    Indexing gives a series of the same kind. ``series[mask]`` keeps the samples where `mask` is
    true; `masked` keeps all, and flags the others as invalid.

    Attributes:
        epochs: When each sample was taken.
        values: Plain SI numbers, one row per epoch, read-only.
        valid: Which samples can be used. The values of the others mean nothing.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries
        >>> epochs = Epochs([0, 1, 2, 3, 4])
        >>> series = ScalarSeries(epochs, [5, 6, 99, 8, 9], unit="m")
        >>> cleaned = series.masked(series.values < 10)
        >>> cleaned.valid.tolist()
        [True, True, False, True, True]
        >>> [cleaned[arc].values.tolist() for arc in cleaned.arcs()]
        [[5.0, 6.0], [8.0, 9.0]]
    """

    epochs: Epochs
    values: Floats
    valid: Bools

    _shape: ClassVar[tuple[int, ...]] = ()
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_labelled" in vars(cls):
            _BUILDERS.append(vars(cls)["_labelled"])

    def _store(self, *given: Any, **fields: Any) -> None:
        """Set and check the fields. The values came from `given`, whose masks count."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        if not isinstance(self.epochs, Epochs):
            raise InputError("a series needs Epochs; make them with Epochs.parse")
        if not self.epochs.increasing:
            index = int(np.argmax(np.diff(self.epochs.nanoseconds) <= 0)) + 1
            raise InputError(
                f"epochs must increase, but sample {index} at {self.epochs[index]} does not; "
                "sort them and drop duplicates"
            )
        shape = (len(self.epochs), *self._shape)
        values = self.values if self.values.size or shape[0] else np.empty(shape)
        if values.shape != shape:
            raise InputError(f"{shape[0]} epochs need values of shape {shape}, not {values.shape}")
        object.__setattr__(self, "values", frozen_array(values))
        object.__setattr__(self, "valid", usable(self.valid, shape[0], *given))
        with np.errstate(invalid="ignore", over="ignore"):  # a sum is finite only if its terms are
            totals = np.einsum("nijkl"[: values.ndim] + "->n", values)
        if (bad := self.valid & ~np.isfinite(totals)).any():
            raise InputError(f"sample {np.argmax(bad)} is not finite; mark it with valid=")

    def _with(self, values: Floats, valid: Bools | None = None, **fields: Any) -> Self:
        """A series like this one that takes over the freshly computed `values`."""
        other = copy(self)
        other._store(values=sealed(values), valid=self.valid if valid is None else valid, **fields)
        return other

    def with_values(
        self, values: ArrayLike, valid: ArrayLike | None = None, *, epochs: Epochs | None = None
    ) -> Self:
        """The same kind, frames and unit with other plain SI numbers, laid out as `values` is.

        The flags stay unless `valid` is given. With other `epochs`, all are valid by default.
        An array that can be written to is copied.
        """
        return self._with_input(values, frozen_array(values), valid, epochs)

    def _with_input(
        self,
        given: Any,
        numbers: Floats,
        valid: ArrayLike | None,
        epochs: Epochs | None,
        **labels: Any,
    ) -> Self:
        coercion.require_order(given, "wxyz" if self._shape == (4,) else "xyz")
        other = copy(self)
        flags = self.valid if valid is None and epochs is None else valid
        epochs = self.epochs if epochs is None else epochs
        other._store(given, epochs=epochs, values=numbers, valid=flags, **labels)
        object.__setattr__(other, "values", other._checked())
        return other

    def _checked(self) -> Floats:
        """The values, if they meet the rules of this kind of series."""
        return self.values

    @property
    def labels(self) -> dict[str, Any]:
        """The frames and the unit."""
        return {k: v for k, v in self._fields().items() if k not in ("epochs", "values", "valid")}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Series) or type(other) is not type(self):
            return NotImplemented
        return (
            self.labels == other.labels
            and self.epochs == other.epochs
            and np.array_equal(self.valid, other.valid)
            and np.array_equal(self.values[self.valid], other.values[other.valid])
        )

    def __len__(self) -> int:
        return len(self.epochs)

    def __iter__(self) -> Iterator[Self]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Self:
        if isinstance(index, int | np.integer):
            index = [index]
        elif isinstance(index, slice) and index.indices(len(self)) == (0, len(self), 1):
            return self
        elif getattr(getattr(index, "dtype", None), "kind", None) == "b":
            index = coercion.flags(index, "a mask")
        return self._with(self.values[index], self.valid[index], epochs=self.epochs[index])

    def during(self, start: Epochs, end: Epochs) -> Self:
        """The samples from `start` up to, but without, `end`."""
        return self[self.epochs.between(start, end)]

    def masked(self, keep: ArrayLike) -> Self:
        """The same samples, invalid wherever `keep` is false."""
        other = copy(self)
        object.__setattr__(other, "valid", sealed(self.valid & validity(keep, len(self))))
        return other

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The `parts` joined in the order of time. A sample that several hold must be equal."""
        if not parts:
            raise InputError("there is nothing to join; give at least one series")
        for part in parts:
            parts[0].require_like(part)
        if len(parts) == 1:
            return parts[0]
        epochs, values, valid = sampling.joined(parts)
        return parts[0]._with(values, valid, epochs=epochs)

    def require_like(self, other: "Series") -> None:
        """Raise unless `other` is of the same kind, frames and unit."""
        if type(other) is not type(self) or other.labels != self.labels:
            ours, theirs = self.labels, other.labels
            frames = any(isinstance(v, type) and theirs.get(k) is not v for k, v in ours.items())
            raise (FrameMismatchError if frames else InputError)(
                f"{self.title} and {other.title} do not go together; "
                + ("their frames differ, so rotate one first" if frames else "convert one first")
            )

    def require_epochs(self, other: "Series") -> None:
        """Raise unless `other` is sampled at the same epochs."""
        ours, theirs = self.epochs, other.epochs
        if ours is not theirs and not np.array_equal(ours.nanoseconds, theirs.nanoseconds):
            raise InputError(
                f"the epochs differ: {ours!r} and {theirs!r}; "
                "bring one series to the other's epochs with .interpolate"
            )

    def gaps(self, max_gap: QuantityLike | None = None) -> Bools:
        """For each step from one epoch to the next, whether it is a gap.

        A gap is longer than `max_gap`, or by default over 1.5 times as long as the steps nearby.
        """
        return sampling.gaps(self.epochs, max_gap)

    def arcs(self, max_gap: QuantityLike | None = None) -> list[slice]:
        """The rows of each arc: a run of valid samples with none of the `gaps` over `max_gap`."""
        return runs(self.valid, self.gaps(max_gap))

    @property
    def title(self) -> str:
        """The kind with its frames and unit, as messages name it."""
        return f"{type(self).__name__}({', '.join(map(str, self.labels.values()))})"

    def __repr__(self) -> str:
        return f"<{self.title}: {len(self)} samples, {self.valid.sum()} valid, {self.epochs}>"

    def _rows(self) -> list[tuple[str, str]]:
        heading = {(3,): "x, y, z", (4,): "w, x, y, z", (3, 3): "rows and columns x, y, z"}
        return [("epoch", heading.get(self._shape, "value"))] + [
            (str(self.epochs[row]), np.array2string(self.values[row]) if valid else "invalid")
            for row, valid in enumerate(self.valid[:3].tolist())
        ]

    def _layout(self) -> Layout:
        raise InputError(f"a {type(self).__name__} has no labelled form; convert its parts instead")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        """A copy of the plain SI values, with NaN where they are invalid."""
        if copy is False or (dtype is not None and np.dtype(dtype).kind not in "fcO"):
            raise InputError("a series converts to a new array of floats only; see also .values")
        numbers = np.array(self.values, dtype, order="C")
        numbers[~self.valid] = np.nan
        return numbers

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        """NumPy's functions see a series as `np.asarray` does."""
        return function(
            *_as_arrays(args), **dict(zip(kwargs, _as_arrays(kwargs.values()), strict=True))
        )

    def to_xarray(self) -> Any:
        """An `xarray.DataArray` with the exact epochs, flags and labels; NaN where invalid."""
        return data_arrays.pack(self.epochs, np.asarray(self), self.valid, *self._layout())

    def to_pandas(self, scale: Scale) -> Any:
        """A pandas table, or one column of scalars, by dates in `scale`; NaN where invalid."""
        return data_arrays.table(self.epochs, scale, np.asarray(self), *self._layout())

    @classmethod
    def from_xarray(cls, array: Any) -> Self:
        """The series in an `array` that `to_xarray` made. A row with a NaN is invalid."""
        series = assemble(*data_arrays.unpack(array))
        if not isinstance(series, cls):
            raise InputError(f"the array holds a {series.title}, not a {cls.__name__}")
        return series


def _as_arrays(items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        if isinstance(item, list | tuple | deque):
            parts = _as_arrays(item)
            yield tuple(parts) if isinstance(item, tuple) else list(parts)
        else:
            yield np.asarray(item) if isinstance(item, Series) else item


def label(labels: Mapping[str, Any], name: str) -> Any:
    """The text of an attribute that must be there."""
    if not isinstance(labels.get(name), str):
        raise InputError(f"the attribute {name!r} is missing; state it as text")
    return labels[name]


def assemble(
    epochs: Epochs, values: NDArray[Any], labels: Mapping[str, Any], valid: NDArray[Any] | None
) -> Series:
    """The series of the kind that the shape of `values` and the attributes `labels` call for."""
    built = (build(epochs, values, labels, valid) for build in _BUILDERS)
    return next(series for series in built if series is not None)
