"""All that a run found: what the terminal, the results folder, the report and the workbook show."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.names import KEYED_ELEMENTS
from gridstudy.base.notes import Note, NoteCode, without_code
from gridstudy.base.progress import progress
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.flow.criterion import criterion_of
from gridstudy.flow.options import THREE_PHASE
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.notes import distinct_notes
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify

if TYPE_CHECKING:
    from gridstudy.analysis.front import Front


@dataclass(frozen=True)
class Findings:
    """`scenario_checks` are those of the schedule's scenarios, and `before` is the check before `secure`."""

    check: Verification
    schedule: Schedule | None = None
    scenario_checks: Sequence[Verification] = ()
    before: Verification | None = None
    title: str | None = None
    front: Front | None = None
    variant_fronts: Mapping[str, Front] = field(default_factory=dict)
    variants: pd.DataFrame | None = None
    ranking: pd.DataFrame | None = None
    run_notes: Sequence[str] = ()
    # The DC schedule that `before` is the check of.
    planned: Schedule | None = None
    # A column of the buses.
    settlement_by: str | None = None

    @property
    def ok(self) -> bool:
        return self.check.ok and all(check.ok for check in self.scenario_checks)

    @property
    def violating_variants(self) -> pd.Series:
        """How many violations each variant has, for those that were verified and do not pass."""
        if self.variants is None or "violations" not in self.variants:
            return pd.Series(dtype=int)
        return self.variants.violations[self.variants.violations > 0].astype(int)

    @property
    def notes(self) -> list[Note]:
        of_schedule = [] if self.schedule is None else self.schedule.notes
        of_ranking = [] if self.ranking is None else self.ranking.attrs.get("notes", [])
        return self.relevant([*of_schedule, *self.check.notes, *self.run_notes, *of_ranking])

    def relevant(self, notes: Iterable[str]) -> list[Note]:
        """Each note once, and none whose advice is beside the point or has been followed."""
        check, needless = self.check, []
        if not (len(check.outages) or criterion_of(check.study.features)):
            needless.append(NoteCode.EMERGENCY_RATINGS_UNUSED)
        if check.replay is not None and check.replay.options["run_control"]:
            needless.append(NoteCode.CONTROLLERS_NOT_RUN)
        return without_code(distinct_notes(notes), *needless)

    def scenarios(self) -> pd.DataFrame:
        assert self.schedule is not None
        table = pd.DataFrame([each.totals for each in self.schedule.scenarios]).reset_index(drop=True)
        table.insert(0, "probability", self.schedule.probabilities)
        table.insert(1, "violations", [len(check.violations) for check in self.scenario_checks])
        return table.rename_axis("scenario")

    def scenario_violations(self) -> pd.DataFrame:
        failing = {number: check.violations for number, check in enumerate(self.scenario_checks) if not check.ok}
        table = pd.concat(failing or {0: self.check.violations.head(0)}, names=["scenario", None])
        return table.reset_index("scenario").reset_index(drop=True)

    def settlements(self) -> dict[str | None, pd.DataFrame]:
        """Under what each is by. There is none of a schedule without prices."""
        if (schedule := self.schedule) is None or schedule.is_redispatch or schedule.status == "failed":
            return {}
        return {by: schedule.settlement(by) for by in dict.fromkeys([None, self.settlement_by])}

    def records(self) -> dict[str, pd.DataFrame]:
        """The tables that are not by period and element, each under the name of its file or sheet."""
        tables = {"violations": self.check.violations}
        if len(self.check.outages):
            tables["outages"] = self.check.outages.reset_index()
        if self.schedule is not None and ("gen", "delta_p_mw") in self.schedule:
            tables["changes"] = self.schedule.changes
        if self.schedule is not None:
            tables |= self.schedule.records
        for by, table in self.settlements().items():
            tables["settlement" if by is None else "settlement_by_buses"] = table.reset_index()
        if self.scenario_checks:
            tables |= {"scenarios": self.scenarios().reset_index(), "scenario_violations": self.scenario_violations()}
        if self.front is not None:
            tables["front"] = self.front.table.reset_index()
        if self.variant_fronts:
            by_variant = {name: front.table for name, front in self.variant_fronts.items()}
            tables["variant_fronts"] = pd.concat(by_variant, names=["variant"]).reset_index()
        for name, table in (("variants", self.variants), ("ranking", self.ranking)):
            if table is not None:
                tables[name] = table.rename_axis("variant").reset_index()
        return tables | {"names": self.check.study.names}


def is_comparable(before: Verification, after: Schedule | Verification) -> bool:
    first, second = before.study.inputs.net, after.study.inputs.net
    return before.periods.equals(after.periods) and all(first[e].index.equals(second[e].index) for e in KEYED_ELEMENTS)


def verified(
    schedule: Schedule,
    check: Verification | None = None,
    flow: str = "ac",
    outages: Any = None,
    executor: Any = None,
    **power_flow: Any,
) -> Findings:
    """The schedule with its check and those of its scenarios, which follow the power flow of a given `check`.

    The outages are the study's own unless others are given, or the check is of the phases.
    """
    has_phases = (check.flow if isinstance(check, Verification) else flow) == THREE_PHASE
    if (outages is None or outages is False) and not has_phases:
        outages = criterion_of(schedule.study.features)
    if check is None:
        check = verify(schedule, flow, outages=outages, executor=executor, **power_flow)
    elif not (isinstance(check, Verification) and check.periods.equals(schedule.periods)):
        raise InputError("check is not a verification of this schedule. Pass verify(schedule), or leave it out.")
    checks: list[Verification] = []
    with progress("verify") as report:
        pieces = [(each, check.flow) for each in schedule.scenarios]
        for outcome in run_tasks(executor, partial(verify, outages=outages, **power_flow), pieces):
            report(f"scenario {len(checks) + 1} of {len(pieces)}")
            checks.append(outcome())
    return Findings(check, schedule, checks)
