"""Kernels on plain SI arrays. They know no frames, units or missions, and are not public."""
