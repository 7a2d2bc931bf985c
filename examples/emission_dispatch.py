"""Cost against emissions with B-matrix losses, beside the figures of Nwulu and Xia (2015).

Run it with deed6 (the default) or deed10.
"""

import sys
from dataclasses import replace

import pandas as pd

import gridstudy as gs

# Cost in rand, emissions in lb and losses in MWh for each weight w on cost: Tables IV and VII.
PAPER = {
    "deed6": {0: (342_946, 30_995, 339), 0.5: (339_105, 32_696, 360), 1: (337_541, 38_475, 397)},
    "deed10": {0: (1_054_224, 248_251, 1322), 0.5: (1_049_419, 249_992, 1324), 1: (1_032_513, 378_260, 1424)},
}


def weighted(study, w):
    """Fuel cost, emissions and losses at the least w * cost + (1 - w) * emissions."""
    if w == 0:
        schedule = min(gs.pareto(study, points=2).schedules, key=lambda each: each.totals["emissions"])
    else:
        schedule = gs.dispatch(study.with_features(gs.EmissionPrice((1 - w) / w)))
    return schedule.costs["generation"], schedule.totals["emissions"], schedule.totals["loss_mwh"]


def without_marginal_losses(study):
    return gs.Study(study.net, study.profiles, [replace(losses, marginal=False) for losses in study.features])


def main(name="deed6"):
    study = gs.load_study(name)
    rows = {}
    for w, printed in PAPER[name].items():
        rows[w, "paper"] = printed
        rows[w, "marginal losses ignored"] = weighted(without_marginal_losses(study), w)
        rows[w, "optimum"] = weighted(study, w)
    table = pd.DataFrame(rows, ["cost", "emissions", "loss_mwh"]).T.rename_axis(["w", None])
    print(table.to_string(float_format="{:,.1f}".format))
    gs.plot.fronts(gs.pareto(study, points=6)).figure.savefig("emission_front.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
