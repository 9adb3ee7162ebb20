"""Open netCDF files, so that neither damage nor a full disk stops the process.

HDF5 reaches the disk only through the streams here: by itself it loops for ever on some damage,
and crashes when a write fails.
"""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from goceframes.errors import InputError
from goceframes.io.core.files import PathLike, replacing
from goceframes.io.netcdf.classic import SIGNATURES, ClassicFile

_HEAP = b"GCOL\x01\0\0\0"


class _Stream:
    """What h5py needs of a file for reading."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def seek(self, place: int, whence: int = os.SEEK_SET) -> int:
        return int(self._stream.seek(place, whence))

    def tell(self) -> int:
        return int(self._stream.tell())

    def read(self, size: int = -1) -> bytes:
        return bytes(self._stream.read(size))

    def readinto(self, buffer: Any) -> int:
        """HDF5 expects zeros beyond the end of the file, which h5py does not see to."""
        rest = memoryview(buffer).cast("B")
        size = len(rest)
        while rest and (count := self._stream.readinto(rest)):
            rest = rest[count:]
        rest[:] = bytes(len(rest))
        return size


class _CheckedHeaps(_Stream):
    """A stream that checks each of HDF5's heaps of text, which have no checksum, as it is read."""

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer)
        if bytes(memoryview(buffer)[:8]) == _HEAP:
            self._check(start)
            self.seek(start + count)
        return count

    def _number(self, place: int, width: int) -> int:
        self.seek(place)
        return int.from_bytes(self.read(width), "little")

    def _check(self, start: int) -> None:
        """Each entry has 16 bytes with its index and size. That of free space includes them."""
        place, end = start + 16, start + self._number(start + 8, 8)
        while place + 16 <= end:
            size = self._number(place + 8, 8)
            step = 16 + size + -size % 8 if self._number(place, 2) else size
            if not 16 <= step <= end - place:
                raise ValueError("a heap of text is garbled")
            place += step


@contextmanager
def opened(source: Any) -> Iterator[Any]:
    """A path or a stream, for reading. Any failure within the block is an `InputError`."""
    try:
        with ExitStack() as stack:
            is_path = isinstance(source, str | os.PathLike)
            yield _netcdf(stack.enter_context(open(source, "rb")) if is_path else source, stack)
    except InputError:
        raise
    except MemoryError as error:
        raise InputError("its values do not fit into memory; split the file") from error
    except Exception as error:  # HDF5 reports damage through many unrelated types
        raise InputError(
            f"the netCDF file is damaged ({error}); write or fetch it again"
        ) from error


def _netcdf(stream: IO[bytes], stack: ExitStack) -> Any:
    stream.seek(0)
    if stream.read(4) in SIGNATURES:
        return ClassicFile(stream)
    import h5py  # only when needed: HDF5 costs start-up time and memory

    from goceframes.io.netcdf.hdf5 import Hdf5Group

    return Hdf5Group(stack.enter_context(h5py.File(_CheckedHeaps(stream), "r")))


def size_of(source: Any) -> int:
    """The bytes of what `opened` takes."""
    is_path = isinstance(source, str | os.PathLike)
    return os.path.getsize(source) if is_path else int(source.seek(0, os.SEEK_END))


class _DeferredFailure(_Stream):
    """A file that records a failure to write, and carries on in memory so that HDF5 can close."""

    failure: OSError | None = None

    def _continue_in_memory(self, error: OSError) -> None:
        place = self.tell()
        self.seek(0)
        self.failure, self._stream = error, io.BytesIO(self.read())
        self.seek(place)

    def write(self, data: Any) -> None:
        rest = memoryview(data).cast("B")
        while rest:
            try:
                rest = rest[self._stream.write(rest) :]
            except OSError as error:
                self._continue_in_memory(error)

    def truncate(self, size: int) -> None:
        try:
            self._stream.truncate(size)
        except OSError as error:
            self._continue_in_memory(error)

    def flush(self) -> None:
        self._stream.flush()


@contextmanager
def created(path: PathLike) -> Iterator[Any]:
    """An `h5py.File` that becomes `path` only if all of it reaches the disk."""
    import h5py

    with replacing(path) as temporary, temporary.open("w+b", buffering=0) as raw:
        stream = _DeferredFailure(raw)
        try:
            with h5py.File(stream, "w", track_order=True) as file:
                yield file
        finally:
            if stream.failure:
                raise stream.failure
