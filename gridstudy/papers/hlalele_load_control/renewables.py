"""Why control lowers the renewable energy here, where it raises the paper's."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import pandas as pd

from gridstudy import plot
from gridstudy.base.wording import listing
from gridstudy.papers.exhibit import NEEDS_DATA, Exhibit, side_by_side
from gridstudy.papers.hlalele_load_control import printed
from gridstudy.papers.hlalele_load_control.cases import IDLE, TIME_OF_USE, Fronts
from gridstudy.papers.hlalele_shared import renewable_mw, with_renewable_prices
from gridstudy.papers.numbers import number_text, percent_text
from gridstudy.solve.verbs import dispatch
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

CHOSEN, CHEAPEST, GREENEST = "Chosen point", "Cheapest end", "Greenest end"
HALF_PRICE, NO_LINE_LIMITS = "Cheapest end, renewables at half their price", "Cheapest end, no line limits"
WITHOUT, CHANGE = "No control (MWh)", "Change under control (MWh)"
LOAD, RENEWABLES = "change_in_load_mw", "change_in_renewables_mw"
# Less than this is the solver's noise.
LEAST_MW = 0.1

# Without control, and with it.
Pair = tuple[Schedule, Schedule]


def on_30_buses(fronts: Fronts) -> Exhibit:
    pairs = _along(fronts, printed.BOUNDS)
    pairs[HALF_PRICE] = _solved_again(pairs[CHEAPEST], partial(with_renewable_prices, factor=0.5))
    pairs[NO_LINE_LIMITS] = _solved_again(pairs[CHEAPEST], without_line_limits)
    ours, hourly_mw = _of_pairs(pairs), _hourly_changes(pairs[CHEAPEST])
    change = ours[CHANGE].round(1).map(number_text)
    displacing = hourly_mw[(hourly_mw < -LEAST_MW).all(axis=1)]
    cut_mwh, displaced_mwh = -displacing.sum()
    points = {CHOSEN: printed.CHOICES["Table 4"][1], CHEAPEST: 0, GREENEST: 10}
    without, controlled = (each.renewable_mwh for each in (printed.TABLE_4, printed.TABLE_5))
    paper = _changes({name: (without[point], controlled[point]) for name, point in points.items()})
    remark = (
        f"Control changes the renewable energy by {change[CHOSEN]} MWh at our chosen point. That point lies between "
        f"the greenest end, where the change is {change[GREENEST]} MWh, and the cheapest, where it is "
        f"{change[CHEAPEST]} MWh.\nThe picture shows the cheapest. In hours {listing(displacing.index)} control cuts "
        f"{cut_mwh:,.0f} MWh of load, and {percent_text(100 * displaced_mwh / cut_mwh)} of that comes off the "
        "renewables. Our substitute load is low then, so each thermal unit is at its minimum or cheaper than our "
        f"substitute price for renewables. At half that price the change is {change[HALF_PRICE]} MWh. The lines are "
        f"not the cause, since without their limits it is {change[NO_LINE_LIMITS]} MWh.\nA rebound could take up "
        "curtailed energy, but in the hours of ours all that is curtailed lies behind full lines. So the sign rests on "
        "series and prices that are not printed. In the paper's own Table 6, control changes the cheapest end by "
        f"{number_text(printed.TABLE_6.renewable_mwh[0] - without[0])} MWh."
    )
    table = side_by_side(paper, ours).rename_axis("Schedule")
    picture = partial(plot.sweep, hourly_mw, hourly_mw.columns)
    return Exhibit("Table 7, renewables", "What control does to them", NEEDS_DATA, remark, table, [picture])


def on_118_buses(fronts: Fronts) -> Exhibit:
    pairs = _along(fronts, None)
    ours = _of_pairs(pairs)
    change = ours[CHANGE].round(1).map(number_text)
    paper = _changes({CHOSEN: tuple(printed.TABLE_8.loc["Renewables (MWh)"])})
    cheapest = pairs[CHEAPEST][1].totals
    remark = (
        f"Here our cheapest end takes only what the obligation asks, {percent_text(100 * cheapest['renewable_share'])} "
        f"of the load. Control removes {number_text(cheapest['reduced_mwh'])} MWh of load, so the renewables change "
        f"by {change[CHEAPEST]} MWh. At the greenest end they change by {change[GREENEST]} MWh, so control frees none "
        f"of what our substitute ratings curtail. The chosen point lies between the two, at {change[CHOSEN]} MWh."
    )
    table = side_by_side(paper, ours).rename_axis("Schedule")
    return Exhibit("Table 8, renewables", "What control does to them on 118 buses", NEEDS_DATA, remark, table)


def _along(fronts: Fronts, bounds: dict[str, int] | None) -> dict[str, Pair]:
    idle, controlled = fronts[IDLE], fronts[TIME_OF_USE]
    return {
        CHOSEN: (idle.compromise(bounds), controlled.compromise(bounds)),
        CHEAPEST: (idle[0], controlled[0]),
        GREENEST: (idle[-1], controlled[-1]),
    }


def _solved_again(pair: Pair, changed: Callable[[Study], Study]) -> Pair:
    return dispatch(changed(pair[0].study)), dispatch(changed(pair[1].study))


def without_line_limits(study: Study) -> Study:
    net = study.net
    net.line["max_loading_percent"] = float("inf")
    return Study(net, study.profiles, study.features)


def _of_pairs(pairs: dict[str, Pair]) -> pd.DataFrame:
    return _changes({name: tuple(each.totals["renewable_mwh"] for each in pair) for name, pair in pairs.items()})


def _changes(renewable_mwh: dict[str, tuple[float, ...]]) -> pd.DataFrame:
    rows = {name: (without, controlled - without) for name, (without, controlled) in renewable_mwh.items()}
    return pd.DataFrame(rows, [WITHOUT, CHANGE]).T.round(2)


def _hourly_changes(pair: Pair) -> pd.DataFrame:
    idle, controlled = pair
    changes = {
        LOAD: controlled["load", "response_mw"].sum(axis=1),
        RENEWABLES: renewable_mw(controlled) - renewable_mw(idle),
    }
    return pd.DataFrame(changes).set_axis(pd.RangeIndex(1, len(idle.periods) + 1, name="hour"))
