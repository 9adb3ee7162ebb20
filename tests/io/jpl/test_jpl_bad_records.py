"""One bad record of JPL's costs that record, and is counted."""

import struct

import pytest
import samples

from goceframes import InputError

COUNT = 20


def lines_of(product):
    first = samples.jpl_text(product).splitlines()[-1].split()
    return [" ".join([str(time), *first[1:]]) + "\n" for time in range(COUNT)]


def packed(product):
    layout, (_, *rest) = samples.RECORDS[product]
    return [struct.pack(layout, time, *rest) for time in range(COUNT)]


def assert_costs_one(read, header, records, row, bad):
    before, after = (header[:0].join(part) for part in (records[:row], records[row + 1 :]))
    contents = read(header + before + bad + after)
    assert dict(contents) == dict(read(header + before + after))
    assert contents.records == COUNT
    assert contents.report.notes[0].startswith(f"1 of {COUNT} records are unreadable")


@pytest.mark.parametrize("product", ["SCA1A", "SCA1B", "ACC1A", "GNV1B"])
@pytest.mark.parametrize("row", [0, 9])
def test_a_bad_line(read, product, row):
    lines = lines_of(product)
    line, rest = lines[row], lines[row].partition(" ")[2]
    faults = [line.replace(".0 ", ".o ", 1), line.replace(" A ", " "), line.replace(" A ", " B ")]
    faults += [f"{time} {rest}" for time in ("x", "0.5", "nan", 10**8)]
    faults += [line.replace("0000", "0200", 1)] if product == "SCA1A" else []
    for bad in faults:
        assert_costs_one(read, samples.jpl_header(product, "A", COUNT), lines, row, bad)


@pytest.mark.parametrize(
    ("product", "place", "new"),
    [
        ("SCA1B", 0, b"\x33"),
        ("SCA1B", 4, b"?"),
        ("SCA1A", 5, b"\x09"),
        ("GNV1B", 5, b"I"),
        ("ACC1A", 11, b"\x84"),  # a bit that announces nothing known
        ("ACC1A", 12, b"\x01"),  # a value that is not there
        ("ACC1A", 30, b""),
    ],
)
@pytest.mark.parametrize("row", [0, 9])
def test_a_bad_byte(read, product, place, new, row):
    header, records = samples.jpl_header(product, "A", COUNT, binary=True), packed(product)
    bad = records[row][:place] + new + records[row][place + 1 :]
    assert_costs_one(read, header.encode(), records, row, bad)


def test_a_file_of_mostly_bad_lines_is_refused(read):
    lines = "".join(lines_of("SCA1B")).replace("0.6", "0.x", 11)
    with pytest.raises(InputError, match="line 7 has a field that is not a number"):
        read(samples.jpl_header("SCA1B", "A", COUNT) + lines)


def test_bit_29_of_acc1a_announces_four_bytes(read):
    body = b"".join(
        struct.pack(">iiccBI3dI", time, 0, b"R", b"A", 0, 1 << 29 | 7, time, 2, 3, 2**32 - 1)
        for time in range(3)
    )
    contents = read(samples.jpl_header("ACC1A", "A", 3, binary=True).encode() + body)
    assert contents["acceleration"].values.tolist() == [[time, 2, 3] for time in range(3)]
    assert not contents.report.findings()
