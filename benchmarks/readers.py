"""A day of SCA1A against numpy.loadtxt, and the memory that 400 MB of XML needs."""

import tempfile
import time
from pathlib import Path

import attrs
import numpy as np
from measure import heading, peak_megabytes, ratio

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

    flight = GoceSimulator(duration="10.7 day").run()
    modes, path = (
        flight.calibration.apply_shaking(flight.measurements.accelerations),
        folder / "EEF",
    )
    truth = attrs.asdict(flight.truth[:337_000], recurse=False)
    contents = {
        "all five data sets": {**truth, "accelerations": modes[:337_000]},
        "only modes, the densest set": {"accelerations": modes},
    }
    for label, items in contents.items():
        io.write_egg_nom_1b(path, items)
        start = time.perf_counter()
        peak = peak_megabytes(f"import goceframes.io as io; io.read({str(path)!r})")
        size, seconds = path.stat().st_size / 1e6, time.perf_counter() - start
        print(f"{size:.0f} MB of XML, {label}: peak memory {peak:.0f} MB, {seconds:.0f} s")
