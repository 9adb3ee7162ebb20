"""Noise levels, and the samples that stand out from them."""
