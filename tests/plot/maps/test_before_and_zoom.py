import io
import re

import numpy as np
import pandapower as pp
import pandapower.topology as top
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import gridstudy as gs
from gridstudy import plot
from tests import nets
from tests.plot.maps.reading import loadings, spots, texts, tri_with_spur
from tests.plot.pictures import drawn, notes, part, parts


def test_before_and_after_show_the_mend_and_the_units_that_made_it(spur):
    ax = drawn(plot.loading_map, gs.dispatch(spur), before=gs.verify(spur, "dc"), render=True)
    before, after = ax.child_axes[:2]
    # a-c carries 2/3 of 160 MW, and each MW moved from a to b takes 1/3 MW off it.
    assert texts(before, "callout") == ["line 2 (0 to 2): 133.3 % period 1"]
    assert texts(after, "callout") == ["line 2 (0 to 2): 100.0 % period 1"]
    assert sorted(texts(after, "move")) == ["ext_grid 0 \N{MINUS SIGN}80 MW", "gen 0 +80 MW"]
    assert (spots(after, "output lowered"), spots(after, "output raised")) == ([[0, 0]], [[4, 0]])
    assert [notes(before), notes(after)] == ["1 branch is over its limit.", "No branch is over its limit."]
    assert notes(ax) == "Changes in MW are for period 1."
    assert part(before, "loading").norm is part(after, "loading").norm
    assert before.viewLim.bounds == pytest.approx(after.viewLim.bounds)


def test_a_schedule_without_outages_is_judged_by_those_of_the_other_side():
    net = tri_with_spur()
    secured = gs.dispatch(gs.Study(net, features=[gs.Contingencies([("line", 1)], emergency_factor=2.1)]))
    ax = drawn(plot.loading_map, secured, before=gs.dispatch(net), outage="worst")
    assert notes(ax).startswith("The check has 1 outage. The emergency limit is 210 %.")


def test_corrective_moves_count_in_the_loading_and_in_the_change_of_output():
    net = nets.double_circuit()
    corrective = gs.dispatch(gs.Study(net, features=[gs.Contingencies(corrective_minutes=10)]))
    before, after = drawn(plot.loading_map, corrective, before=gs.dispatch(net), outage="line 0").child_axes[:2]
    # Both have the grid send 100 MW, until one line of 60 MVA is left.
    assert loadings(before) + loadings(after) == pytest.approx([100 * 100 / 60, 100])
    assert "gen 0 +40 MW" in texts(after, "move")


def test_a_dc_schedule_beside_an_ac_result_is_verified_in_ac(reactive_two):
    ax = drawn(plot.loading_map, reactive_two[1], before=reactive_two[0])
    assert loadings(ax.child_axes[0]) == pytest.approx([114.9], abs=0.05)


@pytest.mark.parametrize(
    ("around", "hops", "starts"),
    [(("bus", 7), 1, [7]), ("bus 8", None, [7]), ("line 34", 1, [24, 26]), ("gen 1", 0, [21])],
)
def test_a_neighbourhood_is_that_of_pandapowers_graph(case30, around, hops, starts):
    net = case30.study.net
    away = [top.calc_distance_to_bus(net, start, weight=None) for start in starts]
    near = {bus for each in away for bus in each.index[each <= (2 if hops is None else hops)]}
    ax = drawn(plot.loading_map, case30, 1, around=around, hops=hops)
    assert set(texts(ax, "bus name")) == {str(bus + 1) for bus in near}
    touching = net.line.from_bus.isin(near) | net.line.to_bus.isin(near)
    assert loadings(ax) == pytest.approx(sorted(case30["line", "loading_percent"].loc[1, touching]))


@pytest.mark.parametrize("area", ["north", [3], ["Far"], ((1, 5), (3, 7))])
def test_an_area_counts_and_names_only_what_is_in_view(area):
    net = tri_with_spur()
    net.bus["zone"], net.bus["name"] = ["south"] * 3 + ["north"], ["A", "B", "C", "Far"]
    ax = drawn(plot.loading_map, gs.verify(net, "dc"), area=area, render=True)
    assert texts(ax, "callout") == ["line 3 (C to Far): 20.0 %"]
    assert re.fullmatch(r"In view: 1 of 4 buses, in [\w ]+\. No branch is over its limit\.", notes(ax))
    assert ax.viewLim.contains(2, 6)
    assert not ax.viewLim.contains(0, 0)
    assert ax.viewLim.contains(*part(ax, "callout").xy)


def test_of_two_columns_the_one_that_divides_the_net_counts():
    net = tri_with_spur()
    net.bus["area"], net.bus["zone"] = 1, [1.0, 1.0, 2.0, 2.0]
    assert spots(drawn(plot.loading_map, gs.verify(net, "dc"), area=1), "buses") == [[0, 0], [4, 0]]


def test_parallel_circuits_stay_apart_in_a_zoom():
    net = tri_with_spur()
    nets.add_line(net, 3, 2, 50)
    ax = drawn(plot.loading_map, gs.verify(net, "dc"), area=((-20, 4), (20, 7)), render=True)
    lines = part(ax, "loading")
    first, second = (ax.transData.transform(xy)[1, 0] * 72 / ax.figure.dpi for xy in lines.get_segments())
    assert abs(first - second) > max(lines.get_linewidths())


@pytest.mark.parametrize(
    ("size_in", "has_before"), [pytest.param((9, 7), False, marks=pytest.mark.slow), ((5, 4), False), ((10.5, 6), True)]
)
@pytest.mark.slow
def test_no_label_covers_another(case30, size_in, has_before):
    before = None
    if has_before:
        net = case30.study.net
        net.gen["p_mw"] *= 0.6
        before = gs.verify(gs.Study(net, case30.study.profiles), outages="all")
    ax = drawn(plot.loading_map, case30, before=before, outage="worst", buses="voltage", size_in=size_in)
    canvas = FigureCanvasAgg(ax.figure)
    # The labels are placed anew when the size changes.
    ax.figure.savefig(io.BytesIO(), format="raw", dpi=40)
    ax.figure.set_size_inches(np.array(size_in) * 0.95)
    canvas.draw()
    panels = ax.child_axes[:2] if has_before else [ax]
    boxed = [label for panel in panels for gid in ("callout", "move") for label in parts(panel, gid)]
    plain = [label for panel in panels for gid in ("bus name", "notes", "panel") for label in parts(panel, gid)]
    boxes = [label.get_bbox_patch().get_window_extent() for label in boxed if label.get_visible()]
    assert len(boxes) >= 3 * len(panels)
    boxes += [Text.get_window_extent(label) for label in plain if label.get_visible()]
    assert len(boxes) >= 20 * len(panels)
    boxes += [ax.get_legend().get_window_extent(), ax.title.get_window_extent()]
    boxes += [bar.get_tightbbox() for bar in ax.child_axes[-2:]]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


MISTAKES = {
    "arrows is 'yes'. Give True or False": {"arrows": "yes"},
    'buses is [1, 2]. Give "voltage" or "price"': {"buses": [1, 2]},
    'outage is True. Give "worst"': {"outage": True},
    'outage="worst" needs a check of outages': {"outage": "worst"},
    "The check has no outage 'storm'": {"outage": "storm"},
    "the net has no such line": {"outage": ("line", 9)},
    "before is of type str": {"before": "yesterday"},
    "their bus tables differ": {"before": nets.with_load(nets.two(), [1.0, 2.0])},
    "before and result have different periods": {"before": nets.tri()},
    'around is 2. Give a pair such as ("bus", 7)': {"around": 2},
    "no bus with the index 9. Its indices run from 0 to 3": {"around": ("bus", 9)},
    'Did you mean "line"?': {"around": ("lien", 1)},
    "nothing in the net is called 'buss 2'. Did you mean \"bus 2\"?": {"around": "buss 2"},
    "hops is -1": {"around": "bus 2", "hops": -1},
    "hops counts from an element": {"hops": 1},
    "no bus has 'north' in its column area, zone or subnet": {"area": "north"},
    "area is []": {"area": []},
    "or a box as ((left, bottom), (right, top))": {"area": (0.0, 0.0, 2.0, 3.0)},
    "Give one within ((0, 0), (4, 6))": {"area": ((10, 10), (11, 11))},
    "No bus lies around bus 3 in the given list": {"around": "bus 3", "hops": 1, "area": [0]},
}


def test_mistakes_are_named_with_their_mend(spur):
    check = gs.verify(spur, "dc")
    for message, options in MISTAKES.items():
        with pytest.raises(gs.InputError, match=re.escape(message)):
            plot.loading_map(check, **options)


def test_a_name_that_fits_several_elements_is_refused():
    net = nets.tri()
    pp.create_loads(net, [0, 1], 1.0, name="mill")
    with pytest.raises(gs.InputError, match=r"'mill' fits load 1.*, 2.*Say which, as in 'load 1'"):
        plot.loading_map(net, around="mill")
