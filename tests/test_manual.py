"""The README's code runs. The build of the manual runs that of the pages and the examples."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

README = Path(__file__).resolve().parents[1] / "README.md"


@pytest.mark.site
def test_the_code_of_the_readme_runs(tmp_path):
    blocks = re.findall(r"(?ms)^```(python|console)\n(.*?)^```", README.read_text("utf-8"))
    python = "".join(code for language, code in blocks if language == "python")
    shell = "".join(code for language, code in blocks if language == "console")
    assert python
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path, "MPLBACKEND": "Agg"}}
    subprocess.run([sys.executable, "-Werror::RuntimeWarning", "-c", python], check=True, **options)
    subprocess.run(["sh", "-ec", re.sub(r"(?m)^\$ ", "", shell)], check=True, **options)
