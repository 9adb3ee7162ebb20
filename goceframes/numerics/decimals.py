"""Convert many decimal numbers at once from ASCII codes to floats, for the bulk XML reader.

The floats are rounded as Python rounds them.

A table of words has one column for each word, so that every step runs along long rows. Codes up
to that of the blank are padding. Whatever is unusual is marked, and left to the caller.
"""

from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from goceframes.numerics.arrays import Bools, Floats, Ints

Codes: TypeAlias = NDArray[np.uint8]

BLANK = ord(" ")
_WIDEST = 48
_MOST_DIGITS = 19
_LARGEST_POWER = 120
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])
_WHOLE_POWERS = np.array([10**power for power in range(_MOST_DIGITS + 1)], np.uint64)


class Decimals(NamedTuple):
    """Numbers as `digits` times ten to the `power`. Only those that are `plain` mean anything.

    `whole_length` and `power_length` count the digits before the point and in the exponent. Where
    all numbers agree in them, they have just one entry. Of a number that is `cut`, only the
    first 19 digits are held.
    """

    plain: Bools
    negative: Bools
    digits: NDArray[np.uint64]
    power: Ints
    whole_length: Codes
    power_length: Codes
    cut: Bools

    def floats(self) -> tuple[Floats, Bools]:
        """The nearest floats, and which of them are beyond doubt."""
        values, sure = _nearest(self.digits, self.power)
        if self.cut.any():
            above, also_sure = _nearest(self.digits + self.cut, self.power)
            sure &= also_sure & (above == values)
        values.view(np.uint64)[...] |= self.negative.astype(np.uint64) << np.uint64(63)
        return values, sure & self.plain

    def whole_and_fraction(self) -> tuple[Ints, Floats, Bools]:
        """Both parts of the numbers that are not negative, and which are beyond doubt."""
        places = np.clip(-self.power, 0, _MOST_DIGITS)
        whole, rest = np.divmod(self.digits, _WHOLE_POWERS.take(places))
        fraction, sure = _nearest(rest, -places)
        sure &= self.plain & ~self.negative & (places == -self.power) & (whole < 2**63)
        sure &= ~self.cut
        return whole.astype(np.int64), fraction, sure


def scan(words: Codes) -> Decimals:
    """Read words such as ``-12.5``, ``.5e-3`` and ``1D+05``."""
    if not 0 < len(words) <= _WIDEST:
        return scan(np.zeros((1, words.shape[1]), np.uint8))
    layout = _layout(words)
    filled, digit, point = layout > BLANK, layout == ord("0"), layout == ord(".")
    letter = (layout | np.uint8(0x21)) == ord("e")  # also d, D and E
    first, sign = filled.copy(), layout == ord("+")
    first[1:] &= ~filled[:-1]
    sign[1:] &= first[1:] | letter[:-1]
    in_power = _from_first(letter)
    leading, trailing = digit & ~in_power, digit & in_power
    length, power_length = _count(leading), _count(trailing)
    places = _count(leading & _from_first(point))
    plain = ((digit | sign | letter | (point & ~in_power)) == filled).all(axis=0)
    plain &= (_count(first) == 1) & (_count(point) <= 1) & (length > 0) & (power_length <= 3)
    plain &= _count(letter) == (power_length > 0)
    dropped = np.zeros(1, np.uint8)
    digits, fits = _whole_number(words, leading)
    if not fits.all():
        kept = _first_digits(words, leading)
        digits, dropped = _whole_number(words, kept)[0], length - _count(kept)
    power = _whole_number(words, trailing)[0].view(np.int64)
    power *= 1 - 2 * _minus_among(words, sign & in_power).view(np.int8)
    power -= places.view(np.int8) - dropped.view(np.int8)
    negative = _minus_among(words, sign & first)
    return Decimals(plain, negative, digits, power, length - places, power_length, dropped > 0)


def _layout(words: Codes) -> Codes:
    """The words with 0 for each digit and + for each sign; just one, if they are then all alike."""
    least, most = words.min(axis=1), words.max(axis=1)
    unlike = words[(least != most) & ((least < ord("0")) | (most > ord("9")))]
    if np.all((unlike == ord("+")) | (unlike == ord("-"))):
        words = words[:, :1]
    values, minus = words - np.uint8(ord("0")), words == ord("-")
    values *= (values < 10).view(np.uint8)
    values += minus.view(np.uint8)
    values += minus.view(np.uint8)
    layout: Codes = np.subtract(words, values, out=values)
    return layout


def _count(flags: Bools | Codes) -> Codes:
    counts: Codes = np.add.reduce(flags.view(np.uint8), axis=0, dtype=np.uint8)
    return counts


def _from_first(flags: Bools) -> Bools:
    """True from the first true row of each column on."""
    if flags.shape[1] == 1:
        return np.logical_or.accumulate(flags)
    result = flags.copy()
    for above, row in pairwise(result):
        row |= above
    return result


def _first_digits(words: Codes, chosen: Bools) -> Bools:
    """Those of the `chosen` digits that are not after the 19th significant one."""
    counts = (_from_first(chosen & (words > ord("0"))) & chosen).view(np.uint8)
    for above, row in pairwise(counts):
        row += above
    return chosen & (counts <= _MOST_DIGITS)


def _minus_among(words: Codes, chosen: Bools) -> Bools:
    rows = chosen.any(axis=1)
    return _count((words[rows] == ord("-")).view(np.uint8) & chosen[rows].view(np.uint8)) > 0


def _whole_number(words: Codes, chosen: Bools) -> tuple[NDArray[np.uint64], Bools]:
    """The number that the `chosen` digits of each column spell, and whether it fits."""
    rows = np.flatnonzero(chosen.any(axis=1))
    fits = np.ones(words.shape[1], bool)
    if not len(rows):
        return np.zeros(words.shape[1], np.uint64), fits
    used: Any = chosen[rows].view(np.uint8)
    parts: Any = words[rows]
    parts &= used * np.uint8(0x0F)
    scales = used * np.uint8(9) + np.uint8(1)
    # Neighbours are joined in the narrowest type that holds them: two digits, four, then eight.
    for kind in (np.uint8, np.uint16, np.uint32):
        if len(parts) > 1:
            odd = len(parts) % 2
            joined, products = (x[1 - odd :: 2].astype(kind) for x in (parts, scales))
            joined[odd:] += parts[odd::2].astype(kind, copy=False) * products[odd:]
            products[odd:] *= scales[odd::2]
            parts, scales = joined, products
    total = parts[0].astype(np.uint64)
    for part, scale in zip(parts[1:], scales[1:], strict=True):
        if len(rows) > _MOST_DIGITS:
            fits &= total * scale.astype(float) < 1e19
        total *= scale.astype(np.uint64)
        total += part
    return total, fits


@cache
def _powers() -> Floats:
    """Powers of ten in two rows: the nearest floats, and what these lack."""
    exact = [Fraction(10) ** power for power in range(-_LARGEST_POWER, _LARGEST_POWER + 1)]
    return np.array([[float(x) for x in exact], [float(x - Fraction(float(x))) for x in exact]])


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Two parts of 26 bits, whose products are exact."""
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def _nearest(digits: NDArray[np.uint64], power: Ints) -> tuple[Floats, Bools]:
    """One division of exact floats rounds correctly. The other numbers need twice the bits."""
    sure = (digits <= 2**53) & (power <= 0) & (power > -len(_EXACT_POWERS))
    if 2 * np.count_nonzero(sure) < len(sure):
        return _nearest_of_long(digits, power)
    values = digits.view(np.int64) / _EXACT_POWERS.take(-power, mode="clip")
    if not sure.all():
        rest = np.flatnonzero(~sure)
        values[rest], sure[rest] = _nearest_of_long(digits[rest], power[rest])
    return values, sure


def _nearest_of_long(digits: NDArray[np.uint64], power: Ints) -> tuple[Floats, Bools]:
    place = power + _LARGEST_POWER
    scale, scale_rest = (row.take(place, mode="clip") for row in _powers())
    high = (digits >> np.uint64(32)).view(np.int64) * 2.0**32
    low = digits.astype(np.uint32).astype(float)
    size = high + low
    size_rest = (high - size) + low
    product, (a, b), (c, d) = size * scale, _halves(size), _halves(scale)
    error = (((a * c - product) + a * d + b * c) + b * d) + (size * scale_rest + size_rest * scale)
    values = product + error
    far_from_tie = values + ((product - values) + error) * (1 + 1e-6) == values
    return values, far_from_tie & (np.abs(power) <= _LARGEST_POWER)
