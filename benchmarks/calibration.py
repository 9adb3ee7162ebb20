"""`calibrate flight` on simulated downloads: its accuracy, its cost, and its memory."""

import sys
import tempfile
import warnings
from pathlib import Path

import attrs
import numpy as np
from measure import heading, peak_megabytes, ratio, table

from goceframes import CalibrationSet, io
from goceframes.estimation import FlightEstimator
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator

sys.path.append(str(Path(__file__).parents[1] / "tests" / "estimation"))
import download

warnings.simplefilter("ignore")
heading("Calibration from a download")
FIELD, CHAIN = download.rough_field(120), goce.robust_chain()


def trial(seed, faults):
    """Fit 11.7 hours, with or without faults, and process the next 11.7."""
    first = GoceSimulator(duration="11.7 h", seed=seed, offsets=True, gravity=FIELD)
    second = attrs.evolve(first, start=first.start.shifted(42200))
    measured = download.without_temperatures(
        (first.spoiled() if faults else first).run().measurements
    )
    found = FlightEstimator(gravity=FIELD).estimate(measured, CalibrationSet(), CHAIN).calibration
    clean = second.run()
    ours = CHAIN.run(download.without_temperatures(clean.measurements), found)
    best = CHAIN.run(clean.measurements, clean.calibration)
    noise = download.noise(ours, clean.truth) / download.noise(best, clean.truth)
    if faults:
        spoiled = second.spoiled().run().measurements
        good = CHAIN.run(download.without_temperatures(spoiled), found).quality.words == 0
    else:
        good = ours.quality.words == 0
    scales = download.exact_scales(found, clean)
    pulls = scales / download.stated_scales(found)
    attitude = download.attitude_ratios(ours, clean.truth)
    return (
        100 * good.mean(),
        noise.max(),
        100 * np.abs(scales).max(),
        np.mean(pulls**2),
        attitude.max(),
    )


rows = []
for faults in (False, True):
    good, noise, scale, squares, attitude = np.array([trial(seed, faults) for seed in range(8)]).T
    honesty = np.sqrt(squares.mean())
    rows.append((faults, good.min(), good.max(), noise.max(), scale.max(), honesty, attitude.max()))
heads = "faults", "least good [%]", "most", "noise over the truth's", "scale [%]", "over formal"
table((*heads, "attitude over formal"), rows)

day = GoceSimulator(offsets=True).run()
measured = download.without_temperatures(day.measurements)
fit, chain = ratio(
    lambda: FlightEstimator().estimate(measured, CalibrationSet(), CHAIN),
    lambda: goce.chain().run(day.measurements, day.calibration),
    3,
)
print(f"a day, with the zonal field: {fit / chain:.1f} times the note's chain")

with tempfile.TemporaryDirectory() as folder:
    simulator = GoceSimulator(offsets=True)
    for number in range(8):
        flight = attrs.evolve(simulator, start=simulator.start.shifted(86400 * number)).run()
        io.write_measurements(f"{folder}/{number}.nc", flight.measurements)
    for count in (2, 8):
        files = [f"{folder}/{number}.nc" for number in range(count)]
        arguments = ["calibrate", "flight", *files, "-o", f"{folder}/out.toml"]
        code = f"from goceframes.cli import main\ntry: main({arguments})\nexcept SystemExit: pass"
        print(f"{count} days: {peak_megabytes(code):.0f} MB")
