import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy import plot
from gridstudy.weather import ScenarioSet
from tests import nets
from tests.plot.pictures import cells, drawn, legend, notes, part, parts, row_names, steps


def windy(load_mw, *features):
    """`one` with 30 MW of free wind."""
    net = nets.one()
    nets.add_unit(net, "sgen", 0, 0, 30, renewable=True)
    return nets.with_load(net, load_mw, *features)


def wind_scenarios(*features):
    profiles = [{("sgen", "max_p_mw"): pd.DataFrame({0: mw})} for mw in ([0.0, 10.0], [20.0, 30.0])]
    return windy([50, 125], gs.Scenarios(profiles, [0.25, 0.75]), *features)


def lines(ax, gid):
    return np.array([steps(line) for line in parts(ax, gid)])


@pytest.fixture(scope="module")
def swept():
    return gs.compare({mw: nets.with_load(nets.one(), [mw]) for mw in (150, 50, 500, 100)})


def test_a_sweep_is_sorted_and_marks_what_failed(swept):
    ax = drawn(plot.sweep, swept, render=True)
    expected = np.array([[50, 500], [100, 1000], [150, 3500], [500, np.nan]])
    assert part(ax, "cost").get_xydata() == approx(expected, nan_ok=True)
    assert part(ax, "failed").get_xdata()[0] == 500 < ax.get_xlim()[1]
    assert notes(ax) == "Failed: 500."


def test_only_columns_of_unlike_size_get_their_own_axes(swept):
    assert legend(drawn(plot.sweep, swept, ["cost", "cost_generation"])) == ["cost", "cost of generation", "failed"]
    upper, lower = drawn(plot.sweep, swept, ["cost", "load_mwh"], render=True).child_axes
    assert part(upper, "cost").get_ydata()[:3] == approx([500, 1000, 3500])
    assert part(lower, "load_mwh").get_ydata()[:3] == approx([50, 100, 150])


def test_columns_are_named_in_words(swept):
    ax = drawn(plot.sweep, swept.rename_axis("load_mw"), ["peak_mw", "cost_generation"])
    assert ax.get_title() == "Peak load, cost of generation by load"
    ranked = gs.rank(swept.dropna(subset="cost"), {"cost": "min", "peak_mw": "min"})
    assert notes(drawn(plot.ranking, ranked)).startswith("By cost, peak load.")


def test_named_variants_keep_their_order(swept):
    ax = drawn(plot.sweep, swept.set_axis(["b", "a", "d", "c"]))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["b", "a", "d", "c"]
    assert part(ax, "cost").get_ydata() == approx([3500, 500, np.nan, 1000], nan_ok=True)


def test_a_sweep_in_which_everything_failed_is_drawn():
    ax = drawn(plot.sweep, gs.compare({"x": nets.with_load(nets.one(), [500])}), "emissions", render=True)
    assert legend(ax) == ["failed"]


def test_an_export_is_not_negative_generation():
    net = windy([20, 60]).net
    nets.add_unit(net, "ext_grid", 0, 5, 0, min_p_mw=-10)
    ax = drawn(plot.renewable_share, gs.dispatch(nets.with_load(net, [20, 60], gs.RenewableObligation(0.2))))
    assert steps(part(ax, "case")) == approx([100, 50])
    assert (part(ax, "obligation").get_ydata()[0], legend(ax)) == (20, ["obligation: 20 %"])


def test_cases_are_drawn_at_their_expected_values():
    cases = {"known": gs.dispatch(windy([60, 240], gs.LoadShedding(900))), "uncertain": gs.dispatch(wind_scenarios())}
    assert lines(drawn(plot.loads, cases), "case") == approx(np.array([[60, 240], [50, 125]]))
    assert lines(drawn(plot.renewable_share, cases), "case") == approx(np.array([[50, 3000 / 230], [30, 20]]))
    # Only the calm scenario needs the dear unit.
    assert lines(drawn(plot.mean_prices, cases), "case") == approx(np.array([[10, 900], [10, 20]]))


def test_prices_count_by_their_load():
    net = nets.two()
    net.load.loc[1] = net.load.loc[0]
    net.load.loc[1, ["bus", "p_mw"]] = 0, 25.0
    assert steps(part(drawn(plot.mean_prices, gs.dispatch(net)), "case")) == approx([(25 * 10 + 100 * 50) / 125])


def test_the_units_that_change_most_come_first():
    before, after = gs.dispatch(nets.with_load(nets.one(), [50, 120])), gs.dispatch(windy([50, 120]))
    strips = drawn(plot.unit_outputs, before, after).child_axes
    labels = [strip.get_ylabel().replace("\n", " ") for strip in strips]
    assert labels == [f"{unit} (MW)" for unit in ("sgen 0", 'gen "C"', 'gen "E"')]
    ax = drawn(plot.unit_outputs, before, after, [("gen", 0)])
    assert (steps(part(ax, "before")), steps(part(ax, "after"))) == (approx([50, 100]), approx([20, 90]))


def test_each_round_of_a_loop_is_drawn(loop):
    assert lines(drawn(plot.loop_rounds, loop), "round").tolist() == [[60, 20], [50, 30], [50, 30]]
    assert lines(drawn(plot.loop_rounds, loop, "price"), "round") == approx(loop.prices.T.to_numpy())
    assert part(drawn(plot.loop_rounds, loop, "peak_mw"), "peak_mw").get_ydata().tolist() == [60, 50, 50]


def test_bars_of_priority_name_their_buses():
    first, second = pd.DataFrame({"bus": [7, 3], "saving": [9.0, 4.0]}), pd.DataFrame({"bus": [3], "saving": [6.0]})
    ax = drawn(plot.bus_priority, {"a": first, "b": second, "none": first[:0]}, render=True)
    assert [bar.get_height() for bar in parts(ax, "saving")] == [9, 4, 6]
    assert [label.get_text() for label in parts(ax, "bus")] == ["7", "3", "3"]


def test_scenarios_are_weighted_by_probability():
    tables = [pd.DataFrame({"hill": mw}) for mw in ([0.0, 10.0], [20.0, 30.0])]
    for source in (ScenarioSet(tables, [0.25, 0.75]), wind_scenarios(), gs.dispatch(wind_scenarios())):
        ax = drawn(plot.scenarios, source)
        assert lines(ax, "scenario").tolist() == [[0, 10], [20, 30]]
        assert steps(part(ax, "mean")) == approx([15, 25])
        unlikely, likely = parts(ax, "scenario")
        assert unlikely.get_linewidth() < likely.get_linewidth()


def test_a_year_of_scenarios_is_drawn_by_day():
    hours = pd.date_range("2030", periods=8760, freq="h")
    ax = drawn(plot.scenarios, ScenarioSet([pd.DataFrame({"hill": hours.hour}, hours)]))
    assert (steps(part(ax, "mean")), notes(ax)) == (approx([11.5] * 365), "Each step is the mean of one day.")


def test_lerner_index_by_unit_and_period():
    ax = drawn(plot.lerner_index, gs.dispatch(nets.with_load(nets.one(), [50, 150])))
    assert row_names(ax) == ['gen "C"', 'gen "E"']
    assert cells(ax, "index") == approx(np.array([[0, 0.8], [np.nan, 0]]), nan_ok=True)


def test_mistakes_are_named(swept, loop, tri_day):
    single = gs.dispatch(nets.one())
    mistakes = {
        'Did you mean "cost"': lambda: plot.sweep(swept, "costs"),
        'no column of numbers "status"': lambda: plot.sweep(swept, ["status"]),
        "results is empty": lambda: plot.loads({}),
        r"results\['b'\] is of type Study": lambda: plot.loads({"a": single, "b": single.study}),
        "different periods": lambda: plot.mean_prices({"a": single, "b": tri_day}),
        "Give a list of pairs": lambda: plot.unit_outputs(single, single, ("gen", 0)),
        'no gen with the index 7. They have gen 0 ."C"., 1': lambda: plot.unit_outputs(single, single, [("gen", 7)]),
        'Did you mean "price"': lambda: plot.loop_rounds(loop, "prices"),
        'columns "bus" and "saving"': lambda: plot.bus_priority(swept),
        "has no scenarios. Add Scenarios": lambda: plot.scenarios(single),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(gs.InputError, match=message):
            mistake()
