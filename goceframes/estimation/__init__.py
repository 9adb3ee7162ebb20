"""Calibration and comparison. Names of `earth` and `signals` that began here are still here."""

from goceframes._moved import keep_old_paths
from goceframes.earth.gravity import GravityModel, SphericalHarmonics, ZonalField, gradient_along
from goceframes.earth.rotation import earth_rotation
from goceframes.estimation.accelerometer.estimator import (
    AccelerometerEstimate,
    AccelerometerEstimator,
)
from goceframes.estimation.chain_settings import (
    CrossingFrequencyEstimator,
    RotationVarianceEstimator,
)
from goceframes.estimation.chains import ChainComparison, ChainScore, compare_chains
from goceframes.estimation.comparison import Comparison, Difference, TurnAndShift, compare
from goceframes.estimation.comparison.models import ModelComparison
from goceframes.estimation.estimate import Estimate
from goceframes.estimation.flight import FlightEstimate, FlightEstimator
from goceframes.estimation.functionals import (
    degree_amplitudes,
    gaussian_filter,
    water_height_amplitudes,
    water_height_map,
    wiener_filter,
)
from goceframes.estimation.grace.camera_errors import CameraErrorModel, CameraErrors
from goceframes.estimation.grace.gravity_recovery import (
    GravityRecovery,
    RecoveredField,
    line_of_sight_gravity,
)
from goceframes.estimation.gravity.estimator import GravityEstimate, GravityEstimator
from goceframes.estimation.scale_factors import ScaleFactorEstimator
from goceframes.estimation.science_stage import ScienceEstimate, ScienceStageEstimator
from goceframes.estimation.tracker_biases import TrackerBiasEstimator, inter_boresight_angles
from goceframes.estimation.trend import HaarTrend, LeastSquaresTrend
from goceframes.signals.noise import AutoregressiveNoise, HarmonicNoise, NoiseModel
from goceframes.signals.spectrum import Spectrum, amplitude_spectrum

__all__ = [
    "AccelerometerEstimate",
    "AccelerometerEstimator",
    "AutoregressiveNoise",
    "CameraErrorModel",
    "CameraErrors",
    "ChainComparison",
    "ChainScore",
    "Comparison",
    "CrossingFrequencyEstimator",
    "Difference",
    "Estimate",
    "FlightEstimate",
    "FlightEstimator",
    "GravityEstimate",
    "GravityEstimator",
    "GravityModel",
    "GravityRecovery",
    "HaarTrend",
    "HarmonicNoise",
    "LeastSquaresTrend",
    "ModelComparison",
    "NoiseModel",
    "RecoveredField",
    "RotationVarianceEstimator",
    "ScaleFactorEstimator",
    "ScienceEstimate",
    "ScienceStageEstimator",
    "Spectrum",
    "SphericalHarmonics",
    "TrackerBiasEstimator",
    "TurnAndShift",
    "ZonalField",
    "amplitude_spectrum",
    "compare",
    "compare_chains",
    "degree_amplitudes",
    "earth_rotation",
    "gaussian_filter",
    "gradient_along",
    "inter_boresight_angles",
    "line_of_sight_gravity",
    "water_height_amplitudes",
    "water_height_map",
    "wiener_filter",
]

keep_old_paths(__name__)
