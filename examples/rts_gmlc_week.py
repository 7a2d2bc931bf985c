"""Commit a week of RTS-GMLC in rolling windows, and check it by DC and AC power flow.

FOLDER is the RTS_Data folder of https://github.com/GridMod/RTS-GMLC (data: DOE/NREL/Alliance).
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

import gridstudy as gs

BASE_MVA = 100
ASSUMPTIONS = [
    "Left out: the concentrating solar plant, emissions, forced outages, and flexibility and regulation reserve.",
    "Spinning reserve is 3 % of the whole load, where RTS-GMLC asks that of each region.",
    "Hydro and rooftop PV may be curtailed like wind and PV, where RTS-GMLC fixes their output.",
    "Thermal units have long been on at the start, and may start to and stop from any output.",
    "Branches have their continuous ratings, taps are fixed, and loads keep their power factor.",
    "Voltage limits are 0.95 and 1.05 pu, as in RTS-GMLC's MATPOWER case.",
    "As in that case, the DC line is lossless and holds the voltage at both ends with unlimited reactive power.",
    "The store loses as much in charging as in discharging.",
]


def add_network(net, buses, branches):
    for bus, row in buses.iterrows():
        place = {"geodata": (row["lng"], row["lat"]), "zone": row["Area"]}
        pp.create_bus(net, row["BaseKV"], row["Bus Name"], bus, min_vm_pu=0.95, max_vm_pu=1.05, **place)
        if row["MW Load"]:
            pp.create_load(net, bus, row["MW Load"], row["MVAR Load"], name=row["Bus Name"], index=bus)
        if row["MW Shunt G"] or row["MVAR Shunt B"]:
            pp.create_shunt(net, bus, q_mvar=-row["MVAR Shunt B"], p_mw=row["MW Shunt G"])
    for name, row in branches.iterrows():
        ends, rating_mva = [row["From Bus"], row["To Bus"]], row["Cont Rating"]
        low, high = sorted(ends, key=buses["BaseKV"].get)
        low_kv, high_kv = buses["BaseKV"][[low, high]]
        common = {"name": name, "max_loading_percent": 100.0}
        if low_kv == high_kv:
            base_ohm = high_kv**2 / BASE_MVA
            c_nf = 1e9 * row["B"] / base_ohm / (2 * np.pi * net.f_hz)
            max_i_ka = rating_mva / (np.sqrt(3) * high_kv)
            r_ohm, x_ohm = row["R"] * base_ohm, row["X"] * base_ohm
            pp.create_line_from_parameters(net, *ends, 1.0, r_ohm, x_ohm, c_nf, max_i_ka, **common)
        else:
            vkr, vk = 100 * rating_mva / BASE_MVA * np.array([row["R"], np.hypot(row["R"], row["X"])])
            # The ratio is given at the from bus, which is the low-voltage side.
            tap = {"tap_side": "lv", "tap_neutral": 0, "tap_pos": 1, "tap_step_percent": 100 * (row["Tr Ratio"] - 1)}
            pp.create_transformer_from_parameters(
                net, high, low, rating_mva, high_kv, low_kv, vkr, vk, 0, 0, tap_changer_type="Ratio", **tap, **common
            )


def add_thermal_data(net, gen, row):
    price_per_mmbtu = row["Fuel Price $/MMBTU"]
    breaks_mw = row["PMax MW"] * row.filter(like="Output_pct").dropna().to_numpy(float)
    # Heat rates are in Btu per kWh: the average at the minimum output, then an increment for each segment.
    average, *slopes = row.filter(regex="^HR_").dropna().to_numpy(float) / 1000 * price_per_mmbtu + row["VOM"]
    pp.create_pwl_cost(net, gen, "gen", np.column_stack([breaks_mw[:-1], breaks_mw[1:], slopes]).tolist())
    # pandapower counts the first slope from zero, so a constant makes up the cost at the minimum.
    pp.create_poly_cost(net, gen, "gen", 0.0, cp0_eur=(average - slopes[0]) * breaks_mw[0], check=False)
    # Of the states that a unit reaches within its minimum down time, only the coldest can apply.
    cost_after_h = {
        max(row[f"Start Time {state} Hr"], row["Min Down Time Hr"]): (
            row[f"Start Heat {state} MBTU"] * price_per_mmbtu + row["Non Fuel Start Cost $"]
        )
        for state in ("Hot", "Warm", "Cold")
    }
    net.gen.at[gen, "startup_costs"] = list(cost_after_h.items())
    net.gen.loc[gen, "shutdown_cost"] = row["Non Fuel Shutdown Cost $"]
    net.gen.loc[gen, ["min_up_h", "min_down_h"]] = row["Min Up Time Hr"], row["Min Down Time Hr"]
    net.gen.loc[gen, ["ramp_up_mw_per_h", "ramp_down_mw_per_h"]] = 60 * row["Ramp Rate MW/Min"]


def add_units(net, units, stores):
    net.gen["startup_costs"] = None
    for name, row in units[units["Category"] != "CSP"].iterrows():
        bus, p_mw, renewable = row["Bus ID"], row["MW Inj"], row["Fuel"] in ("Hydro", "Solar", "Wind")
        common = {"name": name, "controllable": True, "min_p_mw": row["PMin MW"], "max_p_mw": row["PMax MW"]}
        common |= {"min_q_mvar": row["QMin MVAR"], "max_q_mvar": row["QMax MVAR"], "fuel": row["Category"]}
        if row["Category"] == "Storage":
            store = stores[stores["position"] == "head"].loc[name]
            efficiency = np.sqrt(row["Storage Roundtrip Efficiency"] / 100)
            common |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
            # To pandapower a store is a load: charging is positive.
            common |= {"min_p_mw": -row["PMax MW"], "max_p_mw": row["Pump Load MW"]}
            soc_percent = 100 * store["Initial Volume GWh"] / store["Max Volume GWh"]
            pp.create_storage(net, bus, p_mw, 1000 * store["Max Volume GWh"], soc_percent=soc_percent, **common)
        elif row["Fuel"] in ("Solar", "Wind"):
            pp.create_poly_cost(net, pp.create_sgen(net, bus, p_mw, renewable=True, **common), "sgen", row["VOM"])
        else:
            gen = pp.create_gen(net, bus, p_mw, row["V Setpoint p.u."], renewable=renewable, **common)
            if row["Fuel Price $/MMBTU"]:
                add_thermal_data(net, gen, row)
            else:
                pp.create_poly_cost(net, gen, "gen", row["VOM"])


def build_net(folder):
    buses, branches, links, units, stores = (
        pd.read_csv(Path(folder, "SourceData", f"{name}.csv"), index_col=0)
        for name in ("bus", "branch", "dc_branch", "gen", "storage")
    )
    net = pp.create_empty_network("RTS-GMLC", f_hz=60, sn_mva=BASE_MVA)
    net["notes"] = list(ASSUMPTIONS)
    add_network(net, buses, branches)
    add_units(net, units, stores)
    net.gen.loc[net.gen.bus.map(buses["Bus Type"]).eq("Ref").idxmax(), "slack"] = True
    vm_pu = net.gen.groupby("bus").vm_pu.first()
    for name, row in links.iterrows():
        ends, rating_mw = [row["From Bus"], row["To Bus"]], row["MW Load"]
        q_limits = {"min_q_from_mvar": -9999, "max_q_from_mvar": 9999, "min_q_to_mvar": -9999, "max_q_to_mvar": 9999}
        pp.create_dcline(net, *ends, 0, 0, 0, *vm_pu[ends], name=name, max_p_mw=rating_mw, **q_limits)
    net.dcline["min_p_mw"] = -net.dcline.max_p_mw
    return net


def read_series(folder, kind, hours):
    table = pd.read_csv(next(Path(folder, "timeseries_data_files", kind).glob("DAY_AHEAD_*.csv")))
    table.index = pd.to_datetime(table[["Year", "Month", "Day"]]) + pd.to_timedelta(table["Period"] - 1, unit="h")
    if hours.empty or not hours.isin(table.index).all():
        raise gs.InputError(f"Choose a day or more from {table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}.")
    return table.loc[hours].drop(columns=["Year", "Month", "Day", "Period"])


def build_study(folder, start="2020-07-06", days=7):
    net = build_net(folder)
    hours = pd.date_range(start, periods=24 * days, freq="h")
    region = net.load.bus.map(net.bus.zone).astype(str)
    share = net.load.p_mw / net.load.p_mw.groupby(region).transform("sum")
    profiles = {
        ("load", "p_mw"): read_series(folder, "Load", hours)[region].set_axis(net.load.index, axis=1) * share,
        ("gen", "max_p_mw"): read_series(folder, "Hydro", hours),
        ("sgen", "max_p_mw"): pd.concat([read_series(folder, kind, hours) for kind in ("WIND", "PV", "RTPV")], axis=1),
    }
    return gs.Study(net, profiles, [gs.Reserve(share_of_load=0.03)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    parser.add_argument("--start", default="2020-07-06", help="the first day (default: %(default)s)")
    parser.add_argument("--days", default=7, type=int, help="how many days (default: %(default)s)")
    arguments = parser.parse_args()
    study = build_study(arguments.folder, arguments.start, arguments.days)

    began_s = time.perf_counter()
    schedule = gs.commit(study, window=24, lookahead=12, gap=0.005, time_limit_s=60 * arguments.days)
    print(f"Committed in {time.perf_counter() - began_s:.0f} s")
    print(schedule, gs.verify(schedule, "dc"), gs.verify(schedule), sep="\n\n")
    gs.plot.commitment(schedule).figure.savefig("commitment.png")
    gs.plot.dispatch_stack(schedule).figure.savefig("dispatch.png")
    print("\nSaved commitment.png and dispatch.png")


if __name__ == "__main__":
    main()
