"""The warnings of a command, kept for the file that it writes."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from goceframes.errors import DataWarning


@contextmanager
def noting() -> Iterator[dict[str, str]]:
    """Attributes that get the block's data warnings at its end. The user still sees them."""
    from goceframes.io.core.files import readable

    attributes: dict[str, str] = {}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield attributes
    finally:
        for one in caught:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    notes = [readable(str(one.message)) for one in caught if issubclass(one.category, DataWarning)]
    if notes:
        attributes["notes"] = json.dumps(list(dict.fromkeys(notes)))
