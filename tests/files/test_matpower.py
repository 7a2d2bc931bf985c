"""MATPOWER cases against the admittances and DC flows worked out from the file's own numbers."""

import copy
import re
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridstudy.errors import InputError
from gridstudy.files.matpower import read_matpower

pytestmark = pytest.mark.filterwarnings("error")

RTS_GMLC = Path(__file__).parents[3] / "shared/data/rts-gmlc/FormattedData/MATPOWER/RTS_GMLC.m"

# Every kind of branch: taps and shifts from either side, charging of either sign, negative r and x,
# no rating, out of service, and to an isolated bus.
CASE = """function mpc = awkward
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
10 3 0 0 0 0 1 1 5 220 1 1.1 0.9;
20 2 30 10 0 0 1 1 0 220 1 1.1 0.9;
7 1 40 15 2 8 1 1 0 110 1 1.05 0.95;
8 1 -5 -1 0 0 2 1 0 110 1 1.1 0.9;
9 1 25 5 0 -3 2 1 0 0 1 1.1 0.9;
11 4 9 1 0 0 2 1 0 110 1 1.1 0.9;
];
mpc.gen = [
10 0 0 Inf -Inf 1.02 100 1 200 10;
20 15 0 50 -50 1.04 100 0 60 0;
20 20 0 50 -50 1.01 100 1 70 20;
20 10 2 50 -50 1.01 100 1 30 0;
];
mpc.branch = [
10 20 0.01 0.08 0.04 120 0 0 0 0 1 -360 360;
10 7 0.004 0.09 0.03 80 0 0 1.04 3 1 -360 360;
8 20 0.005 0.11 -0.02 0 0 0 0.95 -4 1 -360 360;
7 8 0.01 -0.03 0 0 0 0 0 0 1 -360 360;
9 7 0.01 0.07 0.05 60 0 0 0 0 1 -360 360;
9 8 -0.002 -0.4 0 70 0 0 1.02 0 1 -360 360;
20 10 0.002 0.2 0 90 0 0 0 2 1 -360 360;
7 20 0.01 0.1 0.2 50 0 0 0.9 0 0 -360 360;
9 10 0.01 0.1 0.2 50 0 0 0 0 0 -360 360;
8 11 0.01 0.1 0.2 50 0 0 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 3 0.01 20 100;
2 0 0 2 35 7;
1 400 30 3 20 900 50 1500 70 2100;
2 0 0 4 0 0 12 0;
];
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "case.m").write_bytes(text.encode(encoding))
        return read_matpower(tmp_path / "case.m")

    return read_text


def changed(old, new):
    assert old in CASE
    return CASE.replace(old, new)


def matrix(text, name):
    body = re.search(rf"mpc\.{name} = \[(.*?)\];", text, re.DOTALL)[1]
    return np.loadtxt(body.replace(";", "").splitlines(), comments="%", ndmin=2)


def assert_same_model(net, text):
    """Compare with the branch model and the DC model of the MATPOWER manual."""
    base_mva = float(re.search(r"baseMVA = ([\d.]+)", text)[1])
    bus, gen, branch = (matrix(text, name) for name in ("bus", "gen", "branch"))
    bus = bus[bus[:, 1] != 4]
    closed = (branch[:, 10] > 0) & np.isin(branch[:, :2], bus[:, 0]).all(axis=1)
    start, end, r, x, b, _, _, _, tap, shift_degree = branch[closed, :10].T
    at_start, at_end = (sparse.csr_array(ends[:, None] == bus[:, 0]).astype(float) for ends in (start, end))
    tap, shift = np.where(tap == 0, 1, tap), np.radians(shift_degree)
    diagonal = sparse.diags_array

    inner_start = diagonal(np.exp(-1j * shift) / tap) @ at_start
    across = inner_start - at_end
    admittance = (
        across.conj().T @ diagonal(1 / (r + 1j * x)) @ across
        + inner_start.conj().T @ diagonal(0.5j * b) @ inner_start
        + at_end.T @ diagonal(0.5j * b) @ at_end
        + diagonal((bus[:, 4] + 1j * bus[:, 5]) / base_mva)
    )
    # The matrix is built before the first iteration, so the power flow need not converge.
    pp.runpp(net, numba=False, lightsim2grid=False, init="flat", tolerance_mva=1e12)
    order = net._pd2ppc_lookups["bus"][bus[:, 0].astype(int) - 1]
    difference = net._ppc["internal"]["Ybus"][order][:, order] - admittance
    assert abs(difference).max() < 1e-10 * abs(admittance).max()

    injection_mw = (gen[:, 1] * (gen[:, 7] > 0)) @ (gen[:, :1] == bus[:, 0]) - bus[:, 2] - bus[:, 4]
    incidence, mw_per_rad = at_start - at_end, base_mva / (x * tap)
    free = bus[:, 0] != net.ext_grid.bus.item() + 1
    susceptance = (incidence.T @ diagonal(mw_per_rad) @ incidence).tocsr()
    angle = np.zeros(len(bus))
    angle[free] = spsolve(
        susceptance[free][:, free], (injection_mw + incidence.T @ (mw_per_rad * shift))[free]
    )
    pp.rundcpp(net, numba=False)
    flow_mw = np.full(len(branch), np.nan)
    for element, side in (("line", "from"), ("trafo", "hv"), ("impedance", "from")):
        if len(net[element]):
            rows = net[element].matpower_row - 1
            direction = np.where(net[element][f"{side}_bus"] + 1 == branch[rows, 0], 1, -1)
            flow_mw[rows] = direction * net[f"res_{element}"][f"p_{side}_mw"]
    assert flow_mw[closed] == pytest.approx(mw_per_rad * (incidence @ angle - shift), abs=1e-5)


def test_awkward_branches_keep_their_model(read):
    assert_same_model(read(CASE), CASE)
