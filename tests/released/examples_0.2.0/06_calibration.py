# %% [markdown]
# # Calibration from the data
#
# An accelerometer's scale factor is its reading over the true acceleration. GOCE's six
# accelerometers feel the same drag, so comparing them gives all 18 factors, once gravity gradients
# and rotation are allowed for (Visser, 2008). `show` prints the largest error among the six factors
# along x, y and z. A factor is undetermined where the data cannot fix it.

# %%
import numpy as np

from goceframes import CalibrationSet
from goceframes import estimation as est
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator

flight = GoceSimulator().run()
measured, chain = flight.measurements, goce.chain()
true_scales = np.array([np.diag(one.matrix) for one in flight.gradiometer.accelerometers])


def show(label, **settings):
    found = est.ScaleFactorEstimator(**settings).estimate(measured, chain)
    errors = np.abs(found.value("scale").magnitude - true_scales).max(axis=0)
    print(f"{label:40}", *(f"{'undetermined' if np.isnan(e) else f'{e:.4f}':>13}" for e in errors))


# %% [markdown]
# ## Drifts and averaging
#
# The biases drift, so the fit needs a drift for each. The rotation comes from a parabola through
# 100 s of the trackers' attitude, which smooths it. The readings must be averaged to match, best
# with the parabola's own weights: its kernel.

# %%
show("no drifts, no averaging", drifts=False, averaging="none")
show("drifts, no averaging", averaging="none")
show("no drifts, plain mean", drifts=False, averaging="box")
show("drifts, plain mean", averaging="box")
show("drifts, the fit's kernel (the default)")
show("the same over 25 s", window="25 s")

# %% [markdown]
# ## The gravity model
#
# The central term treats the Earth as a sphere, which spoils x and z. Degree 2 adds the Earth's
# flattening. Higher degrees change little.

# %%
show("central term", gravity=est.ZonalField(()))
show("to degree 2", gravity=est.ZonalField(est.ZonalField().zonals[:1]))
show("to degree 4")

# %% [markdown]
# ## The science stage
#
# A first calibration comes from shaking the satellite. The science stage refines it from ordinary
# flight data. The true gradients have no trace, so the measured trace is all error, and shows the
# gain without any truth. Its level between 5 and 100 mHz is printed.

# %%
shaking = CalibrationSet(flight.calibration.shaking)
stage = est.ScienceStageEstimator().estimate(measured, shaking, chain)
print(len(stage.undetermined), "of", len(stage.names), "parameters are undetermined")
for name, calibration in {
    "shaking": shaking,
    "estimated": stage.calibration,
    "true": flight.calibration,
}.items():
    trace = chain.run(measured, calibration).gravity_gradient.trace()
    level = est.amplitude_spectrum(trace).level(goce.MEASUREMENT_BAND)
    print(f"{name:10} {level.m_as('mE/Hz^0.5'):.1f} mE/√Hz")

# %% [markdown]
# ## Bias and drift
#
# The common mode is the mean of two opposite accelerometers, here 1 and 4. `HaarTrend` finds its
# bias and drift from the means of the two halves of the data. `LeastSquaresTrend` fits a line.

# %%
for estimator in (est.HaarTrend(period="5382 s"), est.LeastSquaresTrend()):
    print(estimator.estimate(measured.accelerations.common("14")))
