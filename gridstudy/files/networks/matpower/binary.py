"""The matrices of a MATPOWER case in a `.mat` file."""

from __future__ import annotations

import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.files.decoding import read_bytes
from gridstudy.files.networks.matpower.fields import NUMBER_FIELDS, RESAVE, TEXT_FIELDS, Case, MatrixRow, check_whole

# A damaged file can crash scipy's reader, so that runs in a process of its own.
LOADER = """
import io, pickle, sys
from scipy.io import loadmat
sys.stdout.buffer.write(pickle.dumps(loadmat(io.BytesIO(sys.stdin.buffer.read()))))
"""


def load_case(path: Path) -> Case:
    """Read a struct of any name, or its fields as separate variables."""
    case = Case(path.name, place="row")
    for name, value in _fields(path).items():
        if name in NUMBER_FIELDS:
            if not (isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.ndim == 2):
                raise InputError(f"{path.name}: {name} is not a matrix of real numbers. {RESAVE}")
            rows = value.astype(float).tolist() if value.size else []
            case.numbers[name] = [MatrixRow(number, row) for number, row in enumerate(rows, 1)]
        elif name in TEXT_FIELDS:
            case.texts[name] = _texts(np.asarray(value))
        elif np.size(value):
            case.other_fields.append(name)
    check_whole(case, "mpc")
    # Format version 1 has no angle limits, and its results stand where they would.
    if case.texts.get("version", ["1"]) == ["1"] and all(len(row.values) < 21 for row in case.numbers["gen"]):
        case.numbers["gen"] = [MatrixRow(row.line, row.values[:10]) for row in case.numbers["gen"]]
        case.numbers["branch"] = [MatrixRow(row.line, row.values[:11]) for row in case.numbers["branch"]]
    return case


def _fields(path: Path) -> dict[str, Any]:
    content = read_bytes(path)
    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path.name} is in MATLAB's format 7.3. Save it with save('{path.name}', 'mpc', '-v7').")
    loaded = subprocess.run([sys.executable, "-P", "-W", "ignore", "-c", LOADER], input=content, capture_output=True)
    if loaded.returncode:
        reason = loaded.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "it is damaged"
        raise InputError(f"{path.name} is not a readable MATLAB file ({reason}). {RESAVE}")
    variables = {name: value for name, value in pickle.loads(loaded.stdout).items() if name[:2] != "__"}
    cases = {name: value for name, value in variables.items() if "bus" in (np.asarray(value).dtype.names or ())}
    if not cases:
        return variables
    if sum(struct.size for struct in cases.values()) != 1:
        raise InputError(f"{path.name} holds several cases, in {listing(cases)}. Save one to a file of its own.")
    struct = next(iter(cases.values())).flat[0]
    return {name: struct[name] for name in struct.dtype.names}


def _texts(cells: np.ndarray) -> list[str]:
    """The first column of a cell array, or all of a single row."""
    column = cells[:, 0] if cells.ndim == 2 and min(cells.shape) > 1 else cells.ravel()
    return ["".join(map(str, np.ravel(cell))).strip() for cell in column]
