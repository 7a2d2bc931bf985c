import pickle

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import gridstudy as gs
from gridstudy.verification.after_outage import after_outage


@pytest.fixture(scope="module")
def study():
    net = pn.case14()
    net.line.loc[3, "parallel"] = 2
    return gs.Study(net, {("load", "scaling"): [0.8, 1.0]})


@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize("outage", ["line 3", ("line", 5), "trafo 0", ("gen", 1), ("bus", 10)])
def test_flows_are_pandapowers(study, flow, outage):
    check = pickle.loads(pickle.dumps(gs.verify(study, flow, outages=[("line", 3)], enforce_q_lims=False)))
    after, net = after_outage(check, outage, slice(1, 2)), study.net
    element, row, _ = after.outage.losses[0]
    if outage == "line 3":
        net.line.loc[3, "parallel"] = 1
    else:
        net[element].loc[net[element].index[row], "in_service"] = False
    (pp.runpp if flow == "ac" else pp.rundcpp)(net)
    assert after.is_solved.tolist() == [False, True]
    keys = [("line", "p_from_mw"), ("trafo", "p_hv_mw")]
    keys += [("line", "loading_percent"), ("bus", "vm_pu")] * (flow == "ac")
    for table, column in keys:
        ours, theirs = after.tables[table, column][1], net[f"res_{table}"][column]
        assert np.nan_to_num(ours) == pytest.approx(theirs.fillna(0).to_numpy(), abs=1e-4), (table, column)


def test_an_outage_may_be_called_as_messages_call_it(study):
    check = gs.verify(study, outages="all")
    assert after_outage(check, "line 2 from bus 2 to bus 3").outage.name == "line 2"
    with pytest.raises(gs.InputError, match="no outage 'lien two'"):
        after_outage(check, "lien two")
