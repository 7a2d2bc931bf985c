"""lightsim2grid with KLU, from a pandapower net to voltages and loadings. Runs in the peer's environment."""

import numpy as np
import pandapower.networks as pn
from lightsim2grid.contingencyAnalysis import AlgorithmType, ContingencyAnalysisCPP
from lightsim2grid.injectionSweep import InjectionSweepCPP
from lightsim2grid.network import init_from_pandapower
from lightsim2grid.timeSerie import TimeSeriesCPP

from tests.benchmarks.common import timed

MOST_STEPS, TOLERANCE = 10, 1e-8


def solved_grid(net):
    grid = init_from_pandapower(net)
    grid.change_algorithm(AlgorithmType.NR_KLU)
    return grid


def start_of(grid, net):
    return grid.ac_pf(grid.dc_pf(np.ones(len(net.bus), dtype=complex), 1, TOLERANCE), MOST_STEPS, TOLERANCE)


def loadings(computer, net):
    computer.compute_flows()
    rated_ka = np.append(net.line.max_i_ka, net.trafo.sn_mva / net.trafo.vn_hv_kv / np.sqrt(3))
    return np.abs(computer.get_voltages()), 100 * computer.get_flows() / rated_ka


def outages(case, scaling, threads, repeats, lines=None):
    """The seconds, and how many cases were solved. It does not solve an outage that splits the net."""
    net = getattr(pn, case)()

    def work():
        grid, solved = solved_grid(net), 0
        for share in scaling:
            if share != 1:
                for setter, table, column in (
                    *((grid.update_loads_p, net.load, "p_mw"), (grid.update_loads_q, net.load, "q_mvar")),
                    *((grid.update_gens_p, net.gen, "p_mw"), (grid.update_sgens_p, net.sgen, "p_mw")),
                ):
                    count = len(grid.get_generators()) if table is net.gen else len(table)
                    setter(
                        np.arange(count) < len(table),
                        np.resize(table[column].to_numpy(np.float32) * np.float32(share), count),
                    )
            analysis = ContingencyAnalysisCPP(grid)
            analysis.change_algorithm(AlgorithmType.NR_KLU)
            analysis.nb_thread = threads
            analysis.add_all_n1() if lines is None else analysis.add_multiple_n1(lines)
            analysis.compute(start_of(grid, net), MOST_STEPS, TOLERANCE)
            solved += int(loadings(analysis, net)[0].any(axis=1).sum())
        return solved

    solved, seconds = timed(work, repeats)
    return seconds, solved


def series(case, scaling, threads, repeats):
    net = getattr(pn, case)()

    def work():
        grid = solved_grid(net)
        computer = TimeSeriesCPP(grid)
        computer.change_algorithm(AlgorithmType.NR_KLU)
        gen_mw = np.append(net.gen.p_mw, np.zeros(len(grid.get_generators()) - len(net.gen)))
        powers = (np.outer(scaling, each) for each in (gen_mw, net.sgen.p_mw, net.load.p_mw, net.load.q_mvar))
        if threads == 1:
            computer.compute_Vs(*powers, start_of(grid, net), MOST_STEPS, TOLERANCE)
        else:
            # A time series starts each step from the last, so only its sibling can use threads.
            computer = InjectionSweepCPP(grid)
            computer.change_algorithm(AlgorithmType.NR_KLU)
            computer.nb_thread = threads
            computer.compute_Vs(*powers, start_of(grid, net), MOST_STEPS, TOLERANCE)
        return int(loadings(computer, net)[0].any(axis=1).sum())

    solved, seconds = timed(work, repeats)
    return seconds, solved
