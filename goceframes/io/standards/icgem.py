"""Gravity field models in the ICGEM format, versions 1.0 and 2.0."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from goceframes.earth.gravity import GM, SphericalHarmonics
from goceframes.errors import InputError
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import Source, check_version, within
from goceframes.io.core.rows import Report
from goceframes.io.core.tables import COMMENT, blank_separated, ends_early, number, parse_lines
from goceframes.io.standards.time_variable import KINDS, TERM, TimeVariableModel, years
from goceframes.numerics.arrays import Floats
from goceframes.units import quantity

MAX_DEGREE = 5600
SIGNATURE = re.compile(
    r"^[ \t\"]*(end_of_head|(earth_)?gravity_constant|comment goceframes_format)", re.I | re.M
)
_VERSION = re.compile(r"\s*comment goceframes_format = (\S+)")
_TIDE_SYSTEM = re.compile(
    r"^[ \t\"]*tide_system[ \t;,\"]+(?:tide[ _-]*)?(zero|mean|free)", re.I | re.M
)
_TIDE_WORDS = {"zero": "zero_tide", "mean": "mean_tide", "free": "tide_free"}
_KEYS = ("gfc", "dot", *KINDS)
_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.(\d*))?", re.ASCII)
_NUMERIC = re.compile(r"[-+]?[.,]?\d")
_UNNORMALISED_C20 = -1.0826e-3


def _header(head: str) -> tuple[dict[str, str], float, float]:
    """The keywords, GM and the radius. Prose may start with a keyword, but has no number next."""
    if version := _VERSION.match(head):
        check_version(version[1])
    head = re.split(r"(?im)^[ \t]*begin_of_head", head)[-1]
    found = re.findall(r"^[ \t\"]*(\w+)[ \t;,\"]+([^\s;\"]*[^\s;\",])", head, re.M)
    pairs = [(key.lower().removeprefix("earth_"), value[:80]) for key, value in found]
    keys, constants = dict(pairs), []
    for name in ("gravity_constant", "radius"):
        texts = [value for key, value in pairs if key == name and _NUMERIC.match(value)]
        values = {number(text.replace(",", ".")) for text in texts}
        if len(values) != 1:
            raise InputError(f"the header has {len(values) or 'no'} values of {name}; state one")
        constants.append(values.pop())
    gm, radius = constants
    tides = _TIDE_SYSTEM.findall(head)
    keys["tide_system"] = _TIDE_WORDS[tides[-1].lower()] if tides else "unknown"
    if "gravity" not in keys.get("product_type", "gravity_field").lower():
        raise InputError(f"the product_type is {keys['product_type']}; give a gravity_field")
    if keys.get("norm", "fully_normalized").lower() != "fully_normalized":
        raise InputError(f"the norm is {keys['norm']}; give fully_normalized coefficients")
    if not 1e5 <= radius < 1e9:
        raise InputError(f"the radius is {radius:g}, but must be in metres; convert it")
    if not 1e-8 < gm / radius**3 < 1e-5:  # mean densities from 36 to 36,000 kg/m³
        raise InputError(f"the gravity_constant is {gm:g}, but must be in m³/s²; convert it")
    return keys, gm, radius


def _lines(text: str, first: int, report: Report) -> list[tuple[int, str]]:
    """The numbered lines of data. A last one that is shorter than others of its key is dropped."""
    every = blank_separated(text).split("\n")
    lines = [(n, line) for n, line in enumerate(every, first) if line.strip()]
    if "#" in text:
        lines = [(n, line) for n, line in lines if not COMMENT.match(line)]
    if len(lines) > 1:
        *before, last = (line.lower().split() for _, line in lines[-200:])
        alike = [fields for fields in before if fields[0] == last[0]]
        unfinished = lines[-1][1] is every[-1] and not every[-1][-1].isspace()
        if len(last) < min(map(len, alike), default=5) or (
            unfinished and ends_early(last[-1], [fields[-1] for fields in alike])
        ):
            report.cut_short += 1
            lines.pop()
    return lines


@lru_cache(maxsize=1024)
def _time(text: str) -> float:
    """From yyyymmdd or yyyymmdd.hhmm. Published models have minute 60."""
    match = _DATE.fullmatch(text)
    assert match is not None
    hour, minute = divmod(int((match[4] or "").ljust(4, "0")[:4]), 100)
    try:
        if hour > 24 or minute > 60:
            raise ValueError("the time of day is out of range")
        day = datetime(int(match[1]), int(match[2]), int(match[3]))
        return years(day + timedelta(hours=hour, minutes=minute))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{text[:40]} is not yyyymmdd.hhmm ({error}); correct it") from error


def _timing(kind: str, rest: list[str]) -> tuple[float, float, float, float]:
    """The period, start, stop and reference epoch, from the fields after C and S.

    Sigmas come in pairs. Then follow a reference epoch or an interval, and a period.
    """
    fields, period = list(takewhile(_NUMERIC.match, rest)), 1.0
    if kind in ("acos", "asin"):
        period = number(fields.pop()) if fields and not _DATE.fullmatch(fields[-1]) else 0
        if not 1e-4 < period < 1e6:
            raise InputError(f"{kind} needs its period in years, as the last field; add it")
    times = [_time(field) for field in fields if _DATE.fullmatch(field)]
    if (len(fields) - len(times)) % 2 or len(times) > 2 or (kind == "gfct" and not times):
        raise InputError("the sigmas or the dates (yyyymmdd) are incomplete; correct them")
    if len(times) < 2:
        return period, -np.inf, np.inf, times[0] if times else -np.inf
    if times[0] > times[1]:
        raise InputError("the interval ends before it starts; correct it")
    return period, times[0], times[1], times[0]


def _sigmas(pairs: list[str], numbers: list[int], report: Report) -> Floats:
    """The errors of C and S. Damaged ones cost the model its errors, but not its coefficients."""
    with suppress(InputError):
        sigmas: Floats = parse_lines(pairs, numbers, [("row", "f8", (2,))])["row"]
        if np.all((sigmas >= 0) & (sigmas < np.inf)):
            return sigmas
    report.notes.append("some sigmas are negative or not numbers, so the model has no errors")
    return np.zeros((len(pairs), 2))


def _table(
    lines: list[tuple[int, str]], report: Report
) -> tuple[Floats, NDArray[Any], NDArray[Any]]:
    """Each line's degree, order, C, S and sigmas; the keys; the time-variable lines as `TERM`."""
    keys, columns, sigmas, timings = [], [], [], []
    for line_number, line in lines:
        key, *fields = line.split()
        if (key := key.lower()) not in _KEYS:
            raise InputError(f"line {line_number} starts with {key[:20]!r}, not gfc; correct it")
        keys.append("trnd" if key == "dot" else key)
        columns.append(" ".join(fields[:4]) or "none")
        stated = len(fields) > 5 and fields[4][0] != "#" and not _DATE.fullmatch(fields[4])
        sigmas.append(" ".join(fields[4:6]) if stated else "0 0")
        if key != "gfc":
            with within(f"line {line_number}"):
                timings.append(_timing(key, fields[4:]))
    numbers = [line_number for line_number, _ in lines]
    table = parse_lines(columns, numbers, [("row", "f8", (4,))])["row"]
    indices = table[:, :2]
    for wrong, cause in (
        (~np.isfinite(table).all(axis=1), "NaN"),
        (
            (indices != np.floor(indices).clip(0, MAX_DEGREE)).any(axis=1),
            f"a degree or order that is not a whole number from 0 to {MAX_DEGREE}",
        ),
        (table[:, 1] > table[:, 0], "an order above its degree"),
        (np.abs(table[:, 2:]).max(axis=1) > 10, "a coefficient far above that of degree 0"),
    ):
        if wrong.any():
            raise InputError(f"line {numbers[np.argmax(wrong)]} has {cause}; correct it")
    kinds, table = np.array(keys), np.hstack([table, _sigmas(sigmas, numbers, report)])
    varying, terms = kinds != "gfc", np.zeros(len(timings), TERM)
    terms["kind"], terms["values"] = kinds[varying], table[varying, 2:4]
    terms["errors"] = table[varying, 4:]
    terms["degree"], terms["order"] = indices[varying].T
    terms["period"], terms["start"], terms["stop"], terms["reference"] = np.reshape(
        timings, (-1, 4)
    ).T
    return table, kinds, terms


def _coefficients(rows: Floats, degree: int) -> tuple[Floats, bool]:
    """C, S and their sigmas by degree and order, and whether C and S have only one value each."""
    coefficients, (n, m) = np.zeros((degree + 1, degree + 1, 4)), rows[:, :2].astype(int).T
    coefficients[0, 0, 0] = 1
    coefficients[n, m] = rows[:, 2:]
    return coefficients, bool(np.all(coefficients[n, m, :2] == rows[:, 2:4]))


def _note_missing(rows: Floats, degree: int, stated: str, report: Report) -> None:
    distinct = np.unique(rows[:, 0] * (degree + 1) + rows[:, 1])
    if 0 not in distinct[:1]:
        report.notes.append("degree 0 is missing and is taken as 1")
    top = max(degree, int(stated) if re.fullmatch("[0-9]{1,6}", stated) else 0)
    if (absent := (top + 1) * (top + 2) // 2 - 3 - np.sum(distinct >= 2 * (degree + 1))) > 0:
        report.notes.append(f"{absent} coefficients up to degree {top} are missing, and taken as 0")


def read_icgem(source: Source, hints: Hints) -> Contents:
    """The item "model", and "time_variable_model" if the file has terms that depend on time.

    Then "model" is the constant part, and is absent if that differs from interval to interval.
    """
    text, report = source.text(), Report()
    end = re.search(r"^[ \t\"]*end_of_head.*\n?", text, re.I | re.M)
    if end is None:
        raise InputError("there is no end_of_head line; the file is cut short, so fetch it again")
    keys, gm, radius = _header(text[: end.start()])
    lines = _lines(text[end.end() :], text.count("\n", 0, end.end()) + 1, report)
    if not lines:
        return Contents(source.name, "ICGEM", 0, {}, report)
    table, kinds, terms = _table(lines, report)
    degree = int(table[:, 0].max())
    if degree**2 > 1000 * len(table) + 10**5:
        raise InputError(
            f"{len(table)} coefficients are too few for degree {degree}; it is damaged"
        )
    static, offsets = table[kinds == "gfc"], table[np.isin(kinds, ("gfc", "gfct"))]
    if not _coefficients(static, degree)[1]:
        raise InputError("a coefficient has several values; choose one epoch of the model")
    coefficients, constant = _coefficients(offsets, degree)
    c, s, c_error, s_error = np.moveaxis(coefficients, -1, 0)
    has_errors = table[:, 4:].any() and keys.get("errors", "").lower() != "no"
    if degree > 1 and np.allclose([gm, c[2, 0]], [GM, _UNNORMALISED_C20], rtol=1e-3):
        raise InputError("C20 is the Earth's unnormalised one; give fully_normalized coefficients")
    distinct = np.unique(terms)
    report.duplicates += len(static) - len(np.unique(static[:, 0] * (degree + 1) + static[:, 1]))
    report.duplicates += len(terms) - len(distinct)
    _note_missing(offsets, degree, keys.get("max_degree", ""), report)
    model = SphericalHarmonics(
        c=c,
        s=s,
        gm=quantity(gm, "m^3/s^2"),
        radius=quantity(radius, "m"),
        name=keys.get("modelname", ""),
        c_error=c_error if has_errors else None,
        s_error=s_error if has_errors else None,
        tide_system=keys["tide_system"],
    )
    items: dict[str, Any] = {"model": model} if constant else {}
    if len(terms):
        items["time_variable_model"] = varying = TimeVariableModel(model, distinct)
        left_out = np.count_nonzero(distinct["kind"] != "gfct") if constant else 0
        loss = f"{left_out} time-variable terms are left out: " if left_out else ""
        report.notes.append(loss + varying.advice)
    attributes = {"degree": degree, "tide_system": model.tide_system}
    if has_errors:  # of calibrated_and_formal, the first pair is read
        attributes["errors"] = (
            "calibrated" if "calib" in keys.get("errors", "").lower() else "formal"
        )
    return Contents(source.name, "ICGEM", len(offsets), items, report, attributes)
