"""The steps of a chain, the protocols that they follow, and the chains."""

from goceframes._moved import keep_old_paths
from goceframes.processing.attitude.alignment import InFlightAligner
from goceframes.processing.attitude.sample_smoother import SampleSmoother
from goceframes.processing.chains.attitude import AttitudeChain
from goceframes.processing.chains.base import Checkpoint, Context
from goceframes.processing.chains.camera import CameraChain
from goceframes.processing.chains.gradient import GradientChain
from goceframes.processing.gaia.attitude_spline import AttitudeSpline
from goceframes.processing.gaia.oga1 import OGA1, TransitAttitude
from goceframes.processing.protocols import (
    Aligner,
    AttitudeEstimator,
    AttitudeSmoother,
    Combiner,
    Detector,
    OutlierDetector,
    RateReconstructor,
    Resampler,
    Screen,
    Step,
    StepDetector,
)
from goceframes.processing.ranging import (
    Satellite,
    antenna_correction,
    correction_sigma,
    degraded_fraction,
    range_acceleration,
)
from goceframes.processing.reframing.records import MeasuredGradients, RotatedGradients
from goceframes.processing.reframing.rotate import rotate_gradients
from goceframes.processing.results.attitude import (
    Alignment,
    AttitudeProduct,
    Parameter,
    SmoothedAttitude,
    Variance,
)
from goceframes.processing.results.gradient import (
    AngularMotion,
    AttitudeEstimate,
    Combination,
    Product,
    Stages,
)
from goceframes.processing.steps.attitude import ComplementaryAttitude, LeastSquaresAttitude
from goceframes.processing.steps.combination import DirectionCosineCombiner, QuaternionCombiner
from goceframes.processing.steps.kalman_smoother import Fusion, KalmanSmoother
from goceframes.processing.steps.rates import ComplementaryRates
from goceframes.processing.steps.resampling import QuadraticResampler
from goceframes.processing.steps.screen import TrackerScreen
from goceframes.quality.outliers import MedianOutliers, ScatterOutliers

__all__ = [
    "OGA1",
    "Aligner",
    "Alignment",
    "AngularMotion",
    "AttitudeChain",
    "AttitudeEstimate",
    "AttitudeEstimator",
    "AttitudeProduct",
    "AttitudeSmoother",
    "AttitudeSpline",
    "CameraChain",
    "Checkpoint",
    "Combination",
    "Combiner",
    "ComplementaryAttitude",
    "ComplementaryRates",
    "Context",
    "Detector",
    "DirectionCosineCombiner",
    "Fusion",
    "GradientChain",
    "InFlightAligner",
    "KalmanSmoother",
    "LeastSquaresAttitude",
    "MeasuredGradients",
    "MedianOutliers",
    "OutlierDetector",
    "Parameter",
    "Product",
    "QuadraticResampler",
    "QuaternionCombiner",
    "RateReconstructor",
    "Resampler",
    "RotatedGradients",
    "SampleSmoother",
    "Satellite",
    "ScatterOutliers",
    "Screen",
    "SmoothedAttitude",
    "Stages",
    "Step",
    "StepDetector",
    "TrackerScreen",
    "TransitAttitude",
    "Variance",
    "antenna_correction",
    "correction_sigma",
    "degraded_fraction",
    "range_acceleration",
    "rotate_gradients",
]

keep_old_paths(__name__)
