"""What stops a page, when it runs again, and what a student gets."""

import base64
import os

import nbformat
import pytest
from manual import notebooks
from nbclient import NotebookClient

PAGE = """\
---
file_format: mystnb
kernelspec: {name: python3, display_name: Python 3}
---

See [the frames](../course/frames.md#axes) and [ESA](https://esa.int).

![Two axes](axes.png)

:::{admonition} Mind the sign
:class: warning

It is $-1$.
:::

:::{dropdown} Answer
Two.
:::

```{code-cell} ipython3
:tags: [hide-cell]

print(2)
```
"""


def test_a_download_needs_nothing_but_jupyter(tmp_path):
    (tmp_path / "axes.png").write_bytes(b"picture")
    (tmp_path / "page.md").write_text(PAGE, "utf-8")
    notebook = notebooks.handout(tmp_path / "page.md")
    nbformat.validate(notebook)
    prose, code = notebook.cells
    assert "the frames (manual: *course/frames*) and [ESA](https://esa.int)" in prose.source
    assert "![Two axes](attachment:axes.png)" in prose.source
    assert base64.b64decode(prose.attachments["axes.png"]["image/png"]) == b"picture"
    assert "> **Mind the sign**\n> \n> It is $-1$." in prose.source
    assert "<summary>Answer</summary>\n\nTwo." in prose.source
    assert (code.source, code.metadata.jupyter.source_hidden) == ("print(2)", True)


@pytest.mark.site
def test_a_failing_command_or_calculation_is_an_error(tmp_path):
    cells = {
        "!goceframes --help": [],
        "!goceframes info absent.nc\n!goceframes --help": ["RuntimeError"],
        "import numpy\nnumpy.log(-1)": ["RuntimeWarning"],
    }
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    environment = {**os.environ, **notebooks.kernel_environment(tmp_path)}
    NotebookClient(notebook, allow_errors=True).execute(cwd=tmp_path, env=environment)
    errors = [[one.ename for one in cell.outputs if "ename" in one] for cell in notebook.cells]
    assert errors == list(cells.values())


def test_outputs_are_kept_until_the_package_changes(tmp_path):
    (module := tmp_path / "module.py").write_text("one")
    before = notebooks.digest([module])
    module.touch()
    assert notebooks.digest([module]) == before
    module.write_text("two")
    assert notebooks.digest([module]) != before
