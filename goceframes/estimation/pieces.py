"""A long flight in pieces, so that an estimator's memory does not grow with its length."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

from goceframes._work import tracked
from goceframes.epochs import Epochs
from goceframes.errors import CalibrationError, FrameMismatchError, InputError, warn
from goceframes.sensors import Measurements

LONGEST = 43200
"""Seconds in a piece at most. A drift can show only between pieces."""
BREAK = 3600
"""Seconds. A longer gap always ends a piece."""
MARGIN = 900
"""Seconds of the trackers and the orbit that a piece keeps at each end, to interpolate them."""


def cut(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Equal spans of whole GPS seconds, as few as `LONGEST` allows."""
    edges = np.linspace(start, stop, math.ceil((stop - start) / LONGEST) + 1)
    return pairwise(np.rint(edges).astype(np.int64).tolist())


def piece_of(measured: Measurements, start: int, stop: int) -> Measurements:
    """The accelerations from `start` up to `stop`, with a margin of the other sensors."""
    wide = measured.during(Epochs([start - MARGIN]), Epochs([stop + MARGIN]))
    own = wide.accelerations.during(Epochs([start]), Epochs([stop]))
    return attrs.evolve(wide, accelerations=own)


class _Place(NamedTuple):
    record: int
    start: int
    stop: int
    valid: int


class Pieces:
    """The pieces of several records, which can be gone through more than once.

    Attributes:
        calibrated: After the first pass, whether the accelerations are calibrated.
    """

    def __init__(self, records: Sequence[Measurements]) -> None:
        self._records, self._places = records, list[_Place]()
        self._held: tuple[int, Measurements] | None = None
        self._refusals: list[tuple[str, str]] = []
        self.calibrated = False

    @property
    def span(self) -> tuple[Epochs, Epochs]:
        """The whole seconds around all pieces that the last pass could use."""
        starts, stops = zip(*((place.start, place.stop) for place in self._places), strict=True)
        return Epochs([min(starts)]), Epochs([max(stops)])

    def each(self, label: str, use: Callable[[Measurements], None]) -> None:
        """Call `use` on each piece; after the first pass, on the longest first.

        A piece that it refuses is left out with a warning, unless it refuses all.
        """
        places: Iterator[_Place] = self._found(label)
        if self._places:
            longest = max(self._places, key=lambda place: place.valid)
            places = tracked(label, sorted(self._places, key=lambda place: place != longest))
        used, self._refusals = [], []
        for place in places:
            with self._attempt(str(Epochs([place.start, place.stop]))):
                use(piece_of(self._record(place.record), place.start, place.stop))
                used.append(place)
        if not used:
            causes = [cause for _, cause in self._refusals]
            raise InputError(causes[0] if causes else "there are no valid accelerations")
        for what, cause in self._refusals:
            warn(f"{what} is left out of the fit: {cause}")
        self._places = used

    @contextmanager
    def _attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except (CalibrationError, FrameMismatchError):  # those are mistakes, and not bad data
            raise
        except InputError as error:
            self._refusals.append((what, str(error)))

    def _record(self, index: int) -> Measurements:
        if self._held is None or self._held[0] != index:
            self._held = None  # freed before the next is read
            self._held = index, self._records[index]
        return self._held[1]

    def _found(self, label: str) -> Iterator[_Place]:
        spans: list[tuple[int, int]] = []
        for index in tracked(label, range(len(self._records))):
            seconds = np.zeros(0, np.int64)
            with self._attempt(f"part {index + 1} of {len(self._records)}"):
                accelerations = self._record(index).accelerations
                seconds = accelerations.epochs.seconds[accelerations.valid]
            if not len(seconds):
                continue
            if spans and accelerations.calibrated != self.calibrated:
                raise InputError("some accelerations are raw and others calibrated; fit them apart")
            self.calibrated, earlier = accelerations.calibrated, spans.copy()
            for run in np.split(seconds, np.flatnonzero(np.diff(seconds) > BREAK) + 1):
                first, last = int(run[0]), int(run[-1])
                if any(first < stop and start < last for start, stop in earlier):
                    raise InputError(
                        f"two records overlap in {Epochs([first, last])}; give it once"
                    )
                spans.append((first, last))
                for start, stop in cut(first, last + 1):
                    yield _Place(
                        index, start, stop, int(np.ptp(np.searchsorted(run, [start, stop])))
                    )
