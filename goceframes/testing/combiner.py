"""The check of a combiner."""

from typing import Any

import attrs
import numpy as np

from goceframes.errors import warn
from goceframes.frames import CRF, Frame
from goceframes.numerics.arrays import any_in_row
from goceframes.processing import Combination, Combiner
from goceframes.rotation import Rotation
from goceframes.sensors import TrackerAttitude
from goceframes.series import QuaternionSeries
from goceframes.testing.assertions import expect
from goceframes.testing.flights import goce_flight, true_irf_to_crf
from goceframes.testing.trial import STATEFUL, error_ratios, rms_error
from goceframes.testing.variants import with_signs_changed

_FACTOR = 1.5
"""The largest ratio of real to formal errors. Chance gives 1.05, an unweighted mean over 3."""


class _Body(Frame):
    """Any body frame must do, not only GOCE's."""


def check_combiner(combiner: Combiner, *, strict: bool = False) -> None:
    """Raise `AssertionError` unless `combiner` keeps to its protocol on a simulated flight.

    It must recover a noise-free attitude, be no worse than the worst tracker with noise, flag
    outages, and not mind the number, order, sign or body frame of its inputs. Its errors must be
    within a factor of 1.5 of its covariance, about every axis.

    Args:
        combiner: An object with ``combine(trackers)``.
        strict: Whether to fail if the combiner states no covariance, and the optimal one that is
            then assumed is wrong. Otherwise that is a warning. A wrong stated one always fails.

    Examples:
        >>> from goceframes.processing import QuaternionCombiner
        >>> from goceframes.testing import check_combiner
        >>> check_combiner(QuaternionCombiner())  # a step that passes prints nothing
    """
    faults = []
    for noise in (False, True):
        flight, stages = goce_flight(noise)
        truth = true_irf_to_crf(flight)
        given = stages.resampled
        worst = max(rms_error(one.attitude, truth, one.attitude.valid) for one in given)
        flipped = with_signs_changed(given[1])
        turn: Any = Rotation.from_rotvec(["0.3 rad", "-1 rad", "2 rad"], source=CRF, target=_Body)
        moved: list[Any] = [
            TrackerAttitude(
                attrs.evolve(one.tracker, mounting=one.tracker.mounting.then(turn)),
                one.biased.then(turn),
                one.bias.rotated(turn),
            )
            for one in given
        ]
        cases: dict[str, tuple[Any, Any]] = {
            "three trackers": (given, truth),
            "the trackers in reverse order": (given[::-1], truth),
            "two trackers": (given[1:], truth),
            "one tracker": (given[:1], truth),
            "quaternions that change sign": ((given[0], flipped, given[2]), truth),
            "another body frame": (moved, truth.then(turn)),
        }
        for case, (trackers, expected) in cases.items():
            result = combiner.combine(trackers)
            expect(isinstance(result, Combination), f"with {case}: return Combination.of(...)")
            expect(
                result.attitude.target is expected.target, f"with {case}: the target frame is wrong"
            )
            expect(result.epochs == expected.epochs, f"with {case}: the epochs have changed")
            seeing = np.array([one.attitude.valid for one in trackers]).T
            expect(
                not np.any(result.trackers_used & ~seeing),
                f"with {case}: a blind tracker is marked as used",
            )
            error, limit = (
                rms_error(result.attitude, expected, any_in_row(seeing)),
                1.1 * worst + 1e-6,
            )
            expect(
                error <= limit,
                f"with {case}: the attitude is off by {error:.3g} rad RMS, over {limit:.3g}; "
                "check signs, the order of products, and that the bias is removed",
            )
            if noise and (fault := _covariance_fault(result, expected)):
                expect(not strict and result.own_covariance is None, f"with {case}: {fault}")
                faults.append(f"with {case}: {fault}")
    expect(combiner.combine(given) == combiner.combine(given), STATEFUL)
    if faults:
        warn(f"{type(combiner).__name__}, {faults[0]}")


def _covariance_fault(result: Combination[Any], truth: QuaternionSeries[Any, Any]) -> str:
    low, _, high = error_ratios(result.attitude.error_from(truth), result.covariance)
    if low >= 1 / _FACTOR and high <= _FACTOR:
        return ""
    remedy = "check its axes and its size"
    if result.own_covariance is None:
        remedy = (
            "a combiner that states no covariance is taken to weight the trackers optimally. "
            "Check the sigma0 and trackers_used that you return, "
            "or state your own with Combination.of(..., covariance=...)"
        )
    return (
        f"the errors are {low:.2g} to {high:.2g} times what the covariance says, and later steps "
        f"weight by it (σ0 is 13 µrad on this flight); {remedy}"
    )
