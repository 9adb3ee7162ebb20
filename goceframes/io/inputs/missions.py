"""The missions whose own files lead to a `Recording`, and how a mission is registered."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from goceframes.errors import InputError
from goceframes.io.core.contents import Contents
from goceframes.io.core.registry import MISSIONS, Question, calling
from goceframes.io.esa.sentinel2 import is_sentinel2, sentinel2_telemetry
from goceframes.io.jpl.assembly import grace_telemetry, is_grace
from goceframes.sensors import Spacecraft, Telemetry


@attrs.frozen
class Recording:
    """What `read_telemetry` found.

    Attributes:
        spacecraft: The one that was given, or else the one that the files describe.
        telemetry: Its sensors' readings.
        attributes: What else the files state, such as the satellite.
        files: The input files, without those that were passed over.
    """

    spacecraft: Spacecraft[Any]
    telemetry: Telemetry
    attributes: Mapping[str, Any] = attrs.Factory(dict)
    files: tuple[str, ...] = ()


Files: TypeAlias = Sequence[Contents]
Assemble: TypeAlias = Callable[[Files, Spacecraft[Any] | None, str | None], Recording]


@attrs.frozen
class Mission:
    """The arguments of `register_mission`."""

    name: str
    select: Callable[[Files], Files]
    assemble: Assemble

    def recording(
        self, files: Files, spacecraft: Spacecraft[Any] | None, satellite: str | None
    ) -> Recording:
        """The checked result of `assemble`."""
        role = f"assemble of the mission {self.name!r}"
        with calling(role):
            recording: object = self.assemble(files, spacecraft, satellite)
        if not isinstance(recording, Recording):
            raise InputError(f"{role} returned {recording!r:.80}; return a Recording")
        return recording


def register_mission(name: str, select: Callable[[Files], Files], assemble: Assemble) -> None:
    """Teach `read_telemetry` and ``goceframes attitude`` the way from a mission's files.

    Args:
        name: The mission's name, for messages.
        select: Takes the `Contents` of every input file, and returns a list of those that are
            this mission's. If it is not empty, the other files are passed over.
        assemble: Takes that list, the `Spacecraft` that the user gave or None, and the satellite's
            letter that the user gave or None. It returns a `Recording`, and need not fill its
            `files`.
    """
    if not (callable(select) and callable(assemble)):
        raise InputError(f"the mission {name!r} needs two functions: select and assemble")
    MISSIONS.add(name, Mission(name, Question(f"select of the mission {name!r}", select), assemble))


def mission_of(files: Files) -> tuple[Mission, Files] | None:
    """The latest mission that selects any of the `files`, and those that it selects."""
    claims = [(one, own) for one in MISSIONS.every().values() if (own := one.select(files))]
    for mission, own in claims:
        if not isinstance(own, Sequence) or not all(isinstance(one, Contents) for one in own):
            raise InputError(
                f"select of the mission {mission.name!r} returned {own!r:.80}; "
                "return a list of the files that it was given"
            )
        first, taken = claims[0]
        if {file.source for file in own}.isdisjoint(file.source for file in taken):
            names = " and ".join(sorted([first.name, mission.name]))
            raise InputError(f"these are files of both {names}; give one satellite's")
    return claims[0] if claims else None


def refuse_satellite(satellite: str | None) -> None:
    """Refuse the choice of a satellite, for files that are of a single one."""
    if satellite is not None:
        raise InputError("--satellite chooses among GRACE files, and there are none; leave it out")


def _select_grace(files: Files) -> Files:
    """Without SCA1A, a GRACE product such as an orbit may lie beside a user's own readings."""
    own = list(filter(is_grace, files))
    return own if len(own) == len(files) or any(file.kind == "SCA1A" for file in own) else []


def _grace(files: Files, spacecraft: Spacecraft[Any] | None, satellite: str | None) -> Recording:
    return Recording(*grace_telemetry(files, satellite, spacecraft))


def _sentinel2(
    files: Files, spacecraft: Spacecraft[Any] | None, satellite: str | None
) -> Recording:
    refuse_satellite(satellite)
    return Recording(*sentinel2_telemetry(files, spacecraft))


register_mission("GRACE", _select_grace, _grace)
register_mission("Sentinel-2", lambda files: list(filter(is_sentinel2, files)), _sentinel2)
MISSIONS.mark_built_in()
