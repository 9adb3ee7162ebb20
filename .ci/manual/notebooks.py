"""Where the pages' code runs, and the notebooks that a reader downloads."""

import base64
import hashlib
import logging
import mimetypes
import os
import re
import shutil
import sys
import tempfile
import textwrap
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from jupyter_cache import get_cache
from sphinx.application import Sphinx
from sphinx.config import Config

from manual import ROOT, package_files

STARTUP = Path(__file__).with_name("kernel.py")
DIRECTIVE = re.compile(
    r"^(?P<fence>:{3,})\{(?P<kind>[\w-]+)\} *(?P<title>.*)\n(?::\w.*\n)*"
    r"(?P<body>(?:.*\n)*?)(?P=fence) *$",
    re.MULTILINE,
)
IMAGE = re.compile(r"(!\[[^\]]*\])\((?!\w+:)([^)]+)\)")
LINK = re.compile(r"(?<!!)\[([^\[\]]+)\]\((?:([\w./-]+)\.md(?:#[^)]*)?|#[^)]*)\)")


def kernel_environment(folder: Path) -> dict[str, str]:
    """The variables with which a kernel runs kernel.py, and finds this very `goceframes`."""
    (startup := folder / "profile_default/startup").mkdir(parents=True, exist_ok=True)
    (startup / "manual.py").write_text(f"__import__('runpy').run_path({str(STARTUP)!r})", "utf-8")
    quiet = "c.IPKernelApp.log_level = 'ERROR'"  # each kernel would repeat its notices
    (startup.parent / "ipython_kernel_config.py").write_text(quiet, "utf-8")
    return {
        "IPYTHONDIR": str(folder),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "COLUMNS": "100",
        "NO_COLOR": "1",
    }


def digest(files: list[Path]) -> str:
    """MyST-NB runs a page again if its code changes. This changes with all that the code uses."""
    libraries = sorted({(one.name, one.version) for one in distributions()})
    contents = [(path.name, path.read_bytes()) for path in files]
    return hashlib.sha256(repr((sys.version, libraries, contents)).encode()).hexdigest()[:16]


def prepare(app: Sphinx, config: Config) -> None:
    logging.getLogger("traitlets").setLevel(logging.WARNING)  # else each kernel is announced
    os.environ.update(kernel_environment(ROOT / "build/ipython"))
    if not config.nb_execution_cache_path:
        folder = ROOT / "build/outputs" / digest([*package_files(), STARTUP])
        if not folder.exists():
            shutil.rmtree(folder.parent, ignore_errors=True)
        config.nb_execution_cache_path = str(folder)
    get_cache(config.nb_execution_cache_path).list_cache_records()  # made before workers race to


def handout(page: Path) -> nbformat.NotebookNode:
    """The page without outputs, in the Markdown that plain Jupyter knows, with its pictures."""
    notebook = jupytext.read(page, fmt="md:myst")
    notebook.metadata = {"kernelspec": notebook.metadata["kernelspec"]}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = LINK.sub(_plain_link, DIRECTIVE.sub(_plain_directive, cell.source))
            for _, address in IMAGE.findall(cell.source):
                data = base64.b64encode((page.parent / address).read_bytes()).decode()
                attached = cell.setdefault("attachments", {})
                attached[Path(address).name] = {mimetypes.guess_type(address)[0]: data}
            cell.source = IMAGE.sub(lambda m: f"{m[1]}(attachment:{Path(m[2]).name})", cell.source)
        elif {"hide-cell", "hide-input"} & set(cell.metadata.get("tags", ())):
            cell.metadata["jupyter"] = {"source_hidden": True}
    return notebook


def _plain_directive(found: re.Match[str]) -> str:
    title = found["title"] or found["kind"].capitalize()
    body = DIRECTIVE.sub(_plain_directive, found["body"]).strip()
    if found["kind"] == "dropdown":
        return f"<details><summary>{title}</summary>\n\n{body}\n\n</details>"
    return textwrap.indent(f"**{title}**\n\n{body}", "> ", lambda line: True)


def _plain_link(found: re.Match[str]) -> str:
    """A notebook travels alone, so it names the page that it cannot link to."""
    return f"{found[1]} (manual: *{found[2].lstrip('./')}*)" if found[2] else found[1]


def finish_page(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Offer the notebook under the title, and take this machine's folders out of the outputs."""
    if tree is None or "kernelspec" not in app.env.metadata[page]:
        return
    (target := app.outdir / f"{page}.ipynb").parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(handout(Path(app.env.doc2path(page))), target)
    link = f'<p class="notebook"><a download href="{target.name}">Download as a notebook</a></p>'
    body = re.sub(rf"{re.escape(tempfile.gettempdir())}/tmp\w{{8}}", "scratch", context["body"])
    for folder in (sys.prefix, ROOT):
        body = body.replace(f"{folder}/", "")
    context["body"] = body.replace("</h1>", f"</h1>{link}", 1)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", prepare)
    app.connect("html-page-context", finish_page)
    return {"parallel_read_safe": True}
