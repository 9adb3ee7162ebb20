"""A series of flag words."""

import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from goceframes._values import coercion
from goceframes._values.records import sealed
from goceframes.epochs import Epochs
from goceframes.errors import InputError, unknown
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.series.base import Layout, Series, label


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class FlagSeries(Series):  # type: ignore[override]
    """An integer at each epoch, each of whose bits is a flag.

    Attributes:
        bits: The number of each named bit. Bit 0 has the value 1, and bit 2 the value 4.

    Examples:
        >>> from goceframes import Epochs
        >>> from goceframes.series import FlagSeries
        >>> flags = FlagSeries(Epochs([0, 1, 2]), [0, 4, 5], bits={"gap": 0, "outlier": 2})
        >>> flags.is_set("outlier").tolist()
        [False, True, True]
    """

    bits: Mapping[str, int]

    def __init__(
        self,
        epochs: Epochs,
        values: ArrayLike,
        *,
        bits: Mapping[str, int],
        valid: ArrayLike | None = None,
    ) -> None:
        words = coercion.plain(values, "flag words", "b").array
        self._store(values, epochs=epochs, values=words, valid=valid, bits=dict(bits))
        object.__setattr__(self, "values", self._checked())

    def _checked(self) -> Floats:
        unknown_words = np.isnan(self.values)  # only invalid ones can be
        words = (
            sealed(np.where(unknown_words, 0, self.values)) if unknown_words.any() else self.values
        )
        if not np.all((words >= 0) & (words == np.floor(words))):
            raise InputError("flag words must be whole numbers from 0")
        return words

    def _layout(self) -> Layout:
        return (), {"bits": " ".join(f"{name}={bit}" for name, bit in self.bits.items())}

    @staticmethod
    def _labelled(epochs: Epochs, values: Any, labels: Any, valid: Any) -> Series | None:
        if "bits" not in labels or values.shape[1:] == (4,):
            return None
        pairs = (item.partition("=") for item in label(labels, "bits").split())
        return FlagSeries(epochs, values, bits={n: int(bit) for n, _, bit in pairs}, valid=valid)

    @property
    def words(self) -> Ints:
        """`values` as integers."""
        return self.values.astype(np.int64)

    def is_set(self, name: str) -> Bools:
        """Where the bit called `name` is set. Any bit also answers to "bit_0", "bit_1", ..."""
        if name not in self.bits and re.fullmatch(r"bit_\d", name):
            return (self.words >> int(name[4:]) & 1).astype(bool)
        if name not in self.bits:
            raise unknown("flag", name, self.bits)
        return (self.words >> self.bits[name] & 1).astype(bool)

    def columns(self) -> Bools:
        """The flags as a table, with a row for each epoch and a column for each of `bits`."""
        return np.array([self.is_set(name) for name in self.bits]).T

    @property
    def title(self) -> str:
        return f"FlagSeries({', '.join(self.bits)})"
