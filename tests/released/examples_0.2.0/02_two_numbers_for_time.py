# %% [markdown]
# # Why time needs two numbers
#
# Near GPS second 10⁹, neighbouring floats are 119 ns apart.

# %%
import numpy as np

from goceframes import Epochs, QuaternionSeries, quantity
from goceframes.frames import GRF, IRF

texts = ["1000000000.000000001", "1000000000"]
late, early = Epochs.parse(texts)
print("as floats:", float(texts[0]) - float(texts[1]), "s")
print("as Epochs:", (late - early).to("ns"))

# %% [markdown]
# ## What that does to a gradient
# GOCE pitches once per orbit. A jitter in the time tags becomes a jitter in the rate ω,
# and the gradients contain ω².

# %%
rate = 1.17e-3
exact = early.shifted(np.arange(1000) * 0.9999996)
rounded = Epochs([0]).shifted(exact.seconds + exact.fraction)
pitch = quantity(np.outer(rate * exact.elapsed, [0, 1, 0]), "rad")
for name, epochs in {"two numbers": exact, "one float": rounded}.items():
    found = QuaternionSeries.from_rotvec(epochs, pitch, source=IRF, target=GRF).angular_rate()
    error = quantity(np.abs(found.values[:, 1] ** 2 - rate**2).max(), "s^-2")
    print(f"{name}: ω² is off by up to {error.m_as('mE'):.4f} mE")

# %% [markdown]
# ## An instant, and its four names
# GPS time has no leap seconds, so it is the scale inside. A date always needs its scale.

# %%
around = Epochs([1025136014, 1025136015, 1025136016])
for scale in ("gps", "utc", "tai", "tt"):
    print(f"{scale:4}", *(text[:23] for text in around.iso(scale)))
