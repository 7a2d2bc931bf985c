"""Places the nodes of a graph so that distance on paper follows distance in hops.

A point is the complex number x + iy. Nothing here is random.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

# Distances to a few far-flung pivots stand in for all pairs, so the work grows with the nodes, not their square.
PIVOTS = 80
NEAR_PAIRS_PER_NODE = 450
ROUNDS = 120
ISLAND_GAP_HOPS = 1.5
PAGE_WIDTH_TO_HEIGHT = 1.4
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def place_nodes(known: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """A point for each node. `known` has NaN for those still to place; `edges` has a row per pair of nodes."""
    is_known = np.isfinite(known)
    if is_known.all():
        return known.copy()
    graph = _adjacency(len(known), edges)
    _, island_of = csgraph.connected_components(graph, directed=False)
    islands = np.split(np.argsort(island_of, kind="stable"), np.cumsum(np.bincount(island_of))[:-1])
    hop = _hop_length(known, edges)
    points = known.copy()
    adrift = []
    for nodes in islands:
        if is_known[nodes].all():
            continue
        island = graph[nodes][:, nodes]
        shape = hop * _stress_layout(island)
        if is_known[nodes].any():
            points[nodes] = _pinned(shape, known[nodes], island)
        else:
            adrift.append((nodes, shape))
    _shelve(points, adrift, ISLAND_GAP_HOPS * hop)
    return points


def extent(points: np.ndarray) -> float:
    """The longer side of the box around some points."""
    return float(max(np.ptp(points.real), np.ptp(points.imag))) if len(points) else 0.0


def _adjacency(count: int, edges: np.ndarray) -> sparse.csr_matrix:
    first, second = edges[edges[:, 0] != edges[:, 1]].T
    graph = sparse.csr_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    return ((graph + graph.T) > 0).astype(float)


def _hop_length(known: np.ndarray, edges: np.ndarray) -> float:
    lengths = np.abs(known[edges[:, 0]] - known[edges[:, 1]])
    if (lengths > 0).any():
        return float(np.median(lengths[lengths > 0]))
    return extent(known[np.isfinite(known)]) / np.sqrt(len(known)) or 1.0


def _stress_layout(graph: sparse.csr_matrix) -> np.ndarray:
    """One connected graph at a unit per hop, lying on its long side."""
    count = graph.shape[0]
    if count <= 2:
        return np.arange(count, dtype=complex)
    pivots, pivot_hops = _pivots(graph)
    # Twin leaves start at one point, and nothing would part them without a nudge.
    points = _projected(pivot_hops, pivots) + 0.2 * np.exp(1j * GOLDEN_ANGLE * np.arange(count))
    node, other, hops, weight = _pairs(graph, pivots, pivot_hops)
    # Single precision is plenty for a picture, and halves the memory traffic that bounds this loop.
    share = (weight / np.bincount(node, weight)[node]).astype(np.complex64)
    mean_by_node = sparse.csr_matrix((share, (node, np.arange(len(node)))))
    points, hops = points.astype(np.complex64), hops.astype(np.float32)
    for _ in range(ROUNDS):
        anchors = points.take(other)
        apart = points.take(node) - anchors
        wanted = anchors + apart * (hops / np.maximum(np.abs(apart), 1e-9))
        # All nodes move at once, so a full step would swing back and forth.
        points += 0.9 * (mean_by_node @ wanted - points)
    points = points.astype(complex)
    points -= points.mean()
    return points * np.exp(-0.5j * np.angle((points**2).sum()))


def _pivots(graph: sparse.csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    """Nodes that are each as far as can be from those before, and their hops to every node."""
    nearest_hops = np.full(graph.shape[0], np.inf)
    pivots, rows = [], []
    for _ in range(min(PIVOTS, graph.shape[0])):
        pivots.append(int(nearest_hops.argmax()))
        rows.append(csgraph.dijkstra(graph, indices=pivots[-1], unweighted=True))
        nearest_hops = np.minimum(nearest_hops, rows[-1])
    return np.array(pivots), np.array(rows)


def _projected(pivot_hops: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """Classical scaling on the pivots' distances: right in the large, crowded in the small."""
    squares = pivot_hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    _, strengths, directions = np.linalg.svd(centred, full_matrices=False)
    x, y = directions[:2] * np.sqrt(strengths[:2, None])
    # The sign of a singular vector depends on the linear algebra library.
    points = np.copysign(1, -x[0]) * x + 1j * np.copysign(1, y[0]) * y
    return points * pivot_hops.sum() / np.abs(points[pivots, None] - points).sum()


def _pairs(graph: sparse.csr_matrix, pivots: np.ndarray, pivot_hops: np.ndarray) -> tuple[np.ndarray, ...]:
    """The node that moves, the node it keeps its distance from, that distance in hops, and its weight."""
    count = graph.shape[0]
    step = graph + sparse.identity(count, format="csr")
    reached, near_hops, radius = step, graph, 1
    while radius < 4 and (reached @ step.getnnz(axis=1)).sum() <= NEAR_PAIRS_PER_NODE * count:
        radius += 1
        wider = ((reached @ step) > 0).astype(float)
        reached, near_hops = wider, near_hops + radius * (wider - reached)
    near = near_hops.tocoo()
    pivot, far_node = np.nonzero(pivot_hops > radius)
    nodes_per_pivot = np.bincount(pivot_hops.argmin(axis=0), minlength=len(pivots))
    hops = np.concatenate([near.data, pivot_hops[pivot, far_node]])
    stands_for = np.concatenate([np.ones(near.nnz), nodes_per_pivot[pivot]])
    return np.concatenate([near.row, far_node]), np.concatenate([near.col, pivots[pivot]]), hops, stands_for / hops**2


def _pinned(shape: np.ndarray, known: np.ndarray, graph: sparse.csr_matrix) -> np.ndarray:
    """The shape turned to face the known points, then stretched like a rubber sheet to meet them."""
    fixed, free = np.flatnonzero(np.isfinite(known)), np.flatnonzero(~np.isfinite(known))
    target = known[fixed] - known[fixed].mean()
    fits = [(np.vdot(side[fixed], target), side) for side in (shape, shape.conj())]
    fit, shape = max(fits, key=lambda pair: abs(pair[0]))
    shape = shape * np.exp(1j * np.angle(fit))
    laplacian = csgraph.laplacian(graph).tocsr()[free]
    pull = -laplacian[:, fixed] @ (known[fixed] - shape[fixed])
    shift = splu(laplacian[:, free].tocsc()).solve(np.column_stack([pull.real, pull.imag]))
    points = known.copy()
    points[free] = shape[free] + shift @ [1, 1j]
    return points


def _shelve(points: np.ndarray, islands: list[tuple[np.ndarray, np.ndarray]], gap: float) -> None:
    """Put islands in rows, largest first, below whatever has a place already."""
    placed = points[np.isfinite(points)]
    left, top = (placed.real.min(), placed.imag.min() - gap) if len(placed) else (0.0, 0.0)
    area = sum((np.ptp(shape.real) + gap) * (np.ptp(shape.imag) + gap) for _, shape in islands)
    row_width = max(np.sqrt(PAGE_WIDTH_TO_HEIGHT * area), extent(placed))
    used_width = row_height = 0.0
    for nodes, shape in sorted(islands, key=lambda island: -len(island[0])):
        if used_width and used_width + np.ptp(shape.real) > row_width:
            top, used_width, row_height = top - row_height - gap, 0.0, 0.0
        points[nodes] = shape + complex(left + used_width - shape.real.min(), top - shape.imag.max())
        used_width += np.ptp(shape.real) + gap
        row_height = max(row_height, np.ptp(shape.imag))
