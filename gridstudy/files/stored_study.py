"""A study written as a folder that needs no other file."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import tomli_w

from gridstudy.files.bundled import STUDY_FILE
from gridstudy.files.feature_tables import describe_features, read_features
from gridstudy.files.networks import read_network
from gridstudy.files.stored_tables import read_table, write_table
from gridstudy.files.study_file import FORMAT_VERSION, read_study_file
from gridstudy.grid.columns import REQUIRED
from gridstudy.grid.quiet import quietly
from gridstudy.study import Study

NETWORK_FILE = "network.json"
# JSON has no infinity, and a blank can mean something else.
HUGE = 1e30


def write_study(study: Study, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    net = study.net
    for element in REQUIRED:
        for column in net[element].select_dtypes(float) if len(net[element]) else ():
            net[element][column] = np.clip(net[element][column].to_numpy(), -HUGE, HUGE)
    features, left_out = describe_features(study.features, folder)
    with quietly():
        pp.reset_results(net)
        pp.to_json(net, str(folder / NETWORK_FILE))
    profiles = {}
    for (element, column), table in study.profiles.items():
        profiles[f"{element}.{column}"] = {"file": f"{element}.{column}.csv", "by": "index"}
        is_timed = isinstance(table.index, pd.DatetimeIndex)
        write_table(table if is_timed else table.reset_index(drop=True), folder / f"{element}.{column}.csv")
    content = {
        "format_version": FORMAT_VERSION,
        "notes": [f"{name} is code of your own, so the stored study does not have it." for name in left_out],
        "network": NETWORK_FILE,
        "step_hours": study.step_hours,
        "profiles": profiles,
        "features": features,
    }
    (folder / STUDY_FILE).write_text(tomli_w.dumps({k: v for k, v in content.items() if v}), encoding="utf-8")


def read_stored_study(folder: Path, periods: pd.Index) -> Study:
    """Like `load_study`, but to the last digit and under the periods' own labels."""
    file = read_study_file(folder / STUDY_FILE)
    net = read_network(folder / NETWORK_FILE)
    net["notes"] = [*net["notes"], *file.notes]
    profiles = {
        key.partition(".")[::2]: read_table(given.path(folder), periods) for key, given in file.profiles.items()
    }
    return Study(net, profiles, read_features(file.features, folder / STUDY_FILE), step_hours=file.step_hours)
