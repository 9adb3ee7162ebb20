"""A user's step on the workers, with the modules that it imports."""

import shutil
import sys
from importlib import import_module

import numpy as np
import pytest

from goceframes import io
from goceframes.campaign.fingerprint import fingerprint, modules_of
from goceframes.campaign.user_modules import importable

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dask")]
STEP = """
{top}
class Marks:
    time_margin = "1 s"

    def detect(self, accelerations):
        {inside}
        return accelerations.epochs.seconds % 86400 == {second}
"""
FORMS = {
    "module": ("import own_helper", "", "own_helper.second()"),
    "constant": ("from own_limits import SECOND", "", "SECOND"),
    "late, from a package": ("", "from own_kit import tool", "tool.second()"),
    "late, from a bare folder": ("", "import own_bare.tool", "own_bare.tool.second()"),
    "computed": ("helper = __import__('own_' + 'helper')", "", "helper.second()"),
}
HELPERS = {
    "own_helper.py": "import threading, own_limits\nLOCK = threading.Lock()\n"
    "def second(): return own_limits.SECOND",
    "own_limits.py": "import own_helper\nSECOND = 500",
    "own_kit/__init__.py": "",
    "own_kit/tool.py": "from .inner import second",
    "own_kit/inner.py": "from own_helper import second",
    "own_bare/tool.py": "from own_helper import second",
    "own_unused.py": "",
}


def forget():
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


@pytest.fixture
def code(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in HELPERS.items():
        (tmp_path / "code" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "code" / name).write_text(text)
    (tmp_path / "code/chain.toml").write_text('[outliers]\nclass = "own_step:Marks"\n')
    yield tmp_path / "code"
    forget()


def write_step(folder, top, inside, second):
    (folder / "own_step.py").write_text(STEP.format(top=top, inside=inside, second=second))


@pytest.mark.parametrize("form", FORMS)
def test_an_edit_of_what_a_step_imports_redoes_the_days(daily, code, tmp_path, form):
    write_step(code, *FORMS[form])

    def run():
        forget()
        (day,) = daily("--config", code / "chain.toml", inputs=["in/morning.nc"]).json["days"]
        return day["status"], np.flatnonzero(io.read_product(day["path"]).interpolated).tolist()

    assert run() == ("written", [500])
    (code / "own_unused.py").write_text("EDITED = True")
    assert run() == ("skipped", [500])
    (code / "own_limits.py").write_text("import own_helper\nSECOND = 600")
    assert run() == ("written", [600])


def test_installed_modules_are_not_followed(code, monkeypatch):
    write_step(code, "import math, json, numpy, goceframes.io", "import missing, own_limits", "0")
    monkeypatch.syspath_prepend(code)
    step = import_module("own_step").Marks()
    before = fingerprint(step)
    assert list(modules_of([step, np.sin, len])) == ["own_helper", "own_limits", "own_step"]
    import_module("own_limits")
    assert fingerprint(step) == before


def test_a_worker_takes_the_users_files_or_else_copies(code, monkeypatch):
    write_step(code, "", "import own_kit.tool, own_bare.tool", "0")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(code)
        modules = modules_of(import_module("own_step").Marks())
    forget()
    with importable(modules):
        assert import_module("own_helper").__file__ == str(code / "own_helper.py")
    shutil.rmtree(code)
    with importable(modules):
        assert [import_module(f"own_{name}.tool").second() for name in ("kit", "bare")] == [500] * 2
    assert "own_helper" not in sys.modules


def test_a_step_that_exits_or_imports_a_broken_module_fails_its_day(daily, code):
    (code / "own_helper.py").write_text("def (")
    for inside, cause in {"import own_helper": "SyntaxError", "raise SystemExit": "Exit"}.items():
        forget()
        write_step(code, "", inside, "0")
        assert cause in daily("--config", code / "chain.toml", fails=True).json["days"][0]["cause"]
