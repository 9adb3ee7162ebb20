"""The output folder: the names in it, its lock, and how it is kept apart from the inputs."""

import errno
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, timedelta
from pathlib import Path

from goceframes.campaign.record import record_of
from goceframes.errors import InputError, warn
from goceframes.io.core.files import blame
from goceframes.io.inputs.measurements import brief
from goceframes.io.reading import files_in

ALTERED = ".altered"
MANIFEST = ".index.json"
OVERVIEW = "overview.html"
_LOCK = ".goceframes.lock"
_PRODUCTS = "gradients_????-??-??.nc"
_FIRST_DAY = date(1980, 1, 6)
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def date_of(day: int) -> str:
    """The date of a GPS day."""
    return (_FIRST_DAY + timedelta(day)).isoformat()


def product_path(folder: Path, day: int) -> Path:
    """Where the product of a GPS day belongs."""
    return folder / f"gradients_{date_of(day)}.nc"


def products_in(folder: Path) -> dict[int, Path]:
    """The files that are named as products are, by their GPS day."""
    found = {}
    for file in sorted(folder.glob(_PRODUCTS)):
        with suppress(ValueError):
            found[(date.fromisoformat(file.stem.partition("_")[2]) - _FIRST_DAY).days] = file
    return found


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Lock the folder for this run. The system holds the lock, and frees it if the process dies."""
    import locket

    with ExitStack() as stack:
        with blame(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK | os.X_OK):
                raise InputError("this folder cannot be written to; choose another")
            try:
                stack.enter_context(locket.lock_file(str(folder / _LOCK), timeout=0))
            except locket.LockError:
                raise InputError(
                    "another daily run is writing here; wait for it, or choose another folder"
                ) from None
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                warn(f"{folder}: this file system has no locks; start no second run on the folder")
        _remove_leftovers(folder)  # first, as they may be what fills the disk
        stack.callback(_remove_leftovers, folder)
        yield


def _remove_leftovers(folder: Path) -> None:
    """The temporary files of our writers that were killed. Other commands may write here too."""
    for name in (_PRODUCTS, OVERVIEW, MANIFEST):
        for file in folder.glob(f".{name}.????????.part"):
            for leftover in (file, file.with_suffix(".lock")):
                with suppress(OSError):
                    leftover.unlink()


def is_output(path: str, folder: Path) -> bool:
    """Whether a run may write to this path."""
    file = Path(path)
    return file.parent == folder and (file.match(_PRODUCTS) or file.name == OVERVIEW)


def input_files(named: Sequence[str], folder: Path) -> list[str]:
    """The files in and below `named`, without products or an output folder that lies within."""
    files, within = set[str](), set[str]()
    for top in map(Path, named):
        for file in files_in(top):
            is_nested = top in folder.parents and folder in file.parents
            (within if is_nested else files).add(str(file))
    if passed := sorted(path for path in within - files if not is_output(path, folder)):
        warn(f"not read, as the output folder is no input: {brief(passed)}")
    return sorted(path for path in files if not (is_output(path, folder) and record_of(Path(path))))


def keep_inputs(inputs: Iterable[str], outputs: Iterable[Path]) -> None:
    """Refuse outputs that would replace an input, under whatever name or link."""

    def identity(path: Path | str) -> tuple[int, int] | str:
        status = os.stat(path)
        return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)

    given = {identity(path) for path in inputs if os.path.exists(path)}
    for output in outputs:
        if os.path.exists(output) and identity(output) in given:
            raise InputError(f"{output}: this is an input too; rename it, or choose another folder")
