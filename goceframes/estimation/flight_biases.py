"""The star trackers' biases over a whole flight, summed piece by piece."""

import numpy as np

from goceframes.epochs import Epochs
from goceframes.numerics.arrays import Floats
from goceframes.numerics.fitting.normal_equations import NormalEquations, Prior, Solution
from goceframes.numerics.fitting.tracker_differences import Differences
from goceframes.processing import GradientChain
from goceframes.sensors import CalibrationSet, Measurements, TrackerBias
from goceframes.units import quantity

_BIAS_SIGMA, _SLOPE_SIGMA = 2e-4, 4e-6
"""The a-priori errors in rad and rad/K: the size of the biases and slopes of GOCE's trackers."""
_ORBIT = 5400.0
"""Seconds. The trackers' slow errors repeat with the orbit, so more data count as one orbit."""


class BiasFit:
    """Collects the differences between a chain's trackers, and solves for their biases.

    The unknowns are each tracker's bias at a reference temperature, and then each one's slope.
    """

    def __init__(self, chain: GradientChain) -> None:
        self._chain, self._count = chain, len(chain.star_trackers)
        self._equations, self._seconds = NormalEquations.empty(6 * self._count), 0.0
        self._celsius = np.full(self._count, np.nan)  # the mean in the first piece with any
        self._measured = np.zeros(self._count, bool)
        self._weights = np.array([tracker.weight for tracker in chain.star_trackers])
        self._shares = np.zeros(self._count)

    def add(self, piece: Measurements) -> None:
        """Take in one piece of the flight. The chain screens its trackers, and resamples them."""
        chain, epochs = self._chain, piece.epochs
        screened = chain.stages(piece, CalibrationSet(), until="screened").screened
        readings = {one.attitude.target: one for one in screened}
        q, seen = (
            np.zeros((self._count, len(epochs), 4)),
            np.zeros((len(epochs), self._count), bool),
        )
        terms = np.zeros((len(epochs), 2, self._count))
        terms[:, 0] = 1
        for i, tracker in enumerate(chain.star_trackers):
            if (own := readings.get(tracker.frame)) is None:
                continue
            found = chain.resampler.resample(tracker.on_time(own), epochs)
            q[i], seen[:, i] = found.attitude.then(tracker.mounting).values, found.usable
            if (warmth := found.temperature) is not None and warmth.valid.any():
                if not self._measured[i]:
                    self._celsius[i] = warmth.values[warmth.valid].mean()
                self._measured[i] |= own.temperature_varies
                terms[warmth.valid, 1, i] = warmth.values[warmth.valid] - self._celsius[i]
        differences = Differences.of(q, seen, self._weights)
        normal, right = differences.equations(epochs.elapsed, terms)
        if not self._shares.any():
            self._origin = epochs[0]
        middle = float(epochs.since(self._origin).mean())
        self._equations = self._equations.plus(normal, right, middle)
        self._seconds += len(differences.rows) * epochs.step
        self._shares += seen.sum(axis=0)

    def solve(self, start: Epochs, end: Epochs) -> tuple[list[TrackerBias], Solution]:
        """The bias of each tracker that saw, and the solution for all trackers."""
        trackers, celsius = self._chain.star_trackers, np.nan_to_num(self._celsius)
        slopes = np.array([tracker.bias_slope.magnitude for tracker in trackers])
        biases = np.array([tracker.bias.magnitude for tracker in trackers])
        mean = np.append(biases + slopes * celsius[:, None], slopes * self._measured[:, None])
        constant, sloping = np.split(np.eye(6 * self._count), 2, axis=1)
        sloping = sloping * np.repeat(self._measured, 3)
        prior = Prior(mean, [_BIAS_SIGMA * constant, _SLOPE_SIGMA * sloping])
        span = float(start.since(self._origin)[0]), float(end.since(self._origin)[0])
        found = self._equations.weighted(_ORBIT / max(self._seconds, _ORBIT)).solve(prior, span)
        relative = self._relative()
        covariance = relative @ found.covariance @ relative.T
        drift = found.errors**2 - np.diag(found.covariance)
        errors = np.sqrt(np.maximum(np.diag(covariance) + drift, 0))
        ends, by_kind = found.ends.reshape(2, 2, -1, 3), errors.reshape(2, -1, 3)
        fitted = [
            TrackerBias(
                frame=tracker.frame,
                start=start,
                end=end,
                bias=quantity(ends[:, 0, i], "rad"),
                slope=quantity(ends[:, 1, i].mean(axis=0), "rad/K"),
                temperature=quantity(celsius[i], "degC"),
                bias_error=quantity(by_kind[0, i], "rad"),
                slope_error=quantity(by_kind[1, i], "rad/K"),
            )
            for i, tracker in enumerate(trackers)
            if self._shares[i]
        ]
        useless = errors >= np.sqrt(prior.variances) / 2
        return fitted, found._replace(covariance=covariance, errors=errors, undetermined=useless)

    def _relative(self) -> Floats:
        """The matrix that takes out of the biases what the trackers' usual combination has."""
        used = self._weights * self._shares[:, None, None]
        gains = np.hstack(list(np.linalg.inv(used.sum(axis=0)) @ used))
        matrix = np.eye(6 * self._count)
        matrix[: 3 * self._count, : 3 * self._count] -= np.tile(gains, (self._count, 1))
        return matrix
