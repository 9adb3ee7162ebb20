"""The experiment of Visser (2008), and the scale factors that he prints for it.

The tests run a part of his day, and benchmarks/visser.py runs all of it.
"""

import attrs
import numpy as np
from scipy.signal import detrend

from goceframes import Epochs, Rotation, StarTracker, io, quantity
from goceframes.earth import ZonalField
from goceframes.estimation import ScaleFactorEstimator
from goceframes.frames import CRF, SRF1
from goceframes.missions import goce
from goceframes.sensors import Accelerations
from goceframes.signals.noise import AutoregressiveNoise, HarmonicNoise, NoiseModel
from goceframes.simulation import GoceSimulator, Turn


def _printed(text):
    """Three lines, for x, y and z, as an array of (accelerometer, axis)."""
    return np.array(text.split(), float).reshape(3, 6).T


_ANY_MODEL = _printed("""1.004 0.993 1.019 1.002 0.993 1.013
                         0.990 0.989 0.989 0.989 0.989 0.991
                         1.007 1.007 1.007 1.006 1.005 1.005""")
TABLE_2 = {
    "central term": _printed("""0.949 0.991 1.020 0.942 0.999 1.016
                                0.991 0.990 0.990 0.990 0.991 0.992
                                1.001 1.008 0.999 1.013 1.006 1.014"""),
    "degree 20": _ANY_MODEL,
    "true field": _ANY_MODEL,
    "JGM3": _ANY_MODEL,
}
"""By gravity model, with the tracker's attitude and a window of 100 s."""

TABLE_3 = {
    "10 s": _printed("""1.001 0.942 1.005 1.001 0.942 1.003
                        0.927 0.924 0.924 0.921 0.924 0.925
                        1.025 1.029 1.029 1.031 1.034 1.027"""),
    "25 s": _printed("""1.001 0.999 0.999 1.001 1.000 1.004
                        0.992 0.992 0.992 0.992 0.992 0.993
                        1.000 1.001 1.000 1.000 1.000 1.000"""),
    "100 s": _printed("""1.005 0.993 1.018 1.004 0.994 1.015
                         0.983 0.982 0.982 0.981 0.982 0.983
                         1.010 1.012 1.011 1.012 1.009 1.010"""),
}
"""By window, with the gradiometer's attitude and the true field."""

FORMAL_ERRORS = np.array([[0.011, 0.0079, 0.0041], [0.038, 0.0084, 0.0070]])
"""The least and the largest of his, along x, y and z (Sect. 4.2)."""

TRACKER = StarTracker(
    Rotation.from_rotvec(quantity([60, 0, 0], "deg"), source=SRF1, target=CRF), boresight_ratio=5
)
"""One tracker, turned by 60° about x, with 50″ about the boresight for 10″ across (Sect. 3.1)."""

CHAIN = attrs.evolve(goce.chain(), star_trackers=(TRACKER,))


def models(shared):
    """The fields of `TABLE_2`. EGM2008 to degree 120 stands for his EGM96 to degree 360."""
    true = io.read_gravity(shared / "data/gravity/EGM2008_120.gfc")
    return {
        "central term": ZonalField(()),
        "degree 20": true.truncated(20),
        "true field": true,
        "JGM3": io.read_gravity(shared / "data/gravity/JGM3.gfc"),
    }


def simulate(gravity, duration="1 day", *, tracker_noise="10 arcsec", **settings):
    """His measurements: one tracker that always sees, no outliers, and scale factors of one.

    He gives no figures for the motion, the drag or the accelerometers' other errors, so those are
    our simulator's.
    """
    start, sigma = Epochs.parse("2008-04-11T00:00:00", scale="gps"), quantity(tracker_noise)
    noise = NoiseModel(
        HarmonicNoise(frequencies=quantity([0], "Hz"), amplitudes=[0], unit="rad", origin=start),
        AutoregressiveNoise(innovation=sigma.m_as("rad"), unit="rad", step="0.5 s"),
    )
    flight = GoceSimulator(
        start=start,
        duration=duration,
        gravity=gravity,
        star_trackers=(TRACKER,),
        tracker_noise=noise,
        blinding=False,
        **settings,
    ).run()
    true = np.array([np.diag(one.matrix) for one in flight.gradiometer.accelerometers])
    return scaled(flight.measurements, 1 / true)


def scaled(measurements, factors):
    """The `measurements` with the readings times `factors` (6 x 3), and their outliers bridged."""
    read = measurements.accelerations
    read = Accelerations.from_individual(read.epochs, read.individual * factors)
    return attrs.evolve(measurements, accelerations=CHAIN.remove_outliers(read)[0])


def estimate(measurements, gravity, **settings):
    """The estimate by his method: plain means over the window, and biases that drift."""
    estimator = ScaleFactorEstimator(**{"gravity": gravity, "averaging": "box"} | settings)
    return estimator.estimate(measurements, CHAIN)


def scales(measurements, gravity, **settings):
    return estimate(measurements, gravity, **settings).value("scale").magnitude


def formal_errors(measurements):
    """The errors that his weight of 15 nm/s² gives the scale factors: large if the signal is weak.

    There is one equation in 100 s for each accelerometer against the first. We infer that from his
    errors of bias and drift, 1 nm/s² and 2e-5 nm/s³, which 864 equations of this weight give.
    """
    read = measurements.accelerations.individual.magnitude
    means = read[: len(read) // 100 * 100].reshape(-1, 100, 6, 3).mean(axis=1)
    means, pairs = detrend(means, axis=0), np.eye(6)[1:] - np.eye(6)[0]
    normal = np.einsum("nik,njk->kij", means, means) * (pairs.T @ pairs)
    return 1.5e-8 * np.sqrt(np.einsum("kii->ik", np.linalg.inv(normal)))


def turns(hours):
    """Turns of 1° in 15 minutes, to and fro about each axis in turn, to strengthen the signal."""
    return [
        Turn(f"{900 * n} s", "900 s", axis="xyz"[n % 3], size=f"{(-1) ** n} deg")
        for n in range(4 * hours)
    ]
