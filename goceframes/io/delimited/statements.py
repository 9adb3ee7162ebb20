"""What a table's comments and its reader's caller say about its numbers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs

from goceframes._values.unit_names import is_unit, unit_called
from goceframes.errors import InputError, UnitError
from goceframes.frames import Frame, named
from goceframes.io.core.contents import Hints, UnstatedError
from goceframes.io.core.files import check_version
from goceframes.io.core.tables import number
from goceframes.units import quantity

_SPELLINGS = {
    "scale": ("time_scale", "scale", "timescale", "time_system"),
    "unit": ("units", "unit"),
    "frame": ("frame", "reference_frame"),
    "source": ("source_frame", "source"),
    "target": ("target_frame", "target"),
    "order": ("order", "quaternion_order"),
    "time_unit": ("time_unit", "time_units"),
    "date_order": ("date_order",),
    "fill_value": (
        *("fill_value", "_fillvalue", "fillvalue", "missing_value", "missing_values", "bad_value"),
        *("nodata", "no_data", "nodata_value", "no_data_value", "na_value", "na_values"),
        *("null_value", "invalid_value"),
    ),
    "time_zone": ("time_zone", "timezone", "tz", "utc_offset", "gmt_offset", "timezone_offset"),
}
_LOOSE_SPELLINGS = {
    "scale": ("time_standard", "time_reference", "timesys"),
    "frame": ("coordinate_system", "coordinate_frame", "reference_system", "ref_frame", "crs"),
    "source": ("from_frame",),
    "target": ("to_frame",),
    "fill_value": ("missing", "missing_data", "fill", "invalid"),
}
"""Keys that have other meanings too, and count only with a value that leaves no doubt."""
_KEYS = {
    spelling: key
    for table in (_SPELLINGS, _LOOSE_SPELLINGS)
    for key, spellings in table.items()
    for spelling in spellings
}
_WEIGHTY = re.compile(
    r"(^|_)(units?|frame|coord\w*|zone|offset|factor|scaling|fill|missing|nodata|convention"
    r"|direction|dir|scalar|order|quaternions?|rotation|inverse|inverted|conjugated?|transposed?"
    r"|sign|handedness|scale|delay|latency)(_|$)"
)
_UNIT_KEY = re.compile(r"(\w+)_units?|units?_(?:of_)?(\w+)")
_COLUMNS_OF = {
    "position": "(pos_)?[xyz]",
    "length": "(pos_)?[xyz]",
    "velocity": "v[xyz]",
    "acceleration": "(a|a_|acc_)[xyz]",
    "temperature": r"temp(erature)?_?\d?",
    "rate": r"rate_?\d+|w_?[xyz]",
    "angle": r"angle_?\d+",
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_NEVER_PROSE = ("time_scale", "source_frame", "target_frame")
_NOT_APPLIED = {"scale_factor": 1, "add_offset": 0, "time_offset": 0, "multiplier": 1}
"""Statements that would change the numbers, and the value at which they do not."""
_BUILT_IN_FRAME = re.compile(r"(?i)irf|itrf|crf|grf|srf\d|lnof|lorf|eme2000")
_ANY_SCALE = re.compile(r"(?i)gps|utc|tai|tt|tdb|tc[bg]|ut1?|gmt|obmt|glonass|local")
_PLACE_OF_SCALAR = re.compile(r"(scalar|real)(_(part|position|component))?|quaternion_type")
_COUNTED_SINCE = re.compile(
    r"(?i)\b((?:milli|micro|nano)?seconds|minutes|hours|days|[mun]?s) (?:since|after|from) (.+)"
)
_ABOUT_TIME = re.compile(
    r"(?i)(?:\W|(?:the|t|times?|timestamps?|epochs?|tags?|column|is|are|in|given|counted|elapsed"
    r"|gps|utc|tai|tt)\b)*"
)
"""All that may stand before "seconds since" in a sentence that gives the origin of the times."""
_PROSE_UNDER = {
    **dict.fromkeys(("timescale", "time_system"), f"(?!(?:{_ANY_SCALE.pattern[4:]})$).*"),
    **dict.fromkeys(_SPELLINGS["time_unit"], r"iso.*|y{4}.*|dates?|(gps|utc|tai|tt)( time)?"),
    **dict.fromkeys(_SPELLINGS["time_zone"], "n/?a"),
    "reference_frame": ".* .*",
}
"""Values that describe and state nothing, by their key. They are comments, and are named."""
_ORDERS = {"scalar_first": "wxyz", "scalar_last": "xyzw"}


class Statement(NamedTuple):
    """A comment of the form ``# key = value`` or ``# key: value``.

    Attributes:
        line: Its line number.
        equals: Whether it has the equals sign, which prose seldom has.
        late: Whether records stand above it.
        text: The comment in the file's own words.
    """

    key: str
    value: str
    line: int = 0
    equals: bool = True
    late: bool = False
    text: str = ""

    def passed_over(self) -> str:
        """The report's note that this statement is not applied."""
        return f"line {self.line}: '{self.text[:100]}' is taken for a comment"


def statements_in(lines: Iterable[tuple[int, str]], *, late: bool = False) -> Iterator[Statement]:
    """The statements among numbered lines. Those that cannot be honoured are refused."""
    for line_number, line in lines:
        quoted = re.match(r'\s*"((?:[^"]|"")*)"', line[:2000])
        cell = quoted[1].replace('""', '"') if quoted else line.strip(" \t;,")
        match = re.fullmatch(r"[#%][#%\s]*(\w[\w -]*)([=:])\s*(.*)", cell[:500])
        text = cell[:500].lstrip("#% \t")
        key = re.sub(r"[ -]+", "_", match[1].strip().lower()) if match else ""
        if (
            key not in _KEYS
            and cell.startswith(("#", "%"))
            and (prose := _COUNTED_SINCE.search(cell[:500]))
        ):
            count = f"{prose[1]} since {prose[2]}"
            if _ABOUT_TIME.fullmatch(cell[: prose.start()]):
                yield Statement("time_since", count, line_number, False, late, text)
                continue
            if not match:
                yield Statement("count", count, line_number, False, late, text)
        if not match:
            continue
        value = re.sub(r"""^(["'])(.*)\1$""", r"\2", match[3].partition("  #")[0].strip())
        if _PLACE_OF_SCALAR.fullmatch(key) and value.lower() in ("first", "last"):
            key, value = "order", f"scalar {value}"
        if key == "goceframes_format":
            check_version(value)
        if key in _NOT_APPLIED and (amount := re.match(r"[-+]?\.?\d[\d.]*([eE][-+]?\d+)?", value)):
            if number(amount[0]) != _NOT_APPLIED[key]:
                raise InputError(
                    f"line {line_number}: {key} is not applied; apply it, and remove the line"
                )
        elif value:
            yield Statement(key, value, line_number, match[2] == "=", late, text)


def frame_called(name: str) -> type[Frame]:
    """The frame that somebody typed. The built-in ones may be in any letter case."""
    return named(name.upper() if _BUILT_IN_FRAME.fullmatch(name) else name)


def order_called(text: str) -> str:
    """The order "wxyz" or "xyzw", from any of its spellings."""
    text = re.sub(r"[\s-]+", "_", text.lower())
    return _ORDERS.get(text, re.sub(r"[\W_q]", "", text))


def _plain(key: str, value: str) -> object:
    """A form in which two spellings of one value are equal."""
    if key == "unit":
        try:
            return quantity(1, unit_called(value)).units
        except UnitError:
            return value
    if key == "order":
        return order_called(value)
    return re.sub(r"\s", "", value).lower()


def same_unit(first: str, second: str) -> bool:
    """Whether two texts spell one unit."""
    return _plain("unit", first) == _plain("unit", second)


def is_scale(text: str) -> bool:
    """Whether a text names a time scale, be it one that is not read."""
    return _ANY_SCALE.fullmatch(text) is not None


def fill_values(text: str) -> list[float]:
    """The numbers in a statement such as ``-9999``, ``-99, -999`` or ``-9999 (no data)``."""
    words = re.split(r",\s+|,(?=-)|[;\s]+", re.split(r"[(#]", text)[0].strip("[] "))
    words = [word.replace(",", ".") for word in words if word.lower() not in ("nan", "or")]
    if not all(re.fullmatch(_NUMBER, word) for word in words):
        return []
    return [float(word.lower().replace("d", "e")) for word in words]


def _is_understood(statement: Statement) -> bool:
    """Whether a statement has one of our keys, and a value that goes with it."""
    key, value = _KEYS.get(statement.key), statement.value
    if key and (prose := _PROSE_UNDER.get(statement.key)) and re.fullmatch(prose, value, re.I):
        return False
    if key is None or statement.key in _SPELLINGS[key]:
        return key is not None
    if key == "fill_value":  # ``missing = 3`` may be a count
        return bool(fill_values(value)) and re.search(r"^-|99|\d[eE]", value) is not None
    return bool((is_scale if key == "scale" else _BUILT_IN_FRAME.fullmatch)(value))


def _columns_meant(statement: Statement, names: Iterable[str]) -> list[str]:
    """The columns whose unit a statement such as ``x_unit`` or ``velocity_units`` gives."""
    match = None if statement.key in _KEYS else _UNIT_KEY.fullmatch(statement.key)
    if not match or not is_unit(statement.value):
        return []
    subject = match[1] or match[2]
    return [name for name in names if re.fullmatch(_COLUMNS_OF.get(subject, subject), name)]


def column_units(
    names: Sequence[str], labels: Iterable[tuple[str, str]], statements: Iterable[Statement]
) -> dict[str, str]:
    """The unit of each column that has one, from `labels` and statements, which must agree."""
    units: dict[str, str] = {}
    said = [(name, unit, False) for name, unit in labels]
    said += [(name, s.value, s.late) for s in statements for name in _columns_meant(s, names)]
    for name, unit, late in said:
        if late and name not in units:
            raise InputError(
                f"the unit of {name} is stated below some of the records; "
                "move it above the header, or split the file"
            )
        if units.setdefault(name, unit) != unit and not same_unit(units[name], unit):
            raise InputError(
                f"the unit of {name} is given as {units[name]} and as {unit}; correct one"
            )
    return units


def unheeded(statements: Iterable[Statement], names: Sequence[str]) -> Iterator[str]:
    """A note for each comment that seems to bear on the numbers, but is not understood."""
    for one in statements:
        if _KEYS.get(one.key) == "fill_value" and not fill_values(one.value):
            doubtful = one.equals and re.search(r"\d", one.value) is not None
        else:
            heeded = _is_understood(one) or _columns_meant(one, names)
            terse = one.equals or len(one.value.split()) <= 3
            doubtful = (
                terse and not heeded and bool(one.key in _PROSE_UNDER or _WEIGHTY.search(one.key))
            )
        if doubtful and one.value.lower() != "cartesian":
            yield one.passed_over()


def _is_certain(key: str, statement: Statement) -> bool:
    """Whether a comment is meant as a statement. ``# Source: ESA`` and the like may be prose."""
    if statement.key in _NEVER_PROSE or key not in attrs.fields_dict(Hints):
        return True
    if statement.equals and statement.key not in ("source", "target"):
        return True
    if key == "unit":
        return not isinstance(_plain(key, statement.value), str)
    if key == "order":
        return sorted(str(_plain(key, statement.value))) == list("wxyz")
    return bool((is_scale if key == "scale" else _BUILT_IN_FRAME.fullmatch)(statement.value))


def _require_agreement(key: str, name: str, given: list[tuple[str, str]], *, late: bool) -> None:
    """Refuse different values of `key`. Each is `given` with the words that say where it stands."""
    places = dict(reversed(given))
    if len(places) > 1 and len({_plain(key, text) for text in places}) > 1:
        values = list(dict.fromkeys(text + places[text] for text, _ in given))[:4]
        remedy = ", or split the file" if late else ""
        raise InputError(f"the {name} is given as {' and as '.join(values)}; correct one{remedy}")


class Meaning:
    """The statements of a file and the hints of its caller, which must agree.

    `kind` and `records` describe the file if something is not stated.
    """

    def __init__(
        self, statements: Sequence[Statement], hints: Hints, kind: str = "CSV", records: int = 0
    ) -> None:
        self._hints, self._kind, self._records = hints, kind, records
        self._statements = [one for one in statements if _is_understood(one)]

    def _said(self, key: str, *, certain: bool) -> list[Statement]:
        own = (one for one in self._statements if _KEYS[one.key] == key)
        return [one for one in own if _is_certain(key, one) == certain]

    def _perhaps(self, key: str) -> list[Statement]:
        """Names of the user's own frames under an everyday key, in a file that uses no other."""
        spelled_out = any(one.key in ("source_frame", "target_frame") for one in self._statements)
        if key not in ("frame", "source", "target") or (spelled_out and key != "frame"):
            return []
        return [one for one in self._said(key, certain=False) if one.equals or " " not in one.value]

    def find(self, key: str, *by_columns: str | None) -> str | None:
        """The one value of `key`, if there is any. `by_columns` is what the headings say."""
        outside = [text for text in (*by_columns, getattr(self._hints, key, None)) if text]
        said = self._said(key, certain=True) or ([] if outside else self._perhaps(key))
        given = [(text, "") for text in by_columns if text]
        given += [(one.value, f" (line {one.line})" if len(said) > 1 else "") for one in said]
        given += [(text, "") for text in outside]
        name = _SPELLINGS[key][0].replace("_", " ").removesuffix("s")
        _require_agreement(key, name, given, late=any(one.late for one in said))
        if said and not outside and all(one.late for one in said):
            raise InputError(
                f"line {said[0].line} states the {name} below some of the records; "
                "move it above the header, or split the file"
            )
        if given and key == "order":
            return str(_plain(key, given[0][0]))
        return given[0][0] if given else None

    def need(self, key: str, *by_columns: str | None) -> str:
        """The one value of `key`, which the file or the caller must state."""
        found = self.find(key, *by_columns)
        if found is None:
            spelled = _SPELLINGS[key][0]
            what = spelled.replace("_", " ").replace("units", "unit")
            raise UnstatedError(
                f"the {what} is not stated; put a line "
                f"'# {spelled} = ...' above the header, or pass --{key}",
                self._kind,
                self._records,
            )
        return found

    def in_file(self, key: str) -> list[str]:
        """Every value that the file states for `key`."""
        return [one.value for one in self._said(key, certain=True)]

    def require(self, key: str, *allowed: str, of: str) -> None:
        """Refuse any other value for `key` than those that the layout `of` has."""
        found = self.find(key)
        if found is not None and _plain(key, found) not in [_plain(key, one) for one in allowed]:
            raise InputError(
                f"{_SPELLINGS[key][0]} is given as {found}, but it is {allowed[0]} in {of}; "
                "correct that, or convert the numbers"
            )
