"""Filters and assignment against libraries, brute force and closed forms."""

import itertools

import cv2
import numpy as np
import pytest

from mot_ros.estimation import assignment, particles
from mot_ros.estimation.kalman import BoxFilter


def test_kalman_matches_opencv():
    rng, deviation, acceleration = np.random.default_rng(0), np.full(4, 0.05), np.full(4, 0.3)
    ours, theirs = BoxFilter(np.array([10.0, 20, 30, 80]), deviation), cv2.KalmanFilter(2, 1, 0, cv2.CV_64F)
    theirs.statePost, theirs.measurementMatrix = np.array([[25.0], [0]]), np.array([[1.0, 0]])
    theirs.errorCovPost, theirs.measurementNoiseCov = np.diag(ours.state[[2, 4], 0]), np.array([[16.0]])
    for step in rng.uniform(0.02, 0.3, 20):
        left = rng.uniform(0, 50)
        ours.predict(step, acceleration, np.zeros(4))
        ours.correct(np.array([left, 20, 30, 80]), deviation)
        theirs.transitionMatrix = np.array([[1, step], [0, 1]])
        theirs.processNoiseCov = 24.0**2 * np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
        theirs.predict()
        assert ours.state[:2, 0] == pytest.approx(theirs.correct(np.array([[left + 15]])).ravel())


@pytest.mark.parametrize("seed", range(10))
def test_hungarian_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((4, 5)) < 0.3, np.inf, rng.random((4, 5)))
    best = min(
        sum(min(costs[row, column] - 0.7, 0) for row, column in enumerate(order))
        for order in itertools.permutations(range(5), 4)
    )
    assert sum(costs[pair] - 0.7 for pair in assignment.hungarian(costs, 0.7)) == pytest.approx(best)


def test_greedy_takes_the_cheapest_pair_first():
    assert assignment.greedy(np.array([[1.0, 2], [2, 9]]), 5) == [(0, 0)]


def test_particle_steps():
    rng = np.random.default_rng(0)
    weights = particles.normalised(rng.normal(-5000, 2, 200))
    copies = np.bincount(particles.resample(weights, rng), minlength=200)
    assert np.abs(copies - 200 * weights).max() < 1
    states = rng.normal(size=(200, 4))
    mean, covariance = particles.moments(states, weights)
    assert mean == pytest.approx(np.average(states, axis=0, weights=weights))
    assert covariance == pytest.approx(np.cov(states.T, aweights=weights, ddof=0))
