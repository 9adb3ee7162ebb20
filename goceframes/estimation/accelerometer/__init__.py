"""The calibration of one accelerometer against a reference acceleration."""
