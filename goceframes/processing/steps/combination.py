"""Romans's least-squares combination of star trackers, on quaternions or on rotation matrices."""

from collections.abc import Sequence

import attrs
import numpy as np

from goceframes._values.records import sealed, true_or_false
from goceframes.errors import InputError
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats, blocks, distinct_rows
from goceframes.processing.results.gradient import Combination
from goceframes.quality import report
from goceframes.quality.trackers import sigma0_findings
from goceframes.rotation import B
from goceframes.sensors import TrackerAttitude
from goceframes.sensors.plausible import between
from goceframes.units import Quantity, in_units, quantity, to_quantity

_LARGEST_DISAGREEMENT = 0.05
"""Radians. Trackers that typically differ by more have a wrong mounting, not noise."""


def require_views(trackers: Sequence[object]) -> None:
    """Raise unless there are trackers, and they have been brought to common epochs."""
    if not trackers:
        raise InputError("there is no tracker to combine; give at least one")
    if not all(isinstance(one, TrackerAttitude) for one in trackers):
        raise InputError(
            f"a combiner takes trackers at common epochs, not {type(trackers[0]).__name__}; write "
            "chain.combine(chain.resample(readings, epochs)), or run the whole chain"
        )


@attrs.frozen(kw_only=True)
class _LeastSquares:
    sigma0: Quantity = attrs.field(
        default="13 urad",
        converter=to_quantity,
        metadata=in_units("rad"),
        validator=between(0, "0.1 rad", "rad"),
    )
    estimate_sigma0: bool = attrs.field(default=True, validator=true_or_false)

    def combine(self, trackers: Sequence[TrackerAttitude[B]]) -> Combination[B]:
        """The weighted mean of the `trackers` that see at each epoch, less their biases."""
        require_views(trackers)
        first = trackers[0].biased
        for other in trackers[1:]:
            first.require_like(other.biased)
            first.require_epochs(other.biased)
        used = np.array([one.biased.valid for one in trackers]).T
        q = np.full((len(first), 4), np.nan)
        errors = np.full((len(trackers), 3, len(first)), np.nan)
        square_sum, redundancy, gross = 0.0, 0, 0
        sets, case = distinct_rows(used)
        for index in np.flatnonzero(sets.any(axis=1)):
            members, epochs = np.flatnonzero(sets[index]).tolist(), np.flatnonzero(case == index)
            weights = np.array([trackers[i].tracker.weight for i in members])
            gains = np.linalg.inv(weights.sum(axis=0)) @ weights
            redundancy += 3 * (len(members) - 1) * len(epochs)  # observations less unknowns
            for block in blocks(len(epochs)):
                rows = epochs[block]
                measured = [trackers[i].biased.values.take(rows, axis=0) for i in members]
                biases = [trackers[i].bias.values.T.take(rows, axis=1) for i in members]
                q[rows], residuals, apart = self._adjust(measured, biases, gains)
                gross += int(np.count_nonzero(apart > _LARGEST_DISAGREEMENT))
                square_sum += float(np.einsum("ijn,ijn->", residuals, weights @ residuals))
                for member, residual in zip(members, residuals, strict=True):
                    errors[member][:, rows] = residual
        if 2 * gross > np.count_nonzero(used.sum(axis=1) > 1):
            raise InputError(
                "the trackers disagree by degrees at most epochs; check each mounting, and the "
                "order and direction of the quaternions"
            )
        estimated = self.estimate_sigma0 and redundancy > 0 and square_sum > 0
        sigma0 = quantity((square_sum / redundancy) ** 0.5, "rad") if estimated else self.sigma0
        stated = [one.tracker.noise for one in trackers if one.tracker.noise is not None]
        if estimated:
            report(sigma0_findings(sigma0.magnitude, max([*stated, self.sigma0]).magnitude))
        seen = (sets.sum(axis=1) > 0)[case]
        return Combination.of(
            trackers,
            first.with_values(quaternions.continuous(q, seen), seen),
            sigma0=sigma0,
            residuals=[
                one.bias.with_values(error.T, one.biased.valid)
                for one, error in zip(trackers, sealed(errors), strict=True)
            ],
        )

    def _adjust(
        self, measured: list[Floats], biases: list[Floats], gains: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Where the same trackers see: the attitude, the residuals, and the widest split.

        Quaternions are (epoch, 4); biases and residuals are (3, epoch).
        """
        raise NotImplementedError


class QuaternionCombiner(_LeastSquares):
    """Merges any number of star trackers into one attitude, by weighted least squares.

    A tracker is poor about its boresight, so about each axis the others' better view counts for
    more (Siemes, Algorithm 6). The weights are relative; σ0, the noise of one tracker across its
    boresight, gives them their scale.

    Attributes:
        sigma0: The σ0 to use when it is not estimated, or when the trackers never overlap.
        estimate_sigma0: Whether to take σ0 from how much the trackers disagree.

    Examples:
        >>> from goceframes.missions import goce
        >>> from goceframes.processing import QuaternionCombiner
        >>> from goceframes.simulation import GoceSimulator
        >>> measured = GoceSimulator(duration="5 min").run().measurements
        >>> views = goce.chain().resample(measured.star_trackers, measured.epochs)
        >>> combination = QuaternionCombiner().combine(views)
        >>> print(f"{combination.sigma0.m_as('urad'):.0f} µrad")
        13 µrad
    """

    def _adjust(
        self, measured: list[Floats], biases: list[Floats], gains: Floats
    ) -> tuple[Floats, Floats, Floats]:
        differences = np.zeros((len(measured), *biases[0].shape))
        back, nearness = quaternions.conjugate(measured[0]), np.ones(len(measured[0]))
        for i in range(1, len(measured)):
            relative = quaternions.multiply(back, measured[i]).T
            differences[i] = np.copysign(2, relative[0]) * relative[1:] + biases[0] - biases[i]
            nearness = np.minimum(nearness, np.abs(relative[0]))
        residuals = differences - (gains @ differences).sum(axis=0)
        correction = quaternions.small_turn(-(residuals[-1] + biases[-1]).T)
        q = quaternions.normalised(quaternions.multiply(measured[-1], correction))
        return q, residuals, 2 * np.sqrt(np.maximum(1 - nearness**2, 0))


class DirectionCosineCombiner(_LeastSquares):
    """The weighted least squares of `QuaternionCombiner`, done on rotation matrices.

    It has the same settings, and agrees to second order in the trackers' disagreement. This is
    the form that is used for GRACE (Inácio, Appendix B).
    """

    def _adjust(
        self, measured: list[Floats], biases: list[Floats], gains: Floats
    ) -> tuple[Floats, Floats, Floats]:
        def active(angles: Floats) -> Floats:
            """The matrices that turn vectors, and not axes, by `angles` (Inácio, Eq. 28)."""
            return quaternions.to_matrix(quaternions.exp(-angles.T))

        cameras = np.array(
            [active(b) @ quaternions.to_matrix(q) for q, b in zip(measured, biases, strict=True)]
        )
        relative = cameras[0] @ cameras.swapaxes(-1, -2)  # from each camera's view to the first
        antisymmetric = (relative - relative.swapaxes(-1, -2)) / 2
        differences = antisymmetric[..., [2, 0, 1], [1, 2, 0]].swapaxes(-1, -2)
        optimal = -(gains @ differences).sum(axis=0)  # the weighted mean of those turns
        q = quaternions.from_matrix(active(optimal) @ cameras[0])
        cosine = (np.trace(relative, axis1=-2, axis2=-1).min(axis=0) - 1) / 2
        return q, differences + optimal, np.arccos(np.clip(cosine, -1, 1))
