"""The estimator behind `AttitudeChain`."""
