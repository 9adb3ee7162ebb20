"""Decimal numbers in bulk, against Python's own conversions."""

import re
from decimal import Decimal

import numpy as np
import pytest

from goceframes.numerics.decimals import scan


def table(words):
    return np.array(words, "S").view(np.uint8).reshape(len(words), -1).T.copy()


@pytest.mark.parametrize("style", ["{:+.8e}", "{!r}", "{:.18E}", "{:26.15e}", "{:.3g}", "{:.25e}"])
def test_floats_have_the_bits_that_python_gives(style):
    random = np.random.default_rng(0)
    values = random.normal(size=5000) * 10.0 ** random.integers(-90, 90, 5000)
    words = [style.format(value) for value in [0.0, -0.0, *values.tolist()]]
    found, sure = scan(table(words)).floats()
    assert sure.mean() > 0.99
    assert found[sure].tobytes() == np.array(list(map(float, words)))[sure].tobytes()


def test_numbers_at_or_near_a_tie_are_right_or_doubted():
    values = np.random.default_rng(1).uniform(1, 2, 3000) * 2.0 ** np.arange(-30, 70).repeat(30)
    words = [
        f"{Decimal(x) + Decimal(np.spacing(x)) / 2:.{n}e}"
        for x in values.tolist()
        for n in (18, 24)
    ]
    words += ["9007199254740993", "1e23", "18446744073709551617", "1e-400", "1e400"]
    found, sure = scan(table(words)).floats()
    assert 0.3 < sure.mean() < 0.6
    assert np.array_equal(found[sure], np.array(list(map(float, words)))[sure])


def test_only_numbers_are_plain():
    random = np.random.default_rng(2)
    words = ["".join(row) for row in random.choice(list("0011259  +-.eD,/x"), (20000, 5))]
    grammar = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+)([eD][-+]?\d+)? *")
    decimals = scan(table(words))
    assert decimals.plain.tolist() == [bool(grammar.fullmatch(word)) for word in words]
    found, sure = decimals.floats()
    assert found[sure].tolist() == [float(w.replace("D", "e")) for w in np.array(words)[sure]]


def test_a_time_keeps_its_nanoseconds():
    words = ["0950000000.000000001", "1999999999.999999999", "9.5000000025e8", "-1.5", "1e3"]
    whole, fraction, sure = scan(table(words)).whole_and_fraction()
    assert sure.tolist() == [True, True, True, False, False]
    assert whole[sure].tolist() == [950000000, 1999999999, 950000000]
    assert fraction[sure].tolist() == [1e-9, 0.999999999, 0.25]
