"""OGA1 against filterpy on the same model, and the GOCE smoother in spline fits."""

import attrs
import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from measure import best, heading, ratio, spline_fit

from goceframes.missions import gaia, goce
from goceframes.numerics.quaternions import between
from goceframes.processing import KalmanSmoother
from goceframes.simulation import GaiaSimulator, GoceSimulator


def omega(w):
    return np.array(
        [
            [0, w[2], -w[1], w[0]],
            [-w[2], 0, w[0], w[1]],
            [w[1], -w[0], 0, w[2]],
            [-w[0], -w[1], -w[2], 0],
        ]
    )


def xi(q):
    return np.array(
        [[q[3], -q[2], q[1]], [q[2], q[3], -q[0]], [-q[1], q[0], q[3]], [-q[0], -q[1], -q[2]]]
    )


def in_body(q, star):
    x, y, z, w = q.tolist()
    matrix = [
        [x * x - y * y - z * z + w * w, 2 * (x * y + z * w), 2 * (x * z - y * w)],
        [2 * (x * y - z * w), -x * x + y * y - z * z + w * w, 2 * (y * z + x * w)],
        [2 * (x * z + y * w), 2 * (y * z - x * w), -x * x - y * y + z * z + w * w],
    ]
    return (np.array(matrix) @ star).tolist()


def field_angles(state, star, centre):
    x, y, z = in_body(state[:4], star)
    return np.array([np.arctan2(y, x) - centre, np.arcsin(z)])


def sensitivity(state, star, centre):
    x, y, z = in_body(state[:4], star)
    flat, h = x * x + y * y, np.zeros((2, 7))
    h[:, :4] = np.array([[x * z / flat, y * z / flat, -1], [-y / flat**0.5, x / flat**0.5, 0]]) @ (
        2 * xi(state).T
    )
    return h


class Oga1(ExtendedKalmanFilter):
    """Scalar last. With unit inertia the rate is constant, which spares filterpy some work."""

    def advance(self, step):
        half, q = omega(self.x[4:].tolist()) / 2, self.x[:4]
        self.F = np.eye(7)
        self.F[:4, :4] += half * step
        self.F[:4, 4:] = xi(q.tolist()) * (step / 2)
        self.Q = np.eye(7) * (1e-16 * step)
        k1 = half @ q
        k2 = half @ (q + step / 2 * k1)
        k3 = half @ (q + step / 2 * k2)
        q = q + step / 6 * (k1 + 2 * (k2 + k3) + half @ (q + step * k3))
        self.x[:4] = q / np.sqrt(q @ q)
        self.predict()

    def predict_x(self, u=0):
        pass


def with_filterpy(flight):
    transits, ekf = flight.transits, Oga1(7, 2)
    first = transits.epochs[0]
    ekf.x = np.append(flight.raw.interpolate(first).as_quaternion(order="xyzw"), [0, 0, 2.907e-4])
    ekf.P = np.diag(np.repeat([3.4e-5, 3.4e-6], [4, 3]) ** 2)
    a, d = transits.directions.m.T
    stars = np.column_stack([np.cos(d) * np.cos(a), np.cos(d) * np.sin(a), np.sin(d)])
    centres, q = (1.5 - transits.field_of_view) * gaia.BASIC_ANGLE.m_as("rad"), []
    steps = np.diff(transits.epochs.elapsed, prepend=0)
    for step, z, sigma, *where in zip(
        steps, transits.field_angles.m, transits.sigmas.m, stars, centres, strict=True
    ):
        ekf.advance(step)
        ekf.update(z, sensitivity, field_angles, np.diag(sigma**2), tuple(where), tuple(where))
        q.append(ekf.x[[3, 0, 1, 2]] / np.sqrt(ekf.x[:4] @ ekf.x[:4]))
    return np.array(q)


heading("Kalman filters")
scan = GaiaSimulator(duration="1 day").run()
theirs, ours = ratio(
    lambda: with_filterpy(scan), lambda: gaia.oga1().filter(scan.transits, scan.raw), 3
)
apart = between(with_filterpy(scan), gaia.oga1().filter(scan.transits, scan.raw).attitude.values)
print(f"a day of Gaia: {ours:.2f} s, {theirs / ours:.1f} times as fast as filterpy")
print(f"the two differ by a median of {np.degrees(np.median(abs(apart))) * 3.6e6:.2g} mas")

flight, smoother = GoceSimulator().run(), KalmanSmoother()
done = goce.chain().stages(flight.measurements, flight.calibration)
spin = goce.GRADIOMETER.angular_acceleration(done.accelerations)
alone, unit = ratio(lambda: smoother.fuse(done.irf_to_grf, spin), spline_fit)
chain = attrs.evolve(goce.chain(), rates=smoother, attitude=smoother)
whole = best(lambda: chain.run(flight.measurements, flight.calibration))
print(f"the GOCE smoother: {alone / unit:.1f} spline fits a day")
print(f"the chain with it for proxy, rates and attitude: {whole / unit:.1f}")
