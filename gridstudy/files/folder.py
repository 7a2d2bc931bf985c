"""A study from a bundled name, a folder or a network file."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridstudy.errors import InputError
from gridstudy.files.bundled import STUDY_FILE, bundled_studies
from gridstudy.files.element_tables import apply_table, as_named, drop_rows
from gridstudy.files.feature_tables import read_features
from gridstudy.files.mends import settled_by_flags, settled_in_toml
from gridstudy.files.networks import read_network
from gridstudy.files.pglib_uc import is_pglib_uc, read_pglib_uc
from gridstudy.files.study_file import ProfileFile, StudyFile, named_file, read_study_file
from gridstudy.files.tables import read_element_table, read_profile
from gridstudy.grid.columns import Key
from gridstudy.grid.profiles import check_key, row_positions
from gridstudy.grid.quiet import quietly
from gridstudy.study import Study
from gridstudy.text import suggestion

FROM_PANDAPOWER = "pandapower:"


class OpenedStudy(NamedTuple):
    study: Study
    file: StudyFile


def load_study(name_or_path: str | Path) -> Study:
    """A bundled study, a folder with a `study.toml`, a PGLib-UC file, or a network file as one period.

    A path that exists outranks a bundled study of the same name. `"pandapower:case30"` names a net of
    `pandapower.networks`.
    """
    return open_study(name_or_path).study


def open_study(name_or_path: str | Path, more_profiles: Mapping[str, ProfileFile] | None = None) -> OpenedStudy:
    """`more_profiles` maps `element.column` to a file, which takes the place of the study's own for that key."""
    path = _locate(name_or_path)
    if path.suffix.lower() == ".toml":
        file, folder = read_study_file(path), path.parent
    else:
        file, folder = StudyFile(network=str(path)), Path()
    base = _read_base(file.network, folder)
    net, own_profiles, own_features = (
        (base.net, base.profiles, base.features) if isinstance(base, Study) else (base, {}, ())
    )
    net["notes"] = [*file.notes, *net.get("notes", ())]
    with quietly():
        for element, table in file.tables.items():
            with settled_in_toml(element, table.file):
                cells = read_element_table(table.path(folder), **table.options)
            apply_table(net, element, cells, table.path(folder).name, table.by)
        for element, labels in file.drop.items():
            drop_rows(net, element, labels, path.name)
    profiles: dict[Key, Any] = {}
    for key, given in {**file.profiles, **(more_profiles or {})}.items():
        is_flag = key in (more_profiles or {})
        with settled_by_flags() if is_flag else settled_in_toml(key, given.file):
            profiles.update([_read_profile(net, key, given, Path() if is_flag else folder)])
    features = (*own_features, *read_features(file.features, path))
    if isinstance(base, Study) and "commit" not in file.run.model_fields_set:
        file = file.model_copy(update={"run": file.run.model_copy(update={"commit": True})})
    return OpenedStudy(Study(net, {**own_profiles, **profiles}, features, step_hours=file.step_hours), file)


def _locate(name_or_path: str | Path) -> Path:
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"Expected a name or a path, not a {type(name_or_path).__name__}. For a net, use Study(net).")
    path, bundled = Path(name_or_path).expanduser(), bundled_studies()
    if (path / STUDY_FILE).is_file():
        return path / STUDY_FILE
    if path.is_file() or str(path).startswith(FROM_PANDAPOWER):
        return path
    if str(name_or_path) in bundled:
        return bundled[str(name_or_path)] / STUDY_FILE
    if path.is_dir():
        raise InputError(f"The folder {path} has no {STUDY_FILE}. Add one, or name a network file.")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path}: there is no such file or folder. Check the name.")
    raise InputError(f'"{name_or_path}" is no file, folder or bundled study. {suggestion(name_or_path, bundled)}')


def _read_base(name: str, folder: Path) -> Any:
    """A net, or the whole study that a PGLib-UC file holds."""
    if not name.startswith(FROM_PANDAPOWER):
        path = named_file(folder, name)
        return read_pglib_uc(path) if is_pglib_uc(path) else read_network(path)
    import pandapower as pp
    import pandapower.networks as pn

    name = name.removeprefix(FROM_PANDAPOWER)
    makers = {key: maker for key, maker in vars(pn).items() if _makes_a_net(maker)}
    with quietly():
        net = makers[name]() if name in makers else None
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f'pandapower.networks has no net "{name}". {suggestion(name, makers.keys() - {name})}')
    return net


def _makes_a_net(maker: Any) -> bool:
    return (
        inspect.isfunction(maker)
        and maker.__module__.startswith("pandapower.networks")
        and all(
            p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in inspect.signature(maker).parameters.values()
        )
    )


def _read_profile(net: Any, dotted: str, given: ProfileFile, folder: Path) -> tuple[Key, pd.DataFrame | pd.Series]:
    element, _, column = dotted.partition(".")
    check_key((element, column))
    path = given.path(folder)
    table = read_profile(path, **given.options)
    table = table.set_axis(as_named(net[element], table.columns), axis=1)
    header = str(table.columns[0])
    names = [str(name).strip() for name in net[element].get("name", pd.Series()).dropna()]
    if table.shape[1] == 1 and header not in names:
        if header.lower() in ("all", column, dotted):
            return (element, column), table.iloc[:, 0]
        if header.lower() == "total" and (element, column) == ("load", "p_mw"):
            return (element, column), _shared_among_loads(net, table.iloc[:, 0], path.name)
        # A factor is the same for all, whatever it is called; a power under a mistyped name is not.
        if column == "scaling" and not header.isdigit() and not get_close_matches(header, names):
            net["notes"].append(f'{path.name}: the column "{header}" names no {element}, so it scales all of them.')
            return (element, column), table.iloc[:, 0]
    labels, by = table.columns, given.by
    # A MATPOWER case's loads are named by the bare numbers of their buses.
    numbers = [re.sub(r"(?i)^bus[ _]?(?=\d+$)", "", label) for label in labels]
    if {*names}.isdisjoint(labels) and names == _bus_names(net, element) and not {*numbers} & {*labels}:
        labels, by = pd.Index(numbers), "name"
    try:
        positions = row_positions(net[element], element, labels, f"{path.name}, column", by)
    except InputError as error:
        for_all = f' To set every {element} from one column, head it "all".' if table.shape[1] == 1 else ""
        if for_all and (element, column) == ("load", "p_mw"):
            for_all = ' To share one column among the loads, head it "total"; to give it to each, "all".'
        raise InputError(f"{error}{for_all}") from None
    return (element, column), table.set_axis(net[element].index[positions], axis=1)


def _bus_names(net: Any, element: str) -> list[str]:
    return [str(name) for name in net.bus["name"].reindex(net[element].get("bus", []))]


def _shared_among_loads(net: Any, total_mw: pd.Series, source: str) -> pd.DataFrame:
    drawn_mw = (net.load.p_mw * net.load.scaling * net.load.in_service).sum()
    if not drawn_mw > 0:
        raise InputError(f'{source}, column "total": the net has no load to share it by. Give each load a column.')
    net["notes"].append(f"{source}: the total is shared among the loads in the network's proportions.")
    return pd.DataFrame(
        total_mw.to_numpy()[:, None] * net.load.p_mw.to_numpy() / drawn_mw, total_mw.index, net.load.index
    )
