"""What an estimator's local variances say, as findings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from goceframes.epochs import Epochs
from goceframes.numerics.arrays import Floats
from goceframes.numerics.attitude.changes import Drift, Excursion, Walk
from goceframes.numerics.attitude.noises import (
    Component,
    Noise,
    WhiteNoise,
)
from goceframes.processing.attitude.estimator import Estimator
from goceframes.quality import Finding
from goceframes.quality.wording import counted, moment

_UNITS = {"rad": (1e6, "µrad"), "s": (1e3, "ms"), "rad/s": (1e6, "µrad/s"), "1": (1, "")}


def _sized(size: float, unit: str) -> str:
    factor, name = _UNITS.get(unit, (1, unit))
    return f"{float(f'{factor * size:.3g}'):,g} {name}".strip()


def _events(noise: Noise, components: list[Component]) -> list[list[Component]]:
    """The components that touch each other, in groups."""
    groups: list[list[Component]] = []
    reach = 2 * noise.nodes.usual_span
    for one in sorted(components, key=lambda one: one.start):
        if not groups or one.start > max(other.end for other in groups[-1]) + reach:
            groups.append([])
        groups[-1].append(one)
    return groups


def _span(estimator: Estimator, group: list[Component]) -> tuple[Epochs, Epochs]:
    start, end = group[0].start, max(one.end for one in group)
    return estimator.sensors.origin.shifted(start), estimator.sensors.origin.shifted(end)


def _unit(estimator: Estimator, walk: Walk) -> str:
    return next(b.unknown.unit for b in estimator.blocks if (b.sensor.name, b.name) == walk.name)


def _farthest(track: Floats) -> float:
    """How far a parameter gets from its first value."""
    return float(np.linalg.norm(track - track[0], axis=1).max())


def _changes(estimator: Estimator, walk: Walk) -> Iterator[Finding]:
    """A parameter's steps and drifts, each with how far it has moved."""
    sensor, name = walk.name
    unit = _unit(estimator, walk)
    track, found, components = estimator.final.changes[:, walk.parameters], [], walk.components
    if bends := sorted(one.start for one in walk.changes[len(components) :]):
        # A rate that has changed once goes on to the end. After several, it may have stopped.
        rates = np.linalg.norm(np.diff(track, axis=0), axis=1)[
            np.searchsorted(walk.nodes.middles, bends).clip(max=len(track) - 3) + 1
        ]
        end = bends[-1] if rates[-1] < rates.max() / 5 else walk.nodes.times[-1]
        components = [*components, Component(bends[0], end, np.inf, np.inf)]
    for group in _events(walk, components):
        rows = walk.shares(group[0].start, max(one.end for one in group))[0]
        size = _farthest(track[rows.start : rows.stop + 1])
        sudden = max(group, key=lambda one: one.variance).stretch == 0
        (start, end), kind = _span(estimator, group), "step" if sudden else "drift"
        when = f"at {moment(start)}" if sudden else f"from {moment(start)} to {moment(end)}"
        text = f"the {name} of {sensor} {kind}s by {_sized(size, unit)} {when}"
        if any(one.held for one in group):
            text += ", though the data allow another explanation, which the covariance holds too"
        found.append(
            Finding(
                kind,
                text,
                sensor=sensor,
                start=start,
                end=end,
                size=size,
                unit=unit,
                action="fitted",
            )
        )
    yield from found
    if found:
        more = f", and it has {counted(len(found) - 1, 'smaller change')}" * (len(found) > 1)
        text = f"{max(found, key=lambda one: one.size)}{more}; that is fitted"
        yield Finding("sensor_changes", text, sensor=sensor, action="fitted", level="warning")


def _excursions(estimator: Estimator, noise: Excursion) -> Iterator[Finding]:
    """Where a parameter has strayed and come back."""
    (sensor, name), unit = noise.walk.name, _unit(estimator, noise.walk)
    for group in _events(noise, noise.components):
        start, end = _span(estimator, group)
        own = estimator.final.changes[noise.shares(group[0].start, max(x.end for x in group))[0]]
        size = _farthest(own[:, noise.parameters])
        text = (
            f"the {name} of {sensor} strays by up to {_sized(size, unit)} between {moment(start)} "
            f"and {moment(end)}"
        )
        yield Finding(
            "excursion",
            text,
            sensor=sensor,
            start=start,
            end=end,
            size=size,
            unit=unit,
            action="fitted",
        )


def _noisy_spans(estimator: Estimator, noise: WhiteNoise) -> Iterator[Finding]:
    """Where a sensor has at least twice its usual variance."""
    usual = next(one.level for one in estimator.errors.white if noise.members[0] in one.members)
    for group in _events(noise, [one for one in noise.components if one.variance > usual]):
        (start, end), ratio = (
            _span(estimator, group),
            (1 + max(one.variance for one in group) / usual) ** 0.5,
        )
        text = (
            f"{noise.name[0]} has {ratio:,.1f} times its usual noise from {moment(start)} "
            f"to {moment(end)}, and counts for less there"
        )
        yield Finding(
            "noisy_span",
            text,
            sensor=noise.name[0],
            size=ratio,
            action="fitted",
            start=start,
            end=end,
        )


def findings_of(estimator: Estimator) -> Iterator[Finding]:
    """Every local variance that has survived, and what was done to the readings beforehand."""
    for walk in estimator.errors.walks:
        yield from () if isinstance(walk, Drift) else _changes(estimator, walk)
    for excursion in estimator.errors.excursions:
        yield from _excursions(estimator, excursion)
    for own in filter(None, [estimator.given_up, estimator]):
        for noise in (one for one in own.errors.white if isinstance(one, WhiteNoise)):
            if not estimator.given_up or noise.drives_motion == (own is estimator.given_up):
                yield from _noisy_spans(own, noise)
    for slow in (one for one in estimator.errors.slow if one.level):
        label = slow.name[1].removeprefix("brief ")
        unit = next(b.unknown.unit for b in estimator.blocks if label in b.unknown.slow)
        whose = f"{slow.owner} alone has" if slow.owner else "there is"
        text = (
            f"{whose} a {label} of {_sized(size := slow.level**0.5, unit)}, with a correlation "
            f"time of {slow.time:.0f} s; it is in the covariance"
        )
        yield Finding("slow_error", text, sensor=slow.owner, size=size, unit=unit, action="fitted")
    others = zip(estimator.sensors.observed, estimator.residuals, strict=False)
    for one, left in list(others)[len(estimator.sensors.heads) :]:
        if count := int(np.sum(~left.used & ~np.isnan(left.turns[:, 0]))):
            name, many = one.sensor.name, 5 * count > len(left.used)
            text = f"{count:,} of the {len(left.used):,} samples of {name} misfit, and are left out"
            text += "; check its mounting, its signs and its time tags" * many
            level: Any = "warning" if many else "info"
            yield Finding(
                "false_samples", text, sensor=name, count=count, action="rejected", level=level
            )
    for name in estimator.sensors.retagged:
        text = f"the samples of {name} are tagged in bursts, and are put on their cadence"
        yield Finding("bursts", text, sensor=name, action="fitted", level="warning")
    if (steps := estimator.sensors.gyro) is not None:
        if steps.spikes:
            text = f"{steps.spikes} samples of the gyros are spikes, and are left out"
            yield Finding(
                "gyro_spikes",
                text,
                sensor="gyro",
                count=steps.spikes,
                action="rejected",
                level="warning",
            )
        for number, count in ((k, n) for k, n in enumerate(steps.stuck, 1) if n):
            text = f"gyro {number} is stuck or saturated in {count} samples, which are left out"
            yield Finding(
                "gyro_stuck",
                text,
                sensor=f"gyro {number}",
                count=count,
                action="rejected",
                level="warning",
            )
