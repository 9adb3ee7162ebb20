# %% [markdown]
# # A new mission with four cameras
#
# A mission is its frames and its mountings. The resampler and the combiner are GOCE's.

# %%
import matplotlib.pyplot as plt
import numpy as np

from goceframes import (
    Epochs,
    Frame,
    QuaternionSeries,
    Rotation,
    StarTracker,
    VectorSeries,
    quantity,
)
from goceframes.frames import IRF
from goceframes.plotting import plot_instrument, plot_series
from goceframes.processing import CameraChain
from goceframes.sensors import TrackerReadings


class Body(Frame): ...


class Fore(Frame): ...


class Aft(Frame): ...


class Port(Frame): ...


class Starboard(Frame): ...


turns = {Fore: [0, 130, 0], Aft: [0, -130, 0], Port: [130, 0, 0], Starboard: [-130, 0, 0]}
cameras = [
    StarTracker(
        Rotation.from_rotvec(quantity(turn, "deg"), source=Body, target=frame).inv(),
        boresight_ratio=7,
    )
    for frame, turn in turns.items()
]

# %% A sensor works both ways: here it predicts what each camera reads
rng = np.random.default_rng(0)
epochs = Epochs.parse("2031-01-01T00:00:00.25", scale="gps") + quantity(
    np.arange(0, 3000, 0.5), "s"
)
pitch = quantity(np.outer(epochs.elapsed, [0, 1.1e-3, 0]), "rad")
truth = QuaternionSeries.from_rotvec(epochs, pitch, source=IRF, target=Body)
readings = []
for number, camera in enumerate(cameras):
    noise = VectorSeries(
        epochs, rng.normal(0, [10, 10, 70], (len(epochs), 3)), frame=camera.frame, unit="urad"
    )
    blinded = (epochs.elapsed > 750 * number) & (number > 0)  # one after the other
    readings.append(TrackerReadings(camera.measure(truth, error=noise), bright_object=blinded))

# %% Combine, and compare the errors with those that the combiner predicts. Its cofactor matrix
# is the covariance of the attitude, divided by the square of a camera's noise level `sigma0`.
combined = CameraChain[Body](star_trackers=cameras).run(readings)
error = combined.attitude.error_from(truth.interpolate(combined.epochs))
for row in (100, 1000, 2000, 2500):
    used = combined.trackers_used[row]
    same = (combined.trackers_used == used).all(axis=1)
    promised = combined.sigma0.m_as("urad") * np.sqrt(np.diag(combined.cofactor(used)))
    found = error[same].quantity.m_as("urad").std(axis=0)
    print(f"{used.sum()} cameras: promised {promised.round(1)}, found {found.round(1)} µrad")

plot_instrument(cameras)
plot_series(error, name="attitude error", unit="urad")
plt.show()
