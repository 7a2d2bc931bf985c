import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.files.tables.outages import read_outage_table
from tests.files.running import command_line
from tests.nets import add_line, two


@pytest.fixture
def net():
    net = two()
    add_line(net, 0, 1, 60, name="North")
    net.gen.p_mw, net.gen.name = 50.0, "7"
    return net


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_rows_of_a_group_fail_together(net, tmp_path, suffix):
    rows = pd.DataFrame(
        {
            "Element": ["line", "Line", "gen"],
            "Index": [0, None, None],
            "Name": [None, "north", 7],
            "Group": ["T", "T", None],
        }
    )
    (rows.to_csv if suffix == ".csv" else rows.to_excel)(path := tmp_path / f"outages{suffix}", index=False)
    assert read_outage_table(path, net) == {"T": [("line", 0), ("line", 1)], "gen 0": [("gen", 0)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("element,index\nlines,0", 'row 2, column "element": "lines" is nothing that can fail. Did you mean "line"'),
        ("element,index\nline,0\nline,5", 'row 3: index "5": the net has no such line'),
        ("element,index,group\nline,,a", "row 2 does not say which line fails"),
        ("element,index,grup\nline,0,a", 'Did you mean "group"'),
        ("element,group\nline,a", 'one "index" or "name"'),
    ],
)
def test_faults_are_named(net, tmp_path, text, message):
    (path := tmp_path / "outages.csv").write_text(text)
    with pytest.raises(gs.InputError, match=message):
        read_outage_table(path, net)


def test_command_line_takes_the_table_beside_every_branch(net, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(net, "net.json")
    (tmp_path / "outages.csv").write_text("element,index,group\ngen,0,both\nline,1,both\n")
    assert command_line("verify net.json --n-1").exit_code == 0
    result = command_line("verify net.json --n-1 --outages outages.csv --report check.html")
    assert result.exit_code == 1
    assert "Outages: 3 checked, 1 with violations. The worst is the loss of both." in result.output
    assert "Outages</h2>" in (tmp_path / "check.html").read_text()
