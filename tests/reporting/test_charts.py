"""What the charts hold, and that each answers the pointer."""

import html
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.reporting.findings import verified
from gridstudy.reporting.page.charts import outages
from gridstudy.reporting.page.document import page_of
from gridstudy.reporting.pictures import pictures_of
from tests.nets import add_unit, set_columns, two, with_load
from tests.reporting.pages import (
    FIRST,
    NAME,
    SECOND,
    UNIT,
    charts_of,
    middle_of,
    named_net,
    parsed,
    pointed_in,
    rows_of,
)


def answers(page, down_by_title=None):
    """By title, what each chart says under the pointer: on a point or bar if it has any, else near its top."""
    found = {}
    for figure in page.locator("figure").all():
        figure.scroll_into_view_if_needed()
        box, marks = figure.locator(".nsewdrag").bounding_box(), figure.locator(".cartesianlayer .point")
        title = figure.locator("h3").text_content()
        across, down = 0.52, (down_by_title or {}).get(title, 0.1)
        if marks.count() and figure.locator(".chart").evaluate("chart => chart.layout.hovermode") != "x unified":
            x, y = middle_of(next(mark for mark in marks.all() if mark.bounding_box()["width"]))
            across, down = (x - box["x"]) / box["width"], (y - box["y"]) / box["height"]
        found[title] = pointed_in(page, figure, across, down)
    return found


@pytest.mark.slow
def test_charts_of_a_repair_answer_with_names_as_typed(page):
    found = answers(page)
    assert list(found) == [
        "Outages against branches",
        "Highest loading before and after",
        "Highest loading after any outage, before and after",
        "AC loading of the most loaded branches in the intact net",
        "Loading duration",
        "Bus voltages",
        "Generation and load",
        "Nodal prices",
    ]
    assert f"{FIRST}before: 83.4 %" in found["Highest loading before and after"]
    assert f"{FIRST}1" in found["AC loading of the most loaded branches in the intact net"]
    assert f"{FIRST} : 40.0 %" in found["Loading duration"]
    assert f"{UNIT} : 40" in found["Generation and load"]
    assert 'bus "West" : 10 per MWh' in found["Nodal prices"]
    assert 'pu at bus "West"' in found["Bus voltages"]
    assert {FIRST, UNIT} < set(page.locator(".legendtext").all_text_contents())
    assert {FIRST, SECOND, "intact net"} < set(page.locator(".ytick, .xtick").all_text_contents())
    assert page.locator("#x, figure a[href]").count() == 0


def test_outage_matrix_has_the_flows_worked_by_hand(report_of):
    check = gs.verify(gs.dispatch(with_load(named_net(), [30, 90])), "dc", outages="all")
    within, over, _ = charts_of(report_of(check))["Outages against branches"].values()
    assert list(map(html.unescape, over["y"][:3])) == ["intact net", FIRST, SECOND]
    assert list(map(html.unescape, over["x"][:2])) == [FIRST, SECOND]
    assert within["z"][0] == [75, 75, 0]
    assert over["z"] == [[None] * 3, [None, 150, None], [150, None, None], [None] * 3]


def test_a_large_study_has_each_outage_in_its_worst_period_only(report_of, monkeypatch):
    check = gs.verify(gs.dispatch(with_load(named_net(), [30, 90, 60])), "dc", outages="all")
    _, in_full, _ = charts_of(report_of(check))["Outages against branches"].values()
    monkeypatch.setattr(outages, "MOST_BUS_PERIODS", 1)
    _, at_peaks, _ = charts_of(path := report_of(check))["Outages against branches"].values()
    assert at_peaks == in_full
    assert "only in the period of its highest loading" in parsed(path).text_content()


@pytest.mark.slow
def test_long_horizon_keeps_its_worst_period(report_of):
    load_mw = pd.Series(30.0, pd.date_range("2030-01-01", periods=2000, freq="h", tz="Europe/Berlin"))
    load_mw.iloc[1234] = 90
    check = gs.verify(gs.Study(two(with_gen=False), {("load", "p_mw"): load_mw}))
    net = two(with_gen=False)
    net.load.p_mw = 90.0
    pp.runpp(net, numba=False)
    charts, percent = charts_of(report_of(check)), net.res_line.loading_percent[0]
    over = charts["AC loading of the most loaded branches in the intact net"][1]
    assert len(over["x"]) == 667
    assert [(x, z) for x, z in zip(over["x"], over["z"][0], strict=True) if z] == [
        ("2030-02-21 09:00:00", round(percent, 2))
    ]
    duration = charts["Loading duration"]["line 0 (0 to 1), 1 h over"]
    assert (duration["x"][1], duration["y"][1], duration["x"][-1]) == pytest.approx((1, percent, 2000))
    assert min(charts["Bus voltages"]["lowest"]["y"]) == pytest.approx(net.res_bus.vm_pu[1])


@pytest.fixture(scope="module")
def redispatched():
    """100 MW of wind behind the line of 60 MVA, and beside the grid a transformer whose tap must come down."""
    net = two(with_gen=False)
    net.load.p_mw, net.ext_grid["min_p_mw"] = 0.0, -200.0
    add_unit(net, "sgen", 1, 0, name=NAME, renewable=True)
    low = pp.create_bus(net, 20, min_vm_pu=0.99, max_vm_pu=1.005)
    pp.create_transformer(net, 0, low, "25 MVA 110/20 kV", tap_pos=2, name=NAME)
    net.trafo["controllable"], net.ext_grid["controllable"] = True, False
    return gs.redispatch(gs.Study(net, {("sgen", "p_mw"): [50, 100, 80]}))


def test_redispatch_shows_curtailment_and_taps_but_no_prices(redispatched, report_of):
    charts = charts_of(path := report_of(redispatched))
    (bars,) = charts["Curtailment by unit and cause"].values()
    assert (bars["name"], bars["x"]) == ("loading of line 0 (0 to 1)", [pytest.approx(40 + 20, abs=0.2)])
    assert [trace["y"] for trace in charts["Taps and shunts"].values()] == [[0, 0, 0]]
    assert rows_of(path, "on-changes")[0][:2] == [f'sgen "{NAME}"', "loading of line 0 (0 to 1)"]
    assert "Nodal prices" not in charts
    assert "prices" not in pictures_of(verified(redispatched))


@pytest.fixture(scope="module")
def committed():
    """The gen starts for the 100 MW, of which the interface lets 70 through."""
    net = named_net()
    set_columns(net.gen, 0, min_p_mw=10.0)
    set_columns(net.ext_grid, 0, reserve_up_cost_per_mw=2.0, reserve_down_cost_per_mw=2.0)
    set_columns(net.gen, 0, reserve_up_cost_per_mw=3.0, reserve_down_cost_per_mw=3.0)
    features = gs.Reserve(mw=5, product=NAME), gs.Reserve(mw=8, product="slow", direction="down")
    return gs.commit(with_load(net, [30, 100, 48], *features, gs.Interface([("line", 0), ("line", 1)], 70, name=NAME)))


def test_reserve_products_interfaces_and_commitment(committed, report_of):
    charts = charts_of(path := report_of(committed))
    upward, downward = rows_of(path, "on-reserve")
    assert upward == [f"{NAME}, upward", "5", "5", "5", "2", "2"]
    assert downward[:2] == ["slow, downward", "8"]
    assert charts[f"Interface {NAME}"]["flow"]["y"] == pytest.approx([30, 70, 48], abs=1e-3)
    assert charts["Unit commitment"][0]["z"] == [[15, 35, 24], [None, 30, None]]


@pytest.mark.slow
def test_every_other_chart_answers(committed, redispatched, report_of, open_report, tmp_path):
    found = answers(open_report(report_of(committed), "body.drawn"), {"Unit commitment": 0.9})
    assert "DC 25.0 %, AC 25.0 %" in found["DC against AC loading"]
    assert "flow : 70 MW" in found[f"Interface {NAME}"]
    assert found["Unit commitment"] == f"{UNIT}130.0 %"
    assert f"{NAME}, upward : 5 MW" in found["Reserve held"]
    assert f"{NAME}, upward : 2 per MW and hour" in found["Reserve prices"]

    found = answers(open_report(report_of(redispatched), "body.drawn"))
    assert found["Curtailment by unit and cause"].startswith(f'sgen "{NAME}"loading of line 0')
    assert f'trafo "{NAME}"' in found["Taps and shunts"]

    siting = gs.ResponseSiting({"TOU": gs.Programme([10, 30, 10], 20)}, -0.1 * np.eye(3), 1, 0.5)
    found = answers(open_report(report_of(gs.dispatch(with_load(two(), [20, 150, 20], siting))), "body.drawn"))
    assert "before : 150 MW" in found["Load before and after demand response"]
    assert "TOU : 30 per MWh" in found["Tariffs and incentives"]
    assert found["Programmes by bus"] == "bus 1TOU: 50 %"

    net = named_net()
    net.ext_grid["emission_per_mwh"] = 1.0
    front = gs.pareto(net, ("cost", "emissions"), points=3)
    ranking = pd.DataFrame({"cost": [1, 2], "ssi": [100, 40], "rank": [1, 2]}, [NAME, "other"])
    findings = replace(verified(front[0]), front=front, ranking=ranking)
    (tmp_path / "choices.html").write_bytes(page_of(findings))
    page = open_report(tmp_path / "choices.html", "body.drawn")
    found = answers(page)
    assert found["Cost against emissions"] == "front, point 0Cost: 1,000Emissions: 100"
    assert found["Strategy success index"].startswith(f"{NAME}strategy success index: 100")
    assert NAME in page.locator(".xtick").all_text_contents()


def test_scenarios_show_their_value_at_risk(report_of):
    loads = [{("load", "p_mw"): [mw]} for mw in (40, 20)]
    scenarios = gs.Scenarios(loads, [0.25, 0.75], risk_weight=0.5, confidence=0.75)
    path = report_of(gs.dispatch(with_load(two(), [25], scenarios, gs.Reserve(direction="both"))))
    bars, *levels = (chart := charts_of(path)["Cost of each scenario"])
    assert (chart[bars]["y"], chart[bars]["width"]) == ([200, 400], [75, 25])
    assert levels == ["expected cost 250.00", "conditional value at risk 400.00"]
    assert ["conditional value at risk", "400.00", ""] in rows_of(path, "on-costs-and-totals")
