"""A CGMES set as a pandapower net."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import pandapower as pp

from gridstudy.base.errors import InputError
from gridstudy.base.names import KNOWN_BY_NAME
from gridstudy.base.wording import listing
from gridstudy.files.networks.cgmes.branches import complete_branches, prepare_branches
from gridstudy.files.networks.cgmes.classes import CHANGERS, READ
from gridstudy.files.networks.cgmes.conversion import converted_net
from gridstudy.files.networks.cgmes.dc_links import prepare_dc_links
from gridstudy.files.networks.cgmes.limits import add_voltage_limits, permanent_limits_ka
from gridstudy.files.networks.cgmes.model import CimModel
from gridstudy.files.networks.cgmes.regulation import prepare_regulation
from gridstudy.files.networks.cgmes.sets import read_set
from gridstudy.files.networks.cgmes.shunts import complete_shunts, prepare_shunts
from gridstudy.files.networks.cgmes.solution import add_stored_voltages
from gridstudy.files.networks.cgmes.tap_changers import check_steps
from gridstudy.files.networks.cgmes.topology import CimTopology
from gridstudy.files.networks.cgmes.transformers import Transformer, complete_transformers
from gridstudy.files.networks.cgmes.units import complete_units, prepare_units
from gridstudy.files.networks.converted import converting
from gridstudy.files.networks.notes import set_notes


def read_cgmes(path: Path) -> pp.pandapowerNet:
    """Read a CGMES set.

    Args:
        path: A zip, a folder or one XML file of the set, whose other files are then looked for beside it.

    Returns:
        The net. `net["notes"]` lists what is defaulted, changed or left out.
    """
    with converting(path, "CGMES"):
        model = read_set(path)
        _check_profiles(model)
        check_steps(model)
        topology = CimTopology(model)
        limits_ka = permanent_limits_ka(topology)
        transformers = [Transformer(topology, each, limits_ka) for each in topology.of("PowerTransformer")]
        prepare_branches(topology)
        prepare_shunts(topology)
        prepare_units(topology)
        prepare_dc_links(topology)
        prepare_regulation(topology)
        net = converted_net(topology)
        add_voltage_limits(net, topology)
        add_stored_voltages(net, topology)
        complete_transformers(net, transformers)
        complete_branches(net, topology, limits_ka)
        complete_shunts(net, topology)
        complete_units(net, topology)
    net.name = path.absolute().name if path.is_dir() else path.stem
    versions = " and ".join(sorted({str(each.version) for each in model.documents}))
    net[KNOWN_BY_NAME] = True
    set_notes(net, [f"{net.name} is read as CGMES {versions}.", *_unread(model), *model.notes.sentences()])
    return net


def _check_profiles(model: CimModel) -> None:
    """By the content, since a file may lack its header or hold several profiles."""
    name = model.path.name
    terminals = model.of("Terminal")
    mend = "Put it in the same zip or folder as the other files."
    if not terminals or all(each.is_boundary for each in model.documents):
        raise InputError(f"{name}: the EQ profile, which has the equipment, is missing. {mend}")
    if not any(
        "connected" in cim_object.values or "p" in cim_object.values
        for cim_object in model.objects.values()
        if cim_object.kind[:2] != "Sv"
    ):
        raise InputError(f"{name}: the SSH profile, which has the loads and set points, is missing. {mend}")
    if not any(each.profile == "TP" for each in model.documents) and not model.of("TopologicalNode"):
        model.notes.add("{} has no TP profile, so its buses are joined as the switches of the SSH profile say.", name)


def _unread(model: CimModel) -> list[str]:
    connected = {each.values.get("ConductingEquipment") for each in model.of("Terminal")}
    others = [cim_object for cim_object in model.objects.values() if cim_object.kind not in READ]
    loose = [each for each in model.of(*CHANGERS) if not model.linked(each, "TransformerEnd")]
    kinds = {
        "This equipment is left out": [
            each.kind for each in (*loose, *others) if each.id in connected or each in loose
        ],
        "These other objects are not read": [each.kind for each in others if each.id not in connected],
        "No EQ file defines these objects of the other profiles": [each.kind for each in model.strays.values()],
    }
    return [
        f"{words}: {listing((f'{count} {kind}' for kind, count in Counter(found).most_common()), 40)}."
        for words, found in kinds.items()
        if found
    ]
