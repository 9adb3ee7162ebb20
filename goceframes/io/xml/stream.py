"""XML as a stream of records, in constant memory. Nothing is expanded or fetched."""

import codecs
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from goceframes.errors import InputError
from goceframes.io.core.files import Source, decode, encoding_of

MAX_DEPTH = 32
MAX_RECORD_BYTES = 2**26
SEEN_DEPTH, MOST_SEEN = 4, 40
_CHUNK = 2**18
_ROOT = re.compile(r"(?:\s+|<\?.*?\?>|<!--.*?-->)*+<(?:[\w.-]+:)?([^\W\d][\w.-]*)", re.S)
_SOMETHING_ELSE = re.compile(r"(?i:deviation|sigma|error|covariance|utc)|/(?:TAI|TT|UT1)[_/]")
"""Elements that have the names of a value, but hold its uncertainty or another time scale."""
_TOO_DEEP = "boolean(" + "/*" * (MAX_DEPTH + 1) + ")"


def local(element: Any) -> str:
    """The name of an element without its namespace."""
    return str(element.tag).rpartition("}")[2]


def stated_unit(element: Any, record: Any) -> str:
    """The unit attribute of an element, or else of the nearest one around it in its record."""
    while True:
        for name, value in element.items():
            if name.lower() in ("unit", "units") and value.strip():
                return str(value.strip())
        if element is record:
            return ""
        element = element.getparent()


def text_of(element: Any) -> str:
    """The text of an element that must hold nothing else."""
    if len(element):
        raise InputError(f"{local(element)} holds other elements, not just a value; correct it")
    return str(element.text or "").strip()


def _encoding(head: bytes) -> str:
    """The encoding, judged by the bytes, since editors change it and leave the declaration."""
    if marked := encoding_of(head):
        return marked
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def utf8_chunks(source: Source) -> Iterator[bytes]:
    """The file as UTF-8, without its declaration."""
    encoding, first = _encoding(source.head), True
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    while chunk := source.read(_CHUNK):
        if encoding == "utf-8" and not first and chunk.isascii() and not decoder.getstate()[0]:
            yield chunk
            continue
        text = decoder.decode(chunk)
        if first:
            text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text.lstrip("\ufeff"))
        first = False
        yield text.encode()


class XmlStream:
    """Iterates over the finished elements with the local names `records`.

    `seen` collects the names near the root, for messages about what a file holds instead.
    """

    def __init__(self, source: Source, records: Collection[str]) -> None:
        self._source, self._records = source, set(records)
        self.seen: dict[str, None] = {}
        self._top: Any = None
        self._held = 0

    def __iter__(self) -> Iterator[Any]:
        with self._parsing():
            for chunk in utf8_chunks(self._source):
                yield from self._feed(chunk)
                self._tidy(len(chunk))

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        from lxml import etree  # only here, so that other formats start without it

        root = _ROOT.match(decode(self._source.head))
        if root is None:
            raise InputError(
                "the XML does not start with its root element; a DOCTYPE and its entities are "
                "refused, so remove them"
            )
        self._parser = etree.XMLPullParser(
            events=("start", "end"),
            tag=[f"{{*}}{name}" for name in {root[1], *self._records}],
            encoding="utf-8",
            resolve_entities=False,
            load_dtd=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
            huge_tree=True,  # SST_PSO_2 embeds a report; our own limits apply instead
        )
        try:
            yield
            self._parser.close()
        except etree.XMLSyntaxError as error:
            raise InputError(
                f"the XML is damaged or cut short ({str(error)[:200]}); fetch it again"
            ) from error

    def _parse(self, data: bytes) -> None:
        from lxml import etree

        self._parser.feed(data)
        # At an undefined entity lxml raises nothing, and takes what follows for a new document.
        for fault in self._parser.feed_error_log.filter_from_fatals():
            message = f"{fault.message}, line {fault.line}, column {fault.column}"
            raise etree.XMLSyntaxError(message, fault.type, fault.line, fault.column)

    def _feed(self, data: bytes) -> Iterator[Any]:
        """The records that `data` finishes."""
        self._parse(data)
        for event, element in self._parser.read_events():
            if self._top is None:
                self._top = element.getroottree().getroot()
            if event == "end" and local(element) in self._records:
                yield element

    def _tidy(self, size: int) -> None:
        """Check the limits after `size` more bytes, and free the memory."""
        if self._top is not None and self._top.xpath(_TOO_DEEP):
            raise InputError(f"elements nest over {MAX_DEPTH} deep; the file is damaged")
        self._held = 0 if self._top is not None and self._prune(self._top) else self._held + size
        if self._held > MAX_RECORD_BYTES:
            raise InputError("one element is over the limit of 64 MiB; the file is damaged")

    def _prune(self, element: Any) -> bool:
        """Drop what is finished, down to the record that is still open. True if anything went."""
        dropped, depth = False, 0
        while len(element) and local(element) not in self._records:
            if depth < SEEN_DEPTH and len(self.seen) < MOST_SEEN:
                self.seen.update(dict.fromkeys(local(child) for child in element[:20]))
            if depth < 2:
                for child in element[:20]:
                    self.seen.update(dict.fromkeys(local(inner) for inner in child[:20]))
            dropped = dropped or len(element) > 1
            del element[:-1]
            element, depth = element[0], depth + 1
        return dropped


class Fields:
    """Finds elements in records by their paths, and remembers the places for the next record.

    A path names the last steps only, and a star stands for any one step: ``"Acc_Ccm/X"``. Of
    several elements at a path, the outermost is meant; two at the same depth are an error.

    If a record has none of the paths that share one of the `usual` starts, each is sought without
    it. It must then be the only such element, apart from uncertainties and other time scales.
    """

    def __init__(self, *paths: str, usual: Collection[str] = ()) -> None:
        self.paths, self._usual = paths, usual
        self._shape: list[tuple[str, int]] = []
        self._places: list[int] = []

    def find(self, record: Any) -> list[Any]:
        """The element at each path."""
        elements = list(record.iter())
        shape = [(element.tag, len(element)) for element in elements]
        if shape != self._shape:
            full: dict[Any, str] = {}
            for element in elements:
                full[element] = f"{full.get(element.getparent(), '')}/{local(element)}"
            self._shape, self._places = shape, self._locate(list(full.values()), record)
        return [elements[place] for place in self._places]

    def _locate(self, names: list[str], record: Any) -> list[int]:
        found = {path: _matches(path, names) for path in self.paths}
        for start in self._usual:
            movable = [path for path in self.paths if path.startswith(start)]
            for path in () if any(map(found.get, movable)) else movable:
                others = _matches(path.removeprefix(start), names)
                found[path] = [(0, i) for _, i in others if not _SOMETHING_ELSE.search(names[i])]
        return [_place(path, found[path], names, record) for path in self.paths]


def _matches(path: str, names: list[str]) -> list[tuple[int, int]]:
    """The depth and the place of each element at `path`, the outermost first."""
    ending = re.compile(f"/{re.escape(path)}$".replace(r"\*", "[^/]+"))
    return sorted((name.count("/"), i) for i, name in enumerate(names) if ending.search(name))


def _place(path: str, found: list[tuple[int, int]], names: list[str], record: Any) -> int:
    where = f"line {record.sourceline}: {local(record)}"
    if not found:
        held = ", ".join(list(dict.fromkeys(name.rpartition("/")[2] for name in names[1:]))[:60])
        raise InputError(
            f"{where} has no element {path}; it holds: {held or 'nothing'}. "
            "Check the product's type"
        )
    if len(found) > 1 and found[0][0] == found[1][0]:
        raise InputError(f"{where} has more than one {path}; remove those that do not hold")
    return found[0][1]
