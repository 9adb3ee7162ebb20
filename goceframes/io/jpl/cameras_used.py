"""Which star cameras went into JPL's attitude product SCA1B."""

import re

from goceframes.errors import InputError
from goceframes.io.core.contents import Contents
from goceframes.io.inputs.measurements import Paths, listed, only, parts_at, pooled
from goceframes.io.jpl.layouts import Selection
from goceframes.series import FlagSeries


def read_cameras_used(paths: Paths) -> dict[str, FlagSeries]:
    """The cameras in use at each epoch of SCA1B, by the satellite's letter.

    `paths` are files, folders or JPL's daily archives. The flags are "camera_1" to "camera_3".
    """
    found: dict[str, list[Contents]] = {}
    for part in parts_at(listed(paths), Selection(products=("SCA1B",)), most_notes=1):
        if part.kind != "SCA1B":
            continue
        if "sensors" not in part:
            raise InputError(
                f"{part.source}: its codes for the cameras in use are unknown, as in GRACE's "
                "release 03; give release 02, or simulate the gaps with --gaps"
            )
        found.setdefault(part.attributes["satellite"], []).append(only(part, re.compile("sensors")))
    return {letter: pooled(found[letter])["sensors"] for letter in sorted(found)}
