"""A three-band tariff on case30 over two days, in hours and in quarter hours."""

from functools import partial

import numpy as np
import pandapower.networks as pn
import pandas as pd

import gridstudy as gs
from tests.benchmarks.common import hush, print_row, timed

HOURS = {"valley": range(8), "shoulder": range(8, 16), "peak": range(16, 24)}
TABLE = [[-0.1, 0.01, 0.016], [0.01, -0.1, 0.012], [0.016, 0.012, -0.1]]
TARGET_RATIO = 4.0


def study_of(per_hour):
    times = pd.date_range("2030-01-07", periods=48 * per_hour, freq=f"{60 // per_hour}min")
    day = gs.load_study("ieee30").profiles["load", "scaling"].iloc[:, 0]
    scaling = pd.Series(np.interp(times.hour + times.minute / 60, range(24), day), times)
    design = gs.TariffDesign(4, gs.elasticity_matrix(TABLE, HOURS, periods=times), 2, 8, bands=list(times.hour // 8))
    return gs.Study(pn.case30(), {("load", "scaling"): scaling}, [design])


def main():
    hush()
    seconds = []
    print_row("Periods", "Cost", "Time, s", "Ratio", "Target")
    for per_hour, target in ((1, ""), (4, TARGET_RATIO)):
        schedule, taken_s = timed(partial(gs.dispatch, study_of(per_hour)), repeats=5)
        seconds.append(taken_s)
        print_row(len(schedule.periods), schedule.cost, taken_s, taken_s / seconds[0], target)


if __name__ == "__main__":
    main()
