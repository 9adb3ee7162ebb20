"""Compression, archives, folders with strangers in them, and the limits on size."""

import bz2
import gzip
import lzma
import random
import re
import tarfile
import tracemalloc
import zipfile
from functools import partial
from io import BytesIO
from pathlib import Path

import ncompress
import numpy as np
import pytest
import samples
from helpers import turning
from hypothesis import given, settings
from hypothesis import strategies as st

from goceframes import InputError, io
from goceframes.io import formats, reading
from goceframes.io.core import archives, compression, files

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")


def tar(members, **options):
    buffer = BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", **options) as archive:
        for name, data in members.items():
            header = tarfile.TarInfo(name)
            header.size = len(data)
            archive.addfile(header, BytesIO(data))
    return buffer.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return buffer.getvalue()


PACKERS = {
    "plain": bytes,
    "gzip": partial(gzip.compress, mtime=0),
    "bzip2": partial(bz2.compress, compresslevel=1),
    "xz": partial(lzma.compress, preset=0),
    "compress": ncompress.compress,
}
ARCHIVES = {
    **{f"tar {name}": lambda m, pack=pack: pack(tar(m)) for name, pack in PACKERS.items()},
    **{f"zip {method}": partial(zipped, method=method) for method in (0, 8, 12, 14)},
}
DAY = samples.sca1b().encode()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("packed") / "given"

    def from_content(content):
        path.write_bytes(content)
        return io.read(path)

    return from_content


@pytest.fixture(scope="module")
def originals(tmp_path_factory, read):
    """The bytes of each format, and what they hold."""
    path = tmp_path_factory.mktemp("originals") / "x.nc"
    io.write_series(path, {"attitude": turning(range(9), range(9))})
    found = {name: text.encode() for name, text in (samples.TEXTS | samples.XML).items()}
    found |= {"netCDF": path.read_bytes(), "binary": samples.jpl_binary("SCA1A")}
    found["calibration"] = (Path(__file__).parents[1] / "format_1/calibration.toml").read_bytes()
    return {name: (data, read(data)) for name, data in found.items()}


def assert_same(found, expected):
    assert (found.kind, list(found)) == (expected.kind, list(expected))
    assert found.records == expected.records
    for name, item in expected.items():
        assert np.array_equal(found[name].c, item.c) if name == "model" else found[name] == item


@pytest.mark.parametrize("packer", list(PACKERS)[1:])
def test_every_format_through_every_compression(read, originals, packer):
    for data, expected in originals.values():
        assert_same(read(PACKERS[packer](data)), expected)


@given(choices=st.data())
def test_any_format_as_a_compressed_member_of_any_archive(read, originals, choices):
    name, packer, archive = (
        choices.draw(st.sampled_from(list(table))) for table in (originals, PACKERS, ARCHIVES)
    )
    data, expected = originals[name]
    members = {"folder/" * 20 + "é": PACKERS[packer](data), "README": b"time, place\n"}
    assert_same(read(ARCHIVES[archive](members)), expected)


def test_compress_as_the_unix_program_writes_it(shared):
    assert_same(io.read(shared / "faults/orbit.sp3.Z"), io.read(shared / "faults/orbit.sp3"))


@pytest.mark.parametrize("packer", list(PACKERS)[1:])
def test_pieces_of_any_size_give_the_bytes_back(monkeypatch, packer):
    monkeypatch.setattr(compression, "PIECE_BYTES", 1000)
    monkeypatch.setattr(compression, "_LZW_WINDOWS", (700, 50_000))
    draw = random.Random(1)
    data = bytes(draw.choices(b"0123 \n", k=200_000))
    source = files.Source("x", BytesIO(PACKERS[packer](data))).unzipped()
    assert b"".join(iter(lambda: source.read(draw.randint(1, 9000)), b"")) == data


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz"])
def test_joined_streams_are_read_whole_or_refused(read, packer):
    cut = DAY.rindex(b"\n", 0, -1) + 1
    first, second = PACKERS[packer](DAY[:cut]), PACKERS[packer](DAY[cut:])
    assert read(first + second + bytes(8)).records == 3
    for damaged in (first + b"?" + second[1:], first + second[:-9]):
        with pytest.raises(InputError, match="given: the archive is damaged"):
            read(damaged)


def test_no_member_of_a_tar_is_lost_in_silence(read):
    whole = tar({"a": DAY, "b": samples.sca1b([3, 4]).encode()})
    second = whole.index(b"ustar", 512) - 257
    for damaged in (whole[:second] + b"?" + whole[second + 1 :], whole[: second + 100]):
        with pytest.raises(InputError, match="damaged"):
            read(damaged)
    assert "follows the end" in read(whole + whole).report.notes[0]


def test_no_member_of_a_zip_is_lost_in_silence(read):
    data = bytearray(zipped({"a": DAY, "b": DAY}))
    data[data.index(b"PK\1\2") + 32] = 255  # the length of the first member's comment
    with pytest.raises(InputError, match="damaged"):
        read(bytes(data))


@pytest.mark.parametrize("form", [*list(PACKERS)[1:], *ARCHIVES])
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_mutations_give_data_or_our_own_error(read, form, seed):
    members, draw = {"x" * 120: DAY, "b": gzip.compress(DAY, mtime=0)}, random.Random(seed)
    data = bytearray(PACKERS[form](DAY) if form in PACKERS else ARCHIVES[form](members))
    for _ in range(draw.randint(1, 2)):
        start = draw.randrange(len(data.rstrip(b"\0")) + 1)
        length = draw.choice([1, 1, 1, 2, 4, 30])
        data[start : start + length] = draw.choice([draw.randbytes(length), b"\xff" * length, b""])
    try:
        contents = read(bytes(data))
    except InputError as error:
        assert "given" in str(error)
        assert "permissions" not in str(error)
    else:
        if form.split()[-1] not in ("plain", "compress"):  # these have no sum
            assert contents["attitude"] == read(DAY)["attitude"]


STRANGERS = {
    "report.html": "<!DOCTYPE html>\n<html><body><p>time, x, y</p></body></html>",
    "plot.svg": '<?xml version="1.0"?>\n<!DOCTYPE svg PUBLIC "a" "b">\n<svg><g/></svg>',
    "style.xml": '<!DOCTYPE plist SYSTEM "b">\n<plist/>',
    "downloads.csv": "date,file,size\n2020-01-01,SCA1B_2020-01-01_C_04.txt,1234\n",
    "fetched.csv": "time,product,bytes\n2020-01-01 10:00,SCA1B,1234\n2020-01-02 10:00,QSA1B,99\n",
    "links.txt": "https://example.org/a.tgz\nhttps://example.org/b.tgz\n",
    "README": "The columns are\ntime, x, y, z\n1000000000, 1, 2, 3\n",
    "README.md": "Each file has an\nEND OF HEADER\nline, or starts with\nCCSDS_AEM_VERS = 1.0\n",
    "notes.txt": "Fetched in May.\nDate, place and time, as agreed\nAsk before you delete.\n",
    "columns.txt": "time, attitude\n",
    "GO_CONS.HDR": "<Earth_Explorer_Header><File_Type>SST_PSO_2_</File_Type>"
    "</Earth_Explorer_Header>",
    "load.py": "time, q = read()\nprint(time, 1, 2)\n",
    "more.7z": "7z\xbc\xaf'\x1c",
    "empty": "",
}


@pytest.mark.parametrize("data", [DAY, samples.CSV.encode(), samples.SST_PSO_2.encode()])
def test_strangers_in_a_folder_are_noted_and_rename_nothing(tmp_path, data):
    (tmp_path / "data").write_bytes(data)
    alone = io.read(tmp_path)
    for name, text in STRANGERS.items():
        (tmp_path / name).write_bytes(text.encode("latin-1"))
    (tmp_path / "lost link").symlink_to(tmp_path / "nowhere")
    contents = io.read(tmp_path)
    assert_same(contents, alone)
    for name in (*STRANGERS, "lost link"):
        assert sum(f"not read: {tmp_path / name}:" in note for note in contents.report.notes) == 1


def test_strangers_in_an_archive_rename_nothing(read):
    members = {name: text.encode("latin-1") for name, text in STRANGERS.items()}
    assert_same(read(zipped({**members, "data": DAY})), read(DAY))


@pytest.mark.parametrize(
    "damaged",
    [
        re.sub(r"(?m)^10000000[.\d]+", "#REF!", samples.CSV),
        "time,x,y,z,state\n1000000000,1,2,3,ok\n1000000001,1,2,3,ok\n",
        samples.EGG_NOM_1B[:-40],
    ],
    ids=["bad cells", "no unit", "cut XML"],
)
def test_damaged_data_in_a_folder_are_never_taken_for_a_stranger(tmp_path, damaged):
    (tmp_path / "good").write_bytes(DAY)
    (tmp_path / "bad").write_text(damaged)
    with pytest.raises(InputError, match="bad: "):
        io.read(tmp_path)


@pytest.mark.parametrize("version", b"\1\2\5")
def test_classic_netcdf_goes_to_the_netcdf_reader(version):
    assert formats.format_of(io.FileHead("x", b"CDF" + bytes([version]), "")) is formats.NETCDF


def peak_of_refusal(path, words):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            io.read(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("start", "size"),
    [
        (samples.sca1b(range(9000)), files.MAX_TEXT_BYTES),
        (samples.CSV + "1000000009,1,2,3\n" * 9000, files.MAX_STREAM_BYTES),
        (samples.EGG_NOM_1B[:-40], files.MAX_STREAM_BYTES),
    ],
    ids=["JPL", "CSV", "XML"],
)
@pytest.mark.parametrize("archived", [False, True])
def test_a_stated_size_is_refused_before_parsing(tmp_path, start, size, archived):
    header = tarfile.TarInfo("member")
    header.size = size + 1
    with (tmp_path / "sparse").open("wb") as file:
        file.write(header.tobuf() * archived + start.encode())
        file.truncate(2**22 if archived else header.size)
    assert peak_of_refusal(tmp_path / "sparse", "over .* GiB") < 2**23


def test_a_compressed_file_is_measured_before_much_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_SAMPLE_BYTES", 2**20)
    (path := tmp_path / "x.gz").write_bytes(gzip.compress(b"1 2 3 4 5\n" * 2**17) * 16)
    for limit, fits in ((2**24, False), (20 * 2**20, True)):
        with path.open("rb") as file:
            source = files.Source("x", file, path).unzipped()
            if fits:
                assert len(source.whole(lines=True, limit=limit)) == limit
                continue
            with pytest.raises(InputError, match="over the limit of 16 MiB"):
                source.whole(lines=True, limit=limit)
            assert source.count <= 2**21


@pytest.mark.parametrize("form", ["bzip2", "compress", "zip 12"])
def test_what_unpacks_to_very_much_takes_little_memory(tmp_path, form):
    data = DAY + b" " * 2**24
    (tmp_path / "x").write_bytes(
        PACKERS[form](data) if form in PACKERS else zipped({"a": data}, 12)
    )
    assert peak_of_refusal(tmp_path / "x", "a line is over") < len(data)


def test_compressed_members_count_as_they_unpack(read, monkeypatch):
    monkeypatch.setattr(reading, "MAX_STREAM_BYTES", 2 * len(DAY))
    with pytest.raises(InputError, match="the archive is over"):
        read(zipped(dict.fromkeys("abcd", gzip.compress(DAY))))


@pytest.mark.parametrize("form", ["zip", "tgz", "tgz in zip", "tgz in tar"])
def test_too_many_members_are_refused_before_any_is_parsed(read, monkeypatch, form):
    monkeypatch.setattr(archives, "MAX_MEMBERS", 20)

    def packed(count):
        members = {f"{number}": DAY for number in range(count)}
        tgz = gzip.compress(tar(members))
        outer = {"README": b"Hello", "inner": tgz}
        forms = {"zip": zipped(members), "tgz in zip": zipped(outer), "tgz in tar": tar(outer)}
        return forms.get(form, tgz)

    assert read(packed(20))["attitude"] == read(DAY)["attitude"]
    monkeypatch.setattr(reading, "format_of", lambda *_: pytest.fail("a member was parsed"))
    with pytest.raises(InputError, match=r"given: the archive is over \d+ members"):
        read(packed(21))
