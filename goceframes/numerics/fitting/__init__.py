"""Least squares and Kalman filters, whatever they are applied to."""
