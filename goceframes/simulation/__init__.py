"""Seeded flights with their truth, and GRACE's error budget."""

from goceframes.simulation.error_budget import Budget, ErrorBudget, Propagation
from goceframes.simulation.gaia import GaiaFlight, GaiaSimulator
from goceframes.simulation.goce import GoceFlight, GoceSimulator
from goceframes.simulation.grace import GraceFlight, GraceSimulator

__all__ = [
    "Budget",
    "ErrorBudget",
    "GaiaFlight",
    "GaiaSimulator",
    "GoceFlight",
    "GoceSimulator",
    "GraceFlight",
    "GraceSimulator",
    "Propagation",
]
