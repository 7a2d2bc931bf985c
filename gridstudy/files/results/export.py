"""One period of a schedule as a pandapower net or a MATPOWER case."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from scipy.io import savemat

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Phrase
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing, period_name, printable
from gridstudy.files.networks.matpower.from_net import case_of
from gridstudy.files.networks.pandapower_json import json_of
from gridstudy.files.sealing import BLANK_SEAL, check_replaceable, replace_file
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.study.schedule import Schedule

MAT_TEXT_BYTES = 116
INITIAL_STATE = ("initial_on_h", "initial_p_mw")


def export_period(schedule: Schedule, path: str | Path, period: Any) -> list[Note]:
    target, periods = check_replaceable(path, (".json", ".m", ".mat")), schedule.periods
    if period is None and len(periods) > 1:
        first, last = period_name(periods[0]), period_name(periods[-1])
        raise InputError(
            f"The schedule runs from {first} to {last}. Choose one period with " + Phrase("period=", "--period") + "."
        )
    net, suffix = schedule.to_net(period), target.suffix.lower()
    if suffix == ".json":
        net["checksum"] = BLANK_SEAL.decode()
        replace_file(target, json_of(net).encode())
        return []
    position = 0 if period is None else schedule.study.inputs.position_of(period)
    notes = _drop_initial_state(net) if position else []
    fields, own_notes = case_of(net, schedule.study.inputs.in_periods(np.array([position])))
    notes = [*own_notes, *notes, *_features_note(schedule)]
    remarks = [f"The schedule in {period_name(periods[position])}, written by gridstudy.", *notes]
    replace_file(target, _as_text(target.stem, fields, remarks) if suffix == ".m" else _as_binary(fields))
    return notes


def _drop_initial_state(net: pandapowerNet) -> list[Note]:
    """It is the state before the study's first period, so a later one would seem to break its ramps."""
    stated = [column for column in INITIAL_STATE if any(Inputs(net).has_any(each, column) for each in GENERATORS)]
    for element in GENERATORS:
        net[element] = net[element].drop(columns=stated, errors="ignore")
    text = f"The units' state before the first period is left out: {listing(stated)}."
    return [Note(NoteCode.EXPORT, text)] if stated else []


def _features_note(schedule: Schedule) -> list[Note]:
    names = dict.fromkeys(type(feature).__name__ for feature in schedule.study.features)
    return [Note(NoteCode.EXPORT, f"The study's features are left out: {listing(names, 20)}.")] if names else []


def _as_text(stem: str, fields: dict[str, Any], remarks: list[str]) -> bytes:
    name = re.sub(r"^(?![A-Za-z])", "case_", re.sub(r"\W", "_", stem, flags=re.ASCII))
    lines = [f"function mpc = {name}", *(f"% {printable(remark)}" for remark in (*remarks, BLANK_SEAL.decode()))]
    for field, value in fields.items():
        if isinstance(value, np.ndarray):
            rows = ("\t".join(f"{number + 0:.15g}" for number in row) for row in value)
            rows = (row.replace("inf", "Inf").replace("nan", "NaN") for row in rows)
            lines += ["", f"mpc.{field} = [", *(f"\t{row};" for row in rows), "];"]
        elif isinstance(value, list):
            texts = (printable(text).replace("'", "''") for text in value)
            lines += ["", f"mpc.{field} = {{", *(f"\t'{text}';" for text in texts), "};"]
        else:
            lines += ["", f"mpc.{field} = {value!r};"]
    return "\n".join([*lines, ""]).encode()


def _as_binary(fields: dict[str, Any]) -> bytes:
    cells = {name: np.array(value, object)[:, None] for name, value in fields.items() if isinstance(value, list)}
    savemat(content := io.BytesIO(), {"mpc": fields | cells})
    return (b"MATLAB 5.0 MAT-file, " + BLANK_SEAL).ljust(MAT_TEXT_BYTES) + content.getvalue()[MAT_TEXT_BYTES:]
