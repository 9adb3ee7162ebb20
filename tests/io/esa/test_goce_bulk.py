"""Runs of records, read in bulk, give what the same records give one by one."""

import gzip
import re

import numpy as np
import pytest
from esa_dialects import HINTS, LAYOUTS, NUMBERS, PRODUCTS, product
from samples import WORDS, mutated_bytes, mutated_xml

from goceframes import InputError, io
from goceframes.io.esa.data_set import DataSet
from goceframes.io.xml import bulk as xml_bulk
from goceframes.io.xml import stream as xml_stream

VALUES = [*WORDS, "1,5", "1D-3", "1e", "+-1", "1 2", "1.2.3", "1e0001", "-0", ".5", "5.", "60"]
VALUES += ["9.5e8", "-1.25", "950000000." + "9" * 30, "2010-01-02T03:04:05", "&#49;", "&x;", "]]>"]
VALUES += ["\x01", "\x7f", "1\xa0", "\ufffe", "<b/>", "<![CDATA[1]]>", "1<!-- -->", "'", ">", "\r1"]


def outcome(path):
    """Every bit of what is read, or the message."""
    try:
        contents = io.read(path, **HINTS)
    except InputError as error:
        return str(error)
    arrays = {
        name: [x.tobytes() for x in (s.values, s.valid, s.epochs.seconds, s.epochs.nanoseconds)]
        for name, s in contents.items()
    }
    return contents.kind, contents.records, contents.report, contents.attributes, arrays


def one_by_one(path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xml_bulk, "_next_repetition", lambda data, position: None)
        return outcome(path)


def spoiled(data, random):
    """With one value, byte or element changed, or a stretch of records in a comment."""
    values = [found.span(1) for found in re.finditer(rb">([^<]+)</", data)]
    start, stop = values[random.integers(len(values))]
    match random.integers(7):
        case 0:
            return mutated_xml(data.decode(), random)
        case 1:
            return mutated_bytes(data, random)
        case 2:
            place = random.integers(len(data))
            return data[:place] + bytes([random.choice(list(b"<>&\"' \n1x\0"))]) + data[place + 1 :]
        case 3:
            ends = [found.end() for found in re.finditer(rb"</[\w:]+(_1i|_Record)>", data)]
            start, stop = np.sort(random.choice(ends, 2))
            return data[:start] + b"<!--" + data[start:stop] + b"-->" + data[stop:]
        case 4:
            return data[:start] + data[start:stop].replace(b" ", b"1", 1)[:-1] + b" " + data[stop:]
    value = VALUES[random.integers(len(VALUES))].encode()
    return data[:start] + value.rjust((stop - start) * random.integers(2)) + data[stop:]


@pytest.fixture
def added(monkeypatch):
    """The records that were read one by one."""
    records, add = [], DataSet.add
    monkeypatch.setattr(DataSet, "add", lambda self, one: (records.append(1), add(self, one)))
    return records


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_dialect_is_read_in_bulk_to_the_same_bits(layout, tmp_path, added):
    random, path = np.random.default_rng(list(LAYOUTS).index(layout)), tmp_path / "a.EEF"
    for place, kind in enumerate(PRODUCTS):
        style = NUMBERS[(list(LAYOUTS).index(layout) + 2 * place) % len(NUMBERS)]
        path.write_bytes(product(kind, 60, style, layout, random))
        added.clear()
        found = outcome(path)
        assert found[:2] == (kind, 60)
        assert len(added) <= 6
        assert found == one_by_one(path)


@pytest.mark.parametrize("kind", PRODUCTS)
def test_spoiled_files_give_the_same_result_or_message(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(xml_bulk, "_WINDOW_BYTES", 2**13)
    monkeypatch.setattr(xml_stream, "_CHUNK", 2**11)
    random, path, refused = np.random.default_rng(16), tmp_path / "a.EEF", []
    for layout in LAYOUTS:
        data = product(kind, 12, NUMBERS[random.integers(3)], layout, random)
        for _ in range(5):
            path.write_bytes(spoiled(data, random))
            found = outcome(path)
            assert found == one_by_one(path)
            refused.append(isinstance(found, str))
    assert 5 < sum(refused) < 30


def test_a_fault_of_the_archive_is_not_taken_for_one_of_a_record(tmp_path):
    data = product("STR_VC3_1b", 2000, NUMBERS[0], "a line a record", np.random.default_rng(0))
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(data, 1)[:-20])
    assert "the archive is damaged" in outcome(path)
    path.write_bytes(gzip.compress(data.replace(b"50000025.0", b"5000002x.0"), 1)[:-20])
    assert "the archive is damaged" in outcome(path)


@pytest.mark.parametrize("row", [0, 1, 30])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<Q1>", "<Q1>x"),
        ("<Q1>", "<Q1><b/>"),
        ("<Stid>.</Stid>", ""),
        ("<Stid>.", "<Stid>9"),
        ("<Loc_Time>0", "<Loc_Time>7"),
        (">095", ">x95"),
        (">095", ">085"),
        ('unit="s"', 'unit="day"'),
    ],
)
def test_a_bad_record_costs_only_itself(read, row, old, new):
    data = product("STR_VC3_1b", 60, NUMBERS[0], "a line a record", np.random.default_rng(0))
    text = data.decode().replace("<Val_Flag>0", "<Val_Flag>1")
    record = re.findall("<STR_VC3_1i>.*", text)[row]
    contents = read(text.replace(record, re.sub(old, new, record)))
    assert dict(contents) == dict(read(text.replace(record, "")))
    assert [note[:30] for note in contents.report.notes] == ["1 of 60 records are unreadable"]


def test_data_sets_keep_their_shared_epochs_for_the_next_step(tmp_path):
    data = product("EGG_NOM_1b", 60, NUMBERS[0], "one line", np.random.default_rng(0))
    data = re.sub(rb"\.\d+</Tt_GPS>", b".5</Tt_GPS>", data)
    (path := tmp_path / "a.EEF").write_bytes(data.replace(b"<Q_Grad>", b"<Q_Grad>x", 1))
    contents = io.read(path)
    assert len(contents["attitude"]) == 59
    assert contents["gravity_gradient"].epochs == contents["attitude"].epochs


def test_an_undefined_entity_is_named_with_its_line(tmp_path):
    data = product("STR_VC3_1b", 60, NUMBERS[0], "a line a record", np.random.default_rng(0))
    (path := tmp_path / "a.EEF").write_bytes(data.replace(b"50000010.0", b"&ten;"))
    assert "damaged or cut short (Entity 'ten' not defined, line 43, column" in outcome(path)
