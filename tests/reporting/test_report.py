"""The report's opening, its tables, its print and its file."""

import pandapower.networks as pn
import pytest

import gridstudy as gs
from tests.nets import two, with_load
from tests.reporting.pages import NAME, UNIT, parsed, rows_of


def test_report_opens_with_verdict_changes_and_what_was_not_checked(repair_report, report_of):
    page = parsed(repair_report)
    assert [heading.text for heading in page.iter("h2")][:3] == [
        "AC power flow: passes in all 3 periods, and after each of 3 outages",
        "What was changed, and what that cost",
        "What was not checked",
    ]
    changed, unchecked = (section.text_content() for section in page.xpath("//main/section"))
    assert "Before the repair, the AC power flow fails in 1 of 3 periods" in changed
    assert "The cost of outages is 1,60" in changed, "40 MWh at 50 in place of 10"
    assert "split the net" not in unchecked
    moved = {unit: float(raised) - float(lowered) for unit, raised, lowered, *_ in rows_of(repair_report, "on-changes")}
    assert moved == pytest.approx({UNIT: 40, "ext_grid 0": -40}, abs=0.1)
    assert NAME in [item.text for item in page.iter("li")]

    unchecked = parsed(report_of(gs.verify(two(), "dc"))).xpath("//main/section")[0].text_content()
    assert "need an AC power flow" in unchecked
    assert "Outages: the verdict is for the intact net" in unchecked


@pytest.mark.slow
def test_tables_sort_filter_and_unfold_and_print_without_controls(report_of, open_report):
    check = gs.verify(pn.case14(), "dc", outages="all")
    page = open_report(report_of(check))
    outages = page.locator("#on-outages")
    rows = outages.locator("tbody tr:visible")

    def column(header):
        at = outages.locator("th").all_text_contents().index(header)
        return rows.locator(f"td:nth-child({at + 1})").all_text_contents()

    assert rows.count() == 10
    outages.get_by_role("button", name="Show all 20").click()
    outages.get_by_role("button", name="Outage", exact=True).click()
    assert [name.split(" (")[0] for name in column("Outage")[8:12]] == ["line 8", "line 9", "line 10", "line 11"]
    outages.get_by_role("button", name="Outage").click()
    assert column("Outage")[0].startswith("trafo 4")
    outages.get_by_label("Filter rows").fill("SPLITS")
    assert column("Outage") == ["trafo 3 (7 to 8), splits the net"]

    page.emulate_media(media="print")
    assert [page.locator(each).first.is_visible() for each in ("#search", "nav", "#printed-choice")] == [
        False,
        False,
        True,
    ]


def test_numbers_sort_by_value(page):
    totals = page.locator("#on-costs-and-totals table").last
    for is_falling in (True, False):
        totals.get_by_role("button", name="Amount").click()
        amounts = [float(text.replace(",", "")) for text in totals.locator("td.number").all_text_contents()]
        assert amounts == sorted(amounts, reverse=is_falling)
    assert amounts[0] < 100 < 1000 < amounts[-1]
    page.get_by_role("link", name="Assumptions").click()
    assert page.url.endswith("#on-assumptions")
    assert page.locator("#on-assumptions h2").bounding_box()["y"] < page.viewport_size["height"]


def test_only_reports_are_replaced_and_bad_arguments_are_named(tmp_path):
    schedule = gs.dispatch(with_load(two(), [10, 20]))
    for title in ("First", "Second"):
        gs.report(schedule, tmp_path / "new" / "report.html", title=title)
    assert "<h1>Second" in (tmp_path / "new/report.html").read_text()
    (tmp_path / "mine.html").write_text("keep")
    for result, name, before, message in (
        (schedule, "mine.html", None, "not written by gridstudy"),
        (schedule, "new", None, "ends in .html"),
        (schedule.study, "study.html", None, "of type Study"),
        (schedule, "other.html", schedule, "before is of type Schedule"),
        (schedule, "other.html", gs.verify(two()), "before has other periods"),
    ):
        with pytest.raises(gs.InputError, match=message):
            gs.report(result, tmp_path / name, before=before)
    assert (tmp_path / "mine.html").read_text() == "keep"
