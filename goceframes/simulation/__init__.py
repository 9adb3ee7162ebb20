"""Seeded flights with their truth, and GRACE's error budget."""

from goceframes.simulation.accelerometer import AccelerometerFlight, AccelerometerSimulator
from goceframes.simulation.attitude_sensors import SimulatedGyro, SimulatedTracker
from goceframes.simulation.error_budget import Budget, ErrorBudget, Propagation
from goceframes.simulation.events import DragBurst, Turn
from goceframes.simulation.faults import Fault
from goceframes.simulation.gaia import GaiaFlight, GaiaSimulator
from goceframes.simulation.goce import GoceFlight, GoceSimulator
from goceframes.simulation.grace import GraceFlight, GraceSimulator
from goceframes.simulation.gradiometer_noise import AccelerometerNoise
from goceframes.simulation.spacecraft import SpacecraftFlight, SpacecraftSimulator

__all__ = [
    "AccelerometerFlight",
    "AccelerometerNoise",
    "AccelerometerSimulator",
    "Budget",
    "DragBurst",
    "ErrorBudget",
    "Fault",
    "GaiaFlight",
    "GaiaSimulator",
    "GoceFlight",
    "GoceSimulator",
    "GraceFlight",
    "GraceSimulator",
    "Propagation",
    "SimulatedGyro",
    "SimulatedTracker",
    "SpacecraftFlight",
    "SpacecraftSimulator",
    "Turn",
]
