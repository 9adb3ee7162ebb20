"""Plan the days, and run them."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from time import monotonic

import attrs
import numpy as np

from goceframes import __version__
from goceframes._work import task as timed
from goceframes.campaign.absent import bad_files, notes_of_loss, require_present, without_inputs
from goceframes.campaign.cache import Cache
from goceframes.campaign.cluster import Workers
from goceframes.campaign.day import DayResult, DayTask, Recipe
from goceframes.campaign.fingerprint import fingerprint, modules_of, packed
from goceframes.campaign.folder import (
    MANIFEST,
    OVERVIEW,
    claimed,
    input_files,
    is_output,
    keep_inputs,
    products_in,
)
from goceframes.campaign.index import index_with, reading_options, require_days
from goceframes.campaign.inputs import forget
from goceframes.campaign.manifest import Entry, Manifest
from goceframes.campaign.user_modules import Module
from goceframes.epochs import DAY
from goceframes.errors import warn
from goceframes.io.core.files import NoSpaceError, PathLike, readable, write_text
from goceframes.io.esa.goce import mode_names
from goceframes.io.esa.temperatures import own_records
from goceframes.io.formats import own_formats
from goceframes.io.inputs.measurements import Paths, listed
from goceframes.processing import GradientChain
from goceframes.processing.settings.chain import settings_text
from goceframes.reports.pages import overview_page
from goceframes.sensors import CalibrationSet
from goceframes.units import QuantityLike, quantity, scalar

_SAVE_SECONDS = 20.0
"""How much reading an interrupted run loses at most."""


@attrs.frozen
class Summary:
    """How a daily run ended.

    Attributes:
        days: The result of every day, in order.
        bad_files: The cause for each input that could not be read.
    """

    days: tuple[DayResult, ...]
    bad_files: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether nothing failed."""
        return not self.bad_files and all(day.status != "failed" for day in self.days)


def process_daily(
    inputs: Paths,
    folder: PathLike,
    *,
    chain: GradientChain,
    calibration: CalibrationSet,
    workers: int | None = None,
    scheduler: str | None = None,
    dashboard_port: int | None = None,
    modes: str | None = None,
    temperature: QuantityLike | None = None,
    temperature_element: str | None = None,
    progress: Callable[[DayResult, int], None] | None = None,
    allow_worse: bool = False,
) -> Summary:
    """Write one product per GPS day into `folder`, skipping the days that are up to date.

    ``overview.html`` there lists every day. A full disk raises an `InputError`, as do a folder
    that another run is writing to, and a missing input that no earlier run had.

    With `dashboard_port`, a script must call this under ``if __name__ == "__main__":``.

    Args:
        inputs: Files and folders, in any order; they may overlap.
        folder: Where the products go.
        chain: What processes each day, such as ``goce.chain()``.
        calibration: That of the gradiometer; it must cover every day, or be `carried`.
        workers: The number of local workers; by default one per core. A single one is this process,
            unless the chain or a format has code of your own.
        scheduler: The address of a cluster to use instead. It must see the same paths.
        dashboard_port: Run the local workers on Dask, with its dashboard on this loopback port.
        modes: The data set that holds the uncalibrated accelerations in ESA's EGG_NOM_1b.
        temperature: A constant for the trackers that have no temperatures.
        temperature_element: Where ESA's XML has the trackers' temperatures.
        progress: Called with each day's result and the number of days.
        allow_worse: Replace a product also by one from fewer data, or with fewer good epochs.

    Returns:
        The result of each day, and the inputs that could not be read.

    Examples:
        >>> from goceframes import io
        >>> from goceframes.campaign import process_daily
        >>> from goceframes.missions import goce
        >>> from goceframes.simulation import GoceSimulator
        >>> flight = GoceSimulator(duration="5 min").run()
        >>> options = {"chain": goce.chain(), "calibration": flight.calibration, "workers": 1}
        >>> io.write_measurements("flight.nc", flight.measurements)
        >>> for _ in range(2):
        ...     (day,) = process_daily("flight.nc", "days", **options).days
        ...     print(day.date, day.status)
        2010-01-01 written
        2010-01-01 skipped
    """
    out = Path(folder).resolve()
    recipe = Recipe(
        chain, modes, temperature, own_formats(), temperature_element, settings_text(chain)
    )
    _require_options(recipe)
    named = {str(Path(name).resolve()) for name in listed(inputs)}
    cluster, sent = Workers(workers, scheduler, dashboard_port), packed(recipe)
    cache = Cache(out, reading_options(modes, temperature_element))
    manifest = Manifest(out / MANIFEST, cache.options)
    require_present(named, manifest.inputs, out)
    with claimed(out), _emptied(cache), cluster:
        paths = input_files(sorted(named), out)
        index = _index(paths, manifest, recipe, cluster, cache)
        entries = _without_outputs([index[path] for path in paths], named, out)
        earlier = products_in(out)
        unread = bad_files(entries, named, out)
        settings, tasks = fingerprint(__version__, recipe), []
        if not earlier or any(entry.days for entry in entries):
            tasks = _plan(entries, unread, cache, recipe.chain, settings, calibration, allow_worse)
        keep_inputs(_data_files(entries, out), [out / OVERVIEW, *(task.path for task in tasks)])
        bad = [readable(entry.error) for entry in unread]
        planned = {task.day for task in tasks}
        left = {day: path for day, path in earlier.items() if day not in planned}
        method_of = partial(_method, settings, calibration)
        results = list(without_inputs(left, index.values(), manifest, method_of))
        if not tasks and all(result.status != "failed" for result in results):
            require_days(entries)
        for result in _run(tasks, sent, modules_of(recipe), cluster, cache, manifest):
            results.append(result)
            if progress:
                progress(result, len(tasks))
        manifest.save()
        results.sort(key=lambda result: result.date)
        listing = [attrs.asdict(day) for day in results]
        write_text(out / OVERVIEW, overview_page(listing, bad, recipe.settings))
    return Summary(tuple(results), tuple(bad))


def _without_outputs(entries: Sequence[Entry], named: set[str], out: Path) -> list[Entry]:
    """An unreadable file with an output's name is an overview or a damaged product, not input."""
    return [e for e in entries if e.path in named or not (e.error and is_output(e.path, out))]


def _data_files(entries: Sequence[Entry], out: Path) -> list[str]:
    """The inputs that no output may replace. A shell's * names the overview too, which may go."""
    return [e.path for e in entries if not (e.foreign and e.path == str(out / OVERVIEW))]


def _require_options(recipe: Recipe) -> None:
    """Refuse here what would otherwise fail each file or each day."""
    if recipe.modes:
        mode_names(recipe.modes)
    own_records(recipe.temperature_element)
    if recipe.temperature is not None:
        scalar(recipe.temperature, "degC", "the temperature")


@contextmanager
def _emptied(cache: Cache) -> Iterator[None]:
    """Only a run that is interrupted leaves copies behind, for the next to go on from."""
    try:
        yield
    except Exception:
        cache.clear()
        raise
    finally:
        forget()
    cache.clear()


def _size(path: str) -> int:
    with suppress(OSError):
        return os.path.getsize(path)
    return 0


def _index(
    paths: list[str], manifest: Manifest, recipe: Recipe, cluster: Workers, cache: Cache
) -> dict[str, Entry]:
    """The entries of `paths`, and of the unchanged inputs of earlier runs."""
    modes, element, entries = recipe.modes, recipe.temperature_element, manifest.unchanged_inputs()
    digests = {path: entry.digest for path, entry in entries.items() if entry.digest}
    cache.clear(but=((path, digests[path]) for path in paths if path in digests))
    sizes = {path: _size(path) for path in paths if path not in digests}
    own = packed(recipe.formats)
    calls = {path: partial(index_with, own, path, modes, element, cache) for path in sizes}
    saved = monotonic()
    with timed("Reading inputs", sum(sizes.values())) as advance:
        for path, entry in cluster.run(calls, modules_of(recipe.formats)):
            failed = Entry(path=path, error=f"{path}: {type(entry).__name__}: {entry}")
            entries[path] = entry if isinstance(entry, Entry) else failed
            if not entries[path].error:
                manifest.inputs[path] = entry
            elif was := manifest.inputs.get(path):  # its former span tells which days lack it
                entries[path] = attrs.evolve(entries[path], first=was.first, last=was.last)
            advance(sizes[path])
            if monotonic() - saved > _SAVE_SECONDS:
                manifest.save()
                saved = monotonic()
    manifest.save()
    return entries


def _near(calibration: CalibrationSet, day: int, margin: int) -> CalibrationSet:
    """The intervals that a day and its margins touch."""
    first, last = day * DAY - margin, (day + 1) * DAY + margin
    if calibration.carried:  # any interval may be the nearest
        return calibration
    shaking, science = (
        # A stage that misses the day must stay given, so that the day fails.
        [i for i in stage if i.start.seconds[0] <= last and i.end.seconds[0] >= first] or stage[:1]
        for stage in (calibration.shaking, calibration.science)
    )
    return attrs.evolve(calibration, shaking=shaking, science=science)


def _method(settings: str, calibration: CalibrationSet, day: int, margin: int) -> str:
    """The hash of all that decides a day's product but the input files."""
    return fingerprint(settings, margin, _near(calibration, day, margin))


def _plan(
    entries: Sequence[Entry],
    unread: Sequence[Entry],
    cache: Cache,
    chain: GradientChain,
    settings: str,
    calibration: CalibrationSet,
    allow_worse: bool,
) -> list[DayTask]:
    days, notes, tasks = require_days(entries), notes_of_loss(unread, entries), []
    step = round(max(entry.step for entry in entries), 3) or 1.0
    margin = math.ceil(chain.time_margin(quantity(step, "s")).m_as("s"))
    for name in ("rates", "attitude"):  # these always look at neighbouring epochs
        if not hasattr(own := getattr(chain, name), "time_margin"):
            warn(
                f"the {name} step {type(own).__name__} states no time_margin, so the days may "
                "differ from one long run around midnight; say how far it looks to either side"
            )
    sound = [entry for entry in entries if not entry.error]
    firsts, lasts = np.array([(entry.first, entry.last) for entry in sound]).T
    for day in days:
        first, last = day * DAY - margin, (day + 1) * DAY + margin
        files = tuple(sound[n] for n in np.flatnonzero((firsts <= last) & (lasts >= first)))
        near = _near(calibration, day, margin)
        method = _method(settings, near, day, margin)
        tasks.append(
            DayTask(
                day=day,
                margin=margin,
                files=files,
                calibration=near,
                folder=cache.folder,
                fingerprint=fingerprint(method, [entry.digest for entry in files]),
                method=method,
                allow_worse=allow_worse,
                cache=cache,
                notes=tuple(notes.get(day, ())),
            )
        )
    return tasks


def _run(
    tasks: Sequence[DayTask],
    recipe: bytes,
    modules: Mapping[str, Module],
    cluster: Workers,
    cache: Cache,
    manifest: Manifest,
) -> Iterator[DayResult]:
    """Each day's result. A file's copy goes with its last day, so the products take its place."""
    calls = {}
    with timed("Checking products", len(tasks)) as advance:
        for place, task in enumerate(tasks):
            if done := task.done_before(manifest):
                yield done
            else:
                calls[place] = partial(task.run, recipe)
            advance()
    needed = Counter(entry.path for place in calls for entry in tasks[place].files)
    with timed("Days", len(calls)) as advance:
        for place, outcome in cluster.run(calls, modules):
            if isinstance(outcome, NoSpaceError):  # the other days would fail alike
                raise outcome
            manifest.intact_product(tasks[place].day)  # this enters a new product
            for entry in tasks[place].files:
                needed[entry.path] -= 1
                if not needed[entry.path]:
                    cache.discard(entry.path, entry.digest)
            advance()
            yield outcome if isinstance(outcome, DayResult) else tasks[place].failure(outcome)
