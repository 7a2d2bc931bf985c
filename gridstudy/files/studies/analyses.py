"""The `[front]`, `[variants]` and `[rank]` of a `study.toml`, checked by the analyses' own definitions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridstudy.analysis.compare import MoreFigures, comparison
from gridstudy.analysis.front import Front
from gridstudy.analysis.pareto import pareto
from gridstudy.analysis.ranking import rank
from gridstudy.base.errors import GridStudyError, InputError
from gridstudy.base.notes import NoteCode, as_notes
from gridstudy.base.wording import listing
from gridstudy.files.messages import placed
from gridstudy.files.studies.feature_tables import check_keys
from gridstudy.files.studies.study_file import StudyFile
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

# These come from [run], so that the front, the variants and the schedule are of one kind.
FROM_RUN = ("commit", "gap", "solver")


def check_analyses(file: StudyFile, source: str) -> None:
    """Whatever can be refused before any solve."""
    if file.front is not None:
        where = f"{source}, front"
        for key in file.front.keys() & FROM_RUN:
            raise InputError(f"{where}: {key} belongs under [run], which holds for the front too. Move it there.")
        check_keys(file.front, pareto, where, supplied=("study", "executor", *FROM_RUN), more=("compromise",))
        if not isinstance(secure := file.front.get("secure", False), bool):
            raise InputError(f"{where}.secure is {secure!r}. Give true or false.")
        if not isinstance(compromise := file.front.get("compromise", False), bool):
            raise InputError(f"{where}.compromise is {compromise!r}. Give true or false; limits go under bounds.")
    if file.rank is not None:
        where = f"{source}, rank"
        if not file.variants:
            raise InputError(f"{where}: there are no variants to rank. Add [variants.NAME] tables.")
        check_keys(file.rank, rank, where, supplied=("table",))
        criteria = file.rank["criteria"]
        with placed(where):
            rank(pd.DataFrame(1.0, [0], list(criteria) if isinstance(criteria, dict) else [""]), **file.rank)


@dataclass(frozen=True)
class Analyses:
    """`front` is that section of the file, and `options` are those of `[run]` and the flags."""

    front: dict[str, Any] | None
    options: dict[str, Any]
    executor: Any

    @property
    def takes_compromise(self) -> bool:
        """Whether the front's compromise takes the place of the cheapest schedule."""
        return bool((self.front or {}).get("compromise"))

    def compromise_of(self, front: Front) -> Schedule:
        return front.compromise((self.front or {}).get("bounds"))

    def front_of(self, study: Study) -> Front:
        arguments = {key: value for key, value in (self.front or {}).items() if key != "compromise"}
        arguments.setdefault("secure", self.options["secure"])
        arguments |= {key: value for key, value in self.options.items() if key in FROM_RUN}
        with placed("[front]"):
            return pareto(study, executor=self.executor, **arguments)

    def notes(self) -> list[str]:
        notes = []
        if self.front is not None and (unused := sorted(self.options.keys() - {*FROM_RUN, "secure"})):
            notes.append(f"The front is solved whole, without the {listing(unused)} of [run].")
        if self.front is not None and self.options["secure"] and not self.front.get("secure", True):
            notes.append("The points of the front are DC schedules, not secured ones.")
        return [*as_notes(notes, NoteCode.STUDY_FILE)]

    def compared(
        self, variants: Mapping[str, Study | Schedule], more: MoreFigures | None
    ) -> tuple[pd.DataFrame, dict[str, Front], dict[str, Exception]]:
        """The table, the fronts and the errors of the variants.

        With a compromise, each variant has its own front, and their compromises are compared.
        """
        chosen, fronts, errors = dict(variants), {}, dict[str, Exception]()
        for name, variant in variants.items():
            if self.takes_compromise and isinstance(variant, Study):
                try:
                    fronts[name] = self.front_of(variant)
                    chosen[name] = self.compromise_of(fronts[name])
                except GridStudyError as error:
                    errors[name] = error
                    del chosen[name]
        table, later, solving = pd.DataFrame(columns=["cost"]), dict[str, Exception](), dict(self.options)
        if chosen:
            commit, secure = solving.pop("commit"), solving.pop("secure")
            table, later = comparison(chosen, more, solving, commit, secure, self.executor)
        table = table.reindex(list(variants))
        for name, failure in errors.items():
            table.loc[name, ["status", "error"]] = "failed", str(failure)
        return table, fronts, errors | later
