"""The 3-D view as one HTML page. plotly.js draws it, by the script ``viewer.js``."""

import json
import os
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import attrs
import numpy as np

from goceframes import __version__
from goceframes.earth import Orbit
from goceframes.earth.region import Region
from goceframes.errors import GoceframesError, InputError
from goceframes.plotting.coastlines import coastlines
from goceframes.plotting.scene import scene_data
from goceframes.sensors import Spacecraft


@attrs.frozen(repr=False)
class View:
    """The result of `view`. A notebook shows it when it is the last line of a cell.

    Attributes:
        html: The whole page, which needs no other file and no network.
    """

    html: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to `path`, for any browser to open."""
        Path(path).write_text(self.html, "utf-8", errors="replace")

    def __repr__(self) -> str:
        return "<View: show it in a notebook, or write it with .save('view.html')>"

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 900px; border: 0"  # the script fits the height
        return f'<iframe title="3-D view" style="{style}" srcdoc="{escape(self.html)}"></iframe>'


def plotly_script() -> str:
    """The text of plotly.js, which comes with the ``view`` extra."""
    try:
        return (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    except ImportError as error:
        raise GoceframesError("the 3-D view needs plotly; install the 'view' extra") from error


def _shores() -> list[list[float] | None]:
    """Coarse shorelines in degrees east and north, or none without the ``maps`` extra."""
    try:
        points = np.column_stack(coastlines(Region(-180, 180, -90, 90))).round(1)
    except GoceframesError:
        return []
    moved = np.append(True, (np.diff(points // 2, axis=0) != 0).any(axis=1))
    return [None if np.isnan(row[0]) else row.tolist() for row in points[moved]]


def view(
    thing: Any,
    orbit: Orbit[Any] | None = None,
    *,
    spacecraft: Spacecraft[Any] | None = None,
    title: str = "Frames in 3-D",
) -> View:
    """A 3-D view of frames that can be turned, with a time slider. It needs the ``view`` extra.

    It gives the matrix and the quaternion between any two frames at the slider's epoch. The slider
    has up to 1440 evenly chosen epochs of the first series, so it may step over a short gap. Other
    series are interpolated to those epochs.

    Args:
        thing: A `Rotation`, a `QuaternionSeries`, a `FrameGraph`, an `Orbit`, a `Spacecraft`, a
            simulated flight, `Measurements`, `Telemetry`, the product of a chain, or what
            `goceframes.io.read` gives for a file.
        orbit: It adds the Earth, ITRF, LORF and LNOF. By default it is that of `thing`, if any.
        spacecraft: It adds the star trackers to an attitude, or the body to trackers' readings.
        title: The page's heading.

    Examples:
        >>> from goceframes import Rotation, plotting, quantity
        >>> from goceframes.frames import GRF, LORF
        >>> turn = Rotation.from_rotvec(quantity([180, 0, 0], "deg"), source=LORF, target=GRF)
        >>> plotting.view(turn)
        <View: show it in a notebook, or write it with .save('view.html')>
    """
    if not isinstance(orbit, Orbit | None):
        raise InputError(f"orbit must be an Orbit, as io.read_orbit gives, not {orbit!r:.80}")
    library, data = plotly_script(), scene_data(thing, orbit, spacecraft)
    data["shores"] = _shores() if data["positions"] else []
    own = resources.files(__package__)
    page = Template((own / "viewer.html").read_text("utf-8")).substitute(
        title=escape(title),
        version=__version__,
        data=json.dumps(data, separators=(",", ":")).replace("<", r"\u003c"),
        library=library,
        script=(own / "viewer.js").read_text("utf-8"),
    )
    return View(page)
