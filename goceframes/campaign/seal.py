"""The checksum within a product, which ties it to its day and its bytes.

A product is written with a blank attribute, whose characters are then overwritten in place. HDF5
keeps text in a heap that has no checksum of its own, so the file stays sound.
"""

import hashlib
import mmap
import shutil
import zlib
from functools import partial
from pathlib import Path
from typing import IO

from goceframes.campaign.folder import ALTERED
from goceframes.campaign.record import record_of
from goceframes.io.core.files import blame, replacing

_MARK, _DIGITS = b"goceframes-seal-1:", 64
_UNSET = b"-" * _DIGITS
BLANK = (_MARK + _UNSET).decode()
"""The attribute of a product that is not sealed yet."""


def digest_of(file: IO[bytes], start: bytes = b"") -> str:
    """A hash of `start` and of the rest of the file, through the CRC of each 256 KiB.

    It shows edits and damage, at a third of the cost of SHA-256 over all bytes.
    """
    digest = hashlib.sha256(start)
    for piece in iter(partial(file.read, 2**18), b""):
        digest.update(len(piece).to_bytes(4) + zlib.crc32(piece).to_bytes(4))
    return digest.hexdigest()


def _place(file: IO[bytes]) -> int:
    """Where the digits of the seal start. A file without one raises a ValueError."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if (found := content.find(_MARK)) < 0:
            raise ValueError("the product has no seal")
    return found + len(_MARK)


def _expected_digits(file: IO[bytes], place: int, day: int) -> bytes:
    """The checksum of the day's number, and of every byte but the seal's digits."""
    file.seek(0)
    start = f"{day} ".encode() + file.read(place)
    file.seek(place + _DIGITS)
    return digest_of(file, start).encode()


def seal(path: Path, day: int) -> None:
    """Fill in the seal of a product that was just written."""
    with blame(path), path.open("r+b") as file:
        place = _place(file)
        digits = _expected_digits(file, place, day)
        file.seek(place)
        file.write(digits)


def condition(path: Path, day: int) -> str:
    """Whether a product is "intact" or "altered". It is "unknown" if it never had a seal."""
    try:
        with path.open("rb") as file:
            file.seek(place := _place(file))
            if (digits := file.read(_DIGITS)) == _UNSET:  # its writer was killed
                return "unknown"
            return "intact" if digits == _expected_digits(file, place, day) else "altered"
    except OSError:
        return "unknown"
    except ValueError:
        record = record_of(path)
        return "unknown" if record and not record.method else "altered"  # 0.1.0 states no method


def set_aside(path: Path) -> Path:
    """Copy an altered product to where no run reads or replaces it."""
    with blame(path), path.open("rb") as file:
        place = path.parent / ALTERED / f"{path.stem}.{digest_of(file)[:8]}{path.suffix}"
    with replacing(place) as temporary:
        shutil.copyfile(path, temporary)
    return place
