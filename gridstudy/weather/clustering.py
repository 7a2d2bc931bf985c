"""k-means on points that have weights, which scipy's does not take."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

STARTS = 10
MOST_ROUNDS = 300


def cluster(points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """A label from 0 for each point. There are fewer than `count` labels only if fewer points differ."""
    distinct, labels = np.unique(points, axis=0, return_inverse=True)
    if len(distinct) <= count:
        return labels.ravel()
    trials = [_settle(points, weights, _spread_centres(points, weights, count, rng)) for _ in range(STARTS)]
    return min(trials, key=lambda trial: trial[0])[1]


def centres_of(points: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    members = (labels == np.arange(labels.max() + 1)[:, None]) * weights
    return members @ points / members.sum(axis=1, keepdims=True)


def _spread_centres(points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """k-means++: each next centre is drawn by its squared distance from those before."""
    chosen: list[int] = []
    odds, nearest = weights, np.full(len(points), np.inf)
    for _ in range(count):
        chosen.append(rng.choice(len(points), p=odds / odds.sum()))
        nearest = np.minimum(nearest, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        odds = weights * nearest
    return points[chosen]


def _settle(points: np.ndarray, weights: np.ndarray, centres: np.ndarray) -> tuple[float, np.ndarray]:
    """Lloyd's rounds. Returns the weighted squared distance that is left, and the labels."""
    labels = np.full(len(points), -1)
    for _ in range(MOST_ROUNDS):
        squares = cdist(points, centres, "sqeuclidean")
        before, labels, errors = labels, squares.argmin(axis=1), weights * squares.min(axis=1)
        for empty in np.setdiff1d(np.arange(len(centres)), labels):
            has_company = np.bincount(labels)[labels] > 1
            labels[np.argmax(np.where(has_company, errors, -1))] = empty
        if (labels == before).all():
            break
        centres = centres_of(points, weights, labels)
    return float(errors.sum()), labels
