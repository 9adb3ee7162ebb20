"""Visser's Tables 2 and 3 beside ours on a simulated day, and trials of why they differ.

It reads the gravity models in ../shared, and measures no time.
"""

import sys
from pathlib import Path

import numpy as np
from measure import heading, table

from goceframes.earth import ZonalField

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests" / "estimation"))
import visser_experiment as visser  # noqa: E402


def spans(values, digits=3):
    """For x, y and z, the least and the largest of the values, and how many are undetermined."""
    return [
        f"{np.nanmin(axis):.{digits}f} to {np.nanmax(axis):.{digits}f}"
        + (f", {missing} undetermined" if (missing := np.isnan(axis).sum()) else "")
        for axis in np.reshape(values, (-1, 3)).T
    ]


def compare(title, his, ours):
    rows = [[case, *spans(his[case]), *spans(ours[case])] for case in his]
    table([title, *(f"{whose} {axis}" for whose in ("his", "our") for axis in "xyz")], rows)


models = visser.models(ROOT.parent / "shared")
true, low, central = (models[name] for name in ("true field", "degree 20", "central term"))
day = visser.simulate(true)

heading("Visser's scale factors")
by_model = {name: visser.scales(day, model) for name, model in models.items()}
compare("Table 2", visser.TABLE_2, by_model)
by_window = {w: visser.scales(day, true, window=w, attitude="gradiometer") for w in visser.TABLE_3}
compare("Table 3", visser.TABLE_3, by_window)

by_model["J2"] = visser.scales(day, ZonalField(ZonalField().zonals[:1]))
turning = visser.simulate(low, events=visser.turns(24))
with_turns = visser.scales(turning, low)
reference = by_model.pop("true field")
changes = {name: found - reference for name, found in by_model.items()}
changes["central term, with turns"] = visser.scales(turning, central) - with_turns
table(
    ["Change by the model", *"xyz"], [[name, *spans(np.abs(x), 4)] for name, x in changes.items()]
)

trials = {
    "his formal errors": visser.FORMAL_ERRORS,
    "ours, by his weight": visser.formal_errors(day),
    "the same, with turns": visser.formal_errors(turning),
    "Table 2, with turns": with_turns,
    "Table 2, with turns, kernel": visser.scales(turning, low, averaging="kernel"),
    "Table 2, tracker 100 times as good": visser.scales(
        visser.simulate(low, tracker_noise="0.1 arcsec"), low
    ),
    "Table 2, seeds 1 to 5": [
        visser.scales(visser.simulate(low, seed=seed), low) for seed in range(1, 6)
    ],
}
for window in visser.TABLE_3:
    settings = {"window": window, "attitude": "gradiometer", "averaging": "kernel"}
    trials[f"Table 3, {window}, kernel"] = visser.scales(day, low, **settings)
    trials[f"{window}, kernel, true factors 1.05"] = visser.scales(
        visser.scaled(day, 1.05), low, **settings
    )
table(["Trial", *"xyz"], [[name, *spans(x)] for name, x in trials.items()])
