"""Turns what `loading_map` is given into what it can draw."""

from __future__ import annotations

from typing import Any

import numpy as np
from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.plot.arguments import Result, as_result, check_same_periods, wrong_kind
from gridstudy.plot.maps.geometry import TWO_ENDED
from gridstudy.plot.maps.lookup import is_pair
from gridstudy.plot.maps.scenes import UNITS, OneOutage, Scene, WorstOutageScene, criterion_in
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify

Source = Schedule | Verification | Study


def check_options(arrows: Any, buses: Any, outage: Any) -> None:
    if not (arrows is None or isinstance(arrows, bool | np.bool_)):
        raise InputError(
            f"arrows is {arrows!r}. Give True or False, or leave it out for arrows where they are legible."
        )
    if not (buses is None or (isinstance(buses, str) and buses in ("voltage", "price"))):
        raise InputError(f'buses is {buses!r}. Give "voltage" or "price". To choose the buses in view, use area.')
    if not (outage is None or is_pair(outage) or (isinstance(outage, str) and outage.lower() not in ("all", "n-1"))):
        raise InputError(
            f'outage is {outage!r}. Give "worst", one element such as ("line", 3), or the name of a group.'
        )


def sources_of(result: Any, before: Any) -> dict[str, Source]:
    """By the name of the argument, in the order of the panels."""
    given = {"result": result} if before is None else {"before": before, "result": result}
    sources: dict[str, Any] = {}
    for argument, each in given.items():
        if not isinstance(each, Source | pandapowerNet):
            raise wrong_kind(argument, each, "a Schedule, a Verification, a Study or a pandapower net")
        sources[argument] = as_study(each) if isinstance(each, pandapowerNet) else each
    check_same_periods(sources)
    first, *others = (study_of(source).inputs for source in sources.values())
    for other, element in ((other, element) for other in others for element in ("bus", *TWO_ENDED, "trafo3w", *UNITS)):
        if not first.net[element].index.equals(other.net[element].index):
            raise InputError(
                f"before and result are of different nets: their {element} tables differ. "
                "Give both the same rows, and set in_service to False for what one of them lacks."
            )
    return sources


def study_of(source: Source) -> Study:
    return source if isinstance(source, Study) else source.study


def prices_of(source: Source, argument: str) -> np.ndarray:
    """Periods x buses, per MWh."""
    if not isinstance(source, Schedule):
        raise wrong_kind(argument, source, 'the Schedule itself for buses="price", since only that has prices')
    if source.is_redispatch:
        raise InputError(
            f"{argument} is from redispatch, which counts MW of change and not money, so it has no prices. "
            'Give a schedule from dispatch, commit or secure, or use buses="voltage".'
        )
    if ("bus", "lam_p") not in source or not np.isfinite(prices := source["bus", "lam_p"].to_numpy(dtype=float)).any():
        raise InputError(f'{argument} has no prices, and its notes may say why. Leave out buses="price".')
    return np.where(np.isfinite(prices), prices, np.nan)


def scenes_of(sources: dict[str, Source], window: slice, outage: Any, shows_voltage: bool) -> list[Scene]:
    """A DC schedule stays in DC, unless it must show voltage or stands beside a result in AC."""
    for argument, source in sources.items():
        if shows_voltage and isinstance(source, Verification) and source.flow == "dc":
            raise wrong_kind(argument, source, 'an AC one or the schedule itself for buses="voltage"')
    in_ac = shows_voltage or any(isinstance(each, Study) or each.flow != "dc" for each in sources.values())
    flow = "ac" if in_ac else "dc"
    if outage is None:
        return [Scene(_in_flow(source, flow), window) for source in sources.values()]
    # A side without outages of its own takes those of the other, so that both are judged alike.
    shared = next(filter(None, map(criterion_in, sources.values())), outage == "worst")
    checks = [
        each if isinstance(each, Verification) else verify(each, flow, outages=criterion_in(each) or shared)
        for each in sources.values()
    ]
    if outage == "worst":
        return [WorstOutageScene(check, window) for check in checks]
    return [OneOutage(check, window, outage) for check in checks]


def _in_flow(source: Source, flow: str) -> Result:
    return verify(source, flow) if isinstance(source, Schedule) and source.flow != flow else as_result(source)
