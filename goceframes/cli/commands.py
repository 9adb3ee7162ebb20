"""All commands, and their failures. Each imports what it needs, so that help comes at once."""

import errno
import os
import sys
import warnings
from typing import Annotated

import typer

from goceframes import __version__
from goceframes.cli import (
    attitude,
    calibrate,
    compare,
    files,
    gaia,
    grace,
    gravity,
    process,
    progress,
    rotate,
    simulate,
)
from goceframes.cli.common import group, say
from goceframes.cli.map import draw_map
from goceframes.cli.view import view
from goceframes.errors import DataWarning, GoceframesError, PluginWarning

app = group("Process the star tracker, gyro and accelerometer data of satellites.")
for command in (
    simulate.demo,
    process.process,
    process.combine,
    attitude.attitude,
    rotate.rotate,
    gravity.gravity,
    compare.compare,
    files.info,
    files.convert,
    files.report,
    view,
):
    app.command()(command)
app.command("map")(draw_map)
for name, module in (
    ("simulate", simulate),
    ("calibrate", calibrate),
    ("grace", grace),
    ("gaia", gaia),
):
    app.add_typer(module.app, name=name)


def _version(asked: bool) -> None:
    if asked:
        say(f"goceframes {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _message(error: Exception, arguments: list[str]) -> str:
    if isinstance(error, GoceframesError):
        return str(error)
    given = " ".join(arguments)[:300]
    if isinstance(error, MemoryError):
        return f"{given}: there is not enough memory; take a shorter span"
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return f"{given}: there is no space left for the results; free some, or choose another disk"
    return f"{given}: {type(error).__name__}: {error} (GOCEFRAMES_DEBUG=1 shows where)"


def _show_warnings(caught: list[warnings.WarningMessage], kind: type[Warning]) -> None:
    for text in dict.fromkeys(str(one.message) for one in caught if issubclass(one.category, kind)):
        say(f"warning: {text}", error=True)


def run(arguments: list[str] | None) -> None:
    """See `goceframes.cli.main`."""
    given = sys.argv[1:] if arguments is None else arguments
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", PluginWarning)
        try:
            with progress.shown():
                app(arguments, prog_name="goceframes")
        except SystemExit:
            _show_warnings(caught, UserWarning)
            raise
        except Exception as error:
            if os.environ.get("GOCEFRAMES_DEBUG"):
                raise
            _show_warnings(caught, PluginWarning)  # a missing format may be the cause
            notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
            say(f"error: {_message(error, given)}{notes}", error=True)
            sys.exit(1)
