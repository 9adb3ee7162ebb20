"""Options and output that the commands share."""

import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes._work import READING
from goceframes.cli.early import check_options, require_inputs, require_writable
from goceframes.cli.help import group as group
from goceframes.cli.progress import erased, progress
from goceframes.cli.tables import aligned as aligned
from goceframes.cli.tables import lines
from goceframes.errors import CalibrationError, InputError


class GoceChain(StrEnum):
    """The choices of ``--chain``."""

    NOTE = "note"
    ROBUST = "robust"

    def build(self) -> Any:
        """The chain of this name."""
        from goceframes.missions import goce

        return goce.robust_chain() if self is GoceChain.ROBUST else goce.chain()


Chain = Annotated[
    GoceChain,
    typer.Option(
        help="note is ESA's method; robust is ours, for telemetry with spikes and gaps. "
        "--config changes either."
    ),
]
Inputs = Annotated[
    list[Path], typer.Argument(help="Files or folders, in any order.", show_default=False)
]
Output = Annotated[Path, typer.Option("--output", "-o", help="Where to write.")]
Json = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Config = Annotated[Path | None, typer.Option(help="A settings file for the chain.")]
Calibration = Annotated[
    str, typer.Option(help="A calibration file, or 'none' for data that are calibrated.")
]
Gravity = Annotated[
    Path | None, typer.Option(help="A gravity model (.gfc), instead of the built-in simple field.")
]
Degree = Annotated[
    int | None, typer.Option(min=0, help="The highest degree of the gravity model to use.")
]
GravityEpoch = Annotated[
    str | None, typer.Option(help="For a model that changes with time: a date, or a year.")
]
Modes = Annotated[
    str | None,
    typer.Option(
        help="Where ESA's XML has the uncalibrated half sums and half differences of each "
        "accelerometer pair: SET, or SET:common,differential."
    ),
]
Temperature = Annotated[
    str | None,
    typer.Option(help="A constant such as '20 degC', for trackers without temperatures."),
]
TemperatureElement = Annotated[
    str | None,
    typer.Option(
        help="Where ESA's XML has the trackers' temperatures: NAME in a tracker's records, or "
        "RECORD:time,first,second,third."
    ),
]


def _readable(text: str) -> str:
    if not re.search(r"[\ud800-\udfff]", text):  # so that --version and a rerun load no reader
        return text
    from goceframes.io.core.files import readable

    return readable(text)


def say(text: str, *, error: bool = False) -> None:
    """Print a line. Control characters from a file must not reach the terminal."""
    stream, plain = (
        sys.stderr if error else sys.stdout,
        re.sub(r"[\0-\t\v-\x1f\x7f-\x9f]", " ", _readable(text)),
    )
    encoding = stream.encoding or "utf-8"
    with erased():
        print(plain.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def _plain(value: Any, units: bool = False) -> Any:
    """`value` in JSON's types. A quantity becomes its numbers, or with `units` a value and unit."""
    if hasattr(value, "units"):
        numbers = _plain(value.magnitude)
        return {"value": numbers, "unit": f"{value.units:~P}"} if units else numbers
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item, units) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return _readable(str(value)) if isinstance(value, Path | str) else value


def show(results: Mapping[str, Any], as_json: bool) -> None:
    """Print results as a table for people, or for programs. What is not a number is null."""
    say(json.dumps(_plain(results)) if as_json else "\n".join(lines(_plain(results, units=True))))


def keep_inputs(
    output: Path | Iterable[Path | None] | None,
    inputs: Iterable[Path | str | None],
    takes: Callable[[Any], bool] = lambda contents: True,
) -> None:
    """Refuse outputs that would replace an input or each other, or that cannot be written.

    Args:
        output: The file that a command will write, or all of them. No folders.
        inputs: Every file and folder that it reads, those of its options too.
        takes: Says from the `Contents` of a file in an input folder whether the command uses it.
            One that it does not, such as its own earlier result, may be replaced.
    """
    outputs = [output] if isinstance(output, Path) else [path for path in output or () if path]
    given = [Path(name) for name in inputs if name]
    for index, path in enumerate(outputs):
        real = Path(os.path.realpath(path))
        require_writable(path)
        if any(_collide(path, other) for other in outputs[:index]):
            raise InputError(f"{path}: this is another output too; give each a name of its own")
        if os.path.exists(real) and any(_is_input(real, place, takes) for place in given):
            raise InputError(f"{path}: this is an input too; give the output another name")


def _same_file(first: Path, second: Path) -> bool:
    return os.path.exists(first) and os.path.exists(second) and first.samefile(second)


def _collide(first: Path, second: Path) -> bool:
    one, other = (Path(os.path.realpath(path)) for path in (first, second))
    return one.is_relative_to(other) or other.is_relative_to(one) or _same_file(one, other)


def _is_input(output: Path, given: Path, takes: Callable[[Any], bool]) -> bool:
    from goceframes.io.core.contents import UnknownFormatError
    from goceframes.io.reading import files_in, read

    if not given.is_dir():
        return _same_file(output, given)
    if not any(_same_file(output, file) for file in files_in(given)):
        return False
    try:
        return takes(read(output))
    except InputError as error:  # data that are damaged, or need options, are still data
        return not isinstance(error, UnknownFormatError)


def output_format(output: Path, *formats: str) -> str:
    """The one of `formats` that the output's name asks for. Call it before the work.

    The formats are those of ``convert --to``, "toml" and "html". The first is the usual one. If
    "csv" is among them, the answer may also be a user's format, which `write_as` writes.
    """
    from goceframes.io.core import outputs

    return outputs.output_format(output, formats)


def write_as(output: Path, to: str | None, kind: str, items: Mapping[str, Any]) -> None:
    """Write the series among `items` as ``convert`` would write a file of this `kind`."""
    from goceframes import io
    from goceframes.io.netcdf.findings import stored
    from goceframes.series import Series

    series = {name: item for name, item in items.items() if isinstance(item, Series)}
    records = max(map(len, series.values()))
    attributes = stored(items["findings"]) if "findings" in items else {}
    contents = io.Contents(f"the {kind}", kind, records, series, attributes=attributes)
    io.convert(contents, output, to=to)


def files_for(folder: Path, names: Iterable[str], inputs: Iterable[Path | None] = ()) -> list[Path]:
    """The guarded paths of the files that a command writes into `folder`."""
    from goceframes.io.core.outputs import names_a_format

    if names_a_format(folder) and not folder.is_dir():
        raise InputError(f"{folder}: this command writes several files; give the name of a folder")
    paths = [folder / name for name in names]
    keep_inputs(paths, inputs)
    return paths


def input_names(inputs: Iterable[Path | str]) -> str:
    """The names of files and folders, one a line, as an output records them."""
    return _readable("\n".join(Path(os.path.abspath(path)).name for path in inputs))


@contextmanager
def about(inputs: Iterable[Path], calibration: str = "none") -> Iterator[None]:
    """Name the files in errors that arise after reading: the calibration if it is at fault."""
    from goceframes.io.core.files import blame
    from goceframes.io.inputs.measurements import brief

    names = brief([str(path) for path in inputs])
    try:
        with blame(names):
            yield
    except CalibrationError as error:
        raise CalibrationError(f"{calibration} for {error}") from error


@contextmanager
def reading(inputs: Iterable[Path | None]) -> Iterator[None]:
    """Refuse inputs that cannot be read, and show how far the block has come through the rest."""
    from goceframes.io.reading import files_in

    given = [path for path in dict.fromkeys(inputs) if path]
    require_inputs(given)
    with progress(READING, sum(file.stat().st_size for path in given for file in files_in(path))):
        yield


def load_measurements(
    inputs: list[Path], modes: str | None, temperature: str | None, temperature_element: str | None
) -> Any:
    """GOCE's measurements, by the options that say how to read them."""
    from goceframes.io import read_measurements

    check_options(modes=modes, temperature=temperature, temperature_element=temperature_element)
    with reading(inputs):
        return read_measurements(
            inputs, modes=modes, temperature=temperature, temperature_element=temperature_element
        )


def load_calibration(given: str) -> Any:
    """The calibration that ``--calibration`` names."""
    from goceframes.io import read_calibration
    from goceframes.sensors import CalibrationSet

    return CalibrationSet() if given.lower() == "none" else read_calibration(given)


def load_chain(config: Path | None, chain: Any = None) -> Any:
    """`chain`, by default GOCE's, with the changes in ``--config``."""
    from goceframes.io import read_settings
    from goceframes.missions import goce

    chain = chain or goce.chain()
    return chain if config is None else read_settings(config, chain)


def load_gravity(path: Path | None, degree: int | None, epoch: str | None = None) -> Any:
    """The model that ``--gravity``, ``--degree`` and ``--gravity-epoch`` name."""
    from goceframes.earth.gravity import ZonalField, synthesis_library
    from goceframes.io import read_gravity

    if path is None:
        if degree is not None:
            raise InputError("--degree truncates a model; give one with --gravity")
        if epoch is not None:
            raise InputError("--gravity-epoch evaluates a model; give one with --gravity")
        return ZonalField()
    synthesis_library()
    with reading([path]):
        model = read_gravity(path, epoch=epoch)
    with about([path]):
        return model if degree is None else model.truncated(degree)
