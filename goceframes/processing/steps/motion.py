"""The gradient chain's rates and attitude: their steps, run arc by arc and put together."""

import inspect
from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from goceframes.errors import InputError
from goceframes.frames import GRF
from goceframes.numerics.arrays import Bools
from goceframes.processing.protocols import AttitudeEstimator, RateReconstructor
from goceframes.processing.results.gradient import AngularMotion, AttitudeEstimate, Combination
from goceframes.processing.steps.arcs import split, stitch
from goceframes.processing.steps.grid import across_gaps
from goceframes.series import VectorSeries
from goceframes.units import quantity, scalar

Result = TypeVar("Result", AngularMotion[GRF], AttitudeEstimate[GRF])


class Arcs(NamedTuple):
    """How the data are split into arcs.

    Attributes:
        longest_outage: An arc ends where no tracker sees for more seconds than this.
        longest_gap: Lines are drawn across gaps of up to this many seconds, if the step's result
            says that it can cross them.
        interpolated: The rows whose accelerations lie on a line already, if the step is to know.
        cuts: The rows at which an arc must end.
    """

    longest_outage: float
    longest_gap: float = 0.0
    interpolated: Bools | None = None
    cuts: Bools | None = None


def stated_gap(step: RateReconstructor) -> float:
    """The seconds of the longest gap that a step in the protocol's older form says it crosses."""
    stated = getattr(step, "longest_gap", "0 s") if _has_older_form(step) else "0 s"
    return scalar(stated, "s", "longest_gap")


def _has_older_form(step: RateReconstructor) -> bool:
    return "doubt" in inspect.signature(step.reconstruct).parameters


def rates_on_arcs(
    step: RateReconstructor, arcs: Arcs, combination: Combination[GRF], measured: VectorSeries[GRF]
) -> AngularMotion[GRF]:
    """The motion from the `measured` angular acceleration, which is invalid where that is."""

    def on_arc(rows: slice, given: Combination[GRF], spin: VectorSeries[GRF]) -> AngularMotion[GRF]:
        variance = given.interpolation_variance
        older = {"doubt": variance} if variance is not None and _has_older_form(step) else {}
        found = step.reconstruct(given, spin, **older)
        spin.require_like(found.acceleration)
        spin.require_epochs(found.acceleration)
        return attrs.evolve(
            found, longest_gap=max(found.longest_gap, quantity(stated_gap(step), "s"))
        )

    longest, whole = _joined(on_arc, arcs, combination, measured, measured.valid)
    estimate = longest.estimate
    if estimate is not None and (attitude := whole("estimate.attitude")) is not None:
        estimate = attrs.evolve(
            estimate, attitude=attitude, covariance=whole("estimate.covariance")
        )
    series = {name: whole(name) for name in ("rate", "acceleration", "variance")}
    return attrs.evolve(longest, **series, estimate=estimate)


def attitude_on_arcs(
    step: AttitudeEstimator,
    arcs: Arcs,
    combination: Combination[GRF],
    rate: VectorSeries[GRF],
    measured: VectorSeries[GRF],
) -> AttitudeEstimate[GRF]:
    """The attitude where there is a `rate`, with a covariance if every arc has one."""
    rate.require_epochs(combination.attitude)

    def on_arc(
        rows: slice, given: Combination[GRF], spin: VectorSeries[GRF]
    ) -> AttitudeEstimate[GRF]:
        own = rate[rows]
        if not own.valid.all():
            times = own.epochs.elapsed
            lines = [np.interp(times, times[own.valid], x) for x in own.values[own.valid].T]
            own = own.with_values(np.transpose(lines), np.ones(len(own), bool))
        found = step.estimate(given, own, spin)
        given.attitude.require_like(found.attitude)
        given.attitude.require_epochs(found.attitude)
        return found

    ends = measured.valid & ~rate.valid
    arcs = arcs._replace(cuts=ends if arcs.cuts is None else ends | arcs.cuts)
    longest, whole = _joined(on_arc, arcs, combination, measured, rate.valid)
    return attrs.evolve(longest, attitude=whole("attitude"), covariance=whole("covariance"))


def _joined(
    on_arc: Callable[[slice, Combination[GRF], VectorSeries[GRF]], Result],
    arcs: Arcs,
    combination: Combination[GRF],
    measured: VectorSeries[GRF],
    valid: Bools,
) -> tuple[Result, Callable[[str], Any]]:
    """The result on the longest arc, and a function that joins a series of all the results."""
    measured.require_epochs(combination.attitude)
    spin, epochs = measured, measured.epochs
    if arcs.interpolated is not None:
        spin, variance = across_gaps(measured, arcs.interpolated, arcs.longest_gap)
        combination = attrs.evolve(combination, interpolation_variance=variance)
    crosses = spin is not measured
    if arcs.cuts is not None and arcs.cuts.any():
        spin = spin.masked(~arcs.cuts)
    if not (rows := split(spin, combination.attitude.valid, arcs.longest_outage)):
        raise InputError(
            f"no arc in {epochs} has four evenly spaced epochs with both "
            "accelerations and a star tracker; give more data"
        )
    parts = [on_arc(arc, combination[arc], spin[arc]) for arc in rows]
    able = min(part.longest_gap.magnitude for part in parts)
    if crosses and able < arcs.longest_gap:  # the step has taken the lines for measurements
        return _joined(on_arc, arcs._replace(longest_gap=able), combination, measured, valid)

    def whole(name: str) -> Any:
        try:
            found = [attrgetter(name)(part) for part in parts]
        except AttributeError:  # a part has no estimate
            return None
        if any(series is None for series in found):
            return None
        return stitch(epochs, rows, found).masked(valid) if crosses else stitch(epochs, rows, found)

    return parts[max(range(len(rows)), key=lambda n: rows[n].stop - rows[n].start)], whole
