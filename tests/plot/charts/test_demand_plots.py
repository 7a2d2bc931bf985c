import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy import plot
from tests import nets
from tests.plot.pictures import cells, drawn, legend, notes, part, parts, row_names, span_at, steps

ELASTICITY = [[-0.2, 0.1], [0.1, -0.2]]
# Adds 15 % in the first hour and takes 15 % in the second.
RESPONSE = gs.ElasticResponse(gs.Programme([10, 30], 20), ELASTICITY)


def test_load_taken_out_added_and_shed_stand_apart():
    schedule = gs.dispatch(nets.with_load(nets.two(with_gen=False), [40, 80], RESPONSE, gs.LoadShedding(100)))
    ax = drawn(plot.load_response, schedule, render=True)
    assert (steps(part(ax, "before")), steps(part(ax, "after"))) == (approx([40, 80]), approx([46, 68]))
    for name, period, span_mw in (("added", 0, (40, 46)), ("taken out", 1, (68, 80)), ("shed", 1, (60, 68))):
        assert span_at(part(ax, name), period) == approx(span_mw)
    assert "from 80.0 to 68.0 MW. 6.0 MWh shifted, 6.0 MWh reduced" in notes(ax)


def test_each_kind_of_tariff_is_drawn():
    features = [
        RESPONSE,
        gs.ResponseSiting({"EDRP": gs.Programme(20, 20, [0, 7])}, ELASTICITY, 1, 0.1),
        gs.DirectLoadControl({0: [40, 75]}, price=[5, 9]),
        gs.TariffDesign(20, ELASTICITY, [18, 19], [18, 19]),
    ]
    ax = drawn(plot.tariffs, gs.dispatch(nets.with_load(nets.one(), [40, 80], *features)), render=True)
    expected = {"programme": [10, 30], "EDRP: incentive": [0, 7], "load control": [5, 9], "designed tariff": [18, 19]}
    assert legend(ax) == ["base price", *expected]
    assert {name: steps(part(ax, name)).tolist() for name in expected} == expected


def test_pies_stand_on_the_chosen_buses_with_the_area_of_their_energy():
    net = nets.tri()
    net.bus["geo"] = [f'{{"type": "Point", "coordinates": [{x}, {y}]}}' for x, y in ((0, 0), (4, 0), (2, 3))]
    pp.create_loads(net, [0, 1], [1, 37.5])
    programmes = {"high": gs.Programme(30, 20), "low": gs.Programme(25, 20), "none": gs.Programme(10, 20)}
    siting = gs.ResponseSiting(programmes, [[-0.1]], 2, 0.2, {"high": 0.15})
    ax = drawn(plot.programme_map, gs.dispatch(gs.Study(net, features=[siting])), render=True)
    assert legend(ax) == ["high", "low", "none (not chosen)"]
    assert [text.get_text() for text in parts(ax, "share")] == ["bus 1: 20 %", "bus 2: 20 %"]
    small, large = parts(ax, "low")
    assert np.vstack([small.get_offsets(), large.get_offsets()]).tolist() == [[4, 0], [2, 3]]
    assert large.get_sizes() / small.get_sizes() == approx(150 / 37.5)
    x, y = large.get_paths()[0].vertices.T
    assert min(x.min(), y.min()) > -1e-9, "a quarter of the share is a quarter of the pie"


def test_change_in_loading_is_signed_and_ranked(tri_day):
    # The flows go from 20, 20, 40 MW to 30, 30, 60, and from 10, 70, 80 to 40, 40, 80.
    after = gs.dispatch(nets.with_load(nets.tri(), [90.0, 120.0]))
    ax = drawn(plot.loading_change, tri_day, after, render=True)
    assert row_names(ax)[0] == "line 2 (0 to 2): 100 to 100 %"
    by_line = dict(zip((name[:6] for name in row_names(ax)), cells(ax, "change").tolist(), strict=True))
    assert by_line == {"line 2": approx([25, 0], abs=1e-6), "line 0": approx([2, 6]), "line 1": approx([2, -6])}
    assert not parts(drawn(plot.loading_change, tri_day, tri_day), "change")
    with pytest.raises(gs.InputError, match="different periods"):
        plot.loading_change(tri_day, gs.dispatch(nets.tri()))
