"""The objects of a CGMES set, each with what all its profiles say of it."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridstudy.base.errors import InputError
from gridstudy.files.networks.cgmes.documents import Document, Record
from gridstudy.files.networks.converted import Notes

FLAGS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(eq=False)
class Thing:
    """A CIM object. `read_as` is the class under which the converter gets it."""

    kind: str
    id: str
    source: str
    values: dict[str, Any] = field(default_factory=dict)
    read_as: str = ""

    def __str__(self) -> str:
        return f'{self.kind} "{self.values.get("name", self.id)}"'

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}, {self}: {problem}")

    def number(self, key: str, default: float | None = None) -> float:
        if key not in self.values:
            if default is None:
                raise self.error(f"its {key} is missing. Add it, or the EQ or SSH file that has it.")
            return default
        try:
            number = float(self.values[key])
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.error(f'its {key} is "{self.values[key]}". Give it a number, with a decimal point.')
        return number

    def positive(self, key: str) -> float:
        if (number := self.number(key)) <= 0:
            raise self.error(f"its {key} is {number:g}. It must be above 0.")
        return number

    def flag(self, key: str, default: bool = False) -> bool:
        if (flag := FLAGS.get(str(self.values.get(key, default)).lower())) is None:
            raise self.error(f'its {key} is "{self.values[key]}". It must be true or false.')
        return flag


class Model:
    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, Notes()
        self.documents: list[Document] = []
        self.things: dict[str, Thing] = {}
        # What profiles say of objects that no file has defined so far.
        self.strays: dict[str, Record] = {}
        self._by_kind: dict[str, list[Thing]] = defaultdict(list)
        self._links: dict[tuple[str, str], dict[str, list[Thing]]] = {}
        self._stated_in: dict[tuple[str, str], Document] = {}

    def take(self, document: Document, records: list[Record]) -> None:
        self.documents.append(document)
        self._links.clear()
        profile = document.profile
        for position, record in enumerate(records):
            if profile in ("EQ", "SSH") and (record.kind == "Terminal" or "p" in record.values):
                self._refuse_rival(document, profile, record)
            key = record.id or f"{document.name} {position}"
            if key in self.things:
                self.things[key].values |= record.values
            elif record.is_new or profile in ("EQ", "EQ_BD", "SV") or record.kind == "TopologicalNode":
                earlier = self.strays.pop(key).values if key in self.strays else {}
                self.add(record.kind, key, record.values | earlier, document.name)
            else:
                self.strays.setdefault(key, record).values |= record.values

    def _refuse_rival(self, document: Document, profile: str, record: Record) -> None:
        if (first := self._stated_in.setdefault((profile, record.id), document)) is not document:
            raise InputError(
                f"{first.name} and {document.name} are both {profile} files of the same equipment. "
                "Name the SSH file of one case, or put each case in a folder of its own."
            )

    def add(self, kind: str, key: str, values: dict[str, Any], source: str = "") -> Thing:
        self.things[key] = thing = Thing(kind, key, source or self.path.name, values, kind)
        self._by_kind[kind].append(thing)
        return thing

    def of(self, *kinds: str) -> list[Thing]:
        return [thing for kind in kinds for thing in self._by_kind.get(kind, ())]

    def linked(self, thing: Thing | None, key: str) -> Thing | None:
        return self.things.get(thing.values.get(key, "")) if thing else None

    def pointing_at(self, thing: Thing | None, kind: str, key: str) -> list[Thing]:
        """The things of a kind whose `key` names this one."""
        if (kind, key) not in self._links:
            self._links[kind, key] = defaultdict(list)
            for each in self.of(kind):
                self._links[kind, key][each.values.get(key, "")].append(each)
        return self._links[kind, key].get(thing.id, []) if thing else []

    def number_or(self, thing: Thing, key: str, default: float, words: str = "") -> float:
        """With a note where the default is used."""
        if key not in thing.values:
            self.notes.add(f"{{}}: {key} is missing, so {words or f'{default:g}'} is taken.", thing)
        return thing.number(key, default)

    def position(self, thing: Thing, key: str, normal_key: str, solved: list[float]) -> float:
        """The step of a tap changer or a shunt. Where a control moves it, the SSH has only its starting point."""
        stated = thing.number(key) if key in thing.values else None
        if stated is None:
            stated = self.number_or(thing, key, thing.number(normal_key), f"its {normal_key}")
        control = self.linked(thing, "TapChangerControl") or self.linked(thing, "RegulatingControl")
        if not (control and control.flag("enabled") and thing.flag("controlEnabled", True)):
            if solved and solved[0] != stated:
                self.notes.add(
                    "{}: the SV profile has another position. No control moves it, so the SSH's holds.", thing
                )
            return stated
        self.notes.add("The automatic control of {} is left out. --free-taps makes such steps decisions.", thing)
        if solved and solved[0] != stated:
            self.notes.add("{}: the position is that of the SV profile, to which its control had moved it.", thing)
        return solved[0] if solved else stated
