import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def operators():
    """A folder of load tables as system operators publish them, in the shared folder beside the project."""
    if not (folder := Path(__file__).parents[2] / "shared" / "data" / "operators").is_dir():
        pytest.skip("needs the operators' load tables")
    return folder


@pytest.fixture
def rts_gmlc():
    """A checkout of the RTS-GMLC data: $RTS_GMLC, or the shared folder beside the project."""
    folder = Path(os.environ.get("RTS_GMLC", Path(__file__).parents[2] / "shared" / "data" / "rts-gmlc"))
    if not folder.is_dir():
        pytest.skip("needs the RTS-GMLC data; set RTS_GMLC to its folder")
    return folder
