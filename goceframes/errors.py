"""The errors and the warning that this package raises."""

from collections.abc import Iterable
from contextvars import ContextVar
from difflib import get_close_matches
from typing import Any
from warnings import warn as _warn

COLLECTORS: ContextVar[tuple[list[Any], ...]] = ContextVar("collectors", default=())
"""The lists that receive this thread's findings; see `goceframes.quality.collecting`."""


class GoceframesError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(GoceframesError, ValueError):
    """A value or a file cannot be used. The message gives the cause and the remedy."""


class FrameMismatchError(InputError, TypeError):
    """Two values in different frames were combined."""


class UnitError(InputError, TypeError):
    """A number has no unit, or the wrong one."""


class CalibrationError(InputError):
    """A calibration does not fit the data that it is applied to."""


class DataWarning(UserWarning):
    """Something in the data was repaired, skipped or assumed."""


class PluginWarning(UserWarning):
    """An installed plug-in failed, and was passed over."""


def warn(message: str) -> None:
    """Tell the user about a repair or an assumption. It becomes a finding of what is being made."""
    for collector in COLLECTORS.get():
        collector.append(message)
    _warn(message, DataWarning, stacklevel=3)


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, suggesting the nearest."""
    options = list(choices)
    nearest = get_close_matches(str(name).lower(), options, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {what} {name!r}; {hint}choose from: {', '.join(options) or 'none'}")
