"""``compare`` for the products of several chains."""

import os
from pathlib import Path

from goceframes.cli import common, early
from goceframes.errors import InputError


def compare_chains(
    paths: list[Path],
    labels: list[str],
    *,
    orbit: list[Path],
    gravity: Path | None,
    gravity_epoch: str | None,
    degree: int | None,
    of: str,
    output: Path | None,
    figures: Path | None,
    as_json: bool,
) -> None:
    """Set the chains whose products are at `paths` side by side."""
    from goceframes import estimation, io, plotting
    from goceframes.io.core.files import blame, write_text
    from goceframes.reports.chains import chains_page, remarks, summary, tables

    names = _names(paths, labels)
    if (orbit or gravity or gravity_epoch or degree is not None) and not (orbit and gravity):
        raise InputError("residuals and --degree need both --orbit and --gravity; give both")
    drawn = ["trace", *["xx", "yy", "zz", "xz"] * bool(orbit), *["degrees"] * (degree is not None)]
    files = common.files_for(figures, [f"{name}.pdf" for name in drawn]) if figures else []
    common.keep_inputs([output, *files], [*paths, *orbit, gravity])
    if output is not None:
        common.output_format(output, "html")
    early.require_inputs([*paths, *orbit])

    model, track = None, None
    if orbit:
        model = common.load_gravity(gravity, None, gravity_epoch)
        with common.reading(orbit):
            track = io.read_orbits(orbit)
    with common.reading(paths):
        chains = {name: io.read_gradients(path) for name, path in zip(names, paths, strict=True)}
        result = estimation.compare_chains(chains, track, model, degree=degree)
    if output is not None:
        write_text(output, chains_page(result, of=of))
    if figures is not None:
        with blame(figures):
            plotting.save_chain_figures(result, figures, of=of)

    if as_json:
        given = {"chains": dict(zip(names, paths, strict=True)), "output": output, "figures": files}
        common.show(given | summary(result, of), True)
        return
    lines = remarks(result)
    for caption, rows in tables(result, of):
        lines += ["", caption, *(f"  {line}" for line in common.aligned(rows))]
    written = [f"{key}: {path}" for key, path in (("output", output), ("figures", figures)) if path]
    common.say("\n".join([*lines, *[""] * bool(written), *written]))


def _names(paths: list[Path], labels: list[str]) -> list[str]:
    """The labels, or else the paths' last parts, or the whole paths where those are alike."""
    from goceframes.io.core.files import readable

    if labels and len(labels) != len(paths):
        raise InputError(f"there are {len(paths)} chains; give --label once for each, or never")
    short = [Path(os.path.abspath(path)).name for path in paths]
    for names in [labels] if labels else [short, list(map(str, paths))]:
        if len(set(names)) == len(names):
            return list(map(readable, names))
    raise InputError("two chains have the same name; give each a --label of its own")
