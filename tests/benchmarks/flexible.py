"""A week of quarter hours on a low-voltage SimBench grid, with a car at every second house, secured in AC."""

import runpy
from functools import partial
from pathlib import Path

import gridstudy as gs
from tests.benchmarks.common import hush, peak_mb, print_row, timed

EXAMPLE = Path(__file__).parents[2] / "examples" / "cars_and_heaters.py"


def main():
    hush()
    study_of = runpy.run_path(str(EXAMPLE))["study_of"]
    print_row("Flexible load", "Sessions", "verify, s", "secure, s", "Ratio", "Passes", "Peak memory so far, GB")
    for name, with_heaters in (("Cars", False), ("Cars and water heaters", True)):
        study = study_of(7, with_heaters)
        _, verify_s = timed(partial(gs.verify, study))
        schedule, secure_s = timed(partial(gs.secure, study), repeats=1)
        peak_gb = peak_mb() / 1e3
        sessions, passes = schedule.charging.session.nunique(), gs.verify(schedule).ok
        print_row(name, sessions, verify_s, secure_s, secure_s / verify_s, passes, peak_gb)


if __name__ == "__main__":
    main()
