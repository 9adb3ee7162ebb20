"""Least squares that are summed piece by piece, against one direct solution."""

import numpy as np
import pytest

from goceframes.numerics.fitting.normal_equations import NormalEquations, Prior


def summed(truth_at, seed=0):
    rng, equations, rows = np.random.default_rng(seed), NormalEquations.empty(3), []
    for time in (10.0, 12.0, 17.0, 20.0):
        design = rng.normal(size=(50, 3))
        observed = design @ truth_at(time) + rng.normal(size=50)
        equations = equations.plus(design.T @ design, design.T @ observed, time)
        rows.append(np.column_stack([design, observed]))
    return equations, np.vstack(rows)


@pytest.mark.parametrize("seed", range(5))
def test_constants_are_those_of_one_fit_with_the_prior_as_observations(seed):
    equations, rows = summed(lambda time: [1, 2, 3], seed)
    found = equations.solve(Prior(np.ones(3), [2 * np.eye(3)]), (10, 20))
    rows = np.vstack([rows, np.column_stack([np.eye(3), np.ones(3)]) / 2])
    assert found.ends == pytest.approx(np.tile(np.linalg.lstsq(rows[:, :3], rows[:, 3])[0], (2, 1)))
    assert found.covariance == pytest.approx(np.linalg.inv(rows[:, :3].T @ rows[:, :3]))


def test_only_what_drifts_gets_a_drift():
    found = summed(lambda time: [1, time, 3])[0].solve(
        Prior(np.zeros(3), [20 * np.eye(3)]), (10, 20)
    )
    assert found.drifting.tolist() == [False, True, False]
    assert np.all(np.abs(found.ends - [[1, 10, 3], [1, 20, 3]]) < 3 * found.errors)


def test_a_prior_that_the_data_contradict_gives_way():
    found = summed(lambda time: [5, -5, 5])[0].solve(Prior(np.zeros(3), [0.05 * np.eye(3)]))
    assert np.all(np.abs(found.at() - [5, -5, 5]) < 3 * found.errors)
