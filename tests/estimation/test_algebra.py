"""The square-root filter and smoother against dense least squares, on random linear steps."""

import numpy as np
import pytest
from pytest import approx

from opsim.estimation.factors import triangular
from opsim.estimation.smoother import smooth, smoothed_covariances
from opsim.estimation.steps import Information, Jumps, Steps
from opsim.estimation.sweep import Belief, sweep
from opsim.estimation.unknowns import Tuning

STEPS, ROWS, NOISES = 7, 2, 3
CHANGING, WIDTH, SIZE = 8, 9, 11
SIGMAS = np.array([0.5, 2.0, 0.1])  # of the sources of noise


class Problem:
    """Everything is a linear map of independent unit draws: the prior's, then each noise's."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        decay = np.ones((STEPS, CHANGING))
        decay[:, 6], decay[::2, 7] = 0.8, 0.0
        patterns = rng.normal(size=(STEPS * NOISES, CHANGING))
        self.sources = np.tile(np.arange(NOISES), STEPS)
        self.rows, self.values = (
            rng.normal(size=(STEPS * ROWS, SIZE)),
            rng.normal(size=STEPS * ROWS),
        )
        transitions = np.eye(6, WIDTH) + 0.3 * rng.normal(size=(STEPS, 6, WIDTH))
        counts, labels = np.arange(STEPS + 1), np.zeros(STEPS * ROWS, np.int64)
        self.steps = Steps(
            Jumps(decay, NOISES * counts, patterns, self.sources),
            Information(ROWS * counts, self.rows, self.values, labels),
            transitions,
        )
        self.offsets = rng.normal(size=(STEPS, SIZE))
        self.prior = np.diag(rng.uniform(0.5, 3, SIZE))

        # The last column holds the known part.
        state = np.hstack([self.prior, np.zeros((SIZE, STEPS * NOISES + 1))])
        self.after_jumps, self.kicks = [], []
        for k in range(STEPS):
            state[:CHANGING] *= decay[k, :, None]
            noise, own = np.zeros_like(state), slice(NOISES * k, NOISES * (k + 1))
            noise[:CHANGING, SIZE:][:, own] = patterns[own].T * SIGMAS
            state += noise
            state[:, -1] += self.offsets[k]
            self.after_jumps.append(state.copy())
            self.kicks.append(noise[3:6])
            state[:6] = transitions[k] @ state[:WIDTH]
        self.final = state
        self.design = np.array(
            [row @ self.after_jumps[k // ROWS] for k, row in enumerate(self.rows)]
        )

    def solution(self, considered):
        """The draws, followed by a 1, and the covariance of their errors."""
        design = self.design[:, :-1]
        solved = design * ~considered
        gain = np.linalg.solve(solved.T @ solved + np.eye(len(considered)), solved.T)
        kept = np.eye(len(considered)) - gain @ design
        draws = gain @ (self.values - self.design[:, -1])
        return np.append(draws, 1), np.pad(kept @ kept.T + gain @ gain.T, (0, 1))

    def swept(self, parameters=(), sources=()):
        """With some constant parameters and sources of noise considered."""
        fixed, noisy = np.isin(np.arange(SIZE), parameters), np.isin(np.arange(NOISES), sources)
        belief = Belief(triangular(self.prior * ~fixed), triangular(self.prior * fixed))
        tuning, deviation = Tuning(SIGMAS * ~noisy, SIGMAS * noisy, np.ones(NOISES)), np.zeros(SIZE)
        variances, marks = np.ones(len(self.rows)), np.zeros(0, np.int64)
        sweep(self.steps, 0, STEPS, tuning, variances, self.offsets, marks, deviation, belief)
        return deviation, belief.factor.T @ belief.factor, np.append(fixed, noisy[self.sources])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("parameters", "sources"), [((), ()), ((8, 10), ()), ((9,), (1,))])
def test_the_filter(seed, parameters, sources):
    problem = Problem(seed)
    estimate, covariance, considered = problem.swept(parameters, sources)
    draws, errors = problem.solution(considered)
    assert estimate == approx(problem.final @ draws, abs=1e-9)
    assert covariance == approx(problem.final @ errors @ problem.final.T, rel=1e-8, abs=1e-10)


def test_a_considered_parameter_keeps_its_sigma_and_widens_the_states():
    problem = Problem(0)
    estimate, considering, _ = problem.swept((8, 10))
    _, estimating, _ = problem.swept()
    for k in (8, 10):
        assert considering[k, k] == approx(problem.prior[k, k] ** 2)
        assert estimate[k] == approx(problem.offsets[:, k].sum())
    assert (np.diag(considering)[:6] > np.diag(estimating)[:6]).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_smoother(seed):
    problem = Problem(seed)
    smoothed = smooth(problem.steps, SIGMAS, problem.offsets, problem.prior)
    covariances = smoothed_covariances(problem.steps, SIGMAS, smoothed)
    draws, errors = problem.solution(np.zeros(SIZE + STEPS * NOISES, bool))
    for k, (state, kick) in enumerate(zip(problem.after_jumps, problem.kicks, strict=True)):
        assert smoothed.deviations[k] == approx(state @ draws, abs=1e-9)
        reported = np.vstack([state[:6], kick])
        assert covariances[k] == approx(reported @ errors @ reported.T, rel=1e-8, abs=1e-10)
