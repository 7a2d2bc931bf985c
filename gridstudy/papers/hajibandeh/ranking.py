"""Figures 19 and 20: the ranking of the programmes."""

from __future__ import annotations

from functools import partial

import pandas as pd

from gridstudy import plot
from gridstudy.analysis.evaluation import Evaluation
from gridstudy.analysis.indices import indices_by_period
from gridstudy.analysis.ranking import rank, rank_sensitivity
from gridstudy.base.wording import listing
from gridstudy.papers.exhibit import DIFFERS, Exhibit
from gridstudy.papers.hajibandeh.cases import CRITERIA, Cases
from gridstudy.papers.numbers import percent_text

# Below the least lost load that the paper has, once that is weighted.
LOW_FLOOR_MWH = 1


def with_unseen_lost_load(table: pd.DataFrame, unseen: dict[str, Evaluation]) -> pd.DataFrame:
    return table.assign(eens_mwh=pd.Series({name: each.totals["shed_mwh"] for name, each in unseen.items()}))


def ranked(table: pd.DataFrame, unseen: dict[str, Evaluation]) -> pd.DataFrame:
    """`table` compares the cases in their own scenarios."""
    return rank(with_unseen_lost_load(table, unseen), CRITERIA)


def ranking(daily: pd.DataFrame, cases: Cases, table: pd.DataFrame, unseen: dict[str, Evaluation]) -> Exhibit:
    """`daily` is what `ranked` returns."""
    by_hour = {
        name: indices_by_period(plan).assign(eens_mwh=indices_by_period(unseen[name]).eens_mwh)
        for name, plan in cases.items()
    }
    # Without the gaps, since the main ranking's note says which cases are close.
    table = table.drop(columns="gap")
    others = {
        "summed over the hours": rank(by_hour, CRITERIA),
        "without lost load": rank(table, {name: way for name, way in CRITERIA.items() if name != "eens_mwh"}),
        "by the scenarios' lost load": rank(table, CRITERIA, floors={"eens_mwh": LOW_FLOOR_MWH}),
    }
    ranks = pd.DataFrame({f"rank {name}": each["rank"] for name, each in others.items()})
    agreeing = sum(each.index[0] == daily.index[0] for each in others.values())
    remark = (
        "As printed, the index rewards lost load and market power. Here they count against a programme, and the lost "
        "load is that on unseen days. The index is that of the day's values. The last three columns rank by the "
        "paper's sum over the hours, by the other two criteria alone, and by the lost load in the ten scenarios with "
        f"a floor of {LOW_FLOOR_MWH} MWh. Of these three, {agreeing} also put {daily.index[0]} first. The last is "
        "nearest to the paper's criterion, but rests on amounts that the solves do not settle. "
        + " ".join(daily.attrs["notes"])
    )
    return Exhibit("Figure 19", "the ranking", DIFFERS, remark, daily.join(ranks), [partial(plot.ranking, daily)])


def weights(table: pd.DataFrame, unseen: dict[str, Evaluation]) -> Exhibit:
    indices = rank_sensitivity(with_unseen_lost_load(table, unseen), CRITERIA, pair=("eens_mwh", "swali"), points=41)
    is_tie = (indices > 100 - 1e-9).sum(axis=1) > 1
    shares = indices[~is_tie].idxmax(axis=1).value_counts() / len(indices)
    winners = listing(f"{name} for {percent_text(100 * share)}" for name, share in shares.items())
    return Exhibit(
        "Figure 20",
        "the ranking against two weights",
        DIFFERS,
        f"Its index differs as in Figure 19. Of the weights that are drawn, the best case is {winners}. The pictures "
        "show the best case, and the index of the two that the paper discusses.",
        pictures=[partial(plot.rank_map, indices, name) for name in (None, "TOU 10%", "TOU and EDRP 20%")],
    )
