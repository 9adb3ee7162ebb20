"""The sources that nobody types: the figures, the gallery's pages and the sidebar."""

import re
import runpy
import shutil
import sys
from pathlib import Path
from unittest import mock

import jupytext
import matplotlib.pyplot as plt
from sphinx.application import Sphinx

from manual import DOCS, ROOT, package_files

GALLERY = """\
# Gallery

Each page is a script in the repository's `examples/` folder, and needs no data files. The output
and the figures come from running it.
"""
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def draw_figures(app: Sphinx) -> None:
    """Save each script's one figure beside it, unless that is newer than all the code."""
    changed = max(path.stat().st_mtime for path in [*package_files(), *DOCS.glob("figures/*.py")])
    plt.switch_backend("Agg")
    for script in DOCS.glob("figures/[!_]*.py"):
        picture = script.with_suffix(".png")
        if not picture.exists() or picture.stat().st_mtime < changed:
            with plt.rc_context(), mock.patch.object(sys, "path", [str(script.parent), *sys.path]):
                runpy.run_path(str(script), run_name="__main__")
                (number,) = plt.get_fignums()
                plt.figure(number).savefig(picture, dpi=130, bbox_inches="tight")
                plt.close(number)


def example_page(script: Path) -> str:
    """The script as a page, in which the title of a cell is prose before it."""
    code = script.read_text("utf-8")
    titled = r"(?m)^# %% (?!\[markdown\])(.*\n(?:#.*\n)*)"
    notebook = jupytext.reads(re.sub(titled, r"# %% [markdown]\n# \1\n# %%\n", code), "py:percent")
    notebook.metadata = {"kernelspec": KERNEL}
    return jupytext.writes(notebook, "md:myst")


def write_gallery(app: Sphinx) -> None:
    shutil.rmtree(folder := DOCS / "gallery", ignore_errors=True)
    folder.mkdir()
    (folder / "index.md").write_text(GALLERY + _toctree(":maxdepth: 1", "*"), "utf-8")
    for script in ROOT.glob("examples/[0-9]*.py"):
        (folder / f"{script.stem}.md").write_text(example_page(script), "utf-8")


def add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        for caption, pages in app.config.contents.items():
            source[0] += _toctree(f":hidden:\n:caption: {caption}", pages)
    elif page == "api/index":
        source[0] += _toctree(":hidden:", " ".join(re.findall(r"\]\((\w+)\.md\)", source[0])))


def _toctree(options: str, pages: str) -> str:
    return "\n".join(["", "```{toctree}", ":glob:", options, "", *pages.split(), "```", ""])


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("contents", {}, "env")
    app.connect("builder-inited", draw_figures)
    app.connect("builder-inited", write_gallery)
    app.connect("source-read", add_sidebar)
    return {"parallel_read_safe": True}
