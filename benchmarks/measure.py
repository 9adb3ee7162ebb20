"""Timing and memory, always as ratios within one run."""

import os
import platform
import subprocess
import sys
import time

import numpy as np
from scipy.interpolate import CubicSpline


def best(action, repeats=5):
    """The least of several times, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def ratio(action, yardstick, repeats=7):
    """Both best times. The two alternate, so that a busy machine slows them alike."""
    times = np.array([(best(action, 1), best(yardstick, 2)) for _ in range(repeats)])
    return times.min(axis=0)


_CHANNELS = np.random.default_rng(0).normal(size=(86400, 18))


def spline_fit():
    """The unit of cost: one cubic spline through a day's 18 acceleration channels."""
    CubicSpline(np.arange(86400.0), _CHANNELS)


def peak_megabytes(code):
    """The peak resident memory of a fresh interpreter that runs `code`. Linux only."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    out = subprocess.run([sys.executable, "-c", code + report], capture_output=True, check=True)
    return int(out.stdout.split()[-1]) * 1024 / 1e6


def heading(title):
    print(f"## {title} ({platform.machine()}, {os.cpu_count()} cores, NumPy {np.__version__})")


def table(header, rows):
    print("", "| " + " | ".join(header) + " |", "|---" * len(header) + "|", sep="\n")
    for row in rows:
        print("| " + " | ".join(f"{x:.3g}" if isinstance(x, float) else str(x) for x in row) + " |")
    print(flush=True)
