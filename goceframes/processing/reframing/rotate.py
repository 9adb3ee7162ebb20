"""Rotate gravity gradients without spreading their biases and their two noisy components."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any

import numpy as np

from goceframes._values.records import sealed
from goceframes.earth import GravityModel, Orbit, SphericalHarmonics
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.frames import ITRF
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, blocks
from goceframes.processing.reframing.filtered import filter_findings
from goceframes.processing.reframing.records import (
    ROTATION_QUALITY,
    MeasuredGradients,
    RotatedGradients,
)
from goceframes.processing.reframing.short_wavelengths import high_pass_in_place
from goceframes.processing.reframing.track import PRECISE, TARGETS, Track, joined, track_of
from goceframes.processing.results.gradient import GRADIENT_QUALITY, Product
from goceframes.processing.steps.flagging import as_findings
from goceframes.quality.findings import Findings, collecting, inherit, report
from goceframes.quality.orbit import checked_orbit
from goceframes.rotation import B
from goceframes.series import FlagSeries, TensorSeries, VectorSeries
from goceframes.signals import HighPass

_HIGH_PASS = HighPass("3 mHz")
_BITS = {**GRADIENT_QUALITY, **ROTATION_QUALITY}


def rotate_gradients(
    products: Product | MeasuredGradients | Iterable[Product | MeasuredGradients],
    orbit: Orbit[Any],
    model: GravityModel,
    *,
    to: type[B],
    high_pass: HighPass = _HIGH_PASS,
) -> RotatedGradients[B]:
    """Gradients in another frame, with Vxy, Vyz and the long wavelengths taken from `model`.

    In GRF, the model is subtracted, the difference is high-passed, and its xy and yz are set to
    zero. Then the model is added back, and the sum is rotated.

    Args:
        products: One, or several in any order. They are taken one at a time, and joined.
        orbit: The satellite's, in ITRF or an inertial frame. `quality.OrbitCheck` examines it.
        model: The Earth's whole gravity field, as far as it is known.
        to: LNOF, LORF, ITRF or IRF.
        high_pass: What is kept of the difference from the model.

    Examples:
        >>> from goceframes.earth import ZonalField
        >>> from goceframes.frames import LNOF
        >>> from goceframes.missions import goce
        >>> from goceframes.processing import rotate_gradients
        >>> from goceframes.simulation import GoceSimulator
        >>> flight = GoceSimulator(duration="2 h").run()
        >>> product = goce.chain().run(flight.measurements, flight.calibration)
        >>> local = rotate_gradients(product, flight.measurements.orbit, ZonalField(), to=LNOF)
        >>> print(f"Vzz is {1e9 * local.gravity_gradient.values[3600, 2, 2]:.0f} E")
        Vzz is 2734 E
    """
    if to not in TARGETS:
        raise InputError(f"gradients go to {', '.join(map(str, TARGETS))}, not to {to!r}")
    if not isinstance(high_pass, HighPass):
        raise InputError(f"high_pass must be a HighPass, such as {_HIGH_PASS!r}")
    with collecting() as said:
        orbit = checked_orbit(orbit)
        track, settings, bits = _tracks(products, orbit, model, to)
        epochs = Epochs(sealed(track.seconds), sealed(track.fraction))
        _check_cover(track, epochs, orbit)
        _filter(track, epochs, high_pass, _at_breaks(track, epochs, said.findings))
        report(as_findings({name: _is_set(track, name) for name in ROTATION_QUALITY}, epochs))

    valid = np.isfinite(track.residual).all(axis=1)
    residual = _rotated_residual(track)
    gradient = np.add(track.model, residual, out=track.model)
    located = np.isfinite(track.position[:, 0])
    return RotatedGradients(
        gravity_gradient=TensorSeries(epochs, sealed(gradient), frame=to, unit="s-2", valid=valid),
        residual=TensorSeries(epochs, sealed(residual), frame=to, unit="s-2", valid=valid),
        position=VectorSeries(epochs, sealed(track.position), frame=ITRF, unit="m", valid=located),
        quality=FlagSeries(epochs, track.words, bits=dict(sorted(bits.items(), key=itemgetter(1)))),
        provenance=_provenance(model, high_pass, settings)
        | {"unchecked_epochs": int(track.unchecked.sum())},
        findings=said.findings,
    )


def _tracks(
    products: Product | MeasuredGradients | Iterable[Product | MeasuredGradients],
    orbit: Orbit[Any],
    model: GravityModel,
    to: type[B],
) -> tuple[Track, set[str], dict[str, int]]:
    """The products' rows as one track, with all their settings and the bits of their flags."""
    tracks, settings, bits = [], set(), dict(_BITS)
    for product in [products] if isinstance(products, Product | MeasuredGradients) else products:
        one = MeasuredGradients.from_product(product) if isinstance(product, Product) else product
        if len(one.gravity_gradient):
            flags = one.flags()
            _add_bits(bits, flags, one.source)
            inherit(one.findings, one.source)
            tracks.append(track_of(one, flags, orbit, model, to))
            if one.settings not in settings:
                report(filter_findings(one))
            settings.add(one.settings)
    if not tracks:
        raise InputError("there are no gradients to rotate; give a product with epochs")
    if len(settings := settings - {""}) > 1:
        warn("the products were made with different settings; the result records them all")
    return joined(tracks), settings, bits


def _add_bits(bits: dict[str, int], flags: FlagSeries, source: str) -> None:
    for name, bit in flags.bits.items():
        if bits.get(name) != bit and (name in bits or bit in bits.values()):
            raise InputError(
                f"{source or 'a product'}: its quality has {name} at bit {bit}, which goes against "
                f"{bits}; give a flag of your own another name and bit"
            )
        bits[name] = bit


def _is_set(track: Track, *names: str) -> Bools:
    return (track.words & sum(1 << _BITS[name] for name in names)) > 0


def _check_cover(track: Track, epochs: Epochs, orbit: Orbit[Any]) -> None:
    """Refuse inputs that leave nothing, and warn of what they lack."""
    measured = ~_is_set(track, "no_gradient")
    if not measured.any():
        raise InputError(f"none of the gradients ({epochs}) is valid; check the product")
    for flag, what in (
        ("no_orbit", f"the orbit ({orbit.position.epochs})"),
        ("no_attitude", "the attitude"),
    ):
        count = np.count_nonzero(measured & _is_set(track, flag))
        if count == measured.sum():
            raise InputError(
                f"{what} covers none of the gradients ({epochs}); give that of the same days, "
                "with steps short enough to interpolate"
            )
        if count:
            warn(f"{what} does not cover {count} of the gradients, which are flagged {flag}")
    if count := np.count_nonzero(track.unchecked):
        warn(
            f"{count} epochs come without quality flags, so faults in them are not known and "
            "spread through the filter; every gap there ends an arc"
        )


def _filter(track: Track, epochs: Epochs, high_pass: HighPass, ends: Bools) -> None:
    track.residual[~track.valid] = np.nan
    spoiled = high_pass_in_place(
        track.residual,
        epochs,
        high_pass,
        trusted=track.words == 0,
        ends=ends,
        gap_ends=track.unchecked,
        seams=track.seams,
    )
    track.words[spoiled] |= 1 << ROTATION_QUALITY["filter_edge"]
    if track.words.all():
        warn(
            "every epoch is flagged; the filter needs longer arcs of good gradients, so add the "
            "neighbouring products or raise its corner"
        )


def _at_breaks(track: Track, epochs: Epochs, findings: Findings) -> Bools:
    """The rows at which the chain has begun anew, and not those that this merely spoils."""
    spoiled, split = (findings.where(kind="arc_edge", action=one) for one in ("noted", "split"))
    edges = _is_set(track, "arc_edge") & (split.covers(epochs) | ~spoiled.covers(epochs))
    return edges | _is_set(track, "bias_step") | (track.unchecked & _is_set(track, "no_gradient"))


def _rotated_residual(track: Track) -> Floats:
    result = np.zeros((len(track.residual), 3, 3))
    for rows in blocks(len(result)):
        tensors, matrices = result[rows], quaternions.to_matrix(track.turn[rows])
        tensors[:, *PRECISE] = tensors[:, *PRECISE[::-1]] = track.residual[rows]
        tensors[:] = matrices @ tensors @ matrices.mT
    return result


def _provenance(
    model: GravityModel, high_pass: HighPass, settings: set[str]
) -> dict[str, str | int | float]:
    stated: dict[str, str | int | float] = {
        "title": "Gravity gradients, completed by a model and rotated",
        "gravity_model": type(model).__name__,
        "high_pass_corner": float(high_pass.corner.m_as("Hz")),
        "high_pass_order": high_pass.order,
    }
    if isinstance(model, SphericalHarmonics):
        stated["gravity_degree"] = model.degree
        if model.tide_system != "unknown":
            stated["gravity_tide_system"] = model.tide_system
        stated["gravity_model"] = model.name or stated["gravity_model"]
    texts = enumerate(sorted(settings), 1)
    return stated | {"settings" if n == 1 else f"settings_{n}": text for n, text in texts}
