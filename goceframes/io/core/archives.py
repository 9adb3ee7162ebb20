"""The members of tar and ZIP archives, as streams. Nothing is unpacked to the disk."""

import copy
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, NamedTuple, Self

from goceframes.errors import InputError
from goceframes.io.core.compression import PIECE_BYTES, DamagedError, Pieces, Readable, undo_bzip2
from goceframes.io.core.contents import UnknownFormatError
from goceframes.io.core.files import MAX_STREAM_BYTES, Source, blame
from goceframes.io.core.rows import Report

MAX_MEMBERS = 10_000
_CROWDED = f"the archive is over {MAX_MEMBERS} members; split it"
_LOOK_AHEAD_BYTES = 2**22
"""This much is unpacked in any case to count members; it is small beside a day of data."""
_MAX_HEADER_BYTES = 2**20
_LONG_HEADERS = (b"L", b"K", b"x", b"X", b"g")
_LZMA_PIECE_BYTES = 2**12


class Entry(NamedTuple):
    """A member's path, its stated size, and its content if it is a regular file."""

    place: str
    size: int
    content: Readable | None


def is_tar(head: bytes) -> bool:
    """Whether a file starts with a tar header."""
    return head[257:262] == b"ustar"


def is_zip(head: bytes) -> bool:
    """Whether a file starts as a ZIP archive does, be that empty."""
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def _as_damage(*kinds: type[Exception]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except kinds as error:
        raise DamagedError(error) from error


class _CheckedHeader(tarfile.TarInfo):
    """`tarfile` takes a damaged header for the end of the archive, and drops the rest."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            header = super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ in ("EOFHeaderError", "EmptyHeaderError"):
                raise
            raise DamagedError(error) from error
        if header.size < 0:
            raise DamagedError("a member has a negative size")
        return header

    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        if self.type in _LONG_HEADERS and not 0 <= self.size <= _MAX_HEADER_BYTES:
            raise DamagedError("a member's header is over 1 MiB")
        return super()._proc_member(archive)  # type: ignore[misc]


def tar_entries(source: Source, skipped: Report) -> Iterator[Entry]:
    """The members in their stored order. Each must be read before the next is taken."""
    if source.file:
        with source.file.open("rb") as file:
            _refuse_crowded(_tar_entries(Source(source.name, file).unzipped(), Report()))
    yield from _tar_entries(source, skipped)


def _tar_entries(source: Source, skipped: Report) -> Iterator[Entry]:
    stream: Any = source
    with (
        _as_damage(ValueError, IndexError, OverflowError, RecursionError),
        tarfile.open(fileobj=stream, mode="r|", tarinfo=_CheckedHeader) as archive,
    ):
        for member in archive:
            content = archive.extractfile(member) if member.isfile() else None
            yield Entry(member.name, member.size, content)
        rest: Any = archive.fileobj
        # A compressed stream checks its sum only at the very end.
        filled = [any(piece.strip(b"\0")) for piece in iter(lambda: rest.read(PIECE_BYTES), b"")]
    if any(filled):
        skipped.notes.append(f"not read: {source.name}: what follows the end of the archive")


def zip_entries(file: IO[bytes]) -> Iterator[Entry]:
    """The members by name. Each is unpacked only as far as it is read."""
    with _reading_zip(), zipfile.ZipFile(file) as archive:
        if len(archive.infolist()) > MAX_MEMBERS:
            raise InputError(_CROWDED)
        _refuse_crowded(_zip_entries(archive))
        yield from _zip_entries(archive)


def _zip_entries(archive: zipfile.ZipFile) -> Iterator[Entry]:
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        if b"PK\x01\x02" in member.comment:  # a wrong length has swallowed the next entries
            raise DamagedError("its list of members is broken")
        place = member.filename.replace("\\", "/")
        content = None if place.endswith("/") else Pieces(_zip_pieces(archive, member))
        yield Entry(place, member.file_size, content)


def _refuse_crowded(entries: Iterator[Entry]) -> None:
    """Refuse an archive with too many members, or with such a tar in it, before any is parsed."""
    crowded = False
    with suppress(InputError), blame(""):  # damage is left to the reading, which names its place
        crowded = any(count > MAX_MEMBERS for count in _counts(entries))
    if crowded:
        raise InputError(_CROWDED)


def _counts(entries: Iterator[Entry], *, inner: bool = False) -> Iterator[int]:
    """The running number of members, of the archive and of each tar in it.

    It ends where the members are so large that the limit on bytes would come first. Thus an
    ordinary download is not unpacked twice.
    """
    spare = _LOOK_AHEAD_BYTES
    for count, (place, size, content) in enumerate(entries, 1):
        yield count
        if content and not inner:
            source = Source(place, content, size=size).unzipped()
            if is_tar(source.head):
                yield from _counts(_tar_entries(source, Report()), inner=True)
        if (spare := spare + MAX_STREAM_BYTES // MAX_MEMBERS - size) < 0:
            return


@contextmanager
def _reading_zip() -> Iterator[None]:
    try:
        with _as_damage(ValueError, OSError, OverflowError):
            yield
    except RuntimeError as error:  # a password, or a rare compression
        raise UnknownFormatError(f"the ZIP file cannot be read ({error}); unpack it") from error


def _zip_pieces(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """`zipfile` bounds the output of deflate only, so bzip2 is undone here, and LZMA sipped."""
    if is_bzip2 := member.compress_type == zipfile.ZIP_BZIP2:
        member = copy.copy(member)
        member.compress_type, member.file_size = zipfile.ZIP_STORED, member.compress_size
        del member.CRC  # bzip2 has sums of its own
    size = _LZMA_PIECE_BYTES if member.compress_type == zipfile.ZIP_LZMA else PIECE_BYTES
    with _reading_zip(), archive.open(member) as content:
        yield from undo_bzip2(content) if is_bzip2 else iter(lambda: content.read(size), b"")
