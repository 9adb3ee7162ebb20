"""Estimators of calibration and noise."""
