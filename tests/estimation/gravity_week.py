"""Gradients with known errors along an orbit, made without the simulator's sensors or a chain."""

import numpy as np

from goceframes import Epochs, QuaternionSeries
from goceframes.earth import gradient_along
from goceframes.frames import GRF, IRF
from goceframes.processing import MeasuredGradients
from goceframes.series import FlagSeries
from goceframes.simulation.orbits import MeanOrbit, pointing

ORBIT = MeanOrbit(altitude=260e3, inclination=np.radians(96.7))
START = Epochs.parse("2010-01-01T00:00:00", scale="gps")
OFFSETS = 1e-9 * np.array([[550, -1834, -35], [-1834, -1316, -28850], [-35, -28850, -225]])


def orbit(days):
    return ORBIT.orbit(START.shifted(np.arange(-100, days * 86400 + 100, 20)))


def day(number, field, step=5, level=10e-12):
    """White noise of `level` in s⁻²/√Hz that rises as 1/f under 5 mHz, offsets, and two lines."""
    rng, t = np.random.default_rng(number), np.arange(0, 86400, step)
    epochs = START.shifted(t + number * 86400)
    path = ORBIT.orbit(epochs)
    q = pointing(path.velocity.values, path.position.values)
    attitude = QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=GRF)
    true = gradient_along(field, path, attitude)
    white = level / np.sqrt(2 * step) * rng.normal(size=(2, len(t), 3, 3))
    noise = white[0] + 2 * np.pi * 5e-3 * step * np.cumsum(white[1], axis=0)
    lines = sum(np.sin(k * ORBIT.motion * t + rng.uniform(0, 7)) * 1e-9 / k**2 for k in (1, 7))
    measured = true.with_values(true.values + noise + OFFSETS + lines[:, None, None])
    quality = FlagSeries(epochs, np.zeros(len(t)), bits={"outlier": 2})
    return MeasuredGradients(gravity_gradient=measured, attitude=attitude, quality=quality)


def errors(model, true, from_order=5):
    """By degree: the error over the signal, and over the formal error."""

    def sizes(c, s):
        return np.linalg.norm(np.hstack([c[:, from_order:], s[:, from_order:]]), axis=1)

    lowest = max(from_order, 2)
    wrong = sizes(model.c - true.c, model.s - true.s)[lowest:]
    others = sizes(true.c, true.s), sizes(model.c_error, model.s_error)
    return [np.append(np.zeros(lowest), wrong / one[lowest:]) for one in others]
