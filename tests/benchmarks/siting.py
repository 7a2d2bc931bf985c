"""rts24-siting, with four programmes at ten buses, beside rts24. Both are committed to a gap of 0.1 %."""

from functools import partial

import gridstudy as gs
from tests.benchmarks.common import hush, print_row, timed

GAP = 1e-3
TARGET_RATIO = 5.0


def main():
    hush()
    seconds = []
    print_row("Study", "Cost", "Gap, %", "Time, s", "Ratio", "Target")
    for name, target in (("rts24", ""), ("rts24-siting", TARGET_RATIO)):
        schedule, taken_s = timed(partial(gs.commit, gs.load_study(name), gap=GAP), repeats=5)
        assert schedule.gap <= GAP, schedule.gap
        seconds.append(taken_s)
        print_row(name, schedule.cost, f"{100 * schedule.gap:.3f}", taken_s, taken_s / seconds[0], target)


if __name__ == "__main__":
    main()
