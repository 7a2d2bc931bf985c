"""`print`, a notebook and the report say the same of a result, and nothing that is not so."""

from functools import partial

import pandapower as pp
import pandapower.networks as pn
import pytest

import gridstudy as gs
from gridstudy import plot
from tests.nets import add_unit, double_circuit, two, with_load
from tests.plot.pictures import drawn, notes
from tests.reporting.pages import charts_of, parsed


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


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.secure, gs.redispatch])
def test_a_repair_that_fails_says_so_even_when_it_is_reopened(verb, report_of, tmp_path):
    nearest(verb, reactive_load()).save(tmp_path / "out", pictures=False)
    schedule = gs.load_schedule(tmp_path / "out")
    assert all("FAILS in AC" in heading for heading in headings(schedule, report_of))
    assert "optim" not in str(schedule)
    assert "cost of security" not in str(schedule)
    assert schedule.status == "failed"


@pytest.mark.slow
def test_the_prices_of_a_failed_repair_carry_a_warning(report_of):
    pictures = plot.prices, plot.mean_prices, plot.lerner_index, partial(plot.loading_map, buses="price")
    for schedule, fails in ((nearest(gs.secure, reactive_load()), True), (gs.secure(gs.Study(two())), False)):
        texts = [notes(drawn(picture, schedule)) for picture in pictures]
        texts.append(parsed(report_of(schedule)).text_content())
        assert ["its penalties" in text for text in texts] == [fails] * len(texts)


def test_a_plan_is_not_called_optimal_if_a_scenario_fails():
    scenarios = gs.Scenarios([{("load", "q_mvar"): [0.0]}, {("load", "q_mvar"): [30.0]}])
    schedule = nearest(gs.secure, gs.Study(reactive_load(), {("load", "q_mvar"): [0.0]}, [scenarios]))
    assert "FAILS in AC in 1 scenario" in str(schedule).splitlines()[0]
    assert "optim" not in str(schedule)
    assert "locally optimal in AC" in str(schedule.scenarios[0])


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("renewable", "measure", "words"),
    [
        ([True, True], "Curtailment", "50 MWh curtailed in 1 period"),
        ([False, False], "Downward redispatch", "50 MWh of downward redispatch in 1 period"),
        ([False, True], "Downward redispatch", "redispatch in 1 period, of which 20 MWh is curtailment of renewables"),
    ],
)
def test_only_renewables_are_curtailed(renewable, measure, words, report_of):
    """Two units are planned 30 and 20 MW above their ratings."""
    net = two(with_gen=False)
    net.load.p_mw, net.ext_grid["min_p_mw"] = 0.0, -200.0
    for _ in renewable:
        add_unit(net, "sgen", 0, None, 40)
    net.sgen["p_mw"], net.sgen["renewable"] = [70.0, 60.0], renewable
    schedule = gs.redispatch(net)
    ax, page = drawn(plot.curtailment, schedule), report_of(schedule)
    assert ax.get_xlabel() == f"{measure} (MWh)"
    assert f"{measure} by unit and cause" in charts_of(page)
    texts = [str(schedule), " ".join(parsed(page).xpath("//main//text()[not(parent::script)]"))]
    assert all(words in text for text in texts)
    assert ["curtail" in text.lower() for text in (*texts, measure + notes(ax))] == [any(renewable)] * 3


@pytest.mark.slow
@pytest.mark.parametrize(("load_mw", "listed"), [(10.0, [0, 1]), (20_000.0, [0])])
def test_a_move_that_is_noise_for_the_size_of_the_net_is_not_listed(load_mw, listed):
    """Two units are planned 30 MW and 2 kW above their ratings."""
    net = two(with_gen=False)
    net.load.p_mw, net.load.bus, net.ext_grid["min_p_mw"], net.ext_grid["max_p_mw"] = load_mw, 0, -200.0, 30_000.0
    for _ in range(2):
        add_unit(net, "sgen", 1, None, 20)
    net.sgen["p_mw"] = [50.0, 20.002]
    schedule = gs.redispatch(net)
    assert schedule.curtailment["index"].tolist() == listed
    assert schedule.changes.query("element == 'sgen' and quantity == 'p_mw'")["index"].tolist() == listed


def test_a_unit_that_lacks_both_limits_has_one_note():
    net = two()
    net.ext_grid[["min_p_mw", "max_p_mw"]], net.gen["min_p_mw"] = float("nan"), float("nan")
    pp.create_sgen(net, 1, 50, controllable=True)

    def on(unit, schedule):
        return [note for note in schedule.notes if f" {unit}" in f" {note}" and "cost" not in note]

    moved = gs.redispatch(net)
    assert on("ext_grid 0", moved) == [
        "No min_p_mw or max_p_mw on ext_grid 0: the power has no limit in either direction."
    ]
    assert on("gen 0", moved) == ["No min_p_mw on gen 0: 0 MW is the lower limit."]
    assert [note for note in on("sgen 0", moved) if "reactive" not in note] == [
        "sgen 0 can be lowered but not raised. Without a min_p_mw, 0 MW is the lower limit."
    ]
    net.ext_grid["min_p_mw"] = 0.0
    assert on("sgen 0", gs.dispatch(net)) == [
        "No min_p_mw or max_p_mw on sgen 0: the power may be anything from 0 MW up."
    ]


def test_outages_that_split_the_net_are_named_with_what_they_cut_off(report_of):
    """In case9, each of three units has one branch. The two gens give 163 and 85 MW."""
    check = gs.verify(pn.case9(), outages="all")
    (note,) = check.notes
    assert "These outages split the net: line 0 (bus 1 to 4), 3 (bus 3 to 6), 6 (bus 8 to 2)." in note
    assert "They cut off no load and up to 163 MW of generation" in note
    assert "line 0 (1 to 4), splits the net" in parsed(report_of(check)).text_content()
