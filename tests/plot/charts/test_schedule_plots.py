import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy import plot
from tests import nets
from tests.plot.pictures import cells, drawn, legend, notes, part, parts, row_names, span_at, steps


def many_units(**columns):
    """Twelve units, of 12 MW down to 1 MW, all needed for the 78 MW of load."""
    net = nets.empty()
    pp.create_bus(net, 110)
    pp.create_gens(net, [0] * 12, 0.0, min_p_mw=0.0, max_p_mw=np.arange(12.0, 0, -1), controllable=True)
    pp.create_poly_costs(net, range(12), "gen", 10.0)
    pp.create_load(net, 0, 78.0)
    net.gen = net.gen.assign(**columns)
    return gs.dispatch(net)


def test_the_stack_reaches_the_load_with_shed_load_on_top():
    ax = drawn(plot.dispatch_stack, gs.dispatch(nets.with_load(nets.two(), [100.0, 200.0], gs.LoadShedding(500))))
    assert steps(part(ax, "load")) == pytest.approx([100, 200])
    assert span_at(part(ax, "gen 0"), 1) == pytest.approx((0, 100))
    assert span_at(part(ax, "ext_grid 0"), 1) == pytest.approx((100, 160))
    assert span_at(part(ax, "shed load"), 1) == pytest.approx((160, 200))
    assert not parts(ax, "all demand")


def test_charging_and_exports_lie_below_zero():
    net = nets.two(with_gen=False)
    net.ext_grid["min_p_mw"] = -50.0
    net.load["p_mw"] = 20.0
    pp.create_storage(net, 1, 0.0, max_e_mwh=100, soc_percent=50)
    ax = drawn(plot.dispatch_stack, gs.dispatch(gs.Study(net, {("storage", "p_mw"): pd.Series([10.0, -35.0])})))
    assert span_at(part(ax, "storage charging"), 0) == pytest.approx((-10, 0))
    assert span_at(part(ax, "storage discharging"), 1) == pytest.approx((0, 35))
    imports, exports = parts(ax, "ext_grid 0")
    assert span_at(imports, 0) == pytest.approx((0, 30))
    assert span_at(exports, 1) == pytest.approx((-15, 0))


def test_demand_that_is_no_load_gets_a_line_of_its_own():
    net = nets.two()
    pp.create_ward(net, 1, 7.0, 0, 0, 0)
    assert steps(part(drawn(plot.dispatch_stack, gs.dispatch(net)), "all demand")) == pytest.approx([107])


def test_many_units_are_grouped_by_fuel():
    ax = drawn(plot.dispatch_stack, many_units(fuel=["_coal"] * 3 + ["gas"] * 8 + [None]))
    assert legend(ax) == ["load", "other gen", "_coal", "gas"]
    assert span_at(part(ax, "_coal"), 0) == pytest.approx((44, 77))


def test_without_a_useful_column_the_smallest_units_are_the_others():
    ax = drawn(plot.dispatch_stack, many_units(type=["sync", "async"] * 6))
    assert span_at(part(ax, "others (3 units)"), 0) == pytest.approx((72, 78))


def test_a_small_net_has_a_price_line_per_priced_bus():
    net = nets.tri()
    pp.create_bus(net, 110)
    ax = drawn(plot.prices, gs.dispatch(nets.with_load(net, [60.0, 150.0])))
    np.testing.assert_allclose([steps(line) for line in ax.lines], [[10, 10], [10, 30], [10, 50]])
    assert legend(ax) == ["bus 0", "bus 1", "bus 2"]
    assert "1 bus has no price" in notes(ax)


def test_a_larger_net_has_a_price_band():
    net = nets.tri()
    for _ in range(6):
        nets.add_line(net, 1, pp.create_bus(net, 110), 50)
    ax = drawn(plot.prices, gs.dispatch(nets.with_load(net, [60.0, 150.0])))
    assert span_at(part(ax, "range"), 1) == pytest.approx((10, 50))
    assert steps(part(ax, "median")) == pytest.approx([10, 30])


def test_a_unit_that_is_off_is_blank_and_one_at_zero_is_not():
    net = nets.one(min_p_mw=20.0)
    nets.set_columns(net.gen, 1, must_run=True)
    ax = drawn(plot.commitment, gs.commit(nets.with_load(net, [60.0, 10.0, 130.0])))
    assert row_names(ax) == ['gen "E"', 'gen "C"']
    np.testing.assert_allclose(cells(ax, "output"), [[0, 10, 30], [60, np.nan, 100]], atol=1e-6)


def test_names_that_do_not_fit_are_thinned_out():
    ax = drawn(plot.commitment, many_units(), size_in=(9, 1))
    assert row_names(ax) == [f"gen {index}" for index in range(0, 12, 2)]
    assert "One row in 2 is named" in notes(ax)


def test_many_units_that_are_never_on_get_no_rows():
    net = nets.one()
    for _ in range(11):
        nets.add_unit(net, "gen", 0, 90, in_service=False)
    ax = drawn(plot.commitment, gs.dispatch(net))
    assert row_names(ax) == ['gen "C"', 'gen "E"']
    assert "never on: 11. Those that are never on are not shown." in notes(ax)


def test_an_export_is_not_shaded_as_output():
    net = nets.one()
    nets.add_unit(net, "gen", 0, 20, min_p_mw=-30.0)
    ax = drawn(plot.commitment, gs.dispatch(net))
    np.testing.assert_allclose(cells(ax, "output"), [[80], [0], [0]], atol=1e-6)
    assert "counts as no output" in notes(ax)


def test_an_index_of_zero_is_neither_magnified_nor_called_grey():
    # With a quadratic cost and no limit reached, the price is the marginal cost.
    net = nets.one()
    net.poly_cost.at[0, "cp2_eur_per_mw2"], net.gen.at[1, "in_service"] = 0.1, False
    schedule = gs.dispatch(nets.with_load(net, [33.0, 61.0]))
    assert np.ptp(drawn(plot.swali, schedule).get_ylim()) > 0.009
    said = notes(drawn(plot.lerner_index, schedule))
    assert "Every index is about 0." in said
    assert "Grey" not in said


def test_a_flat_chart_says_why(tri_day):
    assert "No unit is marked in the column renewable." in notes(drawn(plot.renewable_share, tri_day))
    assert "DC misses no overload." in notes(drawn(plot.dc_against_ac, gs.dispatch(nets.with_load(nets.two(), [30.0]))))
