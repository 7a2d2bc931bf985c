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
    """For each straight line with an arrow at its middle: 1 if that points to its `to_bus`, and -1 if away."""
    xy = {bus: np.array(json.loads(geo)["coordinates"]) for bus, geo in net.bus.geo.items()}
    found = {}
    for arrows in parts(ax, "arrows"):
        for spot, head in zip(arrows.get_offsets(), arrows.get_paths(), strict=True):
            for line, start, end in net.line[["from_bus", "to_bus"]].itertuples():
                if np.allclose(spot, (xy[start] + xy[end]) / 2):
                    tip, along = head.vertices[0], xy[end] - xy[start]
                    found[line] = round(tip @ along / np.linalg.norm(tip) / np.linalg.norm(along), 3)
    return found
