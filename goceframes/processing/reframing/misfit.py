"""Whether an orbit and an attitude belong to the gradients that they are used with."""

import numpy as np

from goceframes.frames import GRF, ITRF
from goceframes.series import QuaternionSeries, TensorSeries

_INTERVAL = 60.0
"""Changes over so many seconds are compared, since they are free of the biases."""

_LARGEST_CHANGE = 1e-9
"""In s⁻². All that the Earth's field has beyond its flattening changes several times less."""

_FEWEST_CHANGES, _LEAST_SHIFT, _LEAST_SHARE = 30, 2.0, 0.3
"""To speak of a time shift: the changes, its seconds, and its share of their variance."""


def misfit(
    residual: TensorSeries[GRF],
    model: TensorSeries[ITRF],
    itrf_to_grf: QuaternionSeries[ITRF, GRF],
) -> str | None:
    """What the valid part of the `residual` from `model` says is wrong, if anything."""
    times, valid = residual.epochs.elapsed, residual.valid
    rows = np.unique(np.searchsorted(times, np.arange(0, times[-1], _INTERVAL)))
    rows = rows[rows < len(times) - 1]
    rows = rows[valid[rows] & valid[rows + 1] & (times[rows + 1] - times[rows] < _INTERVAL / 2)]
    pairs = np.diff(times[rows]) < 1.5 * _INTERVAL
    if np.count_nonzero(pairs) < _FEWEST_CHANGES:
        return None

    changes = np.diff(residual.values[rows], axis=0)[pairs]
    size = np.median(np.abs(changes[:, (0, 1, 2, 0), (0, 1, 2, 2)]), axis=0).max()
    if size > _LARGEST_CHANGE:
        return (
            f"the gradients minus the model change by {size * 1e9:.3g} E a minute, which is far "
            "too much; check that the orbit and the attitude are those of this satellite and day, "
            "their time scales and frames, the calibration, and the model"
        )

    steps = (times[rows + 1] - times[rows])[:, None, None]
    matrices = itrf_to_grf[rows].as_matrix()
    rates = matrices @ ((model.values[rows + 1] - model.values[rows]) / steps) @ matrices.mT
    effect = np.einsum("nii->ni", np.diff(rates, axis=0)[pairs]).ravel()
    seen = np.einsum("nii->ni", changes).ravel()
    common, norm = effect @ seen, effect @ effect
    if abs(common) <= _LEAST_SHIFT * norm or common**2 <= _LEAST_SHARE * norm * (seen @ seen):
        return None
    return (
        f"the gradients fit the model better if the orbit's epochs are moved by about "
        f"{-common / norm:+.0f} s; check the time scales of both, such as UTC for GPS time"
    )
