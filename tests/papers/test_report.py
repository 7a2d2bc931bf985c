"""The command that writes a paper's report."""

import re

import pandas as pd
import pytest

from gridstudy.papers import PAPERS, nwulu
from gridstudy.papers.exhibit import DIFFERS, Exhibit, side_by_side
from gridstudy.papers.numbers import number_table, number_text, percent_text
from tests.files.running import command_line


def test_a_report_has_each_table_and_picture(tmp_path, monkeypatch):
    table = side_by_side(pd.DataFrame({"cost": [1.0]}), pd.DataFrame({"cost": [2.0], "loss": [3.0]}))
    exhibit = Exhibit(
        "Table 4", "a <cost>", DIFFERS, "Why.", table, [lambda ax: ax.plot([1, 2])], by_construction="Given."
    )
    monkeypatch.setattr(nwulu, "exhibits", lambda executor: [exhibit])
    for _ in range(2):
        assert command_line(f"paper nwulu --out {tmp_path}").exit_code == 0
    assert pd.read_csv(tmp_path / "table_4.csv").iloc[0, 1:].to_dict() == {
        "cost: paper": 1,
        "cost: gridstudy": 2,
        "loss": 3,
    }
    page = (tmp_path / "report.html").read_text()
    assert ("a &lt;cost&gt;" in page, page.count("<img")) == (True, 1)
    assert "<td>differs; in part agrees by construction</td>" in page
    assert "In part agrees by construction. Given." in page
    assert ("is no reproduction" in page, "rests on substitute data" in page) == (True, False)


def test_a_small_number_keeps_its_digits_beside_a_large_one():
    """From Tables 6 and 7 of Hlalele et al. (2020)."""
    page = number_table(pd.DataFrame({"paper": [1_039_575.94, 1_098.67, 3.51, 14_766 / 435_410, None, 0.12]}))
    cells = re.findall(r"<td[^>]*>(.*?)</td>", page)
    assert [cell.strip() for cell in cells] == ["1,039,576", "1,098.67", "3.51", "0.03391", "", "0.12"]
    # They are set flush right, so the points line up if as much follows each.
    assert {len(cell) - len(cell.strip().partition(".")[0]) for cell in cells if cell.strip()} == {6}


@pytest.mark.parametrize(("number", "text"), [(-1e-9, "0"), (-0.00052, "-0.00052"), (100, "100"), (99.9999, "100")])
def test_only_noise_is_rounded_away(number, text):
    assert number_text(number) == text


def test_a_small_percentage_is_not_written_as_zero():
    assert [percent_text(0.02756), percent_text(23.07)] == ["0.0276 %", "23.1 %"]


@pytest.mark.parametrize("name", PAPERS)
def test_the_manual_has_each_papers_command(name, pytestconfig):
    assert f"gridstudy paper {name} " in (pytestconfig.rootpath / "docs" / "papers.md").read_text(encoding="utf-8")
