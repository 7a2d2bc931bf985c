"""rts24-wind to a 0.5 % gap with 10, 100 and 1,000 scenarios, as one model and apart, with and without workers."""

import gridstudy as gs
from gridstudy.papers.hajibandeh.cases import SPILL_COST, windy_days
from tests.benchmarks.common import hush, in_fresh_processes, peak_mb, print_row, timed

GAP, MOST_DAYS = 0.005, 1000
# The scenarios, `decompose`, the workers and `risk_weight`.
RUNS = [
    (10, None, 1, 0),
    (100, None, 1, 0),
    (100, False, 1, 0),
    (100, None, 1, 0.5),
    (1000, None, 1, 0),
    (1000, None, 2, 0),
]


def measure(count, decompose, jobs, risk_weight):
    hush()
    certain = gs.load_study("rts24-wind").without_features(gs.Scenarios)
    days = windy_days(certain, MOST_DAYS, seed=2018)
    days = days if count == MOST_DAYS else days.reduce(count, seed=2018)
    scenarios = gs.Scenarios(
        days.profiles(), days.probabilities, SPILL_COST, risk_weight=risk_weight, decompose=decompose
    )
    study = certain.with_features(scenarios)
    # Imports and caches are paid for here. Starting the workers is timed.
    gs.commit(certain)
    with gs.workers(jobs) as executor:
        schedule, seconds = timed(lambda: gs.commit(study, gap=GAP, executor=executor), repeats=3 if count <= 10 else 1)
    method = "Apart" if any("solved apart" in note for note in schedule.notes) else "One model"
    return method, schedule.cost, 100 * schedule.gap, seconds, peak_mb()


def main():
    print_row("Scenarios", "Workers", "Risk weight", "Method", "Cost", "Gap, %", "s", "Peak memory, MB", "Time ratio")
    rows = in_fresh_processes(measure, *zip(*RUNS, strict=True))
    for (count, _, jobs, risk_weight), row in zip(RUNS, rows, strict=True):
        print_row(count, jobs, risk_weight, *row, row[3] / rows[0][3])


if __name__ == "__main__":
    main()
