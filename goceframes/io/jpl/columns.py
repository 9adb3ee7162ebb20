"""The columns that a YAML header lists: which they are, in what order, and in what units."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from goceframes.errors import InputError
from goceframes.io.core.contents import UnknownFormatError
from goceframes.io.core.unreadable import Unreadable
from goceframes.io.jpl.layouts import text_layout
from goceframes.units import quantity, scalar

Columns: TypeAlias = dict[str, NDArray[Any]]
Layout: TypeAlias = list[tuple[str, str, tuple[int, ...]]]


def _xyz(pattern: str) -> str:
    return " ".join(pattern.format(axis) for axis in "xyz")


# JPL's names in the order of each layout, with the unit that the layout implies after a colon.
# A column with a question mark is not used, and so need not be there.
_FINE_TIME = "rcvtime_intg:seconds rcvtime_frac:microseconds"
_QUATERNION = "quatangle quaticoeff quatjcoeff quatkcoeff"
_ATTITUDE = f"gps_time:second grace_id sca_id {_QUATERNION} qual_rss qualflg"
_BOTH_ACCELERATIONS = f"{_xyz('lin_accl_{}:m/s2')} {_xyz('ang_accl_{}:rad/s2')}"
_ACCELERATION = f"gps_time:second grace_id {_BOTH_ACCELERATIONS} {_xyz('acl_{}_res:m/s2')} qualflg"
_NAVIGATION = (
    f"gps_time:second grace_id coord_ref {_xyz('{}pos:m')} {_xyz('{}pos_err?')} "
    f"{_xyz('{}vel:m/s')} {_xyz('{}vel_err?')} qualflg"
)
_THRUSTERS = [f"att_ctrl_{branch}_{number}" for branch in (1, 2) for number in range(1, 7)]
_THRUSTERS += ["orb_ctrl_1", "orb_ctrl_2"]
_THRUSTS = " ".join(
    pattern.format(thruster)
    for pattern in ("thrust_count_{}?", "on_time_{}:milliseconds", "accum_dur_{}?")
    for thruster in _THRUSTERS
)
_NAMES = {
    "SCA1A": f"{_FINE_TIME} grace_id sca_id sca_desig? {_QUATERNION} nlocks? nstars? sca_confid "
    "sca_null1? sca_null2? sca_mode qualflg",
    "SCA1B": _ATTITUDE,
    "QSA1B": _ATTITUDE,
    "ACC1A": f"{_FINE_TIME} time_ref grace_id qualflg prod_flag {_BOTH_ACCELERATIONS}",
    "ACC1B": _ACCELERATION,
    "ACT1B": _ACCELERATION,
    "ACH1B": _ACCELERATION,
    "GNV1B": _NAVIGATION,
    "GNI1B": _NAVIGATION,
    "KBR1B": "gps_time:second biased_range:m range_rate:m/s range_accl:m/s2 iono_corr:m "
    "lighttime_corr:m lighttime_rate:m/s lighttime_accl:m/s2 ant_centr_corr:m ant_centr_rate:m/s "
    "ant_centr_accl:m/s2 k_a_snr? ka_a_snr? k_b_snr? ka_b_snr? qualflg",
    "VKB1B": f"gps_time:second grace_id mag:m {_xyz('cos{}')} qualflg",
    "IMU1B": f"{_FINE_TIME} time_ref grace_id gyro_id filtang:degrees qualflg",
    "CLK1B": "rcv_time:seconds grace_id clock_id? eps_time:seconds eps_err? eps_drift? "
    "drift_err? qualflg",
    "TIM1B": "obctime:seconds grace_id ts_suppid? rcvtime_intg:seconds rcvtime_frac:nanoseconds "
    "first_icu_blknr? final_icu_blknr? qualflg",
    "THR1B": f"{_FINE_TIME} time_ref grace_id {_THRUSTS} qualflg",
}
_SYNONYMS = {"gracefo_id": "grace_id", "time_intg": "rcvtime_intg", "time_frac": "rcvtime_frac"}
_TIMES = ("gps_time", "rcv_time", "obctime", "rcvtime_intg", "rcvtime_frac")


class _Column(NamedTuple):
    name: str
    unit: str = ""
    needed: bool = True


def _usual(product: str) -> list[_Column]:
    words = (word.partition(":") for word in _NAMES[product].split())
    return [_Column(name.rstrip("?"), unit, name[-1] != "?") for name, _, unit in words]


def _listed(header: str) -> dict[str, str]:
    """The names under ``variables``, in order, each with its unit or an empty text."""
    start = re.search(r"^[ \t\"]*variables[ \t]*:(?![ \t]*\[[ \t]*\])", header, re.I | re.M)
    if start is None:
        return {}
    text = header[start.end() :]
    entries = list(re.finditer(r"^([ \t\"]*)-[ \t;,]+[\"']?(\w+)[\"']?[ \t]*(:|$)", text, re.M))
    entries = [entry for entry in entries if len(entry[1]) <= len(entries[0][1])]
    if not entries:
        raise InputError("the header's variables are not listed as '- name:'; correct them")
    units: dict[str, str] = {}
    ends = [entry.start() for entry in entries[1:]] + [len(text)]
    for place, (entry, end) in enumerate(zip(entries, ends, strict=True), 1):
        name, about = _SYNONYMS.get(entry[2].lower(), entry[2].lower()), text[entry.end() : end]
        ordinal = re.search(r"\b(\d{1,3})(?:st|nd|rd|th) column", about, re.I)
        if name in units:
            raise InputError(f"the header lists {entry[2]} twice; correct it")
        if ordinal and int(ordinal[1]) != place:
            raise InputError(
                f"{entry[2]} is variable {place} of the header, but is called the {ordinal[0]}; "
                "make the two agree"
            )
        unit = re.search(r"\bunits?[ \t]*:[ \t;,\"']*([^\n;,\"'}#]*)", about, re.I)
        units[name] = unit[1].strip() if unit else ""
    return units


class StatedColumns:
    """A header's list of variables, matched by name to a product's layout. It may be empty."""

    def __init__(self, header: str, product: str) -> None:
        self._product, self._usual, self._units = product, _usual(product), _listed(header)
        missing = [one.name for one in self._usual if one.needed and one.name not in self._units]
        if self._units and missing:
            raise UnknownFormatError(
                f"the header lists no {', '.join(missing)}, which {product} has; if this is a "
                f"{product}, give its variables JPL's names"
            )

    def __bool__(self) -> bool:
        return bool(self._units)

    def _factor(self, column: _Column) -> float:
        stated = self._units.get(column.name)
        if not column.unit or not stated or stated.lower() == column.unit:
            return 1.0
        factor = scalar(quantity(1.0, stated), column.unit, column.name)
        if column.name not in _TIMES:
            return factor
        if not math.isclose(factor, 1):
            raise InputError(f"{column.name} is in {stated}; give it in {column.unit}")
        return 1.0

    def factors(self) -> list[float]:
        """To the layout's units, for records whose columns can only be in the usual order."""
        names = [column.name for column in self._usual]
        if self and list(self._units)[: len(names)] != names:
            raise InputError(
                f"the variables of this {self._product} must start with {' '.join(names)}; "
                "put them in that order"
            )
        return [self._factor(column) for column in self._usual]

    def parse(
        self, lines: Sequence[str], numbers: Sequence[int], layout: Layout, unreadable: Unreadable
    ) -> Columns:
        """The fields of `layout`, from lines that have the listed columns."""
        fields = text_layout(layout)
        kinds = [kind for _, kind, shape in fields for _ in range(math.prod(shape))]
        known = {one.name: kind for one, kind in zip(self._usual, kinds, strict=True)}
        records, _ = unreadable.parse(
            lines, numbers, [(n, known.get(n, "S1")) for n in self._units]
        )

        def values(column: _Column) -> NDArray[Any]:
            if column.name not in self._units:
                return np.zeros(len(records), known[column.name])
            factor = self._factor(column)
            with np.errstate(over="ignore"):
                return records[column.name] if factor == 1 else records[column.name] * factor

        columns, found = iter(self._usual), {}
        for name, _, shape in fields:
            own = [values(next(columns)) for _ in range(math.prod(shape))]
            found[name] = np.column_stack(own).reshape(len(records), *shape)
        return found
