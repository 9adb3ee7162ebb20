"""The task that makes one day's product."""

import pickle
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from goceframes.campaign.cache import Cache, captured, warnings_in
from goceframes.campaign.folder import MANIFEST, date_of, product_path
from goceframes.campaign.inputs import forget, reading_of
from goceframes.campaign.manifest import Entry, Manifest
from goceframes.campaign.record import (
    INCOMPLETE,
    Record,
    coverage_of,
    in_brief,
    is_other_data,
    name_of,
    record_of,
)
from goceframes.campaign.seal import BLANK, condition, seal, set_aside
from goceframes.epochs import DAY, Epochs
from goceframes.errors import GoceframesError, InputError, warn
from goceframes.estimation.quality import quality_figures
from goceframes.io import write_product
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import NoSpaceError, readable
from goceframes.io.formats import Format, using_formats
from goceframes.io.inputs.measurements import brief, measurements_from, usable_for_chain
from goceframes.missions.goce import MEASUREMENT_BAND
from goceframes.processing import GradientChain, Product
from goceframes.processing.settings.chain import settings_text
from goceframes.quality import report
from goceframes.sensors import Accelerations, CalibrationSet, Measurements
from goceframes.units import QuantityLike

_MOST_STRAY = 10
"""So few epochs, with no others within an hour of their day, are taken for wrong time tags."""


@attrs.frozen
class Recipe:
    """What all days share. A worker could not name a script's steps, so it gets the `settings`."""

    chain: GradientChain
    modes: str | None
    temperature: QuantityLike | None
    formats: tuple[Format, ...] = ()
    temperature_element: str | None = None
    settings: str = ""


@attrs.frozen(kw_only=True)
class DayResult:
    """How one day ended.

    Attributes:
        date: The GPS day, as 2010-01-01.
        path: The day's product.
        status: "written", "skipped" (it was up to date), "failed", or "kept" (it has a product,
            and its inputs were not given to this run).
        cause: Why it failed or was kept.
        notes: What was repaired or left out.
        quality: The product's quality figures.
        findings: The `kind`, `level` and `text` of each doubt and each note in the product.
    """

    date: str
    path: str
    status: str
    cause: str = ""
    notes: tuple[str, ...] = ()
    quality: dict[str, float] = attrs.Factory(dict)
    findings: tuple[dict[str, str], ...] = ()


@attrs.frozen(kw_only=True)
class DayTask:
    """One GPS day, with the files and the calibration that it and its margins touch."""

    day: int
    margin: int
    files: tuple[Entry, ...]
    calibration: CalibrationSet
    folder: Path
    fingerprint: str
    method: str = ""
    allow_worse: bool = False
    cache: Cache | None = None
    notes: tuple[str, ...] = ()

    @property
    def date(self) -> str:
        """The day's date."""
        return date_of(self.day)

    @property
    def path(self) -> Path:
        """The product."""
        return product_path(self.folder, self.day)

    def result(self, status: str, **more: Any) -> DayResult:
        """This day's entry in the summary."""
        return DayResult(date=self.date, path=str(self.path), status=status, **more)

    def failure(self, error: BaseException) -> DayResult:
        """The entry of a day that `error` ended."""
        kind = "" if isinstance(error, GoceframesError) else f"{type(error).__name__}: "
        kept = ""
        if record_of(self.path):
            is_altered = condition(self.path, self.day) == "altered"
            kept = f" (the earlier product is kept{', but it was altered' * is_altered})"
        return self.result("failed", cause=readable(f"{kind}{error}{kept}"))

    def done_before(self, manifest: Manifest | None = None) -> DayResult | None:
        """The result of an intact product that was made from the same inputs in the same way."""
        record = (manifest or Manifest(self.folder / MANIFEST)).intact_product(self.day)
        if record is None or record.fingerprint != self.fingerprint:
            return None
        return self._success("skipped", record)

    def run(self, recipe: bytes) -> DayResult:
        """Process and write the day. Whatever goes wrong is a result, except for a full disk."""
        try:
            with captured() as found:
                for note in self.notes:
                    warn(note)
                product, record = self._make(pickle.loads(recipe))
            span = Epochs([self.day * DAY]), Epochs([(self.day + 1) * DAY - 1], [1 - 1e-9])
            findings = found.findings.during(*span) + product.findings
            product = attrs.evolve(product, findings=findings)
            record = attrs.evolve(record, notes=warnings_in(findings), findings=in_brief(findings))
            replaced = self._spare_altered()
            write_product(self.path, product, seal=BLANK, **record.attributes())
            seal(self.path, self.day)
        except NoSpaceError:
            raise
        except (Exception, SystemExit) as error:  # a user's step may raise anything
            return self.failure(error)
        return self._success("written", record, *replaced)

    def _success(self, status: str, record: Record, *notes: str) -> DayResult:
        told = {"notes": (*notes, *record.notes), "findings": tuple(record.findings)}
        return self.result(status, quality=record.quality, **told)

    def _spare_altered(self) -> list[str]:
        """Keep a product that someone may have edited on purpose, and give the note on it."""
        if condition(self.path, self.day) != "altered":
            return []
        place = readable(set_aside(self.path))
        return [f"the product had been altered, and was made again; the altered file is {place}"]

    def _make(self, recipe: Recipe) -> tuple[Product, Record]:
        """The day's product, unless it is worse than the one that it would replace."""
        if is_other_data(self.path):
            raise InputError(f"{self.path}: this file is no product of format 1; move it away")
        earlier = None if self.allow_worse else record_of(self.path)
        if earlier and earlier.day not in (None, self.day):  # another day's, under this name
            earlier = None
        first, last = self.day * DAY - self.margin, (self.day + 1) * DAY + self.margin
        span = Epochs([first]), Epochs([last])
        parts, read = self._read(recipe, span)
        record = Record(
            # A file may be readable next time, and then the day is not up to date.
            fingerprint=self.fingerprint if len(read) == len(self.files) else INCOMPLETE,
            inputs=tuple(map(name_of, read)),
            day=self.day,
            method=self.method,
            margin=self.margin,
            coverage=coverage_of(parts, first, last),
        )
        if earlier:
            _refuse_loss(record.lost_inputs(earlier, self.day))
        stray = self._stray_epochs(parts)
        try:
            measured = measurements_from(parts, recipe.temperature).during(*span)
            del parts
            product = self._process(recipe, measured)
        except InputError as error:
            if stray:
                raise InputError(stray) from error
            raise
        record = attrs.evolve(record, quality=quality_figures(product, MEASUREMENT_BAND))
        if earlier:
            _refuse_loss(record.lost_epochs(earlier))
        return product, record

    def _read(
        self, recipe: Recipe, span: tuple[Epochs, Epochs]
    ) -> tuple[list[Contents], list[str]]:
        """What the chain can use, and the files that could be read."""
        parts, read = [], []
        hints = Hints(modes=recipe.modes, temperature_element=recipe.temperature_element, span=span)
        forget(but=self.files)
        for entry in self.files:
            try:
                with using_formats(recipe.formats):
                    reading = reading_of(entry, hints, self.cache)
                parts += reading.parts
                report(reading.findings)
                read.append(entry.path)
            except InputError as error:
                if self.day in entry.days or not entry.days:
                    raise
                warn(f"a margin is incomplete: {error}")  # that file's own day fails
        return [part for part in parts if usable_for_chain(part)], read

    def _stray_epochs(self, parts: list[Contents]) -> str:
        """What to say if the day's only accelerations are a few from files of other days."""
        own = [entry for entry in self.files if self.day in entry.days]
        span = Epochs([self.day * DAY - 3600]), Epochs([(self.day + 1) * DAY + 3600])
        series = (one for part in parts for one in part.of_type(Accelerations).values())
        near = [one.epochs[one.epochs.between(*span)] for one in series]
        count = sum(map(len, near))
        if not 0 < count <= _MOST_STRAY or any(len(entry.days) == 1 for entry in own):
            return ""
        return (
            f"the day has only {count} stray epoch{'s' * (count > 1)}, from "
            f"{brief([entry.path for entry in own])}, at {next(filter(len, near))[0]}; "
            "check the time tags there"
        )

    def _process(self, recipe: Recipe, measured: Measurements) -> Product:
        start, end = Epochs([self.day * DAY]), Epochs([(self.day + 1) * DAY])
        # A margin that the calibration does not reach is dropped; within the day it is an error.
        keep = self.calibration.covers(measured.epochs)
        if not keep.all():
            keep[measured.epochs.between(start, end)] = True
            measured = attrs.evolve(measured, accelerations=measured.accelerations[keep])
        settings = recipe.settings or settings_text(recipe.chain)
        whole = recipe.chain.stages(measured, self.calibration).product(settings)
        product = whole[whole.epochs.between(start, end)]
        self.calibration.warn_if_carried(product.epochs)
        if lost := np.count_nonzero(~product.gravity_gradient.valid):
            warn(f"{lost} of {len(product.epochs)} epochs have no gradient and are flagged")
        return product


def _refuse_loss(loss: str) -> None:
    if loss:
        raise InputError(
            f"a new product would be worse: {loss}; restore the inputs, or give --allow-worse"
        )
