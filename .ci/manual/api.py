"""Turn each line `::: dotted.name` into autodoc's entry, with the types that a reader knows."""

import inspect
import re
from pkgutil import resolve_name
from typing import Any

import attrs
from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.domains.python import PythonDomain
from sphinx.util.inspect import DefaultValue, signature, stringify_signature
from sphinx.util.typing import stringify_annotation

from goceframes import units
from goceframes.numerics import arrays

# Python has spelled out these aliases by the time autodoc sees them. The longest come first.
ALIASES = {
    "ArrayLike": ArrayLike,
    "QuantityLike": units.QuantityLike,
    "Quantity": units.Quantity,
    **{name: getattr(arrays, name) for name in ("Floats", "Complexes", "Ints", "Bools")},
}
# These converters are functions only to a type checker.
ACCEPTED = {
    id(units.to_quantity): units.QuantityLike,
    id(units.to_optional_quantity): units.QuantityLike | None,
}


def entry(line: re.Match[str]) -> str:
    value = resolve_name(line[1])
    kinds = {"module": inspect.ismodule, "class": inspect.isclass, "function": inspect.isroutine}
    kind = next((kind for kind, is_one in kinds.items() if is_one(value)), "data")
    return f"```{{eval-rst}}\n.. auto{kind}:: {line[1]}\n```"


def expand(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"(?m)^::: (goceframes\S*)$", entry, source[0])


def constructor(app: Sphinx, what: str, name: str, cls: Any, *_: Any) -> tuple[str, None] | None:
    """What the constructor that attrs writes accepts, and its defaults."""
    if what != "class" or not attrs.has(cls) or hasattr(cls, "__attrs_init__"):
        return None
    fields = {field.alias: field for field in attrs.fields(cls)}
    shown = []
    for parameter in signature(cls.__init__, bound_method=True).parameters.values():
        if field := fields.get(parameter.name):
            taken = ACCEPTED.get(id(field.converter), parameter.annotation)
            if not inspect.isfunction(field.converter) and id(field.converter) not in ACCEPTED:
                taken = field.type
            if taken in (parameter.empty, object) or re.search(r"Any\]?$", _bare(taken)):
                taken = field.type
            if field.default is None and "None" not in (text := _bare(taken)):
                taken = f"{text} | None"
            parameter = parameter.replace(annotation=taken, default=_default(field))
        shown.append(parameter)
    return stringify_signature(inspect.Signature(shown), unqualified_typehints=True), None


def _bare(annotation: Any) -> str:
    return shortened(stringify_annotation(annotation, "smart"))


def _default(field: attrs.Attribute) -> Any:
    if (value := field.default) is attrs.NOTHING:
        return inspect.Parameter.empty
    if isinstance(value, attrs.Factory):
        return DefaultValue(
            f"{value.factory.__name__}()" if inspect.isclass(value.factory) else "..."
        )
    text = getattr(value, "__name__", repr(value))
    return DefaultValue("..." if "<" in text or "\n" in text or text[0] == "_" else text)


def shortened(text: str) -> str:
    for name, alias in ALIASES.items():
        for mode in ("smart", "fully-qualified-except-typing"):
            text = text.replace(stringify_annotation(alias, mode), name)
    return text


def tidy(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Shorten the attributes' types. SST_PSO_2_ is no link, and a power may follow a name."""
    for number, line in enumerate(lines):
        if line.startswith(":vartype "):
            line = re.sub(r"~?\b(?:[a-z_]\w*\.)+(?=\w)", "", shortened(line))
        line = re.sub(r"(?<=[A-Z0-9])_(?=[,.]? )", r"\\_", line)
        lines[number] = re.sub("`(?=[²³])", r"`\\ ", line)


class WithAliases:
    """A directive of the Python domain that names the aliases."""

    def run(self) -> Any:
        self.arguments[0] = shortened(self.arguments[0])
        if "type" in self.options:
            self.options["type"] = shortened(self.options["type"])
        return super().run()


def setup(app: Sphinx) -> dict[str, bool]:
    for kind in ("class", "function", "method", "property", "attribute", "data"):
        directive = type(kind, (WithAliases, PythonDomain.directives[kind]), {})
        app.add_directive_to_domain("py", kind, directive, override=True)
    app.connect("source-read", expand)
    app.connect("autodoc-process-signature", constructor)
    app.connect("autodoc-process-docstring", tidy, priority=600)  # after napoleon
    return {"parallel_read_safe": True}
