"""A chart says the same in a matplotlib picture and in the report. Both are read back from what was drawn."""

import base64
import html
import json
import subprocess
import sys
import zlib
from dataclasses import replace
from typing import NamedTuple

import lxml.html
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridstudy as gs
from gridstudy import plot
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.reporting.findings import Findings, verified
from gridstudy.reporting.page.document import page_of
from gridstudy.reporting.page.steps import Steps
from tests import nets
from tests.plot.pictures import cells, column_names, drawn, legend, notes, part, parts, row_names, span_at, steps


class PageChart(NamedTuple):
    notes: str
    traces: list[dict]
    layout: dict

    def named(self, name):
        return [trace for trace in self.traces if html.unescape(trace.get("name", "")) == name]

    def values(self, name, axis="y"):
        (trace,) = self.named(name)
        return np.array(trace[axis], dtype=float)

    def cells(self):
        layers = [np.array(trace["z"], dtype=float) for trace in self.traces if trace.get("type") == "heatmap"]
        return np.fmax.reduce(layers)

    def names(self):
        return list(dict.fromkeys(html.unescape(trace["name"]) for trace in self.traces))


def page_charts(findings):
    """By title."""
    charts = {}
    for figure in lxml.html.fromstring(page_of(findings).decode()).iter("figure"):
        content = json.loads(zlib.decompress(base64.b64decode(figure.find("div").get("data-figure"))))
        title, *said = (each.text_content() for each in figure.find("figcaption"))
        charts[title] = PageChart(" ".join(said), content["data"], content["layout"])
    return charts


def both(page, function, *arguments):
    """The picture, and the page's chart, which must have the same title, notes and label of its values."""
    ax = drawn(function, *arguments, size_in=(14, 8))
    chart = page[ax.get_title()]
    assert notes(ax).startswith(chart.notes)
    labels = {label for each in ax.figure.axes for label in (each.get_xlabel(), each.get_ylabel())}
    titled = [trace["colorbar"] for trace in chart.traces if "colorbar" in trace] + [chart.layout.get("yaxis", {})]
    titled += [chart.layout.get("xaxis", {})]
    label = next(html.unescape(each["title"]["text"]) for each in titled if "title" in each)
    assert label in labels or function in (plot.taps, plot.programme_map)
    return ax, chart


def same(in_picture, in_page, rounded_to=1e-6):
    assert_allclose(np.ma.filled(in_picture, np.nan), np.array(in_page, dtype=float), rtol=1e-7, atol=rounded_to)


@pytest.fixture(autouse=True)
def same_blocks(monkeypatch):
    """A page, which can be zoomed, has shorter blocks of periods than a picture."""
    monkeypatch.setattr(TimeAxis, "block_hours", Steps.block_hours)


def eventful_net():
    """TRI with a unit that starts, a store, a low voltage, and limits that differ between buses and between lines."""
    net = nets.tri()
    net.load["q_mvar"] = 40.0
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0.9, 0.95, 0.995], 1.05
    net.line["max_loading_percent"] = [90.0, 100.0, 100.0]
    nets.set_columns(net.gen, 0, min_p_mw=10.0)
    pp.create_storage(net, 2, 0.0, max_e_mwh=1e6, soc_percent=50)
    return net


@pytest.fixture(scope="module", params=[1, 3, 800], ids="{} periods".format)
def run(request):
    """A single period is shown by bus, and 800 are shown in blocks."""
    count = request.param
    profiles = {("load", "p_mw"): [150.0, 60.0, 130.0], ("storage", "p_mw"): [-5.0, 8.0, 0.0]}
    study = gs.Study(eventful_net(), {key: np.resize(mw, count) for key, mw in profiles.items()})
    schedule = gs.commit(study) if count == 3 else gs.dispatch(study)
    check, before = gs.verify(schedule, outages="all"), gs.verify(study, "dc")
    return schedule, check, before, page_charts(Findings(check, schedule, before=before))


def test_loading_heatmap(run):
    _, check, _, page = run
    ax, chart = both(page, plot.loading_heatmap, check)
    assert row_names(ax) == chart.traces[0]["y"]
    same(cells(ax, "loading"), chart.cells(), 0.005)


def test_loading_duration(run):
    _, check, _, page = run
    if len(check.periods) == 1:
        assert "Loading duration" not in page
        return
    ax, chart = both(page, plot.loading_duration, check)
    assert legend(ax) == chart.names()
    for line, trace in zip(ax.lines[:3], chart.traces[:3], strict=True):
        same(steps(line)[np.array(trace["x"][1:], dtype=int) - 1], trace["y"][1:])
    assert [line.get_ydata()[0] for line in parts(ax, "limit")] == [trace["y"][0] for trace in chart.named("limit")]


def test_outage_matrix(run):
    _, check, _, page = run
    ax, chart = both(page, plot.outage_matrix, check)
    assert (row_names(ax), column_names(ax)) == (chart.layout["yaxis"]["tickvals"], chart.traces[0]["x"])
    same(cells(ax, "loading"), chart.cells(), 0.005)
    others = parts(ax, "lost") + parts(ax, "limit")
    assert [text.get_text() for text in others] == chart.traces[-1]["text"]


def test_before_and_after(run):
    _, check, before, page = run
    ax, chart = both(page, plot.before_and_after, before, check)
    assert (row_names(ax), legend(ax)) == (chart.traces[0]["y"], chart.names())
    for side in ("before", "after"):
        same([bar.get_width() for bar in parts(ax, side)], chart.values(side, "x"), 0.05)
    excesses = [excess for trace in chart.named("over its limit") for excess in trace["x"] if excess]
    same([bar.get_width() for bar in parts(ax, "over its limit")], excesses)
    limits = [limit for trace in chart.named("limit") for limit in trace["x"]]
    same([mark[0, 0] for mark in part(ax, "limit").get_segments()], limits)


def test_dc_against_ac(run, monkeypatch):
    schedule, check, _, page = run
    # A picture has room for more points than a page.
    monkeypatch.setattr("gridstudy.plot.charts.comparisons.POINTS_AT_MOST", 1500)
    ax, chart = both(page, plot.dc_against_ac, schedule, check)
    assert set(legend(ax)) == set(chart.names())
    for kind in ("within its limit", "over in AC only"):
        same(part(ax, kind).get_offsets().T, [chart.values(kind, "x"), chart.values(kind)], 0.005)


def same_spread(ax, chart):
    corners = np.vstack([path.vertices for path in part(ax, "range").get_paths()])[:, 1]
    ends = np.concatenate([chart.values("lowest"), chart.values("highest")])
    assert np.abs(corners[:, None] - ends).min(axis=0).max() < 1e-6
    assert np.abs(corners[:, None] - ends).min(axis=1).max() < 1e-6
    same(steps(part(ax, "median")), chart.values(next(name for name in legend(ax) if "median" in name)))


def test_voltages(run):
    _, check, _, page = run
    ax, chart = both(page, plot.voltage_band, check)
    limits = [name for name in legend(ax) if "limit" in name]
    same([steps(line) for line in parts(ax, "limit")], [chart.values(name) for name in limits])
    same(part(ax, "too low").get_offsets()[:, 1], chart.values("too low"))
    if len(check.periods) == 1:
        assert column_names(ax) == chart.traces[0]["x"]
        same(part(ax, "buses").get_ydata(), chart.values("voltage"))
    else:
        assert limits == ["tightest lower limit", "widest lower limit", "upper limit"]
        same_spread(ax, chart)


def test_prices(run):
    schedule, _, _, page = run
    ax, chart = both(page, plot.prices, schedule)
    if len(schedule.periods) == 1:
        same(part(ax, "buses").get_ydata(), chart.values("price"))
    elif len(schedule.periods) == 3:
        same([steps(line) for line in ax.lines], [chart.values(name) for name in legend(ax)])
    else:
        same_spread(ax, chart)


def test_dispatch_stack(run):
    schedule, _, _, page = run
    ax, chart = both(page, plot.dispatch_stack, schedule)
    assert set(legend(ax)) == set(chart.names())
    for name in legend(ax):
        (drawing,) = parts(ax, name)
        if name.endswith("load"):
            same(steps(drawing), chart.values(name))
        else:
            # A band's outline runs along its lower edge and back along its upper one, with two points a step.
            outline = drawing.get_paths()[0].vertices[1:-1, 1]
            half = len(outline) // 2
            same(outline[:half:-2] - outline[:half:2], chart.values(name))


def test_commitment(run):
    schedule, _, _, page = run
    if len(schedule.periods) != 3:
        assert "Unit commitment" not in page
        return
    ax, chart = both(page, plot.commitment, schedule)
    assert row_names(ax) == chart.traces[0]["y"]
    same(cells(ax, "output"), chart.cells(), 0.005)


@pytest.fixture(scope="module")
def responding():
    programmes = {"TOU": gs.Programme([10, 30], 20), "EDRP": gs.Programme(20, 20, [0, 70])}
    siting = gs.ResponseSiting(programmes, [[-0.2, 0.1], [0.1, -0.2]], 1, 0.5)
    schedule = gs.dispatch(nets.with_load(nets.two(with_gen=False), [40, 130], siting, gs.LoadShedding(100)))
    return schedule, page_charts(verified(schedule))


def test_load_response(responding):
    schedule, page = responding
    ax, chart = both(page, plot.load_response, schedule)
    for name in ("before", "after"):
        same(steps(part(ax, name)), chart.values(name))
    same(span_at(part(ax, "shed"), 1), [chart.values("after shedding")[1], chart.values("after")[1]])


def test_tariffs(responding):
    schedule, page = responding
    ax, chart = both(page, plot.tariffs, schedule)
    assert legend(ax) == chart.names() == ["base price", "TOU", "EDRP: incentive"]
    same([steps(line) for line in ax.lines], [trace["y"] for trace in chart.traces])


def test_programmes(responding):
    schedule, page = responding
    ax, chart = both(page, plot.programme_map, schedule)
    assert legend(ax) == chart.names()
    (bus,), percent = chart.traces[0]["y"], sum(trace["x"][0] for trace in chart.traces)
    assert part(ax, "share").get_text() == f"{bus}: {percent:.3g} %"


@pytest.fixture(scope="module")
def redispatched():
    """Two plants behind the line of 60 MVA, one of them planned above its rating, and a tap that must come down."""
    net = nets.two(with_gen=False)
    net.load.p_mw, net.ext_grid["min_p_mw"] = 0.0, -200.0
    nets.add_unit(net, "sgen", 1, 0, renewable=True)
    nets.add_unit(net, "sgen", 0, 0, 20)
    low = pp.create_bus(net, 20, min_vm_pu=0.99, max_vm_pu=1.005)
    pp.create_transformer(net, 0, low, "25 MVA 110/20 kV", tap_pos=2)
    net.trafo["controllable"], net.ext_grid["controllable"] = True, False
    schedule = gs.redispatch(gs.Study(net, {("sgen", "p_mw"): pd.DataFrame({0: [50.0, 100.0], 1: [30.0, 10.0]})}))
    return schedule, page_charts(verified(schedule))


def test_curtailment(redispatched):
    schedule, page = redispatched
    ax, chart = both(page, plot.curtailment, schedule)
    assert row_names(ax) == chart.traces[0]["y"]
    assert chart.names() == ["loading of line 0 (0 to 1)", "the unit's own maximum power"]
    for cause in chart.names():
        same([bar.get_width() for bar in parts(ax, cause)], chart.values(cause, "x"))


def test_taps(redispatched):
    schedule, page = redispatched
    ax, chart = both(page, plot.taps, schedule)
    same(steps(part(ax, "position")), chart.values(part(ax, "caption").get_text()))


@pytest.fixture(scope="module")
def choices():
    net = nets.one()
    nets.set_columns(net.gen, 1, renewable=True)
    front = gs.pareto(net, {"cost": "min", "renewable_mwh": "max"}, points=3)
    ranking = pd.DataFrame({"cost": [2, np.nan, 1], "ssi": [40, np.nan, 100], "rank": [2, 3, 1]}, ["b", "c", "a"])
    return front, ranking, page_charts(replace(verified(front[0]), front=front, ranking=ranking))


def test_front(choices):
    front, _, page = choices
    ax, chart = both(page, plot.fronts, front)
    assert ax.get_xlabel() == chart.layout["xaxis"]["title"]["text"] == "Renewable generation (MWh), more is better"
    same(ax.lines[0].get_xydata().T, [chart.values("front", "x"), chart.values("front")])
    same(ax.collections[0].get_offsets().T, [chart.values("compromise", "x"), chart.values("compromise")])


def test_ranking(choices):
    _, ranking, page = choices
    ax, chart = both(page, plot.ranking, ranking)
    (bars,) = chart.traces
    assert row_names(ax) == bars["y"] == ["a", "b", "c"]
    assert [text.get_text() for text in ax.texts[:3]] == bars["text"] == ["100.0", "40.0", "no value"]
    same([bar.get_width() for bar in ax.patches], bars["x"])


@pytest.mark.slow
def test_the_data_need_neither_library():
    script = """
import importlib, pkgutil, sys
sys.modules["matplotlib"] = sys.modules["plotly"] = None
from gridstudy.plot import data
for module in pkgutil.iter_modules(data.__path__):
    importlib.import_module(f"{data.__name__}.{module.name}")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
