"""Figures 1 and 5: the load over the day."""

from __future__ import annotations

from functools import partial

import pandas as pd

from gridstudy.papers.exhibit import NEEDS_DATA, Exhibit, side_by_side
from gridstudy.papers.heydarian_forushani import printed
from gridstudy.papers.heydarian_forushani.cases import SitingCases
from gridstudy.plot.charts.cases import loads

PERCENT = 20


def initial_load(cases: SitingCases) -> Exhibit:
    peak_mw, row = cases.plain["load", "p_mw"].sum(axis=1).max(), pd.Index(["none"], name="programme")
    return Exhibit(
        "Figure 1",
        "the load without response",
        NEEDS_DATA,
        "The paper only draws the curve, and gives its peak. The substitute is the winter weekend curve of the IEEE "
        "Reliability Test System.",
        side_by_side(*(pd.DataFrame({"peak_mw": float(mw)}, row) for mw in (printed.PEAK_MW, peak_mw))),
        [partial(loads, cases.plain)],
        by_construction="The peak is an input, and this curve was chosen because it fits the paper's results.",
    )


def changed_loads(cases: SitingCases) -> Exhibit:
    schedules = {name: cases.responding[name, PERCENT] for name in ("TOU", "RTP", "CPP", "EDRP", "mix")}
    change_mw = pd.DataFrame({name: each["load", "response_mw"].sum(axis=1) for name, each in schedules.items()})
    table = pd.DataFrame({f"{name} change, MWh": change_mw.loc[hours].sum() for name, hours in printed.HOURS.items()})
    table["peak_mw"] = [each.totals["peak_mw"] for each in schedules.values()]
    drawn = {"no response": cases.plain, "TOU": schedules["TOU"], "RTP": schedules["RTP"]}
    return Exhibit(
        "Figure 5",
        "the load under each programme",
        NEEDS_DATA,
        f"The paper only draws the curves, and does not say at which share; ours are for {PERCENT} % at ten buses. "
        "They agree with its account of the four programmes: TOU and RTP move load from the peak to the valley, RTP "
        "fills the valley less and lowers the off-peak load, and CPP and EDRP mostly cut the peak. Its mix also fills "
        "the valley, whereas ours is CPP alone. The curves of CPP, EDRP and the mix are therefore one.",
        table.rename_axis("programme"),
        [partial(loads, drawn | {"CPP, EDRP and the mix": schedules["mix"]})],
    )
