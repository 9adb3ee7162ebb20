"""Kernels on plain SI arrays. They know no frames, units or missions, and are not public."""

from goceframes._moved import keep_old_paths

keep_old_paths(__name__)
