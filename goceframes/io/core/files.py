"""Getting bytes in and out: limits, compression, encodings, and errors that name the file."""

import codecs
import errno
import gzip
import lzma
import os
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from goceframes._work import READING, report, task
from goceframes.errors import InputError
from goceframes.io.core.compression import PIECE_BYTES, DamagedError, Pieces, Readable, decoder_for
from goceframes.io.core.unfinished import part_file

PathLike: TypeAlias = str | os.PathLike[str]

MAX_TEXT_BYTES = 2**30
MAX_STREAM_BYTES = 2**32
MAX_LINE_BYTES = 2**20
_HEAD_BYTES = 2**17
_SAMPLE_BYTES = 2**24
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DAMAGED = (
    DamagedError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    gzip.BadGzipFile,
    tarfile.TarError,
    zipfile.BadZipFile,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}


class NoSpaceError(InputError):
    """An output did not fit on its disk. No input is at fault."""


def readable(text: object) -> str:
    """Text that can be printed and stored, even if it holds a file name that is not UTF-8."""
    plain = str(text)
    if plain.isascii():
        return plain
    return re.sub(r"[\ud800-\udfff]+", lambda run: _legacy_letters(run[0]), plain)


def _legacy_letters(escaped: str) -> str:
    """Decode the bytes of a file's name, each of which Python keeps as U+DC00 plus that byte."""
    data = bytes(ord(c) - 0xDC00 if "\udc80" <= c <= "\udcff" else ord("?") for c in escaped)
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _lacks_space(error: Exception) -> bool:
    """Whether the disk is full. HDF5 gives the system's error number in its message only."""
    stated = re.search(r"errno = (\d+)", str(error))
    return (int(stated[1]) if stated else getattr(error, "errno", None)) in _NO_SPACE


@contextmanager
def blame(name: object) -> Iterator[None]:
    """Put the file's name in front of our errors, and turn those of the system into ours."""
    shown = readable(name)
    try:
        yield
    except NoSpaceError:
        raise
    except InputError as error:
        message = readable(error)
        error.args = (message if shown in message.partition(": ")[0] else f"{shown}: {message}",)
        raise
    except _DAMAGED as error:
        cause = readable(error)
        raise InputError(f"{shown}: the archive is damaged ({cause}); fetch it again") from error
    except MemoryError as error:
        raise InputError(f"{shown}: there is not enough memory; take a shorter span") from error
    except (OSError, RuntimeError) as error:
        if _lacks_space(error):
            raise NoSpaceError(
                f"{shown}: there is no space left to write it; free some, or choose another disk"
            ) from error
        if not isinstance(error, OSError):
            raise
        cause = os.strerror(error.errno) if error.errno else readable(error)
        raise InputError(f"{shown}: {cause}; check the path and its permissions") from error


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put a `place` within a file, such as a table or a variable, in front of our errors."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


_WAITING: ContextVar[tuple[ExitStack, list[tuple[Path, Path]]] | None] = ContextVar(
    "waiting", default=None
)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path that becomes `path` only if the block finishes."""
    target = Path(path).resolve()
    with blame(path), ExitStack() as own:
        if target.exists() and not target.is_file():
            raise InputError("this is not a regular file; give the name of a file to write")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = own.enter_context(part_file(target))
        with task(f"Writing {readable(target.name)}"):
            yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if group := _WAITING.get():
            kept, waiting = group
            kept.push(own.pop_all())
            waiting.append((temporary, target))
        else:
            temporary.replace(target)


@contextmanager
def together() -> Iterator[None]:
    """The files that the block writes take their names at its end, or else none does."""
    waiting: list[tuple[Path, Path]] = []
    with ExitStack() as kept:
        kept.callback(_WAITING.reset, _WAITING.set((kept, waiting)))
        yield
        for temporary, target in waiting:
            with blame(target):
                temporary.replace(target)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, all or nothing."""
    with replacing(path) as temporary:
        temporary.write_text(readable(text), "utf-8", newline="\n")


@attrs.frozen
class FileHead:
    """The start of a file, from which its format is recognised.

    Attributes:
        name: The file's name, with its folder or archive.
        data: Its first 128 KiB, with compression undone.
        text: The same as text, with plain line ends, whatever the encoding.
    """

    name: str
    data: bytes = attrs.field(repr=False)
    text: str = attrs.field(repr=False)


class Source:
    """A stream that is read once, whose first bytes can be looked at.

    Attributes:
        path: The file, if the stream holds just its bytes.
        size: The number of bytes, if the file or its archive states it.
        count: The number of bytes read so far.
    """

    def __init__(
        self, name: str, stream: Readable, path: Path | None = None, size: int | None = None
    ) -> None:
        self.name, self._stream, self.path = name, stream, path
        self.size = _size_of(stream) if size is None else size
        self.head: bytes = stream.read(_HEAD_BYTES)
        self._unread, self.count = self.head, 0
        self._packed: Source | None = None

    @property
    def file(self) -> Path | None:
        """The regular file from which this stream, compressed or not, can be read again."""
        stored = self._packed or self
        return stored.path if stored.size else None

    def peek(self) -> FileHead:
        """What a recogniser sees."""
        return FileHead(self.name, self.head, decode(self.head))

    def unzipped(self) -> "Source":
        """The content of a compressed stream, or else this source itself."""
        if (decoder := decoder_for(self.head)) is None:
            return self
        content = Source(self.name, Pieces(decoder(self)))
        content._packed = self
        return content

    def read(self, size: int, limit: int = MAX_STREAM_BYTES) -> bytes:
        """Up to `size` more bytes, unless the whole is known to be over `limit`."""
        if self.size is None and self.count >= _SAMPLE_BYTES:
            self._measure(limit)
        data, self._unread = self._unread[:size], self._unread[size:]
        if len(data) < size:
            data += self._stream.read(size - len(data))
        self.count += len(data)
        report(READING, len(data) if self.path else 0)
        if max(self.count, self.size or 0) > limit:
            amount = f"{limit >> 30} GiB" if limit >> 30 else f"{limit >> 20} MiB"
            raise InputError(f"the content is over the limit of {amount}; split the file")
        return data

    def _measure(self, limit: int) -> None:
        """Find the size of a compressed file that, at its ratio so far, would exceed `limit`."""
        packed = self._packed
        if not (packed and packed.path and packed.size and (decoder := decoder_for(packed.head))):
            return
        if self.count * packed.size > limit * (packed.count - PIECE_BYTES):  # less the read-ahead
            self.size = 0
            with packed.path.open("rb") as file:
                for piece in decoder(file):
                    self.size += len(piece)
                    if self.size > limit:
                        return

    def chunks(self, *, lines: bool, limit: int = MAX_TEXT_BYTES) -> Iterator[bytes]:
        """The bytes in pieces, within the limits on size and, for text, on the length of a line."""
        while chunk := self.read(MAX_LINE_BYTES, limit):
            if lines and len(chunk) == MAX_LINE_BYTES:
                if b"\n" not in chunk and b"\r" not in chunk:
                    raise InputError("a line is over the limit of 1 MiB; the file is damaged")
                if chunk.count(b"\n") > len(chunk) // 5:
                    raise InputError("over 1 MiB of the text is nearly empty lines; it is damaged")
            yield chunk

    def whole(self, *, lines: bool, limit: int = MAX_TEXT_BYTES) -> bytes:
        """All of `chunks`."""
        data = BytesIO()
        data.writelines(self.chunks(lines=lines, limit=limit))
        return data.getvalue()

    def text(self, limit: int = MAX_TEXT_BYTES) -> str:
        """All the text."""
        return decode(self.whole(lines=True, limit=limit))


def _size_of(stream: Any) -> int | None:
    with suppress(AttributeError, OSError):
        status = os.fstat(stream.fileno())
        return status.st_size if stat.S_ISREG(status.st_mode) else None
    return None


def encoding_of(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){4}", data) else None


def decode(data: bytes) -> str:
    """Text with plain line ends. Numbers and keywords are the same in every legacy code page."""
    if encoding := encoding_of(data):
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    if "\r\r" in text:
        text = re.sub(r"(?<!\r)\r+\n", "\n", text)
    for written, plain in {"\r\n": "\n", "\r": "\n", **_TYPOGRAPHY}.items():
        if written[0] in text:
            text = text.replace(written, plain)
    return text.rstrip("\x1a\0")


def check_version(version: Any) -> None:
    """Refuse a file of a format that this release does not know."""
    if version is None:
        raise InputError("the format version is missing; add goceframes_format = 1")
    if str(version).strip() not in ("1", "1.0"):
        raise InputError(
            f"the file has format version {version}, but this release reads version 1; "
            "upgrade goceframes"
        )
