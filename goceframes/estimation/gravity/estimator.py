"""A quick-look gravity field from the four precise gradients."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np

from goceframes._values.records import Record, whole_number
from goceframes._work import task
from goceframes.earth import Orbit, SphericalHarmonics
from goceframes.earth.gravity import GM
from goceframes.epochs import Epochs
from goceframes.errors import DataWarning, InputError
from goceframes.estimation.gravity.equations import (
    day_equations,
    kaula,
    prior_weights,
    residuals_from,
)
from goceframes.estimation.gravity.means import SAMPLES_PER_WAVE, Means, by_day, means_of
from goceframes.numerics import harmonics
from goceframes.numerics.arrays import Floats
from goceframes.numerics.faults.spikes import noise_level
from goceframes.numerics.fitting.large_normals import Normals, Undetermined
from goceframes.processing import MeasuredGradients, Product
from goceframes.processing.reframing.track import orbit_around
from goceframes.quality.findings import Finding, Findings, collecting, inherit, report
from goceframes.quality.orbit import checked_orbit
from goceframes.series import ScalarSeries
from goceframes.units import Quantity, quantity

Runner: TypeAlias = Callable[[Iterable[Callable[[], Any]]], Iterable[Any]]

COMPONENTS = ("xx", "yy", "zz", "xz")

_LONGEST_STEP = 30
"""Seconds. Longer means would lose more at each gap, and save nothing worth having."""

_FEWEST = 100
"""Means that a day needs for a noise model."""

_PASSES, _SETTLED = 4, 0.1
"""The weights are fitted anew at most so often, until the variance factor is this near to one."""

_OMITTED = 1.5
"""Times the trace's noise, from which Vzz holds signal. Noise of its own gives under one."""

_TIDAL = 2e-8
"""The most by which C20 differs between tide systems."""

_MATRICES = 4
"""Normal matrices in memory at once: the sum, a day's, a factor, and a margin."""


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class GravityEstimate(Record):
    """The result of `GravityEstimator`.

    Attributes:
        model: The reference, cut or padded to the degree, plus the correction, with formal errors.
        covariance: That of the coefficients, by degree from 2: C of orders 0 to n, then S of
            orders 1 to n.
        residuals: By component, the means of the gradients less the model. They keep their offsets.
        noise: By component, the white noise that drives its residuals: the median over the days
            of the variance component that weights it, as an amplitude spectral density.
        used: The time that went into the fit.
        findings: Those of the products, and what the fit has found.
    """

    model: SphericalHarmonics
    covariance: Floats
    residuals: Mapping[str, ScalarSeries]
    noise: Mapping[str, Quantity]
    used: Quantity
    findings: Findings

    def __repr__(self) -> str:
        return (
            f"<GravityEstimate: degree {self.model.degree} from {self.used.m_as('day'):.3g} days>"
        )


def _in_turn(calls: Iterable[Callable[[], Any]]) -> Iterator[Any]:
    return (call() for call in calls)


@attrs.frozen
class GravityEstimator:
    """Fits spherical harmonics to Vxx, Vyy, Vzz and Vxz at the epochs of quality 0.

    Each component is whitened by a noise model of its own residuals, day by day. The low orders,
    which the polar gap spoils, are drawn to the reference. This is a quick look, made to tell
    chains apart; it leaves tides and all other changes of the field in the data.

    Attributes:
        degree: The highest degree. It needs at least as many revolutions of good data.

    Examples:
        >>> import numpy as np
        >>> from goceframes.earth import SphericalHarmonics
        >>> from goceframes.estimation import GravityEstimator
        >>> from goceframes.missions import goce
        >>> from goceframes.simulation import GoceSimulator
        >>> c = np.array([[1, 0, 0], [0, 0, 0], [-484e-6, 0, 0]])  # the mass and the flattening
        >>> earth = SphericalHarmonics(c=c, s=0 * c)
        >>> flight = GoceSimulator(duration="7 h", gravity=earth).run()
        >>> product = goce.chain().run(flight.measurements, flight.calibration)
        >>> GravityEstimator(2).estimate(product, flight.measurements.orbit, earth).model.degree
        2
    """

    degree: int = attrs.field(validator=whole_number(2))

    def __attrs_post_init__(self) -> None:
        if not hasattr(os, "sysconf"):
            return
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if (needed := _MATRICES * 8 * harmonics.count(self.degree) ** 2) > memory:
            raise InputError(
                f"degree {self.degree} needs {needed / 1e9:,.0f} GB, and this machine has "
                f"{memory / 1e9:,.0f}; degree {int((memory / _MATRICES / 8) ** 0.25) - 1} would do"
            )

    def estimate(
        self,
        products: Product | MeasuredGradients | Iterable[Product | MeasuredGradients],
        orbit: Orbit[Any],
        reference: SphericalHarmonics,
        *,
        run: Runner = _in_turn,
    ) -> GravityEstimate:
        """The field that best explains the `products`.

        Args:
            products: One, or any number in any order. They are taken one at a time.
            orbit: The satellite's, in ITRF or an inertial frame.
            reference: What is known. All its degrees are subtracted, also those above `degree`.
            run: Gives the results of calls, in their order. `campaign.on_workers` gives one that
                shares the days among processes.
        """
        if not isinstance(reference, SphericalHarmonics):
            raise InputError("the reference must be SphericalHarmonics, as io.read_gravity gives")
        if not isinstance(orbit, Orbit):
            raise InputError("give one Orbit for the whole span, as io.read_orbits makes of files")
        path = orbit.position
        radius = np.median(np.linalg.norm(path.values[path.valid], axis=1))
        period = 2 * np.pi * np.sqrt(radius**3 / GM)
        self._require_cover(path.valid.sum() * path.epochs.step / period, "the orbit covers")
        step = int(np.clip(period / SAMPLES_PER_WAVE / self.degree, 1, _LONGEST_STEP))
        several = [products] if isinstance(products, Product | MeasuredGradients) else products
        with collecting() as said:
            orbit = checked_orbit(orbit)
            days = _days(run(_reductions(several, orbit, reference, step)), step)
            used = step * sum(len(day.slots) for day in days)
            self._require_cover(
                used / period, f"the whole steps of {step} s with good epochs and an orbit cover"
            )
            correction, covariance, noise = self._solved(days, step, reference, run)
            errors = harmonics.unpack(np.sqrt(np.diag(covariance)))
            report(_weak_degrees(*errors))
            report(_scale_error(correction.c[2, 0], errors[0][2, 0], reference.resized(2).c[2, 0]))
            left = np.hstack([residuals_from(day, step, correction) for day in days])
            report(_omitted_signal(left))
        start = reference.resized(self.degree)
        epochs = Epochs.concatenate([day.epochs(step) for day in days])
        return GravityEstimate(
            model=attrs.evolve(
                start,
                c=start.c + correction.c,
                s=start.s + correction.s,
                c_error=errors[0],
                s_error=errors[1],
                name="goceframes_quick_look",
            ),
            covariance=covariance,
            residuals={
                k: ScalarSeries(epochs, v, unit="s-2")
                for k, v in zip(COMPONENTS, left, strict=True)
            },
            noise={
                k: quantity(v * (2 * step) ** 0.5, "s^-2/Hz^0.5")
                for k, v in zip(COMPONENTS, noise, strict=True)
            },
            used=quantity(used, "s"),
            findings=said.findings,
        )

    def _require_cover(self, revolutions: float, subject: str) -> None:
        """An order can be told from the others only if as many tracks go round the Earth."""
        if (most := round(revolutions)) < self.degree:
            remedy = f"degree {most} would do" if most >= 2 else "give more days"
            raise InputError(
                f"degree {self.degree} needs as many revolutions, but {subject} only "
                f"{revolutions:.1f}; {remedy}"
            )

    def _solved(
        self, days: list[Means], step: int, reference: SphericalHarmonics, run: Runner
    ) -> tuple[SphericalHarmonics, Floats, Floats]:
        """The correction to the reference, its covariance, and each component's innovation."""
        c = s = np.zeros((self.degree + 1, self.degree + 1))
        correction = SphericalHarmonics(c=c, s=s, gm=reference.gm, radius=reference.radius)
        sines = (np.abs(day.position[:, 2]) / np.linalg.norm(day.position, axis=1) for day in days)
        gap = float(np.arccos(max(sine.max() for sine in sines)))
        for number in range(1, _PASSES + 1):
            covariance, innovations, jumps = np.empty(0), [], 0
            total = Normals.empty(harmonics.count(self.degree))
            calls = (partial(day_equations, day, step, correction) for day in days)
            with task(f"Normal equations, pass {number}", len(days)) as advance:
                for own in run(calls):
                    total += own.normals
                    innovations.append(own.innovations)
                    jumps += own.jumps
                    del own  # before the next day's matrix is made
                    advance()
            try:
                values, covariance, factor = total.solve(prior_weights(correction, gap))
            except Undetermined as error:
                raise InputError(
                    f"the gradients do not determine degree {self.degree}; give more days, or "
                    f"degree {harmonics.degree_of(error.args[0])}"
                ) from error
            c, s = harmonics.unpack(values)
            correction = attrs.evolve(correction, c=c, s=s)
            if number > 1 and abs(factor - 1) < _SETTLED:
                break
        report([Finding("jump", count=jumps, action="split")] if jumps else [])
        return correction, covariance, np.median(innovations, axis=0) * factor**0.5


def _reductions(
    products: Iterable[Product | MeasuredGradients],
    orbit: Orbit[Any],
    reference: SphericalHarmonics,
    step: int,
) -> Iterator[Callable[[], tuple[Means, Findings]]]:
    for product in products:
        one = MeasuredGradients.from_product(product) if isinstance(product, Product) else product
        if not isinstance(one, MeasuredGradients):
            raise InputError(f"give products or MeasuredGradients, not a {type(one).__name__}")
        if len(epochs := one.gravity_gradient.epochs) > 1:
            inherit(one.findings[one.findings.column("level") != "info"], one.source)
            yield partial(_reduced, one, orbit_around(orbit, epochs), reference, step)


def _reduced(*arguments: Any) -> tuple[Means, Findings]:
    """`means_of`, with its findings, which a worker cannot report."""
    with collecting() as said, warnings.catch_warnings(action="ignore", category=DataWarning):
        return means_of(*arguments), said.findings


def _days(results: Iterable[tuple[Means, Findings]], step: int) -> list[Means]:
    parts = []
    for means, findings in results:
        report(findings)
        parts += [means] if len(means.slots) else []
    return (
        [day for day in by_day(parts, step) if np.count_nonzero(~day.starts) >= _FEWEST]
        if parts
        else []
    )


def _weak_degrees(c_error: Floats, s_error: Floats) -> Iterator[Finding]:
    """A warning if a degree's formal errors are larger than the Earth's coefficients."""
    degrees = np.arange(len(c_error), dtype=float)
    errors = np.sqrt(np.sum(c_error**2 + s_error**2, axis=1) / (2 * degrees + 1))
    if len(weak := np.flatnonzero(errors > kaula(degrees))):
        named = ", ".join(map(str, weak[:8])) + ", ..." * (len(weak) > 8)
        text = (
            f"at degree {named} the formal errors exceed the Earth's signal; give more days, or "
            "lower the degree"
        )
        yield Finding("undetermined", text, level="warning")


def _omitted_signal(residuals: Floats) -> Iterator[Finding]:
    """A doubt if Vzz has far more left than the trace, which holds its noise but no signal."""
    zz, trace = (
        noise_level(np.diff(one, 3), 1e-15) for one in (residuals[2], residuals[:3].sum(axis=0))
    )
    if zz > _OMITTED * trace:
        text = (
            f"Vzz still has {zz / trace:.1f} times the noise of the trace, so the field has "
            "signal that the reference lacks, and the formal errors are too small; give a "
            "reference that goes to a higher degree, or raise the degree"
        )
        yield Finding("omitted_signal", text, size=zz / trace, limit=_OMITTED, level="doubt")


def _scale_error(change: float, error: float, known: float) -> Iterator[Finding]:
    """A doubt if C20 changes by five errors and by more than tides can: it is known far better."""
    if known and abs(change) > max(5 * error, _TIDAL):
        text = (
            f"the fit changes C20 by {change / known:.2%}, so the gradients are probably off in "
            "scale by that, and all coefficients with them; check the calibration"
        )
        yield Finding("wrong_scale", text, size=change / known, level="doubt")
