"""How a writer is registered, what it is given, and which one the name of an output asks for."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

import attrs

from goceframes.errors import InputError, warn
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import replacing
from goceframes.io.core.registry import WRITERS, Question

TEXT_ENDINGS = (".txt", ".asc")
_WITHOUT_SERIES = {
    "toml": (".toml", *TEXT_ENDINGS),
    "html": (".html", ".htm"),
    "png": (".png",),
    "svg": (".svg",),
    "pdf": (".pdf",),
}
"""The endings of the commands' other results: descriptions, pages and pictures."""
_NEVER_WRITTEN = (
    ".gz .tgz .bz2 .xz .z .zst .zip .7z .tar .json .yaml .yml .tsv .xls .xlsx .ods .mat .npy .npz "
    ".pkl .parquet .zarr .fits .sp3 .oem .apm .dbl .hdr .bc .jpg .jpeg .md "
    ".tex .docx .py"
)


@attrs.frozen
class OutputFile:
    """What a writer is asked to write.

    Attributes:
        path: The output.
        series: The series by name: all those of `contents`, or the one that was chosen.
        contents: All that was read or computed, with its kind and its attributes.
        options: The keywords ``series`` and ``satellite`` of `convert`, if they were given.
    """

    path: Path
    series: Mapping[str, Any]
    contents: Contents
    options: Mapping[str, str]

    @contextmanager
    def open(self, mode: str = "w") -> Iterator[IO[Any]]:
        """A stream that becomes the output only if the block finishes.

        It takes UTF-8 text, or bytes if `mode` is "wb".
        """
        encoding = None if "b" in mode else "utf-8"
        with replacing(self.path) as temporary, temporary.open(mode, encoding=encoding) as stream:
            yield stream


Write: TypeAlias = Callable[[OutputFile], Iterable[str] | None]


@attrs.frozen
class Writer:
    """The arguments of `register_writer`."""

    write: Write
    endings: tuple[str, ...]
    keyword: str
    suits: Callable[[Contents], bool]


def register_writer(
    name: str,
    write: Write,
    *,
    endings: str | Sequence[str] = (),
    keyword: str = "",
    suits: Callable[[Contents], bool] = lambda contents: True,
) -> None:
    """Teach `convert` and the commands of this process to write a format.

    Args:
        name: What ``to=`` and ``--to`` call the format.
        write: Takes an `OutputFile` and writes it. It returns the names of the series that it
            wrote, or None if it wrote them all. The user is warned of the others.
        endings: The endings that ask for the format, such as ".log", with the usual one first.
        keyword: Chooses among formats that share an ending: "AEM" does so for ``day_AEM.txt``.
        suits: Without a keyword in the name, the latest of those formats that suits the
            `Contents` is written. It should judge by their kind, names and attributes alone.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries, io
        >>> def write_gauge(file):
        ...     with file.open() as stream:
        ...         print("GAUGE", *file.series["value"].values, file=stream)
        >>> io.register_writer("gauge", write_gauge, endings=[".gauge"])
        >>> io.write_csv("tide.csv", {"value": ScalarSeries(Epochs([10**9]), [2.5], unit="m")})
        >>> io.convert(io.read("tide.csv"), "tide.gauge")
        ['value']
        >>> io.unregister_format("gauge")
    """
    listed = [endings] if isinstance(endings, str) else list(endings)
    if not all(isinstance(one, str) and Path(f"a{one}").suffix == one != "" for one in listed):
        raise InputError(f"an ending has one point, at its start, as in '.log'; not {endings!r}")
    if not (callable(write) and callable(suits)):
        raise InputError(f"write and suits of the format {name!r} must be functions")
    if name in _WITHOUT_SERIES:
        raise InputError(f"the name {name!r} is built in; choose another name")
    question = Question(f"suits of the format {name!r}", suits)
    WRITERS.add(name, Writer(write, tuple(map(str.lower, listed)), keyword.upper(), question))


def writers_named(path: Path) -> dict[str, Writer]:
    """The writers with the ending of `path`, or those of them whose keyword is in its name."""
    ending, name = path.suffix.lower(), path.name.upper()
    writers = {key: one for key, one in WRITERS.every().items() if ending in one.endings}
    by_keyword = {key: one for key, one in writers.items() if one.keyword and one.keyword in name}
    return by_keyword or writers


def _endings() -> dict[str, tuple[str, ...]]:
    return {name: writer.endings for name, writer in WRITERS.every().items()} | _WITHOUT_SERIES


def names_a_format(path: Path) -> bool:
    """Whether the ending is that of a known format, be it one that we write or not."""
    known = [*_endings().values(), _NEVER_WRITTEN.split()]
    return any(path.suffix.lower() in endings for endings in known)


def output_format(path: Path, formats: Sequence[str]) -> str:
    """The first of `formats` that the name can mean. A name of another format is refused.

    A result that CSV can hold consists of series, so the user's writers are offered it first.
    A name that says nothing, such as ``out.dat``, gets the first of `formats`.
    """
    own = list(WRITERS.own()) if "csv" in formats else []
    named = [*writers_named(path)]
    named += [name for name, endings in _WITHOUT_SERIES.items() if path.suffix.lower() in endings]
    if fitting := [name for name in (*own, *formats) if name in named]:
        return fitting[0]
    if names_a_format(path):
        usual = dict.fromkeys(one for name in (*formats, *own) for one in _endings()[name][:1])
        raise InputError(
            f"{path}: the name asks for a format that cannot hold this result, or that is not "
            f"written; end it in {', '.join(usual)}"
        )
    warn(f"{path}: the name does not say the format, so it is written as {formats[0]}")
    return formats[0]
