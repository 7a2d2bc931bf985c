import zipfile

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.base import limits
from gridstudy.grid.data import size
from tests.nets import KV, two

QUARTER_HOURS = 35_040


def year_with_buses(count):
    net = two()
    pp.create_buses(net, count, KV)
    return gs.Study(net, {("load", "scaling"): pd.Series(np.ones(QUARTER_HOURS))}, step_hours=0.25)


def test_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "load.csv").open("wb") as file:
        file.truncate(1_200_000_000)
    with pytest.raises(gs.InputError, match=r"load.csv has 1,200 MB, and the limit is 1,000 MB. Split"):
        gs.read_profile(tmp_path / "load.csv")


def test_workbook_counts_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "load.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2_000_000)
    with pytest.raises(gs.InputError, match="unpacks to 2 MB"):
        gs.read_profile(tmp_path / "load.xlsx")


def test_year_of_quarter_hours_on_a_large_grid_needs_a_window():
    study = year_with_buses(12_000)
    inputs = study.inputs
    size.check_solve_size(inputs, 96, 96)
    with pytest.raises(gs.InputError, match=r"35,040 periods x 12,006 elements.*window=96"):
        gs.dispatch(study)
    with pytest.raises(gs.InputError, match="Use fewer periods"):
        gs.pareto(study)
    with pytest.raises(gs.InputError, match="Use the CSV tables"):
        size.check_workbook_size(inputs)


def test_each_scenario_counts_toward_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MOST_IN_SOLVE", 17)
    study = gs.Study(two(), features=[gs.Scenarios([{("load", "p_mw"): [mw]} for mw in (10, 20)])])
    with pytest.raises(gs.InputError, match=r"6 elements, for the plan and each of 2 scenarios.*fewer periods or scen"):
        gs.commit(study)


def test_larger_study_says_how_to_split():
    with pytest.raises(gs.InputError, match="at most 25,000 periods"):
        year_with_buses(19_994)
