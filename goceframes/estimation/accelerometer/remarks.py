"""What a user must know of an accelerometer's calibration, as findings."""

from collections.abc import Iterator

import numpy as np

from goceframes.epochs import Epochs
from goceframes.estimation.accelerometer.axis import Axis, significant
from goceframes.quality import Finding

_PLAUSIBLE = 0.2, 5.0
"""Scales beyond these are taken for a wrong unit. Swarm A's, at 0.4, is the furthest from one."""


def on_sampling(words: str) -> Finding:
    """The finding that the reference is not what it is taken for by default, but as in `words`."""
    text = f"the reference fits best as {words}, and is taken so"
    return Finding("reference_sampling", text, action="fitted", level="warning")


def on_axis(model: Axis, axis: str, epochs: Epochs, longest_lag: float) -> Iterator[Finding]:
    """The steps in the `model` of one `axis`, and what is in doubt."""
    for time, size in zip(model.steps.times, model.step_sizes[:, 0], strict=True):
        start = epochs[int(np.searchsorted(epochs.elapsed, time))]
        yield Finding(
            "bias_step", sensor=axis, start=start, size=size, unit="m/s^2", action="fitted"
        )
    if model.temperature is not None and model.lag.seconds > 0.99 * longest_lag > 0:
        text = f"the lag along {axis} seems longer than {longest_lag:g} s; allow a longer one"
        if significant(model.solved.thermal[0]):
            yield Finding("long_lag", text, sensor=axis, level="warning")
    if not model.scaled:
        text = (
            f"the readings along {axis} do not follow the reference clearly, so their scale is "
            "held at 1 and only the bias is fitted; if they should, check the reference's axes and "
            "time tags, or give a longer span, a temperature or a shorter bias step"
        )
        yield Finding("undetermined", text, sensor=axis, level="warning")
        return
    scale = model.solved.scale[0]
    if not _PLAUSIBLE[0] < scale < _PLAUSIBLE[1]:
        cause = "the sign or the axes" if scale < 0 else "the unit"
        text = f"the scale along {axis} is {scale:.3g}; check {cause} of readings and reference"
        yield Finding("implausible_scale", text, sensor=axis, size=scale, level="doubt")
