import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.grid.random_nets import random_study
from tests.nets import assert_pandapower_agrees


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 25))])
def test_written_back_nets_give_the_models_flows(seed):
    schedule = gs.dispatch(random_study(seed))
    assert_pandapower_agrees(schedule)
    allowed = {"unsupplied_mw"} | ({"loading_percent"} if schedule.costs["overload"] > 1e-6 else set())
    assert set(gs.verify(schedule, "dc").violations.quantity) <= allowed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_relabelling_the_buses_changes_nothing(seed):
    study = random_study(seed)
    net = study.net
    pp.toolbox.reindex_buses(net, {bus: 1000 - bus for bus in net.bus.index})
    net.bus = net.bus.sort_index()
    assert gs.dispatch(gs.Study(net, study.profiles, study.features)).cost == approx(gs.dispatch(study).cost, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_price_lies_between_the_costs_of_less_and_more_load(seed):
    study = random_study(seed, periods=1)
    schedule = gs.dispatch(study)
    prices = schedule["bus", "lam_p"].iloc[0].dropna()
    bus, slopes = prices.index[-1], []
    for extra_mw in (-0.1, 0.1):
        net = study.net
        pp.create_ward(net, bus, extra_mw, 0, 0, 0)
        slopes.append((gs.dispatch(gs.Study(net, study.profiles, study.features)).cost - schedule.cost) / extra_mw)
    assert slopes[0] - 1e-3 <= prices[bus] <= slopes[1] + 1e-3


@pytest.mark.slow
def test_factors_predict_pandapowers_flows():
    net = pp.networks.case39()

    def flows():
        pp.rundcpp(net, numba=False)
        return pd.concat({"line": net.res_line.p_from_mw, "trafo": net.res_trafo.p_hv_mw})

    before, shift, outage = flows(), gs.ptdf(net), gs.lodf(net)
    net.line.at[3, "in_service"] = False
    np.testing.assert_allclose(flows() - before, outage["line", 3] * before["line", 3], atol=1e-7)
    net.line.at[3, "in_service"] = True
    pp.create_sgen(net, 7, 10)
    np.testing.assert_allclose(flows() - before, 10 * shift[7], atol=1e-7)
