# %% [markdown]
# # GRACE: from star camera errors to water height
#
# GRACE measures the range between two satellites. An error in their attitude becomes an error in
# that range, and so in the gravity field. This lesson follows it all the way.

# %%
import matplotlib.pyplot as plt

from goceframes import estimation as est
from goceframes import plotting
from goceframes.missions import grace
from goceframes.simulation import ErrorBudget, GraceSimulator

# %% [markdown]
# ## Each camera's error
#
# A star camera is weakest about its boresight, its z axis. The other camera sees that same turn
# well, so their difference shows the error.

# %%
flight = GraceSimulator(duration="1 day").run()
cameras = grace.cameras(flight.mountings)
views = [
    camera.correct(readings) for camera, readings in zip(cameras, flight.readings[0], strict=True)
]
errors = est.CameraErrors.between(*views)
plotting.plot_orbit_errors(
    errors.primary, flight.satellites[0].orbit, name="error about z of Camera1", unit="urad"
)

# %% [markdown]
# ## A model of the error
#
# One part repeats with the orbit, and so has lines at multiples of the orbit's frequency. The rest
# is random.

# %%
model = est.CameraErrorModel.fit(errors)
print(model.primary.harmonic, model.primary.stochastic, sep="\n")

# %% [markdown]
# ## Into the range
#
# The budget draws errors of that kind, and combines the cameras. It does so with both cameras
# always in use (`nominal`), with one blind at times (`gaps`), and with one alone.

# %%
budget = ErrorBudget.from_preset("A-2006-05", duration="2 day").run()
for name, scenario in budget.scenarios.items():
    attitude, distance = scenario.attitude_sigma.to("urad"), scenario.range_sigma.to("um")
    print(f"{name:11} {attitude:.0f~P} in roll, pitch, yaw; {distance:.2f~P} in range")
plotting.plot_spectrum(budget.scenarios["gaps"].acceleration_error, name="line-of-sight error")

# %% [markdown]
# ## Into the gravity field
#
# Two days of data resolve spherical harmonics up to degree 12. The map shows the field's error,
# smoothed by a Gaussian, as the height of water that would have the same attraction.

# %%
fields = {name: budget.gravity_error(name, degree=12) for name in ("nominal", "gaps")}
plotting.plot_degree_amplitudes(fields)
plotting.plot_water_height(est.gaussian_filter(fields["gaps"]))
plt.show()
