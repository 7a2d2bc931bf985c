"""Every example, and every Python block of the README and the manual, runs as written."""

import re
import runpy
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
PAGES = [page for page in (CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md")) if "```python" in page.read_text()]
# Each example, with something that its output must say.
EXPECTED = {
    "day_of_dispatch": "line 9",
    "check_a_plan": "ramp_up_mw_per_h",
    "own_feature": "800.0 MWh",
    "own_pyomo_model": "period 2: gens 0 and 1 give 70.0 MW",
}


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_example(name, monkeypatch, *arguments):
    script = CHECKOUT / "examples" / f"{name}.py"
    monkeypatch.setattr(sys, "argv", [str(script), *map(str, arguments)])
    runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize("name", EXPECTED)
def test_example(name, monkeypatch, capsys):
    run_example(name, monkeypatch)
    assert EXPECTED[name] in capsys.readouterr().out


@pytest.mark.slow
def test_a_day_of_the_distribution_year(monkeypatch, capsys):
    run_example("distribution_year", monkeypatch, "2016-07-25", 1)
    fixed, controlled, free = (float(line[18:].split()[0]) for line in capsys.readouterr().out.splitlines()[1:])
    assert free <= 0.31 <= controlled < fixed


@pytest.mark.slow
def test_a_dynamic_tariff_overloads_the_transformer_and_control_does_not(monkeypatch, capsys):
    run_example("cars_and_heaters", monkeypatch)
    rows = capsys.readouterr().out.splitlines()[1:]
    uncontrolled, tariff, controlled = (float(line[15:].split()[0]) for line in rows)
    assert uncontrolled < controlled <= 100.1 < tariff
    assert Path("loading.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_code_in_the_manual(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    Path("page.py").write_text("\n".join(blocks))
    assert "gs" in runpy.run_path("page.py")
