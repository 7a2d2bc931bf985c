"""Compiled passes over the branches of each case: its islands, and its loadings."""

from __future__ import annotations

import numpy as np

from gridstudy.flow.engine.compiler import kernel


@kernel
def label_islands(from_node: np.ndarray, to_node: np.ndarray, closed: np.ndarray, labels: np.ndarray) -> None:
    """Fills cases x nodes with the lowest node of each island, by union-find on cases x branches of `closed`."""
    for case in range(len(closed)):
        for node in range(labels.shape[1]):
            labels[case, node] = node
        for branch in range(len(from_node)):
            if closed[case, branch]:
                first, second = from_node[branch], to_node[branch]
                while labels[case, first] != first:
                    labels[case, first] = labels[case, labels[case, first]]
                    first = labels[case, first]
                while labels[case, second] != second:
                    labels[case, second] = labels[case, labels[case, second]]
                    second = labels[case, second]
                labels[case, max(first, second)] = min(first, second)
        for node in range(labels.shape[1]):
            labels[case, node] = labels[case, labels[case, node]]


@kernel
def ac_loadings(
    ends: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    admittance: np.ndarray,
    state: np.ndarray,
    percent_per_mva: np.ndarray,
    rating_row: np.ndarray,
    phasor: np.ndarray,
    loading: np.ndarray,
) -> None:
    """Fills cases x ratings. `ends` has each rating's branch, its two nodes, and whether it limits power."""
    branches, from_node, to_node, by_power = ends
    for case in range(len(phasor)):
        own, row = state[case], rating_row[case]
        for rating in range(len(branches)):
            branch, start, end = branches[rating], phasor[case, from_node[rating]], phasor[case, to_node[rating]]
            at_start = admittance[own, branch, 0] * start + admittance[own, branch, 1] * end
            at_end = admittance[own, branch, 2] * start + admittance[own, branch, 3] * end
            if by_power[rating]:
                at_start, at_end = at_start * start, at_end * end
            first = (at_start.real**2 + at_start.imag**2) * percent_per_mva[row, rating, 0] ** 2
            second = (at_end.real**2 + at_end.imag**2) * percent_per_mva[row, rating, 1] ** 2
            loading[case, rating] = np.sqrt(first if first > second else second)
