"""Read GRACE and GRACE-FO Level-1 files, as text or as binary records."""

import re
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import Source, decode
from goceframes.io.core.rows import Report
from goceframes.io.core.tables import data_lines, parse_lines, whole_numbers
from goceframes.io.jpl.columns import Columns, StatedColumns
from goceframes.io.jpl.layouts import (
    ACC1A_SIZES,
    END_OF_HEADER,
    FOLLOW_ON_SCA1A,
    LAYOUTS,
    ON_BOARD_TIME,
    Header,
    Selection,
    parse_header,
    text_layout,
)
from goceframes.io.jpl.products import BUILDERS, Table, one_letter
from goceframes.missions.grace import TIME_ORIGIN
from goceframes.numerics.arrays import Ints


def read_jpl(source: Source, hints: Hints) -> Contents:
    """Any of the products in `LAYOUTS`."""
    head = decode(source.head)
    end = END_OF_HEADER.search(head)
    if end is None:
        raise InputError("the header has no end; the file is cut short, so fetch it again")
    header, report = parse_header(head[: end.start()], source.name), Report()
    if isinstance(hints, Selection) and not hints.wants(header.product, header.satellite):
        stated = {"satellite": header.satellite} if header.satellite else {}
        return Contents(source.name, header.product, header.declared or 0, {}, report, stated)
    listed = StatedColumns(head[: end.start()], header.product)
    if header.binary:
        if listed:
            raise InputError("binary records cannot follow a list of variables; give the text file")
        columns = _binary(source.whole(lines=False), header, report)
    else:
        text = source.text()
        end = END_OF_HEADER.search(text) or end
        first = text.count("\n", 0, end.end()) + 1
        columns = _text(text[end.end() :], first, header.product, listed, report)
    count = len(columns["seconds"])
    report.expect(header.declared, count)
    satellite = one_letter(columns, "satellite", "ABCD") or header.satellite
    if header.satellite not in (None, satellite):
        report.notes.append(f"the records are of satellite {satellite}, not {header.satellite}")
    seconds = whole_numbers(columns["seconds"], "the time", -(2**31), 2**31)
    micro = whole_numbers(columns.get("microseconds", 0 * seconds), "microseconds", 0, 999999)
    epochs = Epochs(TIME_ORIGIN.seconds + seconds, micro / 1e6)
    _check_span(seconds, epochs, header, report)
    table = Table(attrs.evolve(header, satellite=satellite), epochs, columns, report)
    items = BUILDERS[header.product](table)
    attributes = {"satellite": satellite} if satellite else {}
    if header.product.endswith("1A") and one_letter(columns, "clock", "RG") != "G":
        attributes["clock"] = ON_BOARD_TIME
    elif header.product == "CLK1B":
        attributes["clock"] = "receiver time"
    elif header.clock:
        attributes["clock"] = header.clock
    return Contents(source.name, header.product, count, items, report, attributes)


def _check_span(seconds: Ints, epochs: Epochs, header: Header, report: Report) -> None:
    """Name the tags that lie over a day outside the span that the header states."""
    if header.span is None or header.product in ("QSA1B", "VKB1B"):
        return
    stray = np.flatnonzero((seconds < header.span[0] - DAY) | (seconds > header.span[1] + DAY))
    if not len(stray):
        return
    finding = (
        f"{len(stray)} time tags lie far outside the header's span, "
        f"the first in record {stray[0] + 1} at {epochs[int(stray[0])]}"
    )
    if header.binary and len(stray) > 1 and (report.cut_short or 2 * len(stray) > len(seconds)):
        raise InputError(f"{finding}; bytes are lost or in another order, so fetch the file again")
    report.notes.append(finding)


def _bits(written: NDArray[Any]) -> Ints:
    """Strings of eight binary digits, which were read as decimal numbers."""
    decimal = whole_numbers(written, "the flags", 0, 11111111)
    digits = decimal[:, None] // 10 ** np.arange(8) % 10
    if np.any(digits > 1):
        record = np.argmax(digits.max(axis=1) > 1) + 1
        raise InputError(f"record {record} has flags that are not 0 and 1; correct or remove it")
    words: Ints = digits @ 2 ** np.arange(8)
    return words


def _text(body: str, first: int, product: str, listed: StatedColumns, report: Report) -> Columns:
    lines, numbers = data_lines(body, first, report)
    fields = LAYOUTS[product]
    if product == "SCA1A" and (listed or (lines and len(lines[0].split()) != 15)):
        fields = FOLLOW_ON_SCA1A
    if product == "ACC1A":
        factors = listed.factors()[-6:]
        columns = _accelerometer_text(lines, list(numbers), report)
        columns["values"] *= factors
    elif listed:
        columns = listed.parse(lines, numbers, fields)
    else:
        records = parse_lines(lines, numbers, text_layout(fields))
        columns = {name: records[name] for name, _, _ in fields}
    return columns | {name: _bits(columns[name]) for name in ("flags", "mode") if name in columns}


def _accelerometer_text(lines: list[str], numbers: list[int], report: Report) -> Columns:
    """ACC1A, where the sixth field says which values follow. Lines that agree are read together."""
    groups: dict[str, list[int]] = {}
    for index, line in enumerate(lines):
        fields = line.split(None, 6)
        present = fields[5] if len(fields) > 5 else ""
        if present not in groups and not re.fullmatch("[01]{1,32}", present):
            raise InputError(f"line {numbers[index]} has no product flag; correct or remove it")
        groups.setdefault(present, []).append(index)
    layout = text_layout(LAYOUTS["ACC1A"])
    fixed, values = np.zeros(len(lines), layout), np.full((len(lines), 6), np.nan)
    announced, keep = np.zeros(len(lines), np.int64), np.ones(len(lines), bool)
    for present, rows in groups.items():
        count = present.count("1")
        if rows[-1] == len(lines) - 1 and len(lines[-1].split()) < 6 + count:
            keep[rows.pop()] = False
            report.cut_short += 1
        records = parse_lines(
            [lines[i] for i in rows], [numbers[i] for i in rows], [*layout, ("v", "f8", (count,))]
        )
        fixed[rows], announced[rows] = records[list(fixed.dtype.names or ())], int(present, 2)
        for column, bit in enumerate(bit for bit in range(6) if int(present, 2) >> bit & 1):
            values[rows, bit] = records["v"][:, column]
    columns = {name: fixed[name] for name, _, _ in layout} | {
        "values": values,
        "present": announced,
    }
    return {name: column[keep] for name, column in columns.items()}


def _binary(data: bytes, header: Header, report: Report) -> Columns:
    end = re.search(rb"END OF HEADER *\n", data)
    if end is None:
        raise InputError("the binary file was altered as if it were text; fetch it again")
    dtype, body = np.dtype(LAYOUTS[header.product]), data[end.end() :]
    extra = {}
    if header.product == "ACC1A":
        body, extra["values"] = _accelerometer_binary(body, dtype.itemsize)
    count, rest = divmod(len(body), dtype.itemsize)
    report.cut_short += bool(rest)
    records = np.frombuffer(body, dtype, count)
    kinds: dict[str, Any] = {"f": float, "i": np.int64, "u": np.int64, "S": "S1"}
    return {n: records[n].astype(kinds[dtype[n].base.kind]) for n in dtype.names or ()} | extra


def _accelerometer_binary(body: bytes, fixed: int) -> tuple[bytes, NDArray[Any]]:
    """The fixed parts of ACC1A's records, and their first six values."""
    parts, values, offset = bytearray(), bytearray(), 0
    plans: dict[bytes, tuple[int, list[int]]] = {}
    missing = np.array(np.nan, ">f8").tobytes()
    while offset + fixed <= len(body):
        key, start = body[offset + fixed - 4 : offset + fixed], offset + fixed
        if key not in plans:
            bits = [bit for bit in range(32) if int.from_bytes(key) >> bit & 1]
            if bits and bits[-1] >= len(ACC1A_SIZES):
                raise InputError(
                    f"the record at data byte {offset} is damaged; fetch the file again"
                )
            places = [8 * bits.index(bit) if bit in bits else -1 for bit in range(6)]
            plans[key] = sum(ACC1A_SIZES[bit] for bit in bits), places
        size, places = plans[key]
        if start + size > len(body):
            break
        parts += body[offset:start]
        for place in places:
            values += missing if place < 0 else body[start + place : start + place + 8]
        offset = start + size
    return bytes(parts) + body[offset : offset + 1], np.frombuffer(values, ">f8").reshape(-1, 6)
