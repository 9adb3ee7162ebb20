# %% [markdown]
# # Your own step: a notch filter
#
# Insert a notch filter in the GOCE chain, save the chain, and run it from the command line.

# %% A step is any object with `apply`. This one lives in a module of its own, notch.py, so that
# the command line can import it too.
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import attrs
import numpy as np

from goceframes import io
from goceframes.missions import goce
from goceframes.plotting import plot_spectrum
from goceframes.simulation import GoceSimulator

HERE = Path(__file__).parent if "__file__" in globals() else Path.cwd()
sys.path.insert(0, str(HERE))
from notch import Notch  # noqa: E402

print((HERE / "notch.py").read_text("utf-8"))

# %% A flight on which something shakes the first pair of accelerometers at 63 mHz.
flight = GoceSimulator(duration="3 h").run()
clean = flight.measurements.accelerations
shaken = clean.values.copy()
shaken[:, 0, 0] += 2e-10 * np.sin(2 * np.pi * 0.063 * clean.epochs.elapsed)
measurements = attrs.evolve(flight.measurements, accelerations=clean.with_values(shaken))

# %% Both chains share the resampled and combined trackers, so those are computed once.
# The spectrum of the error has a peak at 63 mHz without the notch, and a dip with it.
mine = goce.chain().with_step(Notch("63 mHz"), after="cleaned")
so_far = goce.chain().stages(measurements, flight.calibration, until="irf_to_crf")
plain = goce.chain().run(measurements, flight.calibration, start=so_far)
notched = mine.run(measurements, flight.calibration, start=so_far)

axes = None
for name, product in (("as it is", plain), ("with the notch", notched)):
    error = (product.gravity_gradient - flight.truth.gravity_gradient).component("xx")
    axes = plot_spectrum(error, name="Vxx error", unit="mE", ax=axes)
    axes.lines[-1].set(label=name, color=f"C{len(axes.lines)}")
    axes.legend()

# %% The saved chain reads back as an equal one, and the command gives the same numbers.
with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    shutil.copy(HERE / "notch.py", folder)  # a step's module may lie beside the settings file
    io.write_settings(folder / "chain.toml", mine)
    io.write_measurements(folder / "flight.nc", measurements)
    io.write_calibration(folder / "calibration.toml", flight.calibration)
    assert io.read_settings(folder / "chain.toml", goce.chain()) == mine

    command = "process flight.nc --calibration calibration.toml --config chain.toml -o product.nc"
    subprocess.run([sys.executable, "-m", "goceframes", *command.split()], cwd=folder, check=True)
    apart = io.read_product(folder / "product.nc").gravity_gradient - notched.gravity_gradient

largest = np.abs(apart.quantity.m_as("mE")).max()
print(f"the command and Python differ by at most {largest:.1g} mE")
assert largest < 1e-6  # the file stores accelerometers, not their modes, which costs a last digit
