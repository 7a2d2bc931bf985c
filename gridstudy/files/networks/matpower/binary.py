"""The matrices of a MATPOWER case in a `.mat` file."""

from __future__ import annotations

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.base.wording import listing
from gridstudy.files.bounded import run_bounded
from gridstudy.files.decoding import read_bytes
from gridstudy.files.networks.matpower.fields import NUMBER_FIELDS, RESAVE, TEXT_FIELDS, Case, MatrixRow, check_whole

# A case packs to a tenth of its size, and is in memory three times on its way here.
GROWTH = 100
# Each number becomes a Python object. Packed, those of a real case take a byte or more.
MOST_SPARE_NUMBERS, NUMBERS_PER_BYTE = 1_000_000, 5


def load_case(path: Path) -> Case:
    """Read a struct of any name, or its fields as separate variables."""
    case = Case(path.name, place="row")
    fields = _fields(path)
    count = sum(np.size(value) for name, value in fields.items() if name in NUMBER_FIELDS | TEXT_FIELDS)
    if count > (limit := MOST_SPARE_NUMBERS + NUMBERS_PER_BYTE * path.stat().st_size):
        raise InputError(
            f"{path.name} unpacks to {count:,} values, and the limit for a file of its size is {limit:,}. "
            "Delete the rows and columns that are not in use.",
            code=ErrorCode.TOO_LARGE,
        )
    for name, value in fields.items():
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
    loaded = run_bounded("from scipy.io import loadmat", "loadmat(content)", content, GROWTH)
    if loaded.failure:
        raise InputError(
            f"{path.name} is not a readable MATLAB file ({loaded.failure}), or it needs more than the limit of "
            f"{loaded.limit_mb:,} MB for a file of its size. {RESAVE}"
        )
    variables = {name: value for name, value in pickle.loads(loaded.pickled).items() if name[:2] != "__"}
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
