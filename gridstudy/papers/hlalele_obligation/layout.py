"""Our results in the paper's terms, and the exhibits that it has for both systems."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import pandas as pd

from gridstudy import plot
from gridstudy.papers.exhibit import BY_CONSTRUCTION, NEEDS_DATA, Exhibit, side_by_side
from gridstudy.papers.hlalele_obligation import printed
from gridstudy.papers.hlalele_obligation.cases import ObligationCases
from gridstudy.papers.hlalele_shared import PENALTY, forecast_mw
from gridstudy.study.schedule import Schedule

Points = Mapping[str, Schedule]
BASE_OBLIGATION = 0.1


def in_papers_terms(totals: pd.DataFrame) -> pd.DataFrame:
    """From a row of totals for each case. Tables 5 and 6 set no obligation, and add the penalty afterwards."""
    is_short = totals.renewable_share < BASE_OBLIGATION - 1e-6
    columns = {
        printed.THERMAL: totals.generation_mwh - totals.renewable_mwh,
        printed.PV: totals.solar_mwh,
        printed.WIND: totals.wind_mwh,
        printed.RESERVE: totals.reserve_up_mwh,
        printed.PV_CURTAILED: totals.solar_curtailed_mwh,
        printed.WIND_CURTAILED: totals.wind_curtailed_mwh,
        printed.RENEWABLE: totals.renewable_mwh,
        printed.COST: totals.cost,
        printed.WITH_PENALTY: (totals.cost + PENALTY).where(is_short),
    }
    table = pd.DataFrame(columns).round(2)
    table.insert(table.columns.get_loc(printed.COST), printed.SHARE, 100 * totals.renewable_share)
    return table


def of_points(points: Points) -> pd.DataFrame:
    return in_papers_terms(pd.DataFrame({name: schedule.totals for name, schedule in points.items()}).T)


def cases_across(paper: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """A row for each quantity that the paper prints."""
    return side_by_side(paper.T, ours[paper.columns].T).rename_axis("Quantity")


def forecast(label: str, cases: ObligationCases, plants: printed.Plants) -> Exhibit:
    hourly_mw = forecast_mw(cases.study)
    rows = {
        fuel: {
            "Available in the paper's results, and here (MWh)": hourly_mw[f"{fuel} (MW)"].sum(),
            "Expected from its distributions (MWh)": 24 * sum(curve.expected_mw(site) for curve, site in sites),
        }
        for fuel, sites in plants.items()
    }
    remark = (
        "The series are only drawn, so the picture shows our substitutes. The printed distributions cannot replace "
        "them: over 24 hours they give less than half of the wind that the paper's results hold, and more sun."
    )
    table, picture = pd.DataFrame(rows).T.rename_axis("Fuel"), partial(plot.sweep, hourly_mw, hourly_mw.columns)
    given = "The daily energies of our wind and PV are read from the paper's results."
    return Exhibit(label, "Load, wind and PV", NEEDS_DATA, remark, table, [picture], by_construction=given)


def front(label: str, remark: str, cases: ObligationCases, points: Points, paper: pd.DataFrame) -> Exhibit:
    table = cases_across(_normalised(paper), _normalised(of_points(points)))
    pictures = [partial(plot.fronts, cases.front)]
    given = (
        "The renewable energy at the paper's point is imposed, and the energy that is available to the greenest end "
        "is read from the paper's results."
    )
    subject = "The front of cost against renewable energy"
    return Exhibit(label, subject, NEEDS_DATA, remark, table, pictures, by_construction=given)


def _normalised(points: pd.DataFrame) -> pd.DataFrame:
    """With equation 25, under which 0 is the best that an objective can be and 1 the worst."""
    scaled = (points - points.min()) / (points.max() - points.min())
    return points.assign(**{"Cost, scaled": scaled[printed.COST], "Renewables, scaled": 1 - scaled[printed.RENEWABLE]})


def split(label: str, remark: str, points: Points, paper: pd.DataFrame) -> Exhibit:
    table, picture = cases_across(paper, of_points(points)), partial(plot.renewable_share, points)
    given = (
        "The available wind and PV, used plus curtailed, and the reserve's 30 % of the load are read from this table. "
        "The thermal energy is the load less the renewables, which the obligation or the paper's point sets."
    )
    subject = "Wind, PV and curtailment along the front"
    return Exhibit(label, subject, NEEDS_DATA, remark, table, [picture], by_construction=given)


def obligations(label: str, paper_percent: int, cases: ObligationCases) -> Exhibit:
    """`paper_percent` is the highest obligation that the paper meets."""
    sweep = cases.by_obligation()
    table = in_papers_terms(sweep).drop(columns=[printed.RESERVE, printed.RENEWABLE, printed.WITH_PENALTY])
    table["Of which penalty"] = sweep.cost_obligation.round(2)
    met = table.index[table["Of which penalty"] == 0]
    can_be_met = table.index[table.index <= cases.most_percent]
    remark = (
        f"The paper meets obligations up to {paper_percent} %. Here up to {cases.most_percent:.1f} % can be met, with "
        "the daily energies of wind and PV read from the paper's results. The table has the cheapest schedule for "
        f"each obligation, which meets it up to {met.max()} %, and beyond that pays the penalty and uses renewables "
        "by price alone."
    )
    pictures = [
        partial(plot.fronts, cases.fronts_by_obligation()),
        partial(plot.sweep, table, [printed.SHARE, printed.COST]),
    ]
    outcome = BY_CONSTRUCTION if can_be_met.max() == paper_percent else NEEDS_DATA
    return Exhibit(label, "Obligations from 5 to 50 %", outcome, remark, table, pictures)
