import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.customers import Appliance, Customer, price_loop
from tests import nets


@pytest.fixture(scope="session")
def tri_day():
    """TRI at 60 and 150 MW. Lines a-b, b-c, a-c carry 20, 20, 40 MW, then 10, 70, 80 MW."""
    return gs.dispatch(nets.with_load(nets.tri(), [60.0, 150.0]))


@pytest.fixture(scope="session")
def reactive_two():
    """TWO with a fixed 40 MW sgen and 30 Mvar of load: 100 % in DC, and 114.9 % at 0.973 pu in AC."""
    net = nets.two(with_gen=False)
    pp.create_sgen(net, 1, 40.0)
    net.load["q_mvar"] = 30.0
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.98, 1.05
    schedule = gs.dispatch(net)
    return schedule, gs.verify(schedule)


@pytest.fixture(scope="session")
def diverging(reactive_two):
    """The same with 30, 5000 and 0 Mvar: the second period has no power flow."""
    profile = pd.DataFrame({0: [30.0, 5000.0, 0.0]})
    schedule = gs.dispatch(gs.Study(reactive_two[0].study.net, {("load", "q_mvar"): profile}))
    return schedule, gs.verify(schedule)


@pytest.fixture(scope="session")
def loop():
    """A pump of 10 MW leaves the first of two hours, whose loads are 60 and 20 MW, for the second."""
    net = nets.one()
    net.poly_cost.at[0, "cp2_eur_per_mw2"], net.gen.at[1, "in_service"] = 0.5, False
    study = nets.with_load(net, [60, 20], gs.TariffDesign(20, [[-0.2, 0.1], [0.1, -0.2]], 19, 21))
    return price_loop(study, Customer([Appliance("pump", 10, 1)]))
