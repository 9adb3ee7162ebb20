"""A gravity model that changes with time, as ICGEM files describe one."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from goceframes.earth.gravity import SphericalHarmonics
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics.arrays import Floats

Instant: TypeAlias = Epochs | date | np.datetime64 | str | float

KINDS = ("gfct", "trnd", "acos", "asin")
TERM = np.dtype(
    [
        ("kind", "U4"),
        ("degree", "i8"),
        ("order", "i8"),
        ("period", "f8"),
        ("start", "f8"),
        ("stop", "f8"),
        ("reference", "f8"),
        ("values", "f8", (2,)),
        ("errors", "f8", (2,)),
    ]
)
"""A line of the file, with times in `years`. A reference of minus infinity is not stated."""

_ORIGIN = datetime(2000, 1, 1)
_YEAR = timedelta(days=365.25)


def years(moment: datetime) -> float:
    """Julian years since the start of 2000."""
    return (moment - _ORIGIN) / _YEAR


def _day(time: float) -> str:
    return (_ORIGIN + timedelta(seconds=round(time * _YEAR.total_seconds()))).date().isoformat()


def _moment(epoch: Any) -> datetime:
    """The files name no time scale. TT is ahead of the others, so no midnight falls short."""
    if isinstance(epoch, date | np.datetime64):
        epoch = str(epoch)
    if isinstance(epoch, int | float | np.number) or re.fullmatch(r"\d{4}(\.\d*)?", str(epoch)):
        if not 1900 <= float(epoch) <= 2200:
            raise InputError(f"the epoch {epoch} is not a year such as 2009.5; give one, or a date")
        year, part = divmod(float(epoch), 1)
        start = datetime(int(year), 1, 1)
        return start + part * (start.replace(year=start.year + 1) - start)
    try:
        moment = datetime.fromisoformat(epoch)
        return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    except (TypeError, ValueError):
        epochs = epoch if isinstance(epoch, Epochs) else Epochs.parse(epoch)
    if len(epochs) != 1:
        raise InputError(f"a model is taken at one epoch, not {len(epochs)}; choose one")
    return datetime.fromisoformat(epochs.iso("tt")[0])


@attrs.frozen(eq=False, repr=False)
class TimeVariableModel:
    """Coefficients with offsets, trends and periodic terms. `at` gives the field of one epoch."""

    _constant: SphericalHarmonics
    _terms: NDArray[Any]

    @property
    def _span(self) -> str:
        start, stop = self._terms["start"].min(), self._terms["stop"].max()
        return f" from {_day(start)} until {_day(stop)}" if np.isfinite(stop - start) else ""

    @property
    def advice(self) -> str:
        """What to tell someone who takes this model for a static one."""
        return f"the model changes with time{self._span}; give an epoch (--gravity-epoch)"

    def at(self, epoch: Instant) -> SphericalHarmonics:
        """The field at a date, a year such as 2009.5, or one of `Epochs`.

        The errors of a coefficient's terms are added as if they were independent.
        """
        moment, every = _moment(epoch), self._terms
        now = years(moment)
        terms = every[(every["start"] <= now) & (now < every["stop"])]
        offsets = terms[terms["kind"] == "gfct"]
        size = self._constant.degree + 1
        references = np.full((size, size), np.nan)
        references[offsets["degree"], offsets["order"]] = offsets["reference"]

        def refuse(wrong: NDArray[Any], cause: str) -> None:
            if len(wrong):
                place = f"degree {wrong['degree'][0]}, order {wrong['order'][0]}"
                raise InputError(f"at {moment:%Y-%m-%d %H:%M}, {place} has {cause}")

        needed = every[every["kind"] == "gfct"]
        refuse(
            needed[np.isnan(references[needed["degree"], needed["order"]])],
            f"no value; the model holds{self._span}, so choose an epoch that it covers",
        )
        keys = terms[["kind", "degree", "order", "period"]]
        distinct, counts = np.unique(keys, return_counts=True)
        refuse(distinct[counts > 1], "several values; correct the intervals of its lines")
        place = terms["degree"], terms["order"]
        since = now - np.where(np.isinf(terms["reference"]), references[place], terms["reference"])
        refuse(terms[np.isnan(since)], "no reference epoch; state it on a gfct line")
        phase = 2 * np.pi * since / terms["period"]
        factors = np.select(
            [terms["kind"] == kind for kind in KINDS], [1.0, since, np.cos(phase), np.sin(phase)]
        )

        def summed(constant: list[Floats], column: str, add: np.ufunc) -> Floats:
            total = np.stack(constant, axis=-1)
            total[offsets["degree"], offsets["order"]] = 0
            add.at(total, place, factors[:, None] * terms[column])
            return np.moveaxis(total, -1, 0)

        model = self._constant
        c, s = summed([model.c, model.s], "values", np.add)
        if model.c_error is not None and model.s_error is not None:
            c_error, s_error = summed([model.c_error, model.s_error], "errors", np.hypot)
            model = attrs.evolve(model, c_error=c_error, s_error=s_error)
        return attrs.evolve(model, c=c, s=s)

    def __repr__(self) -> str:
        model = self._constant
        return f"<TimeVariableModel {model.name}: degree {model.degree}{self._span}>"
