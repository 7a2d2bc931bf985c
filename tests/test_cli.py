import json
import subprocess
import sys

import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner

from gridstudy.cli import main
from tests.nets import two


@pytest.fixture
def gridstudy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    net = two()
    net.line.name = "[bold]North\x1b[2J"
    pp.to_json(net, "two.json")
    return lambda command: CliRunner().invoke(main, command.split(), catch_exceptions=False)


def test_run_names_the_line_that_only_ac_overloads(gridstudy, tmp_path):
    result = gridstudy("run ieee30 --out results")
    assert result.exit_code == 0
    assert "line 9: loading_percent 111" in result.output
    assert "DC passes it" in result.output
    results = tmp_path / "results"
    summary = json.loads((results / "summary.json").read_text())
    assert (summary["format_version"], summary["ok"]) == (1, False)
    assert pd.read_csv(results / "load.p_mw.csv", index_col=0).sum(axis=1).max() == pytest.approx(189.2)
    assert (results / "loading_map.png").read_bytes().startswith(b"\x89PNG")
    assert [gridstudy(f"verify results{flag}").exit_code for flag in ("", " --dc")] == [1, 0]


def test_exit_codes(gridstudy, tmp_path):
    for name, mw in (("low", 30), ("high", 300), ("plan", 45)):
        (tmp_path / f"{name}.csv").write_text(f"hour,0\n0,{mw}\n")
    expected = {
        "run two.json --strict --profile load.p_mw=low.csv": 0,
        "run two.json --strict --profile load.q_mvar=low.csv --profile gen.vm_pu=plan.csv": 1,
        "run two.json --profile load.p_mw": 2,
        "run two.json --out low.csv": 2,
        "run absent.json": 2,
        "run two.json --profile load.p_mw=high.csv": 3,
        "verify two.json --profile gen.p_mw=plan.csv": 0,
        "verify two.json --dc --profile gen.p_mw=low.csv": 1,
    }
    assert {command: gridstudy(command).exit_code for command in expected} == expected


def test_names_reach_the_terminal_as_text(gridstudy):
    assert '("[bold]North\\x1b[2J")' in gridstudy("verify two.json").output


def test_list_does_not_import_pandapower():
    command = [sys.executable, "-X", "importtime", "-m", "gridstudy", "list"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "ieee30" in result.stdout
    assert "pandapower" not in result.stderr
