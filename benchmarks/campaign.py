"""`process --daily` as a user runs it, from ESA's XML and from netCDF, against its limits.

With ``--quick``, the long cases have 6 days instead of 30. The files take 15 GB of the temporary
folder. The long XML case repeats three simulated days under other dates, with a gap between the
repeats, as simulating and printing 30 days would take longer than all the rest.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import attrs
import numpy as np
import psutil
from esa_files import OPTIONS, write_orbits
from measure import best, heading, spline_fit, table

from goceframes import CalibrationSet, io
from goceframes.simulation import GoceSimulator

LONG = 6 if "--quick" in sys.argv else 30
TAG = re.compile(rb"<Tt_GPS(?:_Str)?(?: [^>]*)?>\+?0*(\d{9})\.")


def run(inputs, out, workers, options):
    """Wall time of the whole command, the spline fit around it, and the peak MB of any process."""
    arguments = map(str, ["process", inputs, *options, "--daily", out, "--workers", workers])
    unit, start, peak = best(spline_fit), time.perf_counter(), 0
    command = psutil.Popen(
        [sys.executable, "-m", "goceframes", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while command.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            for process in (command, *command.children(recursive=True)):
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak = max(peak, int(status.split("VmHWM:")[1].split()[0]))
        with suppress(psutil.TimeoutExpired):
            command.wait(0.25)
    assert command.returncode == 0
    return time.perf_counter() - start, min(unit, best(spline_fit)), peak * 1024 / 1e6


def first_and_again(inputs, workers, options):
    """`run` into an empty folder, and the seconds of its repetition."""
    out = inputs.with_name("products")
    found = *run(inputs, out, workers, options), run(inputs, out, workers, options)[0]
    shutil.rmtree(out)
    return found


def repeat(path, folder):
    """Copies of a file, each three days after the last: the digits of its time tags change."""
    text = np.frombuffer(bytearray(path.read_bytes()), np.uint8)
    places = np.array([tag.start(1) for tag in TAG.finditer(text.data)])[:, None] + np.arange(9)
    powers = 10 ** np.arange(8, -1, -1)
    seconds = (text[places] - ord("0")) @ powers
    for days in range(0, LONG, 3):
        text[places] = (seconds[:, None] + days * 86400) // powers % 10 + ord("0")
        text.tofile(folder / f"{days:02}_{path.name}")


def xml_cases(folder):
    # The last 100 s are left out, so that the attitude's leap to the next repeat lies in a gap.
    flight = GoceSimulator(duration=f"{3 * 86400 - 100} s").run()
    end = flight.truth.epochs[0] + f"{LONG + 1} day"
    stages = flight.calibration.shaking, flight.calibration.science
    longer = CalibrationSet(*([attrs.evolve(one, end=end)] for (one,) in stages))
    io.write_calibration(folder / "c.toml", longer)
    options = ["--calibration", folder / "c.toml", *OPTIONS]
    paths = write_orbits(folder / "short", flight)
    size = sum(path.stat().st_size for path in paths) / 3e6
    print(f"A day of XML is {len(paths) // 3} files and {size:.0f} MB.")
    yield "3 days of XML", 3, (90, 50), first_and_again(folder / "short", 1, options)
    (folder / "long").mkdir()
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(repeat, paths, [folder / "long"] * len(paths)))
    os.sync()
    yield f"{LONG} days of XML", LONG, (48, 35), first_and_again(folder / "long", 1, options)


def netcdf_cases(folder):
    flight = GoceSimulator(duration=f"{LONG} day").run()
    io.write_calibration(folder / "c.toml", flight.calibration)
    first, options = flight.truth.epochs[0], ["--calibration", folder / "c.toml"]
    for n in range(LONG):
        day = flight.measurements.during(first + f"{n} day", first + f"{n + 1} day")
        io.write_measurements(folder / f"in/{n:02}.nc", day)
    del flight, day
    yield f"{LONG} days of netCDF", LONG, (18, 10), first_and_again(folder / "in", 1, options)
    yield "the same on two workers", LONG, ("", ""), first_and_again(folder / "in", 2, options)


heading("Daily products")
cases = []
for source in (xml_cases, netcdf_cases):
    with tempfile.TemporaryDirectory() as name:
        cases += source(Path(name))
table(
    ("work", "seconds", "spline fits a day", "at most", "aim", "MB per worker", "rerun, seconds"),
    [
        (work, seconds, seconds / unit / days, *limits, round(peak), again)
        for work, days, limits, (seconds, unit, peak, again) in cases
    ],
)
seconds, _, peaks, again = np.array([case[-1] for case in cases]).T
table(
    ("figure", "found", "limit"),
    [
        ("MB per worker", round(peaks.max()), "under 1,000"),
        ("two workers against one", seconds[2] / seconds[3], "at least 1.7"),
        ("a rerun against the first run", (again / seconds).max(), "under 0.1"),
    ],
)
xml, netcdf = seconds[1:3] / LONG * 1500 / 60
print(f"1,500 days on one worker, extrapolated: {xml:.0f} min from XML, {netcdf:.0f} from netCDF")
