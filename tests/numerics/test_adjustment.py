"""The banded adjustment against the same problem written out as dense matrices."""

import numpy as np
import pytest
import scipy

from goceframes.numerics.attitude.adjustment import Equations, Process, Solution
from goceframes.numerics.attitude.change_scores import ramp_scores, step_scores

COUNT, ROWS, SIGMAS = 12, 9, np.array([2.0, 0.5, 0.0])


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    rows, variances = rng.normal(size=(COUNT, ROWS, 10)), rng.uniform(0.5, 2, COUNT)
    products = np.einsum("sri,srj->ijs", rows, rows)
    equations = Equations(products, np.full(COUNT, float(ROWS)), np.arange(3))
    walk = Process(np.eye(3)[:, 1:2], np.full(COUNT, 0.9), np.full(COUNT, 0.1), 0, 0.3)
    solution = Solution([equations], [variances], [walk], np.zeros(3), SIGMAS)

    # The covariance of all observations: the nodes, the constants, the state, and the noise.
    nodes = np.zeros((COUNT, ROWS, 3 * COUNT + 3))
    for k in range(COUNT):
        nodes[k, :, 3 * k : 3 * k + 6] = rows[k, :, :6]
    nodes, constants = nodes.reshape(COUNT * ROWS, -1), rows[..., 6:9].reshape(-1, 3)
    driven = np.tril(0.9 ** np.subtract.outer(*[np.arange(COUNT)] * 2)) * np.sqrt(
        [0.3, *[0.1] * 11]
    )
    state = scipy.linalg.block_diag(*rows[..., 7:8]) @ driven
    parts = nodes, constants * SIGMAS, state, np.diag(np.repeat(variances, ROWS) ** 0.5)
    weight = np.linalg.inv(sum(part @ part.T for part in parts))
    return solution, constants, rows[..., 9].ravel(), weight


def test_the_constants_and_the_noise_scores(problem):
    solution, constants, observed, weight = problem
    assert solution.constants == pytest.approx(SIGMAS**2 * (constants.T @ weight @ observed))
    squares, expected = solution.noise_scores[0]
    assert squares == pytest.approx(np.sum((weight @ observed).reshape(COUNT, -1) ** 2, axis=1))
    # The two free constants' share of the redundancy is left out.
    exact = np.diag(weight).reshape(COUNT, -1).sum(axis=1)
    assert np.all(expected >= exact)
    assert (expected - exact) @ solution.variances[0] <= 2


@pytest.mark.parametrize("shape", ["before", "after", "ramp"])
def test_the_scores_of_a_change_that_is_not_among_the_unknowns(problem, shape):
    solution, constants, observed, weight = problem
    which, times = np.array([1, 2]), np.arange(COUNT) ** 1.2
    if shape == "ramp":
        pulls, normals = ramp_scores(solution, which, times)
    else:
        anchor = 0 if shape == "after" else COUNT
        _, (pulls, normals) = step_scores(solution, [np.array([0]), which], anchor)
    for k in range(COUNT - 1):
        later = np.arange(COUNT) > k
        form = {"before": ~later, "after": later, "ramp": later * (times - times[k + 1])}[shape]
        columns = constants[:, which] * np.repeat(form, ROWS)[:, None]
        assert pulls[k] == pytest.approx(columns.T @ weight @ observed, abs=1e-8)
        assert normals[k] == pytest.approx(columns.T @ weight @ columns, abs=1e-7)
