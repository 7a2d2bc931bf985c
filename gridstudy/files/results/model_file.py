"""The whole DC model as an LP or MPS file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from pyomo.core.base.label import ShortNameLabeler
from pyomo.opt import ProblemFormat

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode, with_code
from gridstudy.files.writing import draft_of
from gridstudy.solve.whole_model import build_model
from gridstudy.study.study import Study

FORMATS = {".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}
# The LP format allows 255, and Pyomo adds a few to the name of a row.
LONGEST_NAME = 240


def write_model(path: Path, study: Study, commit: bool) -> list[Note]:
    """Returns the notes on how the model differs from the study."""
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path.name} is no model file. End its name with {' or '.join(FORMATS)}.")
    model = build_model(study, commit=commit)
    labeler = ShortNameLabeler(LONGEST_NAME, "_", labeler=_label)
    with draft_of(path) as draft:
        model.write(str(draft), format=FORMATS[suffix], io_options={"labeler": labeler})
    return with_code(model.notes, NoteCode.APPROXIMATION)


def _label(component: Any) -> str:
    """`p_mw(gen_3_0)`, in the signs that every reader of the two formats takes."""
    name = component.name.replace("[", "(").replace("]", ")").replace("'", "")
    return re.sub(r"[^A-Za-z0-9()]+", "_", name)
