"""From the series in GRACE and GRACE-FO files to cameras and satellites."""

import re
from typing import Any

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.io.assembly import Paths, brief, listed, load, only, orbit_from, pooled
from goceframes.io.contents import Hints
from goceframes.io.files import blame
from goceframes.missions.grace import ScienceFrame
from goceframes.processing import Satellite
from goceframes.rotation import Rotation
from goceframes.sensors import TrackerReadings
from goceframes.series import Series
from goceframes.units import quantity


def in_force(series: Series, during: Epochs, name: str) -> int:
    """The row of a table of constants that holds throughout `during`."""
    rows = np.searchsorted(series.epochs.nanoseconds, during.nanoseconds[[0, -1]], "right") - 1
    if rows[0] < 0 or not series.valid[rows[0]]:
        raise InputError(f"no {name} is in force at {during[0]}; give the file for that time")
    if np.any(series.values[rows[0] : rows[1] + 1] != series.values[rows[0]]):
        raise InputError(f"{name} changes within {during}; process the two parts separately")
    return int(rows[0])


@attrs.frozen(eq=False)
class Cameras:
    """One GRACE satellite's camera readings, and their mountings."""

    satellite: str
    readings: tuple[TrackerReadings[Any], ...]
    mountings: tuple[Rotation[Any, ScienceFrame], ...]


def read_cameras(paths: Paths, *, worst_confidence: int = 6) -> Cameras:
    """SCA1A and QSA1B of one satellite, in any order. A lower confidence number is better."""
    names = listed(paths)
    parts = [part for part in load(names, Hints()) if part.kind in ("SCA1A", "QSA1B")]
    with blame(brief(names)):
        for kind in {"SCA1A", "QSA1B"} - {part.kind for part in parts if part.records}:
            raise InputError(f"there is no {kind} with records among the files; add it")
        satellites = {part.attributes["satellite"] for part in parts if part.records}
        if len(satellites) > 1:
            raise InputError(f"the files are of satellites {sorted(satellites)}; give those of one")
        items, readings = pooled(parts), []
        for name in sorted(name for name in items if re.fullmatch(r"camera_\d", name)):
            if name.replace("camera", "mounting") not in items:
                raise InputError(f"QSA1B has no record for {name}; give one that does")
            trusted = items[f"{name}_confidence"].values <= worst_confidence
            if doubtful := np.count_nonzero(items[name].valid & ~trusted):
                warn(f"{name}: {doubtful} samples of confidence over {worst_confidence} are unused")
            readings.append(TrackerReadings(items[name].masked(trusted)))
        ends = Epochs.concatenate([one.attitude.epochs[[0, -1]] for one in readings])
        span = ends[np.argsort(ends.nanoseconds)]
        tables = {name: items[name] for name in sorted(items) if name.startswith("mounting")}
        mountings = [table.rotation(in_force(table, span, name)) for name, table in tables.items()]
    return Cameras(satellites.pop(), tuple(readings), tuple(mountings))


def read_satellites(paths: Paths) -> dict[str, Satellite[ScienceFrame]]:
    """SCA1B, GNI1B and VKB1B of both satellites of a pair, in any order; by satellite."""
    names, needed = listed(paths), ("SCA1B", "GNI1B", "VKB1B")
    parts = [part for part in load(names, Hints()) if part.kind in needed and part.records]
    letters, pair = "".join(sorted({part.attributes["satellite"] for part in parts})), {}
    with blame(brief(names)):
        if letters not in ("AB", "CD"):
            raise InputError(
                f"give {', '.join(needed)} of A and B, or of C and D; found: {letters or 'none'}"
            )
        for letter in letters:
            own = [part for part in parts if part.attributes["satellite"] == letter]
            if missing := [kind for kind in needed if all(part.kind != kind for part in own)]:
                raise InputError(f"satellite {letter} has no {' or '.join(missing)}; add it")
            items = pooled([only(part, re.compile("attitude|position|antenna")) for part in own])
            row = in_force(items["antenna"], items["attitude"].epochs, "antenna vector")
            antenna = quantity(items["antenna"].values[row], "m")
            pair[letter] = Satellite(
                attitude=items["attitude"], orbit=orbit_from(items), antenna=antenna
            )
    return pair
