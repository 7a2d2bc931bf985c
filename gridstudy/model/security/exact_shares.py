"""What the units give after an outage, as variables that follow the rule exactly, with a binary for each limit."""

from __future__ import annotations

from functools import partial

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.model.model import Model
from gridstudy.model.security.feeds import Feeds
from gridstudy.model.security.parts import Part
from gridstudy.model.security.relief import Relief
from gridstudy.model.security.slacks import Slacks


def add_exact_shares(model: Model, relief: Relief, part: Part, periods: np.ndarray, moved_mw: Linear) -> Linear:
    """Periods x generators. `moved_mw` is periods x feeds. What they cannot give in all is an excess of its case."""
    problem, slacks, feeds = model.problem, model.shared(Slacks), model.shared(Feeds)
    constrain = partial(problem.constrain, "share after outage", period=periods[:, None])
    is_here = part.has_bus[slacks.units.bus] & ~part.is_lost[slacks.feed]
    is_slack = slacks.chosen(part.is_lost, part.had_bus[feeds.bus], periods)
    shunt_change_mw = (
        part.shunt_mw - model.grid.island_shunt_mw()[periods, part.state.network.island_of_bus[part.has_bus.argmax()]]
    )
    need_mw = (feeds.mw[periods] * part.is_lost - moved_mw * part.has_bus[feeds.bus]).sum(axis=1) + shunt_change_mw
    if not (part.shares or is_slack.varies.any()):
        return need_mw[:, None] * is_slack.constant
    deficit_mw = relief.excess_mw([(period, part.outage) for period in periods.tolist()])
    least_mw, most_mw = (np.clip(each, -UNLIMITED_MW, UNLIMITED_MW)[:, None] for each in problem.range_of(need_mw))
    is_up = problem.variables("lacks_power", least_mw >= 0, (most_mw > 0) | (least_mw >= 0), integer=True)
    output_mw, on = (feeds.mw[periods] + moved_mw)[:, slacks.feed], slacks.on[periods]
    given_mw = Linear(np.zeros(output_mw.shape))
    for sign, limit_mw, reach_mw, acts in (
        (1, slacks.units.high_mw[periods], np.maximum(most_mw, 0), is_up),
        (-1, slacks.units.low_mw[periods], np.maximum(-least_mw, 0), 1 - is_up),
    ):
        if not reach_mw.any():
            continue
        is_limited = (np.abs(limit_mw) < UNLIMITED_MW) & part.shares
        # A unit without a limit has more room than is ever needed.
        room_mw = (on * np.where(is_limited, limit_mw, 0) - output_mw * is_limited) * sign + on * (
            ~is_limited * 2 * reach_mw
        )
        own_mw = _fill(
            model, constrain, room_mw * is_here, is_slack, slacks.units.weight[periods] * part.shares, reach_mw
        )
        constrain(own_mw.sum(axis=1)[:, None] - acts * reach_mw, upper=0)
        short_mw = need_mw[:, None] * sign - own_mw.sum(axis=1)[:, None]
        constrain(short_mw - deficit_mw[:, None], upper=0)
        constrain(short_mw + (1 - acts) * (most_mw - least_mw), lower=0)
        given_mw += own_mw * sign
    return given_mw


def _fill(
    model: Model, constrain: partial, room_mw: Linear, is_slack: Linear, weight: np.ndarray, reach_mw: np.ndarray
) -> Linear:
    """The slack gives until it is full. Each other unit then gives a `level` times its weight, or all its room."""
    problem = model.problem
    span_mw = np.clip(problem.range_of(room_mw)[1], 0, UNLIMITED_MW)
    most_mw, may_lead = np.minimum(span_mw, reach_mw), problem.range_of(is_slack)[1] > 0
    helps = (weight > 0) & (problem.range_of(is_slack)[0] < 1) & (most_mw > 0)
    weight = weight / np.maximum((weight * helps).max(axis=1, keepdims=True), 1e-12) * helps
    top = np.divide(most_mw, weight, out=np.zeros(weight.shape), where=helps).max(axis=1, keepdims=True)
    as_slack_mw = problem.variables("slack_mw", 0, most_mw * may_lead)
    share_mw, level = problem.variables("share_mw", 0, most_mw * helps), problem.variables("share_level", 0, top)
    is_full = problem.variables("at_limit", 0, helps | (may_lead & (most_mw > 0)), integer=True)
    slack_is_full = problem.variables("slack_at_limit", 0, top > 0, integer=True)
    own_mw = as_slack_mw + share_mw
    constrain(own_mw - room_mw, upper=0, where=own_mw.varies)
    constrain(own_mw - room_mw + (1 - is_full) * span_mw, lower=0, where=is_full.varies)
    constrain(as_slack_mw - is_slack * most_mw, upper=0)
    constrain(share_mw - (1 - is_slack) * most_mw, upper=0)
    constrain(is_full - is_slack - slack_is_full, lower=-1, where=is_full.varies)
    constrain(level - slack_is_full * top, upper=0)
    constrain(share_mw - level * weight, upper=0, where=helps)
    constrain(share_mw - level * weight + (is_full + is_slack) * (top * weight), lower=0, where=helps)
    return own_mw
