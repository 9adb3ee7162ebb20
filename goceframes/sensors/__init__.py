"""Instruments, their calibration, and the records of what they measured."""

from goceframes._moved import keep_old_paths
from goceframes.earth.orbit import Orbit
from goceframes.sensors.aberration import without_aberration
from goceframes.sensors.accelerometer import Accelerometer
from goceframes.sensors.calibration import (
    CalibrationSet,
    ScienceErrors,
    ScienceInterval,
    ShakingInterval,
)
from goceframes.sensors.direction import DirectionReadings, DirectionSensor
from goceframes.sensors.gradiometer import Gradiometer
from goceframes.sensors.gyro import Gyro, GyroReadings
from goceframes.sensors.measurements import Measurements
from goceframes.sensors.observation import Observation, Sensor, State, Unknown
from goceframes.sensors.spacecraft import Spacecraft, Telemetry
from goceframes.sensors.star_tracker import StarTracker, TrackerAttitude, TrackerReadings
from goceframes.sensors.tracker_bias import TrackerBias
from goceframes.sensors.transits import Transits
from goceframes.series.accelerations import Accelerations

__all__ = [
    "Accelerations",
    "Accelerometer",
    "CalibrationSet",
    "DirectionReadings",
    "DirectionSensor",
    "Gradiometer",
    "Gyro",
    "GyroReadings",
    "Measurements",
    "Observation",
    "Orbit",
    "ScienceErrors",
    "ScienceInterval",
    "Sensor",
    "ShakingInterval",
    "Spacecraft",
    "StarTracker",
    "State",
    "Telemetry",
    "TrackerAttitude",
    "TrackerBias",
    "TrackerReadings",
    "Transits",
    "Unknown",
    "without_aberration",
]

keep_old_paths(__name__)
