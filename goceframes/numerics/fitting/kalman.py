"""The steps of a Kalman filter, and the backward pass that smooths its result.

Every function takes any leading dimensions, so many filters can step together.
"""

import numpy as np

from goceframes.numerics.arrays import Floats, blocks, transform


def propagate(covariance: Floats, transition: Floats, noise: Floats) -> Floats:
    """The covariance after a step with this `transition` matrix and process `noise`."""
    result: Floats = transition @ covariance @ transition.swapaxes(-1, -2) + noise
    return result


def update(
    state: Floats, covariance: Floats, innovation: Floats, sensitivity: Floats
) -> tuple[Floats, Floats, Floats]:
    """The new state and covariance, and the innovation's covariance, for noise of unit variance.

    Joseph's form keeps the covariance positive when a measurement shrinks it a millionfold.
    """
    seen = sensitivity @ covariance
    expected = seen @ sensitivity.swapaxes(-1, -2) + np.eye(innovation.shape[-1])
    gain = np.asarray(np.linalg.solve(expected, seen), float).swapaxes(-1, -2)
    kept = np.eye(state.shape[-1]) - gain @ sensitivity
    after = propagate(covariance, kept, gain @ gain.swapaxes(-1, -2))
    return state + transform(gain, innovation), after, expected


def smooth(
    states: Floats, covariances: Floats, predictions: Floats, transitions: Floats, noises: Floats
) -> tuple[Floats, Floats]:
    """Rauch, Tung and Striebel's backward pass.

    `states` and `covariances` are the filter's. The other three have a row for each step from
    one state to the next; a transition of zero cuts the record in two.
    """
    smoothed, covariance = states.copy(), covariances.copy()
    for rows in reversed(blocks(len(transitions))):
        cross_covariance = transitions[rows] @ covariances[rows]
        predicted = propagate(covariances[rows], transitions[rows], noises[rows])
        gains = np.linalg.solve(predicted, cross_covariance).swapaxes(-1, -2)
        for k in reversed(range(rows.start, rows.stop)):
            gain = gains[k - rows.start]
            smoothed[k] += gain @ (smoothed[k + 1] - predictions[k])
            covariance[k] += gain @ (covariance[k + 1] - predicted[k - rows.start]) @ gain.T
    return smoothed, covariance
