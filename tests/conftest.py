import copy
import os
from functools import cache
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True, scope="session")
def _cases_read_once():
    """Copying one of pandapower's cases is far quicker than reading it."""
    from pandapower.networks import power_system_test_cases as cases

    read = cache(cases.sorted_from_json)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cases, "sorted_from_json", lambda path, **options: copy.deepcopy(read(path, **options)))
        yield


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
