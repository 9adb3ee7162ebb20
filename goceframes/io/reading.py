"""Read a file, or each file of a folder or an archive, and join what belongs together."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from goceframes._work import READING, portion
from goceframes.epochs import Scale
from goceframes.errors import InputError
from goceframes.frames import Frame
from goceframes.io.core.archives import MAX_MEMBERS, Entry, is_tar, is_zip, tar_entries, zip_entries
from goceframes.io.core.axes import ALL_AXES, common_axes
from goceframes.io.core.companions import is_document
from goceframes.io.core.compression import Readable
from goceframes.io.core.contents import Contents, Hints, UnknownFormatError
from goceframes.io.core.files import MAX_STREAM_BYTES, FileHead, PathLike, Source, blame, readable
from goceframes.io.core.rows import Report, merge
from goceframes.io.esa import datastrip
from goceframes.io.formats import BUILT_IN, Format, MediaError, ProductFileError, format_of
from goceframes.io.formats import HDF5 as HDF5
from goceframes.quality import Findings
from goceframes.rotation import Order
from goceframes.series import Series

_SEPARATE = ("ICGEM", "CSV", "AEM", "SP3", "calibration", "spacecraft", "product", "series")


def read(
    path: PathLike,
    *,
    scale: Scale | None = None,
    unit: str | None = None,
    frame: type[Frame] | str | None = None,
    source: type[Frame] | str | None = None,
    target: type[Frame] | str | None = None,
    order: Order | None = None,
    columns: str | Sequence[str] | None = None,
    modes: str | None = None,
    temperature_element: str | None = None,
) -> Contents:
    """The typed series in a file, an archive or a folder, with a report of what was repaired.

    Files of one product in a folder or an archive (tar or ZIP) are joined in time. Where there
    are several products, names start with theirs: ``"SCA1B_C/attitude"``. The arguments from
    `scale` to `order` supply what a CSV file does not state; they may not contradict it.

    Args:
        path: What to read. The format is recognised by content.
        scale: The time scale of the epochs.
        unit: The unit of the values.
        frame: The frame of vectors or tensors.
        source: The source frame of quaternions.
        target: Their target frame.
        order: The order of numbered quaternion columns.
        columns: Our names for all the columns of a table, from left to right, if it has other
            names or no header: ``"time,qw,qx,qy,qz"``. A column named ``-`` is not read.
        modes: The data set of uncalibrated modes in EGG_NOM_1b, as ``"SET"`` or, if its
            elements are not Acc_Ccm and Acc_Cdm, as ``"SET:common,differential"``.
        temperature_element: Where ESA's XML has the trackers' temperatures. ``"NAME"`` is an
            element in each record of STR_VC2_1b and STR_VC3_1b. Other records, with their elements
            for the GPS time and for each tracker, are ``"RECORD:time,first,second,third"``.

    Examples:
        >>> from goceframes import io
        >>> with open("orbit.csv", "w") as file:
        ...     print("time,x,y,z", file=file)
        ...     print("2010-03-01T12:00:10,6630,0,78", file=file)
        ...     print("2010-03-01T12:00:00,6630,0,0", file=file)
        >>> contents = io.read("orbit.csv", scale="gps", unit="km", frame="ITRF")
        >>> contents["position"].values.tolist()
        [[6630000.0, 0.0, 0.0], [6630000.0, 0.0, 78000.0]]
        >>> contents.report.findings()
        ['unsorted: 1']
    """
    frames = [None if given is None else str(given) for given in (frame, source, target)]
    hints = Hints(
        scale=scale,
        unit=unit,
        frame=frames[0],
        source=frames[1],
        target=frames[2],
        order=order,
        columns=columns if columns is None or isinstance(columns, str) else ",".join(columns),
        modes=modes,
        temperature_element=temperature_element,
    )
    report = Report()
    parts = list(read_parts(path, hints, report))
    if len(parts) == 1 and not report.notes:
        return parts[0]
    with blame(path):
        return _joined(str(path), parts, report)


def files_in(path: PathLike) -> list[Path]:
    """The file itself, or the files in and below a folder, without hidden ones."""
    top = Path(path)
    return [entry for entry in _below(top) if entry.is_file()] if top.is_dir() else [top]


def _below(folder: Path) -> list[Path]:
    """All that is neither hidden nor a folder. Links to folders are listed, and not followed."""
    found = []
    for place, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        links = [name for name in folders if os.path.islink(os.path.join(place, name))]
        found += [Path(place, name) for name in files + links if not name.startswith(".")]
    return sorted(found)


def read_parts(path: PathLike, hints: Hints, skipped: Report) -> Iterator[Contents]:
    """Each file at `path`. In a folder or an archive, other formats are noted and passed."""
    top = Path(path)
    if not top.is_dir():
        with blame(top):
            yield from _read_file(top, hints, skipped)
        return
    with blame(path):
        below = {entry: entry.is_file() for entry in _below(top)}
    for entry in (entry for entry, is_file in below.items() if not is_file):
        skipped.notes.append(f"not read: {readable(entry)}: this leads to no regular file")
    members = (
        _Member(str(file), f"{top.resolve().name}/{file.relative_to(top).as_posix()}", file)
        for file, is_file in below.items()
        if is_file
    )
    yield from _read_members(str(path), members, hints, skipped)


class _Member(NamedTuple):
    """A file in a folder or an archive: its name for messages, its place there, its content.

    It is `inner` if its archive lies in another.
    """

    name: str
    place: str
    content: Path | Callable[[], Source]
    inner: bool = False

    @property
    def product(self) -> str:
        """The name of the .SAFE folder that it lies in, if any."""
        return next((up for up in self.place.split("/")[:-1] if up.endswith(".SAFE")), "")


def _read_members(
    name: str, members: Iterable[_Member], hints: Hints, skipped: Report
) -> Iterator[Contents]:
    """What can be read. The rest is noted, unless it belongs to a Sentinel-2 product."""
    found_any = False
    has_datastrip: dict[str, bool] = {}  # by product; one that was renamed is ""
    passed: list[UnknownFormatError] = []
    for member in members:
        try:
            with blame(member.name):
                for contents in _read_member(member, hints, skipped):
                    found_any = True
                    if contents.kind == datastrip.KIND:
                        has_datastrip[member.product] = True
                    yield contents
        except ProductFileError:
            has_datastrip.setdefault(member.product, False)
        except UnknownFormatError as error:
            passed.append(error)
    if has_datastrip:
        passed = [error for error in passed if not isinstance(error, MediaError)]
    for product in (product for product, found in has_datastrip.items() if not found):
        where = name if product in name else f"{name} ({product})"
        passed.append(datastrip.NoDatastripError(f"{where}: {datastrip.NO_DATASTRIP}"))
    if not found_any:
        for refusal in passed:
            if isinstance(refusal, datastrip.NoDatastripError):
                raise refusal
        example = f". The first is {passed[0]}" if passed else "; see the manual"
        raise UnknownFormatError(f"{name}: it holds no file of a known format{example}")
    skipped.notes += [f"not read: {error}" for error in passed]


def _read_member(member: _Member, hints: Hints, skipped: Report) -> Iterator[Contents]:
    in_product = bool(member.product)
    if in_product and member.place.lower().endswith(".jp2"):
        raise ProductFileError(datastrip.NO_DATASTRIP)
    if isinstance(member.content, Path):
        yield from _read_file(member.content, hints, skipped, member)
    elif is_tar((source := member.content()).head) and not member.inner:
        entries = tar_entries(source, skipped)  # ESA wraps a product's TGZ in a .SIP.ZIP
        yield from _read_archive(member.name, entries, hints, skipped, inner=True)
    else:
        yield _read_one(source, hints, member)


def _read_file(
    path: Path, hints: Hints, skipped: Report, member: _Member | None = None
) -> Iterator[Contents]:
    with path.open("rb") as file, portion(READING, path.stat().st_size):
        content = _opened(path, file, skipped)
        if isinstance(content, Source):
            yield _read_one(content, hints, member)
            return
        yield from _read_archive(str(path), content, hints, skipped)


def _read_archive(
    name: str, entries: Iterable[Entry], hints: Hints, skipped: Report, *, inner: bool = False
) -> Iterator[Contents]:
    # ESA's products are archives of a header and a file that holds the data.
    members = (
        _Member(*found, inner=inner)
        for found in _members(name, entries)
        if not found[1].upper().endswith(".HDR")
    )
    yield from _read_members(name, members, hints, skipped)


def sources_in(path: Path, skipped: Report) -> Iterator[Source]:
    """The content of a file, or of each file in an archive. Read each before taking the next."""
    with blame(path), path.open("rb") as file:
        content = _opened(path, file, skipped)
        if isinstance(content, Source):
            yield content
        else:
            for name, _, unpack in _members(str(path), content):
                if is_tar((source := unpack()).head):
                    inner = _members(name, tar_entries(source, skipped))
                    yield from (unpack_inner() for _, _, unpack_inner in inner)
                else:
                    yield source


def _opened(path: Path, file: IO[bytes], skipped: Report) -> Source | Iterator[Entry]:
    """The entries of an archive, or else the file with its compression undone."""
    source = Source(str(path), file, path)
    if is_zip(source.head):
        return zip_entries(file)
    source = source.unzipped()
    return tar_entries(source, skipped) if is_tar(source.head) else source


def _members(
    archive: str, entries: Iterable[Entry]
) -> Iterator[tuple[str, str, Callable[[], Source]]]:
    """The files of an archive, within its limits. Only what is unpacked counts for their sum."""
    opened: list[Source] = []
    unpacked = 0

    def content_of(name: str, stream: Readable, size: int) -> Source:
        opened.append(Source(name, stream, size=size).unzipped())
        return opened[-1]

    for count, (place, size, stream) in enumerate(entries):
        unpacked += opened.pop().count if opened else 0
        if count >= MAX_MEMBERS or max(size, unpacked) > MAX_STREAM_BYTES:
            raise InputError(f"the archive is over {MAX_MEMBERS} members or 4 GiB; split it")
        name, own = f"{archive}/{place}", place.rpartition("/")[2]
        if stream and not own.startswith("."):
            yield name, place, partial(content_of, name, stream, size)


def _format_with(head: FileHead, hints: Hints) -> Format:
    """A file's format. If the caller names columns, any text of no other format is a table."""
    if not hints.columns:
        return format_of(head)
    with suppress(UnknownFormatError):
        if (found := format_of(head)).name != "ESA text":
            return found
    return next(one for one in BUILT_IN if one.name == "CSV")


def _read_one(source: Source, hints: Hints, member: _Member | None) -> Contents:
    """One file that is no archive. Of a Sentinel-2 product, only the datastrip is read.

    A `member` was not asked for by name, so it may be no data at all.
    """
    head = source.peek()
    if member and member.product and not datastrip.ROOT.search(head.text):
        raise ProductFileError(datastrip.NO_DATASTRIP)
    found = _format_with(head, hints)
    if member and found in BUILT_IN and is_document(head):
        raise UnknownFormatError("by its name, this is a document or a program")
    doubtful = member and found.is_data and not found.is_data(head)
    try:
        contents = found.read(source, hints)
    except InputError as error:
        if doubtful:
            raise UnknownFormatError(f"it seems to hold no data ({error})") from error
        raise
    if not contents.records:
        if doubtful:
            raise UnknownFormatError("it holds no records")
        contents.report.notes.append("there are no records")
    return contents


def findings_of(parts: Sequence[Contents]) -> Findings:
    """The findings of all the files. Adding halves keeps the cost low for years of products."""
    if middle := len(parts) // 2:
        return findings_of(parts[:middle]) + findings_of(parts[middle:])
    return parts[0].findings if parts else Findings()


def _joined(name: str, parts: Sequence[Contents], report: Report) -> Contents:
    datastrip.one_satellite(parts)
    groups: dict[str, list[Contents]] = {}
    for part in parts:
        report.absorb(part.report, part.source)
        label = "_".join(filter(None, [part.kind, part.attributes.get("satellite")]))
        # Only a mission's products continue each other; two models or tables need not.
        separate = part.kind in _SEPARATE
        own = readable(part.source.removeprefix(name).lstrip("/\\"))
        groups.setdefault(own if separate else label, []).append(part)
    items, axes = {}, {}
    for label, members in groups.items():
        prefix = f"{label}/" if len(groups) > 1 else ""
        if (measured := common_axes(members)) != ALL_AXES:
            axes[f"{prefix}axes"] = measured
        for key in dict.fromkeys(key for member in members for key in member):
            pieces = [member[key] for member in members if key in member]
            item = merge(pieces, report) if isinstance(pieces[0], Series) else pieces[0]
            items[prefix + key] = item
    kind, attributes = (
        (parts[0].kind, parts[0].attributes) if len(groups) == 1 else ("collection", axes)
    )
    if findings := findings_of(parts):
        attributes = {**attributes, "findings": findings.to_json()}
    return Contents(name, kind, sum(part.records for part in parts), items, report, attributes)
