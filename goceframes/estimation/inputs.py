"""The chain's early stages, as the estimators take them."""

from typing import Any, NamedTuple

from goceframes.errors import InputError
from goceframes.frames import CRF
from goceframes.numerics.arrays import Bools
from goceframes.processing import Combination, GradientChain
from goceframes.sensors import Accelerations, CalibrationSet, Measurements, Orbit


class Inputs(NamedTuple):
    """Series on the chain's grid. `interpolated` marks the rows in gaps and at outliers."""

    accelerations: Accelerations
    irf_to_crf: Combination[CRF]
    interpolated: Bools


def early_stages(
    measurements: Measurements, calibration: CalibrationSet, chain: GradientChain
) -> Inputs:
    """Run `chain`, with its inserted steps, up to the combined attitude."""
    found = chain.stages(measurements, calibration, until="irf_to_crf")
    return Inputs(found.cleaned, found.irf_to_crf, found.outliers | found.filled)


def require_orbit(measurements: Measurements) -> Orbit[Any]:
    """The orbit, which a gravity model needs."""
    if measurements.orbit is None:
        raise InputError("this estimate needs an orbit; add SST_PSO_2_, SP3 or CSV that covers it")
    return measurements.orbit
