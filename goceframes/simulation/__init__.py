"""Seeded flights with their truth."""

from goceframes.simulation.goce import GoceFlight, GoceSimulator

__all__ = ["GoceFlight", "GoceSimulator"]
