"""The step of lesson 10: a notch filter for the accelerations."""

from dataclasses import dataclass

from scipy import signal

from goceframes import quantity
from goceframes.processing import Context
from goceframes.sensors import Accelerations


@dataclass(frozen=True)
class Notch:
    frequency: str
    time_margin = "30 min"  # it rings for that long, so daily runs must read that far ahead

    def apply(self, value: Accelerations, context: Context) -> Accelerations:
        hertz, filtered = quantity(self.frequency).m_as("Hz"), value.values.copy()
        b, a = signal.iirnotch(hertz, Q=30, fs=1 / value.epochs.step)
        for arc in value.arcs():  # never across a gap
            filtered[arc] = signal.filtfilt(b, a, filtered[arc], axis=0, padlen=0)
        return value.with_values(filtered)
