"""One CIM/XML file as its header and its objects.

pandapower's parser is not used: it accepts a DTD, skips numbers that it cannot read, and misreads `urn:uuid:` links.
Nor is lxml, which refuses a whole file for a namespace that is no valid URI, such as one with an umlaut.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from xml.parsers import expat

from gridstudy.base.errors import ErrorCode, InputError

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns# "
VERSIONS = {"CIM-schema-cim16": "2.4.15", "CIM100": "3.0"}
# An object's tag, identifier and one value take more than this. Empty ones would take a hundred times their size.
LEAST_OBJECT_BYTES, FEW_OBJECTS = 50, 10_000
# In the order of reading, by the words in each profile's address.
PROFILES = {
    "EQ_BD": "EquipmentBoundary",
    "TP_BD": "TopologyBoundary",
    "EQ": "EquipmentCore|CoreEquipment|/Equipment/",
    "SSH": "SteadyStateHypothesis",
    "TP": "Topology",
    "SV": "StateVariables",
    "DL": "DiagramLayout",
    "DY": "Dynamics",
    "other": "",
}


@dataclass
class Description:
    """What one file says of one object."""

    kind: str
    id: str
    is_new: bool
    values: dict[str, str] = field(default_factory=dict)


@dataclass(eq=False)
class Document:
    path: Path
    name: str
    content: bytes
    namespace: str = ""
    header: Description = field(default_factory=lambda: Description("", "", False))

    @property
    def version(self) -> str | None:
        return next((version for word, version in VERSIONS.items() if word in self.namespace), None)

    @property
    def profile(self) -> str:
        return next(key for key, words in PROFILES.items() if re.search(words, self.header.values.get("profile", "")))

    @property
    def is_boundary(self) -> bool:
        return self.profile.endswith("_BD")

    @property
    def needs(self) -> list[str]:
        return self.header.values.get("DependentOn", "").split()

    def descriptions(self) -> list[Description]:
        descriptions: list[Description] = []
        most = FEW_OBJECTS + len(self.content) // LEAST_OBJECT_BYTES

        def keep(description: Description) -> None:
            descriptions.append(description)
            if len(descriptions) > most:
                raise InputError(
                    f"{self.name} has over {most:,} objects, which is too many for its size, so most are empty. "
                    "Export it again.",
                    code=ErrorCode.TOO_LARGE,
                )

        _XmlReader(self, keep).read()
        return [description for description in descriptions if description.kind != "FullModel"]


class _Enough(Exception):
    """Ends the reading after the header."""


def cim_document(path: Path, name: str, content: bytes) -> Document | None:
    """The document with its header, or None for XML of another kind."""
    document = Document(path, name, content)

    def keep_header(description: Description) -> None:
        if description.kind in ("FullModel", "DifferenceModel"):
            document.header = description
        raise _Enough

    with suppress(_Enough):
        _XmlReader(document, keep_header).read()
    return document if document.namespace else None


class _XmlReader:
    def __init__(self, document: Document, take: Callable[[Description], None]) -> None:
        self.document = document
        self.take = take
        self.depth = 0
        self.description = Description("", "", False)
        self.text: list[str] = []

    def read(self) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartNamespaceDeclHandler = self._note_namespace
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self.text.append
        try:
            parser.Parse(self.document.content.lstrip(b" \t\r\n").removesuffix(b"\x1a"), True)
        except InputError:
            raise
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise InputError(
                f"{self.document.name}: the XML is broken ({error}). Export it again, or save it as UTF-8."
            ) from None

    def _refuse_doctype(self, *_: object) -> None:
        # Entities can only be declared there, so this also rules out external ones and those that multiply.
        raise InputError(f"{self.document.name} has a DOCTYPE, which can refer to other files. Remove it.")

    def _note_namespace(self, _prefix: str | None, address: str | None) -> None:
        if address and re.search(r"iec\.ch/TC57/(\d+/CIM-schema-cim\d+|CIM\d+)#?$", address):
            self.document.namespace = address

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.text.clear()
        if self.depth == 2:
            new_id = attributes.get(RDF + "ID")
            self.description = Description(
                _last_word(tag), _id(new_id or attributes.get(RDF + "about", "")), bool(new_id)
            )
        elif self.depth == 3 and (link := attributes.get(RDF + "resource")):
            # Links to objects have a capital, and the members of an enumeration do not.
            key = _last_word(tag)
            self._set(key, _id(link) if key[:1].isupper() else link.rpartition(".")[2])

    def _end(self, tag: str) -> None:
        if self.depth == 3 and (text := "".join(self.text).strip()):
            self._set(_last_word(tag), text)
        elif self.depth == 2:
            self.take(self.description)
        self.depth -= 1

    def _set(self, key: str, value: str) -> None:
        values = self.description.values
        is_repeated = key in ("profile", "DependentOn") and 0 < len(values.get(key, "")) < 100_000
        values[key] = f"{values[key]} {value}" if is_repeated else value


@lru_cache(maxsize=4096)
def _last_word(tag: str) -> str:
    return tag.rpartition(" ")[2].rpartition(".")[2]


def _id(text: str) -> str:
    return text.strip().rpartition("#")[2].replace("urn:uuid:", "_")
