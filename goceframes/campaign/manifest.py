"""The manifest of an output folder, which says which inputs and which days are current.

It lists each input and each product with its stamp. A file with another stamp is examined again,
so a manifest that is lost or damaged is rebuilt.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from goceframes.campaign.folder import product_path
from goceframes.campaign.record import Record, record_of
from goceframes.campaign.seal import condition
from goceframes.io.core.files import write_text


def stamp_of(path: Path | str) -> str:
    """A file's size and times of change, which show cheaply that it is the same; "" if gone."""
    try:
        status = Path(path).stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


@attrs.frozen(kw_only=True)
class Entry:
    """One input file.

    Attributes:
        stamp: Its size and times of change.
        digest: The hash of its content, or "" if it must be scanned again.
        first: Its first whole GPS second; `last` is its last. Of a file that cannot be read,
            they are those that an earlier run found, if any.
        days: The GPS days in which it has accelerations, sampled every `step` seconds.
        error: Why it cannot be used.
        foreign: Whether that is only because it is no input of the chain.
        by_rows: Whether a day can read its own rows of it, so that it needs no copy in the cache.
    """

    path: str
    stamp: str = ""
    digest: str = ""
    first: int = 0
    last: int = -1
    days: list[int] = attrs.Factory(list)
    step: float = 0.0
    error: str = ""
    foreign: bool = False
    by_rows: bool = False


class Manifest:
    """The manifest at `path`, for a run whose way of reading inputs has the hash `options`.

    Attributes:
        inputs: The last readable state of each input of any run, by its path.
    """

    def __init__(self, path: Path, options: str = "") -> None:
        self._path, self._options = path, options
        stored = _load(path)
        outdated = {} if stored.get("options") == options else {"digest": ""}
        self.inputs = {one["path"]: Entry(**one | outdated) for one in stored.get("files", [])}
        self._products: dict[str, Any] = stored.get("products", {})

    def unchanged_inputs(self) -> dict[str, Entry]:
        """The entries of the inputs that still have their stamps."""
        entries = self.inputs.values()
        return {one.path: one for one in entries if one.stamp and one.stamp == stamp_of(one.path)}

    def intact_product(self, day: int) -> Record | None:
        """The record of a GPS day's product, less inputs and coverage, if the product is intact."""
        path = product_path(self._path.parent, day)
        stamp = stamp_of(path)
        known_stamp, fields = self._products.get(path.name, (None, {}))
        if known_stamp != stamp:
            if condition(path, day) != "intact" or (record := record_of(path)) is None:
                return None
            fields = attrs.asdict(record) | {"inputs": (), "coverage": {}}
            self._products[path.name] = stamp, fields
        return Record(**fields)

    def save(self) -> None:
        """Write the manifest as JSON, with its format version and a checksum."""
        content = {
            "goceframes_format": 1,
            "options": self._options,
            "files": [attrs.asdict(entry) for entry in self.inputs.values()],
            "products": self._products,
        }
        write_text(self._path, json.dumps({**content, "checksum": _checksum(content)}))


def _checksum(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _load(path: Path) -> dict[str, Any]:
    """The content of a manifest, or nothing if it is missing or damaged."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        stored: dict[str, Any] = json.loads(path.read_bytes())
        if stored.pop("checksum") == _checksum(stored) and stored["goceframes_format"] == 1:
            return stored
    return {}
