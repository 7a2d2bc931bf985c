"""Time, failures, other solvers and users' own features."""

import copy
import pickle
from dataclasses import dataclass

import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from pandapower.timeseries import OutputWriter, run_timeseries
from pytest import approx

import gridstudy as gs
from tests.nets import add_unit, checked, one, tri, two, with_load


def test_ramp_gives_a_negative_price():
    schedule = checked(gs.dispatch(with_load(one(ramp_up_mw_per_h=10, ramp_down_mw_per_h=10), [40, 70])))
    assert schedule["bus", "lam_p"][0].tolist() == approx([-30, 50])


def test_step_length_scales_ramps_and_costs_but_not_prices():
    times = pd.date_range("2030-01-07", periods=2, freq="15min")
    study = gs.Study(one(ramp_up_mw_per_h=40), {("load", "p_mw"): pd.Series([40, 70], times)})
    schedule = checked(gs.dispatch(study))
    assert schedule["gen", "p_mw"][0].tolist() == approx([40, 50])
    assert schedule.cost == approx((900 + 1000) / 4)
    assert schedule["bus", "lam_p"][0].tolist() == approx([-30, 50])
    assert schedule.to_net(1).load.p_mw[0] == schedule.to_net("2030-01-07 00:15").load.p_mw[0] == 70


def test_first_ramp_starts_from_the_initial_output():
    schedule = checked(gs.dispatch(with_load(one(ramp_up_mw_per_h=10, initial_p_mw=20), [50, 50])))
    assert schedule["gen", "p_mw"][0].tolist() == approx([30, 40])


def test_quadratic_costs_meet_at_one_marginal_cost():
    net = one()
    net.poly_cost.cp1_eur_per_mw, net.poly_cost.cp2_eur_per_mw2 = [10.0, 12.0], [0.1, 0.05]
    schedule = checked(gs.dispatch(with_load(net, [100])))
    assert schedule["gen", "p_mw"].iloc[0].tolist() == approx([40, 60], abs=0.01)
    assert schedule.cost == approx(400 + 160 + 720 + 180)
    assert schedule["bus", "lam_p"].at[0, 0] == approx(18, abs=1e-3)


def test_shortfall_behind_a_line_is_named():
    net = two()
    net.gen.max_p_mw = 30.0
    with pytest.raises(gs.InfeasibleError, match=r"period 0: bus 1 is 10 MW short.*line 0") as caught:
        gs.dispatch(net)
    causes = pickle.loads(pickle.dumps(caught.value)).causes
    assert list(causes.columns) == ["period", "element", "index", "constraint", "shortfall"]
    assert causes[["period", "element", "index"]].values.tolist() == [[0, "bus", 1], [0, "line", 0]]
    assert causes.shortfall.tolist() == approx([10, 0])


def test_surplus_and_ramps_are_named():
    with pytest.raises(gs.InfeasibleError, match="period 1: the net has 15 MW too much"):
        gs.dispatch(with_load(one(min_p_mw=20), [50, 5]))
    with pytest.raises(gs.InfeasibleError, match=r'period 1: bus 0 is 30 MW short.*gen 0 \("C"\) is at its ramp'):
        gs.dispatch(with_load(one(ramp_up_mw_per_h=10), [20, 160]))


def test_trade_without_limits_is_refused():
    net = one()
    for price in (5, 7):
        pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", price)
    with pytest.raises(gs.InputError, match="ext_grid 0, 1 can trade without end"):
        gs.dispatch(net)


@pytest.mark.parametrize("options", [{"gap": -1}, {"gap": "1%"}, {"time_limit_s": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(gs.InputError, match=next(iter(options))):
        gs.dispatch(two(), **options)


@pytest.mark.slow
def test_the_callers_net_and_tables_are_never_changed():
    net, load = tri(), pd.DataFrame({0: [150.0, 120.0]})
    before = copy.deepcopy(net)
    study = gs.Study(net, {("load", "p_mw"): load})
    schedule = gs.dispatch(study)
    gs.verify(schedule), gs.verify(net), gs.ptdf(net)
    schedule.to_net(0).load.p_mw = study.net.load.p_mw = 0.0
    assert pp.toolbox.nets_equal(net, before)
    assert load[0].tolist() == [150, 120]
    load[0], net.poly_cost.cp1_eur_per_mw = 0.0, 0.0
    assert gs.dispatch(study).cost == approx(2700 + 1200)


@pytest.mark.parametrize("second_source", ["gen", "ext_grid"])
def test_attach_replays_the_schedule_in_run_timeseries(second_source):
    net = two(with_gen=False)
    add_unit(net, second_source, 1, 50)
    schedule = gs.dispatch(with_load(net, [100, 30, 80]))
    schedule.attach(net)
    schedule.attach(net)
    writer = OutputWriter(net, output_path=None, log_variables=[("res_line", "p_from_mw"), ("res_gen", "p_mw")])
    run_timeseries(net, range(3), verbose=False, numba=False)
    assert writer.output["res_line.p_from_mw"][0].tolist() == approx([60, 30, 60], abs=1e-4)
    assert writer.output["res_gen.p_mw"].sum(axis=1).tolist() == approx([40, 0, 20], abs=1e-4)


@dataclass(frozen=True)
class FuelBudget(gs.Feature):
    mwh: float

    def build(self, model, block):
        block.budget = pyo.Constraint(expr=sum(model.p_mw("gen", "C")) * model.step_hours <= self.mwh)


class PeakCharge(gs.Feature):
    """45 per MW of C's highest output, with rows only for the periods that need them."""

    def build(self, model, block):
        block.peak_mw = pyo.Var(bounds=(0, None))
        block.rows = pyo.ConstraintList()
        model.add_cost("peak", [45 * block.peak_mw / len(model.periods)] * len(model.periods))

    def refine(self, model, block):
        above = [p for p in model.p_mw("gen", "C") if model.value(p) > model.value(block.peak_mw) + 1e-6]
        for p_mw in above[:1]:
            block.rows.add(p_mw <= block.peak_mw)
        return bool(above)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_users_features_in_plain_pyomo(solver):
    assert checked(gs.dispatch(with_load(one(), [50, 50], FuelBudget(70)), solver=solver)).cost == approx(700 + 1500)
    schedule = checked(gs.dispatch(with_load(one(), [30, 80, 60], PeakCharge()), solver=solver))
    assert schedule["gen", "p_mw"][0].tolist() == approx([30, 60, 60])
    assert schedule.costs["peak"] == approx(45 * 60)


def test_users_constraint_that_cannot_hold_is_named():
    with pytest.raises(gs.InfeasibleError, match=r"FuelBudget.budget is missed by 30"):
        gs.dispatch(with_load(one(), [150], FuelBudget(20)))
