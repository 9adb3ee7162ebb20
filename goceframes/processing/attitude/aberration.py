"""Whether two trackers differ as they would if one did not correct for aberration."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from goceframes.numerics import quaternions
from goceframes.processing.results.attitude import SmoothedAttitude
from goceframes.quality import Finding
from goceframes.sensors import Spacecraft, Telemetry
from goceframes.sensors.aberration import aberration, barycentric_velocity

_EXPLAINED = 0.8
"""The share of the trackers' changing difference that aberration must explain to be named."""


def aberration_findings(
    smoothed: SmoothedAttitude[Any], spacecraft: Spacecraft[Any], telemetry: Telemetry
) -> Iterator[Finding]:
    """A doubt for each tracker whose fitted turn follows the aberration against another's."""
    trackers = [one for one in spacecraft.star_trackers if one.frame in smoothed.residuals]
    tracks = {one.name: smoothed.parameters.get(f"{one.name} turn", ()) for one in trackers}
    if not any(tracks.values()):
        return
    attitude = smoothed.attitude[smoothed.attitude.valid]
    attitude = attitude[:: 1 + len(attitude) // 1000]
    velocity = barycentric_velocity(attitude.epochs, telemetry.orbit)
    turns, patterns = {}, {}
    for one in trackers:
        turns[one.name] = np.zeros((len(attitude), 3))
        for axis, track in enumerate(tracks[one.name]):
            times = attitude.epochs.since(track.epochs[:1])
            turns[one.name][:, axis] = np.interp(times, track.epochs.elapsed, track.values)
        own = quaternions.multiply(attitude.values, one.mounting.inv().wxyz)
        patterns[one.name] = aberration(own, np.nan_to_num(velocity)) @ one.mounting.as_matrix().T
    named = set()
    for a, b in combinations(trackers, 2):
        weight = np.linalg.cholesky(
            np.linalg.inv(np.linalg.inv(a.weight) + np.linalg.inv(b.weight))
        )

        difference, first, second = (
            np.ravel((values - values.mean(axis=0)) @ weight)
            for values in (turns[a.name] - turns[b.name], patterns[a.name], -patterns[b.name])
        )
        guesses = {(a.name,): first, (b.name,): second, (a.name, b.name): first + second}
        left, names = min((np.sum((difference - x) ** 2), names) for names, x in guesses.items())
        if left < (1 - _EXPLAINED) * np.sum(difference**2):
            named |= {one.name for one in (a, b) if one.name in names and one.corrects_aberration}
    for name in sorted(named):
        text = (
            f"{name} seems not to correct for aberration, which turns it by up to 125 µrad; give "
            "it corrects_aberration = false, and give the orbit"
        )
        yield Finding("aberration", text, sensor=name, level="doubt")
