"""Find and compose the path between two frames."""

from collections import deque
from collections.abc import Iterable
from functools import reduce
from typing import Any, TypeAlias

import attrs

from goceframes._values.records import Record
from goceframes.errors import FrameMismatchError, InputError
from goceframes.frames import Frame
from goceframes.rotation import A, B, Rotation
from goceframes.series import QuaternionSeries

Link: TypeAlias = Rotation[Any, Any] | QuaternionSeries[Any, Any]


def _links(links: Iterable[Link]) -> tuple[Link, ...]:
    return tuple(links)


@attrs.frozen(eq=False, slots=False, repr=False)
class FrameGraph(Record):
    """Rotations and series that link frames. Loops are refused: two paths could disagree.

    Attributes:
        links: Each `Rotation` or `QuaternionSeries`, in either direction and in any order.

    Examples:
        >>> from goceframes import FrameGraph, Rotation, quantity
        >>> from goceframes.frames import CRF, SRF1, SRF2
        >>> first = Rotation.from_rotvec(quantity([0, 0, 30], "deg"), source=SRF1, target=CRF)
        >>> second = Rotation.from_rotvec(quantity([0, 0, 10], "deg"), source=SRF2, target=CRF)
        >>> FrameGraph([first, second]).between(SRF1, SRF2)
        <Rotation SRF1 → SRF2: 20°, wxyz (0.984807753, 0, 0, 0.173648178)>
    """

    links: tuple[Link, ...] = attrs.field(converter=_links)

    def __attrs_post_init__(self) -> None:
        for count, link in enumerate(self.links):
            if link.target in _paths(self.links[:count], link.source):
                raise InputError(
                    f"{link.source} → {link.target} closes a loop; leave one of its links out"
                )

    @property
    def frames(self) -> tuple[type[Frame], ...]:
        """Every frame in the graph."""
        return tuple(dict.fromkeys(f for link in self.links for f in (link.source, link.target)))

    def path(self, source: type[Frame], target: type[Frame]) -> tuple[Link, ...]:
        """The links from `source` to `target`, each inverted where needed."""
        paths = _paths(self.links, source)
        if target not in paths:
            raise FrameMismatchError(
                f"no path leads from {source} to {target}; {source} reaches only "
                f"{', '.join(map(str, paths))}, so add the missing link"
            )
        return paths[target]

    def between(self, source: type[A], target: type[B]) -> Rotation[A, B] | QuaternionSeries[A, B]:
        """The rotation from `source` to `target`: a series if any link on the path is one."""
        start: Link = Rotation.identity(source=source, target=source)
        return reduce(lambda whole, link: whole.then(link), self.path(source, target), start)

    def __repr__(self) -> str:
        return f"<FrameGraph: {', '.join(f'{k.source} → {k.target}' for k in self.links)}>"


def _paths(links: tuple[Link, ...], source: type[Frame]) -> dict[type[Frame], tuple[Link, ...]]:
    paths: dict[type[Frame], tuple[Link, ...]] = {source: ()}
    waiting = deque([source])
    while waiting:
        frame = waiting.popleft()
        for link in links:
            beyond = link.target if link.source is frame else link.source
            if frame in (link.source, link.target) and beyond not in paths:
                paths[beyond] = (*paths[frame], link if link.source is frame else link.inv())
                waiting.append(beyond)
    return paths
