"""`calibrate accelerometer` on simulated months: its errors, its cost, and its memory."""

import tempfile
import warnings

import numpy as np
from measure import best, heading, peak_megabytes, table

from goceframes import io
from goceframes.estimation import AccelerometerEstimator
from goceframes.simulation import AccelerometerSimulator

warnings.simplefilter("ignore")
heading("One accelerometer")


def fit(flight, reference="reference"):
    truth = getattr(flight, reference)
    return AccelerometerEstimator().estimate(flight.readings, truth, flight.temperature)


def errors(flight, found):
    """The errors of scale, bias, temperature coefficient and lag, by axis, and the formal ones."""
    true, simulator = flight.accelerometer, AccelerometerSimulator()
    bias = true.bias.magnitude + true.bias_change.values.mean(axis=0)
    thermal = simulator.temperature_coefficient.magnitude, [simulator.lag.magnitude] * 3
    wrong = found.values.reshape(4, 3) - [np.diag(true.matrix), bias, *thermal]
    return wrong, found.errors.reshape(4, 3)


results, rows = {"reference": [], "model": []}, []
for seed in range(5):
    month = AccelerometerSimulator(duration="30 day", seed=seed).run()
    for name, several in results.items():
        several.append(errors(month, fit(month, name)))
for name, several in results.items():
    wrong, formal = np.swapaxes(several, 0, 1)
    pulls = np.abs(wrong / formal)
    usual, worst = np.sqrt(np.nanmean(pulls**2, axis=(0, 2))), np.nanmax(pulls, axis=(0, 2))
    ratios = [f"{rms:.1f} ({most:.1f})" for rms, most in zip(usual, worst, strict=True)]
    rows.append((name, *100 * np.abs(wrong[:, 0]).max(axis=0), *ratios))
heads = (
    "worst scale x [%]",
    "y",
    "z",
    "scale over formal: RMS (worst)",
    "bias",
    "temperature",
    "lag",
)
table(("five months", *heads), rows)

days = AccelerometerSimulator(duration="3 day").run()
short, long = best(lambda: fit(days), 3), best(lambda: fit(month), 2)
print(f"30 days cost {long / short:.1f} times three ({long:.0f} s)")
with tempfile.TemporaryDirectory() as folder:
    io.write_series(f"{folder}/a.nc", {"acceleration": month.readings})
    io.write_series(f"{folder}/r.nc", {"acceleration": month.reference})
    io.write_series(f"{folder}/t.nc", {"temperature": month.temperature})
    arguments = f"calibrate accelerometer {folder}/a.nc --reference {folder}/r.nc".split()
    arguments += ["--temperature", f"{folder}/t.nc", "-o", f"{folder}/out.nc"]
    code = f"from goceframes.cli import main\ntry: main({arguments})\nexcept SystemExit: pass"
    print(f"the command on 30 days: {peak_megabytes(code):.0f} MB")
