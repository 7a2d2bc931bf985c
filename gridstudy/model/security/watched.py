"""The flows that have limits after an outage in DC: for a loading, an angle, or an interface."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridstudy.algebra.rows import Rows, Subject
from gridstudy.flow.dc.grid import DcState
from gridstudy.flow.dc.outage_networks import OutageNetwork
from gridstudy.model.model import Model
from gridstudy.model.network.flow_sums import branch_weights
from gridstudy.model.security.binding import Limit, OutageLimits
from gridstudy.model.security.feeds import Feeds


class WatchedFlows:
    """First each branch for its loading, then those with angle limits, and then the `interfaces`.

    `range_mw` is (low, high) x periods x these. The first two kinds are for a branch with all its circuits.
    """

    def __init__(self, model: Model, limits: OutageLimits, has_loadings_only: bool = False) -> None:
        grid, feeds, self.limits = model.grid, model.shared(Feeds), limits
        sums = [each for each in model.network.flow_sums if each.holds_after_outages and not has_loadings_only]
        self.loading_count, labels = len(grid.branches), grid.branches.labels
        angled = np.flatnonzero(np.isfinite(grid.branches.angle_limits_radian).any(axis=0) & (not has_loadings_only))
        self._grid, self._names = grid, [each.subject.label for each in sums]
        self.branch = np.append(np.arange(self.loading_count), angled)
        self.interfaces = sparse.csr_array(
            np.reshape([branch_weights(each, grid) for each in sums], (len(sums), len(labels)))
        )
        self._subjects = [Subject(*label, "N-1 limit") for label in labels]
        self._subjects += [Subject(*labels[each], "angle limit") for each in angled] + [each.subject for each in sums]
        ranges = [np.array([-limits.limit_mw, limits.limit_mw])]
        ranges += [grid.angle_limits_mw()[..., angled]] if len(angled) else []
        self.range_mw = np.concatenate(ranges + [np.array([each.low_mw, each.high_mw])[..., None] for each in sums], 2)
        # Interfaces x feeds: what a DC line takes from a bus is what it carries at that end.
        self.of_feeds = np.zeros((len(sums), len(feeds.bus)))
        for weights, each in zip(self.of_feeds, sums, strict=True):
            for _, row, column, weight in (meter for meter in each.meters if meter.element == "dcline"):
                bus = model.inputs.buses("dcline", f"{column.split('_')[1]}_bus")[row]
                weights -= weight * ((feeds.element == "dcline") & (feeds.row == row) & (feeds.bus == bus))

    def __len__(self) -> int:
        return self.range_mw.shape[2]

    def subjects(self, watched: np.ndarray, outages: list[str]) -> list[Subject]:
        return [self._subjects[each]._replace(outage=name) for each, name in zip(watched, outages, strict=True)]

    def keep(self, rows: Rows, watched: np.ndarray, is_high: np.ndarray, state: DcState, outages: list[str]) -> None:
        """For the table of binding limits."""
        self.limits.keep(rows, watched, outages)
        branches = self._grid.branches
        for row, entry in enumerate(rows.entry.tolist()):
            own, side, period = watched[entry], int(is_high[entry]), rows.period[row]
            if own >= len(self.branch):
                number = int(own - len(self.branch))
                limit = Limit(("interface", number), self._names[number], "p_mw", self.range_mw[side, period, own], 1.0)
            elif own >= self.loading_count:
                branch = self.branch[own]
                mw_per_degree = np.radians(state.network.mw_per_radian[branch])
                degree = np.degrees(branches.angle_limits_radian[side if mw_per_degree > 0 else 1 - side, branch])
                limit = Limit(branches.labels[branch], None, "angle_degree", degree, abs(mw_per_degree))
            else:
                continue
            self.limits.others.append((rows, row, limit, outages[entry]))

    def weights(self, after: OutageNetwork) -> sparse.csr_array:
        """These x the branches of the network after an outage."""
        per_circuit = 1 / np.where(after.left_share > 0, after.left_share, 1)[self.branch]
        shape = len(self.branch), self.loading_count
        single = sparse.csr_array((per_circuit, (np.arange(len(self.branch)), self.branch)), shape)
        return sparse.vstack([single, self.interfaces], format="csr")

    def are_in(self, has_branch: np.ndarray, is_main: bool) -> np.ndarray:
        return np.append(has_branch[self.branch], np.full(len(self.of_feeds), is_main))
