"""``view``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.common import Json, Output
from goceframes.cli.files import Columns, Frame, Order, Scale, Source, Target, Unit


def view(
    file: Annotated[
        Path,
        typer.Argument(
            help="Measurements, a product, an attitude or an orbit.", show_default=False
        ),
    ],
    output: Output,
    orbit: Annotated[
        Path | None, typer.Option(help="A file with the orbit, if FILE has none of its own.")
    ] = None,
    as_json: Json = False,
    scale: Scale = None,
    unit: Unit = None,
    frame: Frame = None,
    source: Source = None,
    target: Target = None,
    order: Order = None,
    columns: Columns = None,
) -> None:
    """Show a spacecraft and its frames in 3-D, with a time slider.

    The result is one HTML page that works offline. It needs the 'view' extra.
    The options for CSV describe FILE, not the file of --orbit.
    """
    import tomllib

    from goceframes import io
    from goceframes.io.core.files import write_text
    from goceframes.io.toml.spacecraft import spacecraft_from
    from goceframes.plotting import viewer

    hints: dict[str, Any] = {"scale": scale, "unit": unit, "frame": frame, "columns": columns}
    hints |= {"source": source, "target": target, "order": order}
    early.check_options(**hints)
    common.keep_inputs(output, [file, orbit])
    common.output_format(output, "html")
    viewer.plotly_script()
    with common.reading([file, orbit]):
        contents, path = io.read(file, **hints), io.read_orbit(orbit) if orbit else None
    contents.warn()
    with common.about(filter(None, [file, orbit])):
        stored = contents.attributes.get("spacecraft") if contents.kind == "attitude" else None
        spacecraft = spacecraft_from(tomllib.loads(stored)) if stored else None
        page = viewer.view(contents, path, spacecraft=spacecraft, title=common.input_names([file]))
    write_text(output, page.html)
    common.show({"output": output}, as_json)
