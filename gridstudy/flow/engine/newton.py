"""Newton's method for `LANES` cases at a time, with the steps and the test of convergence of pandapower's.

No lane affects another, so a case has the same result however the cases are grouped. numba's cache watches this file
alone, so a change to `lanes.py` or to the order of the fields in `arrays.py` needs a change here too.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridstudy.flow.engine.arrays import PV, SLACK, CaseArrays, Matrices, Method, Voltages
from gridstudy.flow.engine.compiler import kernel, subroutine
from gridstudy.flow.engine.lanes import LANES, larger, load, spread, store, where, zeros
from gridstudy.flow.engine.pattern import Pattern

# The rows of each node in `Workspace.nodes`. The steps come in pairs, for angle and voltage.
VM, VA, REAL, IMAG, P, Q, FED_P, FED_Q, HAS_P, HAS_Q, STEP, _, SLACK_STEP, _, SHARE, DC_OFFSET = range(16)
NODE_ROWS = 16
# The rows of `Workspace.lanes`.
IS_ACTIVE, MISMATCH, SQUARES, GROWTH, SLACK_MW, SLACK_CHANGE, STATE, REFERENCE, STEPS = range(9)
LANE_ROWS = 9
# A node is surely on one side of a reactive limit once it is further from it than so many norms of the mismatch.
SURE_MARGIN = 4.0
# Pivots stay on the diagonal. Where the squares of the factors sum to more, too many digits may be lost.
MOST_GROWTH = 1e16
TURN = 2 * np.pi
# Adding this and taking it away again rounds to a whole number.
ROUNDER = 1.5 * 2**52


class Workspace(NamedTuple):
    """Each array is rows x lanes."""

    nodes: np.ndarray
    dependent: np.ndarray
    admittance: np.ndarray
    susceptance: np.ndarray
    blocks: np.ndarray
    lanes: np.ndarray


def solve(pattern: Pattern, matrices: Matrices, cases: CaseArrays, method: Method) -> Voltages:
    count, nodes, entries = len(cases.state), len(pattern.rank), len(pattern.columns)
    sizes = NODE_ROWS * nodes, 4 * nodes, 2 * entries, entries, 4 * (nodes + 2 * len(pattern.neighbours)), LANE_ROWS
    work = Workspace(*map(zeros, sizes))
    work.lanes[STATE] = -1
    vm_pu, va, phasor = (np.empty((count, nodes), kind) for kind in (float, float, complex))
    node_mva = np.empty(cases.role.shape, complex)
    voltages = Voltages(vm_pu, va, phasor, node_mva, cases.at_limit.copy(), np.empty(count))
    _solve(pattern, matrices, cases, method, work, voltages)
    return voltages


@kernel
def _solve(
    pattern: Pattern, matrices: Matrices, cases: CaseArrays, method: Method, work: Workspace, out: Voltages
) -> None:
    count, lanes = len(cases.state), work.lanes
    for first in range(0, count, LANES):
        for lane in range(LANES):
            _load_case(pattern, matrices, cases, work, min(first + lane, count - 1), lane)
        if method.solves_dc:
            _dc_equations(pattern, work)
            _factor_and_solve(pattern, work, method.distributes_slack)
            _move(work)
            if not method.is_ac:
                _dc_equations(pattern, work)
        follows_voltage = False
        while method.is_ac:
            _equations(pattern, work, method, follows_voltage)
            switched = 0
            for lane in range(min(LANES, count - first) if cases.node_mvar.shape[1] else 0):
                switched += _limit_reactive_power(pattern, matrices, cases, method, work, out, first + lane, lane)
            if switched:
                _equations(pattern, work, method, follows_voltage)
            follows_voltage, active = len(cases.dependent_mva) > 0, 0
            for lane in range(LANES):
                has_steps = lanes[STEPS, lane] < method.most_steps and first + lane < count
                lanes[IS_ACTIVE, lane] = has_steps and lanes[MISMATCH, lane] >= method.tolerance_mva**2
                lanes[STEPS, lane] += lanes[IS_ACTIVE, lane]
                active += int(lanes[IS_ACTIVE, lane])
            if active == 0:
                break
            _factor_and_solve(pattern, work, method.distributes_slack)
            if method.distributes_slack:
                _share_slack(pattern, work)
            _move(work)
        for lane in range(min(LANES, count - first)):
            _store_case(pattern, matrices, cases, work, out, first + lane, lane)


@subroutine
def _equations(pattern: Pattern, work: Workspace, method: Method, follows_voltage: bool) -> None:
    _ac_equations(pattern, work, follows_voltage)
    if method.distributes_slack:
        _slack_equation(work)


@subroutine
def _limit_reactive_power(
    pattern: Pattern,
    matrices: Matrices,
    cases: CaseArrays,
    method: Method,
    work: Workspace,
    out: Voltages,
    case: int,
    lane: int,
) -> int:
    """Returns how many nodes give up their voltage, after which the case has all its steps again.

    As in pandapower, all that are beyond a limit at a solution do so at once, and for good. Which those are is
    mostly clear a step or two before the solution.
    """
    nodes, lanes, count = work.nodes, work.lanes, 0
    doubt_mvar = SURE_MARGIN * np.sqrt(lanes[SQUARES, lane])
    if lanes[MISMATCH, lane] < method.tolerance_mva**2:
        doubt_mvar = 0.0
    elif lanes[STEPS, lane] == 0 or not np.isfinite(lanes[MISMATCH, lane]):
        return 0
    for switches in range(2):
        for machine in range(len(matrices.machine_node)):
            row = NODE_ROWS * pattern.rank[matrices.machine_node[machine]]
            if cases.role[case, machine] < PV or nodes[row + HAS_Q, lane]:
                continue
            mvar = nodes[row + Q, lane] - nodes[row + FED_Q, lane]
            low, high = cases.node_mvar[case, machine, 0], cases.node_mvar[case, machine, 1]
            beyond_mvar = max(mvar - high, low - mvar)
            if abs(beyond_mvar) < doubt_mvar:
                return 0
            if switches and beyond_mvar > 0:
                out.at_limit[case, machine] = 1 if mvar > high else -1
                nodes[row + HAS_Q, lane], lanes[STEPS, lane] = 1.0, 0.0
                nodes[row + FED_Q, lane] += high if mvar > high else low
                count += 1
    return count


@subroutine
def _load_case(pattern: Pattern, matrices: Matrices, cases: CaseArrays, work: Workspace, case: int, lane: int) -> None:
    nodes, rank, state, is_warm = work.nodes, pattern.rank, cases.state[case], len(cases.start_vm_pu) > 0
    drawn, start = cases.drawn_row[case], cases.start_row[case]
    for node in range(len(rank)):
        row, is_live = NODE_ROWS * rank[node], cases.is_live[case, node]
        nodes[row + HAS_P, lane] = nodes[row + HAS_Q, lane] = is_live
        nodes[row + FED_P, lane] = -cases.drawn_mva[drawn, node].real
        nodes[row + FED_Q, lane] = -cases.drawn_mva[drawn, node].imag
        nodes[row + VM, lane] = cases.start_vm_pu[start, node] if is_warm and is_live else cases.flat_vm_pu[case]
        nodes[row + VA, lane] = cases.start_va[start, node] if is_warm and is_live else 0.0
        nodes[row + SHARE, lane], nodes[row + DC_OFFSET, lane] = 0.0, matrices.dc_offset_mw[state, node]
    for node in range(len(rank) if len(cases.dependent_mva) else 0):
        for power in range(2):
            row, mva = 4 * rank[node] + 2 * power, cases.dependent_mva[drawn, node, power]
            work.dependent[row, lane], work.dependent[row + 1, lane] = mva.real, mva.imag
    for machine in range(len(matrices.machine_node)):
        node, role = rank[matrices.machine_node[machine]], cases.role[case, machine]
        row = NODE_ROWS * node
        nodes[row + FED_P, lane] += cases.machine_mva[case, machine].real
        nodes[row + FED_Q, lane] += cases.machine_mva[case, machine].imag
        nodes[row + SHARE, lane] += cases.slack_share[case, machine]
        if role >= PV:
            nodes[row + HAS_Q, lane], nodes[row + VM, lane] = 0.0, cases.machine_vm_pu[case, machine]
        if role == SLACK:
            nodes[row + HAS_P, lane], nodes[row + VA, lane] = 0.0, cases.machine_va[case, machine]
            work.lanes[REFERENCE, lane] = node
    for machine in range(cases.node_mvar.shape[1]):
        if cases.at_limit[case, machine]:
            node = matrices.machine_node[machine]
            row = NODE_ROWS * rank[node]
            nodes[row + HAS_Q, lane], nodes[row + VM, lane] = 1.0, cases.start_vm_pu[start, node]
            nodes[row + FED_Q, lane] += cases.node_mvar[case, machine, int(cases.at_limit[case, machine] > 0)]
    if work.lanes[STATE, lane] != state:
        work.lanes[STATE, lane] = state
        for entry in range(len(pattern.columns)):
            work.admittance[2 * entry, lane] = matrices.admittance[state, entry].real
            work.admittance[2 * entry + 1, lane] = matrices.admittance[state, entry].imag
            work.susceptance[entry, lane] = matrices.susceptance[state, entry]
    for lost in range(cases.lost_range[case, 0], cases.lost_range[case, 1]):
        branch, share = cases.lost_branch[lost], cases.lost_share[lost]
        for corner in range(4):
            entry, mva = pattern.entries[branch, corner], matrices.branch_admittance[state, branch, corner]
            work.admittance[2 * entry, lane] -= share * mva.real
            work.admittance[2 * entry + 1, lane] -= share * mva.imag
            work.susceptance[entry, lane] -= (-share if corner % 3 else share) * matrices.branch_dc[state, branch, 0]
        start_row, end_row = NODE_ROWS * rank[matrices.from_node[branch]], NODE_ROWS * rank[matrices.to_node[branch]]
        nodes[start_row + DC_OFFSET, lane] -= share * matrices.branch_dc[state, branch, 1]
        nodes[end_row + DC_OFFSET, lane] -= share * matrices.branch_dc[state, branch, 2]
    work.lanes[IS_ACTIVE, lane], work.lanes[STEPS, lane] = 1.0, 0.0
    work.lanes[GROWTH, lane] = work.lanes[SLACK_MW, lane] = work.lanes[SLACK_CHANGE, lane] = 0.0


@subroutine
def _store_case(
    pattern: Pattern, matrices: Matrices, cases: CaseArrays, work: Workspace, out: Voltages, case: int, lane: int
) -> None:
    nodes, state = work.nodes, cases.state[case]
    for node in range(len(pattern.rank)):
        row, blank = NODE_ROWS * pattern.rank[node], 0.0 if cases.is_live[case, node] else np.nan
        out.vm_pu[case, node], out.va[case, node] = nodes[row + VM, lane] + blank, nodes[row + VA, lane] + blank
        out.phasor[case, node] = complex(nodes[row + REAL, lane] + blank, nodes[row + IMAG, lane])
    for machine in range(len(matrices.machine_node)):
        row = NODE_ROWS * pattern.rank[matrices.machine_node[machine]]
        out.node_mva[case, machine] = complex(nodes[row + P, lane], nodes[row + Q, lane])
    out.mismatch_mva[case] = np.sqrt(work.lanes[MISMATCH, lane]) if work.lanes[GROWTH, lane] < MOST_GROWTH else np.nan
    # The next case in this lane starts from the intact matrix.
    for lost in range(cases.lost_range[case, 0], cases.lost_range[case, 1]):
        for corner in range(4):
            entry = pattern.entries[cases.lost_branch[lost], corner]
            work.admittance[2 * entry, lane] = matrices.admittance[state, entry].real
            work.admittance[2 * entry + 1, lane] = matrices.admittance[state, entry].imag
            work.susceptance[entry, lane] = matrices.susceptance[state, entry]


@subroutine
def _set_block(blocks: np.ndarray, block: int, p_angle: Any, p_vm: Any, q_angle: Any, q_vm: Any) -> None:
    store(blocks, 4 * block, p_angle)
    store(blocks, 4 * block + 1, p_vm)
    store(blocks, 4 * block + 2, q_angle)
    store(blocks, 4 * block + 3, q_vm)


@subroutine
def _get_block(blocks: np.ndarray, block: int) -> Any:
    row = 4 * block
    return load(blocks, row), load(blocks, row + 1), load(blocks, row + 2), load(blocks, row + 3)


@subroutine
def _dc_equations(pattern: Pattern, work: Workspace) -> None:
    """The DC power flow, in the blocks of the AC one, with every voltage held."""
    nodes, zero = work.nodes, spread(0.0)
    worst = zero
    for node in range(len(pattern.rank)):
        row = NODE_ROWS * node
        has_p, p = load(nodes, row + HAS_P), load(nodes, row + DC_OFFSET)
        for entry in range(pattern.row_starts[node], pattern.row_starts[node + 1]):
            slope = load(work.susceptance, entry)
            p += slope * load(nodes, NODE_ROWS * pattern.columns[entry] + VA)
            _set_block(work.blocks, np.int64(pattern.blocks[entry]), has_p * slope, zero, zero, zero)
        _set_block(work.blocks, node, load(work.blocks, 4 * node) + (1.0 - has_p), zero, zero, spread(1.0))
        lacking = where(has_p, load(nodes, row + FED_P) - p)
        worst += lacking * lacking
        store(nodes, row + P, p)
        store(nodes, row + STEP, lacking)
        store(nodes, row + STEP + 1, zero)
    store(work.lanes, MISMATCH, worst)


@subroutine
def _ac_equations(pattern: Pattern, work: Workspace, follows_voltage: bool) -> None:
    """The mismatch, and the Jacobian by angle and by relative voltage. What is held gets a row of the identity.

    As in pandapower, loads follow the voltage from the second step on, and the Jacobian leaves that out.
    """
    nodes, blocks, admittance, zero = work.nodes, work.blocks, work.admittance, spread(0.0)
    for row in range(0, len(nodes), NODE_ROWS):
        cosine, sine = _cos_sin(load(nodes, row + VA))
        store(nodes, row + REAL, load(nodes, row + VM) * cosine)
        store(nodes, row + IMAG, load(nodes, row + VM) * sine)
    worst, total, slack_mw = zero, zero, load(work.lanes, SLACK_MW)
    for node in range(len(pattern.rank)):
        row, p, q = NODE_ROWS * node, zero, zero
        real, imag = load(nodes, row + REAL), load(nodes, row + IMAG)
        has_p, has_q = load(nodes, row + HAS_P), load(nodes, row + HAS_Q)
        for entry in range(pattern.row_starts[node], pattern.row_starts[node + 1]):
            other = NODE_ROWS * pattern.columns[entry]
            g, b = load(admittance, 2 * entry), load(admittance, 2 * entry + 1)
            e, f = load(nodes, other + REAL), load(nodes, other + IMAG)
            current_real, current_imag = g * e - b * f, g * f + b * e
            active, reactive = real * current_real + imag * current_imag, imag * current_real - real * current_imag
            p, q = p + active, q + reactive
            block = np.int64(pattern.blocks[entry])
            _set_block(blocks, block, has_p * reactive, has_p * active, zero - has_q * active, has_q * reactive)
        a, b, c, d = _get_block(blocks, node)
        _set_block(
            blocks, node, a + (1.0 - has_p * (q + 1.0)), b + has_p * p, c + has_q * p, d + (1.0 + has_q * (q - 1.0))
        )
        store(nodes, row + P, p)
        store(nodes, row + Q, q)
        lacking_p = load(nodes, row + FED_P) + slack_mw * load(nodes, row + SHARE) - p
        lacking_q = load(nodes, row + FED_Q) - q
        if follows_voltage:
            vm, shares = load(nodes, row + VM), _get_block(work.dependent, node)
            lacking_p -= shares[0] * (vm - 1.0) + shares[2] * (vm * vm - 1.0)
            lacking_q -= shares[1] * (vm - 1.0) + shares[3] * (vm * vm - 1.0)
        store(nodes, row + SLACK_STEP, lacking_p)
        lacking_p, lacking_q = where(has_p, lacking_p), where(has_q, lacking_q)
        store(nodes, row + STEP, lacking_p)
        store(nodes, row + STEP + 1, lacking_q)
        worst, total = (
            larger(larger(worst, lacking_p * lacking_p), lacking_q * lacking_q),
            total + lacking_p * lacking_p + lacking_q * lacking_q,
        )
    # The total carries any NaN.
    store(work.lanes, MISMATCH, worst + 0.0 * total)
    store(work.lanes, SQUARES, total)


@subroutine
def _cos_sin(angle: Any) -> Any:
    """By Taylor's series for an eighth of the angle, then doubled three times."""
    x = (angle - TURN * (angle * (1 / TURN) + ROUNDER - ROUNDER)) * 0.125
    y = x * x
    sine = x * (1.0 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040 - y * (1 / 362880 - y * (1 / 39916800))))))
    versine = y * (1 / 2 - y * (1 / 24 - y * (1 / 720 - y * (1 / 40320 - y * (1 / 3628800 - y * (1 / 479001600))))))
    for _ in range(3):
        sine, versine = 2.0 * sine * (1.0 - versine), 2.0 * sine * sine
    return 1.0 - versine, sine


@subroutine
def _factor_and_solve(pattern: Pattern, work: Workspace, for_slack: bool) -> None:
    """Block LU, which turns each node's mismatch into its step."""
    nodes, blocks, count, zero = work.nodes, work.blocks, len(pattern.rank), spread(0.0)
    starts, neighbours, updated = pattern.neighbour_starts, pattern.neighbours, pattern.updated_blocks
    for at in range(len(pattern.fill_blocks)):
        _set_block(blocks, np.int64(pattern.fill_blocks[at]), zero, zero, zero, zero)
    update, growth = np.uint64(0), zero
    for node in range(count):
        a, b, c, d = _get_block(blocks, node)
        scale = 1.0 / (a * d - b * c)
        a, b, c, d = d * scale, zero - b * scale, zero - c * scale, a * scale
        _set_block(blocks, node, a, b, c, d)
        for pair in range(starts[node], starts[node + 1]):
            k, m, n, o = _get_block(blocks, count + 2 * pair + 1)
            k, m, n, o = k * a + m * c, k * b + m * d, n * a + o * c, n * b + o * d
            growth += k * k + o * o
            for side in range(STEP, SLACK_STEP + 1 if for_slack else STEP + 1, 2):
                own, other = NODE_ROWS * node + side, NODE_ROWS * neighbours[pair] + side
                x, y = load(nodes, own), load(nodes, own + 1)
                store(nodes, other, load(nodes, other) - k * x - m * y)
                store(nodes, other + 1, load(nodes, other + 1) - n * x - o * y)
            for column in range(starts[node], starts[node + 1]):
                target = np.int64(updated[update])
                r, s, t, u = _get_block(blocks, count + 2 * column)
                w, x, y, z = _get_block(blocks, target)
                _set_block(blocks, target, w - k * r - m * t, x - k * s - m * u, y - n * r - o * t, z - n * s - o * u)
                update += np.uint64(1)
    store(work.lanes, GROWTH, load(work.lanes, GROWTH) + where(load(work.lanes, IS_ACTIVE), growth))
    for side in range(STEP, SLACK_STEP + 1 if for_slack else STEP + 1, 2):
        for node in range(count - 1, -1, -1):
            own = NODE_ROWS * node + side
            x, y = load(nodes, own), load(nodes, own + 1)
            for pair in range(starts[node], starts[node + 1]):
                r, s, t, u = _get_block(blocks, count + 2 * pair)
                other = NODE_ROWS * neighbours[pair] + side
                angle, vm = load(nodes, other), load(nodes, other + 1)
                x, y = x - r * angle - s * vm, y - t * angle - u * vm
            a, b, c, d = _get_block(blocks, node)
            store(nodes, own, a * x + b * y)
            store(nodes, own + 1, c * x + d * y)


@subroutine
def _share_slack(pattern: Pattern, work: Workspace) -> None:
    """Mix in as much of the step for one MW of distributed slack as balances the reference node too."""
    nodes = work.nodes
    for lane in range(LANES):
        node = int(work.lanes[REFERENCE, lane])
        row = NODE_ROWS * node
        lacking_mw, per_mw = work.lanes[SLACK_CHANGE, lane], -nodes[row + SHARE, lane]
        voltage = complex(nodes[row + REAL, lane], nodes[row + IMAG, lane])
        for entry in range(pattern.row_starts[node], pattern.row_starts[node + 1]):
            other = NODE_ROWS * pattern.columns[entry]
            admittance = complex(work.admittance[2 * entry, lane], work.admittance[2 * entry + 1, lane])
            mva = voltage * (admittance * complex(nodes[other + REAL, lane], nodes[other + IMAG, lane])).conjugate()
            lacking_mw -= mva.imag * nodes[other + STEP, lane] + mva.real * nodes[other + STEP + 1, lane]
            per_mw += mva.imag * nodes[other + SLACK_STEP, lane] + mva.real * nodes[other + SLACK_STEP + 1, lane]
        work.lanes[SLACK_CHANGE, lane] = lacking_mw / per_mw
    change_mw = where(load(work.lanes, IS_ACTIVE), load(work.lanes, SLACK_CHANGE))
    store(work.lanes, SLACK_MW, load(work.lanes, SLACK_MW) + change_mw)
    for row in range(0, len(nodes), NODE_ROWS):
        for part in range(2):
            store(
                nodes,
                row + STEP + part,
                load(nodes, row + STEP + part) + change_mw * load(nodes, row + SLACK_STEP + part),
            )


@subroutine
def _move(work: Workspace) -> None:
    nodes, is_active = work.nodes, load(work.lanes, IS_ACTIVE)
    for row in range(0, len(nodes), NODE_ROWS):
        store(nodes, row + VA, load(nodes, row + VA) + where(is_active, load(nodes, row + STEP)))
        store(nodes, row + VM, load(nodes, row + VM) * (1.0 + where(is_active, load(nodes, row + STEP + 1))))


@subroutine
def _slack_equation(work: Workspace) -> None:
    """With a distributed slack the reference node must balance too, and each node gets its share of one MW."""
    nodes, lanes = work.nodes, work.lanes
    for lane in range(LANES):
        lanes[SLACK_CHANGE, lane] = lacking_mw = nodes[NODE_ROWS * int(lanes[REFERENCE, lane]) + SLACK_STEP, lane]
        if lacking_mw**2 > lanes[MISMATCH, lane]:
            lanes[MISMATCH, lane] = lacking_mw**2
    for row in range(0, len(nodes), NODE_ROWS):
        store(nodes, row + SLACK_STEP, load(nodes, row + HAS_P) * load(nodes, row + SHARE))
        store(nodes, row + SLACK_STEP + 1, 0.0)
