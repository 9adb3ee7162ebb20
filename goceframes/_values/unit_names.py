"""Units as text, alone or in a heading: reading them, naming their SI kind, and converting."""

import re
from functools import lru_cache
from typing import Any

from goceframes._values.eotvos import pint, registry
from goceframes.errors import UnitError

_FACTOR = r"(?:1|%|[^\W\d][^\W]*|°[CF]?)(?:(?:\^|\*\*)?[-+]?\d(?:\.5)?)?"
_PLAIN_UNIT = re.compile(rf"/?\s*{_FACTOR}(?:(?:\s*[*/·]\s*|\s+){_FACTOR})*")
_GALILEO = re.compile(r"(?i)\b([mnuµμ]|milli|micro|nano)?gals?\b")
_ARCSECOND = re.compile(r"(?i)\b([nuµμ])as\b")
_NEVER_CAPITALS = re.compile(r"(?<![^\W\d])(?:[KCDMUΜN]?[MS]|H|HR|KG|[^\W\d]{3,})(?![^\W\d])")
_SUFFIXED = re.compile(
    r"((?:[av]|a_|acc_|pos_|w_?)?[xyz]|[xyz]{2}|(?:rate|angle)_?\d+|temp(?:erature)?(?:_?\d)?|value)"
    r"[_/]([kcdmuµn]?m|[mu]?rad|deg|arcsec|deg_?c|k|m?e|[mu]?gal|counts?)"
    r"(?:(?:_per_|[_/p]|(?<=km))(s|h)\^?(2)?)?"
)
# One letter is a unit only where it is the expected one: x_e may be Earth-fixed, ax_m measured.
_STEMS_OF = {"m": "(pos_)?[xyz]", "e": "[xyz]{2}", "k": "temp.*"}


def _as_geodesists_mean(text: str) -> str:
    """To pint, mgal is a thousandth of a gallon, and uas are millionths of a year."""
    if re.search(r"\bMGal\b|(milli|micro|nano)gallon", text):
        raise UnitError(f"{text!r} is hardly meant; write mGal or uGal for parts of a galileo")
    text = _GALILEO.sub(lambda match: f"{(match[1] or '').lower()}Gal", text)
    return _ARCSECOND.sub(lambda match: f"{match[1].lower()}arcsecond", text)


def parse_unit(text: str) -> Any:
    """Read a unit in pint's spelling (``m/s^2``) or that of CF files (``m s-2``, ``m/s2``)."""
    try:
        text = text.strip()
        # pint evaluates arithmetic, so let only products of plain powers reach it.
        if len(text) > 60 or re.search(r"(?<![.\d])\d{3}", text) or not _PLAIN_UNIT.fullmatch(text):
            raise ValueError(text)
        spelled = re.sub(r"(?<=[^\W\d])([-+]?\d)", r"**\1", text)
        spelled = _as_geodesists_mean(spelled)
        return registry().Unit("1" + spelled if spelled.startswith("/") else spelled)
    except UnitError:
        raise
    except Exception as error:  # pint's parser raises many unrelated types
        raise UnitError(f"{text!r} is not a unit; write one such as 'm/s^2' or 'mHz'") from error


def unit_called(text: str) -> str:
    """Undo a change of letter case, as in KM/S. A symbol such as A, T or MW keeps its capitals."""
    if re.fullmatch(r"(?i)(°|deg_? ?)?c|celsius", text):
        return "degC"
    if re.fullmatch(r"(?i)counts?", text):
        return "count"
    if text.isupper():
        text = _NEVER_CAPITALS.sub(lambda match: match[0].lower(), text)
    return {"k": "K", "e": "E", "me": "mE"}.get(text.lower(), text)


@lru_cache(maxsize=256)
def is_unit(text: str) -> bool:
    """Whether a label, in whatever letter case, is a unit and no number."""
    try:
        parse_unit(unit_called(text))
    except UnitError:
        return False
    return not text.isdigit() and text.lower() not in ("na", "n/a", "nan")


def heading(cell: str) -> tuple[str, str | None]:
    """A column's name in one spelling, and the unit in brackets after it."""
    name, unit = cell.lstrip("#% "), None
    if name.endswith((")", "]")) and (bracket := re.search(r"[\[(]", name)):
        name, unit = name[: bracket.start()], name[bracket.end() : -1].strip()
    return re.sub(r"[\s-]+", "_", name.strip().lower()), unit or None


def without_suffix(name: str) -> tuple[str, str | None]:
    """A component's name and the unit that ends it, as in ``x_km`` or ``ax_um_s2``."""
    if not (match := _SUFFIXED.fullmatch(name)):
        return name, None
    stem, unit, per, power = match.groups("")
    if not per and not re.fullmatch(_STEMS_OF.get(unit, ".*"), stem):
        return name, None
    return stem, unit_called(unit) + (per and f"/{per}{power}")


@lru_cache(maxsize=256)
def si_unit(unit: str) -> str:
    """The SI unit of the same kind, spelled as CF files do. Radians count; so does Celsius."""
    # Base units follow the system that the user has chosen for the registry; root units do not.
    roots = registry().Quantity(1.0, parse_unit(unit)).to_root_units().unit_items()
    named = [("kilogram" if name == "gram" else name, power) for name, power in roots]
    powers = sorted(named, key=lambda item: (-item[1], item[0]))
    if powers == [("kelvin", 1)]:
        return "degC"
    symbols = [(registry().get_symbol(name), power) for name, power in powers]
    return " ".join(s if power == 1 else f"{s}{power:g}" for s, power in symbols) or "1"


def unit_of(value: Any) -> str:
    """The unit of a pint quantity as text that `quantity` reads back."""
    return " ".join(n if p == 1 else f"{n}^{p:g}" for n, p in value.unit_items()) or "1"


def converted(numbers: Any, given: str, unit: str, what: str) -> Any:
    """`numbers` in the unit `given`, brought to `unit`. Hz does not pass for rad/s."""
    try:
        if si_unit(given) == si_unit(unit):
            if given == unit:
                return numbers
            return registry().Quantity(numbers, parse_unit(given)).m_as(parse_unit(unit))
    except pint.PintError:
        pass
    raise UnitError(f"{what} is in {given}, which is not a kind of {unit}; give it in {unit}")
