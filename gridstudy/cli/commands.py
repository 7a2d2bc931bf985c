"""What `gridstudy run`, `redispatch` and `verify` do, once their arguments are read."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gridstudy as gs
from gridstudy.base.errors import GridStudyError, InfeasibleError
from gridstudy.files.messages import placed
from gridstudy.files.studies.analyses import Analyses
from gridstudy.files.studies.folder import OpenedStudy
from gridstudy.files.studies.study_file import Variant
from gridstudy.files.tables.outages import read_outages
from gridstudy.flow.outages import BRANCH_ELEMENTS, criterion_of
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.size import check_solve_size, check_study_size, check_workbook_size
from gridstudy.repair.first_schedule import RELAXED, first_schedule
from gridstudy.reporting.findings import Findings, verified
from gridstudy.reporting.text import check_lines, front_lines, variant_lines
from gridstudy.study.summary import note_lines, schedule_lines

Say = Callable[[Iterable[str]], None]


def run_study(
    opened: OpenedStudy, executor: Any, say: Say, for_workbook: bool
) -> tuple[Findings, GridStudyError | None]:
    """A failure that comes after the first schedule is returned, so that what was found can still be written."""
    file = opened.file
    opened = replace(opened, check_size=partial(_check_sizes, file.run.window, file.run.lookahead))
    study, variants = opened.study(), opened.variants()
    options, power_flow = (
        file.run.model_dump(exclude_none=True, exclude={"run_control"}),
        _power_flow(file.run.run_control),
    )
    if for_workbook:
        check_workbook_size(study.inputs)
    analyses = Analyses(file.front, options, executor)
    say([file.title] if file.title else [])

    front, notes, schedule, failure = None, analyses.notes(), None, None
    if file.front is not None:
        front = analyses.front_of(study)
        say(front_lines(front))
        if analyses.takes_compromise:
            schedule = analyses.compromise_of(front)
            point = next(number for number, each in enumerate(front) if each is schedule)
            notes.append(f"The schedule is the front's compromise, its point {point}.")
    if schedule is None:
        solving = {key: value for key, value in options.items() if key not in ("commit", "secure")}
        if file.run.secure:
            schedule = first_schedule(study, file.run.commit, **solving)
        else:
            schedule = (gs.commit if file.run.commit else gs.dispatch)(study, **solving)
    say(schedule_lines(schedule) + note_lines({RELAXED} & {*schedule.notes}))
    findings = verified(schedule, executor=executor, **power_flow)
    say(check_lines(findings))
    if file.run.secure:
        secure = partial(gs.secure, schedule, time_limit_s=file.run.time_limit_s, executor=executor, **power_flow)
        findings, failure = _repaired(findings, secure, executor, say)
    elif not findings.ok:
        say(["Add --secure to repair the schedule."])
    findings = replace(findings, title=file.title, front=front, run_notes=notes)
    if variants:
        # A variant that changes nothing has been solved already.
        solved = {name: findings.schedule for name, each in file.variants.items() if each == Variant() and not failure}
        table, fronts = analyses.compared({**variants, **solved})  # type: ignore[dict-item]
        if fronts and front is not None:
            fronts = {name: fronts.get(name, front) for name in variants if name in fronts or name in solved}
        if not file.run.secure:
            notes.append("The variants are compared as DC schedules, which may not pass in AC.")
        findings = replace(findings, variants=table, variant_fronts=fronts, run_notes=notes)
        try:
            with placed("[rank]"):
                findings = replace(findings, ranking=None if file.rank is None else gs.rank(table, **file.rank))
        except GridStudyError as error:
            failure = failure or error
        say(["", *variant_lines(table, findings.ranking)])
    say(note_lines(findings.notes))
    return findings, failure


def _check_sizes(window: int | None, lookahead: int | None, inputs: Inputs) -> None:
    check_study_size(inputs)
    check_solve_size(inputs, window, lookahead)


def redispatch_study(
    opened: OpenedStudy, executor: Any, say: Say, for_workbook: bool
) -> tuple[Findings, GridStudyError | None]:
    """Like `run_study`, from the study's own set points."""
    run, study = opened.file.run, opened.study()
    if for_workbook:
        check_workbook_size(study.inputs)
    options = run.model_dump(include={"time_limit_s", "window", "lookahead"}, exclude_none=True) | _power_flow(
        run.run_control
    )
    say([opened.file.title] if opened.file.title else [])
    findings = Findings(
        gs.verify(study, outages=criterion_of(study.features), executor=executor, **_power_flow(run.run_control))
    )
    say(check_lines(findings))
    findings, failure = _repaired(findings, partial(gs.redispatch, study, executor=executor, **options), executor, say)
    if failure is not None and findings.schedule is None:
        raise failure
    say(note_lines(findings.notes))
    return replace(findings, title=opened.file.title), failure


def _power_flow(run_control: bool | None) -> dict[str, Any]:
    return {"run_control": True} if run_control else {}


def _repaired(
    findings: Findings, repair: Callable[[], gs.Schedule], executor: Any, say: Say
) -> tuple[Findings, GridStudyError | None]:
    failure = None
    try:
        schedule = repair()
    except GridStudyError as error:
        if not isinstance(error, InfeasibleError) or error.schedule is None:
            return findings, error
        schedule, failure = error.schedule, error
    secured = replace(verified(schedule, executor=executor), before=findings.check)
    say(["", *schedule_lines(schedule), *check_lines(secured)])
    return secured, failure


def file_and_sheet(path: Path) -> tuple[Path, str | None]:
    """From `day.xlsx#Sheet`."""
    name, _, sheet = str(path).rpartition("#")
    return (Path(name), sheet) if name and not path.exists() else (path, None)


def outages_of(result: gs.Schedule | gs.Study, every_branch: bool, file: Path | None) -> Any:
    """`verify`'s argument for the flags."""
    if file is None:
        return every_branch
    net, (path, sheet) = (
        (result.study if isinstance(result, gs.Schedule) else result).inputs.net,
        file_and_sheet(file.expanduser()),
    )
    branches = {f"{element} {index}": [(element, index)] for element in BRANCH_ELEMENTS for index in net[element].index}
    return (branches if every_branch else {}) | read_outages(path, net, sheet)


def verify_result(
    result: gs.Schedule | gs.Study, flow: str, outages: Any, run_control: bool, executor: Any, say: Say
) -> Findings:
    if isinstance(result, gs.Schedule):
        findings = verified(result, None, flow, outages, executor, **_power_flow(run_control))
    else:
        findings = Findings(gs.verify(result, flow, outages=outages, executor=executor, **_power_flow(run_control)))
    say(check_lines(findings) + note_lines(findings.check.notes))
    return findings
