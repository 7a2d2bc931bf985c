import copy
from itertools import product

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from tests.grid.random_nets import random_study
from tests.nets import KV, add_line, add_unit, checked, double_circuit, set_columns, tri, two, with_load


def secured(net, **arguments):
    schedule = checked(gs.dispatch(gs.Study(net, features=[gs.Contingencies(**arguments)])))
    assert gs.verify(schedule, "dc", outages=arguments.get("outages", "all")).ok
    return schedule


@pytest.mark.parametrize("as_parallel", [False, True])
def test_one_circuit_must_carry_the_flow(as_parallel):
    net = double_circuit(as_parallel)
    plain = gs.dispatch(net)
    assert plain.cost == approx(1000)
    violation = gs.verify(plain, "dc", outages=True).violations.iloc[0]
    assert (violation.outage, violation["index"], violation.value) == (
        "line 0",
        0 if as_parallel else 1,
        approx(500 / 3),
    )
    schedule = secured(net)
    assert schedule.cost == approx(2600)
    assert schedule["bus", "lam_p"].iloc[0].tolist() == approx([10, 50])


@pytest.mark.slow
def test_emergency_ratings_and_chosen_outages():
    net = double_circuit()
    assert secured(net, emergency_factor=1.25).cost == approx(750 + 1250)
    net.line["max_loading_percent_nminus1"] = [150, np.nan]
    assert secured(net, outages=[("line", 1)]).cost == approx(900 + 500)


def test_spur_is_listed_as_islanding():
    net = double_circuit()
    add_line(net, 1, pp.create_bus(net, KV), 60)
    pp.create_load(net, 2, 5)
    schedule = secured(net)
    assert schedule["line", "islanding"].iloc[0].tolist() == [False, False, True]
    assert schedule.unsecured.empty
    assert gs.verify(schedule, outages="all").islanding == [("line", 2)]


def test_three_winding_transformer_goes_out_whole():
    net = two()
    net.line = net.line.iloc[:0]
    low = pp.create_bus(net, 20)
    for mva in (70, 90):
        ratings = (KV, KV, 20, mva, mva, mva, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0)
        pp.create_transformer3w_from_parameters(net, 0, 1, low, *ratings)
    pp.create_load(net, low, 10)
    assert secured(net).cost == approx(700 + 2000)


def test_shortfall_names_the_outage():
    net = double_circuit()
    net.gen.max_p_mw = 30.0
    with pytest.raises(
        gs.InfeasibleError, match=r"bus 1 is 10 MW short.*line . from bus 0 to bus 1 is at its N-1 limit without line"
    ):
        secured(net)


@pytest.mark.parametrize("outages", [[("line", 9)], [("switch", 0)], [3], "line"])
def test_bad_outages_are_named(outages):
    with pytest.raises(gs.InputError, match="outage"):
        gs.verify(two(), outages=outages)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_priced_overloads_are_those_that_pandapower_finds(seed):
    schedule = gs.dispatch(random_study(seed, periods=1).with_features(gs.Contingencies()))
    violations = gs.verify(schedule, "dc", outages="all").violations
    assert (schedule.costs["overload"] > 1e-3) == (violations.quantity == "loading_percent").any()


def test_price_of_outages_and_the_limit_behind_it():
    schedule = secured(double_circuit(), outages=[("line", 0)])
    assert schedule.totals["cost_of_outages"] == approx(2600 - 1000)
    row = schedule.binding.iloc[0]
    assert (len(schedule.binding), row.outage, row.element, row["index"]) == (1, "line 0", "line", 1)
    # A percent is 0.6 MW, each of which saves 50 - 10.
    assert (row.limit, row.price_per_mwh, row.shadow_price) == approx((100, 40, 24))
    assert "line 1 (0 to 1) binds without line 0 (0 to 1) in 1 period: one more % would save 24.00" in str(schedule)


def test_lost_unit_must_not_overload_the_way_from_the_slack():
    net = two()
    add_unit(net, "gen", 1, 70)
    # After the loss of gen 0, the line carries all that gen 1 does not give.
    assert secured(net, outages=[("gen", 0)]).cost == approx(600 + 40 * 70)


def test_lost_load_sends_the_local_power_back():
    net = two()
    net.poly_cost.cp1_eur_per_mw, net.ext_grid.min_p_mw = [50.0, 10.0], -200.0
    assert secured(net, outages=[("load", 0)])["gen", "p_mw"].iloc[0, 0] == approx(60)


def test_group_and_bus_are_secured():
    net = double_circuit()
    middle = pp.create_bus(net, KV)
    add_line(net, 0, middle, 30)
    add_line(net, middle, 1, 30)
    assert secured(net, outages={"tower": [("line", 0), ("line", 1)]}).cost == approx(300 + 70 * 50)
    net.load.p_mw = 150.0
    assert secured(net, outages=[("bus", middle)]).cost == approx(1200 + 30 * 50)
    apart = gs.dispatch(gs.Study(net, features=[gs.Contingencies({"all": [("line", 0), ("line", 1), ("line", 2)]})]))
    assert apart.unsecured[["element", "quantity", "value", "limit"]].to_numpy().tolist() == [["gen", "p_mw", 150, 100]]


def test_blackout_is_listed_as_unsecured():
    net = two(with_gen=False)
    net.load.p_mw = 50.0
    schedule = gs.dispatch(gs.Study(net, features=[gs.Contingencies([("ext_grid", 0)])]))
    assert schedule.unsecured[["outage", "quantity", "value"]].to_numpy().tolist() == [
        ["ext_grid 0", "unsupplied_mw", 50]
    ]


def every_kind(net):
    single = [
        (e, i)
        for e in ("line", "trafo3w", "ext_grid", "gen", "sgen", "load", "shunt", "dcline", "bus")
        for i in net[e].index
    ]
    return {f"{e} {i}": [(e, i)] for e, i in single} | {"pair": single[::5][:2]}


@pytest.mark.parametrize(
    ("seed", "minutes"),
    [(0, 0), (1, 20), *(pytest.param(*each, marks=pytest.mark.slow) for each in product(range(2, 6), (0, 20)))],
)
@pytest.mark.slow
def test_priced_overloads_after_every_kind_of_outage_are_those_of_the_power_flow(seed, minutes):
    study = random_study(seed, periods=2)
    criterion = gs.Contingencies(every_kind(study.net), 1.1, minutes)
    schedule = gs.dispatch(study.with_features(criterion))
    found = gs.verify(schedule, "dc", outages=criterion).violations
    assert "move_mw" not in set(found.quantity)
    over = found[found.quantity == "loading_percent"]
    assert (schedule.totals["overload_mwh"] > 1e-3) == (len(over) > 0)
    assert len(schedule.unsecured) == found.outage.notna().sum()
    # With wider ratings it needs no overload, or else one that no dispatch avoids.
    for factor in (2.0, 4.0):
        criterion = gs.Contingencies(criterion.outages, factor, minutes)
        schedule = gs.dispatch(study.with_features(criterion))
        over = gs.verify(schedule, "dc", outages=criterion).violations.query("quantity == 'loading_percent'")
        assert (schedule.totals["overload_mwh"] > 1e-3) == (len(over) > 0)


@pytest.mark.slow
def test_prices_are_the_cost_of_more_load_under_unit_outages():
    net = tri()
    add_unit(net, "gen", 2, 60, 200)
    features = [gs.Contingencies([("gen", 0), ("load", 0)], 1.1)]
    schedule = gs.dispatch(gs.Study(net, features=features))
    assert len(schedule.binding)
    for bus in net.bus.index:
        more = copy.deepcopy(net)
        pp.create_load(more, bus, 0.1)
        rise = gs.dispatch(gs.Study(more, features=features)).cost - schedule.cost
        assert schedule["bus", "lam_p"].iloc[0][bus] == approx(rise / 0.1)
    assert schedule["bus", "lam_congestion"].iloc[0, 0] == approx(0)


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 6))])
@pytest.mark.slow
def test_commitment_against_unit_outages_is_the_best_of_all_plans(seed):
    """Which unit is the slack, before and after, depends on the plan."""
    rng, net = np.random.default_rng(seed), tri()
    net.ext_grid, net.gen, net.poly_cost = (table.iloc[:0] for table in (net.ext_grid, net.gen, net.poly_cost))
    net.line.max_i_ka = rng.uniform(0.3, 0.6, 3)
    for number, bus in enumerate([0, 1, 2, 2]):
        add_unit(net, "gen", bus, rng.uniform(10, 60), rng.uniform(90, 200), 10.0, slack=number == 0)
    net.poly_cost.cp0_eur = rng.uniform(0, 1500, 4)
    criterion, costs = gs.Contingencies([("gen", index) for index in net.gen.index]), []
    for on in (plan for plan in product([False, True], repeat=4) if sum(plan) > 1):
        fixed = copy.deepcopy(net)
        fixed.gen.in_service = on
        try:
            schedule = gs.dispatch(gs.Study(fixed, features=[criterion]))
            costs += [schedule.cost] * schedule.unsecured.empty
        except gs.InfeasibleError:
            continue
    schedule = gs.commit(gs.Study(net, features=[criterion]), gap=0)
    assert schedule.cost == approx(min(costs))
    assert gs.verify(schedule, "dc", outages=criterion).ok


def ramping(**columns):
    net = double_circuit()
    set_columns(net.gen, 0, **columns)
    return net


def test_corrective_moves_by_hand():
    # The gen rises by 10 MW in 10 minutes, so the lines may carry 70 MW until one is lost.
    schedule = secured(ramping(ramp_up_mw_per_h=60), corrective_minutes=10)
    assert schedule.cost == approx(700 + 30 * 50)
    moves = schedule.moves.query("outage == 'line 0'")
    assert moves[["element", "before", "after"]].to_numpy().tolist() == [
        ["ext_grid", approx(70), approx(60)],
        ["gen", approx(30), approx(40)],
    ]
    assert not gs.verify(schedule, "dc", outages=gs.Contingencies()).ok
    net = schedule.to_net(outage="line 0")
    pp.rundcpp(net, numba=False)
    assert net.res_line.p_from_mw.tolist() == approx([0, 60])
    assert secured(ramping(), corrective_minutes=10).cost == approx(1000)


def test_the_slack_has_a_ramp_too():
    net = ramping()
    set_columns(net.ext_grid, 0, ramp_down_mw_per_h=30)
    assert secured(net, corrective_minutes=10).cost == approx(650 + 35 * 50)


def test_storage_moves_by_what_its_energy_lasts_for():
    net = ramping(ramp_up_mw_per_h=0)
    pp.create_storage(
        net, 1, 0, 10, soc_percent=50, min_p_mw=-50, max_p_mw=50, controllable=True, discharge_efficiency=0.8
    )
    # 4 MWh come out of it, which is 16 MW for 15 minutes.
    assert secured(net, corrective_minutes=15).cost == approx(760 + 24 * 50)


def test_unit_that_is_off_cannot_move():
    net = ramping(min_p_mw=5.0)
    schedule = gs.commit(with_load(net, [100, 50], gs.Contingencies(corrective_minutes=10)), window=1)
    assert schedule["gen", "p_mw"][0].tolist() == approx([5, 0])
    assert set(schedule.moves.period) == {0}


def test_verify_refuses_a_move_beyond_a_ramp():
    schedule = secured(ramping(ramp_up_mw_per_h=60), corrective_minutes=10)
    found = gs.verify(schedule, "dc", outages=gs.Contingencies(corrective_minutes=5)).violations
    assert found[["quantity", "value", "limit"]].to_numpy().tolist() == [["move_mw", approx(10), approx(5)]] * 2


@pytest.mark.parametrize("minutes", [-1, "10", np.nan])
def test_bad_corrective_minutes_are_named(minutes):
    with pytest.raises(gs.InputError, match="corrective_minutes"):
        gs.Contingencies(corrective_minutes=minutes)


@pytest.mark.slow
def test_day_on_ieee118_survives_outages_in_pandapower():
    schedule = gs.dispatch(gs.load_study("ieee118").with_features(gs.Contingencies(), gs.LoadShedding(1000)))
    net, worst = schedule.to_net(17), 0
    for element in ("line", "trafo"):
        for index in net[element].index[~schedule[element, "islanding"].loc[17]]:
            net[element].at[index, "in_service"] = False
            pp.rundcpp(net, numba=False)
            net[element].at[index, "in_service"] = True
            worst = max(worst, net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    assert worst == approx(100, abs=1e-3)


@pytest.mark.slow
def test_whole_day_on_ieee118_passes_verification_under_outages():
    schedule = gs.dispatch(gs.load_study("ieee118").with_features(gs.Contingencies(), gs.LoadShedding(1000)))
    assert gs.verify(schedule, "dc", outages="all").ok
