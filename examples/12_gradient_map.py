# %% [markdown]
# # From measurements to a map
#
# A simulated GOCE flies over masses that the gravity model lacks: an excess under Java's
# volcanic arc, and a deficit under the trench south of it. We process the measurements, rotate the
# gradients to north, west and up, and map what the model does not explain.
# This lesson needs the `maps` extra.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from goceframes import Epochs, io
from goceframes.earth import Region, ZonalField, grid_passes
from goceframes.frames import ITRF, LNOF
from goceframes.missions import goce
from goceframes.plotting import Projection, plot_passes
from goceframes.processing import rotate_gradients
from goceframes.signals import HighPass
from goceframes.simulation import GoceSimulator
from goceframes.simulation.orbits import MeanOrbit

region = Region(west=101, east=121, south=-16, north=0)
model = ZonalField()  # for flight data: io.read_gravity("model.gfc")

# %% The true field. Anything with a `gradient` method is a gravity model.
arc = np.array([[105.5, -6.0], [108.3, -7.1], [111.2, -7.7], [114.1, -8.1], [117.0, -8.4]])
sites = np.concatenate([arc, arc - [0.4, 3]])  # degrees east and north
masses = np.repeat([4e16, -4e16], len(arc))  # kg


class WithBuriedMasses:
    def gradient(self, position):
        known = model.gradient(position)
        values = known.values.copy()
        for (east, north), mass in zip(np.radians(sites), masses, strict=True):
            flat = np.cos(north) * np.array([np.cos(east), np.sin(east)])
            d = position.values - 6340e3 * np.append(flat, (1 - 0.0067) * np.sin(north))
            r = np.linalg.norm(d, axis=1)[:, None, None]
            values += 6.674e-11 * mass * (3 * d[:, :, None] * d[:, None] / r**2 - np.eye(3)) / r**3
        return known.with_values(values)


# %% The tracks need 24 days to cover the ground. To be quick, we fly only the passes of the region.
epochs = Epochs.parse("2010-01-01", scale="gps").shifted(np.arange(0, 24 * 86400, 30))
orbit = MeanOrbit(altitude=262.5e3, inclination=np.radians(96.7)).orbit(epochs)
x, y, z = orbit.in_frame(ITRF).position.values.T
east, north = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
crossing = np.diff(north > -8, append=False) & (abs(east - 111) < 11.5)
rows = [row for row in np.flatnonzero(crossing) if 80 < row < len(epochs) - 60]

# %% Each pass is simulated, processed, rotated to north, west and up (LNOF), and put on a grid.
# The high-pass removes the accelerometers' biases. One of low order suits such short flights.
# It takes the longest waves of the signal too, which leaves the pale bands north and south.
high_pass, chain, parts = HighPass("3 mHz", order=2), goce.chain(), []
for row in rows:
    near = orbit.during(epochs[row - 80], epochs[row + 60])
    flight = GoceSimulator(
        start=epochs[row - 70], duration="1 h", orbit=near, gravity=WithBuriedMasses()
    ).run()
    product = chain.run(flight.measurements, flight.calibration)
    rotated = rotate_gradients(product, near, model, to=LNOF, high_pass=high_pass)
    vzz, name = rotated.residual.component("zz"), "Vzz in LNOF minus the model"
    parts.append(grid_passes(vzz, near, quality=rotated.quality, region=region, name=name))
grids = sum(parts[1:], parts[0])
print(len(parts), "passes:", grids)

# %% The two directions are independent measurements, so their difference checks the map.
# It holds the noise, and the effect of crossing a cell at different places and heights.
difference = (grids.ascending.mean - grids.descending.mean) * 1e12
print(f"largest cell: {np.nanmax(abs(grids.both.mean)) * 1e12:.0f} mE")
print(f"ascending minus descending: {np.sqrt(np.nanmean(difference**2)):.0f} mE RMS")

# %% The figure, with the masses marked. Cells without an unflagged sample stay grey.
figure = plot_passes(grids, limit="200 mE")
places = np.array(Projection(region).locate(*sites.T))
for axes in figure.axes[:2]:
    for chosen, marker, label in (
        (masses > 0, "^", "mass excess"),
        (masses < 0, "v", "mass deficit"),
    ):
        axes.plot(*places[:, chosen], marker, ms=4, mfc="w", mec="k", mew=0.6, label=label)
entries = figure.axes[0].get_legend_handles_labels()
figure.legend(*entries, loc="lower left", fontsize="small", frameon=False)

figure.suptitle("A simulated flight over buried masses")

# %% Save the figure for the paper, and the grid for GMT or QGIS. In a shell, the like is
# `goceframes map products/ --orbit orbits/ --gravity model.gfc --region 101/121/-16/0 -o map.pdf`
with tempfile.TemporaryDirectory() as folder, plt.rc_context({"pdf.fonttype": 42}):
    figure.savefig(Path(folder, "java.pdf"), dpi=300)
    io.write_grid(Path(folder, "java.nc"), grids)
    print(io.read(Path(folder, "java.nc")))
plt.show()
