"""A low-voltage SimBench grid with cars and water heaters: uncontrolled, under a dynamic tariff, and controlled.

It needs `pip install simbench`. Arguments may give the days and a picture's file, such as `2 loading.png`.
The cars, the hot water and the prices are made up.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandapower as pp
import pandas as pd

import gridstudy as gs

CHARGER_KW, HEATER_KW, TANK_KWH, LOST_PER_H = 11, 3, 12, 0.01


def sessions_at(loads, periods, rng):
    """Each car comes home at about six in the evening, and leaves at about seven in the morning."""
    rows = [(load, noon) for noon in periods[::96] for load in loads]
    table = pd.DataFrame(rows, columns=["load", "arrive"])
    return table.assign(
        arrive=table.arrive + pd.to_timedelta(rng.normal(6, 1, len(table)).round(1), unit="h"),
        depart=table.arrive + pd.to_timedelta(rng.normal(19, 0.7, len(table)).round(1), unit="h"),
        energy_kwh=rng.uniform(5, 30, len(table)),
        max_p_kw=CHARGER_KW,
    )


def add_heaters(net, profiles, buses, periods, rng):
    """Each thermostat puts back at once what is drawn and lost, and that is the heater's own set point."""
    tank = {"max_e_mwh": TANK_KWH / 1e3, "soc_percent": 80, "self_discharge_per_h": LOST_PER_H, "controllable": True}
    heaters = [pp.create_storage(net, bus, 0, min_p_mw=0, max_p_mw=HEATER_KW / 1e3, **tank) for bus in buses]
    is_busy = periods.hour.isin([6, 7, 19, 20, 21])[:, None]
    draw_mw = pd.DataFrame(rng.uniform(0, 2.5e-3, (len(periods), len(heaters))) * is_busy, periods, heaters)
    profiles["storage", "draw_mw"] = draw_mw
    profiles["storage", "p_mw"] = profiles["storage", "p_mw"].join(draw_mw + LOST_PER_H * 0.8 * TANK_KWH / 1e3)


def study_of(days, with_heaters=True):
    """From noon on a winter's day. Every second house has a car, and each of the others a water heater."""
    year, rng = gs.load_study("simbench:1-LV-urban6--2-sw"), np.random.default_rng(0)
    net = year.net
    profiles = {key: table.loc["2016-01-11 12:00":].iloc[: 96 * days] for key, table in year.profiles.items()}
    periods, houses = profiles["load", "p_mw"].index, net.load[net.load.profile.str.startswith("H0")]
    sessions = sessions_at(houses.index[::2], periods, rng)
    if with_heaters:
        add_heaters(net, profiles, houses.bus[1::2], periods, rng)
    pp.create_poly_cost(net, 0, "ext_grid", 0)
    hour = periods.hour.to_numpy()
    profiles["poly_cost", "cp1_eur_per_mw"] = pd.Series(100 - 40 * np.cos((hour - 3.3) * np.pi / 12), periods)
    return gs.Study(net, profiles, [gs.Charging(sessions)])


def main(days="2", picture="loading.png"):
    study = study_of(int(days))
    checks = {
        "uncontrolled": gs.verify(study),
        # Each follows the price alone, so an overload costs next to nothing.
        "dynamic tariff": gs.verify(gs.dispatch(study.with_features(gs.SoftLimits(1e-6)))),
        "controlled": gs.verify(gs.secure(study)),
    }
    price = study.profiles["poly_cost", "cp1_eur_per_mw"][0]
    rows = {
        name: {
            "trafo_percent": check["trafo", "loading_percent"].max(axis=None),
            "line_percent": check["line", "loading_percent"].max(axis=None),
            "min_vm_pu": check["bus", "vm_pu"].min(axis=None),
            "violations": len(check.violations),
            "cost": price @ check["ext_grid", "p_mw"][0] * study.step_hours,
        }
        for name, check in checks.items()
    }
    print(pd.DataFrame(rows).T.round(3))

    figure, axes = plt.subplots(3, figsize=(10, 9), sharey=True, layout="constrained")
    for ax, (name, check) in zip(axes, checks.items(), strict=True):
        loading = {
            "transformer": check["trafo", "loading_percent"][0],
            "busiest line": check["line", "loading_percent"].max(axis=1),
        }
        pd.DataFrame(loading).plot(ax=ax, title=name.capitalize(), ylabel="Loading (%)", drawstyle="steps-post")
        ax.axhline(100, color="grey", linestyle=":")
    figure.savefig(picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
