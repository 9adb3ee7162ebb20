"""The quick-look gravity field: its accuracy through both chains, its cost, and its memory."""

import sys
import warnings
from pathlib import Path

import numpy as np
import scipy
from measure import best, heading, peak_megabytes, table

from goceframes.estimation import GravityEstimator
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator

HELPERS = str(Path(__file__).parents[1] / "tests" / "estimation")
sys.path.append(HELPERS)
import gravity_week  # noqa: E402
from download import rough_field  # noqa: E402

warnings.simplefilter("ignore")
heading("Gravity field")
true, rows = rough_field(30), []
week = GoceSimulator(duration="7 day", gravity=true, offsets=True).run()
for name, chain in (("note", goce.chain()), ("robust", goce.robust_chain())):
    product = chain.run(week.measurements, week.calibration)
    model = (
        GravityEstimator(30).estimate(product, week.measurements.orbit, true.truncated(20)).model
    )
    relative, over_formal = gravity_week.errors(model, true)
    rows.append((name, 100 * relative[21:].max(), over_formal[21:].min(), over_formal[21:].max()))
table(("degrees 21 to 30", "worst error [%]", "over formal, least", "most"), rows)
del week, product

# One day does not determine degree 60, so the check of the coverage is left out.
FIT = f"""
import sys, warnings
sys.path.append({HELPERS!r})
warnings.simplefilter("ignore")
import gravity_week
from download import rough_field
from goceframes.estimation import GravityEstimator
GravityEstimator._require_cover = lambda *_: None
field = rough_field(60)
def fit(days, count):
    GravityEstimator(60).estimate(days, gravity_week.orbit(count), field.truncated(20))
"""
exec(FIT, scope := {})
days = [gravity_week.day(number, scope["field"], 1) for number in range(10)]
one, ten = (best(lambda n=n: scope["fit"](days[:n], n), 1) for n in (1, 10))
block, normal = (
    np.random.default_rng(0).normal(size=(4320, 3717)),
    np.zeros((3717, 3717), order="F"),
)
syrk = best(lambda: scipy.linalg.blas.dsyrk(1.0, block.T, 1.0, normal, overwrite_c=1), 3) / 4320
whole, means = syrk * 4 * 86400, syrk * 4 * 86400 / 14
print(f"one day, all passes: {one:.0f} s, or {one / whole:.2f} times the syrk of its gradients")
print(f"and {one / means:.1f} times that of its means; ten days: {ten / one:.1f} times one")
for count in (1, 10):
    run = f"fit((gravity_week.day(n, field, 1) for n in range({count})), {count})"
    print(f"{count} days: {peak_megabytes(FIT + run):.0f} MB")
