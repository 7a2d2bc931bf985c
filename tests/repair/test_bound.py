"""`secure(bound=True)`: the proven gap, against PGLib-OPF's, and where none may be given."""

from dataclasses import dataclass

import pandapower as pp
import pandapower.networks as pn
import pytest

import gridstudy as gs
from gridstudy.base.errors import ErrorCode
from gridstudy.base.notes import NoteCode, with_code
from tests.files.running import command_line
from tests.nets import with_load
from tests.repair.pglib import BUSES, PUBLISHED, SOC_GAP_PERCENT, path_of
from tests.repair.test_decisions import add_local_unit, long_line, on_states

QUICK = ("5_pjm", "14_ieee__sad", "30_ieee__api")
SLOW = [pytest.param(case, marks=pytest.mark.slow) for case in BUSES if BUSES[case] <= 118 and case not in QUICK]


@pytest.mark.slow
@pytest.mark.parametrize("case", [*QUICK, *SLOW])
def test_the_gap_is_the_published_one_or_better(case):
    secured = gs.secure(gs.load_study(path_of(case)), bound=True)
    assert 100 * secured.gap <= SOC_GAP_PERCENT[case] + 0.05
    # The optima are published to five digits.
    assert secured.cost * (1 - secured.gap) <= PUBLISHED[case] * (1 + 5e-5)


def test_the_bound_counts_whole_units():
    net = long_line()
    add_local_unit(net, 30, 25, 30)
    secured = gs.secure(with_load(net, [46]), commit=True, bound=True)
    # A unit that could be partly on would give 3 MW, for about half of the cost.
    assert on_states(secured) == [[1]]
    assert secured.gap < 1e-3
    assert with_code(secured.notes, NoteCode.PROVEN_GAP)


@pytest.mark.slow
def test_the_bound_of_a_kept_plan_is_that_of_all_plans():
    net = long_line()
    add_local_unit(net, 10.1, 10, 30)
    study = with_load(net, [38])
    kept = gs.secure(gs.commit(study), bound=True)
    assert kept.cost * (1 - kept.gap) == pytest.approx(gs.secure(study, commit=True).cost, rel=1e-3)
    assert kept.gap > 0.01


@pytest.mark.parametrize(("bound", "code"), [(False, ErrorCode.FAILS_IN_AC), (True, ErrorCode.INFEASIBLE)])
def test_only_a_proof_says_that_no_schedule_exists(bound, code):
    with pytest.raises(gs.InfeasibleError) as caught:
        gs.secure(with_load(long_line(), [60]), bound=bound)
    assert caught.value.code is code
    assert ("No schedule exists" in str(caught.value)) is bound


@dataclass(frozen=True)
class Refining(gs.Feature):
    def build(self, model, block):
        pass

    def refine(self, model, block):
        return False


@pytest.mark.parametrize("feature", [Refining(), gs.TariffDesign(20, [[-0.1]], 19, 21)])
def test_a_feature_without_a_relaxation_gives_no_bound(feature):
    secured = gs.secure(with_load(long_line(), [30], feature), bound=True)
    assert secured.gap != secured.gap
    assert type(feature).__name__ in with_code(secured.notes, NoteCode.NO_BOUND)[0]


@pytest.mark.slow
def test_the_command_proves_the_gap_and_stores_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(pn.case9(), "net.json")
    assert "Add --secure" in command_line("run net.json --bound").output
    result = command_line("run net.json --secure --bound --out out")
    assert "of the optimum in AC" in result.output
    assert gs.load_schedule("out").gap == pytest.approx(gs.secure(pn.case9(), bound=True).gap, abs=1e-6)
    assert "conic relaxation" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_command_is_as_free_as_secure_of_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    net = long_line()
    net.load["p_mw"] = 38.0
    add_local_unit(net, 10.1, 10, 30)
    pp.to_json(net, "net.json")
    command_line("run net.json --commit --secure --out out")
    assert on_states(gs.load_schedule("out")) == [[1]]
