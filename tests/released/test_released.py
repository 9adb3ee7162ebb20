"""Programs written against a release keep working. Never regenerate what is stored."""

import ast
import inspect
import runpy
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from surface import commands, members, parameters

HERE = Path(__file__).parent


def recorded(version):
    lines = (HERE / f"names_{version}.txt").read_text("utf-8").splitlines()
    parts = (line.removesuffix(")").partition("(") for line in lines)
    return {place: words.split() for place, _, words in parts}


RELEASES = pytest.mark.parametrize(
    "released", [recorded("0.1.0"), recorded("0.2.0")], ids=["0.1", "0.2"]
)


def breaks(then, now):
    """Why a call that fitted the parameters `then` may not fit those `now`."""

    def table(words):
        parts = [(*word.rstrip("=").partition(":")[::2], word.endswith("=")) for word in words]
        return {
            kind if "*" in kind else name: (None if kind in ("keyword", "**") else n, kind, default)
            for n, (name, kind, default) in enumerate(parts)
        }

    old, new = table(then), table(now)
    for name, (place, kind, default) in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif place not in (None, new[name][0]) or new[name][1] not in (kind, ""):
            yield f"{name} has another place or kind"
        elif default and not new[name][2]:
            yield f"{name} lost its default"
    for name in new.keys() - old.keys():
        if not new[name][2] and "*" not in name:
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b= c:keyword=", True),
        ("a= b= c= d:keyword=", True),
        ("b= a c:keyword=", False),
        ("a b c:keyword=", False),
        ("a b:keyword= c:keyword=", False),
        ("a b=", False),
        ("a b= c:keyword= d:keyword", False),
    ],
)
def test_what_counts_as_a_break(now, fits):
    assert fits != bool(list(breaks(["a", "b=", "c:keyword="], now.split())))


@RELEASES
def test_every_name_is_where_it_was_with_its_parameters(released):
    faults = []
    for place, then in released.items():
        if ":" not in place:
            continue
        module, _, path = place.partition(":")
        name, _, member = path.partition(".")
        if not hasattr(import_module(module), name):
            faults.append(f"{place} is gone")
            continue
        value = getattr(import_module(module), name)
        if member and not hasattr(value, member):
            faults += [] if member in members(value) else [f"{place} is gone"]
            continue
        value = getattr(value, member) if member else value
        if then or inspect.isroutine(value):
            faults += [f"{place}: {why}" for why in breaks(then, parameters(value))]
    assert not faults, "\n".join(faults)


@RELEASES
def test_a_star_import_from_a_moved_module_brings_its_names(released):
    for module in {place.partition(":")[0] for place in released if ":" in place}:
        if "__all__" not in vars(import_module(module)):
            found = {}
            exec(f"from {module} import *", found)
            prefix = f"{module}:"
            names = {p.removeprefix(prefix).split(".")[0] for p in released if p.startswith(prefix)}
            assert not names - found.keys(), module


@RELEASES
def test_every_command_keeps_its_arguments_and_flags(released):
    now = commands()
    then = {place: words for place, words in released.items() if ":" not in place}
    assert then.keys() <= now.keys()
    assert not [(name, why) for name in then for why in breaks(then[name], now[name])]


def _code(path):
    return ast.dump(ast.parse(path.read_bytes()))


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize(
    "script", sorted(HERE.glob("examples*/[0-9]*.py")), ids=lambda path: str(path.relative_to(HERE))
)
def test_its_examples_run_unchanged(script, tmp_path, monkeypatch, capsys):
    current = HERE.parents[1] / "examples" / script.name
    if current.exists() and _code(current) == _code(script):
        pytest.skip("the manual's test runs this very code")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    assert capsys.readouterr().out
