"""`build_model` and `--write-model`, judged by HiGHS reading the file, and by pandapower."""

import subprocess
import sys
from dataclasses import dataclass

import highspy
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner

import gridstudy as gs
from gridstudy.cli import main
from gridstudy.files.results.model_file import write_model
from gridstudy.grid.data import size

SCALING = {("load", "scaling"): [0.7, 1.0, 0.85]}


def congested(quadratic=True):
    net = pn.case9()
    net.line.loc[6, "max_loading_percent"] = 45.0
    net.poly_cost["cp2_eur_per_mw2"] *= quadratic
    return net


def meshed():
    """Three units on a triangle with a double side, so that every outage can be withstood."""
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, 110)
    for first, second in [(0, 1), (1, 2), (0, 2), (0, 2)]:
        pp.create_line_from_parameters(net, buses[first], buses[second], 10, 0.05, 0.4, 0, 0.25)
    for bus, price in zip(buses, (10, 25, 60), strict=True):
        gen = pp.create_gen(net, bus, 0, min_p_mw=10, max_p_mw=150, slack=bus == 0, ramp_up_mw_per_h=60)
        pp.create_poly_cost(net, gen, "gen", price, cp0_eur=100)
    net.gen["startup_cost"] = 300.0
    pp.create_load(net, buses[2], 130, name="town")
    pp.create_sgen(net, buses[1], 0, min_p_mw=0, max_p_mw=40, controllable=True, renewable=True)
    return net


def with_store(net):
    pp.create_storage(net, 2, 0, 40, soc_percent=50, min_p_mw=-20, max_p_mw=20, controllable=True)
    net.storage["charge_efficiency"] = 0.9
    return net


def with_shifter(net):
    extra = pp.create_bus(net, 110)
    pp.create_line_from_parameters(net, extra, 2, 10, 0.05, 0.4, 0, 0.6)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -5, "tap_max": 5, "tap_step_degree": 0.5}
    pp.create_transformer_from_parameters(net, 0, extra, 200, 110, 110, 0.1, 12, 0, 0, tap_changer_type="Ideal", **taps)
    net.trafo["controllable"] = True
    net.load["p_mw"] = 200.0
    return net


WIND = gs.Scenarios([{("sgen", "max_p_mw"): [mw, mw, 40 - mw]} for mw in (5, 35)], [0.4, 0.6])
RESPONSE = gs.ElasticResponse(gs.Programme([10, 30, 20], 20), -0.1 * np.eye(3))
STUDIES = {
    "congested": (lambda: gs.Study(congested(), SCALING), False),
    "linear costs": (lambda: gs.Study(congested(quadratic=False), SCALING), False),
    "commitment": (lambda: gs.Study(meshed(), SCALING, [gs.Reserve(share_of_load=0.1)]), True),
    "commitment on curves": (lambda: gs.Study(congested(), SCALING), True),
    "n-1": (lambda: gs.Study(meshed(), SCALING, [gs.Contingencies()]), False),
    "n-1 and commitment": (lambda: gs.Study(meshed(), SCALING, [gs.Contingencies()]), True),
    "n-1 with moves": (lambda: gs.Study(meshed(), SCALING, [gs.Contingencies(corrective_minutes=10)]), False),
    "loss of units": (lambda: gs.Study(meshed(), SCALING, [gs.Contingencies([("gen", 2), ("line", 0)])]), False),
    "scenarios": (lambda: gs.Study(meshed(), SCALING, [WIND, gs.LoadShedding(500)]), True),
    "response": (lambda: gs.Study(meshed(), SCALING, [RESPONSE, gs.LoadShifting(0.2)]), False),
    "storage": (lambda: gs.Study(with_store(meshed()), SCALING), False),
    "soft limits": (lambda: gs.Study(meshed(), SCALING, [gs.SoftLimits(20), gs.Contingencies()]), False),
    "interface": (lambda: gs.Study(meshed(), SCALING, [gs.Interface([("line", 2), ("line", 3)], 50)]), False),
    "phase shifter": (lambda: gs.Study(with_shifter(meshed()), SCALING), False),
}


def optimum_of(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("name", STUDIES)
def test_highs_on_the_file_gives_the_schedules_cost(name, suffix, tmp_path):
    make, commit = STUDIES[name]
    study = make()
    cost = gs.commit(study, gap=1e-7).cost if commit else gs.dispatch(study).cost
    error = gs.build_model(study, commit=commit).cost_error
    notes = write_model(tmp_path / f"model{suffix}", study, commit)
    assert cost * (1 - 2e-6) - error <= optimum_of(tmp_path / f"model{suffix}") <= cost * (1 + 2e-6)
    assert bool(error) == bool(notes) == (name == "commitment on curves")
    assert error < 1e-3 * cost


def test_a_limit_that_only_the_users_row_makes_bind_is_kept():
    net = meshed()
    net.line.loc[[2, 3], "max_i_ka"] = 1.0
    assert gs.dispatch(net)["line", "loading_percent"].max(axis=None) < 95
    model = gs.build_model(net)
    model.ban = pyo.Constraint(expr=model.p_mw["gen", 0, 0] <= 10)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    for element in ("gen", "sgen"):
        net[element]["p_mw"] = [model.p_mw[element, index, 0].value for index in net[element].index]
    pp.rundcpp(net)
    assert net.res_line.loading_percent.max() == pytest.approx(100)
    flows_mw = [model.flow_mw["line", index, 0].value for index in net.line.index]
    assert flows_mw == pytest.approx(net.res_line.p_from_mw.tolist(), abs=1e-6)


def test_names_say_what_they_are_about(tmp_path):
    net = meshed()
    net.gen.index = net.poly_cost["element"] = [7, 3, 11]
    study = gs.Study(net, SCALING, [gs.Contingencies()])
    model = gs.build_model(study, commit=True)
    assert ("gen", 11, 2) in model.on
    assert ("line", 2, "line 3", 1) in model.N_1_limit
    assert ("bus", 2, 0) in model.balance
    write_model(tmp_path / "model.lp", study, True)
    assert "p_mw(gen_11_2)" in (tmp_path / "model.lp").read_text()


def test_a_feature_of_the_users_own_is_in_the_model():
    @dataclass(frozen=True)
    class Interruptible(gs.Feature):
        def build(self, model, block):
            block.cut = pyo.Var(range(3), bounds=(0, 30))
            block.budget = pyo.Constraint(expr=sum(block.cut.values()) <= 40)
            model.add_p_mw("load", "town", [-cut for cut in block.cut.values()])
            model.add_cost("interruption", [5 * cut for cut in block.cut.values()])

    study = gs.Study(meshed(), SCALING, [Interruptible()])
    model = gs.build_model(study)
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(gs.dispatch(study).cost)
    assert pyo.value(model.cost["interruption"]) == pytest.approx(5 * pyo.value(sum(model.Interruptible_cut.values())))
    assert pyo.value(model.cost["interruption"]) == pytest.approx(200)


@dataclass(frozen=True)
class Lazy(gs.Feature):
    def refine(self, model, block):
        return False


@pytest.mark.parametrize(
    "feature", [Lazy(), gs.Losses(), gs.KronLosses(1e-4 * np.eye(4))], ids=lambda each: type(each).__name__
)
def test_what_has_no_whole_form_is_refused_by_name(feature):
    with pytest.raises(gs.InputError, match=type(feature).__name__) as caught:
        gs.build_model(gs.Study(meshed(), features=[feature]))
    assert caught.value.code == "cannot_be_written"


def test_a_model_that_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(size, "MOST_LIMITS_IN_MODEL", 30)
    with pytest.raises(gs.InputError, match="3 periods x 5 cases x 4 branches") as caught:
        gs.build_model(gs.Study(meshed(), SCALING, [gs.Contingencies()]))
    assert caught.value.code == "too_large"


@pytest.mark.slow
def test_the_flag_and_the_key_write_the_model(tmp_path):
    pp.to_json(congested(), str(tmp_path / "net.json"))
    (tmp_path / "study.toml").write_text('format_version = 2\nnetwork = "net.json"\n[run]\nwrite_model = "own.mps"\n')
    cost = gs.dispatch(congested()).cost
    for arguments, name in ([], "own.mps"), (["--write-model", str(tmp_path / "flag.LP")], "flag.LP"):
        assert CliRunner().invoke(main, ["run", str(tmp_path), *arguments]).exit_code == 0
        assert optimum_of((tmp_path / name).rename(tmp_path / name.lower())) == pytest.approx(cost, rel=2e-6)
    refused = CliRunner().invoke(main, ["run", str(tmp_path), "--write-model", "model.txt"])
    assert refused.exit_code == 2
    assert ".lp or .mps" in refused.output


@pytest.mark.slow
def test_a_new_process_writes_the_model_without_a_warning(tmp_path):
    """This file's own import of `pyomo.environ` registers Pyomo's writers, and a user's script may not have it."""
    script = """
import pathlib, pandapower.networks as pn, gridstudy as gs
gs.build_model(pn.case9()).write("own.lp")
from gridstudy.files.results.model_file import write_model
write_model(pathlib.Path("flag.lp"), gs.Study(pn.case9()), False)
"""
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (ran.returncode, ran.stdout) == (0, ""), ran.stderr
    cost = gs.dispatch(pn.case9()).cost
    assert [optimum_of(tmp_path / name) for name in ("own.lp", "flag.lp")] == pytest.approx([cost, cost], rel=2e-6)
