"""pandapower's JSON, loaded without importing the modules that the file names."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.timeseries  # so that its data sources count as loaded classes
import pandas as pd
from pandapower.io_utils import JSONSerializableClass
from pandapower.network_structure import get_structure_dict

from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.base.limits import MOST_INDEX
from gridstudy.base.messages import parts_as_json, parts_from_json
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing
from gridstudy.files.decoding import read_text
from gridstudy.files.networks.empty_net import empty_net
from gridstudy.files.networks.notes import NOT_UTF8, set_notes
from gridstudy.files.networks.old_geodata import pop_old_geodata, set_geo
from gridstudy.grid.data.columns import REQUIRED
from gridstudy.grid.quiet import quietly

# Objects whose content may be JSON inside a string, and objects that hold a value directly.
CONTAINERS = re.compile(
    r"pandapower\.auxiliary:pandapowerNet|pandas(\.core\.frame)?:DataFrame|pandas(\.core\.series)?:Series"
    r"|geopandas\.geodataframe:GeoDataFrame"
)
VALUES = re.compile(
    r"builtins:(tuple|set|frozenset|complex)|numpy:(array|bool_?|(u?int|float|complex)\d+)|pandas:\w*Index"
    r"|shapely:(Point|LineString|Polygon)|networkx:MultiGraph"
)
# pandapower hands any other key to a constructor or to pandas' reader.
KNOWN_KEYS = re.compile(r"_module|_class|_object|dtype|orient|typ|crs|columns|(index|column)_names?|is_multi\w+")
# JSON has no infinity, and a blank can mean something else.
HUGE = 1e30
# pandapower saves a note as its text alone, so the rest of it goes under this key of the net.
TYPED_NOTES = "typed_notes"
RESAVE = "Save the net again with pandapower.to_json."


def read_pandapower_json(path: Path) -> pp.pandapowerNet:
    """Read a net from pandapower's JSON.

    Args:
        path: A file saved by any version of pandapower up to the installed one.

    Returns:
        The net in the current format. `net["notes"]` has the saved notes, and then those on reading the file.
    """
    text, is_guessed = read_text(path)
    foreign: list[str] = []
    try:
        content = screened_json(text, foreign)
    except json.JSONDecodeError as error:
        place = f", line {error.lineno}" if error.doc == text else ""
        raise InputError(f"{path.name}{place}: the JSON is broken ({error.msg}). {RESAVE}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: the JSON is broken ({error}). {RESAVE}") from None
    if not (isinstance(content, dict) and (content.get("_class") == "pandapowerNet" or "bus" in content)):
        raise InputError(f"{path.name} is JSON but not a pandapower net. Write one with pandapower.to_json.")
    net = completed_net(path, partial(_decoded, content), foreign)
    if is_guessed:
        set_notes(net, [*net["notes"], NOT_UTF8.format(path.name)])
    return net


def json_of(net: pp.pandapowerNet) -> str:
    """Without results. The net is changed, so pass a copy."""
    for element in REQUIRED:
        for column in net[element].select_dtypes(float) if len(net[element]) else ():
            net[element][column] = np.clip(net[element][column].to_numpy(), -HUGE, HUGE)
    if typed := [note for note in net.get("notes") or () if _needs_more_than_text(note)]:
        net[TYPED_NOTES] = json.dumps([{"code": note.code, "parts": parts_as_json(note)} for note in typed])
    with quietly():
        pp.reset_results(net)
        return str(pp.to_json(net))


def _needs_more_than_text(note: object) -> bool:
    return isinstance(note, Note) and (note.code is not NoteCode.NETWORK_FILE or bool(note.terms))


def _saved_notes(net: pp.pandapowerNet) -> list[str]:
    """The file's own notes, each with its code and its advice if `json_of` stored these."""
    texts = net.get("notes") or []
    typed: dict[str, Note] = {}
    # Without them, as after an edit by hand, a note still has its text.
    with suppress(ValueError, TypeError, KeyError):
        for stored in json.loads(net.pop(TYPED_NOTES, "[]")):
            note = Note(NoteCode(stored["code"]), *parts_from_json(stored["parts"]))
            typed[note] = note
    return [typed.get(text, text) for text in map(str, texts if isinstance(texts, list) else [texts])]


def _decoded(content: dict[str, Any]) -> pp.pandapowerNet:
    """Most of a net's tables are empty, and copying those takes a tenth of the time of decoding them."""
    text = json.dumps(content)
    # A net inside the net would be put into the same copy.
    if not isinstance(content.get("_object"), dict) or text.count("pandapowerNet") > 1:
        return pp.from_json_string(text)
    filled = {name: entry for name, entry in content["_object"].items() if entry != _empty_tables().get(name, ...)}
    return pp.from_json_string(json.dumps(content | {"_object": filled}), empty_dict_like_object=empty_net())


@cache
def _empty_tables() -> dict[str, Any]:
    net = empty_net()
    saved = screened_json(pp.to_json(net), [])["_object"]
    return {name: entry for name, entry in saved.items() if isinstance(net[name], pd.DataFrame)}


def completed_net(path: Path, load: Callable[[], pp.pandapowerNet], foreign: list[str]) -> pp.pandapowerNet:
    """The net that `load` makes of screened content, in the current format, checked, and with its notes."""
    try:
        with quietly():
            net = load()
            if foreign:
                _drop_emptied_rows(net)
            saved_by = net.get("version")
            shapes, geo_notes = pop_old_geodata(net)
            pp.convert_format(net)
            set_geo(net, shapes)
    except InputError:
        raise
    except Exception as error:  # pandapower raises whatever its code happens to meet
        raise InputError(
            f"{path.name}: pandapower {pp.__version__} cannot load it ({str(error)[:250]}). {RESAVE}"
        ) from None
    _check_tables(path, net)

    notes = _saved_notes(net)
    if saved_by != net.version:
        notes.append(f"{path.name} was saved by pandapower {saved_by} and is converted to the current format.")
    notes += geo_notes
    if foreign:
        notes.append(f"Objects that need code from outside pandapower are left out: {listing(sorted({*foreign}))}.")
    set_notes(net, notes)
    return net


def screened_json(text: str, foreign: list[str]) -> Any:
    """The parsed text without the objects of other packages, whose names are added to `foreign`."""
    return json.loads(text, object_hook=partial(_screened_object, foreign=foreign))


def _screened_object(entry: dict[str, Any], foreign: list[str]) -> object:
    """The entry with everything inside it screened, or None for a class that is listed in `foreign`."""
    if "_module" not in entry:
        return entry
    module = str(entry["_module"])
    name = str(entry.get("_class"))
    content = entry.get("_object")
    # Only modules that are loaded already are looked at: an import runs the module's code.
    loaded = sys.modules.get(module) if module.startswith("pandapower.") else None
    own_class = vars(loaded).get(name) if loaded else None
    own_bases = own_class.__mro__ if isinstance(own_class, type) else ()
    if JSONSerializableClass in own_bases and content is None and isinstance(state := entry.get("_state"), dict):
        # pandapower 2.1 wraps a controller's attributes a second time.
        return {key: value for key, value in state.items() if key != "_init"}
    if CONTAINERS.fullmatch(f"{module}:{name}") or JSONSerializableClass in own_bases:
        if isinstance(content, str):
            inner = screened_json(content, foreign)
            # A Series with these labels would pass for an object of its own in pandapower's loader.
            if not isinstance(inner, dict) or (name == "Series" and '"_module"' in json.dumps(inner.get("index"))):
                raise ValueError(f"a {name} holds something else")
            entry["_object"] = json.dumps(inner)
    elif module == "numpy" and name in ("bool", "bool_"):
        return content in (True, "true")  # pandapower reads the text "false" as True
    elif not (VALUES.fullmatch(f"{module}:{name}") or Enum in own_bases):
        foreign.append(f"{module}.{content if name == 'function' else name}")
        return None
    if "_object" not in entry:
        raise ValueError(f"a {name} has no content")
    return {key: value for key, value in entry.items() if KNOWN_KEYS.fullmatch(key)}


def _drop_emptied_rows(net: pp.pandapowerNet) -> None:
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and "object" in table:
            net[name] = table.dropna(subset="object")


def _check_tables(path: Path, net: pp.pandapowerNet) -> None:
    # pandapower leaves a table that it cannot decode as it found it.
    for name, columns in get_structure_dict().items():
        if isinstance(columns, dict) and name in net and not isinstance(net[name], pd.DataFrame):
            raise InputError(f"{path.name}: its {name} table is not in pandapower's form. {RESAVE}")
    if net.bus.empty or "vn_kv" not in net.bus:
        raise InputError(f"{path.name} has no buses with a vn_kv. Check that it is the right file.")
    for element in ("bus", "gen", "ext_grid"):
        if (highest := pd.to_numeric(net[element].index, errors="coerce").max()) > MOST_INDEX:
            raise InputError(
                f"{path.name}: {element} {highest:.0f} is above the limit of {MOST_INDEX:,}, since pandapower takes "
                "memory for every index up to the highest. Renumber the net with create_continuous_elements_index "
                "of pandapower.toolbox.",
                code=ErrorCode.TOO_LARGE,
            )
