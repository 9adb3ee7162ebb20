"""Thirty days through `process --daily`: scaling with workers, and memory per worker."""

import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import psutil
from measure import heading, ratio, spline_fit, table

from goceframes import DataWarning, io
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator


def run(files, folder, workers):
    """Wall time of the whole command, and the largest peak memory among its processes."""
    out = tempfile.TemporaryDirectory(dir=folder)
    options = ["--calibration", folder / "c.toml", "--daily", out.name, "--workers", str(workers)]
    start, peak = time.perf_counter(), 0
    command = psutil.Popen(
        [sys.executable, "-m", "goceframes", "process", *files, *options],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while command.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            for child in command.children(recursive=True):
                status = Path(f"/proc/{child.pid}/status").read_text()
                peak = max(peak, int(status.split("VmHWM:")[1].split()[0]))
        with suppress(psutil.TimeoutExpired):
            command.wait(0.5)
    assert command.returncode == 0
    seconds = time.perf_counter() - start
    out.cleanup()
    return seconds, peak * 1024 / 1e6


heading("Daily products")
with tempfile.TemporaryDirectory() as name:
    folder, flight = Path(name), GoceSimulator(duration="30 day").run()
    io.write_calibration(folder / "c.toml", calibration := flight.calibration)
    first, files = flight.truth.epochs[0], [folder / f"{n:02}.nc" for n in range(30)]
    for n, path in enumerate(files):
        io.write_measurements(
            path, flight.measurements.during(first + f"{n} day", first + f"{n + 1} day")
        )
    del flight
    cases = [(3, 1), (30, 1), (30, 2)]
    rounds = [[run(files[:days], folder, workers) for days, workers in cases] for _ in range(2)]
    found = [min(results) for results in zip(*rounds, strict=True)]
    table(
        ("days", "workers", "seconds", "MB per worker"),
        [(*case, *x) for case, x in zip(cases, found, strict=True)],
    )
    print(f"two workers are {found[1][0] / found[2][0]:.2f} times as fast as one")
    print(f"1,500 days on two workers, extrapolated: {found[2][0] * 50 / 60:.0f} min")

    warnings.simplefilter("ignore", DataWarning)  # a cut file has no temperature past its ends
    chain, one = goce.chain(), io.read_measurements(files[1])
    margin = chain.time_margin("1 s")
    wide = io.read_measurements(files[:3]).during(one.epochs[0] + -margin, one.epochs[-1] + margin)
    for label, measured in (("a day", one), ("a day with its margins", wide)):
        cost, unit = ratio(lambda measured=measured: chain.run(measured, calibration), spline_fit)
        print(f"the chain on {label}: {cost / unit:.1f} spline fits")
