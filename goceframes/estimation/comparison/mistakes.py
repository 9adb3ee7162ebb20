"""Known mistakes. Each is named only if undoing it removes most of the difference."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from goceframes._values.scales import AHEAD_OF_GPS, to_calendar
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats

FEWEST = 12
"""With fewer epochs, a fit or a likeness may be chance."""
FAR_APART = 1e-3
"""Attitudes that differ by fewer radians than this are not searched for a wrong convention."""


def known_shifts(epochs: Epochs) -> dict[float, str]:
    """The seconds between time scales at the middle of `epochs`, in both directions."""
    tai, tt = AHEAD_OF_GPS["tai"] / 1e9, AHEAD_OF_GPS["tt"] / 1e9
    names = {
        1.0: "as from a missed leap second",
        tai: "which is TAI − GPS",
        tt: "which is TT − GPS",
        tt - tai: "which is TT − TAI",
    }
    with suppress(InputError):  # before 1972
        now = epochs[len(epochs) // 2].nanoseconds
        leap = float(now[0] - to_calendar(now, "utc")[0][0]) / 1e9
        names[leap] = "which is GPS − UTC, the leap seconds at that date"
        names[leap + tai] = "which is TAI − UTC, the leap seconds at that date"
        names[leap + tt] = "which is TT − UTC at that date"
    return {sign * size: name for size, name in names.items() if size for sign in (1, -1)}


def time_scale(shift: float, epochs: Epochs, opening: str = "A's time tags are") -> dict[str, str]:
    """The words for one of the `known_shifts`."""
    return {
        "time_scale": f"{opening} {abs(shift):g} s {'later' if shift > 0 else 'earlier'} than B's, "
        f"{known_shifts(epochs)[shift]}. Check the time scale of both files."
    }


def shifted_tags(misfit: Callable[[float], float], epochs: Epochs, share: float) -> dict[str, str]:
    """A known shift that leaves under `share` of the `misfit`, an RMS, and lies at its minimum."""
    trials = {shift: misfit(shift) for shift in known_shifts(epochs)}
    best = min(trials, key=trials.__getitem__)
    if not trials[best] < share * misfit(0.0) < np.inf:
        return {}
    before, at, after = (misfit(best + step) ** 2 for step in (-1, 0, 1))
    tolerance = min(0.2 * abs(best), 1)  # in seconds, for the vertex of the parabola
    near = abs(after - before) / 2 < tolerance * (before - 2 * at + after)
    return time_scale(best, epochs) if near else {}


def trimmed_rms(differences: Floats) -> float:
    """The RMS length of the rows, without the longest twentieth; infinite if they are too few."""
    if len(differences) < FEWEST:
        return np.inf
    squares = np.sort(np.sum(differences**2, axis=1))
    return float(np.sqrt(squares[: len(squares) * 19 // 20].mean()))


def wrong_factors(a: Floats, b: Floats, names: Sequence[str]) -> dict[str, str]:
    """The columns of `a` that are those of `b` times −1 or a power of ten."""
    found: dict[str, list[str]] = {}
    for name, ours, theirs in zip(names, a.T, b.T, strict=True):
        if len(a) < FEWEST or not (ours.any() and theirs.any()):
            continue
        sign = np.sign(np.sum(np.sign(ours * theirs))) or 1
        ratio = trimmed_rms(ours[:, None]) / max(trimmed_rms(theirs[:, None]), 1e-150)
        factor = sign * 10 ** np.round(np.log10(ratio)) if ratio else 1
        if trimmed_rms((ours / factor - theirs)[:, None]) < 0.2 * trimmed_rms(theirs[:, None]):
            if factor < 0:
                found.setdefault("", []).append(name)
            if abs(factor) != 1:
                found.setdefault(f"{abs(factor):g}", []).append(name)
    mistakes = {}
    if signs := found.pop("", None):
        mistakes["sign"] = (
            f"A has the opposite sign of B in {', '.join(signs)}. Check the sign convention and "
            "the directions of the axes."
        )
    if found:
        parts = (f"{factor} times B in {', '.join(where)}" for factor, where in found.items())
        mistakes["unit"] = f"A is {' and '.join(parts)}. Check the unit of both files."
    return mistakes


def mean_turn(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The constant turn from the quaternions `b` to `a`, and the rotation vectors that are left."""
    turns = quaternions.multiply(quaternions.conjugate(b), a)
    mean = np.linalg.eigh(turns.T @ turns)[1][:, 3]
    mean = mean * np.copysign(1, mean[0])
    return mean, quaternions.between(mean, turns)


def _rewritten(q: Floats, before: bool, places: int, after: bool) -> Floats:
    q = np.roll(quaternions.conjugate(q) if before else q, places, axis=1)
    return quaternions.conjugate(q) if after else q


def wrong_convention(a: Floats, b: Floats, shift: float = 0.0) -> tuple[dict[str, str], float]:
    """An inverse or the other order in either set of quaternions, also behind a constant turn.

    It also gives the angle that is left without it. `shift` is what was taken from A's tags.
    """
    repairs = [(False, 0, True), *product((False, True), (1, -1), (False, True))]

    def left(one: Floats, other: Floats, turned: bool) -> float:
        angles = mean_turn(one, other)[1] if turned else quaternions.between(other, one)
        return float(np.median(quaternions.norm(angles)))

    for turned in (False, True) if len(a) >= FEWEST else (False,):
        if (stated := left(a, b, turned)) < FAR_APART:
            break
        trials = {
            (name, repair): left(_rewritten(one, *repair), other, turned)
            for repair in repairs
            for name, one, other in (("A", a, b), ("B", b, a))
        }
        if (least := min(trials.values())) > 0.02 * stated:
            continue
        name, (before, places, after) = min(  # the simplest of those that do
            (trial for trial, angle in trials.items() if angle <= 2 * least + 1e-9),
            key=lambda trial: (trial[1][1] != 0, trial[1][0] + trial[1][2], trial[0]),
        )
        faults = {"order": "has its scalar at the other end (wxyz against xyzw)"} if places else {}
        if before != after:
            faults["inverse"] = "is the inverse rotation (source and target swapped)"
        apart = ", apart from a constant turn" if turned else ""
        moved = f", and A's time tags moved by {-shift:+.2f} s" if shift else ""
        sentence = (
            f"One of the two attitudes {' and '.join(faults.values())}. With that undone in "
            f"{name}{moved}, they agree to {1e6 * least:.3g} µrad{apart}."
        )
        return dict.fromkeys(faults, sentence), least
    return {}, np.inf
