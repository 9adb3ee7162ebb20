"""One group of a netCDF file as a table: a row for each epoch, and the rest in our order."""

import math
import zlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from goceframes._values.records import sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.io.core.files import within
from goceframes.io.core.tables import whole_numbers
from goceframes.io.netcdf import dimensions
from goceframes.io.netcdf.encoding import decoded, plain, time_axis
from goceframes.numerics.arrays import Bools, blocks

MAX_ROWS = 300_000_000
MAX_COLUMNS = 64
FREE_BYTES, MAX_EXPANSION = 2**28, 100
"""Beyond `FREE_BYTES`, a file's values may take at most this multiple of its size."""

_BLOCK = 2**18
_SECONDS = ("s", "sec", "second", "seconds", "1", "")
_TIME_TOLERANCE = 1e-5  # s; `time` is one float, which other programs encode again


@attrs.define
class Allowance:
    """The memory that the values of a file may take, however they are compressed or left out."""

    file_bytes: int
    _taken: int = 0

    def take(self, count: int) -> None:
        """Set `count` bytes aside, or refuse the file."""
        self._taken += count
        if self._taken > max(FREE_BYTES, MAX_EXPANSION * self.file_bytes):
            raise InputError(
                f"it declares {self._taken >> 20} MiB of values, over the limit of "
                f"{FREE_BYTES >> 20} MiB or {MAX_EXPANSION} times the file's size; "
                "split the file, or store it without compression"
            )


class Variable:
    """A stored variable of either family of formats."""

    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.dimensions: tuple[str, ...] = stored.dimensions
        self.shape: tuple[int, ...] = stored.shape

    @cached_property
    def labels(self) -> dict[str, Any]:
        """Its attributes."""
        return plain(self.stored.attrs)

    def read(self, along: str, rows: slice = slice(None)) -> NDArray[Any]:
        """The stored values, with `rows` of the dimension `along`."""
        index = tuple(rows if name == along else slice(None) for name in self.dimensions)
        return np.asarray(self.stored[index])


class Table:
    """The variables of a group. Only their sizes are looked at until `select` is called.

    Attributes:
        notes: What could not be read, or was read on an assumption.
    """

    epochs: Epochs

    def __init__(self, group: Any, allowance: Allowance, root: Any = None) -> None:
        shared = {} if root is None else root.variables
        self._inherited = {name: Variable(shared[name]) for name in shared}
        self.variables = {name: Variable(stored) for name, stored in group.variables.items()}
        self.notes: list[str] = []
        self._timed: Bools | slice = slice(None)
        self._labels: dict[str, dict[str, list[str]]] = {}
        seconds = self.variable("gps_seconds")
        if len(seconds.shape) != 1:
            raise InputError("gps_seconds needs one dimension; select epochs with a list or slice")
        self.along, self.count = seconds.dimensions[0], seconds.shape[0]
        self._rows = slice(0, self.count)
        if self.count > MAX_ROWS:
            raise InputError(
                f"{self.count} epochs are over the limit of {MAX_ROWS}; split the file"
            )
        for name, variable in (self._inherited | self.variables).items():
            if math.prod(self.inner_shape(variable)) <= MAX_COLUMNS:
                chunk = math.prod(variable.stored.chunks or ())
                with within(name):
                    width = max(8, variable.stored.dtype.itemsize)
                    allowance.take(width * max(math.prod(variable.shape), chunk))

    def variable(self, name: str) -> Variable:
        """A variable that must be there."""
        if name not in self.variables:
            found = ", ".join(self.variables)
            raise InputError(f"the variable {name} is missing; there are: {found or 'none'}")
        return self.variables[name]

    def inner_shape(self, variable: Variable) -> tuple[int, ...]:
        """Its sizes beside that of the epochs."""
        sizes = zip(variable.dimensions, variable.shape, strict=True)
        return tuple(size for name, size in sizes if name != self.along)

    def seconds(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """`gps_seconds` in blocks, each with its first row. Those that are missing are NaN."""
        for part in blocks(self.count, _BLOCK):
            yield part.start, self._seconds(part)

    def _seconds(self, rows: slice) -> NDArray[Any]:
        variable = self.variable("gps_seconds")
        stored, units = variable.read(self.along, rows), variable.labels.get("units", "s")
        with within("gps_seconds"):
            seconds = decoded(stored, variable.labels)
            if units not in _SECONDS and time_axis(units) != (1, 0):
                raise InputError(f"its units are {units!r}; store seconds since 1980-01-06")
            coarse = stored.dtype.kind == "f" and stored.dtype.itemsize < 8
            if coarse and np.any(np.abs(stored) > 2 ** (np.finfo(stored.dtype).nmant + 1)):
                raise InputError(
                    f"as {stored.dtype.name} it has lost digits, so the epochs are wrong; "
                    "write the file again from its source, with integers for gps_seconds"
                )
            if stored.dtype.kind == "f" and np.any(np.modf(seconds)[0] > 0):
                raise InputError(
                    "it is not whole, as after averaging or interpolating in another program; "
                    "select rows there, or set gps_seconds and gps_fraction anew"
                )
            if variable.labels.get("scale_factor", 1) != 1:
                raise InputError("packing has cost it digits; write it again as plain integers")
        return seconds

    def select(self, span: tuple[Epochs, Epochs] | None) -> None:
        """Read `epochs`: all of them, or the rows around a span."""
        if span is not None:
            ends: list[int] = []
            for start, some in self.seconds():
                inside = np.flatnonzero((some >= span[0].seconds) & (some <= span[1].seconds))
                ends += (start + inside[[0, -1]]).tolist() if len(inside) else []
            self._rows = slice(ends[0], ends[-1] + 1) if ends else slice(0, 0)
        if (units := self.variable("gps_fraction").labels.get("units", "s")) not in _SECONDS:
            raise InputError(f"gps_fraction: its units are {units!r}; store it in seconds")
        seconds, fraction = self._seconds(self._rows), self.array("gps_fraction")
        if (untimed := np.isnan(seconds) | np.isnan(fraction)).any():
            self.notes.append(f"{np.count_nonzero(untimed)} rows without an epoch are left out")
            self._timed = ~untimed
        with within("gps_seconds and gps_fraction"):
            self.epochs = Epochs(sealed(seconds)[self._timed], fraction[self._timed])
        for name in dict.fromkeys(("time", self.along)):
            if name in self.variables and self.variables[name].dimensions == (self.along,):
                self._check_time(name)

    def _check_time(self, name: str) -> None:
        """Refuse a CF time that was changed, since the epochs would not follow it."""
        variable = self.variables[name]
        units = variable.labels.get("units", "")
        if (axis := time_axis(units)) is None:
            if "since" in str(units):
                self.notes.append(f"{name}, in {units!r}, is not compared with gps_seconds")
            return
        times, (step, origin) = self.array(name), axis
        if axis == (1, 0) and np.array_equal(times, self.epochs.seconds + self.epochs.fraction):
            return
        with np.errstate(over="ignore", invalid="ignore"):
            exact = (self.epochs.seconds - origin) + self.epochs.fraction
            offsets = times * np.float64(step) - exact
            digits = np.finfo(times.dtype if times.dtype.kind == "f" else float).eps
            apart = np.abs(offsets) > _TIME_TOLERANCE + 2 * digits * np.abs(exact)
        if not apart.any():
            return
        if axis == (1, 0) and variable.labels.get("crc32") == checksum(variable.read(self.along)):
            self.notes.append(f"gps_seconds or gps_fraction was edited; {name} is out of date")
            return
        if axis == (1, 0) and "crc32" not in variable.labels:
            self.notes.append(f"{name} differs from gps_seconds and gps_fraction, which are used")
            return
        row = int(np.argmax(apart))
        raise InputError(
            f"{name} is {offsets[row]:.6g} s from the epoch {self.epochs[row]} of gps_seconds and "
            f"gps_fraction; change those likewise, or remove {name}"
        )

    def labels_along(self, dimension: str) -> dict[str, list[str]]:
        """The labels of a dimension, by the variable that holds them."""
        if dimension not in self._labels:
            known = self._inherited | self.variables
            found = self._labels[dimension] = {}
            for name, variable in known.items():
                if variable.dimensions[:1] != (dimension,) or self.along in variable.dimensions:
                    continue
                coordinate = name == dimension or name.removesuffix("_name") in dimensions.LETTERS
                listed = (str(one.labels.get("coordinates", "")).split() for one in known.values())
                if coordinate or any(name in names for names in listed):
                    texts = _texts(variable)
                    if coordinate or dimensions.are_letters(texts):
                        found[name] = texts
        return self._labels[dimension]

    def array(self, name: str, roles: tuple[str, ...] = ()) -> NDArray[Any]:
        """The decoded values as (epoch, *roles), with each role in its usual order."""
        variable = self.variable(name)
        with within(name):
            if variable.dimensions.count(self.along) != 1:
                raise InputError(f"it does not run along {self.along}, as gps_seconds does")
            if math.prod(self.inner_shape(variable)) > MAX_COLUMNS:
                raise InputError(f"it has over {MAX_COLUMNS} values an epoch; remove it")
            axes = self._axes(name, roles)
            values = decoded(variable.read(self.along, self._rows), variable.labels)
            values = self._completed(values.transpose(axes), variable.shape[axes[0]])[self._timed]
            for axis, role in enumerate(roles, 1):
                order = self._order(role, variable.dimensions[axes[axis]], values.shape[axis])
                values = values if order == sorted(order) else values.take(order, axis)
        return sealed(np.ascontiguousarray(values))

    def _completed(self, values: NDArray[Any], stored: int) -> NDArray[Any]:
        """Along an unlimited dimension, the last rows of a variable may not have been written."""
        if stored > self.count:
            raise InputError(f"it has {stored} rows, but gps_seconds {self.count}; correct them")
        lacking = self._rows.stop - self._rows.start - len(values)
        blank = np.full((lacking, *values.shape[1:]), np.nan)
        return np.concatenate([values, blank]) if lacking else values

    def _axes(self, name: str, roles: tuple[str, ...]) -> list[int]:
        variable = self.variables[name]
        inner = [axis for axis, one in enumerate(variable.dimensions) if one != self.along]
        sizes = [(variable.dimensions[axis], variable.shape[axis]) for axis in inner]
        labels = {one: next(iter(self.labels_along(one).values()), None) for one, _ in sizes}
        ways = dimensions.arrangements(roles, sizes, labels)
        if len(ways) > 1 and "pair" in roles:
            found = " and ".join(one for one, _ in sizes)
            self.notes.append(f"the dimensions {found} of {name} are taken for pair and axis")
        return [variable.dimensions.index(self.along), *(inner[place] for place in ways[0])]

    def _order(self, role: str, dimension: str, size: int) -> list[int]:
        labels = self.labels_along(dimension)
        if any(len(one) != size for one in labels.values()):
            raise InputError(f"{dimension} needs {size} labels; correct or remove them")
        # Mere numbers, such as an index that was added later, give way to letters.
        lettered = {name: one for name, one in labels.items() if dimensions.are_letters(one)}
        orders = [dimensions.places(role, dimension, one) for one in (lettered or labels).values()]
        if any(order != orders[0] for order in orders):
            raise InputError(f"the labels {' and '.join(labels)} disagree; remove the wrong ones")
        return orders[0] if orders else []

    def quaternion_order(self, name: str) -> Any:
        """The order of the components in `array`: labels overrule the attribute."""
        variable = self.variables[name]
        dimension = next(one for one in variable.dimensions if one != self.along)
        labels, stated = self.labels_along(dimension), variable.labels.get("order")
        lettered = {key: one for key, one in labels.items() if dimensions.are_letters(one)}
        # We write these labels with the order wxyz, so here the attribute is the later statement.
        if lettered == {"component_name": list("wxyz")} and stated not in ("wxyz", None):
            self.notes.append(f"{name} is read in its order {stated}, not by component_name")
            return stated
        return "wxyz" if lettered else stated

    def flags(self, name: str, roles: tuple[str, ...] = ()) -> Bools:
        """A variable of zeros and ones."""
        result: Bools = whole_numbers(self.array(name, roles), f"{name} =", 0, 1) == 1
        return result

    def validity(self, *names: str) -> Bools | None:
        """Where all of these flags are set, if the group has any. A missing value is not set."""
        flags = [
            whole_numbers(np.nan_to_num(self.array(name)), f"{name} =", 0, 1) == 1
            for name in names
            if name in self.variables
        ]
        return np.logical_and.reduce(flags) if flags else None


def checksum(times: NDArray[Any]) -> str:
    """What shows that the variable `time` is as we wrote it."""
    return f"{zlib.crc32(np.ascontiguousarray(times, '<f8').data):08x}"


def _texts(variable: Variable) -> list[str]:
    """Numbers, strings or the rows of an array of characters."""
    if math.prod(variable.shape) > MAX_COLUMNS**2 or len(variable.shape) > 2:
        return []
    entries = variable.read("").tolist()
    if len(variable.shape) == 2:
        characters = all(isinstance(letter, bytes) for row in entries for letter in row)
        entries = [b"".join(row) for row in entries] if characters else []
    return [one.decode(errors="replace") if isinstance(one, bytes) else str(one) for one in entries]
