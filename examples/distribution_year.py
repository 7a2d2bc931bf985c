"""A year of a SimBench grid: its curtailment under fixed taps, under a tap controller, and with taps as decisions.

It needs `pip install simbench`. Arguments may give the first day and the days, such as `2016-07-25 2`.
"""

import sys

import pandas as pd
from pandapower.control import DiscreteTapControl

import gridstudy as gs


def curtailment(net, profiles, **options):
    schedule = gs.redispatch(gs.Study(net, profiles), **options)
    table = schedule.curtailment
    by_limit = table.groupby(["limit_element", "limit_index"]).curtailed_mwh.sum()
    return {
        "curtailed_mwh": table.curtailed_mwh.sum(),
        "hours": table.period.nunique() * schedule.study.step_hours,
        "tap_steps": schedule["trafo", "tap_pos"][0].diff().fillna(schedule["trafo", "tap_pos"][0]).abs().sum(),
        "main_cause": "{} {}".format(*by_limit.idxmax()) if len(table) else "",
    }


def main(first_day="2016-01-01", days="366"):
    year = gs.load_study("simbench:1-MV-rural--2-sw")
    profiles = {key: table.loc[first_day:].iloc[: 96 * int(days)] for key, table in year.profiles.items()}

    with_controller, with_free_taps = year.net, year.net
    for index in with_controller.trafo.index:
        DiscreteTapControl(with_controller, index, vm_lower_pu=1.0, vm_upper_pu=1.02)
    with_free_taps.trafo["controllable"] = True

    results = {
        "fixed taps": curtailment(year.net, profiles),
        "tap controller": curtailment(with_controller, profiles, run_control=True),
        "taps as decisions": curtailment(with_free_taps, profiles),
    }
    print(pd.DataFrame(results).T.infer_objects().round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
