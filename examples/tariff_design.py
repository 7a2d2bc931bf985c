"""A tariff chosen with the dispatch, and customers who answer it, beside the figures of Nwulu and Xia (2015).

Run it with deed6 (the default) or deed10. The paper omits the data marked as assumed, so the figures differ.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import gridstudy as gs
from gridstudy.customers import Appliance, Customer, price_loop

# Cost in rand, emissions in lb and losses in MWh at w = 0.5, without and with response: Tables IV and VII.
PAPER = {
    "deed6": [(339_105, 32_696, 360), (337_873, 30_993, 345)],
    "deed10": [(1_049_419, 249_992, 1324), (1_028_963, 203_827, 1212)],
}
HOURS = {"peak": [6, 7, 8, 9, 17, 18, 19], "off-peak": [0, 1, 2, 3, 22, 23], "standard": [4, 5, *range(10, 17), 20, 21]}
RAND_PER_MWH = {"peak": 702.1, "off-peak": 259.5, "standard": 466.9}
ELASTICITY = [[-0.1, 0.016, 0.012], [0.016, -0.1, 0.01], [0.012, 0.01, -0.1]]
NIGHT = [*range(6), *range(20, 24)]
# Tables II and III: MW, hours of running, and the window where it is not the whole day.
GROUPS = [
    [(5, 12), (4, 12), (15, 24), (10, 24), (5, 5, NIGHT), (1.5, 4, NIGHT)],
    [(15.7, 12), (5.3, 12), (14, 11, range(20)), (15, 24), (5, 5, NIGHT), (5, 4, NIGHT)],
]
# Assumed. The paper's own counts of customers draw more than the system's load.
SHARES = {"inflexible": 0.5, "flexible": 0.3, "night": 0.2}
PRICE_RANGE = 0.5, 1.5
COUNTS, MAX_MW = (4, 3), (36, 45)


def tariff_design():
    bands = [next(name for name, hours in HOURS.items() if hour in hours) for hour in range(24)]
    today = np.array([RAND_PER_MWH[band] for band in bands])
    matrices = {kind: gs.elasticity_matrix(ELASTICITY, HOURS, "diagonal", kind=kind) for kind in SHARES}
    return gs.TariffDesign(today, matrices, *np.outer(PRICE_RANGE, today), SHARES, bill_cap=1, bands=bands)


def customers():
    return [
        Customer([Appliance(f"Load {number}", *row) for number, row in enumerate(rows, 1)], count, max_mw)
        for rows, count, max_mw in zip(GROUPS, COUNTS, MAX_MW, strict=True)
    ]


def main(name="deed6"):
    study = gs.load_study(name).with_features(gs.EmissionPrice(1))  # equal weights
    designs = {"three prices": tariff_design(), "hourly prices": replace(tariff_design(), bands=None)}
    rows = {("paper", "today's tariff"): PAPER[name][0], ("paper", "hourly prices"): PAPER[name][1]}
    for tariff, features in {"today's tariff": [], **{key: [design] for key, design in designs.items()}}.items():
        schedule = gs.dispatch(study.with_features(*features))
        rows["gridstudy", tariff] = schedule.costs["generation"], *schedule.totals[["emissions", "loss_mwh"]]
    print(pd.DataFrame(rows, ["cost", "emissions", "loss_mwh"]).T.to_string(float_format="{:,.0f}".format))
    print(*schedule.notes, sep="\n")
    gs.plot.tariffs(schedule).figure.savefig("tariff.png")

    print("\nThe paper's loop settles in three rounds.")
    for tariff, design in designs.items():
        print(f"\nWith {tariff}:", price_loop(study.with_features(design), customers(), max_rounds=3), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
