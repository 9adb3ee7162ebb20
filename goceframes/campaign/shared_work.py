"""Workers for an estimator that sums over days."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from goceframes.campaign.cluster import Workers


@contextmanager
def on_workers(
    workers: int | None = None, *, scheduler: str | None = None, dashboard_port: int | None = None
) -> Iterator[Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]]:
    """A ``run`` for `GravityEstimator.estimate` that shares its days among processes.

    Only one day for each worker is under way at a time, so memory does not grow with the span.
    It needs the ``dask`` extra.

    Args:
        workers: How many local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead.
        dashboard_port: A loopback port for Dask's dashboard.
    """
    with Workers(workers, scheduler, dashboard_port) as pool:

        def run(calls: Iterable[Callable[[], Any]]) -> Iterator[Any]:
            waiting = iter(calls)
            while batch := dict(enumerate(islice(waiting, pool.size))):
                results = dict(pool.run(batch, {}))
                for number in batch:
                    if isinstance(results[number], BaseException):
                        raise results[number]
                    yield results.pop(number)

        yield run
