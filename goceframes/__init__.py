"""Frame-typed processing of star tracker and accelerometer data.

Importing the package teaches pint the eötvös. The names below load on first use.
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from goceframes.epochs import Epochs
    from goceframes.errors import DataWarning, FrameMismatchError, GoceframesError, InputError
    from goceframes.frame_graph import FrameGraph
    from goceframes.frames import Frame
    from goceframes.processing import AttitudeChain, AttitudeEstimator, GradientChain
    from goceframes.quality import Finding
    from goceframes.rotation import Rotation
    from goceframes.sensors import (
        Accelerometer,
        CalibrationSet,
        DirectionSensor,
        Gradiometer,
        Gyro,
        Spacecraft,
        StarTracker,
    )
    from goceframes.series import QuaternionSeries, ScalarSeries, TensorSeries, VectorSeries
    from goceframes.units import quantity

__version__ = "0.2.0"

__all__ = [
    "Accelerometer",
    "AttitudeChain",
    "AttitudeEstimator",
    "CalibrationSet",
    "DataWarning",
    "DirectionSensor",
    "Epochs",
    "Finding",
    "Frame",
    "FrameGraph",
    "FrameMismatchError",
    "GoceframesError",
    "GradientChain",
    "Gradiometer",
    "Gyro",
    "InputError",
    "QuaternionSeries",
    "Rotation",
    "ScalarSeries",
    "Spacecraft",
    "StarTracker",
    "TensorSeries",
    "VectorSeries",
    "quantity",
]

_HOMES = (
    "errors",
    "frames",
    "units",
    "epochs",
    "rotation",
    "frame_graph",
    "series",
    "quality",
    "sensors",
    "processing",
)
"""The modules that hold those names, the lightest first."""

_PACKAGES = (
    "campaign",
    "earth",
    "estimation",
    "io",
    "missions",
    "plotting",
    "quality",
    "signals",
    "simulation",
    "testing",
)

if not TYPE_CHECKING:  # A visible __getattr__ would make type checkers accept any misspelling.

    def __getattr__(name):
        if name in _HOMES or name in _PACKAGES:
            return import_module(f"goceframes.{name}")
        for home in _HOMES if name in __all__ else ():
            if hasattr(module := import_module(f"goceframes.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module 'goceframes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]


def _is_the_command() -> bool:
    script = os.path.basename(sys.argv[0]) if sys.argv else ""
    return script in ("goceframes", "goceframes.exe") or sys.orig_argv[1:3] == ["-m", "goceframes"]


if not _is_the_command():  # Each command loads the units itself, and help needs none.
    import_module("goceframes._values.eotvos")
