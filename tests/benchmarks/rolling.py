"""How the time and the memory of rolling windows grow with the horizon: ieee30 with ramps, a day at a time."""

import time

import numpy as np

import gridstudy as gs
from tests.benchmarks.common import RAMP_SHARE_PER_H, daily_curve, hush, in_fresh_processes, peak_mb, print_row

DAYS, WINDOW = (10, 100), 24


def measure(days):
    hush()
    net, curve = gs.load_study("ieee30").net, daily_curve().to_numpy()
    for units in (net.ext_grid, net.gen):
        units["ramp_up_mw_per_h"] = units["ramp_down_mw_per_h"] = RAMP_SHARE_PER_H * units.max_p_mw

    def solve(days):
        return gs.dispatch(gs.Study(net, {("load", "scaling"): np.tile(curve, days)}), window=WINDOW)

    # Imports and caches are paid for here.
    solve(2)
    before_mb, start = peak_mb(), time.process_time()
    schedule = solve(days)
    seconds = time.process_time() - start
    tables_mb = sum(schedule[key].to_numpy().nbytes for key in schedule) / 1e6
    return seconds, peak_mb(), peak_mb() - before_mb, tables_mb


def main():
    print_row("Days", "Processor time, s", "Peak memory, MB", "Above that of two days, MB", "Result tables, MB")
    short, long = in_fresh_processes(measure, DAYS)
    for days, row in zip(DAYS, (short, long), strict=True):
        print_row(days, *row)
    print_row("Ratio", long[0] / short[0], long[1] / short[1], "", "")


if __name__ == "__main__":
    main()
