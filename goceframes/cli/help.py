"""The help of all commands: whole summaries, plain words for the values, and an example each."""

import re
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

_FLIGHT = "flight/measurements.nc --calibration flight/calibration.toml"
_MODEL = "--orbit orbit.sp3 --gravity model.gfc"
EXAMPLES = {
    "demo": "-o goceframes-demo",
    "process": f"{_FLIGHT} -o product.nc",
    "combine": "SCA1A.txt QSA1B.txt CLK1B.txt -o attitude.nc",
    "attitude": "telemetry/ --spacecraft spacecraft.toml -o attitude.nc",
    "rotate": f"product.nc {_MODEL} --to LNOF -o rotated.nc",
    "gravity": f"products/ {_MODEL} --degree 30 -o field.gfc",
    "compare": "product.nc flight/truth.nc -o comparison.html",
    "info": "product.nc",
    "convert": "product.nc -o gradients.csv",
    "report": "product.nc -o report.html",
    "map": f"products/ {_MODEL} --region 101/121/-16/0 -o map.png",
    "view": "product.nc -o view.html",
    "simulate goce": '--duration "6 h" -o flight',
    "simulate grace": "--mission grace-fo -o pair",
    "simulate gaia": '--duration "10 min" -o scan',
    "simulate spacecraft": "--trackers 3 --slews 2 -o telemetry",
    "calibrate flight": "download/ --gravity model.gfc -o calibration.toml",
    "calibrate scale-factors": "flight/measurements.nc --checks",
    "calibrate gradiometer": f"{_FLIGHT} -o refined.toml",
    "calibrate star-trackers": "flight/measurements.nc --reference 2",
    "calibrate settings": _FLIGHT,
    "calibrate accelerometer": "readings.csv --reference reference.csv -o calibrated.nc",
    "calibrate trend": "ACC1B.txt --daily --figure trend.png",
    "grace antenna": "pair/ -o antenna.nc",
    "grace camera-errors": "SCA1A.txt QSA1B.txt -o errors.toml",
    "grace error-budget": '--preset A-2006-05 --duration "6 h"',
    "grace layouts": '--duration "6 h"',
    "gaia oga1": "scan/transits.csv scan/raw_attitude.csv --smooth -o attitude.csv",
}
"""What follows each command's name in its example."""

_VALUES = {"path": "PATH", "str": "TEXT", "int": "INTEGER", "float": "NUMBER"}
_TYPE = re.compile(rf"<(?:list\[)?({'|'.join(_VALUES)})\b[^>]*>", re.IGNORECASE)


def _option(text: str) -> str:
    return _TYPE.sub(lambda found: _VALUES[found[1].lower()], text)


def _argument(text: str) -> str:
    return re.sub(r" <.*|[{}]", "", text).upper()


class _Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [_argument(piece) for piece in super().collect_usage_pieces(ctx)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for kind, plain in (("argument", _argument), ("option", _option)):
            own = (one for one in self.get_params(ctx) if one.param_type_name == kind)
            if records := [record for one in own if (record := one.get_help_record(ctx))]:
                with formatter.section(f"{kind.capitalize()}s"):
                    formatter.write_dl([(plain(name), text) for name, text in records])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        name = ctx.command_path.removeprefix(ctx.find_root().command_path).strip()
        if name in EXAMPLES:  # on one line, so that it can be copied
            formatter.write(f"\nExample:\n  goceframes {name} {EXAMPLES[name]}\n")


class _Group(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for command in self.commands.values():
            command.short_help = (command.help or "").partition("\n\n")[0]
        super().format_commands(ctx, formatter)


class _Commands(typer.Typer):
    def command(self, name: str | None = None, **settings: Any) -> Any:
        return super().command(name, **{"cls": _Command, **settings})


def group(description: str) -> typer.Typer:
    """A set of commands with plain help."""
    return _Commands(
        cls=_Group,
        help=description,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
