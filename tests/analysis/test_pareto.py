from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandapower.networks as pn
import pytest
from matplotlib.figure import Figure
from pytest import approx

import gridstudy as gs
from gridstudy.solve.solvers.highs import Highs
from tests.nets import add_unit, checked, one, passes_in_ac, set_columns, with_load


def three_fuels():
    """Cost and emissions per MWh: 10 and 1, 50 and 0, 20 and 0.5, and a twin of the first that is dirtier."""
    net = one(emission_per_mwh=1)
    for price, emission in ((20, 0.5), (10, 2)):
        set_columns(net.gen, add_unit(net, "gen", 0, price), emission_per_mwh=emission)
    return with_load(net, [100])


def points_of(front):
    return front.table[list(front.objectives)].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["augmented", "epsilon"])
def test_epsilon_front_has_even_steps_and_a_lexicographic_payoff(method):
    front = gs.pareto(three_fuels(), points=5, method=method)
    np.testing.assert_allclose(
        points_of(front), [[1000, 100], [1500, 75], [2000, 50], [3500, 25], [5000, 0]], atol=1e-4
    )
    np.testing.assert_allclose(front.payoff, [[1000, 100], [5000, 0]], atol=1e-4)
    assert checked(front[3])["gen", "p_mw"].iloc[0].tolist() == approx([0, 50, 50, 0], abs=1e-5)


def test_weighted_front_has_each_corner_once():
    front = gs.pareto(three_fuels(), points=20, method="weighted")
    np.testing.assert_allclose(points_of(front), [[1000, 100], [2000, 50], [5000, 0]], atol=1e-4)


def test_bounds_keep_the_points_where_they_matter():
    front = gs.pareto(three_fuels(), points=3, bounds={"emissions": 75, "cost": 3500})
    np.testing.assert_allclose(points_of(front), [[1500, 75], [2000, 50], [3500, 25]], atol=1e-4)
    np.testing.assert_allclose(front.payoff, [[1000, 100], [5000, 0]], atol=1e-4)
    for bounds in ({"emissions": 25, "cost": 3000}, {"cost": 900}):
        with pytest.raises(gs.InputError, match="No schedule is within the bounds"):
            gs.pareto(three_fuels(), bounds=bounds)


def test_compromise():
    front = gs.pareto(three_fuels(), points=5)
    assert front.compromise().cost == approx(2000)
    assert front.compromise({"emissions": 80}).cost == approx(1500)
    assert front.compromise({"cost": 4000}).cost == approx(3500)
    with pytest.raises(gs.InputError, match="the best are cost 1,000"):
        front.compromise({"cost": 5})


def test_quadratic_front_lies_on_its_curve():
    front = gs.pareto(with_load(one(emission_per_mw2h=0.01), [100]), points=6)
    cost, emissions = points_of(front).T
    assert emissions == approx(np.linspace(100, 0, 6), abs=1e-3)
    assert cost[:-1] == approx(5000 - 400 * np.sqrt(emissions[:-1]), rel=1e-5)


def curved_day(*features):
    """The IEEE 30-bus net with quadratic costs, on which lines fill up as the dirtiest units give way."""
    net = pn.case30()
    net.gen["emission_per_mwh"], net.ext_grid["emission_per_mwh"] = [1.0, 0.1, 0.8, 0.3, 0.6], 0.5
    net.gen["emission_per_mw2h"] = 0.002
    return gs.Study(net, {("load", "scaling"): [0.6, 0.8, 1.0]}, features)


# SoftLimits adds variables along with the limit of a line.
@pytest.mark.slow
@pytest.mark.parametrize("features", [(), (gs.SoftLimits(50),)], ids=["firm", "soft"])
def test_points_on_curves_cost_what_they_do_when_solved_apart(features):
    study = curved_day(*features)
    for point in gs.pareto(study, points=6)[1:-1]:
        apart = gs.dispatch(study.with_features(gs.EmissionCap(point.totals["emissions"])))
        assert point.cost == approx(apart.cost, rel=1e-6)
        np.testing.assert_allclose(point["gen", "p_mw"], apart["gen", "p_mw"], atol=0.02)


@pytest.mark.slow
def test_front_is_built_once_and_a_point_takes_one_lp_of_few_pivots(monkeypatch):
    built, pivots, solve = [], [], Highs.solve

    class Counted(gs.Feature):
        def build(self, model, block):
            built.append(model)

    def counting(self, request):
        solution = solve(self, request)
        pivots.append(self._lp.getInfo().simplex_iteration_count)
        return solution

    monkeypatch.setattr(Highs, "solve", counting)
    assert len(gs.pareto(curved_day(Counted()), points=30)) == 30
    # A cold start would take at least a pivot for each of the 18 curves.
    assert (len(built), np.median(pivots[-25:]) < 6) == (1, True)
    assert len(pivots) < 2 * 30


@pytest.mark.slow
def test_model_that_is_built_anew_for_its_piled_up_losses_keeps_to_the_front():
    study = gs.load_study("deed6")
    late = gs.pareto(study, points=18)[-2]
    assert late.cost == approx(gs.dispatch(study.with_features(gs.EmissionCap(late.totals["emissions"]))).cost)


@pytest.mark.slow
def test_groups_of_points_on_curves_give_the_front_of_one_model():
    study = curved_day()
    with ThreadPoolExecutor(1) as executor:
        spread = gs.pareto(study, points=29, executor=executor)
    np.testing.assert_allclose(points_of(spread), points_of(gs.pareto(study, points=29)), rtol=1e-6)


def test_commitment_front_skips_its_gaps_and_maximises_renewables():
    net = one(min_p_mw=60)
    set_columns(net.gen, 1, renewable=True)
    front = gs.pareto(with_load(net, [100]), ("cost", "renewable_mwh"), points=6, commit=True)
    np.testing.assert_allclose(points_of(front), [[1000, 0], [1800, 20], [2600, 40], [5000, 100]], atol=1e-4)


def test_objectives_that_agree_give_one_point():
    assert len(gs.pareto(one(), ("cost", "emissions"))) == 1


@pytest.mark.slow
def test_workers_give_the_same_front():
    with ProcessPoolExecutor(2) as executor:
        spread = gs.pareto(three_fuels(), points=21, executor=executor)
    np.testing.assert_allclose(points_of(spread), points_of(gs.pareto(three_fuels(), points=21)), atol=1e-6)


@pytest.mark.slow
def test_secured_point_keeps_its_trade_off():
    net = gs.load_study("pandapower:case9").net
    net.gen["emission_per_mw2h"] = [0.01, 0.002]
    cheapest, middle, _ = gs.pareto(net, points=3)
    emissions = passes_in_ac(gs.secure(middle)).totals["emissions"]
    assert emissions == approx(middle.totals["emissions"], rel=0.1)
    assert emissions < 0.7 * cheapest.totals["emissions"]


def test_plot_draws_each_front():
    front = gs.pareto(three_fuels(), points=3)
    ax = gs.plot.fronts({"a": front, "$b": front}, ax=Figure().subplots())
    assert [line.get_xydata().round(3).tolist() for line in ax.lines] == [[[100, 1000], [50, 2000], [0, 5000]]] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": ("cost", "emission")}, 'Did you mean "emissions"'),
        ({"objectives": ("cost", "cost")}, "Give two totals"),
        ({"points": 1}, "points is 1"),
        ({"method": "weights"}, 'Did you mean "weighted"'),
    ],
)
def test_bad_front_is_named(options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.pareto(one(), **options)


def test_compare_keeps_the_others_when_one_variant_fails():
    study = three_fuels()
    variants = {cap: study.with_features(gs.EmissionCap(cap)) for cap in (75, 25)}
    table = gs.compare(
        {**variants, "priced": study.with_features(gs.EmissionPrice(1)), "short": with_load(one(), [999])}
    )
    assert table.cost.tolist() == approx([1500, 3500, 1100, np.nan], nan_ok=True)
    assert table.cost_emissions.tolist() == approx([0, 0, 100, np.nan], nan_ok=True)
    assert (table.status["short"], "MW short" in table.error["short"]) == ("failed", True)
