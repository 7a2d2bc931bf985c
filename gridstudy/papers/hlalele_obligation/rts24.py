"""The exhibits on 24 buses."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import pandas as pd

from gridstudy import plot
from gridstudy.base.wording import listing
from gridstudy.papers.exhibit import BY_CONSTRUCTION, DIFFERS, NEEDS_DATA, Exhibit, side_by_side
from gridstudy.papers.hlalele_obligation import layout, printed
from gridstudy.papers.hlalele_obligation.cases import ObligationCases
from gridstudy.papers.hlalele_obligation.printed import CHOSEN, PV, RENEWABLE, UNOBLIGED, WIND
from gridstudy.papers.hlalele_shared import renewable_mw


def exhibits(cases: ObligationCases) -> Iterator[Exhibit]:
    yield layout.forecast("Figure 2", cases, printed.PLANTS_24)
    yield _forced_by_reserve(cases)
    points = cases.named_points(printed.TABLE_7.at[CHOSEN, RENEWABLE])
    yield _against_no_obligation(cases, points)
    yield _prices(cases)
    yield layout.front(
        "Table 7 and Figure 4",
        "The costs rest on the series and on the reserve prices. The cheapest end meets exactly 10 % in both, of "
        "loads that differ. The greenest end takes nearly all that is available in both. Ours is the cheapest "
        "schedule that does so, where the paper gives cost no weight at that end.",
        cases,
        points,
        printed.TABLE_7,
    )
    yield layout.split(
        "Table 8 and Figure 5",
        "Our flat wind can serve every hour at a lower price than PV, so PV is used last. The paper uses nearly all "
        "its PV at every point.",
        points,
        printed.TABLE_8,
    )
    yield layout.obligations("Figure 6", 20, cases)
    yield _firm_obligations(cases)


def _forced_by_reserve(cases: ObligationCases) -> Exhibit:
    hourly_mw = renewable_mw(cases.unobliged).set_axis(range(1, 25)).round(4)
    forced_mw = hourly_mw[hourly_mw > 0]
    paper, ours = (
        pd.Series({"PV in the day": day[PV], "Wind in the day": day[WIND], "Both in the day": day[PV] + day[WIND]})
        for day in (printed.TABLE_5.loc[UNOBLIGED], layout.of_points({UNOBLIGED: cases.unobliged}).loc[UNOBLIGED])
    )
    ours = pd.concat([ours, forced_mw.rename("Both in hour {}".format)])
    remark = (
        "For this case the paper's text sets the reserve by the largest unit, but its table holds 30 % of the load, "
        f"and we take that share. In hours {listing(forced_mw.index)} the units cannot serve the load and also "
        "hold that reserve, so renewables must run. The paper prints only the day's PV and the day's wind, and gives "
        "no hours for them. Our hours have the same amounts, which suggests that this is how its figures arose."
    )
    table = side_by_side(paper.to_frame("MWh"), ours.to_frame("MWh")).rename_axis("Renewables")
    return Exhibit("Table 5, renewables", "What runs without an obligation", BY_CONSTRUCTION, remark, table)


def _against_no_obligation(cases: ObligationCases, points: layout.Points) -> Exhibit:
    compared = {CHOSEN: points[CHOSEN], UNOBLIGED: cases.unobliged}
    table = layout.cases_across(printed.TABLE_5, layout.of_points(compared))
    remark = (
        "The costs rest on the series and on the reserve prices, and our load is 1.8 % higher. The paper's 11.14 % "
        "does not follow from its own energies, which give 11.35 %."
    )
    picture = partial(plot.renewable_share, {**points, UNOBLIGED: cases.unobliged})
    given = (
        "The renewable energy at the paper's point is imposed, and the reserve's 30 % is read from this table. Our "
        "price for reserve is a substitute, so costs that are near the paper's confirm nothing."
    )
    subject = "With and without the obligation"
    return Exhibit("Table 5 and Figure 3", subject, NEEDS_DATA, remark, table, [picture], by_construction=given)


def _prices(cases: ObligationCases) -> Exhibit:
    ours = layout.in_papers_terms(cases.by_price())
    paper = printed.TABLE_6
    table = layout.cases_across(*(each.rename("{} %".format) for each in (paper, ours.loc[paper.index])))
    remark = (
        "As in the paper, prices alone meet the 10 % at a tenth of their level, and not at a half. At a half our "
        "renewables do not rise at all: the cheapest, at 15 per MWh, is still dearer than the fuel that it would save."
    )
    picture = partial(plot.sweep, ours, [WIND, PV, printed.COST])
    given = (
        "At the full price only the reserve forces renewables, as in Table 5. At a tenth, most of what is available "
        "runs, and that amount is read from Table 8."
    )
    subject = "Lower prices for renewables"
    return Exhibit("Table 6", subject, NEEDS_DATA, remark, table, [picture], height_in=5.5, by_construction=given)


def _firm_obligations(cases: ObligationCases) -> Exhibit:
    paper = printed.TABLE_9.drop(columns=printed.RESERVE)
    ours = layout.in_papers_terms(cases.by_firm_obligation())[paper.columns]
    remark = (
        "Ours are the cheapest schedules that meet each obligation, and none meets 25 %. The printed costs cannot be "
        "a day's: they are under a tenth of those in Table 5, and fall as the obligation rises. The paper's last two "
        "rows are one schedule with 23.1 %, and its row for 10 % is 703 MWh short of the load that the others serve. "
        "The reserve is 30 % of the load throughout."
    )
    table = side_by_side(paper, ours).rename_axis("Obligation (%)")
    given = "That 25 % is out of reach follows from the wind and PV that we read from Table 8."
    return Exhibit("Table 9", "Meeting each obligation", DIFFERS, remark, table, by_construction=given)
