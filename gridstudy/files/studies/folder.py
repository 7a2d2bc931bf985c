"""A study from a bundled name, a folder or a network file."""

from __future__ import annotations

import copy
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.notes import NoteCode, as_notes
from gridstudy.base.wording import suggestion
from gridstudy.files.messages import placed, settled_in_toml
from gridstudy.files.networks.cgmes.sets import is_cgmes_folder
from gridstudy.files.networks.formats import read_network
from gridstudy.files.networks.other_tools import refuse_other_tools
from gridstudy.files.networks.pglib_uc import is_pglib_uc, read_pglib_uc
from gridstudy.files.networks.simbench import FROM_SIMBENCH, read_simbench
from gridstudy.files.replacing import SUMMARY
from gridstudy.files.studies.analyses import check_analyses
from gridstudy.files.studies.bundled import STUDY_FILE, bundled_studies
from gridstudy.files.studies.criteria import monitor_only, set_power_flow
from gridstudy.files.studies.feature_tables import Setting, read_features
from gridstudy.files.studies.profile_files import (
    Reading,
    joined,
    key_of,
    note_idle_units,
    note_missing_loads,
    on_one_clock,
    read_listed_profiles,
    read_matched_profiles,
)
from gridstudy.files.studies.study_file import (
    POWER_FLOW_KEYS,
    ProfileFile,
    StudyFile,
    TableFile,
    Variant,
    named_file,
    read_study_file,
)
from gridstudy.files.tables.element_data import apply_table, drop_rows
from gridstudy.files.tables.readers import read_element_table
from gridstudy.files.tables.times.span import Span
from gridstudy.grid.data.columns import STEPPED, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.profiles import step_in_attrs
from gridstudy.grid.data.size import check_study_size
from gridstudy.grid.quiet import quietly
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

FROM_PANDAPOWER = "pandapower:"


def load_study(name_or_path: str | Path) -> Study:
    """Open a study from files, with its network, profiles and features.

    Args:
        name_or_path: A bundled study, a folder with a `study.toml`, a PGLib-UC file, or a network file, which gives
            one period. A path that exists outranks a bundled study of the same name. `"pandapower:case30"` names a
            net of `pandapower.networks`, and `"simbench:1-MV-rural--2-sw"` a SimBench grid with its year of profiles.

    Returns:
        The study, without the changes of its variants. `net["notes"]` lists what the readers assumed or left out.

    Raises:
        InputError: There is no such study, or one of its files is faulty.
    """
    return open_study(name_or_path).study()


def load_variants(name_or_path: str | Path) -> dict[str, Study]:
    """Open each of the `[variants]` of a `study.toml` as a study of its own.

    Args:
        name_or_path: A bundled study, or a folder with a `study.toml`.

    Returns:
        The studies by their variants' names, in the file's order, as `compare` takes them.

    Raises:
        InputError: There is no such study, it has no variants, or one of its files is faulty.
    """
    opened = open_study(name_or_path)
    if not opened.file.variants:
        raise InputError(f"{name_or_path} has no variants. Add a [variants.NAME] table to its {STUDY_FILE}.")
    return opened.variants()


@dataclass(frozen=True)
class OpenedStudy:
    """A study's file and its network, of which the study and each variant are made.

    `whole` is the study of a PGLib-UC file or SimBench. `more_profiles` maps `element.column` to files from the
    command line, which take the place of the study's own. The variant `chosen` stands in for the study.
    """

    file: StudyFile
    path: Path
    net: Any
    whole: Study | None
    more_profiles: Mapping[str, list[ProfileFile]]
    chosen: str | None = None
    frees_taps: bool = False
    check_size: Callable[[Inputs], None] = check_study_size

    def study(self) -> Study:
        return self._changed(Variant()) if self.chosen is None else self.variant(self.chosen)

    def variants(self) -> dict[str, Study]:
        return {name: self.variant(name) for name in self.file.variants} if self.chosen is None else {}

    def variant(self, name: str) -> Study:
        if name not in self.file.variants:
            hint = suggestion(name, self.file.variants) if self.file.variants else "It has none."
            raise InputError(f'The study has no variant "{name}". {hint}')
        with placed(f'Variant "{name}"'):
            return self._changed(self.file.variants[name])

    def _changed(self, variant: Variant) -> Study:
        net, folder = copy.deepcopy(self.net), self.path.parent
        _apply_tables(net, variant.tables, folder)
        for element in STEPPED if self.frees_taps else ():
            net[element]["controllable"] = True
        reading = Reading(self.file.step_hours, Span(self.file.start, self.file.end), self.check_size)
        read = partial(read_listed_profiles, net, folder, reading)
        profiles: dict[Key, Any] = {}
        for dotted, files in (self.file.profiles | dict(self.more_profiles) | variant.profiles).items():
            is_flagged = files is self.more_profiles.get(dotted)
            for given in files:
                more = read_matched_profiles(net, Path(), reading, dotted, given) if is_flagged else read(dotted, given)
                profiles = joined(net, profiles, more, given.path(Path()).name)
            if dotted in ("load.p_mw", "load.scaling"):
                note_missing_loads(net, profiles[key_of(dotted)], files, key_of(dotted)[1])
        if self.file.step_hours is None and (step_hours := step_in_attrs(profiles.values())):
            # Energies in the other files are converted by this step too.
            return replace(self, file=self.file.model_copy(update={"step_hours": step_hours}))._changed(variant)
        note_idle_units(net, profiles)
        own_profiles = _within(self.whole, reading.span, self.file.network) if self.whole else {}
        profiles = on_one_clock(net, own_profiles | profiles)
        periods = next((table.index for table in profiles.values()), None)
        if reading.span and periods is None:
            raise InputError(
                "The study has no profiles to pick a range of dates from. Add one, or leave out the range."
            )
        own = self.whole.features if self.whole else ()
        known = [*self.file.features, *(type(feature).__name__ for feature in own)]
        for name in (name for name in variant.without if name not in known):
            hint = suggestion(name, known) if known else "Remove it."
            raise InputError(f'without names "{name}", which is no feature of the study. {hint}')
        setting = Setting(folder, net, periods, reading, read)
        features = [feature for feature in own if type(feature).__name__ not in variant.without]
        features += read_features(_merged(self.file.features, variant), self.path.name, setting)
        earlier = len(self.net["notes"])
        net["notes"][earlier:] = as_notes(net["notes"][earlier:], NoteCode.PROFILE_FILE)
        monitor_only(net, self.file.monitored.min_kv, self.file.monitored.areas)
        set_power_flow(net, self.file.run.model_dump(include=set(POWER_FLOW_KEYS), exclude_none=True))
        study = Study(net, profiles, features, step_hours=self.file.step_hours)
        return study if self.file.run.after is None else study.after(self.results_in(self.file.run.after))

    def results_in(self, name: str) -> Schedule:
        """Those of a folder that the study's file names."""
        # Results folders hold studies, so their reader imports this module.
        from gridstudy.files.results.folder import load_schedule

        return load_schedule(named_file(self.path.parent, name))


def _within(whole: Study, span: Span, source: str) -> dict[Key, Any]:
    if not span:
        return dict(whole.profiles)
    if not isinstance(whole.periods, pd.DatetimeIndex):
        raise InputError(f"{source} has no dates, so start and end cannot apply. Leave them out.")
    is_inside = span.holds(whole.periods, source)
    return {key: table[is_inside] for key, table in whole.profiles.items()}


def _merged(features: dict[str, Any], variant: Variant) -> dict[str, Any]:
    merged = {name: given for name, given in features.items() if name not in variant.without}
    for name, given in variant.features.items():
        are_single = isinstance(given, dict) and isinstance(merged.get(name), dict)
        merged[name] = merged[name] | given if are_single else given
    return merged


def open_study(name_or_path: str | Path, more_profiles: Mapping[str, list[ProfileFile]] | None = None) -> OpenedStudy:
    path = _locate(name_or_path)
    if path.suffix.lower() == ".toml":
        file, folder = read_study_file(path), path.parent
        check_analyses(file, path.name)
    else:
        file, folder = StudyFile(network=str(path)), Path()
    base = _read_base(file.network, folder)
    net, whole = (base.net, base) if isinstance(base, Study) else (base, None)
    net["notes"] = [*as_notes(file.notes, NoteCode.STUDY_FILE), *net.get("notes", ())]
    _apply_tables(net, file.tables, folder)
    with quietly():
        for element, labels in file.drop.items():
            with settled_in_toml(element, path.name):
                drop_rows(net, element, labels, path.name)
    if whole is not None and not file.network.startswith(FROM_SIMBENCH) and "commit" not in file.run.model_fields_set:
        file = file.with_run(commit=True)
    return OpenedStudy(file, path, net, whole, more_profiles or {})


def _apply_tables(net: Any, tables: dict[str, TableFile], folder: Path) -> None:
    with quietly():
        for element, table in tables.items():
            with settled_in_toml(element, table.file):
                cells = read_element_table(table.path(folder), **table.options)
                apply_table(net, element, cells, table.path(folder).name, table.by)


def _locate(name_or_path: str | Path) -> Path:
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"Expected a name or a path, not a {type(name_or_path).__name__}. For a net, use Study(net).")
    path, bundled = Path(name_or_path).expanduser(), bundled_studies()
    if (path / STUDY_FILE).is_file():
        return path / STUDY_FILE
    if path.is_file() or str(path).startswith((FROM_PANDAPOWER, FROM_SIMBENCH)):
        return path
    if str(name_or_path) in bundled:
        return bundled[str(name_or_path)] / STUDY_FILE
    if is_cgmes_folder(path):
        return path
    if (path / "study" / STUDY_FILE).is_file() and (path / SUMMARY).is_file():
        raise InputError(f"The folder {path} holds results. Its inputs are the study folder {path / 'study'}.")
    if path.is_dir():
        refuse_other_tools(path)
        raise InputError(f"The folder {path} has no {STUDY_FILE}. Add one, or name a network file.")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path}: there is no such file or folder. Check the name.")
    raise InputError(f'"{name_or_path}" is no file, folder or bundled study. {suggestion(name_or_path, bundled)}')


def _read_base(name: str, folder: Path) -> Any:
    """A net, or the whole study that a PGLib-UC file or a SimBench grid holds."""
    if name.startswith(FROM_SIMBENCH):
        return read_simbench(name.removeprefix(FROM_SIMBENCH))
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
