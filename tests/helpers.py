"""Small things that several test files need."""

import numpy as np

from goceframes import Epochs, Frame, QuaternionSeries, quantity
from goceframes.numerics import quaternions

MILLI_E = 1e-12
S = 0.5**0.5


class A(Frame): ...


class B(Frame): ...


class C(Frame): ...


def seconds(times):
    return Epochs([10**9]).shifted(np.asarray(times, float))


def turning(times, degrees):
    """B turned about z."""
    turns = quantity(np.outer(degrees, [0, 0, 1]), "deg")
    return QuaternionSeries.from_rotvec(seconds(times), turns, source=A, target=B)


def angles(first, second):
    """Between two arrays of quaternions, whatever their signs."""
    return np.linalg.norm(quaternions.between(first, second), axis=-1)


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))
