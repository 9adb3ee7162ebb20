"""Tell data from what lies beside them in a folder or an archive.

A file that is surely data must be read, or else the reading fails. Any other is passed over, with
a note, if it gives no records.
"""

import re
from itertools import dropwhile

from goceframes.io.core.files import FileHead

_DOCUMENT = re.compile(
    r"(^|[/\\])(read_?me|licen[cs]e|changelog)(\.txt)?$|\.(md|rst|tex|py|ipynb|m|sh)$", re.I
)
_ESA_PRODUCT = re.compile(r"Earth_Explorer_File|Data_Block|<(\w+:)?(EGG|SST|STR)_")
_FILE_NAME = re.compile(r"://|\w\.([A-Za-z]{2}|Z\b)")
_NUMBER = re.compile(r"[-+]?(\.?\d[-+\d.:/TZeEdD]*|nan|inf)", re.I)
_STATEMENT = re.compile(r"^\W*(goceframes_format|time_scale)\s*[=:]", re.I | re.M)


def is_document(head: FileHead) -> bool:
    """Whether the name is that of prose or a program. These may quote data of any format."""
    return bool(_DOCUMENT.search(head.name))


def is_esa_product(head: FileHead) -> bool:
    """Whether XML has the elements of ESA's data, and not a header alone."""
    return bool(_ESA_PRODUCT.search(head.text))


def is_numeric_table(head: FileHead) -> bool:
    """Whether most lines, from the first row of numbers on, are such rows."""
    lines = [line for line in head.text.split("\n")[:400] if re.match(r"\s*[^\s#%]", line)]
    rows = list(dropwhile(lambda numeric: not numeric, map(_is_numeric_row, lines)))
    return 2 * sum(rows) > len(rows) or bool(_STATEMENT.search(head.text))


def _is_numeric_row(line: str) -> bool:
    row = re.sub(r"(?<=\d) (?=\d\d?:\d\d)", "T", line[:2000])  # a date and its time are one cell
    cells = re.findall(r"[^\s,;|\"]+", row)
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers > max(1, 2 * len(cells) / 3) and not _FILE_NAME.search(row)
