"""``view``."""

from pathlib import Path
from typing import Annotated

import typer

from goceframes.cli import common
from goceframes.cli.common import Json, Output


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
) -> None:
    """Show a spacecraft and its frames in 3-D, with a time slider.

    The result is one HTML page that works offline. It needs the 'view' extra.
    """
    import tomllib

    from goceframes import io
    from goceframes.io.core.files import write_text
    from goceframes.io.toml.spacecraft import spacecraft_from
    from goceframes.plotting import viewer

    common.keep_inputs(output, [file, orbit])
    common.output_format(output, "html")
    viewer.plotly_script()
    with common.reading([file, orbit]):
        contents, path = io.read(file), io.read_orbit(orbit) if orbit else None
    contents.warn()
    with common.about(filter(None, [file, orbit])):
        stored = contents.attributes.get("spacecraft") if contents.kind == "attitude" else None
        spacecraft = spacecraft_from(tomllib.loads(stored)) if stored else None
        page = viewer.view(contents, path, spacecraft=spacecraft, title=common.input_names([file]))
    write_text(output, page.html)
    common.show({"output": output}, as_json)
