"""Time and memory of a day of dispatch with ramps at 10,000 buses, beside 1,354, each in a process of its own."""

import gridstudy as gs
from tests.benchmarks.common import hush, in_fresh_processes, peak_mb, pglib_day, print_row, timed

CASES = ("1354_pegase", "10000_goc")
BYTES_PER_FACTOR = 8


def measure(case):
    hush()
    # Imports and caches are paid for here.
    gs.dispatch(gs.Study(*pglib_day("14_ieee")))
    net, profiles = pglib_day(case)
    # The units of 10000_goc cannot go below 76 % of its load, so both nights are half as deep as usual.
    profiles = {key: (1 + scaling) / 2 for key, scaling in profiles.items()}
    before_mb = peak_mb()
    schedule, seconds = timed(lambda: gs.dispatch(gs.Study(net, profiles)))
    most_mb = peak_mb()
    check = gs.verify(schedule, "dc")
    assert check.ok, check.violations
    branch_count = sum(len(net[element]) for element in ("line", "trafo", "impedance"))
    return schedule.cost, seconds, most_mb, most_mb - before_mb, branch_count * len(net.bus) * BYTES_PER_FACTOR / 1e6


def main():
    print_row("Case", "Cost", "s", "Peak memory, MB", "Of that, added by dispatch, MB", "A dense PTDF would take, MB")
    small, large = in_fresh_processes(measure, CASES)
    for case, row in zip(CASES, (small, large), strict=True):
        print_row(case, *row)
    print_row("Ratio", "", large[1] / small[1], large[2] / small[2], "", "")


if __name__ == "__main__":
    main()
