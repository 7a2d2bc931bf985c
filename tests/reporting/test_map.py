"""Each control of the map, in Chromium."""

import re

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.reporting.page.map import data, outages
from tests.nets import one, two, with_load
from tests.reporting.pages import FIRST, NAME, SECOND, middle_of, named_net, pointed_in, search

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.mark.slow
def test_period_outage_and_side_choose_the_flows(page):
    values, overloads = page.locator("#course-values"), page.locator("#map .over")
    search(page, "south")
    page.fill("#period", "0")
    expect(page.locator("#period-name")).to_have_text("period 0")
    page.click("#before")
    expect(values).to_contain_text('Loading 25.0 %, limit 100 %. 15.00 MW towards bus "East".')
    page.fill("#period", "1")
    expect(values).to_contain_text("50.00 MW")
    assert overloads.count() == page.locator("#map .lost").count() == 0

    net = named_net()
    net.line.at[0, "in_service"] = False
    pp.runpp(net, numba=False)
    overload = f"Loading {net.res_line.loading_percent[1]:.1f} %, over its limit of 100 %."
    page.select_option("#view", label=f"Without {FIRST}")
    expect(values).to_contain_text(f"{overload} 100.00 MW")
    assert overloads.count() == page.locator("#map .lost").count() == page.locator("#map .off").count() == 1
    page.select_option("#view", label="Worst of all outages")
    expect(page.locator("#most-loaded")).to_contain_text(f"{FIRST} at {net.res_line.loading_percent[1]:.1f} %")
    expect(values).to_contain_text(overload)
    page.click("#after")
    expect(values).to_contain_text("Loading 100.0 %, limit 100 %.")
    assert overloads.count() == 0


@pytest.mark.slow
def test_pointing_clicking_and_searching_keep_names_as_typed(page):
    page.fill("#period", "0")
    page.locator("#frame").scroll_into_view_if_needed()
    assert page.locator("#map text").all_text_contents() == ["West", "East", NAME]
    sources = page.locator("#map .source").bounding_box()
    page.mouse.move(sources["x"] + sources["width"] - 2, sources["y"] + sources["height"] / 2)
    name, voltage, price = page.inner_text("#details").splitlines()
    assert (name, voltage[:7], price) == ('bus 1 ("East")', "Voltage", "Price 10.00 per MWh")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#course-name")).to_have_text(name)
    page.click("#course-close")
    expect(page.locator("#course")).to_be_hidden()

    page.fill("#search", "$$Y$$ @x")
    found = page.locator("#found button")
    assert found.all_text_contents()[::3] == [f'bus 2 ("{NAME}")', f'gen 0 ("{NAME}")']
    found.last.click()
    expect(page.locator("#course-name")).to_have_text(name)
    page.fill("#search", "nowhere")
    assert page.inner_text("#found") == "Nothing has that name."

    search(page, "South")
    page.select_option("#view", label=f"Without {FIRST}")
    course = page.locator("#course-chart")
    expect(course.locator(".legend")).to_contain_text(f"Without {FIRST}, before")
    assert re.search(rf"{re.escape(FIRST)}, before : 166\.\d %", pointed_in(page, course))
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#period-name")).to_have_text("period 1")
    assert page.title() == page.inner_text("h1") == NAME
    assert page.locator("#x").count() == 0


def test_arrows_bus_colours_zoom_and_drag(page):
    page.fill("#period", "1")
    wing, tip = re.match(r"M([\d.]+),[\d.]+L([\d.]+)", page.locator("#map .arrow").last.get_attribute("d")).groups()
    assert float(tip) > float(wing), "the power flows east"
    page.uncheck("#arrows")
    expect(page.locator("#map .arrow")).to_have_count(0)

    page.select_option("#bus-colour", "price")
    expect(page.locator("#bus-key")).to_have_text("10.00 50.00 per MWh")
    assert page.locator("#map .bus").count() == 2
    page.fill("#period", "0")
    expect(page.locator("#map .bus")).to_have_count(1)
    page.click("#before")
    expect(page.locator("#map-warning")).to_have_text("This view has no prices.")
    page.select_option("#bus-colour", "voltage")
    expect(page.locator("#bus-key")).to_contain_text("pu")
    page.select_option("#bus-colour", "none")
    expect(page.locator("#bus-key")).to_be_hidden()

    def ends_px():
        """The x of West and of East."""
        return np.array(re.findall(r"M(-?[\d.]+)", page.get_attribute("#map .source", "d")), dtype=float)

    whole_px = ends_px()
    for button, factor in (("#zoom-in", 2), ("#zoom-in", 4), ("#zoom-out", 2), ("#zoom-reset", 1)):
        page.click(button)
        assert np.ptp(ends_px()) == pytest.approx(factor * np.ptp(whole_px), abs=1)
    page.locator("#frame").scroll_into_view_if_needed()
    x, y = middle_of(page.locator("#frame"))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y + 10, steps=2)
    page.mouse.up()
    assert ends_px() == pytest.approx(whole_px + 40, abs=0.5)
    expect(page.locator("#course")).to_be_hidden()
    page.dispatch_event("#frame", "wheel", {"deltaY": -100})
    page.dispatch_event("#frame", "wheel", {"deltaY": -100, "ctrlKey": True})
    assert np.ptp(ends_px()) == pytest.approx(1.25 * np.ptp(whole_px), abs=1)


def test_a_violation_leads_to_its_element_outage_and_period(page):
    page.fill("#period", "0")
    page.locator("#on-violations td:first-child", has_text=SECOND).click()
    expect(page.locator("#printed-choice")).to_have_text(f"Without {FIRST}, period 1, before the repair")
    expect(page.locator("#course-name")).to_have_text('line 1 ("South") from bus "West" to bus "East"')
    expect(page.locator("#frame")).to_be_in_viewport()


@pytest.mark.slow
def test_an_outage_that_is_left_out_leads_to_the_worst_of_all(repair, report_of, open_report, monkeypatch):
    monkeypatch.setattr(outages, "MOST_REPLAYS", 2)
    page = open_report(report_of(**repair))
    assert "1 of the 3 outages can be chosen" in page.inner_text("#network")
    page.fill("#period", "0")
    page.locator("#on-outages td:first-child", has_text=SECOND).first.click()
    expect(page.locator("#map-warning")).to_contain_text("That outage is not in this file")
    assert page.text_content("#printed-choice") == "Worst of all outages, period 1, after the repair"
    assert page.inner_text("#course-name").startswith(f'line 0 ("{NAME}")')


@pytest.mark.slow
def test_blocks_of_periods_hide_no_overload_and_no_divergence(report_of, open_report, monkeypatch):
    monkeypatch.setattr(data, "MOST_STEPS", 2)
    page = open_report(report_of(gs.verify(with_load(two(with_gen=False), [15, 90, 45, 5000]))))
    assert page.inner_text("#period-name") == "period 2 to period 3"
    assert page.inner_text("#map-warning") == "The power flow did not converge."
    assert page.locator("#map .over").count() == 0
    page.fill("#period", "0")
    expect(page.locator("#map .over")).to_have_count(1)
    assert "at 150." in page.inner_text("#most-loaded")


@pytest.mark.slow
def test_every_kind_of_branch_has_pandapowers_flow(report_of, open_report):
    net = pn.example_multivoltage()
    net.line.at[0, "parallel"] = 2
    page = open_report(report_of(gs.verify(net, outages=[("line", 0)])), "body.drawn")
    net.line.at[0, "parallel"] = 1
    pp.runpp(net, numba=False)
    page.select_option("#view", index=2)
    for element, column in (
        ("line", "p_from_mw"),
        ("trafo", "p_hv_mw"),
        ("impedance", "p_from_mw"),
        ("trafo3w", "p_lv_mw"),
    ):
        search(page, f"{element} 0 ")
        expect(page.locator("#course-name")).to_contain_text(f"{element} 0")
        shown_mw = float(re.search(r"([\d.]+) MW", page.inner_text("#course-values"))[1])
        assert shown_mw == pytest.approx(abs(net[f"res_{element}"].at[0, column]), abs=0.051)
    assert page.locator("#map .lost").count() == 1
    assert open_report(report_of(gs.verify(one())), "body.drawn").locator("#map .bus").count() == 1


@pytest.mark.slow
def test_year_on_1354_buses_stays_small(open_report, report_of):
    """One power flow, stretched over a year with noise, since 8,760 real ones take minutes."""
    net, hours = pn.case1354pegase(), pd.date_range("2030-01-01", periods=8760, freq="h")
    single, rng = gs.verify(net), np.random.default_rng(0)
    tables = {}
    for key in (("line", "loading_percent"), ("line", "p_from_mw"), ("trafo", "loading_percent"), ("bus", "vm_pu")):
        factors = rng.uniform(0.99 if key[0] == "bus" else 0.5, 1, (len(hours), single[key].shape[1]))
        tables[key] = pd.DataFrame(single[key].to_numpy() * factors, hours, single[key].columns)
    line = single["line", "loading_percent"].iloc[0].idxmax()
    tables["line", "loading_percent"].loc[hours[5000], line] = 999
    study = gs.Study(net, {("load", "scaling"): pd.Series(1.0, hours)})
    path = report_of(gs.Verification(study, "ac", tables, pd.Series(True, hours), single.violations.head(0), [], []))
    assert path.stat().st_size < 10e6
    page = open_report(path)
    assert page.inner_text("#period-name") == "2030-07-28 00:00 to 2030-07-28 23:00"
    assert re.match(rf"Most loaded: line {line} \S+ to \S+ at 999.0 %", page.inner_text("#most-loaded"))


@pytest.mark.slow
def test_a_bus_name_is_not_written_on_its_branch(open_report, report_of):
    """The line runs from the lower left to the upper right."""
    net = two()
    net.bus["name"], net.bus["geo"] = ["A", "B"], [f'{{"type": "Point", "coordinates": [{at}, {at}]}}' for at in (0, 9)]
    page = open_report(report_of(gs.verify(net)))
    line, first, second = (each.bounding_box() for each in page.locator("#map .branch, #map text").all())
    assert first["x"] + first["width"] < line["x"] + 3
    assert second["x"] > line["x"] + line["width"] - 3
