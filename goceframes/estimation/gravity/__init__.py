"""Gravity fields from gradients."""
