"""Gradients less the reference, averaged to the few samples that a degree needs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy

from goceframes.earth import Orbit, SphericalHarmonics, earth_rotation
from goceframes.earth.local_frames import argument_of_latitude
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.frames import IRF, ITRF
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.processing.reframing.filtered import filter_findings
from goceframes.processing.reframing.records import MeasuredGradients
from goceframes.processing.reframing.track import PRECISE, track_of
from goceframes.quality.findings import Finding, report

SAMPLES_PER_WAVE = 6
"""Means to the shortest wave. Five taps then undo the averaging to 0.02 %."""


class Means(NamedTuple):
    """Plain arrays with a row for each mean.

    Attributes:
        slots: The number of its step since GPS second 0.
        residuals: Vxx, Vyy, Vzz and Vxz in GRF, less the reference's.
        expected: The reference's.
        position: In ITRF, at the middle of the step.
        itrf_to_grf: The quaternion there.
        phases: The argument of latitude there.
        starts: Whether an arc starts with it.
    """

    slots: Ints
    residuals: Floats
    expected: Floats
    position: Floats
    itrf_to_grf: Floats
    phases: Floats
    starts: Bools

    def rows(self, chosen: Any) -> "Means":
        """Some of the rows. An arc starts after each one that is left out."""
        kept = Means(*(column[chosen] for column in self))
        return kept._replace(starts=kept.starts | (np.diff(kept.slots, prepend=-1) != 1))

    def epochs(self, step: int) -> Epochs:
        """The middle of each `step`."""
        return Epochs(self.slots * step).shifted(step / 2)


def means_of(
    measured: MeasuredGradients, orbit: Orbit[Any], reference: SphericalHarmonics, step: int
) -> Means:
    """The means over each `step`, in seconds, that has no longer gap in its good epochs."""
    epochs, flags = measured.gravity_gradient.epochs, measured.flags()
    if epochs.step > step:
        raise InputError(
            f"{measured.source or 'a product'}: its step of {epochs.step:g} s is too long for this "
            f"degree, which needs {step} s; take {step / epochs.step:.2g} times the degree at most"
        )
    track = track_of(measured, flags, orbit, reference, ITRF)
    good = track.valid & (track.words == 0)
    if lost := np.count_nonzero((flags.words == 0) & ~good):
        text = f"{measured.source or epochs}: {lost} good epochs have no orbit or no attitude"
        report(Finding("no_orbit", text, count=lost, action="rejected", level="warning"))
    report(filter_findings(measured))
    first = int(epochs.seconds[0]) // step
    times = epochs.since(Epochs([first * step]))
    jumps = times[flags.is_set("bias_step")] if "bias_step" in flags.bits else times[:0]
    residuals = track.residual[good]
    both = np.hstack([residuals, measured.gravity_gradient.values[good][:, *PRECISE] - residuals])
    slots, means = _averaged(times[good], both, jumps, step, epochs.step)
    middles = Epochs((first + slots) * step).shifted(step / 2)
    position = orbit.in_frame(ITRF).position_at(middles)
    attitude = measured.attitude.interpolate(middles, max_gap=f"{3 * step} s")
    turn = earth_rotation(middles).inv().then(attitude)
    here, ahead = (orbit.in_frame(IRF).position_at(middles.shifted(t)) for t in (0, 1))
    with np.errstate(invalid="ignore"):
        phases = argument_of_latitude(here.values, ahead.values - here.values)
    whole = Means(
        first + slots,
        means[:, :4],
        means[:, 4:],
        position.values,
        turn.values,
        phases,
        slots == slots[:1],
    )
    return whole.rows(position.valid & turn.valid & ahead.valid)


def _averaged(
    times: Floats, values: Floats, jumps: Floats, step: int, own_step: float
) -> tuple[Ints, Floats]:
    """The slots with enough samples and none of `jumps`, and the slow signal at their middles."""
    if len(times) < 2 or times[-1] <= step:
        return np.zeros(0, np.int64), values[:0]
    edges, level = np.arange(0, times[-1], step), np.median(values, axis=0)
    integral = scipy.interpolate.make_interp_spline(times, values - level, k=1).antiderivative()
    means = np.diff(integral(edges), axis=0) / step
    # A step is sound if the samples around both its edges lie in one run without a long gap.
    breaks = (np.diff(times) > max(step, 1.5 * own_step)) | (
        np.diff(np.searchsorted(jumps, times)) > 0
    )
    run, after = np.append(0, np.cumsum(breaks)), np.searchsorted(times, edges)
    sound = (after[:-1] > 0) & (run[after[:-1] - 1] == run[after[1:]])
    sharpened = means.copy()
    for reach in (1, 2):  # at the ends of an arc there are fewer neighbours, or none
        inside = scipy.ndimage.minimum_filter1d(sound, 2 * reach + 1, mode="constant")
        taps = _sharpening(own_step / step, reach)
        sharpened[inside] = scipy.ndimage.convolve1d(means, taps, axis=0)[inside]
    return np.flatnonzero(sound), sharpened[sound] + level


def _sharpening(own_step: float, reach: int) -> Floats:
    """Taps that undo the mean of lines between samples that are `own_step` means apart.

    They sum to one, since the offsets are large.
    """
    cycles, lags = np.linspace(0, 1 / SAMPLES_PER_WAVE, 20), np.arange(1, reach + 1)
    gain = np.sinc(cycles) * np.sinc(cycles * own_step) ** 2
    sides = np.linalg.lstsq(2 * np.cos(2 * np.pi * np.outer(cycles, lags)) - 2, 1 / gain - 1)[0]
    return np.concatenate([sides[::-1], [1 - 2 * sides.sum()], sides])


def by_day(parts: Sequence[Means], step: int) -> Iterator[Means]:
    """The rows of all `parts`, each slot once, by GPS day."""
    parts = sorted(parts, key=lambda part: (part.slots[0], -len(part.slots)))
    whole = Means(*map(np.concatenate, zip(*parts, strict=True)))
    firsts = np.unique(whole.slots, return_index=True)[1]
    if repeated := len(whole.slots) - len(firsts):
        text = f"the products overlap by {repeated * step / 3600:.3g} h, which count only once"
        report(Finding("overlap", text, action="rejected", level="warning"))
    whole = whole.rows(firsts)
    whole.starts[1:] |= np.diff(firsts) != 1  # another product may have other offsets
    days = np.flatnonzero(np.diff(whole.slots * step // DAY)) + 1
    for start, stop in pairwise([0, *days, len(firsts)]):
        yield whole.rows(slice(start, stop))
