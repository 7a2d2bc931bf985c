"""The limits after an outage in a model that is written out, where each case has a DC power flow of its own."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridstudy.algebra.rows import Subject
from gridstudy.flow.outages import Outage
from gridstudy.model.model import Model
from gridstudy.model.network.balance import Balance
from gridstudy.model.network.nodal import add_dc_flows, in_periods
from gridstudy.model.security.case_screening import CaseScreening
from gridstudy.model.security.exact_shares import add_exact_shares
from gridstudy.model.security.feeds import Feeds
from gridstudy.model.security.parts import Part
from gridstudy.model.security.slacks import Slacks


def add_whole_case(model: Model, balance: Balance, screening: CaseScreening, part: Part, outage: Outage) -> None:
    feeds, slacks, periods = model.shared(Feeds), model.shared(Slacks), part.state.periods
    watched, cases = screening.watched_in(part), [(period, part.outage) for period in periods.tolist()]
    moved_mw = screening.moved_mw(periods, np.full(len(periods), part.outage)) * ~part.is_lost
    change_mw = moved_mw - feeds.mw[periods] * part.is_lost
    fed_mw = (balance.injection_mw[periods] + change_mw @ feeds.onto_buses) * part.has_bus
    if part.is_lost.any() or part.after.network is not part.state.network:
        fed_mw += add_exact_shares(model, screening.relief, part, periods, moved_mw) @ feeds.onto_buses[slacks.feed]
    # A deficit has to come from somewhere, and so has all in a period without a slack.
    room_mw = np.where(np.arange(len(part.has_bus)) == part.has_bus.argmax(), np.full((len(periods), 1), np.inf), 0)
    labels = [Subject(*label, outage=outage.name) for label in model.inputs.labels("bus")]
    fed_mw += in_periods(model.problem, "deficit_mw", -room_mw, room_mw, periods, len(model.periods), labels)
    network = part.after.network
    flow_mw = add_dc_flows(
        model.problem, model.grid, network, periods, fed_mw, balance.shifts, outage.name, part.has_node
    )
    values_mw = flow_mw @ watched.weights(part.after).T
    if len(watched.of_feeds):
        of_links = (feeds.mw[periods] * ~part.is_lost) @ sparse.csr_array(watched.of_feeds.T)
        values_mw += of_links.placed(np.s_[:, len(watched.branch) :], values_mw.shape)
    counts = watched.are_in(part.has_branch, True)
    counts[: watched.loading_count] &= part.outage not in screening.has_loading_rows
    low_mw, high_mw = watched.range_mw[:, periods]
    is_soft = np.full(len(watched), not part.is_firm) | (np.arange(len(watched)) >= watched.loading_count)
    for side, is_wanted in ((0, ~is_soft), (-1, is_soft & np.isfinite(low_mw)), (1, is_soft & np.isfinite(high_mw))):
        step, each = np.nonzero(counts & is_wanted & (np.isfinite(low_mw) | np.isfinite(high_mw)))
        if len(step):
            own_mw = values_mw[step, each] - (screening.relief.excess_mw(cases)[step] * side if side else 0)
            range_mw = np.where(side > 0, -np.inf, low_mw[step, each]), np.where(side < 0, np.inf, high_mw[step, each])
            balance.limit(watched.subjects(each, [outage.name] * len(step)), periods[step], own_mw, range_mw)
