"""The units and the time scale in the head of astropy's ECSV, which is commented YAML."""

import re
from collections.abc import Sequence

from goceframes._values.unit_names import heading
from goceframes.io.delimited.header import TIME_COLUMN
from goceframes.io.delimited.statements import Statement, statements_in

_DATE_FORMATS = ("iso", "isot", "fits", "datetime", "datetime64")


def is_ecsv(lines: Sequence[str]) -> bool:
    """Whether the lines above a header are ECSV's."""
    return any(line.upper().startswith("# %ECSV") for line in lines[:3])


def _field(key: str, entry: str) -> str | None:
    match = re.search(rf"(?:^# [- ] |^# - {{|, ){key}: ([^,}}\n]+)", entry, re.M)
    return match[1].strip("'\" ") if match else None


def ecsv_labels(lines: Sequence[str]) -> tuple[dict[str, str], list[Statement]]:
    """The unit of each column, and the statements that the table's ``meta`` amounts to."""
    columns, _, meta = "\n".join(lines).partition("\n# meta:")
    fields = [(_field("name", one), _field("unit", one)) for one in re.split(r"\n(?=# -)", columns)]
    units = {heading(name)[0]: unit for name, unit in fields if name and unit}
    pairs = re.findall(r"(?m)^# (?:- {?|  )(\w+): ([^}\n]+)", meta)
    for name, entry in re.findall(r"(?m)^#     (\S.*):\n((?:#       .*\n)+)", meta):
        time = dict(re.findall(r"(?m)^#       (format|scale): (.+)", entry))
        if len(time) < 2 or not TIME_COLUMN.fullmatch(heading(name)[0]):
            continue
        # Astropy calls the scale of GPS seconds TAI, and counts Unix time in UTC in any scale.
        pairs += [("time_scale", {"gps": "gps", "unix": "utc"}.get(time["format"], time["scale"]))]
        if time["format"] not in _DATE_FORMATS:
            pairs += [("time_unit", time["format"].replace("gps", "s"))]
    return units, list(statements_in((1, f"# {key}: {value}") for key, value in pairs))
