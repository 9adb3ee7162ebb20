"""Swarm (satellites A, B and C)."""

from goceframes.frames import Frame

__all__ = ["SwarmBody"]


class SwarmBody(Frame):
    """The satellite's axes: about along the track (x), across it (y) and to nadir (z).

    All three satellites share the class.
    """
