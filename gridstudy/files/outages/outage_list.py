"""The outages that a file lists."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from gridstudy.base.notes import Note

Element = tuple[str, int]


class OutageList(dict[str, list[Element]]):
    """What `read_outages` returns: a dict of each outage's name to the `(element, index)` pairs that fail together.

    `verify` and `Contingencies` take it as their `outages`. Its `notes` say what the reader renamed or left out, and
    which of the elements are out of service already.
    """

    def __init__(self, outages: Mapping[str, list[Element]], notes: Iterable[Note] = ()) -> None:
        super().__init__(outages)
        self.notes: list[Note] = list(notes)
