"""Fronts, variants, rankings and scenarios from a `study.toml`.

The grid gives up to 60 MW at 10 and emits 1 per MWh; the gen gives the rest of 100 MW at 50 and emits nothing.
"""

import json
import re
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.files.running import command_line
from tests.nets import two

ODD = "=<b>$cap$ / ../30"
VARIANTS = f"""
[features.LoadShedding]
cost_per_mwh = 90
[variants.Base]
[variants."{ODD}"]
features.EmissionCap.limit = 30
[variants.Shedding]
features.LoadShedding.cost_per_mwh = 20
[variants.Dear]
tables.gen = "dear.csv"
profiles.load.p_mw = "low.csv"
[variants.Short]
without = ["LoadShedding"]
profiles.load.p_mw = "high.csv"
"""
COSTS = {"Base": 2600, ODD: 3800, "Shedding": 1400, "Dear": 1400 + 600}


@pytest.fixture
def write(tmp_path, monkeypatch, few_pictures):
    monkeypatch.chdir(tmp_path)
    folder, net = Path("study"), two()
    folder.mkdir()
    net.ext_grid["emission_per_mwh"], net.gen.vm_pu = 1.0, 0.97
    pp.to_json(net, "study/net.json")
    (folder / "dear.csv").write_text("index,cp1_eur_per_mw\n0,70\n")
    for name, mw in (("low", 80), ("high", 300), ("light", 30)):
        (folder / f"{name}.csv").write_text(f"hour,0\n0,{mw}\n")
    return lambda toml: (folder / "study.toml").write_text(f'network = "net.json"\n{toml}')


def summary():
    return json.loads(Path("results/summary.json").read_text())


@pytest.mark.slow
def test_front_is_tabled_drawn_and_reported_beside_the_cheapest_schedule(write):
    write("[front]\npoints = 4")
    assert "Front of cost (min) against emissions (min)" in command_line("run study --out results").output
    front = pd.read_csv("results/front.csv")
    assert front.emissions.tolist() == approx([60, 40, 20, 0], abs=1e-4)
    assert front.cost.tolist() == approx([2600, 3400, 4200, 5000], abs=1e-2)
    assert summary()["cost"] == approx(2600)
    assert "front.png" in summary()["files"]
    assert re.search("Trade-off front</h2><figure.*4,200.00", Path("results/report.html").read_text())
    assert "Front of" not in command_line("run study --no-front").output


@pytest.mark.slow
def test_variants_are_compared_and_ranked_and_one_failure_loses_none(write):
    write(VARIANTS + '[rank]\ncriteria = { cost = "min", emissions = "min" }\nweights = { cost = 1, emissions = 3 }')
    result = command_line("run study --out results --excel")
    assert result.exit_code == 0
    assert '"Short" failed: No schedule' in result.output
    table = pd.read_excel("results/results.xlsx", "variants", index_col=0)
    assert table.cost.dropna().to_dict() == approx(COSTS)
    ranking = pd.read_csv("results/ranking.csv", index_col=0)
    assert ranking.index.tolist() == [f"'{ODD}", "Shedding", "Dear", "Base", "Short"]
    assert ranking.ssi["Base"] == approx(100 * (3800 / 2600) ** 0.25 * (30 / 60) ** 0.75)
    assert ODD in result.output
    assert "ranking.png" in summary()["files"]
    assert "=&lt;b&gt;$cap$ / ../30" in Path("results/report.html").read_text()

    # The stored study has the variants and their files, and so has a new folder made from it.
    Path("study").rename("moved")
    assert command_line("init new --from results/study").exit_code == 0
    assert gs.dispatch(gs.load_variants("new")["Dear"]).cost == approx(COSTS["Dear"])
    assert "\n[rank]\n" in Path("new/study.toml").read_text()


@pytest.mark.parametrize(
    ("variant", "flags", "code", "words"),
    [
        ('profiles.load.p_mw = "low.csv"', "", 1, 'Violations in "Other": 1'),
        ('profiles.load.p_mw = "high.csv"', "", 3, 'there is none of "Other"'),
        ("features.RenewableObligation.share = 0.5", "", 2, "no unit is renewable"),
        pytest.param('profiles.load.p_mw = "low.csv"', "--secure", 0, "Other", marks=pytest.mark.slow),
        pytest.param('profiles.load.p_mw = "high.csv"\n[front]\ncompromise = true', "", 3, "", marks=pytest.mark.slow),
    ],
)
def test_variants_show_in_the_exit_code_only_under_strict(write, variant, flags, code, words):
    """The study itself passes. In AC the line overloads where DC fills it, as at 80 MW of load."""
    write(f'profiles.load.p_mw = "light.csv"\n[variants.Base]\n[variants.Other]\n{variant}')
    result = command_line(f"run study --strict {flags}")
    assert (result.exit_code, words in result.output) == (code, True)
    assert command_line("run study").exit_code == 0


@pytest.mark.slow
def test_strict_writes_the_results_before_a_variant_fails_it(write):
    write(VARIANTS)
    assert command_line("run study --strict --out results").exit_code == 3
    violations = pd.read_csv("results/variants.csv", index_col=0).violations
    assert (violations["Dear"], pd.isna(violations["Short"])) == (1, True)


def test_one_variant_runs_in_the_studys_place(write):
    write(VARIANTS)
    output = command_line("run study --variant Shedding").output
    assert "cost 1,400.00" in output
    assert "Variants" not in output + command_line("run study --no-variants").output
    assert 'Did you mean "Dear"' in command_line("run study --variant Deer").output


@pytest.mark.slow
def test_with_a_compromise_each_variant_has_its_own_front(write):
    write(VARIANTS + "[front]\npoints = 4\ncompromise = true\nbounds = { emissions = 20 }")
    command_line("run study --out results")
    assert summary()["cost"] == approx(4200, abs=1e-2)
    table = pd.read_csv("results/variants.csv", index_col=0)
    assert table.cost.tolist()[:4] == approx([4200, 4200, 200 + 80 * 20, 200 + 60 * 70], abs=1e-2)
    assert table.status["Short"] == "failed"
    assert pd.read_csv("results/variant_fronts.csv").groupby("variant").size().tolist() == [4] * 4
    assert "variant_fronts.png" in summary()["files"]


def test_unknown_criterion_loses_no_results(write):
    write('[variants.Base]\n[rank]\ncriteria = { emisions = "min" }')
    result = command_line("run study --out results")
    assert (result.exit_code, 'Did you mean "emissions"' in result.output) == (2, True)
    assert pd.read_csv("results/variants.csv").cost[0] == approx(2600)


@pytest.mark.slow
def test_each_scenario_is_verified_stored_and_reported(write):
    """The plan passes. In AC the line overloads where DC fills it, as in the second scenario."""
    scenarios = '[{ load.p_mw = "light.csv" }, { load.p_mw = "low.csv" }]'
    write(f'profiles.load.p_mw = "light.csv"\nfeatures.Scenarios = {{ profiles = {scenarios} }}')
    result = command_line("run study --out results --strict")
    assert result.exit_code == 1
    assert (
        "fails in 1 of 2 scenarios, but not in the plan\nScenarios: violations in 1 of 2\n  scenario 1: line 0"
        in result.output
    )
    assert [summary()["ok"], *(each["ok"] for each in summary()["scenarios"])] == [False, True, False]
    assert pd.read_csv("results/scenario_violations.csv").scenario.tolist() == [1]
    assert re.search('"fails">.*violations in 1 of 2.*<h2>Scenarios<', Path("results/report.html").read_text(), re.S)

    Path("study").rename("moved")
    again = gs.load_schedule("results")
    assert again.probabilities == [0.5, 0.5]
    assert [each.cost for each in again.scenarios] == approx([300, 600 + 20 * 50])
    assert again.scenarios[1].to_net().load.p_mw[0] == 80
    assert [command_line(f"verify results{flag}").exit_code for flag in ("", " --dc")] == [1, 0]


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("[fronts]", 'Did you mean "front"'),
        ("[front]\npoint = 3", 'front: there is no key "point". Did you mean "points"'),
        ("[front]\ngap = 0.1", "gap belongs under [run]"),
        ('[front]\nmethod = "epsilom"', "[front]: method is 'epsilom'. Did you mean \"epsilon\""),
        ('[front]\nobjectives = ["cost", "emission"]', 'Did you mean "emissions"'),
        ("[front]\nbounds = { emission = 5 }", 'Did you mean "emissions"'),
        ('[front]\ncompromise = "yes"', "Give true or false"),
        ("[variants.A]\nfeature.EmissionCap.limit = 1", 'variants.A: there is no key "feature". Did you mean'),
        ("[variants.A]\nfeatures.EmissionCap.limit = -1", 'Variant "A": study.toml, features.EmissionCap: limit is'),
        ('[features.Losses]\n[variants.A]\nwithout = ["Loses"]', 'Did you mean "Losses"'),
        ('[rank]\ncriteria = { cost = "min" }', "no variants to rank"),
        ("[variants.A]\n[rank]", "rank.criteria is missing"),
        ('[variants.A]\n[rank]\ncriteria = { cost = "low" }', 'Give "min" or "max"'),
        ('[variants.A]\n[rank]\ncriteria = { cost = "min" }\nweights = { cost = 0 }', "weights are all zero"),
    ],
)
def test_mistakes_are_refused_before_any_schedule(write, toml, message):
    write(toml)
    result = command_line("run study")
    assert (result.exit_code, "Schedule:" in result.output) == (2, False)
    assert message in result.output
