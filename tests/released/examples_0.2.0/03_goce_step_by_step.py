# %% [markdown]
# # The GOCE chain, step by step
#
# The chain turns the readings of six accelerometers and three star trackers into gravity gradients.
# `chain.run` does all of this lesson in one call, and `chain.stages` keeps each result. IRF is the
# inertial frame, CRF the frame common to the trackers, and GRF the gradiometer's.

# %%
import matplotlib.pyplot as plt

from goceframes import Rotation, plotting
from goceframes.frames import CRF, GRF
from goceframes.missions import goce
from goceframes.processing import ComplementaryRates
from goceframes.simulation import GoceSimulator

flight = GoceSimulator(duration="12 h", seed=1, outages=[("5 h", "40 s")]).run()
measured, calibration, chain = flight.measurements, flight.calibration, goce.chain()
gradiometer = measured.gradiometer
print(chain)

# %% [markdown]
# ## Calibration and outliers
#
# The first stage of the calibration was measured by shaking the satellite. Spikes in the calibrated
# readings are then replaced.

# %%
cleaned, outliers = chain.remove_outliers(calibration.apply_shaking(measured.accelerations))
print(outliers.sum(), "epochs were replaced")

# %% [markdown]
# ## One attitude from three trackers
#
# Each tracker is resampled to the gradiometer's epochs. Those that see stars are then combined.

# %%
irf_to_crf = chain.combine(chain.resample(measured.star_trackers, measured.epochs))
print(irf_to_crf)
plotting.plot_availability(irf_to_crf.epochs, irf_to_crf.trackers_used)

# %% [markdown]
# ## The second calibration stage
#
# It corrects for angular accelerations, so it needs a first estimate of them. For that estimate
# alone, the small angle between CRF and GRF is ignored.

# %%
unaligned = irf_to_crf.then(Rotation.identity(source=CRF, target=GRF))
proxy = chain.reconstruct_rates(unaligned, gradiometer.angular_acceleration(cleaned))
accelerations = calibration.apply_science(cleaned, proxy.acceleration)

# %% [markdown]
# ## Angular rates
#
# The trackers give the better rate at low frequencies, and the gradiometer at high ones. Two
# filters that add up to one join them.

# %%
irf_to_grf = irf_to_crf.then(calibration.misalignment(measured.epochs))
angular_acceleration = gradiometer.angular_acceleration(accelerations)
rates = chain.reconstruct_rates(irf_to_grf, angular_acceleration)
assert isinstance(chain.rates, ComplementaryRates)  # the step that has filters to plot
plotting.plot_filter_response(chain.rates)

# %% [markdown]
# ## Attitude and gradients
#
# The rates smooth the trackers' attitude. They also give the centrifugal part of the accelerations;
# what remains without it is the gravity gradient.

# %%
attitude = chain.estimate_attitude(irf_to_grf, rates.rate, angular_acceleration).attitude
gradients = gradiometer.gravity_gradient(accelerations, rates.rate)
assert gradients == chain.run(measured, calibration).gravity_gradient

plotting.plot_series(attitude.error_from(flight.truth.attitude), name="attitude error", unit="urad")
error = gradients - flight.truth.gravity_gradient
plotting.plot_spectrum(error, name="gradient error", unit="mE", band=goce.MEASUREMENT_BAND)
assert measured.orbit is not None  # measurements may come without one
plotting.plot_map(gradients.component("zz"), measured.orbit, name="Vzz in GRF")
plt.show()
