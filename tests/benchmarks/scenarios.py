"""rts24-wind to a 0.5 % gap with 10 and 100 scenarios, beside the same day with its forecast taken as certain."""

import runpy
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import gridstudy as gs
from tests.benchmarks.common import hush, peak_mb, print_row, timed

GAP = 0.005


def measure(count):
    hush()
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "wind_scenarios.py"))
    study = gs.load_study("rts24-wind")
    certain = study.without_features(gs.Scenarios)
    if count == 0:
        study = certain.with_features(gs.SpillCost(example["SPILL_COST"]))
    elif count != 10:
        days = example["windy_days"](certain, 1000, seed=2018).reduce(count, seed=2018)
        study = certain.with_features(example["as_feature"](days))
    schedule, seconds = timed(lambda: gs.commit(study, gap=GAP), repeats=3 if count <= 10 else 1)
    return schedule.cost, 100 * schedule.gap, seconds, peak_mb()


def main():
    print_row("Scenarios", "Cost", "Gap, %", "Time, s", "Peak memory, MB", "Time ratio")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh_process:
        rows = dict(zip(("none", 10, 100), fresh_process.map(measure, (0, 10, 100)), strict=True))
    for count, row in rows.items():
        print_row(count, *row, row[2] / rows["none"][2])


if __name__ == "__main__":
    main()
