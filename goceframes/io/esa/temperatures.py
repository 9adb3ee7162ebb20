"""The trackers' temperatures in ESA's XML. Their layout is not known, so the user names it."""

import re
from typing import Any

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.io.core.rows import Report, Rows
from goceframes.io.esa.data_set import DataSet
from goceframes.numerics.arrays import Floats

_NAME = r"[^\W\d][\w.-]*"
_PATH = rf"{_NAME}(?:/{_NAME})*"
_RECORDS = re.compile(rf"({_NAME}):({_PATH})((?:,(?:{_PATH})?){{1,3}})")


def element_in_tracker(stated: str | None) -> str | None:
    """The path in a tracker's own records, if that is what the user has `stated`."""
    return stated.strip() if stated and re.fullmatch(_PATH, stated.strip()) else None


def own_records(stated: str | None) -> dict[str, DataSet]:
    """The collector for ``"RECORD:time,first,second,third"`` by its record's name, or none."""
    if stated is None or element_in_tracker(stated):
        return {}
    match = _RECORDS.fullmatch(re.sub(r"\s*([:,])\s*", r"\1", stated.strip()))
    if match is None or not match[3].strip(","):
        raise InputError(
            "the temperature's element must read NAME or RECORD:time,first,second,third, "
            f"not {stated!r}"
        )
    paths = {tracker: path for tracker, path in enumerate(match[3].split(",")) if path}
    columns = list(dict.fromkeys(paths.values()))

    def build(epochs: Epochs, values: Floats, report: Report) -> dict[str, Any]:
        rows = Rows(epochs, report, values)
        return {
            f"temperature_{tracker}": rows.quantity(values[:, columns.index(path)], "degC")
            for tracker, path in paths.items()
        }

    sizes, units = dict.fromkeys(columns, 1), ["degC"] * len(columns)
    return {match[1]: DataSet("temperatures", (match[2],), sizes, build, units)}
