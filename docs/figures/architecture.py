"""The floors of the package."""

import matplotlib.pyplot as plt
from matplotlib.patches import Rectangle

USE, SCIENCE, BASE = "#fbe8cf", "#dcecd9", "#d9e6f5"
FLOORS = [
    (BASE, {"numerics": "kernels on plain arrays, in SI units"}),
    (
        BASE,
        {"epochs  frames  frame_graph  rotation  series  units  errors": "the value types"},
    ),
    (
        SCIENCE,
        {
            "sensors": "instruments",
            "quality": "findings, detectors",
            "earth": "orbits, gravity",
            "signals": "filters, spectra",
        },
    ),
    (SCIENCE, {"processing": "protocols, steps, chains and their results"}),
    (SCIENCE, {"estimation": "calibration, comparison, GRACE's error models"}),
    (SCIENCE, {"missions": "constants, frames and chains of GOCE, GRACE, Gaia and Sentinel-2"}),
    (
        USE,
        {
            "io": "readers and writers",
            "plotting": "figures",
            "simulation": "flights with their truth",
        },
    ),
    (
        USE,
        {
            "campaign": "many days",
            "reports": "the verdict, the pages",
            "testing": "checks for your steps",
        },
    ),
    (USE, {"cli": "the commands, with no science"}),
]

figure, ax = plt.subplots(figsize=(7, 5.6), layout="constrained")
for floor, (colour, packages) in enumerate(FLOORS):
    width = 1 / len(packages)
    for place, (name, content) in enumerate(packages.items()):
        corner, middle = (place * width + 0.005, floor + 0.06), (place + 0.5) * width
        ax.add_patch(Rectangle(corner, width - 0.01, 0.88, facecolor=colour, edgecolor="0.45"))
        ax.text(middle, floor + 0.56, name, ha="center", family="monospace", weight="bold", size=10)
        ax.text(middle, floor + 0.2, content, ha="center", size=10)
ax.annotate("", (-0.025, 0.1), (-0.025, len(FLOORS) - 0.1), arrowprops={"arrowstyle": "-|>"})
ax.text(-0.05, len(FLOORS) / 2, "imports go down", rotation=90, ha="center", va="center", size=10)
ax.set(xlim=(-0.07, 1), ylim=(0, len(FLOORS)))
ax.set_axis_off()
