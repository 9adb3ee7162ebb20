# %% [markdown]
# # Your own spacecraft: from CSV files to an attitude
#
# Two star trackers and four gyros, a CSV file for each sensor, and one `spacecraft.toml`.
# Here a simulator makes the data, so that we can compare the result with the truth.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from goceframes import AttitudeChain, io
from goceframes.plotting import plot_series
from goceframes.simulation import Fault, SimulatedGyro, SpacecraftSimulator

flight = SpacecraftSimulator(
    duration="15 min",
    slews=6,
    gyro=SimulatedGyro(axes=4, rate="5 Hz"),
    false_quaternions=0.003,
    faults=[Fault("frozen", "200 s", "15 s", sensor=1), Fault("outage", "500 s", "60 s")],
).run()

# %% The files as you would have them: comment lines say what the columns cannot
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)


def write_table(name, header, epochs, values):
    rows = np.column_stack([epochs.iso("gps"), np.char.mod("%.12f", values)])
    lines = ["# time_scale = gps", *header, *map(",".join, rows)]
    (folder / name).write_text("\n".join(lines) + "\n")
    print(f"--- {name}", *lines[: len(header) + 2], sep="\n")


for readings in flight.telemetry.star_trackers:
    seen = readings.attitude
    header = ["# source_frame = IRF", f"# target_frame = {seen.target}", "time,qx,qy,qz,qw"]
    write_table(f"{seen.target}.csv", header, seen.epochs, seen.as_quaternion(order="xyzw"))

assert flight.telemetry.gyro is not None  # a spacecraft may fly without
gyros = flight.telemetry.gyro.channels
header = ["# units = rad/s", "time,rate_1,rate_2,rate_3,rate_4"]
write_table("gyro.csv", header, gyros[0].epochs, np.column_stack([one.values for one in gyros]))

# The mountings and axes as designed. No noise level, delay or misalignment is known yet.
io.write_spacecraft(folder / "spacecraft.toml", flight.spacecraft)
print("--- spacecraft.toml", (folder / "spacecraft.toml").read_text("utf-8"), sep="\n")

# %% From the files to the attitude. In a shell, the same is
# `goceframes attitude *.csv --spacecraft spacecraft.toml -o attitude.nc`
spacecraft = io.read_spacecraft(folder / "spacecraft.toml")
telemetry = io.read_telemetry(sorted(folder.glob("*.csv")), spacecraft).telemetry
product = AttitudeChain(spacecraft=spacecraft).run(telemetry)
print(product)

# %% What the flight says about the sensors. Only slews tell a delay from a misalignment.
print(product.alignment)
stated, true = flight.spacecraft.star_trackers[1], flight.true_spacecraft.star_trackers[1]
turn = true.mounting.inv().then(stated.mounting).as_rotvec()
print(f"the truth for {true.frame}: {turn.m_as('urad').round(2)} µrad, {true.delay.to('ms'):~}")
for name, level in product.alignment.noise.items():
    print(f"noise level, {name}: {level.value:.2g~}")

# %% What was rejected: the single false quaternions, and the frozen stretch
for name, count in product.rejected.items():
    print(f"{name}: {count} samples rejected; {flight.false_samples[name].sum()} were false")

# %% The real error against the formal one, which the chain predicts for itself.
# Both grow while the gyros bridge the outage.
error = product.attitude.error_from(flight.attitude(product.epochs))
real = error.quantity.m_as("urad")
formal = 1e6 * np.sqrt(np.diagonal(product.attitude_covariance.values, axis1=1, axis2=2))
outage = product.quality.is_set("tracker_outage")
for name, rows in {"with trackers": ~outage, "in the outage": outage}.items():
    rms = [np.sqrt(np.mean(one[rows & error.valid] ** 2, axis=0)) for one in (real, formal)]
    print(f"{name}: RMS error {rms[0].round(1)} µrad, formal {rms[1].round(1)} µrad")

axes = plot_series(error, name="attitude error", unit="urad", components=["x"], flagged=outage)
times, bound = axes.lines[0].get_xdata(), np.where(error.valid, 2 * formal[:, 0], np.nan)
axes.fill_between(times, -bound, bound, color="0.85", zorder=0, label="twice the formal error")
axes.legend(loc="lower right", ncols=3)

# %% Save the spacecraft with its estimates, for later flights that have no slews
io.write_spacecraft(folder / "aligned.toml", product.alignment.spacecraft)
print("--- aligned.toml", (folder / "aligned.toml").read_text("utf-8"), sep="\n")
scratch.cleanup()
plt.show()
