"""Execution errors, against Gates's covariance."""

import numpy as np
from pytest import approx

from opsim.guidance import gates

SIGMAS = np.array([0.03, 0.02, 0.01, 0.05])
SAMPLES = 200_000


def covariance_of(patterns):
    return np.einsum("s,sij,sik->jk", SIGMAS**2, patterns, patterns)


def test_a_known_burn():
    burn, along = np.array([2.0, -1.0, 2.0]), np.outer([2, -1, 2], [2, -1, 2]) / 9
    expected = (0.03**2 + 0.06**2) * along + (0.01**2 + 0.15**2) * (np.eye(3) - along)
    draws = np.random.default_rng(0).normal(size=(SAMPLES, 3))
    errors = gates.execution_errors(np.tile(burn, (SAMPLES, 1)), SIGMAS, draws)
    assert np.cov(errors.T) == approx(expected, abs=2e-4)
    assert covariance_of(gates.patterns(burn)) == approx(expected)


def test_the_average_over_a_gaussian_burn():
    rng, factor = np.random.default_rng(1), np.array([[1.0, 0.5, 0], [0, 0.3, 0.2], [0, 0, 0.1]])
    burns = rng.normal(size=(SAMPLES, 3)) @ factor
    errors = gates.execution_errors(burns, SIGMAS, rng.normal(size=(SAMPLES, 3)))
    moments = factor.T @ factor
    average = gates.average_patterns(moments, gates.gaussian_direction_moments(moments))
    assert covariance_of(average) == approx(np.cov(errors.T), abs=5e-5)
