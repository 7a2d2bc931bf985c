"""The command that writes a paper's report."""

import pandas as pd
import pytest

from gridstudy.papers import PAPERS, nwulu
from gridstudy.papers.exhibit import DIFFERS, Exhibit, side_by_side
from tests.files.running import command_line


def test_a_report_has_each_table_and_picture(tmp_path, monkeypatch):
    table = side_by_side(pd.DataFrame({"cost": [1.0]}), pd.DataFrame({"cost": [2.0], "loss": [3.0]}))
    exhibit = Exhibit("Table 4", "a <cost>", DIFFERS, "Why.", table, [lambda ax: ax.plot([1, 2])])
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


@pytest.mark.parametrize("name", PAPERS)
def test_the_manual_has_each_papers_command(name, pytestconfig):
    assert f"gridstudy paper {name} " in (pytestconfig.rootpath / "docs" / "papers.md").read_text(encoding="utf-8")
