"""``rotate``."""

from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.common import Degree, GravityEpoch, Json, Output


class Target(StrEnum):
    """The choices of ``--to``."""

    LNOF = "LNOF"
    LORF = "LORF"
    ITRF = "ITRF"
    IRF = "IRF"


def rotate(
    products: Annotated[
        list[Path],
        typer.Argument(help="Products or folders of them, in any order.", show_default=False),
    ],
    orbit: Annotated[
        list[Path], typer.Option(help="A file or a folder with the orbit. It may be repeated.")
    ],
    gravity: Annotated[
        Path,
        typer.Option(
            help="A gravity model (.gfc). It replaces the noisy xy and yz, and slow changes."
        ),
    ],
    to: Annotated[Target, typer.Option(case_sensitive=False, help="The frame of the result.")],
    output: Output,
    degree: Degree = None,
    gravity_epoch: GravityEpoch = None,
    corner: Annotated[
        str, typer.Option(help="Below this frequency, the result follows the model.")
    ] = "3 mHz",
    as_json: Json = False,
) -> None:
    """Rotate gravity gradients, without their biases and noisy components.

    LNOF is north, west and up. LORF is along the track, across it, and outwards.
    """
    from goceframes import io
    from goceframes.frames import named
    from goceframes.io.inputs import gradients
    from goceframes.io.netcdf.attitude import flag_counts
    from goceframes.processing import rotate_gradients
    from goceframes.signals import HighPass

    common.keep_inputs(output, [*products, gravity], gradients.holds_gradients)
    common.keep_inputs(output, orbit, gradients.holds_orbit)
    form = common.output_format(output, "netcdf", "csv")
    high_pass = HighPass(corner)
    early.require_inputs([*products, *orbit])
    model = common.load_gravity(gravity, degree, gravity_epoch)
    sources: list[Path] = []

    def measured() -> Iterator[Any]:
        for one in io.read_gradients(products):
            sources.append(Path(one.source))
            yield one

    with common.reading(orbit):
        path = io.read_orbits(orbit)
    with common.reading(products):
        rotated = rotate_gradients(measured(), path, model, to=named(to.value), high_pass=high_pass)
    names = {"inputs": sorted(sources), "orbit": orbit, "gravity_file": [gravity]}
    stated = {key: common.input_names(files) for key, files in names.items()}
    stated |= {"gravity_epoch": gravity_epoch} if gravity_epoch else {}
    if form == "netcdf":
        io.write_rotated(output, rotated, **stated)
    else:
        io.convert(gradients.rotated_contents(rotated), output, to=form)
    results = {
        "output": output,
        "frame": to.value,
        "epochs": len(rotated.epochs),
        "valid_epochs": rotated.gravity_gradient.valid.sum(),
        "unflagged_epochs": (rotated.quality.values == 0).sum(),
        "quality": flag_counts(rotated.quality),
    }
    common.show(results, as_json)
