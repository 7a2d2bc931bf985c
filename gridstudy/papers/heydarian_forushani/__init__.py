"""The tables and figures of Heydarian-Forushani, Golshan, Shafie-khah and Catalão (2020)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gridstudy.papers.ac_check import ac_exhibit
from gridstudy.papers.exhibit import Exhibit
from gridstudy.papers.heydarian_forushani import costs, curves, mixes, order
from gridstudy.papers.heydarian_forushani.cases import GAP, paper_study, programme_cases

TITLE = "Heydarian-Forushani, Golshan, Shafie-khah and Catalão (2020): where to run which demand response programme"
NOTES = (
    "Buses and hours are counted from 1, as in the paper. Costs are in dollars for the day.",
    "Tables 1 to 3 are inputs: the units' costs, the programmes and the elasticities. They are used as printed.",
    "Substitute data: the load is the winter weekend curve of the IEEE Reliability Test System, and all units start "
    "long off. The study rts24 lists the units' limits that are not checked against a source.",
    "Equations 5 and 6 drop the enrolled load, which is kept here. Each elasticity holds for every pair of hours.",
    "The incentive is paid only on reductions under the emergency programme. Minimum times and ramps are gridstudy's.",
    "One programme may take a bus's whole share, since the paper prints no value for the caps of equation 10.",
    "TOU is time of use, RTP real-time pricing, CPP critical peak pricing and EDRP the emergency programme.",
    f"Every case is solved to a gap of {100 * GAP:g} %, which is less than a dollar. The paper states no gap.",
)


def exhibits(executor: Any) -> Iterator[Exhibit]:
    study = paper_study()
    cases = programme_cases(study, executor)
    yield curves.initial_load(cases)
    yield from order.priorities(study, executor)
    yield mixes.five_buses(study, executor)
    yield mixes.ten_buses(study, cases, executor)
    yield costs.emergency_costs(cases)
    yield costs.tariff_costs(cases)
    yield costs.same_signal(cases)
    yield costs.printed_mix(study, cases, executor)
    yield curves.changed_loads(cases)
    yield mixes.share_by_bus(study, executor)
    yield ac_exhibit("AC check", "our best mix at ten buses, for 20 % of their load", cases.responding["mix", 20])
