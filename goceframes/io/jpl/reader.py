"""Read GRACE and GRACE-FO Level-1 files, as text or as binary records."""

import itertools
import re
import statistics
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import Source, decode
from goceframes.io.core.rows import Report
from goceframes.io.core.tables import data_lines
from goceframes.io.core.unreadable import FEW, Unreadable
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
from goceframes.numerics.arrays import Bools, Ints, any_in_row
from goceframes.sensors.plausible import LARGEST_ACCELERATION

_IDS = {"SCA1A": (1, 3), "QSA1B": (1, 3), "IMU1B": (1, 4), "SCA1B": (0, 255)}
_LETTERS = {"satellite": "ABCD", "frame": "EI", "clock": "RG"}
_ACC1A_START = re.compile(rb"(?s).{4}\x00[\x00-\x1f]..[RG][A-D]")
"""Seconds, microseconds, the clock's letter and the satellite's."""
_OUT_OF_STEP = "bytes are lost or in another order, so fetch the file again"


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
    unreadable = Unreadable()
    if header.binary:
        if listed:
            raise InputError("binary records cannot follow a list of variables; give the text file")
        columns = _binary(source.whole(lines=False), header, report, unreadable)
    else:
        text = source.text()
        end = END_OF_HEADER.search(text) or end
        first = text.count("\n", 0, end.end()) + 1
        columns = _text(text[end.end() :], first, header.product, listed, report, unreadable)
    count = len(columns["seconds"]) + unreadable.count
    columns = _sound_records(columns, header, report, unreadable)
    unreadable.settle(count, report)
    report.expect(header.declared, count)
    satellite = one_letter(columns, "satellite", "ABCD") or header.satellite
    if header.satellite not in (None, satellite):
        report.notes.append(f"the records are of satellite {satellite}, not {header.satellite}")
    carry, micro = np.divmod(columns.get("microseconds", 0 * columns["seconds"]), 10**6)
    seconds = columns["seconds"] + carry
    epochs = Epochs(TIME_ORIGIN.seconds + seconds, micro / 1e6)
    _check_span(seconds, epochs, header, report)
    table = Table(attrs.evolve(header, satellite=satellite), epochs, columns, report)
    items = BUILDERS[header.product](table)
    # `read_accelerometer`, which selects, applies the limit itself and makes a finding of each run.
    if "acceleration" in items and not isinstance(hints, Selection):
        items["acceleration"] = _possible(items["acceleration"], report)
    attributes = {"satellite": satellite} if satellite else {}
    if header.product.endswith("1A") and one_letter(columns, "clock", "RG") != "G":
        attributes["clock"] = ON_BOARD_TIME
    elif header.product == "CLK1B":
        attributes["clock"] = "receiver time"
    elif header.product == "TIM1B":
        attributes["clock"] = ON_BOARD_TIME
    elif header.clock:
        attributes["clock"] = header.clock
    return Contents(source.name, header.product, count, items, report, attributes)


def _possible(series: Any, report: Report) -> Any:
    """Accelerations, invalid where impossibly large. If most are, that is no damage to a record."""
    wrong = any_in_row(np.abs(series.values) > LARGEST_ACCELERATION) & series.valid
    if not 0 < 2 * wrong.sum() <= series.valid.sum():
        return series
    report.notes.append(
        f"{wrong.sum()} of {len(series)} accelerations are over {LARGEST_ACCELERATION:g} m/s², "
        f"and are invalid (the first at {series.epochs[int(np.argmax(wrong))]})"
    )
    return series.masked(~wrong)


def _sound_records(
    columns: Columns, header: Header, report: Report, unreadable: Unreadable
) -> Columns:
    """The records whose times, flags, numbers of sensors and letters are possible."""
    ranges = {
        "seconds": ("a time", -(2**31), 2**31),
        # ACC1A's fraction may run over into the next second.
        "microseconds": ("a fraction", 0, 10**6 * (1 + (header.product == "ACC1A")) - 1),
        "flags": ("a string of flags", 0, 255),
        "mode": ("a string of flags", 0, 255),
    }
    if header.product in _IDS:
        ranges["id"] = ("a sensor's number", *_IDS[header.product])
    good, earlier = np.ones(len(columns["seconds"]), bool), unreadable.count
    for name in (name for name in ranges if name in columns):
        good = unreadable.whole(columns[name], *ranges[name], good)
    for name in (name for name in _LETTERS if name in columns):
        if name != "clock" or header.product == "ACC1A":
            usual = _usual_letters(columns[name], _LETTERS[name])
            good &= unreadable.keep(usual | ~good, f"an odd letter in the {name} column")
    if header.product not in ("QSA1B", "VKB1B"):
        good = unreadable.timely(TIME_ORIGIN.seconds + columns["seconds"], good)
    lost = unreadable.count - earlier
    if header.binary and lost > 1 and (report.cut_short or 2 * lost > len(good)):
        raise InputError(
            f"{lost} records from record {np.argmin(good) + 1} on are impossible; {_OUT_OF_STEP}"
        )
    kept = {name: column[good] for name, column in columns.items()} if lost else columns
    return kept | {name: kept[name].astype(np.int64) for name in ranges if name in kept}


def _usual_letters(column: NDArray[Any], allowed: str) -> Bools:
    """Where a column has one of the `allowed` letters that more than a few records have."""
    usual = np.zeros(len(column), bool)
    for letter in allowed.encode():
        own = (column == bytes([letter])) | (column == bytes([letter]).lower())
        if np.count_nonzero(own) > FEW * len(column):
            usual |= own
        if usual.all():
            break
    return usual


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
        raise InputError(f"{finding}; {_OUT_OF_STEP}")
    report.notes.append(finding)


def _bits(written: NDArray[Any]) -> Ints:
    """Strings of eight binary digits, which were read as decimal numbers. Others give -1."""
    whole = (written >= 0) & (written <= 11111111) & (written == np.floor(written))
    digits = np.where(whole, written, 2).astype(np.int64)[:, None] // 10 ** np.arange(8) % 10
    return np.where(digits.max(axis=1) > 1, -1, digits @ 2 ** np.arange(8))


def _text(
    body: str,
    first: int,
    product: str,
    listed: StatedColumns,
    report: Report,
    unreadable: Unreadable,
) -> Columns:
    lines, numbers = data_lines(body, first, report)
    fields = LAYOUTS[product]
    width = statistics.mode([len(line.split()) for line in lines[:9]] or [15])
    if product == "SCA1A" and (listed or width != 15):
        fields = FOLLOW_ON_SCA1A
    if product == "ACC1A":
        factors = listed.factors()[-6:]
        columns = _accelerometer_text(lines, list(numbers), report, unreadable)
        columns["values"] *= factors
    elif listed:
        columns = listed.parse(lines, numbers, fields, unreadable)
    else:
        records, _ = unreadable.parse(lines, numbers, text_layout(fields))
        columns = {name: records[name] for name, _, _ in fields}
    return columns | {name: _bits(columns[name]) for name in ("flags", "mode") if name in columns}


def _accelerometer_text(
    lines: list[str], numbers: list[int], report: Report, unreadable: Unreadable
) -> Columns:
    """ACC1A, where the sixth field says which values follow. Lines that agree are read together."""
    groups: dict[str, list[int]] = {}
    for index, line in enumerate(lines):
        fields = line.split(None, 6)
        present = fields[5] if len(fields) > 5 else ""
        if present not in groups and not re.fullmatch("[01]{1,32}", present):
            unreadable.add(f"line {numbers[index]} has no product flag; correct it", index + 1)
        else:
            groups.setdefault(present, []).append(index)
    layout = text_layout(LAYOUTS["ACC1A"])
    fixed, values = np.zeros(len(lines), layout), np.full((len(lines), 6), np.nan)
    announced, keep = np.zeros(len(lines), np.int64), np.zeros(len(lines), bool)
    for present, rows in groups.items():
        count = present.count("1")
        if rows[-1] == len(lines) - 1 and len(lines[-1].split()) < 6 + count:
            rows.pop()
            report.cut_short += 1
        records, good = unreadable.parse(
            [lines[i] for i in rows], [numbers[i] for i in rows], [*layout, ("v", "f8", (count,))]
        )
        rows = list(itertools.compress(rows, good.tolist()))
        keep[rows] = True
        fixed[rows], announced[rows] = records[list(fixed.dtype.names or ())], int(present, 2)
        for column, bit in enumerate(bit for bit in range(6) if int(present, 2) >> bit & 1):
            values[rows, bit] = records["v"][:, column]
    columns = {name: fixed[name] for name, _, _ in layout} | {
        "values": values,
        "present": announced,
    }
    return {name: column[keep] for name, column in columns.items()}


def _binary(data: bytes, header: Header, report: Report, unreadable: Unreadable) -> Columns:
    end = re.search(rb"END OF HEADER *\n", data)
    if end is None:
        raise InputError("the binary file was altered as if it were text; fetch it again")
    dtype, body = np.dtype(LAYOUTS[header.product]), data[end.end() :]
    extra = {}
    if header.product == "ACC1A":
        body, extra["values"] = _accelerometer_binary(body, dtype.itemsize, unreadable)
    count, rest = divmod(len(body), dtype.itemsize)
    report.cut_short += bool(rest)
    records = np.frombuffer(body, dtype, count)
    kinds: dict[str, Any] = {"f": float, "i": np.int64, "u": np.int64, "S": "S1"}
    return {n: records[n].astype(kinds[dtype[n].base.kind]) for n in dtype.names or ()} | extra


def _accelerometer_binary(
    body: bytes, fixed: int, unreadable: Unreadable
) -> tuple[bytes, NDArray[Any]]:
    """The fixed parts of ACC1A's records, and their first six values.

    A record is sound if another starts where its product flag says. If not, the next start is
    sought.
    """
    parts, values, offset = bytearray(), bytearray(), 0
    plans: dict[bytes, tuple[int, list[int]]] = {}
    missing = np.array(np.nan, ">f8").tobytes()
    while offset + fixed <= len(body):
        key, start = body[offset + fixed - 4 : offset + fixed], offset + fixed
        if key not in plans:
            bits = [bit for bit in range(32) if int.from_bytes(key) >> bit & 1]
            places = [8 * bits.index(bit) if bit in bits else -1 for bit in range(6)]
            known = all(bit < len(ACC1A_SIZES) for bit in bits)
            plans[key] = sum(ACC1A_SIZES[bit] for bit in bits) if known else -1, places
        size, places = plans[key]
        end = start + size
        if size < 0 or not (_ACC1A_START.match(body, end) or end <= len(body) < end + fixed):
            following = _ACC1A_START.search(body, offset + 1)
            if following is None and size >= 0 and end > len(body):
                break
            reason = f"the record at data byte {offset} is damaged; fetch the file again"
            unreadable.add(reason, len(parts) // fixed + unreadable.count + 1)
            if following is None and len(body) - offset > fixed + sum(ACC1A_SIZES):
                raise InputError(reason)
            offset = following.start() if following else len(body)
            continue
        parts += body[offset:start]
        for place in places:
            values += missing if place < 0 else body[start + place : start + place + 8]
        offset = end
    return bytes(parts) + body[offset : offset + 1], np.frombuffer(values, ">f8").reshape(-1, 6)
