"""Numbers, times and lists in the sentences of findings and verdicts."""

from collections.abc import Sequence

from goceframes.epochs import Epochs


def moment(epochs: Epochs, row: int = 0) -> str:
    """An epoch's GPS date, to the second."""
    return epochs[row].iso("gps")[0][:19].replace("T", " ")


def counted(count: float, thing: str) -> str:
    """Such as "1 epoch" or "86,400 epochs"."""
    return f"{count:,.0f} {thing}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """In the unit that suits it."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{seconds:.3g} s"


def listed(items: Sequence[str], most: int = 3) -> str:
    """Such as "a, b and c", or "a, b, c and 7 more"."""
    shown = [*items[:most], *([f"{len(items) - most:,} more"] if len(items) > most else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
