"""How the time and the memory of `verify` grow with the horizon, and the studies that `engine` shares."""

import time

import numpy as np
import pandapower.networks as pn

import gridstudy as gs
from tests.benchmarks.common import daily_curve, hush, in_fresh_processes, peak_mb, print_row

WEEK, YEAR = 168, 8760
ELEMENTS = ("bus", "line", "trafo", "ext_grid", "gen", "sgen", "load", "shunt")


def hourly_scaling(hours):
    """The daily curve with seeded noise, so that no two hours are alike."""
    return np.resize(daily_curve().to_numpy(), hours) * np.random.default_rng(0).uniform(0.95, 1, hours)


def scaled_study(net, scaling):
    return gs.Study(net, {(element, "scaling"): scaling for element in ("load", "gen", "sgen") if len(net[element])})


def hourly_study(case, hours):
    return scaled_study(getattr(pn, case)(), hourly_scaling(hours))


def loop_beside(check, run):
    """The seconds that pandapower takes for the same periods, and the largest difference in any result."""
    net, profiles = check.study.net, {key: table.to_numpy() for key, table in check.study.profiles.items()}
    if check.flow == "dc":
        net.gen.vm_pu = net.ext_grid.vm_pu = 1.0
    tables = {key: check[key].to_numpy() for key in check if key[0] in ELEMENTS and len(net[key[0]])}
    seconds = difference = 0.0
    for period in range(len(check.periods)):
        start = time.perf_counter()
        for (element, column), values in profiles.items():
            net[element][column] = values[period]
        run(net)
        seconds += time.perf_counter() - start
        for (element, column), values in tables.items():
            expected = net[f"res_{element}"][column].to_numpy()
            assert (np.isnan(values[period]) == np.isnan(expected)).all(), (element, column, period)
            difference = np.nanmax(np.abs(values[period] - expected), initial=difference)
    return seconds, difference


def measure(flow, hours):
    hush()
    gs.verify(hourly_study("case118", WEEK), flow)
    study = hourly_study("case118", hours)
    before_mb, start = peak_mb(), time.process_time()
    check = gs.verify(study, flow)
    seconds, added_mb = time.process_time() - start, peak_mb() - before_mb
    return seconds, added_mb, sum(check[key].to_numpy().nbytes for key in check) / 1e6


def growth():
    print_row("Flow", "Hours", "Processor time, s", "Peak memory above a week's, MB", "Result tables, MB")
    for flow in ("ac", "dc"):
        horizons = (YEAR // 10, YEAR)
        short, long = in_fresh_processes(measure, (flow, flow), horizons)
        for hours, row in zip(horizons, (short, long), strict=True):
            print_row(flow.upper(), hours, *row)
        print_row(flow.upper(), "Ratio", long[0] / short[0], "", long[2] / short[2])


if __name__ == "__main__":
    hush()
    growth()
