"""Other starts for the periods in which the usual one finds no solution, or perhaps a collapsed one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.continuation import follow
from gridstudy.flow.engine.network import Block, Network
from gridstudy.flow.engine.solver import can_solve
from gridstudy.flow.engine.starts import START_KEYS, SUSPECT_PU, SUSPECT_RADIAN
from gridstudy.flow.options import START_OPTIONS, PowerFlowOptions
from gridstudy.flow.series import Flows, solve_periods
from gridstudy.grid.data.inputs import Inputs

# Two solutions whose lowest voltages are nearer than this are the same.
SAME_PU = 1e-3
USUAL_ITERATIONS = 10


@dataclass
class Rescued:
    """The `flows`, whose inputs have the starts. The arrays have a row for each period.

    Where there is no solution, `servable_share` is the most of the load and generation that has one, or NaN, and
    `fall_pu` how fast each bus's voltage falls there.
    """

    flows: Flows
    is_from_stored: np.ndarray
    is_followed: np.ndarray
    servable_share: np.ndarray
    fall_pu: dict[int, np.ndarray]


def solve_with_rescue(
    inputs: Inputs, options: PowerFlowOptions, executor: Any = None, has_outages: bool = False
) -> Rescued:
    """A start or a low limit of iterations that the user gives is kept to."""
    flows, nothing = solve_periods(inputs, options, executor, has_outages), np.zeros(len(inputs), dtype=bool)
    rescued = Rescued(flows, nothing, nothing.copy(), np.where(flows.converged, 1, np.nan), {})
    has_own_start = (
        options["init"] != "auto" or START_OPTIONS & options.given.keys() or START_KEYS[0] in inputs.profiles
    )
    if options.flow != "ac" or has_own_start or not ((lowest_pu := _lowest_pu(flows)) < SUSPECT_PU).any():
        return rescued
    start = np.full((2, len(inputs), len(inputs.net.bus)), np.nan)

    def take(periods: np.ndarray, own: np.ndarray, is_taken: np.ndarray) -> None:
        found_pu = _lowest_pu(solve_periods(_starting_from(inputs.in_periods(periods), own), options))
        is_better = found_pu > lowest_pu[periods] + SAME_PU
        at = periods[is_better]
        start[:, at], lowest_pu[at], is_taken[at] = own[:, is_better], found_pu[is_better], True

    if inputs.has_any("bus", "stored_vm_pu"):
        periods = np.flatnonzero(lowest_pu < SUSPECT_PU)
        stored = inputs.static("bus", "stored_vm_pu", 1), inputs.static("bus", "stored_va_degree", 0)
        take(periods, np.repeat(np.array(stored)[:, None], len(periods), axis=1), rescued.is_from_stored)
    is_patient = isinstance(options["max_iteration"], str) or options["max_iteration"] >= USUAL_ITERATIONS
    if is_patient and can_solve(inputs, options):
        network = Network(inputs, options)
        for nodes, periods in network.batches(np.flatnonzero(lowest_pu < SUSPECT_PU)):
            with np.errstate(all="ignore"):
                path = follow(CaseSet(Block(network, nodes, periods), np.arange(len(periods))))
            rescued.servable_share[periods] = path.share
            rescued.fall_pu |= dict(zip(periods.tolist(), path.fall_pu[:, nodes.of_bus], strict=True))
            if (is_whole := path.share == 1).any():
                found = np.nan_to_num(path.vm_pu, nan=1), np.degrees(np.nan_to_num(path.va))
                take(periods[is_whole], np.array(found)[:, is_whole][..., nodes.of_bus], rescued.is_followed)
    rescued.is_from_stored &= ~rescued.is_followed
    if np.isfinite(start).any():
        rescued.flows = solve_periods(_starting_from(inputs, start), options, executor, has_outages)
    rescued.servable_share[rescued.flows.converged] = 1
    return rescued


def _lowest_pu(flows: Flows) -> np.ndarray:
    """By period. It is 0 where the angle across a branch is suspect, and less where there is no solution."""
    lowest_pu, spread = flows.extremes()
    if len(wide := np.flatnonzero(spread > SUSPECT_RADIAN)):
        network, va = flows.network, np.radians(flows["bus", "va_degree"])
        for nodes, periods in network.batches(wide):
            block, ends = Block(network, nodes, periods), network.wiring.terminals
            joins = np.flatnonzero((ends < va.shape[1]).all(axis=0) & ~nodes.circuit.has_open_switch)
            shift = network.admittances.in_periods(periods).shift_radian[:, joins]
            across = va[np.ix_(periods, ends[0, joins])] - va[np.ix_(periods, ends[1, joins])] - shift
            lowest_pu[periods] *= ~((np.cos(across) < np.cos(SUSPECT_RADIAN)) & block.conducts[:, joins]).any(axis=1)
    return np.where(flows.converged, lowest_pu, -1.0)


def _starting_from(inputs: Inputs, start: np.ndarray) -> Inputs:
    for key, values in zip(START_KEYS, start, strict=True):
        inputs = inputs.overridden(key, np.ones(values.shape[1], dtype=bool), values)
    return inputs
