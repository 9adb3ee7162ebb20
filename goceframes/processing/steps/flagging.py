"""Which epochs of a gradient product a known fault reaches, and which fault dominates there."""

from collections.abc import Mapping

import numpy as np

from goceframes.epochs import Epochs
from goceframes.numerics.arrays import Bools, Floats, distinct_rows, runs
from goceframes.numerics.interpolation import bridges
from goceframes.numerics.signals.windows import widened
from goceframes.processing.results.gradient import (
    AngularMotion,
    AttitudeEstimate,
    Combination,
    irregular_steps,
)
from goceframes.processing.results.parts import LARGE_ERROR
from goceframes.processing.steps.cleaning import Faults
from goceframes.processing.steps.grid import crossable
from goceframes.quality import Findings
from goceframes.rotation import B

SIGMAS = 3.0
"""Standard deviations that must stay within the tolerance."""
_DOMINANT = 2.0
"""A cause dominates where the variance is over this many times what it would be without it."""
_REACH, _FADING = 3600, 100
"""Epochs: how far a fault can be to blame, and how far off its influence is down to a quarter.

They only choose a flag's name, and not which epochs are flagged.
"""
_LARGE = 30.0
"""Of faults above this level, the nearest is to blame: how far they reach hardly grows with it."""
_SHORT = ("outlier", "bridged_gap")
_ACTIONS = dict.fromkeys((*_SHORT, "long_gap"), "bridged") | {"arc_edge": "split"}


def causes_of(
    combination: Combination[B], motion: AngularMotion[B], faults: Faults, margin: int
) -> dict[str, Bools]:
    """The rows at which each kind of fault lies. Inserted steps look `margin` rows to each side."""
    epochs, known = motion.rate.epochs, motion.rate.valid
    crossed, ends = np.zeros((2, len(epochs)), bool)
    crossed[bridges.rows_of(*crossable(epochs, ~known, motion.longest_gap.magnitude))] = True
    crossed &= ~faults.cuts
    for arc in runs(known | crossed, irregular_steps(epochs)):
        ends[[arc.start, arc.stop - 1]] = True
    return {
        "bias_step": faults.cuts,
        "long_gap": _widened(crossed, 1 + margin),
        "arc_edge": _widened(ends, margin),
        "tracker_outage": ~combination.attitude.valid,
        "bridged_gap": _widened(faults.filled, 1),
        "outlier": faults.outliers,
    }


def _widened(rows: Bools, margin: int) -> Bools:
    return widened(rows, margin) if margin and rows.any() else rows


def damage_levels(
    motion: AngularMotion[B], attitude: AttitudeEstimate[B], tolerance: float, weak: float
) -> Floats:
    """By epoch, the variance of the worst gradient or of the attitude, over what is tolerated.

    Vxy and Vyz may be `weak` times as far off as the `tolerance` of the other gradients.
    """
    levels = np.zeros(len(motion.rate))
    if motion.variance is not None:
        (x, y, z), (vx, vy, vz) = motion.rate.values.T**2, motion.variance.values.T
        px, py, pz = x * vx, y * vy, z * vz
        diagonal = 4 * (px + py + pz - np.minimum(np.minimum(px, py), pz))
        noisy = np.maximum(x * vy + y * vx, y * vz + z * vy) / weak**2
        worst = np.maximum(np.maximum(diagonal, x * vz + z * vx), noisy)
        levels = np.where(motion.variance.valid, worst, 0) / max(tolerance / SIGMAS, 1e-150) ** 2
    if (covariance := attitude.covariance) is not None and covariance.valid.any():
        total = np.einsum("nii->n", covariance.values)
        if attitude.systematic is not None:
            total = total - np.einsum("nii->n", attitude.systematic.values)
        known = total[covariance.valid]
        usual = max(np.median(known[:: 1 + len(known) // 5000]), 1e-300)
        levels = np.maximum(levels, np.where(covariance.valid, total, 0) / (LARGE_ERROR**2 * usual))
    return levels


def attributed(causes: Mapping[str, Bools], levels: Floats, used: Bools) -> dict[str, Bools]:
    """The rows of each cause, with the damaged rows at which it dominates.

    A row is damaged if its level is over one. If that is not well above the level which the same
    trackers give far from all faults, no fault is to blame: the flag is `one_tracker` where one is
    `used`, and else `large_error`. Otherwise it goes to the fault that is largest and nearest.
    """
    count, owner = len(levels), np.full(len(levels), -1)
    damaged = np.flatnonzero(levels > 1)
    faulty = damaged[levels[damaged] > _DOMINANT * _background(causes, levels, used)[damaged]]
    strongest = np.zeros(len(faulty))
    for number, (name, own) in enumerate(causes.items()):
        for run in runs(own):
            near = slice(*np.searchsorted(faulty, [run.start - _REACH, run.stop + _REACH]))
            away = np.maximum(run.start - faulty[near], faulty[near] - run.stop + 1).clip(0)
            peak = levels[max(run.start - 2, 0) : min(run.stop + 2, count)].max()
            if name in _SHORT:  # most of that level may be another fault's
                beside = np.clip([run.start - _FADING, run.stop + _FADING], 0, count - 1)
                peak = max(peak - levels[beside].max(), 1e-9)
            influence = min(peak, _LARGE) / (1 + away / _FADING) ** 2
            owner[faulty[near][influence > strongest[near]]] = number
            strongest[near] = np.maximum(strongest[near], influence)
    found = {name: own | (owner == number) for number, (name, own) in enumerate(causes.items())}
    rest, lone = (levels > 1) & ~np.any(list(found.values()), axis=0), np.zeros(count, bool)
    lone[rest] = used[rest].sum(axis=1) == 1
    return found | {"one_tracker": rest & lone, "large_error": rest & ~lone}


def _background(causes: Mapping[str, Bools], levels: Floats, used: Bools) -> Floats:
    """By epoch, the median level that its set of trackers gives far from any break in the data."""
    breaks = [own for name, own in causes.items() if name not in _SHORT]
    far, (sets, case) = ~widened(np.any(breaks, axis=0), _REACH // 2), distinct_rows(used)
    quiet = (levels[far & (case == index)] for index in range(len(sets)))
    return np.array([np.median(own) if len(own) else 0.0 for own in quiet])[case]


def as_findings(
    rows: Mapping[str, Bools], epochs: Epochs, causes: Mapping[str, Bools] | None = None
) -> Findings:
    """A finding for each run of the `rows` of each flag.

    The rows of the `causes` themselves say what was done there. Those that they spoil are noted.
    """
    found = Findings()
    for name, own in rows.items():
        if name in _ACTIONS and causes and name in causes:
            found += Findings.of_rows(name, epochs, causes[name], action=_ACTIONS[name])
            own = own & ~causes[name]
        found += Findings.of_rows(name, epochs, own)
    return found
