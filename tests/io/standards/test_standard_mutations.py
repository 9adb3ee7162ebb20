"""A damaged file gives data or our own error, in little memory."""

import io
import os
import random
import re
import tracemalloc

import pytest
from standard_texts import aem_text, aem_xml, icgem, segment, sp3, time

from goceframes import InputError
from goceframes.io.core.contents import Hints
from goceframes.io.core.files import Source
from goceframes.io.standards.aem import read_aem
from goceframes.io.standards.icgem import read_icgem
from goceframes.io.standards.sp3 import read_sp3

SEGMENTS = [
    segment([(0, 1, 2, 3), (1, 2, 3, 4)], USEABLE_START_TIME=time(1), INTERPOLATION_DEGREE=1),
    segment([(5, 0.6, 0, 0, 0.8)], ATTITUDE_TYPE="QUATERNION", QUATERNION_TYPE="LAST"),
]
SPAN = "20030101.0000 20050101.0000"


def gravity(source, hints):
    contents = read_icgem(source, hints)
    if "time_variable_model" in contents:
        contents["time_variable_model"].at(2004.2)
    return contents


CASES = {
    "AEM text": (aem_text(*SEGMENTS), lambda *given: read_aem(*given, xml=False)),
    "AEM XML": (aem_xml(*SEGMENTS), lambda *given: read_aem(*given, xml=True)),
    "SP3": (sp3([[[7000, 1, n]] for n in range(3)], [[[1, 2, 3]]] * 3, scale="UTC"), read_sp3),
    "ICGEM": (
        icgem(f"gfct 2 0 1e-4 0 {SPAN}", f"trnd 2 0 1e-9 0 {SPAN}", f"asin 2 0 1e-9 0 {SPAN} 1.0"),
        gravity,
    ),
}
WORDS = [
    *("", "0", "-1", "60", "5600", "9999", "0001", "99991231", "00010101", "9" * 5000),
    *("nan", "inf", "1e308", "-1e-320", "²", "٣", "\0", "\n", " ", "=", "#", "<", "%", "é" * 300),
]


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        parts = re.split(rng.choice([r"(\n)", r"([\s<>]+)", r"([\s<>]+)", r"(\W)"]), text)
        here, there, change = rng.randrange(len(parts)), rng.randrange(len(parts)), rng.random()
        if change < 0.1:
            del parts[here + 1 :]
        else:
            parts[here] = parts[there] if change < 0.4 else rng.choice(WORDS)
        text = "".join(parts)
    return text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_a_damaged_file_gives_data_or_our_error(name):
    (text, reader), rng, outcomes = CASES[name], random.Random(name), set()
    reader(Source(name, io.BytesIO(text.encode())), Hints())
    tracemalloc.start()
    try:
        for _ in range(2 * int(os.environ.get("EXAMPLES", 60))):
            try:
                reader(Source(name, io.BytesIO(mutated(text, rng).encode())), Hints()).summary()
                outcomes.add("data")
            except InputError:
                outcomes.add("error")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert outcomes == {"data", "error"}
    assert peak < 20e6
