"""The quality flags, and the one way from findings to them."""

from collections.abc import Mapping

import numpy as np

from goceframes._values.records import sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.quality.findings import Findings
from goceframes.series import FlagSeries

USER_BITS = range(24, 31)
"""The bits of `quality` that no release will use."""


def flags_from(findings: Findings, epochs: Epochs, bits: Mapping[str, int]) -> FlagSeries:
    """A series in which each finding sets the flag that has the name of its kind, over its span."""
    words = np.zeros(len(epochs))
    for name, bit in bits.items():
        if own := findings.where(kind=name):
            words[own.covers(epochs)] += 2**bit
    return FlagSeries(epochs, sealed(words), bits=bits)


def require_added_bits(ours: Mapping[str, int], theirs: Mapping[str, int]) -> None:
    """Raise unless `theirs` are `ours`, with any more at the user's bits."""
    added = {name: bit for name, bit in theirs.items() if name not in ours}
    if not ours.items() <= theirs.items() or len(set(theirs.values())) < len(theirs):
        raise InputError(f"it gave the bits {dict(theirs)} for {dict(ours)}; keep those, and add")
    if not all(bit in USER_BITS and name.isidentifier() for name, bit in added.items()):
        raise InputError(
            f"it added {added}; give a flag of your own one word, and a bit from 24 to 30"
        )
