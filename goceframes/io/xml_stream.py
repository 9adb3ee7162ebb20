"""XML as a stream of records, in constant memory. Nothing is expanded or fetched."""

import codecs
import re
from collections.abc import Collection, Iterator
from typing import Any

from lxml import etree

from goceframes.errors import InputError
from goceframes.io.files import Source, decode, encoding_of

MAX_DEPTH = 32
MAX_RECORD_BYTES = 2**26
_CHUNK = 2**18
_TOO_DEEP = etree.XPath("boolean(" + "/*" * (MAX_DEPTH + 1) + ")")


def local(element: Any) -> str:
    """The name of an element without its namespace."""
    return str(element.tag).rpartition("}")[2]


class XmlStream:
    """Iterates over the finished elements with the local names `records`.

    `seen` collects the names near the root, for messages about what a file holds instead.
    """

    def __init__(self, source: Source, records: Collection[str]) -> None:
        self._source, self._records = source, set(records)
        self.seen: dict[str, None] = {}

    def __iter__(self) -> Iterator[Any]:
        prolog = re.sub(r"<\?.*?\?>|<!--.*?-->", "", decode(self._source.head), flags=re.S)
        root = re.match(r"\s*<(?:[\w.-]+:)?([^\W\d][\w.-]*)", prolog)
        if root is None or "<!--" in prolog[: root.end()]:
            raise InputError(
                "the XML does not start with its root element; a DOCTYPE and its entities are "
                "refused, so remove them"
            )
        parser = etree.XMLPullParser(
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
        top, held = None, 0
        try:
            for chunk in self._chunks():
                parser.feed(chunk)
                for event, element in parser.read_events():
                    top = element.getroottree().getroot() if top is None else top
                    if event == "end" and local(element) in self._records:
                        yield element
                if top is not None and _TOO_DEEP(top):
                    raise InputError(f"elements nest over {MAX_DEPTH} deep; the file is damaged")
                held = 0 if top is not None and self._prune(top) else held + len(chunk)
                if held > MAX_RECORD_BYTES:
                    raise InputError("one element is over the limit of 64 MiB; the file is damaged")
            parser.close()
        except etree.XMLSyntaxError as error:
            raise InputError(
                f"the XML is damaged or cut short ({error}); fetch it again"
            ) from error

    def _chunks(self) -> Iterator[bytes]:
        """UTF-8, whatever a declaration says: editors change the encoding and leave that."""
        decoder = codecs.getincrementaldecoder(encoding_of(self._source.head) or "utf-8")("replace")
        first = True
        while chunk := self._source.read(_CHUNK):
            text = decoder.decode(chunk)
            if first:
                text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text.lstrip("\ufeff"))
            first = False
            yield text.encode()

    def _prune(self, element: Any) -> bool:
        """Drop what is finished, down to the record that is still open. True if anything went."""
        dropped, depth = False, 0
        while len(element) and local(element) not in self._records:
            if depth < 4 and len(self.seen) < 40:
                self.seen.update(dict.fromkeys(local(child) for child in element[:20]))
            if depth < 2:
                for child in element[:20]:
                    self.seen.update(dict.fromkeys(local(inner) for inner in child[:20]))
            dropped = dropped or len(element) > 1
            del element[:-1]
            element, depth = element[0], depth + 1
        return dropped


class Fields:
    """Finds the text at given paths in records, and remembers where it was for the next one.

    A path names the last steps only: ``"Acc_Ccm/X"``.
    """

    def __init__(self, *paths: str) -> None:
        self.paths = paths
        self._tags: list[str] = []
        self._places: list[int] = []

    def find(self, record: Any) -> list[Any]:
        """The element at each path."""
        elements = list(record.iter())
        tags = [element.tag for element in elements]
        if tags != self._tags:
            full = [
                "/".join(map(local, [*reversed(list(element.iterancestors())), element]))
                for element in elements
            ]
            self._tags, self._places = tags, []
            for path in self.paths:
                place = next((i for i, name in enumerate(full) if name.endswith("/" + path)), None)
                if place is None:
                    found = ", ".join(list(dict.fromkeys(map(local, elements[1:])))[:60])
                    raise InputError(
                        f"line {record.sourceline}: {local(record)} has no element {path}; "
                        f"it holds: {found or 'nothing'}. Check the product's type"
                    )
                self._places.append(place)
        return [elements[place] for place in self._places]
