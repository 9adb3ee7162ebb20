"""The scan of input files for the times that they hold."""

import pickle
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from goceframes import __version__
from goceframes.campaign.cache import Cache, read_input
from goceframes.campaign.fingerprint import fingerprint
from goceframes.campaign.manifest import Entry, Manifest, stamp_of
from goceframes.campaign.seal import digest_of
from goceframes.epochs import DAY, Epochs
from goceframes.errors import GoceframesError, InputError
from goceframes.io.core.contents import Hints, UnknownFormatError
from goceframes.io.core.files import Source, blame
from goceframes.io.formats import HDF5, NETCDF, format_of, own_formats, using_formats
from goceframes.io.inputs.measurements import SENSOR_ITEMS, usable_for_chain
from goceframes.io.netcdf.reader import netcdf_span
from goceframes.sensors import Accelerations
from goceframes.series import Series


def index_file(
    path: str, modes: str | None, temperature_element: str | None = None, cache: Cache | None = None
) -> Entry:
    """Scan one file. The spans come from its records, since headers can be wrong."""
    stamp = stamp_of(path)
    try:
        with blame(path), Path(path).open("rb") as file:
            head = Source(path, file).peek()
            by_rows = NETCDF.recognise(head) and format_of(head) is NETCDF
            is_netcdf = by_rows and head.data.startswith(HDF5)
            file.seek(0)
            digest = digest_of(file)
            days, ends = netcdf_span(path) if is_netcdf else ([], [])
        # Of netCDF, which may be huge, the first minutes show the step and any wrong label.
        sample = (Epochs(ends[:1]), Epochs([ends[0] + 1000])) if ends else None
        hints = Hints(modes=modes, temperature_element=temperature_element, span=sample)
        reading = read_input(path, hints)
        parts = reading.parts
        if not any(usable_for_chain(part) or not part.records for part in parts):
            raise UnknownFormatError(f"{path}: this {parts[0].kind} file is no input of the chain")
    except GoceframesError as error:
        return Entry(path=path, error=str(error), foreign=isinstance(error, UnknownFormatError))
    if cache and not by_rows and stamp_of(path) == stamp:
        cache.store(path, digest, reading)
    step = 0.0
    for part in parts:
        for name, series in part.of_type(Series).items():
            if len(series) and SENSOR_ITEMS.fullmatch(name):
                ends += series.epochs.seconds[[0, -1]].tolist()
            if isinstance(series, Accelerations):
                days += np.unique(series.epochs.seconds // DAY).tolist()
                step = max(step, series.epochs.step)
    return Entry(
        path=path,
        stamp=stamp,
        digest=digest,
        first=min(ends, default=0),
        last=max(ends, default=-1),
        days=sorted(set(days)),
        step=step,
        by_rows=by_rows,
    )


def index_with(
    formats: bytes, path: str, modes: str | None, temperature_element: str | None, cache: Cache
) -> Entry:
    """`index_file` on a worker, with the caller's own formats."""
    with using_formats(pickle.loads(formats)):
        return index_file(path, modes, temperature_element, cache)


def reading_options(modes: str | None, temperature_element: str | None) -> str:
    """The hash of all that decides what is read from a file, besides its content."""
    return fingerprint(__version__, modes, temperature_element, own_formats())


def load_index(
    path: Path, modes: str | None, temperature_element: str | None = None
) -> dict[str, Entry]:
    """The inputs in the manifest at `path` that need no new scan with these options."""
    entries = Manifest(path, reading_options(modes, temperature_element)).unchanged_inputs()
    return {name: entry for name, entry in entries.items() if entry.digest}


def save_index(
    path: Path, modes: str | None, entries: Iterable[Entry], temperature_element: str | None = None
) -> None:
    """Make `entries`, which were scanned with these options, the inputs of a manifest."""
    manifest = Manifest(path, reading_options(modes, temperature_element))
    manifest.inputs = {entry.path: entry for entry in entries if not entry.error}
    manifest.save()


def require_days(entries: Iterable[Entry]) -> list[int]:
    """The days to process."""
    listed = list(entries)
    days = sorted({day for entry in listed for day in entry.days})
    if not days:
        remedy = "add EGG_NOM_1b or netCDF, and name any data set of raw modes with --modes"
        cause = next((entry.error for entry in listed if entry.error), remedy)
        raise InputError(f"no input holds gradiometer accelerations: {cause}")
    return days
