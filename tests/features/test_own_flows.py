"""A feature of the user's own limits and steers flows, in DC and in AC, and `verify` checks it."""

from dataclasses import dataclass

import pandapower as pp
import pyomo.environ as pyo
import pytest

import gridstudy as gs

CORRIDOR = [("line", 0)]


def parallel_paths():
    """A cheap unit feeds 100 MW over a line and over a transformer with a line behind it."""
    net = pp.create_empty_network()
    source, town, behind = pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, source, town, 20, 0.05, 0.4, 0, 2)
    pp.create_line_from_parameters(net, behind, town, 20, 0.05, 0.4, 0, 2)
    pp.create_transformer_from_parameters(net, source, behind, 300, 110, 110, 0.1, 10, 0, 0)
    for bus, price in ((source, 10), (town, 50)):
        gen = pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=200, slack=bus == source)
        pp.create_poly_cost(net, gen, "gen", price)
    pp.create_load(net, town, 100)
    return net


@dataclass(frozen=True)
class Cap(gs.Feature):
    mw: float

    def build(self, model, block):
        model.limit_flow(CORRIDOR, max_mw=self.mw)

    def check_limits(self, check):
        check.limit(check.flow_mw(CORRIDOR), maximum=self.mw, name="corridor")


@dataclass(frozen=True)
class CapAsRows(Cap):
    def build(self, model, block):
        block.cap = pyo.Constraint(expr=model.flow_mw(CORRIDOR)[0] <= self.mw)


@dataclass(frozen=True)
class Steering(gs.Feature):
    has_unchecked_limits = False

    def build(self, model, block):
        block.degree = pyo.Var(bounds=(-10, 10))
        model.add_shift_degree(0, [block.degree])


def corridor_mw(schedule):
    net = schedule.to_net()
    (pp.runpp if schedule.flow == "ac" else pp.rundcpp)(net, calculate_voltage_angles=True)
    return net.res_line.p_from_mw[0]


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.dispatch, gs.secure])
@pytest.mark.parametrize("kind", [Cap, CapAsRows])
def test_the_limit_binds_in_pandapowers_flow(kind, verb):
    schedule = verb(gs.Study(parallel_paths(), features=[kind(30)]))
    assert corridor_mw(schedule) == pytest.approx(30, abs=0.01)
    check = gs.verify(schedule, schedule.flow)
    assert check.ok
    assert not any("Cap" in each for each in check.unchecked)


@pytest.mark.parametrize("flow", ["dc", "ac"])
def test_verify_finds_the_broken_limit(flow):
    net = gs.dispatch(parallel_paths()).to_net()
    (row,) = gs.verify(gs.Study(net, features=[Cap(30)]), flow).violations.to_dict("records")
    (pp.runpp if flow == "ac" else pp.rundcpp)(net)
    assert (row["element"], row["name"], row["limit"]) == ("feature", "corridor", 30)
    assert row["value"] == pytest.approx(net.res_line.p_from_mw[0], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.dispatch, gs.secure])
def test_a_phase_shift_takes_the_flow_round(verb):
    schedule = verb(gs.Study(parallel_paths(), features=[Cap(30), Steering()]))
    assert schedule["gen", "p_mw"].iloc[0, 1] == pytest.approx(0, abs=0.01)
    assert corridor_mw(schedule) < 30.01
    assert gs.verify(schedule, schedule.flow).ok
