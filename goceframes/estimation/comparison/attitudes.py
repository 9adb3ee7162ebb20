"""The comparison of two attitudes."""

import numpy as np

from goceframes.earth import IRF_TO_EME2000, earth_rotation
from goceframes.epochs import Epochs
from goceframes.errors import FrameMismatchError
from goceframes.estimation.comparison.far_shifts import far_shifts
from goceframes.estimation.comparison.leap_second import across_leap
from goceframes.estimation.comparison.mistakes import (
    FAR_APART,
    FEWEST,
    known_shifts,
    mean_turn,
    time_scale,
    trimmed_rms,
    wrong_convention,
)
from goceframes.estimation.comparison.pairing import Pairing
from goceframes.estimation.comparison.results import Comparison, Difference, TurnAndShift
from goceframes.estimation.comparison.turn_and_shift import Attitude, smooth_rates, turn_and_shift
from goceframes.frames import EME2000, IRF, ITRF
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats

EARTH_FRAMES = (IRF, EME2000, ITRF)
"""The frames that can be turned into each other."""

_NO_SHIFT = (
    "No time shift was found that makes the attitudes agree, so it is held at zero. The search "
    "covers shifts that leave a quarter of the shorter series in common, and needs a speed of "
    "rotation that changes."
)


def compare_attitudes(a: Attitude, b: Attitude) -> Comparison:
    """The turn from B to A at each epoch, and the constant turn and time shift that fit it."""
    a, b, notes = _from_one_frame(a, b)
    pairing = Pairing.of(a, b)
    a, b = pairing.at()
    epochs, every = a.epochs[a.valid], 1 + int(a.valid.sum()) // 1000
    notes += pairing.notes(epochs)
    if a.target is not b.target:
        notes.append(
            f"A gives the axes of {a.target} and B those of {b.target}, so the difference holds "
            "the turn between them."
        )
    mistakes = wrong_convention(a.values[a.valid][::every], b.values[b.valid][::every])[0]
    mistakes = mistakes or across_leap(pairing, _apart, _apart_without_turn)
    fit, residual = turn_and_shift(pairing, with_shift=not mistakes)
    left = trimmed_rms(residual.values[residual.valid])
    unexplained = FAR_APART < left < np.inf
    if unexplained and not mistakes and (mistakes := _shifted_convention(pairing, left)):
        fit, residual = turn_and_shift(pairing, with_shift=False)
    if mistakes:
        notes.append("No time shift was fitted. Correct the file, and compare again.")
    elif fit.shift is not None:
        mistakes = _fitted_time_scale(fit, epochs)
    elif len(rates := (rates := smooth_rates(a))[np.isfinite(rates[:, 0])]):
        notes.append(_NO_SHIFT if unexplained else _inseparable(rates.mean(axis=0)))
        mistakes = _turn_as_time_scale(fit, rates.mean(axis=0), epochs)
    else:
        notes.append("The epochs are too few to tell a time shift from a turn; none was fitted.")
    plain = a.error_from(b.relabel_frames_unchecked(source=a.source, target=a.target))
    return Comparison(
        epochs=epochs,
        differences={"attitude": Difference.of(plain), "residual": Difference.of(residual)},
        mistakes=mistakes,
        notes=tuple(notes),
        fit=fit,
    )


def _from_one_frame(a: Attitude, b: Attitude) -> tuple[Attitude, Attitude, list[str]]:
    """Both as rotations from the same reference frame to their bodies."""
    both, notes = {"A": a, "B": b}, []

    def invert(name: str) -> None:
        one = both[name]
        notes.append(f"{name} is stated as {one.source} → {one.target}, and was inverted.")
        both[name] = one.inv()

    for name, one in both.items():
        if one.target in EARTH_FRAMES and one.source not in EARTH_FRAMES:
            invert(name)
    if both["A"].source is not both["B"].source and both["A"].target is both["B"].source:
        invert("A")
    a, b = both.values()
    if a.source is b.source:
        return a, b, notes
    if a.source not in EARTH_FRAMES or b.source not in EARTH_FRAMES:
        raise FrameMismatchError(
            f"A starts from {a.source} and B from {b.source}, and the rotation between these is "
            "not known; state both against the same frame"
        )
    notes.append(f"A starts from {a.source} and B from {b.source}; both were referred to IRF.")
    return _from_irf(a), _from_irf(b), notes


def _from_irf(attitude: Attitude) -> Attitude:
    if attitude.source is ITRF:
        return earth_rotation(attitude.epochs).then(attitude)
    return attitude @ IRF_TO_EME2000 if attitude.source is EME2000 else attitude


def _apart(a: Floats, b: Floats) -> float:
    return trimmed_rms(quaternions.between(b, a))


def _apart_without_turn(a: Floats, b: Floats) -> float:
    return trimmed_rms(mean_turn(a, b)[1])


def _shifted_convention(pairing: Pairing[Attitude], left: float) -> dict[str, str]:
    """A wrong convention together with a shift, if they leave far less than the fit has `left`."""
    few, epochs = pairing.thinned(200), pairing.kept.epochs
    known, found, least = known_shifts(epochs), {}, 0.1 * left
    for shift in (*known, *far_shifts(pairing)):
        a, b = few.at(shift)
        if a.valid.sum() >= FEWEST:
            mistakes, angle = wrong_convention(a.values[a.valid], b.values[b.valid], shift)
            if angle < (least if shift in known else least / 2):
                named = time_scale(shift, epochs) if shift in known else {}
                found, least = mistakes | named, angle
    return found


def _inseparable(rate: Floats) -> str:
    size = float(np.linalg.norm(rate))
    if size < 1e-6:
        return "The attitude hardly moves, so a time shift cannot be told. It is held at zero."
    axis = ", ".join(f"{part + 0:.2f}" for part in np.round(rate / size, 2))
    return (
        "The motion cannot tell a time shift from a constant turn, as the rate changes too little "
        f"against the differences. The shift is held at zero; each 0.1 s of it would be in the "
        f"turn as {-1e5 * size:.4g} µrad about the axis ({axis})."
    )


def _fitted_time_scale(fit: TurnAndShift, epochs: Epochs) -> dict[str, str]:
    assert fit.shift is not None
    assert fit.shift_error is not None
    shift, error = float(fit.shift.m_as("s")), float(fit.shift_error.m_as("s"))
    nearest = min(known_shifts(epochs), key=lambda known: abs(known - shift))
    tolerance = min(max(3 * error, 0.01 * abs(nearest)), 0.05 * abs(nearest), 0.4)
    return time_scale(nearest, epochs) if abs(shift - nearest) < tolerance else {}


def _turn_as_time_scale(fit: TurnAndShift, rate: Floats, epochs: Epochs) -> dict[str, str]:
    """A known shift that would cause the whole turn, in its size and its axis."""
    turn = fit.turn.as_rotvec().m_as("rad")
    size = np.linalg.norm(turn)
    if size > max(100 * np.linalg.norm(fit.turn_error.m_as("rad")), 1e-6):
        for shift in known_shifts(epochs):
            if np.linalg.norm(turn + rate * shift) < 0.01 * size:
                return time_scale(shift, epochs, "The turn is just as if A's time tags were")
    return {}
