"""Limits on the summed flow of a group of branches, against hand-worked values and pandapower's flows."""

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import checked, passes_in_ac, tri, with_load

OUT_OF_A = [("line", 0), ("line", 2)]


def triangle():
    """Only an interface limits the grid at 10 on bus a, against the gen at 30 on bus b."""
    net = tri()
    net.line.max_i_ka, net.line.r_ohm_per_km, net.line["name"] = 5.0, 2.0, ["a-b", "b-c", "a-c"]
    return net


def from_grid(schedule):
    return schedule["ext_grid", "p_mw"][0].tolist()


@pytest.mark.parametrize(
    "interface",
    [
        gs.Interface(OUT_OF_A, 100),
        gs.Interface([("line", "a-b", -1), ("line", "a-c", -1)], min_mw=-100),
        gs.Interface([("line", 0, 0.5), ("line", 2, 0.5)], 50),
    ],
)
def test_an_export_limit_parts_the_prices(interface):
    schedule = checked(gs.dispatch(with_load(triangle(), [150], interface)))
    assert from_grid(schedule) == approx([100])
    assert schedule["bus", "lam_p"].iloc[0].tolist() == approx([10, 30, 30])
    assert schedule["bus", "lam_congestion"].iloc[0].tolist() == approx([0, 20, 20])


@pytest.mark.parametrize("window", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_limits_and_topology_change_over_time(window):
    """Line a-c carries 50 MW and a third of the grid's power. It has all of it while a-b is out, and none while out."""
    in_service = pd.DataFrame({0: [True, True, False, True], 2: [True, True, True, False]})
    interface = gs.Interface([("line", 2)], [80, 70, 80, 0])
    schedule = checked(
        gs.dispatch(gs.Study(triangle(), {("line", "in_service"): in_service}, [interface]), window=window)
    )
    assert from_grid(schedule) == approx([90, 60, 80, 150])
    assert interface.flow_mw(schedule).tolist() == approx([80, 70, 80, 0])
    assert schedule["bus", "lam_p"][2].tolist() == approx([50, 50, 30, 10])


@pytest.mark.parametrize("verb", [gs.dispatch, pytest.param(gs.secure, marks=pytest.mark.slow)])
def test_a_dcline_counts_where_the_flow_enters_it(verb):
    net = triangle()
    pp.create_dcline(net, 2, 0, -40, 10, 0, 1.0, 1.0, min_p_mw=-40, max_p_mw=-40)
    schedule = verb(with_load(net, [150], gs.Interface([*OUT_OF_A, ("dcline", 0, -1)], 100)))
    assert from_grid(schedule) == approx([100], abs=0.01)
    assert gs.verify(schedule, schedule.flow).ok


def test_soft_limits_price_it():
    schedule = gs.dispatch(with_load(triangle(), [150], gs.Interface(OUT_OF_A, 100, name="Export"), gs.SoftLimits(5)))
    assert schedule.costs["overload"] == approx(250)
    assert "The schedule overloads interface Export, as SoftLimits allows." in schedule.notes
    assert 'interface 0 ("Export"): active power 150 MW, limit 100 MW, in period 0' in repr(gs.verify(schedule, "dc"))


@pytest.mark.slow
def test_a_report_shows_the_breaches_of_features(tmp_path):
    features = (
        gs.Interface(OUT_OF_A, 100, name="Export"),
        gs.SoftLimits(5),
        gs.Reserve(mw=400, shortfall_cost_per_mwh=9),
    )
    gs.dispatch(with_load(triangle(), [150], *features)).save(tmp_path / "out", excel=True)
    assert pd.read_csv(tmp_path / "out" / "violations.csv").element.tolist() == ["reserve", "interface"]
    assert "Export" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_it_holds_in_each_scenario():
    scenarios = gs.Scenarios([{("load", "p_mw"): pd.DataFrame({0: [mw]})} for mw in (80, 160)])
    plan = gs.dispatch(with_load(triangle(), [120], gs.Interface(OUT_OF_A, 100), scenarios))
    assert [from_grid(checked(each))[0] for each in plan.scenarios] == approx([80, 100])


def test_it_is_named_where_there_is_no_schedule():
    interface = gs.Interface([("line", 1), ("line", 2)], 120, name="Into c")
    wording = "bus 2 is 30 MW short, while interface Into c is at its flow limit.*SoftLimits"
    with pytest.raises(gs.InfeasibleError, match=wording):
        gs.dispatch(with_load(triangle(), [150], interface))


@pytest.mark.slow
def test_a_plan_is_checked_in_ac_and_redispatched():
    study = with_load(net := triangle(), [150], interface := gs.Interface(OUT_OF_A, 100))
    pp.runpp(net, numba=False)
    check = gs.verify(study, outages="all")
    assert check.violations[check.violations.outage.isna()][["element", "value", "limit"]].to_numpy().tolist() == [
        ["interface", approx(net.res_line.p_from_mw[[0, 2]].sum()), 100]
    ]
    assert check.violations.outage.nunique() == 3
    schedule = passes_in_ac(gs.redispatch(study))
    assert from_grid(schedule) == approx([100], abs=0.01)
    assert interface.flow_mw(schedule).tolist() == approx([100], abs=0.01)


@pytest.mark.slow
def test_transformers_count_at_either_end_in_ac():
    net = pn.case14()
    interface = gs.Interface([("trafo", 0), ("trafo", 1), ("trafo", 2, -1)], min_mw=12)
    pp.runpp(net := passes_in_ac(gs.secure(gs.Study(net, features=[interface]))).to_net(), numba=False)
    assert net.res_trafo.p_hv_mw[[0, 1]].sum() + net.res_trafo.p_lv_mw[2] == approx(12, abs=0.01)


@pytest.mark.parametrize("verb", [gs.dispatch, pytest.param(gs.secure, marks=pytest.mark.slow)])
def test_a_three_winding_transformer_counts_at_its_hv_end(verb):
    net = triangle()
    mv, lv = pp.create_buses(net, 2, [20.0, 10.0])
    pp.create_transformer3w(net, 0, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, mv, 20.0)
    pp.create_poly_cost(net, pp.create_sgen(net, lv, 0, min_p_mw=0, max_p_mw=30, controllable=True), "sgen", 90)
    schedule = verb(gs.Study(net, features=[gs.Interface([("trafo3w", 0, -1)], min_mw=-12)]))
    (pp.runpp if schedule.flow == "ac" else pp.rundcpp)(net := schedule.to_net(), numba=False)
    assert net.res_trafo3w.p_hv_mw[0] == approx(12, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "wording"),
    [
        (([], 1), r"branches is \[\]"),
        ((("line", 0), 1), "branches has 'line'"),
        (([("line", 0, 0)], 1), "branches has"),
        (([("line", 0, True)], 1), "branches has"),
        (([("trafo", 0)], 1), "no such trafo. It has none at all"),
        (([("lines", 0)], 1), 'Did you mean "line"'),
        (([("line", 9)], 1), "the net has no such line"),
        (([("line", 0), ("line", "a-b")], 1), "line 0 is given twice"),
        ((OUT_OF_A,), "Give max_mw, min_mw or both"),
        ((OUT_OF_A, [1, 2]), "max_mw has 2 values"),
        ((OUT_OF_A, 1, 2), "min_mw 2 is above max_mw 1"),
    ],
)
@pytest.mark.parametrize("verb", [gs.dispatch, lambda study: gs.verify(study, "dc")])
def test_bad_arguments_are_named(verb, arguments, wording):
    with pytest.raises(gs.InputError, match=f"Interface.*{wording}"):
        verb(with_load(triangle(), [150], gs.Interface(*arguments)))


def test_a_study_has_no_flow_until_it_is_solved():
    with pytest.raises(gs.InputError, match=r"not a Study\. Pass what dispatch or verify returned"):
        gs.Interface(OUT_OF_A, 100).flow_mw(gs.Study(triangle()))
