"""The connected components of a nonlinear problem's constraint graph, and where a long chain of periods may be cut."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from gridstudy.algebra.nonlinear.nlp import Nlp

# Smaller parts are solved together, up to this many columns, so that Python's share of the time stays small.
BATCH_COLUMNS = 8_000
# Beyond this, a solve takes ever more steps and memory, and leaves the other cores idle.
STRETCH_COLUMNS = 300_000


class ConstraintGraph:
    """The nodes are the columns and then the needed rows. A lazy row connects nothing.

    An edge leads from a row, a square or a voltage product, its `user`, to a column that it has `used`.
    """

    def __init__(self, nlp: Nlp, is_needed: np.ndarray, is_lazy: np.ndarray) -> None:
        self.count = len(nlp.cost)
        self.rows = np.flatnonzero(is_needed)
        entries = nlp.matrix[self.rows].tocoo()
        roots = nlp.squares.matrix.tocoo()
        users = [self.count + entries.row, nlp.squares.columns[roots.row], np.tile(nlp.products.columns, 4)]
        self.user = np.concatenate(users)
        self.used = np.concatenate([entries.col, roots.col, nlp.products.of.ravel()])
        # By column: whether it is not a constant.
        self.moves = ~nlp.is_variable | nlp.is_free | ~nlp.bounds.is_hard
        is_live = self.moves[self.used]
        is_lazy_node = np.append(np.zeros(self.count, dtype=bool), is_lazy[self.rows])
        # By edge.
        self.is_lazy = is_lazy_node[self.user] & is_live
        connects = is_live & ~self.is_lazy
        graph = _graph(self.user[connects], self.used[connects], self.count + len(self.rows))
        part_count, self.part = connected_components(graph, directed=False)
        of_columns = self.part[: self.count]
        has_variables = np.bincount(of_columns, self.moves & nlp.is_variable, part_count) > 0
        self.size = np.where(has_variables, np.bincount(of_columns, self.moves, part_count), 0)

    def batches(self, is_due: np.ndarray | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows and columns of each batch that has a row that is due, or of all.

        A lazy row is left out unless it lies within one batch.
        """
        count = self.count
        is_wanted = np.full(len(self.size), is_due is None)
        if is_due is not None:
            is_wanted[self.part[count:][is_due[self.rows]]] = True
        size = np.where(is_wanted, self.size, 0)
        columns_before = np.cumsum(size) - size
        batch_of_part = np.where(size > 0, columns_before // BATCH_COLUMNS, -1).astype(int)
        batch = batch_of_part[self.part]
        lazy_rows = self.user[self.is_lazy]
        lazy_columns = self.used[self.is_lazy]
        batch[lazy_rows] = batch[lazy_columns]
        spans_batches = batch[lazy_rows] != batch[lazy_columns]
        batch[lazy_rows[spans_batches]] = -1

        def grouped(values: np.ndarray, batches: np.ndarray) -> list[np.ndarray]:
            order = np.argsort(batches, kind="stable")
            return np.split(values[order], np.searchsorted(batches[order], np.arange(batch.max() + 1)))[1:]

        is_constant = ~self.moves[self.used]
        for rows, columns, constants in zip(
            grouped(self.rows, batch[count:]),
            grouped(np.arange(count), batch[:count]),
            grouped(self.used[is_constant], batch[self.user[is_constant]]),
            strict=True,
        ):
            if len(columns):
                yield rows, np.sort(np.append(columns, np.unique(constants)))


class Chains:
    """The periods of a problem: the parts that only `links`, such as ramps, tie to each other.

    A store or a total ties its periods into one part, so that nothing is cut there.
    """

    def __init__(self, nlp: Nlp, is_needed: np.ndarray, is_link: np.ndarray) -> None:
        graph = ConstraintGraph(nlp, is_needed, is_link)
        self.is_link = is_link
        self._period = graph.part[: graph.count]
        self._size = graph.size
        # For each entry of a link: its row, its period, and the period of the row's first entry.
        self._link = graph.rows[graph.user[graph.is_lazy] - graph.count]
        self._end = graph.part[graph.used[graph.is_lazy]]
        self._start = self._end[np.searchsorted(self._link, self._link)]

    def boundaries(self, is_near: np.ndarray, least_periods: int) -> np.ndarray:
        """By column: the periods that divide each long and large chain of near links into even stretches."""
        graph = _graph(self._start[is_near[self._link]], self._end[is_near[self._link]], len(self._size))
        chain = connected_components(graph, directed=False)[1]
        # Columns are made period by period, so a chain's first part is at one end of it.
        depth = _distances(graph, np.unique(chain, return_index=True)[1])
        length = np.zeros(chain.max() + 1)
        np.maximum.at(length, chain, depth + 1)
        stretch_count = np.minimum(length // least_periods, np.bincount(chain, self._size) // STRETCH_COLUMNS)
        stretch = depth * stretch_count[chain] // length[chain]
        stretch_before = (depth - 1) * stretch_count[chain] // length[chain]
        is_boundary = (depth > 0) & (stretch > stretch_before)
        return is_boundary[self._period]

    def around(self, columns: np.ndarray, periods: int) -> np.ndarray:
        """By column: whether it lies within so many periods of one of these."""
        graph = _graph(self._start, self._end, len(self._size))
        return (_distances(graph, self._period[columns]) <= periods)[self._period]


def period_parts(nlp: Nlp) -> tuple[list[tuple[np.ndarray, np.ndarray]], bool]:
    """The rows and columns of each set of network equations, with the linear rows that are nearest to it.

    Also returns whether any row links two of them, and is left out.
    """
    graph = ConstraintGraph(nlp, np.ones(len(nlp.is_linear), dtype=bool), nlp.is_linear)
    networks = np.unique(graph.part[nlp.products.columns])
    if len(networks) < 2:
        return [], False
    row, column = graph.user[graph.is_lazy], graph.used[graph.is_lazy]
    parts = _graph(graph.part[row], graph.part[column], len(graph.size))
    nearest = dijkstra(parts, False, networks, return_predecessors=True, unweighted=True, min_only=True)[2][graph.part]
    is_link = np.zeros(len(nearest), dtype=bool)
    is_link[row[nearest[row] != nearest[column]]] = True
    of_columns, of_rows = nearest[: graph.count], np.where(is_link, -1, nearest)[graph.count :]
    found = []
    for each in np.unique(of_columns[graph.moves]):
        is_own = (of_columns == each) & graph.moves
        is_own[graph.used[(nearest[graph.user] == each) & ~graph.moves[graph.used]]] = True
        found.append((np.flatnonzero(of_rows == each), np.flatnonzero(is_own)))
    return found, bool(is_link.any())


def _distances(graph: sparse.csr_array, sources: np.ndarray) -> np.ndarray:
    return dijkstra(graph, directed=False, indices=np.unique(sources), unweighted=True, min_only=True)


def _graph(starts: np.ndarray, ends: np.ndarray, count: int) -> sparse.csr_array:
    edges = starts.astype(np.int32), ends.astype(np.int32)
    return sparse.csr_array((np.ones(len(starts), dtype=bool), edges), (count, count))
