"""The sparse pattern of a network's Jacobian and of its factors, worked out once for all cases.

Each entry is a 2 x 2 block: a node's active and reactive power, by another's angle and voltage. A PV bus, an outage
or a dead node changes values, never the pattern.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


class Pattern(NamedTuple):
    """Nodes are numbered by `rank`, in the order of their elimination.

    Block `k` is node k's own. The factors' `p`th pair of neighbours has blocks `count + 2 p`, above the diagonal,
    and `count + 2 p + 1`, below it.
    """

    rank: np.ndarray
    # The admittance matrix by rows, with the block of each entry.
    row_starts: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray
    # Branches x (from-from, from-to, to-from, to-to): the entry that each admittance adds to.
    entries: np.ndarray
    fill_blocks: np.ndarray
    # Each node's neighbours at its elimination, and the block that each pair of them updates.
    neighbour_starts: np.ndarray
    neighbours: np.ndarray
    updated_blocks: np.ndarray


def pattern_of(from_node: np.ndarray, to_node: np.ndarray, count: int) -> Pattern:
    rank, neighbour_starts, neighbours = _eliminated(from_node, to_node, count)
    degree = np.diff(neighbour_starts)
    owner = np.repeat(np.arange(count), degree)
    pair_keys = owner * count + neighbours

    def block_of(row: np.ndarray, column: np.ndarray) -> np.ndarray:
        pair = np.searchsorted(pair_keys, np.minimum(row, column) * count + np.maximum(row, column))
        return np.where(row == column, row, count + 2 * pair + (row > column))

    start, end = rank[from_node], rank[to_node]
    keys = (np.column_stack([start, start, end, end]) * count + np.column_stack([start, end, start, end])).ravel()
    distinct, entries = np.unique(np.append(keys, np.arange(count) * (count + 1)), return_inverse=True)
    rows, columns = np.divmod(distinct, count)
    blocks = block_of(rows, columns)
    is_fill = np.ones(count + 2 * len(neighbours), dtype=bool)
    is_fill[blocks] = False

    first = np.repeat(np.arange(len(neighbours)), degree[owner])
    offset = np.arange(len(first)) - np.repeat(np.cumsum(degree[owner]) - degree[owner], degree[owner])
    updated = block_of(neighbours[first], neighbours[neighbour_starts[owner[first]] + offset])
    row_starts, entries = np.searchsorted(rows, np.arange(count + 1)), entries[: len(keys)].reshape(-1, 4)
    parts = rank, row_starts, columns, blocks, entries, np.flatnonzero(is_fill), neighbour_starts, neighbours, updated
    # Unsigned indices spare numba its test for negative ones.
    return Pattern(*(np.ascontiguousarray(part, dtype=np.uint32) for part in parts))


def _eliminated(from_node: np.ndarray, to_node: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """SuperLU's minimum-degree order and its fill, from a Laplacian, in which no entry cancels."""
    is_link = from_node != to_node
    links = sparse.coo_array((np.ones(is_link.sum()), (from_node[is_link], to_node[is_link])), (count, count))
    links = links + links.T
    laplacian = sparse.csc_array(sparse.diags_array(links.sum(axis=0) + 1e-9) - links)
    options = {"diag_pivot_thresh": 0.0, "relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}
    factors = splu(laplacian, permc_spec="MMD_AT_PLUS_A", **options)
    below = sparse.csc_array(sparse.tril(factors.L, -1))
    below.eliminate_zeros()
    below.sort_indices()
    return factors.perm_c.astype(np.int64), below.indptr.astype(np.int64), below.indices.astype(np.int64)
