"""Direct load control under a renewable obligation, beside the figures of Hlalele, Zhang, Naidoo and Bansal.

Run it with ieee30-load-control (the default) or ieee118-load-control. The paper only draws its series.
"""

import sys
from dataclasses import replace

import pandas as pd

import gridstudy as gs

# Tables 7 and 8: the total cost without and with control, the incentives, and the MWh by which the load falls.
PAPER = {
    "ieee30-load-control": (314_520, 246_670, 12_845, 321.2),
    "ieee118-load-control": (2_288_000, 1_926_400, 40_951, 1_023.8),
}


def accounts(schedule):
    costs, totals = schedule.costs, schedule.totals
    return {
        "operator's cost": schedule.cost - costs.get("customers", 0),
        "  of which incentives": costs["incentive"],
        "paper's objective": schedule.cost if "customers" in costs else None,
        "customers' bill": totals["customer_bill"],
        "customers' benefit": totals["customer_benefit"],
        "load reduced, MWh": totals["reduced_mwh"],
        "peak, MW": totals["peak_mw"],
    }


def main(name="ieee30-load-control"):
    study = gs.load_study(name)
    control, plain = study.features[0], study.without_features(gs.DirectLoadControl)
    load_mw = study.profiles["load", "scaling"] * study.net.load.p_mw
    # A substitute for the paper's real-time price: 50 on average, and rising steeply with the load.
    steep = load_mw.sum(axis=1) ** 3
    controls = {
        "no control": replace(control, controlled_mw=load_mw[list(control.controlled_mw)]),
        "time of use": control,
        "real time": replace(control, price=50 * steep / steep.mean(), willingness=50),
        "operator's choice": replace(control, objective="operator"),
    }
    schedules = {key: gs.dispatch(plain.with_features(each)) for key, each in controls.items()}
    table = pd.DataFrame({key: accounts(schedule) for key, schedule in schedules.items()}, dtype=float)
    without, with_control, incentives, reduced_mwh = PAPER[name]
    table["paper: no control"] = pd.Series({"operator's cost": without})
    table["paper: time of use"] = pd.Series(
        {"paper's objective": with_control, "  of which incentives": incentives, "load reduced, MWh": reduced_mwh}
    )
    print(table.to_string(float_format="{:,.0f}".format, na_rep=""))
    print(f"The paper's saving of {1 - with_control / without:.2%} compares figures from two different rows.")
    print(*schedules["time of use"].notes, sep="\n")
    gs.plot.load_response(schedules["time of use"]).figure.savefig("load_control.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
