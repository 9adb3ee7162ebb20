"""A release's names, parameters and flags.

Run with that release on the path, it prints those of its API pages and its commands.
"""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import attrs
import typer.main

KINDS = ["only-positional", "", "*", "keyword", "**"]


def parameters(value):
    """Words such as `scale:keyword=`: the name, the kind, and whether there is a default."""
    try:
        listed = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        f"{p.name}:{KINDS[p.kind]}".rstrip(":") + "=" * (p.default is not p.empty) for p in listed
    ]


def members(cls):
    """Methods, operators and attributes, with those that only instances have."""
    found = set()
    for base in cls.__mro__:
        if base.__module__.startswith("goceframes"):
            found |= {*vars(base), *inspect.get_annotations(base)}
            for function in filter(inspect.isfunction, vars(base).values()):
                if function.__name__ == "__init__" and not attrs.has(base):
                    tree = ast.parse("if True:\n" + inspect.getsource(function))
                    found |= {
                        node.attr
                        for node in ast.walk(tree)
                        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
                    }
    operators = "add sub neg mul rmul matmul getitem len iter call contains"
    return {n for n in found if not n.startswith("_") or n[2:-2] in operators.split()}


def commands(command=None, name="goceframes"):
    """Each command's arguments in order, and its flags. `=` marks what may be left out."""
    command = command or typer.main.get_command(import_module("goceframes.cli").app)
    words = []
    for p in command.params:
        flags = [f"{flag}:keyword" for flag in p.opts + p.secondary_opts if flag.startswith("-")]
        words += [word + "=" * (not p.required) for word in flags or [p.name]]
    found = {name: words}
    for word, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{name} {word}")
    return found


def names():
    """Each `module:name` and `module:Class.member` of the API pages, with its parameters."""
    root = Path(import_module("goceframes").__file__).parents[1]
    text = "".join(page.read_text("utf-8") for page in root.glob("docs/api/*.md"))
    places = {("goceframes", name) for name in import_module("goceframes").__all__}
    for path in re.findall(r"(?m)^::: (\S+)", text):
        if inspect.ismodule(value := resolve_name(path)):
            places |= {(path, name) for name in value.__all__}
        else:
            places.add(path.rpartition(".")[::2])
    for module, name in sorted(places):
        value = getattr(import_module(module), name)
        code = inspect.isclass(value) or inspect.isfunction(inspect.unwrap(value))
        yield f"{module}:{name}", parameters(value) if code else []
        for member in sorted(members(value)) if inspect.isclass(value) else ():
            method = getattr(value, member, None)
            yield (
                f"{module}:{name}.{member}",
                parameters(method) if inspect.isroutine(method) else [],
            )


if __name__ == "__main__":
    for place, words in [*names(), *commands().items()]:
        print(f"{place}({' '.join(words)})")
