"""What a notebook shows."""

import pytest
from lxml import html

import gridstudy as gs
from gridstudy.study.html_summary import study_in_notebook
from tests.nets import with_load
from tests.reporting.pages import FIRST, NAME, SECOND, UNIT, named_net

expect = pytest.importorskip("playwright.sync_api").expect


def rows_in(markup):
    return [[cell.text_content() for cell in row] for row in html.fromstring(markup).iter("tr")]


def test_study_schedule_and_verification_are_short_tables():
    net = named_net()
    net.name = NAME
    study = with_load(net, [30, 90], gs.Reserve(mw=5))
    facts = dict(rows_in(study_in_notebook(study)))
    assert [facts[name] for name in ("Net", "Branches", "Load", "Features")] == [
        NAME,
        "3 lines",
        "30 MW to 90 MW",
        "Reserve",
    ]
    schedule = gs.dispatch(study)
    assert rows_in(schedule._repr_html_())[1] == ["total cost", "1,200.00", ""]
    assert rows_in(gs.verify(schedule, "dc")._repr_html_())[1:] == [["highest loading", "75 %", FIRST, "period 1"]]
    failing = rows_in(gs.verify(schedule, "dc", outages=[("line", 0)])._repr_html_())
    assert failing[1:] == [[SECOND, "loading", "150.00", "100.00", "75.00", "%", FIRST, "period 1", "1"]]


@pytest.mark.slow
def test_two_maps_in_one_notebook_keep_their_own_choices(repair, open_report, tmp_path):
    maps = gs.interactive_map(**repair), gs.interactive_map(repair["before"])
    assert repr(maps[0]).startswith("Interactive map of 3 buses, 3 periods of 1 h.")
    cells = "".join(each._repr_html_() for each in maps)
    (path := tmp_path / "notebook.html").write_text(f'<!doctype html><meta charset="utf-8">{cells}', encoding="utf-8")
    page = open_report(path, "iframe")
    first, second = (page.locator("iframe").nth(at).content_frame for at in range(2))
    first.locator("#period").fill("2")
    first.locator("#search").fill("South")
    first.locator("#found button").click()
    expect(first.locator("#course-values")).to_contain_text("24.00 MW")
    expect(first.locator("#course-chart .legend")).to_contain_text("Intact net, before", timeout=20_000)
    expect(second.locator("#period-name")).to_have_text("period 1")
    expect(second.locator("#sides")).to_be_hidden()


def test_a_redispatch_says_who_is_lowered_and_why():
    """The gen is planned 20 MW above its rating."""
    net = named_net()
    net.gen.p_mw, net.gen.max_p_mw = 70.0, 50.0
    (remark,) = html.fromstring(gs.redispatch(net)._repr_html_()).xpath("ul/li")
    assert remark.text_content().startswith(f"20 MWh of downward redispatch in 1 period: at {UNIT} (20 MWh); for max")


def test_the_cost_of_outages_is_said_once(repair):
    assert repair["result"]._repr_html_().count("cost of outages") == 1


def test_a_notebook_that_removes_the_frame_of_the_map_is_left_with_advice(repair):
    assert "trust the notebook" in html.fromstring(gs.interactive_map(repair["before"])._repr_html_()).text
