"""Gradients beside a gravity model along the orbit, before any filter."""

from typing import Any, NamedTuple

import numpy as np

from goceframes.earth import GravityModel, Orbit, earth_rotation, irf_to_lorf, itrf_to_lnof
from goceframes.earth.gravity import require_whole_earth
from goceframes.earth.local_frames import sound_positions
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.frames import GRF, IRF, ITRF, LNOF, LORF, Frame
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.processing.reframing.filtered import filters_in
from goceframes.processing.reframing.misfit import misfit
from goceframes.processing.reframing.records import ROTATION_QUALITY, MeasuredGradients
from goceframes.processing.results.gradient import GRADIENT_QUALITY
from goceframes.quality import Finding, report
from goceframes.series import FlagSeries, QuaternionSeries, VectorSeries

TARGETS: tuple[type[Frame], ...] = (LNOF, LORF, ITRF, IRF)

PRECISE = (0, 1, 2, 0), (0, 1, 2, 2)
"""The rows and the columns of Vxx, Vyy, Vzz and Vxz."""

_ORBIT_MARGIN = 32
"""More samples than an interpolation of the orbit takes on either side."""


class Track(NamedTuple):
    """Plain arrays with a row for each epoch.

    Attributes:
        residual: The `PRECISE` components in GRF, minus the model's.
        model: Its tensor in the target frame.
        turn: The quaternion from GRF to the target frame.
        position: In ITRF.
        words: The flags of `quality`.
        valid: Where all of these are known.
        seams: The first row of each product.
        unchecked: The rows of products without `quality`.
    """

    seconds: Ints
    fraction: Floats
    residual: Floats
    model: Floats
    turn: Floats
    position: Floats
    words: Ints
    valid: Bools
    seams: Bools
    unchecked: Bools


def track_of(
    measured: MeasuredGradients,
    flags: FlagSeries,
    orbit: Orbit[Any],
    model: GravityModel,
    to: type[Frame],
) -> Track:
    """One product's rows. It warns if the orbit and the attitude do not fit the gradients."""
    require_whole_earth(model)
    gradient, irf_to_grf = measured.gravity_gradient, measured.attitude
    epochs = gradient.epochs
    if irf_to_grf.epochs != epochs:
        irf_to_grf = irf_to_grf.interpolate(epochs)
    orbit = orbit_around(orbit, epochs)
    itrf_to_irf = earth_rotation(epochs).inv()
    position = sound_positions(orbit.in_frame(ITRF).position, epochs)
    itrf_to_grf = itrf_to_irf.then(irf_to_grf)
    itrf_to_target = _from_itrf(to, orbit, position, itrf_to_irf)
    located = position.valid & itrf_to_target.valid

    expected = model.gradient(position)
    if not expected.valid[located].all():
        raise InputError("the gravity model gives no gradient at some positions; use another")
    residual = gradient - expected.rotated(itrf_to_grf)
    valid = residual.valid & located
    words = flags.words
    words[~located] |= 1 << ROTATION_QUALITY["no_orbit"]
    words[~irf_to_grf.valid] |= 1 << ROTATION_QUALITY["no_attitude"]
    words[~gradient.valid] |= 1 << GRADIENT_QUALITY["no_gradient"]
    # Gradients without their long wavelengths cannot fit, whatever the orbit.
    whole = all(name.startswith("LowPass") for name in filters_in(measured.settings))
    if whole and (complaint := misfit(residual.masked(words == 0), expected, itrf_to_grf)):
        report(Finding("input_misfit", f"{measured.source or epochs}: {complaint}", level="doubt"))

    grf_to_target: QuaternionSeries[GRF, Any] = itrf_to_grf.inv().then(itrf_to_target)
    return Track(
        seconds=epochs.seconds,
        fraction=epochs.fraction,
        residual=residual.values[:, *PRECISE],
        model=expected.rotated(itrf_to_target).values,
        turn=grf_to_target.values,
        position=np.asarray(position.masked(located)),
        words=words,
        valid=valid,
        seams=np.arange(len(epochs)) == 0,
        unchecked=np.full(len(epochs), measured.quality is None),
    )


def orbit_around(orbit: Orbit[Any], epochs: Epochs) -> Orbit[Any]:
    """The part of the `orbit` that interpolation to the `epochs` needs."""
    inside = orbit.position.epochs.between(epochs[0], epochs[-1])
    rows = slice(max(inside.start - _ORBIT_MARGIN, 0), inside.stop + _ORBIT_MARGIN)
    return Orbit(orbit.position[rows], None if orbit.velocity is None else orbit.velocity[rows])


def _from_itrf(
    to: type[Frame],
    orbit: Orbit[Any],
    position: VectorSeries[ITRF],
    itrf_to_irf: QuaternionSeries[ITRF, IRF],
) -> QuaternionSeries[ITRF, Any]:
    if to is LNOF:
        return itrf_to_lnof(Orbit(position))
    if to is LORF:
        return itrf_to_irf.then(irf_to_lorf(orbit, itrf_to_irf.epochs))
    return itrf_to_irf if to is IRF else itrf_to_irf.then(itrf_to_irf.inv())


def joined(tracks: list[Track]) -> Track:
    """One track in the order of time, with arrays of its own. It empties `tracks` to save memory.

    Of an epoch that several hold, an unflagged row is kept, or else that of the earliest track.
    """
    tracks.sort(key=lambda track: (track.seconds[0], track.fraction[0], -len(track.seconds)))
    columns = [list(column) for column in zip(*tracks, strict=True)]
    tracks.clear()
    whole = Track(*(np.concatenate(columns.pop(0)) for _ in Track._fields))
    times = Epochs(whole.seconds, whole.fraction).nanoseconds
    if np.all(np.diff(times) > 0):
        return whole
    order = np.lexsort((whole.words > 0, times))
    order = order[np.append(True, np.diff(times[order]) > 0)]
    if repeated := len(times) - len(order):
        warn(f"the products overlap, so {repeated} rows that repeat an epoch are left out")
    sources = np.cumsum(whole.seams)[order]
    kept = Track(*(column[order] for column in whole))
    return kept._replace(seams=np.diff(sources, prepend=0) != 0)
