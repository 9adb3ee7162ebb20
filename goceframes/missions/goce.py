"""GOCE: its star trackers, its gradiometer and two ready-made chains.

The source is Siemes, "GOCE Level 1B Gravity Gradient Processing Algorithms" (2018).
"""

import attrs

from goceframes.frames import CRF, SRF1, SRF2, SRF3
from goceframes.processing import (
    ComplementaryRates,
    GradientChain,
    KalmanSmoother,
    LeastSquaresAttitude,
    ScatterOutliers,
)
from goceframes.quality import GradiometerCheck, TraceCheck
from goceframes.rotation import A, Rotation
from goceframes.sensors import Accelerometer, Gradiometer, StarTracker
from goceframes.units import quantity

__all__ = [
    "GRADIOMETER",
    "MEASUREMENT_BAND",
    "STAR_TRACKERS",
    "TRACE_CHECK",
    "chain",
    "robust_chain",
]


def _tracker(
    frame: type[A], mounting: list[list[float]], bias: list[float], slope: list[float]
) -> StarTracker[A, CRF]:
    return StarTracker(
        Rotation.from_matrix(mounting, source=frame, target=CRF),
        boresight_ratio=10,
        bias=1e-3 * quantity(bias, "rad"),
        bias_slope=1e-5 * quantity(slope, "rad/K"),
    )


STAR_TRACKERS = (
    _tracker(
        SRF1,
        [
            [0.999991953964000, -0.003855453067860, 0.001107921250810],
            [-0.002875276132160, -0.496285685373000, 0.868154508875000],
            [-0.002797283507320, -0.868150709252000, -0.496292777733000],
        ],
        bias=[0.116219900793661, -0.134723547186391, -0.029472128350279],
        slope=[0.278591682091328, -0.118889821498250, -0.140330884420176],
    ),
    _tracker(
        SRF2,
        [
            [0.999868439135000, 0.015726793513000, -0.003971446564830],
            [0.016149312081100, -0.942268716879000, 0.334468032720000],
            [0.001517939828470, -0.334488165946000, -0.942398728087000],
        ],
        bias=[0.087909010253279, -0.223645453432216, -0.007718724727271],
        slope=[0.046609082258701, 0.226425836947881, -0.096374884840557],
    ),
    _tracker(
        SRF3,
        [
            [0.011846242780200, -0.769183928773000, 0.638917639645000],
            [-0.491411293086000, 0.551999304112000, 0.673655482637000],
            [-0.870847063243000, -0.321951629871000, -0.371446551289000],
        ],
        bias=[0.111289309287413, -0.147455472014728, 0.021704225770305],
        slope=[0.053953847437714, -0.064274246885287, 0.379499278972736],
    ),
)
"""The three trackers, with their mountings and their biases (Siemes, Eqs. 36-44).

Each bias is a constant plus a slope with the tracker's temperature.
"""

_WEAK_Y = Accelerometer(noise=quantity([3.5e-12, 3e-10, 3.5e-12], "m/s^2/Hz^0.5"))
_WEAK_Z = Accelerometer(noise=quantity([3.5e-12, 3.5e-12, 3e-10], "m/s^2/Hz^0.5"))

GRADIOMETER = Gradiometer(
    quantity([0.5140135, 0.49989, 0.500201], "m"), (_WEAK_Y, _WEAK_Z, _WEAK_Y) * 2
)
"""The nominal instrument. The manual's page on the chain has the origin of its numbers."""

MEASUREMENT_BAND = quantity([5, 100], "mHz")

TRACE_CHECK = TraceCheck(usual_noise="20 mE/Hz^0.5", band=MEASUREMENT_BAND)
"""The trace's usual noise is about 10 mE/√Hz from each of its three gradients."""


def chain() -> GradientChain:
    """ESA's method of the 2018 reprocessing, with its settings.

    Examples:
        >>> from goceframes.missions import goce
        >>> chain = goce.chain()
        >>> print(type(chain.rates).__name__, chain.rates.crossing_frequency.m_as("mHz"))
        ComplementaryRates [1.  0.2 0.5]
    """
    return GradientChain(
        star_trackers=STAR_TRACKERS,
        check=TRACE_CHECK,
        physics=GradiometerCheck(),
        rates=ComplementaryRates(crossing_frequency=quantity([1, 0.2, 0.5], "mHz")),
        # An attitude that is carried for Δt has the variance 3e-10 rad² (1 + c Δt²), with these c
        # in s⁻². That is our reading of Siemes, Eqs. 107-109.
        attitude=LeastSquaresAttitude(
            rate_sigma=quantity([(3e-10 * c) ** 0.5 for c in (25e-6, 64e-6, 25e-6)], "rad/s")
        ),
    )


def robust_chain() -> GradientChain:
    """Our best method for imperfect telemetry. It takes thresholds and noise from the data.

    Examples:
        >>> from goceframes.missions import goce
        >>> from goceframes.simulation import Fault, GoceSimulator
        >>> spike = Fault("spike", "300 s", sensor=0, size="2e-8 m/s^2")
        >>> flight = GoceSimulator(duration="10 min", faults=[spike]).run()
        >>> product = goce.robust_chain().run(flight.measurements, flight.calibration)
        >>> product.interpolated.nonzero()[0].tolist()
        [300]
    """
    smoother = KalmanSmoother(
        acceleration_noise=None,
        corner_frequency=None,
        tracker_factor=None,
        slow_error=None,
        longest_gap="600 s",
    )
    return attrs.evolve(
        chain(),
        outliers=ScatterOutliers(),
        rates=smoother,
        attitude=smoother,
        tolerance="30 mE",
        longest_gap="600 s",
        bias_sigma="200 urad",
    )
