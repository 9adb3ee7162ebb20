"""Filters, windows and spectra."""
