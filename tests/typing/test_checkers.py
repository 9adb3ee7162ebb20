"""One run each of mypy and pyright over the mistakes, the right uses and the examples."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
MISTAKES = HERE / "mistakes.py"
SOUND = [HERE / "right_uses.py", *sorted(ROOT.glob("examples/*.py"))]
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("type checkers")]


def check(*command):
    # Without these settings of the user's, pyright runs the version that its wheel holds.
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYRIGHT_")}
    command = [sys.executable, "-m", *command, MISTAKES, *SOUND]
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, encoding="utf-8")
    assert done.returncode == 1, done.stdout + done.stderr
    return done.stdout


def mypy():
    # Strict, as pyproject.toml says, but a script need not annotate its functions.
    relaxed = ["--follow-imports=silent", "--allow-untyped-defs", "--allow-untyped-calls"]
    out = check("mypy", *relaxed, "--cache-dir=.mypy_cache/scripts")  # spare the package's cache
    found = re.findall(r"^(.+?):(\d+): error: (.*)", out, re.MULTILINE)
    return [(ROOT / name, int(line), message) for name, line, message in found]


def pyright():
    # With --outputjson it does not ask the network for a newer version.
    out = json.loads(check("pyright", "--outputjson", "--pythonpath", sys.executable))
    errors = [one for one in out["generalDiagnostics"] if one["severity"] == "error"]
    return [(Path(e["file"]), e["range"]["start"]["line"] + 1, e["message"]) for e in errors]


@pytest.fixture(scope="module", params=[mypy, pyright])
def errors(request):
    return request.param()


def test_each_mistake_is_rejected_and_no_other_line(errors):
    lines = enumerate(MISTAKES.read_text("utf-8").splitlines(), 1)
    wrong = {number for number, line in lines if line.endswith("# wrong")}
    assert {line for path, line, _ in errors if path == MISTAKES} == wrong


@pytest.mark.parametrize("script", SOUND, ids=lambda path: path.name)
def test_right_uses_and_examples_check(errors, script):
    found = [f"line {line}: {message}" for path, line, message in errors if path == script]
    assert not found, "\n".join(found)
