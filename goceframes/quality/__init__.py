"""What is found in the data, the detectors that find it, and the flags that follow from it."""

from goceframes.quality.findings import Finding, Findings, collecting, report
from goceframes.quality.gradiometer_physics import GradiometerCheck
from goceframes.quality.lasting_faults import BiasSteps, StuckReadings
from goceframes.quality.orbit import OrbitCheck
from goceframes.quality.outliers import MedianOutliers, ScatterOutliers
from goceframes.quality.trace import TraceCheck

__all__ = [
    "BiasSteps",
    "Finding",
    "Findings",
    "GradiometerCheck",
    "MedianOutliers",
    "OrbitCheck",
    "ScatterOutliers",
    "StuckReadings",
    "TraceCheck",
    "collecting",
    "report",
]
