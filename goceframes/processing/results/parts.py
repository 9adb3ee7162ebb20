"""What the results of all chains share."""

from importlib import import_module
from typing import Any

import numpy as np

from goceframes._values.records import Record, frozen_array
from goceframes.numerics.arrays import Bools

LARGE_ERROR = 3.0
"""An attitude whose formal error is over this many times the median one is flagged."""


def frozen_flags(values: Any) -> Bools:
    """An attrs converter for flags that nobody can write to."""
    return frozen_array(values, np.bool_)


class SeriesRecord(Record):
    """A record that a notebook shows as its verdict and a table of its series."""

    def _rows(self) -> list[tuple[str, str]]:
        return [(k, repr(v)) for k, v in self._fields().items() if isinstance(v, Record)]

    def _repr_html_(self) -> str:
        notebook = import_module("goceframes.reports.notebook")  # verdicts are made floors above
        return f"{notebook.verdict_html(self)}{super()._repr_html_()}"
