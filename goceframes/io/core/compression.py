"""Undo gzip, bzip2, xz and Unix compress, a bounded piece at a time."""

import bz2
import gzip
import lzma
import re
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO
from typing import Any, Protocol

from goceframes.errors import InputError

PIECE_BYTES = 2**18
_XZ_MEMORY_BYTES = 2**30
_MAX_LZW_BYTES = 2**30
_LZW_WINDOWS = (2**20, 2**28)


class Readable(Protocol):
    """A stream of bytes."""

    def read(self, size: int, /) -> bytes:
        """Up to `size` bytes; none at the end."""


class DamagedError(Exception):
    """A compressed stream or an archive breaks its format. `blame` words the message."""


class Pieces:
    """A stream made of pieces of any size."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._current = pieces, BytesIO()

    def read(self, size: int) -> bytes:
        """`size` bytes, or all that is left."""
        parts = [self._current.read(size)]
        while (size := size - len(parts[-1])) and (piece := next(self._pieces, None)) is not None:
            self._current = BytesIO(piece)
            parts.append(self._current.read(size))
        return b"".join(parts)


def _gzip(packed: Any) -> Iterator[bytes]:
    with gzip.GzipFile(fileobj=packed, mode="rb") as file:
        yield from iter(partial(file.read, PIECE_BYTES), b"")


def _streams(new_decoder: Callable[[], Any], packed: Readable) -> Iterator[bytes]:
    """Each stream in turn. `BZ2File` and `LZMAFile` would end silently at a damaged one."""
    data = b""
    while data := data or packed.read(PIECE_BYTES):
        if not (data := data.lstrip(b"\0")):  # padding
            continue
        decoder = new_decoder()
        while not decoder.eof:
            if decoder.needs_input and not (data := data or packed.read(PIECE_BYTES)):
                raise DamagedError("it is cut short")
            try:
                piece, data = decoder.decompress(data, PIECE_BYTES), b""
            except (OSError, lzma.LZMAError) as error:
                raise DamagedError(error) from error
            yield piece
        data = decoder.unused_data


def undo_bzip2(packed: Readable) -> Iterator[bytes]:
    """The content of a bzip2 stream."""
    return _streams(bz2.BZ2Decompressor, packed)


def _xz(packed: Readable) -> Iterator[bytes]:
    return _streams(partial(lzma.LZMADecompressor, memlimit=_XZ_MEMORY_BYTES), packed)


class _Window:
    """Keeps `size` bytes from `start` on of what is written, and then stops the writer."""

    def __init__(self, start: int, size: int) -> None:
        self.kept, self._skip, self._size = BytesIO(), start, size

    def write(self, data: bytes) -> int:
        self.kept.write(data[self._skip :])
        self._skip = max(self._skip - len(data), 0)
        if self.kept.tell() >= self._size:
            raise BufferError
        return len(data)


def _lzw(packed: Readable) -> Iterator[bytes]:
    """The decoder cannot pause, so it starts again for each of ever larger windows."""
    import ncompress

    whole = BytesIO()
    while piece := packed.read(PIECE_BYTES):
        whole.write(piece)
        if whole.tell() > _MAX_LZW_BYTES:
            raise InputError("a .Z file is over the limit of 1 GiB; unpack it")
    (size, largest), start, more = _LZW_WINDOWS, 0, True
    while more:
        window = _Window(start, size)
        try:
            ncompress.decompress(whole.getvalue(), window)
            more = False
        except BufferError:
            start, size = start + window.kept.tell(), min(4 * size, largest)
        except ValueError as error:
            raise DamagedError("it holds an impossible code") from error
        yield window.kept.getvalue()


_METHODS: dict[bytes, Callable[[Readable], Iterator[bytes]]] = {
    rb"\x1f\x8b": _gzip,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": undo_bzip2,
    rb"\xfd7zXZ\0": _xz,
    rb"\x1f\x9d": _lzw,
}


def decoder_for(head: bytes) -> Callable[[Readable], Iterator[bytes]] | None:
    """What unpacks a stream that starts with `head`, if it is compressed."""
    return next((method for mark, method in _METHODS.items() if re.match(mark, head)), None)
