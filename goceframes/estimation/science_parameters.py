"""The 147 parameters of the science stage, and how each acts on the channels."""

from itertools import product
from typing import Any

import numpy as np

from goceframes.numerics.arrays import Floats
from goceframes.sensors import ScienceErrors
from goceframes.sensors.gradiometer import COUPLINGS
from goceframes.series.accelerations import PAIRS
from goceframes.units import quantity

COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
_CHANNELS = [mode + axis for mode in "dc" for axis in "xyz"]


def _table() -> tuple[list[tuple[str, str]], Floats]:
    names: list[tuple[str, str]] = []
    effects = np.zeros((147, 3, 6, 15))
    for pair, row, column in product(range(3), range(6), range(6)):
        effects[len(names), pair, row, column] = 1
        names.append((f"inverse_{PAIRS[pair]}_{_CHANNELS[row]}_{_CHANNELS[column]}", "1"))
    for accelerometer, axis in product(
        range(6), range(3)
    ):  # the quadratic factors (Siemes, Eq. 66)
        second, pair = divmod(accelerometer, 3)
        effects[len(names), pair, [axis, axis + 3], 6 + 3 * second + axis] = second - 0.5, -0.5
        names.append((f"quadratic_{accelerometer + 1}{'xyz'[axis]}", "s2 m-1"))
    for pair, mode in product(range(3), range(2)):
        for row, column in COUPLINGS[pair]:
            effects[len(names), pair, 3 * mode + row, 12 + column] = 1
            names.append(
                (f"coupling_{PAIRS[pair]}_{_CHANNELS[3 * mode + row]}_{'xyz'[column]}", "m rad-1")
            )
    return names + [(f"misalignment_{axis}", "rad") for axis in "xyz"], effects


PARAMETERS, EFFECTS = _table()
"""The (name, unit) of each, and what one unit of it adds to the stage's matrices.

`EFFECTS` is (parameter, pair, row, column), with `inverse`, `quadratic` and `coupling` side by
side in the columns.
"""

NOMINAL = np.append(np.tile(np.eye(6).ravel(), 3), np.zeros(39))
"""The values that change nothing."""

UNKNOWNS = [*PARAMETERS, ("orbit_delay", "s")]
"""What the fit solves for. The last is the orbit's time tag minus the gradiometer's.

It belongs to no calibration, but 10 ms of it look like 180 µrad of misalignment about y.
"""


def interval_fields(values: Floats) -> dict[str, Any]:
    """The matrices of a `ScienceInterval`, from one set of values or from one for each end."""
    matrices = np.tensordot(values[..., :147], EFFECTS, 1)
    return {
        "inverse": matrices[..., :6],
        "quadratic": quantity(matrices[..., 6:12], "s^2/m"),
        "coupling": quantity(matrices[..., 12:], "m/rad"),
        "misalignment": quantity(values[..., 144:147], "rad"),
    }


def scale_directions() -> Floats:
    """How the parameters change (parameter, 18) with the scale of each axis of an accelerometer."""
    changes = np.zeros((3, 6, 6, 2, 3, 3))
    for second, pair, axis in product(range(2), range(3), range(3)):
        mixed = 0.5 - second
        changes[pair, axis::3, axis::3, second, pair, axis] = [[0.5, mixed], [mixed, 0.5]]
    return np.vstack([changes.reshape(108, 18), np.zeros((40, 18))])


def linear_effects(modes: Floats) -> Floats:
    """What each parameter adds to the response (pair, 6, 6) to small changes about these `modes`.

    The quadratic terms count, since the accelerometers' offsets are large.
    """
    readings = np.hstack([modes[:, 3:] + modes[:, :3], modes[:, 3:] - modes[:, :3]])
    slopes = 2 * readings[:, :, None] * np.kron([[1, 1], [-1, 1]], np.eye(3))
    return np.concatenate([EFFECTS[..., :6] + EFFECTS[..., 6:12] @ slopes, np.zeros((1, 3, 6, 6))])


def gradient_gains(response: Floats) -> Floats:
    """The factors by which a `response` (..., pair, 6, 6) multiplies each of `COMPONENTS`."""
    i, j = np.array([["xyz".index(axis) for axis in name] for name in COMPONENTS]).T
    return np.asarray((response[..., i, j, j] + response[..., j, i, i]) / 2)


def interval_errors(errors: Floats, gradient_scale: Floats) -> ScienceErrors:
    """The parameters' standard deviations, in the layout of a `ScienceInterval`."""
    matrices = np.tensordot(errors[:147], np.abs(EFFECTS), 1)
    return ScienceErrors(
        inverse=quantity(matrices[..., :6], "1"),
        quadratic=quantity(matrices[..., 6:12], "s^2/m"),
        coupling=quantity(matrices[..., 12:], "m/rad"),
        misalignment=quantity(errors[144:147], "rad"),
        gradient_scale=quantity(gradient_scale, "1"),
    )
