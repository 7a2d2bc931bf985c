"""What pandapower would put into its bus and gen arrays in each period of a batch."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gridstudy.flow.batch.rules import POWER_ELEMENTS
from gridstudy.grid.data.inputs import Inputs

# These keep their power throughout a batch.
STEADY_ELEMENTS = ("motor", "asymmetric_load", "asymmetric_sgen")
WARDS = ("ward", "xward")


def summed(values: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """Periods x places, from periods x elements and the place of each element."""
    return values @ sparse.csr_array((np.ones(len(places)), places, np.arange(len(places) + 1)), (len(places), count))


@dataclass(frozen=True)
class Machines:
    """The rows of pandapower's gen array, running or not. All but `nodes` and `span` are periods x rows."""

    span: dict[str, slice]
    nodes: np.ndarray
    running: np.ndarray
    is_slack: np.ndarray
    slack_weight: np.ndarray
    p_mw: np.ndarray
    vm_pu: np.ndarray
    min_q_mvar: np.ndarray
    max_q_mvar: np.ndarray


class Sources:
    """`inputs` has the net that pandapower has just solved, and the profiles that differ within the batch."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.net = inputs, inputs.net
        self.ppc, self.options = self.net._ppc, self.net._options
        # The live nodes come first.
        self.live_count = len(self.ppc["internal"]["bus"])

    def nodes(self, element: str, column: str = "bus") -> np.ndarray:
        return self.net._pd2ppc_lookups["bus"][self.net[element][column].to_numpy(dtype=int)]

    def inner_nodes(self) -> np.ndarray:
        """Those of the xwards' voltage sources."""
        lookups = self.net._pd2ppc_lookups
        return lookups["bus"][lookups["aux"].get("xward", [])]

    def running(self, element: str, column: str = "bus") -> np.ndarray:
        return self.inputs.in_service(element) & (self.nodes(element, column) < self.live_count)

    @cached_property
    def power_mva(self) -> dict[str, np.ndarray]:
        """Periods x elements, complex, at 1 pu and with each table's own sign."""
        values, power_mva = self.inputs.values, {}
        for element in (*POWER_ELEMENTS, *WARDS, *STEADY_ELEMENTS):
            if not len(self.net[element]):
                continue
            if element in POWER_ELEMENTS:
                mva = (values(element, "p_mw") + 1j * values(element, "q_mvar")) * values(element, "scaling")
            elif element in WARDS:
                mva = values(element, "ps_mw") + 1j * values(element, "qs_mvar")
            else:
                mva = values(f"res_{element}", "p_mw") + 1j * values(f"res_{element}", "q_mvar", 0)
            power_mva[element] = mva * self.running(element)
        return power_mva

    @cached_property
    def drawn_mva(self) -> np.ndarray:
        """Periods x live nodes."""
        drawn_mva = np.zeros((len(self.inputs), len(self.ppc["bus"])), dtype=complex)
        for element, mva in self.power_mva.items():
            if self.options["ac"] or not element.startswith("asymmetric"):
                sign = -1 if element.endswith("sgen") else 1
                drawn_mva += sign * summed(mva, self.nodes(element), drawn_mva.shape[1])
        return drawn_mva[:, : self.live_count]

    @cached_property
    def machines(self) -> Machines:
        values, most_mvar = self.inputs.values, self.options["q_lim_default"]
        nodes = {"ext_grid": self.nodes("ext_grid"), "gen": self.nodes("gen")}
        nodes |= {end: self.nodes("dcline", f"{end}_bus") for end in ("to", "from")} | {"xward": self.inner_nodes()}
        # In the order of the fields of Machines.
        parts: dict[str, tuple] = {
            "ext_grid": (
                *(self.running("ext_grid"), True, values("ext_grid", "slack_weight")),
                *(0.0, values("ext_grid", "vm_pu"), 0.0, 0.0),
            ),
            "gen": (
                *(self.running("gen"), values("gen", "slack", 0) != 0, values("gen", "slack_weight")),
                *(values("gen", "p_mw") * values("gen", "scaling"), values("gen", "vm_pu")),
                *(values("gen", "min_q_mvar", -most_mvar), values("gen", "max_q_mvar", most_mvar)),
            ),
        }
        sent_mw, is_forward = np.abs(values("dcline", "p_mw")), values("dcline", "p_mw") > 0
        received_mw = sent_mw * (1 - values("dcline", "loss_percent") / 100) - values("dcline", "loss_mw")
        for end, receives in (("to", is_forward), ("from", ~is_forward)):
            parts[end] = (
                *(self.running("dcline", f"{end}_bus"), False, 0.0),
                *(np.where(receives, received_mw, -sent_mw), values("dcline", f"vm_{end}_pu")),
                *(values("dcline", f"min_q_{end}_mvar", -most_mvar), values("dcline", f"max_q_{end}_mvar", most_mvar)),
            )
        parts["xward"] = (self.running("xward"), False, 0.0, 0.0, values("xward", "vm_pu"), -most_mvar, most_mvar)
        counts = [len(each) for each in nodes.values()]
        span = {kind: slice(stop - len(nodes[kind]), stop) for kind, stop in zip(nodes, np.cumsum(counts), strict=True)}
        fields = (
            np.hstack([np.broadcast_to(part, (len(self.inputs), n)) for part, n in zip(field, counts, strict=True)])
            for field in zip(*parts.values(), strict=True)
        )
        return Machines(span, np.concatenate(list(nodes.values())), *fields)
