"""Reference frames. A frame is a class, and your own is one line: ``class Bench(Frame): ...``."""

from typing import TYPE_CHECKING, Any

from goceframes.errors import FrameMismatchError, InputError

__all__ = [
    "CRF",
    "EME2000",
    "GRF",
    "IRF",
    "ITRF",
    "LNOF",
    "LORF",
    "SRF1",
    "SRF2",
    "SRF3",
    "Frame",
    "named",
]

_BY_NAME: dict[str, "type[Frame]"] = {}
_MADE = "_made_"


class _FrameType(type):
    def __repr__(cls) -> str:
        return cls.__name__

    def _repr_pretty_(cls, printer: Any, cycle: bool) -> None:
        """In a notebook: the name, and what the axes mean."""
        meaning = (vars(cls).get("__doc__") or "A frame of your own.").split("\n\n")[0]
        printer.text(f"{cls.__name__}: {' '.join(meaning.split())}")


class Frame(metaclass=_FrameType):
    """A set of right-handed, orthonormal axes. Define one of your own as an empty subclass.

    The class itself is the frame: it has no instances, and it is equal to itself only.

    Examples:
        >>> from goceframes import Frame, Rotation
        >>> from goceframes.frames import CRF
        >>> class Radiometer(Frame): ...
        >>> Rotation.identity(source=CRF, target=Radiometer)
        <Rotation CRF → Radiometer: 0°, wxyz (1, 0, 0, 0)>
    """

    def __init__(self) -> None:
        raise InputError(f"a frame is used as a class: write {type(self)}, without parentheses")

    def __init_subclass__(cls) -> None:
        held = _BY_NAME.get(cls.__name__)
        built_in = held and held.__module__.startswith("goceframes.")
        if not built_in or (held and held.__qualname__.startswith(_MADE)):
            _BY_NAME[cls.__name__] = cls


class IRF(Frame):
    """The inertial frame, with the axes of the ICRS."""


class EME2000(Frame):
    """The mean equator and equinox of J2000.0, whose axes are 23 mas away from those of `IRF`."""


class ITRF(Frame):
    """The Earth-fixed frame. Its realisations are not told apart."""


class LORF(Frame):
    """The local orbital frame: x along the inertial velocity, y along the orbit's normal, z out.

    The normal is the direction of the angular momentum, position × velocity.
    """


class LNOF(Frame):
    """The local north-oriented frame: x north, y west, z up, on the geocentric sphere."""


class SRF1(Frame):
    """GOCE's first star sensor frame; z is the boresight."""


class SRF2(Frame):
    """GOCE's second star sensor frame; z is the boresight."""


class SRF3(Frame):
    """GOCE's third star sensor frame; z is the boresight."""


class CRF(Frame):
    """The common frame of the star trackers, along the satellite's body axes."""


class GRF(Frame):
    """The gradiometer frame: x in flight direction, y across track, z towards the Earth."""


def named(name: str) -> type[Frame]:
    """The frame that a file calls `name`: a built-in one, yours, or else a new one."""
    if not name.strip() or not name.isprintable() or len(name) > 80:
        raise InputError(f"{name[:90]!r} is not a frame name; use a short name such as 'IRF'")
    if name not in _BY_NAME:
        # The qualified name lets pickle find the class again through __getattr__ below.
        _FrameType(
            name, (Frame,), {"__module__": __name__, "__qualname__": _MADE + name.encode().hex()}
        )
    return _BY_NAME[name]


if not TYPE_CHECKING:

    def __getattr__(attribute):
        if attribute.startswith(_MADE):
            return named(bytes.fromhex(attribute.removeprefix(_MADE)).decode())
        raise AttributeError(f"module {__name__!r} has no attribute {attribute!r}")


def is_frame(_: Any, field: Any, value: Any) -> None:
    """An attrs validator for a frame."""
    if not (isinstance(value, type) and issubclass(value, Frame)):
        raise InputError(f"{field.name} must be a frame class such as IRF, not {value!r}")


def require(found: type[Frame], expected: type[Frame], what: str, remedy: str = "") -> None:
    """Raise `FrameMismatchError` unless the two frames are the same."""
    if found is not expected:
        names = [frame.__name__ for frame in (found, expected)]
        if names[0] == names[1]:
            names = [f"{frame.__module__}.{frame.__qualname__}" for frame in (found, expected)]
        if names[0] == names[1]:
            raise FrameMismatchError(
                f"{what} is {found}, but that class was defined twice, as when a cell is run "
                "again; make anew all that was made with the first"
            )
        remedy = remedy or f"rotate it into {names[1]} first"
        raise FrameMismatchError(f"{what} is {names[0]}, but {names[1]} is needed; {remedy}")


def require_chain(first: Any, second: Any) -> None:
    """Check that the rotation `second` starts where `first` ends."""
    require(
        second.source,
        first.target,
        f"cannot follow {first.source} → {first.target} with {second.source} → {second.target}: "
        "the source of the second",
        "check the order, or invert one with .inv()",
    )
