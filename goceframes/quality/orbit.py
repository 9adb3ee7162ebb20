"""Whether an orbit follows gravity."""

from typing import Any

import attrs
import numpy as np

from goceframes.earth.gravity import GM, RADIUS
from goceframes.earth.orbit import Orbit
from goceframes.earth.rotation import SPIN
from goceframes.errors import COLLECTORS
from goceframes.frames import EME2000, IRF, ITRF
from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.faults import free_fall
from goceframes.numerics.faults.free_fall import Defects, lengths
from goceframes.quality.findings import Finding, Findings, report
from goceframes.rotation import A
from goceframes.series import VectorSeries
from goceframes.units import Quantity, in_units, to_quantity

_FEWEST = 8
"""Fewer comparisons than these have no majority that could tell right from wrong."""
_FRAME_STEP = 60.0
"""In seconds. The Coriolis force bends a low orbit by a kilometre over such steps."""
_CLEARLY = 5.0
"""The factor by which a defect must exceed another to count. In Gaussian noise, a defect of five
times the median has a chance below 1e-12."""
_OTHER_BODIES = 1e-3
"""In m/s². The Sun and the Moon add less, except within 70,000 km of the Moon."""


@attrs.frozen(kw_only=True)
class OrbitCheck:
    """Finds the rows of an orbit that gravity cannot explain, and a wrong frame, time or unit.

    Gravity and the two neighbours of a position say where it must be. The limit of that defect
    grows with the square of the step, since the Earth is taken as a point mass. Steps of over
    half a radian, and orbits of under ten rows, are not judged.

    Attributes:
        position_error: A defect that always passes. It changes a gradient by 6 mE at most.
        largest_noise: The limit rises with the orbit's own noise, but not beyond this. The
            default is far above the noise of a GNSS receiver's navigation solution.
        thrust: A steady acceleration that passes as a manoeuvre. A sudden change of velocity
            passes at any size.
        velocity_error: How far a velocity may be from the change of the positions, beyond what
            their noise and the step explain.

    Examples:
        >>> from goceframes.quality import OrbitCheck
        >>> from goceframes.simulation import GoceSimulator
        >>> OrbitCheck().find(GoceSimulator(duration="5 min").run().measurements.orbit)
        <Findings: none>
    """

    position_error: Quantity = attrs.field(
        default="5 m", converter=to_quantity, metadata=in_units("m")
    )
    largest_noise: Quantity = attrs.field(
        default="500 m", converter=to_quantity, metadata=in_units("m")
    )
    thrust: Quantity = attrs.field(
        default="1 m/s^2", converter=to_quantity, metadata=in_units("m/s^2")
    )
    velocity_error: Quantity = attrs.field(
        default="10 m/s", converter=to_quantity, metadata=in_units("m/s")
    )

    def find(self, orbit: Orbit[Any]) -> Findings:
        """What is wrong with `orbit`, which stays as it is."""
        position = orbit.position if orbit.position.valid.all() else _valid(orbit.position)
        if len(position) < _FEWEST + 2:
            return Findings()
        if (radius := np.median(lengths(position.values))) < 0.99 * RADIUS:
            cause = f"it is {radius / 1e3:.4g} km from the Earth's centre; check its unit"
            return _doubt("orbit_misfit", cause)
        times, spin = position.epochs.elapsed, self._spin(position)
        if position.frame in (ITRF, IRF, EME2000) and bool(spin) != (position.frame is ITRF):
            kind, frame = ("an Earth-fixed", "ITRF") if spin else ("an inertial", "IRF")
            return _doubt(
                "orbit_frame",
                f"it is labelled {position.frame}, but follows gravity only in {kind} frame; "
                f"state its true frame, such as {frame}",
            )
        inertial = free_fall.unspun(times, position.values, spin)
        found = free_fall.defects(times, inertial, GM)
        judged = np.isfinite(found.model_error)
        if judged.sum() < _FEWEST:
            return Findings()
        noise = min(_CLEARLY * np.median(found.sizes[judged]), self.largest_noise.m_as("m"))
        failed = found.sizes > self._limit(found, noise)
        if failed.sum() > judged.sum() / 2 and noise == self.largest_noise.m_as("m"):
            return self._cause(times, position.values, inertial, found)
        false = self._false_rows(times, inertial, found, noise)
        jumps = np.zeros(len(times), bool)
        if failed.any() and np.count_nonzero(~false) > _FEWEST:
            jumps[~false] = self._jumps(times[~false], inertial[~false], noise)
        findings = _rejected(
            "orbit_outlier",
            position,
            false,
            ("position does not follow gravity", "positions do not follow gravity"),
            "correct them if they matter, or remove a file that overlaps in another time scale",
        ) + _rejected(
            "orbit_jump",
            position,
            jumps,
            ("position lies at a jump", "positions lie at a jump"),
            "one side of it is wrong, so check that all parts have the same time scale and frame",
            level="doubt",
        )
        if orbit.velocity is None:
            return findings
        return findings + self._velocities(orbit, findings, noise)

    def _limit(self, found: Defects, noise: float = 0.0) -> Floats:
        allowed = self.position_error.m_as("m") + found.model_error + _OTHER_BODIES * found.lever
        return np.asarray(np.maximum(allowed, noise))

    def _misfit(self, times: Floats, inertial: Floats) -> float:
        """The usual defect as a share of its limit, or NaN if the steps are too long."""
        found = free_fall.defects(times, inertial, GM)
        shares = (found.sizes / self._limit(found))[np.isfinite(found.model_error)]
        return float(np.median(shares)) if len(shares) >= _FEWEST else np.nan

    def _spin(self, position: VectorSeries[Any]) -> float:
        """The rate at which the axes turn: as the label says, unless the other clearly fits."""
        stride = max(min(int(_FRAME_STEP / position.epochs.step), len(position) // 12), 1)
        times, values = position.epochs.elapsed[::stride], position.values[::stride]
        stated, other = (SPIN, 0.0) if position.frame is ITRF else (0.0, SPIN)
        misfit = self._misfit(times, free_fall.unspun(times, values, stated))
        if not misfit > 1:
            return stated
        better = _CLEARLY * self._misfit(times, free_fall.unspun(times, values, other)) < misfit
        return other if better else stated

    def _cause(self, times: Floats, given: Floats, inertial: Floats, found: Defects) -> Findings:
        """Why most of the rows fail."""
        size = np.median(found.sizes[np.isfinite(found.model_error)])
        if self._misfit(times[::2], inertial[::2]) < 1:
            speed = np.median(lengths(np.diff(given[::2], axis=0)) / np.diff(times[::2]))
            return _doubt(
                "orbit_interleaved",
                f"its rows alternate between two orbits that are {size / 1e3:.3g} km, or "
                f"{size / speed:.3g} s of flight, apart; give one file for each span, and check "
                "their time scales, such as UTC for GPS time",
            )
        return _doubt(
            "orbit_misfit",
            f"most positions are {size / 1e3:.3g} km from where gravity puts them; check the units "
            "of the positions and the times, and that all rows are of one satellite of the Earth",
        )

    def _false_rows(self, times: Floats, inertial: Floats, found: Defects, noise: float) -> Bools:
        limit, turns = self._limit(found, noise), free_fall.members(free_fall.reversals(found), 2)
        large = found.sizes > limit
        steady = free_fall.members(large[:-1] & large[1:], 2) & ~turns
        failed = large & ~(steady & (found.sizes < self.thrust.m_as("m/s^2") * found.lever))
        false = free_fall.strays(np.isfinite(limit) & ~failed, failed, 3)
        # A good row between false ones is cleared by the nearest good rows.
        good, rows = np.flatnonzero(~false), np.flatnonzero(false)
        after = np.searchsorted(good, rows)
        inside = (after > 0) & (after < len(good))
        if inside.any():
            triples = good[after[inside] - 1], rows[inside], good[after[inside]]
            again = free_fall.defects(times, inertial, GM, triples)
            false[rows[inside]] = ~(again.sizes < self._limit(again, noise))
        return false

    def _jumps(self, times: Floats, inertial: Floats, noise: float) -> Bools:
        """Two rows on either side of each jump, so that no interpolation bridges it."""
        found = free_fall.defects(times, inertial, GM)
        large = found.sizes > _CLEARLY * self._limit(found, noise)
        return free_fall.members(large[:-1] & large[1:] & free_fall.reversals(found), 4)

    def _velocities(self, orbit: Orbit[Any], found: Findings, noise: float) -> Findings:
        """The velocities against the change of those positions that were not `found` false."""
        assert orbit.velocity is not None
        usable = orbit.position.valid & orbit.velocity.valid & ~found.covers(orbit.position.epochs)
        if usable.sum() <= _FEWEST:
            return Findings()
        velocity = orbit.velocity if usable.all() else orbit.velocity[usable]
        places, steps = orbit.position.values[usable], np.diff(velocity.epochs.elapsed)
        slopes = np.diff(places, axis=0) / steps[:, None]
        means = (velocity.values[:-1] + velocity.values[1:]) / 2
        radius = lengths(places[1:])
        rate = np.sqrt(GM / radius**3) + SPIN
        limit = self.velocity_error.m_as("m/s") + noise / steps + radius * rate**3 * steps**2 / 2
        judged = rate * steps < 0.5
        failed = judged & (lengths(means - slopes) > limit)
        if failed.sum() <= judged.sum() / 2 or judged.sum() < _FEWEST:
            false = free_fall.strays(judged & ~failed, failed, 2)
            what = ("velocity contradicts the positions", "velocities contradict the positions")
            return _rejected("orbit_velocity", velocity, false, what, "correct them if they matter")
        given, needed, off = (
            np.median(lengths(v[judged])) for v in (means, slopes, means - slopes)
        )
        text = (
            f"the orbit: its velocities of {given:.4g} m/s contradict the positions, which move at "
            f"{needed:.4g} m/s: the vectors differ by {off:.5g} m/s. The velocities are not used; "
            "check their unit, their sign and their frame"
        )
        count = len(velocity)
        return Findings(
            [Finding("orbit_velocity", text, count=count, action="rejected", level="warning")]
        )


def _valid(series: VectorSeries[A]) -> VectorSeries[A]:
    return series[series.valid]


def _doubt(kind: str, cause: str) -> Findings:
    return Findings([Finding(kind, f"the orbit: {cause}", level="doubt")])


def _rejected(
    kind: str,
    series: VectorSeries[Any],
    rows: Bools,
    what: tuple[str, str],
    remedy: str,
    level: str = "warning",
) -> Findings:
    if not rows.any():
        return Findings()
    first = series.epochs[int(np.argmax(rows))]
    fault = (
        f"{what[0]} and is invalid," if rows.sum() == 1 else f"{what[1]} and are invalid, the first"
    )
    text = f"the orbit: {rows.sum()} {fault} at {first}; {remedy}"
    return Findings.of_rows(kind, series.epochs, rows, text=text, action="rejected", level=level)


def checked_orbit(orbit: Orbit[A]) -> Orbit[A]:
    """`orbit` without what `OrbitCheck` rejects. The findings are reported.

    The result remembers them, so a second call only adds them to the product that is being made.
    """
    if (known := vars(orbit).get("_findings")) is not None:
        for collector in COLLECTORS.get():
            collector.append(known)
        return orbit
    report(findings := OrbitCheck().find(orbit))
    position, velocity = orbit.position, orbit.velocity
    if rejected := findings.where(action="rejected"):
        of_positions = rejected[rejected.column("kind") != "orbit_velocity"]
        position = position.masked(~of_positions.covers(position.epochs))
        kept = ~rejected.covers(position.epochs)
        velocity = velocity.masked(kept) if velocity is not None and kept.any() else None
    checked = Orbit(position, velocity)
    vars(checked)["_findings"] = findings
    return checked
