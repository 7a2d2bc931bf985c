"""What `--outages FILE` asks for."""

from __future__ import annotations

import copy
from dataclasses import replace
from pathlib import Path

from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.cli.profile_flags import file_and_sheet
from gridstudy.files.outages.formats import read_outage_file
from gridstudy.files.outages.outage_list import OutageList
from gridstudy.files.studies.folder import OpenedStudy
from gridstudy.flow.outages import label_of, listed_outages


def flagged_outages(file: Path, net: pandapowerNet, every_branch: bool) -> OutageList:
    """The file's outages, after those of `--n-1` if that is given too."""
    path, sheet = file_and_sheet(file.expanduser())
    listed = read_outage_file(path, net, sheet)
    if not every_branch:
        return listed
    branches = {outage.name: [label_of(net, outage)] for outage in listed_outages(net, None)}
    for name, group in listed.items():
        if branches.get(name, group) != group:
            raise InputError(f'{path.name} has an outage "{name}", and --n-1 has another of that name. Rename it.')
    return OutageList(branches | listed, listed.notes)


def with_outage_file(opened: OpenedStudy, file: Path, every_branch: bool) -> OpenedStudy:
    """The study with these outages in place of its own."""
    listed = flagged_outages(file, opened.net, every_branch)
    net = copy.deepcopy(opened.net)
    net["notes"] += listed.notes
    return replace(opened, net=net, file=opened.file.with_outages(outages=listed))
