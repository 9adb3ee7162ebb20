"""The manual's API pages show each public name once, and describe each parameter."""

import inspect
import re
from collections import Counter
from pathlib import Path
from pkgutil import resolve_name

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted(ROOT.glob("docs/api/*.md"))
PACKAGES = [path.parent.name for path in ROOT.glob("goceframes/*/__init__.py")]
MISSIONS = [f"missions.{path.stem}" for path in ROOT.glob("goceframes/missions/[a-z]*.py")]
PUBLIC = {*PACKAGES, *MISSIONS, "frames"} - {"_values", "cli", "missions", "numerics", "reports"}
SHOWN = re.findall(r"(?m)^::: (\S+)", "".join(page.read_text("utf-8") for page in PAGES))


def objects(path):
    """What a dotted path shows. An object that several packages export counts as one."""
    value = resolve_name(path)
    if inspect.ismodule(value):
        return [(name, id(getattr(value, name))) for name in value.__all__]
    return [(path.rpartition(".")[2], id(value))]


def test_each_public_name_is_shown_once_and_no_other():
    modules = ["goceframes", *(f"goceframes.{name}" for name in PUBLIC)]
    public = Counter({entry for module in modules for entry in objects(module)})
    shown = Counter(entry for path in SHOWN for entry in objects(path))
    assert [name for name, _ in public - shown] == [], "add these to a page in docs/api"
    assert [name for name, _ in shown - public] == [], "these are shown twice, or are not public"


def test_the_index_links_to_every_page():
    index = (ROOT / "docs/api/index.md").read_text("utf-8")
    assert [page.name for page in PAGES if f"({page.name})" not in index] == ["index.md"]


def functions(value):
    """The package's functions and public methods in a module, a class or a function."""
    if inspect.ismodule(value):
        return [one for name in value.__all__ for one in functions(getattr(value, name))]
    if inspect.isclass(value):
        members = inspect.getmembers(value, inspect.isroutine)
        return [one for name, member in members if name[0] != "_" for one in functions(member)]
    is_ours = (getattr(value, "__module__", None) or "").startswith("goceframes")
    return [value] if is_ours and inspect.isroutine(value) else []


def undescribed(function):
    """The parameters that the docstring names neither in backticks nor in an Args section."""
    text = inspect.getdoc(function) or ""
    quoted = re.findall(r"`\**(\w+)[^`]*`", text)
    listed = re.findall(r"(?m)^ +\**(\w+):", text)
    described = {"self", *quoted, *listed}
    return [name for name in inspect.signature(function).parameters if name not in described]


CALLABLES = {
    f"{function.__module__}.{function.__qualname__}": function
    for path in SHOWN
    for function in functions(resolve_name(path))
}


@pytest.mark.parametrize("name", CALLABLES)
def test_the_docstring_names_each_parameter(name):
    assert undescribed(CALLABLES[name]) == []
