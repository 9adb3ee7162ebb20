"""The numbers and times in the texts of many records, equal to those read one record at a time.

A text is a row of codes for each record. What is not plainly a number goes, word by word, through
the code that reads single records.
"""

import re
from collections.abc import Sequence

import numpy as np

from goceframes._values.scales import LIMIT
from goceframes.epochs import parse_epoch
from goceframes.errors import InputError
from goceframes.io.core.tables import number
from goceframes.io.xml.skeleton import padded_rows
from goceframes.numerics.arrays import Floats, Ints, blocks
from goceframes.numerics.decimals import BLANK, Codes, scan

_CODES_AT_ONCE = 2**18
_TRIAL_RECORDS = 16


def calendar_epoch(texts: list[str], scale: str) -> tuple[int, float]:
    """An epoch from the year, month, day, hour, minute and second of an orbit record."""
    *whole, second = (text.lstrip("+") for text in texts)
    year, month, day, hour, minute = (text.lstrip("0").zfill(2) for text in whole)
    integer, point, decimals = second.partition(".")
    return parse_epoch(
        f"{year}-{month}-{day}T{hour}:{minute}:{integer:0>2}{point}{decimals}", scale
    )


def epoch_of(texts: list[str]) -> tuple[int, float]:
    """One epoch, from GPS seconds or from the six parts of a date."""
    texts = [text.replace(",", ".") for text in texts]
    return calendar_epoch(texts, "gps") if len(texts) > 1 else parse_epoch(texts[0], "gps")


def _string(codes: Codes) -> str:
    return codes.tobytes().decode().strip("\0 \t\r\n")


def _aligned(table: Codes) -> list[Codes]:
    """The parts of a table between the rows that are blank throughout."""
    filled = table.max(axis=1) > BLANK
    return [table[slice(*word.span())] for word in re.finditer(b"\1+", filled.tobytes())]


def _words(text: Codes, size: int) -> list[Codes]:
    """A table for each of the `size` words of a text. `scan` refuses what is still two words."""
    likely = size == 1 or len(_aligned(text[:_TRIAL_RECORDS].T)) == size
    if likely and len(tables := _aligned(np.ascontiguousarray(text.T))) == size:
        return tables
    codes = np.zeros((len(text), text.shape[1] + 2), np.uint8)
    codes[:, 1:-1] = text
    filled = codes.ravel() > BLANK
    edges = np.flatnonzero(filled[1:] != filled[:-1]) + 1
    starts, stops = edges[::2], edges[1::2]
    lines = np.arange(len(text)) * codes.shape[1]
    if len(starts) != size * len(text) or np.any(
        (starts[::size] < lines) | (starts[size - 1 :: size] >= lines + codes.shape[1])
    ):
        raise InputError(f"a record does not hold {size} numbers")
    words = padded_rows(codes.ravel(), starts, stops - starts)
    return [words[place::size].T for place in range(size)]


def numbers_in(texts: Sequence[Codes], sizes: Sequence[int]) -> Floats:
    """A row for each number of a record. Each of `texts` holds as many as `sizes` says."""
    tables = [one for text, size in zip(texts, sizes, strict=True) for one in _words(text, size)]
    values = np.empty((len(tables), len(texts[0])))
    alike: dict[int, list[int]] = {}
    for place, table in enumerate(tables):
        alike.setdefault(len(table).bit_length(), []).append(place)
    batches = [
        group[some]
        for bits, group in alike.items()
        for some in blocks(len(group), max((_CODES_AT_ONCE >> bits) // len(texts[0]), 1))
    ]
    for places in batches:
        width = max(1, *(len(tables[place]) for place in places))
        words = np.zeros((width, len(places), values.shape[1]), np.uint8)
        for column, place in enumerate(places):
            words[: len(tables[place]), column] = tables[place]
        found, sure = scan(words.reshape(width, -1)).floats()
        if not sure.all():
            others = words.reshape(width, -1).T[~sure]
            found[~sure] = [number(_string(word).replace(",", ".")) for word in others]
        values[places] = found.reshape(len(places), -1)
    return values


def epochs_in(texts: Sequence[Codes]) -> tuple[Ints, Floats]:
    """What `epoch_of` gives for each record."""
    seconds = scan(_words(texts[-1], 1)[0])
    whole, fractions, sure = seconds.whole_and_fraction()
    if len(texts) == 1:
        sure &= (whole < LIMIT) & (seconds.whole_length <= 20) & (seconds.power_length <= 2)
    else:
        sure &= (whole < 60) & (seconds.whole_length <= 2) & (seconds.power_length == 0)
        for text, limit, step in zip(texts[3:5], (24, 60), (3600, 60), strict=True):
            part = scan(table := _words(text, 1)[0])
            sure &= part.plain & ~part.negative & (part.digits < limit) & (part.power_length == 0)
            sure &= ~(table == ord(".")).any(axis=0)
            whole += step * part.digits.astype(np.int64)
        days = np.hstack(texts[:3]).T
        firsts = np.flatnonzero(np.append(True, (days[:, 1:] != days[:, :-1]).any(axis=0)))
        starts = [epoch_of([*(_string(t[row]) for t in texts[:3]), *"000"])[0] for row in firsts]
        whole += np.repeat(starts, np.diff(firsts, append=len(whole)))
    for row in np.flatnonzero(~sure):
        whole[row], fractions[row] = epoch_of([_string(text[row]) for text in texts])
    return whole, fractions
