"""How the machines at one node share its power, as in pandapower. Arrays are cases x machines."""

from __future__ import annotations

import numpy as np

from gridstudy.flow.engine.injections import summed


class Sharing:
    def __init__(self, nodes: np.ndarray) -> None:
        _, self._group, sizes = np.unique(nodes, return_inverse=True, return_counts=True)
        self._count, self.is_shared = len(sizes), bool((sizes > 1).any())

    def at_node(self, values: np.ndarray) -> np.ndarray:
        """For each machine, the sum over those at its node."""
        return summed(values * 1.0, self._group, self._count)[:, self._group] if self.is_shared else values * 1.0

    def reactive_mvar(self, total: np.ndarray, running: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Each is at the same point of its own range. Where no machine has a range, they share equally."""
        if not self.is_shared:
            return np.where(running, total, 0)
        count, lowest, highest = (self.at_node(running * each) for each in (1, low, high))
        is_equal = (lowest == highest) | (count == 1)
        by_range = low + (total - lowest) / np.where(is_equal, 1, highest - lowest) * (high - low)
        return np.where(running, np.where(is_equal, total / np.maximum(count, 1), by_range), 0)

    def active_mw(self, total: np.ndarray, planned: np.ndarray, balances: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The machines that balance share what their node lacks, by weight, and equally if they have none."""
        lacking, weight = total - self.at_node(planned), weight * balances
        weights, count = self.at_node(weight), np.maximum(self.at_node(balances), 1)
        equal = (lacking + self.at_node(planned * balances)) / count
        return np.where(
            balances,
            np.where(weights > 0, planned + lacking * weight / np.where(weights > 0, weights, 1), equal),
            planned,
        )
