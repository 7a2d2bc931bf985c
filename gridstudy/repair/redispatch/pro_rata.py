"""Curtails the plants behind each limit by equal shares.

The solution with the least change shows which limits bind. Progressive filling then puts the plants in groups: the
limit that needs the largest share takes its plants first. The problem is solved again with one share for each group.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing, period_name
from gridstudy.model.model import Model
from gridstudy.repair.redispatch.curtailment import UNKNOWN
from gridstudy.repair.redispatch.limits import BindingLimit, Cause, binding_limits, lowered_mw
from gridstudy.repair.redispatch.plan import planned_mw
from gridstudy.repair.redispatch.solving import gives_up_more, solved_again
from gridstudy.repair.secure_opf import SolvedOpf
from gridstudy.solve.ac.objective import Goal, Objective, Tables, distance
from gridstudy.study.schedule import least_move_mw

# A plant is behind a limit if its power weighs on it by this share of what the most effective plant's does.
BEHIND_SHARE = 0.05
# In the price of a dear move: a MW off the group's share, and a MW beyond the share that the group's own limit needs.
# Both outweigh any difference in effect between two plants behind one limit.
UNEQUAL_WEIGHT, BEYOND_WEIGHT, DEAR_PRICES = 3 / BEHIND_SHARE, 1.5 / BEHIND_SHARE, 5.0
# Shares that are this near are equal.
SHARE_TOLERANCE = 1e-3
# In typical prices: a smaller congestion price shows no limit.
LEAST_CONGESTION = 1e-3
MOST_ROUNDS = 6
# By unit, the sensitivity of a limit to the plants behind it, and the relief that it needs from them.
Need = tuple[np.ndarray, float]


@dataclass(frozen=True)
class Groups:
    """All are periods x units. `number` is -1 for no group, and 0 for the first. `share` is what each is to lose."""

    whole_mw: np.ndarray
    most_share: np.ndarray
    number: np.ndarray
    share: np.ndarray

    @property
    def is_at_minimum(self) -> np.ndarray:
        return (self.number >= 0) & (self.share > self.most_share)

    def missed(self, solved: SolvedOpf) -> np.ndarray:
        """By period: whether a plant is off its share."""
        off_mw = np.abs(_cut_mw(solved, self.whole_mw) - np.minimum(self.share, self.most_share) * self.whole_mw)
        noise_mw = np.maximum(SHARE_TOLERANCE * self.whole_mw, least_move_mw(solved.opf.case.inputs))
        return ((off_mw > noise_mw) & (self.number >= 0)).any(axis=1)


@dataclass(frozen=True)
class EqualShares(Goal):
    goal: Goal
    groups: Groups

    def objective(self, model: Model, start: Tables) -> Objective:
        """The shares are held at a price, since a ramp may keep a plant from its own."""
        objective, groups, problem = self.goal.objective(model, start), self.groups, model.problem
        is_shared = (groups.number >= 0) & ~groups.is_at_minimum
        place = np.arange(len(groups.number))[:, None], np.maximum(groups.number, 0)
        size_mw, needed_mw = np.zeros((2, len(groups.number), groups.number.max() + 1))
        np.add.at(size_mw, place, groups.whole_mw * is_shared)
        np.add.at(needed_mw, place, groups.whole_mw * is_shared * groups.share)
        cut_mw = problem.variables("group cut_mw", 0, size_mw)
        own_mw = cut_mw[place] * (groups.whole_mw * is_shared / np.maximum(size_mw[place], 1e-30))
        own_mw += groups.whole_mw * groups.most_share * groups.is_at_minimum
        dear = min(objective.steepest, DEAR_PRICES * objective.price)
        off_mw = distance(problem, model.fleet.output.mw + own_mw - groups.whole_mw, groups.number >= 0)
        # Else a group would also be cut for a later group's limit, wherever it has more effect on that.
        has_later = (np.arange(size_mw.shape[1]) < groups.number.max(axis=1, keepdims=True)) & (size_mw > 0)
        beyond_mw = problem.variables("group beyond_mw", 0, np.where(has_later, np.inf, 0))
        problem.constrain("group share", cut_mw - beyond_mw, upper=needed_mw, where=has_later)
        charge = dear * (UNEQUAL_WEIGHT * off_mw + BEYOND_WEIGHT * beyond_mw.sum(axis=1))
        steepest = max(objective.steepest, dear * UNEQUAL_WEIGHT)
        return objective._replace(by_period=objective.by_period + charge, steepest=steepest)


def shared_pro_rata(solved: SolvedOpf) -> SolvedOpf:
    """Under the same taps and the same units on."""
    case, start, units = solved.opf.case, solved.opf.start, solved.opf.model.fleet.units
    is_plant = units.is_generator & units.dispatchable & solved.opf.plan & ~units.gather(lambda e: start[e, "is_slack"])
    whole_mw = np.clip(np.minimum(units.gather(lambda e: planned_mw(start, e)), units.max_p_mw), 0, None) * is_plant
    most_share = np.clip(1 - units.min_p_mw / np.maximum(whole_mw, 1e-30), 0, 1) * (whole_mw > 0)
    needs: dict[int, dict[Cause, Need]] = {}
    can_fall = most_share > 0
    for rounds_left in range(MOST_ROUNDS, -1, -1):
        # A plant that has to be raised for one limit takes no share in another.
        can_fall &= _cut_mw(solved, whole_mw) > -np.maximum(SHARE_TOLERANCE * whole_mw, least_move_mw(case.inputs))
        _add_needs(needs, solved, whole_mw, can_fall)
        groups = Groups(whole_mw, most_share, np.full(whole_mw.shape, -1), np.zeros(whole_mw.shape))
        for period, own in needs.items():
            _fill(groups, period, list(own.values()))
        if not (missed := groups.missed(solved)).any():
            return solved
        again = solved_again(solved, replace(case, goal=EqualShares(case.goal, groups))) if rounds_left else None
        if again is None or gives_up_more(again, solved):
            break
        solved = again
    periods = listing(map(period_name, case.inputs.periods[missed]), 3)
    text = f"In {periods}, the shares of curtailment differ. None that are equal were found to pass."
    solved.results.notes.append(Note(NoteCode.UNEQUAL_SHARES, text))
    return solved


def _cut_mw(solved: SolvedOpf, whole_mw: np.ndarray) -> np.ndarray:
    return whole_mw - solved.opf.model.fleet.units.gather(lambda element: solved.results.tables[element, "p_mw"])


def _add_needs(
    needs: dict[int, dict[Cause, Need]], solved: SolvedOpf, whole_mw: np.ndarray, can_fall: np.ndarray
) -> None:
    """A limit that has bound stays, since a group's larger share may have relieved it. It needs no more than that."""
    model, cut_mw = solved.opf.model, np.maximum(_cut_mw(solved, whole_mw), 0)
    is_cut = (lowered_mw(solved) > 0) & (cut_mw > least_move_mw(model.inputs)) & can_fall
    congestion = -np.nan_to_num(solved.results.tables["bus", "lam_congestion"][:, model.fleet.units.buses])
    least_price = LEAST_CONGESTION * solved.opf.goal_objective.price
    for period, own in needs.items():
        for cause, (per_mw, relief) in own.items():
            own[cause] = per_mw * can_fall[period], min(relief, per_mw @ cut_mw[period])
    for period, limits in binding_limits(solved, np.flatnonzero(is_cut.any(axis=1))).items():
        own, is_placed = needs.setdefault(period, {}), ~is_cut[period]
        # The prices show the limits that have no sensitivities here, such as an interface of the intact net.
        for limit in (*limits, BindingLimit(period, UNKNOWN, model.step_hours, congestion[period])):
            per_mw = np.maximum(limit.per_mw, 0) * can_fall[period]
            per_mw *= per_mw >= BEHIND_SHARE * per_mw.max()
            is_wanted = ~is_placed if limit.cause is UNKNOWN else is_cut[period]
            if (limit.price * per_mw * is_wanted).max() > least_price:
                own[limit.cause] = per_mw, float(per_mw @ cut_mw[period])
                is_placed = is_placed | (per_mw > 0)


def _fill(groups: Groups, period: int, needs: list[Need]) -> None:
    number, share = groups.number[period], groups.share[period]
    whole_mw, most = groups.whole_mw[period], groups.most_share[period]
    # The relief is linear in the share between those at which a plant reaches its minimum.
    shares = np.unique(np.append(most, 0))
    cuts_mw = np.minimum(shares[:, None], most) * whole_mw

    def share_for(need: Need) -> float:
        per_mw, relief = need
        left = relief - per_mw @ (np.minimum(share, most) * whole_mw)
        is_reached = shares <= most[(per_mw > 0) & (number < 0)].max()
        return float(np.interp(left, cuts_mw[is_reached] @ (per_mw * (number < 0)), shares[is_reached]))

    while needs := [need for need in needs if need[0] @ (number < 0) > 0]:
        worst = max(needs, key=share_for)
        is_member = (worst[0] > 0) & (number < 0)
        share[is_member] = share_for(worst)
        number[is_member] = number.max() + 1
