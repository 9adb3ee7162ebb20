"""A stream of XML records that hands over long runs of like records in one piece.

lxml parses the first record of a run, and all that is irregular. In place of the rest of the run
it gets as many blank lines and columns, so that its messages name the right place.
"""

import re
from collections import deque
from collections.abc import Callable, Collection
from typing import Any

from goceframes.errors import InputError
from goceframes.io.core.files import Source
from goceframes.io.xml.skeleton import Run, Skeleton
from goceframes.io.xml.stream import MOST_SEEN, SEEN_DEPTH, XmlStream, local, utf8_chunks

_WINDOW_BYTES = 2**20
_SEARCH_BYTES = 2**13
_LONGEST_PAUSE_BYTES = 2**20
_WORTHWHILE_RECORDS = 32
_SIBLINGS = re.compile(rb"(</([^\s<>]+)>)\s*+<\2[\s>]")


class _ReadAhead:
    """The next bytes, from `data[position]` on. A fault of the source waits for its turn."""

    def __init__(self, source: Source) -> None:
        self.data, self.position = b"", 0
        self._chunks = utf8_chunks(source)
        self._fault: Exception | None = None
        self._sizes: deque[int] = deque()
        self._used = 0

    def fill(self) -> bool:
        """Read on if little is left. False at the end."""
        if (size := len(self.data) - self.position) < _WINDOW_BYTES // 8:
            parts: list[Any] = [memoryview(self.data)[self.position :]]
            try:
                while size < _WINDOW_BYTES and (chunk := next(self._chunks, None)) is not None:
                    parts.append(chunk)
                    self._sizes.append(len(chunk))
                    size += len(chunk)
            except Exception as fault:
                self._fault = fault
            if len(parts) > 1:
                self.data, self.position = b"".join(parts), 0
        if self._fault and not size:
            raise self._fault
        return size > 0

    def end_of_chunk(self) -> int:
        return self.position + self._sizes[0] - self._used

    def advance(self, size: int) -> int:
        """Move on, and return the size of the chunks that this finishes."""
        self.position, self._used, finished = self.position + size, self._used + size, 0
        while self._sizes and self._sizes[0] <= self._used:
            finished += self._sizes[0]
            self._used -= self._sizes.popleft()
        return finished


def _next_repetition(data: bytes, position: int) -> tuple[int, int] | None:
    """The span of an element that seems to follow one of its name: the first and outermost."""
    best, names = None, set()
    for found in _SIBLINGS.finditer(data, position, position + _SEARCH_BYTES):
        if found[2] not in names:
            names.add(found[2])
            if best is None or data.find(b"<" + found[2], best.end(1), found.start()) < 0:
                best = found
    if best is None or (end := data.find(best[1], best.end(), best.end() + _SEARCH_BYTES)) < 0:
        return None
    return best.end(1), end + len(best[1])


def _blank_lines(lines: int, columns: int) -> bytes:
    """Filler that moves the parser on by lines and columns. Comments cost it no memory."""
    down = b"<!--%b-->\n" % (b"\n" * (lines - 1)) if lines else b""
    return down + (b"<!--%b-->" % (b" " * (columns - 7)) if columns >= 7 else b" " * columns)


class BulkStream(XmlStream):
    """Gives each record to `add`, or a run of records that are like the last one to `add_run`.

    `add_run` returns whether it took them. If not, they come to `add` one by one. Runs of elements
    that are no `records` are checked and passed over.
    """

    def __init__(
        self,
        source: Source,
        records: Collection[str],
        add: Callable[[Any], None],
        add_run: Callable[[Any, Run], bool],
    ) -> None:
        super().__init__(source, records)
        self._add, self._add_run, self._ahead = add, add_run, _ReadAhead(source)
        self._window = _WINDOW_BYTES

    def read(self) -> None:
        """Go through the whole file. Where it is irregular, runs are sought ever more seldom."""
        ahead, pause = self._ahead, 0
        with self._parsing():
            while ahead.fill():
                span = _next_repetition(ahead.data, ahead.position)
                if span and self._read_run(*span) >= _WORTHWHILE_RECORDS:
                    pause = 0
                else:
                    self._parse_to(ahead.position + pause)
                    pause = min(2 * pause + _SEARCH_BYTES // 4, _LONGEST_PAUSE_BYTES)

    def _parse_to(self, stop: int) -> None:
        ahead = self._ahead
        while ahead.position < min(stop, len(ahead.data)):
            end = min(stop, border := ahead.end_of_chunk())
            try:
                for record in self._feed(ahead.data[ahead.position : end]):
                    self._add(record)
            except InputError:
                self._parse(ahead.data[end:border])  # broken XML nearby explains more
                raise
            if finished := ahead.advance(end - ahead.position):
                self._tidy(finished)

    def _last_elements(self) -> list[Any]:
        """The root, its last child, the last child of that, and so on."""
        elements = [] if self._top is None else [self._top]
        while (
            elements and (last := next(elements[-1].iterchildren(reversed=True), None)) is not None
        ):
            elements.append(last)
        return elements

    def _learn(self, start: int, stop: int) -> tuple[Any, Skeleton] | None:
        """Parse these bytes, and see that they were one element, and not part of a comment."""
        self._parse_to(start)
        before = self._last_elements()
        self._parse_to(stop)
        element = next((one for one in self._last_elements() if one not in before), None)
        skeleton = Skeleton.of(self._ahead.data[start:stop])
        if not before or element is None or skeleton is None:
            return None
        related = {*skeleton.names[1:], *map(local, element.iterancestors())}
        if related & self._records or skeleton.names != list(map(local, element.iter())):
            return None
        return element, skeleton

    def _names_to_see(self, element: Any) -> set[str]:
        """What `seen` can learn from within elements like this one."""
        depth = len(list(element.iterancestors()))
        if local(element) in self._records or depth >= SEEN_DEPTH or len(self.seen) >= MOST_SEEN:
            return set()
        return set(map(local, element[:20]))

    def _read_run(self, start: int, stop: int) -> int:
        """Read the element in these bytes and all that repeat it. Return the count of those."""
        if not (learnt := self._learn(start, stop)):
            return 0
        ahead, (element, skeleton), count, size = self._ahead, learnt, 0, 0
        unseen = self._names_to_see(element)
        while ahead.fill():
            limit = min(ahead.position + self._window, len(ahead.data))
            if not unseen <= self.seen.keys():  # they are noted where a chunk ends
                limit = min(limit, ahead.end_of_chunk() - 1)
            if not (run := skeleton.match(ahead.data, ahead.position, limit)):
                break
            end = ahead.position + run.size
            if skeleton.names[0] in self._records and not self._add_run(element, run):
                self._parse_to(end)
                return 0
            line_start = max(ahead.data.rfind(b"\n", ahead.position, end) + 1, ahead.position)
            self._parse(_blank_lines(run.lines, len(ahead.data[line_start:end].decode())))
            if ahead.advance(run.size):
                self._held = 0
                self._tidy(0)
            count, size = count + run.records, size + run.size
            self._window = min(max(self._window, 4 * size), _WINDOW_BYTES)
        self._window = min(4 * (size + _SEARCH_BYTES), _WINDOW_BYTES)
        return count
