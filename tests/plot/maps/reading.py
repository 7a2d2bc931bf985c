"""Small nets with coordinates, and what a map says about them."""

import json

import numpy as np
import pandapower as pp

from tests import nets
from tests.plot.pictures import parts


def placed(net, points):
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": xy}) for xy in points]
    return net


def tri_with_spur():
    """TRI, whose grid alone sends 160 MW to c, and a spur from c to 10 MW of load."""
    net = nets.tri()
    nets.add_line(net, 2, pp.create_bus(net, nets.KV), 50)
    pp.create_load(net, 3, 10.0)
    return placed(net, [(0, 0), (4, 0), (2, 3), (2, 6)])


def loadings(ax):
    return sorted(value for lines in parts(ax, "loading") for value in lines.get_array())


def spots(ax, gid):
    return [xy for markers in parts(ax, gid) for xy in markers.get_offsets().tolist()]


def texts(ax, gid):
    return [text.get_text().replace("\n", " ") for text in parts(ax, gid)]


def arrow_directions(ax, net):
    """For each line with an arrow at its middle: 1 if that points to its `to_bus`, and -1 if away."""
    xy = {bus: np.array(json.loads(geo)["coordinates"]) for bus, geo in net.bus.geo.items()}
    starts, ends = (np.array([xy[bus] for bus in net.line[end]]) for end in ("from_bus", "to_bus"))
    found = {}
    for arrows in parts(ax, "arrows"):
        for spot, head in zip(arrows.get_offsets(), arrows.get_paths(), strict=True):
            # A line that bends round a bus has its middle a little aside.
            row = np.linalg.norm((starts + ends) / 2 - spot, axis=1).argmin()
            tip, along = head.vertices[0], ends[row] - starts[row]
            found[net.line.index[row]] = round(tip @ along / np.linalg.norm(tip) / np.linalg.norm(along), 3)
    return found
