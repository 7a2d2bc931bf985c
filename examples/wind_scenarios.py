"""Make wind scenarios, and see what their number does to the cost, the time, and the cost on days not yet seen.

The arguments are the numbers of scenarios. Ten gives those of rts24-wind.
"""

import sys
import time

import pandas as pd

import gridstudy as gs
from gridstudy.papers.hajibandeh.cases import SPILL_COST, windy_days


def as_feature(days):
    return gs.Scenarios(days.profiles(), days.probabilities, SPILL_COST)


def main(counts, unseen_count=30):
    study = gs.load_study("rts24-wind").without_features(gs.Scenarios)
    days, unseen_days = windy_days(study, 1000, seed=2018), as_feature(windy_days(study, unseen_count, seed=1))
    rows = {}
    for count in counts:
        start = time.perf_counter()
        plan = gs.commit(study.with_features(as_feature(days.reduce(count, seed=2018))), gap=0.005)
        seconds = time.perf_counter() - start
        unseen = gs.evaluate(plan, unseen_days)
        rows[count] = plan.cost, plan.costs["reserve"], seconds, unseen.cost, unseen.totals["shed_mwh"]
    columns = ["expected cost", "of which reserve", "seconds", "cost on unseen days", "shed_mwh"]
    table = pd.DataFrame(rows, columns).T.rename_axis("scenarios")
    print(table.to_string(float_format="{:,.1f}".format))
    return table


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]] or [1, 3, 10, 30])
