"""The star trackers' relative biases, and the angles between their boresights."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import whole_number
from goceframes.errors import InputError
from goceframes.estimation.estimate import Estimate
from goceframes.numerics.fitting.least_squares import fit_series
from goceframes.numerics.fitting.tracker_differences import Differences
from goceframes.processing import GradientChain
from goceframes.sensors import CalibrationSet, Measurements, TrackerAttitude
from goceframes.series import ScalarSeries, VectorSeries

_MAX_ERRORS = {"bias": 2e-4, "slope": 1e-5}
"""Errors, in rad and rad/K, that exceed the biases and slopes of GOCE's trackers, or nearly."""
_LEAST_RANGE = 0.25
"""The least range of temperatures for a slope, in K: half the resolution of GOCE's sensors."""


@attrs.frozen(kw_only=True)
class TrackerBiasEstimator:
    """Estimates each star tracker's bias, as a constant plus a slope with its temperature.

    They come from the differences between the trackers (Siemes, Eqs. 39-44). A bias common to all
    cannot be seen, so one tracker's constant is held at zero. Slopes are absolute: the
    temperatures vary independently. Where one does not vary, its slope is undetermined and its
    constant holds at that temperature.

    Attributes:
        reference: The tracker whose constant is held at zero, counted from 1.

    Examples:
        >>> from goceframes.estimation import TrackerBiasEstimator
        >>> from goceframes.missions import goce
        >>> from goceframes.simulation import GoceSimulator
        >>> measured = GoceSimulator(duration="12 h").run().measurements
        >>> estimate = TrackerBiasEstimator().estimate(measured, goce.chain())
        >>> found = estimate.value("slope_1x").m_as("urad/K")
        >>> error = estimate.error("slope_1x").m_as("urad/K")
        >>> true = goce.STAR_TRACKERS[0].bias_slope[0].m_as("urad/K")
        >>> print(f"{found:.1f} ± {error:.1f} µrad/K, and in truth {true:.1f}")
        2.4 ± 0.5 µrad/K, and in truth 2.8
    """

    reference: int = attrs.field(default=1, validator=whole_number(1))

    def estimate(self, measurements: Measurements, chain: GradientChain) -> Estimate:
        """``bias`` (at 0 °C) and ``slope`` of each tracker of `chain`, in body axes.

        The chain is run on `measurements` up to the resampled attitudes.
        """
        found = _without_unusable_slopes(chain, measurements).stages(
            measurements, CalibrationSet(), until="resampled"
        )
        count, epochs = len(chain.star_trackers), found.cleaned.epochs
        given = {readings.attitude.target: readings for readings in found.screened}
        q = np.zeros((count, len(epochs), 4))
        seen, terms = np.zeros((len(epochs), count), bool), np.zeros((len(epochs), count, 2))
        for i, (tracker, view) in enumerate(zip(chain.star_trackers, found.resampled, strict=True)):
            if tracker.frame in given:
                readings = chain.resampler.resample(tracker.on_time(given[tracker.frame]), epochs)
                q[i], seen[:, i] = view.biased.values, view.biased.valid
                terms[:, i, 0] = i + 1 != self.reference
                if (temperature := readings.temperature) is not None:
                    seen[:, i] &= temperature.valid
                    if seen[:, i].any() and np.ptp(temperature.values[seen[:, i]]) > _LEAST_RANGE:
                        terms[seen[:, i], i, 1] = temperature.values[seen[:, i]]
        weights = np.array([tracker.weight for tracker in chain.star_trackers])
        rows, turns, case, projections, whiteners = Differences.of(q, seen, weights)
        if self.reference > count or np.count_nonzero(seen[rows, self.reference - 1]) < 100:
            raise InputError(
                f"tracker {self.reference} sees together with another at under 100 epochs; "
                "give more data, or choose another reference"
            )

        factors = np.repeat(terms[rows].swapaxes(1, 2).reshape(len(rows), -1), 3, axis=1)
        design = np.tile(whiteners, 2)[case]
        design *= factors[:, None, :]
        observed = np.einsum("nij,nj->ni", whiteners[case], turns)
        fit = fit_series(epochs.elapsed[rows], design, observed)

        model = np.einsum("nik,kia->nia", terms[rows], fit.values.reshape(2, count, 3))
        rest = np.einsum("nij,nj->ni", projections[case], turns - model.reshape(len(rows), -1))
        body = chain.star_trackers[0].mounting.target
        kinds = {"bias": "rad", "slope": "rad K-1"}
        return Estimate.of(
            [
                (f"{k}_{n + 1}{a}", unit)
                for k, unit in kinds.items()
                for n in range(count)
                for a in "xyz"
            ],
            fit.values,
            fit.covariance,
            undetermined=fit.singular
            | (np.sqrt(np.diag(fit.covariance)) > np.repeat(list(_MAX_ERRORS.values()), 3 * count)),
            residuals={
                str(tracker.frame): VectorSeries(
                    epochs[rows],
                    rest[:, 3 * i : 3 * i + 3],
                    frame=body,
                    unit="rad",
                    valid=seen[rows, i],
                )
                for i, tracker in enumerate(chain.star_trackers)
            },
        )


def _without_unusable_slopes(chain: GradientChain, measurements: Measurements) -> GradientChain:
    """`chain`, which keeps a tracker that has no temperatures, as if its bias had no slope."""
    lacking = {one.attitude.target for one in measurements.star_trackers if one.temperature is None}
    trackers = [
        attrs.evolve(one, bias_slope=0 * one.bias_slope) if one.frame in lacking else one
        for one in chain.star_trackers
    ]
    return attrs.evolve(chain, star_trackers=trackers)


def inter_boresight_angles(trackers: Sequence[TrackerAttitude[Any]]) -> dict[str, ScalarSeries]:
    """The measured angle between the boresights of each two `trackers`, by their names.

    No motion of the body changes these angles.
    """
    angles = {}
    for first, second in combinations(trackers, 2):
        first.biased.require_epochs(second.biased)
        a, b = (one.tracker.boresight @ one.biased.as_matrix() for one in (first, second))
        angle = np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), np.sum(a * b, axis=1))
        angles[f"{first.tracker.frame}-{second.tracker.frame}"] = ScalarSeries(
            first.biased.epochs, angle, unit="rad", valid=first.biased.valid & second.biased.valid
        )
    return angles
