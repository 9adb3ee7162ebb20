"""The table that pairs each format's recogniser with its reader."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import attrs

from goceframes.errors import InputError
from goceframes.io.core.archives import is_tar, is_zip
from goceframes.io.core.companions import is_esa_product, is_numeric_table
from goceframes.io.core.compression import decoder_for
from goceframes.io.core.contents import Contents, Hints, UnknownFormatError
from goceframes.io.core.files import FileHead, Source
from goceframes.io.core.registry import READERS, Question
from goceframes.io.delimited.reader import is_table, read_table
from goceframes.io.esa import datastrip, swarm
from goceframes.io.esa.goce import read_esa_xml
from goceframes.io.esa.goce_text import is_esa_text, read_esa_text
from goceframes.io.jpl.layouts import END_OF_HEADER
from goceframes.io.jpl.reader import read_jpl
from goceframes.io.netcdf import classic
from goceframes.io.netcdf.reader import read_netcdf
from goceframes.io.own_formats import OwnReader, Reader, Recogniser
from goceframes.io.standards import icgem, sp3
from goceframes.io.standards.aem import read_aem
from goceframes.io.standards.oem import read_oem
from goceframes.io.toml import spacecraft
from goceframes.io.toml.calibration import calibration_from
from goceframes.io.toml.models import model_from
from goceframes.io.toml.parsing import parse_toml

HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18")
_ADVICE = "the manual lists the formats, and a CSV file needs a header row such as 'time,x,y,z'"
_MESSAGES = {
    "ACM": "attitude comprehensive message",
    "APM": "attitude parameter message",
    "OCM": "orbit comprehensive message",
    "OMM": "orbit mean-elements message",
    "OPM": "orbit parameter message",
}
_OTHER_MESSAGE = re.compile(rf"^[ \t\"]*CCSDS_({'|'.join(_MESSAGES)})_VERS", re.I | re.M)
_OTHER_MESSAGE_XML = re.compile(rf"[<:]({'|'.join(_MESSAGES).lower()})\s[^<>]*version")
_OUR_KINDS = re.compile(
    r"product|measurements|series|attitude|combination|collection|ICGEM|[A-Z]{3}1[AB]"
)


@attrs.frozen
class Format:
    """A row of the table. The first row that recognises a file reads it.

    `is_data` is for a wide recogniser: it says whether the file is surely data (see `companions`).
    """

    name: str
    recognise: Recogniser
    read: Callable[[Source, Hints], Contents]
    is_data: Recogniser | None = None


class ProductFileError(UnknownFormatError):
    """A file of a Sentinel-2 product other than its datastrip."""


class MediaError(UnknownFormatError):
    """An image or a web page: these come with Sentinel-2 products, and with much else."""


def _starts(*marks: bytes) -> Recogniser:
    return lambda head: head.data.startswith(marks)


def _has(pattern: str | re.Pattern[str]) -> Recogniser:
    compiled = re.compile(pattern, re.I | re.M) if isinstance(pattern, str) else pattern
    return lambda head: bool(compiled.search(head.text))


def _xml_with(pattern: str | re.Pattern[str]) -> Recogniser:
    return lambda head: _is_xml(head) and bool(re.search(pattern, head.text))


def _is_xml(head: FileHead) -> bool:
    return head.text.lstrip().startswith("<")


def _is_oem_xml(head: FileHead) -> bool:
    return _xml_with(r"[<:]oem[\s>]")(head) and not re.search(r"[<:]aem[\s>]", head.text)


def _is_archive(head: FileHead) -> bool:
    return is_tar(head.data) or is_zip(head.data) or decoder_for(head.data) is not None


def _is_web_page(head: FileHead) -> bool:
    first = re.search(r"<([\w:]+)", head.text) if _is_xml(head) else None
    return first is not None and first[1].lower() in ("html", "svg", "xsl:stylesheet")


def _is_jpl(head: FileHead) -> bool:
    start = re.match(r"\s*(header:|PRODUCER AGENCY)", head.text, re.I)
    return bool(start or END_OF_HEADER.search(head.text))


def _refuse(kind: type[InputError], message: str) -> Callable[[Source, Hints], Contents]:
    def refuse(source: Source, hints: Hints) -> Contents:
        raise kind(message)

    return refuse


def _refuse_message(source: Source, hints: Hints) -> Contents:
    text = source.peek().text
    kind = (_OTHER_MESSAGE.findall(text) or _OTHER_MESSAGE_XML.findall(text))[0].upper()
    raise UnknownFormatError(
        f"this is a CCSDS {_MESSAGES[kind]} ({kind}), which is not read; "
        f"export it as an ephemeris message ({kind[0]}EM)"
    )


def _read_netcdf(source: Source, hints: Hints) -> Contents:
    return read_netcdf(source.path or io.BytesIO(source.whole(lines=False)), source.name, hints)


def _read_datastrip(source: Source, hints: Hints) -> Contents:
    return datastrip.read_datastrip(source, level=datastrip.ROOT.findall(source.peek().text)[0])


def _read_calibration(source: Source, hints: Hints) -> Contents:
    calibration = calibration_from(parse_toml(source))
    count = len(calibration.shaking) + len(calibration.science) + len(calibration.star_trackers)
    return Contents(source.name, "calibration", count, {"calibration": calibration})


def _read_spacecraft(source: Source, hints: Hints) -> Contents:
    described = spacecraft.spacecraft_from(parse_toml(source))
    return Contents(source.name, "spacecraft", 1, {"spacecraft": described})


def _read_model(source: Source, hints: Hints) -> Contents:
    kind, model = model_from(parse_toml(source))
    return Contents(source.name, kind, 1, {"model": model})


NETCDF = Format("netCDF", _starts(HDF5, *classic.SIGNATURES), _read_netcdf)
BUILT_IN = (
    NETCDF,
    Format(swarm.KIND, _starts(*swarm.SIGNATURES), swarm.read_swarm),
    Format(
        "archive",
        _is_archive,
        _refuse(UnknownFormatError, "archives within archives are not read; unpack it"),
    ),
    Format(
        "other archive",
        _starts(*_OTHER_ARCHIVES),
        _refuse(UnknownFormatError, "7z, RAR, Zstandard and LZ4 are not read; unpack it"),
    ),
    Format(
        "image",
        lambda head: head.data.startswith(datastrip.PRODUCT_BINARY),
        _refuse(MediaError, f"the format is not recognised; {_ADVICE}"),
    ),
    Format("OEM as XML", _is_oem_xml, lambda s, h: read_oem(s, h, xml=True)),
    Format(
        "AEM as XML",
        _xml_with(r"(aem|ndm)(?<=[<:]...)[\s>]"),
        lambda s, h: read_aem(s, h, xml=True),
    ),
    Format("CCSDS as XML", _xml_with(_OTHER_MESSAGE_XML), _refuse_message),
    Format(datastrip.KIND, _xml_with(datastrip.ROOT), _read_datastrip),
    Format(
        "web page", _is_web_page, _refuse(MediaError, f"this is a web page or a drawing; {_ADVICE}")
    ),
    Format(
        "Sentinel-2 metadata",
        _xml_with(datastrip.PRODUCT_XML),
        _refuse(ProductFileError, datastrip.NO_DATASTRIP),
    ),
    Format("ESA XML", _is_xml, read_esa_xml, is_esa_product),
    Format("JPL", _is_jpl, read_jpl),
    Format("AEM", _has(r"^[ \t\"]*CCSDS_AEM_VERS"), lambda s, h: read_aem(s, h, xml=False)),
    Format("OEM", _has(r"^[ \t\"]*CCSDS_OEM_VERS"), lambda s, h: read_oem(s, h, xml=False)),
    Format("CCSDS", _has(_OTHER_MESSAGE), _refuse_message),
    Format("SP3", _has(sp3.FIRST_LINE), sp3.read_sp3),
    Format("ICGEM", _has(icgem.SIGNATURE), icgem.read_icgem),
    Format(
        "calibration",
        _has(r"^[ \t]*\[\[\s*(shaking|science|tracker_bias)\s*\]\]"),
        _read_calibration,
    ),
    Format("spacecraft", _has(spacecraft.SIGNATURE), _read_spacecraft),
    Format("model", _has(r"^[ \t]*goceframes_kind\s*="), _read_model),
    Format("CSV", is_table, read_table, is_numeric_table),
    Format("ESA text", is_esa_text, read_esa_text),
)

_of_caller: ContextVar[Sequence[Format] | None] = ContextVar("formats", default=None)


def register_format(name: str, recognise: Recogniser, read: Reader) -> None:
    """Teach every reading function of this process a format of your own.

    Your formats are asked before ours, and the latest first. Registering a name again replaces
    that format, so a notebook's cell can run twice.

    Args:
        name: The `Contents.kind` of such files.
        recognise: Says from a `FileHead` whether a file is of this format.
        read: Takes an `InputFile`, and returns its series by name.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries, io
        >>> def read_gauge(file):
        ...     _, time, value = file.text.split()
        ...     return {"height": ScalarSeries(Epochs.parse(time), [float(value)], unit="m")}
        >>> io.register_format("gauge", lambda head: head.text.startswith("GAUGE"), read_gauge)
        >>> with open("gauge.log", "w") as file:
        ...     print("GAUGE 1000000000 2.5", file=file)
        >>> io.read("gauge.log")["height"].values.tolist()
        [2.5]
        >>> io.unregister_format("gauge")
    """
    if _OUR_KINDS.fullmatch(str(name)) or any(name == ours.name for ours in BUILT_IN):
        raise InputError(f"{name!r} names one of the built-in formats; choose another name")
    if not (callable(recognise) and callable(read)):
        raise InputError(f"the format {name!r} needs two functions: a recogniser and a reader")
    recogniser = Question(f"the recogniser of the format {name!r}", recognise)
    READERS.add(name, Format(name, recogniser, OwnReader(name, read)))


def own_formats() -> tuple[Format, ...]:
    """The user's formats, in the order in which they are asked."""
    given = _of_caller.get()
    return tuple(READERS.own().values() if given is None else given)


@contextmanager
def using_formats(formats: Sequence[Format]) -> Iterator[None]:
    """Read with another process's `own_formats`, in this thread and block only."""
    token = _of_caller.set(formats)
    try:
        yield
    finally:
        _of_caller.reset(token)


def format_of(head: FileHead) -> Format:
    """The first format that recognises a file."""
    for candidate in (*own_formats(), *BUILT_IN):
        if candidate.recognise(head):
            return candidate
    cause = "the format is not recognised" if head.text.strip() else "the file is empty"
    raise UnknownFormatError(f"{cause}; {_ADVICE}")
