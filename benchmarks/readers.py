"""A day of SCA1A against numpy.loadtxt, and the memory that 400 MB of XML needs."""

import tempfile
from pathlib import Path

import numpy as np
from measure import best, heading, peak_megabytes, ratio

from goceframes import io
from goceframes.simulation import GoceSimulator

heading("Readers")
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    q = np.random.default_rng(0).normal(size=(518400, 4))
    q /= np.linalg.norm(q, axis=1, keepdims=True)
    with (path := folder / "SCA1A").open("w") as file:
        file.write("header:\n  title: GRACE-FO Level-1A Star Camera Data\n# End of YAML header\n")
        for n, (w, x, y, z) in enumerate(q.tolist()):
            tag = f"{738849600 + n // 6} {29992 + n // 3 % 2 * 500000} C {n % 3 + 1} P"
            file.write(f"{tag} {w:.16g} {x:.16g} {y:.16g} {z:.16g} 0 47 1 0 0 11000001 11000000\n")
    numeric = [0, 1, 3, *range(5, 16)]
    ours, numpys = ratio(
        lambda: io.read(path), lambda: np.loadtxt(path, skiprows=3, usecols=numeric), 5
    )
    print(f"SCA1A: {ours:.2f} s, which is {ours / numpys:.2f} times numpy.loadtxt")

    # Calibrated modes are the densest data set: 18 numbers in each record.
    flight = GoceSimulator(duration="11.3 day").run()
    calibrated = flight.calibration.apply_shaking(flight.measurements.accelerations)
    io.write_egg_nom_1b(path := folder / "EGG.EEF", {"accelerations": calibrated})
    del flight, calibrated
    size, peaks = path.stat().st_size / 1e6, []
    time = best(
        lambda: peaks.append(peak_megabytes(f"import goceframes.io as io; io.read({str(path)!r})")),
        1,
    )
    print(f"XML of {size:.0f} MB: peak memory {peaks[0]:.0f} MB, {time:.0f} s")
