"""What the owner of a net calls its elements, for every message, table and picture."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pandas as pd

from gridstudy.base.wording import LISTED_AT_MOST, listing

# A reader sets this key of the net where the indices are ours, and so mean nothing to the user.
KNOWN_BY_NAME = "known_by_name"
ENDS = {
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "switch": ("bus", "element"),
}
KEYED_ELEMENTS = ("bus", *ENDS, "ext_grid", "gen", "sgen", "storage", "load", "shunt")
KEY_COLUMNS = ("element", "index", "name", "label", "buses")
BRANCHES_LISTED_AT_MOST = 4
LISTED_LETTERS_AT_MOST = 70


class Names:
    """An element that the net does not have is called by its index, so that errors can name it too."""

    def __init__(self, net: Any) -> None:
        self._net, self._hides_indices = net, bool(net.get(KNOWN_BY_NAME))
        self._given: dict[str, dict[Any, str]] = {}
        self._buses: dict[str, dict[Any, list[Any]]] = {}
        self._lone_buses: dict[str, dict[Any, Any]] = {}
        self._namesakes: dict[str, dict[Any, int]] = {}

    def full(self, element: str, index: Any) -> str:
        """For sentences: `gen 4 ("Arnold 2")`, `line 9 from bus 6 to bus 8`, or a MATPOWER file's `bus 9`."""
        own, asides = self._own(element, index)
        text = " ".join(filter(None, [element, own, f"({', '.join(asides)})" if asides else ""]))
        if not (ends := self._ends(element, index)):
            return text
        first, *others = (f"bus {self._bus_in_text(bus)}" for bus in ends)
        circuit = self._circuit(element, index)
        return f"{text} from {first} to {' and '.join(others)}" + (f", circuit {circuit}" if circuit else "")

    def short(self, element: str, index: Any) -> str:
        """For pictures and tables: `gen "Arnold 2"`, `line 9 (6 to 8)`, `bus 9`."""
        own, asides = self._own(element, index)
        name = self.given(element, index)
        if element == "bus":
            if self._numbers:
                return " ".join([element, own, *(aside for aside in asides if aside.startswith('"'))])
            return f"bus {self._bus_in_text(index)}"
        if name and not self._hides_indices and index not in self._namesakes_of(element):
            own = f'"{name}"'
        if not (ends := " to ".join(map(self.bus, self._ends(element, index)))):
            return f"{element} {own}"
        circuit = self._circuit(element, index)
        return f"{element} {own} ({ends})" if own else f"{element} {ends}" + (f" #{circuit}" if circuit else "")

    def bus(self, index: Any) -> str:
        """Beside a bus on a map: its number, else its name if no other bus has that, else its index."""
        if index in self._numbers:
            return self._numbers[index]
        name = self.given("bus", index)
        if name and index in self._namesakes_of("bus"):
            return f"{name} #{self._namesakes_of('bus')[index]}" if self._hides_indices else str(index)
        if name.isdecimal() and name != str(index):
            return f'"{name}"'
        return name or (f"at index {index}" if self._numbers else str(index))

    def outage(self, key: str, short: bool = False) -> str:
        """From the key that result tables have for it, such as `line 3`. A group keeps its own name."""
        found = re.fullmatch(r"(\w+) (-?\d+)", key)
        if found is None or found[1] not in KEYED_ELEMENTS:
            return key
        return (self.short if short else self.full)(found[1], int(found[2]))

    def outages(self, keys: Iterable[str]) -> str:
        """`line 3 (1 to 3), gen 2 and 12 more`."""
        members = list(keys)
        members[:BRANCHES_LISTED_AT_MOST] = [self.outage(key, short=True) for key in members[:BRANCHES_LISTED_AT_MOST]]
        return listing(members, BRANCHES_LISTED_AT_MOST)

    def listing(self, labels: Iterable[tuple[str, Any]]) -> str:
        """`gen 3, 4; line 9 (bus 6 to 8)` from `(element, index)` pairs."""
        by_element: dict[str, dict[Any, None]] = {}
        for element, index in labels:
            by_element.setdefault(element, {})[index] = None
        return "; ".join(self.several(element, indices) for element, indices in by_element.items())

    def several(self, element: str, indices: Iterable[Any]) -> str:
        """`gen 3, 4 and 12 more`."""
        members, most = list(indices), BRANCHES_LISTED_AT_MOST if element in ENDS else LISTED_AT_MOST
        members[:most] = [self._member(element, each) for each in members[:most]]
        # Long names would bury the sentence that they are in.
        while element not in ENDS and most > 2 and sum(map(len, members[:most])) > LISTED_LETTERS_AT_MOST:
            most -= 1
        return f"{element} {listing(members, most)}"

    def given(self, element: str, index: Any) -> str:
        """The text in an element's `name` column, or an empty string."""
        return self._given_of(element).get(index, "")

    def key(self) -> pd.DataFrame:
        """A row for each element, from the index in result tables to what messages and pictures call it."""
        rows = [
            (element, index, self.given(element, index), self.full(element, index), self._buses_of(element, index))
            for element in KEYED_ELEMENTS
            for index in self._net[element].index
        ]
        return pd.DataFrame(rows, columns=KEY_COLUMNS)

    def _own(self, element: str, index: Any) -> tuple[str, list[str]]:
        """What follows the element's kind, and what goes in brackets after that."""
        name = self.given(element, index)
        if element == "bus" and index in self._numbers:
            number = self._numbers[index]
            if not self._hides_indices:
                return number, [f"index {index}"] * (number != str(index))
            name = name.removeprefix(f"{number} ") if name != number else ""
            return number, [f'"{name}"'] * bool(name)
        if self._hides_indices and not name and (bus := self._lone_buses_of(element).get(index)) is not None:
            return f"at bus {self._bus_in_text(bus)}", []
        if element == "bus" and self._numbers and not name:
            return self.bus(index), []
        if not (self._hides_indices and name):
            return str(index), [f'"{name}"'] * bool(name)
        if self._is_named_by_ends(element, index):
            return "", []
        if name.isdecimal() and self._buses_of(element, index) == name and index not in self._namesakes_of(element):
            return f"at bus {name}", []
        turn = self._namesakes_of(element).get(index)
        return f'"{name}"' + (f" #{turn}" if turn else ""), []

    def _member(self, element: str, index: Any) -> str:
        own, asides = self._own(element, index)
        asides = [aside for aside in asides if aside.startswith('"')]
        if ends := self._ends(element, index):
            circuit = self._circuit(element, index)
            between = " to ".join(map(self._bus_in_text, ends))
            if not own:
                return between + (f" #{circuit}" if circuit else "")
            asides = [*asides, f"bus {between}"]
        return f"{own} ({', '.join(asides)})" if asides else own

    def _bus_in_text(self, index: Any) -> str:
        text = self.bus(index)
        is_plain = index in self._numbers or text in (str(index), f"at index {index}") or text.startswith('"')
        return text if is_plain else f'"{text}"'

    def _ends(self, element: str, index: Any) -> list[Any]:
        ends = self._buses_by_index(element).get(index, [])
        return ends if len(ends) > 1 else []

    def _buses_by_index(self, element: str) -> dict[Any, list[Any]]:
        """Without an element that is at a bus which the net lacks."""
        if element not in self._buses:
            table, columns = self._net.get(element, pd.DataFrame()), list(ENDS.get(element, ["bus"]))
            ends = table.reindex(columns=columns)
            ends = ends[ends.isin(set(self._net.bus.index)).all(axis=1)]
            self._buses[element] = dict(zip(ends.index, ends.to_numpy(int).tolist(), strict=True))
            if element == "switch" and "et" in table:
                self._buses[element] |= {index: [bus] for index, bus in table.bus[table.et != "b"].items()}
        return self._buses[element]

    def _lone_buses_of(self, element: str) -> dict[Any, Any]:
        """The bus of each element that is the only one of its table there."""
        if element not in self._lone_buses:
            at_one = {index: own[0] for index, own in self._buses_by_index(element).items() if len(own) == 1}
            counts = Counter(at_one.values())
            self._lone_buses[element] = {index: bus for index, bus in at_one.items() if counts[bus] == 1}
        return self._lone_buses[element]

    def _buses_of(self, element: str, index: Any) -> str:
        return ", ".join(map(self.bus, [index] if element == "bus" else self._buses_by_index(element).get(index, [])))

    def _is_named_by_ends(self, element: str, index: Any) -> bool:
        ends = [self.bus(bus) for bus in self._ends(element, index)]
        named = self.given(element, index).partition(" ckt ")[0].split(" to ")
        return self._hides_indices and sorted(named) == sorted(ends)

    def _circuit(self, element: str, index: Any) -> str:
        """Which of the branches between the same buses this is, where nothing else tells them apart."""
        if not self._is_named_by_ends(element, index):
            return ""
        return self.given(element, index).partition(" ckt ")[2] or str(self._namesakes_of(element).get(index, ""))

    def _given_of(self, element: str) -> dict[Any, str]:
        if element not in self._given:
            column = self._net[element]["name"] if "name" in self._net.get(element, ()) else pd.Series()
            self._given[element] = {index: name for index, name in column.items() if isinstance(name, str) and name}
        return self._given[element]

    def _namesakes_of(self, element: str) -> dict[Any, int]:
        """For each element that shares its name, its turn among those, from 1."""
        if element not in self._namesakes:
            given, seen = self._given_of(element), Counter[str]()
            counts, turns = Counter(given.values()), {}
            for index, name in given.items():
                if counts[name] > 1:
                    seen[name] += 1
                    turns[index] = seen[name]
            self._namesakes[element] = turns
        return self._namesakes[element]

    @cached_property
    def _numbers(self) -> dict[Any, str]:
        """Each bus's number, from its file or else from its name. Names count only if each is a number of its own."""
        buses = self._net.bus
        if self._hides_indices and "number" in buses:
            return {index: str(number).removesuffix(".0") for index, number in buses.number.dropna().items()}
        texts = [str(name).removesuffix(".0") for name in buses.get("name", ())]
        is_numbered = all(text.isdecimal() for text in texts) and len(set(texts)) == len(buses)
        return dict(zip(buses.index, texts, strict=True)) if is_numbered else {}
