"""The procedure of Hajibandeh et al. (2018): a front for each programme, a choice on each, then a ranking."""

import argparse
from functools import partial

import pandas as pd

import gridstudy as gs

HOURS = {"valley": range(8), "off-peak": range(8, 16), "peak": range(16, 24)}
ELASTICITY = gs.elasticity_matrix([[-0.1, 0.01, 0.016], [0.01, -0.1, 0.012], [0.016, 0.012, -0.1]], HOURS)
TOU = gs.Programme.time_of_use(15, {7.5: HOURS["valley"], 30: HOURS["peak"]})
EDRP = gs.Programme.emergency(15, 15, HOURS["peak"])
CASES = {"Base": []} | {
    f"{name} {share:.0%}": [gs.ElasticResponse(programme, ELASTICITY, share)]
    for name, programme in (("TOU", TOU), ("EDRP", EDRP), ("TOU and EDRP", TOU + EDRP))
    for share in (0.1, 0.2)
}
LIMIT_KG = 150_000
CRITERIA = {"swali": "min", "eens_mwh": "min", "load_factor": "max"}
PAPER = {
    "paper's cost": [580_539, 545_865, 524_873, 541_892, 515_219, 516_305, 476_161],
    "paper's load factor": [0.8296, 0.8924, 0.8734, 0.8811, 0.8536, 0.8634, 0.8166],
}


def main(points, gap, jobs, cases=tuple(CASES)):
    study = gs.load_study("rts24-wind")
    # Beyond this cost, emissions fall only because load is shed.
    front_of = partial(gs.pareto, points=points, bounds={"cost": 620_000}, commit=True, gap=gap)
    with gs.workers(jobs) as executor:
        studies = [study.with_features(*CASES[name]) for name in cases]
        fronts = dict(zip(cases, (executor.map if executor else map)(front_of, studies), strict=True))
    print(fronts["Base"].payoff.to_string(float_format="{:,.0f}".format), end="\n\n")
    table = gs.compare({name: front.compromise({"emissions": LIMIT_KG}) for name, front in fronts.items()})
    ranked = gs.rank(table, CRITERIA, floors={"eens_mwh": 1})
    shown = table[["cost", "emissions"]].join([pd.DataFrame(PAPER, list(CASES)), ranked])
    print(shown.to_string(float_format=lambda value: f"{value:,.{4 if abs(value) < 1 else 1}f}"))

    gs.plot.fronts(fronts, bounds={"emissions": LIMIT_KG}).figure.savefig("programme_fronts.png")
    gs.plot.ranking(ranked).figure.savefig("programme_ranking.png")
    sensitivity = gs.rank_sensitivity(table, CRITERIA, floors={"eens_mwh": 1})
    gs.plot.rank_sensitivity(sensitivity).figure.savefig("programme_weights.png")
    return shown


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=4, help="on each front; the paper has 65")
    parser.add_argument("--gap", type=float, default=0.02)
    parser.add_argument("--jobs", type=int, help="local processes")
    main(**vars(parser.parse_args()))
