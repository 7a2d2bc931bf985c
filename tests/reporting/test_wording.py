"""`print`, a notebook and the report say the same of a result, and nothing that is not so."""

import pandapower as pp
import pytest

import gridstudy as gs
from tests.nets import double_circuit, two, with_load
from tests.reporting.pages import parsed


def nearest(verb, study):
    with pytest.raises(gs.InfeasibleError) as caught:
        verb(study)
    return caught.value.schedule


def headings(schedule, report_of):
    subtitle = parsed(report_of(schedule)).xpath("//h1/following-sibling::*")[0].text_content()
    return [str(schedule).splitlines()[0], schedule._repr_html_().partition("</strong>")[0], subtitle]


def reactive_load():
    """DC passes 55 MW on the line of 60 MVA, and with 30 Mvar no schedule does."""
    net = two(with_gen=False)
    net.load.p_mw, net.load.q_mvar = 55.0, 30.0
    return net


@pytest.mark.parametrize("verb", [gs.secure, gs.redispatch])
def test_a_repair_that_fails_says_so_even_when_it_is_reopened(verb, report_of, tmp_path):
    nearest(verb, reactive_load()).save(tmp_path / "out", pictures=False)
    schedule = gs.load_schedule(tmp_path / "out")
    assert all("FAILS in AC" in heading for heading in headings(schedule, report_of))
    assert "optim" not in str(schedule)
    assert "cost of security" not in str(schedule)
    assert schedule.status == "optimal"


def test_a_plan_is_not_called_optimal_if_a_scenario_fails():
    scenarios = gs.Scenarios([{("load", "q_mvar"): [0.0]}, {("load", "q_mvar"): [30.0]}])
    schedule = nearest(gs.secure, gs.Study(reactive_load(), {("load", "q_mvar"): [0.0]}, [scenarios]))
    assert "FAILS in AC in 1 scenario" in str(schedule).splitlines()[0]
    assert "optim" not in str(schedule)
    assert "locally optimal in AC" in str(schedule.scenarios[0])


def test_outages_that_are_left_unsecured_are_in_the_heading(report_of):
    """One line and the gen supply 90 MW at most."""
    net = double_circuit()
    net.gen.max_p_mw = 30.0
    assert "locally optimal in AC" in str(gs.secure(with_load(net, [80], gs.Contingencies())))
    for heading in headings(gs.secure(with_load(net, [100], gs.Contingencies())), report_of):
        assert "NOT SECURE against 2 outages" in heading
        assert "optimal" not in heading


def test_a_priced_shortfall_of_reserve_is_in_the_heading():
    schedule = gs.secure(gs.Study(two(), features=[gs.Reserve(mw=500, shortfall_cost_per_mwh=1)]))
    assert not gs.verify(schedule).ok
    assert str(schedule).splitlines()[0].endswith("but SHORT OF RESERVE")
