"""`AttitudeChain` on two trackers and a gyro at 10 Hz, beside filterpy and GTSAM.

It runs a day. For a quick look give another duration, as in `attitude.py "1 h"`.
"""

import pickle
import sys
import tempfile
from pathlib import Path

import gtsam
import numpy as np
import quaternion
from filterpy.kalman import KalmanFilter
from measure import best, heading, peak_megabytes, ratio, spline_fit, table
from scipy.interpolate import CubicSpline

from goceframes import AttitudeChain
from goceframes.numerics.quaternions import between
from goceframes.simulation import Fault, SimulatedGyro, SimulatedTracker, SpacecraftSimulator
from goceframes.units import quantity, scalar

SHORT = 600
"""The seconds that filterpy runs. Its cost is the same for every sample, so it is scaled."""


def fly(seconds, **settings):
    turn = quantity([300, -200, 150], "urad")
    return SpacecraftSimulator(
        duration=quantity(seconds, "s"),
        star_trackers=[
            SimulatedTracker(rate="10 Hz"),
            SimulatedTracker(rate="10 Hz", misalignment=turn, delay="20 ms"),
        ],
        **settings,
    ).run()


def routine(seconds, faults=()):
    """A slew every quarter of an hour, and a false quaternion in a thousand."""
    return fly(seconds, slews=round(seconds / 900), false_quaternions=1e-3, faults=faults)


def run(flight):
    return AttitudeChain(spacecraft=flight.spacecraft).run(flight.telemetry)


def turned(x, y, z):
    """The quaternion of a rotation vector."""
    return np.quaternion(0, x / 2, y / 2, z / 2).exp()


def with_filterpy(spacecraft, telemetry, epochs):
    """A multiplicative filter of attitude and gyro bias, then filterpy's RTS smoother.

    It is told the alignments and noise levels, and screens nothing.
    """
    gyro, origin = spacecraft.gyro, epochs[0]
    channels = gyro.unwrapped(telemetry.gyro).channels
    tags, to_body = channels[0].epochs.since(origin), np.linalg.pinv(gyro.axes)
    rates = np.column_stack([one.values for one in channels]) @ to_body.T
    samples = {}
    for tracker, readings in zip(spacecraft.star_trackers, telemetry.star_trackers, strict=True):
        seen = readings.attitude.then(tracker.mounting)
        noise = tracker.noise.m**2 * np.linalg.inv(tracker.weight)
        taken = seen.epochs.since(origin) - tracker.delay.m
        for time, q in zip(taken, quaternion.as_quat_array(seen.values), strict=True):
            samples.setdefault(time, []).append((q, noise))
    times = np.unique(np.concatenate([tags, list(samples), epochs.elapsed]))
    steps = np.diff(times, prepend=times[0])
    middles = CubicSpline(tags, rates)(times - steps / 2)
    density = np.kron(np.diag([gyro.angle_random_walk.m, gyro.bias_walk.m]), to_body)
    density = density @ density.T

    kf, eye = KalmanFilter(6, 3), np.eye(3)
    kf.x, kf.H, kf.P = np.zeros(6), np.eye(3, 6), np.diag(np.repeat([1e-2, 1e-4], 3) ** 2)
    q, bias, history = samples[min(samples)][0][0], np.zeros(3), []
    for time, step, rate in zip(times, steps, middles, strict=True):
        turn, transition = turned(*(rate - bias) * step), np.eye(6)
        transition[:3, :3], transition[:3, 3:] = quaternion.as_rotation_matrix(turn).T, -step * eye
        q = q * turn
        kf.predict(F=transition, Q=density * step)
        # filterpy's smoother knows no reset, so x goes on as the sum of all corrections.
        for seen, noise in samples.get(time, ()):
            before, residual = kf.x, q.conjugate() * seen
            kf.update(before[:3] + 2 * residual.vec / residual.w, noise)
            correction = kf.x - before
            q, bias = q * turned(*correction[:3]), bias + correction[3:]
        history.append((q, kf.x, kf.P, transition, density * step))
    filtered, states, *model = map(np.array, zip(*history, strict=True))
    corrections = kf.rts_smoother(states, *model)[0] - states
    smoothed = filtered * quaternion.from_rotation_vector(corrections[:, :3])
    return quaternion.as_float_array(smoothed[np.searchsorted(times, epochs.elapsed)])


def with_gtsam(spacecraft, telemetry, origin):
    """A factor graph with a node at each tracker sample, its solution and all its covariances.

    It is told the alignments and noise levels, and screens nothing.
    """
    gyro, noise, symbols = spacecraft.gyro, gtsam.noiseModel, gtsam.symbol_shorthand
    channels = gyro.unwrapped(telemetry.gyro).channels
    tags = channels[0].epochs.since(origin)
    rates = np.column_stack([one.values for one in channels]) @ np.linalg.pinv(gyro.axes).T
    samples = []
    for tracker, readings in zip(spacecraft.star_trackers, telemetry.star_trackers, strict=True):
        seen = readings.attitude.then(tracker.mounting)
        model = noise.Gaussian.Information(tracker.weight / tracker.noise.m**2)
        taken = seen.epochs.since(origin) - tracker.delay.m
        samples += [
            (time, gtsam.Rot3(*q), model) for time, q in zip(taken, seen.values, strict=True)
        ]
    samples.sort(key=lambda sample: sample[0])
    times = np.array([sample[0] for sample in samples])
    grid = np.union1d(times, tags[(tags > times[0]) & (tags < times[-1])])
    spans, ends = np.diff(grid), np.searchsorted(grid, times)
    middles = CubicSpline(tags, rates)(grid[1:] - spans / 2)

    parameters = gtsam.PreintegratedRotationParams()
    parameters.setGyroscopeCovariance(gyro.angle_random_walk.m**2 * np.eye(3))
    graph, guess, zero = gtsam.NonlinearFactorGraph(), gtsam.Values(), np.zeros(3)
    for k, (time, seen, model) in enumerate(samples):
        x, b = symbols.X(k), symbols.B(k)
        graph.add(gtsam.PriorFactorRot3(x, seen, model))
        guess.insert(x, seen)
        guess.insert(b, zero)
        if k:
            turn = gtsam.PreintegratedAhrsMeasurements(parameters, zero)
            for step in range(ends[k - 1], ends[k]):
                turn.integrateMeasurement(middles[step], spans[step])
            walk = noise.Isotropic.Sigma(3, gyro.bias_walk.m * (time - times[k - 1]) ** 0.5)
            graph.add(gtsam.AHRSFactor(x - 1, x, b - 1, turn))
            graph.add(gtsam.BetweenFactorPoint3(b - 1, b, zero, walk))
    found = gtsam.GaussNewtonOptimizer(graph, guess).optimize()
    marginals, keys = gtsam.Marginals(graph, found), [symbols.X(k) for k in range(len(times))]
    turns = [found.atRot3(key).toQuaternion() for key in keys]
    q = np.array([[one.w(), one.x(), one.y(), one.z()] for one in turns])
    return origin.shifted(times), q, [marginals.marginalCovariance(key) for key in keys]


def megabytes(flight):
    """The peak of a process that loads the telemetry and runs the chain, without the simulator."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flight.pickle")
        path.write_bytes(pickle.dumps((flight.spacecraft, flight.telemetry)))
        return peak_megabytes(
            "import pickle\nfrom goceframes import AttitudeChain\n"
            f"spacecraft, telemetry = pickle.load(open({str(path)!r}, 'rb'))\n"
            "AttitudeChain(spacecraft=spacecraft).run(telemetry)"
        )


def microradians(first, second):
    angles = 1e6 * between(first, second)
    return np.sqrt(np.mean(angles**2)), abs(angles).max()


heading("Attitude from trackers and gyros")
duration = sys.argv[1] if sys.argv[1:] else "1 day"
seconds = scalar(duration, "s", "the duration")
whole, quarter = routine(seconds), routine(seconds / 4)
ours, unit = ratio(lambda: run(whole), spline_fit, 3)
growth = ours / best(lambda: run(quarter), 3)

faults = [
    Fault("gyro_bias", quantity(0.3 * seconds, "s"), sensor=0),
    Fault("turn", quantity(0.8 * seconds, "s"), sensor=1),
]
spoiled = routine(seconds, faults)
faulty = best(lambda: run(spoiled), 2)

slow = SpacecraftSimulator(
    duration="10000 s",
    star_trackers=[SimulatedTracker(rate="1 Hz")] * 2,
    gyro=SimulatedGyro(rate="2 Hz"),
    slews=11,
).run()
told = slow.true_spacecraft, slow.telemetry, slow.start
near, peer = ratio(lambda: run(slow), lambda: with_gtsam(*told), 3)

# Both get the true noise levels, and filterpy gets the alignments that the chain finds.
short = fly(SHORT, slews=4)
product = AttitudeChain(spacecraft=short.true_spacecraft).run(short.telemetry)
attitude = product.attitude[product.attitude.valid]
given = product.alignment.spacecraft, short.telemetry, attitude.epochs
theirs = best(lambda: with_filterpy(*given), 2) * seconds / SHORT

table(
    (f"{duration} at 10 Hz", "measured", "limit for a day"),
    [
        ("the chain, in spline fits", f"{ours / unit:.0f}", 200),
        ("with a step in a bias and one in a mounting", f"{faulty / unit:.0f}", 400),
        ("its peak memory, in MB", f"{megabytes(whole):.0f}", 1500),
        ("its cost over that of a quarter of the time", growth, 4.5),
        ("the chain over GTSAM, on 10,000 s with trackers at 1 Hz", near / peer, 1),
        (f"filterpy's smoother alone, in fits, scaled from {SHORT} s", f"{theirs / unit:.0f}", ""),
    ],
)
print(f"one spline fit: {unit:.3f} s; the chain: {ours:.1f} s; filterpy: {theirs:.0f} s")

reference, truth = with_filterpy(*given), short.attitude(attitude.epochs).values
tags, theirs, _ = with_gtsam(*told)
found = run(whole).attitude
found = found[found.valid]
table(
    ("difference per axis, in µrad", "RMS", "largest"),
    [
        (f"the chain from filterpy, {SHORT} s", *microradians(attitude.values, reference)),
        (f"the chain from the truth, {SHORT} s", *microradians(attitude.values, truth)),
        (f"filterpy from the truth, {SHORT} s", *microradians(reference, truth)),
        ("GTSAM from the truth, 10,000 s", *microradians(theirs, slow.attitude(tags).values)),
        (
            f"the chain from the truth, {duration}",
            *microradians(found.values, whole.attitude(found.epochs).values),
        ),
    ],
)
