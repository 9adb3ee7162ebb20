"""The hidden files that outputs are written to, and the removal of those whose writer was killed.

A writer holds a lock for as long as its ``.part`` file exists, and the system frees that lock when
the writer dies. The lock is on a ``.lock`` file beside it, as on Windows shares a locked file
cannot be written.
"""

import glob
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from goceframes._work import UNFINISHED

_NAME_LETTERS = 50
"""With four bytes to a letter, the hidden name stays within the 255 that file systems allow."""


@contextmanager
def part_file(target: Path) -> Iterator[Path]:
    """An empty hidden file beside `target`. It is removed with the block, unless it was renamed."""
    stem = f".{target.name[:_NAME_LETTERS]}"
    for earlier in target.parent.glob(f"{glob.escape(stem)}.{'[0-9a-f]' * 8}.part"):
        remove_if_abandoned(earlier)
    part = target.with_name(f"{stem}.{uuid.uuid4().hex[:8]}.part")
    files = part, part.with_suffix(".lock")
    UNFINISHED.update(files)
    try:
        with files[1].open("wb") as lock:
            with suppress(OSError):  # without locks, no other writer gets one either
                _take(lock)
            part.touch()
            yield part
    finally:
        for file in files:
            file.unlink(missing_ok=True)
            UNFINISHED.discard(file)


def remove_if_abandoned(part: Path) -> None:
    """Remove a ``.part`` file, unless its writer lives or that cannot be told."""
    lock = part.with_suffix(".lock")
    with suppress(OSError):
        with suppress(FileNotFoundError):
            with lock.open("rb+") as file:
                _take(file)
            lock.unlink()
        part.unlink()


def _take(lock: IO[bytes]) -> None:
    """Lock a file, or raise an `OSError`. Windows needs no lock, as it removes no open file."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
