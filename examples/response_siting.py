"""Where to run which programme, beside the figures of Heydarian-Forushani, Golshan, Shafie-khah and Catalão (2020)."""

from dataclasses import replace

import pandas as pd

import gridstudy as gs

# Table 4: the day's cost without response, and with 20 % and 30 % of the load at ten buses.
PAPER_COST = 605_481
PAPER = {
    "TOU": (596_066, 592_939),
    "RTP": (596_219, 592_914),
    "CPP": (596_013, 592_024),
    "EDRP": (597_413, 593_325),
    "mix": (594_942, 591_375),
}
GAP = 1e-5


def main():
    study = gs.load_study("rts24-siting")
    (siting,), plain = study.features, study.without_features(gs.ResponseSiting)
    before = gs.commit(plain, gap=GAP)
    print(f"Without response the day costs {before.cost:,.0f}; the paper has {PAPER_COST:,}. Savings:")
    savings = {}
    for name, costs in PAPER.items():
        programmes = siting.programmes if name == "mix" else {name: siting.programmes[name]}
        for share, cost in zip((0.2, 0.3), costs, strict=True):
            after = gs.commit(plain.with_features(replace(siting, programmes=programmes, max_share=share)), gap=GAP)
            savings[name, f"{share:.0%}"] = PAPER_COST - cost, before.cost - after.cost
    print(pd.DataFrame(savings, ["paper", "gridstudy"]).T.to_string(float_format="{:,.0f}".format))
    print("Only EDRP follows from the paper's printed tariffs and elasticities.")
    gs.plot.programme_map(after).figure.savefig("programmes.png")
    gs.plot.loading_change(before, after).figure.savefig("loading_change.png")

    order = gs.siting_priority(plain.with_features(replace(siting, elasticity_factor=1)), 6, commit=True)
    print(f"First buses, counted from 1: {(order.bus + 1).tolist()}; the paper has [18, 15, 13, 10, 14, 19].")


if __name__ == "__main__":
    main()
