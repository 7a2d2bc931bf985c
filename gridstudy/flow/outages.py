"""Outages: how users name them, and what each takes from the net."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.labels import row_positions
from gridstudy.grid.network.branches import WINDINGS

BRANCH_ELEMENTS = ("line", "trafo", "trafo3w", "impedance")
OUTAGE_ELEMENTS = (
    *BRANCH_ELEMENTS,
    "gen",
    "sgen",
    "ext_grid",
    "load",
    "storage",
    "shunt",
    "dcline",
    "bus",
    "switch",
    "ward",
)
# The loss of these takes an admittance away, and that of the next changes the nodes.
LINKED_ELEMENTS = (*BRANCH_ELEMENTS, "shunt", "ward")
JOINING = {"bus": "in_service", "switch": "closed"}

Pairs = tuple[tuple[str, Any], ...]
# As users give them: "all" or True, `(element, index)` pairs, named groups of pairs, or pandapower's `nminus1_cases`.
GivenOutages = bool | str | Iterable[tuple[str, int | str]] | Mapping[str, Iterable[object]]


class Loss(NamedTuple):
    """An element that fails. One with several circuits loses this many."""

    element: str
    row: int
    circuits: float = 1


class Moves(NamedTuple):
    """What units do after an outage, an entry for each move. `period` holds labels, and `mw` has the table's sign."""

    period: pd.Index
    element: np.ndarray
    row: np.ndarray
    mw: np.ndarray


class Outage(NamedTuple):
    """`attached` are the shunts and wards that go out with a branch. A copy `is_before_moves`."""

    name: str
    losses: tuple[Loss, ...]
    moves: Moves | None = None
    attached: tuple[Loss, ...] = ()
    is_before_moves: bool = False


class ListedOutages(tuple[Outage, ...]):
    """For gridstudy's own modules: those of one net, which need no looking up."""


def checked_outages(given: Any, name: str) -> Pairs | dict[str, Any] | ListedOutages | None:
    """None for every branch, pairs, or a mapping whose values are groups of pairs or pandapower's `{"index": ...}`."""
    if isinstance(given, ListedOutages):
        return given
    if given is None or given is True or (isinstance(given, str) and given.lower() in ("all", "n-1")):
        return None
    if not isinstance(given, Mapping) or all(_lists_indices(key, value) for key, value in given.items()):
        return _pairs(given, name)
    checked: dict[str, Any] = {}
    for key, value in given.items():
        if isinstance(value, Mapping) and "index" in value:
            checked[key] = {"index": tuple(index for _, index in _pairs({key: value["index"]}, name))}
        elif _lists_indices(key, value):
            checked[key] = tuple(index for _, index in _pairs({key: value}, name))
        elif not (group := _pairs([value] if _is_pair(value) else value, f'{name}, group "{key}"')):
            raise InputError(f'{name}, group "{key}" is empty. Give the elements that fail together.')
        else:
            checked[str(key)] = group
    return checked


def listed_outages(net: Any, checked: Pairs | Mapping[str, Any] | ListedOutages | None) -> list[Outage]:
    if isinstance(checked, ListedOutages):
        return list(checked)
    shunts_of = _shunts_of_branches(net)

    def with_shunts(outage: Outage) -> Outage:
        shunts = (each for loss in outage.losses for each in shunts_of.get(loss[:2], ()))
        return outage._replace(attached=tuple(each for each in shunts if each not in outage.losses))

    return list(map(with_shunts, _named(net, checked))) if shunts_of else _named(net, checked)


def _shunts_of_branches(net: Any) -> dict[tuple[str, int], list[Loss]]:
    shunts: dict[tuple[str, int], list[Loss]] = {}
    for table in ("shunt", "ward"):
        for row, label in enumerate(net[table].get("goes_out_with", ())):
            if not isinstance(label, str) or not label.strip():
                continue
            element, _, index = label.strip().partition(" ")
            if element not in (*BRANCH_ELEMENTS, "switch") or not index.strip().isdecimal():
                raise InputError(
                    f'{table} {net[table].index[row]}: goes_out_with is "{label}". Name a branch, such as "line 3".'
                )
            # The user may have dropped the branch since.
            if int(index) in net[element].index:
                shunts.setdefault((element, net[element].index.get_loc(int(index))), []).append(Loss(table, row))
    return shunts


def _named(net: Any, checked: Pairs | Mapping[str, Any] | None) -> list[Outage]:
    def single(loss: Loss) -> Outage:
        return Outage(f"{loss.element} {net[loss.element].index[loss.row]}", (loss,))

    if checked is None:
        return [
            Outage(f"{element} {index}", (Loss(element, row),))
            for element in BRANCH_ELEMENTS
            for row, index in enumerate(net[element].index)
        ] + [
            single(Loss("switch", row)) for row in np.flatnonzero(Inputs(net).static("switch", "is_branch", 0)).tolist()
        ]
    if not isinstance(checked, Mapping):
        return [single(loss) for loss in dict.fromkeys(_losses(net, checked))]
    outages: list[Outage] = []
    for key, value in checked.items():
        if isinstance(value, Mapping):
            # pandapower's contingency analysis takes out all the circuits of an element.
            outages += [
                single(loss._replace(circuits=np.inf)) for loss in _losses(net, _pairs({key: value["index"]}, key))
            ]
        elif _lists_indices(key, value):
            outages += map(single, _losses(net, _pairs({key: value}, key)))
        else:
            counted = Counter(_losses(net, value))
            outages.append(Outage(key, tuple(loss._replace(circuits=count) for loss, count in counted.items())))
    outages = list(dict.fromkeys(outages))
    for name in (name for name, count in Counter(outage.name for outage in outages).items() if count > 1):
        raise InputError(f'Two outages are called "{name}". Rename the group.')
    return outages


def with_moves(net: Any, outages: list[Outage], moves: pd.DataFrame) -> list[Outage]:
    """Each outage with the rows that have its name in a table like `Schedule.moves`."""
    row, element = np.zeros(len(moves), dtype=int), moves.element.to_numpy()
    for table in set(element):
        row[element == table] = net[table].index.get_indexer(moves["index"][element == table])
    columns = pd.Index(moves.period), element, row, moves.change.to_numpy(float)
    own = {name: Moves(*(each[at] for each in columns)) for name, at in moves.groupby("outage").indices.items()}
    return [outage if outage.is_before_moves else outage._replace(moves=own.get(outage.name)) for outage in outages]


def lost_rows(outage: Outage, element: str) -> list[int]:
    return [loss.row for loss in outage.losses if loss.element == element]


def changes_nodes(outage: Outage) -> bool:
    return any(loss.element in JOINING for loss in outage.losses)


def without_joints(inputs: Inputs, outage: Outage) -> Inputs:
    """With the outage's buses out of service, and its switches open."""
    for element, column in JOINING.items():
        is_lost = np.isin(np.arange(len(inputs.net[element])), lost_rows(outage, element))
        inputs = inputs.overridden((element, column), is_lost, 0.0)
    return inputs


def lost_links(span: Mapping[str, slice], outage: Outage) -> list[tuple[int, float]]:
    """Each admittance that fails, as a link of `Wiring`, with the circuits that it loses."""
    return [
        (span[kind].start + row, circuits)
        for element, row, circuits in (*outage.losses, *outage.attached)
        if element in LINKED_ELEMENTS
        for kind in ([*WINDINGS, "star_shunt"] if element == "trafo3w" else [element])
    ]


def may_take_a_slack(outage: Outage) -> bool:
    return any(loss.element in (*GENERATORS, "bus") for loss in outage.losses)


def label_of(net: Any, outage: Outage) -> tuple[str, Any]:
    """`(element, index)`, or `("group", name)`."""
    element, row, _ = outage.losses[0]
    index = net[element].index[row]
    return (element, index) if outage.name == f"{element} {index}" else ("group", outage.name)


def _is_pair(value: Any) -> bool:
    return (
        isinstance(value, tuple | list)
        and len(value) == 2
        and isinstance(value[0], str)
        and value[0] in OUTAGE_ELEMENTS
    )


def _lists_indices(key: Any, value: Any) -> bool:
    """Whether an entry of a mapping is like `"line": [3, 4]`, and so is no group."""
    if isinstance(value, Mapping) or _is_pair(value):
        return False
    members = [value] if isinstance(value, str) or not np.iterable(value) else list(value)
    return not any(isinstance(member, tuple | list) for member in members) and bool(members or key in OUTAGE_ELEMENTS)


def _pairs(given: Any, name: str) -> Pairs:
    """`(element, index)` pairs, from those or from a mapping of each element to its indices."""
    try:
        if isinstance(given, Mapping):
            listed = {e: [own] if isinstance(own, str) or not np.iterable(own) else own for e, own in given.items()}
            given = [(element, index) for element, indices in listed.items() for index in indices]
        pairs = tuple((element, index.item() if isinstance(index, np.generic) else index) for element, index in given)
        unknown = {element for element, _ in {*pairs}} - set(OUTAGE_ELEMENTS)
    except (TypeError, ValueError):
        hint = " A file is read with read_outages." * isinstance(given, str | PathLike)
        raise InputError(f'{name} is {given!r}. Give pairs such as [("line", 3), ("trafo", 0)].' + hint) from None
    for element in unknown:
        raise InputError(
            f'{name}: "{element}" is no branch, switch, unit, load, shunt or bus. '
            + suggestion(element, OUTAGE_ELEMENTS)
        )
    return pairs


def _losses(net: Any, pairs: Pairs) -> list[Loss]:
    def row_of(element: str, index: Any) -> int:
        if type(index) is int and index in net[element].index:
            return int(net[element].index.get_loc(index))
        return int(row_positions(net[element], element, pd.Index([index]), f"The outage of {element}")[0])

    return [Loss(element, row_of(element, index)) for element, index in pairs]
