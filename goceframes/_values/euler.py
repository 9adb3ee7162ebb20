"""Euler angles in any sequence, which is spelled as in SciPy."""

import re
from typing import Any

import numpy as np
import scipy

from goceframes.errors import InputError
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats


def _checked(sequence: str) -> Any:
    spelled = isinstance(sequence, str) and re.fullmatch("[xyz]{3}|[XYZ]{3}", sequence)
    if not spelled or sequence[1] in sequence[::2]:
        raise InputError(
            f"{sequence!r} is no Euler sequence; give three axes, none twice in a row: in capitals "
            "if they move with each turn, as 'ZXZ' for 3-1-3, or in small letters if they stay"
        )
    return sequence


def from_angles(angles: Floats, sequence: str) -> Floats:
    """The quaternions of (..., 3) `angles`."""
    if _checked(sequence).isupper():
        return quaternions.from_euler(angles, sequence)
    return quaternions.from_euler(angles[..., ::-1], sequence[::-1].upper())


def to_angles(q: Floats, sequence: str) -> Floats:
    """The angles of (..., 4) quaternions."""
    if not q.size:
        return np.empty((0, len(_checked(sequence))))
    turn = scipy.spatial.transform.Rotation.from_quat(q, scalar_first=True)
    return np.asarray(turn.as_euler(_checked(sequence)))
