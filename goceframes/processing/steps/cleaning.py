"""What the gradient chain finds in the accelerations: stuck axes, outliers and bias steps."""

from typing import NamedTuple

import numpy as np

from goceframes._values.records import sealed
from goceframes.errors import InputError, warn
from goceframes.numerics.arrays import Bools
from goceframes.processing.protocols import Detector, OutlierDetector, StepDetector
from goceframes.quality import Findings, report
from goceframes.quality.outliers import SMALL_SPIKES
from goceframes.sensors import Accelerations
from goceframes.series.base import validity

_MOST_OUTLIERS = 0.05, 0.5
"""The shares of the epochs from which the chain warns, and refuses."""


def without_rejected(detector: Detector | None, given: Accelerations) -> Accelerations:
    """Invalid wherever the detector has a finding that is to be rejected."""
    if detector is None:
        return given
    report(found := Findings(detector.find(given)))
    rejected = found.where(action="rejected")
    return given.masked(~rejected.covers(given.epochs)) if rejected else given


def outliers_of(
    detector: OutlierDetector | None, accelerations: Accelerations, filled: Bools | None = None
) -> Bools:
    """What the detector finds, arc by arc unless it `skips_invalid` samples itself."""
    outliers = np.zeros(len(accelerations), bool)
    if detector is None:
        report(SMALL_SPIKES)
    elif getattr(detector, "skips_invalid", False):
        real = accelerations
        if filled is not None and filled.any():
            real = accelerations.masked(~filled)
        outliers[:] = validity(detector.detect(real), len(real))
    else:
        for arc in accelerations.arcs():
            outliers[arc] = validity(detector.detect(accelerations[arc]), arc.stop - arc.start)
    share = outliers.sum() / max(accelerations.valid.sum(), 1)
    found = f"{type(detector).__name__} calls {share:.0%} of the epochs outliers"
    if share > _MOST_OUTLIERS[1] and outliers.sum() > 30:
        raise InputError(f"{found}, so most would be interpolated; raise its threshold")
    if share > _MOST_OUTLIERS[0] and outliers.sum() > 30:
        warn(f"{found}, and lines replace them; check its threshold")
    return sealed(outliers)


def bridged(shaken: Accelerations, outliers: Bools, filled: Bools) -> Accelerations:
    """With lines across the outliers. One across a gap is drawn again, in case it began at one."""
    return shaken.bridged(outliers | filled) if outliers.any() else shaken


class Faults(NamedTuple):
    """What was found in the accelerations, as a flag for each row.

    Attributes:
        outliers: A line has replaced the reading.
        filled: A line bridges a short gap.
        cuts: The arc must end here, as where a bias jumps.
    """

    outliers: Bools
    filled: Bools
    cuts: Bools

    @property
    def interpolated(self) -> Bools:
        """The rows that lie on a line."""
        return self.outliers | self.filled


def faults_of(
    detector: StepDetector | None, accelerations: Accelerations, outliers: Bools, filled: Bools
) -> Faults:
    """The faults so far, with the places at which the detector wants the data split."""
    found = Findings()
    if detector is not None:
        real = accelerations.masked(~filled) if filled.any() else accelerations
        report(found := Findings(detector.find(real, outliers)))
    return Faults(outliers, filled, found.where(action="split").covers(accelerations.epochs))
