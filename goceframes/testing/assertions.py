"""Assertions that know about frames, units and flags."""

from typing import Any

import numpy as np

from goceframes.numerics import quaternions
from goceframes.rotation import Rotation
from goceframes.series import QuaternionSeries, Series
from goceframes.units import QuantityLike, scalar


def expect(condition: object, message: str) -> None:
    """Raise `AssertionError` unless the condition holds."""
    if not condition:  # a plain assert would vanish under python -O
        raise AssertionError(message)


def assert_rotations_close(
    actual: Rotation[Any, Any], expected: Rotation[Any, Any], tolerance: QuantityLike
) -> None:
    """Raise `AssertionError` unless `actual` is within the angle `tolerance` of `expected`.

    Their frames must be the same. A quaternion and its negative count as the same rotation.

    Examples:
        >>> from goceframes import Rotation
        >>> from goceframes.frames import CRF, GRF
        >>> from goceframes.testing import assert_rotations_close
        >>> turned = Rotation.from_rotvec(["3 urad", "0 urad", "0 urad"], source=CRF, target=GRF)
        >>> assert_rotations_close(turned, Rotation.identity(source=CRF, target=GRF), "5 urad")
    """
    frames = [(one.source, one.target) for one in (actual, expected)]
    expect(frames[0] == frames[1], f"the frames differ: {frames[0]} and {frames[1]}")
    limit, angle = (
        scalar(tolerance, "rad", "the tolerance"),
        (actual @ expected.inv()).angle.magnitude,
    )
    inverted = quaternions.norm(
        quaternions.between(quaternions.conjugate(actual.wxyz), expected.wxyz)
    )
    hint = "; one is the inverse of the other" if inverted <= limit else ""
    expect(angle <= limit, f"the rotations are {angle:.3g} rad apart, over {limit:.3g}{hint}")


def assert_series_close(actual: Series, expected: Series, tolerance: QuantityLike) -> None:
    """Raise `AssertionError` unless `actual` is within `tolerance` of `expected` where valid.

    Kind, frames, unit, epochs and flags must be the same. For attitudes the tolerance is an angle,
    and for temperatures a difference in kelvin.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries
        >>> from goceframes.testing import assert_series_close
        >>> metres = ScalarSeries(Epochs([0, 1]), [1.0, 2.0], unit="m")
        >>> millimetres = ScalarSeries(Epochs([0, 1]), [1000.0, 2000.5], unit="mm")
        >>> assert_series_close(millimetres, metres, "1 mm")
    """
    expect(
        actual.title == expected.title and actual.labels == expected.labels,
        f"{actual.title} is not {expected.title}",
    )
    same = np.array_equal(actual.epochs.nanoseconds, expected.epochs.nanoseconds)
    expect(same, f"the epochs differ: {actual.epochs!r} and {expected.epochs!r}")
    flags = np.flatnonzero(actual.valid != expected.valid)
    expect(not len(flags), f"{len(flags)} validity flags differ, the first at sample {flags[:1]}")
    ours, theirs = actual.values[actual.valid], expected.values[actual.valid]
    if isinstance(actual, QuaternionSeries):
        unit, errors = "rad", quaternions.norm(quaternions.between(ours, theirs))
    else:
        unit = getattr(actual, "unit", "m s-2" if actual.values.ndim == 3 else "1").replace(
            "degC", "K"
        )
        errors = np.abs(ours - theirs).max(axis=tuple(range(1, ours.ndim)), initial=0)
    limit = scalar(tolerance, unit, "the tolerance")
    if np.any(errors > limit):
        worst = np.flatnonzero(actual.valid)[np.argmax(errors)]
        raise AssertionError(
            f"{np.sum(errors > limit)} samples differ by over {limit:.3g} {unit}; the worst by "
            f"{errors.max():.3g}, at {actual.epochs[worst]}"
        )
