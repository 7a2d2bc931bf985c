"""What the units do after an outage, on random nets, judged by plain pandapower."""

import copy

import numpy as np
import pandapower as pp
import pytest

import gridstudy as gs
from gridstudy.flow.engine import compiler
from gridstudy.verification.after_outage import after_outage
from tests.verification.judge import as_lost, breaches, judged


def net_with_spurs(seed):
    """A ring with chords, plants behind step-up lines, loaded and empty spurs, a DC line, and a slack with limits."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    ring = pp.create_buses(net, 6, 110, min_vm_pu=0.92, max_vm_pu=1.08)

    def line(first, second):
        pp.create_line_from_parameters(net, first, second, rng.uniform(8, 30), 0.08, 0.4, 9, rng.uniform(0.5, 0.9))

    def spur():
        line(rng.choice(ring), bus := pp.create_bus(net, 110, min_vm_pu=0.92, max_vm_pu=1.08))
        return bus

    def limits(p_mw, size_mw):
        mvar = size_mw * rng.uniform(0.15, 0.5)
        return {"min_p_mw": 0.3 * p_mw, "max_p_mw": size_mw, "min_q_mvar": -mvar, "max_q_mvar": mvar}

    for first, second in [*zip(ring, np.roll(ring, 1), strict=True), (0, 3), (1, 4)]:
        line(first, second)
    pp.create_loads(net, ring, p_mw := rng.uniform(20, 50, 6), 0.3 * p_mw)
    plants = [spur(), spur(), ring[2], spur()]
    for bus, count in zip(plants, (1, 3, 2, 1), strict=True):
        for number in range(count):
            p_mw = rng.uniform(15, 35)
            own = limits(p_mw, p_mw * rng.uniform(1.02, 1.6))
            if number and bus != ring[2]:
                pp.create_sgen(net, bus, p_mw, controllable=True, shares_q_mvar=True, **own)
            else:
                pp.create_gen(net, bus, p_mw, 1.01, slack_weight=rng.uniform(1, 3) * (seed % 4 == 3), **own)
    pp.create_load(net, plants[3], rng.uniform(10, 45), 3)
    pp.create_load(net, spur(), 12, 4)
    spur()
    pp.create_sgen(net, ring[5], 5, min_p_mw=0, max_p_mw=12, controllable=True)
    mvar = {f"{side}_q_{end}_mvar": sign * 8 for side, sign in (("min", -1), ("max", 1)) for end in ("from", "to")}
    pp.create_dcline(net, spur(), ring[4], 10, 1, 0.2, 1.01, 1.01, max_p_mw=10, **mvar)
    lacking_mw = net.load.p_mw.sum() - net.gen.p_mw.sum() - net.sgen.p_mw.sum()
    own = limits(0, 150) | {"min_p_mw": lacking_mw - 15, "max_p_mw": lacking_mw + rng.uniform(6, 30)}
    bus = spur() if seed % 2 else ring[0]
    if seed % 3:
        pp.create_ext_grid(net, bus, 1.01, **own)
    else:
        pp.create_gen(net, bus, lacking_mw, 1.01, slack=True, **own)
    return net


def every_outage(net):
    elements = ("line", "gen", "sgen", "ext_grid", "dcline", "bus")
    return [(element, index) for element in elements for index in net[element].index]


def assert_as_judged(net, outages, flow):
    check = gs.verify(net, flow, outages=outages)
    intact = copy.deepcopy(net) if flow == "dc" else gs_intact(net, check)
    for loss in outages:
        name = f"{loss[0]} {loss[1]}"
        expected, found = (
            judged(intact, as_lost(intact, [loss]) if flow == "ac" else [loss], flow),
            after_outage(check, loss),
        )
        assert found.is_solved[0] == (expected is not None), name
        assert bool(check.outages.violations[name]) == bool(breaches(expected)), (name, breaches(expected))
        if expected is None:
            continue
        is_live = expected.res_bus.vm_pu.notna()
        np.testing.assert_array_equal(np.isfinite(found.tables["bus", "vm_pu"][0]), is_live, name)
        lost_mw = net.load.p_mw[~net.load.bus.map(is_live)].sum()
        assert check.outages.load_cut_off_mw[name] == pytest.approx(lost_mw), name
        flows_mw = np.nan_to_num(found.tables["line", "p_from_mw"][0])
        np.testing.assert_allclose(flows_mw, expected.res_line.p_from_mw.fillna(0), atol=2e-4, err_msg=name)
        if flow == "ac":
            np.testing.assert_allclose(found.tables["bus", "vm_pu"][0], expected.res_bus.vm_pu, atol=1e-6, err_msg=name)
    return check


def gs_intact(net, check):
    """With the reactive power that the plants' sgens have before the outage."""
    intact = copy.deepcopy(net)
    intact.sgen.q_mvar = check["sgen", "q_mvar"].iloc[0]
    return intact


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "flow"), [(1, "ac"), (3, "ac"), (0, "dc"), (2, "dc"), (7, "dc")])
def test_every_outage_equals_the_judge(seed, flow):
    net = net_with_spurs(seed)
    check = assert_as_judged(net, every_outage(net), flow)
    assert check.outages.islanding.sum() > 5


def test_some_outages_equal_the_judge():
    net = net_with_spurs(1)
    assert_as_judged(net, [("gen", 1), ("line", 11)], "ac")


@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_losing_a_unit_and_losing_its_only_branch_give_the_same_flows(seed, flow):
    net = net_with_spurs(seed)
    step_up = net.line.index[net.line.to_bus == net.gen.bus[0]][0]
    # Its charging would stay after the loss of the unit.
    net.line.loc[step_up, "c_nf_per_km"] = 0
    check = gs.verify(net, flow)
    unit, branch = (after_outage(check, each).tables["line", "p_from_mw"] for each in (("gen", 0), ("line", step_up)))
    np.testing.assert_allclose(unit, branch, atol=1e-4)
    assert np.abs(unit - check["line", "p_from_mw"].to_numpy()).max() > 10


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "options"), [(0, {}), (3, {"distributed_slack": True})])
def test_pandapower_alone_gives_the_same_as_the_engine(seed, options, monkeypatch):
    net = net_with_spurs(seed)
    net.gen.loc[net.gen.slack, "slack_weight"] = 1.0
    fast = gs.verify(net, outages=every_outage(net), **options)
    monkeypatch.setattr(compiler, "CAN_COMPILE", False)
    plain = gs.verify(net, outages=every_outage(net), **options)
    figures = ["violations", "max_loading_percent", "min_vm_pu", "load_cut_off_mw", "generation_cut_off_mw"]
    np.testing.assert_allclose(plain.outages[figures].sort_index(), fast.outages[figures].sort_index(), atol=1e-3)


@pytest.mark.parametrize(
    ("seed", "flow"), [(2, "dc"), *(pytest.param(seed, "ac", marks=pytest.mark.slow) for seed in (1, 7))]
)
@pytest.mark.slow
def test_to_net_gives_plain_pandapower_the_state_after_an_outage(seed, flow):
    net = net_with_spurs(seed)
    outages = [("gen", 0), ("gen", 1), ("line", 9), ("line", 11), ("bus", 4), ("ext_grid", 0)]
    schedule = gs.dispatch(gs.Study(net, features=[gs.Contingencies(outages, emergency_factor=9)]))
    check = gs.verify(schedule, flow)
    for element, index in outages:
        after = schedule.to_net(outage=f"{element} {index}", flow=flow)
        (pp.runpp if flow == "ac" else pp.rundcpp)(after, numba=False)
        expected_mw = np.nan_to_num(after_outage(check, (element, index)).tables["line", "p_from_mw"][0])
        np.testing.assert_allclose(after.res_line.p_from_mw.fillna(0), expected_mw, atol=1e-4)
        own = after.gen[after.gen.in_service & ~after.gen.slack]
        assert (after.res_gen.p_mw[own.index] <= own.max_p_mw + 1e-6).all()
        assert flow == "dc" or (after.res_gen.q_mvar[own.index] <= own.max_q_mvar + 1e-4).all()
