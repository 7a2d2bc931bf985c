"""RAW files for the tests, written from the format's definitions and not from the reader's tables."""

import numpy as np
import pandapower as pp
import pytest

from gridstudy.files.networks.psse.case import read_psse

ORDER = (
    *("bus", "load", "shunt", "gen", "branch", "device", "trafo", "area", "dc", "vsc", "correction"),
    *("multi_terminal", "multi_section", "zone", "transfer", "owner", "facts", "switched", "gne", "machine"),
    "substation",
)
# Up to version 30.
OLD_ORDER = (
    *("bus", "load", "gen", "branch", "trafo", "area", "dc", "vsc", "switched", "correction", "multi_terminal"),
    *("multi_section", "zone", "transfer", "owner", "facts"),
)
SINCE = {"gne": 32, "device": 34, "machine": 33, "substation": 34}
BUSES = ["1,'NORTH',230,3", "2,'SOUTH',230", "3,'TOWN',115", "4,'WORKS',13.8"]
THREE_LOADS = ["2,'1',1,1,1,50,20", "3,'1',1,1,1,30,10", "4,'1',1,1,1,10,5"]


def gen(version=33, bus=1, id=1, pg=0, qg=0, qt=900, qb=-900, vs=1.02, ireg=0, status=1, pt=900, pb=0, wind="0,1"):
    node, base_load = ("0,", "0,") if version == 35 else ("", "")
    start = f"{bus},'{id}',{pg},{qg},{qt},{qb},{vs},{ireg},{node}"
    return f"{start}50,0,1,0,0,1,{status},100,{pt},{pb},{base_load}1,1,0,1,0,1,0,1,{wind}"


def rates(version, *mva):
    return ",".join(map(str, [*mva, *[0] * 12][: 12 if version >= 34 else 3]))


def branch(version=33, ends="1,2", z="0.01,0.1,0.04", mva=(200, 220, 240), shunts="0,0,0,0", status=1):
    name = "'A NAME'," if version >= 34 else ""
    return f"{ends},'1',{z},{name}{rates(version, *mva)},{shunts},{status},1,12.5,1,1"


def winding(version=33, windv=1, nomv=0, ang=0, mva=150, cod=0, limits="1.1,0.9", ntp=33, table=0):
    node = "0," if version == 35 else ""
    ratings = rates(version, *np.atleast_1d(mva))
    return f"{windv},{nomv},{ang},{ratings},{cod},0,{node}{limits},1.05,0.95,{ntp},{table},0,0,0"


def trafo(ends, impedances, *windings, codes="1,1,1", magnetising="0,0", status=1, zcod=0):
    first = f"{ends},'1',{codes},{magnetising},2,'T',{status},1,1,0,1,0,1,0,1,'YNd1',{zcod}"
    return "\n".join([first, impedances, *windings])


def switched(version=33, bus=2, binit=0, blocks=((3, 10),)):
    if version == 35:
        return f"{bus},'1',1,0,1,1.05,0.95,0,0,100,'',{binit}," + ",".join(f"1,{n},{b}" for n, b in blocks)
    control = {29: "1,1.05,0.95,0", 30: "1,1.05,0.95,0,100", 31: "1,1.05,0.95,0,100"}.get(
        version, "1,0,1,1.05,0.95,0,100"
    )
    return f"{bus},{control},'',{binit}," + ",".join(f"{n},{b}" for n, b in blocks)


def raw_text(version=33, rating_units="0,0", **sections):
    """A slack and a load on a line, but for the sections that are given."""
    plain = {"bus": BUSES[:2], "load": ["2,'1',1,1,1,50,20"], "gen": [gen(version)], "branch": [branch(version)]}
    lines = [f"0, 100.0, {version}, {rating_units}, 50.0 / by hand", "It's a title", ""]
    if version >= 34:
        lines += ["GENERAL, THRSHZ=0.0002, PQBRAK=0.7", 'RATING, 1, "RATE1", "SET 1"', "0 / END OF SYSTEM-WIDE DATA"]
    for name in ORDER if version > 30 else OLD_ORDER:
        if version >= SINCE.get(name, 29):
            lines += [*(plain | sections).get(name, []), f"0 / end of {name}"]
    return "\n".join([*lines, "Q", ""])


def whole_grid(version=33):
    """One of each thing that is read."""
    points = "0.9,1.2,0,1.1,0.8,0,0,0,0" if version >= 34 else "0.9,1.2,1.1,0.8"
    bridge = "2,25,5,0.1,5,230,0.4,1,1.5,0.5,0.01"
    town = "3,'TOWN',115,1,4,5,6,0.98,0" if version > 30 else "3,'TOWN',115,1,1,8,4,5,0.98,0,6"
    return raw_text(
        version,
        bus=[BUSES[0], "2,'SOUTH',230,2", town, BUSES[3]],
        load=["3,'1',1,1,1,50,20,5,2,4,-3", "4,'1',1,1,1,10,3"],
        shunt=["3,'1',1,1,8"],
        gen=[gen(version), gen(version, 2, pg=20, vs=1.01), gen(version, 2, id=2, pg=5, qg=1, vs=1.01)],
        branch=[branch(version, shunts="0,-0.05,0.001,0")],
        trafo=[
            trafo("2,3,0", "0.004,0.12,100", winding(version, 1.025, cod=1, table=1), "1,0", magnetising="0.001,-0.01"),
            trafo("2,3,4", "0.002,0.1,100,0.003,0.2,100,0.004,0.25,100", *[winding(version)] * 3),
        ],
        area=["1,0,0,10,'ALL'"],
        dc=["'POLE',1,5,20,200" if version > 30 else "7,1,5,20,200", f"1,{bridge}", f"2,{bridge}"],
        vsc=["'LIGHT',1,1", "1,1,2,100,1,50,0.1,0", "2,2,2,10,0.95,50,0.1,0"],
        correction=[f"1,{points}"],
        switched=[switched(version, 3, 10, [(1, -15), (1, 10), (1, 15)])],
    )


def saved(folder, text):
    path = folder / "grid.raw"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def read(folder, text):
    return read_psse(saved(folder, text))


def voltages(net):
    pp.runpp(net, numba=False)
    return (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()


def has_note(net, *words):
    return any(all(word in note for word in words) for note in net["notes"])


def fed_mva(v, ratios, z_pu):
    """What flows from each bus through its ideal transformer and its impedance to a star point."""
    inner, y = v / np.array(ratios), 1 / np.array(z_pu)
    return 100 * inner * np.conj(y * (inner - inner @ y / y.sum()))


def slack_mva(net):
    return complex(net.res_ext_grid.p_mw[0], net.res_ext_grid.q_mvar[0])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)
