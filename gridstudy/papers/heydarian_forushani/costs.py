"""Table 4, and why its rows cannot all follow from the paper's model."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from gridstudy.features.demand.elastic import ElasticResponse
from gridstudy.features.demand.siting import ResponseSiting
from gridstudy.papers.exhibit import DIFFERS, REPRODUCED, Exhibit, side_by_side
from gridstudy.papers.heydarian_forushani import printed
from gridstudy.papers.heydarian_forushani.cases import SitingCases, siting_of, solved
from gridstudy.papers.heydarian_forushani.mixes import SHARE
from gridstudy.papers.numbers import percent_text
from gridstudy.plot.charts.demand import tariffs
from gridstudy.study.study import Study

# The load curve and the units' first states are substitutes, so a cost within this share counts as the paper's.
SAME_COST_SHARE = 1e-3


def emergency_costs(cases: SitingCases) -> Exhibit:
    table = _costs(cases).loc[["none", "EDRP"]]
    off_share = (table["cost: gridstudy"] / table["cost: paper"] - 1).abs().max()
    return Exhibit(
        "Table 4, emergency programme",
        "the cost with it, and without response",
        REPRODUCED if off_share < SAME_COST_SHARE else DIFFERS,
        f"The costs differ from the paper's by up to {percent_text(100 * off_share)}.",
        table,
        by_construction="The load curve, the units' first states and the reading of the elasticities are not printed. "
        "Each was chosen among a few usual ones because it fits these rows, though no number was adjusted.",
    )


def tariff_costs(cases: SitingCases) -> Exhibit:
    return Exhibit(
        "Table 4, tariffs and mix",
        "the cost with each at ten buses",
        DIFFERS,
        "With the printed prices and elasticities, critical peak pricing saves the most, and the best mix saves no "
        "more. The next two checks show that the printed rows of that tariff and of the mix cannot follow from the "
        "model that gives the emergency programme's. The paper prints too little to trace the other two tariffs.",
        _costs(cases).drop(["none", "EDRP"], level=0),
        [partial(tariffs, cases.responding["mix", 20])],
    )


def same_signal(cases: SitingCases) -> Exhibit:
    theirs, ours, difference = {}, {}, "EDRP's cost less CPP's"
    for percent in (20, 30):
        tariff, emergency = cases.responding["CPP", percent], cases.responding["EDRP", percent]
        theirs[percent] = {difference: float(printed.COSTS["EDRP", percent] - printed.COSTS["CPP", percent])}
        ours[percent] = {
            difference: emergency.cost - tariff.cost,
            "incentive": emergency.costs["incentive"],
            "largest difference in load, MW": (emergency["load", "p_mw"] - tariff["load", "p_mw"]).abs().max(axis=None),
        }
    return Exhibit(
        "Table 4, first check",
        "critical peak pricing against the emergency programme",
        DIFFERS,
        "The emergency programme's row is reproduced when each elasticity holds for every pair of hours. The load then "
        "answers the sum of the relative price changes in the peak. Critical peak pricing adds 28 to a price of "
        "16 for two hours, and the emergency programme pays 7 for eight: 2 x 28/16 = 8 x 7/16 = 3.5. Both thus give "
        f"the same load, and their costs must differ by the incentive, which is {ours[20]['incentive']:,.2f} at 20 % "
        f"and grows with the share. The paper's differ by {theirs[20][difference]:,.0f}, and by less at 30 %.",
        side_by_side(*(pd.DataFrame(each).T.rename_axis(SHARE) for each in (theirs, ours))),
    )


def printed_mix(study: Study, cases: SitingCases, executor: Any) -> Exhibit:
    mix = printed.MIX_AT_20_PERCENT
    swapped = {"TOU": mix["TOU"], "CPP": mix["CPP"] | mix["EDRP"]}
    studies = {"that of Figure 4b": with_mix(study, mix), "the same with CPP for EDRP": with_mix(study, swapped)}
    schedules = solved(studies, executor) | {"the best": cases.responding["mix", 20]}
    ours = pd.DataFrame({name: (each.cost, each.costs["incentive"]) for name, each in schedules.items()}).T
    ours = ours.set_axis(["cost", "incentive"], axis=1).rename_axis("mix at 20 %")
    saving = ours.cost.iloc[0] - ours.cost.iloc[1]
    return Exhibit(
        "Table 4, second check",
        "the emergency programme in a mix",
        DIFFERS,
        "Any load under the emergency programme can move to critical peak pricing, which leaves the load as it is and "
        "saves the incentive. So no mix with the emergency programme is best, unless a cap that the paper does not "
        f"print holds that tariff back. In the paper's own mix, the move saves {saving:,.2f}.",
        side_by_side(pd.DataFrame({"cost": float(printed.COSTS["mix", 20])}, ours.index[:1]), ours),
    )


def with_mix(study: Study, mix: Mapping[str, Mapping[int, float]], share: float = 0.2) -> Study:
    """With nothing left to choose: `mix` has each programme's part of the `share`, by bus."""
    siting, buses = siting_of(study), study.net.load.bus
    responses = []
    for name, parts in mix.items():
        by_load = {load: share * parts[bus] for load, bus in buses.items() if bus in parts}
        responses.append(ElasticResponse(siting.programmes[name], siting.elasticity, by_load, siting.elasticity_factor))
    return study.without_features(ResponseSiting).with_features(*responses)


def _costs(cases: SitingCases) -> pd.DataFrame:
    theirs = {("none", 0): printed.COST_WITHOUT_RESPONSE, **printed.COSTS}
    ours = {("none", 0): cases.plain.cost, **{case: each.cost for case, each in cases.responding.items()}}
    costs = (pd.Series(each, dtype=float).rename_axis(["programme", SHARE]) for each in (theirs, ours))
    return side_by_side(*(pd.DataFrame({"cost": cost, "saving": cost.iloc[0] - cost}) for cost in costs))
