"""The chain on one day, step by step, beside the plain listings. `--quick` leaves those out."""

import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import best, heading, peak_megabytes, ratio, spline_fit, table

from goceframes import io
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import listings

heading("The chain")
flight, chain = GoceSimulator().run(), goce.chain()
measured, calibration, gradiometer = flight.measurements, flight.calibration, goce.GRADIOMETER
whole, unit = ratio(lambda: chain.run(measured, calibration), spline_fit, 15)

done = chain.stages(measured, calibration)
spin = gradiometer.angular_acceleration(done.accelerations)


def rates():
    chain.reconstruct_rates(done.irf_to_grf, gradiometer.angular_acceleration(done.accelerations))


steps = {
    "shaking": lambda: calibration.apply_shaking(measured.accelerations),
    "outliers": lambda: chain.remove_outliers(done.shaken),
    "resampling": lambda: chain.resample(measured.star_trackers, measured.epochs),
    "combination": lambda: chain.combine(done.resampled),
    "proxy": rates,
    "science": lambda: calibration.apply_science(done.cleaned, done.proxy.acceleration),
    "misalignment": lambda: done.irf_to_crf.then(calibration.misalignment(measured.epochs)),
    "rates": rates,
    "attitude": lambda: chain.estimate_attitude(done.irf_to_grf, done.rates.rate, spin),
    "gradients": lambda: gradiometer.gravity_gradient(done.accelerations, done.rates.rate),
}
tuned = {name: best(step) / unit for name, step in steps.items()}

plain, clock = dict.fromkeys(steps, float("nan")), [time.perf_counter()]
if "--quick" not in sys.argv:

    def lap(name):
        clock.append(time.perf_counter())
        plain[name] = (clock[-1] - clock[-2]) / unit

    expected = listings.whole_chain(measured, calibration, chain, lap)
    difference = abs(expected["gradients"] - done.gradients.values).max()
    print(f"largest difference from the listings: {1e12 * difference:.2g} mE")

rows = [(name, tuned[name], f"{plain[name]:.0f}") for name in steps]
table(
    ("step", "spline fits", "plain listing"),
    [*rows, ("run", whole / unit, f"{sum(plain.values()):.0f}")],
)
print(f"one spline fit: {unit:.3f} s; one day: {whole:.2f} s")

with tempfile.TemporaryDirectory() as folder:
    io.write_measurements(f"{folder}/m.nc", measured)
    io.write_calibration(f"{folder}/c.toml", calibration)
    arguments = [
        "process",
        f"{folder}/m.nc",
        "--calibration",
        f"{folder}/c.toml",
        "-o",
        f"{folder}/p.nc",
    ]
    code = f"from goceframes.cli import app\napp({arguments}, standalone_mode=False)"
    print(f"peak memory of the process command: {peak_megabytes(code):.0f} MB")
    parts = {
        "start-up": lambda: peak_megabytes("import goceframes.cli, goceframes.io"),
        "reading": lambda: io.read_measurements(f"{folder}/m.nc"),
        "writing": lambda: io.write_product(f"{folder}/p.nc", done.product()),
    }
    table(
        ("part of the command", "spline fits"),
        [(n, best(part, 3) / unit) for n, part in parts.items()],
    )

ten = GoceSimulator(duration="10 day").run()
long, short = ratio(
    lambda: chain.run(ten.measurements, ten.calibration),
    lambda: chain.run(measured, calibration),
    4,
)
print(f"ten days cost {long / short:.1f} times one that reuses the process's memory")


def first_run(duration):
    """The time of a run in a fresh process, where every page of memory is new."""
    with tempfile.NamedTemporaryFile() as file:
        case = GoceSimulator(duration=duration).run()
        pickle.dump((chain, case.measurements, case.calibration), file)
        file.flush()
        code = (
            f"import pickle, timeit\nchain, *given = pickle.load(open({file.name!r}, 'rb'))\n"
            "print(timeit.timeit(lambda: chain.run(*given), number=1))"
        )
        return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3))


print(f"and {first_run('10 day') / first_run('1 day'):.1f} times one, both in fresh processes")
