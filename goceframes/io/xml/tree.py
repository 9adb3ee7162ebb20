"""The outline of any XML: which elements it has, and how many. It shows what a reader refuses."""

import re
from collections.abc import Iterator
from xml.parsers import expat

import attrs

from goceframes.errors import InputError
from goceframes.io.core.contents import UnknownFormatError
from goceframes.io.core.files import PathLike, Source, blame
from goceframes.io.core.rows import Report
from goceframes.io.reading import files_in, sources_in
from goceframes.io.xml.stream import MAX_DEPTH, utf8_chunks

MAX_PATHS = 5000
_MAX_TAG_BYTES = 2**22
_MAX_NAME = 200
_SHOWN = 60
"""Characters of a value."""
_DOCTYPE = re.compile(rb"<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*+)?>", re.S)


@attrs.define
class Element:
    """All the elements at one path.

    Attributes:
        name: Without any namespace prefix.
        count: How many there are in the whole file.
        unit: What the first of them states.
        first: The start of the text in the first of them.
        children: In the order in which they first occur.
    """

    name: str
    count: int = 0
    unit: str = ""
    first: str = ""
    children: list["Element"] = attrs.Factory(list)

    def lines(self, indent: str) -> Iterator[str]:
        """A line for this element and for each one below it."""
        sample = (f" [{self.unit}]" if self.unit else "") + (f" {self.first}" if self.first else "")
        yield f"{indent}{self.name} ({self.count}){sample}"
        for child in self.children:
            yield from child.lines(indent + "  ")


@attrs.frozen
class Tree:
    """A file's elements as far as they can be read, and what is wrong with it."""

    file: str
    root: Element | None
    findings: list[str]

    def lines(self) -> Iterator[str]:
        """The tree as indented text."""
        yield f"{self.file}:"
        yield from self.root.lines("  ") if self.root else ()
        yield from (f"  ! {finding}" for finding in self.findings)


def trees_in(path: PathLike) -> tuple[list[Tree], list[str]]:
    """The tree of each XML file in a file, an archive or a folder, and a note on each other one."""
    trees, passed = [], Report()
    with blame(path):
        files = files_in(path)
    for file in files:
        try:
            for source in sources_in(file, passed):
                if source.peek().text.lstrip().startswith("<"):
                    trees.append(_tree(source))
                else:
                    passed.notes.append(f"not XML: {source.name}")
        except InputError as error:
            if not trees and len(files) == 1:
                raise
            passed.notes.append(f"not read: {error}")
    if not trees:
        with blame(path):
            raise UnknownFormatError("there is no XML in it; leave out --tree")
    return trees, passed.notes


class _Counter:
    """Takes a parser's events. It holds the open elements and the distinct paths only."""

    def __init__(self) -> None:
        self.top = Element("")
        self._open = [self.top]
        self._known: dict[tuple[int, str], Element] = {}
        self._names: set[str] = set()  # the parser keeps each name of a tag or an attribute

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        parent, name = self._open[-1], tag.rpartition(":")[2]
        if (element := self._known.get((id(parent), name))) is None:
            if len(self._open) > MAX_DEPTH:
                raise InputError(f"elements nest over {MAX_DEPTH} deep")
            units = (text for key, text in attributes.items() if key.lower() in ("unit", "units"))
            element = Element(name[:_MAX_NAME], unit=" ".join(next(units, "").split())[:_SHOWN])
            self._known[id(parent), name] = element
            parent.children.append(element)
        element.count += 1
        self._open.append(element)
        for new in (tag, *attributes):
            if new not in self._names:
                if len(new) > _MAX_NAME:
                    raise InputError(f"a name is over {_MAX_NAME} characters long")
                self._names.add(new)
        if len(self._known) > MAX_PATHS or len(self._names) > MAX_PATHS:
            raise InputError(f"there are over {MAX_PATHS} different names or paths")

    def end(self, _: str) -> None:
        self._open.pop()

    def text(self, text: str) -> None:
        element = self._open[-1]
        if element.count == 1 and len(element.first) < _SHOWN and not text.isspace():
            element.first = " ".join([*element.first.split(), *text.split()])[:_SHOWN]


def _refuse_entity(*_: object) -> None:
    raise InputError("it declares entities, which are never expanded")


def _tree(source: Source) -> Tree:
    """Expat, unlike the readers' parser, builds no elements and passes over unknown prefixes."""
    counter, findings, parser = _Counter(), [], expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.UseForeignDTD(True)  # an unknown entity is then left out, and no error
    parser.StartElementHandler, parser.EndElementHandler = counter.start, counter.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = counter.text, _refuse_entity
    fed = 0
    try:
        with blame(source.name):
            for chunk in utf8_chunks(source):
                if not fed and (found := _DOCTYPE.match(chunk, max(chunk.find(b"<!DOCTYPE"), 0))):
                    findings.append("its DOCTYPE is passed over here; the readers refuse one")
                    chunk = chunk.replace(found[0], b"\n" * found[0].count(b"\n"), 1)
                parser.Parse(chunk)
                fed += len(chunk)
                if (fed - parser.CurrentByteIndex) % 2**32 > _MAX_TAG_BYTES:  # it may be 32 bits
                    raise InputError("one tag or comment is over the limit of 4 MiB")
            parser.Parse(b"", True)
    except expat.ExpatError as error:
        findings.append(f"the tree ends early: the XML is damaged or cut short ({error})")
    except InputError as error:
        findings.append(f"the tree ends early: {str(error).removeprefix(f'{source.name}: ')}")
    return Tree(source.name, next(iter(counter.top.children), None), findings)
