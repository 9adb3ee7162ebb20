"""Assertions for your tests, checks that run your steps on simulated flights, and exercises."""

from goceframes.testing.assertions import assert_rotations_close, assert_series_close
from goceframes.testing.attitude_steps import check_aligner, check_attitude_smoother, check_screen
from goceframes.testing.combiner import check_combiner
from goceframes.testing.exercises import Exercise
from goceframes.testing.gradient_steps import (
    check_attitude_estimator,
    check_outlier_detector,
    check_rate_reconstructor,
    check_resampler,
)
from goceframes.testing.inserted import check_step
from goceframes.testing.sensor import check_sensor

__all__ = [
    "Exercise",
    "assert_rotations_close",
    "assert_series_close",
    "check_aligner",
    "check_attitude_estimator",
    "check_attitude_smoother",
    "check_combiner",
    "check_outlier_detector",
    "check_rate_reconstructor",
    "check_resampler",
    "check_screen",
    "check_sensor",
    "check_step",
]
