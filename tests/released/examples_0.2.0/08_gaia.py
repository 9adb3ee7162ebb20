# %% [markdown]
# # Gaia: from arcseconds to milliarcseconds
#
# As Gaia spins, catalogued stars cross its two fields of view. Each such transit gives two angles.
# A Kalman filter uses them to improve the raw attitude that was computed on board.

# %%
import matplotlib.pyplot as plt
import numpy as np

from goceframes.missions import gaia
from goceframes.plotting import plot_series
from goceframes.simulation import GaiaSimulator

flight = GaiaSimulator(unmatched=0.03, false_matches=0.02, seed=4).run()
print(flight.transits)

# %% [markdown]
# ## Filter and smoother
#
# `gaia.oga1()` is the filter of Gaia's first on-ground attitude (OGA1), with its published
# settings. `tuned` fits its process noise to the data. `smooth` adds a backward pass, so that each
# epoch also gains from the later stars.

# %%
note = gaia.oga1()
tuned = note.tuned(flight.transits, flight.raw)
results = {
    "filter": note.filter(flight.transits, flight.raw),
    "smoother": tuned.smooth(flight.transits, flight.raw),
}
for name, result in results.items():
    error = result.attitude.error_from(flight.truth)[60:]
    spread = np.sqrt(np.mean(error.quantity.m_as("mas") ** 2, axis=0))
    print(f"{name:9} {spread.round(1)} mas; {result.counts}")
    plot_series(error, name=f"error of the {name}", unit="mas", max_gap="30 s")

# %% As a B-spline, the attitude is known between the transits too
spline = results["smoother"].spline(knot_interval="30 s")
print(spline, spline.angular_rate(flight.raw.epochs[50]).quantity.to("arcsec/s"), sep="\n")
plt.show()
