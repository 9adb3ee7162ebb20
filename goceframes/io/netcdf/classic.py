"""The three classic formats of netCDF (CDF-1, CDF-2 and CDF-5), with the interface of `Hdf5Group`.

SciPy's reader lacks CDF-5, and trusts the sizes in the header.
"""

import math
import os
from collections.abc import Callable
from typing import IO, Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from goceframes.numerics.arrays import blocks

T = TypeVar("T")

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_MAX_ENTRIES = 8192
_BLOCK_BYTES = 2**22


@attrs.define
class _Variable:
    """Its rows start at `begin`, and lie `stride` bytes apart."""

    stream: IO[bytes]
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    dtype: np.dtype[Any]
    begin: int
    stride: int = 0
    chunks: None = None

    @property
    def row_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize

    def __getitem__(self, index: tuple[slice, ...]) -> NDArray[Any]:
        rows = range(self.shape[0])[index[0]]
        parts = [np.empty((0, *self.shape[1:]), self.dtype)[:, *index[1:]]]
        for part in blocks(len(rows), max(1, _BLOCK_BYTES // max(self.stride, 1))):
            some = rows[part]
            self.stream.seek(self.begin + some.start * self.stride)
            data = self.stream.read((len(some) - 1) * self.stride + self.row_bytes)
            raw = np.ndarray((len(some), self.row_bytes), np.uint8, data, strides=(self.stride, 1))
            values = raw.copy().view(self.dtype).reshape(len(some), *self.shape[1:])
            parts.append(values[:, *index[1:]])
        return np.concatenate(parts)


class ClassicFile:
    """The header of a file, and its variables for reading. Damage is a `ValueError`."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._size = stream, stream.seek(0, os.SEEK_END)
        stream.seek(0)
        self._version = self._bytes(4)[3]
        self._records = self._count()
        self._dimensions = self._list(_DIMENSIONS, lambda: (self._name(), self._count()))
        self.attrs = self._attributes()
        self.groups: dict[str, Any] = {}
        self._interleaved: list[_Variable] = []
        self.variables = dict(self._list(_VARIABLES, lambda: (self._name(), self._variable())))
        # The variables along the unlimited dimension take turns, each padded unless it is alone.
        sizes = [variable.row_bytes for variable in self._interleaved]
        record = sum(sizes) if len(sizes) == 1 else sum(size + -size % 4 for size in sizes)
        for variable in self._interleaved:
            variable.stride = record
        for name, variable in self.variables.items():
            rows = math.prod(variable.shape[:1])
            end = variable.begin + (rows - 1) * variable.stride + variable.row_bytes
            if rows and end > self._size:
                raise ValueError(f"it ends before the values of {name} do")

    def _bytes(self, count: int) -> bytes:
        if self._stream.tell() + count > self._size:
            raise ValueError("it ends within its header")
        return self._stream.read(count + -count % 4)[:count]

    def _number(self, width: int) -> int:
        return int.from_bytes(self._bytes(width), "big")

    def _count(self) -> int:
        return self._number(8 if self._version == 5 else 4)

    def _name(self) -> str:
        return self._bytes(self._count()).decode(errors="replace")

    def _type(self) -> np.dtype[Any]:
        if (code := self._number(4)) not in _TYPES:
            raise ValueError(f"{code} is no type of netCDF")
        return np.dtype(f">{_TYPES[code]}")

    def _list(self, tag: int | None, entry: Callable[[], T]) -> list[T]:
        tagged = tag is None or self._number(4) in (0, tag)
        if not tagged or (count := self._count()) > _MAX_ENTRIES:
            raise ValueError("its header is garbled")
        return [entry() for _ in range(count)]

    def _attributes(self) -> dict[str, Any]:
        def value() -> Any:
            kind = self._type()
            data = self._bytes(self._count() * kind.itemsize)
            return data.rstrip(b"\0") if kind.kind == "S" else np.frombuffer(data, kind)

        return dict(self._list(_ATTRIBUTES, lambda: (self._name(), value())))

    def _variable(self) -> _Variable:
        dimensions = self._list(None, lambda: self._dimensions[self._count()])
        labels, kind = self._attributes(), self._type()
        self._count()  # the size in bytes, which follows from the shape
        begin = self._number(4 if self._version == 1 else 8)
        names = tuple(name for name, _ in dimensions)
        shape = tuple(size or self._records for _, size in dimensions)
        variable = _Variable(self._stream, names, shape, labels, kind, begin)
        variable.stride = variable.row_bytes
        if dimensions and dimensions[0][1] == 0:
            self._interleaved.append(variable)
        return variable
