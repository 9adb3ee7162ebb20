"""Write a static gravity model in the ICGEM format."""

import re
import textwrap
from collections.abc import Iterable

import numpy as np

from goceframes.earth.gravity import SphericalHarmonics
from goceframes.errors import InputError
from goceframes.io.core.files import PathLike, readable, write_text


def _harmless(text: str) -> str:
    """One printable line, without the words by which any reader finds the header's ends."""
    line = "".join(letter if letter.isprintable() else " " for letter in readable(text))
    return re.sub(r"(?i)_(of)_(head)", r"-\1-\2", line)


def icgem_text(model: SphericalHarmonics, comments: Iterable[str], errors: str = "formal") -> str:
    """The file's text. `errors` is ICGEM's word for the kind of errors, if the model has any.

    Some readers take a keyword from anywhere in a line, and keep its last value. So the free text,
    which is the comments and the name, stands before all other keywords.
    """
    sigmas = [one for one in (model.c_error, model.s_error) if one is not None]
    keys = {
        "modelname": re.sub(r'[ ;,"]+', "_", _harmless(model.name).strip())[:80] or "unnamed",
        "product_type": "gravity_field",
        "earth_gravity_constant": f"{model.gm.magnitude:.16e}",
        "radius": f"{model.radius.magnitude:.16e}",
        "max_degree": model.degree,
        "norm": "fully_normalized",
        "tide_system": model.tide_system,
        "errors": errors if sigmas else "no",
    }
    lines = ["comment goceframes_format = 1"]
    for comment in comments:
        for line in str(comment).splitlines():
            lines += [f"comment {part}" for part in textwrap.wrap(_harmless(line), 110)]
    lines += ["begin_of_head", *(f"{key:<24}{value}" for key, value in keys.items())]
    titles = ["C", "S", "sigma C", "sigma S"][: 2 + len(sigmas)]
    lines += ["key    L    M" + "".join(f"{title:>25}" for title in titles), "end_of_head"]
    table = np.stack([model.c, model.s, *sigmas], axis=-1)
    row = "gfc {:4} {:4}" + " {:24.16e}" * len(titles)
    for n in range(model.degree + 1):
        lines += [row.format(n, m, *values) for m, values in enumerate(table[n, : n + 1].tolist())]
    return "\n".join(lines) + "\n"


def write_gravity(
    path: PathLike, model: SphericalHarmonics, *, comments: Iterable[str] = ()
) -> None:
    """Write a gravity model as an ICGEM file, with its tide system and any errors, as formal ones.

    Args:
        path: The output, which usually ends in ``.gfc``.
        model: The model. Its numbers are kept exactly, and its name becomes one word.
        comments: Lines of free text for the top of the file.

    Examples:
        >>> import numpy as np
        >>> from goceframes import io
        >>> from goceframes.earth import SphericalHarmonics
        >>> model = SphericalHarmonics(c=np.diag([1, 0, 2.4e-6]), s=np.zeros((3, 3)), name="Tiny")
        >>> io.write_gravity("tiny.gfc", model, comments=["The equator as an ellipse."])
        >>> io.read_gravity("tiny.gfc") == model
        True
    """
    if not isinstance(model, SphericalHarmonics):
        raise InputError(f"{path}: ICGEM holds SphericalHarmonics, not {type(model).__name__}")
    write_text(path, icgem_text(model, [comments] if isinstance(comments, str) else comments))
