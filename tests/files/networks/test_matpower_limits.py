"""`Inf` in a MATPOWER case means what a limit that is too wide to bind would mean."""

import numpy as np
import pytest
from pytest import approx
from scipy.io import savemat

import gridstudy as gs
from gridstudy.files.networks.matpower.syntax import parse_case

# A slack, a PV bus with a machine and a tie, a PQ bus with a unit and a dispatchable load, and a lossy DC line.
# With W at 500, no limit binds.
CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.05 0.95; 2 2 50 10 0 0 1 1 0 110 1 1.05 -W; 3 1 80 30 0 0 1 1 0 110 1 W 0.99];
mpc.gen = [
1 0 0 20 -W 1 100 1 150 -W 0 0 0 0 0 0 W W W;
2 0 0 W -W 1 100 1 W 10 0 0 0 0 0 0 0 0 W;
2 0 0 W -W 1 100 1 100 -W 0 50 -W 40 -W 30 0 0 0;
3 0 0 W -W 1 100 1 20 0 0 0 0 0 0 0 0 0 0;
3 0 0 0 0 1 100 1 0 -W 0 0 0 0 0 0 0 0 0;
];
mpc.branch = [1 2 0.01 0.1 0 W W W 0 0 1 -W W; 2 3 0.01 0.1 0 W W W 1.02 0 1 -W 20];
mpc.dcline = [2 1 1 5 0 0 0 1 1 -W W -W W -W W 0 0.01];
mpc.gencost = [2 0 0 3 0 10 0; 2 0 0 3 0.5 30 5; 2 0 0 3 0.1 50 0; 2 0 0 3 0 20 0; 2 0 0 3 0.4 60 0];
"""


def load(tmp_path, wide, suffix=".m"):
    (path := tmp_path / "case.m").write_text(CASE.replace("W", wide))
    if suffix == ".mat":
        fields = {name: np.array([row.values for row in rows]) for name, rows in parse_case(path).numbers.items()}
        savemat(path := tmp_path / "case.mat", {"mpc": fields | {"version": "2"}})
    return gs.load_study(path)


@pytest.mark.parametrize("suffix", [".m", pytest.param(".mat", marks=pytest.mark.slow)])
def test_infinite_limits_do_not_bind(suffix, tmp_path):
    study, wide = load(tmp_path, "Inf", suffix), load(tmp_path, "500")
    schedule = gs.dispatch(study)
    assert schedule["sgen", "p_mw"].at[0, 0] < -1
    assert schedule.cost == approx(gs.dispatch(wide).cost, rel=1e-4)
    assert gs.commit(study).cost == approx(schedule.cost, rel=1e-4)
    assert any('never stops generator "G2 bus 2"' in note for note in study.net["notes"])


@pytest.mark.slow
def test_infinite_limits_are_secured_saved_and_exported(tmp_path):
    schedule = gs.secure(load(tmp_path, "Inf"))
    assert schedule.cost == approx(gs.secure(load(tmp_path, "500")).cost, rel=1e-4)
    assert gs.verify(schedule).ok
    schedule.save(tmp_path / "results", pictures=False)
    assert gs.secure(gs.load_study(tmp_path / "results/study")).cost == approx(schedule.cost, rel=1e-5)
    for name in ("again.m", "again.json"):
        schedule.export(tmp_path / name)
        assert gs.verify(again := gs.load_study(tmp_path / name)).ok
        assert gs.dispatch(again).cost == approx(gs.dispatch(schedule.study).cost, rel=1e-5)


@pytest.mark.slow
def test_machines_with_open_reactive_ranges_share_as_in_matpower(tmp_path):
    text = CASE.replace("W -W 1 100 1 100 -W 0 50 -W 40 -W 30", "10 -W 1 100 1 100 -W 0 0 0 0 0 0")
    (tmp_path / "case.m").write_text(text.replace("mpc.dcline", "unused").replace("W", "Inf"))
    check = gs.verify(gs.load_study(tmp_path / "case.m"))
    first_mvar, second_mvar = (check[element, "q_mvar"].at[0, 0] for element in ("gen", "sgen"))
    # Both are at the same point of their ranges, with the bus's total and its stated limits in place of Inf.
    proxy_mvar = first_mvar + second_mvar + 10
    assert (first_mvar + proxy_mvar) / (2 * proxy_mvar) == approx((second_mvar + proxy_mvar) / (10 + proxy_mvar))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("150 -W", "150 Inf", "line 4: gen column pmin is Inf"), ("1 W 0.99", "1 -Inf 0.99", "bus column vmax is -Inf")],
)
def test_an_infinite_limit_of_the_wrong_sign_is_refused(old, new, message, tmp_path):
    (tmp_path / "case.m").write_text(CASE.replace(old, new).replace("W", "Inf"))
    with pytest.raises(gs.InputError, match=message):
        gs.load_study(tmp_path / "case.m")
