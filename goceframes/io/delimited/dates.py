"""Dates as people write them, in a table's cells and in its comments."""

import re

from goceframes.io.delimited.grid import AmbiguousTimeError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_LOCAL_DATE = re.compile(r"(\d\d?)([-/. ])(\d\d?|[a-z]{3})\2(\d{4})(?:[ t]+(.*))?", re.I)
_HALF_DAY = re.compile(r"(.*\s)(0?[1-9]|1[0-2])(:[\d:.]+)\s*([ap])m", re.I)


def iso_date(text: str, date_order: str | None) -> str:
    """A date as spreadsheets and MATLAB write it, in ISO's form."""
    if half := _HALF_DAY.fullmatch(text):
        text = f"{half[1]}{int(half[2]) % 12 + 12 * (half[4] in 'pP')}{half[3]}"
    if not (match := _LOCAL_DATE.fullmatch(text)):
        return text
    day, mark, month, year, clock = match.groups("")
    if month.lower() in _MONTHS:
        month = str(_MONTHS.index(month.lower()) + 1)
    elif date_order == "mdy":
        day, month = month, day
    elif date_order != "dmy" and (date_order or mark != "."):
        raise AmbiguousTimeError(
            f"{text!r} may start with the day or with the month; put a line "
            "'# date_order = dmy' or '# date_order = mdy' above the header"
        )
    return f"{year}-{month:0>2}-{day:0>2} {clock}"
