"""Prove on the bytes that many XML records repeat one record, and differ only in their values.

A record is cut into fixed pieces and the holes between them. If that record is well-formed, so is
every sibling that has the same pieces and only harmless characters in its holes.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from goceframes.numerics.arrays import Bools, Ints
from goceframes.numerics.decimals import BLANK, Codes

_ATTRIBUTE = re.compile(rb"""\s+([^\s=<>]+)\s*=\s*("[^"<]*"|'[^'<]*')""")
_TAG = re.compile(
    rb"<(?P<end>/?)(?P<name>[^\s<>/!?]+)(?:%b)*+\s*(?P<empty>/?)>" % _ATTRIBUTE.pattern
)
_MEANINGFUL = re.compile(rb"(?:xml.*|units?)", re.I)
_LONGEST_VALUE = 1024


class Run(NamedTuple):
    """Records with one skeleton: how many, their bytes, and the line ends among these.

    `text` takes the place of an element in the record, in the order of the file. It returns a row
    of codes for each record, padded with zeros.
    """

    records: int
    size: int
    lines: int
    text: Callable[[int], Codes]


def padded_rows(codes: Codes, starts: Ints, lengths: Ints) -> Codes:
    """A row for each stretch of `codes`, filled up with zeros."""
    width = max(int(lengths.max()), 1)
    rows = _windows(codes, starts, width)
    if lengths.min() < width:
        rows *= np.tri(width + 1, width, -1, np.uint8).take(lengths, axis=0)
    return rows


def _windows(codes: Codes, starts: Ints, width: int) -> Codes:
    if starts.max() + width > len(codes):
        codes = np.concatenate([codes, np.zeros(starts.max() + width - len(codes), np.uint8)])
    windows = np.ndarray(len(codes) - width + 1, f"V{width}", codes, strides=(1,))
    rows: Codes = windows[starts].view(np.uint8).reshape(-1, width)
    return rows


def _before_first(faults: Bools) -> int:
    """The number of rows before the first that has a fault."""
    return int(faults.argmax()) // (faults.size // len(faults)) if faults.any() else len(faults)


def _free_values(tag: re.Match[bytes]) -> Iterator[tuple[int, int]]:
    """Where a tag has values of attributes that mean nothing to us, such as a record's number."""
    for attribute in _ATTRIBUTE.finditer(tag.string, tag.end("name"), tag.end()):
        if not _MEANINGFUL.fullmatch(attribute[1]):
            yield attribute.start(2) + 1, attribute.end(2) - 1


class Skeleton:
    """What repeats from record to record, with the white space before each.

    Attributes:
        names: The local names of the elements, in the order of the file.
    """

    def __init__(
        self, record: bytes, names: list[str], holes: list[tuple[int, int]], texts: dict[int, int]
    ) -> None:
        self.names, self._holes, self._texts = names, holes, texts
        edges = [0, *(edge for hole in holes for edge in hole), len(record)]
        self._pieces = [record[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)]
        # A mark is a character that ends a hole, and so must not be in any.
        self._marks = {piece[0] for piece in self._pieces[1:]} | {ord("<")}
        self._marks_up_to = np.cumsum([sum(map(p.count, self._marks)) for p in self._pieces])
        self._not_ascii = sum(code > 127 for code in b"".join(self._pieces))
        self._lines = record.count(b"\n")
        # In a record of the same length, each byte of a value must lie in a range that has no mark.
        codes, free = np.frombuffer(record, np.uint8), np.zeros(len(record), bool)
        for start, stop in holes:
            free[start:stop] = True
        lowest = max(self._marks - {ord("<")}, default=BLANK - 1) + 1
        free &= (codes >= lowest) & (codes < ord("<"))
        self._least = np.where(free, np.uint8(lowest), codes)
        self._most = np.where(free, np.uint8(ord("<") - 1), codes)

    @classmethod
    def of(cls, record: bytes) -> "Skeleton | None":
        """The skeleton of one whole element, unless it has comments or the like, or no value."""
        tags = list(_TAG.finditer(record))
        if len(tags) != record.count(b"<"):
            return None
        names: list[str] = []
        holes: list[tuple[int, int]] = []
        texts, depth = {}, 0
        for tag, following in zip(tags, [*tags[1:], None], strict=True):
            depth += -1 if tag["end"] else not tag["empty"]
            if (depth > 0) != (following is not None):
                return None
            if not tag["end"]:
                names.append(tag["name"].decode().rpartition(":")[2])
                holes += _free_values(tag)
                if following and following["end"] and not tag["empty"]:
                    texts[len(names) - 1] = len(holes)
                    holes.append((tag.end(), following.start()))
        return cls(record, names, holes, texts) if holes else None

    def match(self, data: bytes, start: int, stop: int) -> Run | None:
        """The records that follow each other from `start` on, and end by `stop`."""
        if not data.startswith(self._pieces[0], start):
            return None
        for special in (b"&", b"]"):  # these start entities and end CDATA
            if (found := data.find(special, start, stop)) >= 0:
                stop = found
        codes = np.frombuffer(data, np.uint8)[start:stop]
        run = self._of_equal_length(codes)
        end = start + (run.size if run else 0)
        if run and (end + len(self._least) > stop or not data.startswith(self._pieces[0], end)):
            return run
        return self._of_any_length(codes)

    def _of_equal_length(self, codes: Codes) -> Run | None:
        """The records whose values are as wide as those of the first, and of the same kind."""
        length = len(self._least)
        rows = codes[: len(codes) // length * length].reshape(-1, length)
        rows = rows[: _before_first(rows[:, -1] != ord(">"))]
        least, most = rows.min(axis=0, initial=255), rows.max(axis=0, initial=0)
        if np.any((least < self._least) | (most > self._most)):
            rows = rows[: _before_first((rows < self._least) | (rows > self._most))]

        def text(place: int) -> Codes:
            return rows[:, slice(*self._holes[self._texts[place]])]

        return Run(len(rows), rows.size, len(rows) * self._lines, text) if len(rows) else None

    def _of_any_length(self, codes: Codes) -> Run | None:
        """The records whose values have any width. Every piece but the first starts at a mark."""
        marked = codes == ord("<")
        for mark in self._marks - {ord("<")}:
            marked |= codes == mark
        marks, each = np.flatnonzero(marked), self._marks_up_to[-1]
        starts = marks[: len(marks) // each * each].reshape(-1, each).T[self._marks_up_to[:-1]]
        ends = starts[-1] + len(self._pieces[-1])
        starts = np.vstack([np.append(0, ends)[:-1], starts])
        lengths = np.diff(starts, axis=0) - [[len(piece)] for piece in self._pieces[:-1]]
        count = _before_first(lengths.max(axis=0) > _LONGEST_VALUE)
        for piece, places in zip(self._pieces, starts, strict=True):
            if count and (found := _windows(codes, places[:count], len(piece))).tobytes() != (
                piece * count
            ):
                count = _before_first(found != np.frombuffer(piece, np.uint8))
        count, lines = self._harmless(codes, ends[:count]) if count else (0, 0)

        def text(place: int) -> Codes:
            hole = self._texts[place]
            after_piece = starts[hole, :count] + len(self._pieces[hole])
            return padded_rows(codes, after_piece, lengths[hole, :count])

        return Run(count, int(ends[count - 1]), lines, text) if count else None

    def _harmless(self, codes: Codes, ends: Ints) -> tuple[int, int]:
        """The records that have only ASCII and white space in their holes, and their lines."""
        codes = codes[: ends[-1]]
        unusual, line_ends = codes.view(np.int8) < BLANK, codes == ord("\n")
        lines = int(np.count_nonzero(line_ends))
        if np.count_nonzero(unusual) == lines + len(ends) * self._not_ascii:
            return len(ends), lines
        unusual &= ~(line_ends | (codes == ord("\r")) | (codes == ord("\t")))
        found = np.diff(np.searchsorted(np.flatnonzero(unusual), ends), prepend=0)
        count = _before_first(found != self._not_ascii)
        return count, int(np.count_nonzero(line_ends[: np.append(0, ends)[count]]))
