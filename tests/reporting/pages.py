"""A net with awkward names, and ways to read a report."""

import base64
import json
import zlib

import pandapower as pp
from lxml import html

from tests.nets import KV, add_line, double_circuit

NAME = '</script><b id="x">N</b> $x$ $$y$$ @x %{y} <a href> &amp; <!--'
# What tables and charts call the elements of `named_net`.
FIRST, SECOND = f'line "{NAME}" (West to East)', 'line "South" (West to East)'
UNIT, SPUR_END = f'gen "{NAME}"', f'bus "{NAME}"'


def named_net():
    """`double_circuit` from West to East, and from there a spur to the north that has no load."""
    net = double_circuit()
    add_line(net, 1, pp.create_bus(net, KV), 60)
    net.bus["name"], net.line["name"], net.gen["name"] = ["West", "East", NAME], [NAME, "South", "Spur"], NAME
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": xy}) for xy in ([0, 0], [10, 0], [10, 5])]
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.95, 1.05
    net["notes"] = [NAME]
    return net


def parsed(path):
    return html.fromstring(path.read_text(encoding="utf-8"))


def charts_of(path):
    """By title, each chart's traces by name, without a browser."""
    charts = {}
    for figure in parsed(path).iter("figure"):
        traces = json.loads(zlib.decompress(base64.b64decode(figure.find("div").get("data-figure"))))["data"]
        charts[figure.findtext(".//h3")] = {trace.get("name", at): trace for at, trace in enumerate(traces)}
    return charts


def rows_of(path, anchor):
    return [[cell.text_content() for cell in row] for row in parsed(path).xpath(f'//*[@id="{anchor}"]//tbody/tr')]


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def search(page, text):
    page.fill("#search", text)
    page.press("#search", "Enter")
    page.wait_for_selector("#course")


def pointed_in(page, holder, across=0.5, down=0.5):
    """What a chart says under the pointer, at shares of its first panel."""
    area = holder.locator(".nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    labels = holder.locator(".hoverlayer text")
    labels.first.wait_for(state="attached")
    return " ".join(labels.all_text_contents())
