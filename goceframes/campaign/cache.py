"""The series of slow formats, kept from their one reading until their days are made.

A copy is a line of JSON, the arrays' bytes, and a checksum of both. Nothing depends on it: one that
is missing, damaged or of another version is passed over, and the input is read again.
"""

import hashlib
import json
import uuid
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from goceframes import __version__
from goceframes.epochs import Epochs
from goceframes.errors import DataWarning
from goceframes.frames import named
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import readable
from goceframes.io.inputs.measurements import SENSOR_ITEMS, load, only, usable_for_chain
from goceframes.quality.findings import Collected, Findings, collecting
from goceframes.sensors import Accelerations
from goceframes.series import FlagSeries, QuaternionSeries, ScalarSeries, Series, VectorSeries

CACHE = ".goceframes.cache"
_FORMAT = {"goceframes_format": 1, "version": __version__}
_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (Accelerations, FlagSeries, QuaternionSeries, ScalarSeries, VectorSeries)
}
_FRAMES = ("frame", "source", "target")
_STATED = ("arm_lengths", "elements", "findings")
"""The attributes of a file that the chain's input is assembled from."""


class Reading(NamedTuple):
    """The contents of a file, and what reading it has found."""

    parts: list[Contents]
    findings: Findings


@contextmanager
def captured() -> Iterator[Collected]:
    """Collect the block's findings and show no warning. Any `DataWarning` becomes a finding."""
    with warnings.catch_warnings(record=True) as caught, collecting() as found:
        warnings.simplefilter("always", DataWarning)
        yield found
    known = set(warnings_in(found.findings))
    texts = (readable(one.message) for one in caught if issubclass(one.category, DataWarning))
    found.parts += [text for text in texts if text not in known]


def warnings_in(findings: Findings) -> tuple[str, ...]:
    """The texts of the findings above the level "info", each once."""
    return tuple(dict.fromkeys(map(readable, findings[findings.column("level") != "info"])))


def read_input(path: str, hints: Hints) -> Reading:
    """Read the file itself, and not its copy."""
    with captured() as found:
        parts = load(path, hints)
    return Reading(parts, found.findings)


@attrs.frozen
class Cache:
    """The copies in an output folder. `options` stands for all else that decides a reading."""

    folder: Path
    options: str = ""

    def _place(self, path: str, digest: str) -> Path:
        name = hashlib.sha256(ascii((path, digest, self.options)).encode()).hexdigest()
        return self.folder / CACHE / f"{name[:32]}.series"

    def store(self, path: str, digest: str, reading: Reading) -> None:
        """Keep what the chain can use of a file. On a full disk, all copies make way instead."""
        place = self._place(path, digest)
        temporary = place.with_suffix(f".{uuid.uuid4().hex[:8]}.series")
        try:
            pieces = _encoded(reading)
        except (TypeError, ValueError):  # a user's format may give anything
            return
        try:
            place.parent.mkdir(exist_ok=True)
            with temporary.open("xb") as file:
                checksum = 0
                for piece in pieces:
                    file.write(piece)
                    checksum = zlib.crc32(piece, checksum)
                file.write(checksum.to_bytes(4))
            temporary.replace(place)
        except OSError:
            self.clear()

    def fetch(self, path: str, digest: str) -> Reading | None:
        """What was stored for a file of this content, if it is still there and sound."""
        with suppress(OSError, ValueError, TypeError, LookupError, AttributeError):
            data = self._place(path, digest).read_bytes()
            if zlib.crc32(memoryview(data)[:-4]).to_bytes(4) == data[-4:]:
                return _decoded(data)
        return None

    def discard(self, path: str, digest: str) -> None:
        """Remove a copy that no day needs any more."""
        with suppress(OSError):
            self._place(path, digest).unlink()

    def clear(self, but: Iterable[tuple[str, str]] = ()) -> None:
        """Remove the copies, `but` those of these paths and digests."""
        kept = {self._place(path, digest) for path, digest in but}
        with suppress(OSError):
            for file in set((self.folder / CACHE).glob("*.series")) - kept:
                file.unlink(missing_ok=True)
            (self.folder / CACHE).rmdir()


def _encoded(reading: Reading) -> list[bytes]:
    arrays: list[bytes] = []
    parts = []
    for part in filter(usable_for_chain, reading.parts):
        items = {}
        for name, series in only(part, SENSOR_ITEMS).of_type(Series).items():
            items[name] = _description(series)
            columns = series.epochs.seconds, series.epochs.fraction, series.values, series.valid
            for column, kind in zip(columns, ("<i8", "<f8", "<f8", "?"), strict=True):
                arrays.append(_padded(column.astype(kind, copy=False).tobytes()))
        stated = {key: part.attributes[key] for key in _STATED if key in part.attributes}
        parts.append([part.source, part.kind, part.records, items, stated])
    header = json.dumps({**_FORMAT, "findings": reading.findings.to_json(), "parts": parts})
    return [_padded(f"{header}\n".encode()), *arrays]


def _padded(data: bytes) -> bytes:
    """Numbers that start at a multiple of eight bytes can be used where they lie."""
    return data + bytes(-len(data) % 8)


def _description(series: Series) -> list[Any]:
    kind, labels = type(series), series.labels
    frames = {key: str(labels[key]) for key in _FRAMES if key in labels}
    if kind not in _KINDS.values() or any(named(v) is not labels[k] for k, v in frames.items()):
        raise TypeError(f"{series.title} would not come back as it is")
    return [kind.__name__, series.values.shape, labels | frames]


def _decoded(data: bytes) -> Reading | None:
    place = data.index(b"\n") + 1
    header = json.loads(data[:place])
    if any(header[key] != value for key, value in _FORMAT.items()):
        return None

    def array(kind: str, shape: list[int]) -> Any:
        nonlocal place
        place += -place % 8
        values = np.frombuffer(data, kind, int(np.prod(shape)), place)
        place += values.nbytes
        return values.reshape(shape)

    def series(kind: str, shape: list[int], labels: dict[str, Any]) -> Any:
        epochs = Epochs(array("<i8", shape[:1]), array("<f8", shape[:1]))
        state = {"epochs": epochs, "values": array("<f8", shape), "valid": array("?", shape[:1])}
        state |= {key: named(one) if key in _FRAMES else one for key, one in labels.items()}
        made = object.__new__(_KINDS[kind])
        made.__setstate__(state)  # as it was read: a constructor would normalise it again
        return made

    parts = [
        Contents(source, kind, count, {k: series(*v) for k, v in items.items()}, attributes=stated)
        for source, kind, count, items, stated in header["parts"]
    ]
    return Reading(parts, Findings.from_json(header["findings"]))
