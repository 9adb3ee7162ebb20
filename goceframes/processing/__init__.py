"""The steps of a chain, the protocols that they follow, and the chains."""

from goceframes.processing.attitude import ComplementaryAttitude, LeastSquaresAttitude
from goceframes.processing.chain import CameraChain, GradientChain
from goceframes.processing.combination import DirectionCosineCombiner, QuaternionCombiner
from goceframes.processing.outliers import MedianOutliers
from goceframes.processing.protocols import (
    AttitudeEstimator,
    Combiner,
    OutlierDetector,
    RateReconstructor,
    Resampler,
)
from goceframes.processing.rates import ComplementaryRates
from goceframes.processing.resampling import QuadraticResampler
from goceframes.processing.results import (
    AngularMotion,
    AttitudeEstimate,
    Combination,
    Product,
    Stages,
)

__all__ = [
    "AngularMotion",
    "AttitudeEstimate",
    "AttitudeEstimator",
    "CameraChain",
    "Combination",
    "Combiner",
    "ComplementaryAttitude",
    "ComplementaryRates",
    "DirectionCosineCombiner",
    "GradientChain",
    "LeastSquaresAttitude",
    "MedianOutliers",
    "OutlierDetector",
    "Product",
    "QuadraticResampler",
    "QuaternionCombiner",
    "RateReconstructor",
    "Resampler",
    "Stages",
]
