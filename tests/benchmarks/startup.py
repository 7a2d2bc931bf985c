"""The commands that need no network, beside importing pandapower. Each time is of a new interpreter."""

import subprocess
import sys

from tests.benchmarks.common import print_row, timed

REPEATS = 5


def seconds_of(*arguments):
    return timed(lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), REPEATS)[1]


def main():
    import_s = seconds_of("-c", "import pandapower")
    print_row("Command", "s", "Importing pandapower, s", "Share")
    for command in ("--help", "list"):
        seconds = seconds_of("-m", "gridstudy", command)
        print_row(f"gridstudy {command}", seconds, import_s, f"{seconds / import_s:.3f}")


if __name__ == "__main__":
    main()
