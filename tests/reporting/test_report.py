import re
from html import escape

import numpy as np
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.reporting import pictures
from gridstudy.reporting.findings import Findings
from gridstudy.reporting.page import map_data
from gridstudy.reporting.page.document import page_of
from tests.nets import one, two, with_load

NAME = '=$script $\\x$ </script><b id="x">North</b> &amp; <!--'
ALARM = "#d55e00"


@pytest.fixture(scope="module")
def schedule():
    """The 60 MVA line carries 15, 45 and, since its limit is soft, 90 MW."""
    net = two(with_gen=False)
    net.line.name = net.bus.name = net.name = NAME
    net["notes"] = [NAME]
    return gs.dispatch(with_load(net, [15, 90, 45], gs.SoftLimits(1)))


@pytest.fixture(scope="module")
def saved(schedule, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    schedule.save(folder)
    return folder / "report.html"


def without_pictures(check, path, schedule=None):
    path.write_bytes(page_of(Findings(check, schedule), {}))
    return path


def colours(page, step):
    page.fill("#period", str(step))
    return page.eval_on_selector_all(".branch", "paths => paths.map(path => path.getAttribute('stroke'))")


def test_slider_changes_the_colours(saved, open_report):
    page = open_report(saved)
    assert page.inner_text("#verdict h2") == "AC power flow: fails in 1 of 3 periods"
    assert page.inner_text("#period-name") == "period 1"
    (light,), (over,), (heavy,) = (colours(page, step) for step in range(3))
    assert over == ALARM
    assert sum(map(int, re.findall(r"\d+", light))) > sum(map(int, re.findall(r"\d+", heavy))) > 0
    assert page.inner_text("#period-name") == "period 2"
    assert page.eval_on_selector_all("img", "images => images.every(image => image.naturalWidth > 0)")


def test_pointing_gives_values_under_names_as_typed(saved, open_report):
    page = open_report(saved)
    page.fill("#period", "0")
    for selector, lines in (
        (".branch", [f'line 0 ("{NAME}")', "Loading 25.0 %"]),
        (".bus.source", [f'bus 0 ("{NAME}")', "Voltage 1.0000 pu", "Price 10.00 per MWh"]),
    ):
        box = page.locator(selector).bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        assert page.inner_text("#details").splitlines() == lines
    assert page.title() == page.inner_text("h1") == page.inner_text("td:nth-child(2)") == NAME
    assert NAME in page.locator("li").all_inner_texts()
    assert page.locator("#x").count() == 0


def test_blocks_of_periods_hide_no_overload(schedule, open_report, tmp_path, monkeypatch):
    monkeypatch.setattr(map_data, "MOST_VALUES", 14)
    page = open_report(without_pictures(gs.verify(schedule, "dc"), tmp_path / "report.html"))
    assert page.inner_text("#period-name") == "period 0 to period 1"
    assert colours(page, 0) == [ALARM] != colours(page, 1)
    assert "75.0 %" in page.inner_text("#most-loaded")


def test_period_without_a_power_flow_says_so(open_report, tmp_path):
    page = open_report(without_pictures(gs.verify(with_load(two(), [10, 5000])), tmp_path / "report.html"))
    page.fill("#period", "1")
    assert "did not converge" in page.inner_text("#period-name")
    assert "no convergence" in page.inner_text("table")


def test_report_has_the_folders_pictures_after_the_verdict(saved):
    text = saved.read_text()
    assert text.count("<img") == len(list(saved.parent.glob("*.png")))
    headings = re.findall(r"<h2>(.*?)</h2>", text)
    assert headings[1:6] == ["Worst violations", "Network", "Costs and totals", "Dispatch", "Prices"]


def test_demand_response_has_a_section(tmp_path, monkeypatch):
    every, programme = pictures.pictures_of, gs.Programme([10, 30], 20)
    monkeypatch.setattr(pictures, "pictures_of", lambda findings: dict(list(every(findings).items())[-3:]))
    siting = gs.ResponseSiting({"TOU": programme}, -0.1 * np.eye(2), 1, 0.5)
    gs.report(gs.dispatch(with_load(two(), [50, 100], siting)), tmp_path / "report.html")
    section = re.search("<h2>Demand response</h2>(.*?)</section>", (tmp_path / "report.html").read_text())[1]
    assert re.findall('alt="(.*?)"', section) == ["Load response", "Tariffs", "Programme map"]


def test_only_reports_are_replaced(schedule, tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "pictures_of", lambda findings: {})
    for title in ("First", "Second"):
        gs.report(schedule, tmp_path / "new" / "report.html", title=title)
    assert "<h1>Second" in (tmp_path / "new/report.html").read_text()
    (tmp_path / "mine.html").write_text("keep")
    for result, name, message in (
        (schedule, "mine.html", "not written by gridstudy"),
        (schedule, "new", "ends in .html"),
        (schedule.study, "study.html", "of type Study"),
    ):
        with pytest.raises(gs.InputError, match=message):
            gs.report(result, tmp_path / name)
    assert (tmp_path / "mine.html").read_text() == "keep"


def test_notebook_summaries_escape_names(schedule):
    for result, words in ((schedule, "1,500.00"), (gs.verify(schedule), "fails in 1 of 3")):
        html = result._repr_html_()
        assert words in html
        assert escape(NAME) in html


@pytest.mark.slow
def test_front_verification_and_single_bus(open_report, tmp_path):
    net = two()
    net.ext_grid["emission_per_mwh"] = 1.0
    gs.report(gs.pareto(net, ("cost", "emissions"), points=3), tmp_path / "front.html")
    assert open_report(tmp_path / "front.html").locator("section:has(img[alt=Front]) tbody tr").count() == 3
    gs.report(gs.verify(one()), tmp_path / "one.html")
    assert open_report(tmp_path / "one.html").locator(".bus").count() == 1


@pytest.mark.slow
def test_year_on_1354_buses_stays_small(open_report, tmp_path):
    """One power flow, stretched over a year with noise, since 8,760 real ones take minutes."""
    net, hours = pn.case1354pegase(), pd.date_range("2030-01-01", periods=8760, freq="h")
    single, rng = gs.verify(net), np.random.default_rng(0)
    tables = {}
    for key in (("line", "loading_percent"), ("trafo", "loading_percent"), ("bus", "vm_pu")):
        factors = rng.uniform(0.99 if key[0] == "bus" else 0.5, 1, (len(hours), single[key].shape[1]))
        tables[key] = pd.DataFrame(single[key].to_numpy() * factors, hours, single[key].columns)
    line = single["line", "loading_percent"].iloc[0].idxmax()
    tables["line", "loading_percent"].loc[hours[5000], line] = 999
    study = gs.Study(net, {("load", "scaling"): pd.Series(1.0, hours)})
    check = gs.Verification(study, "ac", tables, pd.Series(True, hours), single.violations, [], [])
    gs.report(check, tmp_path / "year.html")
    assert (tmp_path / "year.html").stat().st_size < 10e6
    page = open_report(tmp_path / "year.html")
    assert page.inner_text("#period-name") == "2030-07-28 00:00 to 2030-07-28 23:00"
    assert f"line {line} at 999.0 %" in page.inner_text("#most-loaded")
    assert len({tuple(colours(page, step)) for step in range(10)}) == 10
