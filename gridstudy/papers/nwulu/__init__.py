"""The tables and figures of Nwulu and Xia (2015)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from gridstudy import plot
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.customers import PriceLoop
from gridstudy.features.emissions import EmissionPrice
from gridstudy.files.studies.folder import load_study
from gridstudy.papers.exhibit import DIFFERS, NEEDS_DATA, REPRODUCED, Exhibit, side_by_side
from gridstudy.papers.nwulu import printed
from gridstudy.papers.nwulu.cases import loop_of, weighted, without_marginal_losses
from gridstudy.study.study import Study

TITLE = "Nwulu and Xia (2015): emission dispatch with a time-of-use tariff"
NOTES = (
    "Costs are in rand, emissions in lb and losses in MWh. Tables count hours from 1, as the paper does.",
    "Assumed: no ramp limit leads into the first hour, and the ten-unit B matrix is the mean with its transpose.",
    "Assumed: the paper's numbers of customers, each at a fifth of its printed size, with their flexible loads "
    "running from 08:00 to 20:00 today. At full size they would draw more than the system's load.",
    "Assumed: prices stay between half and one and a half times today's, and the bill does not rise.",
    "Assumed: after each answer the elasticities get the least change that explains it, and each round may move a "
    "price by 40 % of what the round before could. Only the customers answer, and not the rest of the load.",
)
# Of each system: its units, its table of weights, its figures of the loop and of the units, and its schedules.
LABELS = {
    "deed6": (6, "Table IV", "Figures 2 to 5", "Figures 6 to 11", "Tables V and VI"),
    "deed10": (2, "Table VII", "Figures 12 and 13", "Figures 14 and 15", "Tables VIII and IX"),
}
HOURLY = "the paper's, hourly prices"
# The arguments of `loop_of`.
LOOPS = {
    HOURLY: (True, "elasticity", 1.0),
    "the same, 0.01 times the elasticities": (True, "elasticity", 0.01),
    "the same, 5 times the elasticities": (True, "elasticity", 5.0),
    "the paper's, three prices": (False, "elasticity", 1.0),
    "by marginal cost, hourly prices": (True, "marginal_cost", 1.0),
}
FIGURES = ["cost", "emissions", "losses"]
WEIGHTS = pd.Index(np.arange(11) / 10, name="weight on cost")
# The printed figures are rounded, and come from another solver.
AGREEMENT = 6.5


def exhibits(executor: Any) -> Iterator[Exhibit]:
    cases = [(name, *each) for name in LABELS for each in LOOPS.values()]
    loops = dict(zip(cases, (outcome() for outcome in run_tasks(executor, loop_of, cases)), strict=True))
    for name, (unit_count, table, rounds, units, schedules) in LABELS.items():
        own = {label: loops[name, *each] for label, each in LOOPS.items()}
        hourly = own[HOURLY]
        yield _without_response(name, table, executor)
        yield _with_response(name, table, hourly, executor)
        yield _rounds(name, rounds, hourly)
        yield _against_the_control(name, rounds, own)
        yield Exhibit(
            units,
            f"{name}, the units before and after",
            NEEDS_DATA,
            "They follow the final load, which rests on our customers.",
            pictures=[
                partial(
                    plot.unit_outputs,
                    hourly.schedules[0],
                    hourly.schedules[-1],
                    [("gen", n) for n in range(unit_count)],
                )
            ],
            height_in=2.5 + unit_count,
        )
        yield _schedules(name, schedules, hourly)


def _by_weight(study: Study, executor: Any) -> pd.DataFrame:
    outcomes = run_tasks(executor, weighted, [(study, w) for w in WEIGHTS])
    return pd.DataFrame([outcome() for outcome in outcomes], WEIGHTS, FIGURES)


def _without_response(name: str, label: str, executor: Any) -> Exhibit:
    study, paper = load_study(name), pd.DataFrame(printed.WITHOUT_RESPONSE[name], WEIGHTS, FIGURES)
    ours, optimum = (_by_weight(each, executor) for each in (without_marginal_losses(study), study))
    apart = (ours - paper).abs().max(axis=None)
    return Exhibit(
        f"{label}, DEED",
        f"{name}, cost against emissions",
        REPRODUCED if apart <= AGREEMENT else DIFFERS,
        f"With marginal losses ignored, every figure is within {apart:.1f} of the printed one. The last three columns "
        "are the true optimum, which is slightly better.",
        side_by_side(paper, ours.join(optimum.add_suffix(": optimum"))),
        [partial(plot.sweep, optimum, ["cost", "emissions"])],
    )


def _with_response(name: str, label: str, loop: PriceLoop, executor: Any) -> Exhibit:
    ours = _by_weight(loop.schedules[-1].study.without_features(EmissionPrice), executor)
    return Exhibit(
        f"{label}, DR-DEED",
        f"{name}, the same with response",
        NEEDS_DATA,
        "The paper omits its classes of load and their elasticities. Ours is the final load under hourly prices. Our "
        "customers only move their energy, where the paper's load also falls.",
        side_by_side(pd.DataFrame(printed.WITH_RESPONSE[name], WEIGHTS, FIGURES), ours),
    )


def _rounds(name: str, label: str, loop: PriceLoop) -> Exhibit:
    return Exhibit(
        label,
        f"{name}, load and prices round by round",
        NEEDS_DATA,
        "The paper's loop settles in three rounds, by a rule to revise the elasticities that it does not give. "
        f"With hourly prices and our rule, it is {loop.status} after {len(loop.history) - 1}.",
        loop.history,
        [partial(plot.loop_rounds, loop, quantity) for quantity in ("load", "price")],
    )


def _against_the_control(name: str, label: str, loops: dict[str, PriceLoop]) -> Exhibit:
    rows = {
        title: {
            "status": loop.status,
            "rounds": len(loop.history) - 1,
            "saving": loop.saving,
            "saving at today's prices": loop.control.saving if loop.control else np.nan,
            "peak, MW": loop.history.peak_mw.iloc[-1],
            "the tariff ends": loop.steepness,
            "largest difference in price": (loop.prices.iloc[:, -1] - loops[HOURLY].prices.iloc[:, -1]).abs().max(),
        }
        for title, loop in loops.items()
    }
    table = pd.DataFrame(rows).T.infer_objects().rename_axis("loop")
    of_paper = table[[pricing == "elasticity" for _, pricing, _ in LOOPS.values()]]
    better = int((of_paper["saving"] > of_paper["saving at today's prices"]).sum())
    return Exhibit(
        f"{label}, the control",
        f"{name}, what the new prices save",
        NEEDS_DATA,
        "The paper has no control. In ours the same customers answer today's tariff, which already sends them to the "
        f"night. Of the {len(of_paper)} runs of the paper's loop, {better} save more in cost plus emissions than that. "
        "The utility sets its prices for a whole load that it takes to be elastic, but only the customers answer.\n"
        "The last column compares each loop's final prices with those of the first row.",
        table,
    )


def _schedules(name: str, label: str, loop: PriceLoop) -> Exhibit:
    rows = {
        (group + 1, load): (printed.SCHEDULES[name][group][number], _hours_text(is_on.to_numpy()))
        for group, schedule in enumerate(loop.appliances[-1])
        for number, (load, is_on) in enumerate(schedule.on.items())
    }
    return Exhibit(
        label,
        f"{name}, the customers' schedules",
        DIFFERS,
        "The printed schedules run many flexible loads in the dearest hours, and together draw more than the system's "
        "load. Ours differ from customer to customer, and the table has the commonest.",
        pd.DataFrame(rows, ["hours: paper", "hours: gridstudy"]).T.rename_axis(["group", "load"]),
    )


def _hours_text(is_on: np.ndarray) -> str:
    runs = ([hour for hour, _ in run] for on, run in groupby(enumerate(is_on, 1), lambda pair: pair[1]) if on)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
