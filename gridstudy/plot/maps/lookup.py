"""Between elements and what a map calls them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.base.names import KEYED_ELEMENTS
from gridstudy.base.wording import suggestion
from gridstudy.grid.data.inputs import Inputs
from gridstudy.plot.lettering import shortened
from gridstudy.plot.loadings import Label

WITH_ENDS_LENGTH_AT_MOST = 36


def brief(name: str) -> str:
    """A long name goes without the ends of its branch, which the map shows."""
    return shortened(name if len(name) <= WITH_ENDS_LENGTH_AT_MOST else re.sub(r'(?<=["\d]) \(.* to .*\)$', "", name))


def is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], str) and np.isscalar(given[1])


def find_element(inputs: Inputs, given: Any, argument: str) -> Label:
    """From `(element, index)`, `(element, name)` or a name."""
    if isinstance(given, str):
        return _only(inputs, given, _names_like(inputs, given, KEYED_ELEMENTS), argument)
    if not is_pair(given):
        raise InputError(f'{argument} is {given!r}. Give a pair such as ("bus", 7), or a name such as "bus 7".')
    element, which = given
    if element not in KEYED_ELEMENTS:
        raise InputError(f'{argument}: a map has no "{element}". {suggestion(element, KEYED_ELEMENTS)}')
    return element, find_indices(inputs, element, [which], argument)[0]


def find_indices(inputs: Inputs, element: str, members: list[Any], argument: str) -> list[Any]:
    """Each member is an index of the table, or as text a name."""
    known = _elements_by_name(inputs, [element]) if any(isinstance(each, str) for each in members) else {}
    index = inputs.net[element].index
    for each in (each for each in members if not isinstance(each, str)):
        if not np.isscalar(each) or each not in index:
            mend = f"Its indices run from {index.min()} to {index.max()}." if len(index) else "It has none at all."
            raise InputError(
                f"{argument}: the net has no {element} with the index {each!r}. {mend} Give a name as text."
            )
    return [
        _only(inputs, each, known, argument)[1] if isinstance(each, str) else index[index.get_loc(each)]
        for each in members
    ]


def elements_called(inputs: Inputs, name: str, elements: Sequence[str]) -> list[Label]:
    return _names_like(inputs, name, elements).get(name, [])


def _names_like(inputs: Inputs, name: str, elements: Sequence[str]) -> dict[str, list[Label]]:
    """Most names start with their table, which spares naming the whole of a large net."""
    known = _elements_by_name(inputs, [element for element in elements if name.startswith(f"{element} ")])
    return known if name in known else _elements_by_name(inputs, elements)


def _elements_by_name(inputs: Inputs, elements: Iterable[str]) -> dict[str, list[Label]]:
    """Each way to say an element, with those that it fits. What maps and messages call one goes before the rest."""
    names = inputs.names
    spoken: dict[str, list[Label]] = {}
    loose: dict[str, list[Label]] = {}
    for label in ((element, index) for element in elements for index in inputs.net[element].index):
        element, short, full = label[0], names.short(*label), names.full(*label)
        own = names.bus(label[1]) if element == "bus" else names.given(*label)
        for text in {short, full, *([own, f"bus {own}"] if element == "bus" else [])}:
            spoken.setdefault(text, []).append(label)
        starts = {re.split(r" \(| from bus ", text)[0] for text in (short, full)}
        for text in {names.given(*label), f"{element} {own}".strip(), *starts} - {"", element}:
            loose.setdefault(text, []).append(label)
    return loose | spoken


def _only(inputs: Inputs, name: str, known: dict[str, list[Label]], argument: str) -> Label:
    if name not in known:
        nearest = get_close_matches(name, known, n=1)
        example = inputs.names.short("bus", inputs.net.bus.index[0])
        mend = f'Did you mean "{nearest[0]}"?' if nearest else f"Give a name as the map has it, such as {example!r}."
        raise InputError(f"{argument}: nothing in the net is called {name!r}. {mend}")
    if len(found := known[name]) > 1:
        raise InputError(
            f"{argument}: {name!r} fits {inputs.names.listing(found)}. "
            f"Say which, as in {inputs.names.short(*found[0])!r}."
        )
    return found[0]
