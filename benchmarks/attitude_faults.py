"""`AttitudeChain` on a seeded sweep of faults, over their kind, size, time and sensor.

Each flight is held against the same flight without its fault. Give the number of flights of each
kind, and any kinds to keep to, as in `attitude_faults.py 10 turn clock`.
"""

import sys
import warnings

import attrs
import numpy as np
from measure import heading, table

from goceframes import AttitudeChain, quantity
from goceframes.simulation import Fault, SimulatedGyro, SimulatedTracker, SpacecraftSimulator

DURATION = 3000

# The least and the largest size, its unit, and the longest length in seconds; 0 lasts to the end.
KINDS = {
    "turn": (1e-4, 3e-3, "rad", 0),
    "drift": (1e-4, 1e-3, "rad", 0),
    "false": (1e-4, 3e-2, "rad", 400),
    "noisy": (4e-5, 1e-3, "rad", 600),
    "swing": (1e-5, 4e-5, "rad", 0),
    "rounded": (3e-5, 1.2e-4, "rad", 0),
    "clock": (0.05, 1.5, "s", 0),
    "all clocks": (0.05, 1.5, "s", 0),
    "gyro_bias": (5e-7, 5e-5, "rad/s", 0),
    "gyro_scale": (3e-4, 1e-2, "1", 0),
    "gyro_noisy": (3e-6, 1e-4, "rad/s", 200),
    "gyro_rounded": (1.7e-6, 1.7e-4, "rad/s", 0),
    "gyro_clock": (0.05, 0.4, "s", 0),
    "gyro_bursts": (1, 4, "s", 0),
}
WHOLE_FLIGHT = ("swing", "rounded", "gyro_rounded", "gyro_bursts")
ALL_SENSORS = (*WHOLE_FLIGHT, "all clocks", "gyro_clock")


def draw(kind, seed):
    """A clean flight's simulator, and a fault for it."""
    rng = np.random.default_rng([seed, *kind.encode()])
    least, largest, unit, longest = KINDS[kind]
    # What a lone tracker does slowly, the gyros' bias could do too.
    count = rng.integers(2 if kind in ("turn", "drift", "false", "swing") else 1, 4)
    trackers = [
        SimulatedTracker(rate="1 Hz", misalignment=quantity(rng.normal(0, 200, 3) * k, "urad"))
        for k in np.arange(count) > 0
    ]
    clean = SpacecraftSimulator(
        duration=quantity(DURATION, "s"),
        seed=seed,
        star_trackers=trackers,
        gyro=SimulatedGyro(
            rate="2 Hz", angle_random_walk="3e-7 rad/s^0.5", bias_walk="1e-10 rad/s^1.5"
        ),
        slews=int(rng.choice([0, 10])),
        slew_angle="15 deg",
        slew_duration="100 s",
    )
    start = rng.uniform(0.55 if "clock" in kind else 0.15, 0.85) * DURATION
    return clean, Fault(
        kind.replace("all clocks", "clock"),
        quantity(0 if kind in WHOLE_FLIGHT else start, "s"),
        quantity(longest * rng.uniform(0.05, 1), "s"),
        sensor=None if kind in ALL_SENSORS else int(rng.integers(3 if "gyro" in kind else count)),
        size=quantity(least * (largest / least) ** rng.random(), unit),
    )


def judged(flight, telemetry=None, *, flagged=False):
    """The share of good epochs; their RMS in µrad and in σ; the share of them that is wrong."""
    product = AttitudeChain(spacecraft=flight.spacecraft).run(telemetry or flight.telemetry)
    inside = product.epochs.since(flight.start) < DURATION
    good = (product.attitude.valid if flagged else product.quality.words == 0) & inside
    error = 1e6 * product.attitude.error_from(flight.attitude(product.epochs)).values[good]
    ratio = error / (1e6 * np.sqrt(np.einsum("nii->ni", product.attitude_covariance.values[good])))
    wrong = np.any((np.abs(ratio) > 5) & (np.abs(error) > 15), axis=1)
    return good[inside].mean(), np.mean(error**2) ** 0.5, np.mean(ratio**2) ** 0.5, wrong.mean()


def trial(kind, seed):
    """One flight's figures, with its error over the clean one's, and whether it misses an aim."""
    clean, fault = draw(kind, seed)
    flight = attrs.evolve(clean, faults=[fault]).run()
    good, error, honesty, wrong = judged(flight)
    if kind == "gyro_rounded":
        alone = attrs.evolve(flight.telemetry, gyro=None)
        ratio, most = judged(flight, flagged=True)[1] / judged(flight, alone, flagged=True)[1], 1.05
    else:
        ratio, most = (
            error / judged(clean.run())[1],
            4 if "clock" in kind or "bursts" in kind else 2,
        )
    aims = {
        "good": good > (0.6 if kind == "all clocks" else 0.9),
        "error": ratio < most or kind == "swing",
        "σ": honesty < 2.5,
        "wrong": wrong < 0.002 or kind == "swing",
    }
    if missed := [name for name, met in aims.items() if not met]:
        trackers = len(clean.star_trackers)
        print(
            f"seed {seed}, {trackers} trackers, {clean.slews} slews, {fault}: {', '.join(missed)}",
            end="",
        )
        print(f" ({good:.0%}, {ratio:.2f} times, {honesty:.1f} σ, {wrong:.1%})")
    return good, ratio, honesty, wrong, bool(missed)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading("Attitude with faults")
    flights, rows = int(sys.argv[1]) if sys.argv[1:] else 10, []
    for kind in sys.argv[2:] or KINDS:
        good, ratio, honesty, wrong, missed = np.transpose([trial(kind, k) for k in range(flights)])
        worst = f"{good.min():.1%}", ratio.max(), honesty.max(), f"{wrong.max():.2%}"
        rows.append((kind, *worst, f"{missed.sum():.0f}"))
    titles = "good", "error over clean", "RMS in σ", "wrong", "flights that miss an aim"
    table((f"the worst of {flights} flights", *titles), rows)
