"""What a user's recogniser and reader are given, and the checks on what they give back."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import attrs
from numpy.typing import ArrayLike

from goceframes._values.records import frozen_array
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import FileHead, Source, decode
from goceframes.io.core.registry import calling
from goceframes.io.core.rows import Report, Rows
from goceframes.numerics.arrays import Bools, Floats
from goceframes.series import Series

_OPTIONS = ("scale", "unit", "frame", "source", "target", "order", "modes", "temperature_element")


class InputFile:
    """A file as your reader gets it: out of its archive, and with compression undone.

    Attributes:
        name: Its name for messages. Within an archive, this is no path that can be opened.
        options: The keywords that `read` was called with, such as ``scale``.
        report: Where to count and note what you repair or leave out.
        attributes: Where to put what else the file states.
    """

    def __init__(self, source: Source, hints: Hints) -> None:
        self.name = source.name
        self.options: Mapping[str, str] = {
            key: getattr(hints, key) for key in _OPTIONS if getattr(hints, key) is not None
        }
        self.report = Report()
        self.attributes: dict[str, Any] = {}
        self._source = source

    @cached_property
    def data(self) -> bytes:
        """All the bytes."""
        return self._source.whole(lines=False)

    @cached_property
    def text(self) -> str:
        """All the text, with plain line ends, whatever the encoding."""
        return decode(self.data)

    def in_order(self, epochs: Epochs, rows: ArrayLike) -> tuple[Epochs, Floats, Bools]:
        """Sort records, keep each epoch once, and count the repairs in `report`.

        Args:
            epochs: The epoch of each record, as it stands in the file.
            rows: The numbers of each record.

        Returns:
            The sorted epochs, their rows, and which of those are valid.
        """
        numbers = frozen_array(rows).copy()
        if len(numbers) != len(epochs):
            raise InputError(f"there are {len(epochs)} epochs for {len(numbers)} rows")
        ordered = Rows(epochs, self.report, numbers)
        return ordered.epochs, *ordered.take(numbers)


Recogniser: TypeAlias = Callable[[FileHead], bool]
Reader: TypeAlias = Callable[[InputFile], Mapping[str, Series]]


@attrs.frozen
class OwnReader:
    """A user's reader, made to look like one of ours."""

    name: str
    function: Reader

    def __call__(self, source: Source, hints: Hints) -> Contents:
        file, reader = InputFile(source, hints), f"the reader of the format {self.name!r}"
        with calling(reader):
            items = self.function(file)
        if not isinstance(items, Mapping) or not all(
            isinstance(key, str) and isinstance(item, Series) for key, item in items.items()
        ):
            raise InputError(
                f"{reader} returned {items!r:.80}; return series by name, as in "
                "{'attitude': series}"
            )
        records = max(map(len, items.values()), default=0) + file.report.duplicates
        return Contents(source.name, self.name, records, dict(items), file.report, file.attributes)
