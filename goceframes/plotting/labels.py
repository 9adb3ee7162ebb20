"""Labels that give way to each other. This module loads matplotlib."""

from typing import Any

from matplotlib.text import Annotation

_SPACE = 2.0
"""The least points between two labels."""


class Label(Annotation):
    """A label that is left out where it would touch an `earlier` one in the drawn figure.

    Attributes:
        earlier: Labels that are drawn before it.
        shown: Whether the last drawing had room for it.
    """

    earlier: tuple["Label", ...] = ()
    shown = True

    def draw(self, renderer: Any) -> None:
        """Draw the label if it has room."""
        box = self.get_window_extent(renderer).padded(renderer.points_to_pixels(_SPACE))
        self.shown = not any(
            rival.shown and box.overlaps(rival.get_window_extent(renderer))
            for rival in self.earlier
        )
        if self.shown:
            super().draw(renderer)
